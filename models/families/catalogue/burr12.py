"""Burr XII: R(t) = (1 + t ** alpha / lam) ** -gamma. The mean life is infinite unless alpha * gamma > 1."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.catalogue import weibull
from lifebayes.models.families.family import Conjugacy, Family, Parameter, TimeScale
from lifebayes.models.geometry import Geometry, Limit
from lifebayes.models.graphs.special import log1mexp, log1mexp_of_log, log_gamma_ratio, log_softplus


def _z(t: Tensor, alpha: Tensor, lam: Tensor) -> Tensor:
    return alpha * pt.log(t) - pt.log(lam)


def log_quantile(log_sf: Tensor, alpha: Tensor, gamma: Tensor, lam: Tensor) -> Tensor:
    return (pt.log(lam) - log_sf / gamma + log1mexp(log_sf / gamma)) / alpha


def log_mean(alpha: Tensor, gamma: Tensor, lam: Tensor) -> Tensor:
    finite = pt.log(lam) / alpha + pt.gammaln(1 + 1 / alpha) + log_gamma_ratio(gamma, -1 / alpha)
    return pt.switch(alpha * gamma > 1, finite, np.inf)


def conjugacy(fixed: Mapping[str, float]) -> Conjugacy | None:
    if "alpha" not in fixed or "lam" not in fixed:
        return None
    return Conjugacy("gamma", lambda t: np.logaddexp(0, fixed["alpha"] * np.log(t) - np.log(fixed["lam"])))


def pareto_supremum(batch: Batch) -> Array:
    """For exact and right-censored times, with the threshold at the first failure."""
    failed = batch.count * (batch.lower == batch.upper)
    r = failed.sum(axis=1)
    logs = np.log(np.where(batch.lower > 0, batch.lower, np.finfo(float).tiny))
    excess = np.maximum(logs - np.where(failed > 0, logs, np.inf).min(axis=1, keepdims=True), 0)
    highest = r * np.log(r / (batch.count * excess).sum(axis=1)) - r - (failed * logs).sum(axis=1)
    return np.where((r == batch.failures) & ~batch.entry.any(axis=1), highest, np.nan)


FAMILY = Family(
    "burr12",
    (
        Parameter("alpha", "lognormal(0.5, 1)"),
        Parameter("gamma", "lognormal(0, 1)"),
        Parameter("lam", TimeScale(times="alpha")),
    ),
    in_prose="Burr XII",
    log_sf=lambda t, alpha, gamma, lam: -gamma * pt.softplus(_z(t, alpha, lam)),
    log_cdf=lambda t, alpha, gamma, lam: log1mexp_of_log(pt.log(gamma) + log_softplus(_z(t, alpha, lam))),
    log_hazard=lambda t, alpha, gamma, lam: pt.log(alpha * gamma) - pt.log(t) - pt.softplus(-_z(t, alpha, lam)),
    log_quantile=log_quantile,
    log_mean=log_mean,
    start=lambda centre, spread: {"alpha": 1.81 / spread, "gamma": 1.0, "lam": np.exp(1.81 * centre / spread)},
    conjugacy=conjugacy,
    jeffreys={"gamma": ["log-uniform"], "lam": ["log-uniform"]},
    geometry=Geometry(
        limits=(
            Limit("the Weibull limit, as gamma → ∞ and lam → ∞", weibull.FAMILY),
            Limit("the Pareto limit, as alpha → ∞ and gamma → 0", pareto_supremum),
        )
    ),
)
