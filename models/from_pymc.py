"""An ordinary PyMC model that lifebayes did not build, as a likelihood, a prior and quantities of scalar parameters."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import _default_transform
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import conditional_logp
from pymc.logprob.transforms import IntervalTransform, LogOddsTransform, LogTransform
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, replace_rvs_by_values
from pymc.pytensorf import rvs_in_graph
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import in2out
from scipy.special import expit

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.arviz_groups import data_groups_of
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.families.family import Parameter
from lifebayes.models.graphs.formula import constant_value, without_shapes
from lifebayes.models.graphs.log_array import LogArray, pick, to_floats, to_logs
from lifebayes.models.graphs.tensor_formula import TensorFormula
from lifebayes.models.quantities import Quantity, parameter_quantity

MAX_PARAMETERS = 40
_SHOWN = 40  # elements of a Deterministic, beyond which it is not in the table unless it is asked for


def _refusal(name: str, cause: str, cure: str) -> InputError:
    return InputError(f"This PyMC model is not supported: {quoted(name)} {cause}. {cure}")


def _bounds(rv: Tensor, transform: Any) -> tuple[Any, Any]:
    transform = transform or _default_transform(rv.owner.op, rv)
    if isinstance(transform, LogTransform | LogOddsTransform):
        return 0.0, math.inf if isinstance(transform, LogTransform) else 1.0
    if transform is None:
        return -math.inf, math.inf
    if not isinstance(transform, IntervalTransform):
        kind = type(transform).__name__.removesuffix("Transform")
        raise _refusal(rv.name, f"has the constraint {kind}", "Write it with variables that have plain bounds.")
    ends = [
        pt.as_tensor_variable(side * math.inf if end is None else end)
        for side, end in zip((-1, 1), transform.args_fn(*rv.owner.inputs), strict=True)
    ]
    if rvs_in_graph(ends):
        raise _refusal(rv.name, "has a bound that is another random variable", "Write it as a share of that variable.")
    return constant_value(ends[0]), constant_value(ends[1])


def _mended(model: Any) -> Any:
    """A view of the model that lists each observed variable once.

    PyMC 5.28's `sample_posterior_predictive` lists them again, after which the model has no density.
    """
    view = object.__new__(type(model))
    vars(view).update(vars(model))
    view.observed_RVs = [rv for rv in dict.fromkeys(model.observed_RVs) if rv in model.rvs_to_values]
    return view


def _element_names(name: str, shape: Iterable[int]) -> Array:
    names = [f"{name}[{', '.join(map(str, index))}]" if index else name for index in np.ndindex(*shape)]
    return np.array(names).reshape(tuple(shape))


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


class PyMCModel:
    """The observed variables and Potentials make the likelihood. A Potential whose name ends in "prior" does not."""

    def __init__(self, model: Any) -> None:
        model = _mended(model)
        if not model.free_RVs:
            raise InputError("This PyMC model has no free variable, so there is nothing to estimate. Add one.")
        if discrete := [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]:
            raise _refusal(discrete[0], "is discrete", "Sum it out of the likelihood, as pm.Mixture does.")
        if labelled := [rv.name for rv in model.basic_RVs if not isinstance(rv, pt.TensorVariable)]:
            raise _refusal(labelled[0], "comes from pymc.dims", "Use the ordinary distributions.")
        self.pymc, bounds = model, {rv: _bounds(rv, model.rvs_to_transforms.get(rv)) for rv in model.free_RVs}
        starts = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
        )
        starts = dict(zip(model.free_RVs, constant_value(starts), strict=True))
        if (count := sum(start.size for start in starts.values())) > MAX_PARAMETERS:
            largest = max(starts, key=lambda rv: starts[rv].size).name
            raise _refusal(
                largest, f"brings it to {count} parameters", f"The limit is {MAX_PARAMETERS}; use pm.sample."
            )
        self.elements = {rv.name: _element_names(rv.name, start.shape) for rv, start in starts.items()}
        """The names of each free variable's scalars."""
        self.parameters = [
            Parameter(str(name), "", float(low), float(high))
            for rv, ends in bounds.items()
            for name, low, high in np.broadcast(self.elements[rv.name], *ends)
        ]
        self.start = np.concatenate([np.ravel(start) for start in starts.values()])
        values = {rv: rv.type(name=rv.name) for rv in model.free_RVs}
        self._inputs = {value: self.elements[rv.name] for rv, value in values.items()}
        self._values = values | {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
        self.observations = sum(int(np.size(constant_value(self._values[rv]))) for rv in model.observed_RVs)
        terms = self._terms()
        prior = {rv.name for rv in model.free_RVs} | {p.name for p in model.potentials if p.name.endswith("prior")}
        self.log_prior, self.log_likelihood = (
            self._formula(sum((term.sum() for name, term in terms.items() if (name in prior) == side), pt.zeros(())))
            for side in (True, False)
        )
        self._known = functools.cache(self._quantity)
        self.dims, self.coords = dict(model.named_vars_to_dims), dict(model.coords)
        self.data_groups, self._variables = data_groups_of(model), set(model.named_vars)

    def check_unchanged(self) -> None:
        """A sampler runs the user's own model, which may have been given other data since it was fitted."""
        now = data_groups_of(self.pymc)
        same_data = all(name in now and now[name].equals(group) for name, group in self.data_groups.items())
        if not same_data or {rv.name for rv in self.pymc.free_RVs + self.pymc.potentials} - self._variables:
            raise InputError("The PyMC model has changed since it was fitted, as by pm.set_data. Fit it again.")

    def _terms(self) -> dict[str, Tensor]:
        values = {
            rv: value.clone() if rv in self.pymc.observed_RVs and value.owner is None else value
            for rv, value in self._values.items()
        }
        try:
            densities = conditional_logp(values)
        except (NotImplementedError, RuntimeError, ValueError) as error:
            raise InputError(f"This PyMC model is not supported: PyMC has no density for it ({error}).") from error
        terms = {rv.name: densities[value] for rv, value in values.items()}
        return terms | {each.name: self._of_values(each) for each in self.pymc.potentials}

    def _of_values(self, named: Tensor) -> Tensor:
        return replace_rvs_by_values([named], rvs_to_values=self._values)[0]

    def _formula(self, graph: Tensor, name: str = "the density") -> TensorFormula:
        if random := rvs_in_graph(graph := without_shapes(graph)):
            raise _refusal(name, f"is itself random, through {random.pop().owner.op}", "Make it a fixed function.")
        checked = FunctionGraph(outputs=[graph], clone=True, copy_inputs=False, copy_orphans=False)
        in2out(local_check_parameter_to_ninf_switch).rewrite(checked)
        return TensorFormula(self._inputs, checked.outputs[0], max(self.observations, len(self.parameters)))

    @functools.cached_property
    def _deterministics(self) -> dict[str, tuple[Tensor, Array]]:
        point = {
            value: self.start[[self.free.index(n) for n in names.ravel()]].reshape(names.shape)
            for value, names in self._inputs.items()
        }
        graphs = {each.name: self._of_values(each) for each in self.pymc.deterministics}
        return {name: (g, _element_names(name, constant_value(g.shape, point))) for name, g in graphs.items()}

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(parameter.name for parameter in self.parameters)

    def expand(self, names: Iterable[str] | None) -> list[str]:
        """With each array's name replaced by its elements'. By default, the variables and the Deterministics."""
        arrays = self.elements | {name: each for name, (_, each) in self._deterministics.items()}
        names = [name for name, each in arrays.items() if each.size <= _SHOWN] if names is None else names
        return [str(each) for name in names for each in np.ravel(arrays.get(name, name))]

    def quantity(self, stated: Any, label: str | None = None) -> Quantity:
        return self._known(stated)

    def _quantity(self, stated: Any) -> Quantity:
        if not isinstance(stated, str):
            raise InputError("A PyMC model's quantities are its named variables. Add a pm.Deterministic for this one.")
        known: dict[str, Any] = {parameter.name: parameter for parameter in self.parameters}
        for graph, names in self._deterministics.values():
            known |= {str(names[index]): (graph, index) for index in np.ndindex(names.shape)}
        found = look_up(
            "variable", stated.replace(", ", ",").replace(",", ", ") if stated not in known else stated, known
        )
        if isinstance(found, Parameter):
            return parameter_quantity(found.name, found.lower, found.upper)
        formula = self._formula(found[0][found[1]].astype("float64"), stated)
        tried = formula(self._trials)
        if not (tried > 0).any() or (tried < 0).any():
            return Quantity(stated, (), formula, positive=False, custom=True)
        return Quantity(stated, (), _Logarithm(formula), upper=math.inf if (tried > 1).any() else 1.0, custom=True)

    @functools.cached_property
    def _trials(self) -> dict[str, Array]:
        """Points of all sizes within the bounds, on which a Deterministic shows its sign."""
        generator, trials = np.random.default_rng(0), {}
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

    def summary(self) -> str:
        return "; ".join(["PyMC model", *(f"{name} ~ {prior}" for name, prior in self.describe().items())])
