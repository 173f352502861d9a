"""What a sampler runs: a PyMC model, where its chains start, and how its draws are read and handed to ArviZ."""

import abc
import contextlib
from collections import OrderedDict
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from lifebayes.inference.engines.mcmc import disk_cache
from lifebayes.inference.engines.mcmc.compat import shared_names
from lifebayes.inference.life.hyper_draws import draw_hyperparameters
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.pymc_models.partial_centring import partly_centred
from lifebayes.inference.pymc_models.problem import PyMCProblem
from lifebayes.inference.space import Axis
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array
from lifebayes.models.arviz_groups import SAMPLE_DIMS, Groups, dataset_of
from lifebayes.models.data.life_data import TRUNCATION
from lifebayes.models.graphs.formula import constant_value
from lifebayes.models.interrupts import interruptible
from lifebayes.models.to_pymc import (
    EFFECTS,
    STANDARDISED_EFFECTS,
    Layout,
    build_pymc_model,
    data_containers,
    dimensions,
    layout_of,
    read_by_priors,
    variable_name,
)

_KEPT = 32  # compiled models
_compiled: OrderedDict[tuple[object, Layout], tuple[Any, list[str]]] = OrderedDict()


@interruptible()
def _compile(pymc_model: Any, progress: bool, entry: Path | None = None) -> tuple[Any, list[str]]:
    """`entry` is its place in the disk cache."""
    import nutpie  # brings in Numba, which no other method needs

    if not (compiled := entry and disk_cache.load(entry)):
        with _spinner("Compiling the sampler for this model") if progress else contextlib.nullcontext():
            compiled = nutpie.compile_pymc_model(pymc_model)
        if entry:
            disk_cache.save(entry, compiled)
    return compiled, [variable.name for variable in pymc_model.free_RVs]


def _spinner(what: str) -> Progress:
    columns = SpinnerColumn(), what, TimeElapsedColumn()
    shown = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, transient=True)
    shown.add_task(what)
    return shown


class Program(abc.ABC):
    rows: int

    @abc.abstractmethod
    def pymc(self) -> Any: ...

    @abc.abstractmethod
    def compiled(self, progress: bool) -> tuple[Any, list[str]]:
        """By nutpie, with the names of the free variables in its order."""

    @abc.abstractmethod
    def start(self, point: Array, generator: np.random.Generator) -> dict[str, Array]:
        """Each free variable in PyMC's unconstrained coordinates, from a point in the problem's."""

    @abc.abstractmethod
    def draws(self, posterior: xr.Dataset) -> dict[str, Array]:
        """Each scalar's (chain, draw) values, from ArviZ's group."""

    @abc.abstractmethod
    def posterior(self, draws: Mapping[str, Array], generator: np.random.Generator) -> xr.Dataset:
        """ArviZ's group, from (chain, draw) values of the problem's scalars.

        It has every free variable of the PyMC model in its own shape, since PyMC draws any other from its prior.
        """

    @abc.abstractmethod
    def data_groups(self) -> Groups:
        """ArviZ's `observed_data` and `constant_data`."""


