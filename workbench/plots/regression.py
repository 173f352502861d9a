"""Life against stress, residuals, and each cause's share of the failures."""

from typing import Any

import numpy as np

from lifebayes.inference.life.draws import LifeDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData, recorded_times
from lifebayes.models.data.nonparametric import aalen_johansen, estimate_survival
from lifebayes.models.errors import InputError
from lifebayes.models.families.wrappers.parts import among_failures
from lifebayes.models.graphs.evaluation import at_each
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.quantities.contrasts import log_incidence
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.answers.tested import conditioning_columns, numeric_columns, typical_condition
from lifebayes.models.structure.stated.conditions import Condition, spell_condition
from lifebayes.plots.curves import few_marks
from lifebayes.plots.style import BLUE, ORANGE, axes, caution, literal, plain_log_ticks, styles, time_label

_POINTS = 40
_DRAWS = 1000
_LOG_HALF = np.log(0.5)


def _at_middle(draws: LifeDraws) -> LifeDraws:
    """One point: the median of each unknown."""
    return LifeDraws(draws.problem, draws.quantiles(draws.points, [0.5]), np.ones(1), draws.status, lives=draws.lives)


def _columns(conditioning: Conditioning, table: dict[str, Array], size: int) -> dict[str, Array]:
    regression = conditioning.regression
    return {c.key: np.broadcast_to(c.values(table), size) for c in regression.columns if c not in regression.causes}


def _marks(ax: Any, x: Array, y: Array, failed: Array) -> None:
    for rows, marker, face, label in ((failed, "o", "black", "failed"), (~failed, "^", "none", "still running")):
        if len(kept := np.flatnonzero(rows)[few_marks(int(rows.sum()))]):
            ax.plot(x[kept], y[kept], marker, color="black", markerfacecolor=face, markersize=3.5, label=label)


def _ages(data: LifeData) -> Array:
    return np.where(np.isinf(data.upper), data.lower, (data.lower + data.upper) / 2)


@quietly
def plot_life_stress(
    draws: LifeDraws, data: LifeData, conditions: list[Condition], name: str | None, level: float, ax: Any
) -> Any:
    """Any other column is held at the first condition, and each unit's time is carried there by the fit."""
    conditioning = draws.problem.model.conditioning
    if not (numbers := numeric_columns(conditioning)):
        raise InputError("The plot 'life-stress' needs a formula with a numeric column. Use 'probability' for groups.")
    name = next(iter(conditioning.checked({name: 1e-3}))) if name and name not in numbers else name or numbers[0]
    if name not in numbers:
        raise InputError(f"The plot 'life-stress' takes a numeric column. Choose from: {', '.join(numbers)}.")
    held = typical_condition(conditioning) | next(iter(conditions), {})
    others = {key: held[key] for key in conditioning_columns(conditioning) if key != name}
    ends = [*conditioning.covariates.tested[name], *(float(each[name]) for each in conditions if name in each)]
    in_logs = min(ends) > 0 and any(f"log({name})" in column.name for column in conditioning.regression.columns)
    x = (np.geomspace if in_logs else np.linspace)(min(ends), max(ends), _POINTS)
    ax = axes(ax)
    draws = draws.evened(_DRAWS).draws(_DRAWS, np.random.default_rng(0)).at(conditioning.family_at({}))
    caution(ax, draws.status)

    def columns(stress: Array) -> dict[str, Array]:
        return _columns(conditioning, {name: stress, **{key: np.array([y]) for key, y in others.items()}}, len(stress))

    for share, label, colour, dashes in ((0.5, "median life", BLUE, "-"), (0.1, "B10 life", ORANGE, "--")):
        logs = np.clip(draws.of("log_time_at", np.full(_POINTS, np.log1p(-share)), columns=columns(x)), -700, 700)
        low, middle, high = np.exp(draws.quantiles(logs, [(1 - level) / 2, 0.5, (1 + level) / 2]))
        ax.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        ax.plot(x, middle, dashes, color=colour, label=f"{label}, with {100 * level:g}% band")
    if not conditioning.covariates.has_exposure:
        table = conditioning.covariates.table
        middle = _at_middle(draws)
        own, shown = (
            middle.of("log_time_at", np.full(len(data), _LOG_HALF), columns=each)[0]
            for each in (data.columns, columns(table[name]))
        )
        rows = (data.count > 0) & (_ages(data) > 0)
        _marks(ax, table[name][rows], (_ages(data) * np.exp(shown - own))[rows], np.isfinite(data.upper[rows]))
    for value in {float(each[name]) for each in conditions if name in each}:
        ax.axvline(value, color="0.4", linestyle=":", linewidth=1)
    label = conditioning.covariates.headers[name] + (f", at {spell_condition(others)}" if others else "")
    ax.set(
        xlabel=literal(label), ylabel=time_label(data.unit, "life"), xscale="log" if in_logs else "linear", yscale="log"
    )
    for axis in (ax.yaxis, ax.xaxis)[: 1 + in_logs]:
        plain_log_ticks(axis)
    ax.legend(fontsize="small")
    return ax


def _fitted(draws: LifeDraws) -> LifeDraws:
    model: BoundModel = draws.problem.model
    return _at_middle(draws.at(model.process.life(model.regression.marginal)))


