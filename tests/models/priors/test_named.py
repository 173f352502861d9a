"""Priors as papers write them, through each method."""

import arviz as az
import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.simulation import draw_parameters

DATA = lb.LifeData([0.6, 1.1, 2.3, 3.0], [1, 1, 1, 0])  # for an exponential: rate³ exp(-7 rate)
TIMES = np.array([0.2, 0.3, 0.5, 0.9, 1.4])
LAWS = {
    "exponential(2)": stats.expon(scale=0.5),
    "half-normal(0.5)": stats.halfnorm(scale=0.5),
    "Half-Cauchy(0, 0.5)": stats.halfcauchy(scale=0.5),
    "student-t(3, 0.2, 0.5)": stats.t(3, 0.2, 0.5),
    "cauchy(-1, 0.5)": stats.cauchy(-1, 0.5),
}
KERNELS = {
    "gamma(0, 0)": np.reciprocal,
    "gamma(0, 2)": lambda x: np.exp(-2 * x) / x,
    "inverse-gamma(0, 1)": lambda x: np.exp(-1 / x) / x,
}
DENSITIES = {text: law.pdf for text, law in LAWS.items()} | KERNELS


def exponential(prior, **options):
    return lb.Model("exponential", {"rate": prior}, **options)


def mean_of(density, low=0.0):
    return np.divide(*(integrate.quad(lambda x, k=k: x**k * density(x), low, 40, points=[1])[0] for k in (1, 0)))


def mean_rate(prior_density):
    return mean_of(lambda x: x**3 * np.exp(-7 * x) * prior_density(x))


def mean_mu(law):
    """Of a lognormal whose sigma is 1."""
    likelihood = stats.norm(np.log(TIMES).mean(), len(TIMES) ** -0.5)
    return mean_of(lambda mu: likelihood.pdf(mu) * law.pdf(mu), -10)


@pytest.mark.parametrize("prior", DENSITIES)
def test_quadrature_and_lindley(prior):
    density, mle = DENSITIES[prior], 3 / 7
    slope = np.log(density(mle + 1e-5) / density(mle - 1e-5)) / 2e-5
    found = lb.fit(exponential(prior), DATA, ["quadrature", "lindley"], quantities="rate").to_pandas()["value"]
    assert found.tolist() == pytest.approx([mean_rate(density), mle + (mle + mle**2 * slope) / 3], rel=1e-6)


@pytest.mark.parametrize(("prior", "mean"), [("exp(1)", 4 / 8), ("gamma(0,0)", 3 / 7), ("gamma(2, 0)", 5 / 7)])
def test_closed_forms(prior, mean):
    fit = lb.fit(exponential(prior), DATA, quantities="rate")
    assert (fit.methods, fit.estimate("rate").value) == (("exact",), pytest.approx(mean, rel=1e-12))


@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_an_improper_gamma_with_no_failures_has_no_posterior(method):
    row = lb.fit(exponential("gamma(0, 0)"), lb.LifeData([1, 2], [0, 0]), method, quantities="rate").estimates[0]
    assert (row.status, "improper" in row.reason) == ("undefined", True)


def test_a_student_t_on_a_parameter_that_may_be_negative():
    model = lb.Model("lognormal", {"mu": "t(3, -1, 0.5)"}, {"sigma": 1})
    assert lb.fit(model, TIMES, quantities="mu").estimates[0].value == pytest.approx(mean_mu(stats.t(3, -1, 0.5)))


@pytest.mark.parametrize("nu", [1, 1.5, 3])
def test_a_tail_that_the_data_leave_open_has_a_mean_only_above_one_degree_of_freedom(nu):
    model = lb.Model("lognormal", {"mu": f"student-t({nu}, 0, 1)"}, {"sigma": 1})
    row = lb.fit(model, lb.LifeData([1, 2], [0, 0]), quantities="mu").estimates[0]
    assert (row.status == "undefined") == (nu == 1)


@pytest.mark.parametrize("prior", LAWS)
def test_draws_follow_the_prior_as_it_is_cut(prior):
    law, draws = LAWS[prior], draw_parameters(exponential(prior).bind(), np.random.default_rng(1), 4000)["rate"]
    assert stats.kstest(law.sf(draws) / law.sf(0), "uniform").pvalue > 1e-3


