"""A gamma variable of mean 1 that multiplies the hazard of all a group's units.

As with a normal effect, a family reads it as the covariate `EFFECT`: here its logarithm, over the root of its variance.
"""

from dataclasses import replace

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.families.wrappers.wrapping import Inputs, with_covariates_at
from lifebayes.models.graphs.special import (
    log1mexp,
    log1mexp_of_log,
    log_expm1_of_log,
    log_gamma_quantile,
    log_minus_log,
    log_normal_sf,
    log_softplus,
)

LEAST_VARIANCE = 1e-12
"""Any less acts as this does, which no data could tell from none."""


def effect_at_score(score: Tensor, variance: Tensor) -> Tensor:
    """The effect that has the rank of that standard normal score."""
    variance = pt.maximum(variance, LEAST_VARIANCE)
    return (log_gamma_quantile(1 / variance, log_normal_sf(score)) + pt.log(variance)) / pt.sqrt(variance)


def with_gamma_frailty(family: Family, variance: str) -> Family:
    """The lifetimes of a unit whose group has not been seen: R = (1 + variance H)^(-1 / variance), where H is the
    cumulative hazard at a frailty of 1. Its expected repairs are those at that frailty."""
    mean = with_covariates_at(family, {EFFECT: 0.0})

    def log_variance(values: Inputs) -> Tensor:
        return pt.log(pt.maximum(values[variance], LEAST_VARIANCE))

    def log_excess(t: Tensor, values: Inputs) -> Tensor:
        """Of variance H."""
        return log_variance(values) + log_minus_log(mean.log_sf(t, **values), mean.log_failed_by(t, **values))

    def log_cumulative(t: Tensor, values: Inputs) -> Tensor:
        return log_softplus(log_excess(t, values)) - log_variance(values)

    def log_quantile(log_sf: Tensor, /, **values: Tensor) -> Tensor:
        log_reached = log_expm1_of_log(pt.log(-log_sf) + log_variance(values)) - log_variance(values)
        return mean.log_time_at(-pt.exp(log_reached), **values)

    def log_susceptible(**values: Tensor) -> Tensor:
        assert mean.log_susceptible
        log_ever = pt.log(-log1mexp(mean.log_susceptible(**values))) + log_variance(values)
        return log1mexp_of_log(log_softplus(log_ever) - log_variance(values))

    return replace(
        mean,
        log_sf=lambda t, /, **values: -pt.exp(log_cumulative(t, values)),
        log_cdf=lambda t, /, **values: log1mexp_of_log(log_cumulative(t, values)),
        log_hazard=lambda t, /, **values: mean.log_hazard(t, **values) - pt.softplus(log_excess(t, values)),
        log_quantile=log_quantile,
        log_susceptible=mean.log_susceptible and log_susceptible,
        log_pdf=None,
        log_life=None,
    )
