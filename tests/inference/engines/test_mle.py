import numpy as np
import pytest
from scipy import differentiate, optimize, stats

import lifebayes as lb
from lifebayes.models.families.catalogue import FAMILIES
from tests.support import DATA, SCIPY, scipy_rows

# R's survreg and SciPy agree on these.
WEIBULL = {
    "ball_bearings.csv": (2.10205888, 81.8783341),
    "insulating_fluid_34kv.csv": (0.770821226, 12.222218),
    "insulating_fluid_34kv_progressive.csv": (0.974323357, 9.22542429),
    "generator_fans.csv": (1.05844585, 26296.8452),
    "turbine_wheels.csv": (2.17577991, 46.7772302),
    "aarset_devices.csv": (0.949042764, 44.912505),
    "guinea_pigs.csv": (1.3931869, 110.555219),
    "susquehanna_flood.csv": (3.52594611, 0.468861621),
    DATA / "heavy_censoring_with_counts.csv": (1.94271087, 1351.69408),
    DATA / "five_early_failures.csv": (1.21554494, 71.8322247),
    DATA / "intervals_over_three_decades.csv": (0.653055903, 73.3931359),
}


def mle(family, data, **fixed):
    return lb.fit(lb.Model(family, fixed=fixed), data if isinstance(data, lb.LifeData) else lb.read(data), "mle")


def values(fit):
    assert {row.status for row in fit.estimates} == {"ok"}
    return [row.value for row in fit.estimates]


@pytest.mark.parametrize("source", WEIBULL, ids=lambda source: str(source).split("/")[-1])
@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
def test_weibull(source, unit):
    data = lb.read(source)
    data = lb.LifeData(lower=data.lower * unit, upper=data.upper * unit, count=data.count)
    assert values(mle("weibull", data)) == pytest.approx(np.multiply(WEIBULL[source], (1, unit)), rel=1e-7, abs=0)


def test_other_known_maxima():
    assert values(mle("frechet", "guinea_pigs.csv")) == pytest.approx([1.4147677, 54.1887815], rel=1e-7)
    assert values(mle("burr12", "fabric_scheme_2.csv")) == pytest.approx([5.192265, 0.870509, 11.50292], rel=1e-6)
    fit = mle("lognormal", DATA / "late_entry_and_left_censored.csv")
    assert values(fit) == pytest.approx([np.log(0.571047827), 0.605960472], rel=1e-7)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(-95.77424274)


@pytest.mark.parametrize("name", FAMILIES)
def test_maximum_and_information_under_censoring_against_scipy(name):
    make, truth = SCIPY[name]
    times = make(**truth).ppf((np.arange(80) + 0.5) / 80)
    data = lb.LifeData(np.minimum(times, times[70]), times < times[70])
    fit = mle(name, data)
    x = np.array(values(fit))

    def minus_log_likelihood(p):
        return -scipy_rows(make(**dict(zip(truth, p[..., None], strict=True))), data).sum(axis=-1)

    best = optimize.minimize(minus_log_likelihood, list(truth.values()), method="Nelder-Mead", tol=1e-9)
    assert x == pytest.approx(best.x, rel=1e-5)
    information = differentiate.hessian(minus_log_likelihood, x, initial_step=0.02, maxiter=2).ddf
    np.testing.assert_allclose(np.linalg.inv(fit.covariance), information, rtol=1e-5, atol=1e-6)


def test_intervals_respect_each_range():
    fit = mle("weibull", DATA / "heavy_censoring_with_counts.csv")
    reliability, scale = fit.interval("reliability(720)"), fit.interval("scale")
    assert 0 < reliability.lower < fit.estimate("reliability(720)").value < reliability.upper < 1
    spread = stats.norm.ppf(0.975) * np.sqrt(fit.covariance.loc["scale", "scale"]) / 1351.69408
    assert (scale.lower, scale.upper) == pytest.approx(1351.69408 * np.exp([-spread, spread]), rel=1e-6)


@pytest.mark.parametrize(
    ("family", "data", "reason"),
    [
        ("weibull", DATA / "one_failure_at_the_end.csv", "shape → ∞"),
        ("weibull", DATA / "all_tied.csv", "shape → ∞"),
        ("lognormal", DATA / "all_tied.csv", "sigma → 0"),
        ("weibull", DATA / "no_failures.csv", "no unit has failed"),
        ("exponential", lb.LifeData(lower=[0, 0], upper=[1, 2]), "rate → ∞"),
        ("weibull", lb.LifeData(lower=[0, 5], upper=[5, np.inf], count=[3, 7]), "level"),
        ("lifetime", lb.LifeData([0.6140506275577474, 0.7080301835159164]), "power-function limit"),
        ("lifetime", lb.LifeData([0.362, 0.382, 0.641, 0.785, 0.838, 1.317, 1.37, 1.836]), "log-likelihood -4.70"),
        ("lifetime", "guinea_pigs.csv", "lognormal limit"),
        ("burr12", "fabric_scheme_1.csv", "gamma → ∞ and lam → ∞"),
    ],
)
def test_no_maximum(family, data, reason):
    fit = mle(family, data)
    for row in (*fit.estimates, *fit.intervals, fit.estimate(fit.quantities[0], method="lindley")):
        assert row.status == "undefined"
    assert reason in fit.estimates[0].reason


def test_a_maximum_at_a_bound():
    data = lb.read("fabric_scheme_2.csv")
    rate, weight = mle("mixture-hazard", data).estimates
    assert (weight.value, weight.status) == (0, "unreliable")
    assert "at the bound weight = 0" in weight.reason
    assert rate.value == pytest.approx(2 / np.mean(data.lower**2))


@pytest.mark.parametrize(("family", "source"), [("lifetime", "ball_bearings.csv"), ("burr12", "fabric_scheme_2.csv")])
@pytest.mark.parametrize("unit", [1e-9, 1e3, 1e6, 1e12])
def test_a_parameter_in_a_free_power_of_time(family, source, unit):
    times = lb.read(source).lower
    plain, scaled = (mle(family, lb.LifeData(each)).interval("quantile(0.1)") for each in (times, times * unit))
    assert scaled.status == "ok"
    assert (scaled.lower / unit, scaled.upper / unit) == pytest.approx((plain.lower, plain.upper), rel=1e-4)


def test_an_mle_beyond_floating_point_says_to_rescale():
    row = mle("burr12", lb.LifeData(lb.read("fabric_scheme_2.csv").lower * 1e70)).estimates[0]
    assert row.status == "undefined"
    assert "Rescale" in row.reason
