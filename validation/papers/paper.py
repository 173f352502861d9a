"""What the four papers' modules share."""

import abc
from collections.abc import Mapping, Sequence
from typing import ClassVar, cast

import numpy as np

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.losses.catalogue import Compound, Entropy, LogSquared, Squared
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.method import Context
from lifebayes.inference.posterior import Engine, Request, within_range
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import EXACT
from lifebayes.models.priors.prior import NamedPrior
from lifebayes.models.quantities.quantity import Quantity


class Paper(Engine):
    """The method "published": a paper's formulas, with their approximations and errors of method, and with evident
    misprints mended."""

    family: ClassVar[str]
    scope: ClassVar[str]
    """The models and data that it treats, in words."""
    covers: ClassVar[str]
    """The quantities and losses that it has formulas for, in words."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.size = context.problem.size
        problem = cast(Problem, context.problem)
        self.model = problem.model
        self.batch = problem.batch

    @classmethod
    @abc.abstractmethod
    def treats_model(cls, model: BoundModel) -> bool: ...

    @classmethod
    def treats_data(cls, batch: Batch) -> bool:
        """By default, only complete samples."""
        return [(rows.kind, rows.window) for rows in batch.groups] == [(EXACT, 0)]

    @classmethod
    def statistic(cls, model: BoundModel) -> tuple[str, bool] | None:
        """The name of the statistic that its formulas need beside n, and whether that is sufficient for the model."""
        return None

    @classmethod
    def time_giving(cls, model: BoundModel, mean: float) -> float:
        """The time t such that n failures at t have n times `mean` as their statistic."""
        raise NotImplementedError

    @abc.abstractmethod
    def formula(self, quantity: Quantity, loss: Loss) -> Estimates | None: ...

    @quietly
    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        missing = Numbers.undefined(self.size, f"The paper has formulas only for {self.covers}.")
        found = []
        for quantity, loss in requests:
            known = isinstance(loss, Squared | LogSquared | Entropy | Compound) and not quantity.custom
            each = (self.formula(quantity, loss) if known else None) or Estimates(missing, missing)
            value = each.value.flag(
                ~np.isfinite(each.value.value), Status.UNDEFINED, "The paper's formula is not finite."
            )
            found.append(Estimates(within_range(quantity, value), each.risk.after(value)))
        return found

    def answer(self, value: Numeric, why: str, risk: Numeric = np.nan, status: Numbers | None = None) -> Estimates:
        """`why` says in a sentence how the formula stands to the truth."""
        numbers = Numbers.of(value).after(*filter(None, [status])).noted(why)
        risks = Numbers.of(np.broadcast_to(risk, self.size))
        return Estimates(numbers, risks.flag(~np.isfinite(risks.value), Status.UNDEFINED, ""))

    def total(self, terms: Array) -> Array:
        """Over each replicate's units, of terms for each row."""
        return np.where(self.batch.count > 0, self.batch.count * terms, 0.0).sum(axis=1)


def plain_priors(model: BoundModel, names: Mapping[str, str]) -> bool:
    """Whether the free parameters are just these, with priors of these names and no hyperpriors."""
    stated = {key: prior.name for key, prior in model.priors.items() if isinstance(prior, NamedPrior)}
    return stated == names and len(stated) == len(model.priors) and not model.hyper


def arguments_of(model: BoundModel, name: str) -> tuple[float, ...]:
    prior = model.priors[name]
    return prior.constants if isinstance(prior, NamedPrior) else ()
