import subprocess
import sys

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb

GENERATOR = np.random.default_rng(1)
X = GENERATOR.normal(size=30)
TIMES = 1000 * np.exp(0.5 * X) * GENERATOR.weibull(1.7, 30)
COUNTS = GENERATOR.binomial(20, GENERATOR.beta(2, 5, 30))
SMOOTH = ["quadrature", "lindley", "tierney-kadane", "mle"]


def means(log_density, *ranges):
    """Of each coordinate's function, on a plain grid."""
    nodes = np.meshgrid(*(np.linspace(*ends) for ends in ranges), indexing="ij", sparse=True)
    log = log_density(*nodes)
    weight = np.exp(log - log.max())
    return lambda f: (weight * f(*nodes)).sum() / weight.sum()


def regression():
    with pm.Model() as model:
        b, k = pm.Normal("b", [7, 0], 2, shape=2), pm.Gamma("k", 2, 1)
        pm.Deterministic("ratio", pm.math.exp(b[1]))
        pm.Weibull("t", k, pm.math.exp(np.c_[np.ones(30), X] @ b), observed=TIMES)

    def log_density(b0, b1, u):
        each = stats.weibull_min.logpdf(TIMES, np.exp(u)[..., None], scale=np.exp(b0[..., None] + b1[..., None] * X))
        return each.sum(axis=-1) + stats.norm.logpdf(b0, 7, 2) + stats.norm.logpdf(b1, 0, 2) + 2 * u - np.exp(u)

    mean = means(log_density, (5.5, 8.3, 56), (-1, 2.2, 56), (-0.7, 1.4, 40))
    functions = lambda *x: x[0], lambda *x: x[1], lambda *x: np.exp(x[2]), lambda *x: np.exp(x[1])
    return model, dict(zip(("b[0]", "b[1]", "k", "ratio"), map(mean, functions), strict=True))


def censored():
    with pm.Model() as model:
        k, s = pm.Gamma("k", 2, 1), pm.LogNormal("s", 7, 1)
        pm.Censored("t", pm.Weibull.dist(k, s), lower=None, upper=1200, observed=np.minimum(TIMES, 1200))

    def log_density(u, v):
        dist = stats.weibull_min(np.exp(u)[..., None], scale=np.exp(v)[..., None])
        return (
            np.where(TIMES < 1200, dist.logpdf(TIMES), dist.logsf(1200)).sum(axis=-1)
            + 2 * u
            - np.exp(u)
            + stats.norm.logpdf(v, 7, 1)
        )

    mean = means(log_density, (-2, 1.7, 100), (4, 12, 300))
    return model, {"k": mean(lambda u, v: np.exp(u)), "s": mean(lambda u, v: np.exp(v))}


def beta_binomial():
    with pm.Model() as model:
        a, b = pm.Gamma("a", 2, 0.5), pm.Gamma("b", 2, 0.2)
        pm.Deterministic("p", a / (a + b))
        pm.BetaBinomial("y", alpha=a, beta=b, n=20, observed=COUNTS)

    def log_density(u, v):
        each = stats.betabinom.logpmf(COUNTS, 20, np.exp(u)[..., None], np.exp(v)[..., None])
        return each.sum(axis=-1) + 2 * (u + v) - 0.5 * np.exp(u) - 0.2 * np.exp(v)

    mean = means(log_density, (-2, 4, 100), (-1, 5, 100))
    functions = lambda u, v: np.exp(u), lambda u, v: np.exp(v), lambda u, v: 1 / (1 + np.exp(v - u))
    return model, dict(zip("abp", map(mean, functions), strict=True))


@pytest.mark.parametrize("make", [regression, censored, beta_binomial])
def test_quadrature_is_right_and_the_approximations_are_near(make):
    model, expected = make()
    rows = lb.verify(model, methods=SMOOTH[:3]).estimates
    assert {row.quantity: row.value for row in rows if row.verdict == "reference"} == pytest.approx(expected, rel=1e-6)
    assert {row.verdict for row in rows if row.method == "tierney-kadane"} == {"close"}
    assert {row.verdict for row in rows if row.method == "lindley"} <= {"close", "rough"}


