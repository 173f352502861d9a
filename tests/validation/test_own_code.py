"""A user's own estimators and designs."""

import importlib
import sys
import threading

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.validation.studies import chunk, pymc_spec

KEYS = {"family": "exponential", "truth": {"rate": 2}, "designs": "type-2(12, 8)", "replicates": 600}


def by_hand(data):
    rate = data.failures / (data.count @ data.lower)
    reach = np.exp(1.959963984540054 / np.sqrt(data.failures))
    return {"rate": (rate, rate / reach, rate * reach)}


def stop_at_eight(draw, rng):
    times = np.sort(draw(12))
    return lb.LifeData(np.minimum(times, times[7]), np.arange(12) < 8)


def test_an_estimator_is_measured_as_the_built_in_one_is():
    study = lb.study(methods=["mle", by_hand], quantities=["rate", "reliability(1)"], **KEYS).squeeze()
    assert study["method"].values.tolist() == ["mle", "by_hand"]
    for measure in ("bias", "mse", "coverage", "width"):
        ours, own = study[measure].sel(quantity="rate").values
        assert own == pytest.approx(ours, rel=1e-7)
    plugged_in = study.sel(quantity="reliability(1)")
    assert plugged_in["mse"][1].item() == pytest.approx(plugged_in["mse"][0].item(), rel=1e-7)
    assert plugged_in["intervals"].values.tolist() == [600, 0]


def test_one_that_raises_is_counted_with_its_reason():
    raised = []

    def fussy(data):
        if data.lower.max() > 0.5:
            raised.append(1)
            raise ZeroDivisionError("too long")
        return by_hand(data)

    cell = lb.study(methods=fussy, workers=1, **KEYS).squeeze()
    assert (cell["failed"].item(), cell["used"].item()) == (len(raised), 600 - len(raised))
    assert cell["reason"].item() == "The estimator failed (ZeroDivisionError: too long)."


@pytest.mark.parametrize(
    ("answer", "why"),
    [
        (2.0, "returned 2.0"),
        ({"rat": 2}, "no rate, but 'rat'"),
        ({"rate": (1, 2)}, "gave (1, 2)"),
        ({"rate": np.nan}, "finite"),
    ],
)
def test_a_wrong_answer_is_explained(answer, why):
    row = lb.verify(lb.Model("exponential", {"rate": "gamma(2, 1)"}), [1, 2, 3], lambda data: answer).estimates[1]
    assert (row.method, row.status, why in row.reason) == ("own", "undefined", True)


def test_estimates_for_each_loss_in_verify_and_in_a_saved_file(tmp_path):
    def posterior(data):
        return {("rate", "squared"): 5 / 7, ("rate", "entropy(1)"): 4 / 7, "rate interval": (0.2, 1.5)}

    model = lb.Model("exponential", {"rate": "gamma(2, 1)"})
    found = lb.verify(model, [1, 2, 3], [posterior], losses=["squared", "entropy(1)"])
    assert [row.distance_sd for row in found.estimates[1::2]] == pytest.approx([0, 0], abs=1e-9)
    lb.fit(model, [1, 2, 3], posterior).save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc")
    assert (loaded.interval("rate").upper, loaded.estimate("mean-life").status) == (1.5, "undefined")


def test_an_estimator_sees_the_covariates():
    def by_lot(data):
        lots = data.covariates["lot"]
        return {f"rate[lot={x}]": (lots == x).sum() / data.lower[lots == x].sum() for x in "ab"}

    def two_lots(draw, rng):
        return lb.LifeData([*draw(5, at="lot=a"), *draw(7, at={"lot": "b"})], covariates={"lot": ["a"] * 5 + ["b"] * 7})

    designs = ["complete(5) at lot=a; complete(7) at lot=b", two_lots]
    truth = {"rate[lot=a]": 1, "rate[lot=b]": 6}
    study = lb.study(family="exponential", by="lot", truth=truth, designs=designs, methods=["mle", by_lot]).squeeze()
    bias = study["bias"].values
    assert bias[:, 1] == pytest.approx(bias[:, 0], rel=1e-6)
    assert (np.abs(bias - [1 / 4, 6 / 6]) < 4 * study["bias_se"].values).all()


