"""With few failures or none, default bounds are the classical ones, and what only a default prior sets is not ok."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from tests.stress.few_failures import LEAST, counted, coverage, timed

THREE = "1000+ 1000+ 1000+"
SUCCESS_RUN = 0.1 ** (1 / 3)


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        ("weibull", {"shape": 2}),
        ("weibull", {}),
        ("exponential", {}),
        ("lognormal", {"sigma": 0.5}),
        ("lindley", {}),
        ("lomax", {"scale": 300}),
        ("weibull3", {"shape": 2, "threshold": 100}),
        (lb.family("1 - exp(-rate*t^k)"), {"k": 1.5}),
    ],
)
def test_the_success_run(family, fixed):
    fit = lb.fit(lb.Model(family, fixed=fixed), THREE, quantities="reliability(1000)", level=0.8)
    (bound,) = fit.intervals
    assert (bound.lower, bound.upper, bound.status) == (pytest.approx(SUCCESS_RUN, abs=1e-4), 1, "ok")
    assert fit.estimates[0].status == "unreliable"


@pytest.mark.parametrize("failures", range(5))
def test_a_known_shape_gives_the_chi_square_bound(failures):
    times = np.array([120, 340, 410, 700, 300, 650, 900, 900])
    data = lb.LifeData(times, np.arange(8) < failures)
    bound = lb.fit(lb.Model("weibull", fixed={"shape": 3}), data, quantities="scale", level=0.8).intervals[0].lower
    assert bound == pytest.approx((2 * (times**3).sum() / stats.chi2.ppf(0.9, 2 * failures + 2)) ** (1 / 3), rel=1e-4)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_one_inspection_gives_clopper_and_pearsons_bound_and_nothing_else(family):
    fit = lb.fit(family, lb.LifeData(lower=[0, 5], upper=[5, np.inf], count=[2, 18]), quantities="reliability(5)")
    assert fit.intervals[0].lower == pytest.approx(stats.beta.ppf(0.025, 18, 3), abs=1e-4)
    assert fit.intervals[0].status == fit.estimates[0].status == "ok"
    assert fit.interval("B50").status == fit.estimate("reliability(9)").status == "unreliable"


def test_a_test_that_ends_on_a_failure_keeps_its_exact_bound():
    bound = lb.fit("exponential", "10 30 30+ 30+", quantities="rate", level=0.8).intervals[0].upper
    assert bound == pytest.approx(stats.chi2.ppf(0.9, 4) / 200, rel=0.05)  # the prior is wide, but not quite flat


def test_the_open_end_of_a_bound_is_that_of_the_range():
    fit = lb.fit("exponential", THREE, quantities=["rate", "mean-life"], level=0.8)
    rate, life = fit.intervals
    assert (rate.lower, rate.upper) == (0, pytest.approx(np.log(10) / 3000, rel=1e-4))
    assert (life.lower, life.upper) == (pytest.approx(3000 / np.log(10), rel=1e-4), None)


def test_with_no_failure_and_a_free_shape_nothing_but_the_success_run_is_ok():
    fit = lb.fit("weibull", THREE)
    assert {row.status for row in fit.estimates} == {"unreliable"}
    assert [row.quantity for row in fit.intervals if row.status == "ok"] == ["reliability(1000)"]
    assert fit.predict("failures(100)").to_pandas()["status"][0] == "unreliable"
    assert "The reliability at 1,000 is above 0.292" in repr(fit)
    assert "is about" not in repr(fit) and "failure rate" not in repr(fit)


def test_a_bound_that_the_shapes_prior_sets_is_not_stated_though_its_other_end_is_missing():
    fit = lb.fit("weibull", lb.LifeData([10, 30, 52], [0, 0, 0], count=[200, 200, 32]))
    assert {row.status for row in fit.intervals} == {"unreliable"}
    assert "is above" not in repr(fit)


def test_stated_priors_are_the_users_own():
    model = lb.Model("exponential", {"rate": "gamma(2, 1000)"})
    (row,) = lb.fit(model, THREE, quantities="rate").estimates
    assert (row.value, row.status) == (pytest.approx(2 / 4000), "ok")


GROUPS = pd.DataFrame(
    {"time": [12, 25, 31, 44, 58, 70, 100, 100, 100], "event": [1] * 6 + [0] * 3, "lot": ["a"] * 6 + ["b"] * 3}
)


def test_a_group_with_no_failure_gets_its_own_success_run():
    fit = lb.fit(lb.Model("weibull", fixed={"shape": 2}, by="lot"), GROUPS, quantities="scale[lot=a]", level=0.8)
    assert fit.estimates[0].status == "ok"
    assert fit.interval("reliability(100)", 0.8, at="lot=b").lower == pytest.approx(SUCCESS_RUN, abs=1e-4)
    assert fit.estimate("B10", "absolute", at="lot=b").status == "unreliable"


@pytest.mark.parametrize(("priors", "status"), [({}, "unreliable"), ({"life[lot=b]": "normal(1, 1)"}, "ok")])
def test_a_level_with_no_failure_demonstrates_nothing_under_a_default_slope(priors, status):
    fit = lb.fit(lb.Model("exponential", priors, formula="life ~ lot"), GROUPS, quantities="life[lot=b]")
    assert fit.estimates[0].status == fit.interval("B10", at="lot=b").status == status
    assert fit.interval("B10", at="lot=a").status == "ok"


def test_a_life_that_truncation_hides_is_not_ok():
    data = lb.read({"hours": [2, 9, 18, 41, 58, 71, 102, 169], "truncation": [200, 100, 200, 200, 150, 100, 150, 200]})
    fit = lb.fit("weibull", data, quantities=["shape", "B50"], losses="absolute")
    assert [row.status for row in fit.estimates] == ["ok", "unreliable"]


@pytest.mark.parametrize("failures", [0, 2])
def test_late_entry_counts_only_the_time_watched(failures):
    times, entry = np.array([700, 820, 900, 1000, 1000]), np.array([600, 0, 500, 950, 0])
    data = lb.LifeData(times, np.arange(5) < failures, entry=entry)
    bound = lb.fit(lb.Model("weibull", fixed={"shape": 2}), data, quantities="scale", level=0.8).intervals[0].lower
    exposure = (times**2 - entry**2).sum()
    assert bound == pytest.approx(np.sqrt(2 * exposure / stats.chi2.ppf(0.9, 2 * failures + 2)), rel=1e-4)


def test_one_old_unit_among_many_young_does_not_set_the_prior():
    data = lb.LifeData([40, 90, 100, 5000], [1, 1, 0, 0], count=[1, 1, 500, 1])
    fit = lb.fit("weibull", data, quantities="reliability(100)", level=0.8)
    assert fit.intervals[0].lower == pytest.approx(stats.beta.ppf(0.1, 501, 3), abs=0.002)


def test_a_single_failure_that_ends_the_test_says_nothing_of_the_shape():
    fit = lb.fit("weibull", "50 50+ 50+ 50+", quantities=["shape", "B10"], losses="absolute")
    assert {row.status for row in fit.estimates} == {"unreliable"}


def test_a_group_with_no_failure_and_a_shape_of_its_own_leaves_the_others_ok():
    fit = lb.fit(lb.Model("weibull", by="lot"), GROUPS, quantities="shape[lot=a]", losses="absolute")
    alone = lb.fit("weibull", GROUPS[:6].drop(columns="lot"), quantities="shape", losses="absolute")
    assert fit.estimates[0].status == "ok"
    assert fit.estimates[0].value == pytest.approx(alone.estimates[0].value, rel=0.02)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With this PyMC model")
def test_pymc_can_sample_the_model_and_compute_its_likelihood():
    fit = lb.fit("weibull", "880 930 970 " + "1000+ " * 7, quantities="shape", losses="absolute")
    with fit.model.to_pymc(fit.data):
        trace = pm.sample(chains=2, cores=1, progressbar=False, random_seed=1)
        pm.compute_log_likelihood(trace, progressbar=False)
    assert float(trace.posterior["shape"].median()) == pytest.approx(fit.estimates[0].value, rel=0.15)
    assert np.isfinite(trace.log_likelihood["time"]).all()


def test_the_coverage_where_it_was_worst():
    assert coverage(timed, 200, 2.4, 2, True, 2000, seed=1).min() > LEAST


@pytest.mark.slow
def test_the_coverage_of_tests_that_end_on_their_second_failure():
    assert coverage(counted, 20, 2, 0.5, False, 2000, seed=1).min() > LEAST


@pytest.mark.slow
def test_the_sampler_has_the_same_prior():
    check = lb.verify("weibull", "300 700 800 1000+ 1000+", "mcmc", quantities=["shape", "reliability(1000)"])
    assert [row.verdict for row in check.estimates if row.method == "mcmc"] == ["agrees"] * 2
