"""Exponentiated Weibull: F(t) = (1 - exp(-(t / scale) ** shape)) ** power."""

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.catalogue import frechet
from lifebayes.models.families.catalogue.lifetime import power_supremum
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.geometry import Geometry, Limit
from lifebayes.models.graphs.special import log1mexp_of_log, log_minus_log1mexp_of_log

_FAR = 40.0  # past this cumulative hazard, and the log of the power, the hazard is the Weibull's to rounding


def _z(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return shape * (pt.log(t) - pt.log(scale))


def log_sf(t: Tensor, shape: Tensor, scale: Tensor, power: Tensor) -> Tensor:
    return log1mexp_of_log(pt.log(power) + log_minus_log1mexp_of_log(_z(t, shape, scale)))


def log_cdf(t: Tensor, shape: Tensor, scale: Tensor, power: Tensor) -> Tensor:
    return power * log1mexp_of_log(_z(t, shape, scale))


def log_pdf(t: Tensor, shape: Tensor, scale: Tensor, power: Tensor) -> Tensor:
    z = _z(t, shape, scale)
    weibull = log1mexp_of_log(z)
    return pt.log(power) + pt.log(shape) - pt.log(t) + (z - weibull) - pt.exp(z) + power * weibull


def log_hazard(t: Tensor, shape: Tensor, scale: Tensor, power: Tensor) -> Tensor:
    z = _z(t, shape, scale)
    ratio = log_pdf(t, shape, scale, power) - log_sf(t, shape, scale, power)
    return pt.switch(pt.exp(z) > _FAR + pt.abs(pt.log(power)), pt.log(shape) - pt.log(t) + z, ratio)


def log_quantile(log_sf: Tensor, shape: Tensor, scale: Tensor, power: Tensor) -> Tensor:
    return pt.log(scale) + log_minus_log1mexp_of_log(log_minus_log1mexp_of_log(pt.log(-log_sf)) - pt.log(power)) / shape


FAMILY = Family(
    "exponentiated-weibull",
    (Parameter("shape", "lognormal(0.5, 1)"), Parameter("scale", TimeScale()), Parameter("power", "lognormal(0, 1)")),
    in_prose="exponentiated Weibull",
    log_sf=log_sf,
    log_cdf=log_cdf,
    log_pdf=log_pdf,
    log_hazard=log_hazard,
    log_quantile=log_quantile,
    geometry=Geometry(
        limits=(
            Limit("the Fréchet limit, as power → ∞ and shape → 0", frechet.FAMILY),
            Limit("the power-function limit, as power → 0 and shape → ∞", power_supremum),
        )
    ),
    jeffreys={"power": ["log-uniform"], "scale": ["log-uniform"], "shape": ["log-uniform"]},
)
