"""From the failures that the tests at several conditions showed, and their designs, to all their units."""

from collections.abc import Sequence

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.column_names import column_named
from lifebayes.models.data.designs.design import Design, Seen, tally
from lifebayes.models.data.life_data import TRUNCATION, LifeData, RowError
from lifebayes.models.errors import InputError, in_words, quoted
from lifebayes.models.structure.design.coding import as_text, is_text, levels_of
from lifebayes.models.structure.stated.allocation import Allocation
from lifebayes.models.structure.stated.conditions import Condition, as_number, level_text, placed
from lifebayes.models.structure.stated.structure import Structure

Test = tuple[Design, Condition, Array]
"""With its condition, by the data's headers, and its rows."""


def observed_under(allocation: Allocation, structure: Structure, data: LifeData) -> LifeData:
    """The data, with a row for any units that a design implies and the data do not list."""
    if not structure:
        if any(allocation.conditions) or len(allocation.designs) > 1:
            raise InputError(
                "A design for each condition needs a model with --by or --formula. Give one, or one design."
            )
        return allocation.designs[0].observe(data)
    if data.id is not None:
        raise InputError("A design adds units that have no id. List every unit, or leave the id out.")
    tests = _tests(allocation, structure, data)
    if allocation.joint:
        observed = _with_rows(data, _jointly_withdrawn(allocation.joint, tests, data))
    else:
        observed = _each_completed(tests, data)
    is_repeated = len(tests) > len(allocation.designs)
    under = f"under {allocation.name}" + (f" in each {structure.by}" if is_repeated else "")
    observed.source = ", ".join(filter(None, (data.source, under)))
    return observed


def _each_completed(tests: Sequence[Test], data: LifeData) -> LifeData:
    """A design may also say how its listed failures were selected, as records are."""
    added: list[tuple[Seen, float, Condition]] = []
    windows = {"entry": data.entry.copy(), TRUNCATION: data.truncation.copy()}
    for design, condition, rows in tests:
        implied = design.rows_of(data, rows, placed("", condition))
        for seen in [seen for seen in implied if seen != Seen(seen.lower, seen.upper)]:
            row = rows & (data.lower == seen.lower)
            windows["entry"][row] = seen.entry
            windows[TRUNCATION][row] = seen.truncation
            del implied[seen]
        unlisted = implied - tally(data.count[rows], data.lower[rows], data.upper[rows])
        added += [(seen, count, condition) for seen, count in sorted(unlisted.items())]
    if np.isinf(windows[TRUNCATION]).all():
        del windows[TRUNCATION]
    return _with_rows(data.changed(**windows), added)


def _jointly_withdrawn(test: Design, samples: Sequence[Test], data: LifeData) -> list[tuple[Seen, float, Condition]]:
    """The units that the data do not list. Only if they all left at one age is it known whose they are."""
    unlisted = test.rows_of(data) - tally(data.count, data.lower, data.upper)
    missing = [(design.units - data.count[rows].sum(), condition) for design, condition, rows in samples]
    for count, condition in missing:
        if count < 0:
            raise InputError(f"The data have more units{placed('', condition)} than the design. Correct one.")
    if len(unlisted) > 1:
        raise InputError(
            f"{test.name} withdraws units from any of the samples at random, so only the data can say whose they were. "
            "List the withdrawn units as still running, each with its sample."
        )
    return [(seen, count, condition) for seen in unlisted for count, condition in missing if count]


def designs_by_row(allocation: Allocation, structure: Structure, data: LifeData) -> list[Design]:
    if allocation.joint:
        return [allocation.joint] * len(data)
    designs = np.full(len(data), allocation.designs[0])
    for design, _, rows in _tests(allocation, structure, data):
        designs[rows] = design
    return list(designs)


def _tests(allocation: Allocation, structure: Structure, data: LifeData) -> list[Test]:
    headers = {name: column_named(name, data.covariates) for name in structure.data_columns}
    texts = {header: as_text(data.covariates[header]) for header in headers.values()}
    planned = list(zip(allocation.designs, allocation.conditions, strict=True))
    if allocation.conditions == ({},) and list(headers) == [structure.by]:
        (header,) = texts
        planned = [(allocation.designs[0], {header: level}) for level in levels_of(texts[header])]
    tests: list[Test] = []
    times_covered = np.zeros(len(data), int)
    for design, stated in planned:
        if len(stated) < len(headers):
            example = "; ".join(placed("type-2(10, 6)", dict.fromkeys(headers, x)) for x in (1, 2))
            raise InputError(
                f"Each design must give its test's {in_words(list(headers))}. Write them like '{example}'."
            )
        condition = {column_named(name, texts): value for name, value in stated.items()}
        condition = {header: _as_held(value, data.covariates[header]) for header, value in condition.items()}
        rows = np.all([np.ones(len(data), bool), *(texts[h] == level_text(x) for h, x in condition.items())], axis=0)
        if condition in [other for _, other, _ in tests]:
            raise InputError(f"There are two designs{placed('', condition)}. Keep one.")
        times_covered += rows
        tests.append((design, condition, rows))
    if (stray := (times_covered == 0) & (data.count > 0)).any():
        fault = "no design is given for this condition. Add one, or correct the row."
        raise RowError(np.flatnonzero(stray).tolist(), fault, data.row_name)
    return tests


def _as_held(value: float | str, column: Array) -> float | str:
    """As that column has it. It may lack a condition at which no unit failed."""
    if is_text(column):
        spellings = {level.casefold(): level for level in levels_of(column)}
        return (
            level_text(value)
            if level_text(value) in column
            else spellings.get(level_text(value).casefold(), level_text(value))
        )
    if np.isnan(number := as_number(value)):
        raise InputError(f"In the design, {quoted(value)} must be a number, as the data's column is. Correct it.")
    return number


def _with_rows(data: LifeData, added: Sequence[tuple[Seen, float, Condition]]) -> LifeData:
    """Any other covariate, and so the cause of a failure that is only implied, is missing in the new rows."""
    if not added:
        return data.changed()
    seen, count, conditions = zip(*added, strict=True)
    observed = data.changed(np.append(np.arange(len(data)), np.zeros(len(added), int)))
    new = dict(zip(Seen._fields, zip(*seen, strict=True), strict=True)) | {"count": count}
    new = {name: column for name, column in new.items() if name in data.columns}
    observed = observed.changed(**{name: np.append(data.columns[name], x) for name, x in new.items()})
    for header, column in data.covariates.items():
        missing = "" if is_text(column) else np.nan
        observed.covariates[header] = np.append(column, [each.get(header, missing) for each in conditions])
    observed.spellings = {}
    observed.row_names = [*map(data.row_name, range(len(data))), *["(from the design)"] * len(added)]
    return observed
