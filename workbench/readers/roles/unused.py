"""Left-over columns that may be a status or a number of units. None is passed over unasked."""

from itertools import permutations

import numpy as np

from lifebayes.models.errors import InputError
from lifebayes.readers.options import NEITHER, Question, column_flag, naming, series
from lifebayes.readers.roles import claims
from lifebayes.readers.roles.assignment import Roles
from lifebayes.readers.roles.claims import STATUS
from lifebayes.readers.values import headers
from lifebayes.readers.values.causes import names_a_mode
from lifebayes.readers.values.columns import Column, are_opposite, never_above
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.headers import date_role_of, is_descriptive, outcome_of, role_of, speaks_of_counts
from lifebayes.readers.values.status import code_of, ends_the_test, is_status, names_kinds
from lifebayes.readers.values.vocabulary import FAILED, NUMBERING, RUNNING, meaning, speaks_of_running, words

_FEW = 10  # a column of counts nearly always holds one this small
_ENOUGH_ROWS = 4  # for the order of the rows to be more than chance
_SIZES = {"sample", "size", "lot", "batch", "group", "unit", "part", "item", "specimen"}


def unnamed_status(free: list[Column], roles: Roles, causes: Column | None) -> Roles:
    """A column whose cells can only be a status. One that may be a status is asked about.

    `causes` is the status if no other column is.
    """
    dates_tell = "end" in roles and not all(roles["end"].cells)
    for column in free:
        meanings = {meaning(text) for text in column.sample}
        if meanings == {True, False} or (meanings == {True} and all(len(text) > 1 for text in column.sample)):
            return {"event": column}
        if names_kinds(column) and all(map(is_status, column.sample)) and meanings != {None}:
            return {"event": column}
    if "upper" in roles:
        return {}
    for column in free:
        if not dates_tell and date_role_of(column.header) == "failure" and any(map(is_date, column.sample)):
            return {"event": column}
    possible = [column for column in free if _may_be_status(column) and not column.is_index]
    possible = [column for column in possible if not (column.is_numeric and headers.speaks_of_a_start(column.header))]
    possible = [column for column in possible if not dates_tell or any(map(is_status, column.sample))]
    possible = [column for column in possible if not causes or _adds_failures(column, causes)]
    if not possible:
        return {"event": causes} if causes else {}
    column = max(
        possible, key=lambda each: (_sounds_like_status(each), each.is_binary, not is_descriptive(each.header))
    )
    named_so = outcome_of(column.header) == "survivors" or column.said == {"cnsr"}
    marks_survivors = column.is_binary and (named_so or ends_the_test(column, roles) == "1")
    likeliest = "it marks the survivors" if marks_survivors else "it marks the failures"
    neither = f"{causes} alone tells" if causes else "all units failed"
    raise Question(
        f"{column} may tell which units failed.",
        {
            "it marks the failures": naming(event=column.name),
            "it marks the survivors": naming(censored=column.name),
            neither: naming(event=causes.name if causes else None),
        },
        likeliest if _sounds_like_status(column) or _reads_like_status(column) else neither,
    )


def _adds_failures(column: Column, causes: Column) -> bool:
    """Whether the rows with a mode share one code, and others have it too, as masked failures would."""
    pairs = {(code_of(text), names_a_mode(cause)) for text, cause in set(zip(column.cells, causes.cells, strict=True))}
    failed = [code for code, has_mode in pairs if has_mode]
    return len(failed) == 1 and (failed[0], False) in pairs and len(pairs) > 2


def _sounds_like_status(column: Column) -> bool:
    return (
        bool(column.said & (FAILED | headers.MODES)) or role_of(column.header)[0] in STATUS or "stat" in column.header
    )


def _reads_like_status(column: Column) -> bool:
    if column.is_numeric:
        return set(column.present) <= {-1, 0, 1} or (set(column.present) == {0, 1, 2} and len(column.cells) > _FEW)
    return any(
        is_status(text) or speaks_of_running(text) or (FAILED | RUNNING) & set(words(text)) for text in column.sample
    )


