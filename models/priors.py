"""Priors: a name from the vocabulary, any continuous PyMC distribution, or a default centred on the data."""

import abc
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.pytensorf import rvs_in_graph

from lifebayes.models.arrays import Numeric, Tensor, Values, quietly
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.family import Parameter, TimeScale
from lifebayes.models.formula import Formula, constant_value
from lifebayes.models.prior_kinds import PRIOR_KINDS, REAL, UNBOUNDED_POWER, PriorKind
from lifebayes.models.vocabulary import Term, parse, spell

LOG_TIME = "log_time"
"""The name under which a default prior finds the data's own time scale."""
# A default allows the characteristic life a factor of exp(3 * 1.96), about 360, either way with 95% probability.
_DEFAULT_SPREAD = 3.0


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
    def proper(self) -> bool:
        return True

    @property
    def smooth(self) -> bool:
        """Whether the density is known to be analytic inside its support."""
        return True

    def kernel(self, given: Values) -> tuple[Numeric, Numeric, Numeric] | None:
        """(a, b, c), if the density is proportional to x ** (a - 1) * exp(-b * x - c / x) for all positive x."""
        return None

    def support(self, given: Values) -> tuple[Numeric, Numeric]:
        low, high = self._support(given)
        return np.maximum(low, self.parameter.lower), np.minimum(high, self.parameter.upper)

    @property
    def truncated(self) -> bool:
        return self.proper and self.support({}) != self._support({})

    def dist(self, given: Mapping[str, Tensor]) -> Tensor | None:
        """A fresh PyMC distribution, or None if the prior is improper."""
        dist = self._dist(given)
        if not self.truncated:
            return dist
        low, high = (np.float64(end) if math.isfinite(end) else None for end in self.support({}))
        try:
            pm.logcdf(dist, 1.0)
        except NotImplementedError:  # the posterior needs no normalising constant; the sampler's transform cuts it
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
    return Formula.trace(lambda **given: prior.log_density(given[name], given), (name, *prior.needs))


@dataclass(frozen=True)
class NamedPrior(Prior):
    name: str
    arguments: tuple[float, ...]

    @property
    def kind(self) -> PriorKind:
        unbounded = self.name == "power" and self.arguments[1] == math.inf
        return UNBOUNDED_POWER if unbounded else PRIOR_KINDS[self.name]

    @property
    def proper(self) -> bool:
        return self.kind.dist is not None

    def _tensors(self, given: Mapping[str, Tensor]) -> list[Tensor]:
        return [pt.constant(np.float64(argument)) for argument in self.arguments]

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor | None:
        return self.kind.dist(*self._tensors(given)) if self.kind.dist else None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.kind.support(*self.arguments)

    def _text(self, given: Values) -> str:
        return spell(
            self.name, self.arguments[:1] if (self.name, self.arguments[1:]) == ("power", (1,)) else self.arguments
        )

    def kernel(self, given: Values) -> tuple[Numeric, Numeric, Numeric] | None:
        return self.kind.kernel(*self.arguments) if self.kind.kernel else None

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        if self.proper or not self.kind.kernel:
            return super().log_density(x, given)
        if self.name == "flat":
            return pt.zeros_like(x)
        return (self.kind.kernel(*self._tensors(given))[0] - 1) * pt.log(x)


@dataclass(frozen=True)
class PyMCPrior(Prior):
    distribution: Tensor
    ends: tuple[float, float] = field(compare=False)

    @property
    def smooth(self) -> bool:
        return False

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        return change_dist_size(self.distribution, ())

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.ends

    def _text(self, given: Values) -> str:
        operation = self.distribution.owner.op
        return f"pm.{type(operation).__name__.removesuffix('RV')} distribution"


@dataclass(frozen=True)
class DefaultPrior(Prior):
    """Makes the characteristic life lognormal about the data's total time per failure."""

    scale: TimeScale

    @property
    def needs(self) -> tuple[str, ...]:
        return (LOG_TIME, self.scale.power) if isinstance(self.scale.power, str) else (LOG_TIME,)

    @property
    def _name(self) -> str:
        return "normal" if self.parameter.lower < 0 else "lognormal"

    def _arguments(self, given: Values) -> tuple[Numeric, Numeric]:
        power = given[self.scale.power] if isinstance(self.scale.power, str) else np.float64(self.scale.power)
        return power * given[LOG_TIME], _DEFAULT_SPREAD * abs(power)

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        return (pm.Normal if self._name == "normal" else pm.LogNormal).dist(*self._arguments(given))

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def _text(self, given: Values) -> str:
        centre = f"{given[LOG_TIME]:.4g}" if LOG_TIME in given else "log T"
        if all(name in given for name in self.needs):
            return "{}({:.4g}, {:.4g})".format(self._name, *self._arguments(given))
        if isinstance(self.scale.power, str):
            return f"{self._name}({centre} {self.scale.power}, {_DEFAULT_SPREAD:g} {self.scale.power})"
        return f"{self._name}({'-' * (self.scale.power < 0)}{centre}, {_DEFAULT_SPREAD:g})"


