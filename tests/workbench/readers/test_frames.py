"""Data frames of any library, and the files of statistical packages."""

import gzip
import io
from datetime import date, datetime, timedelta, timezone

import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import lifebayes as lb
from tests.workbench.reading_support import read, shown

COLUMNS = {"hours": [5.125, 9.0, 7.0], "censored": [0, 1, 0], "lot": ["b", None, "a"], "load": [1, None, 3]}


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
def test_any_frame_keeps_its_headers(frame):
    data = lb.read(frame(COLUMNS))
    assert (shown(data), data.unit) == ("5.125 9+ 7", "hours")
    assert (data.covariates["lot"].tolist(), data.covariates["load"][::2].tolist()) == (["b", "", "a"], [1, 3])
    dated = {"installed": [date(2020, 1, 1)] * 2, "failed": [datetime(2020, 1, 6, 12), None]}
    assert shown(lb.read(frame(dated), as_of=date(2020, 1, 10))) == "5.5 9+"
    assert shown(lb.read(frame({"time": [timedelta(hours=30), timedelta(hours=2)], "dead": [True, False]}))) == "30 2+"


def test_categories_keep_an_order_only_if_it_was_declared():
    lots = ["low", "high", "low"]
    for kind, levels in ((pl.Enum(["low", "high"]), ("low", "high")), (pl.Categorical, ("high", "low"))):
        data = lb.read(pl.DataFrame({"time": [5, 9, 7], "lot": pl.Series(lots, dtype=kind)}))
        assert (data.categories["lot"], data.covariates["lot"].tolist()) == (levels, lots)
    assert shown(lb.read(pl.Series("hours", [5, 9]))) == "5 9"
    with pytest.raises(lb.InputError, match="collected"):
        lb.read(pl.LazyFrame(COLUMNS))


@pytest.mark.parametrize("save", ["to_parquet", "to_feather"])
def test_arrow_files(save):
    frame = pd.DataFrame(COLUMNS).astype({"lot": pd.CategoricalDtype(["b", "a"])})
    getattr(frame.set_axis([7, 3, 4]) if save == "to_parquet" else frame, save)(file := io.BytesIO())
    data = read(file.getvalue())
    assert (shown(data), data.categories, list(data.covariates)) == ("5.125 9+ 7", {"lot": ("b", "a")}, ["lot", "load"])
    with pytest.raises(lb.InputError, match="damaged"):
        read(file.getvalue()[:-20])


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_value_labels_are_categories(write, tmp_path):
    frame = pd.DataFrame({"time": [5.125, 9, 7], "status": [2, 1, 2], "arm": [1, 2, 1], "age": [50, 99, 61]})
    labels = {"status": {1: "Alive", 2: "Dead"}, "arm": {1: "placebo", 2: "drug"}, "age": {99: "unknown"}}
    write(frame, str(tmp_path / "trial"), variable_value_labels=labels)
    data = lb.read(tmp_path / "trial")
    assert (shown(data), data.categories) == ("5.125 9+ 7", {"arm": ("placebo", "drug")})
    assert data.covariates["age"].tolist() == ["50", "unknown", "61"]
    with pytest.raises(lb.InputError, match="damaged"):
        read((tmp_path / "trial").read_bytes()[:150])


@pytest.mark.parametrize("write", [pyreadstat.write_xport, pyreadstat.write_por, pyreadstat.write_dta])
def test_dates_in_statistical_files(write, tmp_path):
    frame = pd.DataFrame(
        {"start": [date(2020, 1, 1)] * 2, "stop": [date(2020, 1, 6), date(2020, 1, 10)], "dead": [1, 0]}
    )
    write(frame, str(tmp_path / "trial"))
    assert shown(lb.read(tmp_path / "trial")) == "5 9+"


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (gzip.compress(b"X\n\0\0\0\3"), r"R's own files"),
        (b"RDX3\nX\n", "R's format"),
        (b"@relation x\n@data\n5", "ARFF"),
    ],
    ids=["rds", "RData", "arff"],
)
def test_formats_that_are_not_read_are_named(content, name):
    with pytest.raises(lb.InputError, match=name):
        read(content)


@pytest.mark.parametrize("hours", [-8, 9])
def test_a_date_with_no_zone_is_in_that_of_the_others(hours):
    zone = timezone(timedelta(hours=hours))
    local = {
        "installed": [datetime(2020, 1, 1, tzinfo=zone)] * 2,
        "failed": [datetime(2020, 1, 10, 18, tzinfo=zone), None],
    }
    for frame in (pd.DataFrame(local), pa.table(local), local):
        assert shown(lb.read(frame, as_of="2020-01-10")) == "9.75 9+"
    assert shown(read("installed,failed\n2020-01-01,", as_of=datetime(2020, 1, 10, tzinfo=zone))) == "9+"
    assert shown(read("installed,failed\n2020-01-01T00:00+02:00,2020-01-02T10:00Z")) == "1.5"


def test_a_series_keeps_its_named_index():
    frame = pd.DataFrame({"hours": [500, 500, 700, 900], "event": [1, 1, 1, 0]})
    assert shown(lb.read(frame["hours"].value_counts(sort=False))) == "500x2 700 900"
    assert shown(lb.read(frame.value_counts(sort=False))) == "500x2 700 900+"
