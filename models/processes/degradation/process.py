"""What all the models of wear share. Their family is that of a unit's life; its parameters also give the readings."""

import abc
import functools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.designs.partly_seen import Inspection
from lifebayes.models.data.life_data import READING, UNIT, LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Parameter, moderate_value
from lifebayes.models.families.wrappers.crossing import START, crossing_in_a_new_group, passing_in_a_new_group
from lifebayes.models.families.wrappers.random_effects import effect_key, with_effects, without_effects
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.graphs.evaluation import at_each
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.processes.degradation.readings import (
    BEFORE,
    SPAN,
    WEAR,
    WEAR_BEFORE,
    Gauge,
    direction_of,
    in_sequence,
    noting_lone_readings,
    times_before,
    without_given_starts,
)
from lifebayes.models.processes.degradation.scatter import NORMAL, Scatter
from lifebayes.models.processes.process import Process, Scheme
from lifebayes.models.structure.regression.layout import MOST_EFFECTS
from lifebayes.models.structure.regression.predictors import HAZARD, LIFE
from lifebayes.models.structure.stated.allocation import Allocation
from lifebayes.models.structure.stated.structure import Structure
from lifebayes.models.structure.stated.terms import parse_model_formula
from lifebayes.models.structure.unknowns.unknowns import spread_of

_COLUMNS = ("lower", WEAR, SPAN, WEAR_BEFORE)
_SPREAD = 4.0  # of a positive parameter's default prior, in its log: a factor of 2,500 either way
_LEEWAYS = 10.0  # the same for one that has no bounds
_UNSEEN = 5.0  # by which those are multiplied where there are no readings to place them


