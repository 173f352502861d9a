"""Cells, columns, and what their text means."""

from lifebayes.readers.values.cells import HEAD, MISSING, Cells, Row, Rows, cell, check_size, filled
from lifebayes.readers.values.columns import Column, columns_of, never_above, shared_rows
from lifebayes.readers.values.dates import is_date
from lifebayes.readers.values.numbers import is_number, is_value, marks_fitting
from lifebayes.readers.values.status import code_of, is_status, names_kinds

__all__ = ["HEAD", "MISSING", "Cells", "Column", "Row", "Rows", "cell", "check_size", "code_of", "columns_of", "filled"]
__all__ += ["is_date", "is_number", "is_status", "is_value", "marks_fitting", "names_kinds", "never_above"]
__all__ += ["shared_rows"]
