"""Columns with no role stay with their rows, and those that a model names take no role."""

import io
import pickle
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import lifebayes as lb
from lifebayes.models.data.column_names import column_named
from lifebayes.readers.roles.pooling import notes_once_used
from tests.support import DATA
from tests.workbench.reading_support import answers, read, readings, shown, units


def by(data, header):
    """The units at each value of a covariate."""
    values = data.covariates[header]
    return {value: units(data.changed(values == value)) for value in set(values.tolist())}


def warnings(notes):
    return [note for note in notes if note.startswith("Warning: ")]


@pytest.mark.parametrize(
    ("content", "options", "a", "b"),
    [
        ("time,event,lot\n5,1,A\n9,0,B\n7,1,A", {}, "5 7", "9+"),
        ("lot,lower,upper,count\nA,0,5,2\nB,5,,3\nA,5,9,1", {}, "0-5x2 5-9", "5+x3"),
        ("failures,survivors,lot\n5,,A\n,9,B\n7,,B\n,8,A", {}, "5 8+", "7 9+"),
        ("installed,failure date,lot\n2024-01-01,2024-01-06,A\n2024-01-01,,B", {"as_of": "2024-01-10"}, "5", "9+"),
        ("lot,hours,inspected,failed\nA,5,20,0\nB,5,30,6", {"layout": "current-status"}, "5+x20", "0-5x6 5+x24"),
        ("Lot,Month,Qty,Jul,Aug\nA,Jun,10,3,0\nB,Jun,50,1,2\nB,Jul,6,,2", {}, "0-1x3 2+x7", "0-1x3 1-2x2 2+x47 1+x4"),
    ],
)
@pytest.mark.parametrize("named", [None, ["lot"]])
def test_a_covariate_stays_with_its_rows(content, options, a, b, named):
    data = read(content, covariates=named, **options)
    (header,) = (header for header in data.covariates if header.lower() == "lot")
    assert by(data, header) == {"A": units(a), "B": units(b)}
    lines = [int(re.search(r"line (\d+)", name)[1]) for name in data.row_names]
    assert ["A" if "A" in content.splitlines()[line - 1] else "B" for line in lines] == list(data.covariates[header])


@pytest.mark.parametrize(
    ("header", "a", "b", "layout"),
    [
        ("time,at risk,failed", "1,50,5 2,45,8 3,30,6", "2,20,1 4,19,2", "life-table"),
        ("time,at risk,failed", "0,50,5 2,45,8 4,30,6", "0,20,1 3,19,2", "life-table"),
        ("time,at risk,failed", "1,50,5 2,50,8 3,50,9", "1,20,1 2,20,4", "cumulative"),
        ("time,tested,cumulative failures", "1,50,5 2,50,8 3,50,9", "1,20,1 2,20,4", None),
        ("time,at risk,failed", "11,9,1 25,7,1 31,3,1", "40,8,1 77,2,1", None),
        ("time,failed,surviving", "11,1,8 25,1,6 31,1,2", "4,1,7 77,1,3", "exact"),
        ("time,surviving", "0,50 1,45 2,30", "0,20 5,12", None),
        ("lower,upper,at risk,failed", "0,1,50,5 1,2,45,8 2,3,30,6", "0,2,20,1 2,4,19,2", None),
    ],
)
def test_groups_of_a_table_read_as_they_would_apart(header, a, b, layout):
    groups = {150: a.split(), 170: b.split()}
    apart = {temp: units(read("\n".join([header, *rows]), layout=layout)) for temp, rows in groups.items()}
    rows = [(index, f"{row},{temp}") for temp, rows in groups.items() for index, row in enumerate(rows)]
    for order in (rows, sorted(rows)):
        text = "\n".join([f"{header},temp", *(row for _, row in order)])
        assert by(read(text, covariates="temp", layout=layout), "temp") == apart


def test_if_one_groups_times_start_their_intervals_then_so_do_the_others():
    text = "time,at risk,failed,temp\n0,50,5,150\n2,45,8,150\n0,20,0,170\n3,20,2,170"
    assert by(read(text, covariates="temp", layout="life-table"), "temp")[170] == {"3-6": 2, "6+": 18}


