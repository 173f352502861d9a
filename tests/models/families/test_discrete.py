"""Discrete lifetimes. A geometric with a beta prior has a beta posterior, under any right censoring and late entry."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.models.data.designs.names import parse_design
from lifebayes.models.data.nonparametric import estimate_survival
from lifebayes.models.processes.lifetimes.censoring import Censoring
from lifebayes.models.processes.lifetimes.likelihood import row_formula
from lifebayes.models.processes.lifetimes.simulation import simulate_tests
from lifebayes.validation.model_checks.goodness_of_fit import bootstrap

UNIT = {"q": (0, 1)}
TIMES = [0, 0, 1, 1, 2, 3, 3, 5, 8, 4, 9]
DATA = lb.LifeData(TIMES, [1] * 9 + [0, 0], entry=[0] * 8 + [2, 0, 0], discrete=True)
POSTERIOR = stats.beta(2 + sum(TIMES) + 2 - 3, 2 + 9)  # survivors outlived one more period, and the late unit three


def geometric():
    return lb.family(survival="q^(t+1)", ranges=UNIT, discrete=True)


def model():
    return lb.Model(geometric(), {"q": "beta(2, 2)"})


@pytest.mark.parametrize(
    ("stated", "values", "law"),
    [
        ({"survival": "q^(t+1)", "ranges": UNIT}, {"q": 0.7}, stats.geom(0.3, -1)),
        ({"survival": "q^t", "ranges": UNIT}, {"q": 0.9999}, stats.geom(1 - 0.9999)),
        ({"survival": "gammainc(t+1, m)"}, {"m": 30}, stats.poisson(30)),
        ({"survival": "betainc(t+1, r, q)", "ranges": UNIT}, {"r": 2.5, "q": 0.8}, stats.nbinom(2.5, 0.2)),
        ({"cdf": "(1-exp(-r*(t-1)))/(1-exp(-9*r))", "support": (2, 10)}, {"r": 0.2}, stats.boltzmann(0.2, 9, 2)),
    ],
)
def test_the_formulas_are_scipys(stated, values, law):
    family, shares = lb.family(**stated, discrete=True), np.array([1e-6, 0.11, 0.52, 0.93, 1 - 1e-6])
    t = law.ppf(shares)
    np.testing.assert_allclose(np.exp(family.at_each("log_time_at", np.log1p(-shares), values)[0]), t, rtol=1e-13)
    expected = {"log_density": law.logpmf(t), "log_hazard": law.logpmf(t) - law.logsf(t - 1), "log_sf": law.logsf(t)}
    for name, logs in expected.items():
        np.testing.assert_allclose(family.at_each(name, t, values)[0], logs, rtol=1e-8, atol=1e-12)
    k = np.arange(t[2] + 1, 50 * t[-1])
    lives = {"mean-life": law.mean(), f"remaining-life({t[2]:g})": (k - t[2]) @ law.pmf(k) / law.sf(t[2])}
    for name, life in lives.items():
        assert np.exp(lb.Model(family).bind().quantity(name).formula(values)) == pytest.approx(life, rel=1e-8)
    within = row_formula(family, 3, True)({"lower": t[1] + 0.5, "upper": t[3], "entry": t[1], **values})
    assert np.exp(within) == pytest.approx((law.cdf(t[3]) - law.cdf(t[1])) / law.sf(t[1]), rel=1e-9)


def test_a_heavy_tails_mean():
    mean = lb.Model(lb.family(survival="(1+t)^(-a)", discrete=True)).bind().quantity("mean-life").formula
    np.testing.assert_allclose(
        np.exp(mean({"a": np.array([1.1, 3, 0.9])})), [*special.zeta([1.1, 3]), np.inf], rtol=1e-8
    )


def test_the_posterior_is_the_closed_form(tmp_path):
    a, b = POSTERIOR.args
    expected = {
        "q": a / (a + b),
        "mean-life": a / (b - 1),
        "hazard(0)": b / (a + b),
        "reliability(1)": POSTERIOR.moment(2),
    }
    fit = lb.fit(model(), DATA, ["quadrature", "mle"], quantities=list(expected))
    for name, value in expected.items():
        assert fit.estimate(name, method="quadrature").value == pytest.approx(value, rel=1e-6)
    assert fit.estimate("q", method="mle").value == pytest.approx((a - 2) / (a + b - 4), rel=1e-9)
    fit.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").model.family.discrete


def test_failures_at_zero_are_read_from_a_file(tmp_path):
    (path := tmp_path / "shocks.csv").write_text("time,event\n0,1\n2,1\n3,0\n")
    assert lb.fit(model(), path).estimate("q").value == pytest.approx(stats.beta(2 + 6, 2 + 2).mean(), rel=1e-6)
    with pytest.raises(lb.InputError, match="failure at time 0"):
        lb.fit("weibull", DATA)


def test_kaplan_meier_counts_the_failures_at_zero():
    assert estimate_survival(lb.LifeData([0, 0, 1, 4], discrete=True)).survival == pytest.approx([0.5, 0.25, 0])


@pytest.mark.slow
def test_the_check_tells_the_right_family_from_a_wrong_one(tmp_path):
    def p_value(times):
        data = lb.LifeData(np.minimum(times, 7), times <= 7, discrete=True)
        return bootstrap(model().bind(), data, Censoring.of(data, None, True), 99, generator)[0].p_value.value[0]

    generator = np.random.default_rng(0)
    right = [p_value(times) for times in stats.geom(0.3, -1).rvs((100, 60), random_state=1)]
    assert stats.kstest(right, "uniform").pvalue > 0.001
    assert p_value(stats.poisson(3).rvs(60, random_state=2)) < 0.02
    lb.fit(model(), DATA).report(tmp_path / "report.html")


@pytest.mark.parametrize("design", ["complete(6)", "type-1(6, 2)", "type-2(6, 2)", "random-censoring(6, 0.3)"])
def test_simulated_tests_give_a_score_of_mean_zero(design):
    """As they must if the rows say just what the test showed, ties and all."""
    batch = simulate_tests(parse_design(design), geometric(), {"q": np.full(4000, 0.6)}, np.random.default_rng(0), 4000)
    score = 0.0
    for rows in batch.groups:
        outlived = np.floor(rows.columns["lower"]) + np.isinf(rows.columns["upper"])
        score += np.vecdot(rows.count, outlived / 0.6 - np.isfinite(rows.columns["upper"]) / 0.4)
    assert abs(score.mean()) < 4 * stats.sem(score)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lb.fit(model(), [1, 2.5]), "row 2: the unit did not fail at a whole number"),
        (lambda: lb.fit(lb.family(survival="exp(-r*t)", discrete=True), [0, 2]), "row 1: .* at least 1"),
        (lambda: lb.fit(model(), lb.LifeData([0, 2], [0, 1])), "running at time 0"),
        (lambda: lb.fit(model(), lb.LifeData([1, 2], entry=[0, 2], discrete=True)), "failed at its entry"),
        (lambda: lb.fit(model(), DATA, quantities="B10"), "jumps"),
        (lambda: lb.fit(model(), DATA, quantities="hazard(1.5)"), "whole number"),
        (lambda: lb.compare(DATA, [model(), "weibull"]), "one kind"),
        (lambda: lb.family(survival="1/2 + exp(-r*t)/4", discrete=True), "does not reach 1"),
        (lambda: lb.family(pdf="r*exp(-r*t)", discrete=True), "takes no pdf"),
        (lambda: simulate_tests(parse_design("progressive(1,1)"), geometric(), {}, None, 1), "often tied"),
    ],
)
def test_what_does_not_apply_says_so(make, message):
    with pytest.raises(lb.InputError, match=message):
        make()


@pytest.mark.slow
def test_the_sampler_agrees():
    row = lb.fit(model(), DATA, "mcmc").estimate("q")
    assert row.status == "ok" and abs(row.value - POSTERIOR.mean()) < 4 * row.error
