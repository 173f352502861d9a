"""A hierarchical PyMC model as a problem whose unknowns are its standardised effects and its other parameters."""

import functools
from collections.abc import Sequence

import numpy as np

from lifebayes.inference.pymc_models.effects_pilot import fit_observations
from lifebayes.inference.pymc_models.problem import SPREADS, PyMCProblem
from lifebayes.inference.pymc_models.standardised_effects import Standardisation, standardised_name
from lifebayes.inference.space import Axis, Function, Space
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.graphs.tensor_formula import TensorFormula
from lifebayes.models.pymc_models.model import EffectFormulas, PyMCModel
from lifebayes.models.quantities.quantity import Quantity

_EFFECT_COST = 10  # in likelihood terms, to standardise one and then to estimate it


def pymc_problem(model: PyMCModel) -> PyMCProblem:
    return HierarchyProblem(model) if model.effects else PyMCProblem(model)


class HierarchyProblem(PyMCProblem):
    """The effects' axes come last, since they have the simplest density given the others."""

    def _first_space(self) -> tuple[Space, Array]:
        self.standardisation = Standardisation(self.model.effects)
        stated, start = super()._first_space()
        is_plain = ~np.isin(stated.names, list(self.standardisation.observations))
        effects = [Axis(standardised_name(name), -np.inf, np.inf) for name in self.standardisation.observations]
        self.effects = len(effects)
        self.cost += _EFFECT_COST * self.effects
        self.space = Space((*(axis for axis, kept in zip(stated.axes, is_plain, strict=True) if kept), *effects))
        start = np.append(stated.stack(Axis.coordinate, start)[is_plain], np.zeros(len(effects)))
        return self.space, self.space.stack(
            Axis.value, fit_observations(self, np.where(np.isfinite(start), start, 0.0))
        )

    def uses(self, quantity: Quantity) -> Sequence[str]:
        behind = self.standardisation.behind(quantity.formula.uses)
        return [standardised_name(name) if name in self.standardisation.observations else name for name in behind]

    @quietly
    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        return self.standardisation(values)[0]

    def function_of(self, quantity: Quantity) -> Function:
        """Only the effects that it needs are worked out."""
        uses = self.uses(quantity) or self.space.names
        return lambda values, index: quantity.formula(self.given({name: values[name] for name in uses}, index))

    def log_likelihood(self, values: Values, index: Array) -> Numeric:
        return self._log_likelihood(self.given(values, index))

    @quietly
    def log_prior(self, values: Values, index: Array) -> Numeric:
        return self._log_prior(*self.standardisation(values))

    def _log_prior(self, known: Values, log_jacobian: Numeric) -> Numeric:
        of_effects = (each.log_density(known) for each in self.model.effects)
        return sum(of_effects, self.model.log_prior_of_others(known) + log_jacobian)

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        known, log_jacobian = self.standardisation(values)
        return self._log_likelihood(known) + self._log_prior(known, log_jacobian)

    @property
    def _searched(self) -> Sequence[TensorFormula]:
        return self.model.log_likelihood, self.model.log_prior_of_others

    def _stated_values(self, points: Array) -> Array:
        known = self.given(self.space.values(points), np.zeros(1, int))
        return np.stack([known[name] for name in self.model.free], axis=-1)

    @functools.cached_property
    @quietly
    def as_stated(self) -> Parametric:
        """It starts from this one's mode, and takes its units from the spread there."""
        steps = np.eye(len(self.space)) / SPREADS
        values = self._stated_values(
            self.space.stack(Axis.coordinate, self._known[-1]) + np.vstack([0 * steps[0], steps])
        )
        scales = SPREADS * np.linalg.norm(values[1:] - values[0], axis=0)
        stated = PyMCProblem(self.model, values[0], np.where(np.isfinite(scales) & (scales > 0), scales, 1.0))
        centred = (each for each in self.model.effects if each.effects.is_centred)
        stated.observed_effects = {each.effects.rv.name: self._observed(each) for each in centred}
        return stated

    def _observed(self, effects: EffectFormulas) -> Array:
        """At the mode: their observations' values, and their sharpness."""
        known = self.given(dict(zip(self.space.names, self._known[-1:].T, strict=True)), np.zeros(1, int))
        found = [np.hstack(self.standardisation.observations[name].at(known)) for name in effects.elements]
        return np.reshape(np.transpose(found), (2, *effects.names.shape))

    @quietly
    def stated_points(self, points: Array) -> Array:
        return self.as_stated.space.stack(Axis.coordinate, self._stated_values(points))
