"""A folder holds one study, whatever else is going on."""

import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.validation.studies import store

STUDY = {"family": "exponential", "designs": "complete(5)", "methods": "mle", "replicates": 20}
SLOW, FAST = (STUDY | {"truth": {"rate": rate}} for rate in (1, 100))


def begun_together(studies, folder, monkeypatch):
    """Each finds the folder empty before any writes to it."""
    together, versions = threading.Barrier(len(studies)), store.library_versions()
    monkeypatch.setattr(store, "library_versions", lambda: (together.wait(60), versions)[1])
    with ThreadPoolExecutor(len(studies)) as pool:
        return [pool.submit(lb.study, study, out=folder) for study in studies]


def test_of_two_studies_begun_together_one_is_refused(tmp_path, monkeypatch):
    runs = begun_together([SLOW, FAST], tmp_path, monkeypatch)
    (winner,) = (k for k, run in enumerate(runs) if not run.exception())
    xr.testing.assert_identical(runs[winner].result(), lb.study([SLOW, FAST][winner]))
    with pytest.raises(lb.InputError, match="different study"):
        runs[1 - winner].result()


def test_one_study_may_be_begun_twice(tmp_path, monkeypatch):
    for run in begun_together([SLOW, SLOW], tmp_path, monkeypatch):
        xr.testing.assert_identical(run.result(), lb.study(SLOW))


def test_another_studys_chunk_is_not_used(tmp_path):
    lb.study(SLOW, out=tmp_path / "slow")
    expected = lb.study(FAST, out=tmp_path / "fast")
    shutil.copytree(tmp_path / "slow" / "chunks", tmp_path / "fast" / "chunks", dirs_exist_ok=True)
    xr.testing.assert_identical(lb.study(FAST, out=tmp_path / "fast"), expected)


def test_a_study_stops_when_another_has_taken_its_folder(tmp_path, monkeypatch):
    def start_over(*_):
        monkeypatch.undo()
        shutil.rmtree(tmp_path / "out")
        lb.study(FAST, out=tmp_path / "out")

    monkeypatch.setattr(store.Store, "load", start_over)
    with pytest.raises(lb.InputError, match="different study"):
        lb.study(SLOW, out=tmp_path / "out")
