"""The columns of some data that a model's structure names: found, checked, and turned into a design matrix."""

import copy
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.column_names import column_named
from lifebayes.models.data.life_data import LifeData, RowError
from lifebayes.models.errors import InputError, in_words, quoted
from lifebayes.models.families.wrappers.random_effects import group_key
from lifebayes.models.structure.design.changes import Changes
from lifebayes.models.structure.design.coding import (
    DesignColumn,
    Group,
    GroupNumber,
    as_text,
    check_temperatures,
    check_varies,
    is_text,
    level_named,
    levels_of,
)
from lifebayes.models.structure.stated.conditions import Condition, as_number, level_text
from lifebayes.models.structure.stated.profile import Profile, renamed_stresses
from lifebayes.models.structure.stated.structure import Structure
from lifebayes.models.structure.stated.terms import ModelFormula, with_backticks

NEW = "new"
"""In a condition, a group of the random effect that is not in the data."""


def is_coded(name: str) -> bool:
    """Whether that column of some life data is one that a model added."""
    return name.startswith("[")


def _header(name: str, data: LifeData) -> str:
    if not data.covariates:
        raise InputError(f"The model needs the column {quoted(name)}, but the data hold only lifetimes. Add it.")
    return column_named(name, list(data.covariates))


def _check_names(formula: ModelFormula, headers: Sequence[str]) -> None:
    """A slip in a term that is to be removed would leave that term in, so even those must name columns plainly."""
    if (protected := with_backticks(formula.text, headers)) != formula.text:
        raise InputError(
            f"In the formula {quoted(formula.text)}, a sign may be an operator or part of a column's name. "
            f"For the column, write {quoted(protected)}. For the operator, put spaces round it."
        )
    spellings: dict[str, str] = {}
    for name in formula.named:
        first = spellings.setdefault(column_named(name, headers), name)
        if first != name and name not in formula.columns:
            raise InputError(
                f"In the formula {quoted(formula.text)}, {quoted(first)} and {quoted(name)} are one column. "
                "Spell them alike."
            )


def _is_missing(column: Array) -> Array:
    return column == "" if is_text(column) else np.isnan(column)


def without_missing(data: LifeData, names: Sequence[str]) -> LifeData:
    """Less the rows that lack any of these columns, with a note that says so."""
    missing = np.any([_is_missing(data.covariates[_header(name, data)]) for name in names], axis=0)
    if not np.any(missing):
        return data
    if data.id is not None:  # the rest of a unit's history would tell another story
        missing = np.isin(data.id, data.id[missing])
    if missing.all():
        raise InputError(f"Every row lacks one of {in_words(list(names))}. Fill them in, or leave a column out.")
    kept = data.changed(~missing)
    rows = np.flatnonzero(missing).tolist()
    where = str(RowError(rows, "", data.row_name)).removeprefix("In ").rstrip(": ")
    kept.notes = (*data.notes, f"Left out for a missing value: {data.units - kept.units:,} units, in {where}.")
    return kept


