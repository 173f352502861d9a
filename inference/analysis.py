"""All the methods for one problem, each built when first asked for."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

import numpy as np

from lifebayes.inference.engines.exact import Exact, NotConjugate, conjugate_update
from lifebayes.inference.engines.lindley import MAX_PARAMETERS, Lindley
from lifebayes.inference.engines.mcmc.engine import Mcmc
from lifebayes.inference.engines.mcmc.sampler import Sampler
from lifebayes.inference.engines.mle.engine import MaximumLikelihood
from lifebayes.inference.engines.mle.lifetimes import LifetimeLikelihood
from lifebayes.inference.engines.quadrature.engine import TOLERANCE, Quadrature
from lifebayes.inference.engines.shrinkage import Shrinkage, Thompson
from lifebayes.inference.engines.tierney_kadane import TierneyKadane
from lifebayes.inference.finiteness.existence import Existence
from lifebayes.inference.finiteness.probing import Probing
from lifebayes.inference.finiteness.tails import MAX_DIMENSION
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.posterior import Engine, Posterior, Request, Unavailable
from lifebayes.inference.problem import Parametric, Problem, Target
from lifebayes.inference.status import Estimates, Numbers
from lifebayes.models.data.designs import Design
from lifebayes.models.errors import InputError, number_between, whole_number
from lifebayes.models.quantities import Quantity

E = TypeVar("E", bound=Engine)
_ONE_SIGMA = 0.6826894921370859


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    tolerance: float = TOLERANCE
    sampler: Sampler = field(default_factory=Sampler)
    shrinkage: Shrinkage | None = None
    design: Design | None = None
    start: Mapping[str, float] | None = None
    """For a published scheme whose answer depends on where it starts."""
    interval_tolerance: float = 1e-5
    compiled: bool = False
    """Whether the batch is large enough for a compiled likelihood to pay."""
    explain: bool = True
    """Whether to spend time on finding what to use in place of an infinite expectation."""

    def __post_init__(self) -> None:
        whole_number("The seed", self.seed, 0)
        number_between("The tolerance", self.tolerance, 1e-13, 0.1)
        if not isinstance(self.sampler, Sampler):
            raise InputError("'sampler' must be a lifebayes.Sampler, such as Sampler(draws=5000, backend='pymc').")
        if not isinstance(self.shrinkage, Shrinkage | None):
            raise InputError("'shrinkage' must be a lifebayes.Shrinkage, such as Shrinkage({'shape': 2}, k=0.9).")


Methods = Mapping[str, Callable[["Analysis"], Engine]]


class Analysis:
    trace: Any = None
    """The draws of a saved result."""

    def __init__(self, problem: Parametric, settings: Settings, methods: Methods | None = None) -> None:
        self.problem, self.settings, self.methods = problem, settings, methods or METHODS
        self._engines: dict[str, Engine] = {}

    def _integrate(self, target: Target) -> Quadrature:
        return Quadrature(target, self.settings.tolerance, self.settings.interval_tolerance)

    @functools.cached_property
    def numerical(self) -> Quadrature | Probing:
        few = len(self.problem.space) <= MAX_DIMENSION
        return self._with_mle(self._integrate(self.problem) if few else Probing(self.problem))

    def at_mle(self, quantity: Quantity) -> Numbers:
        found = self.mle.plug_in(quantity, self.mle.x)
        reason = np.where(found.ok, "", "A balanced loss leans towards the MLE. " + found.reason)
        return replace(found.with_values(found.value, 0.0), reason=reason)

    def _with_mle(self, engine: E) -> E:
        if isinstance(engine, Posterior):
            engine.at_mle = self.at_mle
        return engine

    @functools.cached_property
    def exact(self) -> Exact | Unavailable:
        try:
            return self._with_mle(Exact(conjugate_update(self.problem), self._integrate))
        except NotConjugate as reason:
            return Unavailable(self.problem.size, f"{reason} Use quadrature.")

    @functools.cached_property
    def mle(self) -> MaximumLikelihood:
        return (
            LifetimeLikelihood(self.problem) if isinstance(self.problem, Problem) else MaximumLikelihood(self.problem)
        )

    @functools.cached_property
    def mcmc(self) -> Mcmc:
        seeds = np.random.SeedSequence(self.settings.seed).generate_state(self.problem.size).tolist()
        return Mcmc(self.problem, self.numerical.peak, self.truth.status, self.settings.sampler, seeds, self.trace)

    @property
    def truth(self) -> Exact | Quadrature | Probing:
        """The engine that says which expectations exist."""
        return self.exact if isinstance(self.exact, Exact) else self.numerical

    @property
    def existence(self) -> Existence:
        return Existence(self.truth)

    @property
    def best(self) -> str:
        """The method to use when none is named."""
        return {Exact: "exact", Quadrature: "quadrature", Probing: "mcmc"}[type(self.truth)]

    def _build(self, method: str) -> Engine:
        return self.methods[method](self)

    def engine(self, method: str) -> Engine:
        if method not in self._engines:
            self._engines[method] = self._with_mle(self._build(method))
        return self._engines[method]

    def estimate(self, method: str, requests: Sequence[Request]) -> list[Estimates]:
        engine = self.engine(method)
        return self._gate(method, engine, requests) if engine.bayesian else engine.estimate(requests)

    def _gate(self, method: str, engine: Engine, requests: Sequence[Request]) -> list[Estimates]:
        """The engine's estimates, less those that do not exist."""
        found = self.existence.judge(requests, engine.estimate(requests), self.settings.explain)
        found = found if method in ("exact", "quadrature") else self.existence.doubt(requests, found)
        return self.existence.doubt_errors(requests, found) if method == "mcmc" else found

    def interval(self, method: str, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        return self.engine(method).interval(quantity, level, shortest)

    def spread(self, quantity: Quantity) -> float:
        """The first replicate's posterior standard deviation, or half its central 68% interval if that is much smaller
        or alone in being finite. A heavy tail must not make every approximation look close."""
        posterior = self.mcmc if isinstance(self.truth, Probing) else self.truth
        variance = posterior.expect([Moment(quantity, Statistic.VARIANCE)])[0].value[0]
        low, high = posterior.interval(quantity, _ONE_SIGMA, shortest=False)
        half = float(high.value[0] - low.value[0]) / 2
        return math.sqrt(variance) if math.sqrt(variance) <= 2 * half else half


def _thompson(analysis: Analysis) -> Engine:
    settings = analysis.settings
    if settings.shrinkage is None:
        raise InputError("The method shrinkage needs a guess: --guess NAME=VALUE, or shrinkage=Shrinkage({...}).")
    return Thompson(cast(LifetimeLikelihood, analysis.mle), settings.shrinkage, settings.design, settings.seed)


def _up_to(most: int, name: str, build: Callable[[Analysis], Engine]) -> Callable[[Analysis], Engine]:
    reason = f"{name} takes up to {most} free parameters. Use mcmc."
    return lambda a: build(a) if len(a.problem.space) <= most else Unavailable(a.problem.size, reason)


METHODS: Methods = {
    "exact": lambda analysis: analysis.exact,
    "quadrature": _up_to(MAX_DIMENSION, "Quadrature", lambda analysis: analysis.numerical),
    "mcmc": lambda analysis: analysis.mcmc,
    "lindley": _up_to(MAX_PARAMETERS, "Lindley's expansion", lambda analysis: Lindley(analysis.mle)),
    "tierney-kadane": lambda analysis: TierneyKadane(analysis.problem),
    "mle": lambda analysis: analysis.mle,
    "shrinkage": _thompson,
}
