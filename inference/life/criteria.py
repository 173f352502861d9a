"""Estimators that set the ordered failures against the CDF: the product of spacings, and least squares.

Each criterion is a sum over rows, as a log-likelihood is. So it is one, of other rows, and the MLE's search serves it.
"""

import functools
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pytensor.tensor as pt

from lifebayes.inference.engines.mle.engine import MaximumLikelihood
from lifebayes.inference.interval_kinds import BOOTSTRAP_P, BOOTSTRAP_T, WALD
from lifebayes.inference.life.mle import LifetimeLikelihood
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.method import Context, EBayes, Method
from lifebayes.inference.posterior import Engine, Request
from lifebayes.inference.status import Ends, Estimates, Numbers
from lifebayes.models.arrays import Array, Tensor, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import recorded_times
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.processes.lifetimes.process import Lifetimes
from lifebayes.models.processes.registry import DEFAULT_PROCESS
from lifebayes.models.quantities.quantity import Quantity

_CLOSE = 1e-7  # a spacing below this share of its age is a tie: the difference of its ends would have no digits left
_LEAST_ALIKE = 3  # units at each condition. With fewer, the estimators are biased however many conditions there are.
_MOST_CONDITIONS = 1000
_MOST_FAILURES = 2_000_000
_PRECISION = 6.0  # 1 / (2 Var F): with this weight, least squares bends about as much as a log-likelihood
_TARGET = "plotting position"
_WEIGHT = "weight of the square"


def _samples(model: BoundModel, batch: Batch) -> list[Batch] | None:
    """The units at each condition, which share one CDF. None if there are too many conditions."""
    keys = [key for key in model.family.covariates if key in batch.columns and key not in model.family.causes]
    if not keys:
        return [batch]
    table = np.stack([batch.columns[key] for key in keys], axis=-1)
    conditions = np.unique(table[batch.count > 0], axis=0)
    if len(conditions) > _MOST_CONDITIONS:
        return None
    return [batch.changed(count=batch.count * (table == each).all(axis=-1)).compacted() for each in conditions]


def _in_order(batch: Batch) -> Batch:
    """By the age at which each unit left. Failures come before the units that were withdrawn at that age."""
    ages = np.where(batch.count > 0, recorded_times(batch.lower, batch.upper), np.inf)
    order = np.lexsort([batch.lower, np.isinf(batch.upper), ages], axis=1)
    return Batch(**{name: np.take_along_axis(column, order, 1) for name, column in batch.columns.items()})


def _spaced(model: BoundModel, sample: Batch) -> Batch:
    """Each failure as the interval since the one before, and one more survivor at the last (Ng, Luo, Hu and Duan,
    2012).

    A tied failure keeps its density (Cheng and Amin, 1983), and a censored unit its probability.
    """
    sample = _in_order(sample)
    is_exact = (sample.lower == sample.upper) & (sample.count > 0)
    latest = np.maximum.accumulate(np.where(is_exact, sample.lower, 0.0), axis=1)
    before = np.pad(latest[:, :-1], ((0, 0), (1, 0)))
    is_spacing = is_exact & (sample.lower - before > _CLOSE * sample.lower)
    spacings = sample.changed(lower=np.where(is_spacing, before, sample.lower), count=1.0 * is_spacing)
    last = Batch(**{name: column[:, :1] for name, column in sample.columns.items()})
    has_last = latest[:, -1:] > 0
    last = last.changed(
        lower=np.where(has_last, latest[:, -1:], 1.0), upper=np.full(has_last.shape, np.inf), count=1.0 * has_last
    )
    last = last.changed(**dict.fromkeys(model.family.causes, 0 * last.count))
    return Batch.side_by_side([spacings, sample.changed(count=sample.count - is_spacing), last]).compacted()


