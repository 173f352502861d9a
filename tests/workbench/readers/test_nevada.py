from datetime import date

import pandas as pd
import pytest

import lifebayes as lb
from tests.workbench.readers.test_workbooks import book
from tests.workbench.reading_support import read, readings, units

# Worked by hand from three shipments: of 100 with 3, 3 and 5 returns, of 140 with 2 and 4, and of 150 with 4.
INTERVALS = units("0-1x9 1-2x7 2-3x5 3+x89 2+x134 1+x146")
BODY = "{},100,3,3,5\n{},140,,2,4\n{},150,,,4\n"


def chart(*labels, body=BODY):
    return f"Shipped,Quantity,{','.join(labels[1:])}\n{body.format(*labels)}"


MONTHS = ("Jun-10", "Jul-10", "Aug-10", "Sep-10")


@pytest.mark.parametrize(
    ("content", "unit"),
    [
        (chart(*MONTHS), "months"),
        (chart("November", "December", "January", "February"), "months"),
        (chart("Nov 2023", "Dec 2023", "Jan 2024", "Feb 2024").replace(",", ";"), "months"),
        (chart("2023-11", "2023-12", "2024-01", "2024-02").replace(",", "\t"), "months"),
        (chart("202311", "202312", "202401", "202402"), "months"),
        (chart("01/06/2010", "01/07/2010", "01/08/2010", "01/09/2010"), "months"),
        (chart("6/1/2010", "7/1/2010", "8/1/2010", "9/1/2010"), "months"),
        (chart("2024-01-31", "2024-02-29", "2024-03-31", "2024-04-30"), "months"),
        (chart("2024-01-01", "2024-01-08", "2024-01-15", "2024-01-22"), "weeks"),
        (chart("2020-W52", "2020-W53", "2021-W01", "2021-W02"), "weeks"),
        (chart("Q3 2023", "Q4 2023", "Q1 2024", "Q2 2024"), "quarters"),
        (chart("2019", "2020", "2021", "2022"), "years"),
        (chart("W50", "W51", "W52", "W1"), "weeks"),
        (chart("11", "12", "1", "2"), None),
        (chart(*MONTHS) + ",390,3,5,13", "months"),
        (chart("1", "2", "3", "4"), None),
        (chart("Month 0", "Month 1", "Month 2", "Month 3"), "months"),
        (chart(*MONTHS, body="{},100,3,3,5\n{},140,0,2,4\n{},150,0,0,4"), "months"),
        (chart(*MONTHS, body="{2},150,-,-,4\n{1},140,-,2,4\n{0},100,3,3,5"), "months"),
        ("Month,Sold,Jun,Jul,Aug,Sep,Oct\nJun,100,,3,3,5,\nJul,140,,,2,4,\nAug,150,,,,4,", "months"),
        ("Month,Sold,Jun,Jul,Aug\nJun,100,3,3,5\nJul,140,,2,4\nAug,150,,,4", "months"),
        ("Lot,Sold,1,2,3\n1,100,3,3,5\n2,140,,2,4\n3,150,,,4", None),
        ("Lot,Sold,1,2,3,4\n1,100,,3,3,5\n2,140,,,2,4\n3,150,,,,4", None),
        ("Month,Sold,1,2,3\nJun,100,3,3,5\nJul,140,2,4,\nAug,150,4,,", "months"),
        ("Month,Shipped,Apr,Mar,Feb\nMar,150,4,,\nFeb,140,4,2,\nJan,100,5,3,3", "months"),
        ("Month,Shipped,Apr,Mar,Feb\nJan,100,5,3,3\nFeb,140,4,2,\nMar,150,4,,", "months"),
        ("Lot,Sold,4,3,2\n3,150,4,,\n2,140,4,2,\n1,100,5,3,3", None),
        ("Month,Sold,1,2,3\nAug,150,4,,\nJul,140,2,4,\nJun,100,3,3,5", "months"),
        ("Month,Jan,Feb,Mar\nShipped,100,140,150\nFeb,3,,\nMar,3,2,\nApr,5,4,4", "months"),
        ("Cumulative returns\n,Jan,Feb,Mar\nFeb,3,,\nMar,6,2,\nApr,11,6,4\nSold,100,140,150", "months"),
        ("Month Sold Jul Aug Sep\nJun 100 3 3 5\nJul 140 - 2 4\nAug 150 - - 4", "months"),
        ("Cumulative returns\n" + chart(*MONTHS, body="{},100,3,6,11\n{},140,,2,6\n{},150,,,4"), "months"),
        (
            "Warranty,,Returns,,,\nQty,Period,Jul,Aug,Sep,Total\n100,Jun,3,3,5,11\n140,Jul,,2,4,6\n150,Aug,,,4,4\n"
            "390,Total,3,5,13,21",
            "months",
        ),
        (
            book(
                Notes=[["Returns by month"]],
                Chart=[
                    [None, "Shipped", *(date(2010, month, 1) for month in (7, 8, 9))],
                    [date(2010, 6, 1), 100, 3, 3, 5],
                    [date(2010, 7, 1), 140, None, 2, 4],
                    [date(2010, 8, 1), 150, None, None, 4],
                ],
            ),
            "months",
        ),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_the_same_chart_however_labelled(content, unit):
    data = read(content)
    assert (units(data), data.unit, data.period) == (INTERVALS, unit, 1.0)


def test_returns_may_be_exact():
    assert units(read(chart(*MONTHS), returns="exact")) == units("1x9 2x7 3x5 3+x89 2+x134 1+x146")


def test_labels_place_shipments_that_skip_a_period_or_have_no_returns_yet():
    data = read("Month,Sold,Feb,Mar,Apr\nJan,100,,,5\nMar,140,,,2\nApr,70,,,\nMay,30,,,")
    assert units(data) == units("2-3x5 0-1x2 3+x95 1+x138 0+x70")


def test_two_products_in_one_chart_are_pooled_with_a_warning():
    data = read("Product,Month,Qty,Jul,Aug\nA,Jun,100,3,3\nA,Jul,140,,2\nB,Jun,50,1,1\nB,Jul,60,,2")
    assert units(data) == units("0-1x8 1-2x4 2+x142 1+x196")
    assert data.notes[-1].startswith("Warning: ") and "'Product'" in data.notes[-1]


def test_a_chart_in_a_data_frame():
    frame = pd.DataFrame({"Sold": [100, 140, 150], "Jul": [3, None, None], "Aug": [3, 2, None], "Sep": [5, 4, 4]})
    assert units(lb.read(frame.set_index(pd.Index(["Jun", "Jul", "Aug"], name="Month")))) == INTERVALS


def test_unknown_labels_are_asked_about():
    assert INTERVALS in readings(chart("juin", "juillet", "août", "septembre"))


def test_a_chart_may_have_one_period():
    assert units(read("Month,Shipped,Feb\nJan,100,3")) == units("0-1x3 1+x97")


@pytest.mark.parametrize("options", [{}, {"layout": "nevada"}])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("Month,Shipped,3,6,12\nJan,100,3,3,5\nFeb,140,2,4,\nMar,150,4,,", "one period apart"),
        ("Month,Shipped,0-3,3-6,6-12\nJan,100,3,3,5\nFeb,140,2,4,\nMar,150,4,,", "one period apart"),
        ("Month,Shipped,6 months,12 months\nJan,100,3,3\nFeb,140,2,", "one period apart"),
        ("Month,Shipped,Returns\nJan,100,11\nFeb,140,6\nMar,150,4", "one column of returns"),
        ("Age,Jan,Feb,Mar\nShipped,100,140,150\n3,3,2,4\n6,3,4,\n12,5,,", "one period apart"),
        ("Month,Shipped,avril,mars,février\nMar,150,4,,\nFeb,140,4,2,\nJan,100,5,3,3", "which way"),
    ],
)
def test_columns_that_are_not_single_periods_stop_with_no_command(content, cause, options):
    with pytest.raises(lb.InputError, match=cause) as refusal:
        read(content, **options)
    assert "    If " not in str(refusal.value)


def test_other_data_have_no_period():
    assert lb.read("generator_fans.csv").period is None
    with pytest.raises(lb.InputError, match="no Nevada chart"):
        lb.read("generator_fans.csv", layout="nevada")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (chart(*MONTHS).replace("140", "5"), "Line 3 .*more returns than"),
        (chart(*MONTHS).replace("140", ""), "Line 3 .*no quantity"),
        (chart(*MONTHS).replace("150,,", "150,1,"), "Line 4 .*before its shipment"),
        (chart(*MONTHS).replace("Jun", "Jan"), "Line 2 .*long before"),
        (chart(*MONTHS).replace("Sep", "Oct"), "skips a period"),
        (chart(*MONTHS).replace(",2,", ",two,"), "Line 3 .*whole number"),
        ("Month,Jan,Feb,Mar\nShipped,100,5,150\nFeb,3,,\nMar,3,2,\nApr,5,4,4", "Column 3 .*more returns than"),
        ("Month,Shipped,Apr\nJan,100,5\nFeb,140,4\nMar,150,4", "Line 2 .*long before"),
    ],
)
def test_faults_name_the_shipment(content, message):
    with pytest.raises(lb.InputError, match=message):
        read(content)
