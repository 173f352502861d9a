"""The posterior of the parameters, and the expected loss."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.weighted_draws import DOUBT, WeightedDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.families.family import TimeScale
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.priors.prior import Prior
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.plots.style import BLUE, ORANGE, axes, caution, literal, plain_log_ticks, styles, time_label
from lifebayes.rows import Estimate

_ONE = np.zeros(1, int)
_SPRAWL = 50.0  # in the log of a parameter
_DRAWN = 200.0  # likewise; further out, Matplotlib's ticks overflow
_REGIONS = {0.99: ":", 0.9: "--", 0.5: "-"}


@quietly
def _as_printed(draws: WeightedDraws, names: Sequence[str]) -> tuple[WeightedDraws, list[Axis], list[int]]:
    """The names' axes and columns. A coefficient that is not itself an unknown is added as a further column."""
    space = draws.problem.space
    columns = list(draws.points.T)
    known = list(space.axes)
    for name in (name for name in names if name not in space.names):
        assert isinstance(draws, LifeDraws)
        parameter = draws.family.parameters[draws.family.names.index(name)]
        known.append(Axis(name, parameter.lower, parameter.upper))
        columns.append(known[-1].coordinate(to_floats(draws.parameters[name])))
    places = [[axis.name for axis in known].index(name) for name in names]
    return replace(draws, points=np.column_stack(columns)), [known[k] for k in places], places


def _smoothed(draws: WeightedDraws, columns: Sequence[int]) -> Any:
    """A density in the unconstrained coordinates. The points are drawn in by as much as the kernel spreads them."""
    width = (0.2 if draws.sampled or draws.points.shape[1] > 2 else 0.12) + 0.06 * (len(columns) - 1)
    edges = np.unique(np.searchsorted(draws.weight.cumsum(), np.linspace(0, 1, 12_000, endpoint=False), "right"))
    points = draws.points[:, columns]
    weight = draws.weight
    if draws.sampled and len(columns) > 1:
        kept = np.searchsorted(weight.cumsum(), (np.arange(2500) + 0.5) / 2500)
        points = points[kept]
        weight = np.ones(len(kept))
    elif len(weight) > len(edges) > 12_000 / 3 and len(columns) > 1:
        points = points[edges]
        weight = np.add.reduceat(weight, edges)
    mean = weight @ points / weight.sum()
    return scipy.stats.gaussian_kde((mean + (points - mean) / np.hypot(1, width)).T, width, weight)


def _span(draws: WeightedDraws, k: int, margin: float, size: int) -> Array:
    low, high = draws.quantiles(draws.points[:, [k]], [0.002, 0.998])[:, 0]
    return np.linspace(low - margin * (high - low), high + margin * (high - low), size)


def _shown_status(draws: WeightedDraws, shown: Sequence[Axis], columns: Sequence[int]) -> Numbers:
    """A density that sprawls over hundreds of orders of magnitude can be neither drawn whole nor smoothed."""
    beyond = draws.weight @ (np.abs(draws.points[:, columns] - draws.points[draws.weight.argmax(), columns]) > _SPRAWL)
    reason = f"{beyond.max():.1%} of the posterior lies too far out to draw, so this is only a sketch."
    bounded = any(np.isfinite([axis.low, axis.high]).any() for axis in shown)
    return draws.status.flag(bounded and beyond.max() > DOUBT, Status.UNRELIABLE, reason)


def _label(draws: WeightedDraws, name: str, unit: str | None) -> str:
    prior = draws.problem.model.priors.get(name) if isinstance(draws.problem, Problem) else None
    timed = prior and prior.parameter.lower == 0 and prior.parameter.default in (TimeScale(1), TimeScale(-1))
    per = "per " if prior and prior.parameter.default == TimeScale(-1) else ""
    return time_label(unit and per + (unit.removesuffix("s") if per else unit), name) if timed else literal(name)


def _prior_of(model: BoundModel, name: str) -> Prior | None:
    return model.priors.get(name) or model.unknowns.printed_prior(name)


def _drawable(axis: Axis, u: Array) -> Array:
    return np.clip(u, -_DRAWN, _DRAWN) if np.isfinite([axis.low, axis.high]).any() else u


def _logarithmic(axis: Axis, x: Array) -> bool:
    return bool(axis.low == 0 and np.isinf(axis.high) and x[-1] > 12 * x[0])


