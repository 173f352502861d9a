"""The warning that rows were pooled over a column that looks like a group, a stress or a failure mode."""

import shlex
from collections.abc import Iterable

from lifebayes.models.data.column_names import columns_among, without_unit
from lifebayes.models.data.life_data import LifeData
from lifebayes.readers.questions import series
from lifebayes.readers.roles.histories import names_units
from lifebayes.readers.values import Column
from lifebayes.readers.values.headers import GROUPS, LABELS, MEASURES, MODES, REMARKS, names_a_time
from lifebayes.readers.vocabulary import UNITS


class _Leftovers(str):
    """A note that knows its columns, so that it can be worded again for those that a model leaves unused."""

    cures: dict[str, str]  # by each column's key, the keyword that would use it; empty if it does not seem to matter
    shown: dict[str, str]


def leftover_notes(free: list[Column], modes: list[Column]) -> list[str]:
    """A list of those ignored, and a warning of those that could group the units. `modes` is a status of causes."""
    cures = {column.key: "causes" for column in modes} | {column.key: _cure(column) for column in free}
    shown = {column.key: str(column) for column in modes + free}
    ignored = {key: "" for key, cure in cures.items() if not cure}
    return _notes(ignored, shown) + _notes({key: cure for key, cure in cures.items() if cure}, shown)


def _cure(column: Column) -> str:
    """Whole numbers under an unknown header may be serial numbers, so no regression on them is advised."""
    is_worked_out = column.known_as - {"id", "weight"} or (names_a_time(column.header) and "age" not in column.said)
    if len(column.sample) < 2 or column.said & REMARKS or column.has_dates or names_units(column) or column.is_index:
        return ""
    if column.said & MODES or is_worked_out or all(text.lower() in UNITS for text in column.sample):
        return "causes" if column.said & MODES else ""
    is_measure = column.said & (MEASURES | {"age", "weight"}) or not column.is_whole
    if column.is_numeric and is_measure and not column.said & (LABELS | GROUPS):
        return "formula"
    return "by" if column.said & GROUPS or column.places.max() + 1 < len(column) else ""


def notes_once_used(data: LifeData, names: Iterable[str]) -> tuple[str, ...]:
    """The data's notes, less what they say of these columns being pooled or ignored. Unknown names are passed over."""
    used = columns_among(names, data.covariates)
    notes: list[str] = []
    for note in data.notes:
        if not isinstance(note, _Leftovers):
            notes.append(note)
        elif cures := {key: cure for key, cure in note.cures.items() if key not in used}:
            notes += _notes(cures, note.shown, has_structure=True)
    return tuple(notes)


def _notes(cures: dict[str, str], shown: dict[str, str], has_structure: bool = False) -> list[str]:
    """One note, or none if there are no columns."""
    firsts = {cure: key for key, cure in reversed(cures.items())}
    names = [shown[key] for key in cures]
    flags = " or ".join(_flag(cure, key) for cure, key in sorted(firsts.items()))
    is_taken = has_structure and "causes" not in firsts  # a second --by, or formula for the scale, would be refused
    warning = pooling_warning(names, "add a term to --formula" if is_taken else f"give {flags}")
    note = _Leftovers(f"Ignored {series(names)}." if "" in firsts else warning)
    note.cures, note.shown = cures, shown
    return [note] if cures else []


def _flag(keyword: str, key: str) -> str:
    name = without_unit(key) if without_unit(key).isidentifier() and "(column " not in key else key
    if keyword == "formula":
        name = f"scale ~ {name}" if name.isidentifier() else f"scale ~ `{name}`"
    return f"--{keyword} {shlex.quote(name)}"


def pooling_warning(over: Iterable[object], cure: str) -> str:
    fault = f"the rows were pooled over {series(over, 20)}, so the result describes only their mixture"
    return f"Warning: {fault}. To tell them apart, {cure}."
