"""The check can fail, and rarely does without cause."""

import dataclasses
from collections import OrderedDict

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.inference.life import analysis
from lifebayes.inference.life import program as programs
from lifebayes.inference.space import Space
from tests.support import FLOOD_PRIORS, LOSSES

MODEL, FLOOD = lb.Model("frechet", FLOOD_PRIORS), lb.read("susquehanna_flood.csv")
CONJUGATE = lb.Model("lifetime", {"theta": "inverse-gamma(3, 20)"}, {"a": 1, "d": 1})


def disagreeing(model, data, methods="mcmc"):
    check = lb.verify(model, data, methods, losses=LOSSES)
    found = {row.method for row in check.estimates if row.verdict == "disagrees"}
    assert check.agrees == (not found)
    assert ("DISAGREES" in repr(check)) == bool(found)
    return found


def test_a_wrong_prior_is_caught(monkeypatch):
    wrong = lb.Model("frechet", FLOOD_PRIORS | {"shape": "gamma(2, 2)"})  # the rate taken for a scale
    monkeypatch.setattr(programs, "_compiled", OrderedDict())
    monkeypatch.setattr(programs.LifeProgram, "pymc", lambda program: wrong.to_pymc(program.data))
    assert disagreeing(MODEL, FLOOD) == {"mcmc"}


def test_a_dropped_jacobian_is_caught(monkeypatch, fresh_kernels):
    monkeypatch.setattr(Space, "log_jacobian", lambda self, points: 0.0)
    assert disagreeing(MODEL, FLOOD) == {"mcmc"}
    assert disagreeing(CONJUGATE, lb.read("insulating_fluid_34kv.csv"), "quadrature") == {"quadrature"}


def test_ignored_censoring_is_caught(monkeypatch):
    containers = programs.data_containers
    monkeypatch.setattr(
        programs, "data_containers", lambda model, given, data: containers(model, given, lb.LifeData(data.lower))
    )
    assert disagreeing(MODEL, lb.LifeData(np.minimum(FLOOD.lower, 0.6), FLOOD.lower < 0.6)) == {"mcmc"}


def test_a_one_per_cent_bias_in_a_closed_form_is_caught_and_sets_the_exit_status(monkeypatch, capsys):
    command = ["verify", "insulating_fluid_34kv.csv", "--family", "exponential", "--prior", "rate=gamma(2,1)"]
    command += ["--method", "quadrature"]
    assert main(command) == 0
    update = analysis.conjugate_update
    monkeypatch.setattr(analysis, "conjugate_update", lambda p: dataclasses.replace(t := update(p), rate=t.rate * 1.01))
    assert main(command) == 1
    assert "quadrature DISAGREES with exact" in capsys.readouterr().out


def false_alarms(runs, draws):
    generator, alarms, judged = np.random.default_rng(2026), 0, 0
    for seed in range(runs):
        times = 0.4 * generator.exponential(size=generator.integers(10, 40)) ** (-1 / 4)
        data = lb.LifeData(np.minimum(times, 0.6), times < 0.6)
        quantities = ["shape", "scale", "reliability(0.4)"]
        check = lb.verify(
            MODEL, data, "mcmc", quantities=quantities, losses=LOSSES, seed=seed, sampler=lb.Sampler(draws)
        )
        alarms += not check.agrees
        judged += any(row.verdict in ("agrees", "disagrees") for row in check.estimates)
    assert judged > 0.9 * runs
    return alarms / judged


def test_sound_runs_rarely_raise_an_alarm():
    assert false_alarms(12, 1000) == 0


@pytest.mark.slow
def test_sound_runs_raise_an_alarm_less_than_once_in_a_hundred():
    rate = false_alarms(400, 2500)
    print(f"false alarms: {rate:.2%}")
    assert rate < 0.01


def test_distances_and_verdicts_of_approximations():
    check = lb.verify(MODEL, FLOOD, ["lindley", "mle"], quantities="shape")
    reference, lindley, mle = check.estimates
    assert [row.verdict for row in check.estimates] == ["reference", "close", "rough"]
    assert lindley.distance_percent == pytest.approx(100 * (4.1189269 / 4.1319095 - 1), rel=1e-4)
    assert mle.distance_sd == pytest.approx((4.3138209 - 4.1319095) / 0.5026375**0.5, rel=1e-4)
    assert (reference.reference, check.agrees) == ("quadrature", True)


def test_mcmc_is_the_reference_where_quadrature_is_not_reliable(monkeypatch):
    monkeypatch.setattr("lifebayes.inference.engines.quadrature.rules.MAX_NODES", 400)
    check = lb.verify(MODEL, FLOOD, ["mcmc", "lindley"], quantities="shape", tolerance=1e-12)
    assert [row.verdict for row in check.estimates] == ["unjudged", "reference", "close"]
