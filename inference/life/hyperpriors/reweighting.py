"""E-Bayes from one MCMC run.

The hierarchical model's draws of the parameters are weighted, for each node of a rule over the hyperprior, by that
node's prior over the marginal prior. The marginal is a mixture of those priors, so its draws cover them all.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import logsumexp

from lifebayes.inference.engines.mcmc.engine import MIN_ESS, Mcmc, standard_error
from lifebayes.inference.life.hyperpriors.gauss_rules import Nodes
from lifebayes.inference.moments import SUMS, Moment
from lifebayes.inference.posterior import Engine, Request, applies, slopes_of
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.priors.prior import prior_formula

_NODES_AT_ONCE = 64
_NEGLIGIBLE = 1e-3  # the hyperprior's mass on which the weights may be poor


class Reweighted(Engine):
    def __init__(self, model: BoundModel, mcmc: Mcmc, rule: Callable[[Sequence[Request]], tuple[Nodes, Array]]) -> None:
        self.model = model
        self.mcmc = mcmc
        self.rule = rule
        self.size = mcmc.size
        self.status = mcmc.status
        self._least_ess = np.nan

    def chains(self) -> Any:
        return self.mcmc.chains()

    def _log_prior(self, replicate: int, nodes: Nodes | None) -> Numeric:
        """(node, draw); or the marginal prior's, without nodes."""
        problem = self.mcmc.problem
        index = np.array([replicate])
        values = {name: draws.reshape(1, -1) for name, draws in self.mcmc.runs[replicate].draws.items()}
        if nodes is None:
            return problem.log_prior(values, index)
        given = {**problem.given(values, index), **{name: each[:, None] for name, each in nodes.items()}}
        return sum(prior_formula(prior)(given) for prior in self.model.priors.values())

    def _one(self, replicate: int, requests: Sequence[Request], nodes: Nodes, weights: Array) -> tuple[Array, float]:
        """(request, 3): value, risk and standard error. And the hyperprior's mass on which the weights are poor."""
        marginal = self._log_prior(replicate, None)
        results = {quantity: self.mcmc.results(quantity, replicate) for quantity, _ in requests}
        totals = np.zeros((len(requests), 2))
        effects = np.zeros((len(requests), marginal.size))
        sizes = np.empty(len(weights))
        for start in range(0, len(weights), _NODES_AT_ONCE):
            part = slice(start, start + _NODES_AT_ONCE)
            log_weight = self._log_prior(replicate, {name: each[part] for name, each in nodes.items()}) - marginal
            log_weight = log_weight - logsumexp(log_weight, axis=1, keepdims=True)
            weight = np.exp(log_weight)
            sizes[part] = 1 / np.vecdot(weight, weight)
            for k, (quantity, loss) in enumerate(requests):
                needed: list[Moment] = [*loss.moments(quantity), *loss.risk_moments(quantity)]
                summed = {m: m.sum(results[quantity].ravel(), log_weight, weight) for m in dict.fromkeys(needed)}
                values = [summed[moment].value for moment in loss.moments(quantity)]
                risk = loss.risk(*(summed[moment].value for moment in loss.risk_moments(quantity)))
                totals[k] += weights[part] @ loss.estimate(*values), weights[part] @ risk
                for moment, slope in zip(
                    loss.moments(quantity), slopes_of(loss.estimate, loss.moments(quantity), values), strict=True
                ):
                    effects[k] += (weights[part] * slope) @ summed[moment].influence
        ess = np.nan_to_num(sizes) / marginal.size * self.mcmc.runs[replicate].diagnostics["ess_bulk"]
        self._least_ess = ess[weights > _NEGLIGIBLE].min(initial=np.inf)
        errors = [standard_error(effect.reshape(self.mcmc.sampler.chains, -1) * marginal.size) for effect in effects]
        return np.column_stack([totals, errors]), weights[ess < MIN_ESS / 4].sum()

    @quietly
    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        found = np.full((len(requests), 3, self.size), np.nan)
        poor = np.zeros(self.size)
        plain = [all(moment.statistic in SUMS for moment in loss.moments(q)) for q, loss in requests]
        usable = [k for k, request in enumerate(requests) if applies(*request) and plain[k]]
        rule = self.rule(requests)
        for replicate in self.mcmc.runs if usable else ():
            found[usable, :, replicate], poor[replicate] = self._one(replicate, [requests[k] for k in usable], *rule)
        status = self.mcmc.status.flag(
            poor > _NEGLIGIBLE,
            Status.UNRELIABLE,
            lambda i: f"The weights are degenerate on {poor[i]:.1%} of the hyperprior's mass. Use the default method.",
        )

        def numbers(value: Array, error: Array | float) -> Numbers:
            reason = "The reweighted draws give no finite number under this loss. Use the default method."
            return status.with_values(value, error).flag(~np.isfinite(value), Status.UNDEFINED, reason)

        return [Estimates(numbers(value, error), numbers(risk, np.nan)) for value, risk, error in found]

    def diagnostics(self) -> dict[str, float | int | str]:
        run = self.mcmc.diagnostics()
        return run and run | {"reweighted_ess": float(self._least_ess)}
