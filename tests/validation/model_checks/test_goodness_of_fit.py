import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.data.nonparametric import estimate_survival
from lifebayes.models.processes.lifetimes.censoring import Censoring
from lifebayes.validation.model_checks.goodness_of_fit import bootstrap
from tests.support import every_kind

WEIBULL = lb.Model("weibull")


def test_kaplan_meier_against_scipy():
    data = lb.read("generator_fans.csv")
    times, running = (np.repeat(x, data.count.astype(int)) for x in (data.lower, np.isinf(data.upper)))
    steps = estimate_survival(data)
    np.testing.assert_allclose(
        steps.survival, stats.ecdf(stats.CensoredData.right_censored(times, running)).sf.evaluate(steps.end)
    )


def test_late_entry_shrinks_the_risk_set_in_both_estimates():
    columns = {"entry": [0, 0, 0, 1.5, 2.5], "count": [1, 1, 2, 1, 2]}
    exact = lb.LifeData([1, 2, 5, 3, 4], [1, 1, 0, 1, 1], **columns)
    nearly = lb.LifeData(lower=exact.lower - 1e-6, upper=exact.upper, **columns)
    for data in (exact, nearly):
        assert estimate_survival(data).survival == pytest.approx(np.cumprod([3 / 4, 3 / 4, 4 / 5, 2 / 4]), abs=1e-6)


def test_turnbull_on_single_inspections_is_the_isotonic_regression():
    from scipy.optimize import isotonic_regression

    data = lb.read("turbine_wheels.csv")
    seen = np.where(np.isinf(data.upper), data.lower, data.upper)
    times = np.unique(seen)
    units, failed = (
        np.array([data.count[(seen == t) & rows].sum() for t in times]) for rows in (True, np.isfinite(data.upper))
    )
    steps = estimate_survival(data)
    found = np.append(1, steps.survival)[np.searchsorted(steps.end, times, "right")]
    assert 1 - found == pytest.approx(isotonic_regression(failed / units, weights=units).x, abs=1e-5)


@pytest.mark.parametrize(
    "times",
    [
        lb.read("ball_bearings.csv").lower,
        lb.read("aarset_devices.csv").lower,  # with many ties
        np.random.default_rng(0).weibull(2, 3000),  # too many to refit them all
    ],
)
def test_a_complete_sample_gets_the_three_published_statistics(times):
    distinct, count = np.unique(times, return_counts=True)
    found = lb.fit("weibull", lb.LifeData(distinct[::-1], count=count[::-1])).check(19).to_dict()
    shape, scale = (row.value for row in lb.fit("weibull", lb.LifeData(times), "mle").estimates)
    options = {"known_params": {"c": shape, "loc": 0, "scale": scale}, "n_mc_samples": 1}
    expected = [stats.goodness_of_fit(stats.weibull_min, times, statistic=s, **options) for s in ("ad", "ks", "cvm")]
    assert [test["statistic"] for test in found["tests"]] == pytest.approx([e.statistic for e in expected], rel=1e-6)
    assert [test["name"].split("-")[0] for test in found["tests"]] == ["Anderson", "Kolmogorov", "Cramér"]
    assert found["statistic"] == found["tests"][0]["statistic"]


def test_the_p_values_allow_for_the_fitted_parameters():
    times = lb.read("insulating_fluid_34kv.csv").lower
    found = lb.fit("exponential", lb.LifeData(times)).check(4000).to_dict()["tests"]
    for test, name in zip(found, ("ad", "ks", "cvm"), strict=True):
        expected = stats.goodness_of_fit(stats.expon, times, known_params={"loc": 0}, statistic=name, rng=0).pvalue
        assert test["p_value"] == pytest.approx(expected, abs=5 * test["error"])


def test_a_censored_samples_distance_is_not_given_a_published_name():
    assert "Anderson" not in repr(lb.fit("weibull", "generator_fans.csv").check(19))


