"""Predictive distributions: the uncertainty about the parameters, and the units' own randomness, together."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import scipy
from scipy import special

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.refinement import fine_draws, settle
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.weighted_draws import DOUBT
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.histories import last_rows
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.families.family import Family

_TOLERANCE = 1e-4  # in probability
_WORK = 6e7  # terms that one set of draws may take
_BLOCK = 500_000
_DRAWS = 20_000
_MANY = 1000  # expected failures, beyond which their count is simulated


@dataclass(frozen=True)
class Predicted:
    points: Array
    """(row, level): the quantiles."""
    status: Numbers
    mean: float = np.nan
    chances: Array | None = None
    """Of a count: the probability of each, from 0."""
    never: Array | None = None
    """Of each row's failure, where some units never fail: the probability that it does not happen."""


@dataclass(frozen=True)
class Cohorts:
    """Sets of units that are alike in age and in their covariates."""

    ages: Array
    counts: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    family: Family | None = None
    """In place of the model's own, for units at a stated condition."""

    def take(self, k: Array) -> "Cohorts":
        return Cohorts(self.ages[k], self.counts[k], {name: x[k] for name, x in self.columns.items()}, self.family)


def running_units(data: LifeData, family: Family) -> Cohorts:
    alive = np.isinf(data.upper) & (data.count > 0)
    if UNIT in data.columns:
        alive &= last_rows(data.columns[UNIT])
    keys = [key for key in family.covariates if key in data.columns]
    table = np.column_stack([data.lower, *(data.columns[key] for key in keys)])[alive]
    distinct, labels = np.unique(table, axis=0, return_inverse=True)
    counts = np.bincount(labels.ravel(), data.count[alive])
    return Cohorts(distinct[:, 0], counts, dict(zip(keys, distinct.T[1:], strict=True)))


@quietly
def _failing(draws: LifeDraws, units: Cohorts, wait: Array | float, rows: slice) -> Array:
    """(point, cohort): the chance that a unit fails within that further time. NaN if it cannot be computed."""
    ages = units.ages
    later = units.ages + wait
    draws = draws.at(units.family)
    before = draws.of("log_sf", np.where(ages > 0, ages, later), rows, units.columns) if ages.any() else 0.0
    return np.clip(-np.expm1(draws.of("log_sf", later, rows, units.columns) - np.where(ages > 0, before, 0.0)), 0, 1)


def _lost(draws: LifeDraws, units: Cohorts, wait: Array | float) -> float:
    """The mass of the points at which some chance cannot be computed. Elsewhere they count as having no failures."""
    blocks = _blocks(draws, len(units.ages))
    return sum(draws.weight[rows] @ np.isnan(_failing(draws, units, wait, rows)).any(axis=1) for rows in blocks)


def _blocks(draws: LifeDraws, width: int) -> list[slice]:
    step = max(1, _BLOCK // width)
    return [slice(start, start + step) for start in range(0, len(draws.weight), step)]


@quietly
def failure_times(analysis: LifeAnalysis, cohorts: Cohorts, ranks: Array, levels: list[float]) -> Predicted:
    """For each cohort, the age at its failure number `ranks`."""
    from scipy.optimize import elementwise

    row, level = (each.ravel() for each in np.broadcast_arrays(np.arange(len(ranks))[:, None], levels))
    units = cohorts.take(row)
    rank = ranks[row]
    age = units.ages
    count = units.counts

    def below(draws: LifeDraws, wait: Array, k: Array) -> Array:
        chances = (np.nan_to_num(_failing(draws, units.take(k), wait, rows)) for rows in _blocks(draws, len(k)))
        parts = zip(_blocks(draws, len(k)), chances, strict=True)
        return sum(draws.weight[rows] @ special.betainc(rank[k], count[k] - rank[k] + 1, p) for rows, p in parts)  # type: ignore[return-value]

    def solve(draws: LifeDraws) -> Array:
        def excess(v: Array, k: Array) -> Array:
            k = np.broadcast_to(k, v.shape).astype(int).ravel()
            found = below(draws, np.exp(np.clip(v.ravel(), -700, 700)), k) - level[k]
            return np.where(np.abs(v) > 700, np.sign(v), found.reshape(v.shape))

        start = float(analysis.problem.batch.log_time[0])
        every = np.arange(len(age))
        bracket = elementwise.bracket_root(excess, start - 2, start + 1, args=(every,)).bracket
        root = elementwise.find_root(excess, bracket, args=(every,), tolerances={"xatol": 1e-7}).x
        return np.exp(np.clip(root, -700, 700))

    waits = solve(first := next(analysis.weighted_draws()))
    draws, _, error = settle(
        analysis, lambda each: below(each, waits, np.arange(len(age))), _TOLERANCE, int(_WORK / 30 / len(age))
    )
    waits = waits if len(draws.weight) == len(first.weight) else solve(draws)
    status = draws.judged(error + _lost(draws, units, waits))
    beyond = np.abs(np.log(age + waits)) > 699
    if analysis.problem.model.family.discrete:  # the search ends beside a jump, which may be the one at 0
        beyond = beyond & (waits > 1)
        waits = np.round(age + waits) - age
    never = np.zeros(len(age))
    if analysis.problem.model.family.log_susceptible:
        never = np.clip(1 - below(draws, np.full(len(age), np.exp(700)), np.arange(len(age))), 0, 1)
    is_endless = never > 1 - level
    beyond = beyond | is_endless
    waits = np.where(is_endless, np.inf, waits)
    status = status.flag(
        (beyond & ~is_endless).any(), Status.UNRELIABLE, "An end is beyond the range of floating point."
    )
    times = np.where(beyond, np.where(waits > 1, np.inf, 0.0), age + waits)
    return Predicted(times.reshape(len(ranks), -1), status, never=never[:: len(levels)] if never.any() else None)


def _count_law(draws: LifeDraws, chances: Callable[[slice], Array], counts: Array, size: int, exact: bool) -> Array:
    """The probabilities of 0 to size - 1 failures.

    Given the parameters the count is a sum of binomials, whose law is found from its characteristic function. Where
    that is too much work, one binomial with the same mean and variance stands in.
    """
    total = np.zeros(size)
    waves = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size) - 1
    for rows in _blocks(draws, size + len(counts)):
        p = chances(rows)
        weight = draws.weight[rows]
        if exact:
            factors = ((1 + np.outer(each, waves)) ** int(count) for each, count in zip(p.T, counts, strict=True))
            total += np.fft.irfft(weight @ functools.reduce(np.multiply, factors), size)
            continue
        mean = np.maximum(p @ counts, 1e-100)[:, None]
        share = np.clip((p**2 @ counts)[:, None] / mean, 1e-100, 1)
        k = np.arange(size)
        below = 1.0 * (k >= np.minimum(mean, mean / share))
        near = (np.abs(k - mean) < 8 * np.sqrt(mean) + 15) & (k < mean / share)
        below[near] = 1 - special.betainc(
            *(np.broadcast_to(x, near.shape)[near] for x in (k + 1, mean / share - k, share))
        )
        total += np.diff(weight @ below, prepend=0)
    return np.maximum(total, 0)


