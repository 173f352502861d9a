"""A slice of the wide stress run, the problems that it has caught out, and proof that it can fail."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from tests.stress.wide.laws import TYPED_IN_TWO_PARTS
from tests.stress.wide.run import FAULTS, KINDS, judged, make_block


def outcomes(kind, seed, number, chosen=slice(None), size=None):
    block = make_block(kind, seed, number, size)
    block.samples = block.samples[chosen]
    return {(what, outcome) for figures in judged(kind, block) for what, outcome, _ in figures}


def assert_sound(found):
    assert not [each for each in found if each[1] in FAULTS]
    assert "ok" in {outcome for _, outcome in found}


@pytest.mark.parametrize("kind", KINDS)
def test_two_problems_of_each_kind(kind):
    assert_sound(outcomes(kind, 0, 1, size=2))


@pytest.mark.parametrize(
    ("kind", "number", "problem"), [("typed", 1, 0), ("typed", 5, 95), ("built in", 30, 25), ("vague priors", 3, 1)]
)
def test_a_studys_interval_of_a_skewed_posterior(kind, number, problem):
    assert_sound(found := outcomes(kind, 0, number, slice(problem, problem + 1)))
    assert ("intervals", "ok") in found


def test_an_interval_of_a_quantity_that_hardly_moves_with_the_innermost_parameter():
    assert_sound(outcomes("composites", 0, 0, size=4))


def test_an_interval_whose_change_with_the_step_vanishes_by_chance():
    assert_sound(outcomes("composites", 1, 4, slice(33, 34)))


def test_an_interval_of_a_quantity_that_is_constant_to_rounding_along_each_line():
    assert_sound(found := outcomes("composites", 4, 9, slice(4, 10, 5)))
    assert {each for each in found if each[0] == "intervals"} == {("intervals", "ok")}


def test_a_funnel_that_is_too_narrow_for_the_references_straight_grid():
    """One of 7 lognormal units fails, and the test stops. There is no funnel in that unit's normal score, z."""
    block = make_block("built in", 4, 79)
    rows, (mu, sigma) = block.samples[16], block.priors.values()
    s, z = np.geomspace(1e-7, 20, 2001)[:, None], np.linspace(-12, 12, 801)
    prior = stats.norm.pdf(np.log(rows["lower"][0]) - z * s, mu.a, mu.b) * stats.gamma.pdf(s, sigma.a, 0, 1 / sigma.b)
    mass = prior * s * stats.norm.pdf(z) * stats.norm.sf(z) ** 6
    row = lb.fit(block.model, block.data(rows), quantities="sigma", losses="entropy(1)").estimates[0]
    assert (row.status, row.value) == ("ok", pytest.approx(mass.sum() / (mass / s).sum(), rel=1e-6))
    assert_sound(outcomes("built in", 4, 79, slice(16, 17)))


@pytest.mark.slow
def test_a_ridge_that_is_too_narrow_for_the_references_straight_grid():
    """One lognormal failure and 36 survivors, all entered late, under normal(0, 100) and uniform(0, 1000) priors."""
    block = make_block("vague priors", 5, 36)
    rows, (z, weights) = block.samples[0], np.polynomial.legendre.leggauss(600)
    (failure, end), entries = np.log(rows["lower"]), np.log(rows["entry"])
    mu, sigma = failure + np.sinh(8.5 * z[:, None]) / 2, 1000 * np.exp(7 * (z - 1))
    first, second, last = (special.log_ndtr((mu - x) / sigma) for x in (*entries, end))
    logs = -(((failure - mu) / sigma) ** 2) / 2 - first + 36 * (last - second) - mu**2 / 2e4
    mass = np.exp(logs) * np.outer(weights * np.cosh(8.5 * z), weights)
    found = lb.fit(block.model, block.data(rows), quantities=["mu", "sigma"], losses="squared").estimates
    assert [row.value for row in found] == pytest.approx([(mass * x).sum() / mass.sum() for x in (mu, sigma)], rel=1e-6)
    assert not [each for each in outcomes("vague priors", 5, 36, slice(1)) if each[1] in FAULTS]


def test_an_interval_of_a_reliability_that_closes_on_1_within_a_cell():
    assert_sound(outcomes("built in", 2, 110, slice(13, 14)))


def test_a_reliability_is_finite_though_its_formula_cancels_far_out():
    assert {each for each in outcomes("typed", 1, 2, slice(12, 13)) if each[0] == "estimates"} == {("estimates", "ok")}


@pytest.mark.parametrize(("number", "problem"), [(20, 34), pytest.param(15, 22, marks=pytest.mark.slow)])
def test_a_mixture_whose_narrow_part_may_sit_on_any_failure(number, problem):
    assert_sound(outcomes("composites", 2, number, slice(problem, problem + 1)))


def test_the_same_mixture_when_it_is_typed():
    block = make_block("composites", 2, 20)
    priors, family = {name: str(prior) for name, prior in block.priors.items()}, TYPED_IN_TWO_PARTS[1].stated
    block.model, block.samples = lb.Model(lb.family(**family), priors, block.model.fixed), block.samples[34:35]
    block.with_mles = False
    assert_sound({each[:2] for each in judged("composites", block)[0]})


def test_an_interval_whose_step_falls_across_two_lines():
    assert_sound(found := outcomes("typed in two parts", 8, 20, slice(17, 18)))
    assert {each for each in found if each[0] == "intervals"} == {("intervals", "ok")}


@pytest.mark.parametrize(("seed", "number", "problems"), [(5, 80, slice(4, 44, 39)), (6, 28, slice(3, 4))])
def test_an_mle_is_not_ok_below_a_summit_on_a_few_close_failures(seed, number, problems):
    found = outcomes("composites", seed, number, problems)
    assert {each for each in found if each[0] == "MLEs"} == {("MLEs", "unreliable")}


def test_a_studys_mle_of_a_mixture_with_two_summits_of_nearly_one_height():
    assert_sound(found := outcomes("composites", 0, 1, slice(42, 44)))
    assert ("MLEs", "ok") in found


@pytest.mark.parametrize(
    ("kind", "figures"),
    [("vague priors", ["estimates", "intervals"]), ("predictions", ["predictions"]), ("scores", ["scores"])],
)
def test_it_catches_a_miscounted_likelihood(miscount_likelihood, kind, figures):
    miscount_likelihood(1.5)
    assert {(what, "wrong") for what in figures} <= outcomes(kind, 0, 1, size=2)


def test_it_catches_the_mle_of_other_data(monkeypatch):
    block = make_block("vague priors", 0, 1, 2)
    other = block.data(block.samples.pop())
    monkeypatch.setattr(block, "data", lambda _: other)
    assert ("MLEs", "wrong") in {each[:2] for each in judged("vague priors", block)[0]}