@dataclass(frozen=True)
class Degradation(Process):
    """Its name is its path, as that was given."""

    gauge: Gauge
    ranges: tuple[tuple[str, tuple[float, float]], ...] = ()
    """Of the parameters that are not just positive."""
    id: str | None = None
    """The column of units. None if each reading destroys its own."""
    formulas: tuple[str, ...] = ()
    """As they were stated. With none, the units vary."""
    direction: float = 0.0
    """1 if the wear rises to its limit and -1 if it falls, once that is known."""
    spread_of_starts: float = 0.0
    """The standard deviation of the wear of new units, where no parameter allows for it."""
    reads_wear = True
    keeps_its_age = False
    observed = READING
    scatter: ClassVar[Scatter] = NORMAL
    adds_up: ClassVar[bool] = False
    """Whether a row shows the change since its unit's reading before."""

    @property
    @abc.abstractmethod
    def names(self) -> list[str]:
        """Of its parameters. The last is that of the scatter."""

    @property
    @abc.abstractmethod
    def varying(self) -> list[str]:
        """Those that differ between units, unless a formula says otherwise."""

    @abc.abstractmethod
    def moments(self, values: Inputs) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation of what a row shows, from its columns and its unit's parameters."""

    @abc.abstractmethod
    def shown(self, columns: Values) -> Numeric:
        """What each row shows."""

    @abc.abstractmethod
    def wear_from(self, shown: Array, columns: Values) -> Array:
        """The inverse of `shown`, for (replicate, row) values."""

    @abc.abstractmethod
    def rough(self, batch: Batch) -> dict[str, Array]:
        """For each replicate, parameters that suit all its readings together."""

    @abc.abstractmethod
    def lives(self, parameters: tuple[Parameter, ...], typical: Mapping[str, float]) -> Family:
        """That of a unit which has those parameters. Equal arguments must give the same object."""

    @abc.abstractmethod
    def lives_left(self, family: Family, values: Values, generator: np.random.Generator) -> Array:
        """(set, unit): a random further life, from the columns of each unit's last row and its own parameters."""

    @abc.abstractmethod
    def pseudo_failures(self, family: Family, batch: Batch) -> Array:
        """For one replicate: the age at which a fit to each unit's readings alone reaches the limit."""

    def first_guesses(self, batch: Batch) -> list[dict[str, Array]]:
        return [self.rough(batch)]

    def seeing(self, every: LifeData | None) -> Self:
        """With what all the readings settle; or with none, its own statement."""
        if every is None:
            return replace(self, direction=self.direction or math.copysign(1.0, self.gauge.threshold))
        return replace(
            self, direction=direction_of(every, self.gauge), id=None if every.id is None else every.id_column
        )

    def check_rough(self, rough: Mapping[str, float], rows: LifeData) -> None:
        """Refuse a model that cannot describe these readings."""

    @property
    def in_words(self) -> str:
        return f"until {self.gauge.column or 'the reading'} reaches {self.gauge.limit:.10g}"

    def keywords(self) -> dict[str, Any]:
        stated = {"path": self.name, "reading": self.gauge.column and str(self.gauge), "id": self.id}
        stated |= {"ranges": {name: list(ends) for name, ends in self.ranges}, "formula": list(self.formulas)}  # type: ignore[dict-item]
        return {"limit": self.gauge.limit} | {key: x for key, x in stated.items() if x}

    def bounds(self, name: str) -> tuple[float, float]:
        return dict(self.ranges).get(name, (0.0, math.inf))

    def rows(self, data: LifeData) -> LifeData:
        every = in_sequence(data.listed or data, self.gauge)
        return noting_lone_readings(self._informative(every), every)

    def _informative(self, every: LifeData) -> LifeData:
        return without_given_starts(every, self.gauge)

    def completed(self, data: LifeData, allocation: Allocation, structure: Structure) -> LifeData:
        raise InputError("Readings list all that was seen, so they take no design. Leave it out.")

    def _parameter(self, name: str, rough: float, leeway: float, widening: float) -> Parameter:
        low, high = self.bounds(name)
        if math.isinf(low) and math.isinf(high):
            leeway = float(f"{leeway:.2g}")
            default = f"normal({rough:.3g}, {_LEEWAYS * widening * leeway:.3g})"
            return Parameter(name, default, low, unit=leeway, leeway=leeway)
        if (low, high) == (0, math.inf):
            return Parameter(name, f"lognormal({math.log(rough):.1f}, {_SPREAD * widening:g})", leeway=1.0)
        near = f"normal({rough:.3g}, {_LEEWAYS * widening * leeway:.3g})"
        return Parameter(name, f"uniform({low!r}, {high!r})" if high - low < math.inf else near, low, high, leeway=1.0)

    def _leeways(self, rough: Mapping[str, float], rows: LifeData) -> dict[str, float]:
        """The change in each parameter that would move the readings by about their whole range."""
        mean = _moment(self, 0)
        size = np.sqrt(np.mean(self.shown(rows.columns) ** 2)) if self.adds_up else np.ptp(rows.columns[WEAR])
        found = {}
        for name, x in rough.items():
            step = 1e-6 * (abs(x) or 1.0)
            slopes = (mean(rows.columns | {**rough, name: x + step}) - mean({**rows.columns, **rough})) / step
            found[name] = float(size / np.sqrt(np.mean(slopes**2))) if np.any(slopes) else abs(x) or 1.0
        return found

    def settled(
        self, structure: Structure, fixed: Collection[str], data: LifeData | None
    ) -> tuple[Self, Family, Structure]:
        for formula in structure.formulas:
            if formula.target.lower() in (LIFE, HAZARD) and formula.target not in self.names:
                raise InputError(
                    f"A model of wear has no formula for {formula.target}. Give one to {self.varying[-1]}."
                )
        if structure.causes or structure.profile:
            raise InputError("A model of wear takes no causes and no profile. Leave them out.")
        if data is not None and READING in data.columns:
            process = self.seeing(in_sequence(data.listed or data, self.gauge))
            rows = process.rows(data)
            rough = {name: float(x[0]) for name, x in process.rough(Batch.of(rows)).items()}
            process.check_rough(rough, rows)
            leeways = process._leeways(rough, rows)
            parameters = [process._parameter(name, rough[name], leeways[name], 1.0) for name in self.names]
            is_alone = rows.units == 1
        else:
            process = self.seeing(None)
            rough = {name: moderate_value(Parameter(name, "", *self.bounds(name))) for name in self.names}
            size = abs(self.gauge.threshold) or 1.0
            parameters = [
                process._parameter(name, float(self.bounds(name)[0] == 0), size, _UNSEEN) for name in self.names
            ]
            is_alone = False
        if process.id and not (self.formulas or structure.formulas or is_alone):
            group = process.id if process.id.isidentifier() else f"`{process.id}`"
            formulas = (f"{name} ~ (1|{group})" for name in process.varying if name not in fixed)
            structure = replace(structure, formulas=tuple(map(parse_model_formula, formulas)))
        return process, process.lives(tuple(parameters), rough), structure

    def life(self, family: Family) -> Family:
        return _of_a_new_unit(family, bool(self.spread_of_starts))

    def guesses(self, family: Family, batch: Batch) -> Sequence[Values]:
        names = dict(zip(self.names, family.names, strict=True))
        names |= {spread_of(own): spread_of(copy) for own, copy in names.items()}
        return [{names[name]: x for name, x in guess.items()} for guess in self.first_guesses(batch)]

    def term(
        self, family: Family, kind: int, window: int, columns: Collection[str] = (), extras: tuple[str, ...] = ()
    ) -> Formula:
        return _term(self, family, extras)

    def own_parameters(self, family: Family, parameters: Values, columns: Values) -> dict[str, Array]:
        """(set, row): those of each row's unit. The columns hold any effects."""
        return {name: at_each(_own(self, family, name), columns, parameters) for name in self.names}

    def moments_of(self, family: Family, parameters: Values, columns: Values) -> tuple[Array, Array]:
        """(set, row): the `moments`."""
        given = {**columns, **self.own_parameters(family, parameters, columns)}
        mean, sd = np.broadcast_arrays(_moment(self, 0)(given), _moment(self, 1)(given))
        return mean, sd

    def mean_at(self, values: Values) -> Array:
        """The first of the `moments`, for arrays."""
        return _moment(self, 0)(values)

    def course(self, t: Array, values: Values) -> Array:
        """The mean wear at those times, from the columns of a unit's first row and its own parameters."""
        mean = self.mean_at({**values, "lower": t, SPAN: t - values[BEFORE]})
        return values[WEAR_BEFORE] + self.direction * mean if self.adds_up else mean

    @quietly
    def reread(
        self, columns: Values, family: Family, truth: Values, generator: np.random.Generator, replicates: int
    ) -> Batch:
        """New readings in the rows that have these columns, which hold any effects."""
        shape = replicates, np.shape(columns["lower"])[-1]
        mean, sd = (np.broadcast_to(each, shape) for each in self.moments_of(family, truth, columns))
        wear = self.wear_from(self.scatter.draw(generator, mean, sd), columns)
        before = np.where(columns[BEFORE] > 0, np.roll(wear, 1, axis=1), columns[WEAR_BEFORE])
        found = {**without_effects(columns), WEAR: wear, WEAR_BEFORE: before, READING: self.gauge.reading(wear)}
        found["upper"] = np.where(np.isfinite(wear), columns["upper"], 0.0)  # which marks a path that has run away
        return Batch(**{name: np.broadcast_to(x, shape) for name, x in found.items()})

    def simulate(
        self,
        design: Design,
        family: Family,
        truth: Values,
        generator: np.random.Generator,
        replicates: int,
        columns: Values | None = None,
    ) -> Batch:
        if not isinstance(design, Inspection) or any(design.removals):
            raise InputError(
                f"{design.name} is no design for readings. Use inspection(n, T1, T2, ...): n units, each read at those "
                "times; or with no id, n that are destroyed at each."
            )
        t = np.tile(np.array(design.times, float), design.units)
        unit = np.repeat(np.arange(design.units, dtype=float), len(design.times))
        own = {"lower": t, "upper": t, "count": 1 + 0 * t, "entry": 0 * t, WEAR_BEFORE: 0 * t}
        own |= {UNIT: unit, **times_before(t, unit)} if self.id else times_before(t, np.arange(len(t)))
        return self.reread({**own, **(columns or {})}, family, truth, generator, replicates)

    def scheme_of(self, family: Family, data: LifeData, designs: Sequence[Design] | None) -> Scheme:
        return _SameTimes(data, self)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        return {"recorded": self.shown(data.columns), "lower": data.lower, "entry": data.columns[SPAN]}

    def pymc_layout(self, data: LifeData) -> frozenset[int]:
        return frozenset()

    def add_to_pymc(self, family: Family, data: LifeData, given: Mapping[str, Tensor], dims: str | None) -> None:
        own = _parameters_in(self, family, {name: given[name] for name in family.inputs})
        mean, sd = self.moments({"lower": given["lower"], SPAN: given["entry"], **own})
        self.scatter.in_pymc(self.observed, mu=mean, sigma=sd, observed=given["recorded"], dims=dims)


