"""Figures rounded to what their interval supports, the same in a sentence and in a table."""

import math

_LEAST, _MOST = 3, 12  # significant digits


def supported(value: float | None, lower: float | None, upper: float | None, missing: str = "-") -> str:
    """Three digits, or as many more as it takes to show the interval's width to two."""
    if value is None:
        return missing
    digits = _LEAST
    if value and lower is not None and upper is not None and lower < upper and lower <= value <= upper:
        needed = math.floor(math.log10(abs(value))) - math.floor(math.log10(upper - lower)) + 2
        digits = min(max(digits, needed), _MOST)
    short = float(f"{value:.{digits}g}")
    if short and not 1e-4 <= abs(short) < 1e10:
        return f"{short:.{digits - 1}e}"
    decimals = digits - 1 - math.floor(math.log10(abs(short))) if short else 0
    return f"{short:,.{max(decimals, 0)}f}"


def with_interval(value: float | None, lower: float | None, upper: float | None, missing: str = "-") -> list[str]:
    return [supported(x, lower, upper, missing) for x in (value, lower, upper)]


def interval_heads(level: float) -> list[str]:
    return [f"{100 * level:g}% interval: lower", "upper"]
