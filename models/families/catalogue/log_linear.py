"""A hazard whose log is linear in age: h(t) = rate exp(growth rate t). As an intensity it is Cox and Lewis's (1966).

With growth above 0 it is the Gompertz. Below 0 the hazard dies away, and the share exp(1 / growth) never fails.
"""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.families.wrappers.parts import allowing_for_immortals
from lifebayes.models.graphs.special import log1mexp, log1mexp_of_log, positive_part

_SLIGHT = 1e-3  # below this, the series that follow are exact to rounding


def _log_cumulative_hazard(t: Tensor, rate: Tensor, growth: Tensor) -> Tensor:
    x = growth * rate * t
    is_slight = pt.abs(x) < _SLIGHT
    small = pt.switch(is_slight, x, 0.0)
    size = pt.switch(is_slight, 1.0, pt.abs(x))
    exact = positive_part(x) + log1mexp(-size) - pt.log(size)
    return pt.log(rate) + pt.log(t) + pt.switch(is_slight, small / 2 + small**2 / 24 - small**4 / 2880, exact)


def _log_quantile(log_sf: Tensor, rate: Tensor, growth: Tensor) -> Tensor:
    x = -growth * log_sf
    is_slight = pt.abs(x) < _SLIGHT
    small = pt.switch(is_slight, x, 0.0)
    large = pt.switch(is_slight, 1.0, x)
    series = -small / 2 + 5 * small**2 / 24 - small**3 / 8 + 251 * small**4 / 2880
    return pt.log(-log_sf) - pt.log(rate) + pt.switch(is_slight, series, pt.log(pt.log1p(large) / large))


def _log_susceptible(rate: Tensor, growth: Tensor) -> Tensor:
    return pt.switch(growth < 0, log1mexp(1 / pt.switch(growth < 0, growth, -1.0)), 0.0)


FAMILY = allowing_for_immortals(
    Family(
        "log-linear",
        (Parameter("rate", TimeScale(-1)), Parameter("growth", "student-t(3, 0, 10)", lower=-np.inf, unit=0.1)),
        log_sf=lambda t, rate, growth: -pt.exp(_log_cumulative_hazard(t, rate, growth)),
        log_cdf=lambda t, rate, growth: log1mexp_of_log(_log_cumulative_hazard(t, rate, growth)),
        log_hazard=lambda t, rate, growth: pt.log(rate) + growth * rate * t,
        log_quantile=_log_quantile,
        log_susceptible=_log_susceptible,
        start=lambda centre, spread: {"rate": np.exp(-centre - np.euler_gamma), "growth": 0.0},
    )
)
