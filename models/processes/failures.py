"""Random failures of units that are watched through spans of their ages, and the rows that would record them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import COUNTED, first_rows, places_within, previous
from lifebayes.models.data.life_data import UNIT
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.evaluation import select

_MOST_FAILURES = 5_000_000  # in all the replicates. One that has more than its share is given up,
_LEAST_SHARE = 5000  # but not if it has fewer than this
_MOST_AT_ONCE = 2_000_000  # failures that are drawn together
NARROW = 1e-5
"""A time that is less than this share of an age is added to its cumulative hazard by the midpoint rule. That is then
good to 1e-10, and a difference of two cumulative hazards would be worse."""


@dataclass(frozen=True)
class Spans:
    """Spans of age, in each of which one unit is watched and its covariates stay the same. They are in the order of
    their units, and then of age. Each array has an entry for each span, or a row of those for each replicate."""

    unit: Array
    start: Array
    end: Array
    columns: Mapping[str, Array] = field(default_factory=dict)
    is_counted: Array | bool = False
    """Whether its failures are only counted, at its end."""


@dataclass(frozen=True)
class Failures:
    """Each has an entry in the first three arrays. They are in the order of those."""

    replicate: Array
    span: Array
    age: Array
    end: Array
    """(replicate, span): where each watch ended."""
    is_lost: Array
    """For each replicate, whether it had too many to draw."""

    def counts(self) -> Array:
        """(replicate, span)."""
        places = self.replicate * self.end.shape[1] + self.span
        return np.bincount(places, minlength=self.end.size).reshape(self.end.shape)

    def until(self, end: Array) -> "Failures":
        """With every watch ended at its replicate's age, in this column."""
        seen = self.age <= end[self.replicate, 0]
        ends = np.broadcast_to(end, self.end.shape)
        return replace(self, replicate=self.replicate[seen], span=self.span[seen], age=self.age[seen], end=ends)


@dataclass(frozen=True)
class Succession:
    """How one failure of a unit leads to the next."""

    virtual_age: Callable[[Array, Array, Values, Values], Array] | None = None
    """After a repair: from that after the last, the time since, the parameters and the covariates. None if a repair
    leaves the age as it is."""
    columns: Callable[[Array, Array], dict[str, Array]] = lambda unit, upper: {}
    """Those that rows need of their units' earlier failures."""
    most: float = np.inf
    """The failures with which a unit's watch ends,"""
    at_least_until: float = 0.0
    """though not before this age."""
    limit: float = np.inf
    """The failures of a unit beyond which a replicate is given up."""


def log_survival(family: Family, age: Array, truth: Values, columns: Values) -> Array:
    """At ages that may be 0."""
    return np.where(age > 0, family.at_each("log_sf", np.where(age > 0, age, 1.0), truth, columns), 0.0)


def waits_from(family: Family, age: Array, hazards: Array, truth: Values, columns: Values) -> Array:
    """The further times in which units of those ages gather those cumulative hazards."""
    reached = log_survival(family, age, truth, columns)
    waits = np.exp(family.at_each("log_time_at", reached - hazards, truth, columns)) - age
    if (is_narrow := waits < NARROW * age).any():
        waits = np.where(is_narrow, hazards / np.exp(family.at_each("log_hazard", age, truth, columns)), waits)
    return waits


