"""The reference where quadrature would take too long: the posterior as weighted points.

Each moment is taken over ever more points until its error is small enough, or no more can be afforded. The error has
three parts: the scatter of the scrambles, the tail of the terms beyond the largest that was seen, and any landmark
that the points overlook.
"""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from lifebayes.inference.engines.importance.landmarks import all_modes, landmarks_of
from lifebayes.inference.engines.importance.sample import (
    SCRAMBLES,
    Sample,
    Scrambles,
    Weighted,
    beyond,
    by_scramble,
    pareto_k,
)
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.finiteness.probes_alone import ProbesAlone
from lifebayes.inference.finiteness.tails import MAX_DIMENSION
from lifebayes.inference.intervals import equal_tails, interval_ends, shortest_tail_of
from lifebayes.inference.method import Error, Method, has_spikes, without_a_mode
from lifebayes.inference.moments import SUMS, Moment, Statistic
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.ranks import Quantile, Rank
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities.quantity import Quantity

MOST_UNKNOWNS = 20
MAX_PARETO_K = 0.7  # the limit of Vehtari, Simpson, Gelman, Yao and Gabry (2024)

# Errors are measured in posterior standard deviations.
_POOR = 0.03  # one above this, and above three times the precision that was asked for, is unreliable
_ROUGH = 0.005  # a precision from which less is spent on adapting the proposal
_SLACK = 5.0  # quantiles and variances converge more slowly, and may miss the precision by this factor
_CAUTION = 1.25  # a standard error from few scrambles, at a size chosen for being good enough, tends to be too small
_WORK = 6e7  # terms of the likelihood and the proposal that one replicate may take
_FEWEST = 1 << 11  # points
_MOST = 1 << 19  # points
_MOST_FOR_SLOW = 1 << 14  # for a quantity that takes a search at each point
_FIRST_DRAWS = 1 << 14
_ROUNDS = [2048] * 2 + [4096] * 6 + [8192, 16384, 32768]  # points in each round of adapting the proposal
_ROUGH_ROUNDS = [1024] * 5  # the same, where a few digits will do


@dataclass(frozen=True)
class _Measured:
    value: float
    effects: Array
    """Each scramble's share of the error."""
    unseen: float
    """What may lie where the points do not reach."""
    spread: float
    """The error of a single draw: about a standard deviation."""
    pareto_k: float

    @property
    def relative_error(self) -> float:
        return float(_error(self.effects, self.unseen) / self.spread) if self.spread else 0.0


def _error(effects: Array, unseen: Array | float) -> Array:
    return np.hypot(_CAUTION * np.sqrt(SCRAMBLES / (SCRAMBLES - 1)) * np.hypot.reduce(effects, axis=-1), unseen)


def _measured(value: float, influence: Array, overlooked: float, tail: Array | None = None) -> _Measured:
    """`tail` has the terms whose largest matter, where those are not the influence's own."""
    sizes = np.abs(influence)
    k = pareto_k(sizes if tail is None else tail)
    return _Measured(value, by_scramble(influence), beyond(sizes.max(), k) + overlooked, 1.25 * sizes.sum(), k)


