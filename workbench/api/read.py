"""Life data from files as people save them, from pasted text, and from Python's own objects.

Data pass through five stages, and no stage looks back:

1. bytes, from `files`;
2. `cells`, from `text`, a `workbook`, a `statistical` file or `memory`;
3. a `table` of named columns, unless the cells are a `nevada` chart, which goes straight to `warranty`;
4. the roles of those columns, by the `role_table`, with a look at the `leftovers`;
5. life data, by `assembly`.

A stage that cannot decide raises a question.
"""

import copy
import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from lifebayes.models.data.column_names import column_named, columns_among
from lifebayes.models.data.examples import HISTORIES, READINGS, UNITS
from lifebayes.models.data.histories import ages_from_gaps
from lifebayes.models.data.life_data import LifeData, identities
from lifebayes.models.errors import InputError
from lifebayes.models.files import protect_input
from lifebayes.readers.life_data.assembly import life_data
from lifebayes.readers.life_data.readings import WIDE, readings_data
from lifebayes.readers.life_data.warranty import warranty_data
from lifebayes.readers.options import Options, checked
from lifebayes.readers.questions import Keywords, about
from lifebayes.readers.roles.pooling import notes_once_used
from lifebayes.readers.sources.files import BUNDLED, cells_of, content_of, is_text_or_file
from lifebayes.readers.sources.memory import memory_cells, ready_made
from lifebayes.readers.tables.nevada import chart_of
from lifebayes.readers.tables.table import table_of
from lifebayes.readers.values.cells import Cells
from lifebayes.readers.values.labels import failure_causes, one_spelling


