"""Numbers with no header for each column: one list of times, wrapped over lines, or a table?"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

from lifebayes.models.errors import InputError
from lifebayes.readers.options import Keywords, Options, Question, naming
from lifebayes.readers.tables.table import Table, is_value
from lifebayes.readers.values.cells import Row, check_size, filled
from lifebayes.readers.values.columns import Column, is_numbering, never_above
from lifebayes.readers.values.headers import multiple_in, outcome_of, role_of, speaks_of_censoring, unit_of
from lifebayes.readers.values.numbers import is_number, marks_fitting
from lifebayes.readers.values.status import code_of, is_status
from lifebayes.readers.values.vocabulary import words

_OF_A_TITLE = {"data", "table", "set", "test", "tests", "results", "the", "for", "and", "with"}
_JOINING = {"of", "in", "to", "at", "or"}
_MOST_WORDS = 12


def unheaded(table: Table, options: Options, notes: list[str]) -> tuple[Table, dict[str, str | None]]:
    """The table, as one column if it is a list, and the roles that its shape gives to positions."""
    title = " ".join(filled(table.header))
    columns = [column for column in replace(table, header=[]).columns(options.decimal) if any(column.cells)]
    everything = (options.columns.get("time") or "").lower() == "all"
    if len(columns) == 1 and not everything:
        header = [""] * (columns[0].position - 1) + [title]
        named = role_of(title)[0] not in (None, "time") and role_of(title)[1] and title.lower() != "failures"
        return replace(table, header=header), {} if named else {"time": str(columns[0].position)}
    if not everything and (names := _names_in(title, columns)):
        by_position = {column.position: name for column, name in zip(columns, names, strict=True)}
        return replace(table, header=[by_position.get(each + 1, "") for each in range(columns[-1].position)]), {}
    if title:
        notes.append(f"Skipped above the data: {title[:60]!r}.")
    table = replace(table, header=[], around=f"{table.around}\n{title}")
    if not everything:
        if any(options.columns.values()):
            return table, {}
        statuses = [column for column in columns if _holds_statuses(column, len(columns))]
        # A line that speaks of censoring may be a header that could not be split, and reverse the sense of 1.
        doubtful = speaks_of_censoring(title) and _OF_A_TITLE.isdisjoint(words(title)) and "=" not in title
        if len(columns) == 2 and statuses == columns[1:] and not (doubtful and statuses[0].is_binary):
            return table, {"time": str(columns[0].position), "event": str(columns[1].position)}
        if len(columns) == 2 and len(statuses) == 1 and not is_value(statuses[0].cells[0]):
            return table, {"time": str(columns[1].position), "event": str(columns[0].position)}
        if len(table.rows) == 2 and len(columns) > 2 and all(map(is_status, filled(table.rows[1]))):
            raise InputError("It has no header, and its rows hold different things. Turn them into columns.")
        if statuses or not table.place or not _is_list(table.rows, columns):
            choices = _readings(table, columns, statuses, "censored" if doubtful else "event", options)
            raise Question(f"It has {len(columns):,} columns with no header.", choices)
    check_size(sum(map(len, table.rows)), 0)
    rows, lines = [], []
    for row, line in zip(table.rows, table.lines, strict=True):
        kept = [index for index, text in enumerate(row) if text]
        rows += [[text] for text in row[kept[0] : kept[-1] + 1]]
        lines += [line] * (kept[-1] + 1 - kept[0])
    if rows[-1][0].endswith("."):
        rows[-1] = [rows[-1][0][:-1]]
    notes.append(f"Read as one list of {len(rows):,} times.")
    name = " ".join(filter(None, [multiple_in(title), unit])) if (unit := unit_of(title)) else "time"
    return replace(table, header=[name], rows=rows, lines=lines), {"time": "1"}


def _names_in(line: str, columns: list[Column]) -> list[str] | None:
    """A name for each column, if the line above them is a header that is separated in another way than they are."""
    line = line.lstrip("#% ")
    splits = [[name.strip('" ') for name in line.split(mark)] for mark in ",;|\t" if mark in line]
    tokens = re.split(r" (?![(\[])(?![^(\[]*[)\]])", line)
    if len(tokens) <= _MOST_WORDS and not splits and not line.endswith((":", ".")):
        for cuts in combinations(range(1, len(tokens)), len(columns) - 1):
            splits.append([" ".join(tokens[start:stop]) for start, stop in zip((0, *cuts), (*cuts, None), strict=True)])
    scores = {tuple(names): _agreement(names, columns) for names in splits if len(names) == len(columns)}
    if not scores or not _OF_A_TITLE.isdisjoint(words(line)):
        return None
    names = max(scores, key=scores.__getitem__)
    is_sentence = line == line.capitalize() and " " in line
    has_status = any(_holds_statuses(column, len(columns)) for column in columns)
    needed = 2 if len(scores) > 1 or is_sentence else 0 if has_status else 1
    return list(names) if scores[names] >= needed and not any(map(is_value, names)) else None


def _agreement(names: list[str], columns: list[Column]) -> float:
    """How many names have a role that their column's cells bear out; negative if one is belied."""
    score = 0.0
    for name, column in zip(names, columns, strict=True):
        role, certain = role_of(name)
        said = words(name)
        if said and len(names) > 1 and (said[0] in _JOINING or said[-1] in _JOINING) and said != ["to"]:
            return -1
        if role in ("event", "censored"):
            is_tally = outcome_of(name) and column.is_whole and name.lower() != "failure"
            fits = is_tally or len(column.sample) <= 4 or not column.is_numeric
        elif role == "count":
            fits = column.is_whole
        else:
            fits = role is None or (column.is_numeric and not column.is_binary)
        if not fits:
            return -1
        if role or outcome_of(name):
            score += 1.1 if certain else 1
    return score


