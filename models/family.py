"""What a lifetime family is: parameters, and a few formulas in PyTensor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.batch import Batch
from lifebayes.models.errors import InputError
from lifebayes.models.special import log1mexp


@dataclass(frozen=True)
class TimeScale:
    """Marks the parameter that carries the unit of time, as time ** power (or as its logarithm, if real-valued).

    `power` may be another parameter's name.
    """

    power: float | str = 1.0


@dataclass(frozen=True)
class Parameter:
    name: str
    default: str | TimeScale
    """The prior that it gets when none is given. A `TimeScale` is centred on the data's own times."""
    lower: float = 0.0
    upper: float = math.inf
    closed: bool = False
    """Whether the bounds are valid values themselves."""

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


@dataclass(frozen=True)
class Limit:
    """A distribution that the family tends to at the edge of its parameters, where the likelihood may be highest."""

    description: str
    highest: "Family | Callable[[Batch], Array]"
    """The family that it is, or a function that gives its greatest log-likelihood for each replicate."""


class Start(Protocol):
    def __call__(self, centre: Array, spread: Array) -> Mapping[str, Numeric]:
        """A rough guess at the parameters from the mean and standard deviation of the log times."""


@dataclass(frozen=True, eq=False)
class Family:
    """A lifetime distribution. Each formula takes the parameters by name, after the argument shown."""

    name: str
    parameters: tuple[Parameter, ...]
    log_sf: Callable[..., Tensor] = field(repr=False)
    """Of t: the log survival function."""
    log_hazard: Callable[..., Tensor] = field(repr=False)
    """Of t."""
    log_quantile: Callable[..., Tensor] = field(repr=False)
    """Of a log survival probability: the log of the time at which it is reached."""
    log_mean: Callable[..., Tensor] = field(repr=False)
    """Infinite where the mean life is."""
    start: Start = field(repr=False)
    log_pdf: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of t. Only needed where it is simpler or more accurate than hazard times survival."""
    log_cdf: Callable[..., Tensor] | None = field(default=None, repr=False)
    """Of t. Only needed where it is more accurate than one minus survival."""
    conjugacy: Callable[[Mapping[str, float]], Conjugacy | None] = field(default=lambda fixed: None, repr=False)
    """Of the fixed parameters."""
    limits: tuple[Limit, ...] = field(default=(), repr=False)
    """With all parameters free."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def log_density(self, t: Tensor, **parameters: Tensor) -> Tensor:
        if self.log_pdf:
            return self.log_pdf(t, **parameters)
        return self.log_hazard(t, **parameters) + self.log_sf(t, **parameters)

    def log_failed_by(self, t: Tensor, **parameters: Tensor) -> Tensor:
        return self.log_cdf(t, **parameters) if self.log_cdf else log1mexp(self.log_sf(t, **parameters))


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