@quietly
def _residuals(draws: LifeDraws, data: LifeData) -> LifeData:
    """Cox and Snell's: each age as the cumulative hazard that its unit had then reached."""

    def hazard(ages: Array) -> Array:
        inside = (ages > 0) & np.isfinite(ages)
        found = -draws.of("log_sf", np.where(inside, ages, 1.0), columns=data.columns)[0]
        return np.where(inside, np.clip(np.nan_to_num(found), 1e-300, 1e300), ages)

    lower, upper, entry = map(hazard, (data.lower, data.upper, data.entry))
    if np.isfinite(data.truncation).any():  # that of a unit which is known to fail by its truncation
        share = -np.expm1(-hazard(data.truncation))
        given = (-np.log1p(np.maximum(np.expm1(-x) / share, -1 + 1e-12)) for x in (lower, upper, entry))
        lower, upper, entry = np.where(np.isinf(data.truncation), [lower, upper, entry], list(given))
        upper = np.where((data.upper == data.truncation) & (data.lower < data.upper), np.inf, upper)
    return LifeData(
        lower=lower, upper=np.maximum(upper, lower), count=data.count, entry=np.minimum(entry, lower), discrete=True
    )


@quietly
def plot_residuals(draws: LifeDraws, data: LifeData, ax: Any) -> Any:
    ax = axes(ax)
    steps = estimate_survival(_residuals(_fitted(draws), data))
    kept = few_marks(len(steps.end))
    seen = -np.log(
        np.where(steps.end <= steps.start * (1 + 1e-12), (steps.before + steps.survival) / 2, steps.survival)
    )
    ax.plot(steps.end[kept], seen[kept], "o", color="black", markersize=3.5, label=f"{steps.name}, of the residuals")
    ax.set(xscale="log", yscale="log", xlabel="Cox-Snell residual", ylabel="cumulative hazard of the residuals")
    ends = ax.get_xlim()
    ax.plot(ends, ends, color=BLUE, label="if the model is right")
    ax.set_xlim(ends)
    for axis in (ax.xaxis, ax.yaxis):
        plain_log_ticks(axis)
    ax.legend(fontsize="small")
    return ax


@quietly
def plot_residuals_by_life(draws: LifeDraws, data: LifeData, ax: Any) -> Any:
    ax = axes(ax)
    fitted = _fitted(draws)
    rows = (data.count > 0) & (recorded_times(data.lower, data.upper) > 0)
    has_cure = fitted.family.log_susceptible is not None
    failing = fitted.at(among_failures(fitted.family)) if has_cure else fitted
    medians = np.exp(failing.of("log_time_at", np.full(len(data), _LOG_HALF), columns=data.columns)[0])
    _marks(ax, medians[rows], _ages(_residuals(fitted, data))[rows], np.isfinite(data.upper[rows]))
    life = "fitted median life of those that fail" if has_cure else "fitted median life"
    ax.axhline(-_LOG_HALF, color=BLUE, label="half should lie above")
    ax.axhspan(*-np.log([0.975, 0.025]), color=BLUE, alpha=0.12, linewidth=0, label="95% should lie within")
    ax.set(xscale="log", yscale="log", xlabel=time_label(data.unit, life), ylabel="Cox-Snell residual")
    for axis in (ax.xaxis, ax.yaxis):
        plain_log_ticks(axis)
    ax.legend(fontsize="small")
    return ax


@quietly
def plot_incidence(draws: LifeDraws, data: LifeData, conditions: list[Condition], level: float, ax: Any) -> Any:
    """With covariates it is drawn at one condition, to which the estimate from all the units does not apply."""
    conditioning = draws.problem.model.conditioning
    if not conditioning.causes:
        raise InputError("The plot 'incidence' is for competing causes. Name their column with causes.")
    held = typical_condition(conditioning) | next(iter(conditions), {})
    held = {name: held[name] for name in conditioning_columns(conditioning)}
    ax = axes(ax)
    parts = conditioning.each_cause(held)
    draws = draws.evened(_DRAWS).draws(_DRAWS, np.random.default_rng(0))
    caution(ax, draws.status)
    times = 1.1 * recorded_times(data.lower, data.upper).max() * np.linspace(0.01, 1, _POINTS) ** 2
    is_plain = not held and np.isinf(data.truncation).all()
    for (k, (cause, column)), style in zip(enumerate(conditioning.causes.items()), styles(markers=False), strict=False):
        formula = Formula.trace(lambda t, k=k, **x: log_incidence(parts, [k], t, x), ("t", *parts[0].inputs))
        logs = at_each(formula, {"t": times}, {name: draws.parameters[name] for name in parts[0].names})
        low, middle, high = draws.quantiles(np.nan_to_num(np.exp(logs)), [(1 - level) / 2, 0.5, (1 + level) / 2])
        ax.fill_between(times, low, high, color=style["color"], alpha=0.15, linewidth=0)
        ax.plot(times, middle, label=literal(f"{cause}, with {100 * level:g}% band"), **style)
        if is_plain:
            ax.step(
                *aalen_johansen(data, data.columns[column.key] > 0), where="post", color=style["color"], linewidth=0.8
            )
    if is_plain:
        ax.plot([], [], color="black", linewidth=0.8, label="Aalen-Johansen")
    where = f", at {spell_condition(held)}" if held else ""
    ax.set(
        xlabel=time_label(data.unit),
        ylabel=literal(f"share failed from each cause{where}"),
        xlim=(0, times[-1]),
        ylim=(0, None),
    )
    ax.legend(fontsize="small", loc="upper left")
    return ax
