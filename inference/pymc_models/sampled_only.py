"""A PyMC model that is too large for any search: it is sampled and diagnosed, and nothing else."""

import functools
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from lifebayes.inference.analysis import AtMle
from lifebayes.inference.engines.mcmc.engine import Mcmc
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.finiteness.probes_alone import ProbesAlone
from lifebayes.inference.method import Method
from lifebayes.inference.moments import SUMS, Moment
from lifebayes.inference.posterior import Engine, Request, applies
from lifebayes.inference.pymc_models.analysis import PyMCAnalysis
from lifebayes.inference.pymc_models.hierarchy import pymc_problem
from lifebayes.inference.pymc_models.problem import UnsearchedProblem
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.inference.target import Parametric, Target
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.pymc_models.model import PyMCModel

_HEAVY = 0.7  # a tail index beyond which an average of draws cannot be trusted (Vehtari and others, 2024)


def analyse_pymc(model: PyMCModel, settings: Settings, methods: Mapping[str, Method]) -> PyMCAnalysis:
    if model.too_large:
        return SampledOnly(UnsearchedProblem(model), settings, methods)
    return PyMCAnalysis(pymc_problem(model), settings, methods)


class _Untested(ProbesAlone):
    """It objects to nothing."""

    def __init__(self, target: Target) -> None:
        Finiteness.__init__(self, target.size)
        self.target = target

    @functools.cached_property
    def status(self) -> Numbers:
        return Numbers.of(np.zeros(self.size))

    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        return dict.fromkeys(moments, self.status)


class SampledOnly(PyMCAnalysis):
    def __init__(self, problem: Parametric, settings: Settings, methods: Mapping[str, Method] | None = None) -> None:
        super().__init__(problem, settings, methods)
        self._why = f"This model can only be sampled: {problem.model.too_large}."
        self.at_mle = cast(AtMle, lambda quantity: Numbers.undefined(1, f"A balanced loss needs the MLE. {self._why}"))

    @functools.cached_property
    def finiteness(self) -> Finiteness:
        return _Untested(self.problem)

    def obstacle(self, name: str) -> str | None:
        method = self.methods[name]
        return None if method.gives_chains or not method.by_blocks else self._why

    def _build(self, method: Method) -> Engine:
        if not method.gives_chains:
            return method.build(self)
        settings = self.settings
        start = self.problem.starts(self.problem.space)[:, 0]
        return Mcmc(self.problem, self.program, start, self.finiteness.status, settings.sampler, [settings.seed])

    def unidentified(self) -> list[str]:
        return []

    def covariance(self, names: Sequence[str]) -> Array:
        raise InputError(f"There is no MLE to have a covariance. {self._why} Use the draws of to_arviz().")

    def _existing(self, method: Method, requests: Sequence[Request], found: list[Estimates]) -> list[Estimates]:
        """All that can be seen is whether the draws themselves have a heavy tail."""
        run = self.engine(self.best)
        if not isinstance(run, Mcmc) or not run.runs:
            return found
        judged = []
        for (quantity, loss), each in zip(requests, found, strict=True):
            value = each.value
            for moment in (m for m in loss.moments(quantity) if m.statistic in SUMS and applies(quantity, loss)):
                reason = (
                    f"The draws' tail is so heavy that {moment} may be infinite. Use the loss absolute, or an interval."
                )
                is_heavy = _tail_index(moment.log_size(run.results(quantity, 0))) > _HEAVY
                value = value.flag(is_heavy, Status.UNRELIABLE, reason)
            judged.append(Estimates(value, each.risk.after(value)))
        return judged


@quietly
def _tail_index(log_sizes: Array) -> float:
    """Hill's estimate. A mean is infinite from 1 up."""
    largest = np.sort(log_sizes, axis=None)[-int(3 * np.sqrt(log_sizes.size)) :]
    return float((largest[1:] - largest[0]).mean())
