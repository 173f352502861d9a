"""Life data: for each row, an interval that holds a lifetime."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import InputError, quoted

EXACT, RIGHT, LEFT, INTERVAL = range(4)
_ROWS_NAMED = 5
TRUNCATION = "truncation"
"""The column of right truncation. Only data that have any hold it; it is infinite for a row that has none."""
UNIT = "[unit]"
"""The column that numbers each row's unit, once histories have been put in order."""
READING = "reading"
"""The column of data on wear. Each row is then a reading at its time, and no failure."""
_ROUNDED = "If times were rounded down, give their step with --resolution STEP (in Python, read's resolution)"
AT_ZERO = f"a failure at time 0 has no likelihood. {_ROUNDED}; or give intervals, in the columns lower and upper."
AT_ENTRY = (
    f"the entry equals the time of the failure, so the unit was never seen running. {_ROUNDED}. "
    "Otherwise correct the entry, or remove the row."
)

EXACT_INTEGERS = 10**15
"""A float holds every whole number up to this."""
Levels = tuple[float | str, ...]


def time_column(name: str) -> str:
    """The name of a further column that holds ages or lengths of time."""
    return f"[time: {name}]"


def is_time(column: str) -> bool:
    """Whether it changes with the unit of time."""
    return column in ("lower", "upper", "entry", TRUNCATION) or column.startswith(time_column("")[:-1])


class RowError(InputError):
    """A fault in some rows. A file's reader can say it again with that file's own line numbers."""

    def __init__(self, rows: Sequence[int], fault: str, label: Callable[[int], str] = lambda row: f"{row + 1}") -> None:
        self.rows = rows
        self.fault = fault
        named = ", ".join(f"row {label(row)}" for row in rows[:_ROWS_NAMED])
        more = f" and {len(rows) - _ROWS_NAMED:,} more" if len(rows) > _ROWS_NAMED else ""
        super().__init__(f"In {named}{more}: {fault}")

    def __reduce__(self) -> tuple[Any, ...]:
        return RowError, (self.rows, self.fault)


def refuse_rows(bad: Array | np.bool_, fault: str) -> None:
    if np.count_nonzero(bad):
        raise RowError(np.flatnonzero(bad).tolist(), fault)


def _column(name: str, values: ArrayLike, length: int | None = None) -> Array:
    try:
        if np.asarray(values).dtype.kind in "cmM":
            raise TypeError
        column = np.array(values, dtype=float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"'{name}' must be a list of plain numbers, not {quoted(values)}.") from None
    if column.ndim != 1:
        raise InputError(f"'{name}' must be one column of numbers, but its shape is {column.shape}.")
    if length is not None and np.ndim(values) == 0:
        return np.repeat(column, length)
    if length is not None and len(column) != length:
        raise InputError(f"'{name}' has {len(column)} values for {length} rows. Give one for each row.")
    return column


def _covariate(name: object, values: ArrayLike, length: int) -> Array:
    """Numbers, with NaN for a missing one; or text, which is empty if missing. Very long integers are labels."""
    if not isinstance(name, str) or np.ndim(values) > 1 or np.size(values) != (length if np.ndim(values) else 1):
        raise InputError(
            f"The covariate {quoted(name)} must have a name in text, and one value for each of {length} rows."
        )
    if isinstance(values, np.ndarray) and values.dtype.kind in "iufU":
        filled = np.broadcast_to(values, length)
        is_text = values.dtype.kind == "U" or (values.dtype.kind != "f" and (abs(filled) > EXACT_INTEGERS).any())
        return np.strings.strip(filled.astype(str)) if is_text else filled.astype(float)
    import pandas as pd  # slow to import

    series = pd.Series(
        np.broadcast_to(np.asarray(values, None if hasattr(values, "dtype") else object), length)
    ).infer_objects()
    if series.dtype.kind == "f" or (series.dtype.kind in "iu" and not (series.abs() > EXACT_INTEGERS).any()):
        return series.to_numpy(float, na_value=np.nan)
    return np.where(series.isna(), "", series.astype(str).str.strip()).astype(str)


def identities(values: ArrayLike, length: int) -> Array:
    if np.shape(values) != (length,):
        raise InputError(f"'id' must name a unit for each of the {length} rows.")
    labels = _covariate("id", values, length)
    refuse_rows(labels == "" if labels.dtype.kind == "U" else np.isnan(labels), "the id is missing. Fill it in.")
    return labels


