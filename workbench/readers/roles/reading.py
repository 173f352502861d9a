"""A table while it is read: the roles that its columns have so far, and what is to be asked about the rest."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.column_names import column_named
from lifebayes.models.data.life_data import identities
from lifebayes.models.errors import InputError, quoted, unknown
from lifebayes.readers import role_table
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Answers, Question, flag, naming, series
from lifebayes.readers.values import Cells, Column, cell, columns_of, dates, numbers
from lifebayes.readers.values.labels import one_spelling

STATUS = ("event", "censored")
AGES = ("time", "lower", "upper")
DATES = ("start", "end", "as-of")
OUTCOMES = ("failures", "survivors", "left-censored")
TALLIES = ("failures", "survivors", "at-risk", "exposure")
_LARGEST_CODE = 9


def fits(column: Column, role: str) -> bool:
    """Whether its values are of the kind that the role needs. A stray cell is a fault in its row, found later."""
    is_empty = all(text.lower() in numbers.OPEN_ENDS for text in column.sample)
    is_plainly_named = column.header.lower() == role and not column.has_dates
    match role_table.ROLES[role].holds:
        case role_table.DATES:
            could_head_ages = column.said & {"start", "begin", "from", "to", "time"}
            are_serials = not could_head_ages and bool(column.sample) and all(map(dates.serial_day, column.sample))
            return column.has_dates or "date" in column.said or are_serials or (is_empty and role != "start")
        case role_table.AGES:
            return column.is_numeric or column.has_spans or is_empty or is_plainly_named
        case role_table.COUNTS if role == "count":
            return column.is_numeric or is_plainly_named
        case role_table.COUNTS:
            return column.is_whole and not column.speaks_of("a share")
    are_codes = not (abs(column.present) > _LARGEST_CODE).any() and (column.is_whole or len(column.sample) < 5)
    return are_codes or is_plainly_named or not column.is_numeric


def are_alike(columns: list[Column]) -> bool:
    """Whether there is one, or several with the same numbers."""
    return bool(columns) and all(np.array_equal(each.values, columns[0].values) for each in columns[1:])


@dataclass(frozen=True, eq=False)
class RowNames(Sequence[str]):
    """What messages call the rows that came from these `origins`. `lines` and `place` are those of the cells."""

    origins: Array
    lines: Array
    place: str

    def __len__(self) -> int:
        return len(self.origins)

    def __getitem__(self, index: Any) -> Any:
        row = self.origins[index]
        if self.place in ("line", "column"):
            return f"{row + 1} ({self.place} {self.lines[row]})"
        return f"{self.lines[row]} of the sheet" if self.place else f"{self.lines[row]}"


class Reading:
    """`given` holds the roles that the user named, or named as absent. A column that the model uses takes no other."""

    def __init__(self, table: Cells, options: Options, given: dict[str, str | None]) -> None:
        self.table, self.options, self.given, self.notes = table, options, given, table.notes
        self.columns = columns_of(table, options.decimal)
        self.row_names = RowNames(np.arange(len(table.rows)), table.rows.lines, table.place)
        by_key = {column.key: column for column in self.columns}
        self.causes = by_key[column_named(options.causes, by_key)] if options.causes else None
        self.conditions = [by_key[column_named(name, by_key)] for name in options.covariates]
        self.used = [*self.conditions, *filter(None, [self.causes])]
        self.roles = {role: self._named(name, role) for role, name in given.items() if name}
        self.free = [column for column in self.columns if column not in [*self.used, *self.roles.values()]]
        self.questions: list[Question] = []
        self.asked: set[str] = set()
        self.values: dict[str, Array] = {}  # by role, for each row
        self.covariates: dict[str, Array] = {}
        self.spellings: dict[str, Array] = {}
        self.unit: str | None = None
        self.decimal: str | None = None  # if the columns that have roles show it
        if len(set(self.roles.values())) < len(self.roles):
            raise InputError("One column is given two roles. Give each role its own.")
        if (self.has("event") and self.has("censored")) or (self.has(*AGES) and self.has(*DATES)):
            raise InputError("Name a column for event or for censored, and columns of ages or of dates, but not both.")

    def _named(self, name: str, role: str) -> Column:
        folded = " ".join(cell(name).casefold().split())
        found = [column for column in self.columns if column.header == name]
        found = found or [column for column in self.columns if column.header.casefold() == folded]
        found = found or [column for column in self.columns if str(column.position) == name]
        if len(found) > 1:
            cure = flag(columns={role: str(found[0].position)})
            raise InputError(f"Two columns are called {quoted(name)}. Give a position, as in {cure}.")
        if not found:
            raise unknown("column", name, [column.name[:60] for column in self.columns[:50]])
        return found[0]

    @property
    def status(self) -> list[Column]:
        """One column or none."""
        return [self.roles[role] for role in STATUS if self.has(role)]

    @property
    def has_histories(self) -> bool:
        return self.has("id") or self.options.repaired

    @property
    def units(self) -> Array | None:
        """Each row's, once the covariates are kept."""
        if not (column := self.roles.get("id")):
            return None
        names, merged = one_spelling(column.key, (self.covariates | self.spellings)[column.key])
        self.notes += [note for note in merged if note not in self.notes]
        return identities(names, len(self.table.rows))

    def has(self, *roles: str) -> bool:
        return not self.roles.keys().isdisjoint(roles)

    def was_given(self, *roles: str) -> bool:
        return not self.given.keys().isdisjoint(roles)

    def is_open(self, *roles: str) -> bool:
        """Whether none of them is filled, named as absent, or asked about."""
        return not self.has(*roles) and not self.was_given(*roles) and self.asked.isdisjoint(roles)

    def known(self, role: str) -> list[Column]:
        """The free columns whose headers name an open role, and whose values fit it."""
        return [each for each in self.free if role in each.known_as and self.is_open(role) and fits(each, role)]

    def give(self, role: str, column: Column) -> None:
        self.roles[role] = column
        self.free = [each for each in self.free if each is not column]

    def settle(self, role: str, rivals: list[Column]) -> None:
        """Give an open role to the one free column that could have it. Ask if there are several that differ."""
        rivals = [column for column in rivals if column in self.free and self.is_open(role)]
        if are_alike(rivals):
            self.give(role, rivals[0])
        elif rivals:
            self.ask(f"{series(rivals)} could each be the {role}.", rivals, [role])

    def ask(self, doubt: str, columns: Iterable[Column], roles: list[str], further: Answers | None = None) -> None:
        """With an answer for each of these columns in each of these roles, and any `further` ones."""
        pairs = [(column, role) for column in columns for role in roles]
        answers = {f"{x} gives {role_table.ROLES[role].meaning}": naming(**{role: x.name}) for x, role in pairs}
        self.questions.append(Question(doubt, answers | (further or {})))
        self.asked.update(roles)
