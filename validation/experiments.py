"""A model with a way to simulate its data: what a study and a calibration repeat."""

import abc
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.bootstrap import Resampler
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.life.resampling import LifeResampler
from lifebayes.inference.method import has_spikes
from lifebayes.inference.pymc_models.analysis import PyMCAnalysis
from lifebayes.inference.pymc_models.problem import ManyDataSets, PyMCProblem
from lifebayes.inference.pymc_models.sampled_only import analyse_pymc
from lifebayes.inference.settings import Settings
from lifebayes.models.arrays import Array
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.graphs.log_array import as_rows
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.pymc_models.simulation import Observed, draw_unknowns, simulate_observed
from lifebayes.models.simulation import TestPlan, draw_parameters, representable, simulate_planned
from lifebayes.validation.methods import all_methods


class Experiment(abc.ABC):
    model: Any
    name: str
    """Of its design."""
    units: int

    @property
    def is_batched(self) -> bool:
        """Whether many tests can be analysed as one problem."""
        return True

    @abc.abstractmethod
    def truths(self, stated: Mapping[str, float], generator: np.random.Generator, size: int) -> dict[str, Array]:
        """What a quantity's formula reads, for each test. If none is `stated`, they are drawn from the priors."""

    @abc.abstractmethod
    def simulate(self, truths: Mapping[str, Array], generator: np.random.Generator, size: int) -> Any: ...

    @abc.abstractmethod
    def joined(self, tests: Sequence[Any]) -> Any: ...

    @abc.abstractmethod
    def analysed(self, model: Any, tests: Any, settings: Settings) -> tuple[Analysis, Array]:
        """Under that model, which may have other priors than its own; and which of the tests are usable."""

    def resampler(self, analysis: Analysis) -> Callable[[], Resampler] | None:
        return None


class LifeExperiment(Experiment):
    model: BoundModel

    def __init__(self, model: BoundModel, design: TestPlan) -> None:
        self.model = model
        self.design = design
        self.name = design.name
        self.units = design.units

    def truths(self, stated: Mapping[str, float], generator: np.random.Generator, size: int) -> dict[str, Array]:
        if not stated:
            return draw_parameters(self.model, generator, size)
        known = self.model.parameters(
            {name: np.full(size, x) for name, x in (*self.model.fixed.items(), *stated.items())}
        )
        return {name: known[name] for name in self.model.family.names}

    def simulate(self, truths: Mapping[str, Array], generator: np.random.Generator, size: int) -> Batch:
        return simulate_planned(self.design, self.model, truths, generator, size)

    def joined(self, tests: Sequence[Batch]) -> Batch:
        return Batch.joined(tests)

    def analysed(self, model: BoundModel, tests: Batch, settings: Settings) -> tuple[Analysis, Array]:
        usable = representable(tests, model.family)
        return analyse(model, tests.standing_in(usable), settings, all_methods()), usable

    def resampler(self, analysis: Analysis) -> Callable[[], Resampler]:
        return functools.partial(LifeResampler.planned, cast(LifeAnalysis, analysis), self.design)


class PyMCExperiment(Experiment):
    """Its design is whatever the model holds beside the observed values."""

    model: PyMCModel

    def __init__(self, model: PyMCModel) -> None:
        self.model = model
        self.units = max(1, model.observations)
        self.name = f"observed({model.observations})"

    @functools.cached_property
    def _real(self) -> PyMCProblem | None:
        """That of its own data, if others can be analysed beside it. Standardised effects, funnels and narrow peaks are
        each found for one data set."""
        if self.model.effects or self.model.too_large:
            return None
        real = PyMCProblem(self.model)
        return real if real.geometry.has_mode and not has_spikes(Analysis(real, Settings())) else None

    @property
    def is_batched(self) -> bool:
        return self._real is not None

    def truths(self, stated: Mapping[str, float], generator: np.random.Generator, size: int) -> dict[str, Array]:
        return {name: np.full(size, x) for name, x in stated.items()} or draw_unknowns(self.model, generator, size)

    def simulate(self, truths: Mapping[str, Array], generator: np.random.Generator, size: int) -> Observed:
        return simulate_observed(self.model, truths, generator)

    def joined(self, tests: Sequence[Observed]) -> Observed:
        return {name: np.concatenate([each[name] for each in tests]) for name in self.model.observed}

    def analysed(self, model: PyMCModel, tests: Observed, settings: Settings) -> tuple[Analysis, Array]:
        usable = np.all([np.isfinite(x).reshape(len(x), -1).all(axis=1) for x in tests.values()], axis=0)
        tests = {name: np.where(as_rows(usable, x), x, model.observed[name]) for name, x in tests.items()}
        if self._real:
            return PyMCAnalysis(ManyDataSets(self._real, tests), settings, all_methods()), usable
        return analyse_pymc(
            model.with_observed({name: x for name, (x,) in tests.items()}), settings, all_methods()
        ), usable
