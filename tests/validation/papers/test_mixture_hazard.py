"""The findings of docs/papers/mixture-hazard.md."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.validation.papers import mixture_hazard as paper
from tests.support import SCIPY

FABRIC = lb.read("fabric_scheme_2.csv")
RATE = lb.Model("mixture-hazard", {"rate": "gamma(2, 1)"}, {"weight": 0.5})
ASKED = ["reliability(1.5)", "hazard(1.5)"]


def sample(n, rate, weight=0.5):
    hazard = -np.log1p(-(np.arange(n) + 0.5) / n) / rate
    return 2 * hazard / (weight + np.sqrt(weight**2 + 2 * (1 - weight) * hazard))


def test_18_to_20_are_exact_once_mended():
    fit = lb.fit(RATE, FABRIC, "published", quantities=["rate", *ASKED])
    assert [row.value for row in fit.estimates] == pytest.approx([0.62368025, 0.45133615, 0.77960031], rel=1e-7)
    t2 = (FABRIC.lower / 2 + FABRIC.lower**2 / 4).sum()
    assert lb.fit(RATE, {"n": 12, "T2": t2}).estimates[0].value == pytest.approx(0.62368025)
    assert (12 + 2 * 1.25) / (1 + t2) == pytest.approx(0.646, abs=5e-4)  # (20) without its bracket
    without_gamma = integrate.quad(lambda x: (1 + t2) ** 14 / 14 * x**13 * np.exp(-(1 + t2) * x), 0, 9)[0]
    assert without_gamma == pytest.approx(math.factorial(13) / 14)  # (17)


@pytest.mark.parametrize(("n", "rate"), [(1, 2.0), (12, 0.5), (50, 2.0), (1000, 2.0), (1000, 0.1), (1000, 30.0)])
def test_the_series_are_right_for_any_n_and_either_sign_of_t4(n, rate):
    model = lb.Model("mixture-hazard", {"weight": "beta(2, 3)"}, {"rate": rate})
    fit = lb.fit(
        model, lb.LifeData(sample(n, rate)), ["quadrature", "published"], quantities=["weight", *ASKED], tolerance=1e-9
    )
    assert [row.value for row in fit.estimates[1::2]] == pytest.approx(
        [row.value for row in fit.estimates[::2]], rel=1e-8
    )


def printed_series(times, rate, a, b, first=0):
    """The double sum of (24), term by term."""
    k, n, z = np.poly(-times), len(times), rate * (times * (2 - times)).sum() / 2
    terms = (
        k[i] * (-z) ** r / math.factorial(r) * special.beta(n + r + a - i, b + i)
        for r in range(150)
        for i in range(first, n + 1)
    )
    return sum(terms)


def test_the_printed_series_needs_its_first_term_and_collapses_at_n_of_100():
    def error(n, first=0):
        times = sample(n, 2.0)
        true = lb.fit(lb.Model("mixture-hazard", {"weight": "beta(2, 2)"}, {"rate": 2}), lb.LifeData(times)).estimates[
            0
        ]
        return abs(printed_series(times, 2.0, 3, 2, first) / printed_series(times, 2.0, 2, 2, first) - true.value)

    assert error(5) < 1e-6
    assert error(5, first=1) > 0.01
    assert error(100) > 0.01


def test_the_stray_1_in_25_would_give_a_reliability_above_1():
    times = sample(5, 2.0)
    assert printed_series(times, 2.0, 2, 2) / printed_series(times, 2.0, 3, 2) > 1  # R(0)


@pytest.mark.parametrize(("times", "rate"), [(sample(30, 2.0), 2.0), (FABRIC.lower, 0.5), (sample(30, 9.0, 1.0), 2.0)])
def test_7_to_13_are_the_mle(times, rate):
    data, p = lb.LifeData(times), paper.weight_mle(times, rate)
    assert lb.fit(RATE, data, "mle").estimates[0].value == pytest.approx(paper.rate_mle(times, 0.5))
    fit = lb.fit(lb.Model("mixture-hazard", fixed={"rate": rate}), data, "mle", quantities=["weight", *ASKED])
    dist = SCIPY["mixture-hazard"][0](rate, p)
    assert [row.value for row in fit.estimates] == pytest.approx([p, dist.sf(1.5), rate * (p + (1 - p) * 1.5)])


def test_the_mle_of_the_rate_has_a_known_mse():
    mse = stats.gamma(10, scale=1 / 0.1).expect(lambda t2: (10 / t2 - 0.1) ** 2)
    assert mse == pytest.approx(0.1**2 * 12 / (9 * 8), rel=1e-6)
    assert mse < 0.157 / 90
