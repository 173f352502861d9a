"""Lives from a table that keeps failures and survivors apart: as numbers of units at each time, or as lists."""

from contextlib import suppress

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import since_the_last
from lifebayes.models.data.interval_ends import interval_ends
from lifebayes.models.data.life_data import refuse_rows
from lifebayes.models.data.row_groups import Groups
from lifebayes.models.errors import InputError, quoted
from lifebayes.readers.life_data.layouts import MEANINGS, follows, layout_of
from lifebayes.readers.life_data.lives import Block, Lives
from lifebayes.readers.questions import Question
from lifebayes.readers.role_table import CUMULATIVE
from lifebayes.readers.roles.reading import OUTCOMES, Reading
from lifebayes.readers.values import Column, labels
from lifebayes.readers.vocabulary import WITHDRAWN

_GROUPED = "If the table holds several groups, name their column with --by or --formula (in Python, covariates)."


def listed(reading: Reading) -> Lives:
    """Lists of times side by side. Where a row holds several, only a cause is known to belong to one of them."""
    blocks = []
    for role in (role for role in OUTCOMES if role in reading.values):
        is_listed = ~np.isnan(times := reading.values[role])
        refuse_rows(np.isinf(times) | (times < 0), f"a time among the {role} is negative or infinite. Correct it.")
        lower = np.zeros(len(times)) if role == "left-censored" else times
        upper = np.full(len(times), np.inf) if role == "survivors" else times
        blocks.append((lower, upper, np.where(is_listed, reading.values.get(f"{role} count", 1), 0)))
    lives = Lives.of(blocks)
    if len(np.unique(lives.origins)) < len(lives.origins):
        if reading.conditions:
            fault = f"Some rows list several times, so it is not clear which {reading.conditions[0]} belongs to."
            raise InputError(f"{fault} Give each time its own row.")
        reading.covariates = {column.key: reading.covariates[column.key] for column in reading.used}
    return lives


def counted(reading: Reading) -> Lives:
    """Within the model's conditions. Any other covariate that would change the reading, if named, is removed."""
    values, covariates, rows = reading.values, reading.covariates, len(reading.table.rows)
    if reading.has("exposure"):
        return _exposed(reading)
    if "lower" in values or "upper" in values:
        values["time"], values["upper"] = interval_ends(values, None, reading.notes)
    refuse_rows(~np.isfinite(values["time"]), "the time is missing or infinite. Correct it or remove the row.")
    named = [labels.one_spelling(column.key, covariates[column.key])[0] for column in reading.conditions]
    blocks = _tallied(reading, Groups(named, rows), reading.notes)
    for key in [column.key for column in reading.free]:
        groups = Groups([*named, covariates[key]], rows)
        with suppress(InputError):
            if groups.first.all() or np.array_equal(blocks, _tallied(reading, groups, [])):
                continue
        del covariates[key]
        reading.notes.append(f"The numbers may start afresh for each {quoted(key)}, which is not kept. {_GROUPED}")
    return Lives.of(blocks)


def repairs(reading: Reading) -> Lives:
    """Numbers of a unit's failures: at each time, between two, or since its last inspection."""
    values, layout, failures = reading.values, reading.options.layout, reading.roles.get("failures")
    if not failures or reading.has("survivors", "at-risk", "exposure") or layout == "current-status":
        raise InputError("Repairs are counted for each unit, at its own ages. Give only those and its failures.")
    count, end = _counts(reading)["failures"], values["upper" if "upper" in values else "time"]
    refuse_rows(~np.isfinite(end + values["failures"]), "the time or the number of failures is missing. Fill it in.")
    if not layout and not reading.has("lower", "upper", "entry") and not reading.roles["time"].speaks_of("inspection"):
        answers = {MEANINGS[each]: {"layout": each} for each in ("exact", "life-table", "cumulative")}
        raise Question(f"The headers do not show when the repairs in {failures} were made.", answers)
    if layout == "cumulative" or failures.said & CUMULATIVE:
        count = since_the_last(count, end, reading.units)
    start = values.setdefault("entry", values.get("lower", 0 * end))
    lower = np.where((count == 0) | (layout == "exact"), end, start)
    return Lives(lower, np.where(count > 0, end, np.inf), np.maximum(count, 1), np.arange(len(end)))


def _exposed(reading: Reading) -> Lives:
    """Under a constant rate only the totals count. They are shared out as in a test that the clock stopped."""
    total, failures = reading.values["exposure"], _counts(reading)["failures"]
    is_valid = np.isfinite(total) & (total >= 0) & ((total > 0) | (failures == 0))
    refuse_rows(~is_valid, "the exposure must be a number above 0. Correct it or remove the row.")
    refuse_rows(np.isnan(reading.values["failures"]), "the number of failures is missing. Write 0 if there were none.")
    survivors = np.fmax(reading.values.get("at-risk", 0) - failures, 1)
    age = total / (failures / 2 + survivors)
    return Lives.of([(age / 2, age / 2, failures), (age, np.full(len(total), np.inf), survivors)])


