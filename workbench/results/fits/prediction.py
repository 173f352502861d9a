"""Predictions, as a table and a plot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.inference.finiteness.endless_lives import chance_in_words
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.prediction import Cohorts, Predicted, failure_count, failure_times, running_units
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array
from lifebayes.models.data.designs.names import MAX_UNITS
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, in_words, look_up, number_between, whole_number
from lifebayes.models.structure.stated.conditions import Condition, Placed, placed
from lifebayes.models.syntax.terms import Term, parse
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, rounded
from lifebayes.output.displayed import Displayed
from lifebayes.output.rounding import interval_heads, mean_count, with_interval
from lifebayes.plots.style import BLUE, ORANGE, Plot, axes, literal, time_label
from lifebayes.results.fits.coming_failures import by_unit, fleet_repairs, from_readings
from lifebayes.results.words.heading import Description
from lifebayes.rows import conditions_as_text, records

FORMS = {
    "life": [],
    "remaining-life": [],
    "failures": ["horizon"],
    "unit-failures": ["horizon"],
    "returns": ["periods"],
    "unobserved": ["most"],
    "future": ["n", "k"],
}
_OF_NEW_UNITS = ("life", "future")
_FROM_READINGS = ("remaining-life", "failures", "unit-failures")
_PERIODS = 12
_MOST_PERIODS = 120
_UNOBSERVED = 30
_UNITS_SHOWN = 20
_MOST_UNOBSERVED = 300

Row = dict[str, Any]


def predict(
    analysis: LifeAnalysis, data: LifeData, asked: Sequence[str], level: float, at: Sequence[Condition]
) -> tuple[list[Row], list[str]]:
    """The rows of a prediction, and remarks on them."""
    terms = [parse(text, "prediction") for text in asked]
    levels = [0.5, (1 - level) / 2, (1 + level) / 2]
    running = running_units(data, analysis.problem.model.family)
    ages = running.ages
    counts = running.counts
    rows = []
    remarks = []
    units = int(counts.sum())

    cover = (data.warranty or np.inf) - ages  # the time for which a unit's failure would still be reported
    covered = running.take(cover > 0)

    def reported(after: float, horizon: float) -> tuple[Predicted, Row]:
        if not len(covered.ages):
            raise InputError("Every running unit is out of warranty, so no more failures will be reported.")
        until, since = np.minimum.outer([horizon, after], cover[cover > 0])
        found = failure_count(analysis, covered, until, levels, after=since)
        return found, {"horizon": horizon, "units": int(covered.counts.sum())}

    def add(found: Predicted, kind: str, details: Sequence[Row]) -> None:
        status = _status(analysis, found, kind, details[0].get("at"))
        for k, (detail, points) in enumerate(zip(details, found.points.tolist(), strict=True)):
            row = {"prediction": kind, "horizon": None, "age": None, "units": 1, "rank": None, "at": None} | detail
            row |= dict(zip(("median", "lower", "upper"), points, strict=True)) | {"mean": found.mean, "level": level}
            row["at_least_one"] = np.nan if found.chances is None else 1 - found.chances[0]
            row |= {"status": str(Status(status.status[0])), "reason": status.reason[0] or None}
            if found.never is not None:
                words = f"With probability {chance_in_words(found.never[k])} this failure never happens."
                row |= {"never": found.never[k], "reason": f"{row['reason'] or ''} {words}".strip()}
            rows.append(row)

    for term in terms:
        kind = look_up("prediction", term.name, {name: name for name in FORMS})
        numbers = term.numbers(FORMS[kind], optional=int(kind in ("unobserved", "returns", "future")))
        if kind == "life":
            for condition in at or [{}]:
                add(
                    failure_times(*_new_unit(analysis, condition), np.ones(1), levels),
                    kind,
                    [{"at": condition or None}],
                )
        elif kind == "future":
            size, ranks = _future_ranks(term, numbers)
            for condition in at or [{}]:
                server, unit = _new_unit(analysis, condition)
                if server.problem.model.effects and not server.problem.model.conditioning.groups_in(condition):
                    raise InputError(f"The units of a new group are not independent, so '{term}' needs a known group.")
                sample = replace(unit, counts=size * unit.counts).take(0 * ranks)
                details = [{"units": size, "rank": int(rank), "at": condition or None} for rank in ranks]
                add(failure_times(server, sample, ranks, levels), kind, details)
        elif data.are_readings and kind in _FROM_READINGS:
            span = number_between(f"In '{term}', the horizon", numbers[0], 0) if numbers else None
            for found, detail in from_readings(analysis, data, kind, span, levels):
                add(found, kind, [detail])
        elif data.are_readings or kind == "remaining-life":
            others = f"For those, use {in_words(list(_FROM_READINGS))}." if data.are_readings else "Use unobserved(n)."
            raise InputError(f"'{term}' is {'not' if data.are_readings else 'only'} for readings of wear. {others}")
        elif not units:
            raise InputError(
                f"No unit is still running, so there is nothing for '{term}' to predict. "
                "Mark the survivors in the data, or give the design."
            )
        elif kind == "unit-failures":
            for found, detail in by_unit(
                analysis, data, number_between(f"In '{term}', the horizon", numbers[0], 0), levels
            ):
                add(found, kind, [detail])
        elif data.is_repaired:
            if kind != "failures":
                raise InputError(
                    f"'{term}' is for units that have one life. For repairs, use failures(h) or unit-failures(h)."
                )
            horizon = number_between(f"In '{term}', the horizon", numbers[0], 0)
            add(fleet_repairs(analysis, data, horizon, levels), kind, [{"horizon": horizon, "units": units}])
        elif kind == "failures":
            horizon = number_between(f"In '{term}', the horizon", numbers[0], 0)
            found, detail = reported(0, horizon)
            add(found, kind, [detail])
        elif kind == "returns":
            if data.period is None:
                raise InputError(f"'{term}' is for a Nevada chart, and these data have no periods. Use failures(h).")
            for k in range(1, _how_many(term, numbers, _PERIODS, _MOST_PERIODS) + 1):
                found, detail = reported((k - 1) * data.period, k * data.period)
                add(found, kind, [detail | {"rank": k}])
        else:
            group, ranks = _first_unobserved(counts, _how_many(term, numbers, _UNOBSERVED, _MOST_UNOBSERVED))
            details = [
                {
                    "age": ages[k],
                    "units": int(counts[k]),
                    "rank": int(rank),
                    "at": _condition_of(analysis, data, running, k),
                }
                for k, rank in zip(group, ranks, strict=True)
            ]
            add(failure_times(analysis, running.take(group), ranks, levels), kind, details)
            if len(ranks) < units:
                remarks.append(
                    f"These are {len(ranks)} of the {units:,} unobserved failures. "
                    f"For more, ask for up to unobserved({_MOST_UNOBSERVED})."
                )
    if data.are_readings and any(row["prediction"] in _FROM_READINGS for row in rows):
        remarks.append(
            "Times count from each unit's last reading. Units that have been read at the limit are left out."
        )
    if data.warranty and any(row["horizon"] for row in rows):
        remarks.append(f"Only units and failures within the warranty, up to the age of {data.warranty:g}, are counted.")
    if at and any(row["prediction"] not in _OF_NEW_UNITS for row in rows):
        remarks.append("Running units go on under the conditions that they are tested in, whatever --at says.")
    return records(pd.DataFrame(rows, dtype=object)), remarks


def _status(analysis: LifeAnalysis, found: Predicted, kind: str, at: Condition | None) -> Numbers:
    """A forecast may rest on the default priors alone. A new unit's does if its typical life does."""
    model = analysis.problem.model
    if kind not in _OF_NEW_UNITS or not at:
        return analysis.prior_only.forecast(found.status)
    typical = "mean-life" if model.family.discrete else "quantile(0.5)"
    life = model.quantity(typical, Placed.of(typical, at))
    server, served = analysis.serving(life)
    return server.prior_only.forecast(found.status, served)


