"""Which columns tell how the lives ended: a status, numbers of failures and survivors, or lists of their times."""

import numpy as np

from lifebayes.models.errors import InputError
from lifebayes.readers.questions import naming, series
from lifebayes.readers.role_table import CUMULATIVE
from lifebayes.readers.roles.ages import ask_for, could_be_ages
from lifebayes.readers.roles.reading import AGES, DATES, OUTCOMES, STATUS, Reading
from lifebayes.readers.values import Column, headers, is_status, labels, names_kinds
from lifebayes.readers.vocabulary import COUNT, NUMBERING, WITHDRAWN, meaning


def _is_counted(column: Column) -> bool:
    """Whether the header itself says that it counts units."""
    return bool(column.said & (COUNT | NUMBERING)) or column.header.startswith("#")


def has_plain_status(reading: Reading) -> bool:
    """One that could be no number of units, and no list of times."""
    known = [column for role in STATUS for column in reading.known(role) if column.sample]
    is_plain = any(not column.is_numeric or column.known_as.isdisjoint(OUTCOMES) for column in known)
    return is_plain or reading.has(*STATUS) or bool(reading.options.failed)


def take_lists(reading: Reading) -> bool:
    """Failures' times in one column and survivors' in another, each with any counts, as in "failures count"."""
    ages = [each for each in reading.free if not _is_counted(each) and (could_be_ages(each) or not each.sample)]
    lists = {role: [each for each in ages if role in each.known_as] for role in OUTCOMES if reading.is_open(role)}
    listed = [column for rivals in lists.values() for column in rivals]
    outcomes = [role for role in OUTCOMES if reading.has(role) or lists.get(role)]
    others = [x for x in reading.free if x.known_as.isdisjoint(OUTCOMES) and (x in ages or x.known_as & set(AGES))]
    if reading.has(*AGES, *DATES, "at-risk", "exposure") or "failures" not in outcomes or len(outcomes) < 2:
        return False
    if any(column.sample for column in others) and not (listed and all("time" in each.known_as for each in listed)):
        return False
    for role, rivals in lists.items():
        reading.settle(role, rivals)
    filled = {role: ~reading.roles[role].is_blank for role in OUTCOMES if reading.has(role)}
    counts = [each for each in reading.free if _is_counted(each) and each.is_whole and not each.is_index]
    for count in counts if reading.is_open("count") and not reading.questions else []:
        before = [role for role in filled if reading.roles[role].position == count.position - 1]
        own = count.known_as & filled.keys() or [x for x in before if np.array_equal(filled[x], ~count.is_blank)]
        if not own and (sum(filled.values()) > 1).any():  # type: ignore[union-attr]
            raise InputError(f"It is not clear which times {count} counts. Put a column of counts after each list.")
        for role in own or filled:
            reading.give(f"{role} count", count)
    return True


def take_tallies(reading: Reading) -> None:
    """The columns that count failures, survivors and units at risk. Further ones add up, as "failures 2"."""
    failures, survivors, totals = (
        [column for column in reading.known(role) if "time" not in column.known_as]
        for role in ("failures", "survivors", "at-risk")
    )
    others = set(reading.free) - {*failures, *survivors, *totals}
    has_time = reading.has(*AGES, "exposure") or any(could_be_ages(x) or x.known_as & set(AGES) for x in others)
    standing = [column for column in survivors if not column.said & (WITHDRAWN | {"s"})]
    if not has_time or reading.has("count") or (failures and _is_a_status(reading, failures[0], survivors, totals)):
        return
    if not failures and not reading.has("failures"):
        reading.settle("survivors", [column for column in standing if column.present.max() > 2])
        if reading.has("exposure"):
            ask_for(reading, "failures", [column for column in reading.free if column.is_whole])
        return
    failures = [column for column in failures if not column.said & CUMULATIVE] or failures
    for role, parts in (("failures", failures), ("survivors", standing[:1] or survivors)):
        whole = sum(np.nan_to_num(column.values) for column in parts)
        sums = [column for column in parts if len(parts) > 2 and np.array_equal(2 * column.values, whole)]
        for number, column in enumerate(sums[:1] or parts, 1):
            reading.give(role if number == 1 else f"{role} {number}", column)
    reading.settle("at-risk", totals or reading.known("count"))
    if not reading.has(*AGES) and not reading.roles["failures"].is_binary:  # 0 and 1 may still be a status
        reading.settle("exposure", reading.known("exposure"))


def _is_a_status(reading: Reading, failures: Column, survivors: list[Column], totals: list[Column]) -> bool:
    """Whether 0 and 1, or 1 and 2, under a header such as `failed` are codes and not numbers of units."""
    if _is_counted(failures) or reading.has("exposure") or not (failures.is_binary or set(failures.present) == {1, 2}):
        return False
    sounds_summed = failures.said & {"failures", "events", "deaths"} or reading.known("exposure")
    if sounds_summed and (reading.known("count") or not failures.is_binary):
        return False
    has_totals = any(not column.is_binary and column.said != {"total"} for column in totals)
    are_flags = all(x.is_binary and (len(x) < 3 or not (x.values + failures.values > 1).any()) for x in survivors)
    return are_flags and not has_totals and not reading.has("at-risk", "survivors")


def take_status(reading: Reading) -> None:
    """By its header; or else by its cells, if those can only be a status."""
    known = [*dict.fromkeys(reading.known("event") + reading.known("censored")), *_flag_of_surpyval(reading)]
    known = [column for column in known if column.sample or not reading.has("end")]
    legible = [column for column in known if column.is_numeric or any(map(is_status, column.sample))]
    causes_tell = reading.causes and not reading.causes.map(labels.names_a_mode).all()
    rivals = legible or ([] if causes_tell else known) or list(filter(_spells_a_status, reading.free))
    if not rivals and not reading.has("end", "upper"):
        rivals = [each for each in reading.free if each.speaks_of("failure alone") and each.has_dates]
    if len(spelled := list(filter(names_kinds, rivals))) == 1:
        rivals = spelled  # it says all that the others do
    roles = ["censored" if headers.polarity(column.header) is False else "event" for column in rivals]
    if len(rivals) == 1 or (sorted(roles) == ["censored", "event"] and are_opposite(*rivals)):
        reading.give(roles[0], rivals[0])
    elif rivals:
        answers = {f"it is {each}": naming(**{role: each.name}) for each, role in zip(rivals, roles, strict=True)}
        reading.ask(f"{series(rivals)} could each be the status.", [], list(STATUS), answers)


def are_opposite(first: Column, second: Column) -> bool:
    """Whether two flags say the same, as `failed` and `censored` may."""
    return first.is_binary and second.is_binary and bool((first.values + second.values == 1).all())


def _spells_a_status(column: Column) -> bool:
    meanings = {meaning(text) for text in column.sample}
    if meanings == {True, False} or (meanings == {True} and all(len(text) > 1 for text in column.sample)):
        return True
    return meanings != {None} and names_kinds(column) and all(map(is_status, column.sample))


def _flag_of_surpyval(reading: Reading) -> list[Column]:
    """Its `c`, beside its `x`: 0 failed, 1 running, -1 left-censored, 2 interval-censored."""
    is_beside = any(column.header.lower() in ("x", "xl") for column in reading.columns)
    return [x for x in reading.free if is_beside and x.header.lower() == "c" and set(x.present) <= {-1, 0, 1, 2}]
