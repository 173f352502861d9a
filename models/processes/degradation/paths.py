"""Wear that follows a path in t, and is read with normal errors. A unit fails when its path reaches the limit."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.column_names import column_named
from lifebayes.models.data.histories import first_rows, places_within
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.families.roots import log_time_at_which
from lifebayes.models.families.wrappers.crossing import FOREVER, crossing_in_a_new_group
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.geometry import REGULAR, Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.special import log1mexp
from lifebayes.models.processes.degradation import least_squares
from lifebayes.models.processes.degradation.process import Degradation
from lifebayes.models.processes.degradation.readings import WEAR, in_sequence, initial_wear, refuse
from lifebayes.models.structure.stated.structure import Structure
from lifebayes.models.structure.unknowns.unknowns import spread_of
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.expressions import TIME, Node, in_time, nodes_of, to_graph, variable
from lifebayes.models.syntax.log_forms import log_of, slope, solve
from lifebayes.models.syntax.parser import names_in, parse_formula
from lifebayes.models.syntax.user_functions import traced

NAMED_PATHS = {
    "linear": "start {way} rate*t",
    "power": "start {way} rate*t^power",
    "exponential": "{sign}start*exp({growth}rate*t)",
}
SIGMA = "sigma"
_SPECIMEN = "[specimen]"  # its own scatter, in standard deviations
_AT_ONCE = 1e-300  # stands for the time 0, at which a power of t has no slope
_MOST_VARYING = 3
_AGES = np.geomspace(1e-6, 1e30, 500)  # the multiples of the last time at which a path's course is looked at
_HOPELESS = 1.3  # the scatter about a path, over that about the readings' mean
_PER_DEVIATION = 1.5  # a standard deviation, over the median deviation
_LEAST_SCATTER = 1e-4  # about a unit's own path, over that about the common one
_CORNERS = np.array([[-1.0, -1.0, 1.0, 1.0], [-1.0, 1.0, -1.0, 1.0]])


@dataclass(frozen=True)
class WearPath(Degradation):
    @property
    def text(self) -> str:
        """Its formula. The parameters of a named one are positive, whichever way the wear goes."""
        sign = math.copysign(1.0, self.gauge.threshold)
        direction = self.direction or sign
        signs = {"way": "+" if direction > 0 else "-", "sign": "-" * (sign < 0), "growth": "-" * (sign != direction)}
        return NAMED_PATHS[self.name].format(**signs) if self.name in NAMED_PATHS else self.name

    @property
    def in_words(self) -> str:
        return f"{self.gauge} = {self.text}, {super().in_words}" + (
            "" if self.id else "; each reading destroys its unit"
        )

    @property
    def names(self) -> list[str]:
        return [*(name for name in names_in(self.text) if name != TIME), SIGMA]

    @functools.cached_property
    def tree(self) -> Node:
        return parse_formula(self.text, lambda name: variable(name, *self.bounds(name)))

    @property
    def varying(self) -> list[str]:
        """Not a power of the time, which is the mechanism's."""
        powers = [x.operands[1].names for x in nodes_of(self.tree) if x.op == pt.pow and TIME in x.operands[0].names]
        others = [name for name in self.names[:-1] if not any(name in each for each in powers)]
        return (others or self.names[:-1])[:_MOST_VARYING]

    @property
    def formula(self) -> Formula:
        """Of t and the parameters."""
        return traced(self.tree, (TIME, *self.names))

    def bounds(self, name: str) -> tuple[float, float]:
        is_free = name == "start" and self.name in ("linear", "power") and name not in dict(self.ranges)
        return (-math.inf, math.inf) if is_free else super().bounds(name)

    def seeing(self, every: LifeData | None) -> Self:
        if every is None and not self.direction and self.name not in NAMED_PATHS:
            return Degradation.seeing(replace(self, direction=float(slope(self.tree).sign)), None)
        return super().seeing(every)

    def moments(self, values: Inputs) -> tuple[Tensor, Tensor]:
        return in_time(self.tree)(pt.maximum(values["lower"], _AT_ONCE), **values), values[SIGMA]

    def shown(self, columns: Values) -> Numeric:
        return columns[WEAR]

    def wear_from(self, shown: Array, columns: Values) -> Array:
        return shown

    @property
    def _bounds(self) -> least_squares.Bounds:
        return {name: self.bounds(name) for name in self.names[:-1]}

    def _fitted(self, batch: Batch, start: Array | None = None) -> least_squares.Fitted:
        t = np.maximum(batch.lower, _AT_ONCE)
        u, scatter = least_squares.fitted(self.formula, self._bounds, t, batch.columns[WEAR], batch.count, start)
        return least_squares.Fitted(u, np.maximum(scatter, 1e-9 * np.abs(batch.columns[WEAR]).max(axis=1)))

    def _values(self, fit: least_squares.Fitted) -> dict[str, Array]:
        return least_squares.values_at(fit.coordinates, self._bounds) | {SIGMA: fit.scatter}

    def rough(self, batch: Batch) -> dict[str, Array]:
        return self._values(self._fitted(batch))

    def _unit_by_unit(self, batch: Batch, pooled: least_squares.Fitted) -> tuple[least_squares.Fitted, Array]:
        """A fit to each unit of each replicate; and the replicate of each."""
        is_row = batch.count > 0
        replicate = np.nonzero(is_row)[0]
        is_first = first_rows(replicate) | first_rows(batch.columns[UNIT][is_row])
        flat = {name: batch.columns[name][is_row] for name in ("lower", "upper", "count", "entry", WEAR)}
        units = Batch.packed(is_first.cumsum() - 1, is_first.sum(), flat)
        return self._fitted(units, pooled.coordinates[replicate[is_first]]), replicate[is_first]

    @quietly
    def first_guesses(self, batch: Batch) -> list[dict[str, Array]]:
        """Also those of a typical unit by itself, with the spread of the others about that."""
        pooled = self._fitted(batch)
        if UNIT not in batch.columns or not batch.count.any(axis=1).all():
            return [self._values(pooled)]
        own, replicate = self._unit_by_unit(batch, pooled)
        table = np.full((len(batch), np.bincount(replicate).max(), len(self.names)), np.nan)
        table[replicate, places_within(replicate)] = np.column_stack(own)
        middle = np.nanmedian(table, axis=1)
        spreads = _PER_DEVIATION * np.nanmedian(np.abs(table - middle[:, None]), axis=1)
        scatter = np.maximum(middle[:, -1], _LEAST_SCATTER * pooled.scatter)
        between = {spread_of(name): spreads[:, k] for k, name in enumerate(self._bounds)}
        return [self._values(least_squares.Fitted(middle[:, :-1], scatter)) | between, self._values(pooled)]

    @quietly
    def check_rough(self, rough: Mapping[str, float], rows: LifeData) -> None:
        if self.name == "exponential" and not self.gauge.threshold:
            raise InputError("An exponential path never reaches 0. Give another limit or path.")
        ages = rows.lower.max() * _AGES
        course = self.direction * self.formula({**rough, TIME: ages})
        steps = np.nan_to_num(np.diff(course) / np.abs(course[1:]), posinf=0, neginf=0)
        rises = steps > 1e-12
        falls = steps < -1e-12
        way = "rise" if self.direction > 0 else "fall"
        if rises.any() and falls.any():
            raise InputError(
                f"The path {quoted(self.text)} is not monotone: as fitted, it turns back at about t = "
                f"{float(f'{ages[max(rises.argmax(), falls.argmax())]:.2g}'):,.8g}, so it gives no one life. Use a "
                f"path that can only {way}, such as power."
            )
        if not (rises.any() and rough[SIGMA] < _HOPELESS * rows.columns[WEAR].std()):
            start = self.gauge.reading(initial_wear(in_sequence(rows.listed or rows, self.gauge)))
            raise InputError(
                f"The path {quoted(self.text)} cannot follow the readings, which {way} from about {start:.4g}"
                f"{' and are taken in logs' * self.gauge.is_logged}. Its parameters are positive, unless --range (in "
                "Python, ranges) says otherwise. Correct it, or name one: linear, power or exponential."
            )

    def check(self, data: LifeData, structure: Structure) -> None:
        if UNIT not in data.columns:
            return
        unit = data.columns[UNIT]
        for name in (name for name in structure.data_columns if name not in structure.random_columns):
            values = data.covariates[column_named(name, data.covariates)]
            fault = f"{name} changes during the life of {{unit}}, but a path has one condition. Use --path wiener."
            refuse(data, (values != np.roll(values, 1)) & ~first_rows(unit), fault)

    @quietly
    def _may_stall(self, typical: Mapping[str, float]) -> bool:
        """Whether some units may level off, or head away from the limit."""
        late, later = self.formula({**typical, TIME: np.array([FOREVER**0.5, FOREVER])})
        flipped = [{name: -x} for name, x in typical.items() if self.bounds(name)[0] < 0]
        ends = [self.formula({**typical, **each, TIME: FOREVER}) for each in ({}, *flipped)]
        is_level = np.isfinite(later) and math.isclose(late, later, abs_tol=1e-30)
        levels = (self.formula({**typical, name: 1.1 * x, TIME: FOREVER}) for name, x in typical.items())
        is_own = not self.id or any(not math.isclose(level, later, abs_tol=1e-30) for level in levels)
        return bool((is_level and is_own) or any(self.direction * (end - self.gauge.threshold) < 0 for end in ends))

    def lives(self, parameters: tuple[Parameter, ...], typical: Mapping[str, float]) -> Family:
        return _lives(self, parameters, self._may_stall(typical), not self.id)

    def lives_left(self, family: Family, values: Values, generator: np.random.Generator) -> Array:
        return np.maximum(self._crossing(family, values) - values["lower"], 0.0)

    def pseudo_failures(self, family: Family, batch: Batch) -> Array:
        return self._crossing(family, self._values(self._unit_by_unit(batch, self._fitted(batch))[0]))

    def _crossing(self, family: Family, values: Values) -> Array:
        return np.exp(family.function("log_time_at")(np.float64(-1), *map(values.get, family.inputs)))

    @functools.cached_property
    def is_straight(self) -> bool:
        return TIME not in slope(self.tree).names

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        return Geometry(one_maximum=self.is_straight or EFFECT in family.covariates, far_ridges=not self.is_straight)

    @quietly
    def summed(self, family: Family, batch: Batch) -> Batch:
        """About a straight path, a unit's readings count only by their means, squares and products. Four have those."""
        if not (self.is_straight and UNIT in batch.columns):
            return batch
        is_row = batch.count > 0
        flat = {name: x[is_row] for name, x in batch.columns.items()}
        replicate = np.nonzero(is_row)[0]
        keys = [replicate, flat[UNIT], *(flat[key] for key in family.covariates if key in flat)]
        is_first = np.any([first_rows(key) for key in keys], axis=0)
        if len(replicate) <= len(_CORNERS.T) * is_first.sum():
            return batch
        run = is_first.cumsum() - 1
        size = np.bincount(run, flat["count"])

        def mean(x: Array) -> Array:
            return np.bincount(run, flat["count"] * x) / size

        t = flat["lower"] - mean(flat["lower"])[run]
        wear = flat[WEAR] - mean(flat[WEAR])[run]
        # Two times with that mean and variance, of which the earlier is not negative.
        early = np.minimum(np.sqrt(mean(t**2)), mean(flat["lower"]) * (1 - 1e-9))
        late = np.nan_to_num(mean(t**2) / early)
        rate = np.nan_to_num(mean(t * wear) / mean(t**2))
        left = np.sqrt(mean((wear - rate[run] * t) ** 2))
        offsets = np.where(_CORNERS[0] < 0, -early[:, None], late[:, None])
        share = np.nan_to_num(
            np.where(_CORNERS[0] < 0, late[:, None], early[:, None]) / (early + late)[:, None], nan=0.5
        )
        columns = {name: x[is_first].repeat(len(_CORNERS.T)) for name, x in flat.items()}
        columns["lower"] = columns["upper"] = (mean(flat["lower"])[:, None] + offsets).ravel()
        columns[WEAR] = (mean(flat[WEAR])[:, None] + rate[:, None] * offsets + left[:, None] * _CORNERS[1]).ravel()
        columns["count"] = (size[:, None] * share / 2).ravel()
        return Batch.packed(replicate[is_first].repeat(len(_CORNERS.T)), len(batch), columns)


