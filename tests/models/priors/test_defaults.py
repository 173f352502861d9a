import numpy as np
import pymc as pm
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from tests.stress.coverage import coverage
from tests.support import SCIPY, scipy_rows

# Meeker's (1987) integrated circuits: 28 failures among 4,156, in hours.
TIMES = [0.1, 0.1, 0.15, 0.6, 0.8, 0.8, 1.2, 2.5, 3, 4, 4, 6, 10, 10, 12.5, 20, 20, 43, 43, 48, 48, 54, 74, 84, 94]
CIRCUITS = lb.LifeData([*TIMES, 168, 263, 593, 1370], [1] * 28 + [0], count=[1] * 28 + [4128])
TIGHT = lb.LifeData(np.linspace(1000.1, 1000.9, 9))
B10 = {"quantile(0.1)": "between(20, 40)"}
B10_LAW = stats.lognorm(np.log(2) / 2 / stats.norm.ppf(0.95), scale=np.sqrt(800))


@pytest.mark.parametrize(
    ("family", "data"),
    [(name, CIRCUITS) for name in ("weibull", "frechet", "lognormal", "log-logistic", "gamma", "lomax")]
    + [(name, TIGHT) for name in ("weibull", "lognormal")]
    + [(lb.family("1 - exp(-lambda*t^k)"), CIRCUITS)],
)
def test_defaults_yield_to_extreme_data(family, data):
    fit = lb.fit(family, data, ["quadrature", "mle"], quantities=f"reliability({data.lower[4]})", losses="absolute")
    for name in fit.model.free:
        middle = fit.interval(name, level=0.5)
        assert middle.lower < fit.estimate(name, method="mle").value < middle.upper


@pytest.mark.slow
def test_a_shape_too_small_for_floating_point_is_not_an_ok_zero():
    fit = lb.fit("gompertz", TIGHT, quantities="scale")
    assert fit.interval("scale").upper < 5  # the times scatter by 0.3
    assert fit.interval("shape").status == "unreliable"


def test_a_far_peak_is_not_taken_for_an_improper_posterior():
    assert lb.fit("lifetime", CIRCUITS, quantities="reliability(1370)").estimates[0].value == pytest.approx(
        1 - 28 / 4156, abs=1e-3
    )


def test_the_printed_default_is_the_one_that_is_used_in_any_unit():
    fit = lb.fit("weibull", CIRCUITS, quantities="shape")
    shape, life = (text.removesuffix(" (default)") for text in fit.model.describe(CIRCUITS).values())
    quantile, prior = life.removeprefix("from ").split(" ~ ")
    stated = lb.fit(lb.Model("weibull", {"shape": shape, quantile: prior}), CIRCUITS, quantities="shape")
    seconds = lb.LifeData(lower=CIRCUITS.lower * 3600, upper=CIRCUITS.upper * 3600, count=CIRCUITS.count)
    found = [each.estimates[0].value for each in (stated, lb.fit("weibull", seconds, quantities="shape"))]
    assert found == pytest.approx([fit.estimates[0].value] * 2, rel=1e-5)


@pytest.mark.parametrize("family", ["weibull", "gamma", "lognormal"])
def test_ordinary_data_keep_finite_means(family):
    for data in ("ball_bearings.csv", "generator_fans.csv"):
        assert {row.status for row in lb.fit(family, data, losses="squared").estimates} == {"ok"}


def test_a_slice_of_the_coverage_table():
    assert coverage([0.2, 500], 5, [0, 0.99], 400, seed=1).min() > 0.91


@pytest.mark.parametrize("family", ["weibull", "gamma", "lomax", "inverse-gaussian"])
def test_a_prior_on_a_b_life_against_a_grid_in_that_life(family):
    """SciPy's quantile function takes each point of a grid in (shape, B10 life) to the family's own parameters."""
    data = lb.read("ball_bearings.csv")
    shape_law = stats.lognorm(0.3, scale=300 if family == "inverse-gaussian" else 3)
    fit = lb.fit(
        lb.Model(family, B10 | {"shape": f"lognormal({np.log(shape_law.median())}, 0.3)"}),
        data,
        quantities=["shape", "quantile(0.1)"],
    )
    shape = shape_law.median() * np.exp(np.linspace(-2, 2, 81))[:, None]
    if family == "inverse-gaussian":  # its mean is no scale, so the grid is in the mean, and the life follows
        other = np.geomspace(35, 400, 600)
        life = SCIPY[family][0](other, shape).ppf(0.1)
        dist, step = SCIPY[family][0](other[:, None], shape[..., None]), np.gradient(life, axis=1)
    else:
        life = step = np.geomspace(5, 100, 121)
        factor = (life / SCIPY[family][0](shape, 1.0).ppf(0.1))[..., None]
        dist = SCIPY[family][0](shape[..., None], 1 / factor if family == "gamma" else factor)
    log = scipy_rows(dist, data).sum(axis=-1) + B10_LAW.logpdf(life) + shape_law.logpdf(shape) + np.log(shape * step)
    weight = np.exp(log - special.logsumexp(log))
    assert [row.value for row in fit.estimates] == pytest.approx([(weight * x).sum() for x in (shape, life)], rel=1e-4)


