"""Which columns give the ages: a time, the ends of an interval, or dates; and which give a truncation."""

from itertools import permutations
from typing import NoReturn

import numpy as np

from lifebayes.models.errors import InputError
from lifebayes.readers.options import Keywords, Question, column_flag, naming, series
from lifebayes.readers.roles import claims
from lifebayes.readers.roles.claims import STATUS
from lifebayes.readers.values.columns import Column, never_above, shared_rows
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.headers import (
    NOT_A_LIFE,
    is_descriptive,
    names_a_time,
    outcome_of,
    role_of,
    speaks_of_a_start,
    speaks_of_an_end,
)

AGES, DATES = ("time", "lower", "upper"), ("start", "end", "as-of")


def settle_ages(
    roles: dict[str, Column], times: list[Column], free: list[Column], given: dict[str, str | None]
) -> None:
    """Add the roles that give the ages. `times` have the best claim to be the time, and are among the `free`."""
    if not roles.keys() >= {"start", "end"} and not any(given.get(role) for role in DATES):
        free = free + [roles.pop(role) for role in DATES if role in roles]
    if "start" in roles or "end" in roles:
        _check_dates(roles, times, free)
        return
    if not times and roles.keys().isdisjoint(AGES) and not any(map(claims.may_be_time, free)):
        _take_short_names(roles)
    if roles.keys() >= {"lower", "upper"}:
        _interval_or_time(roles, times, given)
    elif "time" not in roles:
        _take_time(roles, times, free, given)
    if "time" in roles:
        _check_entry(roles, given)
        for role, sign in (("lower", 1), ("upper", -1)):
            if role in roles and role not in given:
                bound, time = shared_rows(roles[role], roles["time"])
                is_flag = roles[role].is_binary and roles[role].said <= {"left", "right"}
                if is_flag or not roles[role].sample or 2 * (sign * bound > sign * time).sum() > len(time):
                    del roles[role]
    if "truncation" in roles:
        _settle_truncation(roles, given)


def _check_entry(roles: dict[str, Column], given: dict[str, str | None]) -> None:
    if "entry" in roles and "entry" not in given:
        entries, times = shared_rows(roles["entry"], roles["time"])
        if 4 * (entries > times).sum() > max(4, len(times)):
            doubt = f"{roles['entry']} is often later than {roles['time']}, so they are not both ages since new."
            raise Question(doubt, {"life is to be counted from the entry": naming(entry=None)})


def _settle_truncation(roles: dict[str, Column], given: dict[str, str | None]) -> None:
    """The values tell its side: an age before the unit's time is an entry."""
    column = roles.pop("truncation")
    limits, ages = shared_rows(column, roles.get("time") or roles["lower"])
    sided = "truncation" in given or column.said & {"right", "upper", "tr", "r"}
    if len(column.present) and (sided or (limits >= ages).all() or 2 * (limits > ages).sum() > len(ages)):
        roles["truncation"] = column
        return
    if not len(column.present) or "entry" in given or "entry" in roles:
        return
    if column.is_binary and column.present.any() and (ages > 2).all():
        raise InputError(
            f"{column} marks truncated units, but does not say at what age. Give their ages at entry in a column "
            f"'entry'. If it is no truncation, give {column_flag('entry', 'none')}."
        )
    roles["entry"] = column


def _take_short_names(roles: dict[str, Column]) -> None:
    """With no other time, `tl` and `tr` are the ends of an interval, and not SurPyval's truncation."""
    if "entry" in roles and "truncation" in roles and len(roles["entry"].header) < 4:
        roles["lower"], roles["upper"] = roles.pop("entry"), roles.pop("truncation")


def _check_dates(roles: dict[str, Column], times: list[Column], free: list[Column]) -> None:
    for role in ("start", "end"):
        if role not in roles:
            dated = [column for column in free if any(map(is_date, column.sample[:3]))]
            _ask_for(role, dated, free)
    if ages := times or [roles[role] for role in ("lower", "upper") if role in roles]:
        role = "time" if times else role_of(ages[0].header)[0] or "time"
        from_dates = f"from the dates in {roles['start']}"
        raise Question(
            f"The ages could come from {ages[0]} or {from_dates}.",
            {
                f"they come from {ages[0]}": naming(**{role: ages[0].name}),
                f"they come {from_dates}": naming(start=roles["start"].name),
            },
            f"they come {from_dates}" if roles.keys().isdisjoint(STATUS) or not role_of(ages[0].header)[1] else None,
        )


def _ask_for(role: str, rivals: list[Column], free: list[Column]) -> NoReturn:
    if not rivals:
        others = f" It has {series(map(str, free), 12)}." if free else ""
        raise InputError(f"It has no column for the {role}.{others} Add one, or name it with {column_flag(role)}.")
    choices = {f"it is {column}": naming(**{role: column.name}) for column in rivals[:8]}
    raise Question(f"No column is clearly the {role}.", choices)


def _interval_or_time(roles: dict[str, Column], times: list[Column], given: dict[str, str | None]) -> None:
    lower, upper = roles["lower"], roles["upper"]
    time = roles.get("time") or next((column for column in times if role_of(column.header)[1]), None)
    if time is None or (claims.is_bare_age(time) and "time" not in given):
        return
    if not len(shared_rows(time, upper)[0]) and not len(shared_rows(time, lower)[0]):
        roles["time"] = time  # exact times in some rows, and intervals in the others
    elif given.get("lower") or given.get("upper"):
        if given.get("time"):
            raise InputError("Name a time column, or lower and upper, but not all three.")
    elif "time" in given:
        del roles["lower"], roles["upper"]
    else:
        between = "they lie between the other two"
        inside = not (time.values < lower.values).any() and not (time.values > upper.values).any()
        raise Question(
            f"The ages could come from {time}, or from {lower} and {upper}.",
            {f"they are in {time}": naming(time=time.name), between: naming(lower=lower.name, upper=upper.name)},
            between if inside else None,
        )


