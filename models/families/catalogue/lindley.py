"""Lindley: f(t) = rate² (1 + t) exp(-rate * t) / (1 + rate). It is not a scale family: the unit of time matters."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale

_SMALL = 1e-4


def log_sf(t: Tensor, rate: Tensor) -> Tensor:
    """log(1 + x) - x - rate * x, for x = rate * t / (1 + rate). A series keeps the first two from cancelling."""
    x = t * (rate / (1 + rate))
    series = -pt.sqr(x) * (1 / 2 - x * (1 / 3 - x / 4))
    return pt.switch(x < _SMALL, series, pt.log1p(x) - x) - rate * x


FAMILY = Family(
    "lindley",
    (Parameter("rate", TimeScale(-1.0, exact=False)),),
    in_prose="Lindley",
    log_sf=log_sf,
    log_pdf=lambda t, rate: 2 * pt.log(rate) - pt.log1p(rate) + pt.log1p(t) - rate * t,
    log_hazard=lambda t, rate: 2 * pt.log(rate) + pt.log1p(t) - pt.log1p(rate * (1 + t)),
    log_mean=lambda rate: pt.log1p(1 / (1 + rate)) - pt.log(rate),
    start=lambda centre, spread: {"rate": np.exp(-centre)},
    jeffreys={"rate": [lambda rate: pt.log(2 - pt.sqr(rate / (1 + rate))) / 2 - pt.log(rate)]},
)
