import numpy as np
import pytest

import lifebayes as lb
from tests.support import every_kind


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": [1, -2]}, "row 2: the time is negative"),
        ({"time": [1, 2, None]}, "row 3: the time is missing"),
        ({"time": [np.inf, 1]}, "row 1: the time is infinite"),
        ({"time": [0, 1, 0]}, "row 1, row 3: a failure at time 0.*intervals"),
        ({"time": [1, 2], "event": [1, 2]}, "row 2: event must be"),
        ({"time": [1, 2], "count": [1.5, 1]}, "row 1: count"),
        ({"time": [1, 2], "entry": [0, 3]}, "row 2: entry is later"),
        ({"lower": [2], "upper": [1]}, "row 1: upper is below lower"),
        ({"time": [1, 2], "event": [1]}, "1 values for 2 rows"),
        ({"time": [1], "lower": [1]}, "either"),
        ({"time": []}, "no unit"),
        ({"time": ["a"]}, "plain numbers"),
        ({"time": [[1, 2], [3, 4]]}, "one column"),
    ],
)
def test_bad_data_are_named(columns, message):
    with pytest.raises(lb.InputError, match=message):
        lb.LifeData(**columns)


def test_summary():
    assert str(every_kind()) == "21 units: 17 failed (2 left-censored, 7 interval-censored), 4 running; 7 entered late"


def test_counts_row_order_and_silent_rows_change_nothing():
    model = lb.Model("weibull")
    counted = lb.LifeData([1, 2, 3, 0, 9], [1, 0, 1, 0, 1], count=[2, 3, 1, 4, 0])
    repeated = lb.LifeData([3, 2, 1, 2, 1, 2], [1, 0, 1, 0, 1, 0])
    a, b = (lb.fit(model, data).estimate("shape").value for data in (counted, repeated))
    assert a == pytest.approx(b, rel=1e-7)