def read(
    source: object,
    *,
    covariates: str | Iterable[str] | None = None,
    causes: str | None = None,
    id: str | None = None,
    gaps: bool = False,
    repair: str | None = None,
    reading: str | bool = False,
    sheet: str | int | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    failed: str | int | Sequence[str | int] | None = None,
    left_censored: str | int | Sequence[str | int] | None = None,
    run_out: float | None = None,
    resolution: float | None = None,
    warranty: float | str | None = None,
    layout: str | None = None,
    returns: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    as_of: str | datetime.date | None = None,
    encoding: str | None = None,
    discrete: bool = False,
) -> LifeData:
    """Read life data from a file, from text, or from an object in memory.

    An option is needed only where the headers and values leave a doubt. The error then shows the columns, and gives
    the keywords for each possible answer.

    Parameters
    ----------
    source : path, str, file, list, array, dict, Series, data frame or scipy.stats.CensoredData
        The path of a CSV, text, xlsx, xls, ods, Stata, SAS, SPSS, Parquet or Feather file; a bundled example's name;
        "-" for standard input; an open file; pasted text; or the values themselves. A data frame may be pandas',
        polars' or any other that has Arrow's interface.
    covariates : str or list of str, optional
        The columns that a model is going to use, by their headers in any letter case, with or without a unit in
        brackets. They take no role and raise no warning, and a life table is read within each of their combinations.
    causes : str, optional
        The column that names each failure's mode. It is kept as text, which is empty for a running unit or a masked
        failure. If there is no other status, a blank, 0 or a word such as "censored" in it marks a running unit.
    id : str, optional
        The column that names each row's unit. The rows with one value are that unit's history.
    gaps : bool
        Whether each time is that since the unit's failure before, in the order given.
    repair : str, optional
        The model of repair, as for `Model`, if the data are a log of repairs. With no `id`, they are one system's.
    reading : str or bool
        The column of readings, if the data are of wear. True will do for a sheet with a column for each unit.
    sheet : str or int, optional
        A workbook's sheet, by its name or its position from 1.
    columns : dict, optional
        For each role a header, a position from 1, or None if no column has it. The roles are time, event, censored,
        lower, upper, count, entry, start, end, as-of, failures, survivors, at-risk, left-censored, truncation and
        exposure. None for id says that every row is a life of its own, and for weight that all rows count alike.
    failed, left_censored : str, int or list, optional
        The status codes that mean failed, and those that mean failed at some unknown age before the time.
    run_out : float, optional
        Units at this age or beyond were still running.
    resolution : float, optional
        A failure at time 0, or at its unit's entry, happened within this time after it.
    warranty : float or "none", optional
        No failure after this age is reported. Units are censored there, and forecasts stop there.
    layout : str, optional
        "exact", "life-table", "cumulative", "current-status", "nevada" or "wide".
        What a row's failures mean: they happened at its time; since the previous row's; since the start; or before
        the one inspection that its units had. "nevada" is a chart of shipments and returns, and "wide" has a column
        of readings for each unit.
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
    keywords: Keywords = {"run_out": run_out, "resolution": resolution, "warranty": warranty}
    keywords |= {"sheet": sheet, "columns": columns, "failed": failed, "left_censored": left_censored}
    keywords |= {"layout": layout, "returns": returns, "decimal": decimal, "dates": dates}
    keywords |= {"as_of": as_of, "encoding": encoding, "covariates": names or None, "causes": causes}
    given = {keyword: value for keyword, value in keywords.items() if value is not None}
    options = Options(**{keyword: checked(keyword, value) for keyword, value in given.items()}, discrete=discrete)
    if id is not None:
        options = replace(options, columns=options.columns | checked("columns", {"id": id}))
    options = replace(options, gaps=bool(gaps), repaired=bool(repair or gaps))
    options = replace(options, reading=checked("reading", reading) if isinstance(reading, str) else bool(reading))
    if options.layout == WIDE and not options.reading:
        options = replace(options, reading=True)
    data = _from_any(source, options, given)
    if repair not in (None, data.repair):
        data = copy.copy(data)
        data.repair = checked("repair", repair)
    return data


def _from_any(source: object, options: Options, given: Keywords) -> LifeData:
    if is_text_or_file(source):
        return _from_file(source, options)
    if (data := ready_made(source, bool(given or options.repaired or options.reading), options.discrete)) is None:
        with about("the data"):
            return _life_data(memory_cells(source), options)
    if unusable := [keyword for keyword in ("run_out", "resolution", "warranty") if keyword in given]:
        raise InputError(f"These data are already read, so '{unusable[0]}' comes too late. Give it with their source.")
    return _for_a_model(_as_histories(data.listed or data, options), options)


def _as_histories(data: LifeData, options: Options) -> LifeData:
    """Life data that were made already, with any id and gaps that are named now."""
    if (name := options.columns.get("id")) and data.id is None:
        data = data.changed()
        data.id = identities((data.covariates | data.spellings)[column_named(name, data.covariates)], len(data))
        data.id_column = column_named(name, data.covariates)
    if options.gaps and not data.were_gaps:
        lower, upper = ages_from_gaps(data.lower, data.upper, data.entry, data.count, data.id)
        data = data.changed(lower=lower, upper=upper)
        data.were_gaps = True
    return data


def _from_file(source: object, options: Options) -> LifeData:
    content, name = content_of(source)
    example = name.removesuffix(f".csv{BUNDLED}")
    if name.endswith(BUNDLED) and example in READINGS and not options.reading:
        raise InputError(f"{name} holds readings of wear. Give --reading {READINGS[example]} (in Python, reading).")
    has_separate_lives = example not in HISTORIES and not (options.repaired or options.reading)
    if name.endswith(BUNDLED) and has_separate_lives:
        options = replace(options, columns={"id": None} | options.columns)
    with about(name):
        data = _life_data(cells_of(content, options), options)
    protect_input(source)
    data.source = name
    data.unit = data.unit or UNITS.get(example)
    return data


def _life_data(cells: Cells, options: Options) -> LifeData:
    cells, chart = (cells, None) if options.reading else chart_of(cells, options)
    if options.reading:
        data = readings_data(cells, options)
    elif chart:
        data = warranty_data(chart, cells, options)
    elif options.layout == "nevada" or options.returns:
        raise InputError(
            "It is no Nevada chart. That has a header, then a row for each shipment: "
            "its period, its quantity, and its returns in each later period."
        )
    else:
        data = life_data(table_of(cells, options), options)
    data.notes = tuple(cells.notes)
    return _for_a_model(data, options)


def _for_a_model(data: LifeData, options: Options) -> LifeData:
    """A copy whose labels and causes are plain, and whose notes do not call the named columns unused."""
    names = [*options.covariates, *filter(None, [options.causes])]
    if not names:
        return data
    data = copy.copy(data)
    data.notes = notes_once_used(data, names)
    data.covariates = dict(data.covariates)
    for header in columns_among(names[len(options.covariates) :], data.covariates):
        data.covariates[header] = failure_causes(data, header)
    for header in sorted(columns_among(names, data.covariates) - data.categories.keys()):
        data.covariates[header], merged = one_spelling(header, data.covariates[header])
        data.notes += tuple(merged)
    return data
