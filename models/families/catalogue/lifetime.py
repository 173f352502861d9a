"""The life-time family: f(t) = d * t ** (a d - 1) * exp(-t ** d / theta) / (Γ(a) * theta ** a).

t ** d / theta is a standard gamma variable of shape a. (a, d) is (1, 1) for the exponential, (a, 1) for the gamma
and Erlang, (1, d) for the Weibull, (1, 2) for Rayleigh's and (3/2, 2) for Maxwell's.
"""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.catalogue import lognormal
from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.geometry import Geometry, Limit
from lifebayes.models.graphs import special
from lifebayes.models.graphs.incomplete_gamma import log_gamma_cdf, log_gamma_hazard, log_gamma_sf


def _log_x(t: Tensor, theta: Tensor, d: Tensor) -> Tensor:
    return d * pt.log(t) - pt.log(theta)


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    if "a" not in fixed or "d" not in fixed:
        return None
    return Conjugacy("theta", lambda t: t ** fixed["d"], shape=fixed["a"], inverse=True)


def power_supremum(batch: Batch) -> Array:
    """For complete samples, with the upper bound at the last failure."""
    n = batch.count.sum(axis=1)
    logs = np.log(np.where(batch.count > 0, batch.lower, 1.0))
    shortfall = np.where(batch.count > 0, logs, -np.inf).max(axis=1, keepdims=True) - logs
    highest = n * np.log(n / (batch.count * shortfall).sum(axis=1)) - n - (batch.count * logs).sum(axis=1)
    return np.where(((batch.lower == batch.upper) & (batch.entry == 0)).all(axis=1), highest, np.nan)


FAMILY = Family(
    "lifetime",
    (Parameter("theta", TimeScale(times="d")), Parameter("a", "lognormal(0, 1)"), Parameter("d", "lognormal(0.5, 1)")),
    log_sf=lambda t, theta, a, d: log_gamma_sf(a, _log_x(t, theta, d)),
    log_cdf=lambda t, theta, a, d: log_gamma_cdf(a, _log_x(t, theta, d)),
    log_pdf=lambda t, theta, a, d: special.log_gamma_kernel(a, _log_x(t, theta, d)) + pt.log(d) - pt.log(t),
    log_hazard=lambda t, theta, a, d: log_gamma_hazard(a, _log_x(t, theta, d)) + pt.log(d) - pt.log(t),
    log_quantile=lambda log_sf, theta, a, d: (pt.log(theta) + special.log_gamma_quantile(a, log_sf)) / d,
    log_mean=lambda theta, a, d: pt.log(theta) / d + special.log_gamma_ratio(a, 1 / d),
    start=lambda centre, spread: {"theta": np.exp(centre / spread), "a": 1.5, "d": 1 / spread},
    conjugacy=conjugacy,
    jeffreys={"theta": ["log-uniform"]},
    geometry=Geometry(
        limits=(
            Limit("the lognormal limit, as a → ∞ and d → 0", lognormal.FAMILY),
            Limit("the power-function limit, as a → 0 and d → ∞", power_supremum),
        )
    ),
)
