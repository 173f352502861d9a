"""A quantile that a sampler can compile and differentiate, for a family that has no such formula."""

from collections.abc import Callable

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from lifebayes.models.arrays import Tensor

_EDGE = 7.2  # asinh(log t) at the range of floats
_HALVINGS = 44  # which narrow that range to 1e-12


def log_quantile_by_bisection(
    log_sf: Callable[..., Tensor], log_hazard: Callable[..., Tensor], target: Tensor, /, **parameters: Tensor
) -> Tensor:
    """Bisection finds the root, and one step of Newton's method from it carries the derivatives."""

    def halve(middle: Tensor, step: Tensor, goal: Tensor, *values: Tensor) -> tuple[Tensor, Tensor]:
        early = log_sf(pt.exp(pt.sinh(middle)), **dict(zip(parameters, values, strict=True))) > goal
        return middle + pt.switch(early, step, -step), step / 2

    held = [disconnected_grad(pt.as_tensor_variable(x).astype("float64")) for x in (target, *parameters.values())]
    start = [pt.constant(np.float64(0.0)), pt.constant(np.float64(_EDGE / 2))]
    middles, _ = pytensor.scan(halve, outputs_info=start, non_sequences=held, n_steps=_HALVINGS, return_updates=False)
    root = disconnected_grad(pt.sinh(middles[-1]))
    slope = disconnected_grad(pt.exp(root + log_hazard(pt.exp(root), **parameters)))
    return root + (log_sf(pt.exp(root), **parameters) - target) / slope
