"""Left-over columns that may be a second time: an entry, the other end of an interval, or a right truncation."""

import re

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.readers.options import NEITHER, Question, naming
from lifebayes.readers.roles import claims
from lifebayes.readers.roles.assignment import Roles
from lifebayes.readers.roles.claims import STATUS
from lifebayes.readers.values import headers
from lifebayes.readers.values.columns import Column, never_above, shared_rows

_ENOUGH_ROWS = 4  # for the order of two columns to be more than chance
_LIMIT = re.compile(r"(?i)cut.?off|limit|window|until|trun")
_BETWEEN = "units failed between the two"


def check_times(free: list[Column], roles: Roles, given: set[str], running: Array) -> None:
    """Ask about a column that stays on one side of the time. `running` marks the survivors' rows."""
    first, last = roles.get("lower") or roles.get("time"), roles.get("upper") or roles.get("time")
    if first is None or last is None:
        return
    for column in free:
        if not _may_be_an_age(column, first, roles, given):
            continue
        enough = len(column.present) >= _ENOUGH_ROWS or headers.names_a_time(column.header)
        starts = headers.speaks_of_a_start(column.header) or headers.speaks_of_inspection(column.header)
        starts = starts or _is_on_the_clock(column, first)
        is_limit = _LIMIT.search(column.header) and never_above(last, column)
        is_later = enough and claims.comes_close(last, column, in_rows=0.1)
        if (starts and never_above(column, first)) or (enough and claims.comes_close(column, first)):
            if given.isdisjoint({"entry", "lower"}) and "entry" not in roles:
                _ask_about_earlier(column, first, roles, running)
        elif (is_limit or is_later) and given.isdisjoint({"upper", "truncation"}) and "truncation" not in roles:
            _ask_about_later(column, last, roles, running)


def _is_on_the_clock(column: Column, time: Column) -> bool:
    return headers.on_one_clock(column.header, time.header) and bool((column.present > 0).any())


def _may_be_an_age(column: Column, time: Column, roles: Roles, given: set[str]) -> bool:
    role, certain = headers.role_of(column.header)
    if not column.is_numeric or column.is_numbering:
        return False
    if (column.is_binary or headers.is_descriptive(column.header)) and not _is_on_the_clock(column, time):
        return False
    if certain and (role in given or (role in ("lower", "upper") and "time" in given)):
        return False  # the user chose another column in its place
    if "failures" in roles or headers.outcome_of(column.header) == "at-risk":
        return headers.names_a_time(column.header)
    return not claims.is_bare_age(column) or "age" in time.said or headers.speaks_of_an_end(time.header)


def _ask_about_earlier(column: Column, time: Column, roles: Roles, running: Array) -> None:
    entry = "units came under observation at that age"
    choices = {entry: naming(entry=column.name), NEITHER: naming(entry=None)}
    before = column.values < time.values
    is_entry = before.mean() > 0.9 and not np.isnan(column.values).any()
    likeliest = entry if is_entry or _is_on_the_clock(column, time) else NEITHER
    if "lower" not in roles:
        choices[_BETWEEN] = naming(lower=column.name)
        has_status = not roles.keys().isdisjoint(STATUS)
        # A last inspection is before a failure, but not before the time at which a unit was last seen running.
        if running.any():
            is_lower = not before[running].any() and 2 * before.sum() > (~running).sum()
        else:
            is_lower = claims.is_grid(column, time) or (claims.moves_with(column, time) and not has_status)
        if is_lower or (headers.speaks_of_inspection(column.header) and claims.comes_close(column, time)):
            likeliest = _BETWEEN
    raise Question(f"{column} is never above {time}, so it may be a second time.", choices, likeliest)


def _ask_about_later(column: Column, time: Column, roles: Roles, running: Array) -> None:
    times, laters = shared_rows(time, column)
    is_open = len(laters) < len(time.present) and np.isnan(column.values[running]).all()
    follows = claims.moves_with(time, column) and 2 * column.levels >= len(set(times))
    is_upper = is_open or ((follows or claims.is_grid(time, column)) and not _LIMIT.search(column.header))
    if not running.any() and (not is_upper or "upper" in roles):
        limit = "a unit is in the data only because it failed by that age"
        choices = {limit: naming(truncation=column.name), "it is no such limit": naming(truncation=None)}
        raise Question(f"{column} is never below {time}, so it may give right truncation.", choices)
    if "upper" not in roles:
        choices = {_BETWEEN: naming(upper=column.name), NEITHER: naming(upper=None)}
        likeliest = _BETWEEN if is_upper and not (column.values > time.values)[running].any() else NEITHER
        raise Question(f"{column} is never below {time}, so it may be a second time.", choices, likeliest)
