"""Which column holds what: as the user says, or else as the headers and the cells agree."""

import numpy as np

from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.readers.options import Options, Question, column_flag, naming, series
from lifebayes.readers.roles import claims
from lifebayes.readers.roles.claims import STATUS, claim
from lifebayes.readers.roles.times import AGES, DATES, settle_ages
from lifebayes.readers.values.columns import Column, are_opposite
from lifebayes.readers.values.headers import outcome_of, role_of
from lifebayes.readers.values.status import is_status, names_kinds

Roles = dict[str, Column]
OUTCOMES = ("failures", "survivors", "left-censored")


def assign(columns: list[Column], given: dict[str, str | None], named: list[Column], options: Options) -> Roles:
    """Each role's column. `given` holds the roles that are already named, or named as absent.

    The `named` columns take no role but one that is given.
    Further columns of a tally have roles such as "failures 2", and a list's counts have ones such as "failures count".
    """
    roles = {role: _find(name, role, columns) for role, name in given.items() if name}
    columns = [column for column in columns if column not in named or column in roles.values()]
    if len(set(roles.values())) < len(roles):
        raise InputError("One column is given two roles. Give each role its own.")
    if all(role in roles for role in STATUS):
        raise InputError("Name a column for event or for censored, not both.")
    if roles.keys() & AGES and roles.keys() & DATES:
        raise InputError("Name columns of ages or columns of dates, but not both.")
    closed = set(given) | (set(STATUS) if given.keys() & {*STATUS, "failures"} else set())
    if roles.keys() & AGES:
        closed |= set(DATES)
    elif roles.keys() & DATES:
        closed |= set(AGES)
    if not (roles.keys() & {*STATUS, *DATES} or options.failed):
        if lists := _side_by_side(columns, roles, given):
            return lists
        _take_tallies(columns, roles, given)
    if "failures" in roles:
        closed |= {*STATUS, "count", "left-censored"}
    candidates = _candidates(unused(columns, roles), closed, columns)
    times = candidates.pop("time", [])
    for role, rivals in candidates.items():
        if role == "event":
            status = _choose_status(rivals)
            roles[_status_role(status)] = status
        else:
            roles[role] = _only(role, rivals)
    settle_ages(roles, times, unused(columns, roles), given)
    return roles


def unused(columns: list[Column], roles: Roles) -> list[Column]:
    taken = {column.position for column in roles.values()}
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


def _only(role: str, rivals: list[Column]) -> Column:
    if len(rivals) > 1:
        choices = {f"it is {column}": naming(**{role: column.name}) for column in rivals[:8]}
        raise Question(f"{series(map(str, rivals))} could each be the {role}.", choices)
    return rivals[0]


def _side_by_side(columns: list[Column], roles: Roles, given: dict[str, str | None]) -> Roles:
    """Lists of times for each outcome, each with its column of counts, if it has one."""
    lists = {role: roles[role] for role in OUTCOMES if role in roles}
    has_time = any(claim(each)[0] in AGES and not outcome_of(each.header) for each in unused(columns, roles))
    if len(lists) < 2 or has_time or roles.keys() & AGES:
        lists = claims.lists_of_times(columns)
    if any(role in given and roles.get(role) is not column for role, column in lists.items()):
        return {}
    if not lists or any(column not in lists.values() for column in roles.values()):
        return {}
    counts = [column for column in unused(columns, lists) if claims.is_counted(column) and not column.is_index]
    for count in counts if "count" not in given else []:
        lists |= {f"{role} count": count for role in _counted_by(count, lists)}
    return lists


def _counted_by(count: Column, lists: Roles) -> list[str]:
    """The list that a column of counts names or follows; or all, if each row holds only one time."""
    filled = {role: ~np.isnan(lists[role].values) for role in OUTCOMES if role in lists}
    counted = ~np.isnan(count.values)
    if (named := outcome_of(count.header)) in filled:
        return [named]
    for role, rows in filled.items():
        if lists[role].position == count.position - 1 and np.array_equal(rows, counted):
            return [role]
    if (np.sum(list(filled.values()), axis=0) <= 1).all():
        return list(filled)
    raise InputError(f"It is not clear which times {count} counts. Put a column of counts after each list of times.")


