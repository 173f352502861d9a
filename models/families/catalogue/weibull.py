"""Weibull: R(t) = exp(-(t / scale) ** shape)."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import SHAPE_AND_SCALE, Family, Parameter, TimeScale
from lifebayes.models.geometry import REGULAR
from lifebayes.models.graphs.special import log1mexp_of_log


def _log_cumulative_hazard(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(t) - pt.log(scale))


FAMILY = Family(
    "weibull",
    (Parameter("shape", "lognormal(0.5, 1)"), Parameter("scale", TimeScale())),
    in_prose="Weibull",
    log_sf=lambda t, shape, scale: -pt.exp(_log_cumulative_hazard(t, shape, scale)),
    log_cdf=lambda t, shape, scale: log1mexp_of_log(_log_cumulative_hazard(t, shape, scale)),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(t) + _log_cumulative_hazard(t, shape, scale),
    log_quantile=lambda log_sf, shape, scale: pt.log(scale) + pt.log(-log_sf) / shape,
    log_mean=lambda shape, scale: pt.log(scale) + pt.gammaln(1 + 1 / shape),
    start=lambda centre, spread: {"shape": 1.28 / spread, "scale": np.exp(centre + 0.45 * spread)},
    geometry=REGULAR,
    jeffreys=SHAPE_AND_SCALE,
)
