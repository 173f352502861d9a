import numpy as np
import pymc as pm
import pytest
from scipy import optimize, stats

import lifebayes as lb
from tests.stress.maxima import Case, judge

ALPHA_POWER = "(a^(1-exp(-(t/s)^k))-1)/(a-1)"
# Both maxima on the bearings, from SciPy's simplex search on a density written by hand.
HIGHER, LOWER = -113.03885, -113.24048


def alpha_power(a, s, k, times):
    base = stats.weibull_min(k, scale=s)
    return np.sum(np.log(np.log(a) / (a - 1)) + np.log(a) * base.cdf(times) + base.logpdf(times))


def test_the_higher_of_two_maxima_is_the_mle_and_the_other_is_reported():
    fit = lb.fit(lb.family(ALPHA_POWER), "ball_bearings.csv", "mle")
    found, (rival,) = fit.diagnostics["mle"]["log_likelihood"], fit.diagnostics["mle"]["other_maxima"]
    assert [row.value for row in fit.estimates] == pytest.approx([97872, 18.173, 0.8143], rel=1e-4)
    assert [found, rival["log_likelihood"]] == pytest.approx([HIGHER, LOWER], abs=1e-4)
    assert alpha_power(**rival["parameters"], times=fit.data.lower) == pytest.approx(rival["log_likelihood"])
    assert (fit.estimates[0].status, "-113.2405" in fit.estimates[0].reason) == ("ok", True)
    table = lb.compare(fit.data, [fit.model, "weibull"]).to_pandas().set_index("family")
    assert table.loc["own", "aic"] == pytest.approx(6 - 2 * HIGHER, abs=1e-3)


@pytest.mark.parametrize(("claim", "said"), [(0.8143, "equals mle"), (2.484, "local maximum"), (1.5, "no method")])
def test_a_claim_is_told_which_maximum_it_is(claim, said):
    model = lb.Model(lb.family(ALPHA_POWER), fixed={})
    check = lb.verify(model, "ball_bearings.csv", "mle", claim={"k": claim}, tolerance=1e-3)
    assert said in check.estimate("k", method="claim").reason


@pytest.mark.parametrize(
    "number", [16, 18, 28, 30, 5023, *(pytest.param(n, marks=pytest.mark.slow) for n in (32, 40, 1061, 5028, 5103))]
)
def test_no_ok_mle_lies_below_an_independent_search(number):
    outcome, line = judge(Case(number))
    assert not outcome.startswith("WRONG"), line


def test_a_likelihood_that_is_higher_in_a_limit_has_no_mle_but_names_its_summit():
    case = Case(5029)
    fit = lb.fit(case.family(), case.data, "mle")
    assert fit.estimates[0].status == "undefined"
    assert fit.diagnostics["mle"]["other_maxima"][0]["log_likelihood"] < case.search()[0] - 1


def test_rounding_far_out_is_not_taken_for_a_higher_likelihood():
    case = Case(5005)  # its terms cancel to noise of any height as k → ∞
    fit = lb.fit(case.family(), case.data, "mle")
    assert (fit.estimates[0].status, fit.diagnostics["mle"]["log_likelihood"]) == (
        "ok",
        pytest.approx(case.search()[0]),
    )


def test_a_maximum_at_the_end_of_a_typed_range_keeps_its_value():
    case = Case(5054)
    fit = lb.fit(case.family(), case.data, "mle")
    assert (fit.estimate("a").value, fit.estimate("a").status) == (-1, "unreliable")
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(case.search()[0])


def test_a_large_sample_is_searched_as_well():
    times = lb.read("ball_bearings.csv").lower
    many = (times[:, None] * np.exp(1e-4 * np.linspace(-1, 1, 100))).ravel()
    fit = lb.fit(lb.family(ALPHA_POWER), lb.LifeData(many), "mle")
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(100 * HIGHER, abs=0.01)


def test_a_pymc_models_mle_is_global_too():
    y = np.array([-9.0, -8.5, -0.2, 0.1, 11.0, 11.2, 11.5, 11.9])
    with pm.Model() as model:
        pm.Cauchy("y", pm.Normal("m", 0, 1), 0.3, observed=y)
    best = optimize.minimize_scalar(lambda m: -stats.cauchy(m, 0.3).logpdf(y).sum(), bounds=(10, 13))
    assert lb.fit(model, method="mle").estimates[0].value == pytest.approx(best.x, abs=1e-4)


def test_parameters_that_differ_between_equal_maxima_are_unreliable():
    family = lb.family("1-log(1+(a-1)*(1-(1/(1+(t/s)^(-k)))))/log(a)")
    found = {row.quantity: row.status for row in lb.fit(family, "ball_bearings.csv", "mle").estimates}
    assert found == {"a": "unreliable", "s": "unreliable", "k": "ok"}
