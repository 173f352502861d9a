"""Life data from a Nevada chart: the age of each return, and of each shipment's survivors."""

import re
from dataclasses import replace

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import LifeData, RowError, refuse_rows
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.life_data.covariates import keep_covariates
from lifebayes.readers.life_data.lives import Lives, life_data_of
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Ambiguous, Question, flag, series
from lifebayes.readers.roles.pooling import leftover_notes
from lifebayes.readers.roles.reading import Reading
from lifebayes.readers.tables.nevada import Chart, is_shipment
from lifebayes.readers.values import Cells, Rows, filled, headers, is_number
from lifebayes.readers.values.dates import Periods, consecutive_periods, periods_of

Readings = list[Periods]  # of some labels
_MANY_RETURNS = 5  # in one period, after which none in the next is unlikely to be chance


def warranty_data(chart: Chart, cells: Cells, options: Options) -> LifeData:
    if not chart.labelled:
        _check_heads(chart, options)
    _check_nothing_is_left_out(chart, cells)
    counts = np.nan_to_num(chart.counts([*chart.quantities()[:1], *chart.returns]))
    if len(counts) > 2 and np.array_equal(counts[-1], counts[:-1].sum(axis=0)):  # totals with no label
        chart = replace(chart, rows=chart.rows[:-1])
    rows = Rows.of(chart.rows, cells.rows.lines[chart.first :][: len(chart.rows)])
    heading = " ".join(text for row in cells.rows.head[: chart.first] for text in row)
    reading = Reading(replace(cells, rows=rows, header=list(chart.header), around=heading), options, options.columns)
    reading.free = [column for column in reading.free if column.position - 1 in chart.others]
    reading.settle("count", [column for column in reading.free if column.position - 1 in chart.quantities()])
    if reading.questions:
        raise Ambiguous(reading.questions, [column.preview() for column in reading.free])
    if reading.causes:
        raise InputError("A Nevada chart gives no causes. Give a table of lower, upper, count and cause.")
    if not reading.has("count"):
        cure = f"Put one beside the returns, or name it with {flag(columns={'count': 'NAME'})}."
        raise InputError(f"It is a Nevada chart with no column for the quantity shipped. {cure}")
    keep_covariates(reading, reading.free)
    try:
        lives = _lives(chart, reading.roles["count"].position - 1, reading)
    except RowError as error:
        raise InputError(f"{reading.table.where(error.rows[0])} of the Nevada chart {error.fault}") from None
    data = life_data_of(lives, reading)
    data.period = 1.0
    labels = [column for column in reading.free if not column.is_numeric and not periods_of(column.distinct)]
    reading.notes += leftover_notes([column for column in labels if 1 < len(column.distinct) < len(column)], [])
    return data


def _check_heads(chart: Chart, options: Options) -> None:
    """Columns with unknown headers are taken as one period each, so refuse headers that say otherwise."""
    heads = series(map(quoted, chart.heads))
    cure = "Give a column for each period; or a table of lower, upper and count, with no upper age for survivors."
    if len(chart.heads) == 1 and (len(chart.rows) > 1 or periods_of(chart.heads)):
        raise InputError(f"It has one column of returns, {heads}, which does not tell the units' ages. {cure}")
    numbers = [int(found[-1]) for head in chart.heads if (found := re.findall(r"[0-9]{1,9}", head))]
    are_numbered = len(numbers) == len(chart.heads) and np.diff(numbers).all()
    if (are_numbered and (np.diff(numbers) != 1).any()) or periods_of(chart.heads):
        raise InputError(f"It is shaped like a Nevada chart, but {heads} are not one period apart. {cure}")
    if not are_numbered and (blank := np.isnan(chart.counts(chart.returns)))[0, -1] and not blank[-1].any():
        raise InputError(f"Its newest shipment is first, and {heads} do not show which way the columns run. {cure}")
    if options.layout is None and options.returns is None:
        answers = {"it is one": {"layout": "nevada"}, "each row is a unit": {"layout": "exact"}}
        raise Question("It is shaped like a Nevada chart, but its columns' headers are no known periods.", answers)