@functools.lru_cache(maxsize=64)
def _lives(path: WearPath, parameters: tuple[Parameter, ...], may_stall: bool, is_destroyed: bool) -> Family:
    """A unit's parameters settle its life. If its reading destroys it, its scatter is its own, and lasts."""
    own = expressions.multiply(variable(SIGMA), variable(_SPECIMEN, -math.inf)) if is_destroyed else expressions.ZERO
    goal = expressions.subtract(expressions.number(path.gauge.threshold), own)
    covariates = (_SPECIMEN,) * is_destroyed

    def overshoot(t: Tensor, /, **values: Tensor) -> Tensor:
        gap = path.direction * (in_time(path.tree)(t, **values) - to_graph(goal, values))
        return pt.switch(gap < np.inf, gap, np.inf)  # a path that has run away has no value

    solution = solve(path.tree, goal)
    search = None if solution else log_time_at_which(overshoot, (*path.names, *covariates))

    def log_life(**values: Tensor) -> Tensor:
        if search:
            return search(0.0, 0.0, **values)
        found = to_graph(log_of(cast(Node, solution)), values)
        is_reached = (found < np.inf) & (overshoot(2 * pt.exp(found), **values) >= 0)
        return pt.switch(overshoot(np.float64(_AT_ONCE), **values) >= 0, -np.inf, pt.switch(is_reached, found, np.inf))

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        return pt.switch(overshoot(t, **values) >= 0, -np.inf, 0.0)

    def log_life_after(age: float, /, **values: Tensor) -> Tensor:
        return pt.log(pt.maximum(pt.exp(log_life(**values)) - age, 0.0)) if age else log_life(**values)

    family = Family(
        path.name,
        parameters,
        log_sf=log_sf,
        log_hazard=lambda t, /, **values: pt.switch(overshoot(t, **values) >= 0, np.inf, -np.inf),
        log_quantile=lambda share, /, **values: log_life(**values),
        log_life=log_life_after,
        log_susceptible=(lambda **values: log1mexp(log_sf(FOREVER, **values))) if may_stall else None,
        overshoot=overshoot,
        covariates=covariates,
        geometry=REGULAR,
        in_prose=f"{path.name} path" if path.name in NAMED_PATHS else f"path {path.name}",
    )
    return replace(crossing_in_a_new_group(family, covariates), derived={}) if is_destroyed else family
