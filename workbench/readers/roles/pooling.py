"""The warning that rows were pooled over a column that looks like a group, a stress or a failure mode."""

import shlex
from collections.abc import Iterable

from lifebayes.models.data.column_names import columns_among, without_unit
from lifebayes.models.data.life_data import LifeData
from lifebayes.readers.options import series
from lifebayes.readers.roles.claims import STATUS, is_another_sample
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.headers import LABELS, MODES, REMARKS, is_descriptive, outcome_of, role_of
from lifebayes.readers.values.status import is_status
from lifebayes.readers.values.vocabulary import UNITS, word_set

_GROUPS = word_set("group lot batch site design supplier machine litter pair patient")  # their numbers are names


class _Leftovers(str):
    """A note that knows its columns, so that it can be worded again for those that a model leaves unused."""

    cures: dict[str, str]
    """For each column's key, the keyword that would use it; empty if it does not seem to matter."""
    shown: dict[str, str]


def leftover_notes(free: list[Column], modes: list[Column], time: Column | None, is_tally: bool) -> list[str]:
    """A warning of the columns that could split the units into groups, and a list of the rest.

    `modes` holds the status, if its codes are failure modes.
    """
    samples = [column for column in free if time and is_another_sample(column, time)]
    pooled = [column for column in free if column not in samples and _may_group(column, is_tally)]
    rest = {column.key: "" for column in free if column not in pooled}
    return _notes(rest, {column.key: str(column) for column in free}) + pooling_warnings(pooled, modes)


def pooling_warnings(columns: list[Column], modes: list[Column]) -> list[str]:
    cures = {column.key: "causes" for column in modes}
    for column in columns:
        is_measure = column.is_numeric and column.said.isdisjoint(LABELS | _GROUPS)
        cures[column.key] = "causes" if column.said & MODES else "formula" if is_measure else "by"
    return _notes(cures, {column.key: str(column) for column in modes + columns})


def notes_once_used(data: LifeData, names: Iterable[str]) -> tuple[str, ...]:
    """The data's notes, less what they say of these columns being pooled or ignored. Unknown names are passed over."""
    used = columns_among(names, data.covariates)
    notes: list[str] = []
    for note in data.notes:
        if isinstance(note, _Leftovers):
            notes += _notes({key: cure for key, cure in note.cures.items() if key not in used}, note.shown, True)
        else:
            notes.append(note)
    return tuple(notes)


def _notes(cures: dict[str, str], shown: dict[str, str], has_structure: bool = False) -> list[str]:
    """One note, or none if there are no columns."""
    if not cures:
        return []
    names, firsts = [shown[key] for key in cures], {cure: key for key, cure in reversed(cures.items())}
    if "" in firsts:
        note = _Leftovers(f"Ignored {series(names)}.")
    elif has_structure and "causes" not in firsts:  # a second --by, or formula for the scale, would be refused
        note = _Leftovers(pooling_warning(series(names, 20), "To tell them apart, add a term to --formula."))
    else:
        flags = " or ".join(_flag(cure, key) for cure, key in sorted(firsts.items()))
        note = _Leftovers(pooling_warning(series(names, 20), f"To tell them apart, give {flags}."))
    note.cures, note.shown = cures, shown
    return [note]


def _flag(keyword: str, key: str) -> str:
    name = without_unit(key) if without_unit(key).isidentifier() and "(column " not in key else key
    if keyword == "formula":
        name = f"scale ~ {name}" if name.isidentifier() else f"scale ~ `{name}`"
    return f"--{keyword} {shlex.quote(name)}"


def pooling_warning(over: str, cure: str) -> str:
    return f"Warning: the rows were pooled over {over}, so the result describes only their mixture. {cure}"


def _may_group(column: Column, is_tally: bool) -> bool:
    cells, role = column.sample, role_of(column.header)[0]
    if len(cells) < 2 or column.said & REMARKS or any(map(is_date, cells[:3])):
        return False
    if all(text.lower() in UNITS for text in cells) or (role in STATUS and all(map(is_status, cells))):
        return False
    repeats = len(column.distinct) < len(column.cells) or bool(column.said & MODES)
    if column.said & LABELS or not column.header or column.is_numbering or column.is_index:
        return repeats
    if is_descriptive(column.header):
        return True
    if not column.is_numeric:
        return repeats
    # Other numbers are a stress or a covariate, unless they are another time, or are worked out from the tallies.
    if is_tally:
        return outcome_of(column.header) is None and 2 * column.levels <= len(column.cells)
    return role is None or "age" in column.said or bool(column.said & MODES)
