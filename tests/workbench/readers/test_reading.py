import argparse
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.cli.reading_flags import add_reading_flags, reading_options
from lifebayes.models.data.examples import HISTORIES, READINGS, example_files
from lifebayes.readers.sources import files
from lifebayes.readers.values import cells
from tests.support import DATA
from tests.workbench.reading_support import read, shown


@pytest.mark.parametrize(
    "content",
    [
        "time,event\n450,1\n1250.5,0\n3000,1\n",
        "\ufeffEvent, Time,\r\n1, 450,\r\n\r\n,,\r\n0,1.2505e3,\r\n1,3000",
        '"lower","upper"\r"450","450"\r1250.5,\r3000,3000',
        "lower,upper\n450,450\n1250.5,inf\n3000,3000".encode("utf-16"),
        "lower,upper,status\n450,450,F\n1250.5,1250.5,S\n3000,3000,F",
        "Hours\tStatus\n450\tF\n1250.5\tS\n3000\tF\n".encode("utf-16-be"),
        "Durée (h);État\n450;défaillant\n1\xa0250,5;censuré\n3\xa0000;Défaillant\n".encode("cp1252"),
        "الزمن,الحالة\n450,فشل\n1250.5,يعمل\n3000,فشل\n".encode("cp1256"),
        "sep=;\nTime (h);Failed\n450;yes\n1.250,5;no\n3.000;Yes\n",
        'hours,failed\n450,TRUE\n"1,250.5",FALSE\n"3,000",TRUE\n',
        "hours;status\n450;f\n1'250.5;s\n3’000;F\n",
        "time،event\n٤٥٠،١\n١٬٢٥٠٫٥،٠\n۳۰۰۰،۱\n",
        "Fan life test, 2024\nOperator,Smith\nUnits,3\n\nSerial,Hours,Status,Comment\nA1,450,Failed,noisy\n"
        "A2,1250.5,Still running\n,,,\nA3,3000,FAILED,\nTotal,4700.5,,\nSource: Nelson, 1982\n",
        ",,\n,Time,Status\n,(h),\n,450,F\n,1250.5,C\n,3000,F\n",
        "No.,Site,Time to failure,Censored\n1,1,450,0\n2,2,1250.5,1\n3,2,3000,0\n",
        "time,Suspended?\n450,no\n1250.5,yes\n3000,no\n",
        "time,censored\n450,F\n1250.5,S\n3000,F\n",
        "time,censored\n450,F\n1250.5,T\n3000,F\n",
        "time,event\n450,T\n1250.5,F\n3000,T\n",
        "time,event\n450,1.0\n1250.5,0.0\n3000,1.0\n",
        "time,not failed\n450,0\n1250.5,1\n3000,0\n",
        "Table 1: Censored data\ntime,event\n450,1\n1250.5,0\n3000,1\nn = failures\n",
        "time,Suspended (0) / Failed (1)\n450,1\n1250.5,0\n3000,1\n",
        'time,"Status (0 - failed, 1 - running)"\n450,0\n1250.5,1\n3000,0\n',
        "time;Censored (1 = yes)\n450;0\n1250.5;1\n3000;0\n",
        "side,time,event\nN,450,1\nS,1250.5,0\nN,3000,1\n",
        "time,status (0=failed)\n450,0\n1250.5,1\n3000,0\n",
        "time,status\n450,2\n1250.5,1\n3000,2\n1 = censored, 2 = failed\n",
        "Fan,Laufleistung,Befund\nA,450,failed\nB,1250.5,suspended\nC,3000,failed\n",
        "Number in State,State F or S,State End Time\n1,F,450\n1,S,1250.5\n1,F,3000\n",
        "hours,repair time,status,failure mode\n450,3,F,seal\n1250.5,,S,\n3000,2,F,bearing\n",
        "time,status\n450,F\n1250.5+,\n3000,F\n",
        "time\n450 h\n1250.5+ h\n3000 h\n",
        "hours\n450:00\n1250:30+\n3000:00:00\n",
        "Time (h)   Status\n450   F\n1250.5   still running\n3000   F\n",
        "time event\n450 1\n1250.5 0\n3000 1\n",
        "| time | status |\n|---|---|\n| 450 | F |\n| 1250.5 | S |\n| 3000 | F |\n",
        "450,1\n1250.5,0\n3000,1\n",
        "450 F\n1250.5 S\n3000 F\n",
        "F\t450\nS\t1250.5\nF\t3000\n",
        "Fans\n450, 1\n1250.5, 0\n3000, 1\n",
        "hours\n450\n1250,5+\n3000\n",
        "450\n1,250.5+\n3,000\n",
        'time\n450\n"1,250.5+"\n"3,000"\n',
        "450, 1250.5+,\n3000.",
        "450,1250.5+,3000",
        "450 1250,5+ 3000",
        "450; 1 250,5+;\n3 000.",
        "[450, >1250.5, 3000]",
        "Table 1\nFailure times of 3 fans, in hours:\n450, 1250.5* and 3000.\n* still running",
        "The data are: 450, 1250.5 +, 3000.",
    ],
)
def test_the_same_data_however_saved(content):
    assert shown(read(content)) == "450 1250.5+ 3000"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0.1 0.2 1 1 1\n1 2 3 6 7\n11 12", "0.1 0.2 1 1 1 1 2 3 6 7 11 12"),
        ("3.7 2.74 2.73\n2.5 3.6 3.11\n", "3.7 2.74 2.73 2.5 3.6 3.11"),
        ("1.901, 2.132, 2.203,\n2.228, 2.257.", "1.901 2.132 2.203 2.228 2.257"),
        ("12,15,22, 24, 24,\n32, 33.", "12 15 22 24 24 32 33"),
        ("Failure times in hours\n12\t15\t22\t24\n32\t33\t34\t38", "12 15 22 24 32 33 34 38"),
        ("Failure times in hours\n12 15 22 24\n32 33 34 38", "12 15 22 24 32 33 34 38"),
        ("12\xa015\xa022", "12 15 22"),
        ("1,5, 2,25, 3,75", "1.5 2.25 3.75"),
        ("time\n1.234\n2.345\n", "1.234 2.345"),
        ("x\n5\n7\n", "5 7"),
        ("time\n1,5\n", "1.5"),
        ("hours,comment\n5,a;1\n6,b;2\n", "5 6"),
        ("Fan life, hours\n5,5;1\n6,25;0\n", "5.5 6.25+"),
        ("Install date,Failure date,Last seen\n43845,43850,\n43845,,43855", "5 10+"),
        ("Failure date,Hours\n01/02/2020,50\n,70\n", "50 70+"),
        ('"","time","status"\n"1",5,1\n"3",9,0\n"4",7,1\n', "5 9+ 7"),
        ("c(100,200,300)", "100 200 300"),
        ("Failure times:\n100,200,300,400\n500,600,700,800", "100 200 300 400 500 600 700 800"),
        ("1,200,000\n850,000\n", "1200000 850000"),
        ("Test 7\n12/03/2024\nhours,status\n5,F\n", "5"),
        ("```csv\ntime,count\n5,2\n9,1\n```\n", "5x2 9"),
        ("Install date,Failure date\n43845,2020-01-20\n", "5"),
        ('time,event\n"1,23,456",1\n', "123456"),
        ("time;event;load\n1,234;1;2,5\n", "1.234"),
        ('time,qty\n"1,500","1,234"\n', "1500x1234"),
        ("Hours,Status,Qty\n5,F,2\n9,S,40\n", "5x2 9+x40"),
        ("time,status,No. of units\n5,F,2\n9,S,40\n", "5x2 9+x40"),
        ("Number,time,status\n1,5,F\n2,9,S\n3,9,S", "5 9+ 9+"),
        ("Installed,Failed\n2020-01-01,2020-03-01\n1 Feb 2020,2020-02-02 12:00", "60 1.5"),
        ("Install date,Failure date,Last seen\n13/01/2020,01/02/2020,\n01/02/2020,,03/02/2020", "19 2+"),
        ("start,end,status\n01/13/20,02/01/20,F\n02/01/20,02/03/20,S", "19 2+"),
        ("id,Install date,Hours,Status\na,01/02/2020,5,F\nb,01/02/2020,9,S", "5 9+"),
    ],
)
def test_what_a_person_would_read(content, expected):
    assert shown(read(content)) == expected


