"""What all the models of repair share: their rows, their designs and a first look at their data."""

import abc
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.designs.life_test import LifeTest, RepairLimit
from lifebayes.models.data.designs.partly_seen import Inspection, RandomCensoring
from lifebayes.models.data.designs.rules import Time
from lifebayes.models.data.histories import telescoped
from lifebayes.models.data.life_data import LifeData, recorded_times
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import without_effects
from lifebayes.models.priors.defaults import DefaultRules
from lifebayes.models.priors.pilot import pilot_of
from lifebayes.models.processes.failures import Failures, Spans, Succession, random_failures, recorded
from lifebayes.models.processes.lifetimes.process import Lifetimes
from lifebayes.models.processes.process import Scheme
from lifebayes.models.processes.repairs.log import closed_at, repair_rows
from lifebayes.models.processes.watch import Watch
from lifebayes.models.structure.stated.allocation import Allocation
from lifebayes.models.structure.stated.structure import Structure

_DESIGNS = "type-1(n, T), repairs(n, r), a Type II or hybrid design, random-censoring(n, rate) or inspection(n, T...)"


class RepairProcess(Lifetimes, abc.ABC):
    """Each row is a life that enters late: at its unit's last event, and at the age at which that left it."""

    repairs = True

    @abc.abstractmethod
    def succession(self, family: Family) -> Succession: ...

    def rows(self, data: LifeData) -> LifeData:
        return repair_rows(data)

    def extended(self, family: Family) -> Family:
        if family.discrete:
            raise InputError(
                f"A repaired unit needs continuous lifetimes, unlike {family.name}. Choose another family."
            )
        return family

    def completed(self, data: LifeData, allocation: Allocation, structure: Structure) -> LifeData:
        design = allocation.designs[0]
        if (
            structure
            or len(allocation.designs) > 1
            or not isinstance(design, LifeTest)
            or not isinstance(design.stop, Time)
        ):
            raise InputError(
                "A design ends the watches of repaired units only if it is type-1(n, T), and the model has no formula, "
                "groups or causes. Add a row for each unit, with the age at which it was last seen running."
            )
        return closed_at(data, design.units, design.stop.limit, design.name)

    def default_rules(self, rules: DefaultRules) -> DefaultRules:
        return replace(rules, expects_no_trend=True)

    @quietly
    def first_look(self, batch: Batch) -> Batch:
        """Under a power law of shape k, (t^k - s^k)^(1/k) is a new unit's life, for any failure at t after one at s."""
        power = pilot_of(telescoped(batch, ())).shape[:, None]
        end = recorded_times(batch.lower, batch.upper)
        share = -np.expm1(power * np.log(batch.entry / end))
        is_counted = (batch.lower < batch.upper) & np.isfinite(batch.upper)
        life = np.nan_to_num(end * np.where(is_counted, 2 * share / batch.count, share) ** (1 / power))
        is_seen = (life > 0) & (batch.count > 0)
        life = np.where(is_seen, life, end)
        upper = np.where(np.isinf(batch.upper), np.inf, life)
        return batch.changed(lower=life * ~is_counted, upper=upper, entry=0 * life, count=batch.count * is_seen)

    def simulate(
        self,
        design: Design,
        family: Family,
        truth: Values,
        generator: np.random.Generator,
        replicates: int,
        columns: Values | None = None,
    ) -> Batch:
        succession = self.succession(family)
        unit = np.arange(design.units)
        spans = Spans(unit, np.zeros(1), np.full(1, np.inf), columns or {})
        stop = None
        if isinstance(design, LifeTest) and not design.removal:
            stop = design.stop
            soonest, latest = (stop.age(np.full((1, stop.last_named), age)).item() for age in (0.0, np.inf))
            spans = replace(spans, end=np.full(1, latest))
            succession = replace(succession, most=stop.last_named or np.inf, at_least_until=soonest)
        elif isinstance(design, RepairLimit):
            succession = replace(succession, most=design.failures)
        elif isinstance(design, RandomCensoring):
            spans = replace(spans, end=generator.exponential(1 / design.rate, (replicates, design.units)))
        elif isinstance(design, Inspection) and not any(design.removals) and self.keeps_its_age and not family.causes:
            edges = np.tile([0.0, *design.times], (design.units, 1))
            spans = Spans(
                unit.repeat(len(design.times)), edges[:, :-1].ravel(), edges[:, 1:].ravel(), spans.columns, True
            )
        else:
            raise InputError(
                f"{design.name} is no design for {self.in_words}. Use {_DESIGNS}; the last only for minimal repair "
                f"with no causes."
            )
        failures = random_failures(spans, succession, family, truth, replicates, generator)
        if stop and stop.last_named:
            failures = failures.until(stop.age(_earliest(failures, stop.last_named)))
        seen = replace(spans, columns=without_effects(spans.columns))
        return recorded(failures, seen, succession)

    def scheme_of(self, family: Family, data: LifeData, designs: Sequence[Design] | None) -> Scheme:
        return Watch(data, self.succession(family))


def _earliest(failures: Failures, number: int) -> Array:
    """(replicate, failure): the ages of so many, of whichever units."""
    order = np.lexsort((failures.age, failures.replicate))
    replicate = failures.replicate[order]
    place = np.arange(len(order)) - np.searchsorted(replicate, replicate)
    ages = np.full((len(failures.end), number), np.inf)
    ages[replicate[place < number], place[place < number]] = failures.age[order][place < number]
    return ages
