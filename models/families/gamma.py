"""Gamma: f(t) = rate ** shape * t ** (shape - 1) * exp(-rate * t) / Γ(shape)."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models import special
from lifebayes.models.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.incomplete_gamma import log_gamma_cdf, log_gamma_hazard, log_gamma_sf

FAMILY = Family(
    "gamma",
    (Parameter("shape", "lognormal(1, 2)"), Parameter("rate", TimeScale(-1.0))),
    log_sf=lambda t, shape, rate: log_gamma_sf(shape, pt.log(rate) + pt.log(t)),
    log_cdf=lambda t, shape, rate: log_gamma_cdf(shape, pt.log(rate) + pt.log(t)),
    log_pdf=lambda t, shape, rate: special.log_gamma_kernel(shape, pt.log(rate) + pt.log(t)) - pt.log(t),
    log_hazard=lambda t, shape, rate: log_gamma_hazard(shape, pt.log(rate) + pt.log(t)) - pt.log(t),
    log_quantile=lambda log_sf, shape, rate: special.log_gamma_quantile(shape, log_sf) - pt.log(rate),
    log_mean=lambda shape, rate: pt.log(shape) - pt.log(rate),
    start=lambda centre, spread: {"shape": 0.5 + spread**-2, "rate": spread**-2 * np.exp(-centre)},
    conjugacy=lambda fixed: Conjugacy("rate", lambda t: t, shape=fixed["shape"]) if "shape" in fixed else None,
)
