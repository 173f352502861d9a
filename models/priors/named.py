"""The priors that have a name in the vocabulary."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy

from lifebayes.models.arrays import Numeric, Tensor

REAL = (-math.inf, math.inf)
POSITIVE = (0.0, math.inf)
BOUNDS = {"low": -1, "high": 1, "upper": 1}
"""The arguments that are an end of their prior's support, and which end."""


@dataclass(frozen=True)
class PriorKind:
    arguments: dict[str, tuple[float, float]]
    """Each argument's name, and the open range of its valid values."""
    dist: Callable[..., Tensor] | None
    """The PyMC distribution, or None if it is improper."""
    support: Callable[..., tuple[Numeric, Numeric]] = lambda *arguments: POSITIVE
    kernel: Callable[..., tuple[Numeric, Numeric, Numeric]] | None = None
    """(a, b, c), if the density is proportional to x ** (a - 1) * exp(-b * x - c / x) on its support."""
    law: Callable[..., Any] | None = None
    """The same distribution in SciPy, for its quantiles. scipy.stats is slow to import, and loads on first use."""
    may_be_zero: bool = False
    """Whether an argument of 0 is allowed, and leaves the kernel as an improper prior."""
    cut: Callable[..., Tensor] | None = None
    """From two ends and the arguments to `dist` cut to those ends, where `pm.Truncated` will not do."""


def _power(b: Tensor, upper: Tensor) -> Tensor:
    def logp(x: Tensor, b: Tensor, upper: Tensor) -> Tensor:
        return pt.switch((x >= 0) & (x <= upper), pt.log(b) + (b - 1) * pt.log(x) - b * pt.log(upper), -math.inf)

    def dist(b: Tensor, upper: Tensor, size: Tensor) -> Tensor:
        return upper * pm.Beta.dist(b, 1.0, size=size)

    return pm.CustomDist.dist(b, upper, dist=dist, logp=logp, class_name="Power")


def _falling(upper: Tensor) -> Tensor:
    def logp(x: Tensor, upper: Tensor) -> Tensor:
        return pt.switch((x >= 0) & (x <= upper), pt.log(2 * (upper - x)) - 2 * pt.log(upper), -math.inf)

    def dist(upper: Tensor, size: Tensor) -> Tensor:
        return upper * pm.Beta.dist(1.0, 2.0, size=size)

    return pm.CustomDist.dist(upper, dist=dist, logp=logp, class_name="Falling")


def _log_uniform(low: Tensor, high: Tensor) -> Tensor:
    def logp(x: Tensor, low: Tensor, high: Tensor) -> Tensor:
        return pt.switch((x >= low) & (x <= high), -pt.log(x) - pt.log(pt.log(high / low)), -math.inf)

    def dist(low: Tensor, high: Tensor, size: Tensor) -> Tensor:
        return pt.exp(pm.Uniform.dist(pt.log(low), pt.log(high), size=size))

    return pm.CustomDist.dist(low, high, dist=dist, logp=logp, class_name="LogUniform")