def make_prior(parameter: Parameter, statement: object) -> Prior:
    """The prior that a user stated for `parameter`, as text or as a PyMC distribution."""
    if isinstance(statement, TimeScale):
        return DefaultPrior(parameter, statement)
    if isinstance(statement, pt.TensorVariable):
        prior = _from_pymc(parameter, statement)
    else:
        prior = _from_term(parameter, parse(statement, "prior"))
    low, high = prior.support({})
    if not low < high:
        raise InputError(
            f"The prior of '{parameter.name}' puts no mass on its range {parameter.range}. Choose one that does."
        )
    return prior


def _from_term(parameter: Parameter, term: Term) -> Prior:
    name = look_up("prior", term.name, {name: name for name in PRIOR_KINDS})
    arguments = term.numbers(list(PRIOR_KINDS[name].arguments), optional=int(name == "power"))
    if name == "power" and len(arguments) == 1:
        arguments += (1.0,)
    prior = NamedPrior(parameter, name, arguments)
    for (argument, (low, high)), value in zip(prior.kind.arguments.items(), arguments, strict=True):
        if not low < value < high and not (prior.kind is UNBOUNDED_POWER and argument == "upper"):
            wanted = "a positive, finite number" if low == 0 else "a finite number"
            raise InputError(f"In the prior '{term}' of '{parameter.name}', {argument} must be {wanted}.")
    if name == "uniform" and not arguments[0] < arguments[1]:
        raise InputError(f"In the prior '{term}' of '{parameter.name}', low must be below high.")
    kernel = prior.kernel({})
    if not prior.proper and kernel and kernel[0] > 0 and (parameter.lower, parameter.upper) == (0, 1):
        return NamedPrior(parameter, "power", (float(kernel[0]), 1.0))  # on a bounded range it is proper after all
    return prior


@quietly
def _from_pymc(parameter: Parameter, distribution: Tensor) -> Prior:
    def refusal(cause: str) -> InputError:
        return InputError(
            f"The prior of '{parameter.name}' {cause}. Give one scalar, continuous distribution with constant "
            "arguments, made by .dist(), as in pm.Gamma.dist(2, 1)."
        )

    node = distribution.owner
    if node is None or not isinstance(node.op, MeasurableOp):
        raise refusal(f"is {quoted(distribution)}, which is not a PyMC distribution")
    if distribution.ndim or not distribution.dtype.startswith("float"):
        raise refusal("is not scalar" if distribution.ndim else "is discrete")
    if term := _as_term(node):
        return _from_term(parameter, term)
    transform, ends = _default_transform(node.op, distribution), REAL
    try:
        if transform is not None:
            low, high = (constant_value(transform.backward(pt.constant(end), *node.inputs)) for end in (-1e308, 1e308))
            ends = (float(low) if low > -1e300 else -math.inf, float(high) if high < 1e300 else math.inf)
        prior = PyMCPrior(parameter, distribution, ends)
        if prior.support({})[0] >= prior.support({})[1]:
            return prior
        formula = prior_formula(prior)
    except (NotImplementedError, TypeError, ValueError) as error:
        raise refusal(f"has no density that PyMC can give on {parameter.range} ({error})") from error
    if rvs_in_graph(formula.outputs):
        raise refusal("has random arguments")
    if formula.violations:
        raise refusal(f"has invalid arguments: it needs {formula.violations[0]}")
    return prior


def _as_term(node: Tensor) -> Term | None:
    """The vocabulary's name for a PyMC distribution, so that it is printed, and found conjugate, like any other."""
    spellings: dict[str, Callable[..., Term]] = {
        "GammaRV": lambda shape, scale: Term("gamma", (shape, 1 / scale)),
        "ExponentialRV": lambda scale: Term("gamma", (1.0, 1 / scale)),
        "InvGammaRV": lambda *arguments: Term("inverse-gamma", arguments),
        "BetaRV": lambda *arguments: Term("beta", arguments),
        "UniformRV": lambda *arguments: Term("uniform", arguments),
        "NormalRV": lambda *arguments: Term("normal", arguments),
        "LogNormalRV": lambda *arguments: Term("lognormal", arguments),
        "FlatRV": lambda: Term("flat"),
        "HalfFlatRV": lambda: Term("power", (1.0, math.inf)),
    }
    if (spelling := spellings.get(type(node.op).__name__)) is None:
        return None
    arguments = Formula([], node.op.dist_params(node))
    return spelling(*arguments.all({})) if arguments.elementwise else None
