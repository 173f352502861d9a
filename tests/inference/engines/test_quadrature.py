import mpmath as mp
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.settings import Settings
from lifebayes.models.data.batch import Batch
from lifebayes.models.quantities.parsing import parse_quantity
from tests.support import DATA, LOSSES, every_kind, grid_posterior


def assert_within_tolerance(found, expected):
    assert found.status == "ok", found
    assert found.value == pytest.approx(expected, rel=1e-6)
    assert abs(found.value - expected) <= 10 * found.error + 1e-9 * abs(expected)


@pytest.mark.parametrize(
    ("prior", "failures", "units"),
    [("gamma(0.001, 0.001)", 0, 5), ("gamma(0.05, 1)", 0, 1), ("log-uniform", 1, 3), ("gamma(2, 1)", 10**7, 10**8)],
)
def test_heavy_tails_and_huge_samples_against_the_closed_form(prior, failures, units):
    data = lb.LifeData([2.0, 3.0], [1, 0], count=[failures, units])
    fit = lb.fit(lb.Model("exponential", {"rate": prior}), data, "quadrature")
    for quantity, loss in [
        ("rate", "squared"),
        ("reliability(1)", "log-squared"),
        ("reliability(1e-7)", "compound(2)"),
    ]:
        exact, found = (fit.estimate(quantity, loss, method) for method in ("exact", "quadrature"))
        assert_within_tolerance(found, exact.value)
        if failures > 1 and loss == "compound(2)":  # 4e-24, as a difference of terms of 6e-9: below their rounding
            assert "risk is unreliable" in found.reason
        else:
            assert found.risk == pytest.approx(exact.risk, rel=1e-5, abs=0)


@pytest.mark.parametrize("n", [10, 100_000])
def test_mass_piled_at_a_bound(n):
    fit = lb.fit(lb.Model("exponential", {"rate": "uniform(0, 0.5)"}), lb.LifeData([1.0], count=[n]))
    with mp.workdps(30):
        expected = float(mp.hyp1f1(1, n + 3, n / 2) / mp.hyp1f1(1, n + 2, n / 2) * (n + 1) / (n + 2) / 2)
    assert_within_tolerance(fit.estimate("rate"), expected)


def test_a_prior_that_is_infinite_at_both_bounds():
    data, model = lb.LifeData([0.5, 1.5]), lb.Model("mixture-hazard", {"weight": "beta(0.1, 0.1)"}, {"rate": 1})

    def moment(k):
        def likelihood(p):
            return p**k * np.prod((p + (1 - p) * data.lower) * np.exp(-p * data.lower - (1 - p) * data.lower**2 / 2))

        return integrate.quad(likelihood, 0, 1, weight="alg", wvar=(-0.9, -0.9))[0]

    assert_within_tolerance(lb.fit(model, data).estimate("weight"), moment(1) / moment(0))


def test_a_funnel_with_student_tails():
    """With flat and log-uniform priors, a lognormal's mu is Student's t, here with 3 degrees of freedom."""
    logs = np.array([0.3, 1.1, 1.9, 4.0])
    fit = lb.fit(lb.Model("lognormal", {"mu": "flat", "sigma": "log-uniform"}), lb.LifeData(np.exp(logs)))
    mu = stats.t(3, logs.mean(), logs.std(ddof=1) / 2)
    assert_within_tolerance(fit.estimate("mu"), mu.mean())
    assert fit.estimate("mu").risk == pytest.approx(mu.var(), rel=1e-5)
    assert_within_tolerance(fit.estimate("sigma"), np.sqrt(2 * logs.var()) / special.gamma(1.5))
    for kind in ("equal-tailed", "highest-density"):
        interval = fit.interval("mu", kind=kind)
        assert (interval.lower, interval.upper) == pytest.approx(mu.interval(0.95), rel=1e-4)


