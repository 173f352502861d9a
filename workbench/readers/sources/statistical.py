"""The files of Stata, SAS and SPSS, and Parquet and Feather files, as data frames."""

import io
import re
from typing import Any

import pandas as pd

from lifebayes.models.errors import InputError
from lifebayes.readers.values import cell, check_size

_FORMATS = {  # how each begins, its name, and pyreadstat's function for it
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": ("Stata", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS transport", "read_xport"),
    rb"\$FL[23]@": ("SPSS", "read_sav"),
    rb"(?s).{0,100}SPSS PORT FILE": ("SPSS portable", "read_por"),
    rb"PAR1\x15": ("Parquet", None),
    rb"ARROW1\x00": ("Feather", None),
}


def frame_in(raw: bytes) -> Any:
    """None if it is no such file."""
    for start, (name, function) in _FORMATS.items():
        if re.match(start, raw):
            try:
                return _labelled(function, raw) if function else _arrow_table(name, raw)
            except (InputError, ImportError):
                raise
            except Exception as error:  # each library has its own for a damaged file
                raise InputError(f"It is a damaged {name} file ({error}). Save it again, or as CSV.") from None
    return None


def _arrow_table(name: str, raw: bytes) -> Any:
    from pyarrow import feather, parquet

    if name == "Feather":
        return feather.read_table(io.BytesIO(raw))
    file = parquet.ParquetFile(io.BytesIO(raw))
    check_size(file.metadata.num_rows, file.metadata.num_rows * file.metadata.num_columns)
    table = file.read()
    return table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])


def _labelled(function: str, raw: bytes) -> Any:
    """A column whose values all have labels holds categories, in the order of their codes."""
    import pyreadstat

    read = getattr(pyreadstat, function)
    _, about = read(io.BytesIO(raw), metadataonly=True)
    check_size(about.number_rows or 0, (about.number_rows or 0) * about.number_columns)
    frame, about = read(io.BytesIO(raw))
    for name, labels in about.variable_value_labels.items():
        present = set(frame[name].dropna())
        shown = {code: cell(labels.get(code, code)) for code in sorted(present)}
        if present <= labels.keys():
            frame[name] = pd.Categorical(frame[name].map(shown), list(dict.fromkeys(shown.values())))
        elif not present.isdisjoint(labels):  # such as 99 for "unknown", which must not pass for a number
            frame[name] = frame[name].map(shown)
    return frame
