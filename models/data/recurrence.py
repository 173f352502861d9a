"""What repairs show with no model assumed: Nelson's mean cumulative function, and tests for a trend.

The data are the rows of a model of repair, each of which runs from one of a unit's events to the next.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.histories import COUNTED, first_rows, last_rows
from lifebayes.models.data.life_data import UNIT, LifeData


def _is_counted(data: LifeData) -> Array:
    return data.columns.get(COUNTED, 0 * data.count) > 0


def ends_of(data: LifeData) -> Array:
    """The age to which each row's unit was watched."""
    return np.where(_is_counted(data), data.upper, data.lower)


class MeanCumulative:
    """Nelson's (1995) estimate: the sum of the failures so far, each over the number of units that were watched then.

    Failures that were only counted are spread evenly over their span.
    """

    @quietly
    def __init__(self, data: LifeData) -> None:
        self._unit = data.columns[UNIT].astype(int)
        ends = ends_of(data)
        self.ages = np.unique(np.append(data.entry, ends))
        self._first = np.searchsorted(self.ages, data.entry)
        self._last = np.searchsorted(self.ages, ends)
        is_counted = _is_counted(data)
        self._timed = data.count * (np.isfinite(data.upper) & ~is_counted)
        self._rate = np.where(is_counted, data.count / (ends - data.entry), 0.0)
        self.at_risk = self._through(1.0 * (data.count > 0))
        """Up to each age, since the one before."""
        widths = np.diff(self.ages, prepend=0.0)
        self._share = np.where(self.at_risk > 0, 1 / self.at_risk, 0.0)
        self._width_shares = (widths * self._share).cumsum()
        failures = np.bincount(self._last, self._timed, len(self.ages)) + widths * self._through(self._rate)
        self.values = (failures * self._share).cumsum()
        self._expected_shares = (failures * self._share**2).cumsum()

    def _through(self, values: Array) -> Array:
        """For each age, the sum of these over the rows that run up to it."""
        size = len(self.ages) + 1
        return (np.bincount(self._first + 1, values, size) - np.bincount(self._last + 1, values, size)).cumsum()[:-1]

    def at(self, age: float) -> tuple[float, float]:
        """The estimate, and Lawless and Nadeau's (1995) standard error, which lets the units differ.

        Both are NaN beyond the watch, and the error is where there is one unit.
        """
        if not self.ages[0] <= age <= self.ages[-1]:
            return np.nan, np.nan
        place = np.searchsorted(self.ages, age, "right") - 1
        first, last = (np.minimum(each, place) for each in (self._first, self._last))
        seen = self._timed * self._share[self._last] * (self._last <= place)
        seen += self._rate * (self._width_shares[last] - self._width_shares[first])
        excess = np.bincount(self._unit, seen - (self._expected_shares[last] - self._expected_shares[first]))
        error = np.sqrt(excess @ excess) if self.at_risk.max() > 1 else np.nan
        return float(self.values[place]), float(error)


@dataclass(frozen=True)
class TrendTest:
    name: str
    statistic: float
    p_value: float
    """Two-sided."""
    is_rising: bool
    degrees: int | None = None


@quietly
def trend_tests(data: LifeData) -> list[TrendTest]:
    """Laplace's, and that of MIL-HDBK-189, against a constant rate that may differ between units.

    Each unit's failures are then uniform over the time for which it was watched. One that ends the watch is left out.
    There are none if failures were only counted.
    """
    if COUNTED in data.columns:
        return []
    unit = first_rows(data.columns[UNIT]).cumsum() - 1
    length = data.lower - data.entry
    ends_the_watch = np.roll(last_rows(unit) & (length == 0), -1)
    failed = np.isfinite(data.upper) & ~ends_the_watch
    if not failed.any():
        return []
    watched = np.bincount(unit, length)
    middle = (data.lower + data.entry) / 2
    mean = (np.bincount(unit, length * middle) / watched)[unit]
    variance = (np.bincount(unit, length * ((middle - mean) ** 2 + length**2 / 12)) / watched)[unit]
    z = float((data.lower - mean)[failed].sum() / np.sqrt(variance[failed].sum()))
    so_far = length.cumsum() - (watched.cumsum() - watched)[unit]
    chi_square = float(2 * np.log(watched[unit] / so_far)[failed].sum())
    degrees = 2 * int(failed.sum())
    below = float(special.chdtr(degrees, chi_square))
    return [
        TrendTest("Laplace", z, float(2 * special.ndtr(-abs(z))), z > 0),
        TrendTest("MIL-HDBK-189", chi_square, 2 * min(below, 1 - below), below < 0.5, degrees),
    ]
