"""All the methods for one problem, each built when first asked for."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from lifebayes.inference.exact import Exact, NotConjugate, conjugate_update
from lifebayes.inference.existence import Existence
from lifebayes.inference.lindley import Lindley
from lifebayes.inference.mcmc import Mcmc
from lifebayes.inference.mle import MaximumLikelihood
from lifebayes.inference.numbers import Estimates, Numbers
from lifebayes.inference.posterior import Engine, Request, Unavailable
from lifebayes.inference.problem import Problem, Target
from lifebayes.inference.quadrature import TOLERANCE, Quadrature
from lifebayes.inference.sampling import Sampler
from lifebayes.inference.tierney_kadane import TierneyKadane
from lifebayes.models.errors import InputError, number_between, whole_number
from lifebayes.models.quantities import Quantity


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    tolerance: float = TOLERANCE
    interval_tolerance: float = 1e-5
    sampler: Sampler = field(default_factory=Sampler)

    def __post_init__(self) -> None:
        whole_number("The seed", self.seed, 0)
        number_between("The tolerance", self.tolerance, 1e-13, 0.1)
        if not isinstance(self.sampler, Sampler):
            raise InputError("'sampler' must be a lifebayes.Sampler, such as Sampler(draws=5000, backend='pymc').")


class Analysis:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self._engines: dict[str, Engine] = {}

    def _integrate(self, target: Target) -> Quadrature:
        return Quadrature(target, self.settings.tolerance, self.settings.interval_tolerance)

    @functools.cached_property
    def quadrature(self) -> Quadrature:
        return self._integrate(self.problem)

    @functools.cached_property
    def exact(self) -> Exact | Unavailable:
        try:
            return Exact(conjugate_update(self.problem), self._integrate)
        except NotConjugate as reason:
            return Unavailable(self.problem.size, f"{reason} Use quadrature.")

    @functools.cached_property
    def mle(self) -> MaximumLikelihood:
        return MaximumLikelihood(self.problem)

    @functools.cached_property
    def mcmc(self) -> Mcmc:
        seeds = np.random.SeedSequence(self.settings.seed).generate_state(self.problem.size).tolist()
        return Mcmc(self.problem, self.quadrature.peak, self.truth.properness, self.settings.sampler, seeds)

    @property
    def truth(self) -> Exact | Quadrature:
        """The engine that says which expectations exist."""
        return self.exact if isinstance(self.exact, Exact) else self.quadrature

    @property
    def best(self) -> str:
        """The method to use when none is named."""
        return "exact" if isinstance(self.exact, Exact) else "quadrature"

    def engine(self, method: str) -> Engine:
        if method not in self._engines:
            self._engines[method] = METHODS[method](self)
        return self._engines[method]

    def estimate(self, method: str, requests: Sequence[Request]) -> list[Estimates]:
        if method == "mle" or (method == "exact" and self.best != "exact"):
            return self.engine(method).estimate(requests)
        self.truth.estimate(requests)  # first, so that one pass of quadrature serves all that follows
        existence = Existence(self.truth)
        found = existence.judge(requests, self.engine(method).estimate(requests), explain=self.problem.size == 1)
        return existence.doubt_errors(requests, found) if method == "mcmc" else found

    def interval(self, method: str, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        return self.engine(method).interval(quantity, level, shortest)


METHODS: dict[str, Callable[[Analysis], Engine]] = {
    "exact": lambda analysis: analysis.exact,
    "quadrature": lambda analysis: analysis.quadrature,
    "mcmc": lambda analysis: analysis.mcmc,
    "lindley": lambda analysis: Lindley(analysis.mle),
    "tierney-kadane": lambda analysis: TierneyKadane(analysis.problem),
    "mle": lambda analysis: analysis.mle,
}
