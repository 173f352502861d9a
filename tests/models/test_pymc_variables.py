"""Simplex and ordered variables, against Dirichlet posteriors and the moments of order statistics."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from pymc.distributions.transforms import Ordered, ordered
from scipy import stats

import lifebayes as lb

slow = pytest.mark.slow


def causes(prior, counts):
    """The model, and each weight's posterior."""
    prior, counts = np.array(prior, float), np.array(counts)
    with pm.Model() as model:
        pm.Multinomial("counts", counts.sum(axis=-1), pm.Dirichlet("w", prior), observed=counts)
    a = prior + counts
    return model, stats.beta(a.ravel(), (a.sum(axis=-1, keepdims=True) - a).ravel())


def column(rows, name):
    assert {row.status for row in rows} == {"ok"}
    return np.array([getattr(row, name) for row in rows])


def test_every_weight_of_a_simplex_by_quadrature_and_the_approximations():
    prior, counts = np.array([2, 0.5, 1]), np.array([30, 12, 18])
    model, law = causes(prior, counts)
    fit = lb.fit(model)
    assert (fit.quantities, fit.methods) == (("w[0]", "w[1]", "w[2]"), ("quadrature",))
    np.testing.assert_allclose(column(fit.estimates, "value"), law.mean(), rtol=1e-6)
    np.testing.assert_allclose(column(fit.estimates, "risk"), law.var(), rtol=1e-5)
    np.testing.assert_allclose(column(fit.intervals, "upper"), law.ppf(0.975), rtol=1e-4)
    first_order = (counts + prior - prior.sum() * counts / 60) / 60
    for method, expected, tolerance in (
        ("mle", counts / 60, 1e-6),
        ("lindley", first_order, 1e-5),
        ("tierney-kadane", law.mean(), 5e-3),
    ):
        np.testing.assert_allclose(column(lb.fit(model, method=method).estimates, "value"), expected, rtol=tolerance)


@slow
@pytest.mark.parametrize("counts", [[9, 4, 0, 7, 2, 11], [[9, 4, 1], [0, 7, 2]]], ids=["one", "two"])
def test_larger_simplexes_by_importance_sampling(counts):
    model, law = causes(np.full(np.shape(counts), 1.5), counts)
    fit = lb.fit(model)
    assert fit.methods == ("importance",)
    assert np.abs((column(fit.estimates, "value") - law.mean()) / law.std()).max() < 5e-3


def test_an_infinite_moment_of_the_last_weight_is_found():
    model, _ = causes([1, 1, 0.5], [3, 2, 0])
    first, last = lb.fit(model, quantities=["w[1]", "w[2]"], losses="entropy(1)").estimates
    assert first.value == pytest.approx(2 / 6.5, rel=1e-6)
    assert (last.status, "infinite" in last.reason) == ("undefined", True)


ROOT_PI = np.sqrt(np.pi)
DESCENDING = Ordered(ascending=False)
# With no data, each is the order statistics of its prior.
ORDERS = {
    "real": (lambda: pm.Normal("x", 5, 2, shape=2, transform=ordered), [5 - 2 / ROOT_PI, 5 + 2 / ROOT_PI]),
    "falling": (lambda: pm.Normal("x", 5, 2, shape=2, transform=DESCENDING), [5 + 2 / ROOT_PI, 5 - 2 / ROOT_PI]),
    "positive": (lambda: pm.Exponential("x", 1, shape=2, transform=ordered), [0.5, 1.5]),
    "falling to 0": (lambda: pm.Exponential("x", 1, shape=2, transform=DESCENDING), [1.5, 0.5]),
    "bounded": (lambda: pm.Uniform("x", -1, 3, shape=3, transform=ordered), [0, 1, 2]),
    "made positive": (
        lambda: pm.Laplace("x", 0, 1, shape=2, transform=Ordered(positive=True), initval=[1, 2]),
        [0.5, 1.5],
    ),
    "positive in logs": (lambda: pm.Exponential("x", 1, shape=2, transform=Ordered(positive=True)), [1.5, 2.5]),
    "reversed by its bound": (
        lambda: pm.Truncated("x", pm.Laplace.dist(0, 1), upper=0, shape=2, transform=ordered),
        [-0.5, -1.5],
    ),
}
QUICK = ("real", "falling to 0", "bounded")


