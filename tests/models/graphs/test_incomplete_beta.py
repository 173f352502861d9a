"""The incomplete beta function, against mpmath; and a beta-G family against its likelihood written in SciPy."""

import itertools

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.models.graphs.incomplete_beta import _scalar_log_cdf, log_cdf_values
from lifebayes.models.graphs.log_array import to_floats, to_logs

TIMES = np.minimum(stats.gamma(2.5).rvs(40, random_state=4), 4.0)
DATA = lb.LifeData(TIMES, TIMES < 4)


def beta_exponential():
    family = lb.family("betainc(a, b, 1 - exp(-r*t))")
    return lb.Model(family, {"a": "gamma(2, 1)", "b": "gamma(2, 1)"}, fixed={"r": 0.5})


def log_likelihood(a, b):
    law, x = stats.beta(a, b), -np.expm1(-TIMES / 2)[:, None, None]
    return np.where((TIMES < 4)[:, None, None], law.logpdf(x) + np.log((1 - x) / 2), law.logsf(x)).sum(axis=0)


def posterior_mean_of_a():
    a, b = np.meshgrid(*[np.exp(np.linspace(-3, 3.5, 90))] * 2)
    weight = np.exp(log_likelihood(a, b) - a - b) * (a * b) ** 2
    return (weight * a).sum() / weight.sum()


@mpmath.workdps(60)
def exact(a, b, z):
    lower = z < np.log(a / b)
    tail = mpmath.betainc(*((a, b) if lower else (b, a)), 0, 1 / (1 + mpmath.exp(-z if lower else z)), regularized=True)
    return float(mpmath.log(tail) if lower else mpmath.log1p(-tail))


def test_both_tails_in_every_form():
    points = np.array(list(itertools.product([0.01, 0.7, 25, 900], [0.03, 2, 400], [-2000, -40, -3, 0.2, 5, 60, 800.0])))
    expected = [exact(*map(float, point)) for point in points]
    in_logs = to_floats(log_cdf_values(*map(to_logs, points.T)))
    for found in (log_cdf_values(*points.T), in_logs, [_scalar_log_cdf(*point) for point in points]):
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-300)


def test_a_beta_g_posterior():
    assert lb.fit(beta_exponential(), DATA, "quadrature").estimate("a").value == pytest.approx(posterior_mean_of_a(), rel=1e-6)


@pytest.mark.slow
def test_every_other_method():
    fit, mean = lb.fit(beta_exponential(), DATA, ["mle", "lindley", "tierney-kadane", "mcmc"]), posterior_mean_of_a()
    peak = optimize.minimize(lambda x: -log_likelihood(*x).item(), [2, 2], method="Nelder-Mead", tol=1e-11).x
    assert {row.status for row in fit.estimates} == {"ok"}
    assert fit.estimate("a", method="mle").value == pytest.approx(peak[0], rel=1e-6)
    for method in ("lindley", "tierney-kadane"):
        assert fit.estimate("a", method=method).value == pytest.approx(mean, rel=0.03)
    assert abs((row := fit.estimate("a", method="mcmc")).value - mean) < 4 * row.error
