"""A user's estimator, as a method like any other."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.method import Context, EBayes, Method
from lifebayes.inference.posterior import Engine, Request, taken_at
from lifebayes.inference.status import Ends, Estimates, Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, in_words, quoted
from lifebayes.models.interrupts import stop_if_interrupted
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.structure.stated.conditions import Condition, as_placed

_INTERVAL = " interval"
_FORMS = "It must return a dict such as {'shape': 1.9}, or with an interval {'shape': (1.9, 1.2, 2.8)}."
Meaning = tuple[Quantity, Loss | None]
"""What a figure is for. With no loss, it is for them all."""


class _Failed(Exception):
    """Says why an estimator has no answer for a sample."""


class OwnEstimator(Engine):
    bayesian = False

    def __init__(
        self,
        problem: Parametric,
        estimator: Callable[[Any], Any],
        samples: Iterable[Any],
        labels: Mapping[str, Quantity],
    ) -> None:
        """`labels` are those of the quantities in the table."""
        self.problem = problem
        self.size = problem.size
        self._labels = labels
        self._meanings: dict[object, Meaning | None] = {}
        self._estimates: dict[Meaning, Array] = defaultdict(functools.partial(np.full, self.size, np.nan))
        self._ends: dict[Meaning, Array] = defaultdict(functools.partial(np.full, (2, self.size), np.nan))
        faults = np.full(self.size, "", dtype=object)
        for replicate, sample in enumerate(samples):
            stop_if_interrupted()
            try:
                self._keep(replicate, _answer(estimator, sample))
            except _Failed as why:
                faults[replicate] = str(why)
        self.status = Numbers.of(np.zeros(self.size)).flag(faults != "", Status.UNDEFINED, faults)

    def _keep(self, replicate: int, answer: Mapping[Any, Any]) -> None:
        for key, given in answer.items():
            is_interval = isinstance(key, str) and key.endswith(_INTERVAL)
            if not (meaning := self._meaning(key.removesuffix(_INTERVAL) if is_interval else key)):
                continue
            try:
                figures = np.ravel(np.asarray(given, float))
            except (TypeError, ValueError):
                figures = np.zeros(0)
            is_reversed = len(figures) > 1 and figures[-2] > figures[-1]
            if len(figures) not in ((2,) if is_interval else (1, 3)) or is_reversed:
                raise _Failed(f"The estimator gave {quoted(given)} for {quoted(key)}. {_FORMS}")
            if not is_interval:
                self._estimates[meaning][replicate] = figures[0]
            if len(figures) > 1:
                self._ends[meaning[0], None][:, replicate] = figures[-2:]

    def _meaning(self, key: object) -> Meaning | None:
        """None for a key that names nothing of the model, as an estimator's own notes do."""
        if key not in self._meanings:
            name, loss = key if isinstance(key, tuple) and len(key) == 2 else (key, None)
            try:
                self._meanings[key] = self._quantity(str(name)), None if loss is None else parse_loss(loss)
            except InputError:
                self._meanings[key] = None
        return self._meanings[key]

    def _quantity(self, name: str) -> Quantity:
        """One that names no condition is at the table's, if that has only one."""
        if name in self._labels:
            return self._labels[name]
        model = self.problem.model
        places = list(map(as_placed, self._labels))
        at = _the_only([place.at for place in places if place.at])
        versus = _the_only([place.versus for place in places if place.versus])
        (label, stated), *_ = model.placed({name: name}, at, versus).items()
        return cast(Quantity, model.quantity(stated, label))

    def _signature(self, quantity: Quantity) -> Array:
        """Its values at a few points, which do not depend on how it is spelt."""
        space = self.problem.space
        points = self.problem.starts(space)[:1, :1] + np.random.default_rng(0).uniform(-0.3, 0.3, (3, len(space)))
        return np.ravel(self.problem.result(quantity, points, np.zeros(1, int)))

    def _given(self, table: Mapping[Meaning, Array], quantity: Quantity, loss: Loss | None) -> Array | None:
        """What the estimator said of it: under that loss or else for any, in that spelling or else in any."""
        for under in (loss, None):
            if (quantity, under) in table:
                return table[quantity, under]
            for other, its_loss in table:
                if its_loss == under and not (other.groups or quantity.groups) and self._are_one(other, quantity):
                    return table[other, under]
        return None

    def _are_one(self, first: Quantity, second: Quantity) -> bool:
        one, other = map(self._signature, (first, second))
        return first.positive == second.positive and bool(np.isfinite(one).all() and np.allclose(one, other, 1e-9, 0))

    @quietly
    def _estimate(self, quantity: Quantity, loss: Loss) -> Numbers:
        """What it does not give is taken at its estimates of the parameters."""
        model = self.problem.model
        if (given := self._given(self._estimates, quantity, loss)) is not None:
            reason = f"The estimator gave no finite number for {quantity.name}."
            return self.status.with_values(given).flag(~np.isfinite(given), Status.UNDEFINED, reason)
        parameters = {name: self._given(self._estimates, model.quantity(name), loss) for name in model.free}
        known = {name: x for name, x in parameters.items() if x is not None}
        if len(known) < len(parameters) and not set(quantity.formula.uses) <= {*known, *model.fixed}:
            keys = in_words([quoted(key) for key in self._meanings]) or "nothing"
            return self.status.flag(True, Status.UNDEFINED, f"The estimator gave no {quantity.name}, but {keys}.")
        status = self.status
        for name, x in known.items():
            low, high = model.quantity(name).range
            reason = f"The estimator's {name} is not a number in its range, so nothing can be taken at it."
            status = status.flag(~(np.isfinite(x) & (low <= x) & (x <= high)), Status.UNDEFINED, reason)
        values = np.column_stack([known.get(name, np.full(self.size, np.nan)) for name in model.free])
        return taken_at(self.problem, quantity, model.free, values, status)

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        no_risk = Numbers.undefined(self.size, "")
        return [Estimates(self._estimate(*request), no_risk) for request in requests]

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> Ends:
        ends = self._given(self._ends, quantity, None)
        ends = np.full((2, self.size), np.nan) if ends is None else ends
        status = self.status.flag(np.isnan(ends).any(axis=0), Status.UNDEFINED, "The estimator gave no interval.")
        return status.with_values(ends[0]), status.with_values(ends[1])


