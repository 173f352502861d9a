"""New tests that are censored as the data were, where no design says how.

A censored unit keeps its own censoring time. Any other draws one that it could have had, from the Kaplan-Meier
estimate of the censoring times: the conditional bootstrap of Davison and Hinkley (1997).
"""

from dataclasses import dataclass

import numpy as np

from lifebayes.inference.shrinkage import evident_design
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.batch import Batch
from lifebayes.models.data import EXACT, INTERVAL, LEFT, RIGHT, LifeData, recorded_times, row_kinds
from lifebayes.models.designs import Design
from lifebayes.models.errors import InputError
from lifebayes.models.family import Family
from lifebayes.models.simulation import lifetimes_of
from lifebayes.validation.nonparametric import product_limit

_BLOCK = 300_000  # lifetimes


def _later_limits(
    time: Array, censored: Array, entry: Array, shape: tuple[int, int], generator: np.random.Generator
) -> Array:
    if not censored.any():
        return np.full(shape, np.inf)
    steps = product_limit(time, censored, entry, np.ones(len(time)))
    reached = np.append(1.0, steps.survival)[np.searchsorted(steps.end, time)]
    drawn = np.searchsorted(-steps.survival, -reached * generator.random(shape), "right")
    return np.where(censored, time, np.maximum(np.append(steps.end, np.inf)[drawn], time))


def _merged(lower: Array, upper: Array, count: Array, entry: Array) -> Batch:
    """With equal rows as one."""
    columns = np.broadcast_arrays(count, entry, upper, lower)
    order = np.lexsort(columns[1:], axis=1)
    count, entry, upper, lower = (np.take_along_axis(column, order, 1) for column in columns)
    changes = np.any([x[:, 1:] != x[:, :-1] for x in (lower, upper, entry)], axis=0)
    place = np.arange(len(order))[:, None], np.pad(changes.cumsum(axis=1), ((0, 0), (1, 0)))
    merged = Batch(*(np.full((len(order), place[1].max() + 1), fill) for fill in (1.0, 1.0, 0.0, 0.0)))
    merged.lower[place], merged.upper[place], merged.entry[place] = lower, upper, entry
    np.add.at(merged.count, place, count)
    return merged


@dataclass(frozen=True)
class Censoring:
    data: LifeData
    design: Design | None

    @classmethod
    def of(cls, data: LifeData, design: Design | None) -> "Censoring":
        try:
            return cls(data, design or evident_design(Batch.of(data)))
        except InputError:
            return cls(data, None)

    def __str__(self) -> str:
        return f"as {self.design.name}" if self.design else "censored as the data were"

    @quietly
    def simulate(self, family: Family, truth: Values, replicates: int, generator: np.random.Generator) -> Batch:
        """`truth` holds each parameter for each replicate."""
        step, parts = max(1, _BLOCK // self.data.units), []
        for start in range(0, replicates, step):
            some = {name: np.broadcast_to(x, replicates)[start : start + step] for name, x in truth.items()}
            if self.design:
                batch = self.design.simulate(lifetimes_of(family, some), generator, min(step, replicates - start))
                parts.append(_merged(batch.lower, batch.upper, batch.count, batch.entry))
            else:
                parts.append(self._like_the_data(family, some, generator))
        width = max(part.count.shape[1] for part in parts)
        fills = {"lower": 1.0, "upper": 1.0, "count": 0.0, "entry": 0.0}
        return Batch.joined(
            [
                Batch(
                    *(
                        np.pad(getattr(p, k), ((0, 0), (0, width - p.count.shape[1])), constant_values=x)
                        for k, x in fills.items()
                    )
                )
                for p in parts
            ]
        )

    def _like_the_data(self, family: Family, truth: Values, generator: np.random.Generator) -> Batch:
        lower, upper, entry = (
            np.repeat(x, self.data.count.astype(int)) for x in (self.data.lower, self.data.upper, self.data.entry)
        )
        columns, shape = [truth[name][:, None] for name in family.names], (len(truth[family.names[0]]), len(lower))
        spent = np.where(entry > 0, -family.function("log_sf")(np.where(entry > 0, entry, 1.0), *columns), 0.0)
        times = lifetimes_of(family, truth)(spent + generator.standard_exponential(shape))
        kinds = np.where((lower == entry) & (lower < upper) & np.isfinite(upper), LEFT, row_kinds(lower, upper))
        first = last = seen = recorded_times(lower, upper)
        low = high = times
        if np.isin(kinds, (EXACT, INTERVAL)).any():  # otherwise each unit was inspected once, at its own time
            last = _later_limits(seen, kinds == RIGHT, entry, shape, generator)
            first = -_later_limits(
                -np.where(kinds == LEFT, upper, lower), kinds == LEFT, np.full(len(lower), -np.inf), shape, generator
            )
            low, high = _between_inspections(times, lower, upper, kinds, generator)
        first = np.minimum(first, last)
        low = np.select([times > last, times <= first], [last, entry], np.maximum(np.maximum(low, first), entry))
        high = np.select([times > last, times <= first], [np.inf, first], np.minimum(high, last))
        return _merged(low, high, np.ones(1), entry)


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