class Importance(Finiteness):
    def __init__(self, probes: ProbesAlone, settings: Settings) -> None:
        super().__init__(probes.size)
        self.target = probes.target
        self._probes = probes
        self.seed = settings.seed
        self.precision = settings.precision
        self._samples: dict[int, Sample] = {}
        self._sizes: dict[int, int] = {}
        """For each replicate, the number of points at which its density itself was settled."""
        self._effects: dict[Moment, tuple[Array, Array]] = {}
        self._slow_results: dict[Quantity, Array] = {}
        """Of a single fit, at its first so many points."""
        self._diagnostics: dict[str, Any] = {}

    @functools.cached_property
    def _modes(self) -> tuple[Peak, Rivals]:
        return all_modes(self.target, (self._probes.peak, self._probes.rivals), thorough=self.precision < _ROUGH)

    @property
    def rivals(self) -> Rivals:
        return self._modes[1] if self._probes.status.defined.any() else self._probes.rivals

    def _each_sample(self) -> Iterator[tuple[int, Sample]]:
        for replicate in np.flatnonzero(self.status.defined).tolist():
            yield replicate, self._samples[replicate]
            if self.size > 1:
                self._samples[replicate].forget_points()

    def _most(self, sample: Sample) -> int:
        affordable = _WORK / (self.target.cost + 2 * len(sample.proposal) * len(self.target.space))
        wanted = 16 / self.precision**2  # enough for points that are each worth a tenth of a draw
        return int(np.clip(2 ** round(math.log2(min(affordable, wanted))), _FEWEST, _MOST))

    def _rounds(self) -> list[int]:
        """The points in each round of adaptation. After the first five, the rounds take at most half of the work."""
        rough = self.precision >= _ROUGH or self.target.cost > _WORK / _MOST_FOR_SLOW
        sizes = np.array(_ROUGH_ROUNDS if rough else _ROUNDS)
        affordable = np.count_nonzero(sizes.cumsum() * self.target.cost < _WORK / 2)
        return (sizes[: max(5, affordable)] << (len(self.target.space) > 8)).tolist()

    def _refined(
        self, measure: Callable[[int], list[_Measured]], size: int, most: int, precision: float
    ) -> tuple[list[_Measured], int]:
        while (worst := max(each.relative_error for each in (measure(size)))) > precision and size < most:
            size = min(most, size * (4 if worst > 3 * precision else 2))
        return measure(size), size

    @functools.cached_property
    @quietly
    def status(self) -> Numbers:
        """Its values are the log evidence."""
        proper = self._probes.status
        dimension = len(self.target.space)
        radii = 2 if self.target.effects else 1
        index = np.flatnonzero(proper.defined)
        scrambles = Scrambles(dimension + radii, self.seed)
        rounds = self._rounds()
        values, errors, faults = *np.full((2, self.size), np.nan), np.full(self.size, "", dtype=object)
        found = landmarks_of(self.target, *self._modes, index) if len(index) else []
        for replicate, landmarks in zip(index.tolist(), found, strict=True):
            sample = self._samples[replicate] = Sample(self.target, replicate, landmarks, scrambles, self.seed, rounds)
            measure = functools.cache(functools.partial(self._measure_density, sample))
            most = self._most(sample)
            first = min(most, max(_FEWEST, 2 ** round(math.log2(16 / self.precision))))
            (total, *means), self._sizes[replicate] = self._refined(measure, first, most, self.precision)
            if most == _FEWEST and self.target.geometry.plateau and self.size == 1:  # a sampler would take far longer
                (total, *means), self._sizes[replicate] = self._refined(measure, most, 4 * most, _POOR / 2)
            values[replicate] = total.value
            errors[replicate] = _error(total.effects, total.unseen)
            faults[replicate] = self._fault(max(total, *means, key=lambda each: each.relative_error))
            if not replicate:
                self._diagnostics = {"points": self._sizes[0], "components": len(sample.proposal)}
                self._diagnostics |= {
                    "effective_points": float(1 / (sample.weighted(self._sizes[0]).weight ** 2).sum())
                }
                self._diagnostics |= {"pareto_k": pareto_k(sample.weighted(self._sizes[0]).weight)}
            if self.size > 1:
                sample.forget_points()
        return (
            Numbers.of(values, errors)
            .flag(~proper.defined, Status.UNDEFINED, proper.reason)
            .flag(~np.isfinite(values), Status.UNDEFINED, "No point has any density. Check the priors' ranges.")
            .flag(faults != "", Status.UNRELIABLE, faults)
        )

    def _measure_density(self, sample: Sample, size: int) -> list[_Measured]:
        """Its integral, and the mean of each coordinate."""
        found = sample.weighted(size)
        centres, log_shares = sample.overlooked(found)
        shares = np.exp(log_shares)
        means = found.weight @ found.points
        total = _measured(found.log_total, found.weight, shares.sum())
        total = _Measured(total.value, total.effects - 1 / SCRAMBLES, total.unseen, 1.0, total.pareto_k)
        columns = zip(means, found.points.T, shares @ np.abs(centres - means), strict=True)
        return [total, *(_measured(mean, found.weight * (x - mean), missed) for mean, x, missed in columns)]

    def _fault(self, found: _Measured, slack: float = 1.0) -> str:
        cure = "Compare with mcmc, or use priors that are less vague."
        if found.pareto_k > MAX_PARETO_K and found.unseen > slack * _POOR / 3 * found.spread:
            return f"A few points carry too much of it (Pareto k is {found.pareto_k:.2f}). {cure}"
        if not found.relative_error <= slack * max(_POOR, 3 * self.precision):
            return f"Importance sampling stopped at an error of {found.relative_error:.1g} standard deviations. {cure}"
        return ""

    def log_evidence(self) -> Numbers:
        return self.status

    def _results(self, sample: Sample) -> Callable[[Quantity, int], tuple[Weighted, Array]]:
        weighted = functools.cache(sample.weighted)

        @functools.cache
        def results(quantity: Quantity, size: int) -> tuple[Weighted, Array]:
            known = self._slow_results.get(quantity, np.zeros(0))[:size]
            if len(known) < size:
                more = self.target.result(quantity, weighted(size).points[None, len(known) :], sample.index)[0]
                known = np.append(known, more) if len(known) else more
                self._slow_results |= {quantity: known} if quantity.slow and self.size == 1 else {}
            return weighted(size), known

        return results

    def _measure(self, moment: Moment, sample: Sample, found: Weighted, result: Array) -> _Measured:
        summed = moment.sum(result, found.log_weight, found.weight)
        centres, log_shares = sample.overlooked(found)
        if moment.statistic not in SUMS:
            overlooked = np.exp(log_shares).sum() * 10 * np.abs(summed.influence).sum()
        else:
            there = self.target.result(moment.quantity, centres[None], sample.index)[0]
            sizes = moment.log_size(there)
            if moment.statistic is Statistic.LOG_MEAN_EXP:
                sizes = sizes - summed.value
            else:  # what counts is the distance from the mean, where floats can hold that
                gaps = np.log(np.abs(moment.f(there) - found.weight @ moment.f(result)))
                sizes = np.where(gaps < np.inf, gaps if moment.statistic is Statistic.MEAN else 2 * gaps, sizes)
            overlooked = np.nansum(np.exp(log_shares + sizes))
        tail = found.weight if isinstance(moment, Quantile) else None  # its step would pass for a heavy tail
        return _measured(float(summed.value), summed.influence, float(overlooked), tail)

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        exists = dict(zip(moments, self._probes.existing(moments), strict=True))
        values = np.full((len(moments), self.size), np.nan)
        faults = np.full((len(moments), self.size), "", dtype=object)
        effects = np.zeros((len(moments), self.size, SCRAMBLES))
        unseen = np.zeros((len(moments), self.size))
        for replicate, sample in self._each_sample():
            results = self._results(sample)
            for k, moment in ((k, m) for k, m in enumerate(moments) if exists[m].defined[replicate]):
                own = moment.among(sample.index)
                most = _MOST_FOR_SLOW if moment.quantity.slow else _MOST
                slack = _SLACK if isinstance(moment, Rank) or moment.statistic is Statistic.VARIANCE else 1.0

                @functools.cache
                def measure(
                    size: int, own: Moment = own, sample: Sample = sample, at: Any = results
                ) -> list[_Measured]:
                    return [self._measure(own, sample, *at(own.quantity, size))]

                sizes = min(self._sizes[replicate], most), min(self._most(sample), most)
                (found,), _ = self._refined(measure, *sizes, slack * self.precision)
                values[k, replicate] = found.value
                faults[k, replicate] = self._fault(found, slack)
                effects[k, replicate] = found.effects
                unseen[k, replicate] = found.unseen
        self._effects |= dict(zip(moments, zip(effects, unseen, strict=True), strict=True))
        return {
            moment: Numbers.of(values[k], _error(effects[k], unseen[k]))
            .flag(~exists[moment].defined, Status.UNDEFINED, exists[moment].reason)
            .after(self.status)
            .flag(~np.isfinite(values[k]), Status.UNDEFINED, moment.infinite(""))
            .flag(faults[k] != "", Status.UNRELIABLE, faults[k])
            for k, moment in enumerate(moments)
        }

    def error_of(self, moments: Sequence[Moment], slopes: Sequence[Array]) -> Array:
        """By the delta method, within each scramble."""
        parts = [(slope, *self._effects[m]) for m, slope in zip(moments, slopes, strict=True) if m in self._effects]
        effects = sum((slope[:, None] * each for slope, each, _ in parts), np.zeros((self.size, SCRAMBLES)))
        return _error(effects, sum(np.abs(slope) * unseen for slope, _, unseen in parts))

    @quietly
    def bulk(self, moments: Sequence[Moment], depth: float) -> list[Array]:
        values = np.full((len(moments), self.size), np.nan)
        for replicate, sample in self._each_sample() if moments else ():
            results = self._results(sample)
            size = min(self._sizes[replicate], 4 * _MOST_FOR_SLOW)
            found = sample.weighted(size)
            heights = found.log_weight + sample.proposal.log_density(found.points)
            log_weight = np.where(
                heights > heights.max() - depth - (len(self.target.space) - 2), found.log_weight, -np.inf
            )
            log_weight -= np.log(np.exp(log_weight).sum())
            for k, moment in (pair for pair in enumerate(moments) if pair[1].statistic in SUMS):
                values[k, replicate] = moment.sum(
                    results(moment.quantity, size)[1], log_weight, np.exp(log_weight)
                ).value
        return list(values)

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        if not shortest:
            return self.intervals([quantity], level)[0]
        ends = np.full((2, self.size), np.nan)
        for replicate, sample in self._each_sample():
            most = _MOST_FOR_SLOW if quantity.slow else self._most(sample)
            found, result = self._results(sample)(quantity, min(most, 4 * self._sizes[replicate]))
            values = quantity.value(result)
            tail = shortest_tail_of(values, found.weight, level)
            ends[:, replicate] = np.quantile(
                values, [tail, min(tail + level, 1)], method="inverted_cdf", weights=found.weight
            )
        return interval_ends(quantity, self.status, ends, np.full(ends.shape, np.nan))

    def intervals(self, quantities: Sequence[Quantity], level: float) -> list[tuple[Numbers, Numbers]]:
        tail = equal_tails(level)
        ends = self.expect([Quantile(quantity, p=p) for quantity in quantities for p in (tail, tail + level)])
        return list(zip(ends[::2], ends[1::2], strict=True))

    def weighted_draws(self) -> Iterator[WeightedDraws]:
        most = self._most(self._samples[0]) if self.status.defined[0] else 0
        size = min(most, _FIRST_DRAWS * (4 if len(self._samples[0].proposal) > 1 else 1)) if most else 1
        while size <= most:
            found = self._samples[0].weighted(size)
            kept = found.weight > 1e-9 / size
            weight = found.weight[kept] / found.weight[kept].sum()
            yield WeightedDraws(cast(Parametric, self.target), found.points[kept], weight, self.status)
            size *= 2

    def diagnostics(self) -> dict[str, Any]:
        return self._diagnostics if self.status.defined[0] else {}


METHOD = Method(
    "importance",
    lambda context: Importance(context.probes, context.settings),
    Error.MONTE_CARLO,
    most_unknowns=MOST_UNKNOWNS,
    counts=lambda problem: len(problem.space) - problem.effects,
    obstacle=without_a_mode,
    verified=lambda context: len(context.problem.space) > MAX_DIMENSION or has_spikes(context),
    gives_way=True,
    gives_intervals=True,
    gives_draws=True,
    gives_evidence=True,
    tests_finiteness=True,
)
