"""The analysis of a model whose groups or causes are independent blocks.

A quantity of one block is that block's to estimate, by the best method for it. One that spans several goes to an
analysis of just the groups concerned.
"""

import functools
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from lifebayes.inference.analysis import Analysis, AtMle
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.hyperpriors.e_bayes import EBayesAnalysis
from lifebayes.inference.life.hyperpriors.marginal_prior import problem_of
from lifebayes.inference.life.mle import LifetimeLikelihood
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.method import Method
from lifebayes.inference.moments import Moment
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.posterior import Engine, Posterior, Request
from lifebayes.inference.refinement import fine_draws
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Estimates, Numbers
from lifebayes.models.arrays import Array
from lifebayes.models.blocks import IndependentBlock, blocks_of
from lifebayes.models.data.batch import Batch
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.statement import E_BAYES, HIERARCHICAL

_FEW_UNKNOWNS = 8  # up to which the whole posterior is about as quick as the blocks', and gives evener draws
_DRAWS = (1 << 14, 1 << 15, 1 << 16)
_MOST_NUMBERS = 1 << 22  # draws times unknowns
Diagnostics = dict[str, Any]


class BlockAnalysis(LifeAnalysis):
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        methods: Mapping[str, Method] | None,
        blocks: Sequence[IndependentBlock],
    ) -> None:
        super().__init__(problem, settings, methods)
        self.at_mle = _AtMleApart(self)
        self._blocks = blocks
        self._owners = {name: place for place, block in enumerate(blocks) for name in block.names.values()}
        self._of_groups: dict[tuple[int, ...], LifeAnalysis] = {}
        self._servers: dict[Quantity, tuple[LifeAnalysis, Quantity]] = {}
        self._prefers_speed = False

    def roughly(self, settings: Settings) -> Analysis:
        if self.problem.model.hyper == E_BAYES:
            return self._hierarchical.roughly(settings)
        return BlockAnalysis(self.problem, settings, self.methods, self._blocks)

    @functools.cached_property
    def _hierarchical(self) -> LifeAnalysis:
        model = self.problem.model.restated(hyper=HIERARCHICAL)
        blocks = blocks_of(model, self.problem.batch)
        return BlockAnalysis(problem_of(model, self.problem.batch), self.settings, self.methods, blocks)

    @property
    def posterior(self) -> LifeAnalysis:
        return self._hierarchical if self.problem.model.hyper == E_BAYES else self

    def with_batch(self, batch: Batch, index: Array) -> LifeAnalysis:
        return BlockAnalysis(self.problem.with_batch(batch, index), self.settings, self.methods, self._blocks)

    def prefer_speed(self) -> None:
        self._prefers_speed = True

    def _analysis_of(self, problem: Problem) -> LifeAnalysis:
        kind = EBayesAnalysis if problem.model.hyper == E_BAYES else LifeAnalysis
        analysis = kind(problem, replace(self.settings, chains=None), self.methods)
        if self._prefers_speed:
            analysis.prefer_speed()
        return analysis

    @functools.cached_property
    def apart(self) -> Sequence[tuple[IndependentBlock, LifeAnalysis]]:
        batch = self.problem.batch
        return [(block, self._analysis_of(problem_of(block.model, block.units(batch)))) for block in self._blocks]

    @functools.cached_property
    def _joint(self) -> LifeAnalysis:
        return self._analysis_of(self.problem)

    @property
    def whole(self) -> LifeAnalysis | None:
        return self._joint if len(self.problem.space) <= _FEW_UNKNOWNS else None

    def _joining(self, places: Collection[int]) -> LifeAnalysis:
        """The analysis of all the groups to which these blocks belong."""
        model = self.problem.model
        groups = [group for place in sorted(places) if (group := self._blocks[place].parts[0].group)]
        numbers = tuple(dict.fromkeys(group.number for group in groups))
        if len(numbers) == len(model.regression.groups):
            return self._joint
        if numbers not in self._of_groups:
            batch = self.problem.batch
            is_theirs = np.isin(batch.columns[groups[0].column.key], numbers)
            units = batch.changed(count=batch.count * is_theirs).compacted()
            self._of_groups[numbers] = self._analysis_of(problem_of(model.within(numbers), units))
        return self._of_groups[numbers]

    def serving(self, quantity: Quantity) -> tuple[LifeAnalysis, Quantity]:
        if quantity not in self._servers:
            uses = [*quantity.formula.uses, *(quantity.finite_beyond[0].formula.uses if quantity.finite_beyond else ())]
            places = {self._owners[name] for name in uses}
            if len(places) > 1:
                self._servers[quantity] = self._joining(places), quantity
            else:
                block, analysis = self.apart[min(places, default=0)]
                self._servers[quantity] = analysis, quantity.renamed({new: old for old, new in block.names.items()})
        return self._servers[quantity]

    @functools.cached_property
    def best(self) -> str:
        """That of most of the blocks."""
        return Counter(analysis.best for _, analysis in self.apart).most_common(1)[0][0]

    def obstacle(self, name: str) -> str | None:
        if not self.methods[name].by_blocks:
            return super().obstacle(name)
        obstacles = [analysis.obstacle(name) for _, analysis in self.apart]
        return obstacles[0] if all(obstacles) else None

    def method_in(self, server: Analysis, name: str) -> str:
        """The method by which that analysis answers in this one's name. Each has its own best."""
        return server.best if name == self.best and server.gives_way(name) else name

    def method_for(self, name: str, quantity: Quantity) -> str:
        return self.method_in(self.serving(quantity)[0], name) if self.methods[name].by_blocks else name

    def _build(self, method: Method) -> Engine:
        if not method.by_blocks:
            return method.build(self)
        first = next(analysis for _, analysis in self.apart if not analysis.obstacle(method.name))
        return (_PosteriorApart if isinstance(first.engine(method.name), Posterior) else _Apart)(self, method.name)

    @functools.cached_property
    def finiteness(self) -> Finiteness:
        return cast(Finiteness, _PosteriorApart(self, None))

    @functools.cached_property
    def modes(self) -> tuple[Peak, Rivals]:
        return self._joint.modes

    def _estimate_in(self, server: Analysis, name: str, requests: Sequence[Request]) -> list[Estimates]:
        if not self.methods[name].by_blocks:
            engine = self.engine(name)
            return server.screened(self.methods[name], engine, self._served(requests), engine.estimate(requests))
        used = self.method_in(server, name)
        found = server.estimate(used, self._served(requests))
        return [replace(each, value=_credited(each.value, used, name)) for each in found]

    def interval(self, name: str, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        server, served = self.serving(quantity)
        if not self.methods[name].by_blocks:
            engine = self.engine(name)
            return server.screened_ends(engine, served, *engine.interval(quantity, level, shortest))
        used = self.method_in(server, name)
        low, high = server.interval(used, served, level, shortest)
        return _credited(low, used, name), _credited(high, used, name)

    def unidentified(self) -> list[str]:
        return [block.names[name] for block, analysis in self.apart for name in analysis.unidentified()]

    @property
    def highest_log_likelihood(self) -> Numbers:
        return _total([analysis.highest_log_likelihood for _, analysis in self.apart])

    def log_evidence(self) -> Numbers | None:
        parts = [analysis.log_evidence() for _, analysis in self.apart]
        return None if any(each is None for each in parts) else _total(cast(list[Numbers], parts))

    def covariance(self, names: Sequence[str]) -> Array:
        places = {name: place for place, name in enumerate(names)}
        found = np.zeros((len(names), len(names)))
        for block, analysis in self.apart:
            own = [places[block.names[name]] for name in block.model.free]
            found[np.ix_(own, own)] = analysis.covariance(block.model.free)
        is_known = ~np.isnan(np.diagonal(found))
        return np.where(np.outer(is_known, is_known), found, np.nan)

    def weighted_draws(self) -> Iterator[LifeDraws]:
        """Each block's are spread evenly, and then shuffled, so that the blocks are independent."""
        if self.posterior is not self:
            return self.posterior.weighted_draws()
        if self.whole and self.whole.quick:
            return self.whole.weighted_draws()
        each = [fine_draws(analysis) for _, analysis in self.apart]
        status = _total([draws.status for draws in each])
        generator = np.random.default_rng(self.settings.seed)
        axes = {name: place for place, name in enumerate(self.problem.space.names)}

        def together(size: int) -> LifeDraws:
            points = np.empty((size, len(axes)))
            for block, draws in zip(self._blocks, each, strict=True):
                places = [axes[block.names[name]] for name in draws.problem.space.names]
                points[:, places] = generator.permutation(draws.stratified(size).points)
            return LifeDraws(self.problem, points, np.full(size, 1 / size), status)

        return map(together, sorted({min(size, _MOST_NUMBERS // len(axes)) for size in _DRAWS}))


def _total(parts: Sequence[Numbers]) -> Numbers:
    """Their sum, with the worst of their statuses."""
    value = sum(part.value for part in parts)
    return Numbers.of(value, sum(part.error for part in parts)).after(*parts)


def _credited(numbers: Numbers, used: str, name: str) -> Numbers:
    if used == name:
        return numbers
    return numbers.adding(f"It was found by {used}, since {name} does not suit the unknowns that it depends on.")


class _AtMleApart(AtMle):
    def __init__(self, analysis: BlockAnalysis) -> None:
        super().__init__(analysis.problem, LifetimeLikelihood)
        self._analysis = analysis

    def __call__(self, quantity: Quantity) -> Numbers:
        server, served = self._analysis.serving(quantity)
        return server.at_mle(served)


class _Apart(Engine):
    """One method's engines in all the blocks, as one. With no method named, those that say what is finite."""

    def __init__(self, analysis: BlockAnalysis, name: str | None) -> None:
        self.size = analysis.problem.size
        self._analysis = analysis
        self._name = name
        self.bayesian = any(engine.bayesian for engine in self._engines)

    def _engine_in(self, server: Analysis) -> Engine:
        return server.engine(self._analysis.method_in(server, self._name)) if self._name else server.finiteness

    @property
    def _engines(self) -> Iterator[Engine]:
        return (self._engine_in(analysis) for _, analysis in self._analysis.apart)

    def _serving(self, quantity: Quantity) -> tuple[Engine, Quantity]:
        server, served = self._analysis.serving(quantity)
        return self._engine_in(server), served

    @functools.cached_property
    def status(self) -> Numbers:
        return _total([engine.status for engine in self._engines])

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        served = ((*self._serving(quantity), loss) for quantity, loss in requests)
        return [engine.estimate([(quantity, loss)])[0] for engine, quantity, loss in served]

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        engine, served = self._serving(quantity)
        return engine.interval(served, level, shortest)

    def near_misses(self, request: Request) -> dict[str, float]:
        engine, served = self._serving(request[0])
        return engine.near_misses((served, request[1]))

    def diagnostics(self) -> Diagnostics:
        each = {
            block.label: engine.diagnostics()
            for (block, _), engine in zip(self._analysis.apart, self._engines, strict=True)
        }
        if not any(each.values()):
            return {}
        found: Diagnostics = {"blocks": each}
        if all("log_likelihood" in own for own in each.values()):
            found["log_likelihood"] = sum(own["log_likelihood"] for own in each.values())
        return found


class _PosteriorApart(_Apart, Posterior):
    def expect(self, moments: Sequence[Moment]) -> list[Numbers]:
        return [self._moment(moment) for moment in moments]

    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        return dict(zip(moments, self.expect(moments), strict=True))

    def _moment(self, moment: Moment) -> Numbers:
        engine, served = self._serving(moment.quantity)
        if not isinstance(engine, Posterior):
            return engine.status
        origin = moment.origin
        origin = replace(origin, quantity=served) if isinstance(origin, Moment) else origin
        return engine.expect([replace(moment, quantity=served, origin=origin)])[0]
