"""What a prior is, and its plain kinds: a name from the vocabulary, or any continuous PyMC distribution."""

import abc
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import scipy
from pymc.distributions.shape_utils import change_dist_size

from lifebayes.models.arrays import Array, Numeric, Tensor, Values
from lifebayes.models.families.family import Parameter
from lifebayes.models.graphs.formula import BUILDING, INTERPRETED, Formula, without_shapes
from lifebayes.models.priors.named import BOUNDS, PriorKind, kind_of
from lifebayes.models.syntax.terms import Term

_DRAWS = 20_000
_SUMMITS = 12


@dataclass(frozen=True)
class Prior(abc.ABC):
    """One parameter's prior, cut down to the parameter's own range.

    `given` holds, by name, whatever else the prior depends on.
    """

    parameter: Parameter

    @abc.abstractmethod
    def _dist(self, given: Mapping[str, Tensor]) -> Tensor | None: ...

    @abc.abstractmethod
    def _support(self, given: Values) -> tuple[Numeric, Numeric]: ...

    @abc.abstractmethod
    def _text(self, given: Values) -> str: ...

    @property
    def needs(self) -> tuple[str, ...]:
        return ()

    @property
    def hyperpriors(self) -> dict[str, "NamedPrior"]:
        """The priors of its own arguments, by names such as shape_rate."""
        return {}

    @property
    def proper(self) -> bool:
        return True

    @property
    def smooth(self) -> bool:
        """Whether the density is known to be analytic inside its support."""
        return True

    @property
    def summits(self) -> Array:
        """The modes of a prior that may have several."""
        return np.zeros(0)

    def subject(self, given: Values) -> str:
        """What it is stated on: its parameter, or a quantile that sets that."""
        return self.parameter.name

    def start(self, given: Mapping[str, Tensor]) -> Tensor | None:
        """Where a sampler should begin, if there is no `dist` to say so and 1 may be hopeless."""
        return None

    def for_sampler(self) -> "Prior":
        """The same prior, in operations that a sampler can compile."""
        return self

    def as_term(self, given: Values) -> Term | None:
        """In the vocabulary, if it can be put there, with the values in `given` filled in."""
        return None

    def kernel(self, given: Values) -> tuple[Numeric, Numeric, Numeric] | None:
        """(a, b, c), if the density is proportional to x ** (a - 1) * exp(-b * x - c / x) for all positive x."""
        return None

    def support(self, given: Values) -> tuple[Numeric, Numeric]:
        low, high = self._support(given)
        return np.maximum(low, self.parameter.lower), np.minimum(high, self.parameter.upper)

    @property
    def truncated(self) -> bool:
        return self.proper and self.support({}) != self._support({})

    @property
    def normalised(self) -> bool:
        """Whether `log_density` integrates to 1."""
        return self.proper

    @property
    def is_cut_by_pymc(self) -> bool:
        """False if `dist` still reaches beyond the parameter's range, because PyMC has no CDF to cut it by."""
        return True

    def dist(self, given: Mapping[str, Tensor]) -> Tensor | None:
        """A fresh PyMC distribution, or None if the prior is improper."""
        dist = self._dist(given)
        if not self.truncated:
            return dist
        low, high = (np.float64(end) if math.isfinite(end) else None for end in self.support({}))
        try:
            pm.logcdf(dist, 1.0)
        except NotImplementedError:  # the sampler's transform cuts it
            return dist
        return pm.Truncated.dist(dist, lower=low, upper=high)

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        return pm.logp(self.dist(given), x)

    def describe(self, given: Values) -> str:
        cut = f", cut to {self.parameter.range}" if self.truncated else ""
        return self._text(given) + cut + ("" if self.proper else ", improper")


@functools.lru_cache(maxsize=1024)
def prior_formula(prior: Prior) -> Formula:
    name = prior.parameter.name
    return Formula.trace(lambda **given: without_shapes(prior.log_density(given[name], given)), (name, *prior.needs))


