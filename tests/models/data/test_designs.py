"""Each design against known results for standard exponential lifetimes, and as a reader of observed times."""

import re

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.data.designs.names import design_forms, parse_design

REPLICATES = 20_000
EXAMPLES = [
    "complete(6)",
    "type-1(8, 1)",
    "type-2(8, 5)",
    "hybrid-1(8, 5, 1)",
    "hybrid-2(8, 5, 1)",
    "generalised-hybrid(8, 4, 6, 1)",
    "generalised-hybrid-2(8, 5, 0.7, 1.2)",
    "progressive(2, 0, 1, 1)",
    "adaptive-progressive(0.3, 2, 0, 1, 1)",
    "progressive-hybrid(0.6, 2, 0, 1, 1)",
    "progressive-first-failure(3, 2, 0, 1, 1)",
    "doubly-censored(8, 2, 1)",
    "random-censoring(8, 0.5)",
    "inspection(8, 0.5, 1, 2)",
    "unified-hybrid(8, 3, 6, 0.6, 0.9)",
    "progressive-hybrid-2(0.9, 2, 0, 1, 3)",
    "generalised-progressive-hybrid(2, 0.3, 2, 0, 1, 1)",
    "generalised-progressive-hybrid-2(0.5, 0.9, 2, 0, 1, 3)",
    "unified-progressive-hybrid(2, 0.3, 0.5, 2, 0, 1, 3)",
    "improved-adaptive-progressive(0.3, 0.8, 2, 0, 1, 1)",
    "binomial-removals(10, 4, 0.3)",
    "progressive-interval(12, 0.3, 0.25, 0.7, 2, 1.2, 1)",
    "ranked-set(3, 1)",
    "maximum-ranked-set(3, 1)",
    "minimum-ranked-set(3, 1)",
]
RECORDS = ["upper-records(4)", "lower-records(4)"]


def simulate(text, replicates=REPLICATES):
    return parse_design(text).simulate(lambda hazard: hazard, np.random.default_rng(1), replicates)


def assert_mean(values, expected):
    assert abs(values.mean() - expected) <= 4 * values.std() / np.sqrt(len(values))


def rows(data):
    return list(zip(data.lower.tolist(), data.upper.tolist(), data.count.tolist(), strict=True))


def test_every_design_has_an_example():
    assert {text.partition("(")[0] for text in EXAMPLES + RECORDS} | {"repairs"} == {
        form.partition("(")[0] for form in design_forms()
    }


@pytest.mark.parametrize("text", EXAMPLES)
def test_the_score_has_mean_zero_and_every_unit_is_accounted_for(text):
    """The log likelihood's slope in the rate, at the true rate."""
    batch = simulate(text)
    with np.errstate(all="ignore"):
        gap = batch.upper - batch.lower
        score = -batch.lower + np.select([gap == 0, np.isinf(gap)], [1.0, 0.0], gap / np.expm1(gap))
    assert_mean((batch.count * score).sum(axis=1), 0)
    assert (batch.count.sum(axis=1) == parse_design(text).units).all()


@pytest.mark.parametrize(
    "text", [text for text in EXAMPLES if not re.search("random|inspection|binomial|interval|ranked", text)]
)
def test_a_simulated_test_is_recovered_from_its_failure_times(text):
    batch, design = simulate(text, 40), parse_design(text)
    for lower, upper, count in zip(batch.lower, batch.upper, batch.count, strict=True):
        whole = lb.LifeData(lower=lower[count > 0], upper=upper[count > 0], count=count[count > 0])
        assert whole.units == design.observe(whole).units
        if (exact := whole.lower == whole.upper).any():
            assert rows(design.observe(lb.LifeData(whole.lower[exact][::-1]))) == rows(design.observe(whole))


@pytest.mark.parametrize(
    ("text", "at_risk"),
    [
        ("type-2(8, 3)", [8, 7, 6]),
        ("progressive(2, 0, 3)", [8, 5, 4]),
        ("progressive-first-failure(3, 2, 0, 3)", [24, 15, 12]),
        ("adaptive-progressive(1e-9, 2, 0, 3)", [8, 7, 6]),
        ("adaptive-progressive(1e9, 2, 0, 3)", [8, 5, 4]),
    ],
)
def test_normalised_spacings_are_standard_exponential(text, at_risk):
    spacings = np.diff(simulate(text).lower[:, :3], prepend=0) * at_risk
    assert min(stats.kstest(column, "expon").pvalue for column in spacings.T) > 1e-3


def test_the_number_of_failures():
    k = np.arange(9)

    def chance(t):
        return stats.binom.pmf(k, 8, -np.expm1(-t))

    assert_mean(simulate("type-1(8, 1)").failures, chance(1) @ k)
    assert_mean(simulate("hybrid-1(8, 5, 1)").failures, chance(1) @ np.minimum(k, 5))
    assert_mean(simulate("hybrid-2(8, 5, 1)").failures, chance(1) @ np.maximum(k, 5))
    assert_mean(simulate("generalised-hybrid(8, 4, 6, 1)").failures, chance(1) @ np.clip(k, 4, 6))
    assert_mean(simulate("generalised-hybrid-2(8, 1, 0.7, 1.2)").failures == 0, chance(1.2)[0])
    assert_mean(simulate("progressive-hybrid(0.1, 2, 0, 3)").failures == 0, chance(0.1)[0])
    assert_mean(simulate("random-censoring(8, 0.5)").failures, 8 / 1.5)
    assert_mean(simulate("inspection(8, 0.5, 1, 2)").count[:, 1], 8 * (np.exp(-0.5) - np.exp(-1)))
    assert_mean(simulate("doubly-censored(8, 2, 1)").upper[:, 0], 1 / 8 + 1 / 7 + 1 / 6)


