"""Covariates that change during a unit's life, as columns that hold each unit's whole history of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import first_rows, last_rows, places_within, previous
from lifebayes.models.data.life_data import UNIT, LifeData, recorded_times, time_column
from lifebayes.models.errors import InputError, in_words

MOST_STEPS = 200
"""Of one unit. Each adds a term to every formula."""
_MOST_CELLS = 20_000_000  # the rows times those steps


def start_of(step: int) -> str:
    return time_column(f"start of step {step}")


def in_step(key: str, step: int) -> str:
    """The column of what that covariate was then."""
    return f"[{key} in step {step}]"


def _steps_begun(data: LifeData, values: Sequence[Array]) -> Array:
    """For each row, whether its unit's values differ from those in the row before."""
    unit = data.columns[UNIT]
    return first_rows(unit) | np.any([x != np.roll(x, 1) for x in values], axis=0)


@dataclass(frozen=True)
class Changes:
    """It is false if nothing changes."""

    names: tuple[str, ...] = ()
    """The data's columns that change."""
    steps: int = 0
    """The most that a unit has. One that has fewer begins with some that last no time."""

    def __bool__(self) -> bool:
        return bool(self.names)

    @classmethod
    def among(cls, data: LifeData, table: Mapping[str, Array]) -> "Changes":
        if UNIT not in data.columns:
            return cls()
        is_later = ~first_rows(data.columns[UNIT])
        names = [name for name, x in table.items() if (_steps_begun(data, [x]) & is_later).any()]
        if not names:
            return cls()
        steps = int(np.bincount(data.columns[UNIT].astype(int), _steps_begun(data, [table[x] for x in names])).max())
        if steps > MOST_STEPS or steps * len(data) > _MOST_CELLS:
            raise InputError(
                f"Under 'life ~' a unit's {in_words(names)} may take {MOST_STEPS} steps, and the most steps times the "
                f"rows may be {_MOST_CELLS:,}. Here a unit has {steps:,}. Join rows that are nearly alike; or write "
                "'hazard ~', which has no limit."
            )
        return cls(tuple(names), steps)

    def columns(self, data: LifeData, table: Mapping[str, Array], coded: Mapping[str, Array]) -> dict[str, Array]:
        """Of those `coded` covariates. A row's values hold from the end of its unit's row before, or else from new."""
        unit = first_rows(data.columns[UNIT]).cumsum() - 1
        begins = _steps_begun(data, [table[name] for name in self.names])
        owner = unit[begins]
        step = places_within(owner)
        step += self.steps - 1 - step[last_rows(owner)][owner]
        starts = previous(recorded_times(data.lower, data.upper), unit)

        def by_step(values: Array) -> Array:
            found = np.tile(values[first_rows(unit)], (self.steps, 1))
            found[step, owner] = values[begins]
            return found[:, unit]

        columns = {start_of(k): x for k, x in enumerate(by_step(starts))}
        for key, values in coded.items():
            columns |= {in_step(key, k): x for k, x in enumerate(by_step(values))}
        return columns
