"""What is added from outside, with no change to the source, works like what is built in."""

from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

import lifebayes as lb
from lifebayes.inference.engines import registry
from lifebayes.inference.engines.quadrature.engine import Quadrature
from lifebayes.inference.losses.custom import NumericalLoss
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.losses.names import LOSSES
from lifebayes.inference.method import Error, Method
from lifebayes.inference.ranks import Quantile
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.wrappers.registry import WRAPPERS
from lifebayes.models.processes.lifetimes.censoring import Censoring
from lifebayes.models.processes.registry import PROCESSES
from lifebayes.models.quantities.registry import AGE, QUANTITIES, Kind
from tests import small_engine, small_process, small_wrapper
from tests.support import FLOOD_PRIORS

MODEL = lb.Model("weibull", {"shape": "gamma(2, 1)", "scale": "gamma(2, 0.02)"})


def register(monkeypatch, bias, error):
    class Trial(Quadrature):
        def estimate(self, requests):
            found = super().estimate(requests)
            return [replace(e, value=e.value.with_values(e.value.value * (1 + bias), e.value.error)) for e in found]

    method = Method("trial", lambda context: Trial(context.problem), error, most_unknowns=2, gives_intervals=True)
    monkeypatch.setitem(registry.METHODS, method.name, method)


@pytest.mark.parametrize(
    ("bias", "error", "verdict"),
    [
        (0, Error.BOUNDED, "agrees"),
        (0.001, Error.BOUNDED, "disagrees"),
        (0.001, Error.MONTE_CARLO, "disagrees"),
        (0.001, Error.UNKNOWN, "close"),
    ],
)
def test_verify_judges_a_new_engine_by_what_it_claims(monkeypatch, bias, error, verdict):
    register(monkeypatch, bias, error)
    check = lb.verify(lb.Model("frechet", FLOOD_PRIORS), "susquehanna_flood.csv")
    assert {row.verdict for row in check.estimates if row.method == "trial"} == {verdict}
    assert check.agrees == (verdict != "disagrees")


def test_a_new_engine_serves_every_verb(monkeypatch):
    register(monkeypatch, 0, Error.BOUNDED)
    assert lb.fit(MODEL, "ball_bearings.csv", "trial").intervals[0].status == "ok"
    assert "up to 2" in lb.fit("burr12", [1, 2, 3], "trial", quantities="alpha").estimates[0].reason
    assert lb.calibrate(MODEL, "complete(5)", method="trial", replicates=100).passed
    keys = {"family": "weibull", "truth": {"shape": 2, "scale": 1}, "designs": "complete(9)", "replicates": 20}
    first, second = lb.study(**keys, methods=["quadrature", "trial"])["mse"].transpose("method", ...)
    np.testing.assert_allclose(first, second, rtol=1e-5)
    hyper = lb.Model("exponential", {"rate": "gamma(2, uniform(1, 3))"}, hyper="e-bayes")
    exact, trial = lb.fit(hyper, [1, 2, 3], ["exact", "trial"]).estimates
    assert trial.value == pytest.approx(exact.value, rel=1e-5)


def test_an_engine_that_only_takes_expectations_has_every_loss(monkeypatch):
    monkeypatch.setitem(registry.METHODS, "small", small_engine.METHOD)
    losses = ["squared", "entropy(1)", "absolute", "balanced(0.3, absolute)", lambda d, q: (d - q) ** 4]
    check = lb.verify(MODEL, "ball_bearings.csv", "small", quantities="shape", losses=losses)
    assert {row.verdict for row in check.estimates if row.method == "small"} == {"agrees"}
    keys = {"family": "weibull", "truth": {"shape": 2, "scale": 1}, "designs": "complete(30)", "replicates": 10}
    found = lb.study(**keys, methods=["quadrature", "small"], losses="absolute")["bias"]
    np.testing.assert_allclose(*found.transpose("method", ...), atol=0.02)


def test_verify_rejects_a_sampler_whose_risk_alone_is_wrong(monkeypatch):
    class Inflated(small_engine.Small):
        def estimate(self, requests):
            found = super().estimate(requests)
            return [replace(e, risk=e.risk.with_values(2 * e.risk.value, e.risk.error)) for e in found]

    monkeypatch.setitem(registry.METHODS, "trial", Method("trial", Inflated, Error.MONTE_CARLO))
    assert not lb.verify(MODEL, "ball_bearings.csv", "trial").agrees


def test_an_error_map_shows_a_new_approximation(monkeypatch):
    register(monkeypatch, 0.01, Error.UNKNOWN)
    found = lb.error_map(MODEL, {"shape": 2, "scale": 80}, sizes=[10, 20], replicates=20).to_pandas()
    assert "trial" in set(found["method"])


@dataclass(frozen=True)
class Quartic(NumericalLoss):
    def __call__(self, estimate, truth):
        return (estimate - truth) ** 4


@dataclass(frozen=True)
class Pinball(Loss):
    """Its estimate is a quantile, which is no plain expectation."""

    def moments(self, quantity):
        return (Quantile(quantity, p=0.8),)

    risk_moments = moments

    def __call__(self, estimate, truth):
        return (truth - estimate) * (0.8 - (truth < estimate))


