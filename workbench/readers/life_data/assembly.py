"""Life data from a table whose columns have roles."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, LifeData, RowError, refuse_rows
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.life_data.covariates import covariates_of, merged_labels
from lifebayes.readers.life_data.ends import interval_ends, split_spans
from lifebayes.readers.life_data.groups import Groups
from lifebayes.readers.life_data.lists import unheaded
from lifebayes.readers.life_data.measures import Measures, decimal_mark, first_grouped, measures, shows_a_mark
from lifebayes.readers.life_data.tallies import Block, tallied
from lifebayes.readers.options import Options, Question, column_flag, flag, series
from lifebayes.readers.roles import unused as checks
from lifebayes.readers.roles.assignment import OUTCOMES, Roles, assign, unused
from lifebayes.readers.roles.claims import STATUS
from lifebayes.readers.roles.named import Named, lost_roles, named_columns
from lifebayes.readers.roles.pooling import leftover_notes, pooling_warning
from lifebayes.readers.roles.remarks import check_remarks
from lifebayes.readers.roles.second_times import check_times
from lifebayes.readers.roles.times import AGES, DATES
from lifebayes.readers.tables.row_names import RowNames
from lifebayes.readers.tables.table import Table
from lifebayes.readers.values.causes import kinds_from_causes
from lifebayes.readers.values.cells import filled
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.dates import ages
from lifebayes.readers.values.headers import is_logarithm, polarity, speaks_of_inspection
from lifebayes.readers.values.status import BLANK, failure_modes, fill_blanks, kinds_of, marked_rows
from lifebayes.readers.values.vocabulary import RUNNING, UNITS

_LARGEST_LOGARITHM = 40  # larger "log hours" come from a logbook
_SPOKEN = {"lower": "lower end", "upper": "upper end", "entry": "age at entry", "at-risk": "number at risk"}
_SPOKEN |= {"truncation": "right truncation"}


@quietly
def life_data(table: Table, options: Options, notes: list[str]) -> LifeData:
    given = options.columns
    if len(filled(table.header)) < 2:
        table, implied = unheaded(table, options, notes)
        given = implied | {role: name for role, name in given.items() if (name or "").lower() != "all"}
    try:
        return _interpret(table, given, options, notes)
    except RowError as error:
        # A table of tallies or of lists gives several blocks of rows.
        rows = sorted({row % len(table.rows) for row in error.rows})
        raise RowError(rows, error.fault, table.label) from None


def _interpret(table: Table, given: dict[str, str | None], options: Options, notes: list[str]) -> LifeData:
    columns = table.columns(options.decimal)
    named = named_columns(columns, options)
    roles = assign(columns, given, named.columns, options)
    others = [column for column in columns if column not in named.columns]
    if "time" in options.columns and (height := _height(columns, unused(others, roles))) < len(table.rows):
        notes.append(f"The columns in use end after {height:,} rows.")
        return _interpret(replace(table, rows=table.rows[:height], lines=table.lines[:height]), given, options, notes)
    is_lists = roles.keys().isdisjoint({*AGES, *DATES})
    is_tally = not is_lists and not roles.keys().isdisjoint({"failures", "survivors", "at-risk"})
    if is_tally and not roles.keys().isdisjoint({*STATUS, *DATES, "count"}):
        raise InputError("Numbers of failures and survivors need a time beside them, and no status, count or dates.")
    if given.keys().isdisjoint(STATUS) and not is_lists and not is_tally:
        if roles.keys().isdisjoint(STATUS):
            causes = named.causes if named.causes and not _shows_survivors(roles) else None
            roles |= checks.unnamed_status(unused(others, roles), roles, causes)
        checks.check_second_status(unused(others, roles), roles, set(given))
    free = unused(others, roles)
    checks.check_counts(free, named.columns, roles, set(given))
    status_notes: list[str] = []
    kinds = _status(roles, columns, named.causes, table, options, status_notes)
    status = [roles[role] for role in STATUS if role in roles]
    modes = [
        each for each in status if each is not named.causes and "upper" not in roles and failure_modes(each, kinds)
    ]
    if kinds is None:
        times = roles["time"].cells if "time" in roles else [""] * len(table.rows)
        running = np.array([is_tally or text.endswith(("+", "*")) for text in times])
    else:
        running = kinds == RIGHT
    check_times(free, roles, set(given), running)

    numeric = {role: column for role, column in roles.items() if role not in (*STATUS, *DATES)}
    if not is_lists and not is_tally:
        numeric.pop("left-censored", None)
    parsed, unit, decimal = _measured(numeric, is_lists, free + named.columns, table, options, notes)
    settled = options.decimal or ((free or named.columns) and shows_a_mark(numeric.values()))
    covariates = covariates_of(free + modes, named, decimal if settled else None, table.delimiter)
    notes += status_notes + merged_labels(named, covariates)
    values = {role: each.values for role, each in parsed.items()}
    if options.as_of is not None and "start" not in roles:
        raise InputError(f"--as-of (in Python, as_of) is for dates. Name the first date with {column_flag('start')}.")
    if is_lists:
        blocks = _listed(values)
        if (np.count_nonzero([count for _, _, count in blocks], axis=0) > 1).any():
            covariates = _of_failures_only(covariates, named)
        data, origins = _from_blocks(blocks, None, options.discrete)
    elif is_tally:
        if "lower" in values or "upper" in values:
            values["lower"], values["upper"] = interval_ends(values, None, notes)
            values.pop("time", None)
        else:
            refuse_rows(~np.isfinite(values["time"]), "the time is missing or infinite. Correct it or remove the row.")
        blocks = _tallied_in_groups(roles, values, covariates, named, options.layout, notes)
        data, origins = _from_blocks(blocks, values.get("entry"), options.discrete)
    else:
        if "time" in parsed:
            _check_total(values["time"], table)
            kinds = _with_marks(parsed["time"], kinds, roles, notes)
        if kinds is None and parsed.keys() & set(AGES) == {"time"}:
            _all_failed(roles, free, given, notes)
        data, origins = _from_units(roles, values, kinds, table, options, notes), np.arange(len(table.rows))
        if "left-censored" not in given:
            check_remarks(free + status, data.lower == data.upper, bool(status))
    if "truncation" in values:
        data = _truncated(data, values["truncation"], origins, options.discrete, notes)
    data.covariates = {key: column[origins] for key, column in covariates.items()}
    data.row_names = RowNames(origins, table.lines, table.place)
    notes += lost_roles(named, roles, given) + leftover_notes(free, modes, roles.get("time"), is_tally)
    if "failures 2" in roles:
        counted = series(str(column) for role, column in roles.items() if role.startswith("failures"))
        notes.append(pooling_warning(counted, "To tell them apart, give each mode its own rows, and use --causes."))
    data.unit = "days" if "start" in roles else unit
    return data


def _truncated(data: LifeData, limits: Array, origins: Array, discrete: bool, notes: list[str]) -> LifeData:
    try:
        found = LifeData(**data.columns, truncation=limits[origins], discrete=discrete)  # type: ignore[arg-type]
    except RowError as error:
        raise RowError(origins[list(error.rows)].tolist(), error.fault) from None
    notes.append("A unit is taken to be in the data only because it failed by the age of its right truncation.")
    if later := found.failures - data.failures:
        notes.append(f"So the {later:,} last seen running are taken to have failed by that age.")
    return found


def _height(columns: list[Column], free: list[Column]) -> int:
    """The rows that the chosen sample fills, where other samples stand beside it and may be longer."""
    rows, used = len(columns[0].cells), [column for column in columns if column not in free]
    if not any(column.is_numeric and not column.is_numbering for column in free):
        return rows
    return next((row + 1 for row in reversed(range(rows)) if any(each.cells[row] for each in used)), rows)


def _shows_survivors(roles: Roles) -> bool:
    """Whether the ages or dates themselves tell which units are running."""
    if "end" in roles:
        return not all(roles["end"].cells)
    time = roles.get("time")
    return "upper" in roles or bool(time and (time.has_spans or re.search(r"[>≥*]|(?<![eE])\+", "".join(time.cells))))


def _status(
    roles: Roles, columns: list[Column], causes: Column | None, table: Table, options: Options, notes: list[str]
) -> Array | None:
    role = next((role for role in STATUS if role in roles), None)
    kinds = None
    if role is None and (options.failed or options.left_censored):
        raise InputError(
            f"A code such as {flag('failed', 'CODE')} needs a status. Name it with {column_flag('event')}."
        )
    if role == "event" and roles[role] is causes:
        kinds = kinds_from_causes(roles[role], options, table.around, notes)
    elif role is not None:
        column = roles[role]
        yes = role == "event" if role in options.columns or not column.header else polarity(column.header)
        names = {each.header.lower() for each in columns}
        if yes is None and column.header.lower() == "c" and names & {"x", "xl"} and names & {"n", "tl", "tr", "xl"}:
            yes = False  # SurPyval's columns
        kinds = kinds_of(column, yes, roles, options, table.around, notes)
    if "left-censored" in roles and "failures" not in roles:
        notes.append(f"A unit marked in {roles['left-censored']} failed at some age before its time.")
        kinds = np.where(marked_rows(roles["left-censored"]), LEFT, EXACT if kinds is None else kinds)
    return kinds


def _measured(
    numeric: Roles, is_lists: bool, free: list[Column], table: Table, options: Options, notes: list[str]
) -> tuple[dict[str, Measures], str | None, str]:
    """The numbers in each column, the unit of time, and the decimal mark."""
    spoken = {
        role: f"{role}' times" if is_lists and role in OUTCOMES[:2] else _SPOKEN.get(role, role) for role in numeric
    }
    if renamed := [f"{each} as the {spoken[role]}" for role, each in numeric.items() if each.header.lower() != role]:
        notes.append(f"Took {series(renamed)}.")
    numeric = split_spans(numeric)
    timed = [role for role in numeric if role in (*AGES, "entry", "truncation") or (is_lists and role in OUTCOMES)]
    for column in (numeric[role] for role in timed):
        if is_logarithm(column.header) and (column.present < _LARGEST_LOGARITHM).all():
            raise InputError(
                f"{column} holds logarithms, but a fit needs the times themselves. Undo the logarithm, and head the "
                "column with the unit alone. If these are plain times, change only the header."
            )
    counts = [column for role, column in numeric.items() if role not in timed]
    decimal = options.decimal or decimal_mark([numeric[role] for role in timed], counts, free, table.delimiter)
    if decimal == ",":
        notes.append("The decimal mark is a comma.")
    if grouped := first_grouped(list(numeric.values()), decimal):
        notes.append(f"In numbers such as {grouped}, the separator marks thousands.")
    parsed = {role: measures(column, role, decimal) for role, column in numeric.items()}
    may_be_marked = "survivors" if is_lists else None if "failures" in parsed else "time"
    for role in parsed.keys() - {may_be_marked}:
        refuse_rows(parsed[role].marked, f"{role} is marked as a survivor's time. Write a plain number.")
    if "entry" in parsed and re.search(r"(?i)trun|^tl$", numeric["entry"].header):
        entry = parsed["entry"].values
        entry[np.isnan(entry) | np.isneginf(entry)] = 0  # no truncation: the unit was watched from new
    units = {unit for role in timed if (unit := parsed[role].unit)}
    for column in free:
        spellings = {text.lower() for text in column.distinct if text}
        if timed and column.said & {"unit", "units", "uom"} and spellings <= UNITS.keys():
            units |= {UNITS[text] for text in spellings}
    if len(units) > 1:
        raise InputError(f"Its times are in {series(sorted(units))}. Convert them to one unit.")
    return parsed, units.pop() if units else None, decimal


def _listed(values: dict[str, Array]) -> list[Block]:
    """Lists of times side by side, one for each outcome."""
    blocks = []
    for role in (role for role in OUTCOMES if role in values):
        present = ~np.isnan(values[role])
        time = np.where(present, values[role], 1)
        refuse_rows(np.isinf(time) | (time < 0), f"a time among the {role} is negative or infinite. Correct it.")
        lower = np.zeros(len(time)) if role == "left-censored" else time
        upper = np.full(len(time), np.inf) if role == "survivors" else time
        blocks.append((lower, upper, np.where(present, values.get(f"{role} count", 1), 0)))
    return blocks


def _of_failures_only(covariates: dict[str, Array], named: Named) -> dict[str, Array]:
    """Where a row of lists holds several units, only a cause is known to belong to one of them."""
    if named.conditions:
        raise InputError(
            f"Some rows list several times, so it is not clear which of them {named.conditions[0]} belongs to. "
            "Give each time its own row."
        )
    return {named.causes.key: covariates[named.causes.key]} if named.causes else {}


def _tallied_in_groups(
    roles: Roles,
    values: dict[str, Array],
    covariates: dict[str, Array],
    named: Named,
    layout: str | None,
    notes: list[str],
) -> list[Block]:
    """Within the named conditions. Any other covariate that would change the reading, had it been named, is removed."""
    keys, rows = [covariates[column.key] for column in named.conditions], len(next(iter(values.values())))
    blocks = tallied(roles, values, Groups(keys, rows), layout, notes)
    for key in [key for key in covariates if all(key != column.key for column in named.columns)]:
        groups = Groups([*keys, covariates[key]], rows)
        with suppress(InputError):
            if groups.first.all() or np.array_equal(blocks, tallied(roles, values, groups, layout, [])):
                continue
        del covariates[key]
        notes.append(
            f"The numbers may start afresh for each {quoted(key)}. To use that column, name it as the data are read: "
            "with --by or --formula (in Python, covariates)."
        )
    return blocks


def _from_blocks(blocks: list[Block], entry: Array | None, discrete: bool) -> tuple[LifeData, Array]:
    """The life data, and the table's row that each of their rows came from."""
    lower, upper, count = map(np.concatenate, zip(*blocks, strict=True))
    kept = np.flatnonzero(count != 0)
    entries = None if entry is None else np.tile(entry, len(blocks))[kept]
    try:
        data = LifeData(lower=lower[kept], upper=upper[kept], count=count[kept], entry=entries, discrete=discrete)
    except RowError as error:
        raise RowError(kept[list(error.rows)].tolist(), error.fault) from None
    return data, kept % len(blocks[0][0])


