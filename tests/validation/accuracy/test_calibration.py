import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.space import Space
from lifebayes.models.data.designs.life_test import LifeTest
from lifebayes.models.families.catalogue import FAMILIES
from tests.support import SCIPY, unit_for

QUICK = ("weibull", "exponential", "lomax", "kumaraswamy")


def model_of(name):
    stated = {"mu": "normal(0.4, 0.5)", "q": "normal(0.3, 0.6)", "weight": "beta(2, 2)"}
    return lb.Model(name, {key: stated.get(key, f"gamma(10, {10 / value})") for key, value in SCIPY[name][1].items()})


@pytest.mark.parametrize("design", ["progressive(2, 0, 1, 0, 0, 3)", "inspection(12, {0}, {1}, {2})"])
@pytest.mark.parametrize("name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in FAMILIES])
def test_every_family_is_calibrated_under_censoring(name, design):
    model, unit = model_of(name), unit_for(name)
    found = lb.calibrate(
        model, design.format(unit, 2 * unit, 3 * unit), quantities=[*model.free, f"reliability({unit})"]
    )
    print(found)
    assert found.passed


@pytest.mark.slow
def test_mcmc_is_calibrated():
    found = lb.calibrate(
        model_of("weibull"), "type-2(10, 6)", method="mcmc", replicates=40, sampler=lb.Sampler(100, 100, 2)
    )
    assert found.passed


def ignore_censoring(monkeypatch):
    simulate = LifeTest.simulate
    monkeypatch.setattr(LifeTest, "simulate", lambda *given: (batch := simulate(*given)).changed(upper=batch.lower))


def drop_jacobian(monkeypatch):
    monkeypatch.setattr(Space, "log_jacobian", lambda self, points: 0.0)


@pytest.mark.parametrize("plant", [ignore_censoring, drop_jacobian])
def test_a_planted_fault_fails(plant, monkeypatch, fresh_kernels):
    plant(monkeypatch)
    found = lb.calibrate(model_of("weibull"), "type-2(10, 6)")
    assert (found.passed, "FAILS" in repr(found)) == (False, True)
    bars = [bar.get_height() for bar in found.plot("scale").containers[0]]
    assert (sum(bars), np.ptp(bars) > 40) == (1000, True)


def test_default_priors_are_refused():
    with pytest.raises(lb.InputError, match="proper prior"):
        lb.calibrate(lb.Model("weibull"), "complete(10)")
