"""Rows that are not separate lives: a log of repairs, an export with several rows a unit, or a series of readings."""

import numpy as np
import pyarrow.compute as pc

from lifebayes.models.arrays import Array
from lifebayes.models.errors import quoted
from lifebayes.readers.questions import Answers, Keywords, naming
from lifebayes.readers.roles.reading import Reading
from lifebayes.readers.values import Column
from lifebayes.readers.values.headers import GROUPS, MEASURES, MODES
from lifebayes.readers.vocabulary import UNITS

_SEVERAL = 3  # units, or rows of one, for a pattern to be more than chance
_MOST = 0.8  # of the rows or the units, which leaves room for slips and gaps
_REPAIRS = {"minimal": "as old as it was", "renewal": "as good as new"}
_GAPS = {"tbf", "between", "gap", "gaps", "interarrival", "arrival", "interfailure", "last", "previous"}
_WHY = "For readings of wear, give --id, --reading and --limit. For its other endpoints, keep one row a unit."


def names_units(column: Column) -> bool:
    """By its header. `lot id` and `part no` name groups, and a column `unit` of h or km says what the time is in."""
    is_other = column.said & {*GROUPS, *MODES, "part"} or column.speaks_of("counts")
    return "id" in column.known_as and not is_other and not all(text.lower() in UNITS for text in column.sample)


def ask_about_histories(reading: Reading, running: Array | None) -> None:
    """`running` marks the survivors' rows, and is None if there is no status or it is not yet understood."""
    time = reading.roles.get("time")
    if time and reading.has_histories and time.said & _GAPS and not (reading.options.gaps or reading.was_given("time")):
        reading.ask(
            f"{time} may be the time since a unit's failure before.",
            [time],
            ["time"],
            {"it gives the times between failures": {"gaps": True}},
        )
    for column in reading.free + reading.conditions * reading.options.repaired if reading.is_open("id") else []:
        is_named = names_units(column)
        if not is_named and (column.said & (MEASURES | MODES) or (column.is_numeric and not column.is_whole)):
            continue
        labels, is_labelled = column.places, ~column.is_blank
        if is_named and is_labelled[0] and is_labelled.mean() < 1 / 2:  # a name on each unit's first row only
            labels, is_labelled = labels[is_labelled][is_labelled.cumsum() - 1], np.ones(len(column))
        rows = np.bincount(labels, is_labelled)
        if reading.options.repaired and (len(rows) == 1 or (column in reading.used and not is_named)):
            continue
        if rows.max() > 1 and (is_named or _chain(reading, labels) or _recur(column, rows, reading, running)):
            doubt = f"{column} repeats: {quoted(column.distinct[rows.argmax()])} has {rows.max():,.0f} rows. {_WHY}"
            reading.ask(doubt, [], ["id"], _answers({"id": column.name}, reading.options.repaired))
            return


def _answers(unit: Keywords, is_repaired: bool) -> Answers:
    if is_repaired:
        return {"it names the units": unit, "all the rows are one system's": naming(id=None)}
    answers = {f"a repair leaves a unit {age}": unit | {"repair": name} for name, age in _REPAIRS.items()}
    answers["a unit has one life, in which its covariates change"] = unit
    return answers | {"every row is a life of its own, from new": naming(id=None)}


def _chain(reading: Reading, labels: Array) -> bool:
    """Whether each label's rows begin where the one before ends."""
    first, last = map(reading.roles.get, ("start", "end") if reading.has("start") else ("entry", "time"))
    if not first or not last:
        return False
    order = np.lexsort((last.values, labels))
    follows = np.asarray(pc.equal(first.texts.take(order[1:]), last.texts.take(order[:-1])))
    follows = follows | (first.values[order[1:]] == last.values[order[:-1]])
    return bool(follows[np.diff(labels[order]) == 0].mean() >= _MOST)


def _recur(column: Column, rows: Array, reading: Reading, running: Array | None) -> bool:
    """Whether each label's one running row is its latest; or with no status, whether all have the same times."""
    is_counted = reading.has("count") and (reading.roles["count"].values > 1).any()
    if not reading.has("time") or is_counted or column.said & GROUPS or rows.max() < _SEVERAL:
        return False
    labels, times = column.places, reading.roles["time"].values
    if running is None:
        uses = np.unique(times, return_counts=True)[1]
        is_each_once = len(uses) <= rows.max() and uses.max() <= len(rows)
        return len(rows) > 1 and is_each_once and not reading.status and bool(np.median(uses) >= _MOST * len(rows))
    if (ends := np.bincount(labels, running)).max() > 1 or ends.mean() < _MOST:
        return False
    latest = np.zeros(len(rows))
    np.fmax.at(latest, labels, times)
    is_in_order = (np.diff(times[np.argsort(labels, kind="stable")]) < 0).sum() < len(rows) <= len(times) / _SEVERAL
    return bool((times[running] == latest[labels[running]]).all() and (len(rows) >= _SEVERAL or is_in_order))
