"""The findings of docs/papers/burr12.md."""

import numpy as np
import pytest
from scipy import optimize

import lifebayes as lb
from lifebayes.models.data.batch import Batch
from lifebayes.validation.papers.burr12 import Updates
from tests.support import SCIPY, scipy_rows

MODEL, BURR = lb.Model("burr12"), SCIPY["burr12"][0]
ONE, TWO = lb.read("fabric_scheme_1.csv"), lb.read("fabric_scheme_2.csv")
PRINTED = {1: (2.2495, 4.6965e-2, 1.7286e-6), 2: (2.2077, 6.7396e-2, 3.8968e-6)}
MLE = (5.192265, 0.870509, 11.50292)


def values(data, method, **options):
    return [row.value for row in lb.fit(MODEL, data, method, **options).estimates]


def test_the_scheme_gives_table_5():
    assert values(ONE, "published") == pytest.approx(PRINTED[1], rel=5e-5)
    assert values(lb.LifeData(TWO.lower, TWO.lower < 3), "published") == pytest.approx(PRINTED[2], rel=5e-5)
    assert values(TWO, "published")[0] == pytest.approx(2.3514, abs=5e-5)  # with the failure at exactly T counted


def test_table_5_s_estimates_are_not_maxima():
    assert scipy_rows(BURR(*PRINTED[1]), ONE).sum() == pytest.approx(-28.57, abs=0.005)
    assert scipy_rows(BURR(*PRINTED[2]), TWO).sum() == pytest.approx(-40.09, abs=0.005)
    assert lb.fit(MODEL, TWO, "mle").diagnostics["mle"]["log_likelihood"] == pytest.approx(-10.88198, abs=5e-6)


def test_scheme_1_has_no_mle_and_the_weibull_limit_is_named():
    reason = lb.fit(MODEL, ONE, "mle").estimates[0].reason
    assert "Weibull limit" in reason
    assert "log-likelihood -7.64363, shape = 4.713782, scale = 1.776807" in reason


def test_a_local_maximum_below_the_pareto_limit_is_no_mle():
    data = lb.LifeData([1.0, 1.02, 1.1, 1.3, 1.5, 2.2, 3.5, 9.0])
    reason = lb.fit(MODEL, data, "mle").estimates[0].reason
    c = 8 / np.log(data.lower).sum()
    near = scipy_rows(BURR(300, c / 300, 0.98**300), data).sum()
    assert "Pareto limit" in reason
    assert 0 < float(reason.split("log-likelihood ")[1].split(")")[0]) - near < 0.3


def test_the_mended_updates_hold_the_mle_fixed_but_the_one_for_lam_repels():
    scheme, (alpha, gamma, lam) = Updates(Batch.of(TWO)), np.array(MLE)[:, None]
    updated = scheme.alpha(alpha, gamma, lam), scheme.gamma(alpha, lam), scheme.lam(alpha, gamma, lam)
    assert np.ravel(updated) == pytest.approx(MLE, rel=1e-5)
    slope = optimize.approx_fprime(lam, lambda x: scheme.lam(alpha, gamma, x)[0], 1e-6)
    w = TWO.lower**alpha / (lam + TWO.lower**alpha)
    assert slope[0] == pytest.approx(1 + (w * (1 - w)).sum() / w.sum(), rel=1e-4)
    assert f"{slope[0]:.2f}" == "1.30"


def test_10_without_its_1_over_lam_is_not_zero_at_the_mle():
    (alpha, gamma, lam), x = MLE, TWO.lower
    pull = (gamma + 1) * (x**alpha * np.log(x) / (1 + x**alpha / lam)).sum()
    assert 12 / alpha + np.log(x).sum() - pull / lam == pytest.approx(0, abs=1e-4)
    assert 12 / alpha + np.log(x).sum() - pull < -50


def test_the_answer_depends_on_the_start():
    assert values(ONE, "published", start={"lam": 1})[0] < 0.9 * PRINTED[1][0]
    row = lb.fit(MODEL, ONE, "published", start={"lam": 3}).estimates[0]
    assert row.status == "undefined"
    assert "does not converge" in row.reason


def test_table_5_s_shrinkage_column_follows_from_its_mle_column():
    assert 0.9 * np.array(PRINTED[1]) + 0.1 * np.array([2, 1.5, 3]) == pytest.approx([2.2246, 0.19227, 0.3], rel=5e-5)
    shrunk = values(TWO, "shrinkage", shrinkage=lb.Shrinkage({"alpha": 2, "gamma": 1.5, "lam": 3}, 0.9))
    assert shrunk == pytest.approx(0.9 * np.array(MLE) + [0.2, 0.15, 0.3], rel=1e-6)