def _from_units(
    roles: Roles, values: dict[str, Array], kinds: Array | None, table: Table, options: Options, notes: list[str]
) -> LifeData:
    """From rows that are each one unit, or several that are alike."""
    if kinds is not None and (kinds == BLANK).any():
        raise fill_blanks(roles.get("event") or roles["censored"], kinds, table.label)
    if "start" in roles:
        dates = {role: roles[role] for role in DATES if role in roles}
        values["time"], failed = ages(dates, None if kinds is None else kinds != RIGHT, table.epoch, options, notes)
        kinds = np.where(failed, EXACT, RIGHT) if kinds is None else kinds
    if "lower" in values or "upper" in values:
        lower, upper = interval_ends(values, kinds, notes)
        return LifeData(
            lower=lower, upper=upper, count=values.get("count"), entry=values.get("entry"), discrete=options.discrete
        )
    time = values["time"]
    if kinds is not None and "time" in roles and not options.layout:
        _check_inspection(roles["time"], kinds)
    kinds = np.full(len(time), EXACT) if kinds is None else kinds
    refuse_rows(kinds == INTERVAL, "the unit failed in an interval, but has one time. Give columns lower and upper.")
    data = LifeData(
        time, kinds != RIGHT, count=values.get("count"), entry=values.get("entry"), discrete=options.discrete
    )
    lower = np.where(kinds == LEFT, 0, time)
    if options.layout == "cumulative":
        raise InputError(f"Running totals need a column of failures. Name it with {column_flag('failures')}.")
    if options.layout == "current-status":
        lower[kinds == EXACT] = 0
    elif options.layout == "life-table":
        inspections = np.unique(np.append(time, 0))
        lower = np.where(kinds == EXACT, inspections[np.searchsorted(inspections, time) - 1], lower)
    return LifeData(lower=lower, upper=data.upper, count=data.count, entry=data.entry, discrete=options.discrete)


