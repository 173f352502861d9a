"""Chen: R(t) = exp(-rate * (exp(t ** shape) - 1)), with a bathtub hazard for a shape below 1.

It is not a scale family: the unit of time matters.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Conjugacy, Family, Parameter
from lifebayes.models.graphs.special import log1mexp_of_log, log_expm1_of_log, log_softplus


def _log_cumulative_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    return pt.log(rate) + log_expm1_of_log(shape * pt.log(t))


def log_hazard(t: Tensor, shape: Tensor, rate: Tensor) -> Tensor:
    z = shape * pt.log(t)
    return pt.log(rate) + pt.log(shape) - pt.log(t) + z + pt.exp(z)


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    return Conjugacy("rate", lambda t: np.expm1(t ** fixed["shape"])) if "shape" in fixed else None


FAMILY = Family(
    "chen",
    (Parameter("shape", "lognormal(-0.5, 1)"), Parameter("rate", "lognormal(-2, 4)")),
    in_prose="Chen",
    log_sf=lambda t, shape, rate: -pt.exp(_log_cumulative_hazard(t, shape, rate)),
    log_cdf=lambda t, shape, rate: log1mexp_of_log(_log_cumulative_hazard(t, shape, rate)),
    log_hazard=log_hazard,
    log_quantile=lambda log_sf, shape, rate: log_softplus(pt.log(-log_sf) - pt.log(rate)) / shape,
    conjugacy=conjugacy,
    jeffreys={"rate": ["log-uniform"], "shape": ["log-uniform"]},
)
