"""Life data from a table: its columns get their roles, and their values become lives in the layout that those show."""

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.life_data import RIGHT, LifeData, RowError
from lifebayes.models.errors import InputError
from lifebayes.readers.life_data import covariates, kinds, lives, measures, tallies, units
from lifebayes.readers.options import Options
from lifebayes.readers.questions import Ambiguous, Question, flag
from lifebayes.readers.roles import ages, histories, leftovers, outcomes, pooling
from lifebayes.readers.roles.reading import AGES, DATES, STATUS, TALLIES, Reading, fits
from lifebayes.readers.tables.table import TOTAL
from lifebayes.readers.tables.unheaded import unheaded
from lifebayes.readers.values import Cells, filled


@quietly
def life_data(table: Cells, options: Options) -> LifeData:
    table, implied = unheaded(table, options) if len(filled(table.header)) < 2 else (table, {})
    given = {role: name for role, name in options.columns.items() if str(name).lower() != "all"}
    reading = Reading(table, options, implied | given)
    try:
        _check_no_subtotal(reading)
        _assign_roles(reading)
        row_kinds = None if reading.has(*TALLIES) else _kinds(reading)
        if reading.options.repaired and reading.has(*TALLIES):
            histories.ask_about_histories(reading, None)
        if not reading.questions:
            return _assembled(reading, row_kinds)
    except Question as question:
        reading.questions.append(question)
    except RowError as error:
        raise RowError(error.rows, error.fault, reading.row_names.__getitem__) from None
    raise Ambiguous(reading.questions, [column.preview() for column in reading.columns])


def _check_no_subtotal(reading: Reading) -> None:
    for column in (x for x in reading.columns[:2] if x not in reading.used and x.plain_numbers(x.decimal) is None):
        if b"total" in column.characters.lower() and (totals := column.map(lambda x: bool(TOTAL.fullmatch(x)))).any():
            cure = "Remove it; or if that is a label, name its column in the model."
            raise InputError(f"{reading.table.where(int(totals.argmax()))} is a total among the units. {cure}")


def _assign_roles(reading: Reading) -> None:
    leftovers.ask_about_weights(reading)
    if not outcomes.has_plain_status(reading) and outcomes.take_lists(reading):
        return
    ages.take_dates(reading)
    if reading.has("exposure") or not (outcomes.has_plain_status(reading) or reading.has(*DATES)):
        outcomes.take_tallies(reading)
    if not reading.has(*TALLIES):
        reading.settle("left-censored", reading.known("left-censored"))
        reading.settle("count", [each for each in reading.known("count") if not each.is_index or each.position > 1])
        if reading.is_open(*STATUS):
            outcomes.take_status(reading)
    if not reading.has(*DATES, "exposure") and reading.asked.isdisjoint({"time", *DATES}):
        ages.take_ages(reading)
        ages.take_truncations(reading)
    if not reading.has(*TALLIES):
        leftovers.ask_about_statuses(reading)
    elif reading.has(*STATUS, *DATES, "count", *(AGES if reading.has("exposure") else ())) or reading.options.failed:
        raise InputError("Numbers of failures need either a time or an exposure, and no status, count or dates.")
    leftovers.ask_about_times(reading)
    leftovers.ask_about_counts(reading)


def _kinds(reading: Reading) -> Array | None:
    """Of each row. The causes are the status if nothing else tells which units are running."""
    end, time, found = reading.roles.get("end"), reading.roles.get("time"), None
    marks = time.characters.lower().replace(b"e+", b"") if time and reading.causes else b""
    ages_tell = (end and end.is_blank.any()) or (time and time.has_spans) or any(x.encode() in marks for x in ">≥*+")
    if reading.causes and reading.is_open(*STATUS) and not reading.has("upper") and not ages_tell:
        reading.give("event", reading.causes)
    try:
        found = kinds.kinds_of(reading) if reading.asked.isdisjoint(STATUS) else None
    except Question as question:
        reading.questions.append(question)
    histories.ask_about_histories(reading, None if found is None else found == RIGHT)
    return found


def _assembled(reading: Reading, row_kinds: Array | None) -> LifeData:
    if reading.options.as_of is not None and not reading.has("start"):
        raise InputError(f"--as-of is for dates. Name the first date with {flag(columns={'start': 'NAME'})}.")
    is_lists = not reading.has(*AGES, *DATES, "exposure")
    marked = measures.measure(reading, is_lists)
    status = [each for each in reading.status if each is not reading.causes and not reading.has("upper")]
    modes = [each for each in status if row_kinds is not None and kinds.has_failure_modes(each, row_kinds)]
    covariates.keep_covariates(reading, [*reading.free, *modes, *filter(None, [reading.roles.get("id")])])
    if reading.has(*TALLIES):
        tally = tallies.repairs if reading.options.repaired else tallies.counted
        found = tallies.listed(reading) if is_lists else tally(reading)
    else:
        found = units.unit_lives(reading, row_kinds, marked)
    data = lives.life_data_of(found, reading)
    reading.notes += _lost_roles(reading) + pooling.leftover_notes(reading.free, modes)
    if reading.has("failures 2"):
        counted = [column for role, column in reading.roles.items() if role.startswith("failures")]
        reading.notes.append(pooling.pooling_warning(counted, "give each mode its own rows, and use --causes"))
    return data


def _lost_roles(reading: Reading) -> list[str]:
    """A warning for each condition that would have been the status, the count or the entry, which the data now lack."""
    lacks_status = reading.is_open(*STATUS) and not reading.has("failures", "upper")
    lacking = [role for role in ("count", "entry") if reading.is_open(role)] + [*STATUS] * lacks_status
    lost = [(x, role) for x in reading.conditions for role in lacking if role in x.known_as and fits(x, role)]
    warning = "Warning: {} is a covariate, so it is not read as {!r}. If it is both, give {}."
    return [warning.format(column, role, flag(columns={role: column.name})) for column, role in lost]