def _new_unit(analysis: LifeAnalysis, condition: Condition) -> tuple[LifeAnalysis, Cohorts]:
    conditioning = analysis.problem.model.conditioning
    family = conditioning.family_at(condition)
    conditioning.require("A new unit's life", family.covariates, condition)
    return analysis.conditional_on(conditioning.groups_in(condition)), Cohorts(np.zeros(1), np.ones(1), family=family)


def _condition_of(analysis: LifeAnalysis, data: LifeData, running: Cohorts, k: int) -> Condition | None:
    conditioning = analysis.problem.model.conditioning
    if not running.columns:
        return None
    row = np.all([data.columns[key] == x[k] for key, x in running.columns.items()], axis=0).argmax()
    return {
        name: conditioning.covariates.table[name][row].item() for name in conditioning.structure.data_columns
    } or None


def _how_many(term: Term, numbers: Sequence[float], usual: int, most: int) -> int:
    if not numbers:
        return usual
    return whole_number(f"In '{term}', the number", int(numbers[0]) if numbers[0] % 1 == 0 else numbers[0], 1, most)


def _future_ranks(term: Term, numbers: Sequence[float]) -> tuple[int, Array]:
    """The size of a future sample, and which of its failures are asked for."""
    size = _how_many(term, numbers, 1, MAX_UNITS)
    if len(numbers) > 1:
        return size, np.array([_how_many(term, numbers[1:], 1, size)])
    if size > _MOST_UNOBSERVED:
        raise InputError(f"'{term}' would list over {_MOST_UNOBSERVED} failures. Name one, as in future({size}, 10).")
    return size, np.arange(1, size + 1)


