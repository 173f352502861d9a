"""How a reading, or its change since the last, is scattered about its mean."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor

_LOG_ROOT_TWO_PI = np.log(2 * np.pi) / 2


@dataclass(frozen=True)
class Scatter:
    """Each of its functions ends with the mean and the standard deviation."""

    log_density: Callable[[Tensor, Tensor, Tensor], Tensor]
    draw: Callable[[np.random.Generator, Array, Array], Array]
    in_pymc: Callable[..., Any]
    """Of a name; and by keyword, `mu` and `sigma`."""


def _normal(x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    return -pt.sqr((x - mean) / sd) / 2 - pt.log(sd) - _LOG_ROOT_TWO_PI


def _gamma(x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    shape = pt.sqr(mean / sd)
    rate = shape / mean
    return (shape - 1) * pt.log(x) - rate * x + (shape * pt.log(rate) - pt.gammaln(shape))


def _inverse_gaussian(x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    shape = mean * pt.sqr(mean / sd)
    misfit = shape / 2 * (1 / x) + shape / pt.sqr(mean) / 2 * x
    return (pt.log(shape) / 2 + shape / mean - _LOG_ROOT_TWO_PI) - 1.5 * pt.log(x) - misfit


NORMAL = Scatter(_normal, lambda generator, mean, sd: mean + sd * generator.standard_normal(mean.shape), pm.Normal)
GAMMA = Scatter(_gamma, lambda generator, mean, sd: generator.standard_gamma((mean / sd) ** 2) * sd**2 / mean, pm.Gamma)
INVERSE_GAUSSIAN = Scatter(
    _inverse_gaussian,
    lambda generator, mean, sd: generator.wald(mean, mean**3 / sd**2),
    lambda name, mu, sigma, **options: pm.Wald(name, mu=mu, lam=mu**3 / sigma**2, **options),
)