def _take_tallies(columns: list[Column], roles: Roles, given: dict[str, str | None]) -> None:
    """Add the columns that count failures, survivors and units at risk."""
    standing = claims.standing(unused(columns, roles))
    if standing and len(columns) > len(standing) and given.keys().isdisjoint({"survivors", "failures", "count"}):
        roles["survivors"] = _only("survivors", standing)
    found = claims.tallies(columns)
    if "failures" not in found or ("failures" in given and "failures" not in roles):
        return
    if "count" in roles:
        if roles["count"] not in found["failures"] or len(found) == 1:
            return
        roles["failures"] = roles.pop("count")
    for role, rivals in found.items():
        rivals = [column for column in rivals if column not in roles.values()]
        if role in given or role in roles or not rivals:
            continue
        rivals = [column for column in rivals if not claims.is_cumulative(column)] or rivals
        if role == "survivors":
            rivals = [column for column in rivals if not claims.is_withdrawals(column)][:1] or rivals
        totals = [each for each in rivals if np.array_equal(2 * each.values, sum(other.values for other in rivals))]
        if role == "at-risk" or (totals and len(rivals) > 2):
            rivals = rivals[:1] if role == "at-risk" else totals[:1]
        # Failures of several modes, or units lost and units withdrawn, add up.
        roles |= {role: rivals[0]} | {f"{role} {more}": column for more, column in enumerate(rivals[1:], 2)}


def _candidates(free: list[Column], closed: set[str], columns: list[Column]) -> dict[str, list[Column]]:
    """For each open role, the columns with the best claim to it."""
    found: dict[str, list[tuple[bool, Column]]] = {}
    claimed = [(column, *claim(column)) for column in free]
    dated = ("time" in closed and "end" not in closed) or any(
        role == "start" and any(column.cells) for column, role, _ in claimed
    )
    for column, role, certain in claimed:
        if not any(column.cells) and role_of(column.header) in (("event", True), ("censored", True)) and not dated:
            role = "event"  # an empty column called "failed" holds dates only beside other dates
        if claims.is_flag_of_surpyval(column, columns):
            role, certain = "event", True
        if role:
            found.setdefault("event" if role == "censored" else role, []).append((certain, column))
    if "failure" in found and "end" not in closed:  # any other last date is then for the units that did not fail
        found["as-of"] = found.pop("end", []) + found.get("as-of", [])
        found["end"] = found["failure"]
    elif "end" not in found and "end" not in closed and ("event" in found or "event" in closed):
        found["end"] = found.pop("as-of", [])
    found.pop("failure", None)
    timed = "event" in found and any(role_of(column.header)[1] for _, column in found.get("time", []))
    if (not found.get("start") and "start" not in closed and "time" not in closed) or (timed and "time" not in closed):
        closed = closed | set(DATES)
    return {
        role: [column for certain, column in rivals if certain == max(each for each, _ in rivals)]
        for role, rivals in found.items()
        if rivals and role not in closed
    }


def _status_role(column: Column) -> str:
    return "censored" if role_of(column.header)[0] == "censored" else "event"


def _choose_status(rivals: list[Column]) -> Column:
    """Of several, one that tells the kinds of censoring apart says all that the others do."""
    known = [column for column in rivals if any(map(is_status, column.sample))]
    if len(known) == 1 and known[0].said & {"status", "event"}:
        rivals = [column for column in rivals if column is known[0] or column.is_numeric]
    rivals = sorted(rivals, key=lambda column: (not names_kinds(column), not all(map(is_status, column.sample))))
    if len(rivals) == 2 and set(map(_status_role, rivals)) == set(STATUS) and are_opposite(*rivals):
        return rivals[0]
    if len(rivals) > 1 and not (names_kinds(rivals[0]) and not names_kinds(rivals[1])):
        choices = {f"it is {column}": naming(**{_status_role(column): column.name}) for column in rivals[:8]}
        raise Question(f"{series(map(str, rivals))} could each be the status.", choices)
    return rivals[0]
