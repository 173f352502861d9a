"""Repairs that make a unit younger: renewal, and the two models of Kijima (1989).

Between failures a unit ages as its family says, from the virtual age v at which its last repair left it. After a
further time x and a repair, v becomes 0 under renewal, v + retained x in Kijima's first model, and retained (v + x) in
his second.
"""

import abc
import functools
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import COUNTED, places_within, previous, refuse_pairs, unit_name
from lifebayes.models.data.life_data import INTERVAL, LEFT, UNIT, LifeData, RowError, recorded_times, time_column
from lifebayes.models.errors import InputError
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.families.wrappers.parts import guess
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.families.wrappers.wrapping import Inputs, substituted
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.evaluation import at_each
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.priors.defaults import DefaultRules
from lifebayes.models.processes.failures import NARROW, Succession
from lifebayes.models.processes.lifetimes.in_pymc import add_lifetimes, containers_of, layout_of
from lifebayes.models.processes.repairs.process import RepairProcess

RETAINED = Parameter("retained", "lognormal(-1, 1.5)", closed=True, of_repairs=True)
REPAIRED_AT = time_column("last repair")
"""The column of the age at a unit's last failure before the row; 0 if it had none."""
MOST_REMEMBERED = 256
"""Failures of one unit in Kijima's second model, whose every row reads all the earlier times between failures."""
_MOST_CELLS = 20_000_000  # of those times, in all the rows
_VIRTUAL = "[virtual age]"
_SOONEST = 1e-300
_UNBOUNDED = (
    "The likelihood has no bound: two failures of one unit are tied, and their density grows for ever as retained "
    "nears 0 with a falling hazard. {} If the times were rounded, give --resolution STEP."
)


def _gap(back: int) -> str:
    """The column of the time that led to a unit's last failure before the row, or to one so many before that."""
    return time_column(f"gap {back}")


def _gaps_among(columns: Collection[str]) -> tuple[str, ...]:
    return tuple(itertools.takewhile(columns.__contains__, map(_gap, itertools.count())))


def _retained(family: Family, values: Inputs) -> Tensor:
    own = {name: values[name] for name in family.inputs}
    return own[RETAINED.name] if RETAINED.name in own else family.derived[RETAINED.name][1](**own)


def _after_repair(family: Family, virtual_age: Callable[[Inputs], Tensor] | None, columns: Sequence[str]) -> Family:
    """The age at a unit's next failure, given its last repair. With no `virtual_age`, that left it new.

    The `columns` are the further covariates that this reads.
    """

    def of(formula: str, age: Tensor, values: Inputs) -> Tensor:
        return getattr(family, formula)(age, **{name: x for name, x in values.items() if name not in columns})

    def log_sf_at(age: Tensor, values: Inputs) -> Tensor:
        return pt.switch(age > 0, of("log_sf", pt.switch(age > 0, age, 1.0), values), 0.0)

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        since = t - values[REPAIRED_AT]
        if not virtual_age:
            return log_sf_at(since, values)
        age = virtual_age(values)
        is_narrow = since < NARROW * age
        of_any_cause = {**values, **dict.fromkeys(family.causes, pt.constant(np.float64(0)))}
        midway = -since * pt.exp(of("log_hazard", pt.switch(is_narrow, age + since / 2, 1.0), of_any_cause))
        return pt.switch(is_narrow, midway, log_sf_at(age + since, values) - log_sf_at(age, values))

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        since = t - values[REPAIRED_AT]
        return of("log_hazard", virtual_age(values) + since if virtual_age else since, values)

    def log_quantile(log_sf: Tensor, /, **values: Tensor) -> Tensor:
        age = virtual_age(values) if virtual_age else pt.zeros_like(values[REPAIRED_AT])
        return pt.log(values[REPAIRED_AT] + pt.exp(of("log_time_at", log_sf + log_sf_at(age, values), values)) - age)

    return Family(
        family.name,
        family.parameters,
        log_sf,
        log_hazard,
        log_quantile,
        covariates=(*family.covariates, *columns),
        causes=family.causes,
    )