def is_category(values: object) -> bool:
    """Whether it has pandas' dtype of that name."""
    return getattr(getattr(values, "dtype", None), "name", None) == "category"


def as_category(name: str, values: Any, length: int) -> tuple[Array, Levels]:
    """From pandas' categories: the covariate, and its levels in their declared order."""
    import pandas as pd

    categorical = pd.Categorical(values)
    levels = _covariate(name, categorical.categories, len(categorical.categories))
    with_missing = np.append(levels, "" if levels.dtype.kind == "U" else np.nan)  # a missing value has the code -1
    return _covariate(name, with_missing[categorical.codes], length), tuple(levels.tolist())


def _check_times(name: str, times: Array, if_missing: str, if_infinite: str) -> None:
    refuse_rows(np.isnan(times), f"{name} is missing. {if_missing}")
    refuse_rows(times < 0, f"{name} is negative. Times count from the start of a unit's life; correct it.")
    refuse_rows(np.isinf(times), f"{name} is infinite. {if_infinite}")


def ends_from_events(time: ArrayLike, event: ArrayLike | None) -> tuple[Array, Array]:
    times = _column("time", time)
    _check_times("the time", times, "Fill it in or remove the row.", "For a survivor, give its age with event 0.")
    events = _column("event", 1 if event is None else event, len(times))
    refuse_rows((events != 0) & (events != 1), "event must be 1 (failed) or 0 (still running).")
    return times, np.where(events == 1, times, np.inf)


def _ends_from_intervals(lower: ArrayLike, upper: ArrayLike) -> tuple[Array, Array]:
    low = _column("lower", lower)
    _check_times("lower", low, "Write 0 for a unit that failed some time before upper.", "Give a finite age.")
    high = _column("upper", upper, len(low))
    high[np.isnan(high)] = np.inf
    refuse_rows(high < 0, "upper is negative. Leave it empty for a unit that is still running.")
    refuse_rows(high < low, "upper is below lower. Swap or correct them.")
    return low, high


def _limits(truncation: ArrayLike, lower: Array, upper: Array) -> Array:
    limits = np.nan_to_num(_column(TRUNCATION, truncation, len(lower)), nan=np.inf, posinf=np.inf)
    refuse_rows(
        np.where(lower == upper, limits < lower, limits <= lower),
        "the unit outlived its right truncation, which is the age by which it must have failed to be in the data. "
        "If the test only stopped at that age, and its survivors are listed, leave the column out.",
    )
    return limits


def row_kinds(lower: Array, upper: Array) -> Array:
    return np.where(lower == upper, EXACT, np.where(np.isinf(upper), RIGHT, np.where(lower == 0, LEFT, INTERVAL)))


def recorded_times(lower: Array, upper: Array) -> Array:
    """When each unit was last looked at."""
    return np.where(np.isinf(upper), lower, upper)


@dataclass(frozen=True, eq=False)
class _ChosenNames(Sequence[str]):
    """Those of some rows. Each is spelled only if a message wants it."""

    whole: Sequence[str] | None
    rows: Array

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: Any) -> Any:
        row = int(self.rows[place])
        return self.whole[row] if self.whole else f"{row + 1}"