def observe(kind, t, generator):
    c = generator.uniform(0.2, 2.2, len(t))
    if kind == "random":
        return lb.LifeData(np.minimum(t, c), t < c)
    if kind == "late":
        entry = generator.uniform(0, 0.8, len(t)) * (np.arange(len(t)) % 2)
        return lb.LifeData(np.minimum(t, entry + 1)[t > entry], (t < entry + 1)[t > entry], entry=entry[t > entry])
    if kind == "once":
        return lb.LifeData(lower=np.where(t < c, 0, c), upper=np.where(t < c, c, np.inf))
    if kind == "both sides":
        first, c = generator.uniform(0.2, 0.6, len(t)), c + 0.4
        return lb.LifeData(
            lower=np.where(t < first, 0, np.minimum(t, c)), upper=np.where(t < c, np.maximum(t, first), np.inf)
        )
    if kind == "linked sides":
        return lb.LifeData(
            lower=np.where(t < c / 3, 0, np.minimum(t, c)), upper=np.where(t < c, np.maximum(t, c / 3), np.inf)
        )
    period = 0.3 if kind == "schedule" else c / 4
    return lb.LifeData(
        lower=np.minimum(t // period, 5) * period, upper=np.where(t < 5 * period, (t // period + 1) * period, np.inf)
    )


KINDS = ["random", "late", "once", "both sides", "linked sides", "schedule", "own periods"]


def p_values(kind, samples, size=60):
    generator = np.random.default_rng(7)
    data = (observe(kind, generator.weibull(1.5, size), generator) for _ in range(samples))
    return np.array(
        [bootstrap(WEIBULL.bind(), d, Censoring.of(d, None), 39, generator)[0].p_value.value[0] for d in data]
    )


RATES = [pytest.param(kind, 400, marks=pytest.mark.slow) for kind in KINDS]


@pytest.mark.parametrize(("kind", "samples"), [("random", 60), *RATES])
def test_a_true_family_is_rejected_at_the_stated_rate(kind, samples):
    p = p_values(kind, samples)
    print(f"{kind}: {np.mean(p <= 0.05):.1%} rejected at the 5% level")
    assert stats.binomtest(int((p <= 0.05).sum()), samples, 0.05).pvalue > 0.002
    assert abs(np.mean(p) - 0.5125) < 3.5 / np.sqrt(12 * samples)


@pytest.mark.parametrize("kind", KINDS)
def test_new_tests_are_censored_as_the_data_were_and_a_wrong_family_is_rejected(kind):
    generator = np.random.default_rng(3)
    data = observe(kind, generator.weibull(1.5, 2000), generator)
    batch = Censoring.of(data, None).simulate(
        WEIBULL.family, {"shape": np.full(20, 1.5), "scale": 1.0}, None, 20, generator
    )
    assert (batch.count.sum(axis=1) == data.units).all()
    for rows in (lambda d: d.lower == d.upper, lambda d: np.isinf(d.upper), lambda d: d.lower == 0):
        assert (batch.count * rows(batch)).sum() / 20 == pytest.approx(data.count @ rows(data), abs=0.05 * data.units)
    fit = lb.fit("exponential", observe(kind, generator.weibull(3, 200), generator))
    assert fit.check(99).p_value == 0.01


def test_the_bathtub_is_no_weibull_and_the_bearings_are():
    poor, good = (lb.fit("weibull", name).check(199) for name in ("aarset_devices.csv", "ball_bearings.csv"))
    assert (poor.p_value, good.p_value > 0.2) == (0.005, True)
    assert ("POORLY" in repr(poor), "POORLY" in repr(good)) == (True, False)


def test_predictive_checks_against_a_closed_form():
    """Under a gamma posterior the first of n failures is Lomax."""
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}), [1, 2, 3, 4], design="type-2(10, 4)")
    table = fit.check(10_000).to_pandas().set_index("feature")
    assert stats.lomax(6, scale=35 / 10).cdf(table.loc["first failure", ["lower", "upper"]]) == pytest.approx(
        [0.025, 0.975], abs=0.006
    )
    assert "units failed" not in table.index


def test_checks_cope_with_any_data():
    assert lb.fit("weibull", every_kind()).check(49).p_value > 0.02
    assert lb.fit("weibull", ["3+", "4+"]).check(49).p_value is None
    fleet = lb.LifeData([1, 2, 3, 3], [1, 1, 1, 0], count=[100, 300, 500, 10**7])
    assert lb.fit("weibull", fleet).check(19).to_dict()["failed"] == 900
    t, c = np.random.default_rng(0).weibull(2, (2, 6000))
    assert "a random" in repr(lb.fit("weibull", lb.LifeData(np.minimum(t, c), t < c)).check(19))


def test_rounding_alone_does_not_make_a_true_family_fail():
    samples = np.maximum(np.round(6 * np.random.default_rng(0).weibull(2, (5, 500))), 0.25)
    checks = [lb.fit("weibull", times).check(99) for times in samples]
    assert (np.median([check.p_value for check in checks]) > 0.1, "rounded to 1" in repr(checks[0])) == (True, True)
