"""Figures from so far out in a typed formula's tail that rounding has taken their digits."""

import numpy as np

from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Target
from lifebayes.models.quantities.quantity import Quantity

_LEAST = -18.0  # the log of a difference from 1 that still has eight digits
_REASON = (
    "So few units live this long that the typed formula, a difference of nearly equal terms, has lost its digits. "
    "Type the survival function, in a form that does not cancel."
)


def doubted(numbers: Numbers, quantity: Quantity, target: Target, mode: Peak) -> Numbers:
    """Unreliable in each replicate whose posterior mode puts the quantity there."""
    assert quantity.rough_tail
    log_share_left = target.result(quantity.rough_tail, mode.point[:, None], np.arange(target.size))
    return numbers.flag(np.ravel(log_share_left) < _LEAST, Status.UNRELIABLE, _REASON)
