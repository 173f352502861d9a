import json

import numpy as np
import pytest
from scipy import special

import lifebayes as lb
from lifebayes.cli import main

LIFETIME = lb.Model("lifetime", {"theta": "inverse-gamma(3, 2)"}, {"a": 1, "d": 1})
SIZES = np.arange(1, 5000)


@pytest.mark.parametrize(("b", "n"), [(1, 36), (2, 61), (3, 84)])
def test_the_life_time_family(b, n, capsys):
    flags = f"plan --family rayleigh --prior theta=inverse-gamma(3,2) --loss compound({b}) --unit-cost 0.001 --json"
    assert main(flags.split()) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["method"], found["status"]) == (n, "exact", "ok")
    assert found["published_n"] != n


@pytest.mark.parametrize(
    ("model", "loss", "risk"),
    [
        (lb.Model("maxwell", {"theta": "inverse-gamma(3, 2)"}), "log-squared", special.polygamma(1, 3 + 1.5 * SIZES)),
        (LIFETIME, "squared", 2 / (2 + SIZES)),  # the prior's variance of 1, times (3 - 1) / (N - 1)
        (lb.Model("exponential", {"rate": "gamma(2, 4)"}), "squared", 2 * 3 / 16 / (3 + SIZES)),
    ],
)
def test_exact_sizes_against_closed_forms(model, loss, risk):
    plan = lb.plan(model, loss, 1e-5, 2)
    cost = 2 + 1e-5 * SIZES + risk
    assert (plan.method, plan.n, plan.cost) == ("exact", SIZES[cost.argmin()], pytest.approx(cost.min()))


def test_simulation_finds_the_exact_size_within_its_stated_error():
    """A Weibull of shape 1 is the same model, but not known to be conjugate."""
    plan = lb.plan(lb.Model("weibull", {"scale": "inverse-gamma(8, 7)"}, {"shape": 1}), "squared", 1e-3, seed=1)
    cost = 1e-3 * SIZES + 7 / 6 / (7 + SIZES)
    assert (plan.method, plan.status) == ("simulation", "ok")
    assert 0 < plan.n_error < 2
    assert abs(plan.n - SIZES[cost.argmin()]) <= 3 * plan.n_error + 1
    assert abs(plan.risk - 7 / 6 / (7 + plan.n)) <= 3 * plan.risk_error


def test_plots():
    plan = lb.plan(LIFETIME, "compound(1)", 0.001)
    n, cost = plan.plot().lines[0].get_data()
    assert n[np.argmin(cost)] == 36
    costs, best = plan.plot_unit_cost().lines[0].get_data()
    assert (costs[15], best[15]) == (pytest.approx(0.001), 36)
    assert (np.diff(best) <= 0).all()


def test_an_infinite_expected_risk(capsys):
    assert (
        main(["plan", "--family", "rayleigh", "--prior", "theta=inverse-gamma(2,2)", "--unit-cost", "1", "--json"]) == 3
    )
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["status"]) == (None, "undefined")
    plan = lb.plan(
        lb.Model("frechet", {"shape": "gamma(20, 5)"}, {"scale": 1}),
        "squared",
        0.1,
        quantity="mean-life",
        replicates=50,
    )
    assert plan.n is None
    assert "is infinite" in plan.reason


@pytest.mark.parametrize(
    ("model", "costs", "message"),
    [
        (LIFETIME, (0,), "above 0"),
        (LIFETIME, (float("nan"),), "above 0"),
        (LIFETIME, (1, -1), "fixed cost"),
        (lb.Model("weibull"), (1,), "default"),
        (lb.Model("exponential", {"rate": "flat"}), (1,), "improper"),
    ],
)
def test_bad_input(model, costs, message):
    with pytest.raises(lb.InputError, match=message):
        lb.plan(model, "squared", *costs)


def test_a_risk_that_is_infinite_only_in_rare_tests_is_flagged():
    """E[1 / R(2.5)] is infinite whenever the times sum to less than 0.5."""
    plan = lb.plan(lb.Model("exponential", {"rate": "gamma(1.5, 2)"}), "entropy(1)", 0.02, quantity="reliability(2.5)")
    assert plan.status == "unreliable"
    assert "too rare" in plan.reason
