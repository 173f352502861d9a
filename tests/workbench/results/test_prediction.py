import numpy as np
import pytest
from scipy import integrate, optimize, stats

import lifebayes as lb
from tests.support import grid_posterior

MODEL = lb.Model("exponential", {"rate": "gamma(2, 1)"})
ENDS = ["median", "lower", "upper"]
LEVELS = [0.5, 0.025, 0.975]


def test_a_new_life_and_a_censored_tests_next_failures_against_closed_forms():
    table = lb.fit(MODEL, [1, 2, 3, 4], design="type-2(7, 4)").predict(["life", "unobserved"]).to_pandas()
    assert table["rank"].tolist()[1:] == [1, 2, 3]
    assert table.loc[0, ENDS].tolist() == pytest.approx(stats.lomax(6, scale=23).ppf(LEVELS), rel=1e-4)
    assert table.loc[1, ENDS].tolist() == pytest.approx(4 + stats.lomax(6, scale=23 / 3).ppf(LEVELS), rel=1e-4)

    def last_by(t):
        return sum(c * (1 + k * (t - 4) / 23) ** -6 for k, c in enumerate([1, -3, 3, -1]))

    assert table.loc[3, ENDS].tolist() == pytest.approx(
        [optimize.brentq(lambda t, p=p: last_by(t) - p, 4, 99) for p in LEVELS], rel=1e-4
    )


@pytest.mark.parametrize(("running", "slack"), [(20, 0), (3000, 0), (10**7, 0.02)])
def test_failures_in_a_fleet_of_one_age(running, slack):
    data = lb.LifeData([1, 2, 3, 3], [1, 1, 1, 0], count=[1, 1, 1, running])
    horizon, posterior = 0.1 * running, stats.gamma(5, scale=1 / (7 + 3 * running))
    row = lb.fit(MODEL, data).predict(f"failures({horizon})").to_pandas().loc[0]

    def below(k):
        return integrate.quad(
            lambda p: stats.binom.cdf(k, running, -np.expm1(-horizon * posterior.ppf(p))), 0, 1, limit=200
        )[0]

    assert row["mean"] == pytest.approx(running * (1 - (1 + horizon / (7 + 3 * running)) ** -5), rel=1e-5)
    for k, p in zip(row[ENDS], LEVELS, strict=True):
        assert below(k - 1) - slack < p <= below(k) + slack


def test_the_fans_against_a_simulation_from_a_plain_grid():
    data, generator = lb.read("generator_fans.csv"), np.random.default_rng(0)
    priors = {"shape": stats.gamma(4, scale=0.25), "scale": stats.lognorm(1, scale=np.exp(10))}
    nodes, weight = grid_posterior("weibull", data, priors, {"shape": (0.2, 3), "scale": (5e3, 2e6)}, 150)
    picks = generator.choice(weight.size, 100_000, p=weight.ravel())
    dist, running = (
        stats.weibull_min(nodes["shape"].ravel()[picks, None], scale=nodes["scale"].ravel()[picks, None]),
        np.isinf(data.upper),
    )
    ages = data.lower[running]
    counts = generator.binomial(data.count[running].astype(int), 1 - dist.sf(ages + 4000) / dist.sf(ages)).sum(axis=1)
    fit = lb.fit(lb.Model("weibull", {"shape": "gamma(4, 4)", "scale": "lognormal(10, 1)"}), data)
    row = fit.predict("failures(4000)", level=0.9).to_pandas().loc[0]
    assert row[ENDS].tolist() == np.quantile(counts, [0.5, 0.05, 0.95]).tolist()
    assert row[["mean", "at_least_one"]].tolist() == pytest.approx([counts.mean(), np.mean(counts > 0)], rel=0.005)


def test_a_large_fleet_of_many_ages_expects_the_sum_of_its_chances():
    ages = np.linspace(0.001, 1, 3000)
    fit = lb.fit(MODEL, lb.LifeData(ages, np.arange(3000) % 10 == 0))
    row = fit.predict("failures(0.5)").to_pandas().loc[0]
    rates = stats.gamma(302, scale=1 / (1 + ages.sum())).ppf((np.arange(2000) + 0.5) / 2000)
    below = stats.binom.cdf(np.arange(600)[:, None], 2700, -np.expm1(-0.5 * rates)).mean(axis=1)
    assert row[ENDS].tolist() == np.searchsorted(below, LEVELS).tolist()


@pytest.mark.parametrize(
    ("what", "message"),
    [("failures(5)", "No unit is still running"), ("lives", "Did you mean"), ("failures", "horizon")],
)
def test_bad_predictions(what, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit(MODEL, [1, 2]).predict(what)


CHART = "Shipped,Quantity,Feb 2024,Mar 2024,Apr 2024\nJan 2024,100,3,3,5\nFeb 2024,140,,2,4\nMar 2024,150,,,4\n"


def test_each_coming_periods_returns_against_scipy(tmp_path):
    model = lb.Model("weibull", {"scale": "lognormal(2.5, 0.5)"}, {"shape": 1.5})
    lb.fit(model, CHART, quantities="scale").save(tmp_path / "chart.nc")
    fit = lb.load(tmp_path / "chart.nc")
    nodes, weight = grid_posterior(
        "weibull", fit.data, {"scale": stats.lognorm(0.5, scale=np.exp(2.5))}, {"scale": (4, 40)}, fixed={"shape": 1.5}
    )
    law, ages, running = stats.weibull_min(1.5, scale=nodes["scale"][:, None]), np.array([3, 2, 1]), [89, 134, 146]
    table = fit.predict("returns(3)").to_pandas()
    for k, row in table.iterrows():
        chances = (law.sf(ages + k) - law.sf(ages + k + 1)) / law.sf(ages)
        laws = stats.binom(running, chances).pmf(np.arange(80)[:, None, None]).transpose(1, 2, 0)
        below = (weight @ [np.convolve(np.convolve(a, b), c) for a, b, c in laws]).cumsum()
        assert row["mean"] == pytest.approx(weight @ chances @ running, rel=1e-4)
        assert [row["lower"], row["median"], row["upper"]] == list(np.searchsorted(below, [0.025, 0.5, 0.975]))
    assert table["rank"].tolist() == [1, 2, 3]
    with pytest.raises(lb.InputError, match="Nevada"):
        lb.fit("weibull", "generator_fans.csv").predict("returns")
