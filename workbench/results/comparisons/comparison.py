"""What `compare` returns."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.models.arrays import Array
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, in_words
from lifebayes.models.families.catalogue import in_prose
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.output.cautions import Caution, Line, on_the_model
from lifebayes.output.displayed import Displayed
from lifebayes.plots.curves import plot_families
from lifebayes.plots.style import BLUE, Plot, axes, literal
from lifebayes.results.comparisons.candidates import Candidate, error_of_sum
from lifebayes.results.fits.pictures import first_lives
from lifebayes.results.words.cautions import appraise
from lifebayes.results.words.heading import data_counts, data_lines
from lifebayes.rows import records
from lifebayes.validation.model_checks.scores import cases_of

# A difference counts if it is this many standard errors, and this large: the standard error of a smaller one is not
# to be trusted (Sivula, Magnusson, Matamoros and Vehtari, 2020).
_ERRORS = 2.0  # standard errors by which a score must be lower to count as worse
_LEAST = 4.0  # and the least difference, as Sivula and others (2020) advise
_STRONG = 3.0  # a log Bayes factor: 20 to 1


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """A ranking of models, as `compare` returns it."""

    _title = "Comparison of families"

    data: LifeData | None
    """None if the models are all PyMC's."""
    _entries: Mapping[str, Candidate]

    @property
    def _analyses(self) -> dict[str, LifeAnalysis]:
        """Those of life data, best first."""
        analyses = ((label, self._entries[label].analysis) for label in self._frame["family"])
        return {label: analysis for label, analysis in analyses if isinstance(analysis, LifeAnalysis)}

    @property
    def _count(self) -> Array:
        """The units in each row that has a score."""
        if self.data is not None:
            count = cases_of(self.data, self.data.is_repaired)[1]
            return count[count > 0]
        return np.ones(max(map(len, self._scores.values()), default=0))

    @property
    def _scores(self) -> dict[str, Array]:
        return {label: entry.scores for label, entry in self._entries.items() if entry.scores is not None}

    @functools.cached_property
    def _frame(self) -> pd.DataFrame:
        frame = pd.DataFrame([{"family": label, **entry.row} for label, entry in self._entries.items()])
        frame = frame.sort_values("loo", ascending=False, kind="stable", ignore_index=True)
        scores = self._scores
        best = frame["family"][0]
        count = self._count
        gaps = [scores[label] - scores[best] if label in scores else count * np.nan for label in frame["family"]]
        frame.insert(3, "difference", [count @ gap if scores else np.nan for gap in gaps])
        frame.insert(4, "difference_se", [error_of_sum(gap, count) for gap in gaps])
        worse = (-frame["difference"] > _ERRORS * frame["difference_se"]) & (-frame["difference"] > _LEAST)
        frame["verdict"] = np.select(
            [frame["loo"].isna(), frame.index == 0, worse], ["unjudged", "best", "worse"], "undecided"
        )
        return frame

    @property
    def best(self) -> str | None:
        """The model with the highest score."""
        return self._frame["family"][0] if self._scores else None

    @property
    def contenders(self) -> list[str]:
        """That one, and those that the data cannot tell from it."""
        return self._frame["family"][self._frame["verdict"].isin(["best", "undecided"])].tolist()

    @functools.cached_property
    def structure(self) -> str | None:
        """The best cure, mixture or series, if it shows that one distribution is not enough.

        It must be best, and lead every single distribution: beyond doubt in the score, or also in the evidence.
        """
        rows = self._frame.dropna(subset="loo")
        is_single = np.array([not self._entries[label].has_hidden_parts for label in rows["family"]], bool)
        if not is_single.any() or is_single[0]:
            return None
        single = rows[is_single]
        is_less_probable = single["log_evidence"] < rows["log_evidence"].iloc[0] - _STRONG
        is_beaten = (single["verdict"] == "worse") | ((-single["difference"] > _LEAST) & is_less_probable)
        return self.best if is_beaten.all() else None

    def _about_structure(self) -> list[str]:
        meaning_of = {label: self._entries[label].meaning for label in self._scores}
        if not self.structure:
            tried = any(meaning_of.values()) and not all(meaning_of.values())
            return ["No composite that was tried predicts clearly better than one distribution."] if tried else []
        meanings = dict.fromkeys(filter(None, map(meaning_of.get, self.contenders)))
        return [
            f"One distribution is not enough. The data are better explained if {', or if '.join(meanings)}, "
            f"as in --family '{cast(BoundModel, self._entries[self.structure].model).family.name}'."
        ]

    def to_pandas(self) -> pd.DataFrame:
        """One row for each model, best first. `loo` is the sum over units of the log predictive density."""
        return self._frame.copy()

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        priors = {label: entry.priors(self.data)[0] for label, entry in self._entries.items()}
        rows = [row | {"priors": priors[row["family"]]} for row in records(self._frame)]
        ranking = {"best": self.best, "contenders": self.contenders, "structure": self.structure}
        data = {"observations": len(self._count)} if self.data is None else data_counts(self.data)
        return {"data": data, **ranking, "families": rows, "cautions": on_the_model(self._cautions)}

    @functools.cached_property
    def _cautions(self) -> Sequence[Caution]:
        """Those of the best model, since a ranking does not say that any model fits."""
        if self.best not in self._analyses or self.data is None:
            return []
        analysis = self._analyses[self.best]
        model = analysis.problem.model
        return appraise(analysis, model.coded(model.process.rows(self.data))).cautions

    def plot(self, ax: Any = None) -> Any:
        """Draw each model's score less the best's, with bars of two standard errors.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        ax = axes(ax, height=max(2.4, 1.2 + 0.35 * len(self._scores)))
        rows = self._frame.dropna(subset="loo")
        ax.axvspan(-_LEAST, 0, color="0.88", label="too small to count")
        ax.errorbar(
            rows["difference"], range(len(rows)), xerr=_ERRORS * rows["difference_se"], fmt="o", color=BLUE, capsize=3
        )
        ax.set_yticks(range(len(rows)), map(literal, rows["family"]))
        ax.set(xlabel="leave-one-out score less the best's (log probability)", ylim=(max(len(rows), 1) - 0.5, -0.5))
        ax.legend()
        return ax

    def plot_reliability(self, ax: Any = None) -> Any:
        """Draw each model's predicted reliability, over the estimate that assumes no family.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        if self.data is None or not self._analyses:
            raise InputError("A PyMC model has no reliability curve. Use plot().")
        if self.data.are_readings:
            raise InputError("Readings hold no lifetimes to draw. Fit each path, and use its plot('reliability').")
        return plot_families(self._analyses, first_lives(self.data) if self.data.is_repaired else self.data, ax)

    def _plots(self) -> list[Plot]:
        if not self._scores:
            return []
        plots: list[Plot] = [("Each family's score against the best's. Bars are two standard errors.", self.plot)]
        if self._analyses and not (self.data and (self.data.is_repaired or self.data.are_readings)):
            plots.append(("Families that fit alike can still part beyond the data.", self.plot_reliability))
        return plots

    @property
    def _held(self) -> str:
        return f"{len(self._count):,} observations" if self.data is None else str(self.data)

    def _headline(self) -> list[str]:
        return [f"The data hold {self._held}."]

    def _conclusion(self) -> Conclusion:
        if len(self._scores) < 2:
            return Conclusion(["Fewer than two of the models could be scored, so there is no ranking."])
        if self.data is not None and not (self.data.failures or self.data.are_readings):
            return Conclusion(["No unit has failed, so the data cannot tell families apart. The order is the priors'."])
        worse = [in_prose(label) for label in self._frame["family"][self._frame["verdict"] == "worse"]]
        best, *close = map(in_prose, self.contenders)
        lines = self._about_structure()
        if not close:
            return Conclusion([*lines, f"The {best} model predicts these data clearly better than {in_words(worse)}."])
        if self.structure and not all(self._entries[label].has_hidden_parts for label in self.contenders):
            lines.append(f"The score alone leaves {in_words(close)} in doubt, but the evidence is strongly for {best}.")
        else:
            lines.append(f"The data cannot tell {in_words([best, *close])} apart, though {best} scores highest.")
            lines.append("Choose among them by what is known of the failures, and be wary beyond the data.")
        return Conclusion([*lines, f"Clearly worse: {in_words(worse)}."] if worse else lines)

    def _blocks(self) -> list[Block]:
        notes = Notes()
        numeric = ["score", "se", "difference", "its se", "AIC", "BIC", "log evidence"]
        rows = []
        for r in self._frame.fillna({"reason": ""}).itertuples():
            figures = (r.loo, r.loo_se, r.difference, r.difference_se, r.aic, r.bic, r.log_evidence)
            word = r.verdict if r.status == "ok" else r.status
            rows.append(
                [
                    r.family,
                    *(f"{x:.2f}" if math.isfinite(x) else number(None) for x in figures),
                    notes.mark(word, r.reason),
                ]
            )
        is_by_row = self.data is not None and self.data.is_repaired and len(self._count) != self.data.units
        case = "time between failures" if is_by_row else "unit"
        key = (
            f"The score is the log probability of each {case}, predicted from all the others; higher is better. "
            f"A family is worse if it trails by {_LEAST:g} or more, and by {_ERRORS:g} standard errors. "
            "For AIC and BIC lower is better. The evidence is the marginal likelihood, "
            "which depends on how wide the priors are."
        )
        priors = [f"{label}: {entry.priors(self.data)[1]}" for label, entry in self._entries.items()]
        heading: list[Line] = [f"Data:  {self._held}"] if self.data is None else data_lines(self.data)
        if self._cautions:
            heading += [f"Best:  {self.best}", *self._cautions]
        return [
            heading,
            self._conclusion(),
            Table(["family", *numeric, "verdict"], rows, numeric),
            notes.lines(),
            priors,
            [key],
        ]
