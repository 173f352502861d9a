"""What `verify` returns."""

import functools
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from lifebayes.inference.method import Error
from lifebayes.inference.posterior import Request
from lifebayes.models.errors import in_words
from lifebayes.output.blocks import Block, Conclusion, Notes, Table, number
from lifebayes.plots.style import Plot
from lifebayes.plots.verdicts import plot_verdicts
from lifebayes.results.fits.fit import Fit
from lifebayes.results.fits.result import KEYS, Result, cells
from lifebayes.results.papers.cells import beside, marked, tally
from lifebayes.rows import JudgedClaim, JudgedEstimate, estimate_row, judged_row
from lifebayes.validation.accuracy.claims import Claim
from lifebayes.validation.accuracy.verification import APPROXIMATE, CLOSE, ROUGH, judge, monte_carlo_limit
from lifebayes.validation.refereeing.verdicts import DRAWS

_FIGURES_KEY = (
    "A claimed figure's margin allows for its rounding, and for an optimiser's tolerance. If it names a sampler, it "
    f"also allows for the Monte Carlo error of {DRAWS:,} draws of a poor chain, up to {ROUGH} sd; or of as many "
    "independent draws, if that is more."
)


def _margins(close: float) -> str:
    """For a claimed estimate, in its own unit."""
    if not close > 0:
        return ""
    return f"The margin is {number(close, 2)} for close, and {number(close * ROUGH / CLOSE, 2)} for rough."


@dataclass(frozen=True, eq=False, repr=False)
class Verification(Result):
    """Every method's estimates, each with its distance from the reference and a verdict.

    Attributes
    ----------
    claims : tuple
        The claims about anything but an estimate, each with `figure`, `printed`, `recomputed`, `margin`, `verdict`
        and `reason`.
    """

    _called = "Verification"
    claims: Sequence[JudgedClaim] = ()

    def _rows(self) -> Sequence[JudgedEstimate]:
        verdicts = judge(self._analysis, [quantity for quantity, _ in self._requests.values()], self._found)
        rows = []
        for k, (label, request) in enumerate(self._requests.items()):
            for method, found in self._found.items():
                row = estimate_row(*label, method, found[k])
                engine = self._analysis.engine(method)
                if isinstance(engine, Claim) and request not in engine.claimed:
                    continue
                if isinstance(engine, Claim):
                    remark = engine.remark(request, self._candidates(k, request))
                    margins = _margins(verdicts[method][k].margin)
                    row = replace(row, reason=" ".join(filter(None, (row.reason, remark, margins))))
                rows.append(judged_row(row, verdicts[method][k]))
        return tuple(rows)

    def _candidates(self, row: int, request: Request) -> dict[str, float]:
        """The numbers that a claim may be. A sampler's cannot be matched digit for digit."""
        candidates: dict[str, float] = {}
        for name, found in self._found.items():
            engine = self._analysis.engine(name)
            if not isinstance(engine, Claim) and self._analysis.methods[name].error is not Error.MONTE_CARLO:
                candidates |= {name: found[row].value.value[0]} | engine.near_misses(request)
        return candidates

    @property
    def agrees(self) -> bool:
        """False if engines that should agree do not. A poor approximation is a finding, not a disagreement."""
        return all(row.verdict != "disagrees" for row in self.estimates)

    @functools.cached_property
    def mcmc(self) -> Fit:
        """The MCMC run behind the table."""
        return Fit(replace(self._wanted, methods=["mcmc"]), self.data, self._analysis)

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return super().to_dict() | {"agrees": self.agrees, "claims": [asdict(row) for row in self.claims]}

    def plot(self, ax: Any = None) -> Any:
        """Draw each method's distance from the reference, against the bands of the verdicts.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        return plot_verdicts(self.estimates, ax)

    def _plots(self) -> list[Plot]:
        return [("Each method's distance from the reference.", self.plot)]

    def _conclusion(self) -> Conclusion:
        def count(verdict: str) -> Counter[tuple[str, str | None]]:
            return Counter((row.method, row.reference) for row in self.estimates if row.verdict == verdict)

        total = len(self.quantities) * len(self.losses)
        lines = [
            f"{m} DISAGREES with {r} in {n} of {total} rows. Trust neither until that is explained."
            for (m, r), n in count("disagrees").items()
        ]
        unjudged = Counter(row.method for row in self.estimates if row.verdict == "unjudged")
        for (m, r), n in count("agrees").items():
            rest = f"; {unjudged[m]} could not be judged" if unjudged[m] else ""
            lines.append(f"{m} agrees with {r} in {n} of {total} rows{rest}.")
        lines = lines or ["No second engine could check the reference."]
        for method in self.methods:
            judged = [row for row in self.estimates if row.method == method and row.verdict in APPROXIMATE]
            judged = [row for row in judged if row.distance_sd is not None]
            if worst := max(judged, key=lambda row: abs(row.distance_sd or 0), default=None):
                lines.append(
                    f"{method} is at worst {abs(worst.distance_sd or 0):.2g} posterior standard deviations off "
                    f"({worst.verdict}), for {worst.label} under {worst.loss}."
                )
        absent = [row for row in self.estimates if row.method == self.methods[0] and row.status == "undefined"]
        claimed = {(row.label, row.loss) for row in self.estimates if row.method == "claim"}
        for row in absent:
            wrong = ", so the claim cannot be right" if (row.label, row.loss) in claimed else ""
            lines.append(f"There is no Bayes estimate of {row.label} under {row.loss}{wrong}.")
        if self.claims:
            lines.append(f"Verdicts on the claimed figures: {tally(row.verdict for row in self.claims)}.")
        return Conclusion(lines)

    def _blocks(self) -> list[Block]:
        notes = Notes()
        numeric = ["estimate", "risk", "error", "off %", "off sd", "off mcse"]
        rows = []
        for row in self.estimates:
            distances = [number(d, 2, signed=True) for d in (row.distance_percent, row.distance_sd, row.distance_mcse)]
            word = row.verdict.replace("disagrees", "DISAGREES") if row.status == "ok" else row.status
            rows.append([*cells(row), *distances, notes.mark(word, row.reason)])
        key = f"An approximation is close within {CLOSE} posterior standard deviations (sd), and rough within {ROUGH}."
        if sampled := list(dict.fromkeys(row.method for row in self.estimates if row.distance_mcse is not None)):
            limit = monte_carlo_limit(len(self.quantities) * len(self.losses))
            verb = "agrees" if len(sampled) == 1 else "agree"
            key += f" {in_words(sampled)} {verb} within {limit:.1f} Monte Carlo standard errors (mcse)."
        table = Table([*KEYS, *numeric, "verdict"], rows, numeric, keys=2)
        tables = [table]
        keys = [key]
        if self.claims:
            tables.append(self._claims_table(notes))
            keys.append(_FIGURES_KEY)
        return [self._about.heading, self._conclusion(), *tables, notes.lines(), [*self._how(), *keys]]

    def _claims_table(self, notes: Notes) -> Table:
        numeric = ["claimed", "recomputed", "margin"]
        rows = []
        for claim in self.claims:
            numbers = [claim.printed, beside(claim.printed, claim.recomputed), number(claim.margin, 2)]
            rows.append([claim.figure, *numbers, marked(notes, claim.verdict, claim.reason)])
        return Table(["figure", *numeric, "verdict"], rows, numeric)
