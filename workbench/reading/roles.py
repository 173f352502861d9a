"""Which column holds what. A column that might change the answer is never left aside unasked."""

import re
from itertools import islice, pairwise

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.reading.dates import is_date, is_serial
from lifebayes.reading.lists import is_numbering
from lifebayes.reading.numbers import is_number
from lifebayes.reading.options import column_flag, series
from lifebayes.reading.status import code_of, is_status
from lifebayes.reading.table import MISSING, Column
from lifebayes.reading.vocabulary import (
    FAILED,
    NUMBERING,
    RUNNING,
    date_role_of,
    is_descriptive,
    meaning,
    role_of,
    speaks_of_counts,
    words,
)

STATUS, DATES = ("event", "censored"), ("start", "end", "as-of")
_FORMS = {"time": ("time",), "lower": ("lower", "upper"), "start": DATES}
_STACK = "Put the survivors in rows of their own, with one column each for the time, the status and any count."
_FEW = 10  # a column of counts nearly always holds one this small
_SAMPLE = 200  # distinct cells that show what kind of thing a column holds


def assign(columns: list[Column], given: dict[str, str | None]) -> dict[str, Column]:
    """Each role's column: as given, or else as the headers and the cells say."""
    chosen = {role: _find(name, role, columns) for role, name in given.items() if name}
    if len({column.position for column in chosen.values()}) < len(chosen):
        raise InputError("One column is given two roles. Give each role its own.")
    closed = set(given) | (set(STATUS) if given.keys() & STATUS else set())
    if forms := [form for form, roles in _FORMS.items() if chosen.keys() & set(roles)]:
        if len(forms) > 1:
            raise InputError("Name a time column, or lower and upper, or dates, but only one of these.")
        closed |= {role for form, roles in _FORMS.items() if form != forms[0] for role in roles}
    for role, rivals in _candidates(_free(columns, chosen), closed).items():
        if len(rivals) > 1:
            what = "status" if role in STATUS else role
            cure = column_flag(_status_role(rivals[0]) if role in STATUS else role, rivals[0].name)
            if any(RUNNING & set(words(rival.header)) and not _is_binary(rival) for rival in rivals):
                raise InputError(f"{series(map(str, rivals))} hold failures and survivors side by side. {_STACK}")
            if len({rival.header.casefold() for rival in rivals}) == 1:
                cure = f"its position, as in {column_flag(role, str(rivals[0].position))}"
            raise InputError(f"{series(map(str, rivals))} could each be the {what}. Choose one with {cure}.")
        chosen[_status_role(rivals[0]) if role == "event" else role] = rivals[0]
    if all(role in chosen for role in STATUS):
        raise InputError("Name a column for event or for censored, not both.")
    if "time" not in closed:
        _settle_form(chosen, columns)
    _check_complete(chosen, columns)
    if "event" not in closed and not chosen.keys() & {*STATUS, "upper"}:
        chosen |= _unnamed_status(_free(columns, chosen), "end" in chosen and not all(chosen["end"].cells))
    _check_ignored(_free(columns, chosen), chosen, closed)
    return chosen


def _free(columns: list[Column], chosen: dict[str, Column]) -> list[Column]:
    taken = {column.position for column in chosen.values()}
    return [column for column in columns if column.position not in taken]


def _find(name: str, role: str, columns: list[Column]) -> Column:
    folded = " ".join(name.casefold().split())
    found = [column for column in columns if column.header == name]
    found = found or [column for column in columns if column.header.casefold() == folded]
    found = found or [column for column in columns if str(column.position) == name]
    if not found:
        raise unknown("column", name, [column.name[:60] for column in columns[:50]])
    if len(found) > 1:
        cure = column_flag(role, str(found[0].position))
        raise InputError(f"Two columns are called {quoted(name)}. Give a position, as in {cure}.")
    return found[0]


def _sample(column: Column) -> list[str]:
    return list(islice((text for text in column.distinct if text.lower() not in MISSING), _SAMPLE))


def _holds_numbers(column: Column) -> bool:
    cells = _sample(column)
    return 2 * sum(map(is_number, cells)) >= len(cells) > 0


def _status_role(column: Column) -> str:
    return "censored" if role_of(column.header)[0] == "censored" else "event"


