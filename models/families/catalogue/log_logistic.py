"""Log-logistic: R(t) = 1 / (1 + (t / scale) ** shape). The mean life is infinite for a shape of 1 or less."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import SHAPE_AND_SCALE, Family, Parameter, TimeScale
from lifebayes.models.geometry import REGULAR
from lifebayes.models.graphs.special import log1mexp


def _z(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(t) - pt.log(scale))


def log_mean(shape: Tensor, scale: Tensor) -> Tensor:
    return pt.switch(shape > 1, pt.log(scale) + pt.gammaln(1 + 1 / shape) + pt.gammaln((shape - 1) / shape), np.inf)


FAMILY = Family(
    "log-logistic",
    (Parameter("shape", "lognormal(0.8, 1)"), Parameter("scale", TimeScale())),
    log_sf=lambda t, shape, scale: -pt.softplus(_z(t, shape, scale)),
    log_cdf=lambda t, shape, scale: -pt.softplus(-_z(t, shape, scale)),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(t) - pt.softplus(-_z(t, shape, scale)),
    log_quantile=lambda log_sf, shape, scale: pt.log(scale) + (log1mexp(log_sf) - log_sf) / shape,
    log_mean=log_mean,
    start=lambda centre, spread: {"shape": 1.81 / spread, "scale": np.exp(centre)},
    geometry=REGULAR,
    jeffreys=SHAPE_AND_SCALE,
)
