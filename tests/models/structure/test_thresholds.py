"""A threshold with a formula, and one that belongs to a cause."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb

RATE = {"rate": "gamma(2, 10)"}
PRIORS = RATE | {"threshold[intercept]": "normal(2, 1)", "threshold[x]": "normal(0, 1)"}


def with_a_stress(x):
    times = np.exp(2 + 0.4 * x) + np.random.default_rng(5).exponential(10, len(x))
    return lb.LifeData(times, covariates={"x": x})


@pytest.mark.parametrize("x", [np.repeat([0.0, 1.0, 2.0], 6), np.linspace(-1, 2, 40)], ids=["levels", "continuous"])
def test_the_posterior_is_that_of_a_plain_grid(x):
    """The rate is integrated out in closed form, and the intercept up to its bound."""
    data, slope = with_a_stress(x), np.linspace(-1.5, 2, 3501)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(200)
    depth = 3 * (1 + nodes)
    intercept = (np.log(data.lower) - slope * x).min(axis=1, keepdims=True) - depth
    exposure = 10 + data.lower.sum() - np.exp(intercept) * np.exp(slope * x).sum(axis=1, keepdims=True)
    mass = (exposure / exposure.min()) ** -(2 + len(x)) * stats.norm.pdf(intercept, 2) * stats.norm.pdf(slope) * weights
    values = {
        "rate": (2 + len(x)) / exposure,
        "threshold[intercept]": intercept,
        "threshold[x]": slope,
        "threshold at x=1": np.exp(intercept + slope),
    }
    fit = lb.fit(lb.Model("exponential2", PRIORS, formula="threshold ~ x"), data, "importance", quantities=list(values))
    for row, value in zip(fit.estimates, values.values(), strict=True):
        assert row.status == "ok"
        assert row.value == pytest.approx((mass * value).sum() / mass.sum(), abs=0.02 * np.sqrt(row.risk))


def test_a_right_model_gets_no_warning_of_poor_fit():
    fit = lb.fit("exponential2", with_a_stress(np.linspace(-1, 2, 80)), formula="threshold ~ x", at="x=0")
    assert {row.status for row in fit.estimates} == {"ok"}
    assert "POORLY" not in str(fit)
    assert "NOT fit" not in str(fit)


def test_the_mle_is_scipys():
    x = np.repeat([0.0, 1.0, 2.0], 40)
    times = np.exp(2 + 0.5 * x) + 20 * np.random.default_rng(3).weibull(2.5, len(x))

    def deviance(p):
        return -stats.weibull_min.logpdf(times, p[0], np.exp(p[2] + p[3] * x), p[1]).sum()

    best = optimize.minimize(deviance, [2.5, 20, 2, 0.5], method="Nelder-Mead", tol=1e-11, options={"maxiter": 9000})
    fit = lb.fit("weibull3", lb.LifeData(times, covariates={"x": x}), "mle", formula="threshold ~ x")
    found = [fit.estimate(name).value for name in ("shape", "scale", "threshold[intercept]", "threshold[x]")]
    assert found == pytest.approx(best.x, rel=1e-4)


def with_causes():
    generator = np.random.default_rng(6)
    wear, surge = 30 + generator.exponential(25, 40), generator.exponential(90, 40)
    return lb.LifeData(np.minimum(wear, surge), covariates={"cause": np.where(wear < surge, "wear", "surge")})


def test_a_causes_threshold_is_bounded_only_by_its_own_failures():
    data = with_causes()
    worn = data.lower[data.covariates["cause"] == "wear"]
    assert data.lower.min() < 30 < worn.min()
    priors = RATE | {"threshold[cause=wear]": "gamma(2, 0.1)"}
    fit = lb.fit(lb.Model("wear=exponential2, surge=exponential", priors, causes="cause"), data, losses="squared")
    age = np.linspace(0, worn.min(), 200_001)
    exposure = 10 + np.maximum(data.lower - age[:, None], 0).sum(axis=1)
    mass = (exposure / exposure.min()) ** -(2 + len(worn)) * stats.gamma.pdf(age, 2, scale=10)
    expected = integrate.trapezoid(age * mass) / integrate.trapezoid(mass)
    assert fit.estimate("threshold[cause=wear]").value == pytest.approx(expected, rel=1e-5)


def test_the_incidence_of_a_cause_that_begins_late():
    fit = lb.fit("wear=exponential2, surge=exponential", with_causes(), "mle", causes="cause")
    names = "rate[cause=wear]", "rate[cause=surge]", "threshold[cause=wear]"
    wear, surge, onset = (fit.estimate(name).value for name in names)
    worn = np.exp(-surge * onset) * wear / (wear + surge) * -np.expm1(-(wear + surge) * (60 - onset))
    alive = np.exp(-surge * 60 - wear * (60 - onset))
    assert fit.estimate("incidence(60)", at="cause=wear").value == pytest.approx(worn, rel=1e-6)
    assert fit.estimate("incidence(60)", at="cause=surge").value == pytest.approx(1 - alive - worn, rel=1e-6)
    assert fit.estimate("reliability(60)").value == pytest.approx(alive, rel=1e-6)
