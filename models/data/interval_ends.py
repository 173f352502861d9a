"""The two ends of each life, from ends that may be missing and a status that may say more."""

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, refuse_rows


def interval_ends(values: dict[str, Array], kinds: Array | None, notes: list[str]) -> tuple[Array, Array]:
    """`values` holds two of lower, upper and time, or all three. `kinds` is None if there is no status."""
    lower, upper = (values[role] if role in values else values["time"] for role in ("lower", "upper"))
    if values.keys() >= {"lower", "upper", "time"}:
        neither = np.isnan(lower) & np.isnan(upper)
        lower, upper = np.where(neither, values["time"], lower), np.where(neither, values["time"], upper)
    no_lower, no_upper = np.isnan(lower) | np.isneginf(lower), np.isnan(upper) | np.isposinf(upper)
    refuse_rows(no_lower & no_upper, "both ends are missing. Fill one in or remove the row.")
    if kinds is None:
        kinds = np.where(no_upper, RIGHT, EXACT)
    failed = kinds == EXACT
    if "upper" not in values:
        # The lower end is a last inspection. A running unit was seen later, at its time.
        lower = np.where((kinds == RIGHT) & ~no_upper, upper, lower)
        if no_lower[failed].all():
            lower = np.where(failed, upper, lower)
        else:
            cure = "Write 0 if it was never inspected, or its time if that is exact."
            refuse_rows(failed & no_lower, f"the unit failed, but its last inspection is missing. {cure}")
        no_lower = no_lower & (kinds == LEFT)
    elif "lower" not in values or INTERVAL in kinds or LEFT in kinds:  # an exact failure needs only one age
        upper, no_upper = np.where(failed & no_upper, lower, upper), no_upper & ~failed
        if INTERVAL in kinds:
            lower, no_lower = np.where(failed & no_lower, upper, lower), no_lower & ~failed
    one_age = no_lower | no_upper | (lower == upper)
    refuse_rows((failed | (kinds == INTERVAL)) & no_upper, "the unit failed, but upper is missing. Fill it in.")
    refuse_rows((kinds == RIGHT) & ~one_age, "a running unit has an upper end. Remove it.")
    refuse_rows((kinds == LEFT) & ~one_age & (lower > 0), "a left-censored unit has a lower end. Remove it.")
    refuse_rows((kinds == INTERVAL) & (lower == upper), "the ends of the interval are the same. Correct one.")
    if (failed & no_lower).any():
        notes.append("A failure with no lower end is left-censored.")
    age = np.where(no_upper, lower, upper)
    lower = np.select([kinds == RIGHT, (kinds == LEFT) | no_lower], [age, 0], lower)
    return lower, np.where(kinds == RIGHT, np.inf, age)
