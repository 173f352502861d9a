"""Nadarajah and Haghighi's extension of the exponential: R(t) = exp(1 - (1 + rate * t) ** shape)."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.graphs.special import log_expm1_of_log


def log_quantile(log_sf: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return log_expm1_of_log(pt.log(pt.log1p(-log_sf)) - pt.log(shape)) - pt.log(rate)


FAMILY = Family(
    "nadarajah-haghighi",
    (Parameter("shape", "lognormal(0, 1.5)"), Parameter("rate", TimeScale(-1.0))),
    in_prose="Nadarajah-Haghighi",
    log_sf=lambda t, shape, rate: -pt.expm1(shape * pt.log1p(rate * t)),
    log_hazard=lambda t, shape, rate: pt.log(shape) + pt.log(rate) + (shape - 1) * pt.log1p(rate * t),
    log_quantile=log_quantile,
    start=lambda centre, spread: {"shape": 1.0, "rate": np.exp(-centre - spread / 2)},
    jeffreys={"shape": ["log-uniform"], "rate": ["log-uniform"]},
)
