"""What `fit` returns when no quantity, loss or method is named."""

import functools
import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from lifebayes.inference.analysis import Analysis
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.structure.stated.conditions import Condition
from lifebayes.models.syntax.terms import spell
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.output.blocks import Block, Notes
from lifebayes.results.fits.fit import Fit
from lifebayes.results.fits.result import Result
from lifebayes.results.fits.usual_quantities import shown_parameters, usual_quantities
from lifebayes.results.words import structure_text, summary_text
from lifebayes.results.words.cautions import fit_sentences, level_sentences
from lifebayes.results.words.summary_text import LIVES
from lifebayes.rows import Estimate


class SummaryFit(Fit):
    """A `Fit` that shows posterior medians, the B10 and median life, and how much the priors matter."""

    _checked_in_a_report = True

    def __init__(
        self,
        analysis: Analysis,
        data: LifeData,
        intervals: tuple[float, str],
        at: list[Condition],
        versus: list[Condition],
    ) -> None:
        model = analysis.problem.model
        lives = ["mean-life"] if model.family.discrete else list(LIVES)
        if (
            not data.failures
            and not model.structure
            and 0 < (age := data.lower[data.count > 0].max()) < model.family.support
        ):
            lives.insert(0, spell("reliability", [math.floor(age) if model.family.discrete else age]))
        quantities: dict[str, Stated] = {name: name for name in shown_parameters(model)}
        quantities |= (
            usual_quantities(model, lives, at, versus) if model.structure else dict(zip(lives, lives, strict=True))
        )
        super().__init__(
            analysis, data, quantities, {name: name for name in ("squared", "absolute")}, [analysis.best], intervals
        )
        with_means = {*model.free, "mean-life"}
        self._requests = {
            (q, loss): x for (q, loss), x in self._requests.items() if q in with_means or loss == "absolute"
        }

    def _rows(self) -> Sequence[Estimate]:
        """One for each quantity: a parameter's mean if that is finite, and else the median."""
        shown = ("ok",) if self.model.structure else ("ok", "unreliable")  # a doubtful mean would hide a sound median
        rows = [row for row in super()._rows() if row.status in shown or row.loss == "absolute"]
        return tuple(next(row for row in rows if row.label == quantity) for quantity in self.quantities)

    @functools.cached_property
    def _structure(self) -> dict[str, Any] | None:  # type: ignore[override]
        if not self.model.structure or not self._has_posterior:
            return None
        medians = [Estimate(**row) for row in self._medians]
        lines = structure_text.sentences(self._analysis, medians, self.intervals)
        if not any(row.quantity in (*LIVES, "mean-life") for row in medians):
            lines.append(structure_text.lacking_condition(self.model.questions))
        return {"sentences": lines}

    @functools.cached_property
    def _medians(self) -> Sequence[dict[str, Any]]:  # type: ignore[override]
        return [asdict(row) for row in super()._rows() if row.loss == "absolute"]

    def _influenced(self) -> tuple[Analysis, Sequence[str]]:
        return self._analysis, self.quantities

    def _headline(self) -> list[str]:
        return Result._headline(self)

    def _sentences(self) -> list[str]:
        medians = [Estimate(**row) for row in self._medians]
        further = list(self._structure["sentences"]) if self._structure else []
        if not self._check:
            about, failures = self._about, self._about["data"]["failed"]
            further += level_sentences(about["level_tests"])
            further += fit_sentences(about["fit_test"], about["model"]["family"], failures)
        return summary_text.sentences(self._about, medians, self.intervals, self._influence, further)

    def _tables(self, notes: Notes) -> list[Block]:
        rows = [*self.estimates, *(Estimate(**row) for row in self._medians)]
        return [summary_text.table(rows, self.intervals, notes)]

    def _with_loss_plots(self) -> Sequence[str]:
        return ()
