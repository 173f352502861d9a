"""Importance sampling, mostly on a four-parameter family whose whole posterior is known."""

import json

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.inference.life import program as programs
from tests.support import FLOOD_PRIORS

HAZARD, NAMES, POWERS = "a*t + b*t^2 + c*t^3 + d*t^4", list("abcd"), np.arange(1, 5)
FAMILY, PRIORS = lb.family(cumulative_hazard=HAZARD), dict.fromkeys(NAMES, "gamma(8, 16)")
MODEL = lb.Model(FAMILY, PRIORS)
TIMES, FAILED = np.array([0.1, 0.3, 0.45, 0.6, 0.7, 0.85, 1.0, 1.1, 1.1, 1.1]), np.arange(10) < 7
DATA = lb.LifeData(TIMES, FAILED)
ROUGH = 1e-4


class Exact:
    """Each failure is due to one term of the hazard. Given how many are due to each, the gamma priors are conjugate."""

    def __init__(self, shapes=8.0, rates=16.0, rows=slice(None)):
        times, failed = TIMES[rows], FAILED[rows]
        ways = np.zeros((failed.sum() + 1,) * 4)
        ways[0, 0, 0, 0] = 1
        for t in times[failed]:
            ways = sum(k * t ** (k - 1) * np.roll(ways, 1, k - 1) for k in POWERS)
        self.shapes, self.rates = shapes + np.argwhere(ways), rates + (times[:, None] ** POWERS).sum(axis=0)
        logs = special.gammaln(self.shapes) - self.shapes * np.log(self.rates)
        logs = np.log(ways[ways > 0]) + (logs - special.gammaln(shapes) + shapes * np.log(rates)).sum(axis=1)
        self.log_evidence, self.weight = special.logsumexp(logs), special.softmax(logs)
        self.means = self.weight @ self.shapes / self.rates

    def density(self, x, k=0):
        return stats.gamma.pdf(np.asarray(x)[..., None], self.shapes[:, k], scale=1 / self.rates[k]) @ self.weight

    def quantile(self, p, k=0):
        return optimize.brentq(
            lambda x: self.weight @ special.gammainc(self.shapes[:, k], self.rates[k] * x) - p, 0, 99
        )

    def reliability(self, t):
        return self.weight @ ((1 + t**POWERS / self.rates) ** -self.shapes).prod(axis=1)


EXACT = Exact()


@pytest.fixture(scope="module")
def fit():
    return lb.fit(MODEL, DATA)


def test_it_is_the_default_above_three_parameters(fit):
    assert fit.methods == ("importance",)
    assert fit.diagnostics["importance"]["pareto_k"] < 0.7
    for quantity, true in [*zip(NAMES, EXACT.means, strict=True), ("reliability(0.8)", EXACT.reliability(0.8))]:
        row = fit.estimate(quantity)
        assert row.status == "ok"
        assert abs(row.value - true) < 4 * row.error < 4e-3 * np.sqrt(row.risk)


@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        ("absolute", lambda d, q: np.abs(d - q)),
        ("linex(3)", lambda d, q: np.exp(3 * (d - q)) - 3 * (d - q) - 1),
        ("log-squared", lambda d, q: np.log(d / q) ** 2),
        ("entropy(1)", lambda d, q: d / q - np.log(d / q) - 1),
        ("compound(2)", lambda d, q: (d / q) ** 2 - 2 * np.log(d / q) - 1 + 2 * np.log(d / q) ** 2),
        ("precautionary", lambda d, q: (d - q) ** 2 / d),
        ("weighted-squared", lambda d, q: (d - q) ** 2 / q),
        ("abs(estimate - truth)^1.5", lambda d, q: np.abs(d - q) ** 1.5),
    ],
)
def test_each_loss_against_its_definition(fit, loss, formula):
    q = np.linspace(1e-4, 3, 30_000)
    weight = np.interp(q, q[::10], EXACT.density(q[::10])) * (q[1] - q[0])
    best = optimize.minimize_scalar(lambda d: weight @ formula(d, q), bounds=(0.1, 1), options={"xatol": 1e-7})
    row = fit.estimate("a", loss)
    assert row.status == "ok"
    assert abs(row.value - best.x) < 4 * row.error + 1e-4 < 0.005
    assert row.risk == pytest.approx(best.fun, rel=0.02)


def test_a_balanced_loss_leans_towards_the_mle():
    model, asked = lb.Model("frechet", FLOOD_PRIORS), {"losses": ["balanced(0.3)", "balanced(0.3, absolute)"]}
    rows = lb.fit(model, "susquehanna_flood.csv", ["quadrature", "importance"], **asked).estimates
    for true, row in zip(rows[::2], rows[1::2], strict=True):
        assert row.value == pytest.approx(true.value, rel=2e-3)