def _check_nothing_is_left_out(chart: Chart, cells: Cells) -> None:
    for column in chart.others:
        if chart.labelled and column and periods_of([chart.header[column], chart.header[chart.returns.start]]):
            raise InputError(f"The Nevada chart skips a period next to {quoted(chart.header[column])}. Add its column.")
    for index in range(chart.first + len(chart.rows), len(cells.rows)):
        if is_shipment(cells.rows[index], chart.returns) and sum(map(is_number, cells.rows[index])) > 1:
            raise InputError(f"{cells.where(index)} holds numbers below the chart. Join them to it, or remove them.")
    below = cells.rows.take(slice(chart.first + len(chart.rows), None))
    if skipped := [quoted(", ".join(filled(row))) for row in [*cells.rows.head[: chart.first - 1], *below]]:
        cells.notes.append(f"Skipped {series(skipped, 4)}.")


def _lives(chart: Chart, quantity: int, reading: Reading) -> Lives:
    cells, options, notes = reading.table, reading.options, reading.notes
    shipped, returns = chart.counts([quantity])[:, 0], _returns(chart, cells.around, notes)
    refuse_rows(~(shipped >= 0), "has no quantity shipped. Give a whole number.")
    heads = consecutive_periods(chart.heads, cells.epoch)
    labels = [chart.cells(column) for column in range(chart.returns.start) if column != quantity]
    sides = [periods for column in labels for periods in periods_of(column, cells.epoch)]
    if _is_by_age(returns, heads):
        notes.append("The columns are ages since shipment.")
        ages, last_age, unit = _by_age(returns, heads, sides)
        last_age = np.minimum(last_age, len(chart.returns))
    else:
        ages, unit = _by_calendar(returns, heads, sides, notes)
        last_age = ages[:, -1]
    survivors = shipped - np.nansum(returns, axis=1)
    refuse_rows(survivors < 0, "has more returns than units shipped. Correct one of them.")
    if options.warranty is None:
        _ask_if_warranty_ends(returns, ages, last_age)
    returned, running = returns > 0, (survivors > 0) & (last_age >= 0)
    is_exact, reading.unit = options.returns == "exact", unit or headers.unit_of(cells.around)
    notes.append(f"Read as a Nevada chart of {len(shipped):,} shipments, with ages in {reading.unit or 'periods'}.")
    notes.append(f"Each return failed {'at the end of' if is_exact else 'at some time within'} its period.")
    if (last_age < 0).any():
        notes.append(f"Left out {shipped[last_age < 0].sum():,.0f} units shipped after the last period.")
    return Lives(
        lower=np.append(ages[returned] if is_exact else ages[returned] - 1, last_age[running]).astype(float),
        upper=np.append(ages[returned], np.full(running.sum(), np.inf)),
        count=np.append(returns[returned], survivors[running]),
        origins=np.append(np.nonzero(returned)[0], np.flatnonzero(running)),
    )


def _ask_if_warranty_ends(returns: Array, ages: Array, last_age: Array) -> None:
    """Where every row is blank beyond some age; or where several stop there at once, from many returns to none."""
    written = np.where(np.isnan(returns), 0, ages).max()
    last_return = np.where(returns > 0, ages, 0).max(axis=1)
    is_abrupt = ((ages == last_return[:, None]) & (returns >= _MANY_RETURNS)).any(axis=1) & (last_return < last_age)
    stops = np.bincount(last_return[is_abrupt], minlength=1)
    if ends := sorted({written * (written < last_age.max()), stops.argmax() * (stops.max() > 1)} - {0}):
        answers = {f"none is recorded after the age of {age}": {"warranty": str(age)} for age in ends}
        doubt = "In the Nevada chart, the returns of older shipments stop, as if a warranty ended."
        raise Question(doubt, answers | {"there were none": {"warranty": "none"}})