def _may_be_status(column: Column) -> bool:
    cells = column.sample
    if claims.holds_shares(column):
        return False
    if any(not RUNNING.isdisjoint(words(text)) or (len(text) > 1 and meaning(text) is False) for text in cells):
        return True
    if any(map(speaks_of_running, cells)):
        return True
    if not cells or (is_descriptive(column.header) and role_of(column.header)[0] not in STATUS):
        return column.has_blanks and any(not FAILED.isdisjoint(words(text)) for text in cells)
    if column.said & (FAILED | headers.MODES):
        return column.has_blanks or any(is_status(text) or text.lower() == "none" for text in cells)
    if role_of(column.header)[0] in STATUS or any(meaning(text) for text in cells) or all(map(is_status, cells)):
        return True
    codes = set(map(code_of, cells))
    if {"0", "1"} < codes <= {"-1", "0", "1", "2"} and not speaks_of_counts(column.header):
        return True
    short = len(column.cells) > 3 or all(len(text) == 1 for text in cells)
    return len(codes) + column.has_blanks == 2 and role_of(column.header)[0] != "time" and short


def check_second_status(free: list[Column], roles: Roles, given: set[str]) -> None:
    """Beside the status, or beside an interval's ends."""
    status = next((role for role in STATUS if role in roles), None)
    for column in free:
        if status and are_opposite(column, roles[status]):
            continue
        if column.is_binary and column.sample and column.said & {"left", "before"} and "left-censored" not in given:
            before = "it marks units that failed before their time"
            choices = {before: naming(left_censored=column.name), NEITHER: naming(left_censored=None)}
            raise Question(f"{column} may tell the kind of censoring.", choices)
        coded = headers.speaks_of_censoring(column.header) and column.header.lower() != "c"
        spelled = names_kinds(column) and "trun" not in column.header.lower()
        if spelled or (coded and any(map(is_status, column.sample))):
            other = naming(**{status: roles[status].name}) if status else naming(event=None)
            choices = {"it is the status": naming(event=column.name), NEITHER: other}
            raise Question(f"{column} may tell the kind of censoring.", choices, None if spelled else NEITHER)


def check_counts(free: list[Column], named: list[Column], roles: Roles, given: set[str]) -> None:
    """Ask about a column of whole numbers that may count units: in the row, at risk, failed or withdrawn."""
    time = roles.get("time") or roles.get("lower") or roles.get("start")
    whole = [each for each in free if each.is_whole and role_of(each.header)[0] != "time" and not each.is_index]
    if time is None or claims.is_survival_table(roles):
        return
    if "failures" in roles:
        if (given | roles.keys()).isdisjoint({"at-risk", "survivors"}):
            _check_for_survivors(whole, roles["failures"])
        return
    whole = [column for column in whole if not is_descriptive(column.header) and not _is_earlier_age(column, time)]
    has_status = not roles.keys().isdisjoint(STATUS)
    if not has_status and time.is_rising and given.isdisjoint({"failures", "count"}):
        if "count" not in roles:
            _check_for_shares(free)
        numbers = whole + ([roles["count"]] if "count" in roles else [])
        _check_for_tallies(numbers)
        if "survivors" not in given:
            _check_for_standing(numbers, time)
    if "at-risk" not in given:
        _check_at_risk(whole, time, roles, given)
    whole = [column for column in whole if outcome_of(column.header) != "at-risk"]
    if given.isdisjoint({"survivors", "count"}):
        _check_for_withdrawals(whole, has_status)
    if "count" not in given | roles.keys():
        possible = [column for column in whole if _may_be_count(column, time, free + named, roles)]
        likely = [each for each in possible if speaks_of_counts(each.header) or each.said == {"n"}]
        likely = likely or [each for each in possible if _is_shaped_like_counts(each, time, has_status)]
        if possible:
            choices = {f"it is {column}": naming(count=column.name) for column in possible[:8]}
            raise Question(
                f"The number of units in each row may be in {series(map(str, possible))}.",
                choices | {"each row is one unit": naming(count=None)},
                f"it is {likely[0]}" if likely and likely[0] in possible[:8] else "each row is one unit",
            )


