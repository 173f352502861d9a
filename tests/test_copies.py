"""Results and models survive pickling and copying, with their work, and take new questions."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from tests.support import DATA

TIMES = np.array([0.3, 0.8, 1.1, 1.9, 2.4, 3.5])
CONJUGATE = lb.Model("exponential", {"rate": "gamma(2, 1)"})
POSTERIOR = stats.gamma(2 + len(TIMES), scale=1 / (1 + TIMES.sum()))


def pymc_model(steps=0):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        pm.Exponential("time", rate, observed=TIMES)
        pm.Deterministic("total", sum([rate] * steps, rate))
    return model


def typed_model():
    return lb.Model(lb.family("1 - exp(-rate*t)"), {"rate": pm.Gamma.dist(2, 1)})


def unpickled(original):
    return pickle.loads(pickle.dumps(original))


CONJUGATE_FITS = {
    "built in": lambda: lb.fit(CONJUGATE, TIMES),
    "typed": lambda: lb.fit(typed_model(), TIMES, losses=lambda estimate, truth: (estimate - truth) ** 2),
    "PyMC": lambda: lb.fit(pymc_model()),
    "deep graph": lambda: lb.fit(pymc_model(steps=1500), quantities="rate"),
}
OTHER_FITS = {
    "composite": lambda: lb.fit("cure(exponential)", "generator_fans.csv", "mle"),
    "regression": lambda: lb.fit(
        "exponential", {"time": TIMES, "load": [1, 1, 2, 2, 3, 3]}, "mle", formula="rate ~ load", at={"load": 2}
    ),
    "loaded": lambda: lb.load(sorted((DATA / "results_format_1").glob("*.nc"))[0]),
    "verification": lambda: lb.verify(CONJUGATE, TIMES, methods=["exact", "lindley"]),
}
OTHER_RESULTS = {
    "comparison": lambda: lb.compare(TIMES, ["exponential", "weibull"]),
    "plan": lambda: lb.plan(lb.Model("exponential", {"rate": "gamma(3, 1)"}), "squared", 0.01),
    "check": lambda: lb.fit(CONJUGATE, TIMES).check(19),
    "diagnostics": lambda: lb.fit("weibull", TIMES).diagnostics,
    "study": lambda: lb.study(family="exponential", truth={"rate": 1}, designs="complete(5)", methods="mle").lifebayes,
    "model": lambda: lb.Model("mixture(weibull, weibull)", formula="scale1 ~ load"),
}
both_ways = pytest.mark.parametrize("copied", [unpickled, copy.deepcopy])


@both_ways
@pytest.mark.parametrize("name", CONJUGATE_FITS)
def test_a_copy_answers_a_new_question(name, copied):
    fit = CONJUGATE_FITS[name]()
    other = copied(fit)
    assert other.interval("rate", 0.8).upper == pytest.approx(POSTERIOR.ppf(0.9), rel=1e-4)
    assert repr(other) == repr(fit)


@pytest.mark.parametrize("name", OTHER_FITS)
def test_a_copy_answers_as_the_original_does(name):
    fit = OTHER_FITS[name]()
    assert unpickled(fit).estimate("reliability(1)") == fit.estimate("reliability(1)")


@pytest.mark.parametrize("name", OTHER_RESULTS)
def test_everything_public_can_be_copied(name):
    result = OTHER_RESULTS[name]()
    assert repr(unpickled(result)) == repr(copy.deepcopy(result)) == repr(result)


def test_a_copy_keeps_its_draws(monkeypatch):
    fit = lb.fit(CONJUGATE, TIMES, "mcmc", sampler=lb.Sampler(draws=100, tune=100))
    monkeypatch.setattr("lifebayes.inference.engines.mcmc.engine.run_chains", None)
    expected = np.mean(1 / fit.to_arviz()["posterior"]["rate"].values)
    assert unpickled(fit).estimate("mean-life").value == pytest.approx(expected)


def test_a_family_stays_itself_so_that_like_parts_are_known():
    typed = lb.family("1 - exp(-rate*t)")
    assert lb.mixture(typed, unpickled(typed)) is lb.mixture(typed, typed)


def there_and_back(model, fit):
    return lb.fit(model, TIMES), fit.interval("rate", 0.5).lower


def test_work_passes_to_a_new_process_and_back():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        returned, quartile = pool.submit(there_and_back, typed_model(), lb.fit(pymc_model())).result(timeout=300)
    assert quartile == pytest.approx(POSTERIOR.ppf(0.25), rel=1e-4)
    assert returned.estimate("mean-life").value == pytest.approx(POSTERIOR.expect(lambda rate: 1 / rate), rel=1e-5)