def _first_unobserved(counts: Array, most: int) -> Array:
    """The groups and ranks of so many failures: each group's first, then each one's second, and so on."""
    pairs = sorted((rank, k) for k, count in enumerate(counts) for rank in range(1, int(min(count, most)) + 1))
    return np.array(sorted((k, rank) for rank, k in pairs[:most])).T


def _plot_units(rows: Sequence[Row], ax: Any) -> Any:
    ax = axes(ax, height=max(2.4, 1.2 + 0.2 * len(rows)))
    ax.barh([literal(row["unit"]) for row in rows], [row["mean"] or np.nan for row in rows], color=BLUE)
    ax.set(
        xlabel=f"failures expected in the next {rows[0]['horizon']:,.10g}", ylabel="unit", ylim=(len(rows) - 0.5, -0.5)
    )
    return ax


def _plot_lives_left(rows: Sequence[Row], unit: str | None, ax: Any) -> Any:
    ax = axes(ax, height=max(2.4, 1.2 + 0.2 * len(rows)))
    middle, low, high = np.array([[row[key] for row in rows] for key in ("median", "lower", "upper")], float)
    names = [literal(row["unit"]) for row in rows]
    ax.errorbar(middle, names, xerr=[middle - low, high - middle], fmt="o", color=BLUE, capsize=3)
    label = time_label(unit, f"remaining life, with its {100 * rows[0]['level']:g}% interval")
    ax.set(xlabel=label, ylabel="unit", xlim=(0, None), ylim=(len(rows) - 0.5, -0.5))
    return ax


