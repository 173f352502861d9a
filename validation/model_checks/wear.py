"""Checks of a model of wear: whether the units differ by more than it allows, and whether it follows their readings."""

import numpy as np
from scipy import special

from lifebayes.inference.life.wear import WornUnits
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.histories import first_rows
from lifebayes.models.data.life_data import UNIT
from lifebayes.models.processes.degradation.readings import BEFORE, WEAR
from lifebayes.models.processes.degradation.scatter import NORMAL
from lifebayes.models.simulation import simulate_like
from lifebayes.validation.model_checks.predictive import Feature, Spread

_BULK = 0.8
_WILD = 5.0  # times the size that holds that share of the residuals: 6.4 standard deviations
_FEWEST = 20
_UNLIKELY = 0.01
_SHARES = np.linspace(0.05, 0.95, 19)


@quietly
def units_alike(units: WornUnits) -> dict[str, float]:
    """For each parameter that might differ between units and does not, the p-value of a score test of that."""
    count = len(units.last)
    model = units.nodes.problem.model
    own = {
        each.name.partition("[")[0]
        for each in model.regression.predictors
        if any(model.effects.sizes[effect.place] >= count for effect in each.effects)
    }
    left = [name for name in units.process.varying if name not in own]
    if not left or count < 2 or UNIT not in units.data.columns:
        return {}

    def apart_from(weight: Array, others: list[Array]) -> Array:
        """Within each unit. What its own effects can take up says nothing of another."""
        for other in others:
            shares = np.bincount(units.unit, weight * other) / np.bincount(units.unit, other**2)
            weight = weight - other * np.nan_to_num(shares)[units.unit]
        return weight

    taken: list[Array] = []
    for name in (name for name in units.process.names[:-1] if name in own):
        taken.append(apart_from(units.leverage(name), taken))
    found = {}
    for name in left:
        weight = apart_from(units.leverage(name), taken) * (np.bincount(units.unit) > len(taken))[units.unit]
        scores = np.bincount(units.unit, weight * units.residuals) ** 2 / np.bincount(units.unit, weight**2)
        found[name] = float(special.chdtrc(count - 1, np.nansum(scores)))
    return found


def wild_rows(units: WornUnits) -> Array:
    """Those that lie far out among normal residuals, the furthest first."""
    sizes = np.abs(units.residuals - np.median(units.residuals))
    if units.process.scatter is not NORMAL or len(sizes) < _FEWEST:
        return np.zeros(0, int)
    rows = np.flatnonzero(sizes > _WILD * np.quantile(sizes, _BULK))
    return rows[np.argsort(-sizes[rows])]


@quietly
def units_that_recede(units: WornUnits) -> int:
    """How many have readings that clearly move away from the limit."""
    count = np.bincount(units.unit)
    t, wear = (
        x - (np.bincount(units.unit, x) / count)[units.unit] for x in (units.data.lower, units.data.columns[WEAR])
    )
    trend = np.bincount(units.unit, t * wear) / np.sqrt(np.bincount(units.unit, t**2))
    score = trend / np.sqrt((np.bincount(units.unit, wear**2) - trend**2) / (count - 2))
    return int((special.stdtr(count - 2, units.process.direction * score) < _UNLIKELY / len(count)).sum())


@quietly
def _serial(values: Array, unit: Array) -> Array:
    """The correlation of each value with the one before it in its unit, along the last axis."""
    values = values - values.mean(axis=-1, keepdims=True)
    return (values[..., 1:] * values[..., :-1])[..., unit[1:] == unit[:-1]].mean(axis=-1) / values.var(axis=-1)


def runs(units: WornUnits) -> tuple[float, float] | None:
    """The correlation of neighbouring residuals, and the p-value of there being none above 0."""
    if not (pairs := len(units.unit) - len(units.last)):
        return None
    correlation = float(_serial(units.residuals, units.unit))
    return correlation, float(special.ndtr(-correlation * np.sqrt(pairs)))


def _figures(units: WornUnits, wear: Array) -> dict[str, Array]:
    """Of (test, row) wear."""
    data = units.data
    t = data.lower
    last = wear[:, units.last] if UNIT in data.columns else wear[:, t >= np.quantile(t, 0.75)]
    bends = np.polyfit((t - t.mean()) / t.std(), np.nan_to_num(wear.T), 2)[0] if len(np.unique(t)) > 2 else np.nan
    found = {"mean of the last readings": last.mean(axis=1), "their standard deviation": last.std(axis=1)}
    found |= {"curvature in time": bends + 0 * wear[:, 0]}
    if UNIT in data.columns:
        follows = ~first_rows(units.unit)
        steps = (np.diff(wear, axis=1, prepend=0) / np.sqrt(t - data.columns[BEFORE] + 1e-300))[:, follows]
        found["correlation of neighbouring changes"] = _serial(steps, units.unit[follows])
    return found | {"": np.quantile(last, _SHARES, axis=1).T}


@quietly
def reread(units: WornUnits, replicates: int, generator: np.random.Generator) -> tuple[list[Feature], list[Spread]]:
    """The readings, beside those of new units that are simulated from the posterior."""
    model = units.nodes.problem.model
    scheme = model.process.scheme_of(model.family, units.data, None)
    tests = simulate_like(scheme, model, units.nodes.draws(replicates, generator).parameters, generator, replicates)
    simulated = _figures(units, tests.columns[WEAR])
    seen = _figures(units, units.data.columns[WEAR][None])
    spread = Spread("the last readings", _SHARES, simulated.pop(""), seen[""][0])
    return [Feature(name, x, float(seen[name][0])) for name, x in simulated.items() if np.isfinite(seen[name][0])], [
        spread
    ]
