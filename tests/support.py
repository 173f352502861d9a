"""Independent statements of the families, and small helpers."""

import json
from pathlib import Path

import numpy as np
from scipy import stats

import lifebayes as lb

ROOT = Path(__file__).parents[1]
DATA = Path(__file__).parent / "data"
REFERENCE = json.loads((DATA / "reference.json").read_text())["cases"]
LOSSES = ["squared", "log-squared", "entropy(1)", "compound(2)"]
FLOOD_PRIORS = {"shape": "gamma(2, 0.5)", "scale": "gamma(4, 8)"}


class MixtureHazard(stats.rv_continuous):
    def _argcheck(self, rate, weight):
        return (rate > 0) & (weight >= 0) & (weight <= 1)

    def _logsf(self, t, rate, weight):
        return -rate * (weight * t + (1 - weight) * t**2 / 2)

    def _cdf(self, t, rate, weight):
        return -np.expm1(self._logsf(t, rate, weight))

    def _sf(self, t, rate, weight):
        return np.exp(self._logsf(t, rate, weight))

    def _logpdf(self, t, rate, weight):
        return np.log(rate * (weight + (1 - weight) * t)) + self._logsf(t, rate, weight)

    def _pdf(self, t, rate, weight):
        return np.exp(self._logpdf(t, rate, weight))


def from_hazard(cumulative, log_hazard, shapes, end=np.inf):
    class Stated(stats.rv_continuous):
        def _logsf(self, t, *parameters):
            return -cumulative(t, *parameters)

        def _sf(self, t, *parameters):
            return np.exp(-cumulative(t, *parameters))

        def _cdf(self, t, *parameters):
            return -np.expm1(-cumulative(t, *parameters))

        def _logpdf(self, t, *parameters):
            return log_hazard(t, *parameters) - cumulative(t, *parameters)

        def _pdf(self, t, *parameters):
            return np.exp(self._logpdf(t, *parameters))

    return Stated(a=0, b=end, shapes=shapes)


LINDLEY = from_hazard(
    lambda t, r: r * t - np.log1p(r * t / (1 + r)), lambda t, r: np.log(r**2 * (1 + t) / (1 + r + r * t)), "rate"
)
CHEN = from_hazard(
    lambda t, k, r: r * np.expm1(t**k), lambda t, k, r: np.log(r * k * t ** (k - 1)) + t**k, "shape, rate"
)
NADARAJAH_HAGHIGHI = from_hazard(
    lambda t, k, r: np.expm1(k * np.log1p(r * t)), lambda t, k, r: np.log(k * r * (1 + r * t) ** (k - 1)), "shape, rate"
)
KUMARASWAMY = from_hazard(
    lambda t, a, b: -b * np.log1p(-(t**a)), lambda t, a, b: np.log(a * b * t ** (a - 1) / (1 - t**a)), "k, m", end=1
)


def generalised_gamma(mu, sigma, q):
    return stats.gengamma(q**-2.0, q / sigma, scale=np.exp(mu) * (q**2) ** (sigma / q))


