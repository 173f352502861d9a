"""Lomax: R(t) = (1 + t / scale) ** -shape. The mean life is infinite for a shape of 1 or less."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.families.catalogue import exponential
from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.geometry import Geometry, Limit
from lifebayes.models.graphs.special import log1mexp


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    return Conjugacy("shape", lambda t: np.log1p(t / fixed["scale"])) if "scale" in fixed else None


FAMILY = Family(
    "lomax",
    (Parameter("shape", "lognormal(1, 1.5)"), Parameter("scale", TimeScale())),
    in_prose="Lomax",
    log_sf=lambda t, shape, scale: -shape * pt.log1p(t / scale),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(scale) - pt.log1p(t / scale),
    log_quantile=lambda log_sf, shape, scale: pt.log(scale) - log_sf / shape + log1mexp(log_sf / shape),
    log_mean=lambda shape, scale: pt.switch(shape > 1, pt.log(scale) - pt.log(shape - 1), np.inf),
    start=lambda centre, spread: {"shape": 2.0, "scale": np.exp(centre + 1)},
    conjugacy=conjugacy,
    geometry=Geometry(limits=(Limit("the exponential limit, as shape → ∞ and scale → ∞", exponential.FAMILY),)),
    jeffreys={
        "shape": ["log-uniform"],
        "scale": ["log-uniform"],
        "shape scale": [lambda shape: -pt.log1p(shape) - (pt.log(shape) + pt.log(shape + 2)) / 2, "log-uniform"],
    },
)