DATES = "Install date,Failure date\n01/02/2020,01/03/2020\n"


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("time,status\n5,1\n9,2\n", "--failed", {"failed": 2}, "5+ 9"),
        ("time,status (2=failed)\n5,1\n9,2\n", "--failed", {"failed": 2}, "5+ 9"),
        ("time,status (0=leak)\n5,1\n9,0\n", "--failed", {"failed": 0}, "5+ 9"),
        ("time,failed (0=yes)\n5,1\n9,0\n", "--failed", {"failed": 0}, "5+ 9"),
        ("time,suspension\n5,\n9,S\n", "--failed blank", {"failed": "blank"}, "5 9+"),
        ("time,cens\n5,1\n9,0\n", "--failed", {"failed": 0}, "5+ 9"),
        ("time,status\n5,F\n7,removed\n9,S\n", "--failed", {"failed": ["f", "Removed"]}, "5 7 9+"),
        ("time,failed\n5,x\n9,\n", "--failed", {"failed": "x"}, "5 9+"),
        ("time,status\n5,S\n9,C\n", "--failed", {"failed": "C"}, "5+ 9"),
        ('time,event\n"1,234",1\n987,1', "--decimal", {"decimal": "point"}, "1234 987"),
        ("time\n1,234\n2,345", "--decimal", {"decimal": ","}, "1.234 2.345"),
        ("time;event\n1.234;1\n", "--decimal", {"decimal": "comma"}, "1234"),
        ("time\n450\n1.150\n", "--decimal", {"decimal": "comma"}, "450 1150"),
        ("1,5\n7,25\n3,7", "--decimal", {"decimal": "comma"}, "1.5 7.25 3.7"),
        ("1,234\n", "--decimal", {"decimal": "point"}, "1234"),
        ("time\n120,1\n130,0", "--decimal", {"decimal": "comma"}, "120.1 130"),
        ("time\n120,1\n130,0", "--decimal", {"decimal": "point"}, "120 130+"),
        ("Life\n100 200\n300 400", "--column time=all", {"columns": {"time": "all"}}, "100 200 300 400"),
        ("time,batch size\n5,30\n9,50\n7,40", "--column 'count=", {"columns": {"count": 2}}, "5x30 9x50 7x40"),
        ("12,15, 22, 24", "--decimal", {"decimal": "point"}, "12 15 22 24"),
        ("1,200, 1,500, 900", "--decimal", {"decimal": "point"}, "1200 1500 900"),
        (DATES, "--dates", {"dates": "day-first"}, "29"),
        (DATES, "--dates", {"dates": "month-first"}, "1"),
        (DATES + "13/02/2020,\n", "--as-of", {"as_of": "2020-03-01"}, "29 17+"),
        ("hours,cycles\n5,70\n9,80\n", "--column time=hours", {"columns": {"time": "CYCLES"}}, "70 80"),
        ("time,Time\n5,70\n9,80\n", "--column time=1", {"columns": {"time": 2}}, "70 80"),
        ("time,event,censored\n5,1,1\n", "--column event=event", {"columns": {"event": "event"}}, "5"),
        ("time,evnt\n5,1\n9,0\n", "--column event=evnt", {"columns": {"censored": "evnt"}}, "5+ 9"),
        ("time,flag\n5,1\n9,0\n", "--column event=none", {"columns": {"event": None}}, "5 9"),
        ("time,comment\n5,\n9,still running\n", "--column event=comment", {"columns": {"event": None}}, "5 9"),
        ("time,event,k\n5,1,3\n9,0,12\n", "--column count=k", {"columns": {"count": "k"}}, "5x3 9+x12"),
        ("time,event,k\n5,1,3\n9,0,12\n", "--column count=none", {"columns": {"count": "none"}}, "5 9+"),
        ("10 3\n20 5\n", "--column count=POSITION", {"columns": {"time": 1, "count": 2}}, "10x3 20x5"),
        ("10 3\n20 5\n", "--column time=all", {"columns": {"time": "all"}}, "10 3 20 5"),
        ("7,10,1\n8,20,0\n", "--column time=2", {"columns": {"time": 2, "event": 3}}, "10 20+"),
        ("a,b\n15,70\n19,80\n", "--column time=b", {"columns": {"time": "b", "count": None}}, "70 80"),
        (b"time,\x81\n5,\n", None, {"encoding": "cp1256"}, "5"),
    ],
)
def test_an_ambiguity_names_the_flag_that_settles_it(content, flag, options, expected, tmp_path, capsys):
    if flag:
        (path := tmp_path / "data.csv").write_text(content)
        assert main(["fit", str(path)]) == 2
        assert flag in capsys.readouterr().err
        with pytest.raises(lb.InputError, match=f"{next(iter(options))}="):
            read(content)
    assert shown(read(content, **options)) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n1\n\n-2\n", r"row 2 \(line 4\): the time is negative"),
        ("time,event\n1,1\n,1\n", r"row 2 \(line 3\): the time is missing"),
        ('time\n1\n""\n', "row 2 .*missing"),
        ("time\nNA\n", "row 1 .*missing"),
        ("time\n1\ninf\n", "row 2 .*infinite"),
        ("time\n1\n1_0\n", "row 2 .*'1_0', which is not a number"),
        ("12O\n5\n", "row 1 .*'12O'"),
        ("12, 1S, 22,\n24, 32", "'1S'"),
        ("time,event\n1,1\n2\n", "row 2 .*status is missing"),
        ("id,time,status\na,1,F\nb,,\n", "row 2 .*missing"),
        ("time,failed\n1,\n2,\n", "row 1 .*status is missing"),
        ("Data set 1: 12, 15, 19\nData set 2: 3, 4, 8, 9, 12", "'Data set 2:'"),
        ("time,status\n,S\n5,F\n", "row 1 .*time is missing"),
        ("10,1\n20\n30,0\n", "row 2 .*status is missing"),
        ("time,event\n1,234,1\n", "Line 2 has more values"),
        ("id,time,note\na,5,\nb,1,234,\n", "Line 3 has more values"),
        ("time;event\n1.5;1\n2,5;1\n", "row 2 .*one mark throughout"),
        ("time,event\n5+,1\n", "row 1 .*marked as a survivor"),
        ("time\n5 h\n2 days\n", "row 2 .*one unit"),
        ("time,unit\n5,h\n2,days\n", "days and hours"),
        ("id,time\na,5\nSubtotal,5\nb,6\n", "Line 3 is a total"),
        ("id,time\na,5\nb,6\nc,7\n,18\n", "row 4 .*sum of those above"),
        ("time\n5\n6\n10 more still running at 500\n", "row 3"),
        ("Failures: 5, 6, 7\nSuspensions: 8, 9\n", "Line 2 lists survivors"),
        ("5 6 7 8\n1 0 1 1\n", "no header"),
        ("5,1\ntime,event\n6,1\n", "row 2"),
        ('time,event,note\n5,1,"\n6,1,"\n7,1,\n', "Line 2 .*quotation mark encloses"),
        ('time,event\n"5,1\n6,1\n', "Line 2 is not CSV"),
        ("suspension time\n5\n", "speaks of survivors"),
        ("installed,failed\n2020-02-30,2020-03-01\n2020-01-01,2020-03-01", "row 1 .*not a date"),
        ("installed,failed\n2020-04-01,2020-03-01\n", "row 1 .*before"),
        ("", "empty"),
        ("time\n", "no unit"),
        ("time,event\n", "no unit"),
        (b"\xef\xbb\xbftime\n\xff", "--encoding"),
        (b"time\n\xff\x00\x81\x01", "not text|decoded"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "damaged"),
        ("<html><table><tr><td>5", "HTML"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    file = tmp_path / "data.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(lb.InputError, match=f"(?s)data.csv.*({message})"):
        lb.read(file)


def test_notes_say_what_was_not_literal():
    data = read("Lüfter\nid;Time (h);Censored\na;1,5;no\nb;2;yes\nTotal;3,5;\n".encode("cp1252"))
    assert data.unit == "hours"
    assert data.notes == (
        "The text was decoded as cp1252.",
        "Skipped above the data: 'Lüfter'.",
        "Skipped below the data: 'Total, 3,5'.",
        "In 'Censored', 'no' means failed; 'yes' means running.",
        "Took 'Time (h)' as the time.",
        "The decimal mark is a comma.",
        "Ignored 'id'.",
    )
    assert read("cycles\n5\n").notes[-1] == "There is no status column, so all units are taken as failed."
    assert {
        lb.read(name, covariates=lb.read(name).covariates).notes
        for name in example_files().keys() - {*HISTORIES, *READINGS}
    } == {()}


@pytest.mark.parametrize(
    "source",
    [
        [5, "9+"],
        ("5", "9 +"),
        np.array([[5, 1], [9, 0]]),
        [(5, "F"), (9.0, "S")],
        pd.Series(["5", "9+"], name="fans"),
        {"time": np.array([5, 9]), "event": [True, False]},
        pd.DataFrame({"id": ["a", pd.NA], "Hours": [5, 9], "censored": [False, True]}),
        pd.DataFrame({"age": pd.to_timedelta([5, 9], "h"), "status": pd.Categorical(["F", "S"])}).set_index("age"),
        pd.DataFrame(
            {
                "installed": pd.to_datetime(["2020-01-01"] * 2),
                "failed": pd.to_datetime(["2020-01-06", None]),
                "last seen": pd.to_datetime(["2020-01-10"] * 2),
            }
        ),
        stats.CensoredData(uncensored=[5], right=[9]),
        "5, 9+",
        "5 9+",
        "time,event\n5,1\n9,0",
        io.StringIO("5\n9+"),
    ],
)
def test_sources_in_python(source):
    assert shown(lb.read(source)) == "5 9+"


def test_left_and_interval_censoring_from_scipy():
    data = lb.read(stats.CensoredData(left=[2], interval=[[3, 4]]))
    assert (data.lower.tolist(), data.upper.tolist()) == ([0, 3], [2, 4])
    assert lb.read(data) is data


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([1.5, None], "row 2: the time is missing"),
        (np.ma.array([1, 2], mask=[0, 1]), "row 2: the time is missing"),
        (["no idea", 2], "row 1: .*not a number"),
        ([2, "no idea"], "row 2: .*not a number"),
        ([True], "not a number"),
        (np.ones((2, 4)) * 5, "no header"),
        ([], "no unit"),
        (5, "takes a path"),
        ("fans 1, 2.csv", "No such file"),
    ],
)
def test_faults_in_python_objects(source, message):
    with pytest.raises(lb.InputError, match=message):
        lb.read(source)


