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
    return shape * (pt.log(shape * x / mean) - x / mean) - pt.gammaln(shape) - pt.log(x)


def _inverse_gaussian(x: Tensor, mean: Tensor, sd: Tensor) -> Tensor:
    return -pt.sqr((x - mean) / sd) * mean / x / 2 + 1.5 * pt.log(mean / x) - pt.log(sd) - _LOG_ROOT_TWO_PI


NORMAL = Scatter(_normal, lambda generator, mean, sd: mean + sd * generator.standard_normal(mean.shape), pm.Normal)
GAMMA = Scatter(_gamma, lambda generator, mean, sd: generator.standard_gamma((mean / sd) ** 2) * sd**2 / mean, pm.Gamma)
INVERSE_GAUSSIAN = Scatter(
    _inverse_gaussian,
    lambda generator, mean, sd: generator.wald(mean, mean**3 / sd**2),
    lambda name, mu, sigma, **options: pm.Wald(name, mu=mu, lam=mu**3 / sigma**2, **options),
)
