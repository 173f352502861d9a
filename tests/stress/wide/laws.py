"""Lifetime distributions and priors in plain NumPy, written apart from those of lifebayes."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy import special


@dataclass(frozen=True)
class Law:
    stated: str | dict
    """Its name in lifebayes, or the arguments of `lb.family`."""
    typical: dict
    logs: Callable
    """Of the time and the parameters: the log hazard and the log survival."""
    powers: dict = field(default_factory=dict)
    """The power of the unit of time that each parameter carries, if that is all that a change of unit does."""


def log1mexp(x):
    return np.where(x < -0.7, log1p(-exp(x)), log(-expm1(x)))


def from_cdf(log_pdf, log_cdf):
    log_sf = log1mexp(log_cdf)
    return log_pdf - log_sf, log_sf


def exponential(t, rate):
    return log(rate) + 0 * t, -rate * t


def weibull(t, shape, scale):
    z = shape * (log(t) - log(scale))
    return log(shape) - log(t) + z, -exp(z)


def frechet(t, shape, scale):
    z = shape * (log(scale) - log(t))
    return from_cdf(log(shape) - log(t) + z - exp(z), -exp(z))


def lognormal(t, mu, sigma):
    z = (log(t) - mu) / sigma
    log_sf = special.log_ndtr(-z)
    return -(z**2) / 2 - log(sigma * np.sqrt(2 * np.pi)) - log(t) - log_sf, log_sf


def gamma(t, shape, rate):
    log_sf = log(special.gammaincc(shape, rate * t))
    return shape * (log(rate) + log(t)) - rate * t - special.gammaln(shape) - log(t) - log_sf, log_sf


def burr12(t, alpha, gamma, lam):
    z = alpha * log(t) - log(lam)
    soft = np.logaddexp(0, z)
    return log(alpha * gamma) - log(t) + z - soft, -gamma * soft


def log_logistic(t, shape, scale):
    z = shape * (log(t) - log(scale))
    soft = np.logaddexp(0, z)
    return log(shape) - log(t) + z - soft, -soft


def lomax(t, shape, scale):
    return log(shape) - log(scale + t), -shape * log1p(t / scale)


def gompertz(t, shape, scale):
    return log(shape / scale) + t / scale, -shape * expm1(t / scale)


def chen(t, shape, rate):
    return log(rate * shape) + (shape - 1) * log(t) + t**shape, -rate * expm1(t**shape)


def exponentiated(t, shape, scale, power):
    log_hazard, log_sf = weibull(t, shape, scale)
    base = log1mexp(log_sf)
    return from_cdf(log(power) + log_hazard + log_sf + (power - 1) * base, power * base)


def birnbaum_saunders(t, shape, scale):
    root = np.sqrt(t / scale)
    z = (root - 1 / root) / shape
    log_sf = special.log_ndtr(-z)
    return log((root + 1 / root) / (2 * shape * t * np.sqrt(2 * np.pi))) - z**2 / 2 - log_sf, log_sf


def power_lindley(t, k, r):
    x = t**k
    return log(k * r**2 * (1 + x) * x / t / (1 + r + r * x)), log1p(r * x / (1 + r)) - r * x


def marshall_olkin(t, tilt, r):
    below = -expm1(-r * t) + tilt * exp(-r * t)
    return log(r / below), log(tilt / below) - r * t


def mixed(weight, first, second):
    alive = log(weight) + first[1], log1p(-weight) + second[1]
    log_sf = np.logaddexp(*alive)
    return np.logaddexp(alive[0] + first[0], alive[1] + second[0]) - log_sf, log_sf


def cured(part):
    return lambda t, susceptible, **others: mixed(susceptible, part(t, **others), (-np.inf, 0.0))


def in_series(t, rate1, shape2, scale2):
    first, second = exponential(t, rate1), weibull(t, shape2, scale2)
    return np.logaddexp(first[0], second[0]), first[1] + second[1]


def two_kinds(t, weight, rate1, mu2, sigma2):
    return mixed(weight, exponential(t, rate1), lognormal(t, mu2, sigma2))


SHAPE_SCALE, SCALE, RATE = {"shape": 2.0, "scale": 1.0}, {"scale": 1}, {"rate": -1}
BUILT_IN = [
    Law("exponential", {"rate": 1.0}, exponential, RATE),
    Law("weibull", {"shape": 1.5, "scale": 1.0}, weibull, SCALE),
    Law("frechet", SHAPE_SCALE, frechet, SCALE),
    Law("lognormal", {"mu": 0.3, "sigma": 0.8}, lognormal, {"mu": 1}),
    Law("gamma", {"shape": 2.0, "rate": 1.0}, gamma, RATE),
    Law("log-logistic", SHAPE_SCALE, log_logistic, SCALE),
    Law("lomax", SHAPE_SCALE, lomax, SCALE),
    Law("gompertz", {"shape": 0.4, "scale": 1.0}, gompertz, SCALE),
    Law("chen", {"shape": 0.7, "rate": 0.5}, chen),
    Law("birnbaum-saunders", {"shape": 0.7, "scale": 1.0}, birnbaum_saunders, SCALE),
    Law(
        "generalised-exponential",
        {"shape": 2.0, "rate": 1.0},
        lambda t, shape, rate: exponentiated(t, 1.0, 1 / rate, shape),
        RATE,
    ),
]
TYPED = [
    Law({"cdf": "1 - exp(-(t/scale)^shape)"}, SHAPE_SCALE, weibull, SCALE),
    Law({"survival": "1 / (1 + (t/scale)^shape)"}, SHAPE_SCALE, log_logistic, SCALE),
    Law({"cdf": "exp(-(scale/t)^shape)"}, SHAPE_SCALE, frechet, SCALE),
    Law({"cdf": "(1 - exp(-(t/s)^2))^p"}, {"s": 1.0, "p": 1.5}, lambda t, s, p: exponentiated(t, 2, s, p), {"s": 1}),
    Law(
        {"cumulative_hazard": "a*t + b*t^2"},
        {"a": 0.5, "b": 0.5},
        lambda t, a, b: (log(a + 2 * b * t), -t * (a + b * t)),
        {"a": -1, "b": -2},
    ),
    Law({"survival": "(1 + r*t^k/(1 + r)) * exp(-r*t^k)"}, {"k": 1.3, "r": 1.0}, power_lindley),
    Law(
        {"survival": "tilt*exp(-r*t) / (1 - (1 - tilt)*exp(-r*t))"}, {"tilt": 2.0, "r": 1.0}, marshall_olkin, {"r": -1}
    ),
]
OF_THREE = [
    Law("burr12", {"alpha": 2.0, "gamma": 1.3, "lam": 2.0}, burr12),
    Law("exponentiated-weibull", {"shape": 1.3, "scale": 1.0, "power": 1.8}, exponentiated, SCALE),
    Law(
        {"cdf": "1 - exp(-a * t^b * exp(c*t))"},
        {"a": 0.6, "b": 0.8, "c": 0.3},
        lambda t, a, b, c: (log(a * (b + c * t)) + (b - 1) * log(t) + c * t, -a * t**b * exp(c * t)),
    ),
]
COMPOSITES = [
    Law("cure(exponential)", {"rate": 1.0, "susceptible": 0.6}, cured(exponential), RATE),
    Law("cure(weibull)", SHAPE_SCALE | {"susceptible": 0.6}, cured(weibull), SCALE),
    Law("cure(lognormal)", {"mu": 0.3, "sigma": 0.8, "susceptible": 0.6}, cured(lognormal), {"mu": 1}),
    Law(
        "series(exponential, weibull)",
        {"rate1": 0.4, "shape2": 3.0, "scale2": 1.5},
        in_series,
        {"rate1": -1, "scale2": 1},
    ),
    Law(
        "mixture(exponential, lognormal)",
        {"weight": 0.4, "rate1": 2.0, "mu2": 1.0, "sigma2": 0.4},
        two_kinds,
        {"rate1": -1, "mu2": 1},
    ),
]
TYPED_IN_TWO_PARTS = [
    replace(COMPOSITES[3], stated={"cumulative_hazard": "rate1*t + (t/scale2)^shape2"}),
    replace(
        COMPOSITES[4],
        stated={
            "survival": "weight*exp(-rate1*t) + (1 - weight)*erfc((log(t) - mu2)/(sigma2*sqrt(2)))/2",
            "ranges": {"weight": (0, 1), "mu2": (-np.inf, np.inf)},
        },
    ),
    Law(
        {"cdf": "1 - weight*exp(-rate1*t) - (1 - weight)*exp(-(t/scale2)^shape2)", "ranges": {"weight": (0, 1)}},
        {"weight": 0.4, "rate1": 2.0, "shape2": 3.0, "scale2": 2.5},
        lambda t, weight, rate1, shape2, scale2: mixed(weight, exponential(t, rate1), weibull(t, shape2, scale2)),
        {"rate1": -1, "scale2": 1},
    ),
]


@dataclass(frozen=True)
class Prior:
    kind: str
    a: float
    b: float

    def __str__(self):
        return f"{self.kind}({self.a!r}, {self.b!r})"

    def value(self, u):
        """From a coordinate that may be any real number."""
        if self.kind in ("beta", "uniform"):
            return special.expit(u) if self.kind == "beta" else self.a + (self.b - self.a) * special.expit(u)
        return u if self.kind == "normal" else exp(u)

    def coordinate(self, x):
        if self.kind in ("beta", "uniform"):
            return special.logit(x if self.kind == "beta" else np.clip((x - self.a) / (self.b - self.a), 0, 1))
        return x if self.kind == "normal" else log(x)

    def log_density(self, u):
        """Of the coordinate."""
        a, b = (1, 1) if self.kind == "uniform" else (self.a, self.b)
        if self.kind in ("beta", "uniform"):
            return a * special.log_expit(u) + b * special.log_expit(-u) - special.betaln(a, b)
        if self.kind in ("gamma", "inverse-gamma"):
            v = u if self.kind == "gamma" else -u
            return a * (log(b) + v) - b * exp(v) - special.gammaln(a)
        return -(((u - a) / b) ** 2) / 2 - log(b * np.sqrt(2 * np.pi))
