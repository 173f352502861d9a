"""More than one random effect, against integrals over plain grids and against MCMC. The data are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.models.data.examples import example_files

Z = np.linspace(-6, 6, 121)
LOG_WEIGHTS = stats.norm.logpdf(Z) + np.log(0.1)
FIRST, SECOND = Z[:, None, None], Z[:, None]


@pytest.fixture(scope="module")
def data():
    generator = np.random.default_rng(2)
    lot = np.repeat(np.arange(12), 8)
    x = generator.normal(size=len(lot))
    shift = generator.normal(0, 0.7, 4)[lot // 3] + generator.normal(0, 0.5, 12)[lot]
    life = 100 * np.exp(shift + x * generator.normal(0.5, 0.4, 12)[lot]) * generator.weibull(2, len(lot))
    return pd.DataFrame(
        {"time": np.minimum(life, 300), "event": 1 * (life < 300), "plant": lot // 3, "lot": lot, "x": x}
    )


def weibull(rows, shape, log_scale):
    spent = (rows.time.to_numpy() / np.exp(log_scale)) ** shape
    return (rows.event.to_numpy() * np.log(shape * spent / rows.time.to_numpy()) - spent).sum(axis=-1)


def mle(data, formula, fixed=None, **more):
    fit = lb.fit(lb.Model("weibull", fixed=fixed, formula=formula, **more), data, "mle")
    return {row.label: row.value for row in fit.estimates} | (fixed or {}), fit.diagnostics["mle"]["log_likelihood"]


def over_two(heights):
    return special.logsumexp(heights + LOG_WEIGHTS[:, None] + LOG_WEIGHTS)


def test_a_random_slope(data):
    p, reached = mle(data, "scale ~ x + (1 + x|lot)")
    r = p["corr(scale,scale[x])"]
    intercept = p["scale[intercept]"] + p["scale[sd(lot)]"] * FIRST
    slope = p["scale[x]"] + p["scale[sd(x|lot)]"] * (r * FIRST + np.sqrt(1 - r**2) * SECOND)
    lots = (weibull(rows, p["shape"], intercept + slope * rows.x.to_numpy()) for _, rows in data.groupby("lot"))
    assert sum(map(over_two, lots)) == pytest.approx(reached, abs=1e-5)


def test_correlated_effects_on_two_parameters(data):
    p, reached = mle(data, ["scale ~ (1|lot)", "shape ~ (1|lot)"], {"shape[sd(lot)]": 0.2, "corr(scale,shape)": -0.6})
    shape = np.exp(p["shape[intercept]"] + 0.2 * (-0.6 * FIRST + 0.8 * SECOND))
    lots = (
        weibull(rows, shape, p["scale[intercept]"] + p["scale[sd(lot)]"] * FIRST) for _, rows in data.groupby("lot")
    )
    assert sum(map(over_two, lots)) == pytest.approx(reached, abs=1e-5)


def test_nested_groups(data):
    p, reached = mle(data, "scale ~ (1|plant/lot)", {"scale[sd(plant)]": 0.6, "scale[sd(plant:lot)]": 0.4})
    log_scale = p["scale[intercept]"] + 0.6 * FIRST + 0.4 * SECOND

    def of_plant(rows):
        lots = (weibull(own, p["shape"], log_scale) + LOG_WEIGHTS for _, own in rows.groupby("lot"))
        return special.logsumexp(sum(special.logsumexp(each, axis=1) for each in lots) + LOG_WEIGHTS)

    assert sum(of_plant(rows) for _, rows in data.groupby("plant")) == pytest.approx(reached, abs=1e-5)


@pytest.mark.slow
def test_repairs_with_two_effects():
    log = pd.read_csv(example_files()["pump_repairs"])
    fixed = {"scale[sd(pump)]": 0.3, "shape[sd(pump)]": 0.2, "corr(scale,shape)": 0.0}
    p, reached = mle(log, ["scale ~ (1|pump)", "shape ~ (1|pump)"], fixed, id="pump", repair="minimal")
    shape = np.exp(p["shape[intercept]"] + 0.2 * SECOND)

    def of_pump(rows):
        spent = (rows.days.to_numpy() / np.exp(p["scale[intercept]"] + 0.3 * FIRST)) ** shape
        return np.where(rows.event == 1, np.log(shape * spent / rows.days.to_numpy()), -spent).sum(axis=2)

    assert sum(over_two(of_pump(rows)) for _, rows in log.groupby("pump")) == pytest.approx(reached, abs=1e-5)


@pytest.mark.slow
def test_mcmc_agrees_with_the_integrals(data):
    assert lb.verify("weibull", data, ["mcmc"], formula="scale ~ x + (1 + x|lot)").agrees


def test_crossed_effects_are_only_sampled_and_say_so(data):
    fit = lb.fit("weibull", data.assign(shift=data.index % 4), "mle", formula="scale ~ (1|lot) + (1|shift)")
    assert "Only a sampler takes this model" in fit.estimates[0].reason
    assert "no other method confirms" in " ".join(str(fit).split())


def test_a_new_groups_share_that_can_fail_is_the_average_over_groups():
    model = lb.Model("cure(exponential)", formula="susceptible ~ (1|lot)").bind(
        lb.LifeData([1, 2, 3, 4], [1, 0, 1, 0], covariates={"lot": ["a", "a", "b", "b"]})
    )
    share = model.quantity("ever-failing")
    found = share.value(share.formula({"susceptible[intercept]": 1.0, "susceptible[sd(lot)]": 2.0, "rate": 1.0}))
    assert found == pytest.approx(np.exp(LOG_WEIGHTS) @ special.expit(1 + 2 * Z), rel=1e-6)
