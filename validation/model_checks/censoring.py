"""New tests that are censored as the data were, where no design says how.

A censored unit keeps its own censoring time. Any other draws one that it could have had, from the Kaplan-Meier
estimate of the censoring times: the conditional bootstrap of Davison and Hinkley (1997).
"""

import functools
from dataclasses import dataclass

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.design_names import evident_design
from lifebayes.models.data.designs import Design
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, LifeData, recorded_times, row_kinds
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.evaluation import select
from lifebayes.models.model import Model
from lifebayes.models.simulation import draw_effects, lifetimes_of, simulate_tests, with_causes_drawn
from lifebayes.models.structure.covariates import is_coded
from lifebayes.models.structure.random_effects import with_effects
from lifebayes.validation.model_checks.nonparametric import product_limit

_BLOCK, _DESIGN_UNITS = (
    300_000,
    20_000,
)  # lifetimes that are drawn together; and the most that a design draws for a test
_TIED = 0.2
_MOST_CONDITIONS, _UNITS_EACH = 30, 4


def _later_limits(
    time: Array, censored: Array, entry: Array, weight: Array, shape: tuple[int, int], generator: np.random.Generator
) -> Array:
    if not censored.any():
        return np.full(shape, np.inf)
    steps = product_limit(time, censored, entry, weight)
    reached = np.append(1.0, steps.survival)[np.searchsorted(steps.end, time)]
    drawn = np.searchsorted(-steps.survival, -reached * generator.random(shape), "right")
    return np.where(censored, time, np.maximum(np.append(steps.end, np.inf)[drawn], time))


