"""What was saved in format 2 still opens, and gives the numbers that it gave then, under its own default priors."""

import json
import shutil

import pandas as pd
import pytest

import lifebayes as lb
from tests.support import DATA

SAVED = DATA / "format_2"
ANSWERS = json.loads((SAVED / "answers.json").read_text())


@pytest.mark.parametrize("name", ANSWERS)
def test_it_opens_whole_and_saves_again(name, tmp_path):
    then, loaded = ANSWERS[name], lb.load(SAVED / f"{name}.nc")
    loaded.save(tmp_path / "again.nc")
    for fit in (loaded, lb.load(tmp_path / "again.nc")):
        shown = fit.to_dict()
        assert {row.label: row.value for row in fit.estimates} == then["table"]
        assert (shown["level_tests"], shown["prior_influence"]) == (then["level_tests"] or [], then["prior_influence"])
        assert repr(fit) == repr(loaded)
        if asked := then.get("question"):
            assert fit.estimate(asked["quantity"], at=asked["at"]).value == pytest.approx(asked["value"], rel=2e-3)


def test_a_summarys_findings_are_still_shown():
    assert "The relation does NOT fit" in repr(lb.load(SAVED / "curved.nc"))


def test_a_formula_that_now_means_another_model_takes_no_new_question():
    with pytest.raises(lb.InputError, match="fit the model again"):
        lb.load(SAVED / "arithmetic.nc").estimate("B10", at={"wall": 2, "load": 2})


def test_a_half_finished_study_resumes_to_the_same_table(tmp_path):
    out = shutil.copytree(SAVED / "study", tmp_path / "study")
    (finished,) = out.glob("chunks/*")
    written = finished.stat().st_mtime_ns
    lb.study(json.loads((out / "study.json").read_text())["spec"], out=out, workers=1)
    assert finished.stat().st_mtime_ns == written
    then = pd.read_csv(SAVED / "study_finished.csv").select_dtypes("number")
    pd.testing.assert_frame_equal(pd.read_csv(out / "results.csv")[then.columns], then, rtol=1e-4, atol=1e-6)