@dataclass(frozen=True)
class NamedPrior(Prior):
    name: str
    arguments: tuple["float | NamedPrior", ...]

    @property
    def kind(self) -> PriorKind:
        return kind_of(self.name, self.arguments)

    @property
    def proper(self) -> bool:
        return self.kind.dist is not None

    @property
    def hyperpriors(self) -> dict[str, "NamedPrior"]:
        return {each.parameter.name: each for each in self.arguments if isinstance(each, NamedPrior)}

    @property
    def needs(self) -> tuple[str, ...]:
        return tuple(self.hyperpriors)

    @property
    def smooth(self) -> bool:
        return not any(map(self.bound_side, self.hyperpriors.values()))

    @property
    def constants(self) -> tuple[float, ...]:
        """The arguments that are plain numbers."""
        return tuple(each for each in self.arguments if not isinstance(each, NamedPrior))

    @functools.cached_property
    def law(self) -> Any:
        """A proper prior with no hyperpriors, as a SciPy distribution."""
        return self.kind.law(*self.constants) if self.kind.law else None

    def as_term(self, given: Values) -> Term:
        unknown = {name: each.as_term({}) for name, each in self.hyperpriors.items()}
        arguments = tuple(self._values({**unknown, **given}))
        return Term(self.name, arguments[:1] if (self.name, arguments[1:]) == ("power", (1,)) else arguments)

    def bound_side(self, hyperprior: "NamedPrior") -> int:
        """-1 if that hyperparameter is the support's lower bound, 1 if it is the upper, else 0."""
        return BOUNDS.get(list(self.kind.arguments)[self.arguments.index(hyperprior)], 0)

    def _values(self, given: Values) -> list[Numeric]:
        return [given[each.parameter.name] if isinstance(each, NamedPrior) else each for each in self.arguments]

    def _tensors(self, given: Mapping[str, Tensor]) -> list[Tensor]:
        return [pt.constant(np.float64(each)) if isinstance(each, float) else each for each in self._values(given)]

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor | None:
        return self.kind.dist(*self._tensors(given)) if self.kind.dist else None

    def dist(self, given: Mapping[str, Tensor]) -> Tensor | None:
        if self.kind.cut and self.truncated:
            return self.kind.cut(*self.support({}), *self._tensors(given))
        return super().dist(given)

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        widest = {
            name: each.support({})[1 if self.bound_side(each) > 0 else 0] for name, each in self.hyperpriors.items()
        }
        return self.kind.support(*self._values({**widest, **given}))

    def _text(self, given: Values) -> str:
        return str(self.as_term({}))

    def kernel(self, given: Values) -> tuple[Numeric, Numeric, Numeric] | None:
        known = all(name in given for name in self.needs) and self._support({})[0] <= 0
        return self.kind.kernel(*self._values(given)) if self.kind.kernel and known else None

    def start(self, given: Mapping[str, Tensor]) -> Tensor | None:
        return pt.constant(np.float64(2 * low)) if (low := self._support({})[0]) > 0 else None

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        if self.proper or not self.kind.kernel:
            return super().log_density(x, given)
        if self.name == "flat":
            return pt.zeros_like(x)
        a, b, c = (
            np.float64(each) if isinstance(each, float) else each for each in self.kind.kernel(*self._values(given))
        )
        density = (a - 1) * pt.log(x)
        for factor, term in ((b, x), (c, 1 / x)):
            if not isinstance(factor, float) or factor:  # 0 times an infinite term would be NaN
                density -= factor * term
        return density


@dataclass(frozen=True)
class PyMCPrior(Prior):
    distribution: Tensor
    ends: tuple[float, float] = field(compare=False)

    @property
    def smooth(self) -> bool:
        return False

    @functools.cached_property
    def _draws(self) -> Array:
        """Sorted, and not cut to the parameter's range; none if PyMC cannot make them."""
        try:
            with BUILDING, pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):  # for graphs within graphs
                return np.unique(
                    pm.draw(change_dist_size(self.distribution, (_DRAWS,)), random_seed=0, mode=INTERPRETED)
                )
        except NotImplementedError:
            return np.zeros(0)

    @property
    def is_cut_by_pymc(self) -> bool:
        return not self.truncated or "Truncated" in type(self.dist({}).owner.op).__name__  # type: ignore[union-attr]

    @functools.cached_property
    def _log_mass(self) -> float:
        """Of `dist` within the range. Where PyMC has no CDF to cut it by, it is integrated between draws."""
        if self.is_cut_by_pymc:
            return 0.0
        dist = self.dist({})
        density = Formula.trace(lambda x: without_shapes(pm.logp(dist, x)), ["x"])
        (low, high) = self.support({})
        inside = self._draws[(self._draws > low) & (self._draws < high)]
        edges = np.array([low, *inside[:: max(1, len(inside) // 200)], high])
        pieces = scipy.integrate.tanhsinh(lambda x: np.exp(density({"x": x})), edges[:-1], edges[1:])
        return float(np.log(pieces.integral.sum())) if pieces.integral.sum() > 0 else 0.0

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        return super().log_density(x, given) - self._log_mass

    @functools.cached_property
    def summits(self) -> Array:
        """From draws, which fall into a spike however narrow it is."""
        draws = self._draws
        heights = np.broadcast_to(prior_formula(self)({self.parameter.name: draws}), draws.shape)
        tops = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] > heights[2:]))
        return draws[tops[np.argsort(-heights[tops])[:_SUMMITS]]]

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        return change_dist_size(self.distribution, ())

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.ends

    def _text(self, given: Values) -> str:
        operation = self.distribution.owner.op
        return f"pm.{type(operation).__name__.removesuffix('RV')} distribution"


@dataclass(frozen=True)
class DensityPrior(Prior):
    """A factor of Jeffreys' prior that has no name in the vocabulary."""

    function: Callable[[Tensor], Tensor]

    @property
    def proper(self) -> bool:
        return False

    def _dist(self, given: Mapping[str, Tensor]) -> None:
        return None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def _text(self, given: Values) -> str:
        return "the root of the information"

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        return self.function(x)