@pytest.mark.slow
@pytest.mark.parametrize("make", [regression, censored, beta_binomial])
def test_mcmc_agrees(make):
    check = lb.verify(make()[0], methods="mcmc")
    assert {row.verdict for row in check.estimates} == {"reference", "agrees"}


def test_the_approximations_equal_those_of_the_same_model_built_in():
    model = lb.Model("weibull", {"shape": "gamma(2, 1)", "scale": "lognormal(7, 1)"})
    built_in = lb.fit(model, lb.LifeData(np.minimum(TIMES, 1200), TIMES < 1200), SMOOTH)
    np.testing.assert_allclose(
        lb.fit(censored()[0], method=SMOOTH).to_pandas()["value"], built_in.to_pandas()["value"], rtol=1e-6
    )


@pytest.mark.parametrize(
    ("lives", "reference"),
    [
        (lambda k, eta: pm.Weibull.dist(k, pm.math.exp(eta)), stats.weibull_min),
        (lambda k, eta: pm.LogNormal.dist(eta, k), stats.lognorm),
    ],
)
def test_the_likelihood_of_a_censored_regression_is_scipys(lives, reference):
    with pm.Model() as model:
        eta = 7 + pm.Normal("b") * pm.Data("x", X)
        pm.Censored("t", lives(pm.Gamma("k", 2, 1), eta), 400, 1200, observed=np.clip(TIMES, 400, 1200))
    fit = lb.fit(model, method="mle")
    law = reference(fit.estimate("k").value, scale=np.exp(7 + fit.estimate("b").value * X))
    terms = np.select([TIMES <= 400, TIMES >= 1200], [law.logcdf(400), law.logsf(1200)], law.logpdf(TIMES))
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(terms.sum(), rel=1e-10)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_an_unbounded_parameter_in_any_unit(unit):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, unit), unit, observed=unit * np.array([1.0, 2.0, 6.0]))
    for row in lb.fit(model, method=SMOOTH[::2]).estimates:
        assert (row.value, row.risk) == pytest.approx((2.25 * unit, unit**2 / 4), rel=1e-5, abs=0)


@pytest.mark.parametrize("extra", [0, 3])
def test_infinite_answers_are_found_with_few_parameters_and_with_many(extra):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 0.5, 1)
        pm.Deterministic("mean", 1 / rate)
        pm.Poisson("failures", 3 * rate, observed=0)
        pm.Normal("y", pm.Normal("others", shape=extra + 1), observed=np.ones(extra + 1))
    reason = lb.fit(model, method="tierney-kadane", quantities="mean").estimates[0].reason
    assert "E[mean] is infinite: the integral diverges as rate → 0" in reason
    with model:
        pm.Flat("loose")
    assert "improper" in lb.fit(model, quantities="rate").estimates[0].reason


