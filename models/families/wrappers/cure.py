"""Only a share of the units can fail: R(t) = 1 - susceptible + susceptible * R0(t)."""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Headline, Parameter, Wrapper
from lifebayes.models.families.wrappers.mixture import log_hazard_from, log_sf_of_shares
from lifebayes.models.families.wrappers.parts import allowing_for_immortals, guess, log_ever_failing
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.special import LOG_2, log1mexp

SUSCEPTIBLE = Parameter("susceptible", "beta(1, 1)", upper=1.0, closed=True)


def with_cure(part: Family) -> Family:
    if SUSCEPTIBLE.name in part.names:
        raise InputError(f"{part.name} already has a parameter called {SUSCEPTIBLE.name}. Use cure only once.")

    def log_cdf(t: Tensor, /, susceptible: Tensor, **values: Tensor) -> Tensor:
        return pt.log(susceptible) + part.log_failed_by(t, **values)

    def log_pdf(t: Tensor, /, susceptible: Tensor, **values: Tensor) -> Tensor:
        return pt.log(susceptible) + part.log_density(t, **values)

    def log_sf(t: Tensor, /, susceptible: Tensor, **values: Tensor) -> Tensor:
        own = part.log_sf(t, **values)
        return log_sf_of_shares(-susceptible * pt.expm1(own), pt.log1p(-susceptible), pt.log(susceptible) + own)

    def log_quantile(log_sf: Tensor, /, susceptible: Tensor, **values: Tensor) -> Tensor:
        early = log_sf > -LOG_2
        log_share = pt.log(susceptible)
        spent = pt.switch(early, log1mexp(log_sf) - log_share, pt.log1p(-susceptible) - log_sf)
        return part.log_time_at(log1mexp(spent) + pt.switch(early, 0.0, log_sf - log_share), **values)

    def start(centre: Array, spread: Array) -> dict[str, Numeric]:
        return guess(part, centre, spread) | {SUSCEPTIBLE.name: np.float64(0.5)}

    family = Family(
        part.name,
        (*part.parameters, SUSCEPTIBLE),
        log_sf=log_sf,
        log_cdf=log_cdf,
        log_pdf=log_pdf,
        log_hazard=log_hazard_from(log_pdf, log_sf, part.discrete),
        log_quantile=log_quantile,
        log_life=lambda age, /, susceptible, **values: part.log_life_after(age, **values),
        log_susceptible=lambda susceptible, **values: pt.log(susceptible) + log_ever_failing(part, values),
        start=start,
        onset=part.onset,
        discrete=part.discrete,
        check=part.check,
        geometry=Geometry(hidden_parts=True) | part.geometry,
    )
    return allowing_for_immortals(family)


WRAPPER = Wrapper(
    "cure",
    ("F",),
    with_cure,
    meaning="some units never fail",
    headline=Headline(
        SUSCEPTIBLE.name, "About {}% of the units can fail ({level}: {}% to {}%). The rest never do.", factor=100
    ),
    survivors_differ=True,
)
