"""A linear predictor, and the link between it and a parameter."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Parameter
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.regression.effects import Effect, Loadings

LIFE = "life"
HAZARD = "hazard"


def link(parameter: Parameter, x: Tensor) -> Tensor:
    """The log of a positive parameter, the logit of a share, and else the parameter itself."""
    low, high = parameter.lower, parameter.upper
    if math.isinf(high):
        return x if math.isinf(low) else pt.log(x - low if low else x)
    return -pt.log(high - x) + (0.0 if math.isinf(low) else pt.log(x - low))


def inverse_link(parameter: Parameter, u: Tensor) -> Tensor:
    low, high = parameter.lower, parameter.upper
    if math.isinf(high):
        return u if math.isinf(low) else pt.exp(u) + low if low else pt.exp(u)
    return high - pt.exp(-u) if math.isinf(low) else low + (high - low) * pt.sigmoid(u)


@dataclass(frozen=True)
class Predictor:
    name: str
    """As its coefficients have it, such as "scale", "scale[design=new]" or "life"."""
    parameter: Parameter | None
    """The one that it sets. None for life and hazard."""
    power: float
    """Its link is the predictor times this: -1 for a gamma's rate under the name of scale."""
    columns: tuple[DesignColumn, ...]
    offsets: tuple[tuple[DesignColumn, float], ...]
    effects: tuple[Effect, ...]
    moves_life: float
    """The log of a lifetime rises by this for each unit of the predictor. 0 where that is not a constant."""
    formula: int = 0
    """The place of its formula among the model's."""
    centre: tuple[float, ...] = ()
    """For life or hazard, if its baseline is taken at the terms' means: that of the offsets, and then each column's."""

    @property
    def intercept(self) -> str:
        return f"{self.name}[intercept]"

    @property
    def slopes(self) -> list[str]:
        return [f"{self.name}[{column.name}]" for column in self.columns]

    @property
    def coefficients(self) -> list[Parameter]:
        real = [Parameter(name, "", -math.inf) for name in ([self.intercept] if self.parameter else []) + self.slopes]
        return [*real, *(Parameter(effect.spread, "", closed=True) for effect in self.effects)]

    def loadings(self, values: Mapping[str, Tensor]) -> Loadings:
        found: Loadings = {}
        for effect in self.effects:
            for place, x in effect.loadings(values).items():
                found[place] = found.get(place, 0.0) + effect.times_column(x, values)
        return found

    def total(self, values: Mapping[str, Tensor]) -> Tensor:
        terms = [values[self.intercept]] if self.parameter else []
        columns = [values[column.key] for column in self.columns]
        if self.centre:
            offset, *means = map(np.float64, self.centre)
            columns = [x - mean for x, mean in zip(columns, means, strict=True)]
            terms += [pt.constant(-offset)] if offset else []
        terms += [values[slope] * x for slope, x in zip(self.slopes, columns, strict=True)]
        terms += [factor * values[column.key] for column, factor in self.offsets]
        terms += [effect.times_column(effect.value(values), values) for effect in self.effects]
        return pt.add(*terms) if len(terms) > 1 else terms[0] if terms else pt.constant(0, dtype="float64")

    def value(self, values: Mapping[str, Tensor]) -> Tensor:
        """Of its parameter."""
        assert self.parameter
        return inverse_link(self.parameter, self.total(values) if self.power == 1 else self.power * self.total(values))
