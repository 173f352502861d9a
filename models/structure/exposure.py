"""Stress that changes during a test, by Nelson's (1980) cumulative exposure.

A unit ages at a rate that its present stress sets. It fails as it would have at one steady stress, after the same
exposure.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrapping import Inputs
from lifebayes.models.structure.coding import Column
from lifebayes.models.structure.conditions import as_number

_MOST_STEPS = 50
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)  # along a ramp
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


def under_profile(
    family: Family, profile: Profile, stressed: Sequence[Column], log_life: Callable[[Inputs], Tensor]
) -> Family:
    """`stressed` are the covariates that the profile sets, and `log_life` is what they add to every log lifetime.

    The steady stress is that which the family's own covariates give.
    """

    def log_rate(stresses: Sequence[Tensor], values: Inputs) -> Tensor:
        table = dict(zip(profile.names, stresses, strict=True))
        return log_life(values) - log_life({**values, **{column.key: column.graph(table) for column in stressed}})

    def log_rate_at(k: int, elapsed: Tensor, values: Inputs) -> Tensor:
        here = [pt.constant(x, dtype="float64") for x in profile.stresses[k]]
        if not profile.ramps[k]:
            return log_rate(here, values)
        share = elapsed / np.float64(profile.starts[k + 1] - profile.starts[k])
        return log_rate([a + share * (b - a) for a, b in zip(here, profile.stresses[k + 1], strict=True)], values)

    def steps(t: Tensor) -> list[tuple[int, Tensor, Tensor]]:
        """For each: whether it has begun, and the time spent in it; or a harmless time."""
        found = []
        for k, (start, end) in enumerate(itertools.pairwise(np.array([*profile.starts, np.inf]))):
            found.append((k, t > start, pt.switch(t > start, pt.minimum(t, end) - start, min(end - start, 1.0))))
        return found

    def exposure(t: Tensor, values: Inputs) -> Tensor:
        total = 0.0
        for k, begun, spent in steps(t):
            rule = zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True) if profile.ramps[k] else [(1.0, 1.0)]
            rate = sum(weight * pt.exp(log_rate_at(k, node * spent, values)) for node, weight in rule)
            total += pt.switch(begun, spent * rate, 0.0)
        return total

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        now = 0.0
        for k, begun, spent in steps(t):
            now = pt.switch(begun, log_rate_at(k, spent, values), now)
        return family.log_hazard(exposure(t, values), **values) + now

    return replace(
        family,
        log_sf=lambda t, /, **values: family.log_sf(exposure(t, values), **values),
        log_cdf=lambda t, /, **values: family.log_failed_by(exposure(t, values), **values),
        log_hazard=log_hazard,
        log_pdf=None,
        log_quantile=None,
        log_life=None,
        log_mean=None,
    )


def renamed_stresses(profile: Profile, names: Mapping[str, str]) -> Profile:
    """With only the stresses in `names`, which maps each new name to the profile's own."""
    places = [profile.names.index(name) for name in names.values()]
    return replace(
        profile, names=tuple(names), stresses=tuple(tuple(row[k] for k in places) for row in profile.stresses)
    )
