"""What a loss is: the moments that it needs, and how its Bayes estimate and posterior risk follow from them."""

import abc
from collections.abc import Callable
from typing import ClassVar

from lifebayes.inference.moments import Moment
from lifebayes.models.arrays import Array
from lifebayes.models.quantities.quantity import Quantity


class Loss(abc.ABC):
    optional_arguments: ClassVar[int] = 0
    ratios: ClassVar[bool] = False
    """Whether it is only for positive quantities."""
    projects: ClassVar[bool] = False
    """Whether any estimate's expected loss is the least one, plus its loss against the Bayes estimate."""

    @abc.abstractmethod
    def moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        """What `estimate` takes, in order."""

    @abc.abstractmethod
    def risk_moments(self, quantity: Quantity) -> tuple[Moment, ...]:
        """What `risk` takes, in order."""

    def estimate(self, *moments: Array) -> Array:
        return moments[0]

    def risk(self, *moments: Array) -> Array:
        """The posterior expected loss of the estimate."""
        return moments[0]

    @abc.abstractmethod
    def __call__(self, estimate: Array, truth: Array) -> Array: ...

    def whole(self, part: Array, estimate: Array, mle: Callable[[], Array]) -> Array:
        """From the `part` that is about the truth, or its expectation. Only a balanced loss has another part."""
        return part
