"""The life of a new unit whose wear, and so whose life, is settled by a few normal effects.

Along the line on which the wear changes fastest, the share of units that have failed by an age is a normal probability,
up to a root. That is averaged across the other directions by a Gauss-Hermite rule.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.families.family import Family
from lifebayes.models.families.roots import (
    Columns,
    log_hazard_by_difference,
    log_time_at_which,
    on_columns,
    rising_root,
    rows_of,
)
from lifebayes.models.families.wrappers.wrapping import with_covariates_at
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.hermite import hermite_rule
from lifebayes.models.graphs.log_gamma import normal_quantile
from lifebayes.models.graphs.special import log_normal_sf

FOREVER = np.float64(1e150)
"""An age by which any unit that can fail has."""
START = "[start]"
"""A unit's own wear when new, in standard deviations. A family's formulas may be given it beside their inputs."""
_RAREST = 37.0  # standard deviations, beyond which floats hold no probability
_TYPICAL = "[typical life]"
_CHANCE = "[chance]"
_NODES = {1: 8, 2: 6}  # along each of so many axes; and for more,
_FEW_NODES = 4
_NODES_OF_A_MEAN = {1: 32, 2: 12, 3: 8}


def _steepest(overshoot: Formula, keys: Sequence[str], columns: Columns) -> Array:
    """(effect, point): a unit vector. Where the wear at that age shows none, it is taken at the typical life."""

    def slopes(t: Array) -> Array:
        ahead, behind = (
            [overshoot(columns | {"t": t} | dict(zip(keys, side * step, strict=True))) for step in np.eye(len(keys))]
            for side in (0.5, -0.5)
        )
        found = np.subtract(ahead, behind)
        return found / np.abs(found).max(axis=0)

    found = slopes(columns["t"])
    if (is_lost := np.isnan(found).any(axis=0)).any():
        found = np.where(is_lost, np.nan_to_num(slopes(columns[_TYPICAL]), nan=1.0), found)
    return found / np.linalg.norm(found, axis=0)


def _score(overshoot: Formula, keys: Sequence[str], columns: Columns) -> Array:
    """The normal score of the share that has failed."""
    along = _steepest(overshoot, keys, columns)
    others, weights = hermite_rule(len(keys) - 1, _NODES.get(len(keys) - 1, _FEW_NODES))
    mirror = along.copy()  # Householder's, which takes the first axis to that line
    mirror[0] += np.where(along[0] < 0, -1.0, 1.0)
    nodes = np.vstack([np.zeros(len(weights)), others])
    across = nodes[:, None] - mirror[..., None] * (mirror.T @ nodes) / np.abs(mirror[0, :, None])
    across = across.reshape(len(keys), -1)
    point = np.repeat(np.arange(along.shape[1]), len(weights))

    def miss(distance: Array, some: Array) -> Array:
        effects = across[:, some] + distance * along[:, point[some]]
        return overshoot(rows_of(columns, point[some]) | dict(zip(keys, effects, strict=True)))

    roots = rising_root(miss, np.zeros(len(point)), _RAREST).clip(-_RAREST, _RAREST).reshape(-1, len(weights))
    side = np.where(roots @ weights > 0, 1.0, -1.0)  # the smaller tail keeps its digits
    return side * special.ndtri(special.ndtr(-side[:, None] * roots) @ weights)


def _mean_over(log_life: Callable[..., Tensor], names: Sequence[str], keys: Sequence[str]) -> Callable[..., Tensor]:
    """The log of its mean, over standard normals that have those keys."""
    formula = Formula.trace(log_life, (*names, *keys))
    nodes, weights = hermite_rule(len(keys), _NODES_OF_A_MEAN.get(len(keys), _FEW_NODES))

    def log_mean(columns: Columns) -> Array:
        logs = formula({name: x[:, None] for name, x in columns.items()} | dict(zip(keys, nodes, strict=True)))
        return special.logsumexp(logs, axis=1, b=weights)

    return on_columns(log_mean, [name for name in formula.uses if name not in keys])


def crossing_in_a_new_group(family: Family, effects: Sequence[str]) -> Family:
    """With those covariates as standard normals. Life must change one way with each."""
    typical = with_covariates_at(family, dict.fromkeys(effects, 0.0))
    overshoot = Formula.trace(lambda t, **values: family.overshoot(t, **values), ("t", *family.inputs))  # type: ignore[misc]
    if not (keys := [key for key in effects if key in overshoot.uses]):
        return typical
    unused = {key: pt.constant(np.float64(0)) for key in effects if key not in keys}
    names = ["t", _TYPICAL, *(name for name in overshoot.uses if name not in ("t", *keys))]
    operation = on_columns(functools.partial(_score, overshoot, keys), names)

    def own_log_life(**values: Tensor) -> Tensor:
        return family.log_life_after(0.0, **values, **unused)

    def typical_log_life(**values: Tensor) -> Tensor:
        return own_log_life(**values, **dict.fromkeys(keys, pt.constant(np.float64(0))))

    def score_given(t: Tensor, /, **values: Tensor) -> Tensor:
        usual = pt.exp(pt.minimum(values[_TYPICAL], np.log(FOREVER)))
        return operation(**values | {"t": pt.minimum(t, FOREVER), _TYPICAL: usual})

    def score(t: Tensor, /, **values: Tensor) -> Tensor:
        return score_given(t, **values, **{_TYPICAL: typical_log_life(**values)})

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        return log_normal_sf(score(t, **values))

    def log_cdf(t: Tensor, /, **values: Tensor) -> Tensor:
        return log_normal_sf(-score(t, **values))

    search = log_time_at_which(score_given, (*typical.inputs, _TYPICAL))

    def log_quantile(log_sf: Tensor, /, **values: Tensor) -> Tensor:
        z = normal_quantile(log_sf)
        if len(keys) > 1:
            usual = typical_log_life(**values)
            return search(z, usual, **values, **{_TYPICAL: usual})
        first, second = (own_log_life(**values, **{keys[0]: side * z}) for side in (1.0, -1.0))
        return pt.switch(z < 0, pt.minimum(first, second), pt.maximum(first, second))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        def log_time_left(**given: Tensor) -> Tensor:
            share = log_normal_sf(given.pop(keys[0])) + log_sf(np.float64(age), **given)
            return pt.log(pt.maximum(pt.exp(log_quantile(share, **given)) - age, 0.0))

        if family.log_susceptible:
            return np.inf + 0 * log_sf(np.float64(1), **values)
        if age:
            return _mean_over(log_time_left, typical.inputs, keys[:1])(**values)
        return _mean_over(own_log_life, typical.inputs, keys)(**values)

    return replace(
        typical,
        log_sf=log_sf,
        log_cdf=log_cdf,
        log_pdf=None,
        log_hazard=log_hazard_by_difference(log_sf, log_cdf),
        log_quantile=log_quantile,
        log_life=log_life,
        log_susceptible=family.log_susceptible and functools.partial(log_cdf, FOREVER),
        overshoot=None,
    )


def passing_in_a_new_group(family: Family, effects: Sequence[str]) -> Family:
    """The same where a unit's life is also a matter of chance, which is then one more standard normal.

    A plain average over the effects would meet a step, if chance matters little beside them.
    """

    def overshoot(t: Tensor, /, **values: Tensor) -> Tensor:
        return -values.pop(_CHANCE) + normal_quantile(family.log_sf(t, **values))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        return family.log_time_at(log_normal_sf(values.pop(_CHANCE)), **values)

    settled = replace(family, overshoot=overshoot, log_life=log_life, covariates=(*family.covariates, _CHANCE))
    return crossing_in_a_new_group(settled, [*effects, _CHANCE])
