"""Prentice's generalised gamma: log t = mu + sigma log(q² G) / q, where G is a standard gamma variable of shape 1 / q².

q = 0 is the lognormal, q = 1 the Weibull, q = -1 the Fréchet and q = sigma the gamma. For q > 0 it is `lifetime` in
other parameters. The mean life is infinite for sigma q ≤ -1.
"""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.catalogue.lifetime import power_supremum
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.geometry import Geometry, Limit
from lifebayes.models.graphs import log_gamma


def _w(t: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
    return (pt.log(t) - mu) / sigma


def pareto_supremum(batch: Batch) -> Array:
    """For failures and survivors, with the lower bound at the first failure."""
    failed = (batch.count > 0) & (batch.lower == batch.upper)
    logs = np.log(np.where(batch.count > 0, batch.lower, 1.0))
    failures = (batch.count * failed).sum(axis=1)
    excess = np.maximum(logs - np.where(failed, logs, np.inf).min(axis=1, keepdims=True), 0.0)
    rate = failures / (batch.count * excess).sum(axis=1)
    highest = failures * (np.log(rate) - 1) - (batch.count * np.where(failed, logs, 0.0)).sum(axis=1)
    plain = (failed | np.isinf(batch.upper)) & (batch.entry == 0)
    return np.where((plain | (batch.count == 0)).all(axis=1), highest, np.nan)


FAMILY = Family(
    "generalised-gamma",
    (
        Parameter("mu", TimeScale(), lower=-np.inf),
        Parameter("sigma", "lognormal(-0.5, 1)"),
        Parameter("q", "normal(0.5, 1)", lower=-np.inf),
    ),
    in_prose="generalised gamma",
    log_sf=lambda t, mu, sigma, q: log_gamma.log_sf(_w(t, mu, sigma), q),
    log_cdf=lambda t, mu, sigma, q: log_gamma.log_sf(-_w(t, mu, sigma), -q),
    log_pdf=lambda t, mu, sigma, q: log_gamma.log_pdf(_w(t, mu, sigma), q) - pt.log(sigma) - pt.log(t),
    log_hazard=lambda t, mu, sigma, q: log_gamma.log_hazard(_w(t, mu, sigma), q) - pt.log(sigma) - pt.log(t),
    log_quantile=lambda log_sf, mu, sigma, q: mu + sigma * log_gamma.quantile(log_sf, q),
    log_mean=lambda mu, sigma, q: mu + log_gamma.log_moment(sigma, q),
    start=lambda centre, spread: {"mu": centre + 0.25 * spread, "sigma": 0.94 * spread, "q": 0.5},
    geometry=Geometry(
        limits=(
            Limit("the power-function limit, as q → ∞ and sigma → 0", power_supremum),
            Limit("the Pareto limit, as q → -∞ and sigma → 0", pareto_supremum),
        )
    ),
    jeffreys={"mu": ["flat"], "sigma": ["log-uniform"], "mu sigma": ["flat", "power(-1, inf)"]},
)