def test_a_student_t_cut_at_both_ends():
    model, law = lb.Model("mixture-hazard", {"weight": "student-t(4, 0.8, 0.3)"}, {"rate": 1}), stats.t(4, 0.8, 0.3)
    shares = law.cdf(draw_parameters(model.bind(), np.random.default_rng(1), 4000)["weight"])
    assert stats.kstest(shares, stats.uniform(law.cdf(0), law.cdf(1) - law.cdf(0)).cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        ("exponential(0, 1)", r"Write exponential\(rate\)"),
        ("exponential(-1)", r"'exponential\(-1\)' of 'rate', rate must be a positive"),
        ("exponential(inf)", "finite"),
        ("half-normal(1, 2)", r"Write half-normal\(sigma\)"),
        ("half-cauchy(0)", "sigma must be a positive, finite number.$"),
        ("student-t(3)", r"Write student-t\(nu, mu, sigma\)"),
        ("gamma(-1, 0)", "or 0 for an improper prior"),
        ("gamma(2, gamma(0, 0))", "is improper"),
        ("half-couchy(1)", "Did you mean 'half-cauchy'"),
    ],
)
def test_bad_priors_are_explained(prior, message):
    with pytest.raises(lb.InputError, match=message):
        exponential(prior)


@pytest.mark.slow
@pytest.mark.parametrize("prior", DENSITIES)
def test_sampling_plotting_saving_and_studies(prior, tmp_path):
    expected = mean_rate(DENSITIES[prior])
    fit = lb.fit(exponential(prior), DATA, ["importance", "mcmc"], quantities="rate")
    assert all(row.status == "ok" and abs(row.value - expected) < 4 * row.error for row in fit.estimates)
    x, drawn = fit.plot("prior").lines[1].get_data()
    ratio = drawn / (x * DENSITIES[prior](x))
    np.testing.assert_allclose(ratio, 1 / LAWS[prior].sf(0) if prior in LAWS else ratio[0], rtol=1e-8)
    fit.save(tmp_path / "fit.nc")
    again = lb.fit(lb.load(tmp_path / "fit.nc").model, DATA, quantities="rate")
    assert again.estimates[0].value == pytest.approx(expected, rel=1e-6)
    spec = {"family": "exponential", "priors": {"rate": prior}, "designs": ["progressive(15, 0*7)"], "replicates": 400}
    if prior in LAWS:
        coverage = lb.study(spec | {"truth": "prior"})["coverage"]
        assert coverage.item() == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 400))
        assert lb.calibrate(exponential(prior), "type-2(8, 5)").passed
    else:
        assert lb.study(spec | {"truth": [{"rate": 1}]})["used"].item() == 400


@pytest.mark.slow
def test_sampling_under_a_student_t_on_the_whole_line():
    model = lb.Model("lognormal", {"mu": "student-t(3, -1, 0.5)"}, {"sigma": 1})
    row = lb.fit(model, TIMES, "mcmc", quantities="mu").estimates[0]
    assert abs(row.value - mean_mu(stats.t(3, -1, 0.5))) < 4 * row.error
    assert lb.calibrate(model, "complete(5)").passed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "name", "law", "given"),
    [
        ("exponential(half-cauchy(1))", "rate_rate", stats.halfcauchy(), lambda x, h: h * np.exp(-h * x)),
        ("half-cauchy(half-normal(2))", "rate_sigma", stats.halfnorm(0, 2), lambda x, h: h / (h**2 + x**2)),
        ("lognormal(t(2, 0, 1), 1)", "rate_mu", stats.t(2), lambda x, h: np.exp(-((np.log(x) - h) ** 2) / 2) / x),
        ("t(1, 0, half-normal(2))", "rate_sigma", stats.halfnorm(0, 2), lambda x, h: h / (h**2 + x**2)),
    ],
)
def test_as_hyperpriors_and_under_them(prior, name, law, given, tmp_path):
    x, h = np.geomspace(1e-4, 8, 600)[:, None], law.ppf((np.arange(4000) + 0.5) / 4000)
    weight = x**4 * np.exp(-7 * x) * given(x, h)
    weight /= weight.sum()
    fit = lb.fit(exponential(prior), DATA, quantities="rate")
    assert fit.estimates[0].value == pytest.approx((weight * x).sum(), rel=1e-4)
    row = lb.fit(exponential(prior), DATA, "mcmc", quantities="rate").estimates[0]
    assert abs(row.value - (weight * x).sum()) < 4 * row.error
    fit.save(tmp_path / "fit.nc")
    draws = az.from_netcdf(tmp_path / "fit.nc").posterior[name].values.ravel()
    assert stats.kstest(np.interp(draws, h, weight.sum(axis=0).cumsum()), "uniform").pvalue > 1e-3
