"""Cells from Python's own objects: lists, arrays, data frames and SciPy's CensoredData."""

import sys
from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

import numpy as np

from lifebayes.models.data.life_data import LifeData, is_category
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.values.cells import Cells, Row, cell, check_size
from lifebayes.readers.values.headers import outcome_of, role_of


def _is(source: object, module: str, name: str) -> bool:
    """Without importing the module: an object of its class exists only once it is loaded."""
    return isinstance(source, getattr(sys.modules.get(module), name, ()))


def ready_made(source: Any, has_options: bool, discrete: bool) -> LifeData | None:
    """The life data, if the source needs no interpreting."""
    if _is(source, "scipy.stats", "CensoredData"):
        return _censored(source)
    is_list = isinstance(source, list | tuple | range) or (isinstance(source, np.ndarray) and source.ndim == 1)
    if is_list and not has_options and set(map(type, values := _values(source))) in ({float}, {int}, {float, int}):
        return LifeData(values, discrete=discrete)
    return None


def memory_cells(source: Any) -> Cells:
    if _is(source, "pandas", "DataFrame"):
        check_size(len(source), source.size)
        columns = [(name, source.index.get_level_values(name)) for name in set(source.index.names) - {None}]
        return _from_columns([*source.items(), *(each for each in columns if each[0] not in source.columns)])
    if isinstance(source, Mapping):
        return _from_columns([(name, values) for name, values in source.items() if values is not None])
    if isinstance(source, np.ndarray) and source.dtype.names:
        return _from_columns([(name, source[name]) for name in source.dtype.names])
    values = _values(source)
    if values and all(isinstance(row, list | tuple | np.ndarray) for row in values):
        return _cells([], [[_cell(value) for value in _values(row)] for row in values])
    if values and all(isinstance(row, Mapping) for row in values):
        names = dict.fromkeys(name for row in values for name in row)
        return _from_columns([(name, [row.get(name) for row in values]) for name in names])
    name = getattr(source, "name", None)
    return _from_columns([(name if isinstance(name, str) and role_of(name)[0] == "time" else "time", values)])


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
    if isinstance(value, list | tuple) and len(value) == 2:  # SurPyval's way to give an interval among times
        return f"[{_cell(value[0])}; {_cell(value[1])}]"
    return cell(value.item() if isinstance(value, np.generic) else value)


def _from_columns(columns: list[tuple[Any, Any]]) -> Cells:
    cells = [[_cell(value) for value in _values(values)] for _, values in columns]
    # Only lists of failures and of survivors, side by side, may differ in length.
    if len({len(column) for column in cells}) > 1 and not all(outcome_of(str(name)) for name, _ in columns):
        raise InputError("The columns differ in length. Give each a value for every row.")
    unnamed = all(isinstance(name, int) for name, _ in columns)
    header = (
        [] if unnamed else [" ".join(map(cell, name if isinstance(name, tuple) else [name])) for name, _ in columns]
    )
    found = _cells(header, [list(row) for row in zip_longest(*cells, fillvalue="")])
    for name, (_, values) in zip(header, columns, strict=False):
        if is_category(values):
            found.categories[name] = getattr(values, "array", values)  # without a Series' own index
    return found


def _cells(header: list[str], rows: list[list[str]]) -> Cells:
    """A row with nothing in it is a unit whose values are missing, and not a gap in a page."""
    body: list[Row] = [row if any(row) else ["NaN", *row[1:]] for row in rows]
    numbers = list(range(len(body) + 1))
    return Cells([header, *body], numbers) if any(header) else Cells(body, numbers[1:])


def _censored(data: Any) -> LifeData:
    # SciPy offers no public way to get the values back.
    exact, left, right, between = data._uncensored, data._left, data._right, data._interval
    return LifeData(
        lower=np.concatenate([exact, np.zeros(len(left)), right, between[:, 0]]),
        upper=np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
    )