def _the_only(conditions: Sequence[Condition]) -> Condition | None:
    return conditions[0] if conditions and all(each == conditions[0] for each in conditions) else None


def _answer(estimator: Callable[[Any], Any], sample: Any) -> Mapping[Any, Any]:
    try:
        answer = estimator(sample)
    except ImportError as error:  # it says nothing of the estimator, and may happen on only some workers
        raise InputError(
            f"The estimator cannot run here ({error}). Install what it imports, on every worker too."
        ) from error
    except (Exception, SystemExit) as error:  # the user's own code, which may raise anything
        raise _Failed(f"The estimator failed ({type(error).__name__}: {error}).") from None
    if not hasattr(answer, "items"):
        raise _Failed(f"The estimator returned {quoted(answer)}. {_FORMS}")
    return dict(answer.items())


def _simulated_samples(problem: Any) -> Iterator[Any]:
    return map(problem.sample, range(problem.size))


def own_method(
    name: str, estimator: Callable[[Any], Any], labels: Mapping[str, Quantity], data: LifeData | None = None
) -> Method:
    """The estimator is given the `data`; or without any, each of the problem's own samples."""

    def build(context: Context) -> Engine:
        samples = _simulated_samples(context.problem) if data is None else [data.changed()]
        return OwnEstimator(context.problem, estimator, samples, labels)

    return Method(
        name,
        build,
        verified=lambda context: False,
        approximates=False,
        e_bayes=EBayes.AS_IT_IS,
        by_blocks=False,
        gives_intervals=True,
        sets_its_intervals=True,
    )