def _is_earlier_age(column: Column, time: Column) -> bool:
    """Whether a column looks more like an entry or a last inspection, which `second_times` asks about."""
    if headers.speaks_of_a_start(column.header) and not speaks_of_counts(column.header):
        return never_above(column, time)
    if len(column.present) < _ENOUGH_ROWS or speaks_of_counts(column.header) or not claims.comes_close(column, time):
        return False
    values = column.present
    if values.min() == 0 or (2 * (values <= _FEW).sum() < len(values) and values.max() < _FEW * np.median(values)):
        return True
    # A few large counts of survivors, at the longest times, are enough to make counts move with the time.
    return claims.moves_with(column, time) and claims.comes_close(column, time, in_rows=0.6)


def _check_for_shares(free: list[Column]) -> None:
    """Shares that cross their range in equal steps are only ranks. Any others stand for units with no row."""
    for column in free:
        steps = np.diff(column.present)
        if not headers.speaks_of_a_share(column.header) or len(steps) < 2:
            continue
        whole = 100 if column.present.max() > 1 else 1
        if np.ptp(steps) > 0.3 * np.abs(steps).max() or 0 < np.ptp(column.present) < 0.45 * whole:
            raise InputError(
                f"{column} gives shares, but a fit needs numbers of units. Give those in columns 'failures' and "
                f"'at risk'. If each row is one failure, give {column_flag('count', 'none')}."
            )


def _check_for_tallies(whole: list[Column]) -> None:
    for few, many in permutations(whole[:20], 2):
        if never_above(few, many) and not few.is_numbering and not many.has_blanks:
            tally = f"{few} counts the failures among {many} units"
            choices = {tally: naming(failures=few.name, at_risk=many.name), "they are not": naming(failures=None)}
            raise Question(f"{few} and {many} may be numbers of units.", choices)


def _check_for_standing(whole: list[Column], time: Column) -> None:
    """No unit fails at time 0, so a number that falls from there may be those still running."""
    for column in whole:
        if time.values[0] == 0 and outcome_of(column.header) is None and _counts_down(column, time):
            choices = {"it counts the units still running": naming(survivors=column.name)}
            raise Question(f"{column} falls in every row from time 0.", choices | {NEITHER: naming(survivors=None)})


def _check_for_survivors(whole: list[Column], failures: Column) -> None:
    for column in whole:
        is_total = never_above(failures, column)
        is_size = is_total and column.said <= _SIZES and not column.is_numbering
        is_label = column.is_numbering and column.said <= NUMBERING
        if not claims.is_cumulative(column) and not is_label and (is_size or not is_descriptive(column.header)):
            _ask_about_survivors(column, is_total)


def _ask_about_survivors(column: Column, is_total: bool) -> None:
    total, others = "it counts all the units, failed or not", "it counts the units that did not fail"
    choices = {
        total: naming(at_risk=column.name),
        others: naming(survivors=column.name),
        NEITHER: naming(at_risk=None),
    }
    raise Question(f"{column} may be a number of units.", choices, total if is_total else others)


def _check_at_risk(whole: list[Column], time: Column, roles: Roles, given: set[str]) -> None:
    """A number at risk adds nothing if every unit has its row. One may also hide under a header such as `n`."""
    units = np.nansum(roles["count"].values) if "count" in roles else len(time.cells)
    for column in whole:
        if outcome_of(column.header) == "at-risk" and column.present.max() > units:
            raise InputError(
                f"{column} counts more units than the rows hold. Put the number that failed in each row in a column "
                f"'failures', in place of a status. If it is no number at risk, give {column_flag('at-risk', 'none')}."
            )
    is_flagged = {"count", "event"} <= roles.keys() - given and roles["event"].is_binary
    if is_flagged and len(roles["count"].present) > _ENOUGH_ROWS and _counts_down(roles["count"], time):
        count = roles["count"]
        choices = {
            "it is the number at risk": naming(failures=roles["event"].name, at_risk=count.name),
            "it is the number in the row": naming(count=count.name),
        }
        raise Question(f"{count} falls in every row, as a number at risk does.", choices)


