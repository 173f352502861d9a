"""Priors that depend on another parameter, on an acceleration factor, and E-Bayes's sloping hyperpriors."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb

TIMES = np.array([0.31, 0.58, 0.77, 0.96, 1.2, 1.43, 1.7, 2.15, 2.6, 3.4])
DEPENDENT = {"shape": "gamma(4, 2)", "scale": "gamma(3, 2*shape)"}


def means(log_density, *axes):
    grid = np.meshgrid(*axes, indexing="ij")
    weight = np.exp(log_density(*grid))
    return [
        integrate.simpson(integrate.simpson(weight * x)) / integrate.simpson(integrate.simpson(weight)) for x in grid
    ]


def values(fit):
    return [row.value for row in fit.estimates]


def test_a_prior_that_depends_on_another_parameter(tmp_path):
    def log_density(shape, scale):
        prior = stats.gamma.logpdf(shape, 4, scale=0.5) + stats.gamma.logpdf(scale, 3, scale=1 / (2 * shape))
        return prior + sum(stats.weibull_min.logpdf(t, shape, scale=scale) for t in TIMES)

    expected = means(log_density, np.linspace(0.05, 6, 401), np.linspace(0.05, 9, 601))
    found = lb.verify(lb.Model("weibull", DEPENDENT), TIMES, ["mcmc", "lindley", "tierney-kadane"])
    assert values(found)[::4] == pytest.approx(expected, rel=1e-5)
    assert found.agrees
    found.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimate("1*scale").value == pytest.approx(expected[1], rel=1e-5)


def test_it_is_drawn_in_the_right_order_and_within_each_group():
    priors = {"shape": "gamma(10, 4/scale)", "scale": "gamma(10, 10)"}
    assert lb.calibrate(lb.Model("weibull", priors), "type-2(8, 5)", replicates=400).passed
    data = lb.LifeData([*TIMES, *TIMES[:4] * 3], covariates={"lot": ["a"] * 10 + ["b"] * 4})
    together = lb.fit(lb.Model("weibull", DEPENDENT, by="lot"), data, quantities="scale[lot=b]")
    assert values(together) == pytest.approx(
        values(lb.fit(lb.Model("weibull", DEPENDENT), TIMES[:4] * 3, quantities="scale"))
    )


@pytest.mark.parametrize(
    ("priors", "why"),
    [
        ({"shape": "gamma(2, scale)", "scale": "gamma(2, shape)"}, "in a circle"),
        ({"shape": "gamma(2, shape)"}, "itself"),
        ({"shape": "gamma(2, scale)"}, "Give that a prior too"),
        ({"scale": "gamma(2, shape - 1)"}, "rate must be above 0"),
        ({"scale": "uniform(0, shape)"}, "a bound cannot"),
        ({"acceleration-factor": "uniform(1, 5)"}, "needs a formula"),
    ],
)
def test_faults_are_named(priors, why):
    with pytest.raises(lb.InputError, match=why):
        lb.Model("weibull", priors)


FACTOR = "acceleration-factor at stress=0 versus stress=1"
FASTER = TIMES[1::2] / 1.7
PARTLY = lb.LifeData([*TIMES, *FASTER], covariates={"stress": [0] * 10 + [1] * 5})


@pytest.mark.parametrize(
    ("prior", "log_prior", "highest"),
    [
        ("uniform(1, 4)", lambda x: 0, 4),
        ("log-uniform(1, 4)", lambda x: -np.log(x), 4),
        ("log-uniform(1, inf)", lambda x: -np.log(x), 30),
    ],
)
def test_a_prior_on_the_acceleration_factor(prior, log_prior, highest):
    """A partially accelerated test, in which a life at stress is one in use over the factor."""

    def log_density(rate, factor):
        log_likelihood = 15 * np.log(rate) + 5 * np.log(factor) - rate * (TIMES.sum() + factor * FASTER.sum())
        return log_likelihood + stats.gamma.logpdf(rate, 2) + log_prior(factor)

    expected = means(log_density, np.linspace(0.001, 3, 601), np.linspace(1, highest, 1201))
    model = lb.Model("exponential", {"rate": "gamma(2, 1)", FACTOR: prior}, formula="life ~ stress")
    fit = lb.fit(model, PARTLY, quantities=["rate", FACTOR])
    assert values(fit) == pytest.approx(expected, rel=1e-5)
    assert f"{FACTOR} ~ {prior}" in " ".join(str(fit).split())


def test_the_factor_in_a_step_stress_test_by_every_method(tmp_path):
    """The tampered random variable: after the step at 1, time runs faster by the factor."""

    def log_density(rate, factor):
        exposure = np.minimum(TIMES, 1).sum() + factor * np.maximum(TIMES - 1, 0).sum()
        prior = stats.gamma.logpdf(rate, 2) + stats.gamma.logpdf(factor, 6, scale=0.5)
        return 10 * np.log(rate) + (TIMES > 1).sum() * np.log(factor) - rate * exposure + prior

    expected = means(log_density, np.linspace(0.001, 3, 601), np.linspace(0.01, 16, 801))
    priors = {"rate": "gamma(2, 1)", FACTOR: "gamma(6, 2)"}
    model = lb.Model("exponential", priors, formula="life ~ stress", profile={"from": [0, 1], "stress": [0, 1]})
    found = lb.verify(model, TIMES, ["mcmc", "tierney-kadane", "mle"], quantities=["rate", FACTOR])
    assert (values(found)[::4], found.agrees) == (pytest.approx(expected, rel=1e-5), True)
    found.save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").estimate("1*rate").value == pytest.approx(expected[0], rel=1e-5)


def test_a_prior_on_a_hazard_ratio_is_calibrated():
    priors = {"shape": "gamma(10, 6)", "scale": "gamma(10, 10)", "hazard-ratio[stress]": "uniform(1, 5)"}
    model = lb.Model("weibull", priors, formula="hazard ~ stress")
    design = "complete(5) at stress=0; complete(5) at stress=1"
    assert lb.calibrate(model, design, quantities=["shape", "hazard-ratio[stress]"], replicates=200).passed


@pytest.mark.parametrize(("name", "density"), [("rising", lambda b: 2 * b / 9), ("falling", lambda b: 2 * (3 - b) / 9)])
def test_sloping_hyperpriors(name, density):
    total = TIMES.sum()

    def average(function):
        return integrate.quad(lambda b: function(b) * density(b), 0, 3)[0]

    priors = {"rate": f"gamma(2, {name}(3))"}
    e_bayes = lb.fit(lb.Model("exponential", priors, hyper="e-bayes"), TIMES, losses="squared")
    assert values(e_bayes) == pytest.approx([average(lambda b: 12 / (b + total))], rel=1e-8)
    mean = 12 * average(lambda b: b**2 / (b + total) ** 13 * 1e15) / average(lambda b: b**2 / (b + total) ** 12 * 1e15)
    assert values(lb.fit(lb.Model("exponential", priors), TIMES, losses="squared")) == pytest.approx([mean], rel=1e-5)
