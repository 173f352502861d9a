"""Right truncation, against a likelihood that is written out with SciPy."""

import numpy as np
import pymc as pm
import pytest
from scipy import optimize, special, stats

import lifebayes as lb
from lifebayes.models.data.nonparametric import estimate_survival
from tests.support import DATA

INF, FIELD = np.inf, DATA / "field_cases" / "right_truncation.csv"
# Each kind of censoring, with and without late entry, and with and without truncation.
LOWER, UPPER, ENTRY, LIMIT, COUNT = np.array(
    [
        (1.2, 1.2, 0, 3, 2),
        (2.0, 2.0, 0.5, 2, 1),
        (0, 0.8, 0, 4, 3),
        (1.0, 2.5, 0, 6, 1),
        (1.5, 9.0, 1.0, 5, 2),
        (2.2, INF, 0, 7, 1),
        (0.9, INF, 0.3, 3, 1),
        (3.1, 3.1, 0, INF, 1),
        (1.7, INF, 0.4, INF, 2),
    ]
).T
MIXED = lb.LifeData(lower=LOWER, upper=UPPER, entry=ENTRY, truncation=LIMIT, count=COUNT)
MODEL = lb.Model("weibull", {"shape": "gamma(4, 2)", "scale": "gamma(6, 2)"})


def unit_terms(shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    own = np.where(LOWER == UPPER, law.pdf(LOWER + (LOWER == 0)), law.sf(LOWER) - law.sf(np.minimum(UPPER, LIMIT)))
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.log(own / (law.sf(ENTRY) - law.sf(LIMIT))), nan=-700, neginf=-700, posinf=-700)


@pytest.fixture(scope="module")
def grid():
    """Shapes, scales, each unit's log probability, and the posterior's weights."""
    shape, scale = (each.reshape(-1, 1) for each in np.exp(np.mgrid[-3:2.2:0.04, -2:3:0.04]))
    prior = stats.gamma.logpdf(shape, 5, scale=0.5) + stats.gamma.logpdf(scale, 7, scale=0.5)  # of the logs
    terms = unit_terms(shape, scale)
    return shape[:, 0], scale[:, 0], terms, special.softmax(terms @ COUNT + prior[:, 0])


def test_the_field_case_fits_and_says_that_its_scale_is_not_identified():
    fit = lb.fit("weibull", FIELD, "mle")
    assert [row.value for row in fit.estimates] == pytest.approx([0.8105957, 128.0694], rel=1e-6)
    assert "do not identify scale" in fit.to_dict()["model"]["cautions"][0]
    assert fit.interval("scale").status == "unreliable"


def test_a_truncation_that_is_far_away_changes_nothing():
    plain, far = (lb.fit("weibull", lb.LifeData([1, 2, 2.5, 4], truncation=x), "mle") for x in (None, 1e4))
    assert [row.value for row in far.estimates] == pytest.approx([row.value for row in plain.estimates], rel=1e-9)
    assert not far.to_dict()["model"]["cautions"] and far.interval("scale").status == "ok"


def test_every_kind_of_row(grid, tmp_path):
    shape, scale, _, weight = grid
    fit = lb.fit(MODEL, MIXED, ["quadrature", "mle"])
    peak = optimize.minimize(lambda u: -unit_terms(*np.exp(u)) @ COUNT, [0, 1], method="Nelder-Mead", tol=1e-12)
    expected = [weight @ shape, np.exp(peak.x[0]), weight @ scale, np.exp(peak.x[1])]
    assert [row.value for row in fit.estimates] == pytest.approx(expected, rel=1e-5)
    fit.save(tmp_path / "fit.nc")
    reliability = weight @ np.exp(-((2 / scale) ** shape))
    assert lb.load(tmp_path / "fit.nc").estimate("reliability(2)").value == pytest.approx(reliability, rel=1e-5)


