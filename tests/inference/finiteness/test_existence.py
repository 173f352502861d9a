"""Expectations that are infinite. Each case is argued in its comment."""

import pytest

import lifebayes as lb
from tests.support import DATA, FLOOD_PRIORS

METHODS = ["quadrature", "lindley", "tierney-kadane"]
FLOOD, FLUID = "susquehanna_flood.csv", "insulating_fluid_34kv.csv"
POWERS = lb.Model("frechet", {"shape": "power(1.5)", "scale": "power(1.5)"})
WEIGHT = lb.Model("mixture-hazard", {"rate": "gamma(2, 1)", "weight": "beta(3, 2)"})
WEIBULL = lb.Model("weibull", {"shape": "gamma(2, 1)", "scale": "gamma(2, 0.1)"})
EXPONENTIAL = lb.Model("lifetime", {"theta": "inverse-gamma(3, 20)"}, {"a": 1, "d": 1})


@pytest.mark.parametrize(
    ("model", "data", "finite", "infinite"),
    [
        # As scale → 0 the integrand is scale^(20 shape + 0.5 - b).
        (POWERS, FLOOD, ("scale", "entropy(1)"), ("scale", "entropy(2)")),
        (POWERS, FLOOD, ("scale", "entropy(1.5)"), ("scale", "compound(2)")),
        # As weight → 0 it is weight^(2 - b).
        (WEIGHT, "fabric_scheme_1.csv", ("weight", "entropy(2)"), ("weight", "entropy(3)")),
        # E[exp(b t / theta)] needs b t < 292.82.
        (EXPONENTIAL, FLUID, ("reliability(140)", "entropy(2)"), ("reliability(147)", "entropy(2)")),
        # The mean life is infinite for any shape up to 1.
        (lb.Model("frechet", FLOOD_PRIORS), FLOOD, ("quantile(0.5)", "log-squared"), ("mean-life", "log-squared")),
        # Γ(1 + 1 / shape) outgrows any power as shape → 0; so does c^(1 / shape) for c > 1.
        (WEIBULL, FLUID, ("mean-life", "log-squared"), ("mean-life", "squared")),
        (WEIBULL, FLUID, ("quantile(0.5)", "squared"), ("quantile(0.7)", "squared")),
        # exp((t / scale)^shape) beats the likelihood for large shapes once t is past the largest time, 72.89.
        (WEIBULL, FLUID, ("reliability(5)", "entropy(1)"), ("reliability(80)", "entropy(1)")),
    ],
)
def test_infinite_expectations_are_undefined_for_every_method(model, data, finite, infinite):
    fit = lb.fit(model, lb.read(data), "quadrature")
    assert fit.estimate(*finite).status == "ok"
    for method in METHODS:
        row = fit.estimate(*infinite, method)
        assert (row.status, row.value, row.risk) == ("undefined", None, None)
        assert "is infinite" in row.reason
        assert "Use " in row.reason


def test_the_reason_gives_the_bulk_figure_that_a_sampler_would_print():
    fit = lb.fit(lb.Model("frechet", FLOOD_PRIORS), lb.read(FLOOD))
    bounded = lb.Model("frechet", {"shape": "uniform(1.05, 30)", "scale": "gamma(4, 8)"})
    assert lb.fit(bounded, lb.read(FLOOD)).estimate("mean-life").status == "ok"
    reason = lb.fit(POWERS, lb.read(FLOOD)).estimate("scale", "entropy(2)").reason
    assert "scale → 0" in reason
    assert "bulk of the posterior gives 0.39" in reason
    assert fit.interval("mean-life").status == "ok"


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (lb.Model("frechet", {"shape": "power(1.5, inf)", "scale": "power(1.5, inf)"}), FLOOD),
        (lb.Model("weibull", {"shape": "flat", "scale": "flat"}), "ball_bearings.csv"),
        (lb.Model("weibull", {"shape": "gamma(2, 1)", "scale": "log-uniform"}), DATA / "no_failures.csv"),
        (lb.Model("weibull", {"shape": "log-uniform", "scale": "log-uniform"}), DATA / "all_tied.csv"),
        (lb.Model("weibull", {"shape": "log-uniform", "scale": "log-uniform"}), DATA / "one_failure_at_the_end.csv"),
        (lb.Model("exponential", {"rate": "flat"}), lb.LifeData(lower=[0, 0, 0], upper=[1, 2, 3])),
        (lb.Model("exponential", {"rate": "log-uniform"}), DATA / "no_failures.csv"),
        (lb.Model("lognormal", {"mu": "normal(2, 1)", "sigma": "gamma(1, 1)"}), DATA / "all_tied.csv"),
    ],
)
def test_improper_posteriors(model, data):
    fit = lb.fit(model, data if isinstance(data, lb.LifeData) else lb.read(data), [*METHODS, "mcmc"])
    for row in (*fit.estimates, *fit.intervals):
        assert row.status == "undefined"
        assert "improper" in row.reason


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_a_finite_estimate_with_an_infinite_risk_is_kept(method):
    model = lb.Model("lifetime", {"theta": "inverse-gamma(1, 2)"}, {"a": 1, "d": 1})
    row = lb.fit(model, lb.LifeData([3.0]), method).estimates[0]
    assert (row.value, row.risk, row.status) == (pytest.approx(5), None, "ok")
    assert "Var[theta] is infinite" in row.reason
