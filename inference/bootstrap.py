"""The parametric bootstrap: tests like the real one are simulated at the estimates, and estimated again."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Protocol

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.intervals import equal_tails
from lifebayes.inference.status import Ends, Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.interrupts import stop_if_interrupted
from lifebayes.models.quantities.quantity import Quantity

_UNITS = 300_000  # that are simulated and fitted together
_MOST_LOST = 0.01  # the share of the resamples that may have no estimate, and be left out


class Resampler(Protocol):
    """As text, it says how the tests are run."""

    @property
    def units(self) -> int: ...

    def __call__(
        self, truth: Mapping[str, Array], index: Array, generator: np.random.Generator
    ) -> tuple[Analysis, Array]:
        """The analysis of a new test for each of those replicates, at those free parameters; and which are usable."""


class Bootstrap:
    def __init__(self, analysis: Analysis, method: str, resampler: Resampler, resamples: int) -> None:
        self.analysis = analysis
        self.method = method
        self.resampler = resampler
        self.resamples = resamples
        model = analysis.problem.model
        self._truth = {name: analysis.point_estimate(method, model.quantity(name)) for name in model.free}
        status = Numbers.of(np.zeros(analysis.problem.size)).after(*self._truth.values())
        self.status = analysis.problem.doubt(status, "the bootstrap")
        self._kept: list[tuple[Array, Analysis, Array]] = []
        """A single fit's resamples, which serve every quantity."""

    def _refits(self) -> Iterator[tuple[Array, Analysis, Array]]:
        """Some places in the flattened (replicate, resample) table, the analysis of their tests, and which are
        usable."""
        if self._kept:
            yield from self._kept
            return
        generator = np.random.default_rng([self.analysis.settings.seed, self.resamples])
        places = np.flatnonzero(np.repeat(self.status.defined, self.resamples))
        step = max(1, _UNITS // self.resampler.units)
        is_kept = self.analysis.problem.size == 1 and len(places) <= step
        for some in (places[start : start + step] for start in range(0, len(places), step)):
            stop_if_interrupted()
            index = some // self.resamples
            refit = some, *self.resampler({name: x.value[index] for name, x in self._truth.items()}, index, generator)
            self._kept += [refit] if is_kept else []
            yield refit

    def _estimated(self, analysis: Analysis, quantity: Quantity, studentised: bool) -> tuple[Numbers, Numbers]:
        """The estimate; and its standard error, or 1."""
        if studentised:
            return analysis.with_standard_error(self.method, quantity)
        value = analysis.point_estimate(self.method, quantity)
        return value, value.with_values(1.0)

    @quietly
    def intervals(self, quantities: Sequence[Quantity], level: float, studentised: bool) -> list[Ends]:
        """Efron's percentile intervals, or his bootstrap-t intervals on each quantity's own scale."""
        own = [self._estimated(self.analysis, quantity, studentised) for quantity in quantities]
        drawn = np.full((len(quantities), self.analysis.problem.size * self.resamples), np.nan)
        for places, refit, usable in self._refits():
            for row, quantity, (estimate, _) in zip(drawn, quantities, own, strict=True):
                value, error = self._estimated(refit, quantity, studentised)
                centre = estimate.value[places // self.resamples]
                row[places] = np.where(
                    usable, (centre - value.value) / error.value if studentised else value.value, np.nan
                )
        found = []
        for row, quantity, (estimate, error) in zip(drawn, quantities, own, strict=True):
            ends = self._quantiles(row.reshape(-1, self.resamples), level, self.status.after(estimate, error))
            low, high = (
                end.with_values(
                    np.clip(estimate.value + end.value * error.value, *quantity.range), end.error * error.value
                )
                if studentised
                else end
                for end in ends
            )
            found.append((low, high))
        return found

    def _quantiles(self, values: Array, level: float, status: Numbers) -> list[Numbers]:
        """Of each row, with their standard errors."""
        ordered = np.sort(values, axis=1)
        count = (~np.isnan(values)).sum(axis=1)
        lost = self.resamples - count
        tail = equal_tails(level)

        def quantile(p: Array | float) -> Array:
            rank = np.clip(p * (count + 1) - 1, 0, np.maximum(count - 1, 0))
            below, above = (ordered[np.arange(len(rank)), k.astype(int)] for k in (np.floor(rank), np.ceil(rank)))
            return below + (above - below) * (rank % 1)

        status = (
            status.flag(count == 0, Status.UNDEFINED, "No simulated test has an estimate. Ask for a credible interval.")
            .flag(
                lost > _MOST_LOST * self.resamples,
                Status.UNRELIABLE,
                lambda i: f"{lost[i]:,} of the {self.resamples:,} simulated tests have no estimate, and are left out.",
            )
            .flag(
                tail * (count + 1) < 1, Status.UNRELIABLE, "This level needs more resamples, as in bootstrap-p(10000)."
            )
            .noted(f"It is from {self.resamples:,} simulated tests, {self.resampler}.")
        )
        noise = np.sqrt(tail * (1 - tail) / count)
        return [
            status.with_values(quantile(p), (quantile(p + noise) - quantile(p - noise)) / 2) for p in (tail, 1 - tail)
        ]
