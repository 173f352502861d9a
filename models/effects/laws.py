"""The distributions of a standardised effect. `size` is what one unit of it adds to a predictor."""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.families.wrappers.gamma_frailty import LEAST_VARIANCE, effect_at_score
from lifebayes.models.families.wrappers.normal_average import log_frailty_average
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.kernels.program import fused

_FEW = 200  # failures of a group, up to which a sum of logs is as quick as the beta function, and more accurate


class NormalLaw:
    def at_scores(self, scores: Array, parameters: Values) -> Array:
        """The effects that have the ranks of those standard normal scores."""
        return scores

    def log_average(self, failures: Array, hazard: Array, size: Array) -> Array:
        """(set, group): of exp(failures u - hazard exp(u)), for u = size times the effect. NaN where it gives up."""
        return log_frailty_average(failures, hazard, size)

    def draw_given(self, failures: Array, hazard: Array, size: Array, generator: np.random.Generator) -> Array | None:
        """Effects in proportion to the same, if that has a closed form."""
        return None


@functools.cache
def _at_score() -> Formula:
    return Formula.trace(effect_at_score, ("score", "variance"))


@fused
def _log_laplace(failures: Array, hazard: Array, variance: Array) -> Array:
    return -(failures + 1 / variance) * np.log1p(variance * hazard)


@dataclass(frozen=True)
class GammaLaw(NormalLaw):
    variance: str
    """The name of that parameter."""

    def at_scores(self, scores: Array, parameters: Values) -> Array:
        return _at_score()({"score": scores, "variance": parameters[self.variance]})

    @quietly
    def log_average(self, failures: Array, hazard: Array, size: Array) -> Array:
        variance = np.maximum(size**2, LEAST_VARIANCE)
        counts, places = np.unique(failures, return_inverse=True)
        if counts[-1] <= _FEW:  # the log of (1 + variance)(1 + 2 variance)..., with a factor for each failure but one
            log_rising = np.log1p(variance * np.append(0.0, np.arange(counts[-1]))).cumsum(axis=1)[
                :, counts.astype(int)
            ]
        else:
            log_rising = special.gammaln(counts) - special.betaln(1 / variance, counts) + counts * np.log(variance)
        return np.where(counts > 0, log_rising, 0.0)[:, places.ravel()] + _log_laplace(failures, hazard, variance)

    @quietly
    def draw_given(self, failures: Array, hazard: Array, size: Array, generator: np.random.Generator) -> Array:
        size = np.maximum(size, np.sqrt(LEAST_VARIANCE))
        shape = size**-2 + failures
        log_gamma = (
            np.log(generator.gamma(shape + 1, size=hazard.shape)) + np.log(generator.random(hazard.shape)) / shape
        )
        return (log_gamma - np.log(size**-2 + hazard)) / size
