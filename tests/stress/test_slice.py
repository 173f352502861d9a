import pytest

from lifebayes.inference.engines.importance.engine import Importance
from tests.stress import importance
from tests.stress.run import summarise, try_problem


def test_the_first_problems_of_the_stress_run():
    figures, held = summarise([row for number in range(10) for row in try_problem(number)])
    assert held, figures


def test_it_catches_a_likelihood_that_is_out_by_a_thousandth(miscount_likelihood):
    miscount_likelihood(1.001)
    assert "wrong" in [outcome for outcome, _, _ in try_problem(0)]


@pytest.mark.parametrize("number", [pytest.param(34, marks=pytest.mark.slow), 139])
def test_a_default_prior_on_a_quantile(number):
    assert {outcome for outcome, _, _ in try_problem(number)} <= {"ok", "unchecked", "rightly undefined"}


@pytest.mark.parametrize("number", [511, 1252, 1988])
def test_a_funnels_neck_a_chance_cancellation_and_a_far_shoulder(number):
    assert {outcome for outcome, _, _ in try_problem(number)} <= {"ok", "unchecked"}


@pytest.mark.parametrize("numbers", [(1, 3, 9, 13), pytest.param(range(25), marks=pytest.mark.slow)])
def test_some_problems_of_the_honesty_run(numbers):
    rows = [row for number in numbers for row in importance.try_problem(number)]
    assert importance.is_honest(rows), importance.describe(rows)


def test_it_catches_an_error_that_is_stated_ten_times_too_small(monkeypatch):
    right = Importance.error_of
    monkeypatch.setattr(Importance, "error_of", lambda *arguments: right(*arguments) / 10)
    assert not importance.is_honest(importance.try_problem(9))
