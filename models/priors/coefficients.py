"""Priors for a regression's coefficients, which are stated in other coordinates than the engines use."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Numeric, Tensor, Values
from lifebayes.models.priors.named import REAL
from lifebayes.models.priors.prior import Prior
from lifebayes.models.syntax.terms import Term


@dataclass(frozen=True)
class DefaultSlopePrior(Prior):
    """A normal, on the coefficient of an orthonormal column. Together they are Zellner's g-prior."""

    spread: float
    printed: str
    printed_spread: float = field(compare=False)
    """That which it implies for the coefficient as it is printed."""

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        return pm.Normal.dist(np.float64(0), np.float64(self.spread))

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return REAL

    def subject(self, given: Values) -> str:
        return self.printed

    def _text(self, given: Values) -> str:
        return f"normal(0, {self.printed_spread:.3g})"


@dataclass(frozen=True)
class CentredPrior(Prior):
    """A prior on an intercept, for an unknown that is the intercept plus a function of the slopes."""

    stated: Prior

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.stated.parameter.name,)

    @property
    def proper(self) -> bool:
        return self.stated.proper

    def subject(self, given: Values) -> str:
        return self.stated.parameter.name

    def as_term(self, given: Values) -> Term | None:
        return self.stated.as_term({})

    def _dist(self, given: Mapping[str, Tensor]) -> None:
        return None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return REAL

    def _text(self, given: Values) -> str:
        return self.stated.describe({}).removesuffix(", improper")

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        return self.stated.log_density(given[self.stated.parameter.name], {})


@dataclass(frozen=True)
class BelowBoundPrior(CentredPrior):
    """A prior on a threshold's intercept, or on its value at the centre, for an unknown that is its share of the
    highest that the data allow."""

    @property
    def needs(self) -> tuple[str, ...]:
        return self.stated.parameter.name, *self.stated.needs

    @property
    def normalised(self) -> bool:
        return self.stated.normalised

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return 0.0, 1.0

    def _text(self, given: Values) -> str:
        return self.stated.describe(given).removesuffix(", improper")

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        value = given[self.stated.parameter.name]
        is_intercept = self.stated.parameter.lower < 0
        log_slope = (0.0 if is_intercept else pt.log(value)) - pt.log(x)
        return self.stated.log_density(value, given) + log_slope
