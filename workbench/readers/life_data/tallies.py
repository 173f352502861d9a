"""Life data from a table that counts, at each time, the units that failed and those that did not."""

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import refuse_rows
from lifebayes.models.errors import InputError
from lifebayes.readers.life_data.groups import Groups
from lifebayes.readers.options import Question
from lifebayes.readers.roles import claims
from lifebayes.readers.roles.assignment import Roles
from lifebayes.readers.values.columns import Column
from lifebayes.readers.values.headers import outcome_of, speaks_of_inspection

Block = tuple[Array, Array, Array]
"""For each row of the table: a lower end, an upper end, and the number of units between them."""

_GROUPED = "If the table holds several groups, name their column with --by or --formula (in Python, covariates)."
_MEANINGS = {
    "exact": "each failure happened at its row's time",
    "life-table": "a row counts the new failures between one time and the next",
    "cumulative": "a row counts all failures so far, among the same units",
    "current-status": "each row has units of its own, inspected once",
}


def tallied(
    roles: Roles, values: dict[str, Array], groups: Groups, layout: str | None, notes: list[str]
) -> list[Block]:
    """`values` holds the numbers of each role, with `lower` and `upper` if the rows are intervals."""
    time = values.get("time", values.get("lower", np.empty(0)))
    counts = {}
    for role in ("failures", "survivors", "left-censored", "at-risk"):
        if parts := [column for name, column in values.items() if name.split()[0] == role]:
            counts[role] = np.nansum(parts, axis=0)
            refuse_rows(~np.isfinite(counts[role]) | (counts[role] < 0), f"{roles[role]} must be 0 or more.")
    if claims.is_survival_table(roles):
        counts["failures"] = _falls(roles["survivors"], values["survivors"], time, groups)
        layout = "exact" if layout == "exact" else "life-table"
        notes.append(f"Each fall in {roles['survivors']} is taken as failures, and none as units withdrawn.")
    elif "failures" not in roles and "upper" in values and claims.standing(list(roles.values())):
        raise InputError(f"{roles['survivors']} counts survivors, but no column counts failures. Add one, 'failures'.")
    failures = counts.setdefault("failures", np.ones(len(time)))
    if "upper" in values:
        layout = "cumulative" if claims.is_cumulative(roles.get("failures")) else layout or "life-table"
    else:
        layout = layout or _layout(roles, time, counts, groups)
    notes.append(f"Read as numbers of units, where {_MEANINGS[layout]}.")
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
    withdrawn = _withdrawn(roles, counts, failures, time, groups)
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


def _withdrawn(roles: Roles, counts: dict[str, Array], failures: Array, time: Array, groups: Groups) -> Array:
    """How many units were last seen running in each row."""
    survivors = counts.get("survivors", np.zeros(len(time)))
    if "at-risk" in counts:
        at_risk = counts["at-risk"]
        if not groups.steps(at_risk).any() or not at_risk[groups.later].any():  # the number that began the test
            at_risk = groups.initial(at_risk) - groups.sums_before(failures + _leaving(roles, survivors))
    elif "survivors" in counts and _remain(roles, survivors, failures, groups):
        at_risk = survivors + failures
    else:
        return survivors
    withdrawn = at_risk - failures - groups.following(at_risk)
    if "at-risk" in counts and "survivors" in counts:
        # Where the time starts again, so does a group. Its last row keeps all that did not fail.
        withdrawn = np.where(groups.following(time) < time, at_risk - failures, withdrawn)
    refuse_rows(
        withdrawn < 0,
        "the number at risk, less the failures, is below the next row's number at risk. Correct it; "
        f"or, if units entered late, give each a row with its age in a column 'entry'. {_GROUPED}",
    )
    return withdrawn


def _leaving(roles: Roles, survivors: Array) -> Array:
    is_withdrawals = "survivors" in roles and claims.is_withdrawals(roles["survivors"])
    return survivors if is_withdrawals else np.zeros(len(survivors))