def _readings(
    table: Table, columns: list[Column], statuses: list[Column], status_role: str, options: Options
) -> dict[str, Keywords]:
    """The ways to read columns with no header, the likeliest first."""
    numeric = [column for column in columns if column not in statuses and column.is_numeric] or columns
    if len(numeric) > 1 and numeric[0].is_numbering:
        numeric = numeric[1:]
    time = max(numeric, key=lambda column: column.levels) if statuses else numeric[0]
    roles = {"time": time}
    others = [column for column in numeric if column is not time]
    if status := next((column for column in statuses if column is not time), None):
        roles[status_role] = status
    elif others and never_above(time, others[0]) and (len(others) > 1 or others[0].is_rising or others[0].has_blanks):
        roles = {"lower": time, "upper": others.pop(0)}
    if others and others[0].is_whole:
        roles["count"] = others[0]
    case = ", ".join(f"{column} is the {role}" for role, column in roles.items())
    choices = {case: naming(**{role: column.name for role, column in roles.items()})}
    if status_role == "censored" and status:
        choices["1 means failed"] = naming(time=time.name, event=status.name)
    listing = {"every value is a time": naming(time="all")}
    choices = listing | choices if len(roles) == 1 and len(numeric) == len(columns) else choices | listing
    if table.delimiter == "," and not options.decimal and all(marks_fitting(",".join(row)) for row in table.rows):
        choices["the commas are decimal marks"] = {"decimal": "comma"}
    return choices


def _holds_statuses(column: Column, width: int) -> bool:
    cells = filled(column.cells)
    if len(column.cells) == 1:
        return width == 2 and is_status(cells[0]) and not is_value(cells[0])
    return (len(cells) > 1 or width == 2) and all(is_status(text) for text in set(cells))


def _is_list(rows: Sequence[Row], columns: list[Column]) -> bool:
    """Whether nothing suggests that the columns, or the rows, hold different things."""
    values = [filled(row) for row in rows]
    if any(len(row) > 2 and {code_of(text) for text in row} <= {"0", "1"} for row in values[1:]):
        return False
    if len(rows) == 1:
        return True
    if 2 * sum(map(is_number, columns[0].cells[:100])) < len(columns[0].cells[:100]):
        return False
    if values[-1][-1].endswith(".") or (all(not row[-1] for row in rows[:-1]) and rows[-1][-1] and len(columns) > 2):
        return True
    if len(columns) == 2:
        return False
    if len({len(row) for row in values[:-1]}) > 1 and len(columns) > 3:
        return not is_numbering(columns[0].cells)
    whole = [all(text.rstrip("+*").isdecimal() for text in filled(column.cells)) for column in columns]
    if len(rows) > 2 and is_numbering(columns[0].cells):
        return False
    if _ascends([text for row in values for text in row]):
        return True
    if len(columns) == 3 and any(whole) and len(values[-1]) == 3:
        return False
    if _ascends([text for column in columns for text in filled(column.cells)]):
        return True
    alike = all(any(map(is_number, column.cells)) for column in columns)
    return alike and (len(rows) < 4 or (len(set(whole)) == 1 and all(len(set(each.cells)) > 2 for each in columns)))


def _ascends(cells: list[str]) -> bool:
    starts = [re.match(r"\d+(\.\d+)?", text.replace(",", ".")) for text in cells]
    values = [float(start[0]) for start in starts if start]
    return len(values) == len(cells) and values == sorted(values)
