"""Readings of wear, with their fitted paths and the limit; and what those paths leave."""

from typing import Any

import numpy as np

from lifebayes.inference.life.wear import WornUnits
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.histories import first_rows
from lifebayes.models.data.life_data import READING, UNIT
from lifebayes.models.structure.answers.tested import tested_conditions
from lifebayes.models.structure.stated.conditions import spell_condition
from lifebayes.plots.style import BLUE, ORANGE, axes, literal, styles, time_label

_MOST_UNITS = 60
_MOST_POINTS = 3000
_MOST_CONDITIONS = 8
_AHEAD = 1.3  # how far a path is drawn, as a multiple of the last time
_POINTS = 60


def _by_condition(units: WornUnits) -> list[tuple[str, Array]]:
    """Each with its rows. All are one, unless there are a few."""
    tested = tested_conditions(units.nodes.problem.model.conditioning, _MOST_CONDITIONS)
    return [(spell_condition(each), rows) for each, rows in tested] or [("", np.ones(len(units.data), bool))]


def _some(rows: Array, most: int) -> Array:
    return rows if len(rows) <= most else np.random.default_rng(0).choice(rows, most, replace=False)


@quietly
def plot_paths(units: WornUnits, ax: Any) -> Any:
    ax = axes(ax)
    data = units.data
    gauge = units.process.gauge
    conditions = _by_condition(units)
    is_followed = UNIT in data.columns
    readings = data.columns[READING]
    for (label, rows), style in zip(conditions, styles(), strict=False):
        firsts = _some(np.flatnonzero(rows & first_rows(units.unit)), _MOST_UNITS // len(conditions))
        shown = np.flatnonzero(np.isin(units.unit, units.unit[firsts]) if is_followed else rows)
        shown = _some(shown, _MOST_POINTS // len(conditions))
        marks = {"color": style["color"], "marker": style["marker"], "markersize": 2.2 if is_followed else 3.5}
        ax.plot(data.lower[shown], readings[shown], linestyle="", **marks, label=literal(label or "readings"))
        t = np.linspace(0, _AHEAD * data.lower[rows].max(), _POINTS)
        courses = units.courses(firsts if is_followed or not label else firsts[:1], t)
        ax.plot(t, courses, color=style["color"], linewidth=0.7 if is_followed else 1.2, alpha=0.6)
    ax.plot([], [], color="0.4" if conditions[0][0] else BLUE, linewidth=0.8, label="fitted paths")
    ax.axhline(gauge.limit, color="black", linestyle="--", linewidth=1.2, label=f"limit, {gauge.limit:.10g}")
    low = min(readings.min(), gauge.limit)
    high = max(readings.max(), gauge.limit)
    ax.set(
        xlabel=time_label(data.unit),
        ylabel=literal(gauge.column or READING),
        xlim=(0, _AHEAD * data.lower.max()),
        ylim=(low - 0.1 * (high - low), high + 0.1 * (high - low)),
    )
    ax.legend(fontsize="small", loc="upper left" if units.process.direction > 0 else "lower left")
    return ax


def plot_wear_residuals(units: WornUnits, ax: Any) -> Any:
    ax = axes(ax)
    t = units.data.lower
    conditions = _by_condition(units)
    for (label, rows), style in zip(conditions, styles(), strict=False):
        shown = _some(np.flatnonzero(rows), _MOST_POINTS // len(conditions))
        marks = style | {"linestyle": "", "markersize": 2.5, "alpha": 0.6}
        ax.plot(t[shown], units.residuals[shown], **marks, label=literal(label) or None)
    band = np.unique(np.searchsorted(np.quantile(t, np.linspace(0, 1, 17)[1:-1]), t), return_inverse=True)[1]
    means = (np.bincount(band, x) / np.bincount(band) for x in (t, units.residuals))
    ax.plot(*means, color="black" if conditions[0][0] else ORANGE, label="their mean")
    ax.axhline(0, color="0.4", linewidth=0.8)
    ax.set(xlabel=time_label(units.data.unit), ylabel="residual (standard deviations)")
    ax.legend(fontsize="small", ncols=2)
    return ax