def _counts_down(count: Column, time: Column) -> bool:
    vague = count.said.isdisjoint({"count", "qty", "quantity", "freq", "frequency"})
    return vague and count.levels > 1 and time.is_rising and bool((np.diff(count.present) < 0).all())


def _check_for_withdrawals(whole: list[Column], has_status: bool) -> None:
    for column in whole:
        outcome = outcome_of(column.header)
        is_removals = column.said in ({"r"}, {"ri"}, {"r", "i"})  # as papers on progressive censoring head them
        if not has_status and (is_removals or (outcome == "survivors" and claims.is_withdrawals(column))):
            after = "each row is a failure, at which so many were withdrawn"
            choices = {after: naming(survivors=column.name), NEITHER: naming(survivors=None, count=None)}
            raise Question(f"{column} may count units that did not fail.", choices)
        if outcome in ("survivors", "examined") and not column.is_binary and "total" not in column.said:
            raise InputError(
                f"{column} may count units that have no row. Count the failures in a column 'failures', in place of "
                f"a status. If it counts nothing of the kind, give {column_flag('survivors', 'none')}."
            )


def _may_be_count(column: Column, time: Column, free: list[Column], roles: Roles) -> bool:
    values = column.present
    if speaks_of_counts(column.header) or column.said == {"n"}:
        return bool((values != 1).any()) and not (column.said & {"weight"} and _describes_individuals(free))
    if column.is_numbering or values.max() <= 1 or (values.min() > _FEW and claims.is_another_sample(column, time)):
        return False
    if column.said & NUMBERING:  # "fan number" is a label
        return column.said <= NUMBERING | RUNNING | FAILED
    if _describes_individuals(free) or (len(values) > 2 * _FEW and _repeats_rows([*roles.values(), *free])):
        return values.min() == 1 and values.max() > 4 and 2 * (values == 1).sum() >= len(values)
    if len(values) >= _FEW and len(set(np.unique(values, return_counts=True)[1])) == 1 and column.levels < len(values):
        return False  # groups of equal size
    if values.min() > 2 and len(values) > _FEW * column.levels:
        return False  # a few levels of a stress
    # Evenly spaced times, each with a number, are a table of frequencies.
    is_grouped = len(free) == 1 and len(values) >= _ENOUGH_ROWS and len(set(np.diff(time.values).round(9))) == 1
    is_named = bool(column.said & (RUNNING | FAILED)) or column.header.lower().endswith("s")
    return values.min() <= _FEW or is_named or is_grouped


def _describes_individuals(free: list[Column]) -> bool:
    """Whether the other columns show that a row is one person."""
    return any(claims.is_bare_age(column) or column.said & {"sex", "gender", "patient"} for column in free)


def _repeats_rows(columns: list[Column]) -> bool:
    """Whether many rows are the same, which a column of counts would have merged."""
    rows = list(zip(*(column.cells for column in columns), strict=True))
    return len(set(rows)) < 0.8 * len(rows)


def _is_shaped_like_counts(column: Column, time: Column, has_status: bool) -> bool:
    """Counts are mostly different, or mostly 1 with a few large ones. Labels of groups are neither."""
    values = column.present
    if column.levels == 1 or (has_status and values.min() == 0):
        return False
    if 2 * column.levels > len(values) or (values.min() <= 2 and values.max() > 2 * column.levels):
        return True
    ones, is_sorted = (values == 1).mean(), bool((np.diff(time.present) >= 0).all())
    return ones > 0.7 or (is_sorted and values.max() > 2 and ones > 1.2 / column.levels)
