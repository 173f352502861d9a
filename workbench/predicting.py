"""Predictions, as a table and a plot."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.display import Block, Conclusion, Displayed, Notes, Table, number, rounded
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.numbers import Status
from lifebayes.inference.prediction import Predicted, failure_count, failure_times, running_units
from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, look_up, number_between, whole_number
from lifebayes.models.vocabulary import parse
from lifebayes.plotting import BLUE, ORANGE, Plot, axes, time_label
from lifebayes.rows import records

FORMS = {"life": [], "failures": ["horizon"], "unobserved": ["most"]}
_USUAL, _MOST = 30, 300  # unobserved failures


def predict(
    analysis: Analysis, data: LifeData, asked: Sequence[str], level: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """The rows of a prediction, and remarks on them."""
    terms = [parse(text, "prediction") for text in asked]
    levels, (ages, counts) = [0.5, (1 - level) / 2, (1 + level) / 2], running_units(data)
    rows, remarks = [], []

    def add(found: Predicted, kind: str, details: Sequence[dict[str, Any]]) -> None:
        for detail, points in zip(details, found.points.tolist(), strict=True):
            row = {"prediction": kind, "horizon": None, "age": None, "units": 1, "rank": None} | detail
            row |= dict(zip(("median", "lower", "upper"), points, strict=True)) | {"mean": found.mean, "level": level}
            row["at_least_one"] = np.nan if found.chances is None else 1 - found.chances[0]
            rows.append(row | {"status": str(Status(found.status.status[0])), "reason": found.status.reason[0] or None})

    for term in terms:
        kind = look_up("prediction", term.name, {name: name for name in FORMS})
        numbers = term.numbers(FORMS[kind], optional=int(kind == "unobserved"))
        if kind == "life":
            add(failure_times(analysis, np.zeros(1), np.ones(1), np.ones(1), levels), kind, [{}])
        elif not len(ages):
            raise InputError(
                f"No unit is still running, so there is nothing for '{term}' to predict. "
                "Mark the survivors in the data, or give the design."
            )
        elif kind == "failures":
            horizon = number_between(f"In '{term}', the horizon", numbers[0], 0)
            add(
                failure_count(analysis, ages, counts, horizon, levels),
                kind,
                [{"horizon": horizon, "units": int(counts.sum())}],
            )
        else:
            most = (
                whole_number(
                    f"In '{term}', the number", int(numbers[0]) if numbers[0] % 1 == 0 else numbers[0], 1, _MOST
                )
                if numbers
                else _USUAL
            )
            pairs = sorted((rank, k) for k in range(len(ages)) for rank in range(1, int(min(counts[k], most)) + 1))[
                :most
            ]
            group, ranks = np.array(sorted((k, rank) for rank, k in pairs)).T
            details = [
                {"age": ages[k], "units": int(counts[k]), "rank": int(rank)}
                for k, rank in zip(group, ranks, strict=True)
            ]
            add(failure_times(analysis, ages[group], counts[group], ranks, levels), kind, details)
            if len(pairs) < counts.sum():
                remarks.append(
                    f"These are {len(pairs)} of the {counts.sum():,.0f} unobserved failures. "
                    f"For more, ask for up to unobserved({_MOST})."
                )
    return records(pd.DataFrame(rows, dtype=object)), remarks


class Prediction(Displayed):
    """One row for each thing predicted, with its predictive median and interval."""

    _title = "Prediction"

    def __init__(self, heading: list[str], unit: str | None, rows: list[dict[str, Any]], remarks: list[str]) -> None:
        self._heading, self._unit, self._rows, self._remarks = heading, unit, rows, remarks

    def to_pandas(self) -> pd.DataFrame:
        """`age`, `units` and `rank` say which unobserved failure a row is: that one, among so many units last seen at
        that age. `mean` and `at_least_one` are for counts."""
        numeric = ("horizon", "age", "rank", "median", "lower", "upper", "mean", "at_least_one")
        return pd.DataFrame(self._rows).astype(dict.fromkeys(numeric, float))

    def _of(self, kind: str) -> list[dict[str, Any]]:
        return [row for row in self._rows if row["prediction"] == kind]

    def plot(self, ax: Any = None) -> Any:
        """The failures against the horizon, if those were asked for; else each time with its interval."""
        frame = self.to_pandas()
        counts = frame["prediction"] == "failures"
        rows, ax = (frame[counts].sort_values("horizon") if counts.any() else frame), axes(ax)
        x, spans = (
            rows["horizon"] if counts.any() else np.arange(1, len(rows) + 1),
            [rows["median"] - rows["lower"], rows["upper"] - rows["median"]],
        )
        ax.errorbar(
            x,
            rows["median"],
            spans,
            fmt="o",
            color=BLUE,
            capsize=3,
            label=f"median and {100 * rows['level'].iloc[0]:g}% interval",
        )
        if counts.any():
            ax.plot([0, *x], [0, *rows["mean"]], "--", color=ORANGE, label="expected")
            ax.set(
                xlabel=time_label(self._unit, "further time"),
                ylabel=f"failures among the {rows['units'].iloc[0]:,} running",
            )
        else:
            ax.plot(x, rows["age"], "_", color=ORANGE, markersize=8, label="last seen running")
            ax.set(xlabel="predicted failure", ylabel=time_label(self._unit, "age at failure"), yscale="log")
        (ax.yaxis if counts.any() else ax.xaxis).get_major_locator().set_params(integer=True)
        ax.legend()
        return ax

    def _plots(self) -> list[Plot]:
        return [("The forecast.", self.plot)] * (len(self._of("failures") or self._of("unobserved")) > 1)

    def _sentences(self) -> list[str]:
        unit, lines = f" {self._unit}" * bool(self._unit), []
        for row in self._of("life") + self._of("failures"):
            odds = f"with {100 * row['level']:g}% probability"
            if row["prediction"] == "life":
                lines.append(
                    f"A new unit will last between {rounded(row['lower'])} and {rounded(row['upper'])}{unit}, {odds}."
                )
            else:
                lines.append(
                    f"Of the {row['units']:,} still running, expect {rounded(row['mean'], 2 + (row['mean'] > 100))} "
                    f"to fail in the next {row['horizon']:,.10g}{unit}: between {row['lower']:,.0f} and "
                    f"{row['upper']:,.0f}, {odds} or more."
                )
        return lines

    def _tables(self, notes: Notes) -> list[Block]:
        def line(row: dict[str, Any]) -> list[str]:
            what = {
                "life": lambda: "a new unit's life",
                "failures": lambda: f"failures in the next {row['horizon']:.10g}",
                "unobserved": lambda: f"failure {row['rank']} of the {row['units']} running at {row['age']:.10g}",
            }[row["prediction"]]()
            figures = [f"{row[k]:.0f}" if row["horizon"] else number(row[k], 5) for k in ("median", "lower", "upper")]
            return [what, *figures, number(row["mean"], 4), notes.mark(row["status"], row["reason"])]

        numeric = ["median", f"{100 * self._rows[0]['level']:g}% from", "to", "mean"]
        return [Table(["prediction", *numeric, "status"], list(map(line, self._rows)), numeric), self._remarks]

    def _blocks(self) -> list[Block]:
        notes = Notes()
        return [self._heading, Conclusion(self._sentences()), *self._tables(notes), notes.lines()]
