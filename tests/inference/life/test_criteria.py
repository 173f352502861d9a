"""The product of spacings, least squares, the posterior mode and empirical Bayes, each against its definition."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifebayes as lb

TIMES = np.array([0.31, 0.58, 0.77, 0.96, 1.2, 1.43, 1.7, 2.15, 2.6, 3.4])
REMOVALS = np.array([2, 0, 0, 1, 0, 0, 3, 0, 0, 2])
PROGRESSIVE = f"progressive({', '.join(map(str, REMOVALS))})"


def weibull(u):
    return stats.weibull_min(np.exp(u[0]), scale=np.exp(u[1]))


def least(criterion, start=(0.4, 0.4)):
    options = {"xatol": 1e-9, "fatol": 1e-14, "maxiter": 5000}
    return np.exp(optimize.minimize(criterion, start, method="Nelder-Mead", options=options).x)


def values(fit):
    assert {row.status for row in fit.estimates} == {"ok"}
    return [row.value for row in fit.estimates]


def log_spacings(law, times):
    return np.log(np.diff([0, *law.cdf(times), 1])).sum()


@pytest.mark.parametrize(("design", "removals"), [(None, 0), (PROGRESSIVE, REMOVALS)])
def test_spacings(design, removals):
    expected = least(lambda u: -log_spacings(weibull(u), TIMES) - (removals * weibull(u).logsf(TIMES)).sum())
    assert values(lb.fit("weibull", TIMES, "spacings", design=design)) == pytest.approx(expected, rel=1e-6)


def test_a_tied_spacing_is_the_density():
    expected = least(lambda u: -log_spacings(weibull(u), TIMES) - 2 * weibull(u).logpdf(1.2))
    assert values(lb.fit("weibull", [1.2, *TIMES, 1.2], "spacings")) == pytest.approx(expected, rel=1e-6)


def test_spacings_answer_where_the_likelihood_has_no_bound():
    times = 5 + stats.weibull_min(0.6).ppf(np.arange(1, 16) / 16)
    assert lb.fit("weibull3", times, "mle").estimates[0].status == "undefined"
    assert values(lb.fit("weibull3", times, "spacings")) == pytest.approx([0.6, 1, 5], rel=1e-5)


def test_spacings_are_within_each_condition():
    other = TIMES[::2] * 2.3 + 0.2
    data = lb.LifeData([*TIMES, *other], covariates={"lot": ["a"] * 10 + ["b"] * 5})
    expected = least(lambda u: -log_spacings(weibull(u), TIMES) - log_spacings(weibull(u[::2]), other), (0.4, 0.4, 1))
    assert values(lb.fit("weibull", data, "spacings", by="lot", share="shape")) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", ["least-squares", "weighted-least-squares"])
@pytest.mark.parametrize("units", [10, 16])
def test_least_squares_by_the_textbook(method, units):
    i = np.arange(1, 11)
    weight = (units + 1) ** 2 * (units + 2) / (i * (units - i + 1)) if "weighted" in method else 1
    expected = least(lambda u: (weight * (weibull(u).cdf(TIMES) - i / (units + 1)) ** 2).sum())
    found = lb.fit("weibull", TIMES, method, design=f"type-2({units}, 10)")
    assert values(found) == pytest.approx(expected, rel=1e-6)


def test_weighted_least_squares_under_progressive_censoring():
    """The moments of uniform progressive order statistics are from Balakrishnan and Aggarwala (2000)."""
    at_risk = (REMOVALS + 1)[::-1].cumsum()[::-1]
    mean, square = ((at_risk / (at_risk + k)).cumprod() for k in (1, 2))
    expected = least(lambda u: ((weibull(u).sf(TIMES) - mean) ** 2 / (square - mean**2)).sum())
    found = lb.fit("weibull", TIMES, "weighted-least-squares", design=PROGRESSIVE)
    assert values(found) == pytest.approx(expected, rel=1e-6)


def test_least_squares_of_inspections_and_of_a_doubly_censored_test():
    ages, failed = np.array([1, 2, 3]), np.array([3, 8, 5])
    expected = least(lambda u: ((weibull(u).cdf(ages) - failed.cumsum() / 21) ** 2).sum())
    found = lb.fit("weibull", lb.LifeData(ages, count=failed), "least-squares", design="inspection(20, 1, 2, 3)")
    assert values(found) == pytest.approx(expected, rel=1e-6)
    expected = least(lambda u: ((weibull(u).cdf(TIMES) - np.arange(3, 13) / 16) ** 2).sum())
    found = lb.fit("weibull", TIMES, "least-squares", design="doubly-censored(15, 2, 3)")
    assert values(found) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("method", "data", "keywords", "why"),
    [
        ("spacings", lb.LifeData(TIMES, entry=0.1), {}, "watched from new"),
        ("spacings", lb.LifeData(TIMES, covariates={"x": TIMES[::-1]}), {"formula": "scale ~ x"}, "at least 3"),
        ("least-squares", lb.LifeData(lower=[0, 1, 2], upper=[3, 4, 5]), {}, "overlap"),
        ("least-squares", lb.LifeData(TIMES, 0), {}, "no unit has failed"),
    ],
)
def test_what_they_cannot_take(method, data, keywords, why):
    row = lb.fit("weibull", data, method, **keywords).estimates[0]
    assert (row.status, why in row.reason, "MLE" in row.reason) == ("undefined", True, False)


def test_the_mode_is_in_the_stated_parameters():
    def log_posterior(u):
        prior = stats.gamma.logpdf(np.exp(u[0]), 3, scale=0.5) + stats.lognorm.logpdf(np.exp(u[1]), 0.5)
        return weibull(u).logpdf(TIMES).sum() + prior

    model = lb.Model("weibull", {"shape": "gamma(3, 2)", "scale": "lognormal(0, 0.5)"})
    shape, scale = least(lambda u: -log_posterior(u))
    found = lb.fit(model, TIMES, "map", quantities=["shape", "scale", "reliability(1)"])
    assert values(found) == pytest.approx([shape, scale, np.exp(-((1 / scale) ** shape))], rel=1e-6)


def test_a_mode_on_the_priors_bound():
    model = lb.Model("weibull", {"shape": "uniform(3, 5)", "scale": "flat"})
    assert values(lb.fit(model, TIMES, "map")) == pytest.approx([3, np.mean(TIMES**3) ** (1 / 3)], rel=1e-4)


def empirical(prior, family="exponential", **others):
    return lb.Model(family, {"rate": prior, **others}, hyper="empirical")


@pytest.mark.parametrize("method", ["exact", "quadrature", "lindley"])
def test_empirical_bayes_has_its_closed_form(method):
    """The marginal likelihood of gamma(a, b) is highest at b = a T / n."""
    total = TIMES.sum()
    fit = lb.fit(empirical("gamma(2, uniform(0, 50))"), TIMES, method, losses=["squared", "entropy(1)"])
    expected = np.array([12, 11]) / (total + 2 * total / 10)
    assert values(fit) == pytest.approx(expected, rel=0.03 if method == "lindley" else 1e-5)
    assert f"rate_rate = {2 * total / 10:.3g}" in fit.estimates[0].reason


def test_empirical_bayes_at_the_end_of_a_range_and_beyond_any():
    total = TIMES.sum()
    fit = lb.fit(empirical("gamma(uniform(0, 1), uniform(0, 30))"), TIMES, losses="squared")
    assert (values(fit), "end of its range" in fit.estimates[0].reason) == ([pytest.approx(10 / total, rel=1e-4)], True)
    shape = optimize.brentq(lambda a: special.digamma(a + 10) - special.digamma(a) - np.log1p(total / 4), 0.1, 99)
    fit = lb.fit(empirical("gamma(gamma(1, 1), 4)"), TIMES, losses="squared")
    assert values(fit) == pytest.approx([(shape + 10) / (4 + total)], rel=1e-5)
    assert lb.fit(empirical("gamma(gamma(1, 1), gamma(1, 1))"), TIMES, losses="squared").estimates[0].status != "ok"


def test_every_one_is_batched_as_it_is_alone():
    """A study's average over its tests is that of fits to each."""
    seen = []

    def keep(data):
        seen.append(data)
        return {}

    priors = {"shape": "gamma(3, 2)", "scale": "gamma(2, uniform(0, 30))"}
    methods = ["spacings", "least-squares", "weighted-least-squares", "map", "empirical"]
    keys = {"truth": {"shape": 1.5, "scale": 2}, "designs": "progressive-hybrid(3, 2, 0*8, 3)", "replicates": 6}
    study = lb.study(family="weibull", priors=priors, methods=[*methods, keep], quantities="shape", workers=1, **keys)
    for method in methods:
        model = lb.Model("weibull", priors, hyper="empirical" if method == "empirical" else "hierarchical")
        fits = [lb.fit(model, data, None if method == "empirical" else method, quantities="shape") for data in seen]
        bias = np.mean([values(fit) for fit in fits]) - 1.5
        assert study["bias"].sel({"method": method}).item() == pytest.approx(bias, abs=1e-5)