# Each family in SciPy, and typical parameters.
SCIPY = {
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), {"shape": 1.7, "scale": 2.2}),
    "frechet": (lambda shape, scale: stats.invweibull(shape, scale=scale), {"shape": 2.6, "scale": 1.4}),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), {"rate": 0.7}),
    "gamma": (lambda shape, rate: stats.gamma(shape, scale=1 / rate), {"shape": 2.3, "rate": 1.1}),
    "lognormal": (lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)), {"mu": 0.4, "sigma": 0.8}),
    "lifetime": (lambda theta, a, d: stats.gengamma(a, d, scale=theta ** (1 / d)), {"theta": 1.8, "a": 1.5, "d": 1.3}),
    "burr12": (
        lambda alpha, gamma, lam: stats.burr12(alpha, gamma, scale=lam ** (1 / alpha)),
        {"alpha": 2.4, "gamma": 1.3, "lam": 3.1},
    ),
    "mixture-hazard": (MixtureHazard(a=0), {"rate": 0.6, "weight": 0.3}),
    "log-logistic": (lambda shape, scale: stats.fisk(shape, scale=scale), {"shape": 2.4, "scale": 1.6}),
    "lomax": (lambda shape, scale: stats.lomax(shape, scale=scale), {"shape": 2.5, "scale": 3.5}),
    "gompertz": (lambda shape, scale: stats.gompertz(shape, scale=scale), {"shape": 0.4, "scale": 2.5}),
    "log-linear": (
        lambda rate, growth: stats.gompertz(1 / growth, scale=1 / (growth * rate)),
        {"rate": 0.3, "growth": 0.8},
    ),
    "generalised-exponential": (
        lambda shape, rate: stats.exponweib(shape, 1, scale=1 / rate),
        {"shape": 2.2, "rate": 0.8},
    ),
    "exponentiated-weibull": (
        lambda shape, scale, power: stats.exponweib(power, shape, scale=scale),
        {"shape": 1.3, "scale": 1.5, "power": 1.8},
    ),
    "inverse-gaussian": (lambda mean, shape: stats.invgauss(mean / shape, scale=shape), {"mean": 2.1, "shape": 3.2}),
    "lindley": (LINDLEY, {"rate": 0.8}),
    "chen": (CHEN, {"shape": 0.6, "rate": 0.3}),
    "nadarajah-haghighi": (NADARAJAH_HAGHIGHI, {"shape": 0.7, "rate": 0.9}),
    "kumaraswamy": (lambda a, b: KUMARASWAMY(a, b), {"a": 1.6, "b": 3.4}),
    "generalised-gamma": (generalised_gamma, {"mu": 0.6, "sigma": 0.7, "q": 0.6}),
    "birnbaum-saunders": (lambda shape, scale: stats.fatiguelife(shape, scale=scale), {"shape": 0.8, "scale": 1.9}),
}


def unit_for(family):
    """A unit of time in which the tests' times lie within the family's support."""
    return 1 / 8 if family == "kumaraswamy" else 1


def every_kind(unit=1):
    """Exact, right-, left- and interval-censored rows, with counts, some of them entering late."""
    return lb.LifeData(
        lower=unit * np.array([1, 2, 0, 3, 4, 2.5, 1.7, 2, 0.2, 1.5]),
        upper=unit * np.array([1, np.inf, 2, 5, 4, 2.5, 1.7, np.inf, 0.6, 2.5]),
        entry=unit * np.array([0, 0, 0, 1, 1, 0, 0, 1, 0, 1.5]),
        count=[2, 3, 2, 4, 1, 3, 2, 1, 2, 1],
    )


def scipy_rows(dist, data):
    """Each row's log likelihood. The distribution's parameters may be arrays with a last axis of length 1."""
    with np.errstate(all="ignore"):
        below, above = dist.cdf(data.upper) - dist.cdf(data.lower), dist.sf(data.lower) - dist.sf(data.upper)
        between = np.log(np.where(dist.cdf(data.lower) < 0.5, below, above))
        each = np.where(data.lower == data.upper, dist.logpdf(data.lower), between)
        each = np.where(np.isinf(data.upper), dist.logsf(data.lower), each)
        return data.count * (each - dist.logsf(data.entry))


def grid_posterior(family, data, priors, ranges, points=400, fixed=None):
    """Nodes and weights of a plain midpoint rule in the logs of positive parameters, all from SciPy."""
    edges = (np.linspace(*np.log(ranges[name]), points + 1) for name in priors)
    nodes = dict(zip(priors, np.meshgrid(*(np.exp((e[1:] + e[:-1]) / 2) for e in edges), indexing="ij"), strict=True))
    dist = SCIPY[family][0](**{name: x[..., None] for name, x in nodes.items()}, **(fixed or {}))
    log = scipy_rows(dist, data).sum(axis=-1) + sum(priors[name].logpdf(x) + np.log(x) for name, x in nodes.items())
    weight = np.exp(np.nan_to_num(log, nan=-np.inf) - np.nanmax(log))
    return nodes, weight / weight.sum()


def reference_model(case):
    return lb.Model(case["family"], case["priors"], case["fixed"]), lb.read(case["data"])


def case_name(case):
    return f"{case['family']}-{case['data'][:-4]}-{'-'.join(case['priors'].values())}"
