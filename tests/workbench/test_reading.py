import numpy as np
import pytest

import lifebayes as lb
from tests.support import DATA


def read(tmp_path, content):
    file = tmp_path / "data.csv"
    file.write_bytes(content if isinstance(content, bytes) else content.encode())
    return lb.read(file)


@pytest.mark.parametrize(
    "content",
    [
        "time,event\n1.5,1\n2,0\n",
        "\ufeffEvent, Time,\r\n1, 1.5,\r\n\r\n,,\r\n0,2e0,",
        '"lower","upper"\r"1.5","1.5"\r2,\r',
        "lower,upper\n1.5,1.5\n2,inf\n".encode("utf-16"),
    ],
)
def test_the_same_data_however_saved(tmp_path, content):
    data = read(tmp_path, content)
    assert (data.lower.tolist(), data.upper.tolist()) == ([1.5, 2], [1.5, np.inf])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time\n1\n\n-2\n", r"row 2 \(line 4\): the time is negative"),
        ("time,event\n1,1\n,1\n", r"row 2 \(line 3\): the time is missing"),
        ('time\n1\n""\n', "row 2 .*missing"),
        ("time\nNA\n", "row 1 .*missing"),
        ("time\n1\ninf\n", "row 2 .*infinite"),
        ("time\n1\n1_0\n", "row 2 .*'1_0', which is not a number"),
        ("time\n1,5\n", "row 1 .*more values"),
        ("time,event\n1\n", "row 1 .*event must be"),
        ("time,evnt\n1,1\n", "Did you mean 'event'"),
        ("time,censored\n1,1\n", "Unknown column 'censored'"),
        ("time,Time\n1,1\n", "same name"),
        ("time;event\n1;1\n", "commas"),
        ("1\n2\n", "no header"),
        ("", "empty"),
        ("time\n", "no unit"),
        (b"time\n\xff\x00\x81", "UTF-8"),
    ],
)
def test_faults_are_named(tmp_path, content, message):
    with pytest.raises(lb.InputError, match=f"data.csv.*{message}"):
        read(tmp_path, content)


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
