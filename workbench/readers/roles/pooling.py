"""The warning that rows were pooled over a column that looks like a group, a stress or a failure mode."""

from lifebayes.readers.options import series
from lifebayes.readers.roles.claims import STATUS, is_another_sample
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.headers import LABELS, MODES, REMARKS, is_descriptive, outcome_of, role_of
from lifebayes.readers.values.status import is_status
from lifebayes.readers.values.vocabulary import UNITS


def leftover_notes(free: list[Column], time: Column | None, is_tally: bool) -> list[str]:
    """A warning of the columns that could split the units into groups, and a list of the rest."""
    samples = [column for column in free if time and is_another_sample(column, time)]
    pooled = [column for column in free if column not in samples and _may_group(column, is_tally)]
    notes = []
    if rest := [column for column in free if column not in pooled]:
        notes.append(f"Ignored {series(map(str, rest))}.")
    if pooled:
        notes.append(pooling_warning(series(map(str, pooled), 20)))
    return notes


def pooling_warning(over: str) -> str:
    return (
        f"Warning: the rows were pooled over {over}, as if all units were alike. "
        "If life differs by group, stress or failure mode, the result describes only their mixture."
    )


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
