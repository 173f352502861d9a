"""Kumaraswamy: R(t) = (1 - t ** a) ** b, for lifetimes between 0 and 1."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Conjugacy, Family, Parameter, bounded
from lifebayes.models.graphs.special import log1mexp, log1mexp_of_log, log_minus_log


def log_cdf(t: Tensor, a: Tensor, b: Tensor) -> Tensor:
    return log1mexp_of_log(pt.log(b) + log_minus_log(log1mexp(a * pt.log(t)), a * pt.log(t)))


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    return Conjugacy("b", lambda t: -np.log1p(-(t ** fixed["a"]))) if "a" in fixed else None


_UNBOUNDED = Family(
    "kumaraswamy",
    (Parameter("a", "lognormal(0.5, 1)"), Parameter("b", "lognormal(1, 3)")),
    in_prose="Kumaraswamy",
    log_sf=lambda t, a, b: b * log1mexp(a * pt.log(t)),
    log_cdf=log_cdf,
    log_hazard=lambda t, a, b: pt.log(a) + pt.log(b) + (a - 1) * pt.log(t) - log1mexp(a * pt.log(t)),
    log_quantile=lambda log_sf, a, b: log1mexp(log_sf / b) / a,
    conjugacy=conjugacy,
    jeffreys={"a": ["log-uniform"], "b": ["log-uniform"]},
    support=1.0,
)
FAMILY = bounded(_UNBOUNDED)
