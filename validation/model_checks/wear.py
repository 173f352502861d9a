"""Checks of a model of wear: whether the units differ by more than it allows, and whether it follows their readings."""

import numpy as np
from scipy import special

from lifebayes.inference.life.wear import WornUnits
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.histories import first_rows
from lifebayes.models.data.life_data import UNIT
from lifebayes.models.processes.degradation.readings import BEFORE, WEAR
from lifebayes.models.simulation import simulate_like
from lifebayes.validation.model_checks.predictive import Feature, Spread

_SHARES = np.linspace(0.05, 0.95, 19)


def units_alike(units: WornUnits) -> float | None:
    """The p-value of a score test that no unit wears faster than the model allows. None if each has its own effect."""
    data = units.data
    count = len(units.last)
    effects = units.nodes.problem.model.effects
    if UNIT not in data.columns or count < 2 or max(effects.sizes, default=0) >= count:
        return None
    weight = np.sqrt(data.lower - data.columns[BEFORE]) if units.process.adds_up else data.lower
    scores = np.bincount(units.unit, weight * units.residuals) ** 2 / np.bincount(units.unit, weight**2)
    return float(special.chdtrc(count - 1, np.nansum(scores)))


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
