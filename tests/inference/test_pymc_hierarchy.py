"""Hierarchical PyMC models, against integrals of their marginal likelihoods over the hyperparameters alone."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.inference.pymc_models.hierarchy import pymc_problem
from lifebayes.models.pymc_models.model import PyMCModel

TAU = np.geomspace(1e-7, 1e5, 3000)
SCHOOLS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12]), np.array([15.0, 10, 16, 11, 9, 11, 10, 18])  # Rubin (1981)


def effects(mu, tau, size, centred=True):
    if centred:
        return pm.Normal("b", mu, tau, shape=size)
    return pm.Deterministic("b", mu + tau * pm.Normal("z", shape=size))


def marginal(y, variance, mu_precision):
    """For y ~ normal(mu, variance) along the last axis: the log-likelihood with mu integrated out, and its mean."""
    precision = (1 / variance).sum(axis=-1) + mu_precision
    mu = (y / variance).sum(axis=-1) / precision
    return (precision * mu**2 - (np.log(variance) + y**2 / variance).sum(axis=-1) - np.log(precision)) / 2, mu


def normal_means(y, errors, prior, mu_precision=1e100):
    variance = TAU[:, None] ** 2 + errors**2 + 0 * y
    log_likelihood, mu = marginal(y, variance, mu_precision)
    weight = special.softmax(log_likelihood + prior.logpdf(TAU) + np.log(TAU))
    return {"tau": weight @ TAU, "b[0]": weight @ (mu + TAU**2 / variance[:, 0] * (y[0] - mu))}


def assert_right(model, expected):
    for row in lb.fit(model, quantities=list(expected)).estimates:
        assert (row.status, row.value) == ("ok", pytest.approx(expected[row.quantity], abs=4 * row.error))
        assert row.error < 0.005 * np.sqrt(row.risk)


def evenly_spread(size, error, centred=True):
    y = np.linspace(-1, 1, size)
    with pm.Model() as model:
        pm.Normal("y", effects(0, pm.HalfNormal("tau", 1), size, centred), error, observed=y)
    return model, normal_means(y, error, stats.halfnorm())


def eight_schools(centred=True):
    with pm.Model() as model:
        b = effects(pm.Normal("mu", 0, 5), pm.HalfCauchy("tau", 5), 8, centred)
        pm.Normal("y", b, SCHOOLS[1], observed=SCHOOLS[0])
    return model, normal_means(*SCHOOLS, stats.halfcauchy(0, 5), 1 / 25)


@pytest.mark.parametrize(
    ("size", "error", "centred"), [(2, 0.1, True), (3, 0.1, False), (8, 0.1, True), (15, 0.1, True), (40, 1.0, True)]
)
def test_normal_effects(size, error, centred):
    assert_right(*evenly_spread(size, error, centred))


@pytest.mark.parametrize("centred", [True, False])
def test_eight_schools(centred):
    assert_right(*eight_schools(centred))


@pytest.mark.parametrize("centred", [True, False])
def test_random_slopes_with_an_unknown_error(centred):
    generator, ages = np.random.default_rng(0), np.arange(1, 9) / 2
    readings = generator.normal(2, 0.5, (10, 1)) * ages + generator.normal(0, 0.2, (10, 8))
    with pm.Model() as model:
        b = effects(pm.Normal("mu", 0, 10), pm.HalfNormal("tau", 2), 10, centred)
        pm.Normal("y", b[:, None] * ages, pm.HalfNormal("sigma", 1), observed=readings)
    tau, sigma = np.geomspace(0.05, 8, 200)[:, None], np.linspace(0.08, 0.45, 200)
    slopes = readings @ ages / (ages @ ages)
    log = marginal(slopes, (tau**2 + sigma**2 / (ages @ ages))[..., None] + 0 * slopes, 0.01)[0]
    log -= 70 * np.log(sigma) + np.sum((readings - np.outer(slopes, ages)) ** 2) / (2 * sigma**2)
    weight = special.softmax(log - sigma**2 / 2 - tau**2 / 8 + np.log(tau))
    assert_right(model, {"tau": np.sum(weight * tau), "sigma": np.sum(weight * sigma)})
    assert "identify" not in str(lb.fit(model, quantities="tau", tolerance=1e-3))


def test_beta_effects_whose_concentration_has_a_heavy_tail():
    counts = np.array([18, 16, 14, 13, 11, 10, 9, 7])
    with pm.Model() as model:
        p, kappa = pm.Uniform("p"), pm.math.exp(pm.Exponential("log_kappa", 1.5))
        pm.Binomial("y", 45, pm.Beta("theta", p * kappa, (1 - p) * kappa, shape=8), observed=counts)
    p, log_kappa = np.linspace(0.02, 0.9, 200)[:, None], np.geomspace(1e-5, 22, 400)
    a, b = (np.exp(log_kappa) * share for share in (p, 1 - p))
    log = stats.betabinom.logpmf(counts, 45, a[..., None], b[..., None]).sum(axis=2)
    weight = special.softmax(log - 1.5 * log_kappa + np.log(log_kappa))
    assert_right(model, {"p": np.sum(weight * p), "log_kappa": np.sum(weight * log_kappa)})


@pytest.mark.parametrize(
    "make",
    [
        lambda a, b: pm.StudentT("x", nu=3 + a, mu=a, sigma=b, shape=2),
        lambda a, b: pm.Laplace("x", a, b, shape=2),
        lambda a, b: pm.Cauchy("x", a, b, shape=2),
        lambda a, b: pm.Logistic("x", a, b, shape=2),
        lambda a, b: pm.Gumbel("x", a, b, shape=2),
        lambda a, b: pm.LogNormal("x", a, b, shape=2),
        lambda a, b: pm.Weibull("x", a, b, shape=2),
        lambda a, b: pm.Gamma("x", a, b, shape=2),
        lambda a, b: pm.InverseGamma("x", 2 + a, b, shape=2),
        lambda a, b: pm.TruncatedNormal("x", a - 1, b, lower=0, shape=2),
    ],
)
def test_standardising_is_an_exact_change_of_variables(make):
    with pm.Model() as model:
        pm.Normal("y", make(pm.LogNormal("a"), pm.LogNormal("b")), 0.5, observed=[0.7, 2.0])
    problem, first = pymc_problem(PyMCModel(model)), np.zeros(1, int)
    points, steps = np.random.default_rng(0).normal(0, 0.4, (5, 1, 4)), 1e-6 * np.eye(4)
    jacobians = (problem.stated_points(points + steps) - problem.stated_points(points - steps)) / 2e-6
    stated = problem.as_stated.log_density(problem.stated_points(points).swapaxes(0, 1), first)[0]
    assert problem.effects == 2
    np.testing.assert_allclose(
        problem.log_density(points.swapaxes(0, 1), first)[0], stated + np.linalg.slogdet(jacobians)[1], atol=1e-6
    )


@pytest.mark.parametrize(
    ("prior", "size", "words"),
    [
        (lambda: pm.Deterministic("tau", pm.math.exp(pm.Flat("log_tau"))), 8, "improper"),
        (lambda: pm.HalfFlat("tau"), 2, "improper"),
        (lambda: pm.HalfFlat("tau"), 3, "E[tau] is infinite"),
    ],
)
def test_what_is_truly_infinite_is_still_found(prior, size, words):
    """With a flat mean, the likelihood of tau is level at 0, and falls as tau^(1 - size)."""
    with pm.Model() as model:
        pm.Normal("y", effects(pm.Flat("mu"), prior(), size), 1.0, observed=SCHOOLS[0][:size] / 10)
    (row,) = lb.fit(model, method="importance", quantities="tau").estimates
    assert (row.status, words in row.reason) == ("undefined", True)


def test_a_funnel_that_is_not_standardised_is_not_called_improper():
    with pm.Model() as model:
        walk = pm.GaussianRandomWalk("b", 0, pm.HalfNormal("tau"), init_dist=pm.Normal.dist(), shape=4)
        pm.Normal("y", walk, 2.0, observed=np.zeros(4))
    (row,) = lb.fit(model, method="importance", quantities="tau").estimates
    assert ("funnel" in row.reason, "improper" in row.reason) == (True, False)


@pytest.mark.parametrize(("error", "status"), [(0.1, "ok"), (1.0, "undefined")])
def test_tierney_kadane_needs_a_mode_outside_the_neck(error, status):
    model, expected = evenly_spread(5, error)
    (row,) = lb.fit(model, method="tierney-kadane", quantities="tau").estimates
    assert row.status == status
    assert status != "ok" or row.value == pytest.approx(expected["tau"], rel=0.02)


def test_saved_draws_are_of_the_effects_themselves(tmp_path):
    model, expected = eight_schools()
    lb.fit(model, quantities="tau").save(tmp_path / "fit.nc")
    draws = az.from_netcdf(tmp_path / "fit.nc").posterior["b"].values[..., 0]
    assert draws.mean() == pytest.approx(expected["b[0]"], abs=4 * draws.std() / np.sqrt(draws.size))


@pytest.mark.slow
@pytest.mark.parametrize("make", [eight_schools, lambda: evenly_spread(15, 0.1)])
def test_the_sampler_agrees_on_a_centred_model(make):
    check = lb.verify(make()[0], methods="mcmc", quantities=["tau", "b[0]"])
    assert {row.verdict for row in check.estimates} == {"reference", "agrees"}
