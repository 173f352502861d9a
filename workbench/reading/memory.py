"""Life data from Python's own objects: lists, arrays, data frames and SciPy's CensoredData."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.reading.assembly import life_data
from lifebayes.reading.options import NO_OPTIONS, Options
from lifebayes.reading.table import Row, Table, cell, check_size
from lifebayes.reading.vocabulary import role_of


def _is(source: object, module: str, name: str) -> bool:
    """Without importing the module: an object of its class exists only once it is loaded."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def from_memory(source: Any, options: Options) -> LifeData:
    if _is(source, "scipy.stats", "CensoredData"):
        return _censored(source)
    if _is(source, "pandas", "DataFrame"):
        check_size(len(source), source.size)
        columns = [(name, source.index.get_level_values(name)) for name in set(source.index.names) - {None}]
        table = _from_columns([*source.items(), *(each for each in columns if each[0] not in source.columns)])
    elif isinstance(source, Mapping):
        table = _from_columns(list(source.items()))
    elif isinstance(source, np.ndarray) and source.dtype.names:
        table = _from_columns([(name, source[name]) for name in source.dtype.names])
    elif (values := _values(source)) and all(isinstance(row, list | tuple | np.ndarray) for row in values):
        table = _table([], [[_cell(value) for value in _values(row)] for row in values])
    else:
        name = getattr(source, "name", None)
        header = name if isinstance(name, str) and role_of(name)[0] == "time" else "time"
        if header == "time" and options == NO_OPTIONS and set(map(type, values)) in ({float}, {int}, {float, int}):
            return LifeData(values)
        table = _from_columns([(header, values)])
    return life_data(table, options)


def _values(source: Any) -> list[Any]:
    if isinstance(source, list | tuple | range):
        check_size(len(source), 0)
        return list(source)
    if not hasattr(source, "__array__") or np.ndim(source) == 0:
        raise InputError(
            f"read takes a path, pasted text, a list, an array, a data frame or CensoredData, not {quoted(source)}."
        )
    array = np.asanyarray(source)
    check_size(len(array), array.size)
    if array.dtype.kind in "mM":
        array = array.astype(f"{array.dtype.kind}8[us]")
    return array.tolist()


def _cell(value: object) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]")
    if type(value).__name__ in ("NAType", "NaTType"):
        return ""
    return cell(value.item() if isinstance(value, np.generic) else value)


def _from_columns(columns: list[tuple[Any, Any]]) -> Table:
    cells = [[_cell(value) for value in _values(values)] for _, values in columns]
    if len({len(column) for column in cells}) > 1:
        raise InputError("The columns differ in length. Give each a value for every row.")
    unnamed = all(isinstance(name, int) for name, _ in columns)
    header = (
        [] if unnamed else [" ".join(map(cell, name if isinstance(name, tuple) else [name])) for name, _ in columns]
    )
    return _table(header, [list(row) for row in zip(*cells, strict=True)])


def _table(header: list[str], rows: list[list[str]]) -> Table:
    """A row with nothing in it is a unit whose values are missing, and not a gap in a page."""
    body: list[Row] = [row if any(row) else ["NaN", *row[1:]] for row in rows]
    numbers = list(range(len(body) + 1))
    return Table([header, *body], numbers) if any(header) else Table(body, numbers[1:])


def _censored(data: Any) -> LifeData:
    # SciPy offers no public way to get the values back.
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    return LifeData(
        lower=np.concatenate([exact, np.zeros(len(left)), right, between[:, 0]]),
        upper=np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
    )
