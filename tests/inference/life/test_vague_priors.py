"""Under the priors that papers call vague, much of a posterior lies at parameters that floats cannot hold."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lifebayes as lb

VAGUE = 0.001
ALPHA_POWER = "(a^(1-exp(-l*t))-1)/(a-1)"


class Lomax:
    """Its posterior under inverse-gamma priors, on a grid in log shape and the log of the rate, shape / scale."""

    def __init__(self, data):
        s = np.linspace(-3, 10.5, 700)[:, None, None]
        self.u, self.v = np.sinh(s), np.linspace(-7, 3, 250)[:, None]
        terms = np.where(np.isinf(data.upper), 0, self.v - self.log1p(data.lower)) + self.log_sf(data.lower)
        prior = sum(-VAGUE * (x + np.exp(-x)) for x in (self.u, self.u - self.v))
        log = (terms @ data.count)[..., None] + prior + np.log(np.cosh(s))
        self.weight = np.exp(log - special.logsumexp(log))

    def log1p(self, t):
        return np.log1p(t * np.exp(self.v - self.u))

    def log_sf(self, t):
        return -np.exp(np.minimum(self.u, 300)) * np.log1p(t * np.exp(self.v - np.minimum(self.u, 300)))

    def mean(self, values):
        return (self.weight * values).sum(axis=(0, 1))


@pytest.fixture(scope="module")
def lomax():
    priors = dict.fromkeys(("shape", "scale"), f"inverse-gamma({VAGUE}, {VAGUE})")
    fit = lb.fit(lb.Model("lomax", priors), "insulating_fluid_34kv_progressive.csv", quantities="reliability(5)")
    return fit, Lomax(fit.data)


def test_a_new_units_life(lomax):
    fit, reference = lomax
    row = fit.predict("life").to_pandas().iloc[0]
    failed = 1 - reference.mean(np.exp(reference.log_sf(row[["median", "lower", "upper"]].to_numpy(float))))
    assert (row["status"], failed) == ("ok", pytest.approx([0.5, 0.025, 0.975], abs=3e-4))


def test_the_failures_to_come(lomax):
    fit, reference = lomax
    ages, counts = (column[np.isinf(fit.data.upper)] for column in (fit.data.lower, fit.data.count))
    surviving = reference.log_sf(ages + 2) - reference.log_sf(ages)
    row = fit.predict("failures(2)").to_pandas().iloc[0]
    assert row["mean"] == pytest.approx(reference.mean(-np.expm1(surviving)) @ counts, rel=1e-3)
    assert row["at_least_one"] == pytest.approx(1 - reference.mean(np.exp(surviving @ counts)[..., None])[0], abs=3e-4)


def test_the_simulated_tests_of_a_check(lomax):
    fit, reference = lomax
    first = fit.check(4000).to_pandas().set_index("feature").loc["first failure", ["lower", "upper"]].to_numpy(float)
    assert 1 - reference.mean(np.exp(19 * reference.log_sf(first))) == pytest.approx([0.025, 0.975], abs=0.01)


def test_the_band_of_a_plot(lomax):
    fit, reference = lomax
    ages, middle = fit.plot("reliability").lines[0].get_data()
    below = reference.mean(np.exp(reference.log_sf(ages[::20])) < middle[::20])
    assert below == pytest.approx(0.5, abs=0.02)
    assert "UNRELIABLE" in fit.plot("prior", "shape").get_title()


def test_a_score():
    """-116.754 is from a dense grid in the logs of the parameters."""
    model = lb.Model(lb.family(ALPHA_POWER), dict.fromkeys("al", f"gamma({VAGUE}, {VAGUE})"))
    table = lb.compare("ball_bearings.csv", [model, "weibull"]).to_pandas().set_index("family")
    assert (table.loc["own", "loo"], table.loc["own", "status"]) == (pytest.approx(-116.754, abs=1e-3), "ok")


def test_a_life_beyond_floating_point_is_not_ok():
    model = lb.Model("exponential", {"rate": f"gamma({VAGUE}, {VAGUE})"})
    assert lb.fit(model, ["5+", "8+"], quantities="reliability(1)").predict("life").to_pandas()["status"][0] != "ok"


@pytest.mark.parametrize("cdf", [ALPHA_POWER, "(a^(1-exp(-(l*t)^2))-1)/(a-1)"])
def test_a_posterior_that_is_improper_along_a_bent_ridge(cdf):
    """As a → 0 with l log(1/a) held, the family tends to its base's left tail, so the likelihood levels off."""
    fit = lb.fit(lb.Model(lb.family(cdf), dict.fromkeys("al", "log-uniform")), "ball_bearings.csv")
    assert {(row.status, "improper" in row.reason) for row in fit.estimates} == {("undefined", True)}


@pytest.mark.parametrize(
    ("stated", "log_density"),
    [
        ({"cdf": "1-(1+log(1+t))^(-a)"}, lambda t, a: np.log(a / (1 + t)) - (a + 1) * np.log1p(np.log1p(t))),
        (
            {"cdf": "exp(-a*(-log(t))^0.1)", "support": 1},
            lambda t, a: stats.weibull_min(0.1, scale=a**-10).logpdf(-np.log(t)),
        ),
        ({"cdf": "1-(1-log(1-t))^(-a)", "support": 1}, lambda t, a: stats.lomax(a).logpdf(-np.log1p(-t))),
    ],
)
def test_a_slow_approach_to_0_or_1_is_a_distribution(stated, log_density):
    fit = lb.fit(lb.family(**stated), "susquehanna_flood.csv", "mle")
    best = optimize.minimize_scalar(lambda a: -log_density(fit.data.lower, a).sum(), bounds=(0.1, 20))
    assert fit.estimates[0].value == pytest.approx(best.x, rel=1e-4)