def _claim(column: Column) -> tuple[str | None, bool]:
    """The role that a column's header and cells agree on, and whether that is certain."""
    role, certain = role_of(column.header)
    if column.header.lower() == role and (role != "time" or is_number(column.cells[0])):
        return role, True
    cells, dated = _sample(column), date_role_of(column.header)
    if any(map(is_date, cells)) and (dated or not _holds_numbers(column)):
        return dated, True
    if dated and ("date" in words(column.header) or (not cells and role not in ("upper", "time"))):
        return dated, True
    if dated == "as-of" and role is None and all(map(is_serial, cells)):
        return dated, True
    if role in STATUS:
        return (role, certain) if certain else (None, False)
    if role == "count" and words(column.header) in (["n"], ["units"]) and is_numbering(column.cells):
        return None, False
    if role == "upper" or _holds_numbers(column) or (role == "time" and certain and column.header.lower() == "time"):
        return role, certain
    return (role, False) if role == "time" and certain else (None, False)


def _candidates(columns: list[Column], closed: set[str]) -> dict[str, list[Column]]:
    claims: dict[str, list[tuple[bool, Column]]] = {}
    claimed = [(column, *_claim(column)) for column in columns]
    dated = ("time" in closed and "end" not in closed) or any(
        role == "start" and any(column.cells) for column, role, _ in claimed
    )
    for column, role, certain in claimed:
        if not any(column.cells) and role_of(column.header) in (("event", True), ("censored", True)) and not dated:
            role = "event"  # an empty column called "failed" holds dates only beside other dates
        if role:
            claims.setdefault("event" if role == "censored" else role, []).append((certain, column))
    if "failure" in claims and "end" not in closed:  # any other last date is then for the units that did not fail
        claims["as-of"] = claims.pop("end", []) + claims.get("as-of", [])
        claims["end"] = claims["failure"]
    elif "end" not in claims and "end" not in closed and ("event" in claims or "event" in closed):
        claims["end"] = claims.pop("as-of", [])
    claims.pop("failure", None)
    if not claims.get("start") and "start" not in closed and "time" not in closed:
        closed = closed | set(DATES)
    best = {
        role: [column for certain, column in found if certain == max(each for each, _ in found)]
        for role, found in claims.items()
        if found and role not in closed
    }
    if "time" in best and "event" in best and role_of(best["time"][0].header)[1]:
        best = {role: rivals for role, rivals in best.items() if role not in DATES}
    statuses = [column for column in best.get("event", []) if any(map(is_status, _sample(column)))]
    if len(statuses) == 1 and role_of(statuses[0].header)[0] and words(statuses[0].header)[0] in ("status", "event"):
        best["event"] = [each for each in best["event"] if each is statuses[0] or _holds_numbers(each)]
    return best


def _settle_form(chosen: dict[str, Column], columns: list[Column]) -> None:
    """Keep one of a time, an interval and dates."""
    dated = "start" in chosen and "end" in chosen
    if not dated:
        for role in DATES:
            chosen.pop(role, None)
    other = "start" if dated else next((role for role in ("lower", "upper") if role in chosen), None)
    if "time" in chosen and other:
        raise InputError(
            f"The ages could come from {chosen['time']} or from {chosen[other]}. "
            f"Choose with {column_flag('time', chosen['time'].name)} or {column_flag(other, chosen[other].name)}."
        )
    if "time" not in chosen and not other:
        numeric = [each for each in _free(columns, chosen) if _holds_numbers(each) and not is_numbering(each.cells)]
        numeric = [each for each in numeric if not is_descriptive(each.header) and not _is_binary(each)]
        if len(numeric) == 1 and not any(is_date(text) for each in columns for text in _sample(each)[:3]):
            chosen["time"] = numeric[0]


def _check_complete(chosen: dict[str, Column], columns: list[Column]) -> None:
    names = f"Its columns are {series(map(str, columns), 12)}."
    for pair in (("lower", "upper"), ("start", "end")):
        if len(absent := [role for role in pair if role not in chosen]) == 1:
            raise InputError(f"It has no column for {absent[0]}. {names} Name it with {column_flag(absent[0])}.")
    if not chosen.keys() & _FORMS:
        raise InputError(
            f"No column is clearly the time. {names} Name it with {column_flag('time')}; "
            "or name lower and upper for intervals, or start and end for dates."
        )


def _is_index(column: Column) -> bool:
    """Whether the first column only numbers the rows, perhaps with gaps."""
    if column.position > 1 or not all(text.isdecimal() and len(text) < 10 for text in column.cells):
        return False
    rising = all(int(before) < int(after) for before, after in pairwise(column.cells))
    return rising and int(column.cells[-1]) > 1 and not column.header.lower().endswith("s")