class Covariates:
    def __init__(self, structure: Structure, data: LifeData) -> None:
        self.structure = structure
        self.data = data
        self.present = data.count > 0
        self._groups: dict[tuple[str, ...], tuple[list[str], Array]] = {}
        names = [*structure.data_columns, *filter(None, [structure.causes])]
        self.headers = {name: _header(name, data) for name in names}
        stresses = structure.profile.names if structure.profile else ()
        for formula in structure.formulas:
            _check_names(formula, [*stresses, *(name for name in data.covariates if not structure.stress_named(name))])
        self.table = {name: data.covariates[header] for name, header in self.headers.items()}
        """A value of each column for each row. A stress of the profile is at its middle level."""
        self.declared = {name: data.categories[x] for name, x in self.headers.items() if x in data.categories}
        """The levels of each column that came as a category, in their order."""
        for name in structure.data_columns:
            cure = "Fill it in, or leave such rows out with --drop-missing (in Python, drop_missing=True)."
            self.refuse(_is_missing(self.table[name]), f"{self.headers[name]} is missing. {cure}")
            self.table[name] = np.where(self.present, self.table[name], self.table[name][self.present][0])
        if structure.causes:
            self.table[structure.causes] = np.where(np.isfinite(data.upper), as_text(self.table[structure.causes]), "")
        self.profile: Profile | None = None
        self.tested = dict(self.table)
        self.weight = data.count
        """The conditions that units were under, and how many were under each."""
        if structure.profile:
            self._add_profile()
        of_life = (name for each in structure.formulas if each.target.lower() == "life" for name in each.columns)
        self.changes = Changes.among(data, {name: self.table[name] for name in of_life})
        """Of the columns that act by cumulative exposure."""
        if self.changes and self.profile:
            raise InputError(
                "A profile is every unit's history, but these units have their own. Leave out one or the other."
            )
        check_varies(structure.columns, self.tested)
        self._hottest = {
            factor: check_temperatures(factor, self.tested, self.headers[factor.columns[0]])
            for formula in structure.formulas
            for factor in formula.factors
            if factor.degrees is not None and not any(is_text(self.tested[name]) for name in factor.columns)
        }

    def _add_profile(self) -> None:
        assert self.structure.profile
        stresses = {name: own for name in self.structure.columns if (own := self.structure.stress_named(name))}
        if unused := [name for name in self.structure.profile.names if name not in stresses.values()]:
            raise InputError(f"No formula uses the profile's column {quoted(unused[0])}. Add it to one, or remove it.")
        self.profile = renamed_stresses(self.structure.profile, stresses)
        levels = self.profile.levels
        rows = len(self.data)
        steps = len(next(iter(levels.values())))
        self.headers |= stresses
        self.tested = {name: np.repeat(x, steps) for name, x in self.table.items()}
        self.tested |= {name: np.tile(x, rows) for name, x in levels.items()}
        self.table |= {name: np.full(rows, np.median(x)) for name, x in levels.items()}
        self.weight = np.repeat(self.data.count, steps)

    @property
    def has_exposure(self) -> bool:
        """Whether a unit's life depends on the stresses that it had earlier."""
        return bool(self.profile or self.changes)

    def weight_in(self, groups: Sequence[Group]) -> Array:
        """`weight`, but 0 outside those groups."""
        is_theirs = np.isin(self.group_numbers, [group.number for group in groups])
        return self.weight * np.repeat(is_theirs, len(self.weight) // len(is_theirs))  # a profile repeats each row

    def among(self, group: Group | None, structure: Structure) -> "Covariates":
        """As one group sees them, or all, under a structure that names only some of their columns."""
        other = copy.copy(self)
        other.structure = structure
        if group:
            other.present = self.present & (self.group_numbers == group.number)
            other.weight = self.weight_in([group])
        return other

    @functools.cached_property
    def group_column(self) -> GroupNumber:
        """That of `by`."""
        name = str(self.structure.by)
        return GroupNumber.of(name, levels_of(self.table[name], self.declared.get(name, ())))

    @functools.cached_property
    def group_numbers(self) -> Array:
        """Its value for each row."""
        return self.group_column.values(self.table)

    def levels(self, name: str) -> list[str]:
        """Those that were tested, in order."""
        if name == self.structure.by:
            return list(self.group_column.levels)
        return levels_of(self.tested[name], self.declared.get(name, ()))

    def ranks(self, name: str) -> Array:
        """For each row, the place of its value among those of that column."""
        values, places = np.unique(self.table[name], return_inverse=True)
        if name not in self.declared:
            return places
        order = {level: place for place, level in enumerate(self.levels(name))}
        return np.array([order[text] for text in as_text(values).tolist()])[places]

    def refuse(self, bad: Array, fault: str) -> None:
        if (bad := bad & self.present).any():
            raise RowError(np.flatnonzero(bad).tolist(), fault, self.data.row_name)

    def values(self, column: DesignColumn) -> Array:
        """For each row of the data."""
        values = column.values(self.table)
        self.refuse(~np.isfinite(values), f"{column.name} is not a finite number. Correct the value, or the formula.")
        return values

    def coded(self, columns: Sequence[DesignColumn], groupings: Sequence[tuple[str, ...]]) -> dict[str, Array]:
        """By the names that a family's formulas know. `groupings` has that of each random effect."""
        found = {column.key: self.values(column) for column in columns}
        if self.changes:
            changing = {each.key: found[each.key] for each in columns if set(each.needs) & set(self.changes.names)}
            found |= self.changes.columns(self.data, self.table, changing)
        return found | {
            group_key(k): first + self.groups_of(each)[1]
            for k, (each, first) in enumerate(zip(groupings, self.first_groups(groupings), strict=False))
        }

    def first_groups(self, groupings: Sequence[tuple[str, ...]]) -> list[int]:
        """For effects with those groupings: the number of each one's first group, and then the total."""
        return list(itertools.accumulate((len(self.groups_of(each)[0]) for each in groupings), initial=0))

    def groups_of(self, grouping: tuple[str, ...]) -> tuple[list[str], Array]:
        """The combinations that those columns have, and each row's number among them."""
        if grouping not in self._groups:
            ranks = []
            levels = [levels_of(as_text(self.table[name]), self.declared.get(name, ())) for name in grouping]
            for name, own in zip(grouping, levels, strict=True):
                order = np.argsort(own)
                ranks.append(order[np.searchsorted(own, as_text(self.table[name]), sorter=order)])
            shape = tuple(map(len, levels))
            seen, numbers = np.unique(np.ravel_multi_index(ranks, shape), return_inverse=True)
            names = (np.array(own)[place] for own, place in zip(levels, np.unravel_index(seen, shape), strict=True))
            self._groups[grouping] = list(map(":".join, zip(*names, strict=True))), numbers.astype(float)
        return self._groups[grouping]

    def checked(self, given: Condition, categories: Sequence[str], causes: Sequence[str]) -> Condition:
        """With each column and level as the model spells it. `categories` are the columns that have levels."""
        condition: Condition = {}
        for key, value in given.items():
            name = self._named(key.removesuffix("!").strip())
            if name == self.structure.causes:
                chosen = [level_named(name, each.strip(), causes) for each in several(level_text(value), causes)]
                condition[name] = "+".join(each for each in causes if (each in chosen) != key.endswith("!"))
            elif name in self.structure.random_columns and value == NEW and NEW not in self.groups_of((name,))[0]:
                condition[name] = NEW
            elif name in categories or is_text(self.tested[name]):
                level = level_named(name, value, self.levels(name))
                condition[name] = level if is_text(self.tested[name]) else float(level)
            elif not math.isfinite(number := as_number(value)):
                raise InputError(f"In the condition, {name} must be a number, not {quoted(value)}. Leave out any unit.")
            else:
                condition[name] = number
            if condition[name] == "" or (key.endswith("!") and name != self.structure.causes):
                raise InputError(
                    f"The condition {quoted(f'{key}={value}')} is impossible. Give {name} a value that it can have."
                )
        for factor, hottest in self._hottest.items():
            if set(factor.columns) <= set(condition):
                check_temperatures(
                    factor, {name: np.array([x]) for name, x in condition.items()}, "", max(hottest, 1.0)
                )
        return {name: condition[name] for name in self.headers if name in condition}

    def _named(self, key: str) -> str:
        by_header = {header: name for name, header in self.headers.items()}
        try:
            return column_named(key, list(self.headers))
        except InputError:
            if key in by_header:
                return by_header[key]
            raise InputError(
                f"The condition names {quoted(key)}, which is not in the model. It has: {', '.join(self.headers)}."
            ) from None


NO_COVARIATES = Covariates(Structure(), LifeData([1.0]))
"""A plain model's, which are the same for any data."""


def several(text: str, causes: Sequence[str]) -> list[str]:
    """The causes in a condition, which joins them with +."""
    return [text] if text in causes else text.split("+")
