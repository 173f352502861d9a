import arviz as az
import numpy as np
import nutpie
import pytest

import lifebayes as lb
from lifebayes.models.families.catalogue import FAMILIES
from tests.support import FLOOD_PRIORS, LOSSES, every_kind, unit_for

MODEL, FLOOD = lb.Model("frechet", FLOOD_PRIORS), lb.read("susquehanna_flood.csv")


def test_a_seed_repeats_a_run():
    first, again, other = (lb.fit(MODEL, FLOOD, "mcmc", seed=seed).estimates for seed in (5, 5, 6))
    assert first == again
    assert first[0].value != other[0].value


def test_one_compiled_model_serves_new_data(monkeypatch):
    lb.fit(MODEL, FLOOD, "mcmc")
    monkeypatch.setattr(nutpie, "compile_pymc_model", None)
    data = lb.LifeData([0.3, 0.5, 0.7, 0.9, 0.45], [1, 1, 0, 1, 0], count=[2, 3, 1, 1, 4])
    check = lb.verify(lb.Model("frechet", FLOOD_PRIORS), data, "mcmc")
    assert [row.verdict for row in check.estimates] == ["reference", "agrees"] * 2


def test_diagnostics_and_standard_errors_are_those_of_arviz():
    fit = lb.fit(MODEL, FLOOD, "mcmc")
    trace, found = fit.to_arviz(), fit.diagnostics["mcmc"]
    assert found["rhat"] == pytest.approx(max(float(az.rhat(trace)[name]) for name in MODEL.free))
    assert found["ess_bulk"] == pytest.approx(min(float(az.ess(trace)[name]) for name in MODEL.free))
    assert fit.estimate("shape").error == pytest.approx(float(az.mcse(trace)["shape"]))


def test_intervals():
    fit = lb.fit(MODEL, FLOOD, "mcmc")
    found, true = (fit.interval("reliability(0.5)", method=method) for method in ("mcmc", "quadrature"))
    assert (found.lower, found.upper) == pytest.approx((true.lower, true.upper), abs=4 * found.error)
    found, true = (fit.interval("shape", 0.9, "highest-density", method) for method in ("mcmc", "quadrature"))
    assert (found.lower, found.upper) == pytest.approx((true.lower, true.upper), rel=0.04)


def test_a_bad_run_is_unreliable_and_not_judged():
    check = lb.verify(MODEL, FLOOD, "mcmc", sampler=lb.Sampler(draws=20, tune=20))
    row = check.estimates[1]
    assert (row.status, row.verdict) == ("unreliable", "unjudged")
    assert "effective sample size" in row.reason


def test_an_infinite_expectation_is_undefined_though_the_draws_have_a_mean():
    assert lb.fit(MODEL, FLOOD, "mcmc").estimate("mean-life").status == "undefined"


def test_pymc_s_own_sampler_with_an_improper_prior():
    model = lb.Model("exponential", {"rate": "log-uniform"})
    check = lb.verify(model, FLOOD, "mcmc", sampler=lb.Sampler(draws=700, tune=300, backend="pymc"), losses=LOSSES)
    assert {row.verdict for row in check.estimates} == {"reference", "agrees"}


@pytest.mark.parametrize(
    ("watched", "copies", "progress", "shown"),
    [
        (True, 20, None, True),
        (True, 1, None, False),
        (False, 20, None, False),
        (True, 20, False, False),
        (False, 1, True, True),
    ],
)
def test_long_runs_show_progress_to_someone_watching(monkeypatch, watched, copies, progress, shown):
    sample, asked = nutpie.sample, []

    def spy(compiled, **options):
        asked.append(options["progress_bar"])
        return sample(compiled, **options | {"draws": 50, "tune": 200, "progress_bar": False})

    monkeypatch.setattr(nutpie, "sample", spy)
    monkeypatch.setattr("lifebayes.inference.engines.mcmc.sampler.interactive", lambda: watched)
    lb.fit(MODEL, lb.LifeData(np.tile(FLOOD.lower, copies)), "mcmc", sampler=lb.Sampler(progress=progress))
    assert set(asked) == {shown}


def test_nothing_is_printed_unasked(capfd):
    lb.verify(MODEL, FLOOD)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_every_kind_of_row_under_default_priors(name):
    quantities = [f"reliability({t * unit_for(name)})" for t in (1, 3)]
    check = lb.verify(lb.Model(name), every_kind(unit_for(name)), "mcmc", quantities=quantities)
    assert [row.verdict for row in check.estimates] == ["reference", "agrees"] * 2
    assert np.isfinite(check.diagnostics["mcmc"]["rhat"])