@dataclass(frozen=True)
class Censoring:
    data: LifeData
    design: Design | None
    discrete: bool = False
    by_condition: tuple["Censoring", ...] = ()
    """Where units were tested at a few conditions, each of which may have been stopped in its own way."""

    @classmethod
    def for_model(cls, model: Model, data: LifeData, design: Design | None) -> "Censoring":
        family = model.family
        if not model.structure:
            return cls.of(data, design, family.discrete)
        keys = [key for key in family.covariates if key in data.columns and key not in family.causes]
        table = np.column_stack([0 * data.count, *(data.columns[key] for key in keys)])
        conditions, labels = np.unique(table, axis=0, return_inverse=True)
        if len(conditions) > min(_MOST_CONDITIONS, max(1, data.units / _UNITS_EACH)):
            return cls(data, None, family.discrete)
        rows = (labels.ravel() == k for k in range(len(conditions)))
        seen = (each for each in rows if data.count[each] @ recorded_times(data.lower, data.upper)[each])
        return cls(data, None, family.discrete, tuple(cls.of(data.changed(x), None, family.discrete) for x in seen))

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
    def simulate(self, model: Model, truth: Values, replicates: int, generator: np.random.Generator) -> Batch:
        """`truth` holds each free parameter for each replicate. Any random effects are drawn afresh."""
        family, effects = model.family, draw_effects(model, generator, replicates)
        parts = [each._lifetimes(family, truth, effects, replicates, generator) for each in self.by_condition or [self]]
        return with_causes_drawn(Batch.side_by_side(parts), family, truth, effects, generator)

    def _lifetimes(
        self, family: Family, truth: Values, effects: Array | None, replicates: int, generator: np.random.Generator
    ) -> Batch:
        step, parts = (
            max(1, _BLOCK // (self.data.units if self.design else len(self.data) + 3 * self.data.failures)),
            [],
        )
        for start in range(0, replicates, step):
            some = select(truth, np.arange(start, min(start + step, replicates)))
            columns = {key: x for key, x in self.data.columns.items() if is_coded(key)}
            columns = with_effects(columns, None if effects is None else effects[start : start + step])
            if self.design:
                first = {key: x[..., :1] for key, x in columns.items()} if family.covariates else None
                batch = simulate_tests(self.design, family, some, generator, min(step, replicates - start), first)
                parts.append(self._recorded(batch))
            else:
                parts.append(self._like_the_data(family, some, columns, generator))
        return Batch.joined(parts)

    def _like_the_data(self, family: Family, truth: Values, columns: Values, generator: np.random.Generator) -> Batch:
        """A row of survivors may be a whole fleet. So it gets only as many lifetimes as fail before its limit."""
        data = self.data
        running, truncated, counts = np.isinf(data.upper), np.isfinite(data.truncation), data.count.astype(np.int64)
        spent, reached = (
            np.where(t > 0, -family.at_each("log_sf", np.where(t > 0, t, 1.0), truth, columns), 0.0)
            for t in (data.entry, np.where(truncated, data.truncation, data.lower))
        )
        chance = np.where(running | truncated, np.clip(np.nan_to_num(-np.expm1(spent - reached), nan=1.0), 0, 1), 1.0)
        failing = generator.binomial(counts, np.where(truncated, 1.0, chance))
        places = np.clip(failing.max(axis=0), np.minimum(counts, 1), _BLOCK)
        row = np.repeat(np.arange(len(data)), places)
        lower, upper, entry, weight = data.lower[row], data.upper[row], data.entry[row], counts[row] / places[row]
        present, shape = np.arange(len(row)) - np.searchsorted(row, row) < failing[:, row], (len(chance), len(row))
        lifetimes = lifetimes_of(family, truth, {key: x[..., row] for key, x in columns.items()})
        times = lifetimes(spent[:, row] - np.log1p(-generator.random(shape) * chance[:, row]))
        kinds = np.where((lower == entry) & (lower < upper) & np.isfinite(upper), LEFT, row_kinds(lower, upper))
        first = last = seen = recorded_times(lower, upper)
        low = high = times
        if np.isin(kinds, (EXACT, INTERVAL)).any():  # otherwise each unit was inspected once, at its own time
            # In a period, the failures come before the withdrawals.
            ends = np.floor(seen) + 0.5 * (kinds == RIGHT) if self.discrete else seen
            last = _later_limits(ends, kinds == RIGHT, entry, weight, shape, generator)
            first = -_later_limits(
                -np.where(kinds == LEFT, upper, lower),
                kinds == LEFT,
                np.full(len(lower), -np.inf),
                weight,
                shape,
                generator,
            )
            low, high = _between_inspections(times, lower, upper, kinds, generator)
        first = np.minimum(first, last)
        low = np.select([times > last, times <= first], [last, entry], np.maximum(np.maximum(low, first), entry))
        high = np.select([times > last, times <= first], [np.inf, first], np.minimum(high, last))
        low, high = (np.where(present, np.minimum(end, data.truncation[row]), 1.0) for end in (low, high))
        drawn = {name: np.where(present, column[row], 0.0) for name, column in data.columns.items()}
        drawn |= {"lower": low, "upper": high, "count": 1.0 * present}
        survivors = {name: np.broadcast_to(x, failing.shape) for name, x in data.columns.items()}
        survivors["count"] = counts - failing
        return self._recorded(Batch(**{name: np.hstack([x, survivors[name][:, running]]) for name, x in drawn.items()}))


def _between_inspections(
    times: Array, lower: Array, upper: Array, kinds: Array, generator: np.random.Generator
) -> tuple[Array, Array]:
    """The ends within which each lifetime would have been found."""
    if not (found := kinds == INTERVAL).any():
        return times, times
    edges = np.unique([0.0, *lower[found], *upper[found], *upper[kinds == LEFT], np.inf])
    if (
        not (kinds == EXACT).any()
        and (np.searchsorted(edges, upper[found]) == np.searchsorted(edges, lower[found]) + 1).all()
    ):
        edges = np.unique([*edges, *lower[(kinds == RIGHT) & (lower > edges[-2])]])  # one schedule serves all the units
        k = np.clip(np.searchsorted(edges, times), 1, len(edges) - 1)
        return edges[k - 1], edges[k]
    # Otherwise a unit is inspected at its own period; or if it shows none, at that of a unit which does.
    shown = found | (kinds == EXACT)
    model = np.where(shown, np.arange(len(lower)), generator.choice(np.flatnonzero(shown), times.shape))
    period = (upper - lower)[model]
    low = lower[model] + period * (np.ceil((times - lower[model]) / period) - 1)
    return np.where(period > 0, low, times), np.where(period > 0, low + period, times)
