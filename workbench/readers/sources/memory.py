"""Cells from Python's own objects: lists, arrays, data frames and SciPy's CensoredData."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import LifeData, RowError, as_category, is_category
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.role_table import roles_of
from lifebayes.readers.values import Cells, Rows, cell, check_size
from lifebayes.readers.values.cells import Stored

_OUTCOMES = {"failures", "survivors", "left-censored"}  # whose lists of times may differ in length


def ready_made(source: Any, has_options: bool, discrete: bool) -> LifeData | None:
    """The life data, if the source needs no interpreting."""
    if isinstance(source, LifeData):
        return source
    if type(source).__name__ == "CensoredData":  # which offers no public way to get its values back
        exact, left, right, between = source._uncensored, source._left, source._right, source._interval
        return LifeData(
            lower=np.concatenate([exact, np.zeros(len(left)), right, between[:, 0]]),
            upper=np.concatenate([exact, left, np.full(len(right), np.inf), between[:, 1]]),
        )
    is_list = isinstance(source, list | tuple | range) or (isinstance(source, np.ndarray) and source.ndim == 1)
    if is_list and not has_options and set(map(type, values := _values(source))) in ({float}, {int}, {float, int}):
        return LifeData(values, discrete=discrete)
    return None


def memory_cells(source: Any) -> Cells:
    if isinstance(source, pd.Series) and (any(source.index.names) or source.name == "count"):  # as value_counts gives
        source = source.to_frame(source.name or "values").reset_index(allow_duplicates=True)
    if isinstance(source, pd.DataFrame):  # whose columns may mix numbers and text, as Arrow's cannot
        levels = [name for name in source.index.names if name is not None and name not in source.columns]
        return _from_columns([*source.items(), *((name, source.index.get_level_values(name)) for name in levels)])
    if hasattr(source, "__arrow_c_stream__") and hasattr(source, "columns"):
        table = pa.table(source)
        return _from_columns([(name, _unpacked(table, place)) for place, name in enumerate(table.column_names)])
    if isinstance(source, Mapping):
        return _from_columns([(name, values) for name, values in source.items() if values is not None])
    if isinstance(source, np.ndarray) and source.dtype.names:
        return _from_columns([(name, source[name]) for name in source.dtype.names])
    values = _values(source)
    if values and all(isinstance(row, list | tuple | np.ndarray) for row in values):
        rows = [[_cell(value) for value in _values(row)] for row in values]
        return Cells(Rows.of([row if any(row) else ["NaN"] for row in rows], range(1, len(rows) + 1)))
    if values and all(isinstance(row, Mapping) for row in values):
        names = dict.fromkeys(name for row in values for name in row)
        return _from_columns([(name, [row.get(name) for row in values]) for name in names])
    name = getattr(source, "name", None)
    return _from_columns([(name if isinstance(name, str) and "time" in roles_of(name) else "time", values)])


def _unpacked(table: pa.Table, place: int) -> Any:
    """Unless the order of its categories was declared, it is only that in which they were met."""
    column = table.column(place)
    if not pa.types.is_dictionary(column.type):
        is_numeric = pa.types.is_floating(column.type) or (pa.types.is_integer(column.type) and not column.null_count)
        return column.to_numpy() if is_numeric else column.to_pylist()
    values = column.cast(pa.dictionary(pa.int64(), column.type.value_type)).to_pandas()
    is_declared = column.type.ordered or table.schema.pandas_metadata
    return values if is_declared else values.cat.reorder_categories(sorted(values.cat.categories))


def _values(source: Any) -> list[Any]:
    if isinstance(source, list | tuple | range):
        check_size(len(source), 0)
        return list(source)
    if not hasattr(source, "__array__") or np.ndim(source) == 0:
        wanted = "a path, pasted text, a list, an array, a data frame (collected, if it is lazy) or CensoredData"
        raise InputError(f"read takes {wanted}, not {quoted(source)}.")
    array = np.asanyarray(source)
    check_size(len(array), array.size)
    return (array.astype(f"{array.dtype.kind}8[us]") if array.dtype.kind in "mM" else array).tolist()


def _cell(value: object) -> str:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = value.astype(f"{value.dtype.kind}8[us]")
    if value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, list | tuple) and len(value) == 2:  # SurPyval's way to give an interval among times
        return f"[{_cell(value[0])}; {_cell(value[1])}]"
    return cell(value.item() if isinstance(value, np.generic) else value)


def _texts(values: Any) -> tuple[pa.Array, Array]:
    """A column's cells, and which are numbers. One that holds only numbers is turned to text in one step."""
    if isinstance(dtype := getattr(values, "dtype", None), np.dtype) and dtype.kind in "iuf" and np.ndim(values) == 1:
        numbers = pa.array(values.astype(float) if dtype.kind == "f" else values, from_pandas=True)
        return numbers.cast(pa.string()).fill_null(""), np.ones(len(numbers), bool)
    cells = [_cell(value) for value in _values(values)]
    return pa.array(cells, pa.string()), np.array([isinstance(text, Stored) for text in cells], bool)


def _from_columns(columns: list[tuple[Any, Any]]) -> Cells:
    header = [" ".join(map(cell, name if isinstance(name, tuple) else [name])) for name, _ in columns]
    lengths = [np.size(values) if hasattr(values, "dtype") else len(_values(values)) for _, values in columns]
    height = max(lengths, default=0)
    check_size(height, height * len(columns))
    if len(set(lengths)) > 1 and not all(roles_of(name) & _OUTCOMES for name in header):
        raise InputError("The columns differ in length. Give each a value for every row.")
    texts, stored, categories = [], np.zeros((len(columns), height + 1), bool), {}
    for index, (name, (_, values)) in enumerate(zip(header, columns, strict=True)):
        if is_category(values):
            values, categories[" ".join(name.split())] = as_category(name, values, height)
        cells, stored[index, 1 : 1 + lengths[index]] = _texts(values)
        texts += [pa.array([name]), cells, pa.repeat("", height - len(cells))]
    rows = Rows.of_grid(texts, stored, first_line=0)
    if len(empty := np.flatnonzero(rows.filled()[1:] == 0)):
        raise RowError(empty.tolist(), "the time is missing. Fill it in or remove the row.")
    is_named = any(header) and not all(isinstance(name, int) for name, _ in columns)
    return Cells(rows if is_named else rows.take(slice(1, None)), categories=categories)