@pytest.mark.parametrize("source", ["ball_bearings.csv", "generator_fans.csv", DATA / "five_early_failures.csv"])
def test_a_curved_ridge(source):
    """A Weibull as theta = scale ** d. With a log-uniform theta, that integrates out in closed form."""
    data = lb.read(source)
    failed, r = np.isfinite(data.upper), data.failures

    def moment(k):
        def marginal(d):
            log_total = special.logsumexp(d * np.log(data.lower), b=data.count)
            log = (r + 1 + k) * np.log(d) - d + d * (data.count * np.log(data.lower))[failed].sum() - r * log_total
            return np.exp(log + r * np.log(data.units))

        return integrate.quad(marginal, 0, 20, epsabs=0, epsrel=1e-11, points=[1, 2])[0]

    model = lb.Model("lifetime", {"theta": "log-uniform", "d": "gamma(2, 1)"}, {"a": 1})
    assert_within_tolerance(lb.fit(model, data, quantities="d").estimates[0], moment(1) / moment(0))


@pytest.mark.parametrize("source", ["no_failures.csv", "one_failure_at_the_end.csv", "all_tied.csv", None])
def test_posteriors_where_there_may_be_no_mle(source):
    data = lb.read(DATA / source) if source else every_kind()
    centre = float(np.log(data.lower.max()))
    priors = {"shape": stats.gamma(8, scale=1 / 4), "scale": stats.lognorm(0.5, scale=np.exp(centre))}
    ranges = {"shape": (0.01, 20), "scale": np.exp(centre + np.array([-4, 4]))}
    nodes, weight = grid_posterior("weibull", data, priors, ranges, 300)
    fit = lb.fit(
        lb.Model("weibull", {"shape": "gamma(8, 4)", "scale": f"lognormal({centre}, 0.5)"}), data, losses="squared"
    )
    for row in fit.estimates:
        assert_within_tolerance(row, (weight * nodes[row.quantity]).sum())


def test_intervals_of_a_quantity_of_two_parameters():
    """With conjugate-like priors a lognormal's log quantile is a noncentral t."""
    data = lb.read("ball_bearings.csv")
    logs, n = np.log(data.lower), len(data)
    law = stats.nct(n - 1, stats.norm.ppf(0.1) * n**0.5, logs.mean(), logs.std(ddof=1) / n**0.5)
    fit = lb.fit(lb.Model("lognormal", {"mu": "flat", "sigma": "log-uniform"}), data)
    found = fit.interval("quantile(0.1)", 0.9)
    assert (found.lower, found.upper) == pytest.approx(np.exp(law.interval(0.9)), rel=1e-5)
    tail = optimize.brentq(lambda p: np.diff(law.logpdf(x := law.ppf([p, p + 0.9])) - x)[0], 0.01, 0.09)
    found = fit.interval("quantile(0.1)", 0.9, "highest-density")
    assert (found.lower, found.upper) == pytest.approx(np.exp(law.ppf([tail, tail + 0.9])), rel=1e-4)


def test_a_rule_that_runs_out_of_nodes_says_so(monkeypatch):
    monkeypatch.setattr("lifebayes.inference.engines.quadrature.rules.MAX_NODES", 100)
    found = lb.fit(lb.Model("exponential", {"rate": pm.Laplace.dist(1, 0.1)}), lb.LifeData([1, 2])).estimates[0]
    assert found.status == "unreliable"
    assert "relative error" in found.reason
    assert found.error > 1e-6 * found.value


