"""Generalised exponential: F(t) = (1 - exp(-rate * t)) ** shape, an exponentiated Weibull whose own shape is 1."""

from collections.abc import Callable

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.catalogue import exponentiated_weibull as general
from lifebayes.models.families.family import Family, Parameter, TimeScale


def _special(formula: Callable[..., Tensor]) -> Callable[..., Tensor]:
    return lambda x, shape, rate: formula(x, pt.as_tensor_variable(1.0, dtype="float64"), 1 / rate, shape)


FAMILY = Family(
    "generalised-exponential",
    (Parameter("shape", "lognormal(0.5, 2)"), Parameter("rate", TimeScale(-1.0))),
    in_prose="generalised exponential",
    log_sf=_special(general.log_sf),
    log_cdf=_special(general.log_cdf),
    log_pdf=_special(general.log_pdf),
    log_hazard=_special(general.log_hazard),
    log_quantile=_special(general.log_quantile),
    jeffreys={"shape": ["log-uniform"], "rate": ["log-uniform"]},
)
