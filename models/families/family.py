"""What a lifetime family is: parameters, and a few formulas in PyTensor."""

import functools
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.families import numerical_quantiles
from lifebayes.models.families.sampled_quantile import log_quantile_by_bisection
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.evaluation import at_each
from lifebayes.models.graphs.formula import Formula, differentiate
from lifebayes.models.graphs.special import log1mexp
from lifebayes.models.pickling import Unique

SHAPE_AND_SCALE = {"shape": ["log-uniform"], "scale": ["log-uniform"], "shape scale": ["flat", "log-uniform"]}
"""Jeffreys' prior wherever log t has the location log(scale) and the scale 1 / shape."""


@dataclass(frozen=True)
class TimeScale:
    """Marks a parameter that carries the unit of time, as time ** exponent (or as its logarithm, if real-valued)."""

    power: float = 1.0
    times: str | None = None
    """Another parameter, by which the power is multiplied."""
    exact: bool = True
    """Whether a change in the unit of time changes only such parameters. If not, it is just a guide to its size."""

    def exponent(self, given: Values) -> Numeric:
        return float(self.power) * given[self.times] if self.times else float(self.power)


@dataclass(frozen=True)
class Parameter:
    name: str
    default: str | TimeScale
    """The prior that it gets when none is given. A `TimeScale` is centred on the data's own times."""
    lower: float = 0.0
    upper: float = math.inf
    closed: bool = False
    """Whether the bounds are valid values themselves."""
    unit: float = 1.0
    """A moderate step, for a parameter that has no bounds."""
    leeway: float | None = None
    """For a parameter of wear: a large difference between units, in its log or else in itself."""
    of_repairs: bool = False
    """Whether it says what a repair does, and so is no part of a new unit's life."""

    def allows(self, value: float) -> bool:
        return self.lower <= value <= self.upper if self.closed else self.lower < value < self.upper

    @property
    def range(self) -> str:
        opening, closing = "[]" if self.closed else "()"
        return f"{opening}{self.lower:g}, {self.upper:g}{closing}"


@dataclass(frozen=True)
class Conjugacy:
    """With all else fixed, a failure at t has likelihood r ** shape * exp(-r * statistic(t)).

    r is the parameter, or its reciprocal if `inverse`. When `shape` is 1, a survivor has exp(-r * statistic(t)), so
    right censoring and late entry keep the form.
    """

    parameter: str
    statistic: Callable[[Array], Array]
    shape: float = 1.0
    inverse: bool = False


class Start(Protocol):
    def __call__(self, centre: Array, spread: Array) -> Mapping[str, Numeric]:
        """A rough guess at the parameters from the mean and standard deviation of the log times."""