@quietly
def _plotted(sample: Batch, weighted: bool) -> Batch:
    """Each failure, with the mean and the precision that its CDF has under this censoring.

    With g units at risk, a failure multiplies the reliability by a beta(g, 1). In a complete sample that gives
    i / (n + 1), and the weights of Swain, Venkatraman and Wilson (1988). An inspection gives only its last failure.
    """
    sample = _in_order(sample.merged())
    failed = np.where(np.isfinite(sample.upper), sample.count, 0.0)
    so_far = failed.cumsum(axis=1)
    ranks = np.arange(max(1, int(so_far[:, -1].max())))
    rows = np.minimum([np.searchsorted(each, ranks, "right") for each in so_far], so_far.shape[1] - 1)
    running = sample.count[:, ::-1].cumsum(axis=1)[:, ::-1]
    at_risk = np.take_along_axis(running + so_far - failed, rows, 1) - ranks
    is_failure = ranks < so_far[:, -1:]
    log_mean, log_square = (np.where(is_failure, -np.log1p(k / at_risk), 0.0).cumsum(axis=1) for k in (1, 2))
    columns = {name: np.take_along_axis(column, rows, 1) for name, column in sample.columns.items()}
    is_last_found = (ranks + 1 == np.take_along_axis(so_far, rows, 1)) & ~_meets_a_failure(columns)
    is_used = is_failure & ((columns["lower"] == columns["upper"]) | is_last_found)
    variance = np.exp(2 * log_mean) * np.expm1(log_square - 2 * log_mean)
    weight = np.where(is_used, 1 / variance if weighted else 1.0, 0.0)
    ages = np.where(is_used, columns["upper"], 1.0)
    columns |= {"lower": ages, "upper": ages, "count": 1.0 * is_used, _TARGET: -np.expm1(log_mean), _WEIGHT: weight}
    return Batch(**columns)


def _meets_a_failure(columns: Mapping[str, Array]) -> Array:
    """Whether an interval ends at a failure, as the first of a doubly censored test does, and so is no inspection."""
    is_at_its_end = (columns["lower"][:, 1:] == columns["upper"][:, 1:]) & (
        columns["upper"][:, 1:] == columns["upper"][:, :-1]
    )
    return np.pad(is_at_its_end, ((0, 0), (0, 1)))


@functools.lru_cache(maxsize=256)
def _square(family: Family, extras: tuple[str, ...]) -> Formula:
    def term(lower: Tensor, **given: Tensor) -> Tensor:
        target = given.pop(_TARGET)
        return -given.pop(_WEIGHT) * pt.sqr(pt.exp(family.log_failed_by(lower, **given)) - target)

    return Formula.trace(term, ("lower", _TARGET, _WEIGHT, *family.inputs, *extras))


class _Squares(Lifetimes):
    def term(
        self, family: Family, kind: int, window: int, columns: Collection[str] = (), extras: tuple[str, ...] = ()
    ) -> Formula:
        return _square(family, extras)


class _LeastSquares(LifetimeLikelihood):
    """A sum of squares has a bound, so no spike or limit of the likelihood concerns it."""

    _may_be_unbounded = MaximumLikelihood._may_be_unbounded
    _spiked = MaximumLikelihood._spiked
    _try_limits = MaximumLikelihood._try_limits
    _at_mle = MaximumLikelihood._at_mle


class _Criterion(Engine):
    bayesian = False

    def __init__(self, search: MaximumLikelihood, called: str) -> None:
        self._search = search
        self._called = called
        self.size = search.size
        self.status = self._reworded(search.log_likelihood)

    def _reworded(self, numbers: Numbers) -> Numbers:
        def reworded(reason: str) -> str:
            reason = re.sub(r" \((?:the )?log-likelihood[^()]*\)", "", reason)
            return re.sub(r"(?:log-)?likelihood", self._called, reason).replace("MLE", "estimate")

        return replace(numbers, reason=np.array([reason and reworded(reason) for reason in numbers.reason], object))

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        return [replace(each, value=self._reworded(each.value)) for each in self._search.estimate(requests)]


