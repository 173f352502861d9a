"""A normal effect for each group, against Gauss-Hermite sums that are written apart."""

import functools

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from tests.models.structure.support import dense_rule, maximum, with_a_stress
from tests.support import scipy_rows

Z, WEIGHT = special.roots_hermitenorm(120)
WEIGHT = WEIGHT / WEIGHT.sum()
LOTS = np.repeat(np.arange(8), 4)
GENERATOR = np.random.default_rng(5)
TIMES = GENERATOR.exponential(1.0, 32) * np.exp(0.9 * GENERATOR.normal(size=8))[LOTS]
DATA = lb.LifeData(np.minimum(TIMES, 3), TIMES < 3, covariates={"lot": LOTS})
MODEL = lb.Model("exponential", {"rate": "gamma(2, 2)", "hazard[sd(lot)]": "gamma(8, 10)"}, formula="hazard ~ (1|lot)")
FAILED = np.isfinite(DATA.upper)


def by_lot(log_rate, log_sd, rows=slice(None)):
    """(point, lot, effect) likelihoods, and (point, 1, effect) rates."""
    rate = np.exp(np.reshape(log_rate, (-1, 1, 1)) + np.exp(np.reshape(log_sd, (-1, 1, 1))) * Z)
    failures, total = (np.bincount(LOTS[rows], x[rows], 8)[:, None] for x in (FAILED, DATA.lower))
    with np.errstate(all="ignore"):
        return np.nan_to_num(rate**failures * np.exp(-rate * total)), rate


def log_posterior(log_rate, log_sd, rows=slice(None)):
    prior = stats.gamma(2, scale=0.5).logpdf(np.exp(log_rate)) + stats.gamma(8, scale=0.1).logpdf(np.exp(log_sd))
    with np.errstate(all="ignore"):
        return np.squeeze(
            np.log(by_lot(log_rate, log_sd, rows)[0] @ WEIGHT).sum(axis=1) + np.ravel(prior + log_rate + log_sd)
        )


@functools.cache
def truth():
    nodes, weight, _ = dense_rule(log_posterior, [0.0, -0.3], points=41, reach=5)
    likelihood, rate = by_lot(*nodes)
    known = (likelihood * np.exp(-rate))[:, 2] @ WEIGHT / np.maximum(likelihood[:, 2] @ WEIGHT, 1e-300)
    values = {"hazard[sd(lot)]": np.exp(nodes[1]), "reliability(1)": np.exp(-rate[:, 0]) @ WEIGHT}
    return {name: weight @ x for name, x in (values | {"reliability(1) at lot=2": known}).items()}


@pytest.mark.parametrize(
    ("method", "within"), [("quadrature", 1e-5), pytest.param("mcmc", 0.015, marks=pytest.mark.slow)]
)
def test_the_posterior_for_a_new_group_and_a_known_one(method, within):
    fit = lb.fit(MODEL, DATA, method, quantities=list(truth()))
    assert [row.value for row in fit.estimates] == pytest.approx(list(truth().values()), rel=within)
    assert {row.status for row in fit.estimates} == {"ok"}


def test_predictions_for_a_known_group_and_a_new_one():
    fit = lb.fit(MODEL, DATA, losses="squared")
    for at in ("lot=2", "lot=new"):
        (median,) = fit.predict(at=at).to_pandas()["median"]
        assert fit.estimate(f"reliability({median})", at=at).value == pytest.approx(0.5, abs=3e-4)
    assert fit.estimate("B10", method="mle", at="lot=2").status == "undefined"


def test_each_unit_is_scored_given_the_rest_of_its_group():
    whole = dense_rule(log_posterior, [0.0, -0.3], 21, 4)[2]
    others = (functools.partial(log_posterior, rows=np.arange(32) != k) for k in range(32))
    expected = sum(whole - dense_rule(each, [0.0, -0.3], 21, 4)[2] for each in others)
    scores = lb.compare(DATA, {"lots": MODEL, "pooled": "exponential"}).to_pandas().set_index("family")
    assert scores["loo"]["lots"] == pytest.approx(expected, abs=5e-3)


def test_any_family_and_any_censoring():
    data = with_a_stress()
    data.covariates["batch"], x = (batch := np.arange(30) % 5), data.covariates["x"]

    def log_likelihood(mu, slope, log_sigma, log_sd):
        dist = stats.lognorm(np.exp(log_sigma), scale=np.exp(mu + slope * x + np.exp(log_sd) * Z[:, None]))
        terms = np.nan_to_num(scipy_rows(dist, data), nan=-1e300, neginf=-1e300)
        return special.logsumexp(terms @ (batch[:, None] == np.arange(5)), axis=0, b=WEIGHT[:, None]).sum()

    model = lb.Model("lognormal", fixed={"mu[sd(batch)]": 0.15}, formula="mu ~ x + (1|batch)")
    fit = lb.fit(model, data, "mle", quantities=["mu[intercept]", "mu[x]", "log(sigma)"])
    best, highest = maximum(lambda *x: log_likelihood(*x, np.log(0.15)), [0.5, -0.3, -0.5])
    assert [row.value for row in fit.estimates] == pytest.approx(best, abs=1e-5)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(highest, abs=1e-6)


def test_groups_that_are_all_alike_put_the_mle_on_its_bound():
    data = lb.LifeData(np.tile([1.0, 2.0, 3.5], 4), covariates={"lot": np.repeat(np.arange(4), 3)})
    spread = lb.fit("exponential", data, "mle", formula="life ~ (1|lot)").estimate("life[sd(lot)]")
    assert (spread.value, spread.status) == (0, "unreliable")


def test_a_frailty_over_many_groups_is_the_integral():
    fit = lb.fit("weibull", "rats.csv", "mle", formula="hazard ~ treatment + (1|litter)")
    shape, scale, slope, sd = (fit.estimate(name).value for name in fit.model.free)
    data, z = fit.data, np.linspace(-10, 10, 2001)[:, None]
    factor = np.exp(slope * (data.covariates["treatment"] == "drug") + sd * z)
    life = stats.weibull_min(shape, scale=scale * factor ** (-1 / shape))
    terms = data.count * np.where(data.upper == data.lower, life.logpdf(data.lower), life.logsf(data.lower))
    litters = data.covariates["litter"][:, None] == np.unique(data.covariates["litter"])
    expected = np.log(0.01 * (stats.norm.pdf(z) * np.exp(terms @ litters)).sum(axis=0)).sum()
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("target", "status"), [("hazard", "undefined"), ("scale", "ok")])
def test_an_effect_on_the_tail_leaves_a_new_group_no_mean_life(target, status):
    """However narrow a frailty is, some groups' log-logistic tails then fall more slowly than 1/t."""
    data = lb.LifeData([80, 95, 100, 110, 120, 140], covariates={"lot": list("aabbcc")})
    model = lb.Model("log-logistic", fixed={"shape": 8, f"{target}[sd(lot)]": 0.1}, formula=f"{target} ~ (1|lot)")
    assert lb.fit(model, data, "mle", quantities="mean-life").estimates[0].status == status
