"""The lives that any layout gives, and the limits on what could be seen: a run-out, a resolution and a warranty."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.histories import ages_from_gaps
from lifebayes.models.data.life_data import LifeData, RowError
from lifebayes.models.errors import InputError
from lifebayes.readers.roles.reading import Reading

Block = tuple[Array, Array, Array]
"""For each row of a table: a lower end, an upper end, and the number of units between them."""


@dataclass(frozen=True)
class Lives:
    lower: Array
    upper: Array
    count: Array
    origins: Array  # the table's row that each came from

    @classmethod
    def of(cls, blocks: list[Block]) -> "Lives":
        lower, upper, count = map(np.concatenate, zip(*blocks, strict=True))
        return cls(lower, upper, count, np.arange(len(count)) % len(blocks[0][0])).take(count != 0)

    def take(self, kept: Array) -> "Lives":
        return Lives(self.lower[kept], self.upper[kept], self.count[kept], self.origins[kept])

    def reach(self, age: float) -> Array:
        return self.lower >= age * (1 - np.finfo(np.float32).eps.item())  # Stata keeps 0.7 as 0.69999999


def life_data_of(lives: Lives, reading: Reading) -> LifeData:
    """With the table's entries, truncations and covariates."""
    options, notes = reading.options, reading.notes
    entry = reading.values["entry"][lives.origins] if "entry" in reading.values else np.zeros(len(lives.lower))
    units = None if (named := reading.units) is None else named[lives.origins]
    if options.gaps:
        lives = Lives(*ages_from_gaps(lives.lower, lives.upper, entry, lives.count, units), lives.count, lives.origins)
    if step := options.resolution:
        is_at_once = (lives.upper == entry) & (lives.lower <= entry) & ~(options.repaired & (entry > 0))
        lives = replace(lives, upper=np.where(is_at_once, entry + step, lives.upper))
        at_once = lives.count[is_at_once].sum()
        notes += [f"The {at_once:,.0f} that failed at once did so within {step:.10g}."] * bool(at_once)
    if reading.has_histories and (options.run_out or options.warranty not in (None, math.inf)):
        raise InputError("A history has no run-out or warranty. End each unit's watch with a row of its own.")
    if options.run_out:
        has_run_out = lives.reach(options.run_out)
        lives = replace(lives, upper=np.where(has_run_out, np.inf, lives.upper))
        notes.append(f"The {lives.count[has_run_out].sum():,.0f} that reached {options.run_out:.10g} are running.")
    if warranty := None if options.warranty == math.inf else options.warranty:
        lives = _within_warranty(lives.take(~(entry >= warranty)), warranty, notes)
    limits: Any = {role: x[lives.origins] for role, x in reading.values.items() if role in ("entry", "truncation")}
    limits["id"] = np.ones(len(entry)) if units is None and options.repaired and entry.any() else units
    try:
        data = LifeData(lower=lives.lower, upper=lives.upper, count=lives.count, discrete=options.discrete, **limits)
    except RowError as error:
        raise RowError(np.unique(lives.origins[list(error.rows)]).tolist(), error.fault) from None
    if "truncation" in limits:
        notes.append("A unit is taken to be in the data only because it failed by the age of its right truncation.")
        if later := data.failures - int(lives.count[np.isfinite(lives.upper)].sum()):
            notes.append(f"So the {later:,} last seen running are taken to have failed by that age.")
    data.covariates = {key: column.take(lives.origins) for key, column in reading.covariates.items()}
    data.spellings = {key: each[lives.origins] for key, each in reading.spellings.items() if key in data.covariates}
    data.categories = {key: levels for key, levels in reading.table.categories.items() if key in data.covariates}
    data.row_names = replace(reading.row_names, origins=lives.origins)
    data.unit, data.warranty, data.is_exposure = reading.unit, warranty, reading.has("exposure")
    data.id_column = reading.roles["id"].key if reading.has("id") else data.id_column
    data.resolution, data.were_gaps = step, options.gaps
    return data


def _within_warranty(lives: Lives, age: float, notes: list[str]) -> Lives:
    """Few of the later failures would have been reported, so those that were count only as survivors of that age."""
    is_later = (lives.lower >= age) & (lives.upper > age)
    notes.append(f"No unit is watched beyond its warranty, at the age of {age:.10g}.")
    if failures := lives.count[is_later & np.isfinite(lives.upper)].sum():
        notes.append(f"So the {failures:,.0f} that failed later count as running at that age.")
    upper = np.where(is_later | np.isinf(lives.upper), np.inf, np.minimum(lives.upper, age))
    return replace(lives, lower=np.minimum(lives.lower, age), upper=upper)
