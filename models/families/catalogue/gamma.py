"""Gamma: f(t) = rate ** shape * t ** (shape - 1) * exp(-rate * t) / Γ(shape)."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.graphs import special
from lifebayes.models.graphs.incomplete_gamma import log_gamma_cdf, log_gamma_hazard, log_gamma_sf


def _excess(a: Tensor) -> Tensor:
    """a ψ'(a) - 1, by six steps of the recurrence and then the asymptotic series, neither of which cancels."""
    far = 1 / (a + 6)
    series = far**2 * (
        1 / 2 + far * (1 / 6 + far**2 * (-1 / 30 + far**2 * (1 / 42 + far**2 * (-1 / 30 + far**2 * 5 / 66))))
    )
    return a * (series + sum(1 / (pt.sqr(a + k) * (a + k + 1)) for k in range(6)))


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
    jeffreys={
        "rate": ["log-uniform"],
        "shape": [lambda shape: pt.log((1 + _excess(shape)) / shape) / 2],
        "shape rate": [lambda shape: pt.log(_excess(shape)) / 2, "log-uniform"],
    },
)
