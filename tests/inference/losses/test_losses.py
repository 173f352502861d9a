import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.inference.losses.names import parse_loss

DEFINITIONS = {
    "squared": lambda e, q: (e - q) ** 2,
    "log-squared": lambda e, q: np.log(e / q) ** 2,
    "entropy(1.5)": lambda e, q: (e / q) ** 1.5 - 1.5 * np.log(e / q) - 1,
    "entropy(-2)": lambda e, q: (e / q) ** -2 + 2 * np.log(e / q) - 1,
    "compound(3, 0.5)": lambda e, q: 0.5 * ((e / q) ** 3 - 3 * np.log(e / q) - 1 + 3 * np.log(e / q) ** 2),
}


@pytest.mark.parametrize("loss", DEFINITIONS)
def test_the_estimate_minimises_the_expected_loss_and_the_risk_is_that_minimum(loss):
    model = lb.Model("lifetime", {"theta": "inverse-gamma(2, 1)"}, {"a": 1, "d": 1})
    found = lb.fit(model, lb.LifeData([1, 2, 3])).estimate("theta", loss)
    posterior = stats.invgamma(5, scale=7)
    best = optimize.minimize_scalar(lambda e: posterior.expect(lambda q: DEFINITIONS[loss](e, q)), bounds=(0.5, 4))
    assert found.value == pytest.approx(best.x, rel=1e-5)
    assert found.risk == pytest.approx(best.fun, rel=1e-7)
    assert parse_loss(loss)(1.3, 2.0) == pytest.approx(DEFINITIONS[loss](1.3, 2.0))


def test_a_loss_on_ratios_is_undefined_for_a_quantity_of_either_sign():
    row = lb.fit(lb.Model("lognormal"), lb.read("ball_bearings.csv")).estimate("mu", "entropy(1)")
    assert (row.value, row.status) == (None, "undefined")
    assert "can be negative" in row.reason


@pytest.mark.parametrize(
    "text",
    [
        "entropy",
        "entropy(0)",
        "compound(-1)",
        "compound(1, 0)",
        "squared(1)",
        "entropy(inf)",
        "entropy(1e155)",
        "compound(1e-300)",
    ],
)
def test_bad_losses(text):
    with pytest.raises(lb.InputError, match=text.partition("(")[0]):
        parse_loss(text)