def test_a_column_is_not_kept_if_the_rows_were_read_across_it():
    text = "time,at risk,failed,lot\n11,9,1,A\n25,7,1,A\n40,5,1,B\n77,2,1,B"
    assert not read(text).covariates and read(text).units == 9
    assert read(text, covariates="lot").units == 14
    lists = "failures,survivors,lot\n5,20,A\n7,,B\n9,,A"
    assert not read(lists).covariates
    with pytest.raises(lb.InputError, match="'lot'"):
        read(lists, covariates="lot")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("time,event,z\n5,1,-1.5\n9,0,?\n7,1,n/a\n8,1,\n6,1,2e3", [-1.5, np.nan, np.nan, np.nan, 2000]),
        ("time;event;z\n5;1;26,5\n9;0;1.200", [26.5, 1200]),
        ("time\tevent\tz\n5,5\t1\t1.200\n9\t0\t2.400", [1200.0, 2400.0]),
        ("time,event,z\n5,1,150\n9,0,hot\n7,1,NA\n8,1,170", ["150", "hot", "", "170"]),
        ("time,event,z\n5,1,150+\n9,0,170", ["150+", "170"]),
        ("time,event,z\n5,1,+\n9,0,-", ["+", "-"]),
    ],
)
def test_numbers_or_text(content, expected):
    np.testing.assert_array_equal(read(content).covariates["z"], np.array(expected), strict=True)


def test_a_doubtful_decimal_mark_is_asked_about_only_in_a_named_column():
    text = "time\tevent\tload\n5\t1\t1,200\n9\t0\t2,400"
    assert read(text).covariates["load"].tolist() == ["1,200", "2,400"]
    assert answers(text, covariates=["load"]) == [{"decimal": "point"}, {"decimal": "comma"}]
    assert read(text, covariates=["load"], decimal="point").covariates["load"].tolist() == [1200, 2400]


def test_frames_dicts_and_workbooks():
    frame = pd.DataFrame({"time": [5, 9], "event": [1, 0], "Temp (°C)": [1.234, None], "lot": ["A", None]})
    frame.to_excel(book := io.BytesIO(), index=False)
    for source, row in ((frame, "2"), (frame.to_dict("list"), "2"), (io.BytesIO(book.getvalue()), "3 of the sheet")):
        data = pickle.loads(pickle.dumps(lb.read(source, covariates=frame.columns[2:])))
        np.testing.assert_array_equal(data.covariates["Temp (°C)"], [1.234, np.nan])
        assert (data.covariates["lot"].tolist(), data.changed(slice(1, 2)).row_name(0)) == (["A", ""], row)


def test_a_named_column_takes_no_role():
    for header, cells in (("cycles", (100, 200)), ("treated", (1, 0)), ("z", (4, 7))):
        text = "hours,{}\n5,{}\n9,{}".format(header, *cells)
        with pytest.raises(lb.InputError):
            read(text)
        data = read(text, covariates=header)
        assert (shown(data), tuple(data.covariates[header]), warnings(data.notes)) == ("5 9", cells, [])
    text = "time,entry\n5,1\n9,2"
    assert warnings(read(text, covariates="entry").notes)
    both = read(text, covariates="entry", columns={"entry": "entry"})
    assert (shown(both), both.covariates["entry"].tolist(), warnings(both.notes)) == ("5@1 9@2", [1, 2], [])


def test_names():
    headers = ["Temp (°C)", "Load [kN]", "load (lb)", "lot", "Lot"]
    assert [column_named(name, headers) for name in ("temp", "LOAD (LB)", "Lot")] == [headers[0], headers[2], "Lot"]
    for name in ("load", "LOT"):
        with pytest.raises(lb.InputError, match="ambiguous"):
            column_named(name, headers)
    with pytest.raises(lb.InputError, match="volts"):
        read("time,volts\n5,1\n9,2", covariates="temp")
    assert list(read("time,event,temp,temp\n5,1,150,20\n9,0,170,30").covariates.values())[1].tolist() == [20, 30]


@pytest.mark.parametrize(
    ("content", "lives", "causes"),
    [
        ("time,why\n5,seal\n6,\n7,?\n8,Seal\n9,none\n10,suspended", "5 6+ 7 8 9+ 10+", "Seal,,,Seal,,"),
        ("time,why\n5,1.0\n6,0\n7,2", "5 6+ 7", "1,,2"),
        ("time,why\n5,A\n6,\n7,C", "5 6+ 7", "A,,C"),
        ("time,why,ulcer\n5,a,1\n6,,1\n7,b,0", "5 6+ 7", "a,,b"),
        ("time,why (1 = censored)\n5,2\n6,1\n7,3", "5 6+ 7", "2,,3"),
        ("time,event,why\n5,1,0\n6,0,1\n7,1,\n8,1,masked\n9,1,1", "5 6+ 7 8 9", "0,,,,1"),
        ("time,event,why\n5,1,0\n6,0,0\n7,1,1", "5 6+ 7", ",,1"),
        ("time,why\n5,seal\n6+,\n7,", "5 6+ 7", "seal,,"),
        ("lower,upper,why\n0,5,seal\n5,9,\n9,,", "0-5 5-9 9+", "seal,,"),
        ("time,failed,withdrawn,why\n5,3,2,seal\n12,1,0,wear", "5x3 12 5+x2", "seal,wear,"),
    ],
)
def test_causes(content, lives, causes):
    data = read(content, causes="why")
    assert (shown(data), ",".join(next(iter(data.covariates.values())))) == (lives, causes)


