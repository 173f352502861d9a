"""Birnbaum-Saunders: (√(t / scale) - √(scale / t)) / shape is standard normal. The scale is the median."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.graphs.log_gamma import normal_quantile
from lifebayes.models.graphs.special import log_normal_hazard, log_normal_sf


def _z(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return (t - scale) / pt.sqrt(t) / (shape * pt.sqrt(scale))


def _log_slope(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    """log dz/dt."""
    return pt.log(t + scale) - 1.5 * pt.log(t) - (pt.log(2 * shape) + pt.log(scale) / 2)


def log_pdf(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return _log_slope(t, shape, scale) - pt.sqr(_z(t, shape, scale)) / 2 - np.log(2 * np.pi) / 2


def log_quantile(log_sf: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    half = shape * normal_quantile(log_sf) / 2
    side = pt.switch(half < 0, -1.0, 1.0)
    return pt.log(scale) + 2 * side * pt.log(side * half + pt.sqrt(1 + pt.sqr(half)))


FAMILY = Family(
    "birnbaum-saunders",
    (Parameter("shape", "lognormal(-0.5, 1)"), Parameter("scale", TimeScale())),
    in_prose="Birnbaum-Saunders",
    log_sf=lambda t, shape, scale: log_normal_sf(_z(t, shape, scale)),
    log_cdf=lambda t, shape, scale: log_normal_sf(-_z(t, shape, scale)),
    log_pdf=log_pdf,
    log_hazard=lambda t, shape, scale: log_normal_hazard(_z(t, shape, scale)) + _log_slope(t, shape, scale),
    log_quantile=log_quantile,
    log_mean=lambda shape, scale: pt.log(scale) + pt.log1p(pt.sqr(shape) / 2),
    start=lambda centre, spread: {"shape": 2 * np.sinh(spread / 2), "scale": np.exp(centre)},
    jeffreys={"shape": ["log-uniform"], "scale": ["log-uniform"]},
)
