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
}


def every_kind():
    """Exact, right-, left- and interval-censored rows, with counts, some of them entering late."""
    return lb.LifeData(
        lower=[1, 2, 0, 3, 4, 2.5, 1.7, 2, 0.2, 1.5],
        upper=[1, np.inf, 2, 5, 4, 2.5, 1.7, np.inf, 0.6, 2.5],
        entry=[0, 0, 0, 1, 1, 0, 0, 1, 0, 1.5],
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
