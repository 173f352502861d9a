import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from tests.support import LOSSES, every_kind

CENSORED = lb.LifeData([1.0, 2.0, 3.0, 4.0], [1, 0, 1, 1], count=[2, 3, 1, 2], entry=[0, 1, 0.5, 0])
QUANTITIES = ["reliability(2)", "hazard(2)", "quantile(0.1)", "mean-life"]


@pytest.mark.parametrize(
    ("family", "priors", "fixed", "data"),
    [
        ("exponential", {"rate": "gamma(2, 1)"}, {}, CENSORED),
        ("exponential", {"rate": "log-uniform"}, {}, CENSORED),
        ("lifetime", {"theta": "inverse-gamma(3, 2)"}, {"a": 1, "d": 1.7}, CENSORED),
        ("lifetime", {"theta": "flat"}, {"a": 2.5, "d": 2}, lb.LifeData([1, 2, 3])),
        ("mixture-hazard", {"rate": "gamma(2, 1)"}, {"weight": 0.3}, CENSORED),
        ("gamma", {"rate": "gamma(2, 1)"}, {"shape": 3}, lb.LifeData([1, 2, 3])),
        ("burr12", {"gamma": "gamma(2, 1)"}, {"alpha": 2, "lam": 3}, CENSORED),
    ],
)
def test_closed_forms_agree_with_quadrature(family, priors, fixed, data):
    check = lb.verify(
        lb.Model(family, priors, fixed), data, "quadrature", quantities=[*priors, *QUANTITIES], losses=LOSSES
    )
    for exact, numerical in zip(check.estimates[::2], check.estimates[1::2], strict=True):
        assert (exact.method, exact.status) == ("exact", numerical.status)
        assert numerical.value == (exact.value and pytest.approx(exact.value, rel=1e-6))
        assert numerical.risk == (exact.risk and pytest.approx(exact.risk, rel=1e-5))
    for quantity in QUANTITIES[:3]:
        exact, numerical = (check.interval(quantity, method=method) for method in check.methods)
        assert (numerical.lower, numerical.upper) == pytest.approx((exact.lower, exact.upper), rel=1e-4)


def test_the_posterior_and_its_intervals():
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}), CENSORED)
    posterior = stats.gamma(2 + 5, scale=1 / (1 + 2 + 3 + 2.5 + 8))
    assert (fit.estimates[0].value, fit.estimates[0].risk) == pytest.approx(posterior.stats(), rel=1e-12)
    found = fit.interval("reliability(2)", 0.9)
    assert (found.upper, found.lower) == pytest.approx(np.exp(-2 * np.array(posterior.interval(0.9))), rel=1e-12)
    found = fit.interval("rate", 0.9, "highest-density")
    assert posterior.cdf(found.upper) - posterior.cdf(found.lower) == pytest.approx(0.9, rel=1e-12)
    assert posterior.pdf(found.upper) == pytest.approx(posterior.pdf(found.lower), rel=1e-5)


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_a_falling_density_has_its_highest_interval_at_zero(method):
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(1, 1)"}), lb.LifeData([1], [0]), method)
    found = fit.interval("rate", kind="highest-density")
    assert (found.lower, found.upper) == pytest.approx((0, -np.log(0.05) / 2), abs=1e-4)


@pytest.mark.parametrize(
    ("model", "data", "reason"),
    [
        (lb.Model("weibull"), CENSORED, "shape, scale free"),
        (lb.Model("exponential"), CENSORED, "a gamma prior"),
        (lb.Model("exponential", {"rate": "gamma(2, 1)"}), every_kind(), "censoring"),
        (lb.Model("lifetime", {"theta": "inverse-gamma(2, 1)"}, {"a": 2, "d": 1}), CENSORED, "censoring"),
    ],
)
def test_where_there_is_no_closed_form(model, data, reason):
    assert lb.fit(model, data).methods == ("quadrature",)
    row = lb.fit(model, data, "exact").estimates[0]
    assert (row.value, row.status) == (None, "undefined")
    assert reason in row.reason
