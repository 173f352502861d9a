"""The priors that have a name in the vocabulary."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pymc as pm
import pytensor.tensor as pt
import scipy

from lifebayes.models.arrays import Numeric, Tensor

REAL, POSITIVE = (-math.inf, math.inf), (0.0, math.inf)
BOUNDS = {"low": -1, "high": 1, "upper": 1}
"""The arguments that are an end of their prior's support, and which end."""


@dataclass(frozen=True)
class PriorKind:
    arguments: dict[str, tuple[float, float]]
    """Each argument's name, and the open range of its valid values."""
    dist: Callable[..., Tensor] | None
    """The PyMC distribution, or None if it is improper."""
    support: Callable[..., tuple[Numeric, Numeric]] = lambda *arguments: POSITIVE
    kernel: Callable[..., tuple[Numeric, Numeric, Numeric]] | None = None
    """(a, b, c), if the density is proportional to x ** (a - 1) * exp(-b * x - c / x) on its support."""
    law: Callable[..., Any] | None = None
    """The same distribution in SciPy, for its quantiles. scipy.stats is slow to import, and loads on first use."""


def _power(b: Tensor, upper: Tensor) -> Tensor:
    def logp(x: Tensor, b: Tensor, upper: Tensor) -> Tensor:
        return pt.switch((x >= 0) & (x <= upper), pt.log(b) + (b - 1) * pt.log(x) - b * pt.log(upper), -math.inf)

    def dist(b: Tensor, upper: Tensor, size: Tensor) -> Tensor:
        return upper * pm.Beta.dist(b, 1.0, size=size)

    return pm.CustomDist.dist(b, upper, dist=dist, logp=logp, class_name="Power")


PRIOR_KINDS = {
    "gamma": PriorKind(
        {"shape": POSITIVE, "rate": POSITIVE},
        pm.Gamma.dist,
        kernel=lambda shape, rate: (shape, rate, 0.0),
        law=lambda shape, rate: scipy.stats.gamma(shape, scale=1 / rate),
    ),
    "inverse-gamma": PriorKind(
        {"shape": POSITIVE, "scale": POSITIVE},
        pm.InverseGamma.dist,
        kernel=lambda shape, scale: (-shape, 0.0, scale),
        law=lambda shape, scale: scipy.stats.invgamma(shape, scale=scale),
    ),
    "beta": PriorKind(
        {"a": POSITIVE, "b": POSITIVE}, pm.Beta.dist, lambda a, b: (0.0, 1.0), law=lambda a, b: scipy.stats.beta(a, b)
    ),
    "power": PriorKind(
        {"b": POSITIVE, "upper": POSITIVE},
        _power,
        lambda b, upper: (0.0, upper),
        law=lambda b, upper: scipy.stats.powerlaw(b, scale=upper),
    ),
    "uniform": PriorKind(
        {"low": REAL, "high": REAL},
        pm.Uniform.dist,
        lambda low, high: (low, high),
        law=lambda low, high: scipy.stats.uniform(low, high - low),
    ),
    "normal": PriorKind(
        {"mu": REAL, "sigma": POSITIVE},
        pm.Normal.dist,
        lambda mu, sigma: REAL,
        law=lambda mu, sigma: scipy.stats.norm(mu, sigma),
    ),
    "lognormal": PriorKind(
        {"mu": REAL, "sigma": POSITIVE},
        pm.LogNormal.dist,
        law=lambda mu, sigma: scipy.stats.lognorm(sigma, scale=math.exp(mu)),
    ),
    "log-uniform": PriorKind({}, None, kernel=lambda: (0.0, 0.0, 0.0)),
    "flat": PriorKind({}, None, lambda: REAL, kernel=lambda: (1.0, 0.0, 0.0)),
}

UNBOUNDED_POWER = PriorKind({"b": REAL, "upper": REAL}, None, kernel=lambda b, upper: (b, 0.0, 0.0))
"""power(b, inf)."""
