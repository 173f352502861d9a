"""The role that each column could have, by its header and its cells together."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from lifebayes.readers.values.columns import Column, never_above, shared_rows
from lifebayes.readers.values.dates import is_date, is_serial
from lifebayes.readers.values.headers import (
    WITHDRAWN,
    date_role_of,
    is_descriptive,
    names_a_time,
    outcome_of,
    role_of,
    speaks_of_a_share,
    speaks_of_censoring,
    speaks_of_counts,
    unit_of,
)
from lifebayes.readers.values.numbers import is_number
from lifebayes.readers.values.status import code_of, is_status
from lifebayes.readers.values.vocabulary import NUMBERING, words

STATUS = ("event", "censored")
_AGE_OF_A_PERSON = {"age", "years", "year", "yr", "yrs", "y", "in"}


def claim(column: Column) -> tuple[str | None, bool]:
    """The role that a column's header and cells agree on, and whether that is certain."""
    role, certain = role_of(column.header)
    if column.header.lower() == role and (role != "time" or is_number(column.cells[0])):
        return role, True
    cells, dated = column.sample, date_role_of(column.header)
    if column.has_spans and (role == "time" or (role is None and not is_descriptive(column.header))):
        return "time", certain or "interval" in column.said
    if any(map(is_date, cells)) and (dated or not column.is_numeric):
        return dated, True
    if dated and ("date" in column.said or (not cells and role not in ("upper", "time"))):
        return dated, True
    if dated == "as-of" and role in (None, "lower") and "inspected" not in column.said and all(map(is_serial, cells)):
        return dated, True
    if outcome_of(column.header) == "left-censored" and all(map(is_status, cells)):
        return "left-censored", True
    if role in STATUS:
        return (role, certain) if certain and not holds_shares(column) else (None, False)
    if role == "count" and column.said in ({"n"}, {"units"}) and column.is_numbering and column.position == 1:
        return None, False
    if role == "time" and column.is_numeric and is_calendar_year(column):
        return None, False
    if role == "upper" or column.is_numeric or (role == "time" and certain and column.header.lower() == "time"):
        return role, certain and not is_bare_age(column)
    return (role, False) if role == "time" and certain else (None, False)


def holds_shares(column: Column) -> bool:
    return speaks_of_a_share(column.header) and column.levels > 2


def is_bare_age(column: Column) -> bool:
    """`age` may as well be a patient's when the study began. `age (hours)` and `age at failure` may not."""
    return "age" in column.said and column.said <= _AGE_OF_A_PERSON


def is_calendar_year(column: Column) -> bool:
    return "year" in column.said and bool(((column.present > 1800) & (column.present < 2200)).all())


def may_be_time(column: Column) -> bool:
    """Whether nothing in a column with an unknown header speaks against its being the time."""
    if not column.is_numeric or column.is_binary or is_descriptive(column.header) or is_calendar_year(column):
        return False
    return column.header.lower() == "x" or not (column.is_numbering or outcome_of(column.header) == "at-risk")


def is_flag_of_surpyval(column: Column, columns: Iterable[Column]) -> bool:
    """SurPyval's `c`, beside its `x`: 0 failed, 1 running, -1 left-censored, 2 interval-censored."""
    beside = not {"x", "xl"}.isdisjoint(each.header.lower() for each in columns)
    return column.header.lower() == "c" and beside and set(map(code_of, column.sample)) <= {"-1", "0", "1", "2"}


def _holds_codes(column: Column) -> bool:
    if all(map(is_status, column.sample)):
        return True
    if column.said <= {"event", "censor"} and column.is_whole and column.present.max() <= 3:
        return True
    return column.is_whole and set(column.present) == {1, 2} and not is_counted(column)


def is_counted(column: Column) -> bool:
    """Whether the header itself says that it counts units."""
    first = "".join(words(column.header)[:1])
    return speaks_of_counts(column.header) or first in NUMBERING | {"n"} or column.header.startswith("#")


def _has_status(columns: Iterable[Column]) -> bool:
    return any(claim(column)[0] in STATUS and not is_counted(column) for column in columns)


def lists_of_times(columns: list[Column]) -> dict[str, Column]:
    """Failure times in one column and survivors' times in another, if that is what the columns are."""
    found: dict[str, Column] = {}
    for column in columns:
        outcome = outcome_of(column.header)
        if outcome is None and speaks_of_censoring(column.header) and names_a_time(column.header):
            outcome = "survivors"
        if role_of(column.header)[0] in ("lower", "upper"):
            return {}
        if outcome in ("failures", "survivors", "left-censored") and not is_counted(column):
            holds_times = not column.sample or (column.is_numeric and not column.is_binary)
            if holds_times and not is_descriptive(column.header) and found.setdefault(outcome, column) is not column:
                return {}
    others = [column for column in columns if column not in found.values()]
    if "failures" not in found or len(found) < 2 or _has_status(others):
        return {}
    if any(claim(column)[0] in ("time", "lower", "upper", "start") and not is_bare_age(column) for column in others):
        return {}
    filled = np.array([~np.isnan(column.values) for column in found.values()])
    if (filled.sum(axis=0) == 1).all():
        return found
    if "survivors" in found and never_above(found["survivors"], found["failures"]):
        paired = filled.all(axis=0).sum() > 2 and is_grid(found["survivors"], found["failures"])
        if paired:  # when each unit was last seen working, and first seen failed
            return {}
    gapless = (filled[:, :-1] >= filled[:, 1:]).all()
    # Full columns beside others may be counts at each of their values, or two times of the same unit.
    return found if gapless and not (filled.all() and not all(map(is_counted, others))) else {}


