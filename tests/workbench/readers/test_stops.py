"""Tables that a reader could take for something else. Each stops, with the flag for every answer and no favourite."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.data.examples import HISTORIES, READINGS, example_files
from tests.support import DATA
from tests.workbench.reading_support import answers, read, readings, shown, units

FOLDER = DATA / "doubtful_layouts"
CASES = json.loads((FOLDER / "expected.json").read_text())


@pytest.mark.parametrize("name", [pytest.param(x, marks=[pytest.mark.slow] * (x == "many_modes.csv")) for x in CASES])
def test_a_layout_is_read_rightly_or_stops_with_the_flags_that_do(name, capsys):
    case = CASES[name]
    command = ["fit", str(FOLDER / name), *case["args"], "--json"]
    if "stop" in case:
        assert main(command) == 2
        message = capsys.readouterr().err
        assert re.search(case["stop"], message) and "lifebayes fit" not in message
    if "right" in case:
        assert main([*command, *case.get("then", [])]) == 0
        found = {row["quantity"]: row for row in json.loads(capsys.readouterr().out)["estimates"]}
        assert {key: found[key]["value"] for key in case["right"]} == pytest.approx(case["right"], rel=1e-4)
        assert {found[key]["status"] for key in case["right"]} == {"ok"}


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("letters_for_ends.csv", {"lower": "L", "upper": "R", "entry": "T"}),
        ("three_dates.csv", {"start": "onsite", "end": "death"}),
        ("exposure_totals.csv", {"exposure": "drive_days"}),
        ("several_flags.csv", {"event": "churn"}),
        ("ages_and_duration.csv", {"time": "age", "entry": "entry_age"}),
    ],
)
def test_the_answers_offered_lead_to_the_right_reading(name, columns):
    content = (FOLDER / name).read_text()
    assert units(read(content, columns=columns)) in readings(content)


def test_a_stop_shows_the_columns_and_does_not_depend_on_which_answer_is_likelier():
    with pytest.raises(lb.InputError, match=r"'days': 5 \| 9 \| 9\n +'status': 1 \| 2 \| 2"):
        read("days,status\n5,1\n9,2\n9,2")
    assert answers("days,status\n5,1\n9,2\n9,2") == answers("days,status\n5,2\n9,1\n9,1")


@pytest.mark.parametrize("name", sorted(example_files().keys() - HISTORIES))
def test_every_example_reads(name):
    assert (
        lb.read(name, reading=READINGS.get(name, False), columns={"id": None} if name in READINGS else None).units > 0
    )


REPAIRS = "{},hours,event\nA,100,1\nA,250,1\nA,400,0\nB,90,1\nB,380,0\nC,30,1\nC,60,1\nC,420,0"


@pytest.mark.parametrize(
    ("content", "column"),
    [
        *((REPAIRS.format(name), name) for name in ("id", "Serial No.", "unitID", "S/N", "VIN", "press_id", "widget")),
        ("engine,hours,event\ngrampus,860,1\ngrampus,1258,1\ngrampus,1317,1\ngrampus,1400,0", "engine"),
        ("Subject,endpoint,days,status\n1,OS,90,0\n1,PFS,80,1\n2,OS,150,1\n2,PFS,110,1", "Subject"),
        ("site,entry,time,event\n7,0,50,0\n9,0,30,1\n7,50,80,1\n8,0,20,0\n8,20,95,0", "site"),
        ("laser,hours,drift\n" + "\n".join(f"{k},{t},{t * k / 1e4}" for k in (11, 12) for t in (0, 250, 500)), "laser"),
        ("diesel,hours,event\nG,860,1\nG,1258,1\nG,1317,1\nG,1400,0", "diesel"),
        ("gizmo,km,failed\nA,100,1\nA,250,1\nA,400,0\nB,130,1\nB,380,1\nB,500,0", "gizmo"),
        ("unit,hours,failed\nA,100,1\n,250,1\n,400,0\nB,130,1\n,380,0", "unit"),
        ("Tail Number,hours\nN1,100\nN1,250\nN2,130", "Tail Number"),
        ("slot,start,end\nA,2020-01-01,2020-03-01\nB,2020-01-01,2020-02-01\nA,2020-03-01,2020-05-01", "slot"),
        ("asset,installed,removed\nA,2020-01-01,2020-03-01\nA,2020-01-01,2020-05-01", "asset"),
    ],
)
def test_rows_of_one_unit_are_not_taken_for_separate_lives(content, column):
    with pytest.raises(lb.InputError, match=f"'{column}' repeats"):
        read(content)
    assert {"columns": {"id": None}} in answers(content)


def test_a_repeated_unit_is_read_if_the_model_uses_it_or_the_user_says_so():
    content = REPAIRS.format("pump").replace("A", "101").replace("B", "102").replace("C", "105")
    assert read(content, covariates="pump").units == 8
    for header in ("pump", "widget"):
        notes = " ".join(read(content.replace("pump", header), columns={"id": None}).notes)
        assert header in notes and "--formula" not in notes
    assert read(REPAIRS.format("lot"), columns={"id": "lot"}).units == 3


@pytest.mark.parametrize("header", ["lot", "Lot ID", "batch no", "temp"])
def test_a_group_is_no_unit(header):
    assert read(REPAIRS.format(header)).units == 8


@pytest.mark.parametrize("header", ["weights", "wt", "Sampling weight", "IPTW", "ps_weight", "aweight"])
def test_case_weights_stop_the_reader(header):
    content = f"hours,event,{header}\n5,1,1.7\n9,0,0.4"
    assert answers(content) == answers(content, columns={"count": None}) == [{"columns": {"weight": None}}]
    assert read(content, columns={"weight": None}).units == read(content, covariates=header).units == 2
    assert units("5x3 9+x4") in readings(f"hours,event,{header}\n5,1,3\n9,0,4")
    with pytest.raises(lb.InputError, match="whole numbers"):
        read(content, columns={"weight": header})


@pytest.mark.parametrize("header", ["Weight (kg)", "body weight", "wt.loss"])
def test_a_mass_is_no_case_weight(header):
    assert read(f"hours,event,{header}\n500,1,71.5\n900,0,80.2").units == 2


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("cycles\n12000\n1e7\n340000\n10000000", "12000 340000 10000000+x2"),
        ("stress,cycles\n300,12\n300,12\n300,12\n240,100\n240,100", "12x3 100+x2"),
        ("cycles\n12000\n10000340\n10000007", "12000 10000340+ 10000007+"),
        ("hours,qty\n120,1\n300,2\n1000,47", "120 300x2 1000+x47"),
    ],
)
def test_a_shared_longest_time_may_be_a_run_out(content, expected):
    assert readings(content) == [units(expected), units(expected.replace("+", ""))]


def test_ties_elsewhere_are_no_run_outs():
    assert read("1, 1, 1, 18, 18, 85, 86, 86").failures == 8
    assert shown(read("time,event\n5,1\n9,1\n9,1\n12,1", run_out=9)) == "5 9+ 9+ 12+"


def test_a_run_out_is_reached_despite_rounding_and_one_out_of_reach_settles_nothing():
    assert lb.read({"time": np.float32([0.1, 0.7, 0.7])}, run_out=0.7).failures == 1
    assert {"run_out": "5000"} in answers("cycles (x1000)\n120\n5000\n5000", run_out=5e6)


def test_a_resolution_turns_only_failures_after_no_time_into_intervals():
    assert shown(read("time,event\n0,1\n0,0\n7,1", resolution=0.5)) == "0-0.5 0+ 7"
    assert shown(read("entry,time,event\n4,4,1\n5,5,0\n2,7,1", resolution=1)) == "4-5@4 5+@5 7@2"
    assert shown(read("installed,failed\n2024-01-01,2024-01-01\n2024-01-01,2024-01-04", resolution=1)) == "0-1 3"
    with pytest.raises(lb.InputError, match="entry equals"):
        lb.LifeData([4, 7], entry=[4, 2])


@pytest.mark.parametrize("keyword", ["run_out", "resolution", "warranty"])
def test_a_limit_must_be_an_age_and_come_with_the_source(keyword):
    for value in (0, -1, "soon", float("nan")):
        with pytest.raises(lb.InputError, match="above 0"):
            read("5, 9", **{keyword: value})
    with pytest.raises(lb.InputError, match="already read"):
        lb.read(lb.LifeData([5, 9]), **{keyword: 3})


def test_day_numbers_may_start_anywhere_but_not_be_mixed_with_dates():
    content, ends = "on,off\n21915,21925\n21920,", {"start": "on", "end": "off"}
    assert shown(read(content, columns=ends, as_of=21950)) == "10 30+"
    with pytest.raises(lb.InputError, match="number of days"):
        read(content, columns=ends, as_of="2020-02-05")
    with pytest.raises(lb.InputError, match="years with months"):
        read("on,off\n201912,202001", columns=ends)
    assert shown(read("installed,failed\n01JAN2020,11jan2020")) == "10"
    assert shown(read("installed,entry date,failed\n2020-01-01,2020-01-04,2020-01-11")) == "10@3"


TOTALS = "model,{},{},failures\nA,120,90000,3\nB,40,15000,0\nC,75,61000,5"


@pytest.mark.parametrize(("many", "summed"), [("units", "hours"), ("tested", "Total hours"), ("drives", "exposure")])
def test_a_time_beside_failures_may_be_their_exposure(many, summed):
    content = TOTALS.format(many, summed)
    assert {"columns": {"exposure": summed}} in answers(content)
    data = read(content, columns={"exposure": summed})
    assert str(data) == "8 failures in a total time of 166,000"


@pytest.mark.parametrize("failures", [(1, 0), (0, 0), (1, 2)])
@pytest.mark.parametrize("summed", ["device hours", "hours"])
def test_few_failures_beside_an_exposure_are_no_status(summed, failures):
    content = "qty,{},failures\n77,77000,{}\n231,231000,{}".format(summed, *failures)
    assert units(read(content, columns={"exposure": summed})) in readings(content)
    assert read(content, columns={"exposure": summed}).failures == sum(failures)


def test_an_exposure_gives_the_poisson_posterior_and_nothing_that_needs_ages(tmp_path):
    data = read(TOTALS.format("units", "unit hours"))
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1000)"}), data)
    fit.save(tmp_path / "fit.nc")
    interval = fit.interval("rate")
    assert [interval.lower, interval.upper] == pytest.approx(
        stats.gamma(10, scale=1 / 167_000).interval(0.95), rel=1e-5
    )
    assert fit.to_dict()["fit_test"] is None
    for result in (fit, lb.load(tmp_path / "fit.nc")):
        for ask in (result.check, result.plot, lambda result=result: result.predict("failures(100)")):
            with pytest.raises(lb.InputError, match="not to totals"):
                ask()
    for verb in (lambda: lb.fit("weibull", data), lambda: lb.compare(data)):
        with pytest.raises(lb.InputError, match="exponential"):
            verb()


@pytest.mark.parametrize("failures", [0, 2])
def test_an_exposure_with_few_failures_gives_the_chi_square_bound(failures):
    data = read(f"lot,qty,hours,failures\nA,77,77000,{failures}\nB,231,115000,0", columns={"exposure": "hours"})
    upper = lb.fit("exponential", data).interval("rate", 0.8).upper
    assert upper == pytest.approx(stats.chi2.ppf(0.9, 2 * failures + 2) / 2 / 192_000, rel=0.02)


CHART = "Shipped,Quantity,Feb,Mar,Apr,May\nJan,100,6,9,{0},{0}\nFeb,140,,7,8,{0}\nMar,150,,,5,9\nApr,90,,,,4"
COVERED = "0-1x22 1-2x26 2+x346 1+x86"


@pytest.mark.parametrize("nothing", ["", "-", "0", "n/a"])
def test_returns_that_stop_at_one_age_may_be_a_warrantys_end(nothing):
    content = CHART.format(nothing)
    assert readings(content) == [units(COVERED), units("0-1x22 1-2x26 4+x85 3+x125 2+x136 1+x86")]


def test_a_warranty_is_asked_about_in_a_chart_by_age_and_despite_a_late_return():
    assert {"warranty": "2"} in answers("Month,Sold,1,2,3,4\nJan,100,3,4,,\nFeb,140,3,6,,\nMar,120,2,5,,\nApr,110,2,,,")
    assert {"warranty": "2"} in answers(
        CHART.format("").replace("6,9,,", "6,9,1,").replace("140,,7,8,", "140,,7,8,\nFeb,50,,5,6,")
    )


def test_a_warranty_censors_any_data():
    content = "lower,upper,entry\n2,2,0\n5,5,0\n7,7,0\n4,8,0\n3,,0\n9,,1\n9,,6"
    assert shown(read(content, warranty=5)) == "2 5 5+ 4-5 3+ 5+@1"


def test_forecasts_stop_at_the_warranty(tmp_path):
    """With a known rate, only April's 86 units have cover left, for one month."""
    model = lb.Model("exponential", {"rate": "gamma(1e8, 1e9)"})
    lb.fit(model, read(CHART.format(""), warranty=2), quantities="rate").save(tmp_path / "fit.nc")
    rows = lb.load(tmp_path / "fit.nc").predict(["returns(2)", "failures(12)"]).to_pandas()
    expected = -86 * np.expm1(-0.1)
    assert rows["mean"].tolist() == pytest.approx([expected, 0, expected], rel=1e-4)
    assert set(rows["units"]) == {86} and set(rows["status"]) == {"ok"}
