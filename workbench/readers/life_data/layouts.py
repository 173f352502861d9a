"""What the failures in a row of a table mean. The headers and the numbers often allow only one reading."""

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.row_groups import Groups
from lifebayes.readers.questions import Answers, Question, naming
from lifebayes.readers.role_table import EXAMINED
from lifebayes.readers.roles.reading import fits
from lifebayes.readers.values import Column
from lifebayes.readers.vocabulary import WITHDRAWN

MEANINGS = {
    "exact": "each failure happened at its row's time",
    "life-table": "a row counts the new failures between one time and the next",
    "cumulative": "a row counts all failures so far, among the same units",
    "current-status": "each row has units of its own, inspected once",
}
_MOST_TIED = 3  # failures at each time, on average, for the times to be exact


def layout_of(roles: dict[str, Column], time: Array, counts: dict[str, Array], groups: Groups) -> str:
    failures, totals = counts["failures"], counts.get("at-risk")
    if totals is None and "survivors" in roles and not roles["survivors"].said & WITHDRAWN:
        totals = failures + counts["survivors"]
    steps = groups.steps(time)
    is_rising = bool((steps > 0).all())
    said = roles["at-risk"].said if "at-risk" in roles else set()
    are_same_units = totals is None or follows(totals, failures, groups)
    # A list of exact times, with failures and survivors in columns of their own, mostly has one of them in a row.
    is_listed = "at-risk" not in roles and 2 * ((failures == 0) | (totals == failures)).sum() > len(time)
    possible = {
        "exact": are_same_units or is_listed,
        "life-table": are_same_units and is_rising,
        "cumulative": len(counts) == 1 and is_rising and (groups.steps(failures) >= 0).all(),
        "current-status": totals is not None,
    }
    if totals is not None and is_rising and len(steps):
        if not groups.steps(totals).any():  # the number that began the test, on every row
            possible["cumulative"] = (groups.steps(failures) >= 0).all()
            possible["life-table"] = (groups.sums_before(failures) + failures <= totals).all()
        only_failures_leave = len(steps) > 1 and (totals == groups.previous(totals - failures, totals)).all()
        if only_failures_leave or not totals[groups.later].any() or said & {"risk", "nrisk", "entering", "lx"}:
            possible = {"exact": True, "life-table": True}
    layouts = [layout for layout, is_possible in possible.items() if is_possible]
    if layouts == ["exact", "life-table"] and len(counts) > 1:
        if roles["time"].speaks_of("inspection"):
            return "life-table"
        is_regular = len(steps) > 1 and np.ptp(steps) < 1e-9 * time.max()
        layouts = layouts if is_regular or failures.mean() > _MOST_TIED else ["exact"]
    could_be_summed = len(counts) == 1
    if "at-risk" in roles and "survivors" not in roles and "current-status" in layouts:
        could_be_summed = "exposure" in roles["time"].known_as or not _are_ages(roles["time"], roles["at-risk"], groups)
    if len(layouts) == 1 and not could_be_summed:
        return layouts[0]
    raise _which(roles, layouts, could_be_summed)


def follows(totals: Array, failures: Array, groups: Groups) -> bool:
    """Whether each row's units could be the survivors of the row before."""
    return bool(groups.later.any() and (totals <= groups.previous(totals - failures, np.inf)).all())


def _are_ages(time: Column, totals: Column, groups: Groups) -> bool:
    """Whether the times of units that were each inspected once are surely ages, and not summed over the units."""
    if "age" in time.said or time.speaks_of("inspection") or "inspected" in totals.said:
        return True
    is_in_order = (np.diff(time.values) >= 0).all() or (groups.later.any() and (groups.steps(time.values) >= 0).all())
    return bool(is_in_order and totals.said & EXAMINED and "total" not in time.said)


def _which(roles: dict[str, Column], layouts: list[str], could_be_summed: bool) -> Question:
    time, failures = roles["time"], roles["failures"]
    answers: Answers = {MEANINGS[layout]: {"layout": layout} for layout in layouts}
    doubt = f"The headers and numbers do not show when the units in {failures} failed."
    if could_be_summed:
        answers[f"{time} is the exposure, summed over each row's units"] = naming(exposure=time.name)
    if "survivors" not in roles and fits(failures, "event"):
        answers[f"{failures} holds codes, and not numbers of units"] = naming(event=failures.name)
    if roles.keys().isdisjoint({"survivors", "at-risk"}):
        doubt += " No column counts survivors: if there were any, add a column 'survivors'."
    return Question(doubt, answers)
