"""Existence and identification in regressions, where a ridge may run in any direction."""

import numpy as np
import pymc as pm
import pytest

import lifebayes as lb

GENERATOR = np.random.default_rng(4)
TIMES, OTHERS = GENERATOR.weibull(1.5, 36), GENERATOR.normal(size=(36, 6))
ROUGH = {"quantities": "k", "tolerance": 1e-3}


def with_dummies(prior, levels, kept=slice(None)):
    """An intercept and a factor, beside two slopes that the data do identify."""
    dummies = np.eye(levels)[np.arange(36) % levels][:, kept]
    with pm.Model() as model:
        log_scale = prior("intercept") + dummies @ prior("level", shape=dummies.shape[1])
        log_scale += OTHERS[:, :2] @ prior("slope", shape=2)
        lives = pm.Weibull.dist(pm.LogNormal("k"), pm.math.exp(log_scale))
        pm.Censored("t", lives, None, 1.5, observed=np.minimum(TIMES, 1.5))
    return model


@pytest.mark.parametrize("levels", [3, pytest.param(9, marks=pytest.mark.slow)])
def test_the_parameters_on_an_endless_ridge_are_named(levels):
    (row,) = lb.fit(with_dummies(pm.Flat, levels), **ROUGH).estimates
    assert (row.status, "improper" in row.reason, "slope" in row.reason) == ("undefined", True, False)
    assert all(name in row.reason for name in ["intercept", *(f"level[{k}]" for k in range(levels))])


def test_under_proper_priors_they_are_named_in_a_warning():
    fit = lb.fit(with_dummies(lambda name, **shape: pm.Normal(name, 0, 10, **shape), 3), **ROUGH)
    assert fit.estimates[0].status == "ok"
    assert fit.to_dict()["model"]["unidentified"] == ["intercept", "level[0]", "level[1]", "level[2]"]
    assert "intercept" in repr(fit).partition("Warning")[2]


def test_with_a_dummy_left_out_all_is_well():
    fit = lb.fit(with_dummies(pm.Flat, 3, slice(1, None)), **ROUGH)
    assert (fit.estimates[0].status, fit.to_dict()["model"]["unidentified"]) == ("ok", [])


def test_a_normal_regression_under_flat_priors_is_proper():
    """Where the variance is huge, the density is level in the coefficients for a very long way."""
    with pm.Model() as model:
        sigma = pm.math.sqrt(pm.InverseGamma("variance", 3, 2))
        pm.Normal("y", OTHERS @ pm.Flat("b", shape=6), sigma, observed=TIMES)
    (row,) = lb.fit(model, quantities="variance", tolerance=1e-3).estimates
    residual = np.linalg.lstsq(OTHERS, TIMES)[1][0]
    assert row.status == "ok"
    assert abs(row.value - (2 + residual / 2) / (3 + 30 / 2 - 1)) < 4 * row.error
