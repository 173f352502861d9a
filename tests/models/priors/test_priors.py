import numpy as np
import pymc as pm
import pytest
from scipy import integrate, stats

import lifebayes as lb
from tests.support import SCIPY

DATA = lb.LifeData([0.6, 1.1, 2.3, 3.0], [1, 1, 1, 0])  # for an exponential: rate³ exp(-7 rate)


def mixture():
    return pm.Mixture.dist([0.3, 0.7], [pm.LogNormal.dist(-1, 0.5), pm.LogNormal.dist(0.5, 0.4)])


@pytest.mark.parametrize(
    ("prior", "density", "low", "high"),
    [
        ("gamma(2, 3)", stats.gamma(2, scale=1 / 3).pdf, 0, 30),
        ("inverse-gamma(3, 2)", stats.invgamma(3, scale=2).pdf, 0, 30),
        ("beta(2, 0.5)", stats.beta(2, 0.5).pdf, 0, 1),
        ("power(1.5)", np.sqrt, 0, 1),
        ("power(1.5, 0.3)", np.sqrt, 0, 0.3),
        ("power(1.5, inf)", np.sqrt, 0, 30),
        ("uniform(0.5, 2)", np.ones_like, 0.5, 2),
        ("uniform(-1, 2)", np.ones_like, 0, 2),
        ("normal(0.2, 0.5)", stats.norm(0.2, 0.5).pdf, 0, 30),
        ("lognormal(-1, 0.7)", stats.lognorm(0.7, scale=np.exp(-1)).pdf, 0, 30),
        ("log-uniform", np.reciprocal, 0, 30),
        ("flat", np.ones_like, 0, 30),
        (lambda: pm.Gamma.dist(mu=1, sigma=1 / 3), stats.gamma(9, scale=1 / 9).pdf, 0, 30),
        (lambda: pm.HalfNormal.dist(3), stats.halfnorm(scale=3).pdf, 0, 30),
        (lambda: pm.HalfCauchy.dist(3), stats.halfcauchy(scale=3).pdf, 0, 30),
        (lambda: pm.HalfStudentT.dist(3, 1), stats.t(3).pdf, 0, 30),
        (lambda: pm.StudentT.dist(3, mu=1, sigma=1), stats.t(3, 1).pdf, 0, 30),
        (lambda: pm.Weibull.dist(3, 1), stats.weibull_min(3).pdf, 0, 30),
        (lambda: pm.Pareto.dist(2, 0.5), stats.pareto(2, scale=0.5).pdf, 0.5, 30),
        (lambda: pm.Triangular.dist(0, 2, 0.5), stats.triang(0.25, scale=2).pdf, 0, 2),
        (lambda: pm.Laplace.dist(0.5, 0.3), stats.laplace(0.5, 0.3).pdf, 0, 30),
        (lambda: pm.SkewNormal.dist(alpha=3, mu=0.2, sigma=1), stats.skewnorm(3, 0.2).pdf, 0, 30),
        (lambda: pm.Truncated.dist(pm.Gamma.dist(2, 1), lower=0.5, upper=3), stats.gamma(2).pdf, 0.5, 3),
        (lambda: pm.Wald.dist(1, 2), stats.invgauss(0.5, scale=2).pdf, 0, 30),
        (
            mixture,
            lambda x: 0.3 * stats.lognorm.pdf(x * np.e, 0.5) * np.e + 0.7 * stats.lognorm.pdf(x, 0.4, 0, np.e**0.5),
            0,
            30,
        ),
    ],
)
def test_posterior_mean_under_each_prior(prior, density, low, high):
    def moment(k):
        kinks = [0.5] if low < 0.5 < high else None
        return integrate.quad(lambda x: x ** (3 + k) * np.exp(-7 * x) * density(x), low, high, points=kinks, epsabs=0)[
            0
        ]

    model = lb.Model("exponential", {"rate": prior() if callable(prior) else prior})
    found = lb.fit(model, DATA, "quadrature").estimate("rate")
    assert found.status == "ok"
    assert found.value == pytest.approx(moment(1) / moment(0), rel=1e-6)
    rate = model.to_pymc(DATA)["rate"]
    assert rate.ndim == 0


def test_a_pymc_gamma_is_conjugate_and_left_untouched():
    prior = pm.Gamma.dist(2, 4)
    fit = lb.fit(lb.Model("exponential", {"rate": prior}), DATA)
    assert (fit.methods, fit.estimate("rate").value) == (("exact",), pytest.approx(5 / 11))
    shared = pm.HalfNormal.dist(3)
    model = lb.Model("weibull", {"shape": shared, "scale": shared}).to_pymc(DATA)
    assert [rv.name for rv in model.free_RVs] == ["shape", "scale"]
    assert shared.name is None


@pytest.mark.parametrize(
    ("priors", "fixed", "message"),
    [
        ({"shap": "flat"}, {}, "Did you mean 'shape'"),
        ({"shape": "gama(1, 1)"}, {}, "Did you mean 'gamma'"),
        ({"shape": "gamma(1)"}, {}, r"gamma\(shape, rate\)"),
        ({"shape": "gamma(1, -1)"}, {}, "rate must be a positive"),
        ({"shape": "uniform(2, 1)"}, {}, "low must be below high"),
        ({"shape": "uniform(-2, -1)"}, {}, "no mass"),
        ({"shape": 3}, {}, "text"),
        ({"shape": lambda: pm.Poisson.dist(3)}, {}, "discrete"),
        ({"shape": lambda: pm.HalfNormal.dist([1, 2])}, {}, "not scalar"),
        ({"shape": lambda: pm.Weibull.dist(-1, 2)}, {}, "invalid arguments"),
        ({"shape": lambda: pm.HalfNormal.dist(pm.HalfNormal.dist(1))}, {}, "random arguments"),
        ({"shape": "flat"}, {"shape": 1}, "both fixed"),
        ({}, {"shape": 0}, r"\(0, inf\)"),
        ({}, {"shape": 1, "scale": 1}, "nothing to estimate"),
    ],
)
def test_bad_models_are_explained(priors, fixed, message):
    with pytest.raises(lb.InputError, match=message):
        lb.Model("weibull", {k: v() if callable(v) else v for k, v in priors.items()}, fixed)


SCALE_FAMILIES = sorted(set(SCIPY) - {"mixture-hazard", "lindley", "chen", "kumaraswamy"})
SLOW = ("exponentiated-weibull", "lifetime")


@pytest.mark.parametrize(
    "family", [pytest.param(n, marks=pytest.mark.slow) if n in SLOW else n for n in SCALE_FAMILIES]
)
@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_default_priors_do_not_depend_on_the_unit_of_time(family, unit):
    data, model = lb.read("insulating_fluid_34kv_progressive.csv"), lb.Model(family)
    scaled = lb.LifeData(lower=data.lower * unit, upper=data.upper * unit, count=data.count)
    life = "1/rate" if family == "log-linear" else "quantile(0.5)"  # whose median may be infinite
    a, b = (lb.fit(model, d, quantities=life, losses="log-squared").estimates[0] for d in (data, scaled))
    assert (a.status, b.status) == ("ok", "ok")
    assert b.value / unit == pytest.approx(a.value, rel=2e-6)


def test_defaults_are_printed_with_their_numbers():
    text = repr(lb.fit(lb.Model("weibull"), "0.6 1.1 2.3+ 3"))
    assert f"scale ~ lognormal({np.log(7 / 3):.4g}, 3) (default)" in text
