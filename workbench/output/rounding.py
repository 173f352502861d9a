"""Figures rounded to what their interval supports, the same in a sentence and in a table.

A figure and its interval's ends are rounded by one rule, which keeps their order. So none is printed outside an
interval that holds it.
"""

import math
from collections.abc import Iterable

from lifebayes.output.blocks import number

_LEAST = 3  # significant digits
_MOST = 12  # significant digits
_OF_AN_END = 5  # in a table of intervals, which is one fewer than an estimate has


def supported(value: float | None, lower: float | None, upper: float | None, missing: str = "-") -> str:
    """Three digits, or as many more as it takes to show the interval's width to two."""
    if value is None:
        return missing
    digits = _LEAST
    if value and lower is not None and upper is not None and lower < upper:
        size = min(abs(value), max(abs(lower), abs(upper)))  # a mean may lie far beyond the interval
        needed = math.floor(math.log10(size)) - math.floor(math.log10(upper - lower)) + 2
        digits = min(max(digits, needed), _MOST)
    short = float(f"{value:.{digits}g}")
    if short and not 1e-4 <= abs(short) < 1e10:
        return f"{short:.{digits - 1}e}"
    decimals = digits - 1 - math.floor(math.log10(abs(short))) if short else 0
    return f"{short:,.{max(decimals, 0)}f}"


def with_interval(value: float | None, lower: float | None, upper: float | None, missing: str = "-") -> list[str]:
    return [supported(x, lower, upper, missing) for x in (value, lower, upper)]


def mean_count(mean: float | None) -> str:
    """Beside an interval whose ends are whole numbers, and are printed in full."""
    return f"{mean:,.0f}" if mean and mean >= 10**_LEAST else supported(mean, None, None)


def end_beside(estimates: Iterable[float | None], end: float | None) -> str:
    """An interval's end, for estimates that `number` prints. It gets as many digits, if fewer would cross one."""
    short = number(end, _OF_AN_END)
    if end is None:
        return short
    for estimate in (each for each in estimates if each is not None):
        gap = float(number(estimate)) - float(short)
        if gap and gap * (estimate - end) <= 0:
            return number(end)
    return short


def interval_heads(level: float) -> list[str]:
    return [f"{100 * level:g}% interval: lower", "upper"]