@quietly
def plot_prior(draws: WeightedDraws, name: str, unit: str | None, ax: Any) -> Any:
    ax = axes(ax)
    problem = draws.problem
    middle = draws.problem.space.values(draws.quantiles(draws.points, [0.5])[None])
    draws, (axis,), (k,) = _as_printed(draws, [name])
    u = _drawable(axis, _span(draws, k, 0.4, 300))
    x = axis.value(u)
    caution(ax, _shown_status(draws, [axis], [k]))
    log_slope = 0 * u if (logarithmic := _logarithmic(axis, x)) else axis.log_slope(u)
    posterior = _smoothed(draws, [k])(u) * np.exp(-log_slope)
    ax.fill_between(x, posterior, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(x, posterior, color=BLUE, label="posterior")
    if isinstance(problem, Problem) and (prior := _prior_of(problem.model, name)):
        given = problem.given(middle | {name: x[None]}, _ONE)
        density = np.exp(
            np.broadcast_to(problem.log_prior_of(prior, given), (1, len(x)))[0] + axis.log_slope(u) - log_slope
        )
        label = "prior" + "".join(f", at the median {other}" for other in prior.needs if other in middle)
        if not prior.proper:
            density = density * posterior.max() / 4 / np.median(density)
            label = "prior (improper, at any height)"
        ax.plot(x, density, "--", color=ORANGE, label=literal(label))
    ax.set(
        xlabel=_label(draws, name, unit),
        ylabel="density" + (" of its logarithm" if logarithmic else ""),
        xscale="log" if logarithmic else "linear",
    )
    ax.set(xlim=x[[0, -1]], ylim=(0, 1.25 * posterior[30:-30].max()))
    if logarithmic:
        plain_log_ticks(ax.xaxis)
    ax.legend(fontsize="small")
    return ax


@quietly
def plot_joint(draws: WeightedDraws, names: Sequence[str], unit: str | None, ax: Any) -> Any:
    ax = axes(ax)
    draws, shown, columns = _as_printed(draws, names)
    spans = [_drawable(axis, _span(draws, k, 0.15, 110)) for axis, k in zip(shown, columns, strict=True)]
    mesh = np.meshgrid(*spans)
    caution(ax, _shown_status(draws, shown, columns))
    if (
        draws.points.shape[1] == 2 and draws.problem.cost < 2000
    ):  # the density itself, which keeps the edges of a thin ridge
        points = np.stack([mesh[columns.index(k)].ravel() for k in range(2)], axis=1)
        heights = draws.problem.log_density(points[None], _ONE)[0]
        density = np.exp(heights - heights.max())
    else:
        density = _smoothed(draws, columns)([each.ravel() for each in mesh])
    order = np.argsort(-density)
    within = np.empty(density.size)
    within[order] = density[order].cumsum() / density.sum()
    x, y = (axis.value(span) for axis, span in zip(shown, spans, strict=True))
    for share, dashes in _REGIONS.items():
        ax.contourf(x, y, within.reshape(mesh[0].shape), [0, share], colors=BLUE, alpha=0.15)
        ax.contour(x, y, within.reshape(mesh[0].shape), [share], colors=BLUE, linestyles=dashes, linewidths=1.2)
        ax.plot([], [], dashes, color=BLUE, label=f"{share:.0%} of the posterior")
    for letter, axis, values in zip("xy", shown, (x, y), strict=True):
        ax.set(**{f"{letter}label": _label(draws, axis.name, unit)})
        if _logarithmic(axis, values):
            ax.set(**{f"{letter}scale": "log"})
            plain_log_ticks(getattr(ax, f"{letter}axis"))
    ax.legend(fontsize="small")
    return ax


@quietly
def plot_losses(
    analysis: Analysis,
    draws: WeightedDraws,
    label: str,
    quantity: Quantity,
    losses: Mapping[str, tuple[Loss, Estimate]],
    ax: Any,
) -> Any:
    ax = axes(ax)
    values = quantity.value(draws.problem.result(quantity, draws.points[None], _ONE)[0])
    caution(ax, draws.status)
    found = [row.value for _, row in losses.values() if row.value is not None]
    ends = [*draws.quantiles(values[:, None], [0.1, 0.9])[:, 0], *found]
    tried = np.linspace(min(ends), max(ends), 120)
    for (name, (loss, row)), style in zip(losses.items(), styles(), strict=False):
        if row.value is None or not row.risk:
            ax.plot([], [], " ", label=literal(f"{name}: no finite {'estimate' if row.value is None else 'risk'}"))
            continue
        x = np.append(tried, row.value)
        expected = loss.whole(
            np.array([draws.weight @ loss(each, values) for each in x]), x, lambda: analysis.at_mle(quantity).value
        )
        ax.plot(tried, expected[:-1] / expected[-1], **style | {"marker": None})
        ax.plot(row.value, 1, label=literal(f"{name}: {row.value:.4g}"), **style | {"markersize": 7})
    ax.set(xlabel=literal(f"estimate of {label}"), ylabel="expected loss, over its least", ylim=(0.95, 2))
    ax.legend(fontsize="small", loc="upper center")
    return ax
