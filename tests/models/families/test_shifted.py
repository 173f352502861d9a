"""A lower end of support. A Pareto's posterior has closed forms, which every method is held to."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.settings import Settings
from lifebayes.models.data.batch import Batch

INF = math.inf
TIMES = stats.pareto(2.5, scale=40).rvs(15, random_state=1)
PRIORS = {"a": "gamma(2, 1)", "k": "log-uniform"}


def pareto():
    return lb.family(survival="(k/t)^a", support=("k", INF))


def posterior_means(times, failed):
    """With k integrated out, a is gamma; and given a, k / (least failure) is beta(n a, 1)."""
    least, n = times[failed].min(), len(times)
    law = stats.gamma(2 + failed.sum() - 1, scale=1 / (1 + np.log(times / least).sum()))
    return {"a": law.mean(), "k": least * law.expect(lambda a: n * a / (n * a + 1), epsrel=1e-11)}


@pytest.mark.parametrize(
    ("stated", "values", "law"),
    [
        ({"survival": "(k/t)^a", "support": ("k", INF)}, {"k": 3, "a": 2.5}, stats.pareto(2.5, scale=3)),
        ({"cdf": "1 - (t/k)^(-a)", "support": ("k", INF)}, {"k": 3, "a": 2.5}, stats.pareto(2.5, scale=3)),
        ({"cdf": "1 - t^(-a)", "support": (1, INF)}, {"a": 2.5}, stats.pareto(2.5)),
        ({"pdf": "a*k^a/t^(a+1)", "support": ("k", INF)}, {"k": 3, "a": 2.5}, stats.pareto(2.5, scale=3)),
        ({"cdf": "((t-2)/3)^a", "support": (2, 5)}, {"a": 2.5}, stats.powerlaw(2.5, 2, 3)),
        ({"cdf": "((t-k)/(9-k))^a", "support": ("k", 9)}, {"k": 3, "a": 2.5}, stats.powerlaw(2.5, 3, 6)),
        ("weibull", {"shape": 2.5, "scale": 4, "threshold": 3}, stats.weibull_min(2.5, 3, 4)),
    ],
)
def test_the_formulas_are_scipys(stated, values, law):
    family = lb.shifted(stated) if isinstance(stated, str) else lb.family(**stated)
    shares = np.array([1e-4, 0.1, 0.5, 0.9, 1 - 1e-6])
    t = np.append(law.ppf(shares), 0.5)
    for name, expected in {"log_sf": law.logsf, "log_failed_by": law.logcdf, "log_density": law.logpdf}.items():
        np.testing.assert_allclose(family.at_each(name, t, values)[0], expected(t), rtol=1e-7, atol=1e-12)
    np.testing.assert_allclose(np.exp(family.at_each("log_time_at", np.log1p(-shares), values))[0], t[:-1], rtol=1e-8)
    age, model = float(t[2]), lb.Model(family)
    lives = {"mean-life": law.mean(), "remaining-life(0.5)": law.mean() - 0.5}
    lives[f"remaining-life({age!r})"] = law.expect(lambda x: x - age, lb=age, conditional=True)
    for name, expected in lives.items():
        assert np.exp(model.bind().quantity(name).formula(values)) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("stop", [INF, 60.0])
def test_the_reference_is_the_closed_form(stop):
    times, failed = np.minimum(TIMES, stop), stop > TIMES
    fit = lb.fit(lb.Model(pareto(), PRIORS), lb.LifeData(times, failed), "quadrature")
    for name, expected in posterior_means(times, failed).items():
        assert (fit.estimate(name).value, fit.estimate(name).status) == (pytest.approx(expected, rel=1e-6), "ok")
    assert fit.interval("k").upper < TIMES.min()


def test_each_replicate_is_cut_off_at_its_own_first_failure():
    times = stats.pareto(2.5, scale=[[1], [40], [900], [5]]).rvs((4, 12), random_state=2)
    upper = np.where(np.arange(4)[:, None] == 3, INF, times)  # the last has no failure, and so no bound
    model = lb.Model(pareto(), PRIORS)
    analysis = analyse(model.bind(), Batch(times, upper, np.ones_like(times), np.zeros_like(times)), Settings())
    requests = [(model.bind().quantity(name), Squared()) for name in ("a", "k")]
    found, mle = (np.array([e.value.value for e in analysis.estimate(m, requests)]).T for m in ("quadrature", "mle"))
    for row, means, peak in zip(times[:3], found, mle, strict=False):
        assert means == pytest.approx(list(posterior_means(row, row > 0).values()), rel=1e-6)
        assert peak == pytest.approx([12 / np.log(row / row.min()).sum(), row.min()], rel=1e-8)
    assert np.isnan([found[3], mle[3]]).all()


def test_a_survivor_younger_than_the_threshold_says_nothing():
    data = lb.LifeData(lower=[2, 4, 5, 7], upper=[None, 4.5, 5, 7])
    fit = lb.fit(lb.Model(pareto(), {"k": "uniform(1, 9)"}, fixed={"a": 2}), data, "quadrature")

    def likelihood(k):
        law = stats.pareto(2, scale=k)
        return law.sf(2) * (law.cdf(4.5) - law.cdf(4)) * law.pdf(5) * law.pdf(7)

    mass, moment = (integrate.quad(lambda k, p=p: k**p * likelihood(k), 1, 4.5, points=[2, 4])[0] for p in (0, 1))
    assert fit.estimate("k").value == pytest.approx(moment / mass, rel=1e-5)


def test_the_mle_is_on_the_edge_and_large_sample_methods_say_that_they_fail():
    fit = lb.fit(lb.Model(pareto(), PRIORS), TIMES, ["mle", "lindley", "tierney-kadane"])
    assert (fit.estimate("k", method="mle").value, fit.estimate("k", method="mle").status) == (
        pytest.approx(TIMES.min(), rel=1e-14),
        "ok",
    )
    for row in (fit.interval("a", method="mle"), fit.estimate("a", method="lindley")):
        assert row.status == "undefined" and "on the edge" in row.reason
    row = fit.estimate("a", method="tierney-kadane")
    assert row.status == "undefined" and "depends on 'k'" in row.reason


def test_a_known_threshold_is_regular():
    fit = lb.fit(lb.Model(pareto(), {"a": "gamma(2, 1)"}, fixed={"k": 40}), TIMES, ["mle", "lindley"])
    assert fit.estimate("a", method="mle").value == pytest.approx(15 / np.log(TIMES / 40).sum(), rel=1e-9)
    assert {row.status for row in (*fit.estimates, fit.interval("a", method="mle"))} == {"ok"}


@pytest.mark.slow
def test_a_shifted_weibull_has_an_interior_mle_whose_interval_is_in_doubt():
    times = stats.weibull_min(3, 20, 10).rvs(60, random_state=3)
    peak = optimize.minimize(
        lambda x: -stats.weibull_min.logpdf(times, *x).sum(), [3, 20, 10], method="Nelder-Mead", tol=1e-11
    ).x
    fit = lb.fit(lb.shifted("weibull"), times, ["mle", "lindley"])
    found = [fit.estimate(name, method="mle").value for name in ("shape", "threshold", "scale")]
    assert found == pytest.approx(peak, rel=1e-5)
    for row in (fit.interval("shape", method="mle"), fit.estimate("shape", method="lindley")):
        assert row.status == "unreliable" and "depends on 'threshold'" in row.reason


def test_a_density_that_is_infinite_at_the_threshold():
    """Part of this posterior is within rounding of the first failure, so the sum here is over the log of the gap."""
    times = stats.weibull_min(0.4, 20, 10).rvs(10, random_state=3)
    u, shape = np.sinh(np.arange(-4.5, 9, 0.02))[:, None, None], np.exp(np.arange(-7, 3, 0.05))[:, None]
    log_gap = np.log(times.min()) + special.log_expit(-u)
    with np.errstate(divide="ignore"):
        z = np.logaddexp(np.log(times - times.min()), log_gap) - np.log(10)
    log = (np.log(shape) + (shape - 1) * z - np.exp(shape * z)).sum(axis=2, keepdims=True)
    weight = np.exp(log - shape + log_gap) * shape**2 * special.expit(u) * np.hypot(1, u)
    model = lb.Model(lb.shifted("weibull"), {"shape": "gamma(2, 1)", "threshold": "uniform(0, 99)"}, {"scale": 10})
    found, mle = lb.fit(model, times, ["quadrature", "mle"], quantities="shape").estimates
    assert (found.value, found.status) == (pytest.approx((weight * shape).sum() / weight.sum(), rel=1e-6), "ok")
    assert mle.status == "undefined" and "keeps rising as threshold nears the first failure" in mle.reason


@pytest.mark.parametrize("family", [pareto, lambda: lb.shifted("exponential")])
def test_a_fit_is_saved_and_predicts(family, tmp_path):
    fit = lb.fit(family(), TIMES, "quadrature")
    fit.save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert loaded.model.family.onset == fit.model.family.onset
    assert str(loaded.predict()) == str(fit.predict())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lb.family("1 - (k/t)^a", support=("c", INF)), "parameter 'c'"),
        (lambda: lb.family("1 - t^(-a)", support=(-1, INF)), "a number from 0 up"),
        (lambda: lb.family("1 - t^(-a)", support=(2, 1)), "end of the support"),
        (lambda: lb.family("1 - t^(-a)", support=(2, INF)), "starts at .* as t → 2,"),
        (lambda: lb.family("1 - exp(k - t)", support=("k", INF), ranges={"k": (-1, 1)}), "cannot be negative"),
        (lambda: lb.fit(lb.family("1 - t^(-a)", support=(1, INF)), [2, 0.5]), "row 2: .* at least 1"),
        (lambda: lb.fit(lb.Model(pareto(), {"k": "uniform(3, 9)"}), [2, 5]), "row 1: .* Give 'k'"),
        (lambda: lb.shifted(pareto()), "cannot be shifted"),
    ],
)
def test_what_does_not_fit_the_support_is_refused(make, message):
    with pytest.raises(lb.InputError, match=message):
        make()


@pytest.mark.slow
def test_the_reference_is_calibrated():
    model = lb.Model(pareto(), {"a": "gamma(6, 2)", "k": "gamma(8, 2)"})
    assert lb.calibrate(model, "type-1(10, 5)", replicates=500).passed


@pytest.mark.slow
def test_the_sampler_agrees():
    fit = lb.fit(lb.Model(pareto(), PRIORS), TIMES, "mcmc")
    for name, expected in posterior_means(TIMES, TIMES > 0).items():
        row = fit.estimate(name)
        assert row.status == "ok" and abs(row.value - expected) < 4 * row.error
