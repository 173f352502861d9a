"""A posterior in closed form: one free parameter is a rate r, or its reciprocal, and r has a gamma distribution."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.space import Axis, Space
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, Numeric, Values
from lifebayes.models.graphs.log_array import as_rows


class NotConjugate(Exception):
    """Says why a problem has no closed form."""


@dataclass
class GammaTarget(Target):
    name: str
    fixed: Mapping[str, float]
    """The other parameters."""
    shape: Array
    rate: Array
    sign: int
    """1 if the parameter is r, and -1 if it is 1 / r."""

    def __post_init__(self) -> None:
        self.size = len(self.shape)
        self.space = Space((Axis(self.name, 0.0, np.inf),))

    def log_posterior(self, values: Values, index: Array) -> Numeric:
        x = values[self.space.names[0]]
        r = x if self.sign > 0 else 1 / x
        return (self.sign * as_rows(self.shape[index], x) - 1) * np.log(x) - as_rows(self.rate[index], x) * r

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        return {**{name: np.float64(x) for name, x in self.fixed.items()}, **values}

    def starts(self, space: Space) -> Array:
        return np.nan_to_num(self.sign * np.log(self.shape / self.rate), posinf=0.0, neginf=0.0)[:, None, None]
