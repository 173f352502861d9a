"""Lognormal: log t is normal with mean mu and standard deviation sigma."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.geometry import REGULAR
from lifebayes.models.graphs.log_gamma import normal_quantile
from lifebayes.models.graphs.special import log_normal_hazard, log_normal_sf


def _z(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return (pt.log(t) - mu) / sigma


def log_pdf(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return -pt.sqr(_z(t, mu, sigma)) / 2 - pt.log(sigma) - (pt.log(t) + np.log(2 * np.pi) / 2)


FAMILY = Family(
    "lognormal",
    (Parameter("mu", TimeScale(), lower=-np.inf), Parameter("sigma", "lognormal(-0.5, 1)")),
    log_sf=lambda t, mu, sigma: log_normal_sf(_z(t, mu, sigma)),
    log_cdf=lambda t, mu, sigma: log_normal_sf(-_z(t, mu, sigma)),
    log_pdf=log_pdf,
    log_hazard=lambda t, mu, sigma: log_normal_hazard(_z(t, mu, sigma)) - pt.log(sigma) - pt.log(t),
    log_quantile=lambda log_sf, mu, sigma: mu + sigma * normal_quantile(log_sf),
    log_mean=lambda mu, sigma: mu + pt.sqr(sigma) / 2,
    start=lambda centre, spread: {"mu": centre, "sigma": spread},
    geometry=REGULAR,
    jeffreys={"mu": ["flat"], "sigma": ["log-uniform"], "mu sigma": ["flat", "power(-1, inf)"]},
)
