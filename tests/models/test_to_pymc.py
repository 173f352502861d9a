import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.models.families.catalogue import FAMILIES
from tests.support import SCIPY, every_kind, scipy_rows, unit_for

INTERPRETED = "FAST_COMPILE"


@pytest.mark.parametrize("name", FAMILIES)
def test_pointwise_log_likelihood_and_draws_match_scipy(name):
    make, parameters = SCIPY[name]
    data, dist = every_kind(unit_for(name)), make(**parameters)
    model = pm.do(lb.Model(name).to_pymc(data), parameters)
    pointwise = model.compile_logp(sum=False, mode=INTERPRETED)({})[0]
    np.testing.assert_allclose(pointwise, scipy_rows(dist, data), rtol=1e-9)
    draws = pm.draw(model["time"], 150, random_seed=1, mode=INTERPRETED)
    assert stats.kstest((dist.sf(draws) / dist.sf(data.entry)).ravel(), "uniform").pvalue > 1e-3


@pytest.mark.slow
def test_it_is_an_ordinary_model_for_pymc_and_arviz():
    data = lb.LifeData([1, 2, 3, 4, 2.5, 0.4], [1, 0, 1, 1, 0, 1], count=[2, 3, 1, 1, 2, 1])
    model = lb.Model("weibull", {"shape": "normal(1, 2)", "scale": "power(2, 10)"})
    trace = lb.fit(model, data, "mcmc", sampler=lb.Sampler(draws=100)).to_arviz()
    with model.to_pymc(data):
        prior = pm.sample_prior_predictive(500, random_seed=1)
        predictive = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
        pm.compute_log_likelihood(trace, progressbar=False)
    assert stats.kstest(prior["prior"]["shape"].values.ravel(), stats.truncnorm(-0.5, np.inf, 1, 2).cdf).pvalue > 1e-3
    assert stats.kstest(prior["prior"]["scale"].values.ravel(), stats.powerlaw(2, scale=10).cdf).pvalue > 1e-3
    dist = stats.weibull_min(
        trace["posterior"]["shape"].values[..., None], 0, trace["posterior"]["scale"].values[..., None]
    )
    np.testing.assert_allclose(trace["log_likelihood"]["time"], scipy_rows(dist, data), rtol=1e-8)
    uniforms = dist.sf(predictive["posterior_predictive"]["time"].values) / dist.sf(data.entry)
    assert stats.kstest(uniforms.ravel(), "uniform").pvalue > 1e-3