def test_intervals(fit):
    found = fit.interval("a", 0.9)
    assert (found.lower, found.upper) == pytest.approx([EXACT.quantile(p) for p in (0.05, 0.95)], abs=4 * found.error)
    assert found.error < 0.002
    tail = optimize.minimize_scalar(lambda p: EXACT.quantile(p + 0.9) - EXACT.quantile(p), bounds=(0, 0.1)).x
    found = fit.interval("a", 0.9, "highest-density")
    assert (found.lower, found.upper) == pytest.approx([EXACT.quantile(p) for p in (tail, tail + 0.9)], abs=0.006)


def test_an_infinite_expectation_is_undefined(fit):
    assert [fit.estimate("a", f"linex({a})").status for a in (-5, -30)] == ["ok", "undefined"]


def test_a_seed_repeats_a_run():
    asked = {"method": "importance", "quantities": "shape", "tolerance": ROUGH}
    first, again, other = (lb.fit("weibull", DATA, seed=seed, **asked).estimates[0] for seed in (5, 5, 6))
    assert first == again
    assert first.value != other.value


def test_a_new_units_life(fit):
    row = fit.predict("life").to_pandas().loc[0]
    assert row["status"] == "ok"
    survive = [EXACT.reliability(row[end]) for end in ("lower", "median", "upper")]
    assert survive == pytest.approx([0.975, 0.5, 0.025], abs=2e-3)


def test_plots(fit):
    x, posterior = fit.plot("prior", "a").lines[0].get_data()
    np.testing.assert_allclose(posterior, x * EXACT.density(x), atol=0.05)
    t, y = fit.plot("reliability").collections[0].get_paths()[0].vertices.T
    middle = t[np.abs(t - 0.6).argmin()]
    true = fit.interval(f"reliability({middle})")
    assert sorted(y[t == middle]) == pytest.approx([true.lower, true.upper], abs=0.005)


def test_prior_influence(fit):
    """Twice as wide, a gamma(8, 16) is a gamma(2, 4)."""
    found, wide = fit.to_dict()["prior_influence"], Exact(2.0, 4.0)
    assert (found["verdict"], sorted(found["responsible"])) == ("much", NAMES)
    for k, row in enumerate(found["widened"][:4]):
        true = np.log([wide.quantile(p, k) for p in (0.025, 0.975)])
        assert np.log([row["lower"], row["upper"]]) == pytest.approx(true, abs=0.05 * np.ptp(true))


def test_priors_that_matter_little_are_found_so():
    """Here the fit's own points can serve for the wider priors."""
    g = np.random.default_rng(0)
    family = lb.family(cumulative_hazard="a*t + b*t^2 + c*t^8 + d*t^0.2")
    ages = np.array([0, 1e-6, 1e-3, 0.05, 0.3, 0.6, 0.9, 1.1, np.inf])
    counts = g.multinomial(10**6, -np.diff(np.exp(-(ages + ages**2 + ages**8 + ages**0.2))))
    data = lb.LifeData(lower=ages[:-1], upper=ages[1:], count=counts)
    found = lb.fit(lb.Model(family, dict.fromkeys(NAMES, "gamma(2, 1)")), data, tolerance=ROUGH).to_dict()
    assert found["prior_influence"]["verdict"] == "little"