def test_label_switching_is_resolved_by_quadrature_and_doubted_for_the_rest():
    with pm.Model() as model:
        pm.NormalMixture("y", [0.5, 0.5], pm.Normal("mu", 0, 5, shape=2), 1.0, observed=[-3.0, -2.5, -3.5, 3, 2.5, 3.5])
    whole, local = lb.fit(model, method=SMOOTH[::2], quantities="mu[0]").estimates
    assert (whole.status, whole.value) == ("ok", pytest.approx(0, abs=1e-5))
    assert (local.status, "second mode" in local.reason) == ("unreliable", True)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda: pm.Poisson("n", 3), "'n' is discrete"),
        (lambda: pm.ZeroSumNormal("z", shape=3), "'z' has the constraint ZeroSum"),
        (lambda: pm.Uniform("u", 0, pm.Exponential("e", 1)), "'u' has a bound that is another random variable"),
        (lambda: None, "no free variable"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(add, message):
    with pm.Model() as model:
        add()
    with pytest.raises(lb.InputError, match=message):
        lb.fit(model)


def collinear(prior, weights):
    """The last column is a weighted sum of the others."""
    columns = np.c_[np.ones(30), np.random.default_rng(2).normal(size=(30, len(weights) - 1))]
    with pm.Model() as model:
        b = prior("b", shape=len(weights) + 1)
        pm.Normal("y", np.c_[columns, columns @ weights] @ b, 1, observed=X)
    return model


@pytest.mark.parametrize("weights", [[0.37], [3, -0.2], [1, -1, -1], [0.3, 0, 70, -2, 1.1]])
def test_a_flat_ridge_in_any_direction_is_improper(weights):
    (row,) = lb.fit(collinear(pm.Flat, weights), quantities="b[0]").estimates
    assert (row.status, "improper" in row.reason) == ("undefined", True)


def test_an_intercept_beside_every_dummy_is_improper():
    columns = np.c_[np.ones(30), np.eye(3)[np.arange(30) % 3]]
    with pm.Model() as model:
        lives = pm.Weibull.dist(pm.LogNormal("k"), pm.math.exp(columns @ pm.Flat("b", shape=4)))
        pm.Censored("t", lives, None, 1200, observed=np.minimum(TIMES, 1200))
    assert "improper" in lb.fit(model, quantities="k").estimates[0].reason


def test_a_long_ridge_that_a_proper_prior_ends_is_not_improper():
    model = collinear(lambda name, shape: pm.Normal(name, 0, 1e4, shape=shape), [1, -1, -1])
    (row,) = lb.fit(model, method="tierney-kadane", quantities="b[0]").estimates
    assert "improper" not in (row.reason or "")


def test_separated_data_under_flat_priors_are_improper():
    columns = np.c_[np.ones(40), np.random.default_rng(3).normal(size=(40, 3))]
    with pm.Model() as model:
        pm.Bernoulli("y", logit_p=columns @ pm.Flat("b", shape=4), observed=columns @ [-0.3, 1, -2, 0.5] > 0)
    assert "improper" in lb.fit(model, quantities="b[0]").estimates[0].reason


CANNOT_START = """
import pymc as pm, lifebayes as lb
with pm.Model() as model:
    x = pm.Normal("x")
    pm.Normal("y", x + pm.math.switch(x > {edge}, pm.math.sqrt(pm.math.maximum(x - 1e3, 0)), 0), observed=[0.3])
print(lb.fit(model, method="mcmc", sampler=lb.Sampler(draws=50, tune=50)).estimates[0].reason)
"""


@pytest.mark.slow
@pytest.mark.parametrize(("edge", "fails"), [(-100, True), (-0.5, False)])
def test_a_slope_that_is_nowhere_or_seldom_finite_does_not_crash_python(edge, fails):
    done = subprocess.run([sys.executable, "-c", CANNOT_START.format(edge=edge)], capture_output=True, text=True)
    assert (done.returncode, "sampler failed" in done.stdout) == (0, fails)


def test_a_large_plain_number_keeps_its_digits():
    """PyTensor holds the first as a 32-bit float."""

    def estimate(shape):
        with pm.Model() as model:
            narrow = pm.Gamma.dist(shape, shape / pm.math.exp(pm.Normal("mu", 4, 1)))
            pm.Mixture("t", [0.9, 0.1], [pm.Weibull.dist(2.1, 82), narrow], observed=[5.0, 60, 90, 120])
        return lb.fit(model).estimates[0].value

    assert estimate(1e6) == pytest.approx(estimate(np.array(1e6)), rel=1e-6)


def test_the_mle_of_a_large_model_is_not_a_lower_peak():
    """A Cauchy location has a peak at each cluster, and the search begins at the lesser."""
    with pm.Model() as model:
        pm.Cauchy("y", pm.Normal("place", 0, 0.1), 0.1, observed=[-0.02, 0.0, 0.03, 1.98, 2.0, 2.01, 2.03, 1.97])
        pm.Normal("z", pm.Normal("others", shape=8), 1, observed=np.zeros(8))
    assert lb.fit(model, method="mle", quantities="place").estimates[0].value == pytest.approx(2, abs=0.02)
