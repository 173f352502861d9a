import mpmath as mp
import numpy as np
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.numerics import derivatives
from lifebayes.models.data.batch import Batch
from tests.support import LOSSES, SCIPY

TIMES = lb.LifeData([0.5, 1.5, 2.0, 3.0, 1.0, 4.0])  # n = 6, total 12
EXPONENTIAL = lb.Model("exponential", {"rate": "gamma(3, 2)"})


def test_lindley_by_hand():
    """For an exponential, E[g] ≈ g + g' σ (ρ' + 1 / rate) + g'' σ / 2, with σ = rate² / n."""
    rate, sigma = 0.5, 0.25 / 6
    pull = sigma * (2 / rate - 2 + 1 / rate)
    fit = lb.fit(EXPONENTIAL, TIMES, "lindley")
    assert fit.estimate("rate").value == pytest.approx(rate + pull)
    assert fit.estimate("reliability(2)").value == pytest.approx(np.exp(-1) * (1 - 2 * pull + 2 * sigma))
    assert fit.estimate("rate", "log-squared").value == pytest.approx(rate * np.exp(pull / rate - sigma / rate**2 / 2))
    assert 1 / fit.estimate("rate", "entropy(1)").value == pytest.approx(1 / rate - pull / rate**2 + sigma / rate**3)


def test_tierney_kadane_by_hand():
    """Laplace's method turns ∫ rate^m exp(-14 rate) into Stirling's formula."""

    def log_laplace(m):
        return (m + 0.5) * np.log(m) - m - (m + 1) * np.log(14)

    fit = lb.fit(EXPONENTIAL, TIMES, "tierney-kadane")
    mean, square = (np.exp(log_laplace(8 + k) - log_laplace(8)) for k in (1, 2))
    assert (fit.estimates[0].value, fit.estimates[0].risk) == pytest.approx((mean, square - mean**2), rel=1e-9)
    logged = fit.estimate("rate", "log-squared")
    assert (np.log(logged.value), logged.risk) == pytest.approx((np.log(8 / 14) + 1 / 16, 1 / 8 - 1 / 128), rel=1e-6)


@pytest.mark.parametrize("name", ["gamma", "lognormal", "burr12"])
def test_errors_fall_as_the_square_of_n(name):
    """Under censoring, so that the gamma's derivatives are differences; the Burr has three parameters."""
    make, truth = SCIPY[name]
    times = make(**truth).ppf((np.arange(30) + 0.5) / 30)
    gaps = []
    for copies in (100, 400):
        data = lb.LifeData(np.minimum(times, times[27]), times < times[27], count=copies)
        fit = lb.fit(
            lb.Model(name), data, ["quadrature", "lindley", "tierney-kadane"], quantities="hazard(1)", tolerance=1e-10
        )
        gaps.append(np.array([row.value - fit.estimates[0].value for row in fit.estimates[1:]]))
    assert gaps[0] / gaps[1] == pytest.approx([16, 16], rel=0.15)


def test_differences_for_the_incomplete_gamma_match_mpmath():
    problem = Problem(lb.Model("gamma").bind(), Batch.of(lb.LifeData([3.0], [0])))
    x = np.array([[2.3, 1.1]])
    taylor = derivatives.log_likelihood(problem).at(x, x, np.array([0]), 3)
    assert 0 < taylor.noise[0] < derivatives.NOISY

    def log_sf(a, b):
        return mp.log(mp.gammainc(2.3 * (1 + a), 3.3 * (1 + b), mp.inf, regularized=True))

    assert taylor.terms[0][0] == pytest.approx(np.log(special.gammaincc(2.3, 3.3)))
    for key in [(0,), (0, 0), (0, 1), (0, 0, 0), (0, 0, 1), (1, 1, 1)]:
        expected = float(mp.diff(log_sf, (0, 0), (key.count(0), key.count(1))))
        assert taylor.terms[len(key)][(0, *key)] == pytest.approx(expected, rel=1e-6)


def test_differences_fail_their_check_on_a_noisy_function():
    problem, generator = Problem(EXPONENTIAL.bind(), Batch.of(TIMES)), np.random.default_rng(1)
    noisy = derivatives.Smooth(
        problem, lambda v, _: np.log(v["rate"]) + generator.normal(0, 1e-6, v["rate"].shape), lambda *_: None
    )
    assert noisy.at(np.ones((1, 1)), np.ones((1, 1)), np.array([0]), 3).noise[0] > derivatives.NOISY


@pytest.mark.parametrize(
    ("method", "prior", "quantity", "reason"),
    [
        ("lindley", "uniform(1, 2)", "rate", "outside its prior's support"),
        ("lindley", "gamma(1, 100)", "rate", "negative"),
        ("lindley", "gamma(1, 100)", "reliability(1)", "above the limit of 1"),
        ("tierney-kadane", "uniform(1, 2)", "rate", "interior maximum"),
    ],
)
def test_a_status_in_place_of_a_number(method, prior, quantity, reason):
    row = lb.fit(lb.Model("exponential", {"rate": prior}), TIMES, method, quantities=quantity).estimates[0]
    assert (row.value, row.risk, row.status) == (None, None, "undefined")
    assert reason in row.reason


@pytest.mark.parametrize("unit", [1e-40, 1e12])
def test_the_unit_of_time_does_not_matter(unit):
    def estimates(scale):
        data = lb.LifeData(lb.read("ball_bearings.csv").lower * scale)
        fit = lb.fit(lb.Model("weibull"), data, ["lindley", "tierney-kadane"], quantities="scale", losses=LOSSES)
        return [row.value / scale for row in fit.estimates]

    assert estimates(unit) == pytest.approx(estimates(1), rel=1e-6)


def test_lindleys_risk_is_its_second_moment_less_the_square_of_its_mean():
    rate, sigma = 0.5, 0.25 / 6
    pull = sigma * (2 / rate - 2 + 1 / rate)
    mean, square = rate + pull, rate**2 + 2 * rate * pull + sigma
    assert lb.fit(EXPONENTIAL, TIMES, "lindley").estimate("rate").risk == pytest.approx(square - mean**2)
