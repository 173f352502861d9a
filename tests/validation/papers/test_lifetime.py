"""The findings of docs/papers/lifetime.md."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.validation.papers import lifetime as paper

FLOOD = lb.read("susquehanna_flood.csv")
PRIOR = {"theta": "inverse-gamma(2, 0.2)"}
CASES = {
    "exponential": lb.Model("lifetime", PRIOR, {"a": 1, "d": 1}),
    "gamma": lb.Model("lifetime", PRIOR, {"a": 2.5, "d": 1}),
    "erlang": lb.Model("erlang", PRIOR, {"a": 3}),
    "weibull": lb.Model("lifetime", PRIOR, {"a": 1, "d": 3.5}),
    "rayleigh": lb.Model("rayleigh", PRIOR),
    "maxwell": lb.Model("maxwell", PRIOR),
}


@pytest.mark.parametrize("name", CASES)
def test_each_formula_is_the_expectation_of_the_paper_s_own_quantity(name):
    model, t = CASES[name], 0.5
    a, d = model.fixed["a"], model.fixed["d"]
    posterior = stats.invgamma(2 + 20 * a, scale=0.2 + (FLOOD.lower**d).sum())
    theta = posterior.ppf(stats.norm.cdf(z := np.linspace(-7.5, 7.5, 601)))
    weight = stats.norm.pdf(z) / stats.norm.pdf(z).sum()
    printed = {
        "theta": theta,
        "reliability(0.5)": np.exp(-(t**d) / theta),
        "hazard(0.5)": d * t ** (a * d - 1) / special.gamma(a) / theta**a,
    }
    fit = lb.fit(model, FLOOD, "published")
    for quantity, q in printed.items():
        e, mu = -np.log(weight @ q**-2) / 2, weight @ np.log(q)
        for loss, log in {"entropy(2)": e, "log-squared": mu, "compound(2, 3)": (2 * e + 2 * mu) / 4}.items():
            row, true = fit.estimate(quantity, loss), fit.estimate(quantity, loss, "exact")
            assert row.value == pytest.approx(np.exp(log), rel=1e-8)
            exact = (a == 1 or quantity == "theta") and not loss.startswith("compound")
            assert ("is exact" in row.reason) == exact == (row.value == pytest.approx(true.value, rel=1e-10))
            if exact:
                assert row.risk == pytest.approx(true.risk, rel=1e-8)
    assert (fit.estimates[0].value, fit.estimates[0].risk) == pytest.approx(posterior.stats())


def test_the_special_cases_by_name():
    assert (CASES["rayleigh"].fixed, CASES["maxwell"].fixed) == ({"a": 1, "d": 2}, {"a": 1.5, "d": 2})
    for family, fixed, message in [
        ("erlang", {}, "whole number"),
        ("erlang", {"a": 2.5}, "whole"),
        ("rayleigh", {"d": 3}, "d = 2"),
    ]:
        with pytest.raises(lb.InputError, match=message):
            lb.Model(family, fixed=fixed)


@pytest.mark.parametrize(("n", "percent"), [(3, 2.5), (12, 0.2)])
def test_10_is_a_linearisation(n, percent):
    check = lb.verify(CASES["exponential"], {"n": n - 2, "u": 5.0}, "published", losses="compound(3)")
    true, printed = check.estimates
    assert printed.distance_percent == pytest.approx(percent, abs=0.05)
    assert printed.risk > true.risk


def test_the_printed_reliability_is_wrong_for_maxwell_s_distribution():
    check = lb.verify(CASES["maxwell"], FLOOD, "published", quantities="reliability(0.5)", losses="log-squared")
    assert [row.value for row in check.estimates] == pytest.approx([0.2689, 0.1407], abs=5e-5)


def test_29_is_infinite_for_large_t_and_needs_its_t_to_the_d():
    fit = lb.fit(CASES["rayleigh"], {"n": 5, "u": 7.8})  # Q = 8
    assert fit.estimate("reliability(2)", "entropy(2)").status == "undefined"
    assert fit.estimate("reliability(1.5)", "entropy(2)").value == pytest.approx((1 - 2 * 1.5**2 / 8) ** 3.5)


def test_22_drops_a_square_and_the_true_risk_does_not_depend_on_the_data():
    n, q = 12, 5.0
    printed = np.log(q) ** 2 - 2 * np.log(q) * special.digamma(n) + special.polygamma(1, n)
    assert stats.invgamma(n, scale=q).expect(lambda x: np.log(x) ** 2) == pytest.approx(
        printed + special.digamma(n) ** 2
    )
    for loss in ("log-squared", "entropy(2)", "compound(2)"):
        small, large = (
            lb.fit(CASES["rayleigh"], {"n": 10, "u": u}, "exact", losses=loss).estimates[0] for u in (1, 99)
        )
        assert small.risk == pytest.approx(large.risk, rel=1e-9)


def test_28_as_printed_is_not_a_risk():
    z = (2 * special.digamma(33) - np.log(1 / 32)) / 3
    printed = special.polygamma(1, 33) - 2 * (np.log(2) + 15 - 31 * 30 / 4) * (special.digamma(33) - z) - z**2
    assert paper.approximate_risk(np.array([30]), 3, 2, 1, 1, 1) == pytest.approx([printed])
    assert printed < 0
    model = lb.Model("rayleigh", {"theta": "inverse-gamma(3, 2)"})
    assert [lb.plan(model, f"compound({b})", 0.001).published_n for b in (1, 2, 3)] == [110, 24, 9]
