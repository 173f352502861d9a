"""Fréchet: F(t) = exp(-(scale / t) ** shape). The mean life is infinite for a shape of 1 or less."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import SHAPE_AND_SCALE, Family, Parameter, TimeScale
from lifebayes.models.geometry import REGULAR
from lifebayes.models.graphs.special import log1mexp, log1mexp_of_log


def _z(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(scale) - pt.log(t))


def log_hazard(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = pt.maximum(_z(t, shape, scale), -50.0)  # from here down, the hazard is shape / t to rounding
    return pt.log(shape) - pt.log(t) + (z - pt.exp(z) - log1mexp_of_log(z))


def log_pdf(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    z = _z(t, shape, scale)
    return pt.log(shape) - pt.log(t) + z - pt.exp(z)


FAMILY = Family(
    "frechet",
    (Parameter("shape", "lognormal(0.5, 1)"), Parameter("scale", TimeScale())),
    in_prose="Fréchet",
    log_sf=lambda t, shape, scale: log1mexp_of_log(_z(t, shape, scale)),
    log_cdf=lambda t, shape, scale: -pt.exp(_z(t, shape, scale)),
    log_hazard=log_hazard,
    log_pdf=log_pdf,
    log_quantile=lambda log_sf, shape, scale: pt.log(scale) - pt.log(-log1mexp(log_sf)) / shape,
    log_mean=lambda shape, scale: pt.switch(shape > 1, pt.log(scale) + pt.gammaln((shape - 1) / shape), np.inf),
    start=lambda centre, spread: {"shape": 1.28 / spread, "scale": np.exp(centre - 0.45 * spread)},
    geometry=REGULAR,
    jeffreys=SHAPE_AND_SCALE,
)