def _log_tied(family: Family, lower: Tensor | None, upper: Tensor, values: Inputs) -> Tensor:
    """The mean density of a failure within a step after the last. It compares with the density of an exact one."""
    return family.log_failed_by(upper, **values) - pt.log(upper - values[REPAIRED_AT])


@functools.lru_cache(maxsize=256)
def _tie_formula(family: Family, extras: tuple[str, ...]) -> Formula:
    return Formula.trace(
        lambda upper, **values: _log_tied(family, None, upper, values), ("upper", *family.inputs, *extras)
    )


def _last_failures(unit: Array, upper: Array) -> Array:
    """For each row, the place of its unit's last failure before it, or -1."""
    places = np.arange(len(unit))
    last = np.maximum.accumulate(np.where(previous(np.isfinite(upper), unit) > 0, places - 1, -1))
    return np.where(places - last <= places_within(unit), last, -1)


def _is_tied(rows: LifeData | Batch) -> Array:
    return (rows.upper == rows.columns[REPAIRED_AT]) & (rows.count > 0)


class VirtualAge(RepairProcess):
    keeps_its_age = False

    def _columns(self, unit: Array, upper: Array) -> dict[str, Array]:
        last = _last_failures(unit, upper)
        return {REPAIRED_AT: np.where(last >= 0, upper[last], 0.0)}

    @abc.abstractmethod
    def virtual_age(self, family: Family, columns: Collection[str]) -> Formula:
        """At which its last repair left a row's unit."""

    @abc.abstractmethod
    def after_repair(self, family: Family, age: Array, since: Array, truth: Values, columns: Values) -> Array:
        """Of units whose last repair left them at that virtual age. Each has its own of the parameters' sets."""

    def succession(self, family: Family) -> Succession:
        return Succession(functools.partial(self.after_repair, family), self._columns)

    def rows(self, data: LifeData) -> LifeData:
        rows = super().rows(data)
        unit = rows.columns[UNIT]
        cure = "Use --repair minimal, under which earlier failures do not matter."
        for bad, fault in (
            (rows.entry > previous(recorded_times(rows.lower, rows.upper), unit), "was not watched for a time"),
            (rows.columns.get(COUNTED, 0 * unit) > 0, "has failures whose ages are not known"),
        ):
            if bad.any():
                words = f"{unit_name(rows, bad.argmax())} {fault}, so its age under {self.in_words} is unknown. {cure}"
                raise RowError(np.flatnonzero(bad).tolist(), words, rows.row_name)
        rows = rows.changed(**self._columns(unit, rows.upper))
        if rows.resolution and (is_tied := _is_tied(rows)).any():
            note = f"A failure that is tied with the one before came within {rows.resolution:g} after it."
            rows.notes = (*rows.notes, note)
            return rows.changed(upper=np.where(is_tied, rows.upper + rows.resolution, rows.upper))
        return rows

    def term(
        self, family: Family, kind: int, window: int, columns: Collection[str] = (), extras: tuple[str, ...] = ()
    ) -> Formula:
        if kind in (LEFT, INTERVAL):
            return _tie_formula(self.of_rows(family, columns), extras)
        return super().term(family, kind, window, columns, extras)

    def own_ages(self, family: Family, columns: Values, parameters: Values) -> Array:
        return at_each(self.virtual_age(family, columns), columns, parameters) + columns["upper"] - columns[REPAIRED_AT]

    def summed(self, family: Family, batch: Batch) -> Batch:
        """A row that begins at a repair is given nothing more."""
        return batch.changed(
            entry=np.where((batch.entry == batch.columns[REPAIRED_AT]) & (batch.entry < batch.upper), 0.0, batch.entry)
        )

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        return containers_of(data) | {"repaired_at": data.columns[REPAIRED_AT]}

    def _in_pymc(self, family: Family, given: Mapping[str, Tensor]) -> Tensor | None:
        """Each row's virtual age."""
        return None

    def add_to_pymc(self, family: Family, data: LifeData, given: Mapping[str, Tensor], dims: str | None) -> None:
        own = {REPAIRED_AT: given["repaired_at"]}
        if (ages := self._in_pymc(family, given)) is not None:
            own[_VIRTUAL] = ages
        lives = _after_repair(family, None if ages is None else lambda values: values[_VIRTUAL], list(own))
        add_lifetimes(lives, layout_of(data), {**given, **own}, dims, _log_tied)