def _cut_student_t(low: float, high: float, *arguments: Tensor) -> Tensor:
    """PyMC's own cannot be drawn from, since its CDF is NaN at infinity.

    With t standard, (1 + t / √(t² + nu)) / 2 is beta(nu / 2, nu / 2).
    """

    def above(end: float, nu: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        if math.isinf(end):
            return pt.constant(np.float64(end < 0))
        t = (mu - np.float64(end)) / sigma
        return pt.betainc(nu / 2, nu / 2, (1 + t / pt.sqrt(pt.sqr(t) + nu)) / 2)

    def logp(x: Tensor, nu: Tensor, mu: Tensor, sigma: Tensor) -> Tensor:
        whole = pm.logp(pm.StudentT.dist(nu, mu=mu, sigma=sigma), x)
        mass = above(low, nu, mu, sigma) - above(high, nu, mu, sigma)
        return pt.switch((x >= low) & (x <= high), whole - pt.log(mass), -math.inf)

    def dist(nu: Tensor, mu: Tensor, sigma: Tensor, size: Tensor) -> Tensor:
        share = pm.Uniform.dist(above(high, nu, mu, sigma), above(low, nu, mu, sigma), size=size)
        beta = pt.betaincinv(nu / 2, nu / 2, share)
        return mu - sigma * (beta - 0.5) * pt.sqrt(nu / (beta * (1 - beta)))

    return pm.CustomDist.dist(*arguments, dist=dist, logp=logp, class_name="CutStudentT")


PRIOR_KINDS = {
    "gamma": PriorKind(
        {"shape": POSITIVE, "rate": POSITIVE},
        pm.Gamma.dist,
        kernel=lambda shape, rate: (shape, rate, 0.0),
        law=lambda shape, rate: scipy.stats.gamma(shape, scale=1 / rate),
        may_be_zero=True,
    ),
    "inverse-gamma": PriorKind(
        {"shape": POSITIVE, "scale": POSITIVE},
        pm.InverseGamma.dist,
        kernel=lambda shape, scale: (-shape, 0.0, scale),
        law=lambda shape, scale: scipy.stats.invgamma(shape, scale=scale),
        may_be_zero=True,
    ),
    "beta": PriorKind(
        {"a": POSITIVE, "b": POSITIVE}, pm.Beta.dist, lambda a, b: (0.0, 1.0), law=lambda a, b: scipy.stats.beta(a, b)
    ),
    "power": PriorKind(
        {"b": POSITIVE, "upper": POSITIVE},
        _power,
        lambda b, upper: (0.0, upper),
        law=lambda b, upper: scipy.stats.powerlaw(b, scale=upper),
    ),
    "rising": PriorKind(
        {"upper": POSITIVE},
        lambda upper: _power(pt.constant(np.float64(2)), upper),
        lambda upper: (0.0, upper),
        law=lambda upper: scipy.stats.beta(2, 1, scale=upper),
    ),
    "falling": PriorKind(
        {"upper": POSITIVE}, _falling, lambda upper: (0.0, upper), law=lambda upper: scipy.stats.beta(1, 2, scale=upper)
    ),
    "uniform": PriorKind(
        {"low": REAL, "high": REAL},
        pm.Uniform.dist,
        lambda low, high: (low, high),
        law=lambda low, high: scipy.stats.uniform(low, high - low),
    ),
    "normal": PriorKind(
        {"mu": REAL, "sigma": POSITIVE},
        pm.Normal.dist,
        lambda mu, sigma: REAL,
        law=lambda mu, sigma: scipy.stats.norm(mu, sigma),
    ),
    "student-t": PriorKind(
        {"nu": POSITIVE, "mu": REAL, "sigma": POSITIVE},
        lambda nu, mu, sigma: pm.StudentT.dist(nu, mu=mu, sigma=sigma),
        lambda nu, mu, sigma: REAL,
        law=lambda nu, mu, sigma: scipy.stats.t(nu, mu, sigma),
        cut=_cut_student_t,
    ),
    # SciPy's halfnorm rounds its lowest quantiles to 0.
    "half-normal": PriorKind({"sigma": POSITIVE}, pm.HalfNormal.dist, law=lambda sigma: scipy.stats.chi(1, 0, sigma)),
    "half-cauchy": PriorKind(
        {"sigma": POSITIVE}, pm.HalfCauchy.dist, law=lambda sigma: scipy.stats.halfcauchy(0, sigma)
    ),
    "lognormal": PriorKind(
        {"mu": REAL, "sigma": POSITIVE},
        pm.LogNormal.dist,
        law=lambda mu, sigma: scipy.stats.lognorm(sigma, scale=math.exp(mu)),
    ),
    "log-uniform": PriorKind({}, None, kernel=lambda: (0.0, 0.0, 0.0)),
    "flat": PriorKind({}, None, lambda: REAL, kernel=lambda: (1.0, 0.0, 0.0)),
}

SPECIAL_PRIORS = {"exponential": "gamma", "cauchy": "student-t"}
"""Each is the other prior, with a first argument of 1."""

PRIOR_ALIASES = {
    "exponential": ("exp",),
    "inverse-gamma": ("inv-gamma", "inverted-gamma"),
    "falling": ("decreasing",),
    "rising": ("increasing",),
    "normal": ("gaussian",),
    "student-t": ("t", "student"),
}

_UNBOUNDED_POWER = PriorKind({"b": REAL, "upper": REAL}, None, kernel=lambda b, upper: (b, 0.0, 0.0))


_BOUNDED_LOG_UNIFORM = PriorKind(
    {"low": POSITIVE, "high": POSITIVE},
    _log_uniform,
    lambda low, high: (low, high),
    kernel=lambda low, high: (0.0, 0.0, 0.0),
    law=lambda low, high: scipy.stats.loguniform(low, high),
)


def argument_names(name: str) -> list[str]:
    """Of one of `PRIOR_KINDS` or `SPECIAL_PRIORS`."""
    return argument_names(SPECIAL_PRIORS[name])[1:] if name in SPECIAL_PRIORS else list(PRIOR_KINDS[name].arguments)


def kind_of(name: str, arguments: Sequence[object]) -> PriorKind:
    """The kind of that name; or its improper limit, as for power(b, inf) and gamma(0, 0)."""
    kind = PRIOR_KINDS[name]
    if name == "log-uniform" and arguments:
        return replace(_BOUNDED_LOG_UNIFORM, dist=None, law=None) if arguments[1] == math.inf else _BOUNDED_LOG_UNIFORM
    if name == "power" and arguments[1] == math.inf:
        return _UNBOUNDED_POWER
    return replace(kind, dist=None, law=None) if kind.may_be_zero and 0 in arguments else kind