def test_standard_input_and_flags(monkeypatch):
    parser = argparse.ArgumentParser()
    add_reading_flags(parser)
    assert reading_options(parser.parse_args([])) == {}
    options = reading_options(parser.parse_args(["--column", "time=a=b", "--failed", "2", "--decimal", "comma"]))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("a=b;status\n1,500;2\n9;1".encode("utf-16"))))
    data = lb.read("-", **options)
    assert (shown(data), data.source) == ("1.5 9+", "standard input")
    with pytest.raises(lb.InputError, match="ROLE=NAME"):
        reading_options(parser.parse_args(["--column", "hours"]))


def test_a_stream_that_gives_a_little_at_a_time_is_read_whole():
    class Slow(io.RawIOBase):
        parts = iter([b"5\n", b"9+\n"])

        def read(self, size):
            return next(self.parts, b"")

    assert shown(lb.read(Slow())) == "5 9+"


def test_only_what_is_needed_is_imported():
    code = (
        "import sys, lifebayes.readers.options; assert 'numpy' not in sys.modules;"
        "from lifebayes.api.read import read; read('generator_fans.csv');"
        "assert not {'xlrd', 'pyreadstat', 'scipy.stats'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_limits(tmp_path, monkeypatch):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(lb.InputError, match="larger than 200 MB"):
        lb.read(tmp_path / "large.csv")
    monkeypatch.setattr(cells, "MAX_ROWS", 3)
    for source in ("5\n" * 5, "5, 6, 7, 8", [5] * 4):
        with pytest.raises(lb.InputError, match="more than 3 rows"):
            lb.read(source)


WORDS = "time event censored qty lower upper installed failed Left tested Jan Feb Total sep= F S yes NA inf h and"
VALUES = "1 0 12 1.5 234 2020-01-31 01/02/03 1:30:00 ٤ ² 1e999"
PIECES = [*WORDS.split(), *VALUES.split(), *",;\t \n" * 4, *'"+-.:=()[]#|*\r\xa0']


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join) | st.binary(max_size=30))
def test_only_input_errors_escape(content):
    try:
        data = read(content)
    except lb.InputError:
        return
    assert data.units > 0


def test_failures_at_time_zero_are_refused_and_fit_as_intervals():
    with pytest.raises(lb.InputError, match=r"row 1 .*intervals"):
        lb.read(DATA / "zero_times.csv")
    time, event, count = np.loadtxt(DATA / "zero_times.csv", delimiter=",", skiprows=1).T
    data = lb.LifeData(lower=time, upper=np.where(event, time + 1, np.inf), count=count)
    found = [row.value for row in lb.fit(lb.Model("weibull"), data, "mle").estimates]
    assert found == pytest.approx([2.07945877, 16.2399551], rel=1e-7)


def test_a_file_wins_over_the_example_of_the_same_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "bundled example" in lb.read("ball_bearings.csv").source
    (tmp_path / "ball_bearings.csv").write_text("time\n1\n")
    assert lb.read("ball_bearings.csv").units == 1
    with pytest.raises(lb.InputError, match="No such file"):
        lb.read("elsewhere/ball_bearings.csv")


def test_a_duration_counts_its_minutes_and_seconds():
    assert lb.read("hours\n1:30:36\n2:00:09\n").lower.tolist() == pytest.approx([1.51, 2.0025])
