"""From what a user states, as text or as a PyMC distribution, to a checked prior."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence

import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.logprob.abstract import MeasurableOp
from pymc.pytensorf import rvs_in_graph

from lifebayes.models.arrays import Tensor, quietly
from lifebayes.models.errors import InputError, look_up_distribution, quoted
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.graphs.formula import Formula, constant_value
from lifebayes.models.priors.defaults import DefaultScalePrior, DefaultShapePrior
from lifebayes.models.priors.dependent import dependent_prior, naming_any
from lifebayes.models.priors.elicitation import FORM, elicit, from_sentence
from lifebayes.models.priors.named import (
    BOUNDS,
    PRIOR_ALIASES,
    PRIOR_KINDS,
    REAL,
    SPECIAL_PRIORS,
    argument_names,
    kind_of,
)
from lifebayes.models.priors.prior import DensityPrior, NamedPrior, Prior, PyMCPrior, prior_formula
from lifebayes.models.syntax.terms import Term, parse, spell

_NAMES = (*PRIOR_KINDS, *SPECIAL_PRIORS)


def prior_forms() -> list[str]:
    return [
        *(spell(name, argument_names(name)) for name in _NAMES),
        "log-uniform(low, high)",
        spell("between", FORM),
        "jeffreys",
    ]


def make_prior(parameter: Parameter, statement: object, others: Mapping[str, Parameter | None] | None = None) -> Prior:
    """The prior that a user stated for `parameter`, as text or as a PyMC distribution.

    `others` are the parameters that it may name. One is None if it has no single value.
    """
    if isinstance(statement, pt.TensorVariable):
        prior = _from_pymc(parameter, statement)
    elif others and (call := naming_any(statement, others)):
        name = look_up_distribution("prior", call[0], _NAMES, PRIOR_ALIASES)
        prior = dependent_prior(parameter, name, call[1], others)
    else:
        prior = _from_term(parameter, parse(from_sentence(statement), "prior"))
    low, high = prior.support({})
    if not low < high:
        raise InputError(
            f"The prior of '{parameter.name}' puts no mass on its range {parameter.range}. Choose one that does."
        )
    return prior


def default_prior(family: Family, parameter: Parameter) -> Prior:
    """Of several shapes, only the power of time is widened. The data say little of the others, however extreme."""
    if isinstance(parameter.default, TimeScale):
        return DefaultScalePrior(parameter, parameter.default)
    term = parse(parameter.default, "prior")
    shapes = [p for p in family.parameters if not isinstance(p.default, TimeScale) and not p.of_repairs]
    if (
        term.name == "lognormal"
        and parameter in shapes
        and not parameter.leeway
        and (len(shapes) == 1 or parameter == family.time_power or family.geometry.hidden_parts)
    ):
        return DefaultShapePrior(parameter, *term.numbers(["mu", "sigma"]))
    return _from_term(parameter, term)


def is_jeffreys(statement: object) -> bool:
    return isinstance(statement, str) and statement.strip().lower() == "jeffreys"


def jeffreys_priors(family: Family, parameters: Sequence[Parameter]) -> dict[Parameter, Prior]:
    """The factors of the joint prior of these parameters, with any others taken as known."""
    if not parameters:
        return {}
    if (factors := family.jeffreys.get(" ".join(p.name for p in parameters))) is None:
        known = "; ".join(key.replace(" ", " with ") for key in family.jeffreys)
        raise InputError(
            f"Jeffreys' prior for {' with '.join(p.name for p in parameters)} of {family.name} is not built in. "
            + (f"It is for: {known}. " if known else "")
            + (
                "State proper priors."
                if family.geometry.hidden_parts
                else "State the priors, for instance as log-uniform."
            )
        )
    return {
        p: DensityPrior(p, f) if callable(f) else make_prior(p, f) for p, f in zip(parameters, factors, strict=True)
    }


def _in_full(name: str, term: Term) -> tuple[str, tuple[float | Term, ...]]:
    """The one of `PRIOR_KINDS` that is meant, with all its arguments."""
    if name.startswith("half-") and len(term.arguments) == 2 and term.arguments[0] == 0:  # as in half-cauchy(0, 25)
        return name, term.arguments[1:]
    if name == "log-uniform" and term.arguments:
        return name, term.numbers(["low", "high"])
    term.expect(argument_names(name), optional=int(name == "power"))
    if name in SPECIAL_PRIORS:
        return SPECIAL_PRIORS[name], (1.0, *term.arguments)
    return name, (*term.arguments, 1.0) if name == "power" and len(term.arguments) == 1 else term.arguments


@functools.lru_cache(maxsize=1024)
def _from_term(parameter: Parameter, term: Term) -> NamedPrior:
    name = look_up_distribution("prior", term.name, (*_NAMES, "between"), PRIOR_ALIASES)
    if name == "between":
        return _from_term(parameter, elicit(parameter, term))
    name, stated = _in_full(name, term)
    kind = kind_of(name, stated)
    unbounded = name in ("power", "log-uniform") and stated[1:] == (math.inf,)
    where = f"In the prior '{term}' of '{parameter.name}'"
    arguments: list[float | NamedPrior] = []
    for (argument, (low, high)), value in zip(kind.arguments.items(), stated, strict=True):
        if isinstance(value, Term):
            arguments.append(_hyperprior(Parameter(f"{parameter.name}_{argument}", "", low, high), value, where))
        elif (
            low < value < high
            or (unbounded and value == math.inf and argument in BOUNDS)
            or (kind.may_be_zero and value == 0)
        ):
            arguments.append(float(value))
        else:
            sign = "positive, " if low == 0 else ""
            zero = ", or 0 for an improper prior" if kind.may_be_zero else ""
            raise InputError(f"{where}, {argument} must be a {sign}finite number{zero}.")
    prior = NamedPrior(parameter, name, tuple(arguments))
    if "low" in kind.arguments:
        lows, highs = (each.support({}) if isinstance(each, NamedPrior) else (each, each) for each in arguments)
        if not (lows[1] <= highs[0] and lows[0] < highs[1]):
            raise InputError(f"{where}, low must be below high{' for all their values' if prior.needs else ''}.")
    if prior.truncated and not prior.smooth:
        raise InputError(f"{where}, a hyperprior lets the bounds leave the range {parameter.range}. Narrow it.")
    kernel = prior.kernel({})
    if not prior.proper and kernel and kernel[0] > 0 and (parameter.lower, parameter.upper) == (0, 1):
        return NamedPrior(parameter, "power", (float(kernel[0]), 1.0))  # on a bounded range it is proper after all
    return prior


def _hyperprior(hyperparameter: Parameter, term: Term, where: str) -> NamedPrior:
    hyperprior = _from_term(hyperparameter, term)
    if hyperprior.hyperpriors:
        raise InputError(f"{where}, the hyperprior '{term}' has hyperpriors of its own. Give it plain numbers.")
    if not hyperprior.proper:
        raise InputError(f"{where}, the hyperprior '{term}' is improper. Choose a proper one, such as uniform(0, 3).")
    if hyperprior.truncated:
        raise InputError(
            f"{where}, the hyperprior '{term}' allows invalid values: {hyperparameter.name} must lie in "
            f"{hyperparameter.range}. Choose one that stays there, such as uniform(0, 3) or gamma(2, 1)."
        )
    return hyperprior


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
    transform = _default_transform(node.op, distribution)
    ends = REAL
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