def _about_repairs(row: Row, unit: str, odds: str) -> str:
    whose = "it" if row["units"] == 1 else f"each of the {row['units']:,} units"
    opening = f"While {whose} runs for another {row['horizon']:,.10g}{unit},"
    if row["upper"] is None:
        return f"{opening} the repairs may be too many to count."
    usual = row["median"] if row["mean"] is None else row["mean"]
    expected = f"{usual:,.0f}" if usual >= 10 else rounded(usual, 2)
    return (
        f"{opening} expect about {expected} repairs: between {row['lower']:,.0f} and {row['upper']:,.0f}, {odds} or "
        "more."
    )


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Displayed):
    """One row for each thing predicted, with its predictive median and interval."""

    _about: Description
    _rows: list[dict[str, Any]]
    _remarks: list[str]
    _title = "Prediction"

    def to_pandas(self) -> pd.DataFrame:
        """`age`, `units` and `rank` say which unobserved failure a row is: that one, among so many units last seen at
        that age. `unit` is the name of one that has its own row. For returns, `rank` numbers the coming periods.
        `mean` and `at_least_one` are for counts.
        Where some units never fail, `never` is the probability that the row's failure does not happen."""
        numeric = ("horizon", "age", "rank", "median", "lower", "upper", "mean", "at_least_one")
        return conditions_as_text(pd.DataFrame(self._rows)).astype(dict.fromkeys(numeric, float))

    def _of(self, kind: str) -> list[dict[str, Any]]:
        return [row for row in self._rows if row["prediction"] == kind]

    def plot(self, ax: Any = None) -> Any:
        """Draw the returns or the failures against time, if those were asked for; else each age with its interval.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        frame = self.to_pandas()
        by_period = bool(self._of("returns"))
        counts = frame["prediction"] == ("returns" if by_period else "failures")
        if self._of("unit-failures") and not counts.any():
            return _plot_units(self._of("unit-failures")[:_UNITS_SHOWN], ax)
        if self._of("remaining-life") and not counts.any():
            return _plot_lives_left(self._of("remaining-life")[:_UNITS_SHOWN], self._about.unit, ax)
        rows = frame[counts].sort_values("horizon") if counts.any() else frame
        ax = axes(ax)
        x = rows["horizon"] if counts.any() else np.arange(1, len(rows) + 1)
        spans = [rows["median"] - rows["lower"], rows["upper"] - rows["median"]]
        ax.errorbar(
            x,
            rows["median"],
            spans,
            fmt="o",
            color=BLUE,
            capsize=3,
            label=f"median and {100 * rows['level'].iloc[0]:g}% interval",
        )
        if by_period:
            ax.plot(x, rows["mean"], "--", color=ORANGE, label="expected")
            ax.set(xlabel=time_label(self._about.unit, "further time"), ylabel="returns in the period", ylim=(0, None))
        elif counts.any():
            ax.plot([0, *x], [0, *rows["mean"]], "--", color=ORANGE, label="expected")
            ax.set(
                xlabel=time_label(self._about.unit, "further time"),
                ylabel=f"failures among the {rows['units'].iloc[0]:,} running",
            )
        else:
            if rows["age"].notna().any():
                ax.plot(x, rows["age"], "_", color=ORANGE, markersize=8, label="last seen running")
            ax.set(xlabel="predicted failure", ylabel=time_label(self._about.unit, "age at failure"), yscale="log")
        (ax.yaxis if counts.any() else ax.xaxis).get_major_locator().set_params(integer=True)
        ax.legend()
        return ax

    def _plots(self) -> list[Plot]:
        drawn = self._of("returns") or self._of("failures") or self._of("unobserved") or self._of("future")
        drawn = drawn or self._of("unit-failures") or self._of("remaining-life")
        return [("The forecast.", self.plot)] if len(drawn) > 1 else []

    def _sentences(self) -> list[str]:
        unit = f" {self._about.unit}" if self._about.unit else ""
        is_repaired = self._about.data.get("repaired")
        verb = "first fail" if is_repaired else "last"
        lines = []
        for row in self._of("life") + self._of("failures") + self._of("returns")[:1]:
            odds = f"with {100 * row['level']:g}% probability"
            if row["prediction"] == "life" and row.get("never") and row["upper"] is None:
                sentence = f"{placed('A new unit', row['at'])} will never fail, with probability "
                sentence += f"{chance_in_words(row['never'])}."
            elif row["prediction"] == "life":
                _, low, high = with_interval(None, row["lower"], row["upper"], "no finite value")
                sentence = f"{placed('A new unit', row['at'])} will {verb} between {low} and {high}{unit}, {odds}."
            elif is_repaired:
                sentence = _about_repairs(row, unit, odds)
            else:
                when = "period" if row["prediction"] == "returns" else f"{row['horizon']:,.10g}{unit}"
                expected = mean_count(row["mean"]) if row["mean"] > 100 else rounded(row["mean"], 2)
                sentence = (
                    f"Of the {row['units']:,} still running, expect {expected} "
                    f"to fail in the next {when}: between {row['lower']:,.0f} and {row['upper']:,.0f}, {odds} or more."
                )
            lines.append(sentence if row["status"] == "ok" else f"{sentence} That is unreliable; see its note.")
        for row in self._of("unit-failures")[:1]:
            chance = chance_in_words(row["at_least_one"])
            lines.append(
                f"The unit most at risk is {row['unit']}: it fails in the next {row['horizon']:,.10g}{unit} with "
                f"probability {chance}."
            )
        for row in self._of("remaining-life")[:1]:
            middle, low, high = with_interval(row["median"], row["lower"], row["upper"], "no finite value")
            lines.append(
                f"The unit most at risk is {row['unit']}: it has about {middle}{unit} left "
                f"({100 * row['level']:g}% interval: {low} to {high})."
            )
        return lines

    def _tables(self, notes: Notes) -> list[Block]:
        def line(row: Row) -> list[str]:
            what = {
                "life": "a new unit's life",
                "remaining-life": "remaining life of {unit}, from the age of {age:.6g}",
                "failures": "failures in the next {horizon:.10g}",
                "unit-failures": "failures of {unit}, from the age of {age:.6g}, in the next {horizon:.10g}",
                "returns": "returns in coming period {rank}",
                "future": "failure {rank} of {units} new units",
                "unobserved": "failure {rank} of the {units} running at {age:.10g}",
            }[row["prediction"]].format(**row)
            ends = [row[key] for key in ("median", "lower", "upper")]
            figures = (
                ["-" if count is None else f"{count:,.0f}" for count in ends]
                if row["horizon"]
                else with_interval(*ends)
            )
            return [
                placed(what, row["at"]),
                *figures,
                mean_count(row["mean"]),
                notes.mark(row["status"], row["reason"]),
            ]

        numeric = ["median", *interval_heads(self._rows[0]["level"]), "mean"]
        hidden = {id(row) for kind in ("unit-failures", "remaining-life") for row in self._of(kind)[_UNITS_SHOWN:]}
        shown = [line(row) for row in self._rows if id(row) not in hidden]
        more = [f"{len(hidden):,} more units are in the JSON, and in to_pandas()."] if hidden else []
        return [Table(["prediction", *numeric, "status"], shown, numeric), [*self._remarks, *more]]

    def _blocks(self) -> list[Block]:
        notes = Notes()
        return [self._about.heading, Conclusion(self._sentences()), *self._tables(notes), notes.lines()]
