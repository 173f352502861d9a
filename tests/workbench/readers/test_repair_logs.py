"""Logs of repairs as they are kept."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from tests.histories import assert_is_maximum, repair_log, values_of

LOG = repair_log()[["unit", "hours", "event"]].assign(hours=lambda log: np.ceil(log.hours))
BEFORE = LOG.groupby("unit").hours.shift().fillna(0)
NEW = pd.Timestamp("2021-03-01") + pd.to_timedelta(17 * LOG.unit.str[1].astype(int), "D")
DATES = pd.DataFrame({"unit": LOG.unit, "installed": NEW, "event date": NEW + pd.to_timedelta(LOG.hours, "D")})
STARTS = LOG.drop_duplicates("unit").assign(hours=0.0, event=-1)


def fitted(source, **reading):
    return lb.fit("weibull", lb.read(source, id="unit", repair="minimal", **reading), "mle")


@pytest.mark.parametrize(
    ("source", "reading"),
    [
        (LOG.sample(frac=1, random_state=0), {}),
        (LOG.assign(hours=LOG.hours - BEFORE), {"gaps": True}),
        (LOG.assign(start=BEFORE).rename(columns={"hours": "stop"}).sample(frac=1, random_state=0), {}),
        (DATES.assign(status=LOG.event).to_csv(index=False), {}),
        (pd.concat([STARTS, LOG]).replace({"event": {-1: "Start", 0: "End", 1: "Repair"}}), {}),
        (LOG.rename(columns={"event": "repairs"}), {"layout": "exact", "columns": {"failures": "repairs"}}),
    ],
    ids=["any order", "gaps", "start and stop", "dates", "words", "numbers"],
)
def test_each_layout_gives_the_same_fit(source, reading):
    assert values_of(fitted(source, **reading)) == pytest.approx(values_of(fitted(LOG)), rel=1e-9)


def test_a_date_may_end_every_watch():
    failures = DATES[LOG.event == 1].rename(columns={"event date": "failure date"})
    ends = LOG[LOG.event == 0].assign(hours=(pd.Timestamp("2022-12-31") - NEW).dt.days)
    expected = values_of(fitted(pd.concat([LOG[LOG.event == 1], ends])))
    assert values_of(fitted(failures.to_csv(index=False), as_of="2022-12-31")) == pytest.approx(expected, rel=1e-9)


def test_failures_on_one_day_may_be_counted():
    counted = fitted("unit,days,event,count\n1,100,1,2\n1,200,0,1\n2,150,1,1\n2,300,0,1")
    listed = fitted("unit,days,event\n1,100,1\n1,100,1\n1,200,0\n2,150,1\n2,300,0")
    assert values_of(counted) == pytest.approx(values_of(listed), rel=1e-9)


@pytest.mark.parametrize(
    ("text", "reading"),
    [
        ("unit,start,stop,failures\n1,0,100,2\n1,100,200,3\n2,0,150,0\n2,150,300,7", {}),
        ("unit,days,repairs\n1,100,2\n1,200,3\n2,150,0\n2,300,7", {"layout": "life-table"}),
        ("unit,days,repairs\n1,100,2\n1,200,5\n2,150,0\n2,300,7", {"layout": "cumulative"}),
    ],
)
def test_counts_between_inspections_are_poisson(text, reading):
    start, stop, count = np.array([[0, 100, 2], [100, 200, 3], [0, 150, 0], [150, 300, 7]]).T
    assert_is_maximum(
        fitted(text, **reading), lambda k, s: stats.poisson.logpmf(count, (stop / s) ** k - (start / s) ** k).sum()
    )


def test_late_entry_and_gaps_in_the_watch():
    rows = LOG.assign(entry=BEFORE).drop([0, 3, 4])

    def reference(shape, scale):
        log_hazards = np.log(shape / rows.hours) + shape * np.log(rows.hours / scale)
        return rows.event @ log_hazards - ((rows.hours / scale) ** shape - (rows.entry / scale) ** shape).sum()

    assert_is_maximum(fitted(rows), reference)
    with pytest.raises(lb.InputError, match="'u0' was not watched for a time"):
        lb.fit("weibull", rows, id="unit", repair="kijima-1")


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("unit,days,event\nA,100,1\nA,250,1\nA,200,0", r"row 3 .*row 2 .*fails at 250, after its watch ended at 200"),
        ("unit,start,stop,event\nB,0,9,0\nA,0,50,1\nA,40,90,0", r"row 2 .*row 3 .*the unit 'A' overlap"),
        ("unit,days,event\nA,9,1\nA,20,0\nA,9,1\nA,20,0", "ends twice at 20"),
        ("unit,TBF\nA,10\nA,20\nA,35", r"may be the time since(.|\n)*gaps=True"),
        ("unit,days\nA,10\nA,40\nA,25\nA,30", "go up and down.*--gaps"),
        ("unit,days,repairs\nA,100,2\nA,200,3", "when the repairs"),
    ],
)
def test_what_cannot_be_or_is_unclear_is_refused(text, fault):
    with pytest.raises(lb.InputError, match=fault):
        fitted(text)


def test_units_are_never_taken_for_one_system():
    with pytest.raises(lb.InputError, match="If it names the units: id='unit'"):
        lb.fit("weibull", LOG, repair="minimal")
    with pytest.raises(lb.InputError, match="id='unit', repair='minimal'"):
        lb.fit("weibull", LOG)
    with pytest.raises(lb.InputError, match="id='pump', repair='minimal'"):
        lb.read("pump_repairs.csv")


def test_units_names_are_labels():
    rows = "unit,hours,event\n{},10,1\n{},40,0\n{},30,1\n{},50,0"
    assert fitted(rows.format("1.1", "1.1", "1.10", "1.10")).data.units == 2
    data = fitted(rows.format("A", "a", "B", "B")).data
    assert data.units == 2 and "differ only in case" in " ".join(data.notes)