def _returns(chart: Chart, heading: str, notes: list[str]) -> Array:
    """The new returns of each shipment in each period that has passed; NaN where a cell is empty."""
    returns = chart.counts(chart.returns)
    refuse_rows((returns < 0).any(axis=1), "has returns that are no whole number. Correct them.")
    beside = " ".join(chart.header[column] for column in chart.others if column > chart.returns.start)
    if re.search(r"(?i)cumul|kumul", heading.replace(beside, "")):
        notes.append("The returns are running totals.")
        totals = np.maximum.accumulate(np.nan_to_num(returns), axis=1)
        refuse_rows((returns < totals).any(axis=1), "has a running total that falls. Correct it.")
        returns = np.where(np.isnan(returns), np.nan, np.diff(totals, prepend=0))
    used = np.flatnonzero(~np.isnan(returns).all(axis=0))
    if len(used) and used[-1] + 1 < returns.shape[1]:
        notes.append(f"The periods after {quoted(chart.header[chart.returns[used[-1]]])} are empty, and are left out.")
        return returns[:, : used[-1] + 1]
    return returns


def _is_by_age(returns: Array, heads: Readings) -> bool:
    """Whether each row starts at its own first period, so that the empty corner is at the right."""
    if any(head.calendar or head.numbers[0] > 1 for head in heads):
        return False
    rows, columns = np.mgrid[: len(returns), : returns.shape[1]]
    left, right = returns[columns < rows], returns[columns + rows >= max(returns.shape)]
    if np.isnan(left).sum() != np.isnan(right).sum() and len(left) == len(right):
        return np.isnan(left).sum() < np.isnan(right).sum()
    return bool((returns[1:, 0] > 0).any()) and 2 * np.isnan(left).sum() <= len(left)


def _by_age(returns: Array, heads: Readings, sides: Readings) -> tuple[Array, Array, str | None]:
    """The age at the end of each cell's period, each shipment's age at its last, and their unit."""
    rows, columns = np.mgrid[: len(returns), : returns.shape[1]]
    unit = next((each.unit for each in heads + sides if each.unit), None)
    dated = [side.numbers for side in sides if side.calendar and side.unit == unit]
    seen = ~np.isnan(returns) if np.isnan(returns).any() else returns > 0
    order = rows[:, 0] if seen[0, -1] or not seen[-1, -1] else rows[::-1, 0]
    delays = np.array(dated[0]) - min(dated[0]) if dated else order
    now = max((columns + delays[:, None] + 1)[seen].max(initial=0), returns.shape[1])
    return columns + 1, now - delays, unit


def _by_calendar(returns: Array, heads: Readings, sides: Readings, notes: list[str]) -> tuple[Array, str | None]:
    """The age at the end of each cell's period, and its unit. With no labels to go by, each row is one period later."""
    rows, columns = np.mgrid[: len(returns), : returns.shape[1]]
    ages, unit = columns - rows + 1, next((each.unit for each in heads + sides if each.unit), None)
    if pairs := [(head, side) for head in heads for side in sides if _are_comparable(head, side)]:
        # 01/06 and 01/07 are likelier months than days.
        head, side = min(pairs, key=lambda pair: (np.ptp(pair[1].numbers), pair[0].unit == "days"))
        shipments = np.array(side.numbers) - head.numbers[0]
        if cycle := head.cycle or side.cycle:  # the first shipment is in the year up to the first column
            shipments += (shipments.min() + cycle - 2) % cycle - (cycle - 2) - shipments.min()
        ages, unit = columns - shipments[:, None], head.unit or side.unit
        own = returns[ages == 0]
        # Zeros in the period of shipment count as entries, unless they also pad the periods before it.
        if (own > 0).any() or (shipments.min() >= 0 and np.isnan(returns[ages < 0]).all() and (own == 0).any()):
            notes.append("Returns begin in the period of shipment, so units are taken as shipped at its start.")
            ages += 1
    else:
        notes.append("Each shipment is taken as one period later than the one above, and the first as just before.")
    refuse_rows(((ages < 1) & (returns > 0)).any(axis=1), "has returns before its shipment. Check its label.")
    cure = "Add a column for each period since, with 0 if there were no returns."
    refuse_rows(ages[:, 0] > 1, f"was shipped long before the first column of returns. {cure}")
    return ages, unit


def _are_comparable(head: Periods, side: Periods) -> bool:
    if head.calendar or side.calendar:
        return head.calendar and side.calendar and head.unit == side.unit
    return head.numbers[0] - min(side.numbers) in (0, 1)
