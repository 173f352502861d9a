"""New life tests for a bootstrap."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.bootstrap import Resampler
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.models.arrays import Array, Values
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.simulation import TestPlan, representable, simulate_like, simulate_planned

_SPARE = 3  # a fleet's survivors are only counted, so a test draws about so many lives for each real failure


@dataclass(frozen=True)
class LifeResampler:
    analysis: LifeAnalysis
    simulate: Callable[[BoundModel, Values, np.random.Generator, int], Batch]
    units: int
    words: str

    @classmethod
    def planned(cls, analysis: LifeAnalysis, design: TestPlan) -> "LifeResampler":
        """For tests that were themselves simulated under that design."""
        return cls(analysis, functools.partial(simulate_planned, design), design.units, f"as {design.name}")

    @classmethod
    def like(cls, analysis: LifeAnalysis, data: LifeData) -> "LifeResampler":
        scheme = analysis.scheme_of(data)
        drawn = min(data.units, len(data) + _SPARE * data.failures)
        return cls(analysis, functools.partial(simulate_like, scheme), drawn, str(scheme))

    def __str__(self) -> str:
        return self.words

    def __call__(
        self, truth: Mapping[str, Array], index: Array, generator: np.random.Generator
    ) -> tuple[Analysis, Array]:
        model = self.analysis.problem.model
        known = {name: np.full(len(index), value) for name, value in model.fixed.items()}
        parameters = model.parameters(known | dict(truth))
        batch = self.simulate(model, {name: parameters[name] for name in model.family.names}, generator, len(index))
        usable = representable(batch, model.family)
        return self.analysis.with_batch(batch.standing_in(usable), index), usable


def resampler_of(analysis: Analysis, data: LifeData | None) -> Callable[[], Resampler] | None:
    """For a single fit. There is none unless the data list the lifetimes themselves."""
    if data is None or data.statistics or data.is_exposure or not isinstance(analysis, LifeAnalysis):
        return None
    return functools.partial(LifeResampler.like, analysis, data)