class Renewal(VirtualAge):
    """A repair leaves a unit as good as new."""

    def rows(self, data: LifeData) -> LifeData:
        rows = super().rows(data)
        fault = (
            "{unit} fails twice at {later}, and under renewal a life of 0 has no likelihood. If the times were "
            "rounded, give their step with --resolution STEP (in Python, read's resolution)."
        )
        refuse_pairs(rows, _is_tied(rows), fault)
        return rows

    def default_rules(self, rules: DefaultRules) -> DefaultRules:
        return rules

    def first_look(self, batch: Batch) -> Batch:
        lower, upper, entry = (x - batch.columns[REPAIRED_AT] for x in (batch.lower, batch.upper, batch.entry))
        return batch.changed(lower=lower, upper=upper, entry=np.maximum(entry, 0.0))

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        lives = self.first_look(batch)
        return super().geometry(family, lives)

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def _of_rows(self, family: Family) -> Family:
        return _after_repair(family, None, [REPAIRED_AT])

    def of_rows(self, family: Family, columns: Collection[str]) -> Family:
        return self._of_rows(family)

    def virtual_age(self, family: Family, columns: Collection[str]) -> Formula:
        return Formula.trace(lambda **values: 0 * values[REPAIRED_AT], [REPAIRED_AT])

    def after_repair(self, family: Family, age: Array, since: Array, truth: Values, columns: Values) -> Array:
        return 0 * age


@functools.lru_cache(maxsize=256)
def _with_retained(family: Family) -> Family:
    """Its formulas do not read that parameter."""
    if RETAINED.name in family.names:
        raise InputError(f"{family.name} has a parameter called {RETAINED.name}, as Kijima's models do. Rename it.")

    def own(values: Inputs) -> Inputs:
        return {name: x for name, x in values.items() if name != RETAINED.name}

    def start(centre: Array, spread: Array) -> dict[str, Numeric]:
        return {**guess(family, centre, spread), RETAINED.name: np.float64(0.5)}

    extended = substituted(family, (*family.parameters, RETAINED), own)
    geometry = replace(family.geometry, limits=(), one_maximum=False)
    check = family.check and (lambda values: family.check(own(values)))  # type: ignore[misc]
    return replace(extended, start=start, geometry=geometry, check=check)


@functools.lru_cache(maxsize=256)
def _retained_formula(family: Family) -> Formula:
    return Formula.trace(lambda **values: _retained(family, values), family.inputs)


@quietly
def _hazard_may_be_infinite(family: Family) -> bool:
    """At the age of 0."""
    trials = {name: x.ravel() for name, x in trial_values(family.parameters).items()}
    columns = dict.fromkeys(family.covariates, np.zeros(1))
    soonest, soon = family.at_each("log_hazard", np.array([_SOONEST, 1e-30]), trials, columns).T
    return bool((soonest > soon + 1).any())