@pytest.mark.slow
def test_the_score_and_the_lack_of_a_closed_form(grid):
    *_, terms, weight = grid
    table = lb.compare(MIXED, [MODEL, "exponential"]).to_pandas().set_index("family")
    scores = -special.logsumexp(-terms, axis=0, b=weight[:, None])
    assert table.loc["weibull", "loo"] == pytest.approx(scores @ COUNT, abs=5e-3)
    conjugate = lb.Model("exponential", {"rate": "gamma(2, 1)"})
    assert lb.fit(conjugate, lb.LifeData([1, 2], truncation=3), "exact").estimates[0].status == "undefined"


def test_the_estimate_with_no_family_is_lynden_bells():
    """In reverse time, right truncation is late entry."""
    data = lb.read(FIELD)
    ages = np.unique(data.lower)
    falls = [1 - (data.lower == t).sum() / ((data.lower <= t) & (t <= data.truncation)).sum() for t in ages]
    failed = np.append(np.cumprod(falls[:0:-1])[::-1], 1)
    np.testing.assert_allclose(1 - estimate_survival(data).survival, failed, atol=1e-6)


def test_simulated_tests_are_truncated_too():
    times = stats.expon(scale=10).ppf(stats.expon(scale=10).cdf(3) * (np.arange(40) + 0.5) / 40)
    model = lb.Model("exponential", {"rate": "gamma(100, 1000)"})
    rows = lb.fit(model, lb.LifeData(times, truncation=3), "mle").check(99).to_pandas().set_index("feature")
    assert rows.loc["last failure", "upper"] <= 3 and rows.loc["distance from the fit", "p_value"] > 0.9
    assert rows.loc["middle failure", "lower"] < np.median(times) < rows.loc["middle failure", "upper"]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lb.LifeData([1, 5], truncation=3), "row 2: .* outlived"),
        (lambda: lb.LifeData([1, 3], [1, 0], truncation=3), "row 2: .* outlived"),
        (lambda: lb.fit("weibull", FIELD, design="type-1(99, 200)"), "no right truncation"),
    ],
)
def test_what_cannot_be_truncated_data_is_refused(make, message):
    with pytest.raises(lb.InputError, match=message):
        make()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:With this PyMC model")
def test_the_pymc_model_and_the_sampler(grid):
    model = MODEL.to_pymc(MIXED)
    found = model.compile_logp(model["time"], sum=False)({"shape_log__": np.log(1.5), "scale_log__": np.log(2.0)})
    np.testing.assert_allclose(found[0], COUNT * unit_terms(1.5, 2.0), rtol=1e-10)
    draws = pm.draw(pm.do(model, {"shape": 1.5, "scale": 2.0})["time"], 2000, random_seed=1)[:, 1]
    law = stats.truncweibull_min(1.5, 0.25, 1, scale=2)
    assert stats.kstest(draws, law.cdf).pvalue > 0.001
    fit = lb.fit(MODEL, MIXED, "mcmc")
    for row, values in zip(fit.estimates, grid[:2], strict=True):
        assert row.status == "ok" and abs(row.value - grid[3] @ values) < 4 * row.error
    units = fit.to_arviz(by_unit=True)
    first = (units.posterior[name].values[0, 0] for name in ("shape", "scale"))
    expected = np.repeat(unit_terms(*first), COUNT.astype(int))
    np.testing.assert_allclose(units.log_likelihood["lifetime"].values[0, 0], expected, rtol=1e-9)


@pytest.mark.slow
def test_the_posterior_is_calibrated():
    """No design truncates, so the truths and the tests are drawn here."""
    generator, model, below = np.random.default_rng(0), lb.Model("exponential", {"rate": "gamma(4, 4)"}), []
    for rate in generator.gamma(4, 1 / 4, 200):
        limits = generator.uniform(0.5, 3, 15)
        times = stats.truncexpon(limits * rate, scale=1 / rate).rvs(random_state=generator)
        span = lb.fit(model, lb.LifeData(times, truncation=limits), losses="squared").interval("rate", 0.5)
        below.append(int(rate > span.lower) + int(rate > span.upper))
    assert stats.chisquare(np.bincount(below), [50, 100, 50]).pvalue > 0.001