class LifeData:
    """Lifetimes, exact or censored.

    Give either `time`, or both `lower` and `upper`. `lifebayes.read` makes life data from a file.

    Parameters
    ----------
    time : array_like, optional
        Each unit's age at failure, or when it was last seen running.
    event : array_like, optional
        With `time`: 1 for a failure (the default), and 0 for a unit still running.
    lower, upper : array_like, optional
        The ages between which each unit failed. They are equal for an exact failure. `lower` is 0 for a left-censored
        unit, and `upper` is missing or infinite for one still running.
    count : array_like, optional
        The number of units in each row.
    entry : array_like, optional
        The age at which each unit came under observation, having survived until then.
    truncation : array_like, optional
        Right truncation: each unit is in the data only because it failed by this age. Missing or infinite for a unit
        that would have been there anyway. One that was last seen running is then known to have failed by that age.
    covariates : dict, optional
        Columns of numbers or text, by name, for a model's formulas, groups or causes. A pandas ``category`` is one
        whatever it holds, and its levels keep their declared order.
    id : array_like, optional
        The unit to which each row belongs, as a number or a label. Its rows are then its history: its repairs, or the
        spans in which its covariates stayed the same. Without it, every row is of other units.
    discrete : bool
        Whether the times count whole periods, for a discrete family. A unit may then fail at 0.

    Returns
    -------
    LifeData
        With the read-only columns `lower`, `upper`, `count`, `entry` and `truncation`, the dict `covariates`, and the
        totals `units` and `failures`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> print(lb.LifeData([450, 1150, 1560], event=[1, 1, 0], count=[1, 2, 9]))
    12 units: 3 failed, 9 running
    >>> print(lb.LifeData(lower=[0, 20, 30], upper=[10, 25, None]))
    3 units: 2 failed (1 left-censored, 1 interval-censored), 1 running
    """

    source: str | None = None
    """The file that the data were read from."""
    unit: str | None = None
    """Of time, such as "hours", if the file says."""
    statistics: Mapping[str, float] | None = None
    """Where the rows only stand in for a sample of which a paper gives these."""
    period: float | None = None
    """For a Nevada chart, the length of one of its periods in the unit of time."""
    warranty: float | None = None
    """The age after which no failure is reported."""
    is_exposure = False
    """Whether the rows only stand in for numbers of failures in a total time."""
    notes: tuple[str, ...] = ()
    """How the file was read: which columns meant what, and what was left aside."""
    id: Array | None = None
    """For each row, the unit to which it belongs. None if every row is of other units."""
    id_column = "unit"
    """What the source calls that."""
    resolution: float | None = None
    """The step to which times were rounded down, if that was given."""
    were_gaps = False
    """Whether the ages are sums of the times between failures that were given."""
    repair: str | None = None
    """The model of repair that was named when they were read."""
    is_repaired = False
    """Whether a model has taken each failure to be repaired, so that its unit runs on."""
    listed: "LifeData | None" = None
    """The data as they were given, if a model has made these rows of them."""
    row_names: Sequence[str] | None = None
    """Where each row stood in the file, for messages."""

    @quietly
    def __init__(
        self,
        time: ArrayLike | None = None,
        event: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        count: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        truncation: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        id: ArrayLike | None = None,
        discrete: bool = False,
    ) -> None:
        if time is not None and lower is None and upper is None:
            low, high = ends_from_events(time, event)
        elif time is None and event is None and lower is not None and upper is not None:
            low, high = _ends_from_intervals(lower, upper)
        else:
            raise InputError("Give either 'time' (with an optional 'event'), or both 'lower' and 'upper'.")
        limits = np.array(np.inf) if truncation is None else _limits(truncation, low, high)
        np.minimum(high, limits, out=high)
        refuse_rows((high == 0) & (not discrete), AT_ZERO)
        counts = _column("count", 1 if count is None else count, len(low))
        refuse_rows(
            ~((counts >= 0) & (counts < 2**53) & (counts == np.floor(counts))),
            "count must be a whole number, 0 or more.",
        )
        entries = _column("entry", 0 if entry is None else entry, len(low))
        _check_times("entry", entries, "Write 0 for a unit that was watched from new.", "Give a finite age.")
        refuse_rows((entries == high) & (counts > 0) & (not discrete and id is None), AT_ENTRY)
        np.copyto(low, entries, where=(low == 0) & (entries < high) & np.isfinite(high))
        refuse_rows(entries > low, "entry is later than the unit's time. Both are ages since new; correct one of them.")
        if not ((counts > 0) & ((low > 0) | ((high > 0) & np.isfinite(high)))).any():
            raise InputError("The data hold no unit with a time above 0. Give at least one.")
        self.lower = low
        self.upper = high
        self.count = counts
        self.entry = entries
        self.columns: dict[str, Array] = {"lower": low, "upper": high, "count": counts, "entry": entries}
        self.columns |= {TRUNCATION: limits} if np.isfinite(limits).any() else {}
        for column in self.columns.values():
            column.flags.writeable = False
        self.id = None if id is None else identities(id, len(low))
        self.covariates: dict[str, Array] = {}
        self.categories: dict[str, Levels] = {}
        """The covariates that are declared to be categories, each with its levels in order."""
        self.spellings: dict[str, Array] = {}
        """For a covariate whose numbers were written as labels might be, such as 01 or 1.10, those labels."""
        for name, values in dict({} if covariates is None else covariates).items():
            if is_category(values):
                self.covariates[name], self.categories[name] = as_category(name, values, len(low))
            else:
                self.covariates[name] = _covariate(name, values, len(low))

    @staticmethod
    def from_columns(columns: Mapping[str, ArrayLike]) -> "LifeData":
        """From `lower`, `upper`, `count` and `entry`, and any other numbers that go with each row."""
        lower, upper, count, entry = (columns[name] for name in ("lower", "upper", "count", "entry"))
        data = LifeData(lower=lower, upper=upper, count=count, entry=entry, discrete=True)
        data.columns |= {name: _column(name, x, len(data)) for name, x in columns.items() if name not in data.columns}
        return data

    def changed(self, rows: Array | slice = slice(None), **columns: Array) -> "LifeData":
        """Some of the rows, or all, with these further columns. All that is known of their source is kept."""
        data = LifeData.from_columns({name: x[rows] for name, x in self.columns.items()} | columns)
        vars(data).update({key: value for key, value in vars(self).items() if key not in vars(data)})
        data.covariates = {name: x[rows] for name, x in self.covariates.items()}
        data.id = None if self.id is None else self.id[rows]
        data.categories = dict(self.categories)
        data.spellings = {name: x[rows] for name, x in self.spellings.items()}
        if not isinstance(rows, slice) or rows != slice(None):
            data.row_names = _ChosenNames(self.row_names, np.arange(len(self))[rows])
        return data

    def row_name(self, row: int) -> str:
        """What a message calls the row in that position."""
        return self.row_names[row] if self.row_names else f"{row + 1}"

    def __len__(self) -> int:
        """The number of rows."""
        return len(self.lower)

    @property
    def truncation(self) -> Array:
        """The age by which each unit had to fail to be in the data; infinite where there is none."""
        return self.columns.get(TRUNCATION, np.broadcast_to(np.inf, len(self)))

    @property
    def units(self) -> int:
        """How many there are: those that `id` names, or else the sum of the rows' counts."""
        if self.id is None:
            return int(self.count.sum())
        return len(np.unique(self.columns.get(UNIT, self.id)[self.count > 0]))

    @property
    def has_histories(self) -> bool:
        """Whether any unit has more than one row, or more than one event in a row."""
        return self.id is not None and self.units < self.count.sum()

    @property
    def failures(self) -> int:
        """How many units have failed, at a known age or within an interval."""
        return 0 if self.are_readings else int(self.count[np.isfinite(self.upper)].sum())

    @property
    def are_readings(self) -> bool:
        """Whether the rows are readings of wear."""
        return READING in self.columns

    @property
    def running(self) -> int:
        """How many units have not failed, or have been repaired."""
        return self.units if self.is_repaired else self.units - self.failures

    def __str__(self) -> str:
        failures = f"{self.failures:,} {'failure' if self.failures == 1 else 'failures'}"
        if self.is_exposure:
            return f"{failures} in a total time of {self.count @ self.lower:,.10g}"
        units = f"{self.units:,} {'unit' if self.units == 1 else 'units'}"
        if self.are_readings:
            return f"{units} with {len(self):,} readings"
        if self.is_repaired:
            return f"{units} with {failures}"
        if UNIT in self.columns:
            return f"{units} in {len(self):,} rows: {self.failures:,} failed, {self.running:,} running"
        if self.has_histories:
            return f"{units} in {len(self):,} rows, with {failures}"
        kinds = row_kinds(self.lower, self.upper)
        censored = {"left-censored": kinds == LEFT, "interval-censored": kinds == INTERVAL}
        detail = ", ".join(f"{self.count[rows].sum():,.0f} {name}" for name, rows in censored.items() if rows.any())
        late = self.count[self.entry > 0].sum()
        truncated = self.count[np.isfinite(self.truncation)].sum()
        return (
            f"{units}: {self.failures:,} failed"
            + (f" ({detail})" if detail else "")
            + f", {self.units - self.failures:,} running"
            + (f"; {late:,.0f} entered late" if late else "")
            + (f"; {truncated:,.0f} right-truncated" if truncated else "")
        )

    def __repr__(self) -> str:
        return f"<LifeData of {self}>"
