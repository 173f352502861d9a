"""The mixture of a constant and a linear hazard: h(t) = rate * (weight + (1 - weight) * t).

A weight of 1 is the exponential and 0 is Rayleigh's. It is not a scale family: the unit of time matters.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Numeric, Tensor
from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.geometry import REGULAR


def exposure(t: Numeric, weight: Numeric) -> Numeric:
    """The cumulative hazard at a rate of 1."""
    return weight * t + (1 - weight) * (t * t / 2)


def log_quantile(log_sf: Tensor, rate: Tensor, weight: Tensor) -> Tensor:
    target = -log_sf / rate
    return pt.log(2 * target / (weight + pt.sqrt(pt.sqr(weight) + 2 * (1 - weight) * target)))


def log_mean(rate: Tensor, weight: Tensor) -> Tensor:
    root = pt.sqrt(2 * rate * pt.switch(weight < 1, 1 - weight, 1.0))
    return pt.switch(weight < 1, pt.log(np.sqrt(np.pi) * pt.erfcx(rate * weight / root) / root), -pt.log(rate))


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    return Conjugacy("rate", lambda t: exposure(t, fixed["weight"])) if "weight" in fixed else None


FAMILY = Family(
    "mixture-hazard",
    (Parameter("rate", TimeScale(-1.0, exact=False)), Parameter("weight", "beta(1, 1)", upper=1.0, closed=True)),
    log_sf=lambda t, rate, weight: -rate * exposure(t, weight),
    log_hazard=lambda t, rate, weight: pt.log(rate) + pt.log(weight + (1 - weight) * t),
    log_quantile=log_quantile,
    log_mean=log_mean,
    start=lambda centre, spread: {"rate": 1 / exposure(np.exp(centre), 0.5), "weight": 0.5},
    conjugacy=conjugacy,
    geometry=REGULAR,
    jeffreys={"rate": ["log-uniform"]},
)
