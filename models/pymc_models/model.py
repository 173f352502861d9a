"""An ordinary PyMC model that lifebayes did not build, as a likelihood, a prior and quantities of scalar parameters."""

import copy
import functools
import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import conditional_logp
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, replace_rvs_by_values
from pymc.pytensorf import rvs_in_graph
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.replace import graph_replace
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import ancestors
from scipy.special import expit

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.arviz_groups import data_groups_of
from lifebayes.models.errors import InputError, as_float, look_up, quoted
from lifebayes.models.families.family import Parameter
from lifebayes.models.graphs.formula import Formula, constant_value, without_shapes
from lifebayes.models.graphs.log_array import LogArray, pick, shape_of, to_floats, to_logs
from lifebayes.models.graphs.tensor_formula import TensorFormula
from lifebayes.models.pickling import Portable
from lifebayes.models.pymc_models.effects import EffectVariable, effects_of
from lifebayes.models.pymc_models.variables import FreeVariable, element_names, refusal
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.parser import names_in
from lifebayes.models.syntax.user_functions import Stated, formula_of

MAX_PARAMETERS = 40
MAX_EFFECTS = 100
_SHOWN = 40  # elements of a Deterministic, beyond which it is not in the table unless it is asked for
_OPERATION = re.compile(r"[-+*/^(]")
_ELEMENT = re.compile(r"\w+\[[\d, ]+\]")
_MAY_BE_IMPROPER = ("Flat", "Custom", "CAR")  # in the names of PyMC's distributions


def view_of(model: Any) -> Any:
    """A PyMC model with the same variables, whose attributes can be replaced with no change to the user's."""
    view = object.__new__(type(model))
    vars(view).update(vars(model))
    return view


def _observed_once(model: Any) -> Any:
    """A view of the model that lists each observed variable once.

    PyMC 5.28's `sample_posterior_predictive` lists them again, after which the model has no density.
    """
    view = view_of(model)
    view.observed_RVs = [rv for rv in dict.fromkeys(model.observed_RVs) if rv in model.rvs_to_values]
    return view


@quietly
def _starts(model: Any) -> dict[Tensor, Array]:
    """PyMC's initial point, but not by way of its transforms, under which an ordered variable's ties have no value."""
    starts = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=dict.fromkeys(model.free_RVs),
        initval_strategies=model.rvs_to_initial_values,
    )
    return dict(zip(model.free_RVs, constant_value(starts), strict=True))


@dataclass(frozen=True)
class _Logarithm:
    """Of a positive formula, which is taken again in `LogArray` numbers where floats overflow or underflow."""

    formula: TensorFormula

    @property
    def uses(self) -> Any:
        return self.formula.uses

    @quietly
    def __call__(self, values: Values) -> Numeric:
        found = np.log(self.formula(values))
        if not isinstance(found, LogArray) and (again := ~np.isfinite(found)).any():
            found[again] = to_floats(
                np.log(self.formula({name: to_logs(pick(values[name], again)) for name in self.uses}))
            )
        return found


@dataclass(frozen=True)
class _OfParts:
    formula: Formula
    parts: tuple[tuple[str, Quantity], ...]

    @property
    def uses(self) -> list[str]:
        return list(dict.fromkeys(name for _, part in self.parts for name in part.formula.uses))

    @quietly
    def __call__(self, values: Values) -> Numeric:
        return self.formula({name: part.value(part.formula(values)) for name, part in self.parts})


def score_name(name: str) -> str:
    return f"score of {name}"


@dataclass(frozen=True, eq=False)
class EffectFormulas:
    """One variable of random effects, as functions of the unknowns."""

    effects: EffectVariable
    names: Array
    formulas: tuple[TensorFormula, ...]
    """Of its location, its scale and its factor. Each has an element for every effect, or one for them all."""
    log_density: TensorFormula
    """Of its scores, which it reads by their own names."""

    @property
    def elements(self) -> list[str]:
        return self.names.ravel().tolist()

    @property
    def bounds(self) -> tuple[float, float]:
        return self.effects.law.bounds

    @property
    def uses(self) -> set[str]:
        return {name for formula in self.formulas for name in formula.uses}

    def parameters(self, values: Values) -> Callable[[int], list[Numeric]]:
        """From an element's number to its location, scale and factor."""
        found = [formula(values) for formula in self.formulas]
        return lambda k: [each[..., k % shape_of(each)[-1]] for each in found]