class _Run:
    """All the units of all the replicates, with their present state."""

    def __init__(
        self,
        spans: Spans,
        succession: Succession,
        family: Family,
        truth: Values,
        size: int,
        generator: np.random.Generator,
    ) -> None:
        self.succession = succession
        self.family = family
        self.truth = truth
        self.generator = generator
        shape = size, len(spans.unit)
        self.unit = first_rows(spans.unit).cumsum() - 1
        self.now = np.broadcast_to(spans.start, shape).astype(float)
        self.end = np.broadcast_to(spans.end, shape).astype(float)
        self.columns = {key: np.broadcast_to(spans.columns[key], shape) for key in family.covariates}
        self.repaired_at = np.zeros((size, self.unit[-1] + 1))
        self.virtual_age = np.zeros(self.repaired_at.shape)
        self.failures = np.zeros(self.repaired_at.shape)
        self.is_lost = np.zeros(size, bool)
        self.found: list[tuple[Array, Array, Array]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]

    def _draw(self, replicate: Array, span: Array, at_once: int) -> Array:
        """The next failures in those spans. Returns whether each may have more."""
        unit = replicate, self.unit[span]
        rule = self.succession
        truth = select(self.truth, replicate)
        columns = {key: x[replicate, span, None] for key, x in self.columns.items()}
        now = self.now[replicate, span]
        age = self.virtual_age[unit] + (now - self.repaired_at[unit]) if rule.virtual_age else now
        hazards = self.generator.standard_exponential((len(span), at_once)).cumsum(axis=1)
        ages = now[:, None] + waits_from(self.family, age[:, None], hazards, truth, columns)
        self.is_lost[replicate[np.isnan(ages[:, 0])]] = True
        is_wanted = (self.failures[unit][:, None] + np.arange(at_once) < rule.most) | (ages < rule.at_least_until)
        seen = (ages <= self.end[replicate, span, None]) & (ages < np.inf) & is_wanted
        which, _ = np.nonzero(seen)
        self.found.append((replicate[which], span[which], ages[seen]))
        self.failures[unit] += seen.sum(axis=1)
        self.now[replicate, span] = now = np.maximum(now, np.where(seen, ages, 0.0).max(axis=1))
        if rule.virtual_age:
            after = rule.virtual_age(self.virtual_age[unit], now - self.repaired_at[unit], truth, columns)
            self.virtual_age[unit] = np.where(seen[:, 0], after, self.virtual_age[unit])
            self.repaired_at[unit] = np.where(seen[:, 0], now, self.repaired_at[unit])
        return seen[:, -1]

    def through(self, spans: Array, share: float) -> None:
        """Those spans, of which no two have one unit."""
        replicate, place = np.nonzero(self.end[:, spans] > self.now[:, spans])
        span = spans[place]
        at_once = 1
        while len(span):
            goes_on = self._draw(replicate, span, at_once)
            self.is_lost |= (self.failures.sum(axis=1) > share) | (self.failures.max(axis=1) > self.succession.limit)
            goes_on &= ~self.is_lost[replicate]
            replicate = replicate[goes_on]
            span = span[goes_on]
            if not self.succession.virtual_age:
                at_once = max(1, min(2 * at_once, _MOST_AT_ONCE // max(len(span), 1)))
        is_over = self.failures[:, self.unit[spans]] >= self.succession.most
        last = np.maximum(self.now[:, spans], np.minimum(self.succession.at_least_until, self.end[:, spans]))
        self.end[:, spans] = np.where(is_over, last, self.end[:, spans])


@quietly
def random_failures(
    spans: Spans,
    succession: Succession,
    family: Family,
    truth: Values,
    replicates: int,
    generator: np.random.Generator,
    state: tuple[Array, Array] | None = None,
    most: float | None = None,
) -> Failures:
    """`truth` is as for `lifetimes_of`. A replicate with more than the `most` failures is given up.

    Units that are not new have a `state`: the virtual age at which their last repairs left them, and the time since.
    """
    run = _Run(spans, succession, family, truth, replicates, generator)
    if state:
        run.virtual_age[:] = state[0]
        run.repaired_at[:] = spans.start - state[1]
    places = places_within(spans.unit)
    for place in range(places.max() + 1):
        run.through(np.flatnonzero(places == place), most or max(_LEAST_SHARE, _MOST_FAILURES // replicates))
    replicate, span, age = map(np.concatenate, zip(*run.found, strict=True))
    is_lost = run.is_lost | np.isinf(run.end).any(axis=1) & np.isinf(succession.most)
    order = np.argsort(replicate * len(spans.unit) + span, kind="stable")
    order = order[~is_lost[replicate[order]]]
    return Failures(replicate[order], span[order], age[order], run.end, is_lost)


def recorded(failures: Failures, spans: Spans, succession: Succession) -> Batch:
    """A row for each failure, and for the rest of each span. A test that was given up has one infinite time."""
    size, width = shape = failures.end.shape
    start = np.broadcast_to(spans.start, shape).ravel()
    is_counted = np.broadcast_to(spans.is_counted, shape).ravel()
    counts = failures.counts().ravel() * is_counted
    cells = failures.replicate * width + failures.span
    is_timed = ~is_counted[cells]
    cell = np.append(cells[is_timed], np.arange(size * width))
    order = np.argsort(cell, kind="stable")
    cell = cell[order]
    end = np.append(failures.age[is_timed], failures.end.ravel())[order]
    is_exact = order < is_timed.sum()
    entry = previous(end, cell, start[cell])
    kept = is_exact | (end > entry)
    cell, end, is_exact, entry = (x[kept] for x in (cell, end, is_exact, entry))
    replicate, span = np.divmod(cell, width)
    found = counts[cell]
    upper = np.where(is_exact | (found > 0), end, np.inf)
    columns = {
        "lower": np.where(found > 0, entry, end),
        "upper": upper,
        "count": np.maximum(found, 1.0),
        "entry": entry,
    }
    columns[UNIT] = 1.0 * spans.unit[span]
    columns |= {COUNTED: 1.0 * found} if is_counted.any() else {}
    columns |= {key: np.broadcast_to(x, shape)[replicate, span] for key, x in spans.columns.items()}
    columns |= succession.columns(replicate * width + np.searchsorted(spans.unit, spans.unit)[span], upper)
    batch = Batch.packed(replicate, size, columns)
    batch.lower[failures.is_lost, 0] = np.inf
    return batch