def _counts(reading: Reading) -> dict[str, Array]:
    """By role, summed over its columns. A blank is 0."""
    counts = {}
    for role in (*OUTCOMES, "at-risk"):
        if parts := [column for name, column in reading.values.items() if name.split()[0] == role]:
            counts[role] = np.nansum(parts, axis=0)
            refuse_rows(~np.isfinite(counts[role]) | (counts[role] < 0), f"{reading.roles[role]} must be 0 or more.")
    return counts


def _tallied(reading: Reading, groups: Groups, notes: list[str]) -> list[Block]:
    roles, values, layout = reading.roles, reading.values, reading.options.layout
    time, counts = values["time"], _counts(reading)
    left_at_each = roles["survivors"] if counts.keys() == {"survivors"} else None
    # With no column of failures, survivors are those left at each time; or else they were withdrawn at each failure.
    if left_at_each and not left_at_each.said & WITHDRAWN and (time[0] == 0 or "survivors" in left_at_each.known_as):
        if "upper" in values:
            raise InputError(f"{left_at_each} counts survivors, but no column counts failures. Add one.")
        counts["failures"] = _falls(left_at_each, values["survivors"], time, groups)
        layout = "exact" if layout == "exact" else "life-table"
        notes.append(f"Each fall in {left_at_each} is taken as failures, and none as units withdrawn.")
    failures = counts.setdefault("failures", np.ones(len(time)))
    if "failures" in roles and roles["failures"].said & CUMULATIVE and (not layout or "upper" in values):
        layout = "cumulative"
    layout = layout or ("life-table" if "upper" in values else "exact" if "failures" not in roles else None)
    layout = layout or layout_of(roles, time, counts, groups)
    notes.append(f"Read as numbers of units, where {MEANINGS[layout]}.")
    never, start = np.full(len(time), np.inf), np.zeros(len(time))
    left = [(start, time, counts["left-censored"])] if "left-censored" in counts else []
    if layout == "current-status":
        survivors = counts["at-risk"] - failures if "at-risk" in counts else counts.get("survivors", start)
        refuse_rows(survivors < 0, "more units failed than were inspected. Correct one of the numbers.")
        return [(start, time, failures), (time, never, survivors), *left]
    if layout == "cumulative":
        failures = failures - groups.previous(failures)
        refuse_rows(failures < 0, f"the running total of failures falls. Correct it. {_GROUPED}")
    lower, upper = (time, values["upper"]) if "upper" in values else _intervals(time, failures, groups, layout, notes)
    withdrawn = _withdrawn(reading, counts, failures, groups)
    if not withdrawn.any() and np.isfinite(upper).all():
        notes.append("The table shows no survivors, so all units are taken as failed.")
    elif layout != "exact" and withdrawn[~groups.last].any():
        notes.append("Units that left during an interval are taken as running at its end.")
    return [(lower, upper, failures), (np.where(np.isfinite(upper), upper, lower), never, withdrawn), *left]


def _falls(column: Column, survivors: Array, time: Array, groups: Groups) -> Array:
    """The failures since the row before, from the number still running at each time."""
    if time[groups.first].any():
        raise InputError(f"{column} counts the units still running, but not how many began. Add a row for time 0.")
    refuse_rows(np.isnan(survivors), f"{column} is missing. Fill it in or remove the row.")
    falls = groups.previous(survivors, survivors) - survivors
    refuse_rows(falls < 0, f"{column} rises, which survivors cannot. Correct it. {_GROUPED}")
    return falls


def _intervals(time: Array, failures: Array, groups: Groups, layout: str, notes: list[str]) -> tuple[Array, Array]:
    if layout == "exact":
        return time, time
    refuse_rows(time <= groups.previous(time, -1), f"the times of a life table must rise. {_GROUPED}")
    if not time[groups.first].any() and failures[groups.first].any() and groups.later.any():
        notes.append("The first time is 0, so each time starts its interval. The last is as long as the one before.")
        return time, groups.following(time, 2 * time - groups.previous(time))
    return groups.previous(time), time


def _withdrawn(reading: Reading, counts: dict[str, Array], failures: Array, groups: Groups) -> Array:
    """How many units were last seen running in each row."""
    roles, time = reading.roles, reading.values["time"]
    survivors = counts.get("survivors", np.zeros(len(time)))
    have_left = "survivors" not in roles or bool(roles["survivors"].said & WITHDRAWN)
    if "at-risk" in counts:
        at_risk = counts["at-risk"]
        if not groups.steps(at_risk).any() or not at_risk[groups.later].any():  # the number that began the test
            at_risk = groups.initial(at_risk) - groups.sums_before(failures + survivors * have_left)
    elif not have_left and follows(survivors + failures, failures, groups):  # they are those still on test
        at_risk = survivors + failures
    else:
        return survivors
    withdrawn = at_risk - failures - groups.following(at_risk)
    if "at-risk" in counts and "survivors" in counts:
        # Where the time starts again, so does a group. Its last row keeps all that did not fail.
        withdrawn = np.where(groups.following(time) < time, at_risk - failures, withdrawn)
    fault = "the number at risk, less the failures, is below the next row's number at risk"
    refuse_rows(withdrawn < 0, f"{fault}. Correct it; or give units that entered late a row and an 'entry'. {_GROUPED}")
    return withdrawn
