"""A user's estimator, as a method like any other."""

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
from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, in_words, quoted
from lifebayes.models.interrupts import stop_if_interrupted
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.structure.stated.conditions import as_placed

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
        self._figures: dict[Meaning, Array] = defaultdict(lambda: np.full((3, self.size), np.nan))
        """The estimates, the lower ends and the upper ends."""
        faults = np.full(self.size, "", dtype=object)
        for replicate, sample in enumerate(samples):
            stop_if_interrupted()
            try:
                self._keep(replicate, _answer(estimator, sample))
            except _Failed as why:
                faults[replicate] = str(why)
        self._figures = dict(self._figures)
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
            if len(figures) not in ((2,) if is_interval else (1, 3)):
                raise _Failed(f"The estimator gave {quoted(given)} for {quoted(key)}. {_FORMS}")
            self._figures[meaning][int(is_interval) :, replicate][: len(figures)] = figures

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
        model = self.problem.model
        alike = [quantity for label, quantity in self._labels.items() if name in (label, as_placed(label).what)]
        if len(alike) == 1:
            return alike[0]
        ((label, stated),) = model.placed({name: name}).items()
        return cast(Quantity, model.quantity(stated, label))

    def _given(self, quantity: Quantity, loss: Loss | None) -> Array | None:
        return self._figures.get((quantity, loss), self._figures.get((quantity, None)))

    def _estimate(self, quantity: Quantity, loss: Loss) -> Numbers:
        """What it does not give is taken at its estimates of the parameters."""
        free = self.problem.model.free
        given = self._given(quantity, loss)
        if given is not None and not np.isnan(given[0]).all():
            reason = f"The estimator gave no finite number for {quantity.name}."
            return self.status.with_values(given[0]).flag(~np.isfinite(given[0]), Status.UNDEFINED, reason)
        parameters = [self._given(self.problem.model.quantity(name), loss) for name in free]
        lacking = {name for name, each in zip(free, parameters, strict=True) if each is None}
        uses = set(quantity.formula.uses)
        if lacking & uses or (lacking and not uses <= {*free, *self.problem.model.fixed}):
            keys = in_words([quoted(key) for key in self._meanings]) or "nothing"
            return self.status.flag(True, Status.UNDEFINED, f"The estimator gave no {quantity.name}, but {keys}.")
        x = np.column_stack([np.full(self.size, np.nan) if each is None else each[0] for each in parameters])
        is_lacking = np.isnan(x[:, [name not in lacking for name in free]]).any(axis=1)
        status = self.status.flag(is_lacking, Status.UNDEFINED, "The estimator gave no finite number for a parameter.")
        return taken_at(self.problem, quantity, free, x, status)

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        no_risk = Numbers.undefined(self.size, "")
        return [Estimates(self._estimate(*request), no_risk) for request in requests]

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> Ends:
        ends = np.full((2, self.size), np.nan)
        for (about, _), figures in self._figures.items():
            ends = np.where(np.isnan(ends) & (about == quantity), figures[1:], ends)
        status = self.status.flag(np.isnan(ends).any(axis=0), Status.UNDEFINED, "The estimator gave no interval.")
        status = status.flag(
            ends[0] > ends[1], Status.UNDEFINED, f"Its interval's ends are the wrong way round. {_FORMS}"
        )
        return status.with_values(ends[0]), status.with_values(ends[1])


def _answer(estimator: Callable[[Any], Any], sample: Any) -> Mapping[Any, Any]:
    try:
        answer = estimator(sample)
    except Exception as error:  # the user's own code, which may raise anything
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
