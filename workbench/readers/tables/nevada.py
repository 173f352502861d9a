"""Finding a Nevada chart: a row for each shipment, and a column of warranty returns for each later period."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile, zip_longest

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.readers.options import Options
from lifebayes.readers.role_table import STATUSES, roles_of
from lifebayes.readers.values import HEAD, MISSING, Cells, Row, Rows, filled, is_date, is_number
from lifebayes.readers.values.dates import consecutive_periods, periods_of

_SUM = re.compile(r"(?i)\b(totals?|sum|summe|gesamt)\b")
_SHIPPED = re.compile(r"(?i)ship|sold|sales|qty|quantity|produc|built|install")
_QUANTITY = re.compile(rf"{_SHIPPED.pattern}|units|volume|in.?service|size")
_LARGEST = 2000  # periods
_MOST_BESIDE = 5  # columns before the returns, or after them


@dataclass(frozen=True)
class Chart:
    header: Row
    rows: Sequence[Row]  # the shipments, each as wide as the header; in both, the returns run from the earliest period
    first: int  # the index of the first among the cells' rows
    returns: range  # the columns of returns
    labelled: bool  # whether those are headed by periods that follow one another

    @property
    def others(self) -> list[int]:
        return [column for column in range(len(self.header)) if column not in self.returns]

    @property
    def heads(self) -> Row:
        return self.header[self.returns.start : self.returns.stop]

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def counts(self, columns: Sequence[int]) -> Array:
        """NaN where a cell is empty, and -1 where it is no whole number."""
        return np.array([[_count(row[column]) for column in columns] for row in self.rows])

    def quantities(self) -> list[int]:
        """The columns that could hold the quantity shipped."""
        returned, found = np.nansum(self.counts(self.returns), axis=1), []
        for column, values in zip(self.others, self.counts(self.others).T, strict=True):
            cells = self.cells(column)
            is_label = len(cells) > 1 and ((np.diff(values) == 1).all() or (column == 0 and consecutive_periods(cells)))
            if 2 * (values > returned).sum() > len(values) and not (is_label and len(self.others) > 1):
                found.append(column)
        return [column for column in found if _QUANTITY.search(self.header[column])] or found


def chart_of(cells: Cells, options: Options) -> tuple[Cells, Chart | None]:
    """With the cells turned, if they are a chart with a column for each shipment."""
    is_short = len(cells.rows) <= HEAD + _LARGEST
    rows = list(cells.rows) if is_short and len(cells.rows) > HEAD and cells.rows.widths.max() > 2 else cells.rows.head
    has_quantities = any(_QUANTITY.search(label) and not _SUM.search(label) for label in {row[0] for row in rows})
    if is_short and has_quantities and (turned := _upright(cells, rows, options)):
        return turned, chart_in(list(turned.rows), options)
    return cells, chart_in(rows, options)


def _upright(cells: Cells, rows: Sequence[Row], options: Options) -> Cells | None:
    title = list(takewhile(lambda row: len(filled(row)) == 1, rows))
    if len(rows) - len(title) < 3 or max(map(len, rows)) > _LARGEST:
        return None
    columns = list(zip_longest(*rows[len(title) :], fillvalue=""))
    turned = {number: column for number, column in enumerate(columns, 1) if any(column)}
    chart = chart_in([*title, *turned.values()], options)
    # The corner may say "Shipped" whichever way the chart runs, so only another row's label shows it.
    is_headed = chart and any(column and _QUANTITY.search(chart.header[column]) for column in chart.quantities())
    if not chart or not is_headed or not periods_of(chart.heads):
        return None
    cells.notes.append("Each column is read as a shipment.")
    shipments = Rows.of([*title, *turned.values()], [*cells.rows.lines[: len(title)], *turned])
    return replace(cells, rows=shipments, place="column", categories={})


def chart_in(rows: Sequence[Row], options: Options) -> Chart | None:
    """The chart, if the cells have its shape: a run of periods in a header, over a triangle of whole numbers."""
    forced = options.layout == "nevada" or options.returns is not None
    if not forced and (options.layout or options.columns.keys() - {"count", "id"}):
        return None
    for index, row in enumerate(rows[: min(HEAD, len(rows) - 1)]):
        if STATUSES.intersection(map(str.lower, row)):
            break
        if not (chart := _chart_under(rows, index)):
            continue
        counts = chart.counts(chart.returns)
        is_triangle = _is_triangle(counts) or _is_triangle(counts[::-1])
        if chart.labelled:
            is_dated = consecutive_periods(chart.heads)[0].calendar
            signs = is_dated + is_triangle + bool(chart.quantities()) + forced
            if signs > 1:
                return chart
        else:
            named = any(roles_of(text) & {"time", "lower"} for text in chart.header[1:])
            is_shaped = is_triangle and min(counts.shape) > 2 and not named
            if (forced or is_shaped or _lists_shipments(chart)) and chart.quantities():
                return chart
        if any(map(is_number, chart.header)):  # the data have begun
            break
    return None


def _chart_under(rows: Sequence[Row], index: int) -> Chart | None:
    header, below = rows[index : index + 2]
    if not 3 <= len(header) <= _LARGEST or len(filled(header)) < 2 or is_number(header[0]):
        return None
    if not any(_count(text) > 0 for text in below):
        return None
    periods = _run_of_periods(header, 1) or _run_of_periods(header, -1)
    named = [column for column, text in enumerate(header) if text and not _SUM.search(text)]
    returns = periods or range(2, max(named, default=0) + 1)
    if not returns or any(map(is_number, header[: returns.start])) or any(map(is_date, below[returns.start :])):
        return None  # a row of data
    listed = takewhile(lambda row: is_shipment(row, returns), rows[index + 1 : index + 1 + _LARGEST])
    shipments = [[*row[: len(header)], *[""] * (len(header) - len(row))] for row in listed]
    if not shipments:
        return None
    chart = Chart(header, shipments, index + 1, returns, bool(periods))
    if periods and not consecutive_periods(chart.heads):
        order = [*range(returns.start), *reversed(returns), *range(returns.stop, len(header))]
        header, *turned = ([row[column] for column in order] for row in [header, *shipments])
        return replace(chart, header=header, rows=turned)
    is_one_period = len(returns) == 1 and any(each.calendar for each in periods_of(chart.heads))
    return replace(chart, labelled=True) if is_one_period and _lists_shipments(chart) else chart


def _lists_shipments(chart: Chart) -> bool:
    """Whether the headers tell of a chart that has too few columns, or too odd ones, to show it by its shape."""
    if roles_of(chart.header[0]) & {"time", "lower", "event", "count"} or not _SHIPPED.search(chart.header[1]):
        return False
    is_total = len(chart.heads) == 1 and "failures" in roles_of(chart.heads[0])
    return (is_total and any(each.calendar for each in periods_of(chart.cells(0)))) or bool(periods_of(chart.heads))


def _run_of_periods(header: Row, step: int) -> range | None:
    """`step` is -1 for the newest period first."""
    stops = [column + 1 for column, text in enumerate(header) if text][::-1][:_MOST_BESIDE]
    runs = (range(start, stop) for start in range(1, _MOST_BESIDE + 1) for stop in stops if stop - start > 1)
    return next((run for run in runs if consecutive_periods(header[run.start : run.stop][::step])), None)


def is_shipment(row: Row, returns: range) -> bool:
    beside = filled([text for column, text in enumerate(row) if column not in returns])
    return bool(beside) and any(_count(text) >= 0 for text in row) and not any(map(_SUM.search, beside))


def _count(text: str) -> float:
    if text.lower() in MISSING or text.lower() == "x":
        return np.nan
    whole = re.fullmatch(r"([0-9]{1,3}(?:[^\w-][0-9]{3}){1,3})|([0-9]{1,12})(?:[.,]0+)?", text)
    return float(re.sub(r"\D", "", whole[1] or whole[2])) if whole else -1


def _is_triangle(counts: Array) -> bool:
    """Whether each later shipment has been out for fewer periods, as blanks or zeros in one corner show."""
    rows, columns = np.indices(counts.shape)
    corners = [counts[columns < rows], counts[columns + rows >= max(counts.shape)]]
    is_empty = any(len(each) and (np.isnan(each).all() or (len(each) > 2 and not (each > 0).any())) for each in corners)
    return bool(is_empty and (counts > 0).any() and not (counts < 0).any())
