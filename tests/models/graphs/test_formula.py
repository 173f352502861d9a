"""A graph that is run as arrays gives what PyTensor gives, in floats, in logarithms and in a kernel."""

import numpy as np
import pytensor.tensor as pt
import pytest

import lifebayes as lb
from lifebayes.models.graphs.formula import Formula, constant_value
from lifebayes.models.graphs.log_array import LogArray, to_floats, to_logs

POINTS = np.concatenate([np.arange(-9.0, 10), [-2.7, -0.3, 0.3, 2.7, 6.999]])
STEPS = {
    "to an integer": lambda x: x.astype("int64"),
    "to a flag": lambda x: x.astype("bool"),
    "a flag to an integer": lambda x: (x > 1).astype("int8") + (x > 2).astype("int8"),
    "trunc": pt.trunc,
    "floor": pt.floor,
    "ceil": pt.ceil,
    "round": pt.round,
    "sign": pt.sign,
    "either flag": lambda x: (x > 1.5) ^ (x > 3.5),
    "bits in common": lambda x: x.astype("int64") & 5,
    "bits of either": lambda x: x.astype("int64") | 5,
    "bits of one": lambda x: x.astype("int64") ^ 5,
    "other bits": lambda x: ~x.astype("int64"),
    "quotient": lambda x: x.astype("int64") // 3,
    "remainder": lambda x: x.astype("int64") % 3,
}


@pytest.mark.parametrize("name", STEPS)
def test_steps_on_whole_numbers(name):
    def function(x):
        """The exponential makes it worth a kernel."""
        return STEPS[name](x) * pt.exp(x / 10)

    formula, expected = Formula.trace(function, ["x"]), constant_value(function(pt.constant(POINTS, dtype="float64")))
    with np.errstate(divide="ignore"):
        in_logs = to_floats(formula({"x": to_logs(POINTS)}))
    for found in (formula({"x": POINTS}), in_logs, formula({"x": np.tile(POINTS, 20_000)})[-len(POINTS) :]):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


def test_rounding_keeps_what_floats_cannot_hold():
    beyond = LogArray(np.array([1.0, 1.0, -1.0]), np.array([5000.0, -5000.0, -5000.0]))
    floor, ceiling = (Formula.trace(lambda x, step=step: step(x), ["x"])({"x": beyond}) for step in (pt.floor, pt.ceil))
    assert floor.log[0] == ceiling.log[0] == 5000
    assert to_floats(floor[1:]).tolist() == [0, -1]
    assert to_floats(ceiling[1:]).tolist() == [1, 0]


def test_a_cast_in_a_users_function_truncates():
    fit = lb.fit("exponential", [1.0, 2.0, 5.1], "mle", quantities=lambda rate: (1 / rate).astype("int64") + rate)
    assert fit.estimates[0].value == pytest.approx(2 + 3 / 8.1)