def _is_binary(column: Column) -> bool:
    return {code_of(text) for text in _sample(column)} <= {"0", "1"}


def _unnamed_status(columns: list[Column], dates_tell: bool) -> dict[str, Column]:
    """A column whose cells can only be a status. One that may be a status is asked about."""
    for column in columns:
        meanings = {meaning(text) for text in _sample(column)}
        if meanings == {True, False} or (meanings == {True} and all(len(text) > 1 for text in _sample(column))):
            return {"event": column}
    for column in columns:
        if not dates_tell and date_role_of(column.header) == "failure" and any(map(is_date, _sample(column))):
            return {"event": column}
    for column in columns:
        if (
            _may_be_status(column)
            and not _is_index(column)
            and not (dates_tell and not any(map(is_status, _sample(column))))
        ):
            raise InputError(
                f"{column} may tell which units failed. If so, give {column_flag('event', column.name)}, or "
                "censored in place of event if it marks the survivors. If not, give --column event=none."
            )
    return {}


def _may_be_status(column: Column) -> bool:
    cells, said = _sample(column), set(words(column.header))
    blanks = any(text.lower() in MISSING for text in column.distinct)
    if any(not RUNNING.isdisjoint(words(text)) or (len(text) > 1 and meaning(text) is False) for text in cells):
        return True
    if not cells or (is_descriptive(column.header) and role_of(column.header)[0] not in STATUS):
        return blanks and any(not FAILED.isdisjoint(words(text)) for text in cells)
    if said & (FAILED | {"mode", "cause", "reason"}):
        return blanks or any(is_status(text) or text.lower() == "none" for text in cells)
    if role_of(column.header)[0] in STATUS or any(meaning(text) for text in cells) or all(map(is_status, cells)):
        return True
    codes = len({code_of(text) for text in cells}) + blanks
    return (
        codes == 2
        and role_of(column.header)[0] != "time"
        and (len(column.cells) > 3 or all(len(text) == 1 for text in cells))
    )


def _check_ignored(ignored: list[Column], chosen: dict[str, Column], closed: set[str]) -> None:
    for column in ignored:
        if (
            "event" not in closed
            and re.search(r"(?i)(?<!li)cens", column.header)
            and any(map(is_status, _sample(column)))
        ):
            raise InputError(f"{column} may be a second status. Name the one to use with {column_flag('event')}.")
        if not _holds_numbers(column):
            continue
        if "count" not in closed | chosen.keys() and _may_be_count(column):
            raise InputError(
                f"{column} may be the number of units in each row. If so, give {column_flag('count', column.name)}. "
                "If not, give --column count=none."
            )
        said = set(words(column.header))
        if (
            "count" in chosen.keys() - closed
            and said & {"tested", "inspected", "risk", "survived", "survivors", "remaining", *RUNNING}
            and not is_descriptive(column.header)
            and role_of(column.header)[0] != "time"
        ):
            cure = column_flag("count", chosen["count"].name)
            raise InputError(f"{column} may count units that did not fail. {_STACK} To leave it aside, give {cure}.")
        begins = not {"start", "begin", "tstart", "initial"}.isdisjoint(words(column.header))
        if begins and "time" in chosen and "entry" not in closed | chosen.keys() and not is_descriptive(column.header):
            raise InputError(
                f"{column} may be the age at which each unit came under observation. If so, give "
                f"{column_flag('entry', column.name)}. If not, give --column entry=none."
            )


def _may_be_count(column: Column) -> bool:
    codes = [re.sub(r"\W(?=\d{3}\b)", "", code_of(text)) for text in _sample(column)]
    if is_descriptive(column.header) or not all(code.isdecimal() and len(code) < 10 for code in codes):
        return False
    values, said = sorted(map(int, codes)), set(words(column.header))
    if speaks_of_counts(column.header) or said == {"n"}:
        return values != [1]
    if _is_index(column) or is_numbering(column.cells) or values[-1] <= 1 or role_of(column.header)[0] == "time":
        return False
    if said & NUMBERING:  # "fan number" is a label
        return said <= NUMBERING | RUNNING | FAILED
    return values[0] <= _FEW or bool(said & (RUNNING | FAILED)) or column.header.lower().endswith("s")
