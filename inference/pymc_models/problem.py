"""An ordinary PyMC model as a problem of one replicate."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from lifebayes.inference.finiteness.straight_ridges import endless_ridge
from lifebayes.inference.numerics.funnels import has_funnel, mode_outside_the_neck
from lifebayes.inference.numerics.modes import climb, modes_from
from lifebayes.inference.space import Axis, Space
from lifebayes.inference.target import Parametric, RowTerms, around
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.tensor_formula import TensorFormula
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.pymc_models.simulation import Observed

SPREADS = 5.0
"""The posterior standard deviations in one unit of an unbounded coordinate."""


class PyMCProblem(Parametric):
    model: PyMCModel
    geometry = Geometry(smooth=False)
    observed_effects: Mapping[str, Array] = MappingProxyType({})
    """For a sampler, by centred variable: what the data say of each of its effects, and how sharply."""

    @quietly
    def __init__(self, model: PyMCModel, centre: Array | None = None, scales: Array | None = None) -> None:
        """Unless values at the posterior's `centre` and the units of the axes are known, a search finds them."""
        self.model = model
        self.size = 1
        self.cost = max(1, model.observations)
        self.proper_prior = model.has_proper_prior
        self._log_likelihood = model.log_likelihood
        self.space, start = self._first_space()
        self._known = (start if centre is None else centre)[None]
        self._has_funnel = False
        if centre is None and has_funnel(self, point := self.starts(self.space)[0, 0]):
            mode = mode_outside_the_neck(self, point)
            self._has_funnel = True
            self.geometry |= Geometry(has_mode=mode is not None)
            self._known = self._known if mode is None else self.space.stack(Axis.value, mode)[None]
        if scales is None and self.geometry.has_mode:
            scales = self._scales()
        if scales is not None:
            axes = zip(self.space.axes, scales.tolist(), strict=True)
            self.space = Space(tuple(replace(axis, scale=scale) for axis, scale in axes))
        self.parameter_space = self.space
        # PyMC's own start may be a saddle, as it is between the two labellings of a mixture.
        if centre is None and not self._has_funnel:
            peak = climb(self)
            peak, _ = modes_from(self, peak, self.further_starts(peak.point))
            self._known = np.concatenate([self._known, self.space.stack(Axis.value, peak.point)])

    def _first_space(self) -> tuple[Space, Array]:
        """With the values to start from."""
        return Space(tuple(Axis(p.name, p.lower, p.upper) for p in self.model.parameters)), self.model.start

    def _scales(self) -> Array | None:
        """An unbounded parameter may be in any unit, which a first search finds."""
        if ridge := endless_ridge(self, climb(self).point[0]):
            # There is no spread to measure. These make the ridge a diagonal, along which the tails are tested.
            return ridge.widths * np.where(ridge.direction != 0, np.abs(ridge.direction), 1.0)
        pilot = climb(self, widen=True)
        return SPREADS * np.linalg.norm(pilot.cov_root[0], axis=1) if pilot.settled[0] else None

    def perturbed(self) -> Parametric:
        other = copy.copy(self)
        other._log_likelihood = self._log_likelihood.perturbed
        return other

    @property
    def row_terms_to_search(self) -> list[RowTerms]:
        return [each for each in map(self._terms_of, self._searched) if each.rows]

    @property
    def _searched(self) -> Sequence[TensorFormula]:
        return self.model.log_likelihood, self.model.log_prior

    def _terms_of(self, formula: TensorFormula) -> RowTerms:
        """Each element of the formula's arrays counts as a row."""

        def intermediates(points: Array, index: Array, rows: Array) -> Array:
            return formula.intermediates(self.given(self.space.values(points), index), rows)

        rows = formula.widest(self.given(self.space.values(self.starts(self.space)[0]), np.zeros(1, int)))
        return RowTerms(rows, intermediates, cost=rows)

    def sample(self, replicate: int) -> dict[str, Array]:
        """The observed variables, as a user's estimator is given them."""
        return {name: x.copy() for name, x in self.model.observed.items()}

    def alone(self, replicate: int) -> "PyMCProblem":
        return self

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
        if self._has_funnel:  # any other start might be higher for being in the neck
            return known[None]
        return np.concatenate([known[None], around(known[:1], 3.0), around(known[:1], 10.0)], axis=1)

    def further_starts(self, peak: Array) -> Array:
        mirrored = peak[:, None] * (1 - 2 * np.eye(len(self.space)))
        start = self.starts(self.space)[:, :1]
        moved = np.concatenate([around(peak, 3.0), mirrored], axis=1)[:, np.tile(self.explored, 3)]
        return np.concatenate([start, start + peak[:, None, ::-1] - start[..., ::-1], moved], axis=1)


class UnsearchedProblem(PyMCProblem):
    """For a model so large that it is only sampled."""

    def __init__(self, model: PyMCModel) -> None:
        super().__init__(model, model.start, np.ones(len(model.free)))

    @quietly
    def starts(self, space: Space) -> Array:
        return np.nan_to_num(space.stack(Axis.coordinate, self._known), posinf=0.0, neginf=0.0)[None]


class ManyDataSets(PyMCProblem):
    """The same model of each of some simulated data sets. It takes its units and starts from the `real` one."""

    def __init__(self, real: PyMCProblem, observed: Observed) -> None:
        vars(self).update(vars(real))
        self._observed = observed
        self._log_likelihood = real.model.log_likelihood_of_any_data
        self.size = len(next(iter(observed.values())))

    def sample(self, replicate: int) -> dict[str, Array]:
        return {name: x[replicate].copy() for name, x in self._observed.items()}

    def alone(self, replicate: int) -> PyMCProblem:
        scales = np.array([axis.scale for axis in self.space.axes])
        return PyMCProblem(self.model.with_observed(self.sample(replicate)), self._known[-1], scales)

    @property
    def _searched(self) -> Sequence[TensorFormula]:
        return ()

    def log_likelihood(self, values: Values, index: Array) -> Numeric:
        return self._log_likelihood(values, list(self._observed.values()), index)

    def starts(self, space: Space) -> Array:
        return np.repeat(super().starts(space), self.size, axis=0)
