"""Stress over time, as the user states it."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.structure.stated.conditions import as_number

_MOST_STEPS = 50


_FORM = "It needs a column 'from', of rising ages that start at 0, and a column for each stress."


@dataclass(frozen=True)
class Profile:
    starts: tuple[float, ...]
    names: tuple[str, ...]
    stresses: tuple[tuple[float, ...], ...]
    """(step, stress)."""
    ramps: tuple[bool, ...]
    """Whether a step's stresses move in a straight line to the next one's."""
    clock: str = field(default="from", compare=False)
    """The header of the starts, which may name their unit."""

    def statement(self) -> dict[str, list[float]]:
        stresses = dict(zip(self.names, map(list, zip(*self.stresses, strict=True)), strict=True))
        return {"from": list(self.starts), **stresses, "ramp": list(map(float, self.ramps))}

    @property
    def levels(self) -> dict[str, Array]:
        """Each stress at each step, and at a few places along each ramp."""
        rows = []
        for k, (here, is_ramp) in enumerate(zip(np.array(self.stresses), self.ramps, strict=True)):
            rows += [here + share * (self.stresses[k + 1] - here) for share in (0.25, 0.5, 0.75)] if is_ramp else [here]
        return dict(zip(self.names, np.array(rows).T, strict=True))


def read_profile(source: Any) -> Profile:
    """From any file or table that data can come from."""
    from lifebayes.readers.plain_table import columns_in  # the one import from a higher layer, for Model(profile=path)

    columns = {name: values.tolist() for name, values in columns_in(source, "the profile").items()}
    special = {name.partition("(")[0].strip().lower(): name for name in columns}
    words = [str(cell).strip().lower() for cell in columns.pop(special.get("ramp", ""), [])]
    starts = tuple(map(as_number, columns.pop(special.get("from", ""), [])))
    if not columns or starts[:1] != (0,) or not all(a < b < math.inf for a, b in itertools.pairwise(starts)):
        raise InputError(f"Cannot use the profile. {_FORM}")
    if len(starts) > _MOST_STEPS:
        raise InputError(f"The profile has more than {_MOST_STEPS} steps. Join some, or use a column 'ramp'.")
    for name, cells in columns.items():
        if len(cells) != len(starts) or not all(math.isfinite(as_number(cell)) for cell in cells):
            raise InputError(f"In the profile, {quoted(name)} must have a number for every step. Fill it in.")
    ramps = tuple(word in ("1", "1.0", "yes", "true") for word in words) or (False,) * len(starts)
    if (
        len(ramps) != len(starts)
        or ramps[-1]
        or set(words) - {"1", "1.0", "yes", "true", "0", "0.0", "no", "false", "", "nan"}
    ):
        raise InputError("In the profile, 'ramp' must be 1 or 0 for every step, and 0 for the last. Correct it.")
    stresses = tuple(zip(*(map(as_number, cells) for cells in columns.values()), strict=True))
    return Profile(starts, tuple(columns), stresses, ramps, special["from"])


def renamed_stresses(profile: Profile, names: Mapping[str, str]) -> Profile:
    """With only the stresses in `names`, which maps each new name to the profile's own."""
    places = [profile.names.index(name) for name in names.values()]
    return replace(
        profile, names=tuple(names), stresses=tuple(tuple(row[k] for k in places) for row in profile.stresses)
    )
