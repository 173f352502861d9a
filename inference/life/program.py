"""What a sampler runs for a model of life data."""

import functools
from collections import OrderedDict
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.inference.engines.mcmc import disk_cache
from lifebayes.inference.engines.mcmc.compat import shared_names
from lifebayes.inference.engines.mcmc.compiling import compile_model
from lifebayes.inference.life.hyper_draws import draw_hyperparameters
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.program import Program
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array, Numeric
from lifebayes.models.arviz_groups import SAMPLE_DIMS, Groups, dataset_of
from lifebayes.models.data.life_data import TRUNCATION
from lifebayes.models.families.wrappers.random_effects import with_effects
from lifebayes.models.to_pymc import build_pymc_model, data_containers, dimensions, read_by_priors, variable_name

_KEPT = 32  # compiled models


_compiled: OrderedDict[tuple[object, frozenset[int]], tuple[Any, list[str]]] = OrderedDict()


class LifeProgram(Program):
    """It is compiled once for each model and layout of the data."""

    def __init__(self, problem: Problem, replicate: int) -> None:
        self.model = problem.model
        self.space = problem.space
        self.data = problem.batch.replicate(replicate)
        self._numbers = {**self.model.fixed, **{name: x[replicate] for name, x in problem.settings.items()}}
        self._problem = problem
        self._replicate = replicate
        self._hyperpriors = {name: x for name, x in self.model.hyperpriors.items() if name not in self._numbers}
        self.rows = len(self.data)
        self._containers = data_containers(self.model, self._numbers, self.data)

    def pymc(self) -> Any:
        model = self.model
        if model.structure or read_by_priors(model.priors) & set(self._numbers):  # or these numbers would be frozen
            return build_pymc_model(model, self._numbers, self.data, reusable=True)
        return build_pymc_model(model, self._numbers, self.data)

    def compiled(self, progress: bool) -> tuple[Any, list[str]]:
        model = self.model
        layout = self.model.process.pymc_layout(self.data)
        structure = (
            model.family,
            model.process,
            model.unknowns.definitions or None,
            model.effects.groups,
            model.effects.sizes,
            model.labelling,
            bool(self._hyperpriors),
            TRUNCATION in self._containers,
            *model.priors.values(),
        )
        key = next((key for key in _compiled if key[0] == structure and layout <= key[1]), (structure, layout))
        if key not in _compiled:
            _compiled[key] = compile_model(pymc_model := self.pymc(), progress, disk_cache.entry_for(pymc_model))
            if len(_compiled) > _KEPT:
                _compiled.popitem(last=False)
        _compiled.move_to_end(key)
        compiled, names = _compiled[key]
        used = shared_names(compiled)  # fixed values are data too
        return compiled.with_data(**{name: value for name, value in self._containers.items() if name in used}), names

    def start(self, point: Array, generator: np.random.Generator) -> dict[str, Array]:
        coordinates = dict(zip(self.space.axes, point, strict=True))
        for name, hyperprior in self._hyperpriors.items():
            axis = Axis(name, *hyperprior.support({}))
            coordinates[axis] = axis.coordinate(hyperprior.law.ppf(generator.uniform(0.2, 0.8)))
        start = {variable_name(axis.name): np.array(_in_pymc(axis, u)) for axis, u in coordinates.items()}
        return start | self.model.effects.pymc_start(generator, functools.partial(self._fitted, point, generator))

    def _fitted(self, point: Array, generator: np.random.Generator) -> dict[str, Numeric]:
        index = np.array([self._replicate])
        own = self._problem.with_batch(self._problem.batch.take(index), index)
        parameters = own.parameters_at(point[None])
        return parameters | with_effects(self.data.columns, own.draw_effects(parameters, generator))

    def draws(self, posterior: xr.Dataset) -> dict[str, Array]:
        return {name: posterior[variable_name(name)].values for name in (*self.model.priors, *self._hyperpriors)}

    def posterior(self, draws: Mapping[str, Array], generator: np.random.Generator) -> xr.Dataset:
        values = self.model.parameters({**self._numbers, **draws})
        variables = {name: values[name] for name in (*self.model.priors, *self.model.free)}
        for name, prior in self.model.priors.items():
            variables |= draw_hyperparameters(prior, draws[name], generator) if self._hyperpriors else {}
        if self.model.effects:
            shape = next(iter(draws.values())).shape
            effects = self._problem.draw_effects({name: np.ravel(x) for name, x in values.items()}, generator)
            variables |= self.model.effects.pymc_draws(effects.reshape(*shape, -1), values)
        return dataset_of({variable_name(k): x for k, x in variables.items()}, SAMPLE_DIMS, *dimensions(self.model))

    def data_groups(self) -> Groups:
        labels = dimensions(self.model, self.data)
        return {
            "observed_data": dataset_of({self.model.process.observed: self._containers["recorded"]}, (), *labels),
            "constant_data": dataset_of(self._containers, (), *labels),
        }


def _in_pymc(axis: Axis, u: float) -> float:
    """PyMC's coordinate is the same as ours, but runs the other way for a parameter bounded only above, and is the
    parameter itself where that has no bounds."""
    return u if np.isfinite(axis.low) else -u if np.isfinite(axis.high) else axis.value(u)
