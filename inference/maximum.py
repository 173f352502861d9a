"""The maximum of a smooth function of the parameters, to rounding, or the finding that it has none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.ascent import Objective, Peak, ascend, best_of, differenced
from lifebayes.inference.calculus import Taylor
from lifebayes.inference.problem import vanishing
from lifebayes.inference.space import Axis, Space
from lifebayes.models.arrays import Array, Numeric, Values, quietly

_CLOSE = 1e-3  # standard deviations; two more Newton steps from there reach rounding
_STILL = 1e-5  # the last step in unconstrained coordinates. Towards a maximum at infinity, steps stay near 1.
_FLAT = 1e4  # a standard deviation in unconstrained coordinates at which a parameter is not identified


@dataclass(frozen=True)
class Maximum:
    peak: Peak
    x: Array
    """(replicate, parameter), in the model's own parameters."""
    unit: Array
    """dx/du, the unit of the derivatives."""
    taylor: Taylor
    regular: Array
    """Whether it is an interior maximum with a negative definite Hessian."""

    @property
    def information(self) -> Array:
        """Minus the Hessian; the identity where the maximum is not regular."""
        return np.where(self.regular[:, None, None], -self.taylor.terms[2], np.eye(self.x.shape[1]))


def objective_of(function: Callable[[Values, Array], Numeric], space: Space) -> Objective:
    return lambda points, index: vanishing(space.evaluate(function, points, index))


def approach(objective: Objective, starts: Array) -> Peak:
    """Get near the maximum by differences, which are cheap and still work where derivatives overflow."""
    start = best_of(objective, starts)
    return ascend(objective, start, 0.05 * np.eye(start.shape[1]), differenced(objective, 0.1), 0.2, 60)


@quietly
def maximise(
    space: Space, objective: Objective, expand: Callable[[Array, Array, Array], Taylor], near: Peak
) -> Maximum:
    """`expand` takes parameter values, their units and replicate numbers to the second-order expansion."""

    def locate(point: Array) -> tuple[Array, Array]:
        return space.stack(Axis.value, point), np.exp(space.stack(Axis.log_slope, point))

    def slopes(point: Array, height: Array, frame: Array, index: Array) -> tuple[Array, Array]:
        _, gradient, hessian = expand(*locate(point), index).terms
        hessian = hessian + (gradient * space.stack(Axis.bend, point))[:, None] * np.eye(len(space))
        return (gradient[:, None] @ frame)[:, 0], frame.mT @ hessian @ frame

    before = ascend(objective, near.point, near.frame, slopes, _CLOSE, 150)
    peak = ascend(objective, before.point, before.frame, slopes, _CLOSE, 2)
    x, unit = locate(peak.point)
    taylor = expand(x, unit, np.arange(len(x)))
    regular = (
        peak.settled
        & (np.abs(peak.point - before.point).max(axis=1) < _STILL * np.maximum(1, np.abs(peak.frame).max(axis=(1, 2))))
        & (np.abs(peak.frame).max(axis=(1, 2)) < _FLAT)
        & np.isfinite(taylor.terms[2]).all(axis=(1, 2))
    )
    regular[regular] = np.linalg.eigvalsh(taylor.terms[2][regular])[:, -1] < 0
    return Maximum(peak, x, unit, taylor, regular)