def _check_inspection(time: Column, kinds: Array) -> None:
    if speaks_of_inspection(time.header) and "last" not in time.said and EXACT in kinds and LEFT not in kinds:
        choices = {
            "each unit was inspected once": {"layout": "current-status"},
            "they happened since the time before": {"layout": "life-table"},
            "they happened at that very time": {"layout": "exact"},
        }
        raise Question(f"{time} may be when failures were found, and not when they happened.", choices)


def _with_marks(times: Measures, kinds: Array | None, roles: Roles, notes: list[str]) -> Array | None:
    """The status, with what the times themselves say."""
    if not times.marked.any():
        return kinds
    notes.append(f"A time such as {roles['time'].cells[int(times.marked.argmax())]} is a unit still running.")
    if kinds is None:
        return np.where(times.marked, RIGHT, EXACT)
    failed = (kinds != RIGHT) & (kinds != BLANK)
    refuse_rows(times.marked & failed, "the time is marked as a survivor's, but the status is failed. Correct one.")
    return np.where(times.marked, RIGHT, kinds)


def _all_failed(roles: Roles, free: list[Column], given: dict[str, str | None], notes: list[str]) -> None:
    time = roles["time"]
    if time.said & RUNNING - {"running", "operating", "operational", "working", "active"} and "event" not in given:
        cure = "Add a status column, or write a survivor's time as 120+. If all failed, give --column event=none."
        raise InputError(f"{time} speaks of survivors, but nothing says which units they are. {cure}")
    if free or notes or any(each.header.lower() != role for role, each in roles.items()):
        notes.append("There is no status column, so all units are taken as failed.")


def _check_total(times: Array, table: Table) -> None:
    """Refuse a sum with no label, where something else sets its row apart."""
    if len(times) > 3 and times[-1] > times[:-1].max() and np.isclose(times[-1], times[:-1].sum(), rtol=1e-9, atol=0):
        rows, lines = table.rows, table.lines
        shorter = len(filled(rows[-1])) < min(len(filled(row)) for row in rows[:-1])
        if shorter or table.place == "row" or lines[-1] - lines[-2] > max(1, lines[1] - lines[0]):
            fault = "the time is the sum of those above. Remove a total; move a unit's row up."
            raise RowError([len(times) - 1], fault)