@pytest.mark.parametrize(
    ("times", "survivors"),
    [([1, 4], [(4, np.inf, 2)]), ([1, 2, 3], [(3, np.inf, 1)]), ([0.5, 1, 2, 2.5], [])],
    ids=["failure r is after T", "failure r is before T, and one at T counts", "all fail before T"],
)
def test_the_three_cases_of_hybrid_2(times, survivors):
    assert rows(parse_design("hybrid-2(4, 2, 3)").observe(lb.LifeData(times))) == [(t, t, 1) for t in times] + survivors


def test_published_samples_are_rebuilt_from_their_failure_times():
    for name, design in [
        ("insulating_fluid_34kv_progressive.csv", "progressive(0, 0, 3, 0, 3, 0, 0, 5)"),
        ("fabric_scheme_1.csv", "hybrid-2(12, 2, 1.8)"),
    ]:
        whole = lb.read(name)
        fit = lb.fit(lb.Model("weibull"), lb.LifeData(whole.lower[whole.lower == whole.upper]), "mle", design=design)
        assert fit.estimates[0].value == pytest.approx(lb.fit(lb.Model("weibull"), whole, "mle").estimates[0].value)
    found = parse_design("inspection(5, 1, 2)").observe(lb.LifeData([2, 1, 2]))
    assert rows(found) == [(0, 1, 1), (1, 2, 2), (2, np.inf, 2)]


@pytest.mark.parametrize(
    ("text", "data", "why"),
    [
        ("complete(4)", [1, 2, 3], "after only 3"),
        ("complete(2)", [1, 2, 3], "has 2 units"),
        ("type-1(5, 2.5)", [1, 2, 3], "stops at 2.5"),
        ("type-2(5, 2)", [1, 2, 3], "stops at 2"),
        ("type-2(5, 4)", [1, 2, 3], "after only 3"),
        ("hybrid-1(5, 4, 2.5)", [1, 2, 3], "stops at 2.5"),
        ("hybrid-2(5, 2, 2.5)", [1, 2, 3], "stops at 2.5"),
        ("hybrid-2(5, 4, 9)", [1, 2, 3], "after only 3"),
        ("generalised-hybrid(9, 4, 6, 9)", [1, 2, 3], "after only 3"),
        ("progressive(4, 0)", [1, 2, 3], "failure number 2"),
        ("adaptive-progressive(1, 1, 1, 1, 1)", [1, 2, 3], "after only 3"),
        ("progressive-hybrid(2.5, 1, 1, 1)", [1, 2, 3], "stops at 2.5"),
        ("doubly-censored(6, 1, 1)", [1, 2, 3], "shows 4"),
        ("random-censoring(4, 1)", [1, 2, 3], "each of its 4"),
        ("inspection(5, 1, 2)", [1, 1.5], "1.5 is not one"),
        ("type-2(3, 2)", lb.LifeData([1, 2, 3], [1, 1, 0]), "censored rows"),
    ],
)
def test_times_that_a_design_could_not_have_produced(text, data, why):
    with pytest.raises(lb.InputError, match=f"cannot have produced.*{why}"):
        parse_design(text).observe(data if isinstance(data, lb.LifeData) else lb.LifeData(data))


@pytest.mark.parametrize(
    "text",
    [
        "type-2(5, 6)",
        "type-2(5.5, 2)",
        "type-1(5, 0)",
        "complete",
        "complete(inf)",
        "progressive",
        "progressive(-1)",
        "generalised-hybrid(9, 5, 4, 1)",
        "doubly-censored(4, 2, 2)",
        "inspection(5, 2, 1)",
        "complete(2e6)",
    ],
)
def test_impossible_designs(text):
    with pytest.raises(lb.InputError, match=text.partition("(")[0]):
        parse_design(text)


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("inspection(6, 1, 2, 3)", lb.LifeData([1, 2, 3], [1, 1, 0], count=[1, 1, 4])),
        ("inspection(6, 1, 2, 3)", lb.LifeData(lower=[0, 1], upper=[1, 2])),
        ("doubly-censored(6, 2, 2)", lb.LifeData([1, 2, 2, 2], [1, 1, 0, 0])),
    ],
)
def test_some_of_the_censored_rows_may_be_given(text, data):
    assert rows(parse_design(text).observe(data)) == rows(parse_design(text).observe(lb.LifeData([1, 2])))


@pytest.mark.parametrize(
    ("short", "in_full"),
    [
        ("progressive(15,0*7)", "progressive(15, 0, 0, 0, 0, 0, 0, 0)"),
        ("progressive(0 ^ 2, 3, 1*2)", "progressive(0, 0, 3, 1, 1)"),
        ("progressive-hybrid(1.5, (2, 0)*2, 1)", "progressive-hybrid(1.5, 2, 0, 2, 0, 1)"),
    ],
)
def test_runs_of_removals(short, in_full):
    assert parse_design(short).name == in_full


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("progressive(15, 7*0)", "seven zeros"),
        ("progressive(0*999999999)", "Shorten its runs"),
        ("progressive(0*2.5)", "Cannot read"),
        ("progressive(1*2*3)", "Cannot read"),
        ("type-2(20*2)", "only a progressive test's removals"),
        ("adaptive-progressive(2*3, 0)", "only a progressive test's removals"),
    ],
)
def test_runs_that_would_be_misread(text, message):
    with pytest.raises(lb.InputError, match=message):
        parse_design(text)