@pytest.mark.parametrize("case", [each if each in QUICK else pytest.param(each, marks=slow) for each in ORDERS])
def test_ordered_variables_have_the_means_of_order_statistics(case):
    add, expected = ORDERS[case]
    with pm.Model() as model:
        add()
    np.testing.assert_allclose(column(lb.fit(model).estimates, "value"), expected, rtol=1e-6, atol=1e-6)


def mixture():
    times = np.random.default_rng(4).exponential(np.repeat([1.0, 30.0], [25, 35]))
    with pm.Model(coords={"mode": ["wear", "infant"]}) as model:
        w = pm.Dirichlet("w", [2, 2], dims="mode")
        rate = pm.LogNormal("rate", -1, 2, dims="mode", transform=ordered)
        pm.Deterministic("mean life", (w / rate).sum())
        pm.Mixture("t", w, pm.Exponential.dist(rate), observed=times)
    return model, times


@slow
def test_a_mixture_by_every_method_and_saved(tmp_path):
    model, times = mixture()
    p, u, v = np.meshgrid(
        np.linspace(0.005, 0.995, 100), np.linspace(-6, -1.5, 90), np.linspace(-4, 3, 140), sparse=True
    )
    a, b = np.exp(u), np.exp(v)
    log = sum(np.log(p * a * np.exp(-a * t) + (1 - p) * b * np.exp(-b * t)) for t in times)
    weight = np.exp(log - log.max()) * p * (1 - p) * stats.norm.pdf(u, -1, 2) * stats.norm.pdf(v, -1, 2) * (u < v)
    expected = [(weight * f).sum() / weight.sum() for f in (p, 1 - p, a, b, p / a + (1 - p) / b)]
    fit = lb.fit(model)
    np.testing.assert_allclose(column(fit.estimates, "value"), expected, rtol=1e-4)
    check = lb.verify(model, methods=["importance", "mcmc"])
    assert {row.verdict for row in check.estimates} == {"reference", "agrees"}
    fit.save(tmp_path / "fit.nc")
    draws = az.from_netcdf(tmp_path / "fit.nc").posterior
    np.testing.assert_allclose(draws["w"].sum("mode"), 1)
    assert (draws["rate"].sel(mode="wear") < draws["rate"].sel(mode="infant")).all()
    assert float(draws["rate"].sel(mode="infant").mean()) == pytest.approx(expected[3], rel=0.05)


@slow
@pytest.mark.parametrize("backend", ["nutpie", "pymc"])
def test_mcmc_on_a_simplex_beside_a_bounded_order(backend):
    model, law = causes([1, 2, 3, 4], [5, 0, 3, 1])
    with model:
        pm.Uniform("x", -1, 3, shape=3, transform=ordered)
    rows = lb.fit(model, method="mcmc", sampler=lb.Sampler(backend=backend)).estimates
    assert (np.abs(column(rows, "value") - [*law.mean(), 0, 1, 2]) < 4 * column(rows, "error")).all()


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda: pm.Dirichlet("w", [1, 1, 1], transform=ordered), "'w' is both a simplex and ordered"),
        (lambda: pm.Uniform("x", [0, 1], 2, transform=ordered), "different bounds"),
        (lambda: pm.Dirichlet("w", [1]), "has one element"),
    ],
)
def test_what_cannot_be_taken_apart_is_refused(add, message):
    with pm.Model() as model:
        add()
    with pytest.raises(lb.InputError, match=message):
        lb.fit(model)
