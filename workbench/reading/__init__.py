"""Life data from files as people save them, from pasted text, and from Python's own objects."""

import datetime
import os
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.examples import UNITS
from lifebayes.reading.assembly import life_data
from lifebayes.reading.files import check_bytes, decoded, file_content, locate, stream_content
from lifebayes.reading.memory import from_memory
from lifebayes.reading.options import Options, checked
from lifebayes.reading.text import table_of
from lifebayes.reading.workbook import sheet_table


def read(
    source: object,
    *,
    sheet: str | int | None = None,
    columns: Mapping[str, str | int | None] | None = None,
    failed: str | int | Sequence[str | int] | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    as_of: str | datetime.date | None = None,
    encoding: str | None = None,
) -> LifeData:
    """Read life data. The result's `notes` say what was not taken literally.

    `source` is the path of a CSV, text or xlsx file; a bundled example's name; "-" for standard input; an open file;
    pasted text; a list, array or Series; a DataFrame; or `scipy.stats.CensoredData`.

    An option is needed only where the source is ambiguous, and the error then names it. `sheet` is a name or a
    position from 1. `columns` maps a role (time, event, censored, lower, upper, count, entry, start, end, as-of) to a
    header, a position from 1, or None. `failed` gives the status codes that mean failed. `decimal` is "point" or
    "comma". `dates` is "day-first", "month-first" or "year-first". `as_of` is the date on which the running units were
    last seen. `encoding` is that of a text file.
    """
    options = checked(sheet, columns, failed, decimal, dates, as_of, encoding)
    if isinstance(source, LifeData):
        return source
    if isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None)):
        return _named(source, options)
    return from_memory(source, options)


def _named(source: Any, options: Options) -> LifeData:
    try:
        if not isinstance(source, str | os.PathLike):
            name = source.name if isinstance(getattr(source, "name", None), str) else "an open file"
            content = stream_content(source)
        elif source == "-":
            name = "standard input"
            if sys.stdin is None:
                raise InputError("It is closed. Give a file's path.")
            content = stream_content(getattr(sys.stdin, "buffer", sys.stdin))
        elif isinstance(source, str) and _is_pasted(source):
            name, content = "pasted text", source
            check_bytes(len(source))
        else:
            file, name = locate(source)
            content = file_content(file)
        data = _from_content(content, options)
    except InputError as error:
        raise InputError(f"Cannot read {name}. {error}") from None
    data.source, data.unit = name, data.unit or UNITS.get(name.removesuffix(".csv (bundled example)"))
    return data


def _is_pasted(text: str) -> bool:
    """Whether a string has several lines, or ends as a list of numbers does, and is no file's name."""
    listed = re.search(r"(^|[\s\[(])[\d.٫]+[+*]?[\s,;،؛]+[\d\s,;،؛.٫+*]*\d[+*]?[\s.,;)\]]*$", text[-200:])
    tail = re.search(r"\d[+*]?[,;] ?\d[^/\\]*$", text[-200:]) and not re.search(r"\.[A-Za-z]\w*$", text)
    return bool("\n" in text.strip() or "\r" in text.strip() or listed or tail) and not os.path.exists(text)


def _from_content(content: bytes | str, options: Options) -> LifeData:
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        return life_data(sheet_table(content, options), options)
    if options.sheet is not None:
        raise InputError("It is not a workbook, so it has no sheets. Leave out --sheet (in Python, sheet).")
    text, notes = decoded(content, options.encoding) if isinstance(content, bytes) else (content, [])
    table = table_of(text, options)
    table.notes += notes
    return life_data(table, options)