def tallies(columns: list[Column]) -> dict[str, list[Column]]:
    """The columns that count the failures, the survivors and the units at risk, if the table has such counts."""
    found: dict[str, list[Column]] = {}
    for column in columns:
        outcome = outcome_of(column.header)
        if outcome and column.is_whole and role_of(column.header)[0] not in ("time", "lower", "upper", "entry"):
            described = is_descriptive(column.header) and column.said.isdisjoint({"sample", "unit", "part", "item"})
            if not described and not unit_of(column.header) and "date" not in column.said:
                found.setdefault(outcome, []).append(column)
    others = [column for column in columns if all(column not in each for each in found.values())]
    if "failures" not in found or _has_status(others):
        return {}
    if not any(each.is_numeric or each.has_spans for each in others):
        return {}
    tallied = [column for each in found.values() for column in each]
    flags = [column for column in tallied if _holds_codes(column) and not is_counted(column)]
    if _has_status(flags) and any(claim(column)[0] == "count" and column.values.all() for column in tallied):
        return {}  # a status, and the number of units in each row
    failures = found["failures"][0]
    totals = found.pop("at-risk", []) + found.pop("examined", [])
    totals = [column for column in totals if not column.is_binary or is_counted(column)]
    totals = [column for column in totals if failures not in flags or column.said != {"total"}]
    counted = [column for each in found.values() for column in each if column not in flags]
    neutral = [column for column in others if claim(column)[0] == "count"]
    # Two flags of one status add up to 1 in every row.
    if "survivors" in found and len(failures.cells) > 2 and failures.is_binary and not neutral:
        counted += [each for each in found["survivors"] if (each.values + failures.values > 1).any() and each.is_binary]
    if failures not in counted and (neutral or not (totals or counted)):
        return {}
    totals = totals or [column for column in neutral if never_above(failures, column)]
    return found | ({"at-risk": totals} if totals else {})


def standing(columns: list[Column]) -> list[Column]:
    """The columns that count the units still running at each time, where nothing else tells of failures."""
    found = [column for column in columns if _counts_standing(column)]
    others = [column for column in columns if column not in found]
    tells = _has_status(others) or any(outcome_of(each.header) in ("failures", "at-risk") for each in others)
    return [] if tells else found


def _counts_standing(column: Column) -> bool:
    named = outcome_of(column.header) == "survivors" and not is_withdrawals(column) and not names_a_time(column.header)
    return named and column.is_whole and column.values[0] > 2 and column.levels > 1


def is_survival_table(roles: Mapping[str, Column]) -> bool:
    """Whether the failures are the falls in the survivors. Otherwise, survivors alone were withdrawn at failures."""
    if not roles.keys() >= {"time", "survivors"} or roles.keys() & {"failures", "at-risk"}:
        return False
    survivors = roles["survivors"]
    return _counts_standing(survivors) or (roles["time"].values[0] == 0 and not is_withdrawals(survivors))


def is_cumulative(column: Column | None) -> bool:
    return column is not None and any(word.startswith(("cum", "kumul", "accum")) for word in column.said)


def is_withdrawals(column: Column) -> bool:
    """Whether a column of survivors counts those that left, and not those that remain."""
    return not WITHDRAWN.isdisjoint(column.said)


def is_another_sample(column: Column, time: Column) -> bool:
    """Whether a column lists the times of other units, as "Brand B" does beside "Brand A"."""
    if not column.is_numeric or not len(column.present) or not time.header:
        return False
    stem, time_stem = (re.findall(r"[^\W\d_]+|\d+", each.header.casefold())[:-1] for each in (column, time))
    if stem and stem == time_stem:
        return True
    if role_of(time.header)[0] or is_descriptive(column.header) or 2 * column.levels <= len(column.present):
        return False
    return bool(np.median(time.present) / 3 < np.median(column.present) < 3 * np.median(time.present))


def moves_with(first: Column, second: Column) -> bool:
    """Whether two columns rise and fall together, as the ends of an interval do."""
    one, other = shared_rows(first, second)
    return len(set(one)) > 1 and len(set(other)) > 1 and np.corrcoef(one, other)[0, 1] > 0.8


def comes_close(low: Column, high: Column, in_rows: float = 0.25) -> bool:
    """Whether a column is never above another, yet over half of it in that share of the rows.

    An unrelated quantity seldom does both.
    """
    lows, highs = shared_rows(low, high)
    if not never_above(low, high) or (lows < 0).any() or not (lows > 0).any():
        return False
    shares = lows[lows > 0] / highs[lows > 0]
    in_another_unit = len(shares) > 1 and np.ptp(shares) < 0.01 * shares.max() and shares.max() < 1
    return (shares >= 0.5).mean() >= in_rows and not in_another_unit


def is_grid(low: Column, high: Column) -> bool:
    """Whether two columns read as the ends of intervals between inspections."""
    lows, highs = shared_rows(low, high)
    lows, highs = lows[lows < highs], highs[lows < highs]
    shared = np.isin(lows[lows > 0], highs)
    return len(lows) > 1 and (np.ptp(highs - lows) < 1e-9 * highs.max() or 2 * shared.sum() >= len(shared) > 0)
