"""A family from its density alone, against the same family with its CDF."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb

WEIBULL = "(k/s)*(t/s)^(k-1)*exp(-(t/s)^k)"
DATA = lb.LifeData(lower=[0, 3, 5, 8, 9, 12], upper=[2, 4, 5, 8, None, None], entry=[0, 0, 1, 0, 0, 2])
PRIORS = {"k": "gamma(4, 2)", "s": "gamma(4, 0.5)"}


@pytest.mark.parametrize(
    ("stated", "values", "law"),
    [
        ({"pdf": WEIBULL}, {"k": 0.2, "s": 1e6}, stats.weibull_min(0.2, scale=1e6)),
        ({"pdf": WEIBULL}, {"k": 80, "s": 1e-3}, stats.weibull_min(80, scale=1e-3)),
        ({"pdf": "r^a*t^(a-1)*exp(-r*t)/gamma(a)"}, {"a": 400, "r": 2}, stats.gamma(400, scale=0.5)),
        ({"pdf": "a/(1+t)^(a+1)"}, {"a": 1.2}, stats.lomax(1.2)),
        (
            {"pdf": "gamma(a+b)/gamma(a)/gamma(b)*t^(a-1)*(1-t)^(b-1)", "support": 1},
            {"a": 1.4, "b": 30},
            stats.beta(1.4, 30),
        ),
    ],
)
def test_both_tails_and_the_mean_keep_their_digits(stated, values, law):
    family, shares = lb.family(**stated), np.array([1e-50, 1e-8, 0.01, 0.3, 0.5])
    t = np.append(law.ppf(shares), law.isf(shares))
    np.testing.assert_allclose(
        family.at_each("log_sf", t, values)[0],
        np.log1p(-law.cdf(t[:5])).tolist() + law.logsf(t[5:]).tolist(),
        rtol=1e-9,
    )
    np.testing.assert_allclose(family.at_each("log_failed_by", t[:5], values)[0], np.log(shares), rtol=1e-9)
    assert np.exp(lb.Model(family).bind().quantity("mean-life").formula(values)) == pytest.approx(law.mean(), rel=1e-7)


def test_tails_beyond_the_range_of_floats():
    t = np.array([1e2, 1e5, 1e40])
    np.testing.assert_allclose(lb.family(pdf=WEIBULL).at_each("log_sf", t, {"k": 2, "s": 1})[0], -(t**2), rtol=1e-10)


def test_a_second_mode_is_not_missed():
    family = lb.family(pdf="(exp(-t) + r^50*t^49*exp(-r*t)/gamma(50))/2")
    t = np.array([0.5, 5, 30, 400, 900])
    expected = (np.exp(-t) + special.gammaincc(50, t / 10)) / 2
    np.testing.assert_allclose(np.exp(family.at_each("log_sf", t, {"r": 0.1})[0]), expected, rtol=1e-9)


def test_an_infinite_mean_is_infinite():
    assert lb.Model(lb.family(pdf="a/(1+t)^(a+1)")).bind().quantity("mean-life").formula({"a": 0.9}) == np.inf


def _agree(method, **tolerance):
    families = lb.family(pdf=WEIBULL), lb.family(survival="exp(-(t/s)^k)")
    found = lb.fit(lb.Model(families[0], PRIORS), DATA, method, quantities=["k", "s"]).estimates
    expected = lb.fit(
        lb.Model(families[1], PRIORS), DATA, "quadrature" if method == "mcmc" else method, quantities=["k", "s"]
    ).estimates
    for row, other in zip(found, expected, strict=True):
        assert (row.status, row.value) == ("ok", pytest.approx(other.value, **(tolerance or {"abs": 4 * row.error})))


def test_the_posterior_under_every_censoring():
    _agree("quadrature", rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mle", "lindley", "tierney-kadane"])
def test_the_approximations(method):
    _agree(method, rel=1e-5)


@pytest.mark.slow
def test_the_sampler():
    _agree("mcmc")


@pytest.mark.parametrize(
    ("pdf", "message"),
    [
        ("2*r*exp(-r*t)", "integrates to 2, and not to 1. Correct its constant"),
        ("a/(1+t)", "integrates to infinity"),
        ("r*exp(-r*t)*(2 - r*t)", "the density is -"),
        ("a*t^(a-1)", "--support"),
    ],
)
def test_what_is_no_density_is_refused(pdf, message):
    with pytest.raises(lb.InputError, match=message):
        lb.family(pdf=pdf)