def test_doubtful_causes():
    assert readings("time,why\n5,seal\n6,withdrawn\n7,wear", causes="why") == [units("5 6+ 7"), units("5 6 7")]
    assert units("5 6+ 7") in readings("time,d1,why\n5,1,seal\n6,0,\n7,1,", causes="why")
    with pytest.raises(lb.InputError, match="line 3"):
        read("time,event,why\n5,1,seal\n6,1,censored", causes="why")


def test_data_that_were_read_beforehand():
    data = read("id,time,status,Temp (°C)\nx,5,1,150\ny,9,0,170\nz,7,2,150", failed=[1, 2])
    (warning,) = warnings(data.notes)
    assert shlex.split(warning.rstrip("."))[-5:] == ["--causes", "status", "or", "--formula", "scale ~ Temp"]
    (warning,) = warnings(notes_once_used(data, ["temp", "absent"]))
    assert "status" in warning and "Temp" not in warning
    ready = lb.read(data, covariates=["temp", "id", "absent"], causes="status")
    assert ready.covariates["status"].tolist() == ["1", "", "2"] and ready.notes == data.notes[:-2]
    assert data.covariates["status"].tolist() == [1, 0, 2]


@pytest.mark.parametrize(("a", "b"), [("1E3", "10E2"), ("01", "1"), ("1.1", "1.10"), ("007", "08")])
def test_labels_are_text(a, b):
    text = f"hours,lot\n10,{a}\n30,{a}\n100,{b}\n300,{b}"
    for data in (text, read(text, columns={"count": None, "event": None})):
        fit = lb.fit("exponential", data, "mle", by="lot")
        assert {row.quantity: row.value for row in fit.estimates} == pytest.approx(
            {f"rate[lot={a}]": 2 / 40, f"rate[lot={b}]": 2 / 400}
        )
        assert fit.estimate("mean-life", at=f"lot={b}").value == pytest.approx(200)
    assert read(text, causes="lot").covariates["lot"].tolist() == [a, a, b, b]


def test_numbers_with_several_spellings_stay_numbers_in_a_slope():
    text = "hours,load\n10,2.5\n30,2.50\n100,05\n300,7.0\n200,7"
    assert lb.fit("exponential", text, "mle", formula="rate ~ load").data.covariates["load"].tolist() == [
        2.5,
        2.5,
        5,
        7,
        7,
    ]


@pytest.mark.parametrize("keyword", ["covariates", "causes"])
def test_groups_and_causes_have_one_rule_for_spellings(keyword):
    labels = ["Caf\u00e9", "Cafe\u0301", "Seal", "Seal", "SEAL", "\uff33eal"]
    text = "time,event,why\n" + "\n".join(f"{time},1,{label}" for time, label in enumerate(labels, 5))
    for data in (
        read(text, **{keyword: "why"}),
        lb.read(lb.LifeData(range(1, 7), covariates={"why": labels}), **{keyword: "why"}),
    ):
        assert data.covariates["why"].tolist() == ["Caf\u00e9"] * 2 + ["Seal"] * 4
        assert "'Seal' = 'SEAL'" in data.notes[-1] and "Caf" not in data.notes[-1]


@pytest.mark.parametrize(
    "content",
    [
        "Steps\n\nFrom (h);Temp (°C);Ramp\n0;20,5;yes\n100;30;\n".encode("cp1252"),
        "From (h)\tTemp (°C)\tRamp\n0\t20.5\t1\n100\t30\t0".encode("utf-16"),
    ],
    ids=["cp1252", "utf-16"],
)
def test_a_profile_is_read_as_data_are(content, tmp_path):
    (path := tmp_path / "steps.csv").write_bytes(content)
    pd.DataFrame({"from": [0, 100], "Temp (°C)": [20.5, 30], "ramp": [True, False]}).to_excel(
        tmp_path / "steps.xlsx", index=False
    )
    for source in (path, tmp_path / "steps.xlsx"):
        stated = lb.Model("weibull", formula="life ~ temp", profile=source).statement.keywords()["profile"]
        assert stated == {"from": [0, 100], "Temp (°C)": [20.5, 30], "ramp": [1, 0]}


def test_groups_that_a_saved_fit_kept_apart_stay_apart():
    fit = lb.load(DATA / "format_2" / "labels_by_case.nc")
    assert [fit.estimate("mean-life", at={"lot": lot}).value for lot in ("Seal", "seal")] == pytest.approx([20, 200])


def test_a_profile_must_be_in_the_unit_of_the_data():
    with pytest.raises(lb.InputError, match="in minutes, and the data in hours"):
        lb.fit(
            "weibull", {"hours": [1, 2, 3]}, formula="life ~ volts", profile={"from (min)": [0, 90], "volts": [2, 3]}
        )