@functools.lru_cache(maxsize=256)
def _of_a_new_unit(family: Family, has_own_start: bool) -> Family:
    """With all that is random of it averaged out at once."""
    keys = [key for key in map(effect_key, range(MOST_EFFECTS)) if key in family.covariates]
    if has_own_start:
        family = replace(family, covariates=(*family.covariates, START))
        keys.append(START)
    return (crossing_in_a_new_group if family.overshoot else passing_in_a_new_group)(family, keys) if keys else family


def _parameters_in(process: Degradation, family: Family, inputs: Inputs) -> dict[str, Tensor]:
    """A unit's own, from the inputs of a family that may have formulas and groups."""
    return {
        name: family.derived[name][1](**inputs) if name in family.derived else inputs[name] for name in process.names
    }


@functools.lru_cache(maxsize=256)
def _own(process: Degradation, family: Family, name: str) -> Formula:
    return Formula.trace(lambda **inputs: _parameters_in(process, family, inputs)[name], family.inputs)


@functools.lru_cache(maxsize=256)
def _moment(process: Degradation, place: int) -> Formula:
    return Formula.trace(lambda **values: process.moments(values)[place], (*_COLUMNS, *process.names))


@functools.lru_cache(maxsize=256)
def _term(process: Degradation, family: Family, extras: tuple[str, ...]) -> Formula:
    def term(**values: Tensor) -> Tensor:
        columns = {name: values.pop(name) for name in _COLUMNS}
        moments = process.moments(columns | _parameters_in(process, family, values))
        return process.scatter.log_density(process.shown(columns), *moments)

    return Formula.trace(term, (*_COLUMNS, *family.inputs, *extras))


@dataclass(frozen=True)
class _SameTimes:
    data: LifeData
    process: Degradation
    resolution = 0.0

    def __str__(self) -> str:
        return "with each unit read when it was in the data"

    def simulate(
        self, family: Family, truth: Values, effects: Array | None, replicates: int, generator: np.random.Generator
    ) -> Batch:
        return self.process.reread(with_effects(self.data.columns, effects), family, truth, generator, replicates)
