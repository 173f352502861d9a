"""Expectations that are infinite by theory, through a built-in family and through the same one typed."""

import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import lifebayes as lb

TIMES, METHODS = [1.0, 2.0, 3.0, 5.0, 8.0], ["quadrature", "lindley", "tierney-kadane"]
MEAN = {"theta": "inverse-gamma(3, 2)"}


def statuses(model, quantity, loss, methods=METHODS, data=TIMES):
    rows = lb.fit(model, data, methods, quantities=quantity, losses=loss).estimates
    assert all("Use " in row.reason for row in rows if row.status == "undefined")
    return {row.status for row in rows}


@pytest.mark.parametrize(
    "model", [lb.Model("lifetime", MEAN, {"a": 1, "d": 1}), lb.Model(lb.family("1 - exp(-t/theta)"), MEAN)]
)
def test_an_inverse_gamma_posterior(model):
    assert (
        statuses(model, "theta", "linex(-0.01)")
        == statuses(model, "theta", "balanced(0.5, linex(-0.01))")
        == {"undefined"}
    )
    assert statuses(model, "theta", "linex(0.1)") == {"ok"}
    assert statuses(model, "reliability(21)", "entropy(1)") == {"undefined"}  # b t = Q = 2 + 19
    assert lb.fit(model, TIMES).estimate("reliability(20)", "entropy(1)").value == pytest.approx(
        (1 / 21) ** 8, rel=1e-5
    )


@pytest.mark.parametrize("quantity", ["mean-life", "remaining-life(2)"])
@pytest.mark.parametrize(
    ("family", "finite", "infinite"),
    [
        ("frechet", "uniform(1.1, 5)", "uniform(0.99, 5)"),
        ("lomax", "uniform(1.1, 5)", "gamma(20, 5)"),
        ("weibull", "uniform(0.3, 5)", "gamma(20, 10)"),
        (lb.family("exp(-(scale/t)^shape)"), "uniform(1.1, 5)", "gamma(20, 5)"),
        (lb.family("1 - exp(-(t/scale)^shape)"), "uniform(0.3, 5)", "gamma(20, 10)"),
    ],
)
def test_mean_lives(family, finite, infinite, quantity):
    models = (lb.Model(family, {"shape": prior, "scale": "gamma(4, 1)"}) for prior in (finite, infinite))
    assert [statuses(model, quantity, "squared", "quadrature") for model in models] == [{"ok"}, {"undefined"}]


def test_an_improper_posterior_of_a_typed_family():
    model = lb.Model(lb.family("1 - exp(-(t/scale)^shape)"), {"shape": "flat", "scale": "log-uniform"})
    assert (
        statuses(model, "shape", "squared", data=[3.0])
        == statuses(model, "shape", "absolute", data=["3+", "4+"])
        == {"undefined"}
    )


def test_a_median_is_kept_where_its_risk_is_infinite():
    row = lb.fit("weibull", TIMES).estimate("mean-life", "absolute")
    assert (row.status, row.risk, "risk is undefined" in row.reason) == ("ok", None, True)


def spiked(width):
    prior = pm.Mixture.dist([0.5, 0.5], pm.LogNormal.dist(np.log([0.1, 0.8]), [0.3, width]))
    return lb.fit(lb.Model("exponential", {"rate": prior}), TIMES, ["quadrature", "tierney-kadane"]).estimates


def test_a_narrow_second_mode_is_resolved_or_declared(monkeypatch):
    def moment(k):
        parts = ((0.1, 0.3), (0.8, 0.001))
        return sum(
            integrate.quad(
                lambda z, m=m, s=s: (
                    (m * np.exp(s * z)) ** (5 + k) * np.exp(-19 * m * np.exp(s * z)) * stats.norm.pdf(z)
                ),
                -12,
                12,
                epsabs=0,
            )[0]
            for m, s in parts
        )

    whole, local = spiked(0.001)
    assert (whole.status, whole.value) == ("ok", pytest.approx(moment(1) / moment(0), rel=1e-6))
    monkeypatch.setattr("lifebayes.inference.engines.quadrature.rules.MAX_NODES", 1000)
    for row in (local, spiked(0.001)[0]):
        assert (row.status, "second mode near rate = 0.8" in row.reason) == ("unreliable", True)


RATE = lb.Model("exponential", {"rate": "gamma(3, 2)"}), [0.3, 0.5, 1.2, 2.0, 0.1]
FRECHET = lb.Model("frechet", {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}), "susquehanna_flood.csv"


@pytest.mark.parametrize(
    ("problem", "quantity", "words"),
    [
        (FRECHET, "scale*gamma(1 - 1/shape)", "pole at shape = 1,"),
        (FRECHET, "scale*(pi/shape)/sin(pi/shape)", "pole at shape = 1,"),
        (RATE, "1/abs(rate - 4)", "pole at rate = 4,"),
        (RATE, "sqrt(rate - 0.8)", "no real value at rate = 0.7"),
        (RATE, "log(rate - 0.04)", "no real value at rate = 0.03"),
    ],
)
def test_a_pole_or_no_real_value_inside_the_range(problem, quantity, words):
    for row in lb.fit(*problem, METHODS, quantities=quantity).estimates:
        assert (row.status, words in row.reason) == ("undefined", True)


def test_a_pole_that_has_an_integral_and_a_summit_that_is_no_pole():
    rows = lb.fit(*RATE, "lindley", quantities=["abs(rate - 9)^-0.6", "1/(0.001 + (rate - 9)^2)"]).estimates
    assert [(row.status, row.risk is None) for row in rows] == [("ok", True), ("ok", False)]


def test_a_ratio_of_normal_coefficients_has_no_mean():
    with pm.Model() as model:
        b = pm.Normal("b", 0, 100)
        pm.Normal("y", b, 1, observed=6)
        pm.Deterministic("ratio", 1 / b)
    mean, median = lb.fit(model, quantities="ratio", losses=["squared", "absolute"]).estimates
    assert (mean.status, "pole at b = " in mean.reason, median.value) == (
        "undefined",
        True,
        pytest.approx(1 / 6, rel=1e-3),
    )
