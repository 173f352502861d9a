"""Curves over time, with credible bands, over the estimate that assumes no family."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import LifeData, recorded_times
from lifebayes.models.families.catalogue import in_prose
from lifebayes.plots.style import BLUE, axes, caution, literal, plain_log_ticks, styles, time_label
from lifebayes.validation.model_checks.nonparametric import Steps, estimate_survival

_POINTS, _MARKS = 120, 400
_EVEN = 20_000  # points of the posterior, enough for a band with no visible ripple
# Each paper's name, and its height for a log survival probability. On it, that family is a straight line.
_PAPERS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    "weibull": ("Weibull", lambda log_sf: np.log(-log_sf)),
    "lognormal": ("lognormal", lambda log_sf: -special.ndtri_exp(log_sf)),
    "log-logistic": ("logistic", lambda log_sf: np.log(np.expm1(-log_sf))),
    "frechet": ("Fréchet", lambda log_sf: -np.log(-np.log(-np.expm1(log_sf)))),
}
_PERCENTS = np.array([1e-4, 1e-3, 0.01, 0.1, 1, 2, 5, 10, 20, 30, 50, 70, 90, 99])


def _seen(data: LifeData) -> Array:
    times = recorded_times(data.lower, data.upper)
    return times[(data.count > 0) & (times > 0)]


def _times(draws: WeightedDraws, data: LifeData, beyond: float = 1.15) -> Array:
    end = min(beyond * _seen(data).max(), draws.problem.model.family.support * (1 - 1e-6))
    return end * np.linspace(0.02, 1, _POINTS) ** 2


def _band(
    ax: Any, draws: WeightedDraws, function: str, times: Array, level: float, shown: Callable[[Array], Array]
) -> Array:
    """Pointwise. Returns the three curves."""
    even = draws.evened(_EVEN // 10 if draws.problem.model.family.slow else _EVEN)
    logs = even.of(function, times)
    caution(ax, even.judged(np.isnan(logs).mean(axis=0).max()))
    logs = np.clip(np.nan_to_num(logs, nan=-700), -700, 700)
    low, middle, high = curves = shown(even.quantiles(logs, [(1 - level) / 2, 0.5, (1 + level) / 2]))
    ax.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0, label=f"{100 * level:g}% credible band")
    ax.plot(times, middle, color=BLUE, label=literal(f"{in_prose(draws.problem.model.family.name)}, posterior median"))
    return curves


def _some(size: int) -> Array:
    """Positions of few enough marks to draw, with all those at the start."""
    spread = np.concatenate([np.linspace(0, size - 1, _MARKS), np.geomspace(1, max(size, 1), _MARKS // 4) - 1])
    return np.unique(spread.astype(int)) if size > _MARKS else np.arange(size)


def _start(draws: WeightedDraws, data: LifeData) -> tuple[float, float]:
    """The first age of entry, and the model's survival there: the steps say nothing of the time before."""
    begin = data.entry[data.count > 0].min()
    return begin, float(
        draws.weight @ np.nan_to_num(np.exp(draws.of("log_sf", np.array([begin]))))[:, 0]
    ) if begin else 1.0


def _survival_steps(ax: Any, draws: WeightedDraws, data: LifeData) -> None:
    steps, (begin, alive) = estimate_survival(data), _start(draws, data)
    kept = _some(len(steps.end))
    x = [begin, *np.column_stack([steps.start, steps.end])[kept].ravel(), _seen(data).max()]
    y = alive * np.array(
        [1.0, *np.column_stack([steps.before, steps.survival])[kept].ravel(), *np.append(1.0, steps.survival)[-1:]]
    )
    ax.plot(x, y, color="black", linewidth=1, label=steps.name)
    running = np.unique(data.lower[np.isinf(data.upper) & (data.count > 0)])
    if 0 < len(running) <= _MARKS and steps.name == "Kaplan-Meier":
        heights = alive * np.append(1.0, steps.survival)[np.searchsorted(steps.end, running, "right")]
        ax.plot(running, heights, "|", color="black", markersize=7, label="still running")


def _finish(ax: Any, data: LifeData, times: Array, ylabel: str) -> Any:
    ax.set(xlabel=time_label(data.unit), ylabel=ylabel, xlim=(0, times[-1]))
    ax.legend(fontsize="small")
    return ax


@quietly
def plot_reliability(draws: WeightedDraws, data: LifeData, level: float, ax: Any) -> Any:
    ax, times = axes(ax), _times(draws, data)
    _band(ax, draws, "log_sf", times, level, np.exp)
    _survival_steps(ax, draws, data)
    return _finish(ax, data, times, "reliability (share surviving)")