def _remain(roles: Roles, survivors: Array, failures: Array, groups: Groups) -> bool:
    """Whether the survivors are those still on test after each row, and not those that left in it."""
    return not claims.is_withdrawals(roles["survivors"]) and _follows(survivors + failures, failures, groups)


def _follows(totals: Array, failures: Array, groups: Groups) -> bool:
    """Whether each row's units could be the survivors of the row before."""
    return bool(groups.later.any() and (totals <= groups.previous(totals - failures, np.inf)).all())


def _layout(roles: Roles, time: Array, counts: dict[str, Array], groups: Groups) -> str:
    """What the failures in a row mean. The numbers often allow only one reading."""
    failures, totals = counts["failures"], counts.get("at-risk")
    if "failures" not in roles:
        return "exact"
    if claims.is_cumulative(roles["failures"]):
        return "cumulative"
    if totals is None and "survivors" in roles and not claims.is_withdrawals(roles["survivors"]):
        totals = failures + counts["survivors"]
    if totals is None:
        return _exact_or_grouped(roles, time, counts, groups)
    named = outcome_of(roles["at-risk"].header) if "at-risk" in roles else None
    steps = groups.steps(time)
    rising = len(steps) > 0 and bool((steps > 0).all())
    only_failures_leave = rising and len(steps) > 1 and (totals == groups.previous(totals - failures, totals)).all()
    if named == "at-risk" or only_failures_leave or (len(steps) and not totals[groups.later].any()):
        return _exact_or_grouped(roles, time, counts, groups)
    doubt = f"{roles['failures']} may count failures among the same units in every row, or among different ones."
    if rising and not groups.steps(totals).any():
        possible = {
            "cumulative": (groups.steps(failures) >= 0).all(),
            "life-table": (groups.sums_before(failures) + failures <= totals).all(),
        }
        if layouts := [layout for layout, fits in possible.items() if fits]:
            is_inspected = named == "examined" and "total" not in roles["at-risk"].said
            raise _ask(doubt, ["current-status", *layouts] if is_inspected else [*layouts, "current-status"])
    elif rising and _follows(totals, failures, groups):
        same_units = ["life-table", "exact"] if _is_grouped(time, failures, groups) else ["exact", "life-table"]
        # In a short table, separate samples may well happen to get smaller.
        raise _ask(
            doubt, ["current-status", *same_units] if named and len(time) < 5 else [*same_units, "current-status"]
        )
    if "at-risk" not in roles and 2 * ((failures == 0) | (totals == failures)).sum() > len(time):
        raise _ask(f"{roles['failures']} may have failed at those times, or before.", ["exact", "current-status"])
    return "current-status"


def _is_grouped(time: Array, failures: Array, groups: Groups) -> bool:
    """Exact times are irregular, and few units share one."""
    steps = groups.steps(time)
    return (len(steps) > 1 and np.ptp(steps) < 1e-9 * time.max()) or failures.mean() > 3


def _exact_or_grouped(roles: Roles, time: Array, counts: dict[str, Array], groups: Groups) -> str:
    failures = counts["failures"]
    alone = counts.keys() == {"failures"}
    if not (groups.steps(time) > 0).all() or (alone and claims.is_counted(roles["failures"]) and failures.all()):
        return "exact"
    if speaks_of_inspection(roles["time"].header) and not alone:
        return "life-table"
    grouped = _is_grouped(time, failures, groups) or (alone and not failures.all())
    if not grouped and not alone:
        return "exact"
    doubt = f"The units in {roles['failures']} may have failed at those times, or since the time before."
    if alone:
        doubt += " No column counts survivors: if there were any, add a column 'survivors' first."
    layouts = ["life-table", "exact"] if grouped else ["exact", "life-table"]
    if alone and (groups.steps(failures) >= 0).all():
        layouts.append("cumulative")
    if "survivors" in counts and "at-risk" not in counts:
        layouts.append("current-status")
    raise _ask(doubt, layouts)


def _ask(doubt: str, layouts: list[str]) -> InputError:
    return Question(doubt, {_MEANINGS[layout]: {"layout": layout} for layout in layouts})
