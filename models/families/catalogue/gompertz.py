"""Gompertz: R(t) = exp(-shape * (exp(t / scale) - 1)), so that the hazard grows e-fold in each `scale` of time."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.catalogue import exponential
from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.geometry import Geometry, Limit
from lifebayes.models.graphs.special import log1mexp_of_log, log_expm1_of_log, log_softplus


def _log_cumulative_hazard(t: Tensor, shape: Tensor, scale: Tensor) -> Tensor:
    return pt.log(shape) + log_expm1_of_log(pt.log(t) - pt.log(scale))


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    return Conjugacy("shape", lambda t: np.expm1(t / fixed["scale"])) if "scale" in fixed else None


FAMILY = Family(
    "gompertz",
    (Parameter("shape", "lognormal(-1, 3)"), Parameter("scale", TimeScale())),
    in_prose="Gompertz",
    log_sf=lambda t, shape, scale: -pt.exp(_log_cumulative_hazard(t, shape, scale)),
    log_cdf=lambda t, shape, scale: log1mexp_of_log(_log_cumulative_hazard(t, shape, scale)),
    log_hazard=lambda t, shape, scale: pt.log(shape) - pt.log(scale) + t / scale,
    log_quantile=lambda log_sf, shape, scale: pt.log(scale) + log_softplus(pt.log(-log_sf) - pt.log(shape)),
    conjugacy=conjugacy,
    geometry=Geometry(limits=(Limit("the exponential limit, as shape → ∞ and scale → ∞", exponential.FAMILY),)),
    jeffreys={"shape": ["log-uniform"], "scale": ["log-uniform"]},
)
