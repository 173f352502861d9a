"""Time ratios and hazard ratios: what one more unit of a term multiplies every lifetime, or the hazard, by."""

import functools
import math

import numpy as np

from lifebayes.models.arrays import Tensor, quietly
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, TimeScale
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.registry import HAZARD_RATIO
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.regression.predictors import HAZARD, Predictor
from lifebayes.models.structure.regression.regression import Part, Regression

TIME_RATIO = "time-ratio"

_Factor = tuple[float, str | None, int]
"""A number, times a parameter to the power of 1 or -1."""


@functools.lru_cache(maxsize=256)
@quietly
def multiplies_hazard(family: Family, fixed: tuple[tuple[str, float], ...] = ()) -> tuple[str, TimeScale] | None:
    """A parameter of which the cumulative hazard is a power, as a Weibull's is the -shape power of its scale."""
    trials = {name: x[:6] for name, x in trial_values(family.parameters).items()}
    trials |= {name: np.full(trials[name].shape, x) for name, x in fixed if name in trials}
    ages = min(family.support, 2.0) * np.array([0.2, 0.7])
    log_sf = family.function("log_sf")
    for p in (p for p in family.parameters if (p.lower, p.upper) == (0, math.inf)):
        doubled = trials | {p.name: 2 * trials[p.name]}
        powers = np.log2(log_sf(ages, *doubled.values()) / log_sf(ages, *trials.values()))
        for other in (None, *family.names):
            ratios = (powers / trials[other] if other else powers)[np.isfinite(powers)]
            if len(ratios) > 4 and ratios[0] and np.allclose(ratios, ratios[0], rtol=1e-6, atol=0):
                return p.name, TimeScale(round(float(ratios[0]), 6), other)
    return None


def _factors(predictor: Predictor, part: Part) -> dict[str, _Factor]:
    """From a coefficient to the log of each ratio that is the same at every age."""
    found: dict[str, _Factor] = {TIME_RATIO: (predictor.moves_life, None, 1)} if predictor.moves_life else {}
    found |= {HAZARD_RATIO: (1.0, None, 1)} if predictor.name == HAZARD else {}
    if not (multiplier := multiplies_hazard(part.family)):
        return found
    (name, power) = multiplier
    scale = part.family.time_scale
    times = power.times and part.names[power.times]
    own = scale.default if scale and scale.name == name and isinstance(scale.default, TimeScale) else None
    if predictor.parameter and predictor.parameter.name == part.names[name]:
        found[HAZARD_RATIO] = power.power * predictor.power, times, 1
    if own and not (times and own.times):  # stretching time multiplies the hazard, so each ratio gives the other
        between = power.power * own.power
        times = times or (own.times and part.names[own.times])
        if TIME_RATIO in found:
            found.setdefault(HAZARD_RATIO, (found[TIME_RATIO][0] * between, times, 1))
        elif HAZARD_RATIO in found:
            found[TIME_RATIO] = found[HAZARD_RATIO][0] / between, times, -1
    return found


def _log_ratio(slope: str, factor: _Factor, /, **values: Tensor) -> Tensor:
    number, name, power = factor
    return np.float64(number) * values[slope] * (values[name] ** power if name else np.float64(1))


def _common_factors(regression: Regression, predictor: Predictor) -> dict[str, _Factor]:
    """Those that are the same for every unit."""
    first, *rest = (_factors(predictor, part) for part in regression.served_by(predictor))
    common = {kind: factor for kind, factor in first.items() if all(own.get(kind) == factor for own in rest)}
    return {kind: factor for kind, factor in common.items() if not regression.predictor(factor[1] or "")}


def stretches_life(regression: Regression, predictor: Predictor) -> bool:
    return TIME_RATIO in _common_factors(regression, predictor)


def _formula(slope: str, factor: _Factor) -> Formula:
    return Formula.trace(functools.partial(_log_ratio, slope, factor), [slope, *filter(None, factor[1:2])])


@functools.lru_cache(maxsize=64)
def ratios_of(regression: Regression) -> dict[str, tuple[DesignColumn, Quantity]]:
    """By names such as time-ratio[age]. A term has none if its columns are in another term too."""
    found = {}
    for each in regression.predictors:
        copies = {copy for part in regression.served_by(each) for copy in part.copies}
        others = [x for x in regression.predictors if x is not each and (not x.parameter or x.parameter.name in copies)]
        elsewhere = {name for other in others for column in other.columns for name in column.needs}
        alone = [
            (slope, column)
            for slope, column in zip(each.slopes, each.columns, strict=True)
            if len(column.parts) == 1
            and elsewhere.isdisjoint(column.needs)
            and all(x.factors == column.factors or set(x.needs).isdisjoint(column.needs) for x in each.columns)
        ]
        for kind, factor in _common_factors(regression, each).items():
            for slope, column in alone:
                name = kind + slope.removeprefix(slope.partition("[")[0])
                found[name] = column, Quantity(name, (), _formula(slope, factor))
    return found


@functools.lru_cache(maxsize=64)
def log_frailty(regression: Regression) -> Formula | None:
    """What one standard deviation of the random effect adds to every unit's log hazard, if that is all that it does."""
    random = regression.random
    if random and random.name == HAZARD:
        return Formula.trace(
            lambda **values: random.effects[0].size(values) * np.float64(1), [random.effects[0].spread]
        )
    if not random or regression.causes or len(regression.served_by(random)) < len(regression.parts):
        return None
    factor = _common_factors(regression, random).get(HAZARD_RATIO)
    return factor and _formula(random.effects[0].spread, factor)
