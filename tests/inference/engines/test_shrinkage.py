import numpy as np
import pytest

import lifebayes as lb
from tests.support import DATA

MODEL, TIMES = lb.Model("exponential"), lb.LifeData([2.0], count=[25])  # an MLE of 0.5, with a standard error of 0.1


def shrunk(guess, data=TIMES, **options):
    return lb.fit(MODEL, data, shrinkage=lb.Shrinkage({"rate": guess}, **options))


def test_a_fixed_k_for_parameters_and_quantities():
    fit = shrunk(1.0, k=0.9)
    assert fit.methods == ("shrinkage",)
    assert fit.estimate("rate").value == pytest.approx(0.55)
    assert fit.estimate("reliability(2)").value == pytest.approx(np.exp(-1.1))


def test_a_parameter_with_no_guess_keeps_its_mle():
    fit = lb.fit(lb.Model("weibull"), lb.read("ball_bearings.csv"), shrinkage=lb.Shrinkage({"shape": 3}, 0.5))
    assert [row.value for row in fit.estimates] == pytest.approx([(2.10205888 + 3) / 2, 81.8783341])


def test_k_by_the_plug_in_formula():
    fit = shrunk(0.7)
    assert fit.diagnostics["shrinkage"]["k_rate"] == pytest.approx(0.04 / (0.01 + 0.04))
    assert fit.estimates[0].value == pytest.approx(0.54)


@pytest.mark.parametrize("guess", [0.5, 0.38, 3.0])
def test_k_by_the_search(guess):
    """Against the K of least MSE, from the MLE's known bias and MSE."""
    bias, mse, d = 0.5 / 24, 0.25 * 27 / (24 * 23), guess - 0.5
    best = np.clip((d**2 - d * bias) / (mse + d**2 - 2 * d * bias), 0.1, 0.9)
    found = shrunk(guess, k="search").diagnostics["shrinkage"]
    assert abs(found["k_rate"] - best) <= 0.1
    assert (found["design"], found["without_mle"]) == ("complete(25)", 0)


@pytest.mark.parametrize(("z", "rejected"), [(1.95, False), (1.97, True)])
def test_the_preliminary_test(z, rejected):
    guess = 0.5 * np.exp(z / 5)
    fit = shrunk(guess, k=0.5, pretest=0.05)
    assert fit.estimates[0].value == pytest.approx(0.5 if rejected else (0.5 + guess) / 2)
    assert ("rejected the guess" in repr(fit)) == rejected


def test_no_mle_no_shrinkage():
    row = shrunk(1.0, lb.read(DATA / "no_failures.csv"), k=0.5).estimates[0]
    assert (row.value, row.status) == (None, "undefined")
    assert "no MLE" in row.reason


@pytest.mark.parametrize(
    ("guess", "options", "message"),
    [
        (1, {"k": 1.5}, r"\[0, 1\]"),
        (1, {"k": float("nan")}, r"\[0, 1\]"),
        (1, {"k": "serch"}, "Did you mean 'search'"),
        (1, {"pretest": 5}, "between 0 and 1"),
        (-1, {}, "rate cannot be -1"),
        (1, {"k": "search", "data": lb.read("generator_fans.csv")}, "Name its design"),
    ],
)
def test_bad_options(guess, options, message):
    with pytest.raises(lb.InputError, match=message):
        shrunk(guess, **options)