@quietly
def plot_families(analyses: Mapping[str, Analysis], data: LifeData, ax: Any) -> Any:
    ax, times = axes(ax), np.ones(1)
    for (label, analysis), style in zip(analyses.items(), styles(markers=False), strict=False):
        times = _times(draws := next(analysis.weighted_draws()), data, beyond=2.0)
        logs = draws.of("log_sf", times)
        if not draws.judged((draws.weight @ np.isnan(logs)).max()).ok[0]:
            label += " (unreliable)"
        ax.plot(times, draws.weight @ np.nan_to_num(np.exp(logs)), label=literal(in_prose(label)), **style)
    if analyses:
        _survival_steps(ax, next(next(iter(analyses.values())).weighted_draws()), data)
    return _finish(ax, data, times, "reliability (share surviving)")


def _hazard_steps(steps: Steps, data: LifeData) -> tuple[Array, Array]:
    """The mean hazard in a few spans that hold about equally many failures: their edges, and its heights."""
    ends, survival = steps.end[steps.survival > 1e-9], steps.survival[steps.survival > 1e-9]
    spans = min(len(ends), int(np.clip(np.sqrt(data.failures), 1, 12)))
    last = np.unique(np.ceil(np.linspace(0, len(ends), spans + 1)[1:]).astype(int) - 1)
    edges = np.append(data.entry[data.count > 0].min(), ends[last])
    return edges, np.diff(-np.log(survival[last]), prepend=0) / np.diff(edges)


@quietly
def plot_hazard(draws: WeightedDraws, data: LifeData, level: float, ax: Any) -> Any:
    ax, times, steps = axes(ax), _times(draws, data), estimate_survival(data)
    _, middle, high = _band(ax, draws, "log_hazard", times, level, np.exp)
    edges, heights = _hazard_steps(steps, data)
    if len(heights):
        ax.stairs(heights, edges, baseline=None, color="black", label=f"from {steps.name}")
    ax.set_ylim(0, 1.15 * max([high[_POINTS // 5 : -_POINTS // 15].max(), *heights, 1e-300]))
    if draws.problem.model.family.has_subpopulations:  # one part's hazard may be a thousand times the other's
        shown = np.append(middle[times <= _seen(data).max()], heights[heights > 0])
        ax.set(ylim=(max(shown.min(), 1e-6 * shown.max()) / 3, 3 * shown.max()), yscale="log")
    unit = (data.unit or "unit of time").removesuffix("s")
    return _finish(ax, data, times, literal(f"hazard (failures per {unit})"))


@quietly
def plot_probability(draws: WeightedDraws, data: LifeData, level: float, ax: Any) -> Any:
    ax, steps, family = axes(ax), estimate_survival(data), draws.problem.model.family
    (paper, height), kept = _PAPERS.get(family.name, _PAPERS["weibull"]), _some(len(steps.end))
    last = _seen(data).max()
    first = (
        steps.end[0]
        if len(steps.end) and 0 < steps.end[0] < last and (len(steps.end) > 1 or steps.end[0] < last / 5)
        else (1.0 if family.discrete and last > 1 else last / 5)
    )
    margin = min(1.5, (last / first) ** 0.3)
    times = np.geomspace(first / margin, _times(draws, data, margin)[-1], _POINTS)
    middle = _band(ax, draws, "log_sf", times, level, height)[1]
    # An exact failure is drawn halfway up its step. At the end of an interval, the whole step is known.
    survival = np.where(
        steps.end - steps.start < 1e-12 * steps.end, (steps.before + steps.survival) / 2, steps.survival
    )
    points = height(np.log(_start(draws, data)[1] * survival[kept]))
    ax.plot(steps.end[kept], points, "o", color="black", markersize=3.5, label=steps.name)
    ticks = height(np.log1p(-_PERCENTS / 100))
    shown = np.clip(
        np.append(points[np.isfinite(points)], np.clip(middle[[0, -1]], ticks[1], ticks[-1] + 0.3)), -30, 30
    )
    low, high = shown.min() - 0.4, shown.max() + 0.4
    usable = (ticks > low) & (ticks < high) & ((high - low < 8) | ~np.isin(_PERCENTS, (2, 20, 30, 70)))
    ax.set_yticks(ticks[usable], [f"{percent:g}" for percent in _PERCENTS[usable]])
    ax.set(
        xscale="log",
        xlim=times[[0, -1]],
        ylim=(low, high),
        xlabel=time_label(data.unit),
        ylabel=f"failed (%), on {paper} paper",
    )
    plain_log_ticks(ax.xaxis)
    ax.legend(loc="lower right" if family.kinds else "upper left", fontsize="small")
    return ax
