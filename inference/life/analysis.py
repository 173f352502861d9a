"""What life data add to an analysis: a closed form, a sampler's program, and doubts about default priors."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.conjugate import GammaTarget
from lifebayes.inference.life.conjugacy import conjugate_update
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.mle import LifetimeLikelihood
from lifebayes.inference.life.prior_only import PriorOnly
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.program import LifeProgram
from lifebayes.inference.method import Method
from lifebayes.inference.posterior import Unavailable
from lifebayes.inference.program import Program
from lifebayes.inference.settings import TOLERANCE, Settings
from lifebayes.inference.status import Numbers
from lifebayes.models.arrays import Array
from lifebayes.models.blocks import IndependentBlock
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.names import evident_design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.processes.process import Scheme
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.simulation import representable, simulate_planned
from lifebayes.models.structure.design.completion import designs_by_row

_MOST_SIMULATED = 20_000  # units in each of the tests that are simulated at an MLE


class LifeAnalysis(Analysis):
    problem: Problem
    _maximum_likelihood = LifetimeLikelihood

    def __init__(self, problem: Problem, settings: Settings, methods: Mapping[str, Method] | None = None) -> None:
        super().__init__(problem, settings, methods)
        self._conditional: dict[tuple[int, ...], LifeAnalysis] = {}

    @property
    def posterior(self) -> "LifeAnalysis":
        return self

    @property
    def apart(self) -> Sequence[tuple[IndependentBlock, "LifeAnalysis"]]:
        """Its independent blocks, each with its own analysis. None if it is fitted as a whole."""
        return ()

    @property
    def whole(self) -> "LifeAnalysis | None":
        """One that takes all the unknowns together, unless they are in blocks and too many for that to be quick."""
        return self

    def with_batch(self, batch: Batch, index: Array) -> "LifeAnalysis":
        """Of data that were simulated at the estimates of this one's replicates `index`, for methods that use no prior.

        Where the global search found only one maximum of the real data, it is not made again.
        """
        problem = self.problem.with_batch(batch, index)
        summits = np.bincount(self.mle.maxima.replicate, minlength=self.problem.size)
        is_plain = (summits == 1) & self.mle.maximum.regular
        if is_plain[index].all() and not (problem.geometry.hidden_parts or problem.geometry.irregular):
            problem = problem.near(dict(zip(self.mle.space.names, self.mle.x[index].T, strict=True)))
        return LifeAnalysis(problem, self.settings, self.methods)

    def obstacle(self, name: str) -> str | None:
        """Where the effects are not integrated out, the likelihood is only a likeness, to start chains from."""
        if (why := self.problem.model.effects.unintegrable) and not self.methods[name].gives_chains:
            return f"Only a sampler takes this model, since {why}."
        return super().obstacle(name)

    @property
    def _quick_quantiles(self) -> int:
        return 1 if self.problem.model.effects.sizes else super()._quick_quantiles

    def program(self, replicate: int) -> Program:
        return LifeProgram(self.problem, replicate)

    def conjugate(self) -> GammaTarget:
        return conjugate_update(self.problem)

    def scheme_of(self, data: LifeData, is_whole: bool = True) -> Scheme:
        """How the data were observed. If they are only a share of those that were fitted, no design made them."""
        model = self.problem.model
        allocation = self.settings.design if is_whole else None
        designs = designs_by_row(allocation, model.structure, data) if allocation else None
        return model.process.scheme_of(model.family, data, designs)

    def simulated_mles(self, replicate: int, tests: int) -> tuple[Array, str]:
        model = self.problem.model
        if model.structure:
            raise InputError("With groups or causes, shrinkage takes a number for K, or plug-in.")
        stated = self.settings.design
        design = stated.designs[0] if stated else evident_design(self.problem.batch.take(np.array([replicate])))
        if design.units > _MOST_SIMULATED:
            raise InputError(
                f"The search for K takes up to {_MOST_SIMULATED:,} units. Use plug-in, which then agrees with it."
            )
        if not self.mle.log_likelihood.defined[replicate]:
            return np.zeros((0, len(self.mle.space))), design.name
        truth = model.parameters(dict(zip(self.mle.space.names, self.mle.x[replicate], strict=True)))
        batch = simulate_planned(design, model, truth, np.random.default_rng(self.settings.seed), tests)
        again = LifetimeLikelihood(Problem(model.for_likelihood(), batch.take(representable(batch, model.family))))
        return again.x[again.log_likelihood.defined], design.name

    @property
    def highest_log_likelihood(self) -> Numbers:
        return self.mle.log_likelihood

    @functools.cached_property
    def prior_only(self) -> PriorOnly:
        """What knows the figures that only a default prior sets."""
        is_truncated = self.problem.size == 1 and self.problem.batch.is_truncated
        return PriorOnly(self.problem, self.at_mle.sought, self.modes[0] if is_truncated else None)

    def _qualified(self, quantity: Quantity, value: Numbers) -> Numbers:
        return self.prior_only.estimate(quantity, value)

    def _qualified_ends(self, quantity: Quantity, low: Numbers, high: Numbers) -> tuple[Numbers, Numbers]:
        return self.prior_only.interval(quantity, low, high)

    def conditional_on(self, groups: tuple[int, ...]) -> "LifeAnalysis":
        """The analysis in which the random effects of these groups are unknowns too."""
        if not groups:
            return self
        if groups not in self._conditional:
            problem = self.problem.with_model(self.problem.model.conditional_on(groups))
            settings = replace(self.settings, chains=None)
            if problem.model.process.reads_wear:  # a unit's readings make a narrow, bent ridge
                settings = replace(settings, tolerance=min(settings.tolerance, TOLERANCE))
            other = type(self)(problem, settings, self.methods)
            refusal = Unavailable(problem.size, "A group's own effect is random. Use the default method, or mcmc.")
            other.engines |= {name: refusal for name, method in self.methods.items() if not method.is_reference}
            self._conditional[groups] = other
        return self._conditional[groups]

    def serving(self, quantity: Quantity) -> tuple["LifeAnalysis", Quantity]:
        if not quantity.groups:
            return self, quantity
        return self.conditional_on(quantity.groups), replace(quantity, groups=())

    def weighted_draws(self) -> Iterator[LifeDraws]:
        draws = super().weighted_draws()
        return (LifeDraws(self.posterior.problem, x.points, x.weight, x.status, x.within_cells) for x in draws)
