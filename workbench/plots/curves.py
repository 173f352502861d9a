"""Curves over time, with credible bands, over the estimate that assumes no family."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import LifeData, recorded_times
from lifebayes.models.data.nonparametric import Steps, estimate_survival
from lifebayes.models.families.catalogue import in_prose
from lifebayes.plots.style import axes, caution, literal, plain_log_ticks, styles, time_label

_POINTS = 120
_MARKS = 400
_UNITS = 500  # that stand for the data's covariates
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


@dataclass(frozen=True)
class Curve:
    label: str | None
    """Its condition. None for a model that has no covariates."""
    draws: LifeDraws
    data: LifeData | None
    """The units that it stands for, if there are any."""


def _each(curves: Sequence[Curve]) -> Iterator[tuple[Curve, dict[str, Any], str]]:
    """With the style of its line, and the colour of its data."""
    for curve, style in zip(curves, styles(markers=False), strict=False):
        yield curve, style, style["color"] if curve.label else "black"


def _times(curves: Sequence[Curve], data: LifeData, beyond: float = 1.15) -> Array:
    """Up to the last age seen, and to the median life at any condition that was not tested."""
    ends = [beyond * _seen(data).max()]
    for draws in (curve.draws.draws(50, np.random.default_rng(0)) for curve in curves if curve.data is None):
        ends += [np.exp(np.nanmedian(draws.of("log_time_at", np.log([0.5]))))]
    end = min(max(filter(np.isfinite, ends)), curves[0].draws.family.support * (1 - 1e-6))
    return end * np.linspace(0.02, 1, _POINTS) ** 2


def _band(
    ax: Any,
    curve: Curve,
    style: Mapping[str, Any],
    function: str,
    times: Array,
    level: float,
    shown: Callable[[Array], Array],
) -> Array:
    """Pointwise. Returns the three curves."""
    draws = curve.draws
    even = draws.evened(_EVEN // 10 if draws.family.slow or curve.label else _EVEN)
    if curve.label and len(even.weight) > _EVEN // 5:
        even = even.draws(_EVEN // 5, np.random.default_rng(0))
    logs = even.of(function, times)
    caution(ax, even.judged(np.isnan(logs).mean(axis=0).max()))
    logs = np.clip(np.nan_to_num(logs, nan=-700), -700, 700)
    low, middle, high = curves = shown(even.quantiles(logs, [(1 - level) / 2, 0.5, (1 + level) / 2]))
    band = {"alpha": 0.12} if curve.label else {"alpha": 0.2, "label": f"{100 * level:g}% credible band"}
    ax.fill_between(times, low, high, color=style["color"], linewidth=0, **band)
    ax.plot(times, middle, **style, label=literal(curve.label or f"{in_prose(draws.family.name)}, posterior median"))
    return curves


def _legend(ax: Any, curves: Sequence[Curve], level: float, **options: Any) -> Any:
    title = f"medians and {100 * level:g}% bands" if curves[0].label else None
    ax.legend(fontsize="small", title=title, title_fontsize="small", **options)
    return ax


def few_marks(size: int) -> Array:
    """Positions of few enough marks to draw, with all those at the start."""
    spread = np.concatenate([np.linspace(0, size - 1, _MARKS), np.geomspace(1, max(size, 1), _MARKS // 4) - 1])
    return np.unique(spread.astype(int)) if size > _MARKS else np.arange(size)


def _start(draws: LifeDraws, data: LifeData) -> tuple[float, float]:
    """The first age of entry, and the model's survival there: the steps say nothing of the time before."""
    if not (begin := data.entry[data.count > 0].min()):
        return begin, 1.0
    draws, logs = _averaged(draws, data, np.array([begin]))
    return begin, float(draws.weight @ np.nan_to_num(np.exp(logs))[:, 0])


def _steps(draws: LifeDraws, data: LifeData) -> Steps:
    """Nor do they say how many units outlive the last right truncation, so that share is the model's."""
    steps = estimate_survival(data)
    end = data.truncation[data.count > 0].max()
    if np.isinf(end):
        return steps
    averaged, logs = _averaged(draws, data, np.array([end]))
    spared = min(1.0, averaged.quantiles(np.nan_to_num(np.exp(logs)), [0.5])[0, 0] / _start(draws, data)[1])
    return Steps(f"{steps.name}, scaled to the model", steps.start, steps.end, spared + (1 - spared) * steps.survival)