@pytest.mark.parametrize("loss", [Quartic, Pinball])
def test_any_new_loss_can_be_balanced(monkeypatch, loss):
    monkeypatch.setitem(LOSSES, "trial", loss)
    posterior, mle = stats.gamma(6, scale=1 / 7), 3 / 6
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(3, 1)"}), [1, 2, 3], losses="balanced(0.3, trial)")

    def expected(d):
        parts = (posterior.expect(lambda x: loss()(d, x), lb=low, ub=high) for low, high in ((0, d), (d, 20)))
        return 0.3 * loss()(d, mle) + 0.7 * sum(parts)

    best = optimize.minimize_scalar(expected, bounds=(0.3, 2))
    assert (fit.estimates[0].value, fit.estimates[0].risk) == pytest.approx((best.x, best.fun), rel=1e-3)


def test_a_new_column_travels_with_its_rows(tmp_path):
    plain = lb.read("generator_fans.csv")
    data = lb.LifeData.from_columns(plain.columns | {"lot": np.arange(len(plain)) % 3})
    lb.fit("weibull", data, quantities="shape").save(tmp_path / "fit.nc")
    assert lb.load(tmp_path / "fit.nc").data.columns["lot"].tolist() == data.columns["lot"].tolist()

    def units_by_lot(batch):
        return [
            np.bincount(lots.astype(int), count).tolist()
            for lots, count in zip(batch.columns["lot"], batch.count, strict=True)
        ]

    truth = {"shape": np.ones(2), "scale": 9000.0}
    simulated = Censoring.of(data, None).simulate(MODEL.family, truth, None, 2, np.random.default_rng(0))
    assert units_by_lot(Batch.joined([Batch.of(data).merged(), simulated])) == units_by_lot(Batch.of(data)) * 3


def test_a_new_wrapper_serves_every_verb(monkeypatch, tmp_path):
    monkeypatch.setitem(WRAPPERS, "tilted", small_wrapper.WRAPPER)
    times = lb.read("ball_bearings.csv").lower

    def log_likelihood(logs):
        rate, tilt = np.exp(logs)
        return np.sum(np.log(tilt * rate) - rate * times - 2 * np.log1p((tilt - 1) * np.exp(-rate * times)))

    rate, tilt = np.exp(optimize.minimize(lambda x: -log_likelihood(x), [-3, 2], jac="3-point", tol=1e-9).x)
    fit = lb.fit(lb.Model("tilted(weibull)", fixed={"shape": 1}), times)
    assert "The odds of surviving are multiplied by about" in str(fit)
    fit.save(tmp_path / "fit.nc")
    median = lb.load(tmp_path / "fit.nc").estimate("B50", method="mle")
    assert median.value == pytest.approx(np.log1p(tilt) / rate, rel=1e-6)
    stated = lb.Model("tilted(weibull)", {"scale": "gamma(5, 5)", "tilt": "gamma(5, 2)"}, {"shape": 2})
    assert lb.calibrate(stated, "type-2(10, 7)", replicates=100).passed


def test_a_new_quantity_has_every_loss(monkeypatch):
    def log_cumulative_hazard(family, t, /, **values):
        return pt.log(-family.log_sf(pt.constant(np.float64(t)), **values))

    monkeypatch.setitem(QUANTITIES, "spent", Kind("spent", log_cumulative_hazard, (AGE,)))
    model, posterior = lb.Model("exponential", {"rate": "gamma(3, 1)"}), stats.gamma(6, scale=2 / 7)
    mean, median = lb.fit(model, [1, 2, 3], quantities="spent(2)", losses=["squared", "absolute"]).estimates
    assert (mean.value, median.value) == pytest.approx((posterior.mean(), posterior.median()), rel=1e-5)


REPAIRS = np.array([31.0, 12.0, 77.0, 58.0, 90.0, 66.0, 95.0, 41.0, 83.0])
"""Of three units, in no order. Each was watched to 100."""
HISTORIES = lb.LifeData([*REPAIRS, 100, 100, 100], [1] * 9 + [0] * 3, id=list("aaaaabbbb" + "abc"))


@pytest.fixture
def repaired(monkeypatch):
    monkeypatch.setitem(PROCESSES, "minimal-repair", small_process.PROCESS)
    return {"process": "minimal-repair"}


def test_a_new_process_has_its_closed_forms(repaired, tmp_path):
    """Crow's estimates for the power law, and the gamma posterior of a Poisson process."""
    lb.fit(lb.Model("weibull", **repaired), HISTORIES, "mle").save(tmp_path / "fit.nc")
    fit, shape = lb.load(tmp_path / "fit.nc"), 9 / np.log(100 / REPAIRS).sum()
    assert fit.estimate("shape").value == pytest.approx(shape)
    assert fit.estimate("hazard(100)").value == pytest.approx(shape * 9 / 300)
    assert str(fit.data) == "3 units in 12 rows, with 9 failures"
    poisson = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 50)"}, **repaired), HISTORIES, losses="squared")
    assert poisson.estimates[0].value == pytest.approx(11 / 350)


def test_a_new_process_serves_every_verb(repaired):
    model = lb.Model("weibull", {"shape": "gamma(20, 10)", "scale": "gamma(20, 0.3)"}, **repaired)
    assert lb.calibrate(model, "type-1(3, 100)", replicates=100).passed
    assert "watched as the data were" in " ".join(str(lb.fit(model, HISTORIES).check(40)).split())
    study = lb.study(family="exponential", truth={"rate": 2}, designs="type-1(5, 3)", methods="mle", **repaired)
    assert study["mse"].item() == pytest.approx(2 / 15, abs=4 * study["mse_se"].item())


def test_lifetimes_refuse_a_unit_with_several_rows():
    with pytest.raises(lb.InputError, match="is seen again"):
        lb.fit("weibull", HISTORIES)
