"""What `fit` returns when no quantity, loss or method is named."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, cast

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.posterior import Request
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.data.recurrence import ends_of
from lifebayes.models.quantities.registry import EVER_FAILING
from lifebayes.models.structure.stated.conditions import as_placed
from lifebayes.models.syntax.terms import spell
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.output.blocks import Block, Notes
from lifebayes.results.fits.fit import Fit
from lifebayes.results.fits.result import Result, Wanted
from lifebayes.results.fits.usual_quantities import shown_parameters, usual_quantities
from lifebayes.results.words import structure_text, summary_text
from lifebayes.results.words.cautions import fit_sentences, level_sentences
from lifebayes.results.words.summary_text import LIVES
from lifebayes.results.words.wear_text import wear_sentences
from lifebayes.rows import Estimate


def summarised(analysis: Analysis, data: LifeData, wanted: Wanted) -> "SummaryFit":
    """Of what is `wanted`, only the conditions and the intervals are read."""
    model = analysis.problem.model
    lives = ["mean-life"] if model.family.discrete else list(LIVES)
    longest = data.lower[data.count > 0].max()
    if model.process.repairs:
        lives = (
            [spell(name, [float(f"{ends_of(data).max():.6g}")]) for name in ("mcf", "mtbf")]
            if model.process.keeps_its_age
            else []
        )
    elif data.are_readings:
        lives += [EVER_FAILING] if model.family.log_susceptible else []
    elif not data.failures and not model.structure and 0 < longest < model.family.support:
        lives.insert(0, spell("reliability", [math.floor(longest) if model.family.discrete else longest]))
    quantities: dict[str, Stated] = {name: name for name in shown_parameters(model)}
    quantities |= usual_quantities(model, lives, list(wanted.at), list(wanted.versus))
    losses = {name: name for name in ("squared", "absolute")}
    fit = SummaryFit(replace(wanted, quantities=quantities, losses=losses, methods=[analysis.best]), data, analysis)
    _ = fit._requests  # so that any error is raised where the user asked
    return fit


class SummaryFit(Fit):
    """A `Fit` that shows posterior medians, the B10 and median life, and how much the priors matter."""

    _checked_in_a_report = True

    @functools.cached_property
    def _requests(self) -> dict[tuple[str, str], Request]:
        with_means = {*self._bound.free, "mean-life"}
        labels = itertools.product(self.quantities, self.losses)
        return {(q, loss): self._request(q, loss) for q, loss in labels if q in with_means or loss == "absolute"}

    def _rows(self) -> Sequence[Estimate]:
        """One for each quantity: a parameter's mean if that is finite, and else the median."""
        shown = ("ok",) if self._bound.structure else ("ok", "unreliable")  # a doubtful mean would hide a sound median
        rows = [row for row in super()._rows() if row.status in shown or row.loss == "absolute"]
        first = {row.label: row for row in reversed(rows)}
        return tuple(first[quantity] for quantity in self.quantities)

    @functools.cached_property
    def _structure(self) -> dict[str, Any] | None:
        if self._saved:
            return self._saved.structure
        if not self._bound.statement.needs_data or not self._has_posterior:
            return None
        medians = [Estimate(**row) for row in self._medians]
        lines = structure_text.sentences(cast(LifeAnalysis, self._analysis), medians, self.intervals)
        if self.data and self.data.are_readings:
            lines = [*wear_sentences(self.data, medians, self.intervals), *lines]
        if not self._bound.process.repairs and not any(row.quantity in (*LIVES, "mean-life") for row in medians):
            lines.append(structure_text.lacking_condition(self._bound.conditioning))
        return {"sentences": lines}

    @functools.cached_property
    def _medians(self) -> Sequence[dict[str, Any]]:
        if self._saved:
            return self._saved.medians
        return [asdict(row) for row in super()._rows() if row.loss == "absolute"]

    @functools.cached_property
    def _shown_repairs(self) -> dict[str, Any] | None:
        is_due = not (self._repairs or self._saved) and self._bound.process.repairs and self._has_posterior
        return self._about_repairs() if is_due else self._repairs

    def _influenced(self) -> tuple[Analysis, Sequence[str]]:
        if not self._bound.process.reads_wear:
            return self._analysis, self.quantities
        quick = [label for label in self.quantities if not self._quantity(label).slow]
        return self._analysis, [label for label in quick if as_placed(label).what != EVER_FAILING]

    def _headline(self) -> list[str]:
        return Result._headline(self)

    def _sentences(self) -> list[str]:
        medians = [Estimate(**row) for row in self._medians]
        further = list(self._structure["sentences"]) if self._structure else []
        if not self._check:
            about = self._about
            further += level_sentences(about.level_tests)
            further += fit_sentences(about.fit_test, about.model["family"], about.data["failed"])
        return summary_text.sentences(self._about, medians, self.intervals, self._influence, further)

    def _tables(self, notes: Notes) -> list[Block]:
        rows = [*self.estimates, *(Estimate(**row) for row in self._medians)]
        return [summary_text.table(rows, self.intervals, notes)]

    def _with_loss_plots(self) -> Sequence[str]:
        return ()