@quietly
def failure_count(
    analysis: LifeAnalysis, units: Cohorts, horizon: Array | float, levels: list[float], after: Array | float = 0.0
) -> Predicted:
    """The failures among the survivors, while each ages by more than `after` and up to `horizon`. None is replaced.

    Either may be given for each cohort.
    """
    ages = units.ages
    counts = units.counts

    def chances(draws: LifeDraws) -> Callable[[slice], Array]:
        def within(rows: slice) -> Array:
            earlier = _failing(draws, units, after, rows) if np.any(after) else 0.0
            return np.nan_to_num(np.maximum(_failing(draws, units, horizon, rows) - earlier, 0.0))

        return within

    def means(draws: LifeDraws) -> Array:
        return np.concatenate([chances(draws)(rows) @ counts for rows in _blocks(draws, len(ages))])

    first = next(analysis.weighted_draws())
    lost = _lost(first, units, horizon)
    top = (expected := means(first)).max()
    size = scipy.fft.next_fast_len(int(min(counts.sum(), top + 10 * np.sqrt(top) + 20)) + 1, real=True)
    exact = len(ages) > 1 and (len(ages) <= 80 or len(first.weight) * size * len(ages) < _WORK)
    cost = size * len(ages) // 8 + len(ages) if exact else 10 * size + len(ages)
    if first.weight @ expected > _MANY or cost * len(first.weight) > 3 * _WORK:
        return _large_count(analysis, means, len(ages), counts.sum(), levels, lost)
    draws, below, error = settle(
        analysis,
        lambda c: _count_law(c, chances(c), counts, size, exact).cumsum(),
        _TOLERANCE,
        max(int(_WORK / cost), 5 * len(first.weight)),
    )
    if error > DOUBT and top > _MANY:
        return _large_count(analysis, means, len(ages), counts.sum(), levels, lost)
    points = np.minimum(np.searchsorted(below, np.array(levels) - 1e-12), counts.sum())
    return Predicted(
        points[None], draws.judged(error + lost), float(draws.weight @ means(draws)), np.diff(below, prepend=0)
    )


def _large_count(
    analysis: LifeAnalysis,
    means: Callable[[LifeDraws], Array],
    ages: int,
    units: float,
    levels: list[float],
    lost: float,
) -> Predicted:
    """By simulation, with the survivors taken as one binomial."""
    generator = np.random.default_rng(analysis.settings.seed)
    nodes = fine_draws(analysis)
    draws = nodes.draws(int(np.clip(3 * _WORK / ages, 2000, _DRAWS)), generator)
    points = np.quantile(
        generator.binomial(int(units), np.clip(means(draws) / units, 0, 1)), levels, method="inverted_cdf"
    )
    status = draws.judged(lost).noted(f"The count is large, so its interval is from {len(draws.weight):,} simulations.")
    return Predicted(points[None], status, float(nodes.weight @ means(nodes)))


@quietly
def chances_of_failing(analysis: LifeAnalysis, data: LifeData, rows: Array, horizon: float) -> tuple[Array, Numbers]:
    """For the running units in those rows, while each ages by so much."""
    keys = [key for key in analysis.problem.model.family.covariates if key in data.columns]
    units = Cohorts(data.lower[rows], data.count[rows], {key: data.columns[key][rows] for key in keys})

    def chances(draws: LifeDraws) -> Array:
        blocks = _blocks(draws, len(rows))
        return sum(draws.weight[some] @ np.nan_to_num(_failing(draws, units, horizon, some)) for some in blocks)  # type: ignore[return-value]

    draws, found, error = settle(analysis, chances, _TOLERANCE, int(_WORK / len(rows)))
    return found, draws.judged(error + _lost(draws, units, horizon))
