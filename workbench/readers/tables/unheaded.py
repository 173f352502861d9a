"""Numbers with no header for each column: one list of times, wrapped over lines, or a table?"""

import re
from dataclasses import replace
from itertools import combinations

import numpy as np

from lifebayes.readers.options import Options
from lifebayes.readers.questions import Ambiguous, Question, naming
from lifebayes.readers.role_table import ROLES, roles_of
from lifebayes.readers.roles.reading import fits
from lifebayes.readers.values import Cells, Column, Rows, check_size, columns_of, filled, is_status, is_value, numbers
from lifebayes.readers.values.headers import names_a_time, speaks_of, unit_of
from lifebayes.readers.vocabulary import words

_OF_A_TITLE = {"data", "table", "set", "test", "tests", "results", "the", "for", "and", "with"}
_JOINING = {"of", "in", "to", "at", "or"}
_MOST_WORDS = 12  # of a header that is to be cut at its spaces
_WIDEST = 50  # a row with more values is a list


def unheaded(table: Cells, options: Options) -> tuple[Cells, dict[str, str | None]]:
    """The table, as one column if it is a list, and the roles that its shape gives to positions."""
    title, table = " ".join(filled(table.header)), replace(table, header=[])
    is_named = any(options.columns.values())
    is_list = str(options.columns.get("time")).lower() == "all"
    is_list |= table.rows.widths.max() > _WIDEST and len(table.rows) != 2 and bool(table.place) and not is_named
    columns = [] if is_list else columns_of(table, options.decimal)
    if names := [title] if len(columns) == 1 else _names_in(title, columns):
        by_position = {column.position: name for column, name in zip(columns, names, strict=True)}
        table.header = [by_position.get(position + 1, "") for position in range(columns[-1].position)]
        is_times = len(columns) == 1 and (not roles_of(title) or roles_of(title) & {"time", "failures"})
        return table, {"time": str(columns[0].position)} if is_times else {}
    table.notes += [f"Skipped above the data: {title[:60]!r}."] if title else []
    table.around += f"\n{title}"
    if not is_list and is_named:
        return table, {}
    statuses = [each for each in columns if all(map(is_status, each.sample)) and (len(each) > 1 or not each.is_numeric)]
    if len(columns) == 2 and len(statuses) == 1:
        # A title that speaks of censoring may be a header that could not be split, and reverse the sense of 1.
        is_doubtful = speaks_of(title, "censoring") and _OF_A_TITLE.isdisjoint(words(title)) and "=" not in title
        time, status = sorted(columns, key=statuses.count)
        if not status.is_numeric or (status is columns[1] and not is_doubtful):
            return table, {"time": str(time.position), "event": str(status.position)}
    if not is_list and not (table.place and _is_list(table.rows, columns, statuses)):
        raise Ambiguous([_which_roles(table, columns, options)], [column.preview() for column in columns])
    table.rows, table.header = _one_column(table.rows), [unit_of(title) or "time"]
    table.notes.append(f"Read as one list of {len(table.rows):,} times.")
    return table, {"time": "1"}


def _names_in(line: str, columns: list[Column]) -> list[str] | None:
    """A name for each column, if the line above them is a header that is separated in another way than they are."""
    line = line.lstrip("#% ")
    splits = [[name.strip('" ') for name in line.split(mark)] for mark in ",;|\t" if mark in line]
    tokens = re.split(r" (?![(\[])(?![^(\[]*[)\]])", line)
    if columns and len(tokens) <= _MOST_WORDS and not splits and not line.endswith((":", ".")):
        for cuts in combinations(range(1, len(tokens)), len(columns) - 1):
            splits.append([" ".join(tokens[start:stop]) for start, stop in zip((0, *cuts), (*cuts, None), strict=True)])
    splits = [names for names in splits if len(names) == len(columns) and all(map(_could_head, names, columns))]
    known = [sum(bool(roles_of(name)) for name in names) for names in splits]
    is_sentence = line == line.capitalize() and " " in line
    if not splits or not _OF_A_TITLE.isdisjoint(words(line)) or max(known) < 1 + (len(splits) > 1 or is_sentence):
        return None
    return splits[known.index(max(known))]


def _could_head(name: str, column: Column) -> bool:
    said, roles = words(name), roles_of(name) | ({"time"} if names_a_time(name) else set())
    if is_value(name) or (said and said != ["to"] and _JOINING & {said[0], said[-1]}):
        return False
    return not roles or any(fits(column, role) and not (role == "time" and column.is_binary) for role in roles)


def _is_list(rows: Rows, columns: list[Column], statuses: list[Column]) -> bool:
    """Whether nothing suggests that the columns, or the rows, hold different things."""
    if len(rows) == 1:
        return True
    if len(rows) == 2 and len(columns) > 2 and all(map(is_status, filled(rows[1]))):
        return False
    if any(len(each.present) > 1 or not each.is_numeric for each in statuses) or not columns[0].is_numeric:
        return False
    widths, last = rows.filled(), rows[len(rows) - 1]
    runs_on = len(columns) > 2 and last[-1] and not any(row[-1] for row in rows.head[:-1])  # lines end in commas
    if runs_on or filled(last)[-1].endswith("."):
        return True
    if len(columns) == 2 or (len(rows) > 2 and columns[0].is_index):
        return False
    values = np.array([column.values for column in columns])
    across, down = (each[~np.isnan(each)] for each in (values.T, values))
    if (len(columns) > 3 and np.ptp(widths[:-1]) > 0) or (np.diff(across) >= 0).all():
        return True
    wholeness = {column.is_whole for column in columns}
    if len(columns) == 3 and True in wholeness and widths[-1] == 3:
        return False
    are_alike = len(rows) < 4 or (len(wholeness) == 1 and all(len(column.sample) > 2 for column in columns))
    return bool((np.diff(down) >= 0).all()) or (are_alike and all(column.is_numeric for column in columns))


def _one_column(rows: Rows) -> Rows:
    """Row after row. An empty cell between two others is a missing time, and a last point ends a sentence."""
    check_size(int(rows.widths.sum()), 0)
    times, lines = [], []
    for row, line in zip(rows, rows.lines, strict=True):
        kept = [index for index, text in enumerate(row) if text]
        times += [[text] for text in row[kept[0] : kept[-1] + 1]]
        lines += [line] * (kept[-1] + 1 - kept[0])
    return Rows.of([*times[:-1], [times[-1][0][:-1]]] if times[-1][0].endswith(".") else times, lines)


def _which_roles(table: Cells, columns: list[Column], options: Options) -> Question:
    answers = {"every value is a time": naming(time="all")}
    answers |= {f"{each} is the time": naming(time=each.name) for each in columns if each.is_numeric}
    for role in ("event", "censored", "count", "entry", "lower", "upper"):
        answers[f"a column gives {ROLES[role].meaning}"] = naming(**{role: "POSITION"})
    is_one_number = all(numbers.marks_fitting(",".join(row)) for row in table.rows.head)
    if table.delimiter == "," and is_one_number and not options.decimal:
        answers["the commas are decimal marks"] = {"decimal": "comma"}
    return Question(f"It has {len(columns):,} columns with no header.", answers)