def test_a_design_in_a_study_a_calibration_and_an_error_map():
    cell = lb.study(**KEYS | {"designs": stop_at_eight, "methods": "mle", "interval": "bootstrap-t(99)"}).squeeze()
    assert (cell["design"].item(), cell["n"].item()) == ("stop_at_eight", 12)
    assert abs(cell["bias"].item() - 2 / 7) < 4 * cell["bias_se"].item()
    model = lb.Model("exponential", {"rate": "gamma(4, 2)"})
    assert lb.calibrate(model, stop_at_eight, replicates=400).passed
    assert not lb.calibrate(model, lambda draw, rng: lb.LifeData(np.sort(draw(12))[:8]), replicates=400).passed
    found = lb.error_map(model, {"rate": 1}, lambda draw, rng, n: lb.LifeData(draw(n)), methods=["mle", by_hand])
    ours, own = found.summary["order"]
    assert (round(ours), own) == (-1, pytest.approx(ours))


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"designs": lambda draw, rng: draw(5)}, "return a lifebayes.LifeData"),
        ({"designs": lambda draw, rng: 1 / 0}, "ZeroDivisionError"),
        ({"designs": lambda n: n}, "wrong arguments"),
        ({"methods": {"mle": by_hand}}, "Rename it"),
        ({"methods": lambda data, more: {}}, "one argument"),
    ],
)
def test_faults_show_before_any_work(keys, why, tmp_path):
    with pytest.raises(lb.InputError, match=why):
        lb.study(**KEYS | keys, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


SOURCE = """
WEIGHT = {weight}
calls = []

def shrunk(rate):
    return WEIGHT * rate + {shift}  # {comment}

def mine(data):
    calls.append(1)
    return {{"rate": shrunk(data.failures / (data.count @ data.lower))}}
"""


@pytest.fixture
def imported(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(weight=0.9, shift=0.0, comment=""):
        (tmp_path / "my_estimators.py").write_text(SOURCE.format(weight=weight, shift=shift, comment=comment))
        sys.modules.pop("my_estimators", None)
        importlib.invalidate_caches()
        return importlib.import_module("my_estimators")

    yield write
    sys.modules.pop("my_estimators", None)


def test_a_study_resumes_only_if_the_code_is_the_same(imported, tmp_path):
    def run(module):
        return lb.study(methods=module.mine, out=tmp_path / "out", workers=1, **KEYS)

    first = run(module := imported())
    assert run(module).identical(first)
    assert len(module.calls) == 600
    assert run(module := imported(comment="only a remark")).identical(first)
    assert not module.calls
    for change in ({"weight": 0.8}, {"shift": 0.1}):
        with pytest.raises(lb.InputError, match=r"code has changed since \(methods mine\)"):
            run(imported(**change))


def test_a_worker_needs_none_of_the_users_files(imported, tmp_path):
    keys = {
        "methods": [imported().mine, "mle"],
        "designs": stop_at_eight,
        "quantities": {"life": lambda rate: 1 / rate},
    }
    spec = pymc_spec.spec_of(KEYS | keys)
    portable = spec.portable
    (tmp_path / "my_estimators.py").unlink()
    del sys.modules["my_estimators"]
    here, there = chunk.run_chunk(spec, (0, 0, 500)), chunk.run_remotely(portable, (0, 0, 500))
    assert np.array_equal(here.measures, there.measures, equal_nan=True)


def test_code_that_cannot_be_sent_runs_here():
    lock = threading.Lock()

    def guarded(data):
        with lock:
            return by_hand(data)

    assert lb.study(methods=guarded, workers=2, **KEYS)["used"].item() == 600


def test_a_key_may_be_spelt_otherwise_but_never_gives_way_to_the_plug_in():
    answer = {"rate": 0.5, "reliability(2)/reliability(1)": 0.9, "restricted-mean(20)": 7, "B10": np.nan}
    asked = ["reliability(2) / reliability(1)", "rmst(20)", "quantile(0.1)", "mean-life"]
    fit = lb.fit("exponential", [1, 2, 3], lambda data: answer, quantities=asked)
    assert [row.value for row in fit.estimates] == [0.9, 7, None, pytest.approx(2)]
    impossible = lb.fit("exponential", [1, 2, 3], lambda data: {"rate": -1}, quantities=["rate", "reliability(1)"])
    assert [row.value for row in impossible.estimates] == [-1, None]


def test_a_file_that_is_imported_inside_the_function_counts_too(imported, tmp_path):
    def late(data):
        from my_estimators import shrunk

        return {"rate": shrunk(1.0)}

    imported()
    lb.study(methods=late, out=tmp_path / "out", **KEYS)
    imported(weight=0.8)
    del sys.modules["my_estimators"]
    with pytest.raises(lb.InputError, match="code has changed"):
        lb.study(methods=late, out=tmp_path / "out", **KEYS)
