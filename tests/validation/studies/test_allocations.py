"""Simulated tests with units at several conditions."""

import numpy as np
import pytest

import lifebayes as lb

STRESS_STRENGTH = {
    "family": "exponential",
    "by": "part",
    "truth": {"rate[part=strength]": 1, "rate[part=stress]": 3},
    "designs": "type-2(15, 10) at part=strength; complete(6) at part=stress",
    "quantities": ["rate[part=strength]", "rate[part=stress]", "outlasts"],
    "at": "part=strength",
    "versus": "part=stress",
    "methods": "mle",
    "intervals": False,
}


def test_each_condition_has_its_own_design(tmp_path):
    result = lb.study(STRESS_STRENGTH, out=tmp_path).squeeze()
    generator = np.random.default_rng(0)
    strength, stress = 10 / generator.gamma(10, size=10**6), 18 / generator.gamma(6, size=10**6)
    expected = [1 / 9, 3 / 5, (stress / (stress + strength)).mean() - 0.75]
    assert (np.abs(result["bias"] - expected) < 3.5 * result["bias_se"]).all()
    assert lb.study(STRESS_STRENGTH, out=tmp_path).squeeze().equals(result)
    with pytest.raises(lb.InputError, match="different study"):
        lb.study(STRESS_STRENGTH, out=tmp_path, versus="part=strength")


def test_plans_are_compared_by_their_error_at_the_use_condition():
    """For complete exponential tests, the variance of the fitted log life is that of least squares."""
    plans = [f"complete(40) at x={low}; complete(40) at x=3" for low in (1, 2)]
    truth = {"rate": 1, "life[x]": -1}
    keys = {"formula": "life ~ x", "quantities": "log(rate) at x=0", "methods": "mle", "intervals": False}
    result = lb.study(family="exponential", truth=truth, designs=plans, replicates=500, **keys).squeeze()
    assert (np.abs(result["mse"] - np.array([2.5, 13]) / 39.5) < 3.5 * result["mse_se"]).all()


def test_a_design_must_set_every_column():
    with pytest.raises(lb.InputError, match="at part=1"):
        lb.study(STRESS_STRENGTH, designs="complete(10)")


CALIBRATIONS = {
    "exponential regression": (
        lb.Model(
            "exponential", {"rate[intercept]": "normal(0, 1)"} | {"rate[x]": "normal(0, 0.5)"}, formula="rate ~ x"
        ),
        "type-1(6, 2) at x=1; complete(4) at x=3",
        ["rate[intercept]", "rate[x]", "B10 at x=0"],
    ),
    "accelerated test": (
        lb.Model(
            "weibull",
            {
                "shape": "gamma(4, 2)",
                "scale[intercept]": "normal(-12, 1)",
                "scale[arrhenius(temp)]": "normal(0.7, 0.05)",
            },
            formula="scale ~ arrhenius(temp) + lot",
            fixed={"scale[lot=b]": 0.2},
        ),
        "type-1(10, 3000) at temp=150, lot=a; type-2(8, 5) at temp=180, lot=b; complete(6) at temp=220, lot=a",
        ["shape", "scale[arrhenius(temp)]", "B10 at temp=100, lot=a"],
    ),
    "random effect": (
        lb.Model(
            "weibull",
            {"shape": "gamma(8, 4)", "scale": "gamma(4, 4)", "hazard[sd(lot)]": "half-normal(1)"},
            formula="hazard ~ (1|lot)",
        ),
        "type-1(3, 1.5) at lot=1..8",
        ["shape", "scale", "hazard[sd(lot)]"],
    ),
    "causes": (
        lb.Model(
            "wear=weibull, surge=exponential",
            {"shape": "gamma(8, 3)", "scale": "gamma(4, 4)", "rate": "gamma(3, 4)"},
            causes="mode",
        ),
        "inspection(20, 0.3, 0.7, 1.2)",
        ["shape[mode=wear]", "rate[mode=surge]", "reliability(1)"],
    ),
}


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (k > 0)) for k, x in enumerate(CALIBRATIONS)]
)
def test_the_posterior_is_calibrated(name):
    model, design, quantities = CALIBRATIONS[name]
    method = None if name == "exponential regression" else "importance"
    assert lb.calibrate(model, design, quantities=quantities, method=method, replicates=300).passed
