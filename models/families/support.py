"""Whether data lie where a family's lifetimes can."""

import numpy as np

from lifebayes.models.data.life_data import AT_ZERO, LifeData, refuse_rows
from lifebayes.models.families.family import Family


def check_support(family: Family, data: LifeData, onset: float) -> None:
    """`onset` is the least that the family's can be."""
    present = data.count > 0
    exact = data.lower == data.upper
    lifetimes = f"{family.name} lifetimes are"
    outlived = np.where(exact | (not family.discrete), data.lower, np.floor(data.lower) + 1)
    refuse_rows(
        present & (outlived >= family.support),
        f"{lifetimes} below {family.support:g}. Rescale the times, or choose another family.",
    )
    refuse_rows(
        present & ((data.upper < onset) | ((data.upper == onset) & ~exact & (not family.discrete))),
        f"the unit failed, but {lifetimes} at least {onset:g}. "
        + (
            f"Give '{family.onset}' a value or a prior that allows for the earliest failure."
            if isinstance(family.onset, str)
            else "Correct the time, or the family's support."
        ),
    )
    if not family.discrete:
        refuse_rows(data.upper == 0, AT_ZERO)
        return
    refuse_rows(
        present & np.where(exact, data.lower % 1 != 0, (data.lower > 0) & (np.floor(data.lower) + 1 > data.upper)),
        f"the unit did not fail at a whole number, but {lifetimes} discrete. Count the time in whole periods, "
        "or choose a continuous family.",
    )
    refuse_rows(
        present & exact & (data.entry > 0) & (data.entry == data.lower),
        "the unit failed at its entry, but entry is the last period that it is known to have outlived. Lower it by 1.",
    )
    refuse_rows(
        present & np.isinf(data.upper) & (data.lower == 0) & (onset == 0),
        "a unit is running at time 0, where these lifetimes can end. If it outlived period 0, write 0.5; "
        "if it was never watched, remove the row.",
    )
