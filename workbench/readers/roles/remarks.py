"""Free text that says a failure was not seen at its row's time."""

import re

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import RowError
from lifebayes.models.errors import quoted
from lifebayes.readers.options import column_flag
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.status import names_kinds
from lifebayes.readers.values.vocabulary import speaks_of_running

_FAILED = r"(fail\w*|dead|died|broken?|cracked)"
_EARLIER = re.compile(
    rf"(?i)\b((left|interval).?cens|(found|discovered|already) (to be |to have |had )?{_FAILED}|"
    rf"{_FAILED} (already|before|between|earlier|prior|since|some ?time)|(time|age)\b.{{0,12}} (unknown|not known)|"
    r"(found|discovered|detected) (at|on|during|in) .{0,20}inspection)"
)
_LATER = re.compile(r"(?i)\b(cens|suspen[ds](ed|ion$)|still |(not|no|never) (yet )?fail)")


def check_remarks(columns: list[Column], exact: Array, has_status: bool) -> None:
    """`exact` marks the rows that would be read as failures at their time."""
    for column in columns:
        if column.is_numeric or names_kinds(column):  # the second is read, or asked about, as a status
            continue
        doubts = {text for text in column.distinct if _doubts(text[:200], has_status)}
        if rows := [int(row) for row in np.flatnonzero(exact) if column.cells[row] in doubts]:
            raise RowError(
                rows,
                f"{column} says {quoted(column.cells[rows[0]])}, so the unit may be censored, and not have failed at "
                "its time. Give it the status Left if it failed before then, or Right if it had not failed; or give "
                f"columns lower and upper. If it did fail at its time, give {column_flag('left-censored', 'none')}.",
            )


def _doubts(remark: str, has_status: bool) -> bool:
    return bool(_EARLIER.search(remark) or (has_status and _LATER.search(remark) and speaks_of_running(remark)))