def _take_time(roles: dict[str, Column], times: list[Column], free: list[Column], given: dict[str, str | None]) -> None:
    possible = [column for column in free if claims.may_be_time(column)]
    if "failures" in roles and any(column.is_rising for column in times):  # as the times of a table of tallies are
        possible = [column for column in possible if column.is_rising]
    if any(map(claims.is_bare_age, times)):
        times, possible = ([each for each in some if each.said.isdisjoint(NOT_A_LIFE)] for some in (times, possible))
    starts = [column for column in free if column.is_numeric and speaks_of_a_start(column.header)]
    ends = [column for column in free if column.is_numeric and speaks_of_an_end(column.header)]
    rivals = [column for column in times if column not in starts + ends and not claims.is_bare_age(column)]
    if len(starts) == len(ends) == 1 and not rivals and never_above(starts[0], ends[0]):
        if _are_interval_ends(starts[0], ends[0], roles) and given.keys().isdisjoint({"lower", "upper", "entry"}):
            roles["lower"], roles["upper"] = starts[0], ends[0]
            return
        times = ends
    elif len(times) == 1 and "entry" in roles:  # the time may be the length of a stay that ends at another column
        stay = roles["entry"].values + times[0].values
        times = times + [each for each in possible if each not in times and np.allclose(each.values, stay)]
    if len(times) == 1 and _is_weak(times[0]) and not claims.claim(times[0])[1] and times != ends:
        varied = min(5, len(times[0].cells) // 2)
        times = times + [column for column in possible if column not in times and column.levels > varied]
    if any(is_date(text) for column in free for text in column.sample[:3]):
        possible = []
    times = times or [column for column in possible if column.header.lower() == "x"] or possible
    if len(times) == 1 and "time" not in given:
        roles["time"] = times[0]
    elif not times and "lower" in roles and "lower" not in given and roles["lower"].said & {"last"}:
        roles["time"] = roles.pop("lower")
    elif "lower" in roles or "upper" in roles:
        _ask_for("upper" if "lower" in roles else "lower", times, free)
    else:
        _ask_for_time(roles, times, free)


def _is_weak(time: Column) -> bool:
    return "age" in time.said or time.said <= {"year", "month", "day"} or bool(time.said & NOT_A_LIFE)


def _are_interval_ends(start: Column, end: Column, roles: dict[str, Column]) -> bool:
    """A start and an end may also be an entry and an exit, but those are never open."""
    if np.isnan(start.values + end.values).any():
        return True
    return roles.keys().isdisjoint(STATUS) and bool(roles.keys() & {"count", "failures"}) and claims.is_grid(start, end)


def _ask_for_time(roles: dict[str, Column], rivals: list[Column], free: list[Column]) -> NoReturn:
    doubt = f"{series(map(str, rivals))} could each be the time." if rivals else "No column is clearly the time."
    dated = [column for column in free if any(map(is_date, column.sample[:3]))]
    rivals = rivals or [column for column in free if column.is_numeric and not column.is_binary and column not in dated]
    rivals = sorted(rivals, key=_likeness_to_a_life, reverse=True)
    choices: dict[str, Keywords] = {f"the time is {column}": naming(time=column.name) for column in rivals[:8]}
    if len(dated) > 1:
        first, last = dated[:2]
        by_dates = {f"ages run from {first} to {last}": naming(start=first.name, end=last.name)}
        choices = choices | by_dates if rivals and claims.may_be_time(rivals[0]) else by_dates | choices
    if not choices:
        _ask_for("time", [], free)
    failures, survivors = (
        [each for each in free if outcome_of(each.header) == role] for role in ("failures", "survivors")
    )
    lists = [(failed, running) for failed, running in zip(failures, survivors, strict=False) if running.is_numeric]
    if any(failed.has_blanks != running.has_blanks for failed, running in lists) or len(lists) > 1:
        pairs = {
            f"{failed} lists failures and {running} survivors": naming(failures=failed.name, survivors=running.name)
            for failed, running in lists[:8]
        }
        raise Question(doubt, pairs)
    if "entry" in roles:
        # Beside an entry, the time is the age at exit, and not the length of the stay.
        later = [column for column in rivals if never_above(roles["entry"], column)]
        raise Question(doubt, choices, f"the time is {later[0]}" if later else None)
    for low, high in permutations(rivals[:4], 2):
        alike = names_a_time(low.header) == names_a_time(high.header) and not claims.is_bare_age(low)
        if (
            alike
            and not is_descriptive(low.header)
            and (claims.comes_close(low, high) or (never_above(low, high) and claims.is_grid(low, high)))
        ):
            between = f"units failed between {low} and {high}"
            late = f"units were watched from {low} to {high}"
            choices[between] = naming(lower=low.name, upper=high.name)
            choices[late] = naming(entry=low.name, time=high.name)
            lows, highs = shared_rows(low, high)
            is_interval = roles.keys().isdisjoint(STATUS) or len(lows) < len(low.cells) or (lows >= highs).any()
            raise Question(doubt, choices, between if is_interval else late)
    raise Question(doubt, choices)


def _likeness_to_a_life(column: Column) -> tuple[bool, bool, bool, bool, int]:
    """For ranking. Lifetimes are positive and seldom repeat."""
    named = role_of(column.header)[0] == "time" and not _is_weak(column)
    positive = not column.has_blanks and bool((column.present >= 0).all())
    positive = positive and (names_a_time(column.header) or not column.is_numbering)
    return positive, column.said.isdisjoint(NOT_A_LIFE), named, "age" not in column.said, column.levels
