"""A first look at the data, for default priors and for starting values.

A rough line through the log failure times takes every unit to the centre of the covariates. Each group and each cause
then looks like one plain sample.
"""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import is_time
from lifebayes.models.families.family import Family
from lifebayes.models.priors.defaults import DefaultRules, defaults_for
from lifebayes.models.priors.pilot import FEWEST
from lifebayes.models.priors.prior import Prior
from lifebayes.models.structure.regression.regression import Part, Regression
from lifebayes.models.structure.unknowns.unknowns import Unknowns

_FURTHEST = 50.0  # in log time


@quietly
def _at_the_centre(batch: Batch, keys: Sequence[str]) -> tuple[Batch, dict[str, Array]]:
    """Also the line's slope in each of those columns, for each replicate."""
    if not keys:
        return batch, {}
    design = np.stack([batch.columns[key] for key in keys], axis=2)
    failed = batch.count * np.isfinite(batch.upper)

    def centred(x: Array, weight: Array) -> Array:
        return x - weight[:, None] @ x / np.maximum(weight.sum(axis=1), 1)[:, None, None]

    sizes = np.sqrt(batch.count[:, None] @ centred(design, batch.count) ** 2)
    sizes = np.where(sizes > 1e-9 * np.abs(design).max(axis=1, keepdims=True), sizes, np.inf)
    design = centred(design, batch.count) / sizes
    ages = np.log(np.where((failed > 0) & (batch.upper > 0), (batch.lower + batch.upper) / 2, 1.0))[..., None]
    weighted = (centred(design, failed) * failed[..., None]).mT
    squares, axes = np.linalg.eigh(weighted @ design)
    slopes = axes @ (np.where(squares > 1e-12, 1 / squares, 0.0)[..., None] * (axes.mT @ weighted @ ages))
    slopes[batch.failures < len(keys) + FEWEST] = 0
    factor = np.exp(-np.clip(design @ slopes, -_FURTHEST, _FURTHEST))[..., 0]
    moved = batch.changed(**{name: x * factor for name, x in batch.columns.items() if is_time(name)})
    return moved, dict(zip(keys, (slopes[..., 0] / sizes[:, 0]).T, strict=True))


def _terms(regression: Regression) -> list[str]:
    columns = (c for each in regression.predictors for c in (*each.columns, *(column for column, _ in each.offsets)))
    return list(dict.fromkeys(column.key for column in columns))


def units_of(batch: Batch, part: Part) -> Batch:
    """Those of its group. A failure from any other cause only censors."""
    if not part.label:
        return batch
    count = batch.count * part.group.holds(batch.columns) if part.group else batch.count
    if not part.cause:
        return batch.changed(count=count)
    other = np.isfinite(batch.upper) & (batch.columns[part.cause.key] == 0)
    lower = np.where(other, (batch.lower + batch.upper) / 2, batch.lower)
    return batch.changed(lower=lower, upper=np.where(other, np.inf, batch.upper), count=count)


def _samples(unknowns: Unknowns, batch: Batch) -> list[tuple[str, Family, Batch]]:
    regression = unknowns.regression
    pairs = zip(regression.parts, unknowns.families, strict=True)
    return [
        (part.label, family, _at_the_centre(units_of(batch, part), _terms(regression))[0]) for part, family in pairs
    ]


def defaults_by_part(
    unknowns: Unknowns, priors: Mapping[str, Prior], defaults: Sequence[str], batch: Batch, rules: DefaultRules
) -> tuple[dict[str, Prior], dict[str, Array]]:
    """As `defaults_for`, for each part and for what they share."""
    regression = unknowns.regression
    samples = _samples(unknowns, batch)
    if len(regression.parts) > 1 and any(name == copy for name, copy in regression.parts[0].names.items()):
        indicators = {group.name: 1.0 * group.holds(batch.columns) for group in regression.groups}
        pooled, _ = _at_the_centre(batch.changed(**indicators), [*_terms(regression), *indicators])
        samples.append(("", unknowns.families[0], pooled))
    unshared = unknowns.unshared(defaults)
    changed: dict[str, Prior] = {}
    numbers: dict[str, Array] = {}
    for label, family, sample in samples:
        forms, read = defaults_for(family, priors, unshared, sample, rules, None if regression.is_plain else label)
        changed |= forms
        numbers |= read
    return changed, numbers


def starting_values(
    unknowns: Unknowns, batch: Batch, guess: Callable[[Family, Batch], Sequence[Values]]
) -> list[dict[str, Numeric]]:
    """Of the unknowns. `guess` gives a few for the parameters of a plain sample."""
    by_part = [guess(family, sample) for _, family, sample in _samples(unknowns, batch)]
    trends = _at_the_centre(batch, _terms(unknowns.regression))[1]
    rounds = itertools.islice(zip(*map(itertools.cycle, by_part), strict=True), max(map(len, by_part)))
    return [unknowns.near({name: x for each in parts for name, x in each.items()}, trends) for parts in rounds]