class PyMCModel(Portable):
    """The observed variables and Potentials make the likelihood. A Potential whose name ends in "prior" does not."""

    hyper = None
    fixed: Mapping[str, float] = MappingProxyType({})

    def __init__(self, model: Any) -> None:
        model = _observed_once(model)
        if not model.free_RVs:
            raise InputError("This PyMC model has no free variable, so there is nothing to estimate. Add one.")
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise refusal(discrete[0], "is discrete", "Sum it out of the likelihood, as pm.Mixture does.")
        if labelled := [rv.name for rv in model.basic_RVs if not isinstance(rv, pt.TensorVariable)]:
            raise refusal(labelled[0], "comes from pymc.dims", "Use the ordinary distributions.")
        self.pymc = model
        starts = _starts(model)
        self.variables = {
            rv.name: FreeVariable(rv, model.rvs_to_transforms.get(rv), x.shape) for rv, x in starts.items()
        }
        self.parameters = [each for variable in self.variables.values() for each in variable.unknowns]
        """The unknowns."""
        effects = effects_of(model, self.variables, starts)
        random = [each.rv.name for each in effects]
        self.too_large = self._excess(random)
        """Why it can only be sampled, if that is so."""
        effects, random = ([], []) if self.too_large else (effects, random)
        start = self.scalars({rv.name: x for rv, x in starts.items()})
        self.start = np.array([start[name] for name in self.free])
        self._values = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
        self._point = {value: starts[rv] for rv, value in self._values.items()}
        self._inputs = {}
        self._of_unknowns = {}
        log_jacobian = pt.zeros(())
        for value, variable in zip(self._point, self.variables.values(), strict=True):
            unknowns = pt.tensor(dtype=value.dtype, shape=variable.unknown_names.shape)
            self._inputs[unknowns] = variable.unknown_names
            self._of_unknowns[value], term = variable.graphs(unknowns)
            log_jacobian += term
        self._values |= {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        self.observed = {rv.name: np.asarray(constant_value(self._values[rv]), rv.dtype) for rv in model.observed_RVs}
        self.observations = sum(x.size for x in self.observed.values())
        terms = self._terms(self._values)
        prior = {rv.name for rv in model.free_RVs} | {p.name for p in model.potentials if p.name.endswith("prior")}

        def total(names: Collection[str], first: Tensor) -> TensorFormula:
            return self._formula(sum((term.sum() for name, term in terms.items() if name in names), first))

        self.log_prior = total(prior, log_jacobian)
        self._likelihood_terms = {name: term for name, term in terms.items() if name not in prior}
        self.log_likelihood = total(terms.keys() - prior, pt.zeros(()))
        self.log_prior_of_others = total(prior.difference(random), log_jacobian) if random else self.log_prior
        """Of the variables that are not random effects."""
        self.effects = [self._effect_formulas(each, terms[each.rv.name]) for each in effects]
        self._known = functools.cache(self._quantity)
        self.dims = dict(model.named_vars_to_dims)
        self.coords = dict(model.coords)
        self.data_groups = data_groups_of(model)
        self._names = set(model.named_vars)

    def _excess(self, random: Sequence[str]) -> str:
        effects = sum(len(self.variables[name].unknowns) for name in random)
        others = len(self.parameters) - effects
        if others > MAX_PARAMETERS:
            return f"it has {others:,} parameters, and the limit is {MAX_PARAMETERS}"
        return f"it has {effects:,} random effects, and the limit is {MAX_EFFECTS}" if effects > MAX_EFFECTS else ""

    def _effect_formulas(self, effects: EffectVariable, stated: Tensor) -> EffectFormulas:
        names = self.variables[effects.rv.name].names
        scores = pt.tensor(dtype="float64", shape=names.shape)
        self._inputs[scores] = np.array([score_name(name) for name in names.flat]).reshape(names.shape)

        def flat(graph: Tensor) -> TensorFormula:
            graph = self._of_values(graph)
            if np.size(constant_value(graph, self._point)) == 1:
                return self._formula(pt.specify_shape(graph.sum()[None], 1))
            return self._formula(pt.specify_shape((graph + np.zeros(names.shape)).reshape((names.size,)), names.size))

        log_density = self._of_values(effects.log_density(scores, self._values[effects.rv], stated))
        formulas = tuple(map(flat, (effects.law.location, effects.law.scale, effects.factor)))
        return EffectFormulas(effects, names, formulas, self._formula(log_density.sum()))

    def check_unchanged(self) -> None:
        """A sampler runs the user's own model, which may have been given other data since it was fitted."""
        now = data_groups_of(self.pymc)
        same_data = all(name in now and now[name].equals(group) for name, group in self.data_groups.items())
        if not same_data or {rv.name for rv in self.pymc.free_RVs + self.pymc.potentials} - self._names:
            raise InputError("The PyMC model has changed since it was fitted, as by pm.set_data. Fit it again.")

    def _terms(self, given: Mapping[Tensor, Tensor]) -> dict[str, Tensor]:
        is_data = (Constant, SharedVariable)
        values = {rv: value.clone() if isinstance(value, is_data) else value for rv, value in given.items()}
        try:
            densities = conditional_logp(values)
        except (NotImplementedError, RuntimeError, ValueError) as error:
            raise InputError(f"This PyMC model is not supported: PyMC has no density for it ({error}).") from error
        terms = {rv.name: densities[value] for rv, value in values.items()}
        return terms | {each.name: self._of_values(each) for each in self.pymc.potentials}

    def _of_values(self, named: Tensor) -> Tensor:
        return replace_rvs_by_values([named], rvs_to_values=self._values)[0]

    def _formula(self, graph: Tensor, name: str = "the density", tables: Sequence[Tensor] = ()) -> TensorFormula:
        if random := rvs_in_graph(graph := without_shapes(graph)):
            raise refusal(name, f"is itself random, through {random.pop().owner.op}", "Make it a fixed function.")
        graph = graph_replace(graph, self._of_unknowns, strict=False)
        checked = FunctionGraph(outputs=[graph], clone=True, copy_inputs=False, copy_orphans=False)
        in2out(local_check_parameter_to_ninf_switch).rewrite(checked)
        return TensorFormula(self._inputs, checked.outputs[0], max(self.observations, len(self.parameters)), tables)

    @functools.cached_property
    def pointwise(self) -> dict[str, TensorFormula]:
        """The likelihood's terms, for each observed variable and Potential."""
        shapes = {
            name: constant_value(term.shape, self._point).tolist() for name, term in self._likelihood_terms.items()
        }
        return {
            name: self._formula(pt.specify_shape(term, shapes[name])) for name, term in self._likelihood_terms.items()
        }

    def without(self, name: str, place: int) -> "PyMCModel":
        """With that one of the `pointwise` terms left out of the likelihood. A sampler would not know of it."""
        flat = self._likelihood_terms[name].ravel()
        size = int(constant_value(flat.size, self._point))
        others = (term.sum() for each, term in self._likelihood_terms.items() if each != name)
        other = copy.copy(self)
        other.log_likelihood = self._formula(sum(others, pt.switch(np.arange(size) == place, 0.0, flat).sum()))
        return other

    @functools.cached_property
    def log_likelihood_of_any_data(self) -> TensorFormula:
        """Its tables are the `observed` variables, in order."""
        data = {rv: pt.tensor(dtype=rv.dtype, shape=self.observed[rv.name].shape) for rv in self.pymc.observed_RVs}
        terms = self._terms(self._values | {rv: rv.type.filter_variable(x) * 1 for rv, x in data.items()})
        return self._formula(
            sum((terms[name].sum() for name in self.observed), pt.zeros(())), tables=list(data.values())
        )

    def with_observed(self, observed: Mapping[str, Array]) -> "PyMCModel":
        """The same model of other data."""
        view = view_of(self.pymc)
        data = {rv: pt.constant(observed[rv.name], name=rv.name) for rv in self.pymc.observed_RVs}
        view.rvs_to_values = {**self.pymc.rvs_to_values, **data}
        view.values_to_rvs = {value: rv for rv, value in view.rvs_to_values.items()}
        return PyMCModel(view)

    @functools.cached_property
    def _deterministics(self) -> dict[str, tuple[Tensor, Array]]:
        graphs = {each.name: self._of_values(each) for each in self.pymc.deterministics}
        return {name: (g, element_names(name, constant_value(g.shape, self._point))) for name, g in graphs.items()}

    @property
    def _has_proper_variables(self) -> bool:
        kinds = [type(x.owner.op).__name__ for x in ancestors(self.pymc.free_RVs) if x.owner]
        return not any(word in kind for kind in kinds for word in _MAY_BE_IMPROPER)

    @property
    def has_proper_prior(self) -> bool:
        """False unless that is certain."""
        return not self.pymc.potentials and self._has_proper_variables

    @property
    def has_normalised_prior(self) -> bool:
        """The same. An order, or a bound that only a transform sets, cuts mass off."""
        is_tilted = any(each.name.endswith("prior") for each in self.pymc.potentials)
        is_cut = any(each.is_cut_by_its_transform for each in self.variables.values())
        return self._has_proper_variables and not (is_tilted or is_cut)

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def scalars(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        """Every element and unknown, from values of the free variables. Those may have axes of draws in front."""
        return {key: x for name, each in self.variables.items() for key, x in each.scalars(arrays[name]).items()}

    def expand(self, names: Iterable[str] | None) -> list[str]:
        """With each array's name replaced by its elements'. By default, all but the long ones of a large model."""
        arrays = {name: each.names for name, each in self.variables.items()}
        arrays |= {name: each for name, (_, each) in self._deterministics.items()}
        if names is None:
            always = () if self.too_large else self.variables
            names = [name for name, each in arrays.items() if name in always or each.size <= _SHOWN]
            names = names or [p.name for each in self.variables.values() for p in each.elements][:_SHOWN]
        return [str(each) for name in names for each in np.ravel(arrays.get(name, name))]

    def placed(self, asked: Mapping[str, Stated], at: object = None, versus: object = None) -> dict[str, Stated]:
        if at is not None or versus is not None:
            raise InputError("A PyMC model takes no condition. State the quantity as a formula in its variables.")
        if all(label == stated for label, stated in asked.items()):
            return {name: name for name in self.expand(asked)}
        return dict(asked)

    def complete(self, what: str, given: Mapping[str, Any]) -> dict[str, float]:
        """A value for every unknown, from one for each free variable or each of its elements."""
        if set(given) != set(self.free):
            known = [*self.variables, *(p.name for each in self.variables.values() for p in each.elements)]
            given = {look_up("variable", name, {name: name for name in known}): value for name, value in given.items()}
            given = self.scalars({name: self._whole(what, name, given) for name in self.variables})
        for p in self.parameters:
            if not p.allows(as_float(np.asarray(given[p.name]).item())):
                raise InputError(f"In '{what}', {p.name} cannot be {given[p.name]}. Give a number in {p.range}.")
        return {name: float(given[name]) for name in self.free}

    def _whole(self, what: str, name: str, given: Mapping[str, Any]) -> Array:
        names = self.variables[name].names
        try:
            stated = given[name] if name in given else np.reshape([given[each] for each in names.flat], names.shape)
            return np.broadcast_to(np.asarray(stated, float), names.shape)
        except (KeyError, TypeError, ValueError):
            form = f"an array of shape {names.shape}" if names.shape else "a number"
            raise InputError(f"The {what} needs {form} for '{name}'. Give one.") from None

    def quantity(self, stated: Any, label: str | None = None) -> Quantity:
        return self._known(stated)

    @functools.cached_property
    def _elements(self) -> dict[str, tuple[Tensor, tuple[int, ...], Parameter | None]]:
        """Of the free variables and the Deterministics: the whole, the place in it, and any bounds."""
        known: dict[str, tuple[Tensor, tuple[int, ...], Parameter | None]] = {}
        for value, variable in zip(self._point, self.variables.values(), strict=True):
            places = zip(np.ndindex(variable.names.shape), variable.elements, strict=True)
            known |= {element.name: (value, index, element) for index, element in places}
        for graph, names in self._deterministics.values():
            known |= {str(names[index]): (graph, index, None) for index in np.ndindex(names.shape)}
        return known

    def _quantity(self, stated: Any) -> Quantity:
        if not isinstance(stated, str):
            raise InputError(
                "A PyMC model's quantities are its named variables, and formulas of those. Add a pm.Deterministic "
                "for this one."
            )
        known = self._elements
        if stated not in known and _OPERATION.search(stated):
            return self._of_formula(stated)
        graph, index, element = look_up(
            "variable", stated.replace(", ", ",").replace(",", ", ") if stated not in known else stated, known
        )
        if element and element.name in self.free:
            return parameter_quantity(element.name, element.lower, element.upper)
        formula = self._formula(graph[index].astype("float64"), stated)
        if element:
            computed = _Logarithm(formula) if (positive := element.lower >= 0) else formula
            return Quantity(element.name, (), computed, positive, element.upper, lower=element.lower)
        tried = formula(self._trials)
        if not (tried > 0).any() or (tried < 0).any():
            return Quantity(stated, (), formula, positive=False, custom=True)
        return Quantity(stated, (), _Logarithm(formula), upper=math.inf if (tried > 1).any() else 1.0, custom=True)

    def _of_formula(self, text: str) -> Quantity:
        """In the variables, the Deterministics and their elements."""
        elements = dict.fromkeys(_ELEMENT.findall(text))
        stand_ins = {element: f"element_{k}" for k, element in enumerate(elements)}
        plain = _ELEMENT.sub(lambda found: stand_ins[found[0]], text)
        typed = {name: element for element, name in stand_ins.items()}
        parts = {name: self.quantity(typed.get(name, name)) for name in names_in(plain)}
        if not parts:
            raise InputError(f"The quantity {quoted(text)} depends on no variable. Use some.")
        leaves = {name: expressions.variable(name, *part.range) for name, part in parts.items()}
        formula, (low, high) = formula_of(plain, leaves, logged=True, trials={})
        return Quantity(text, (), _OfParts(formula, tuple(parts.items())), low >= 0, high, custom=True, lower=low)

    @functools.cached_property
    def _trials(self) -> dict[str, Array]:
        """Points of all sizes within the bounds, on which a Deterministic shows its sign."""
        generator = np.random.default_rng(0)
        trials = {}
        for p in self.parameters:
            u = generator.uniform(-1, 1, 1000) * np.geomspace(0.5, 60, 1000)
            sign = 1 if p.lower > -math.inf else -1 if p.upper < math.inf else generator.choice([-1, 1], len(u))
            bound = p.lower if p.lower > -math.inf else p.upper if p.upper < math.inf else 0.0
            trials[p.name] = bound + (
                (p.upper - p.lower) * expit(u) if math.isfinite(p.upper - p.lower) else sign * np.exp(u)
            )
        return trials

    def describe(self) -> dict[str, str]:
        return {rv.name: f"pm.{type(rv.owner.op).__name__.removesuffix('RV')}" for rv in self.pymc.free_RVs}

    def priors_in_words(self) -> list[tuple[str, str]]:
        return list(self.describe().items())

    def summary(self) -> str:
        return "; ".join(["PyMC model", *(f"{name} ~ {prior}" for name, prior in self.describe().items())])