def _survival_steps(ax: Any, draws: LifeDraws, data: LifeData, colour: str = "black", named: bool = True) -> None:
    steps = _steps(draws, data)
    (begin, alive) = _start(draws, data)
    kept = few_marks(len(steps.end))
    x = [begin, *np.column_stack([steps.start, steps.end])[kept].ravel(), _seen(data).max()]
    y = alive * np.array(
        [1.0, *np.column_stack([steps.before, steps.survival])[kept].ravel(), *np.append(1.0, steps.survival)[-1:]]
    )
    ax.plot(x, y, color=colour, linewidth=1, label=steps.name if named else None)
    running = np.unique(data.lower[np.isinf(data.upper) & (data.count > 0)])
    if 0 < len(running) <= _MARKS and steps.name == "Kaplan-Meier":
        heights = alive * np.append(1.0, steps.survival)[np.searchsorted(steps.end, running, "right")]
        ax.plot(running, heights, "|", color=colour, markersize=7, label="still running" if named else None)


def _label_axes(ax: Any, data: LifeData, times: Array, ylabel: str) -> None:
    ax.set(xlabel=time_label(data.unit), ylabel=ylabel, xlim=(0, times[-1]))


@quietly
def plot_reliability(curves: Sequence[Curve], data: LifeData, level: float, ax: Any) -> Any:
    ax = axes(ax)
    times = _times(curves, data)
    for curve, style, colour in _each(curves):
        _band(ax, curve, style, "log_sf", times, level, np.exp)
        if curve.data is not None:
            _survival_steps(ax, curve.draws, curve.data, colour, not curve.label)
    _label_axes(ax, data, times, "reliability (share surviving)")
    return _legend(ax, curves, level)


def _averaged(draws: LifeDraws, data: LifeData, times: Array) -> tuple[LifeDraws, Array]:
    """(point, time) log survival; with covariates, that of a unit drawn from the data."""
    conditioning = draws.problem.model.conditioning
    if not draws.family.covariates:
        return draws, draws.of("log_sf", times)
    coded = conditioning.coded()
    generator = np.random.default_rng(0)
    rows = np.searchsorted(data.count.cumsum(), data.units * (np.arange(_UNITS) + 0.5) / _UNITS)
    draws = draws.draws(_UNITS, generator).at(conditioning.regression.marginal)
    return draws, draws.of("log_sf", times, columns={key: x[rows, None] for key, x in coded.items()})


@quietly
def plot_families(analyses: Mapping[str, LifeAnalysis], data: LifeData, ax: Any) -> Any:
    ax = axes(ax)
    times = np.ones(1)
    for (label, analysis), style in zip(analyses.items(), styles(markers=False), strict=False):
        times = _times([Curve(None, draws := next(analysis.weighted_draws()), data)], data, beyond=2.0)
        draws, logs = _averaged(draws, data, times)
        if not draws.judged((draws.weight @ np.isnan(logs)).max()).ok[0]:
            label += " (unreliable)"
        ax.plot(times, draws.weight @ np.nan_to_num(np.exp(logs)), label=literal(in_prose(label)), **style)
    if analyses:
        _survival_steps(ax, next(next(iter(analyses.values())).weighted_draws()), data)
    _label_axes(ax, data, times, "reliability (share surviving)")
    ax.legend(fontsize="small")
    return ax


def _hazard_steps(steps: Steps, data: LifeData) -> tuple[Array, Array]:
    """The mean hazard in a few spans that hold about equally many failures: their edges, and its heights."""
    ends = steps.end[steps.survival > 1e-9]
    survival = steps.survival[steps.survival > 1e-9]
    spans = min(len(ends), int(np.clip(np.sqrt(data.failures), 1, 12)))
    last = np.unique(np.ceil(np.linspace(0, len(ends), spans + 1)[1:]).astype(int) - 1)
    edges = np.append(data.entry[data.count > 0].min(), ends[last])
    return edges, np.diff(-np.log(survival[last]), prepend=0) / np.diff(edges)