@pytest.mark.parametrize("method", ["quadrature", "lindley", "tierney-kadane", "mle"])
@pytest.mark.parametrize("fewest", [2, pytest.param(0, marks=pytest.mark.slow)])
def test_a_batch_gives_each_replicate_its_own_fit(method, fewest):
    generator, model = np.random.default_rng(1), lb.Model("weibull")
    times = generator.weibull(1.5, (5, 12)) * 10.0 ** np.arange(5)[:, None]
    upper = np.where(np.arange(12) < np.array([12, 9, 6, 3, fewest])[:, None], times, np.inf)
    analysis = LifeAnalysis(
        Problem(model.bind(), Batch(times, upper, np.ones_like(times), np.zeros_like(times))), Settings()
    )
    found = analysis.estimate(method, [(parse_quantity("shape", model.family), parse_loss(loss)) for loss in LOSSES])
    for i in range(5):
        data = lb.LifeData(lower=times[i], upper=upper[i])
        alone = lb.fit(model, data, method, quantities="shape", losses=LOSSES, tolerance=0.999999e-6)  # never widened
        expected = [np.nan if row.value is None else row.value for row in alone.estimates]
        np.testing.assert_allclose([each.value.value[i] for each in found], expected, rtol=1e-7)


@pytest.mark.parametrize("times", [(1, 2), (10, 11), (100, 700)])
def test_a_funnel_that_opens_without_limit(times):
    """With two failures and log-uniform priors, a Weibull's shape is half-logistic."""
    model = lb.Model("weibull", {"shape": "log-uniform", "scale": "log-uniform"})
    found, shape = (
        lb.fit(model, lb.LifeData(times), quantities="shape").estimates[0],
        stats.halflogistic(scale=1 / np.log(times[1] / times[0])),
    )
    assert_within_tolerance(found, shape.mean())
    assert found.risk == pytest.approx(shape.var(), rel=1e-5)


def test_late_replicates_of_a_large_batch_get_what_they_get_alone():
    """They start from the rule that the early ones needed, and share their outer lines' search."""
    model = lb.Model("burr12", {"alpha": "gamma(2, 2)", "gamma": "gamma(3, 2)", "lam": "gamma(3, 1)"})
    samples = [lb.LifeData(t) for t in stats.burr12(0.7, 1.5, scale=4).rvs((130, 30), random_state=1)]
    requests = [(parse_quantity(name, model.family), parse_loss("squared")) for name in model.family.names]
    batch = Batch.joined([Batch.of(each) for each in samples])
    together = LifeAnalysis(Problem(model.bind(), batch), Settings()).estimate("quadrature", requests)
    for k in (107, 118, 129):
        for found, alone in zip(together, lb.fit(model, samples[k], losses="squared").estimates, strict=True):
            assert found.value.ok[k]
            assert found.value.value[k] == pytest.approx(alone.value, rel=2e-6)
            assert found.risk.value[k] == pytest.approx(alone.risk, rel=1e-5)


@pytest.mark.parametrize("copies", [1, 3000])
def test_points_beyond_the_range_of_floats_still_count(copies):
    quantity = parse_quantity("rate", lb.Model("exponential").family)
    result, log_weight = np.tile([0.0, 720.0], copies), np.tile([0.0, -1430.0], copies) - np.log(copies)
    mean, variance = (
        Moment(quantity, statistic).sum(result, log_weight, np.exp(log_weight)).value
        for statistic in (Statistic.MEAN, Statistic.VARIANCE)
    )
    assert (mean, variance) == pytest.approx((1.0, np.exp(10)), rel=1e-11)


@pytest.mark.slow
def test_the_error_of_an_interval_on_a_cure_models_plateau():
    """At that age the reliability is the share that never fails, whose posterior is all but a beta."""
    data = lb.LifeData([*np.random.default_rng(2).weibull(3, 14), *[50.0] * 11], [1] * 14 + [0] * 11)
    model = lb.Model("cure(weibull)", {"scale": "gamma(4, 4)", "susceptible": "beta(2, 2)"}, {"shape": 3})
    for age in (3, 40):
        found = lb.fit(model, data, quantities=f"reliability({age})", losses="squared").intervals[0]
        off = np.abs([found.lower, found.upper] - stats.beta(13, 16).ppf([0.025, 0.975])).max()
        assert found.status == "ok"
        assert off / 2 < found.error < 1e-3
