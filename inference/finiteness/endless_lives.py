"""Where some units never fail, a life may be infinite. The answer is then the probability of that."""

from dataclasses import replace

import numpy as np

from lifebayes.inference.posterior import Posterior
from lifebayes.inference.ranks import Below
from lifebayes.inference.status import Numbers
from lifebayes.models.arrays import Array
from lifebayes.models.quantities.quantity import Quantity

_FINEST = 0.001  # the least probability that is put as a number


def chance_infinite(reference: Posterior, quantity: Quantity) -> Array:
    """For each replicate. It is that of too few units ever failing."""
    if not quantity.finite_beyond:
        return np.zeros(reference.size)
    share, least = quantity.finite_beyond
    (below,) = reference.expect([Below(share, origin=least, about=np.full(reference.size, least))])
    return np.clip(below.value, 0, 1)


def chance_in_words(chance: float) -> str:
    if _FINEST <= chance <= 1 - _FINEST:
        return f"{chance:.3f}"
    return f"below {_FINEST:g}" if chance < _FINEST else f"above {1 - _FINEST:g}"


def explained(numbers: Numbers, reference: Posterior, quantity: Quantity) -> Numbers:
    """With that probability as the reason, wherever there is no number."""
    if not quantity.finite_beyond or numbers.defined.all():
        return numbers
    least = quantity.finite_beyond[1]
    reasons = numbers.reason.copy()
    cause = "some units never fail" if least == 1 else f"no more than {100 * least:g}% of the units ever fail"
    chances = chance_infinite(reference, quantity)
    for i in np.flatnonzero(~numbers.defined & (chances > 0)):
        instead = "reliability(t)" if chances[i] >= 0.5 else "the loss absolute (the median), or reliability(t)"
        reasons[i] = (
            f"With posterior probability {chance_in_words(chances[i])}, {cause}, and {quantity.name} is infinite. "
            f"Use {instead}."
        )
    return replace(numbers, reason=reasons)
