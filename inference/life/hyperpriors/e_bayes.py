"""E-Bayes: the Bayes estimate averaged over the hyperprior, which the data do not update.

Its risk is the E-posterior risk: the same average of the Bayes estimate's posterior risk.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from lifebayes.inference.engines.mcmc.engine import Mcmc
from lifebayes.inference.finiteness.existence import Existence, overruled
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.hyperpriors.gauss_rules import Nodes, Orders, average, product_rule
from lifebayes.inference.life.hyperpriors.reweighting import Reweighted
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.method import EBayes, Error, Method
from lifebayes.inference.posterior import Engine, Request, Unavailable
from lifebayes.inference.status import Estimates, Numbers
from lifebayes.models.quantities.quantity import Quantity

_NOISY = 0.02  # the tolerance of averages by importance sampling
_NODE_PRECISION = 0.005  # the precision of each node there
_LOOSE = 1e-3  # the tolerance of averages whose terms are noisy: interval ends, and estimates from draws


class Averaged(Engine):
    """One method's answers at every node of a rule over the hyperprior, which make one batch."""

    bayesian = False  # each node's analysis has already dealt with infinite expectations

    def __init__(self, analysis: "EBayesAnalysis", method: str) -> None:
        self.analysis = analysis
        self.method = method
        self.size = analysis.problem.size
        self._known: dict[Request, Estimates] = {}
        self._orders: Orders = ()

    def _average(
        self, ask: Callable[[LifeAnalysis], Sequence[Numbers]], tolerance: float
    ) -> tuple[list[Numbers], Orders]:
        if self.analysis.methods[self.method].error is Error.MONTE_CARLO:
            tolerance = _NOISY

        def evaluate(nodes: Nodes) -> list[Numbers]:
            parts = [(ask(analysis), places) for analysis, places in self.analysis.given(nodes)]
            order = np.argsort(np.concatenate([places for _, places in parts]))
            return [Numbers.joined(each).take(order) for each in zip(*(found for found, _ in parts), strict=True)]

        return average(self.analysis.problem.model.hyperpriors, evaluate, tolerance)

    def _estimates(self, requests: Sequence[Request], tolerance: float) -> tuple[list[Numbers], Orders]:
        return self._average(
            lambda a: [n for e in a.estimate(self.method, requests) for n in (e.value, e.risk)], tolerance
        )

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        if wanted := [request for request in requests if request not in self._known]:
            found, self._orders = self._estimates(wanted, self.analysis.settings.tolerance)
            self._known.update(zip(wanted, map(Estimates, found[::2], found[1::2]), strict=True))
        return [self._known[request] for request in requests]

    def rough_rule(self, requests: Sequence[Request]) -> tuple[Nodes, np.ndarray]:
        """A rule over the hyperprior whose error is well below a sampler's."""
        return product_rule(self.analysis.problem.model.hyperpriors, self._estimates(requests, _LOOSE / 10)[1])

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        """The average of each end."""
        if shortest:
            reason = (
                "E-Bayes has no posterior density. Ask for an equal-tailed interval, or use the hierarchical model."
            )
            return Unavailable(self.size, reason).interval(quantity, level, shortest)
        low, high = self._average(lambda analysis: analysis.interval(self.method, quantity, level, False), _LOOSE)[0]
        return low, high

    def diagnostics(self) -> dict[str, float | int | str]:
        return {"hyperprior_nodes": math.prod(self._orders)} if self._orders else {}


class EBayesAnalysis(LifeAnalysis):
    """`problem` is the hierarchical one. E-Bayes has no posterior of its own, so that one's stands in."""

    def given(self, nodes: Nodes) -> list[tuple[LifeAnalysis, np.ndarray]]:
        """Plain analyses that cover every replicate and node, each with its places in that order.

        There is more than one only if a hyperparameter moves its prior's support.
        """
        model = self.problem.model
        count = len(next(iter(nodes.values())))
        ends = [np.broadcast_to(end, count) for prior in model.priors.values() for end in prior.support(nodes)]
        labels = np.tile(np.unique(np.array(ends), axis=1, return_inverse=True)[1].ravel(), self.problem.size)
        parts = []
        coarse = min(_LOOSE, count * self.settings.interval_tolerance)  # keeps the cost of many nodes down
        for places in (np.flatnonzero(labels == label) for label in range(labels.max() + 1)):
            settings = {name: values[places % count] for name, values in nodes.items()}
            problem = Problem(model, self.problem.batch.take(places // count), settings)
            rough = replace(self.settings, explain=False, interval_tolerance=coarse, least_precision=_NODE_PRECISION)
            parts.append((LifeAnalysis(problem, rough, self.methods), places))
        return parts

    @functools.cached_property
    def _typical(self) -> LifeAnalysis:
        medians = {name: np.array([h.law.median()]) for name, h in self.problem.model.hyperpriors.items()}
        return self.given(medians)[0][0]

    @functools.cached_property
    def posterior(self) -> LifeAnalysis:
        return LifeAnalysis(self.problem, self.settings, self.methods)

    def obstacle(self, name: str) -> str | None:
        improper = any(prior.hyperpriors and not prior.proper for prior in self.problem.model.priors.values())
        if improper and self.methods[name].e_bayes is EBayes.REWEIGHTED:
            return "Reweighting needs a proper prior under the hyperprior."
        return self._typical.obstacle(name)

    def _build(self, method: Method) -> Engine:
        if method.e_bayes is EBayes.AVERAGED:
            return Averaged(self, method.name)
        if method.e_bayes is EBayes.REWEIGHTED:
            run = cast(Mcmc, self.posterior.engine(method.name))
            return Reweighted(self.problem.model, run, Averaged(self, self.best).rough_rule)
        return method.build(self)

    def _existing(self, method: Method, requests: Sequence[Request], found: list[Estimates]) -> list[Estimates]:
        true = self.engine(self.best).estimate(requests)
        found = [overruled(*pair, pair[1].value.reason) for pair in zip(found, true, strict=True)]
        if method.error is Error.MONTE_CARLO:
            return Existence(self._typical.finiteness).doubt_errors(requests, found)
        return found

    def spread(self, quantity: Quantity) -> float:
        variance = self.estimate(self.best, [(quantity, Squared())])[0].risk.value[0]
        return float(np.fmin(math.sqrt(variance), 2 * self._typical.spread(quantity)))
