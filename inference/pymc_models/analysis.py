"""The analysis of a user's own PyMC model, and what a sampler runs for it."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
import xarray as xr

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.mcmc.compiling import compile_model
from lifebayes.inference.program import Program
from lifebayes.inference.pymc_models.partial_centring import partly_centred
from lifebayes.inference.pymc_models.problem import PyMCProblem
from lifebayes.models.arrays import Array
from lifebayes.models.arviz_groups import SAMPLE_DIMS, Groups, dataset_of
from lifebayes.models.graphs.formula import constant_value


class _PyMCProgram(Program):
    def __init__(self, problem: PyMCProblem) -> None:
        self.model = problem.model
        self.space = problem.space
        self.rows = problem.cost
        self._sampled = partly_centred(problem.model.pymc, problem.observed_effects)
        self._compiled: tuple[Any, list[str]] | None = None

    def pymc(self) -> Any:
        self.model.check_unchanged()
        return self._sampled

    def compiled(self, progress: bool) -> tuple[Any, list[str]]:
        self._compiled = self._compiled or compile_model(self.pymc(), progress)  # a run with divergences is repeated
        return self._compiled

    def start(self, point: Array, generator: np.random.Generator) -> dict[str, Array]:
        values = self.space.values(point)
        start = {}
        model = self._sampled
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


class PyMCAnalysis(Analysis):
    def program(self, replicate: int) -> Program:
        return _PyMCProgram(cast(PyMCProblem, self.problem.as_stated).alone(replicate))
