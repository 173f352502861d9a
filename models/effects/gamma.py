"""A gamma frailty for each group: a factor of mean 1 on the hazard."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.effects.laws import GammaLaw
from lifebayes.models.effects.normal import NormalEffects
from lifebayes.models.errors import InputError
from lifebayes.models.families.wrappers.gamma_frailty import LEAST_VARIANCE
from lifebayes.models.processes.process import Process
from lifebayes.models.structure.regression.regression import Regression

_SLIGHT = 1e-3  # a variance, below which log Γ is taken from Stirling's series


def _log_density(effect: Tensor, variance: Tensor) -> Tensor:
    """Of the frailty's log over the root of its variance. That tends to a standard normal, so it makes no funnel."""
    log_frailty = pt.sqrt(variance) * effect
    shape = 1 / pt.maximum(variance, _SLIGHT)
    exact = (shape - 0.5) * pt.log(shape) - shape - pt.gammaln(shape)
    constant = pt.switch(variance < _SLIGHT, -np.log(2 * np.pi) / 2 - variance / 12, exact)
    return constant - (pt.expm1(log_frailty) - log_frailty) / variance


def _random(variance: Array, rng: np.random.Generator, size: Any) -> Array:
    return np.log(variance * rng.gamma(1 / variance, size=size)) / np.sqrt(variance)


def _middle(variable: Tensor, size: Tensor, variance: Tensor) -> Tensor:
    return pt.zeros(size)


class GammaEffects(NormalEffects):
    def __init__(self, regression: Regression, levels: Sequence[str], process: Process) -> None:
        super().__init__(regression, levels, process)
        self.law = GammaLaw(self._effect.spread)

    def _variance(self, given: Mapping[str, Tensor]) -> Tensor:
        return pt.maximum(given[self._effect.spread], LEAST_VARIANCE)

    def _add_standardised(self, name: str, given: Mapping[str, Tensor]) -> Tensor:
        if self._regression.known_groups:
            raise InputError("One group's own gamma frailty is not sampled by MCMC. Use the default method.")
        return pm.CustomDist(
            name,
            self._variance(given),
            logp=_log_density,
            random=_random,
            support_point=_middle,
            dims="group",
            class_name="LogFrailty",
        )

    def _log_chances(self, log_sf: Callable[[Tensor, int], Tensor], given: Mapping[str, Tensor]) -> Tensor:
        variance = self._variance(given)
        return -pt.log1p(-variance * log_sf(pt.constant(np.float64(0)), 1)) / variance
