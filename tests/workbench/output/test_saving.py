import json
import shutil

import arviz as az
import h5py
import numpy as np
import pymc as pm
import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.cli import main
from tests.support import DATA, FLOOD_PRIORS

FLOOD = lb.Model("frechet", FLOOD_PRIORS), lb.read("susquehanna_flood.csv")
SAVED = sorted((DATA / "results_format_1").glob("*.nc"))
RESULTS = {
    "summary": lambda: lb.fit(lb.Model("weibull", {"shape": "between(1, 2)"}), "generator_fans.csv", level=0.9),
    "typed": lambda: lb.fit(
        lb.Model(lb.family(lambda t, a, b: 1 - (1 + t / b) ** -a), {"a": pm.Gamma.dist(3, 1)}),
        [1, 2, 7],
        quantities="a/b",
    ),
    "e-bayes": lambda: lb.fit(
        lb.Model("exponential", {"rate": "gamma(2, uniform(0, 3))"}, hyper="e-bayes"), [1, 2], design="type-2(5, 2)"
    ),
    "statistics": lambda: lb.fit(
        lb.Model("lifetime", {"theta": "inverse-gamma(3, 2)"}, {"a": 1, "d": 1}),
        {"n": 9, "u": 7.5},
        losses="log-squared",
    ),
    "improper": lambda: lb.fit(lb.Model("weibull", "jeffreys"), [3.0]),
    "verification": lambda: lb.verify(*FLOOD, claim={"shape": 4.1}, seed=5),
}


def forbid_sampling(monkeypatch):
    monkeypatch.setattr("lifebayes.inference.engines.mcmc.engine.run_chains", None)


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_comes_back_whole_and_takes_new_questions(kind, tmp_path, monkeypatch):
    result = RESULTS[kind]()
    result.save(tmp_path / "one.nc")
    forbid_sampling(monkeypatch)
    lb.load(tmp_path / "one.nc").save(tmp_path / "two.nc")
    loaded = lb.load(tmp_path / "two.nc")
    assert (type(loaded), repr(loaded), json.dumps(loaded.to_dict())) == (
        type(result),
        repr(result),
        json.dumps(result.to_dict()),
    )
    for method in ("quadrature", "mcmc")[: 1 + (kind == "verification")]:
        new, old = (each.estimate("hazard(0.5)", "log-squared", method) for each in (loaded, result))
        assert (new.status, new.value) == (old.status, old.value and pytest.approx(old.value, rel=1e-6))


def test_arviz_and_xarray_open_it(tmp_path):
    file = tmp_path / "fans.nc"
    assert main(["fit", "generator_fans.csv", "--predict", "life", "--save", str(file)]) == 0
    with xr.open_dataset(file) as table:
        mean = float(table["value"].loc["shape", "squared", "quadrature"])
        assert (table.attrs["lifebayes_format"], table.attrs["seed"]) == (3, "0")
    assert az.summary(az.from_netcdf(file), round_to=5).loc["shape", "mean"] == pytest.approx(mean, rel=0.02)
    assert "A new unit will last" in repr(lb.load(file))


def test_code_is_never_saved(tmp_path):
    with pm.Model() as model:
        pm.Exponential("t", pm.Gamma("rate", 2, 1), observed=[1, 2])
    for result in (
        lb.fit(model),
        lb.fit(lb.Model("exponential", {"rate": pm.HalfNormal.dist()}), [1, 2], losses="squared"),
    ):
        result.save(tmp_path / "fit.nc")
        loaded = lb.load(tmp_path / "fit.nc")
        assert (repr(loaded), loaded.estimate("rate")) == (repr(result), result.estimates[0])
        loaded.report(tmp_path / "fit.html")
        loaded.save(tmp_path / "again.nc")
        assert "posterior" in xr.open_datatree(tmp_path / "again.nc").children
        with pytest.raises(lb.InputError, match="fit the model again"):
            loaded.estimate("rate", "entropy(1)")


def test_there_are_fixtures_from_both_generations():
    assert [file.stem for file in SAVED] == ["fit_pymc5", "fit_pymc6", "verification_pymc5", "verification_pymc6"]


@pytest.mark.parametrize("file", SAVED, ids=lambda file: file.stem)
def test_format_1_opens(file, monkeypatch):
    forbid_sampling(monkeypatch)
    loaded = lb.load(file)
    assert "20 units: 20 failed" in repr(loaded)
    assert loaded.estimate("shape").value == pytest.approx(4.1319095)
    assert loaded.estimate("shape", "compound(2)").value == pytest.approx(4.0069536)
    if isinstance(loaded, lb.Verification):
        draws = loaded.to_arviz()["posterior"]["scale"].values
        assert loaded.estimate("scale", "log-squared", "mcmc").value == pytest.approx(np.exp(np.log(draws).mean()))
        assert loaded.agrees


def test_damaged_and_newer_files(tmp_path):
    whole, file = SAVED[0].read_bytes(), tmp_path / "fit.nc"
    for content in (b"", b"time\n1\n", whole[: len(whole) // 2], whole.replace(b"4.1319", b"4.2319")):
        file.write_bytes(content)
        with pytest.raises(lb.InputError, match="damaged"):
            lb.load(file)
    for change, message in (
        (lambda f: f["life_data/lower"].__setitem__(0, 9), "damaged"),
        (lambda f: f.attrs.modify("lifebayes_format", 3), "newer"),
    ):
        shutil.copy(SAVED[0], file)
        with h5py.File(file, "r+") as opened:
            change(opened)
        with pytest.raises(lb.InputError, match=message):
            lb.load(file)
    with pytest.raises(lb.InputError, match="no file"):
        lb.load(tmp_path / "other.nc")
    with pytest.raises(lb.InputError, match=r"end in \.nc"):
        lb.load(SAVED[0]).save(tmp_path / "data.csv")