def test_a_saved_fit_has_its_draws_and_takes_new_questions(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    loaded, draws = lb.load(tmp_path / "fit.nc"), az.from_netcdf(tmp_path / "fit.nc")["posterior"]["a"].values
    assert repr(loaded) == repr(fit)
    assert loaded.estimate("b", "entropy(1)") == fit.estimate("b", "entropy(1)")
    assert abs(draws.mean() - EXACT.means[0]) < 4 * draws.std() / np.sqrt(draws.size)


def test_evidence_and_leave_one_out():
    row = lb.compare(DATA, {"four": MODEL, "one": "exponential"}).to_pandas().set_index("family").loc["four"]
    assert row["log_evidence"] == pytest.approx(EXACT.log_evidence, abs=4e-3)
    scores = [EXACT.log_evidence - Exact(rows=np.arange(10) != k).log_evidence for k in range(10)]
    assert row["loo"] == pytest.approx(sum(scores), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("hyper", ["hierarchical", "e-bayes"])
def test_hyperpriors(hyper):
    def given(rate):
        exact = Exact(rates=np.array([rate, 16, 16, 16]))
        return np.array([1, exact.means[0]]) * (np.exp(exact.log_evidence) if hyper == "hierarchical" else 1)

    total, mean = integrate.quad_vec(given, 2, 30)[0]
    model = lb.Model(FAMILY, PRIORS | {"a": "gamma(8, uniform(2, 30))"}, hyper=hyper)
    (row,) = lb.fit(model, DATA, quantities="a", tolerance=ROUGH).estimates
    assert (row.method, row.status) == ("importance", "ok")
    assert abs(row.value - mean / total) < 4 * row.error < 0.1 * row.value


def test_a_study_gives_the_answers_of_quadrature():
    keys = {"family": "weibull", "truth": {"shape": 2, "scale": 1}, "designs": "type-2(15, 10)", "replicates": 20}
    found = lb.study(**keys, methods=["quadrature", "importance"], losses=["squared", "entropy(1)"])
    for name in ("mse", "width", "average_risk"):
        np.testing.assert_allclose(*found[name].transpose("method", ...), rtol=0.02)


def test_a_study_of_four_parameters_has_estimates_by_default():
    """With the truth drawn from the priors, a Bayes estimate is unbiased, and its MSE is its average risk."""
    keys = {"priors": PRIORS, "truth": "prior", "designs": "complete(8)", "replicates": 20, "intervals": False}
    found = lb.study(cumulative_hazard=HAZARD, **keys)
    assert (list(found["method"]), set(found["used"].values.ravel())) == (["importance"], {20})
    assert (abs(found["bias"]) < 4 * found["bias_se"]).all()
    assert float(found["mse"].mean()) == pytest.approx(float(found["average_risk"].mean()), rel=0.6)


@pytest.mark.slow
def test_calibration_passes_and_can_fail(miscount_likelihood):
    assert lb.calibrate(MODEL, "type-2(12, 9)", replicates=200).passed
    miscount_likelihood(20)
    assert not lb.calibrate(MODEL, "type-2(12, 9)", replicates=100).passed


@pytest.mark.slow
def test_an_error_map():
    found = lb.error_map(MODEL, dict.fromkeys(NAMES, 0.5), sizes=[10, 20], quantities="a", replicates=20).to_pandas()
    assert set(found["used"]) == {20}
    distance = found.groupby("method")["median_sd"].max()
    assert distance["tierney-kadane"] < 0.1 < distance["mle"]


def test_the_command_runs_no_sampler_unasked(capsys):
    flags = [word for name in NAMES for word in ("--prior", f"{name}=gamma(8,16)")]
    typed = ["fit", "0.1 0.3 0.6 1", "--cumulative-hazard", HAZARD, *flags, "--quantity", "a", "--tolerance", "1e-4"]
    assert main([*typed, "--json"]) == 0
    assert list(json.loads(capsys.readouterr().out)["diagnostics"]) == ["importance"]


def test_advice_names_a_method_that_can_run():
    assert "Use importance" in lb.fit(MODEL, DATA, "quadrature", tolerance=ROUGH).estimates[0].reason
    with pm.Model() as model:
        pm.Normal("x", shape=21)
    assert "Use mcmc" in lb.fit(model, method="importance", quantities="x[0]").estimates[0].reason


def test_verify_can_fail_it(miscount_likelihood):
    model, asked = lb.Model("exponential", {"rate": "gamma(8, 16)"}), {"methods": "importance", "losses": "entropy(1)"}
    assert [row.verdict for row in lb.verify(model, DATA, **asked).estimates] == ["reference", "agrees"]
    miscount_likelihood(1.05)
    assert not lb.verify(model, DATA, **asked).agrees


@pytest.mark.slow
def test_verify_judges_mcmc_by_it_and_fails_if_either_is_wrong(monkeypatch, miscount_likelihood):
    check = lb.verify(MODEL, DATA, "mcmc")
    assert {(row.method, row.verdict) for row in check.estimates} == {("importance", "reference"), ("mcmc", "agrees")}
    containers = programs.data_containers
    with monkeypatch.context() as patch:  # the sampler alone is given no censoring
        patch.setattr(programs, "data_containers", lambda model, given, _: containers(model, given, lb.LifeData(TIMES)))
        assert not lb.verify(MODEL, DATA, "mcmc").agrees
    miscount_likelihood(2)  # which it does not use
    assert not lb.verify(MODEL, DATA, "mcmc").agrees


@pytest.mark.slow
def test_a_program_that_expects_mcmc_still_gets_it(fit):
    assert lb.fit(MODEL, DATA, quantities="a", sampler=lb.Sampler(draws=500)).methods == ("mcmc",)
    assert fit.diagnostics["mcmc"]["rhat"] < 1.01
    assert float(fit.to_arviz()["posterior"]["a"].mean()) == pytest.approx(EXACT.means[0], rel=0.02)


@pytest.mark.slow
def test_ridges_that_the_priors_bend_are_straightened():
    with pm.Model() as model:
        pm.Normal("across", pm.Normal("along", shape=10) ** 2, 0.5, shape=10)
    (row,) = lb.fit(model, method="importance", quantities="across[0]").estimates
    assert (row.status, row.value) == ("ok", pytest.approx(1, abs=4 * row.error))


@pytest.mark.slow
def test_it_gives_way_to_mcmc():
    """Ten bent ridges, which no mixture of a few dozen components follows."""
    with pm.Model() as model:
        gap = pm.Normal("across", 0, 100, shape=10) - pm.Normal("along", shape=10) ** 2
        pm.Normal("gap", gap, 0.5, observed=np.zeros(10))
    assert lb.fit(model, method="importance", quantities="across[0]").estimates[0].status == "unreliable"
    (row,) = lb.fit(model, quantities="across[0]").estimates
    assert (row.method, row.value) == ("mcmc", pytest.approx(1, abs=0.25))
