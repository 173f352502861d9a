"""New tests that are censored as the data were: by their design, or as far as they show how."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.designs.life_test import Pooled
from lifebayes.models.data.designs.names import evident_design
from lifebayes.models.data.life_data import LifeData, recorded_times
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import with_effects
from lifebayes.models.graphs.evaluation import select
from lifebayes.models.processes.lifetimes.inspections import Inspections
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of, simulate_tests
from lifebayes.models.structure.design.covariates import is_coded

_BLOCK = 300_000  # lifetimes that are drawn together
_DESIGN_UNITS = 20_000  # the most that a design draws for a test
_TIED = 0.2  # with this share of the failures tied, the times are taken to be rounded
_MOST_CONDITIONS = 30
_UNITS_EACH = 4  # the fewest for each condition, if each is to be a test of its own


@dataclass(frozen=True)
class Censoring:
    data: LifeData
    design: Design | None
    discrete: bool = False
    by_condition: tuple["Censoring", ...] = ()
    """Where units were tested at a few conditions, each of which may have been stopped in its own way."""

    @classmethod
    def like(cls, family: Family, data: LifeData, designs: Sequence[Design] | None) -> "Censoring":
        if not family.covariates:
            return cls.of(data, designs[0] if designs else None, family.discrete)
        if designs and isinstance(designs[0], Pooled):
            return cls(data, designs[0] if data.units <= _DESIGN_UNITS else None)
        keys = [key for key in family.covariates if key in data.columns and key not in family.causes]
        table = np.column_stack([0 * data.count, *(data.columns[key] for key in keys)])
        conditions, labels = np.unique(table, axis=0, return_inverse=True)
        if not designs and len(conditions) > min(_MOST_CONDITIONS, max(1, data.units / _UNITS_EACH)):
            return cls(data, None, family.discrete)
        rows = (labels.ravel() == k for k in range(len(conditions)))
        seen = (each for each in rows if data.count[each] @ recorded_times(data.lower, data.upper)[each])
        parts = (cls.of(data.changed(x), designs[x.argmax()] if designs else None, family.discrete) for x in seen)
        return cls(data, None, family.discrete, tuple(parts))

    @classmethod
    def of(cls, data: LifeData, design: Design | None, discrete: bool = False) -> "Censoring":
        """With `discrete` lifetimes ties are no sign of rounding, nor of a design."""
        if discrete:
            return cls(data, design if design and design.allows_ties and data.units <= _DESIGN_UNITS else None, True)
        try:
            return cls(data, (design or evident_design(Batch.of(data))) if data.units <= _DESIGN_UNITS else None)
        except InputError:
            return cls(data, None)

    @functools.cached_property
    def resolution(self) -> float:
        """The step to which the failure times were rounded, if many are tied and they show one; else 0."""
        exact = (self.data.lower == self.data.upper) & (self.data.count > 0)
        times = np.unique(self.data.lower[exact])
        if self.discrete or not 2 <= len(times) <= (1 - _TIED) * self.data.count[exact].sum():
            return 0.0
        step = np.quantile(np.diff(times), 0.25, method="lower")
        return float(step) if np.mean(np.abs(times / step - np.round(times / step)) < 1e-3) >= 0.6 else 0.0

    @property
    def _rows_of_units(self) -> Array:
        return np.repeat(np.arange(len(self.data)), self.data.count.astype(int))

    def _recorded(self, batch: Batch) -> Batch:
        if step := self.resolution:
            least = min(step, self.data.lower[self.data.lower == self.data.upper].min())
            rounded = np.maximum(np.round(batch.lower / step) * step, np.maximum(least, batch.entry))
            rounded = np.minimum(rounded, np.where(batch.count > 0, batch.truncation, np.inf))
            lower, upper = np.where(batch.lower == batch.upper, [rounded, rounded], [batch.lower, batch.upper])
            batch = batch.changed(lower=lower, upper=upper)
        return batch.merged()

    def __str__(self) -> str:
        rounded = f" and rounded to {self.resolution:g}" if self.resolution else ""
        return (f"as {self.design.name}" if self.design else "censored as the data were") + rounded

    @quietly
    def simulate(
        self, family: Family, truth: Values, effects: Array | None, replicates: int, generator: np.random.Generator
    ) -> Batch:
        parts = [each._lifetimes(family, truth, effects, replicates, generator) for each in self.by_condition or [self]]
        return Batch.side_by_side(parts)

    def _lifetimes(
        self, family: Family, truth: Values, effects: Array | None, replicates: int, generator: np.random.Generator
    ) -> Batch:
        step = max(1, _BLOCK // (self.data.units if self.design else len(self.data) + 3 * self.data.failures))
        parts = []
        for start in range(0, replicates, step):
            some = select(truth, np.arange(start, min(start + step, replicates)))
            columns = {key: x for key, x in self.data.columns.items() if is_coded(key)}
            columns = with_effects(columns, None if effects is None else effects[start : start + step])
            if self.design:
                rows = self._rows_of_units if isinstance(self.design, Pooled) else [0]
                first = {key: x[..., rows] for key, x in columns.items()} if family.covariates else None
                batch = simulate_tests(self.design, family, some, generator, min(step, replicates - start), first)
                parts.append(self._recorded(batch))
            else:
                parts.append(self._like_the_data(family, some, columns, generator))
        return Batch.joined(parts)

    def _like_the_data(self, family: Family, truth: Values, columns: Values, generator: np.random.Generator) -> Batch:
        """A row of survivors may be a whole fleet. So it gets only as many lifetimes as fail before its limit."""
        data = self.data
        running = np.isinf(data.upper)
        truncated = np.isfinite(data.truncation)
        counts = data.count.astype(np.int64)
        spent, reached = (
            np.where(t > 0, -family.at_each("log_sf", np.where(t > 0, t, 1.0), truth, columns), 0.0)
            for t in (data.entry, np.where(truncated, data.truncation, data.lower))
        )
        chance = np.where(running | truncated, np.clip(np.nan_to_num(-np.expm1(spent - reached), nan=1.0), 0, 1), 1.0)
        failing = generator.binomial(counts, np.where(truncated, 1.0, chance))
        places = np.clip(failing.max(axis=0), np.minimum(counts, 1), _BLOCK)
        row = np.repeat(np.arange(len(data)), places)
        lower = data.lower[row]
        upper = data.upper[row]
        entry = data.entry[row]
        weight = counts[row] / places[row]
        present = np.arange(len(row)) - np.searchsorted(row, row) < failing[:, row]
        shape = (len(chance), len(row))
        lifetimes = lifetimes_of(family, truth, {key: x[..., row] for key, x in columns.items()})
        times = lifetimes(spent[:, row] - np.log1p(-generator.random(shape) * chance[:, row]))
        inspections = Inspections(lower, upper, entry, weight, self.discrete, generator)
        low, high = inspections.records(times, _likely(family, truth, columns, data, generator)[row])
        low, high = (np.where(present, np.minimum(end, data.truncation[row]), 1.0) for end in (low, high))
        drawn = {name: np.where(present, column[row], 0.0) for name, column in data.columns.items()}
        drawn |= {"lower": low, "upper": high, "count": 1.0 * present}
        survivors = {name: np.broadcast_to(x, failing.shape) for name, x in data.columns.items()}
        survivors["count"] = counts - failing
        return self._recorded(Batch(**{name: np.hstack([x, survivors[name][:, running]]) for name, x in drawn.items()}))


def _likely(family: Family, truth: Values, columns: Values, data: LifeData, generator: np.random.Generator) -> Array:
    """For each row, a lifetime between its ends, drawn under the first replicate's parameters."""
    if (data.lower == data.upper)[np.isfinite(data.upper)].all():  # none is needed, so no random number is used
        return data.lower
    first = select(truth, np.zeros(1, int))
    columns = {key: np.atleast_2d(x)[:1] for key, x in columns.items()}
    low, high = (
        np.where((t > 0) & (t < np.inf), -family.at_each("log_sf", np.where(t > 0, t, 1.0), first, columns), t)
        for t in (data.lower, data.upper)
    )
    drawn = lifetimes_of(family, first, columns)(low - np.log1p(generator.random(len(data)) * np.expm1(low - high)))
    return np.fmin(np.fmax(drawn[0], data.lower), data.upper)
