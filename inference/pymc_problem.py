"""An ordinary PyMC model as a problem of one replicate."""

import copy
from dataclasses import replace

import numpy as np

from lifebayes.inference.finiteness.straight_ridges import endless_ridge
from lifebayes.inference.numerics.modes import climb, find_modes
from lifebayes.inference.space import Axis, Space
from lifebayes.inference.target import Parametric, around
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.from_pymc import PyMCModel

_SPREADS = 5.0  # posterior standard deviations in one unit of an unbounded coordinate


class PyMCProblem(Parametric):
    model: PyMCModel
    smooth = False

    @quietly
    def __init__(self, model: PyMCModel) -> None:
        self.model, self.size, self.cost = model, 1, max(1, model.observations)
        self.space = Space(tuple(Axis(p.name, p.lower, p.upper) for p in model.parameters))
        self.proper_prior = model.has_proper_prior
        self._known, self._log_likelihood = model.start[None], model.log_likelihood
        if (scales := self._scales()) is not None:
            axes = zip(self.space.axes, scales.tolist(), strict=True)
            self.space = Space(tuple(replace(axis, scale=scale) for axis, scale in axes))
        self.parameter_space = self.space
        # PyMC's own start may be a saddle, as it is between the two labellings of a mixture.
        self._known = np.concatenate([self._known, self.space.stack(Axis.value, find_modes(self)[0].point)])

    def _scales(self) -> Array | None:
        """An unbounded parameter may be in any unit, which a first search finds."""
        if ridge := endless_ridge(self, climb(self).point[0]):
            # There is no spread to measure. These make the ridge a diagonal, along which the tails are tested.
            return ridge.widths * np.where(ridge.direction != 0, np.abs(ridge.direction), 1.0)
        pilot = climb(self, widen=True)
        return _SPREADS * np.linalg.norm(pilot.frame[0], axis=1) if pilot.settled[0] else None

    def perturbed(self) -> Parametric:
        other = copy.copy(self)
        other._log_likelihood = self.model.log_likelihood.perturbed
        return other

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        return dict(values)

    def log_likelihood(self, values: Values, index: Array) -> Numeric:
        return self._log_likelihood(values)

    def log_prior(self, values: Values, index: Array) -> Numeric:
        return self.model.log_prior(values)

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        return self.log_likelihood(values, index) + self.log_prior(values, index)

    @quietly
    def starts(self, space: Space) -> Array:
        known = np.nan_to_num(space.stack(Axis.coordinate, self._known), posinf=0.0, neginf=0.0)
        return np.concatenate([known[None], around(known[:1], 3.0), around(known[:1], 10.0)], axis=1)

    def scouts(self, peak: Array) -> Array:
        mirrored = peak[:, None] * (1 - 2 * np.eye(len(self.space)))
        start = self.starts(self.space)[:, :1]
        return np.concatenate(
            [start, start + peak[:, None, ::-1] - start[..., ::-1], around(peak, 3.0), mirrored], axis=1
        )
