"""Tests of the relation and of a common shape, where units were at a few conditions."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

X = np.repeat([1.0, 2.0, 3.0, 4.0, 5.0], 8)


def level_tests(log_times):
    data = lb.LifeData(np.exp(log_times), covariates={"x": X})
    fit = lb.fit("lognormal", data, "importance", formula="mu ~ x", losses="squared")
    return {test["name"]: test for test in fit.check(19).to_dict()["level_tests"]}


def test_a_level_off_the_line_is_named_and_the_p_values_are_near_the_exact_ones():
    logs = np.random.default_rng(6).normal(-X - 1.2 * (X == 5), 0.5)
    found, groups = level_tests(logs), logs.reshape(5, 8)
    within, about_line = 8 * groups.var(axis=1).sum(), np.polyfit(X, logs, 1, full=True)[1][0]
    assert found["relation"]["statistic"] == pytest.approx(40 * np.log(about_line / within))
    assert found["relation"]["p_value"] == pytest.approx(stats.f(3, 35).sf((about_line / within - 1) * 35 / 3), rel=0.1)
    assert found["common shape"]["p_value"] == pytest.approx(stats.bartlett(*groups).pvalue, abs=0.05)
    assert found["level"]["condition"] == "x=5"


def test_a_shape_that_changes_is_found():
    assert level_tests(np.random.default_rng(7).normal(-X, 0.1 * 2**X))["common shape"]["p_value"] < 0.001


@pytest.mark.slow
def test_a_true_regression_is_seldom_rejected():
    generator, found = np.random.default_rng(8), []
    for _ in range(200):
        times = generator.weibull(2.0, 40) * np.exp(-0.5 * X)
        data = lb.LifeData(np.minimum(times, 0.5), times < 0.5, covariates={"x": X})
        check = lb.fit("weibull", data, "importance", formula="scale ~ x", losses="squared", tolerance=1e-3).check(39)
        found.append([check.p_value, *(test["p_value"] for test in check.to_dict()["level_tests"][:2])])
    rejected = np.mean([np.array(row) <= 0.05 for row in found if len(row) == 3], axis=0)
    assert (rejected < 0.1).all() and rejected.mean() > 0.02
