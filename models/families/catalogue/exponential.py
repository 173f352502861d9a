"""Exponential: R(t) = exp(-rate * t)."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.geometry import REGULAR

FAMILY = Family(
    "exponential",
    (Parameter("rate", TimeScale(-1.0)),),
    log_sf=lambda t, rate: -rate * t,
    log_hazard=lambda t, rate: pt.log(rate),
    log_quantile=lambda log_sf, rate: pt.log(-log_sf) - pt.log(rate),
    log_mean=lambda rate: -pt.log(rate),
    start=lambda centre, spread: {"rate": np.exp(-centre)},
    conjugacy=lambda fixed: Conjugacy("rate", lambda t: t),
    geometry=REGULAR,
    jeffreys={"rate": ["log-uniform"]},
)
