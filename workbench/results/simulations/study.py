"""A study's Dataset as tables and plots."""

import functools
import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from lifebayes.inference.interval_kinds import EQUAL_TAILED, interval_kind
from lifebayes.models.errors import InputError, look_up
from lifebayes.models.families.composites import title_of
from lifebayes.output.blocks import Block, Notes, Table, Warnings, markdown, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot, axes, literal, plain_log_ticks, styles
from lifebayes.rows import finite
from lifebayes.validation.studies.chunk import MEASURES
from lifebayes.validation.studies.spec import FROM_PRIOR
from lifebayes.validation.studies.summary import NOISE

_DIMENSIONS = ["truth", "design", "prior", "quantity", "loss", "method"]
_PLOTS = 12  # in a report
_COUNTS = ("used", "failed", "unreliable", "intervals")
_NEEDED = (*MEASURES, *(f"{name}_se" for name in MEASURES), *_COUNTS, "best", "reason", "n")
_TITLES = dict(zip(MEASURES, ("bias", "MSE", "average loss", "average risk", "coverage", "width"), strict=True))


@xr.register_dataset_accessor("lifebayes")
class StudyTables(Displayed):
    """A study's Dataset, or a selection from it, as tables and plots."""

    _title = "Simulation study"

    def __init__(self, dataset: xr.Dataset) -> None:
        if {*_NEEDED, *_DIMENSIONS} - set(dataset.variables) or "spec" not in dataset.attrs:
            raise InputError(
                "This is not a study's result with all its variables and labels. Select only cells of one."
            )
        if not dataset["used"].notnull().any():
            raise InputError("This selection of the study has no cells. Widen it.")
        self._dataset = dataset.expand_dims([name for name in _DIMENSIONS if name not in dataset.dims])
        self._spec = json.loads(dataset.attrs["spec"])

    def to_pandas(self) -> pd.DataFrame:
        """One row for each cell."""
        frame = self._dataset.to_dataframe(_DIMENSIONS).dropna(subset="used")  # `where` leaves NaN for what it drops
        return frame.astype(dict.fromkeys(_COUNTS, int) | {"best": bool}).reset_index()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        cells = []
        for row in self.to_pandas().to_dict("records"):
            cell = {name: finite(value) if isinstance(value, float) else value for name, value in row.items()}
            truth = {name[5:]: cell.pop(name) for name in list(cell) if name.startswith("true_")}
            cells.append(
                cell | {"truth": FROM_PRIOR if None in truth.values() else truth, "reason": cell["reason"] or None}
            )
        return {"spec": self._spec, "versions": json.loads(self._dataset.attrs["versions"]), "cells": cells}

    def to_markdown(self, *measures: str) -> str:
        """The table, as Markdown.

        Parameters
        ----------
        *measures : str
            Such as ``"bias"`` and ``"mse"``. By default, all that the study has.

        Returns
        -------
        str
            The table.
        """
        return markdown(self._parts(measures))

    def to_latex(self, *measures: str) -> str:
        """The table, for the LaTeX package booktabs.

        Parameters
        ----------
        *measures : str
            Such as ``"bias"`` and ``"mse"``. By default, all that the study has.

        Returns
        -------
        str
            The table.
        """
        heading, table, notes = self._parts(measures)
        return table.latex([*heading, *notes])

    def _blocks(self) -> list[Block]:
        heading, table, (*notes, key) = self._parts(())
        return [heading, table, Warnings(notes), [key]]

    def _headline(self) -> list[str]:
        frame = self.to_pandas()
        keys = _DIMENSIONS[:-1]
        settings = frame.groupby(keys).ngroups
        wins = frame[frame["best"]].groupby("method").size().sort_values(ascending=False)
        lines = [f"The study has {settings:,} settings, each with {self._spec['replicates']:,} simulated tests."]
        lines += [
            f"{method} has the least average loss, beyond the noise of simulation, in {n:,} of them."
            for method, n in wins.items()
        ]
        if frame["method"].nunique() > 1 and wins.empty:
            lines.append("In none of them does one method beat the others beyond the noise of simulation.")
        failed = frame.groupby("method", sort=False)["failed"].mean() / self._spec["replicates"]
        return lines + [
            f"{method} gave no estimate in {100 * share:.2g}% of the tests."
            for method, share in failed.items()
            if share
        ]

    def _plots(self) -> list[Plot]:
        groups = self.to_pandas().dropna(subset="mse").groupby(["truth", "prior", "quantity", "loss"], sort=False)
        cells = [dict(zip(groups.keys, labels, strict=True)) for labels in list(groups.groups)[:_PLOTS]]
        return [
            (
                f"MSE of {c['quantity']} under {c['loss']}, with {c['truth']}. Bars are two standard errors.",
                functools.partial(StudyTables(self._dataset.sel(c)).plot, "mse"),
            )
            for c in cells
        ]

    def _parts(self, measures: tuple[str, ...]) -> tuple[list[str], Table, list[str]]:
        frame = self.to_pandas()
        notes = Notes()
        spec = self._spec
        shown = [look_up("measure", name, {each: each for each in MEASURES}) for name in measures]
        if not shown:
            repeats_mse = set(frame["loss"]) == {"squared"}
            shown = [m for m in MEASURES if frame[m].notna().any() and not (m == "average_loss" and repeats_mse)]
        keys = [name for name in _DIMENSIONS if frame[name].nunique() > 1 or name == "method"]
        fixed = "".join(f"; {name} = {value:g}" for name, value in spec["fixed"].items())
        fixed += "".join(f"; {key} {spec[key]}" for key in ("repair", "limit") if key in spec)
        heading = [f"Study: {title_of(spec['family'])}{fixed}; {spec['replicates']:,} replicates, seed {spec['seed']}"]
        heading += [f"{name.capitalize()}: {frame[name].iloc[0]}" for name in _DIMENSIONS if name not in keys]
        priors = {text: f"prior {k}" for k, text in enumerate(frame["prior"].unique(), 1)}
        heading += [f"{short.capitalize()}: {text}" for text, short in priors.items() if "prior" in keys]
        rows = []
        for row in frame.assign(prior=frame["prior"].map(priors)).to_dict("records"):
            labels = [*(row[key] for key in keys[:-1]), f"{row['method']} *" if row["best"] else row["method"]]
            counts = f"{row['failed']}"
            if row["unreliable"]:
                counts += f", {row['unreliable']} unreliable"
            if row["intervals"] not in (0, row["used"]):
                counts += f", {row['intervals']} intervals"
            rows.append(
                [*labels, *(_with_error(row[m], row[f"{m}_se"]) for m in shown), notes.mark(counts, row["reason"])]
            )
        titles = [_TITLES[name] for name in shown]
        key = (
            "Brackets hold Monte Carlo standard errors. Failed replicates have no estimate to average. "
            f"A star marks a method whose average loss beats each other's in a paired test at the {NOISE:.0%} level."
        )
        if {"coverage", "width"} & set(shown):
            first, *others = spec.get("interval", [EQUAL_TAILED])
            kind = "intervals" if others else interval_kind(first).in_words
            key += f" Coverage and width are of the {100 * spec['level']:g}% {kind} that exist."
            if any(name.startswith("methods") for name in spec.get("code", ())):
                key += " An estimator of your own sets its intervals itself."
        return heading, Table([*keys, *titles, "failed"], rows, titles, keys=len(keys) - 1), [*notes.lines(), key]

    def plot(self, measure: str = "mse", ax: Any = None) -> Any:
        """Draw a measure against n, with bars of two standard errors and a line for each method.

        Select one quantity and loss first, as with ``.sel(quantity="shape")``. Any that are left get lines of their
        own.

        Parameters
        ----------
        measure : str
            Such as ``"bias"`` or ``"coverage"``.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        measure = look_up("measure", measure, {each: each for each in MEASURES})
        frame = self.to_pandas()
        kinds = frame["design"].str.partition("(")[0]
        frame["design"] = kinds if frame.groupby([kinds, "n"])["design"].nunique().max() == 1 else frame["design"]
        keys = [name for name in _DIMENSIONS if frame[name].nunique() > 1 or name == "method"]
        ax = axes(ax)
        for (labels, line), style in zip(
            frame.sort_values("n", kind="stable").groupby(keys, sort=False), styles(), strict=False
        ):
            ax.errorbar(
                line["n"],
                line[measure],
                2 * line[f"{measure}_se"],
                label=literal(", ".join(labels)),
                capsize=2,
                **style,
            )
        of = "" if "quantity" in keys else f" of {frame['quantity'].iloc[0]}"
        logarithmic = measure not in ("bias", "coverage") and (frame[measure] > 0).any()
        ax.set(
            xlabel="units tested, n",
            ylabel=_TITLES[measure] + of,
            xscale="log",
            yscale="log" if logarithmic else "linear",
        )
        for axis in (ax.xaxis, ax.yaxis) if logarithmic else (ax.xaxis,):
            plain_log_ticks(axis)
        ax.legend()
        return ax


def _with_error(value: float, error: float) -> str:
    return f"{number(value, 4)} ({number(error, 2)})" if np.isfinite(value) else number(value)
