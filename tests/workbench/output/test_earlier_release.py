"""What release 0.1.0 wrote still opens, and gives the numbers that it gave then, under its own default priors."""

import json
import shutil

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import lifebayes as lb
from tests.support import DATA

RELEASE = DATA / "release_0_1_0"
ANSWERS = json.loads((RELEASE / "answers.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ANSWERS)
def test_the_table_is_the_saved_one(name, tmp_path):
    loaded = lb.load(RELEASE / f"{name}.nc")
    assert {row.quantity: row.value for row in loaded.estimates} == ANSWERS[name]["table"]
    loaded.save(tmp_path / "again.nc")
    again = lb.load(tmp_path / "again.nc")
    assert (repr(again), again.to_dict()) == (repr(loaded), loaded.to_dict())


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("name", ["weibull", "typed", "lifetime"])
def test_new_questions_get_the_same_answers(name, saved_again, tmp_path):
    fit, answers = lb.load(RELEASE / f"{name}.nc"), ANSWERS[name]
    if saved_again:
        fit.save(tmp_path / "again.nc")
        fit = lb.load(tmp_path / "again.nc")
    for row in answers["estimates"]:
        assert fit.estimate(row["quantity"], row["loss"]).value == pytest.approx(row["value"], rel=1e-4)
    then = answers["interval"]
    now = fit.interval(then["quantity"], then["level"])
    assert (now.lower, now.upper) == pytest.approx((then["lower"], then["upper"]), rel=1e-4)
    life = fit.predict("life").to_pandas().iloc[0]
    assert {key: life[key] for key in answers["life"]} == pytest.approx(answers["life"], rel=2e-3)


def test_a_saved_check_and_prediction_are_still_shown():
    fit = lb.load(RELEASE / "weibull.nc")
    shown = fit.to_dict()
    assert shown["predictions"][0]["median"] == pytest.approx(68.485, abs=5e-4)
    assert shown["check"]["p_value"] == pytest.approx(0.46, abs=5e-3)
    assert all(figure in repr(fit) for figure in ("68.5", "0.34471"))


def test_an_array_that_was_saved_as_scalars_is_whole_for_pymc():
    x, y = np.linspace(-1, 1, 8), np.array([1.1, 1.4, 2.3, 2.6, 3.4, 3.6, 4.5, 4.9])
    trace = lb.load(RELEASE / "vector.nc").to_arviz().isel(draw=slice(100))
    with pm.Model():
        b = pm.Normal("β", 0, 5, shape=2)
        pm.Normal("y", b[0] + b[1] * x, 0.5, observed=y)
        predicted = pm.sample_posterior_predictive(trace, random_seed=1, progressbar=False)
    means = predicted["posterior_predictive"]["y"].mean(("chain", "draw"))
    np.testing.assert_allclose(means, np.polyval(np.polyfit(x, y, 1), x), atol=0.15)  # five standard errors


def test_the_samplers_own_coordinates_are_left_out():
    trace = lb.load(DATA / "results_format_1" / "verification_pymc5.nc").to_arviz()
    assert set(trace["posterior"].data_vars) == {"shape", "scale"}


def test_a_half_finished_study_resumes_to_the_same_table(tmp_path):
    out = shutil.copytree(RELEASE / "study", tmp_path / "study")
    finished = {file: file.stat().st_mtime_ns for file in out.glob("chunks/*")}
    lb.study(json.loads((out / "study.json").read_text())["spec"], out=out, workers=1)
    assert len(list(out.glob("chunks/*"))) == 2 * len(finished)
    assert finished == {file: file.stat().st_mtime_ns for file in finished}
    then = pd.read_csv(RELEASE / "study_finished.csv").select_dtypes("number")
    pd.testing.assert_frame_equal(pd.read_csv(out / "results.csv")[then.columns], then, rtol=1e-4, atol=1e-6)
