"""The `pm.Model` of a family, priors and data.

All that comes from the data sits in `pm.Data` containers, so one compiled model serves any data of the same layout.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.batch import Batch
from lifebayes.models.data import EXACT, INTERVAL, LEFT, RIGHT, LifeData, recorded_times, row_kinds
from lifebayes.models.family import Family
from lifebayes.models.incomplete_gamma import teach_numba
from lifebayes.models.likelihood import row_log_likelihood
from lifebayes.models.priors import LOG_TIME, Prior

Layout = tuple[tuple[int, bool], ...]
"""The likelihood terms that a model holds: for each, the kind of row and whether it has late entry."""


def layout_of(data: LifeData) -> Layout:
    """Exact and right-censored terms are always there, so that most data sets share one compiled model."""
    present = {(rows.kind, rows.late) for rows in Batch.of(data).groups}
    return tuple(sorted(present | {(EXACT, False), (RIGHT, False)}))


def data_containers(data: LifeData, fixed: Mapping[str, float]) -> dict[str, Array]:
    """The contents of the model's `pm.Data` containers, by name."""
    kinds = row_kinds(data.lower, data.upper)
    silent = (data.count == 0) | ((kinds == RIGHT) & (data.lower == data.entry))
    return {
        "recorded": recorded_times(data.lower, data.upper),
        "lower": data.lower,
        "entry": data.entry,
        "count": data.count,
        "term": np.where(silent, -1.0, 2.0 * kinds + (data.entry > 0)),
        LOG_TIME: np.asarray(Batch.of(data).log_time[0]),
        **{name: np.asarray(value) for name, value in fixed.items()},
    }


def _transform(low: float, high: float) -> Any:
    if (low, high) == (0, math.inf):
        return transforms.log
    ends = [np.float64(end) if math.isfinite(end) else None for end in (low, high)]
    return None if ends == [None, None] else transforms.Interval(*ends)


def _add_prior(model: Any, prior: Prior, given: Mapping[str, Tensor]) -> Tensor:
    name, transform = prior.parameter.name, _transform(*prior.support({}))
    if prior.proper:
        return model.register_rv(prior.dist(given), name, default_transform=transform)
    variable = pm.Flat(name, default_transform=transform, initval=None if transform is None else 0.5)
    if prior.kernel(given) != (1.0, 0.0, 0.0):
        pm.Potential(f"{name}_prior", prior.log_density(variable, given))
    return variable


def _add_lifetimes(family: Family, layout: Layout, given: Mapping[str, Tensor]) -> None:
    def logp(value: Tensor, lower: Tensor, entry: Tensor, count: Tensor, term: Tensor, *parameters: Tensor) -> Tensor:
        named = dict(zip(family.names, parameters, strict=True))
        result = pt.zeros_like(value)
        for kind, late in layout:
            (rows,) = pt.nonzero(pt.eq(term, 2 * kind + late))
            start = lower[rows] if kind in (LEFT, INTERVAL) else value[rows]
            each = row_log_likelihood(family, kind, start, value[rows], entry[rows] if late else None, named)
            result = pt.inc_subtensor(result[rows], each)
        return count * result

    def dist(lower: Tensor, entry: Tensor, count: Tensor, term: Tensor, *rest: Tensor) -> Tensor:
        named = dict(zip(family.names, rest[:-1], strict=True))
        at_entry = pt.switch(entry > 0, family.log_sf(pt.switch(entry > 0, entry, 1.0), **named), 0.0)
        return pt.exp(family.log_quantile(at_entry - pm.Exponential.dist(pt.ones_like(entry), size=rest[-1]), **named))

    arguments = [given[name] for name in ("lower", "entry", "count", "term", *family.names)]
    pm.CustomDist("time", *arguments, dist=dist, logp=logp, observed=given["recorded"], class_name="Lifetime")


def build_pymc_model(family: Family, priors: Mapping[str, Prior], fixed: Mapping[str, float], data: LifeData) -> Any:
    teach_numba()
    with pm.Model(model=None) as model:
        given = {name: pm.Data(name, contents) for name, contents in data_containers(data, fixed).items()}
        for name, prior in sorted(priors.items(), key=lambda item: bool(set(item[1].needs) & set(priors))):
            given[name] = _add_prior(model, prior, given)
        _add_lifetimes(family, layout_of(data), given)
    return model
