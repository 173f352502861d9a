"""A prior on a quantile, such as the B10 life, in place of the prior on one parameter.

Given the other parameters, the quantile q is a monotone function of that one, x. So x has the density p(q) |dq/dx|.
"""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.errors import InputError, number_between
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.priors.dependent import naming_any
from lifebayes.models.priors.prior import Prior
from lifebayes.models.priors.statements import make_prior
from lifebayes.models.quantities.parsing import b_life_share
from lifebayes.models.syntax.terms import Term, parse


def names_a_quantile(key: object) -> bool:
    """Whether that key of some priors does, at a condition or not."""
    return isinstance(key, str) and bool(share_named(key.partition(" at ")[0]))


def share_named(key: object) -> float | None:
    """p, if `key` is quantile(p), or a B life such as B10."""
    if not isinstance(key, str):
        return None
    if share := b_life_share(key):
        return share
    if not re.match(r"\s*quantile\s*\(", key, re.IGNORECASE):
        return None
    return number_between(f"In '{key}', p", parse(key, "quantile").numbers(["p"])[0], 0, 1)


@dataclass(frozen=True)
class QuantilePrior(Prior):
    family: Family
    share: float
    life: Prior
    """Of the quantile itself."""

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(name for name in self.family.names if name != self.parameter.name)

    @property
    def proper(self) -> bool:
        return self.life.proper

    @property
    def smooth(self) -> bool:
        return self.life.smooth

    @property
    def normalised(self) -> bool:
        """Only a scale can take the quantile anywhere, whatever the other parameters are."""
        return self.life.normalised and self.parameter == self.family.time_scale

    def for_sampler(self) -> Prior:
        return replace(self, family=self.family.for_sampler)

    def subject(self, given: Values) -> str:
        return self.life.parameter.name

    def as_term(self, given: Values) -> Term | None:
        return self.life.as_term({})

    def _dist(self, given: Mapping[str, Tensor]) -> None:
        return None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def _text(self, given: Values) -> str:
        return self.life.describe({}).removesuffix(", improper")

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        values = {name: given[name] for name in self.needs} | {self.parameter.name: x}
        if self.parameter == self.family.time_scale and isinstance(scale := self.parameter.default, TimeScale):
            log_x = x if self.parameter.lower < 0 else pt.log(x)
            exponent = scale.exponent(values)
            log_life = log_x / exponent + self.family.log_standard_quantile(np.float64(self.share), values)
            log_slope = (
                log_life - pt.log(pt.abs(exponent * np.float64(1))) - (0.0 if self.parameter.lower < 0 else log_x)
            )
        else:
            log_life = self.family.log_time_at(pt.constant(np.log1p(-self.share)), **values)
            log_slope = self._log_slope(pt.exp(log_life), values)
        return self.life.log_density(pt.exp(log_life), {}) + log_slope

    def _log_slope(self, life: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """log |dq/dx|, by implicit differentiation: the slope of the log survival in x, over the hazard."""
        t = pt.dscalar()
        free = {name: pt.dscalar() for name in values}
        slope = pt.grad(self.family.log_sf(t, **free), free[self.parameter.name])
        found = pt.log(pt.abs(slope)) - self.family.log_hazard(t, **free)
        return graph_replace(found, {t: life, **{free[name]: x for name, x in values.items()}}, strict=False)

    @quietly
    def solve(self, life: Array, others: Values) -> Array:
        """The scale at which the quantile is `life`."""
        real = self.parameter.lower < 0
        exponent = self.parameter.default.exponent(others)  # type: ignore[union-attr]
        standard = self.family.at_each(
            "log_time_at", np.log1p([-self.share]), {**others, self.parameter.name: 1.0 - real}
        )
        log_x = exponent * (np.log(life) - standard[:, 0])
        return log_x if real else np.exp(log_x)


@dataclass(frozen=True)
class PriorAbove(Prior):
    """That of the share of units that can fail, cut to where a quantile with a prior of its own is finite."""

    whole: Prior
    least: float

    @property
    def needs(self) -> tuple[str, ...]:
        return self.whole.needs

    @property
    def proper(self) -> bool:
        return self.whole.proper

    @property
    def smooth(self) -> bool:
        return self.whole.smooth

    @property
    def truncated(self) -> bool:
        return False

    @property
    def normalised(self) -> bool:
        return False

    def as_term(self, given: Values) -> Term | None:
        return self.whole.as_term(given)

    def _dist(self, given: Mapping[str, Tensor]) -> None:
        return None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        low, high = self.whole.support(given)
        return np.maximum(low, self.least), high

    def _text(self, given: Values) -> str:
        return f"{self.whole.describe(given)}, above {self.least:g}"

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        return self.whole.log_density(x, given)


def quantile_prior(family: Family, share: float, name: str, statement: object, taken: Collection[str]) -> QuantilePrior:
    """`name` is the quantile's. `taken` names the parameters that are fixed or have a prior of their own."""
    if family.discrete or family.slow:
        raise InputError(
            f"A prior on '{name}' needs continuous lifetimes, with a formula for their CDF and no random effect. "
            "Put the priors on the parameters."
        )
    if naming_any(statement, family.names):
        raise InputError(f"The prior of '{name}' cannot depend on a parameter. Give it plain numbers.")
    life = make_prior(Parameter(name, "", upper=family.support), statement)
    if life.hyperpriors:
        raise InputError(f"The prior of '{name}' cannot have a hyperprior. Give it plain numbers.")
    if life.support({}) != (0, family.support):
        raise InputError(
            f"The prior of '{name}' must allow every age, with no hard limit. For a range, write between(LOW, HIGH)."
        )
    onsets = {family.onset, *family.geometry.kinks}
    scales = [
        p for p in family.parameters if isinstance(p.default, TimeScale) and not p.closed and p.name not in onsets
    ]
    candidates = [p for p in scales or family.parameters[::-1] if _moves_life_one_way(family, p)]
    if not candidates:
        raise InputError(f"No parameter of {family.name} sets '{name}' by itself. Give the parameters' own priors.")
    if not (left := [p for p in candidates if p.name not in taken]):
        raise InputError(
            f"A prior on '{name}' takes the place of that on '{candidates[0].name}', which is fixed or has a prior "
            "already. Drop one of the two."
        )
    return QuantilePrior(left[0], family, share, life)


@quietly
def _moves_life_one_way(family: Family, parameter: Parameter) -> bool:
    trials = {name: x[:10] for name, x in trial_values(family.parameters).items()}
    sweep = np.sort(trial_values(family.parameters)[parameter.name][:, 0])
    ages = min(family.support, 3.0) * np.array([0.03, 0.3, 0.9])[:, None, None]
    steps = np.diff(family.function("log_sf")(ages, *(trials | {parameter.name: sweep}).values()), axis=2)
    return not ((steps > 1e-9).any() and (steps < -1e-9).any())
