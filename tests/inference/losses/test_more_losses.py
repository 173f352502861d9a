"""Every loss against a direct minimisation of its expectation under a known posterior."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from tests.support import FLOOD_PRIORS

MODEL, TIMES = lb.Model("exponential", {"rate": "gamma(3, 2)"}), [0.3, 0.5, 1.2, 2.0, 0.1]
POSTERIOR, MLE = stats.gamma(8, scale=1 / 6.1), 5 / 4.1
FLOOD = lb.Model("frechet", FLOOD_PRIORS), lb.read("susquehanna_flood.csv")
PLAIN = {
    "linex(1.5)": lambda d, q: np.exp(1.5 * (d - q)) - 1.5 * (d - q) - 1,
    "linex(-2)": lambda d, q: np.exp(-2 * (d - q)) + 2 * (d - q) - 1,
    "absolute": lambda d, q: abs(d - q),
    "precautionary": lambda d, q: (d - q) ** 2 / d,
    "weighted-squared": lambda d, q: (d - q) ** 2 / q,
    "weighted-squared(2)": lambda d, q: (d - q) ** 2 / q**2,
    "weighted-squared(-0.5)": lambda d, q: (d - q) ** 2 * q**0.5,
    "squared": lambda d, q: (d - q) ** 2,
    "entropy(1)": lambda d, q: d / q - np.log(d / q) - 1,
    "log-squared": lambda d, q: np.log(d / q) ** 2,
    "(estimate - truth)^4": lambda d, q: (d - q) ** 4,
    "abs(estimate - truth) + (estimate - truth)/2": lambda d, q: abs(d - q) + (d - q) / 2,
}
CASES = [(text, loss, 0) for text, loss in PLAIN.items()]
CASES += [
    (f"balanced({w}, {text})", PLAIN[text], w)
    for text in list(PLAIN)[:10]
    for w in (0.3, 0.02, 0.6)[: 3 if text == "absolute" else 1]
]


def right(loss, w):
    def expected(d):
        parts = (
            integrate.quad(lambda q: loss(d, q) * 6.1**8 * q**7 * np.exp(-6.1 * q) / 5040, *ends, epsrel=1e-13)[0]
            for ends in ((0, d), (d, 40))
        )
        return w * loss(d, MLE) + (1 - w) * sum(parts)

    best = optimize.minimize_scalar(expected, bounds=(0.5, 3), method="bounded", options={"xatol": 1e-10})
    return best.x, best.fun


@pytest.mark.parametrize(("text", "loss", "w"), CASES, ids=[case[0] for case in CASES])
def test_estimates_and_risks(text, loss, w):
    value, risk = right(loss, w)
    for row in lb.fit(MODEL, TIMES, ["exact", "quadrature"], losses=text).estimates:
        assert (row.status, row.value, row.risk) == (
            "ok",
            pytest.approx(value, rel=1e-5),
            pytest.approx(risk, rel=1e-4),
        )


def test_mcmc_agrees_under_every_kind_of_loss():
    losses = [
        "linex(1)",
        "absolute",
        "precautionary",
        "balanced(0.02, absolute)",
        "balanced(0.3)",
        "abs(estimate - truth)^1.5",
    ]
    check = lb.verify(*FLOOD, "mcmc", quantities=["shape", "reliability(0.5)"], losses=losses)
    assert [row.verdict for row in check.estimates] == ["reference", "agrees"] * 12
    assert all(0 < row.error < 0.01 * row.value for row in check.estimates)


def test_a_loss_in_python_is_the_same_as_its_name_and_lindley_takes_it_only_if_smooth():
    def in_math(estimate, truth):
        return math.expm1(estimate - truth) - (estimate - truth)

    losses = {
        "named": "linex(1)",
        "numpy": lambda d, q: np.exp(d - q) - (d - q) - 1,
        "math": in_math,
        "kink": "abs(estimate - truth)",
    }
    table = lb.fit(MODEL, TIMES, ["exact", "lindley"], losses=losses).to_xarray()["value"].values[0]
    np.testing.assert_allclose(table[1:3], table[[0, 0]], rtol=1e-5)
    assert np.isnan(table[3]).tolist() == [False, True]


@pytest.mark.parametrize("loss", ["estimate - truth", "exp(truth^2)*(estimate - truth)^2"])
def test_a_loss_with_no_finite_minimum_is_undefined(loss):
    assert lb.fit(MODEL, TIMES, losses=loss).estimates[0].status == "undefined"


def test_own_quantities():
    asked = {
        "typed": "scale*(-log(0.1))^(-1/shape)",
        "traced": lambda shape, scale: scale * np.log(10) ** (-1 / shape),
        "scipy": lambda shape, scale: stats.invweibull.ppf(0.1, shape, scale=scale),
        "named": "quantile(0.1)",
    }
    table = lb.fit(
        *FLOOD, ["quadrature", "lindley", "tierney-kadane"], quantities=asked, losses="log-squared"
    ).to_xarray()
    np.testing.assert_allclose(table["value"], table["value"][[3] * 4], rtol=1e-6)
    signed = lb.fit(MODEL, TIMES, quantities="log(rate)", losses=["squared", "entropy(1)"]).estimates
    assert (signed[0].value, signed[1].status) == (pytest.approx(special.digamma(8) - np.log(6.1)), "undefined")


def test_remaining_life_of_an_exponential_is_its_mean():
    row = lb.fit(MODEL, TIMES).estimate("remaining-life(3)")
    assert (row.value, row.risk) == pytest.approx((6.1 / 7, 6.1**2 / 49 / 6))


@pytest.mark.parametrize(
    "loss",
    ["linex(0)", "balanced(1)", "balanced(0.5, 2)", "balanced(0.5, balanced(0.5))", "estimate^2", "estimate - true"],
)
def test_bad_losses(loss):
    with pytest.raises(lb.InputError):
        lb.fit(MODEL, TIMES, losses=loss)


def test_jumps_in_a_loss_or_a_quantity_get_no_false_precision():
    row = lb.fit(MODEL, TIMES, losses=lambda d, q: 1.0 * (abs(d - q) > 0.2)).estimates[0]
    assert row.value == pytest.approx(0.2 / np.tanh(0.2 * 6.1 / 7), rel=1e-4 if row.status == "ok" else 1e-2)
    row = lb.fit(MODEL, TIMES, quantities=lambda rate: rate > 1.5).estimates[0]
    assert row.value == pytest.approx(POSTERIOR.sf(1.5), rel=1e-5 if row.status == "ok" else 1e-3)


@pytest.mark.parametrize("text", PLAIN)
def test_a_study_charges_each_estimate_its_loss(text):
    """Two estimates are the mean plus and minus its standard error."""
    cell = lb.study(
        family="exponential", truth={"rate": 2}, designs="complete(5)", methods="mle", losses=[text], replicates=2
    )
    estimates = 2 + cell["bias"].item() + cell["bias_se"].item() * np.array([-1, 1])
    assert cell["average_loss"].item() == pytest.approx(PLAIN[text](estimates, 2).mean())