@pytest.mark.slow
def test_every_method_takes_a_prior_on_a_b_life(tmp_path):
    check = lb.verify(lb.Model("weibull", {"B10": B10["quantile(0.1)"]}), "ball_bearings.csv", quantities="shape")
    assert [row.verdict for row in check.estimates[:2]] == ["reference", "agrees"]
    assert {row.verdict for row in check.estimates[2:4]} <= {"close", "rough"}
    check.save(tmp_path / "check.nc")
    assert lb.load(tmp_path / "check.nc").interval("shape") == check.interval("shape")
    assert lb.calibrate(lb.Model("weibull", B10 | {"shape": "gamma(6, 3)"}), "type-2(12, 6)", replicates=300).passed


@pytest.mark.slow
@pytest.mark.parametrize(("family", "priors", "data"), [("gamma", {}, CIRCUITS), ("lindley", B10, "ball_bearings.csv")])
def test_the_sampler_takes_a_quantile_that_has_no_formula(family, priors, data):
    check = lb.verify(lb.Model(family, priors), data, "mcmc", quantities="quantile(0.1)", losses="log-squared")
    assert check.estimates[1].verdict == "agrees"


@pytest.mark.parametrize(
    ("priors", "fixed", "message"),
    [
        (B10 | {"scale": "gamma(2, 1)"}, {}, "takes the place"),
        (B10, {"scale": 3}, "takes the place"),
        (B10 | {"quantile(0.5)": "between(50, 90)"}, {}, "Only one"),
        ({"quantile(10)": "between(1, 2)"}, {}, "between 0 and 1"),
        ({"B10": "uniform(20, 40)"}, {}, r"between\(LOW"),
    ],
)
def test_a_prior_on_a_b_life_that_cannot_be_used(priors, fixed, message):
    with pytest.raises(lb.InputError, match=message):
        lb.Model("weibull", priors, fixed)


@pytest.mark.parametrize("name", ["shape", "scale", "quantile(0.1)"])
def test_the_prior_that_matters_is_named(name):
    priors = {name: {"shape": "between(3, 4)", "scale": "between(200, 260)"}.get(name, "between(50, 65)")}
    found = lb.fit(lb.Model("weibull", priors), "guinea_pigs.csv").to_dict()["prior_influence"]
    assert (found["responsible"], list(found["conflicts"])) == ([name], [name])


def test_a_prior_that_pymc_cannot_cut_still_gives_the_evidence():
    law, times = stats.skewnorm(3, 0.1, 1), np.array([1.0, 2.0, 0.5])
    model = lb.Model("exponential", {"rate": pm.SkewNormal.dist(alpha=3, mu=0.1, sigma=1)})
    table = lb.compare(times, {"skew": model, "plain": "exponential"}).to_pandas().set_index("family")
    evidence = integrate.quad(lambda r: r**3 * np.exp(-r * times.sum()) * law.pdf(r), 0, 30)[0] / law.sf(0)
    assert table.loc["skew", "log_evidence"] == pytest.approx(np.log(evidence), abs=1e-5)


def test_a_b_life_is_a_quantity_too():
    named, spelt = lb.fit("weibull", "ball_bearings.csv", quantities=["B10", "quantile(0.1)"]).estimates
    assert (named.quantity, named.value) == ("B10", spelt.value)


def test_a_single_inspection_does_not_widen_the_shapes_prior():
    data, model = lb.LifeData(lower=[0, 5], upper=[5, np.inf], count=[3, 7]), lb.Model("weibull")
    assert model.describe(data)["shape"] == model.describe()["shape"]


def test_draws_from_a_prior_that_pymc_cannot_cut_stay_in_range():
    model = lb.Model("exponential", {"rate": pm.SkewNormal.dist(alpha=1, mu=0, sigma=1)})
    assert lb.calibrate(model, "complete(5)", replicates=100).passed