@quietly
def plot_hazard(curves: Sequence[Curve], data: LifeData, level: float, ax: Any) -> Any:
    ax = axes(ax)
    times = _times(curves, data)
    tops = [1e-300]
    lows = []
    shown = []
    for curve, style, colour in _each(curves):
        _, middle, high = _band(ax, curve, style, "log_hazard", times, level, np.exp)
        tops.append(middle[_POINTS // 5] if len(curves) > 1 else high[_POINTS // 5 : -_POINTS // 15].max())
        lows.append(middle[_POINTS // 2])
        shown += list(middle[times <= _seen(data).max()])
        if curve.data is not None:
            edges, heights = _hazard_steps(steps := _steps(curve.draws, curve.data), curve.data)
            tops = [*tops, *heights]
            shown = [*shown, *heights[heights > 0]]
            if len(heights):
                ax.stairs(
                    heights, edges, baseline=None, color=colour, label=None if curve.label else f"from {steps.name}"
                )
    if len(curves) > 1:  # conditions differ by factors
        ax.set(yscale="log", ylim=(max(min(lows), 1e-300) / 10, 3 * max(*tops, *lows)))
    elif curves[0].draws.problem.model.family.geometry.hidden_parts:  # one part's hazard may dwarf the other's
        ax.set(yscale="log", ylim=(max(min(shown), 1e-6 * max(shown)) / 3, 3 * max(shown)))
    else:
        ax.set_ylim(0, 1.15 * max(tops))
    unit = (data.unit or "unit of time").removesuffix("s")
    _label_axes(ax, data, times, literal(f"hazard (failures per {unit})"))
    return _legend(ax, curves, level)


def _plotting_positions(curve: Curve, data: LifeData) -> tuple[Steps, Array, Array]:
    """An exact failure is drawn halfway up its step. At the end of an interval, the whole step is known."""
    steps = _steps(curve.draws, data)
    exact = steps.end - steps.start < 1e-12 * steps.end
    kept = few_marks(len(steps.end))
    survival = np.where(exact, (steps.before + steps.survival) / 2, steps.survival)
    return steps, steps.end[kept], np.log(_start(curve.draws, data)[1] * survival[kept])


@quietly
def plot_probability(curves: Sequence[Curve], data: LifeData, level: float, ax: Any) -> Any:
    ax = axes(ax)
    ends = estimate_survival(data).end
    family = curves[0].draws.family
    is_of_wear = curves[0].draws.problem.model.process.reads_wear
    (paper, height) = _PAPERS.get("lognormal" if is_of_wear else family.name, _PAPERS["weibull"])
    last = _seen(data).max()
    first = (
        ends[0]
        if len(ends) and 0 < ends[0] < last and (len(ends) > 1 or ends[0] < last / 5)
        else (1.0 if family.discrete and last > 1 else last / 5)
    )
    margin = min(1.5, (last / first) ** 0.3)
    times = np.geomspace(first / margin, _times(curves, data, margin)[-1], _POINTS)
    ticks = height(np.log1p(-_PERCENTS / 100))
    shown = []
    for curve, style, colour in _each(curves):
        middle = _band(ax, curve, style, "log_sf", times, level, height)[1]
        shown += list(np.clip(middle[[0, -1]], ticks[3 if curve.label else 1], ticks[-1] + 0.3))
        if curve.data is not None:
            steps, ages, log_sf = _plotting_positions(curve, curve.data)
            ax.plot(
                ages,
                points := height(log_sf),
                "o",
                color=colour,
                markersize=3.5,
                label=None if curve.label else steps.name,
            )
            shown += list(np.clip(points[np.isfinite(points)], -30, 30))
    low = min(shown) - 0.4
    high = max(shown) + 0.4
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
    return _legend(
        ax,
        curves,
        level,
        loc="best" if curves[0].label or curves[0].draws.problem.model.family.wrappers else "upper left",
    )