class _LifetimeProgram(Program):
    """It is compiled once for each model and layout of the data."""

    def __init__(self, problem: Problem, replicate: int) -> None:
        self.model, self.space, self.data = problem.model, problem.space, problem.batch.replicate(replicate)
        self._numbers = {**self.model.fixed, **{name: x[replicate] for name, x in problem.settings.items()}}
        self._problem = problem
        self.rows, self._containers = len(self.data), data_containers(self.data, self._numbers, self.model.family)

    def pymc(self) -> Any:
        model = self.model
        if model.structure or read_by_priors(model.priors) & set(self._numbers):  # `to_pymc` would freeze these numbers
            return build_pymc_model(model, self._numbers, self.data, reusable=True)
        return model.to_pymc(self.data)

    def compiled(self, progress: bool) -> tuple[Any, list[str]]:
        model, layout = self.model, layout_of(self.data)
        structure = (
            model.family,
            model.unknowns,
            model.labelling,
            TRUNCATION in self._containers,
            *model.priors.values(),
        )
        key = next((key for key in _compiled if key[0] == structure and layout <= key[1]), (structure, layout))
        if key not in _compiled:
            _compiled[key] = _compile(pymc_model := self.pymc(), progress, disk_cache.entry_for(pymc_model))
            if len(_compiled) > _KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        compiled, names = _compiled[key]
        used = shared_names(compiled)  # fixed values are data too
        return compiled.with_data(**{name: value for name, value in self._containers.items() if name in used}), names

    def start(self, point: Array, generator: np.random.Generator) -> dict[str, Array]:
        coordinates = dict(zip(self.space.axes, point, strict=True))
        for name, hyperprior in self.model.hyperpriors.items():
            axis = Axis(name, *hyperprior.support({}))
            coordinates[axis] = axis.coordinate(hyperprior.law.ppf(generator.uniform(0.2, 0.8)))
        start = {variable_name(axis.name): np.array(_in_pymc(axis, u)) for axis, u in coordinates.items()}
        if groups := self._problem.groups:
            start[STANDARDISED_EFFECTS] = generator.uniform(-0.5, 0.5, groups)
        return start

    def draws(self, posterior: xr.Dataset) -> dict[str, Array]:
        return {name: posterior[variable_name(name)].values for name in (*self.model.priors, *self.model.hyperpriors)}

    def posterior(self, draws: Mapping[str, Array], generator: np.random.Generator) -> xr.Dataset:
        values = self.model.parameters(draws)
        variables = {name: values[name] for name in (*self.model.priors, *self.model.free)}
        for name, prior in self.model.priors.items():
            variables |= draw_hyperparameters(prior, draws[name], generator)
        if self.model.questions and (random := self.model.questions.regression.random):
            shape = next(iter(draws.values())).shape
            effects = self._problem.draw_effects({name: np.ravel(x) for name, x in values.items()}, generator)
            variables[STANDARDISED_EFFECTS] = effects.reshape(*shape, -1)
            variables[EFFECTS] = variables[STANDARDISED_EFFECTS] * np.expand_dims(values[random.spread], -1)
        return dataset_of({variable_name(k): x for k, x in variables.items()}, SAMPLE_DIMS, *dimensions(self.model))

    def data_groups(self) -> Groups:
        labels = dimensions(self.model, self.rows)
        return {
            "observed_data": dataset_of({"time": self._containers["recorded"]}, (), *labels),
            "constant_data": dataset_of(self._containers, (), *labels),
        }


def _in_pymc(axis: Axis, u: float) -> float:
    """PyMC's coordinate is the same as ours, but runs the other way for a parameter bounded only above, and is the
    parameter itself where that has no bounds."""
    return u if np.isfinite(axis.low) else -u if np.isfinite(axis.high) else axis.value(u)


class _PyMCProgram(Program):
    def __init__(self, problem: PyMCProblem) -> None:
        self.model, self.space, self.rows = problem.model, problem.space, problem.cost
        self._sampled = partly_centred(problem.model.pymc, problem.observed_effects)
        self._compiled: tuple[Any, list[str]] | None = None

    def pymc(self) -> Any:
        self.model.check_unchanged()
        return self._sampled

    def compiled(self, progress: bool) -> tuple[Any, list[str]]:
        self._compiled = self._compiled or _compile(self.pymc(), progress)  # a run with divergences is repeated
        return self._compiled

    def start(self, point: Array, generator: np.random.Generator) -> dict[str, Array]:
        values, start, model = self.space.values(point), {}, self._sampled
        stated = {rv: self.model.variables[rv.name].assemble(values).astype(rv.dtype) for rv in model.free_RVs}
        for rv, x in stated.items():
            transform = model.rvs_to_transforms.get(rv)
            start[rv.name] = constant_value(transform.forward(rv, *rv.owner.inputs), stated) if transform else x
        return start

    def draws(self, posterior: xr.Dataset) -> dict[str, Array]:
        return self.model.scalars({name: posterior[name].values for name in self.model.variables})

    def posterior(self, draws: Mapping[str, Array], generator: np.random.Generator) -> xr.Dataset:
        variables = {name: each.assemble(draws) for name, each in self.model.variables.items()}
        return dataset_of(variables, SAMPLE_DIMS, self.model.dims, self.model.coords)

    def data_groups(self) -> Groups:
        return self.model.data_groups


def program_of(problem: Parametric, replicate: int) -> Program:
    return _LifetimeProgram(problem, replicate) if isinstance(problem, Problem) else _PyMCProgram(problem)  # type: ignore[arg-type]
