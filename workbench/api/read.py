"""Life data from files as people save them, from pasted text, and from Python's own objects.

Data pass through five stages, and no stage looks back:

1. bytes, from `files`;
2. `cells`, from `text`, a `workbook` or `memory`;
3. a `table` of named columns, unless the cells are a `nevada` chart, which goes straight to `warranty`;
4. the `roles` of those columns, with a check of the `unused` ones;
5. life data, by `assembly`.

A stage that cannot decide raises a question, and `refusal` gathers the questions into one message.
"""

import copy
import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from lifebayes.models.data.column_names import columns_among
from lifebayes.models.data.examples import UNITS
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.files import protect_input
from lifebayes.readers.life_data.assembly import life_data
from lifebayes.readers.life_data.categories import restore_categories
from lifebayes.readers.life_data.warranty import warranty_data
from lifebayes.readers.options import Keywords, Options, checked
from lifebayes.readers.refusal import read_or_refuse
from lifebayes.readers.roles.pooling import notes_once_used
from lifebayes.readers.sources.files import content_of, decoded
from lifebayes.readers.sources.memory import memory_cells, ready_made
from lifebayes.readers.sources.sheets import is_workbook
from lifebayes.readers.sources.text import text_cells
from lifebayes.readers.sources.workbook import workbook_cells
from lifebayes.readers.tables.nevada import chart_in, upright
from lifebayes.readers.tables.table import table_of
from lifebayes.readers.values.causes import failure_causes
from lifebayes.readers.values.cells import Cells


def read(
    source: object,
    *,
    covariates: str | Iterable[str] | None = None,
    causes: str | None = None,
    sheet: str | int | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    failed: str | int | Sequence[str | int] | None = None,
    left_censored: str | int | Sequence[str | int] | None = None,
    layout: str | None = None,
    returns: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    as_of: str | datetime.date | None = None,
    encoding: str | None = None,
    discrete: bool = False,
) -> LifeData:
    """Read life data from a file, from text, or from an object in memory.

    An option is needed only where the source is ambiguous. The error then lists all that is, and ends with the call
    to make.

    Parameters
    ----------
    source : path, str, file, list, array, dict, Series, DataFrame or scipy.stats.CensoredData
        The path of a CSV, text, xlsx, xls or ods file; a bundled example's name; "-" for standard input; an open
        file; pasted text; or the values themselves.
    covariates : str or list of str, optional
        The columns that a model is going to use, by their headers in any letter case, with or without a unit in
        brackets. They take no role and raise no warning, and a life table is read within each of their combinations.
    causes : str, optional
        The column that names each failure's mode. It is kept as text, which is empty for a running unit or a masked
        failure. If there is no other status, a blank, 0 or a word such as "censored" in it marks a running unit.
    sheet : str or int, optional
        A workbook's sheet, by its name or its position from 1.
    columns : dict, optional
        For each role a header, a position from 1, or None if no column has it. The roles are time, event, censored,
        lower, upper, count, entry, start, end, as-of, failures, survivors, at-risk, left-censored and truncation.
    failed, left_censored : str, int or list, optional
        The status codes that mean failed, and those that mean failed at some unknown age before the time.
    layout : str, optional
        "exact", "life-table", "cumulative", "current-status" or "nevada".
        What a row's failures mean: they happened at its time; since the previous row's; since the start; or before
        the one inspection that its units had. "nevada" is a chart of shipments and returns.
    returns : str, optional
        "interval" or "exact".
        Whether a Nevada chart's returns failed within their period (the default) or at its end, as in Weibull++.
    decimal : str, optional
        "point" or "comma".
        The decimal mark.
    dates : str, optional
        "day-first", "month-first" or "year-first".
        The order within a date.
    as_of : str or datetime.date, optional
        The date on which the running units were last seen.
    encoding : str, optional
        That of a text file.
    discrete : bool
        Whether the times count whole periods, for a discrete family. A unit may then fail at 0.

    Returns
    -------
    LifeData
        Its `covariates` hold the columns with no role, and its `notes` say what was not taken literally.

    Examples
    --------
    >>> import lifebayes as lb
    >>> print(lb.read("17.9, 28.9, 33.0, 41.5+"))
    4 units: 3 failed, 1 running
    >>> print(lb.read({"days": [306, 455, 1010], "status": [2, 2, 1]}, failed=2))
    3 units: 2 failed, 1 running
    """
    names = list(covariates) if isinstance(covariates, Iterable) and not isinstance(covariates, str) else covariates
    keywords: Keywords = {"sheet": sheet, "columns": columns, "failed": failed, "left_censored": left_censored}
    keywords |= {"layout": layout, "returns": returns, "decimal": decimal, "dates": dates}
    keywords |= {"as_of": as_of, "encoding": encoding, "covariates": names or None, "causes": causes}
    given = {keyword: value for keyword, value in keywords.items() if value is not None}
    options = checked(given)
    if isinstance(source, LifeData):
        return _for_a_model(source, options)
    if not isinstance(source, str | os.PathLike) and not callable(getattr(source, "read", None)):
        if (data := ready_made(source, bool(given), discrete)) is not None:
            return data
        return read_or_refuse(partial(_life_data, memory_cells(source), discrete), given, "the data", "data")
    content, name = content_of(source)
    is_path = isinstance(source, str | os.PathLike) and content is not source
    spelled = repr(str(source)) if is_path else "source"
    data = read_or_refuse(lambda chosen: _life_data(_cells(content, chosen), discrete, chosen), given, name, spelled)
    protect_input(source)
    data.source, data.unit = name, data.unit or UNITS.get(name.removesuffix(".csv (bundled example)"))
    return data


def _cells(content: bytes | str, options: Options) -> Cells:
    if isinstance(content, bytes) and is_workbook(content):
        return workbook_cells(content, options)
    if options.sheet is not None:
        raise InputError("It is not a workbook, so it has no sheets. Leave out --sheet (in Python, sheet).")
    text, notes = decoded(content, options.encoding) if isinstance(content, bytes) else (content, [])
    cells = text_cells(text, options)
    cells.notes += notes
    return cells


def _life_data(cells: Cells, discrete: bool, options: Options) -> LifeData:
    options = replace(options, discrete=discrete)
    cells = upright(cells, options)
    notes = list(cells.notes)
    if chart := chart_in(cells.rows, options):
        data = warranty_data(chart, cells, options, notes)
    elif options.layout == "nevada" or options.returns:
        raise InputError(
            "It is no Nevada chart. That has a header, then a row for each shipment: "
            "its period, its quantity, and its returns in each later period."
        )
    else:
        data = life_data(table_of(cells, options, notes), options, notes)
    data.notes = tuple(notes)
    restore_categories(data, cells)
    return _for_a_model(data, options)


def _for_a_model(data: LifeData, options: Options) -> LifeData:
    """A copy whose causes are plain, and whose notes do not call the named columns unused."""
    if not options.covariates and not options.causes:
        return data
    data = copy.copy(data)
    data.notes = notes_once_used(data, filter(None, [*options.covariates, options.causes]))
    for header in columns_among(filter(None, [options.causes]), data.covariates):
        data.covariates = data.covariates | {header: failure_causes(data, header)}
    return data
