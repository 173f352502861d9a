"""Forecasts for units that have histories: the repairs of a whole fleet, and each unit's own risk."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.prediction import Predicted, chances_of_failing
from lifebayes.inference.life.repairs import Fleet
from lifebayes.inference.life.wear import WornUnits
from lifebayes.inference.refinement import fine_draws
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import last_rows
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.structure.stated.conditions import level_text

_SWAYED = 0.02  # the share of a mean that one draw may hold
_ENDLESS = "Under some of the posterior the failures come ever faster, and are too many to count."


def _predicted(counts: Array, expected: Array, levels: list[float], status: Numbers) -> Predicted:
    """From a number and its expectation under each draw."""
    points = np.quantile(counts, levels, method="inverted_cdf")
    is_steady = np.isfinite(expected).all() and (expected.max() <= _SWAYED * expected.sum() or expected.max() < 10)
    status = status.flag(not np.isfinite(points).all(), Status.UNRELIABLE, _ENDLESS)
    none = np.mean(counts == 0 if counts is expected else np.exp(-expected))
    return Predicted(points[None], status, float(expected.mean()) if is_steady else np.nan, np.array([none]))


def fleet_repairs(analysis: LifeAnalysis, data: LifeData, horizon: float, levels: list[float]) -> Predicted:
    """While each unit ages by so much, and is repaired as before."""
    fleet = Fleet.of(fine_draws(analysis), data, horizon)
    counts, expected = fleet.coming(horizon, np.random.default_rng(analysis.settings.seed))
    status = fleet.draws.status.noted(f"Its interval is from {len(counts):,} simulations.")
    total = counts.sum(axis=1)
    return _predicted(total, total if counts is expected else expected.sum(axis=1), levels, status)


def by_unit(
    analysis: LifeAnalysis, data: LifeData, horizon: float, levels: list[float]
) -> Iterator[tuple[Predicted, dict[str, Any]]]:
    """Each running unit's failures, with its name and age. Those that are expected to have most come first."""
    if data.id is None:
        raise InputError("A forecast for each unit needs their names. Give their column with --id (in Python, id).")
    is_last = last_rows(data.columns[UNIT]) if UNIT in data.columns else data.count > 0
    rows = np.flatnonzero(is_last & np.isinf(data.upper))
    if data.is_repaired:
        fleet = Fleet.of(fine_draws(analysis), data, horizon)
        counts, expected = fleet.coming(horizon, np.random.default_rng(analysis.settings.seed))
        found = [
            _predicted(own, own if counts is expected else mean, levels, fleet.draws.status)
            for own, mean in zip(counts.T, expected.T, strict=True)
        ]
    else:
        chances, status = chances_of_failing(analysis, data, rows, horizon)
        found = [Predicted(1.0 * (1 - p < np.array([levels])), status, p, np.array([1 - p])) for p in chances.tolist()]
    for k in np.argsort([-each.mean for each in found], kind="stable"):
        yield found[k], {"unit": level_text(data.id[rows[k]].item()), "age": data.lower[rows[k]], "horizon": horizon}


def from_readings(
    analysis: LifeAnalysis, data: LifeData, kind: str, horizon: float | None, levels: list[float]
) -> Iterator[tuple[Predicted, dict[str, Any]]]:
    """Of the units that are short of the limit: their failures, or each one's; or with no horizon, each one's life."""
    if data.id is None:
        raise InputError("Each reading destroyed its unit, so none is left to predict. Ask for life.")
    units = WornUnits(fine_draws(analysis), data)
    rows = units.last[units.progress < 1]
    if not len(rows):
        raise InputError("Every unit has reached the limit, so none is left to predict. Ask for life.")
    left = units.lives_left(np.random.default_rng(analysis.settings.seed))[:, units.progress < 1]
    status = units.nodes.judged(np.isnan(left).mean(axis=0).max())
    fails = 1.0 * (left <= (horizon or 0))
    if kind == "failures":
        total = fails.sum(axis=1)
        yield _predicted(total, total, levels, status), {"horizon": horizon, "units": len(rows)}
        return
    points = np.quantile(
        fails if horizon else np.nan_to_num(left, posinf=np.inf), levels, axis=0, method="inverted_cdf"
    )
    for k in np.lexsort((np.median(left, axis=0), -fails.mean(axis=0) * bool(horizon))):
        chance = fails[:, k].mean()
        never = np.isinf(left[:, k]).mean(keepdims=True)
        found = Predicted(points[None, :, k], status, never=never if never.any() else None)
        detail = {"unit": level_text(data.id[rows[k]].item()), "age": data.lower[rows[k]], "horizon": horizon}
        yield Predicted(found.points, status, chance, np.array([1 - chance])) if horizon else found, detail