@dataclass(frozen=True, eq=False)
class Family(Unique):
    """A lifetime distribution. Each formula takes the parameters by name, after the argument shown."""

    name: str
    parameters: tuple[Parameter, ...]
    log_sf: Callable[..., Tensor] = field(repr=False)
    """Of t: the log survival function."""
    log_hazard: Callable[..., Tensor] = field(repr=False)
    """Of t."""
    log_quantile: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of a log survival probability: the log of the time at which it is reached. Without it, `log_sf` is inverted."""
    log_mean: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Infinite where the mean life is. Without it, the quantiles are integrated."""
    log_life: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of an age, which is a number: the log of the mean life that is left. Only needed where that is not an integral
    of smooth quantiles."""
    start: Start | None = field(default=None, repr=False)
    """Without it, searches start from the best of a lattice."""
    log_pdf: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of t. Only needed where it is simpler or more accurate than hazard times survival."""
    log_cdf: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of t. Only needed where it is more accurate than one minus survival."""
    conjugacy: Callable[[Mapping[str, float]], Conjugacy | None] = field(default=lambda fixed: None, repr=False)
    """Of the fixed parameters."""
    geometry: Geometry = field(default=Geometry(), repr=False)
    """Of its likelihood, under any censoring but late entry."""
    jeffreys: Mapping[str, Sequence[str | Callable[[Tensor], Tensor]]] = field(default_factory=dict, repr=False)
    """For the parameters in each key, such as "shape scale", the factors of Jeffreys' prior for a complete sample:
    each a prior's name, or a log density."""
    in_prose: str | None = field(default=None, repr=False)
    """Its name in a sentence, where that is not `name`."""
    support: float = math.inf
    """The end of the lifetimes' range."""
    statement: Mapping[str, Any] | None = field(default=None, repr=False)
    """For a user's family, the arguments that make it again. A function that cannot be put in text is None."""
    check: Callable[[Mapping[str, Array]], None] | None = field(default=None, repr=False)
    """For a user's family: refuses columns of parameters at which it is no distribution."""
    rough_tail: bool = field(default=False, repr=False)
    """For a user's family: whether its survival function is a difference from 1, and so loses its digits far out."""
    onset: float | str = 0.0
    """The start of the lifetimes' range: a number, or the name of the parameter that it is."""
    discrete: bool = False
    """Whether lifetimes are whole numbers. The density is then a probability, and the hazard P(T = t | T >= t)."""
    covariates: tuple[str, ...] = ()
    """Further inputs of its formulas, by name, which are columns of the data and not parameters."""
    derived: Mapping[str, tuple[Parameter, Callable[..., Tensor]]] = field(default_factory=dict, repr=False)
    """For a family that wraps another: that one's parameters, each as a function of this one's inputs."""
    causes: tuple[str, ...] = ()
    """Those of the `covariates` that are each 1 where a failure had that cause."""
    log_share_between: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of two ages, where a failure has a cause: the log of its share of the failures between them."""
    log_susceptible: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Where some units never fail: the log of the share that do."""
    log_mcf: Callable[..., Tensor] | None = field(default=None, repr=False)
    log_intensity: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of t, for a unit that is repaired: the logs of its expected failures by then, and of their rate."""
    overshoot: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of t, where the inputs settle a unit's life: how far its wear is past its limit. It is negative until then."""
    wrappers: tuple["Wrapper", ...] = field(default=(), repr=False)
    """For a family made of families: how, from the outside in."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.names, *self.covariates)

    def log_density(self, t: Tensor, **parameters: Tensor) -> Tensor:
        if self.log_pdf:
            return self.log_pdf(t, **parameters)
        return self.log_hazard(t, **parameters) + self.log_sf(t, **parameters)

    def log_failed_by(self, t: Tensor, **parameters: Tensor) -> Tensor:
        return self.log_cdf(t, **parameters) if self.log_cdf else log1mexp(self.log_sf(t, **parameters))

    def log_time_at(self, log_sf: Tensor, /, **parameters: Tensor) -> Tensor:
        if self.log_quantile:
            return self.log_quantile(log_sf, **parameters)
        inverse = ArrayOp(functools.partial(numerical_quantiles.invert, self.function("log_sf")))
        return inverse(log_sf, *map(parameters.get, self.inputs))

    @functools.cached_property
    def time_scale(self) -> Parameter | None:
        """The parameter that alone carries the unit of time, if there is one."""
        scales = [(p, p.default) for p in self.parameters if isinstance(p.default, TimeScale)]
        return scales[0][0] if len(scales) == 1 and scales[0][1].exact else None

    @functools.cached_property
    @quietly
    def time_power(self) -> Parameter | None:
        """The parameter that raises time to a power, as a Weibull's shape does, if there is one."""
        point = {p.name: moderate_value(p) for p in self.parameters}
        t = np.array([0.3, 0.6, 0.9])
        log_sf = self.function("log_sf")
        for p, factor in itertools.product(self.parameters, (0.5, 2.0)):
            changed = point | {p.name: factor * point[p.name]}
            if np.allclose(log_sf(t**2, *changed.values()), log_sf(t, *point.values()), rtol=1e-9, atol=0):
                return p
        return None

    @functools.cached_property
    @quietly
    def tightens_slowly(self) -> bool:
        """Whether its one shape must be as vast as exp(1 / scatter) for tight data, as a Gompertz's must."""
        shapes = [p for p in self.parameters if p != self.time_scale and not p.of_repairs]
        if not self.time_scale or len(shapes) != 1 or (shapes[0].lower, shapes[0].upper) != (0, math.inf):
            return False
        given = {p.name: moderate_value(p) for p in self.parameters} | {shapes[0].name: np.exp([-50.0, 50.0])}
        scatter = np.diff(self.at_each("log_time_at", np.log([0.75, 0.25]), given))
        return bool(((scatter > 1e-3) & (scatter < 0.1)).any())

    @property
    def uses(self) -> list[str]:
        """Those of its inputs on which its lifetimes depend."""
        return [name for name in _formula(self, "log_sf").uses if name in self.inputs]

    @property
    def slow(self) -> bool:
        """Whether each survival probability takes an integral of its own."""
        return _formula(self, "log_sf").slow

    def log_standard_quantile(self, share: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        """The log of the age by which that share has failed, when the `time_scale` stands for one unit of time."""
        unit = {p.name: pt.constant(np.float64(moderate_value(p))) for p in self.parameters if p == self.time_scale}
        return self.log_time_at(pt.log1p(-share), **{name: {**given, **unit}[name] for name in self.names})

    @functools.cached_property
    def for_sampler(self) -> "Family":
        """The same family, with a quantile that has derivatives."""
        if differentiate(_formula(self, "log_time_at"), self.names, 1):
            return self
        return replace(self, log_quantile=functools.partial(log_quantile_by_bisection, self.log_sf, self.log_hazard))

    def log_life_after(self, age: float, /, **parameters: Tensor) -> Tensor:
        """The log of the mean life that is left."""
        if self.log_life:
            return self.log_life(age, **parameters)
        if self.log_mean and not age:
            return self.log_mean(**parameters)
        functions = self.function("log_time_at"), self.function("log_sf"), self.function("log_hazard")
        integral = ArrayOp(functools.partial(numerical_quantiles.log_life_after, functions, age))
        log_unit, parameters = (0.0, parameters) if age else self.in_own_unit(parameters)
        return integral(*map(parameters.get, self.inputs)) + log_unit

    def in_own_unit(self, parameters: dict[str, Tensor]) -> tuple[Tensor | float, dict[str, Tensor]]:
        """The log of a unit of time, and the parameters in that unit. One integral then serves for every scale."""
        scale = self.time_scale
        if not (scale and isinstance(scale.default, TimeScale)) or self.covariates:
            return 0.0, parameters
        x = parameters[scale.name]
        log_unit = (pt.log(x) if scale.lower == 0 else x) / scale.default.exponent(parameters)
        return log_unit, parameters | {scale.name: pt.constant(np.float64(moderate_value(scale)))}

    def function(self, name: str) -> numerical_quantiles.Function:
        """The formula of that name as a function of arrays: its own argument, then each of its `inputs` in order."""
        return _function(self, name)

    def at_each(self, name: str, argument: Array, parameters: Values, columns: Values | None = None) -> Array:
        """(set, argument): the formula of that name for many sets of parameters, float or `LogArray`.

        `columns` holds the covariates, which go with the arguments.
        """
        arguments = {"t": argument} | {each: (columns or {})[each] for each in self.covariates}
        return at_each(_formula(self, name), arguments, {each: parameters[each] for each in self.names})


@dataclass(frozen=True)
class Headline:
    """What a summary says of a wrapper's own parameter."""

    parameter: str
    sentence: str
    """With a place for its median, for the words `level`, and for the ends of its interval."""
    factor: float = 1.0
    """By which those figures are multiplied."""


@dataclass(frozen=True)
class Wrapper:
    """A way to make a family of families, such as ``cure(weibull)``."""

    name: str
    parts: tuple[str, ...]
    """A letter for each family that it takes."""
    build: Callable[..., Family]
    """From those families."""
    meaning: str | None = None
    """What it says of the units, where that is a rival to any single distribution."""
    headline: Headline | None = None
    survivors_differ: bool = False
    """Whether the survivors may be another kind of unit than the failures, so that default priors go by those alone."""


def moderate_value(parameter: Parameter) -> float:
    """One at which any family is well behaved. For a scale, it is one unit of time."""
    if isinstance(parameter.default, TimeScale):
        return float(parameter.lower == 0)
    low = max(parameter.lower, min(0.0, parameter.upper - 1))
    high = parameter.upper
    return low + min(1.3, 0.6 * (high - low))


@functools.lru_cache(maxsize=1024)
def _formula(family: Family, name: str) -> Formula:
    return Formula.trace(lambda t, **parameters: getattr(family, name)(t, **parameters), ("t", *family.inputs))


@functools.lru_cache(maxsize=1024)
def _function(family: Family, name: str) -> numerical_quantiles.Function:
    formula = _formula(family, name)
    return lambda *arrays: formula(dict(zip(("t", *family.inputs), arrays, strict=True)))


def bounded(family: Family) -> Family:
    """A family whose formulas hold only up to its `support`, by when every unit has failed."""
    support = family.support

    def within(formula: Callable[..., Tensor], beyond: float) -> Callable[..., Tensor]:
        return lambda t, /, **p: pt.switch(t < support, formula(pt.switch(t < support, t, support / 2), **p), beyond)

    return replace(
        family,
        log_sf=within(family.log_sf, -math.inf),
        log_cdf=within(family.log_failed_by, 0.0),
        log_pdf=within(family.log_density, -math.inf),
        log_hazard=within(family.log_hazard, math.inf),
    )


@dataclass(frozen=True)
class SpecialCase:
    """A name for a family with some parameters fixed."""

    name: str
    family: Family
    fixed: Mapping[str, float]
    whole: str | None = None
    """A parameter that the user must fix at a whole number."""

    def complete(self, fixed: Mapping[str, float]) -> dict[str, float]:
        """The user's fixed values, with this case's own."""
        for name, value in self.fixed.items():
            if fixed.get(name, value) != value:
                raise InputError(
                    f"{self.name} has {name} = {value:g}. For another value, use the family {self.family.name}."
                )
        if self.whole and fixed.get(self.whole, 0.5) % 1:
            raise InputError(f"{self.name} needs '{self.whole}' fixed at a whole number, as in --fix {self.whole}=3.")
        return {**fixed, **self.fixed}
