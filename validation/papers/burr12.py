"""Ahmed and Mahdi: a fixed-point scheme for the Burr XII's MLE under Type-II hybrid censoring.

Numbers in brackets are the paper's equations. docs/papers/burr12.md says which of them hold. Its shrinkage
estimators, (17) to (20), suit any family and are in `lifebayes.inference.engines.shrinkage`.
"""

import functools
from collections.abc import Callable

import numpy as np
from scipy.special import expit

from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import EXACT, RIGHT
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.papers.paper import Paper

START = {"alpha": 0.9, "gamma": 1.5, "lam": 2.0}
"""The values from which Table 5 starts."""
EPSILON = 1e-5
"""The paper asks only for a very small step. This one gives Table 5's values of λ."""
_MAX_STEPS = 2000


class Updates:
    """The three updates. Parameters have one value for each replicate."""

    def __init__(self, batch: Batch) -> None:
        self.count = batch.count
        self.failed = batch.count * np.isfinite(batch.upper)
        self.log_x = np.log(np.where(batch.lower > 0, batch.lower, 1.0))
        self.failures = batch.failures

    def _z(self, alpha: Array, lam: Array) -> Array:
        return alpha[:, None] * self.log_x - np.log(lam)[:, None]

    def _pull(self, alpha: Array, gamma: Array, lam: Array) -> Array:
        """x^α / (λ + x^α) for each row, times γ + 1 for a failure and γ for a survivor."""
        return (gamma[:, None] * self.count + self.failed) * expit(self._z(alpha, lam))

    def gamma(self, alpha: Array, lam: Array) -> Array:
        """(12)."""
        return self.failures / (self.count * np.logaddexp(0, self._z(alpha, lam))).sum(axis=1)

    def alpha(self, alpha: Array, gamma: Array, lam: Array) -> Array:
        """(13)."""
        return self.failures / ((self._pull(alpha, gamma, lam) - self.failed) * self.log_x).sum(axis=1)

    def lam(self, alpha: Array, gamma: Array, lam: Array) -> Array:
        """(14)."""
        return self.failures * lam / self._pull(alpha, gamma, lam).sum(axis=1)


def _iterate(update: Callable[[Array], Array], value: Array) -> Array:
    """Until a step is below `EPSILON`; NaN where that never happens."""
    going = np.ones(len(value), bool)
    for _ in range(_MAX_STEPS):
        new = np.where(going, update(value), value)
        going = np.abs(new - value) >= EPSILON
        value = np.where(np.isfinite(new), new, np.nan)
        if not going.any():
            break
    return np.where(going | (value <= 0), np.nan, value)


@quietly
def one_pass(batch: Batch, alpha: float, gamma: float, lam: float) -> dict[str, Array]:
    """Steps 1 to 5: α with the others at their starts, then λ, then γ."""
    scheme = Updates(batch)
    alphas, gammas, lams = (np.full(len(batch), each) for each in (alpha, gamma, lam))
    alphas = _iterate(lambda value: scheme.alpha(value, gammas, lams), alphas)
    lams = _iterate(lambda value: scheme.lam(alphas, gammas, value), lams)
    return {"alpha": alphas, "gamma": scheme.gamma(alphas, lams), "lam": lams}


class BurrPaper(Paper):
    family = "burr12"
    scope = "all three parameters free, and a test that stops at one time"
    covers = "the parameters"
    bayesian = False

    @classmethod
    def treats_model(cls, model: BoundModel) -> bool:
        return not model.fixed

    @classmethod
    def treats_data(cls, batch: Batch) -> bool:
        times = np.where(batch.count > 0, batch.lower, 0.0)
        stopped = (np.isfinite(batch.upper) | (batch.count == 0) | (times == times.max(axis=1, keepdims=True))).all()
        return bool(stopped) and all(rows.kind in (EXACT, RIGHT) and not rows.window for rows in batch.groups)

    @functools.cached_property
    def _start(self) -> dict[str, float]:
        return START | self.model.values_of("start", self.context.settings.start or {})

    @functools.cached_property
    def _found(self) -> dict[str, Array]:
        return one_pass(self.batch, **self._start)

    def formula(self, quantity: Quantity, loss: Loss) -> Estimates | None:
        if quantity.name not in self._found:
            return None
        value = self._found[quantity.name]
        start = ", ".join(f"{name} = {v:g}" for name, v in self._start.items())
        reason = f"From {start}, the paper's iteration does not converge. Use mle."
        why = (
            f"The scheme (12)-(14) makes one pass from {start}, and its step for lam runs away from the root, "
            "so it does not find the MLE."
        )
        return self.answer(value, why, status=Numbers.of(value).flag(~(value > 0), Status.UNDEFINED, reason))