class _Spacings(_Criterion):
    """It is asymptotically the MLE, so its curvature gives standard errors in the same way."""

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> Ends:
        low, high = map(self._reworded, self._search.interval(quantity, level, shortest))
        return low, high

    def standard_error(self, quantity: Quantity) -> Numbers:
        return self._reworded(self._search.standard_error(quantity))


def _by_spacings(context: Context) -> Engine:
    problem = cast(Problem, context.problem)
    rows = Batch.side_by_side([_spaced(problem.model, each) for each in _samples(problem.model, problem.batch) or ()])
    return _Spacings(LifetimeLikelihood(problem.with_batch(rows, np.arange(problem.size))), "product of spacings")


def _by_squares(weighted: bool, context: Context) -> Engine:
    problem = cast(Problem, context.problem)
    rows = Batch.side_by_side([_plotted(each, weighted) for each in _samples(problem.model, problem.batch) or ()])
    weight = rows.columns[_WEIGHT]
    mean_weight = np.maximum(weight.sum(axis=1), 1) / np.maximum(rows.failures, 1)
    rows = rows.changed(**{_WEIGHT: _PRECISION * weight / mean_weight[:, None]})
    squares = Problem(
        _with_squares(problem.model), rows, problem.settings | problem.model.bounds_in(rows), keeps_priors=True
    )
    squares = squares.near(problem.known_peak) if problem.known_peak else squares
    # The failures alone, as its rows are, would give a poor start under heavy censoring.
    squares._first_guesses = problem._first_guesses
    return _Criterion(_LeastSquares(squares), "fit of the CDF")


@functools.lru_cache(maxsize=64)
def _with_squares(model: BoundModel) -> BoundModel:
    return replace(model, statement=replace(model.statement, process=_Squares("least squares")))


def _unranked(context: Context) -> str | None:
    """Why the failures have no ranks under one CDF."""
    problem = context.problem
    if not isinstance(problem, Problem) or problem.model.process != DEFAULT_PROCESS:
        return "This method needs life data."
    if problem.model.family.discrete or problem.model.effects:
        return "This method needs continuous lifetimes, and no random effect."
    if problem.batch.entry.any() or problem.batch.is_truncated:
        return "This method needs units that were all watched from new, with no truncation."
    samples = _samples(problem.model, problem.batch)
    if samples is None or (len(samples) > 1 and min(each.count.sum(axis=1).max() for each in samples) < _LEAST_ALIKE):
        return f"This method ranks the units at each condition, so it needs at least {_LEAST_ALIKE} at each."
    return None


def _unplotted(context: Context) -> str | None:
    if obstacle := _unranked(context):
        return obstacle
    problem = cast(Problem, context.problem)
    if problem.model.family.causes:
        return "Least squares fits the CDF, which cannot tell causes apart."
    if problem.batch.failures.max() > _MOST_FAILURES:
        return f"Least squares takes up to {_MOST_FAILURES:,} failures."
    for sample in (_in_order(each.merged()) for each in _samples(problem.model, problem.batch) or ()):
        left_before = np.maximum.accumulate(recorded_times(sample.lower, sample.upper) * (sample.count > 0), axis=1)
        if ((sample.lower[:, 1:] < left_before[:, :-1]) & (sample.count[:, 1:] > 0)).any():
            return "Least squares needs the order in which the units left, and some intervals overlap other rows."
    return None


def _method(
    name: str, build: Callable[[Context], Engine], obstacle: Callable[[Context], str | None], **more: Any
) -> Method:
    return Method(
        name,
        build,
        obstacle=obstacle,
        verified=lambda context: False,
        approximates=False,
        e_bayes=EBayes.AS_IT_IS,
        **more,
    )


CRITERIA = (
    _method("spacings", _by_spacings, _unranked, gives_intervals=True, interval_forms=(WALD, BOOTSTRAP_P, BOOTSTRAP_T)),
    _method("least-squares", functools.partial(_by_squares, False), _unplotted, interval_forms=(BOOTSTRAP_P,)),
    _method("weighted-least-squares", functools.partial(_by_squares, True), _unplotted, interval_forms=(BOOTSTRAP_P,)),
)