class Kijima(VirtualAge):
    @property
    def in_words(self) -> str:
        return f"{self.name} repair"

    @abc.abstractmethod
    def _age(self, retained: Tensor, values: Inputs, gaps: Sequence[str]) -> Tensor: ...

    def extended(self, family: Family) -> Family:
        return family if any(p.of_repairs for p in family.parameters) else _with_retained(super().extended(family))

    @functools.lru_cache(maxsize=256)  # noqa: B019
    def _of_rows(self, family: Family, gaps: tuple[str, ...]) -> Family:
        return _after_repair(
            family, lambda values: self._age(_retained(family, values), values, gaps), [REPAIRED_AT, *gaps]
        )

    def of_rows(self, family: Family, columns: Collection[str]) -> Family:
        return self._of_rows(family, _gaps_among(columns))

    def virtual_age(self, family: Family, columns: Collection[str]) -> Formula:
        gaps = _gaps_among(columns)
        return Formula.trace(
            lambda **values: self._age(_retained(family, values), values, gaps), (*family.inputs, REPAIRED_AT, *gaps)
        )

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        """Wear that is retained and a rising hazard can explain the same trend as none retained and a falling one."""
        is_unbounded = _is_tied(batch).any() and _hazard_may_be_infinite(family)
        is_costly = EFFECT in family.covariates
        return Geometry(one_maximum=is_costly, many_maxima=not is_costly, unbounded=_UNBOUNDED if is_unbounded else "")


class KijimaOne(Kijima):
    """A repair takes away some of the wear since the last one."""

    def _age(self, retained: Tensor, values: Inputs, gaps: Sequence[str]) -> Tensor:
        return retained * values[REPAIRED_AT]

    def after_repair(self, family: Family, age: Array, since: Array, truth: Values, columns: Values) -> Array:
        return age + at_each(_retained_formula(family), columns, truth)[:, 0] * since

    def _in_pymc(self, family: Family, given: Mapping[str, Tensor]) -> Tensor:
        return _retained(family, given) * given["repaired_at"]


class KijimaTwo(Kijima):
    """A repair takes away some of all the wear so far."""

    def _age(self, retained: Tensor, values: Inputs, gaps: Sequence[str]) -> Tensor:
        age = 0.0
        for name in reversed(gaps):
            age = retained * (age + values[name])
        return age if gaps else retained * values[REPAIRED_AT]

    def after_repair(self, family: Family, age: Array, since: Array, truth: Values, columns: Values) -> Array:
        return at_each(_retained_formula(family), columns, truth)[:, 0] * (age + since)

    def succession(self, family: Family) -> Succession:
        return replace(super().succession(family), limit=MOST_REMEMBERED)

    def _columns(self, unit: Array, upper: Array) -> dict[str, Array]:
        columns = super()._columns(unit, upper)
        most = int(np.bincount(unit.astype(int), np.isfinite(upper)).max(initial=0))
        if most > MOST_REMEMBERED or most * len(unit) > _MOST_CELLS:
            raise InputError(
                f"Kijima's second model takes up to {MOST_REMEMBERED} failures of a unit, and up to {_MOST_CELLS:,} "
                f"for the most of any unit times the rows. Here one has {most:,}. Use kijima-1, which has no limit."
            )
        last = _last_failures(unit, upper)
        gaps = np.append(upper - columns[REPAIRED_AT], 0.0)  # the place -1 is that of no failure
        earlier = last
        for back in range(4 * -(-most // 4)):  # so that most data sets share their formulas
            columns[_gap(back)] = gaps[earlier]
            earlier = np.append(last, -1)[earlier]
        return columns

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        gaps = [data.columns[name] for name in _gaps_among(data.columns)] or [0 * data.count]
        return super().pymc_data(data) | {"earlier_gaps": np.column_stack(gaps)}

    def _in_pymc(self, family: Family, given: Mapping[str, Tensor]) -> Tensor:
        gaps = given["earlier_gaps"]
        powers = pt.switch(gaps > 0, 1 + pt.arange(gaps.shape[1]), 1)
        return (gaps * pt.atleast_1d(_retained(family, given))[:, None] ** powers).sum(axis=1)


PROCESSES = (Renewal("renewal"), KijimaOne("kijima-1"), KijimaTwo("kijima-2"))
