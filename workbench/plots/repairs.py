"""Failures by age for units that are repaired, with credible bands, over the estimates that assume no model."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.histories import COUNTED
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.data.recurrence import MeanCumulative, ends_of
from lifebayes.plots.curves import few_marks
from lifebayes.plots.style import axes, literal, plain_log_ticks, styles, time_label

_POINTS = 80
_AHEAD = 2.0  # how far a Duane plot is projected, as a multiple of the greatest age


@dataclass(frozen=True)
class RepairCurve:
    """A new unit's, at one condition."""

    label: str | None
    at: Callable[[Array], tuple[Array, Array]]
    """(draw, age): its expected failures by those ages, and their rate."""
    data: LifeData | None
    """The units that it stands for, if there are any."""


def band_of(values: Array, level: float) -> Array:
    """(3, age): from draws of equal weight, the lower end, the median and the upper end."""
    return np.quantile(
        np.nan_to_num(values, nan=np.inf, posinf=np.inf),
        [(1 - level) / 2, 0.5, (1 + level) / 2],
        axis=0,
        method="inverted_cdf",
    )


def _draw(ax: Any, ages: Array, values: Array, level: float, style: Mapping[str, Any], label: str) -> Array:
    low, middle, high = band = band_of(values, level)
    ax.fill_between(ages, low, high, color=style["color"], alpha=0.15, linewidth=0)
    ax.plot(ages, middle, **style, label=literal(label))
    return band


def _finish(ax: Any, level: float) -> Any:
    ax.legend(fontsize="small", title=f"medians and {100 * level:g}% bands", title_fontsize="small")
    return ax


@quietly
def plot_mcf(curves: Sequence[RepairCurve], data: LifeData, level: float, ax: Any) -> Any:
    ax = axes(ax)
    ages = 1.15 * ends_of(data).max() * np.linspace(0.02, 1, _POINTS) ** 1.5
    tops = []
    for curve, style in zip(curves, styles(markers=False), strict=False):
        band = _draw(ax, ages, curve.at(ages)[0], level, style, curve.label or "the model")
        tops.append(min(band[2, -1], 1.5 * band[1, -1]))
        if curve.data is not None:
            seen = MeanCumulative(curve.data)
            kept = few_marks(len(seen.ages))
            shown = {"color": style["color"]} if curve.label else {"color": "black", "label": "Nelson's estimate"}
            steps = "default" if COUNTED in data.columns else "steps-post"
            ax.plot(seen.ages[kept], seen.values[kept], drawstyle=steps, linewidth=1, **shown)
            tops.append(seen.values[-1])
    top = max(filter(np.isfinite, tops), default=0.0)
    ax.set(
        xlabel=time_label(data.unit), ylabel="failures of a unit so far", xlim=(0, ages[-1]), ylim=(0, 1.05 * top or 1)
    )
    return _finish(ax, level)


@quietly
def plot_duane(curves: Sequence[RepairCurve], data: LifeData, level: float, ax: Any) -> Any:
    ax = axes(ax)
    now = ends_of(data).max()
    ages = np.geomspace(min(data.upper.min() / 1.3, now / 5), _AHEAD * now, _POINTS)
    colours = styles(markers=False)
    shown = []
    for curve, style in zip(curves, colours, strict=False):
        expected, rate = curve.at(ages)
        named = f", {curve.label}" if curve.label else ""
        shown += list(_draw(ax, ages, ages / expected, level, style | {"linestyle": "-"}, f"cumulative MTBF{named}")[1])
        other = (style if curve.label else next(colours)) | {"linestyle": "--"}
        shown += list(_draw(ax, ages, 1 / rate, level, other, f"MTBF at that age{named}")[1])
        if curve.data is not None and curve.data.failures and not curve.data.entry.min():
            seen = MeanCumulative(curve.data)
            rises = np.flatnonzero(np.diff(seen.values, prepend=0.0) > 0)
            kept = rises[few_marks(len(rises))]
            marks = (
                {"color": style["color"]}
                if curve.label
                else {"color": "black", "label": "age over the failures so far"}
            )
            ax.plot(seen.ages[kept], points := seen.ages[kept] / seen.values[kept], "o", markersize=3.5, **marks)
            shown += list(points)
    shown = [x for x in shown if 0 < x < np.inf]
    ax.axvline(now, color="0.4", linestyle=":", linewidth=1)
    ax.set(
        xscale="log",
        yscale="log",
        xlabel=time_label(data.unit),
        ylabel=time_label(data.unit, "MTBF"),
        xlim=ages[[0, -1]],
    )
    ax.set_ylim(min(shown) / 2, 2 * max(shown))
    for axis in (ax.xaxis, ax.yaxis):
        plain_log_ticks(axis)
    return _finish(ax, level)
