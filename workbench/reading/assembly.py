"""Life data from a table."""

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data import LifeData, RowError
from lifebayes.models.errors import InputError
from lifebayes.reading.dates import ages, refuse
from lifebayes.reading.layout import Body, body_of, filled
from lifebayes.reading.lists import unheaded
from lifebayes.reading.numbers import Numbers, decimal_mark, first_grouped, numbers
from lifebayes.reading.options import Options, column_flag, flag, series
from lifebayes.reading.roles import DATES, STATUS, assign
from lifebayes.reading.status import failures
from lifebayes.reading.table import Column, Table
from lifebayes.reading.vocabulary import RUNNING, UNITS, polarity, words

_NUMERIC = {"time": "time", "lower": "lower end", "upper": "upper end", "count": "count", "entry": "age at entry"}


@quietly
def life_data(table: Table, options: Options) -> LifeData:
    notes = list(table.notes)
    body, given = body_of(table, options, notes), options.columns
    if len(filled(body.header)) < 2:
        body, implied = unheaded(body, table, options, notes)
        given = implied | {role: name for role, name in given.items() if (name or "").lower() != "all"}
    try:
        data = _interpret(body, given, table, options, notes)
    except RowError as error:
        labels = {
            "line": lambda row: f"{row + 1} (line {body.lines[row]})",
            "row": lambda row: f"{body.lines[row]} of the sheet",
            "": lambda row: f"{body.lines[row]}",
        }
        raise RowError(error.rows, error.fault, labels[table.place]) from None
    data.notes = tuple(notes)
    return data


def _interpret(body: Body, given: dict[str, str | None], table: Table, options: Options, notes: list[str]) -> LifeData:
    columns = body.columns()
    roles = assign(columns, given)
    ignored = [column for column in columns if all(column is not used for used in roles.values())]
    numeric = {role: roles[role] for role in _NUMERIC if role in roles}
    if renamed := [f"{each} as the {_NUMERIC[role]}" for role, each in numeric.items() if each.header.lower() != role]:
        notes.append(f"Took {series(renamed)}.")
    decimal = options.decimal or decimal_mark(list(numeric.values()), ignored, roles.get("count"), table.delimiter)
    if decimal == ",":
        notes.append("The decimal mark is a comma.")
    if grouped := first_grouped(list(numeric.values()), decimal):
        notes.append(f"In numbers such as {grouped}, the separator marks thousands.")
    parsed = {role: numbers(column, role, decimal) for role, column in numeric.items()}
    for role in parsed.keys() - {"time"}:
        refuse(parsed[role].marked, f"{role} is marked as a survivor's time. Write a plain number.")
    values = {role: each.values for role, each in parsed.items()}
    unit = _unit(parsed, ignored, "start" in roles)
    failed = _status(roles, body, options, notes)
    if "time" in parsed:
        _check_total(parsed["time"].values, body, table)
        failed = _with_marks(parsed["time"], failed, roles, ignored, given, notes)
    if failed is not None:
        cure = f"Fill it in. If the column marks only some units, give {flag('failed', 'CODE')} or --failed blank."
        refuse(np.isnan(failed), f"the status is missing. {cure}")
        failed = failed == 1
    if "start" in roles:
        values["time"], failed = ages({role: roles[role] for role in DATES if role in roles}, failed, options, notes)
    elif options.as_of is not None:
        raise InputError(f"--as-of (in Python, as_of) is for dates. Name the first date with {column_flag('start')}.")
    if "upper" in values and failed is not None:
        ended = np.isfinite(values["upper"])
        refuse(failed & ~ended, "the unit failed, but upper is missing. Fill it in.")
        refuse(~failed & ended & (values["upper"] != values["lower"]), "a running unit has an upper end. Remove it.")
        values["upper"], failed = np.where(failed, values["upper"], np.inf), None
    if ignored:
        notes.append(f"Ignored {series(map(str, ignored))}.")
    data = LifeData(event=failed, **values)
    data.unit = unit
    return data


def _status(roles: dict[str, Column], body: Body, options: Options, notes: list[str]) -> Array | None:
    role = next((role for role in STATUS if role in roles), None)
    if role is None:
        if options.failed:
            raise InputError(
                f"{flag('failed', options.failed[0])} needs a status. Name it with {column_flag('event')}."
            )
        return None
    column = roles[role]
    yes = role == "event" if role in options.columns or not column.header else polarity(column.header)
    return failures(column, yes, options.failed, body.around, notes)


def _with_marks(
    times: Numbers,
    failed: Array | None,
    roles: dict[str, Column],
    ignored: list[Column],
    given: dict[str, str | None],
    notes: list[str],
) -> Array | None:
    """The status, with what the times themselves say."""
    column = roles["time"]
    if times.marked.any():
        notes.append(f"A time such as {column.cells[int(times.marked.argmax())]} is a unit still running.")
        if failed is None:
            return np.where(times.marked, 0.0, 1.0)
        refuse(
            times.marked & (failed == 1), "the time is marked as a survivor's, but the status is failed. Correct one."
        )
        return np.where(times.marked, 0.0, failed)
    if failed is None:
        said = set(words(column.header))
        if said & RUNNING - {"running", "operating", "operational", "working", "active"} and "event" not in given:
            cure = "Add a status column, or write a survivor's time as 120+. If all failed, give --column event=none."
            raise InputError(f"{column} speaks of survivors, but nothing says which units they are. {cure}")
        if ignored or notes or any(each.header.lower() != role for role, each in roles.items()):
            notes.append("There is no status column, so all units are taken as failed.")
    return failed


def _unit(parsed: dict[str, Numbers], ignored: list[Column], dated: bool) -> str | None:
    units = {each.unit for role, each in parsed.items() if each.unit and role != "count"} | (
        {"days"} if dated else set()
    )
    for column in ignored:
        if not dated and not {"unit", "units", "uom"}.isdisjoint(words(column.header)):
            spellings = {text.lower() for text in column.cells if text}
            units |= {UNITS[text] for text in spellings} if spellings <= UNITS.keys() else set()
    if len(units) > 1:
        raise InputError(f"Its times are in {series(sorted(units))}. Convert them to one unit.")
    return units.pop() if units else None


def _check_total(times: Array, body: Body, table: Table) -> None:
    """Refuse a sum with no label, where something else sets its row apart."""
    if len(times) > 3 and times[-1] > times[:-1].max() and np.isclose(times[-1], times[:-1].sum(), rtol=1e-9, atol=0):
        shorter = len(filled(body.rows[-1])) < min(len(filled(row)) for row in body.rows[:-1])
        if shorter or table.place == "row" or body.lines[-1] - body.lines[-2] > max(1, body.lines[1] - body.lines[0]):
            raise RowError(
                [len(times) - 1], "the time is the sum of those above. Remove a total; move a unit's row up."
            )
