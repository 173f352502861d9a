"""A hierarchical prior with its hyperparameters integrated out.

The integral is a tanh-sinh rule in each hyperprior's probability. Its nodes crowd towards both ends, where the
integrand sits when the parameter is far out in its prior's tail.
"""

import functools
import itertools

import numpy as np
from scipy import special

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.graphs.log_array import LogArray, to_floats, to_logs
from lifebayes.models.priors.prior import NamedPrior, Prior, prior_formula

_REACH = 4.0  # of the rule's variable: down to a probability of 1e-37
_SETTLED = 1e-5  # a change on halving the step below which the error is about its square
_MAX_NODES = 70_000  # of the integral over the hyperprior, at one value of the parameter
_BLOCK = 1 << 16
_FAR = 30.0  # a log size beyond which the integrand may have left the rule's reach


@functools.cache
def _rule(level: int) -> tuple[Array, Array]:
    """The nodes' logits, and their log weights."""
    step = 0.25 / 2**level
    t = np.arange(-_REACH, _REACH + step / 2, step)
    logit = np.pi * np.sinh(t)
    return logit, np.log(step * np.pi * np.cosh(t)) + special.log_expit(logit) + special.log_expit(-logit)


class MarginalPrior:
    def __init__(self, prior: NamedPrior) -> None:
        self.prior = prior
        self.formula = prior_formula(prior)
        self.hyperpriors = list(prior.hyperpriors.values())

    def _nodes(self, hyperprior: NamedPrior, x: Array, level: int) -> tuple[Array, Array]:
        """(point, node) values and log weights. A bound of the support runs only over the values that allow x."""
        (logit, log_weight) = _rule(level)
        law = hyperprior.law
        below = special.expit(logit)
        if side := self.prior.bound_side(hyperprior):
            mass = (law.sf(x) if side > 0 else law.cdf(x))[:, None]
            values = (
                np.maximum(law.isf(mass * below), x[:, None])
                if side > 0
                else np.minimum(law.ppf(mass * below), x[:, None])
            )
            return values, log_weight + np.log(mass)
        return _quantiles(hyperprior, level), log_weight[None]

    def _sum(self, x: Numeric, level: int) -> tuple[Array, Array]:
        """The log density by one rule, and its change from the rule of twice the step."""
        count = len(self.hyperpriors)
        given = {self.prior.parameter.name: x[(slice(None), *[None] * count)]}
        log_weight = np.zeros(1)
        for k, hyperprior in enumerate(self.hyperpriors):
            place = (slice(None), *(slice(None) if each == k else None for each in range(count)))
            values, weights = self._nodes(hyperprior, to_floats(x), level)
            given[hyperprior.parameter.name] = values[place]
            log_weight = log_weight + weights[place]
        terms = np.nan_to_num(to_floats(self.formula(given)) + log_weight, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
        axes = tuple(range(1, count + 1))
        top = np.nan_to_num(terms.max(axis=axes, keepdims=True), neginf=0.0)
        terms = np.exp(terms - top)
        total = terms.sum(axis=axes)
        coarse = terms[(slice(None), *[slice(None, None, 2)] * count)].sum(axis=axes)
        return np.log(total) + top.ravel(), np.nan_to_num(np.abs(coarse * 2**count / total - 1))

    def _lower_bound(self, x: LogArray) -> Array:
        """Far out, the joint density at hyperparameters that keep pace with x. It has the right order of magnitude,
        which is all that the test of the tails needs."""
        u = x.log
        best = np.full(len(x.log), -np.inf)
        paces = [0 * u, u, -u, np.log(np.abs(u)), -np.log(np.abs(u))]
        for coordinates in itertools.product(paces, repeat=len(self.hyperpriors)):
            given = {self.prior.parameter.name: x}
            joint = np.zeros(1)
            for hyperprior, v in zip(self.hyperpriors, coordinates, strict=True):
                axis = Axis(hyperprior.parameter.name, *hyperprior.support({}))
                given[axis.name] = axis.value(to_logs(v))
                joint = joint + to_floats(prior_formula(hyperprior)(given)) + axis.log_slope(v)
            joint = joint + to_floats(self.formula(given))
            best = np.fmax(best, np.where(joint < np.inf, joint, np.nan))
        return best

    @quietly
    def log_density(self, x: Numeric) -> tuple[Array, Array]:
        """At each x, with its relative error. Each point's rule is refined until it settles."""
        in_logs = to_logs(x)
        keys, first, inverse = np.unique(
            np.ravel(in_logs.log + 1j * in_logs.sign), return_index=True, return_inverse=True
        )
        points = LogArray(keys.imag, keys.real) if isinstance(x, LogArray) else np.ravel(x)[first]
        values = np.empty(len(keys))
        changes = np.empty(len(keys))
        far = np.abs(keys.real) > _FAR
        pending = np.arange(len(keys))
        for level in itertools.count():
            nodes = len(_rule(level)[0]) ** len(self.hyperpriors)
            if not len(pending) or nodes > _MAX_NODES:
                break
            for part in np.array_split(pending, min(len(pending), 1 + len(pending) * nodes // _BLOCK)):
                values[part], changes[part] = self._sum(points[part], level)
            pending = pending[(changes[pending] > _SETTLED) & ~(far[pending] & isinstance(x, LogArray))]
        if (lost := far & ((changes > 0.1) | (values == -np.inf))).any():
            values[lost] = np.maximum(values[lost], self._lower_bound(to_logs(points[lost])))
        errors = np.where(changes > _SETTLED, changes, changes**2)
        return values[inverse].reshape(np.shape(in_logs.log)), errors[inverse].reshape(np.shape(in_logs.log))


@functools.lru_cache(maxsize=64)
def _quantiles(hyperprior: NamedPrior, level: int) -> Array:
    logit = _rule(level)[0]
    values = np.where(logit < 0, hyperprior.law.ppf(special.expit(logit)), hyperprior.law.isf(special.expit(-logit)))
    return values[None]


class HierarchicalProblem(Problem):
    """The posterior of the parameters alone."""

    @functools.cached_property
    def _marginals(self) -> dict[Prior, MarginalPrior]:
        return {p: MarginalPrior(p) for p in self.model.priors.values() if isinstance(p, NamedPrior) and p.hyperpriors}

    @property
    def prior_terms(self) -> None:
        return None

    def log_prior_of(self, prior: Prior, given: Values) -> Numeric:
        if prior not in self._marginals:
            return super().log_prior_of(prior, given)
        return self._marginals[prior].log_density(given[prior.parameter.name])[0]

    def imprecision(self, points: Array) -> Array:
        values = self.space.values(points)
        return np.sum(
            [m.log_density(values[p.parameter.name])[1].max(axis=1) for p, m in self._marginals.items()], axis=0
        )


def problem_of(model: BoundModel, batch: Batch) -> Problem:
    return (HierarchicalProblem if model.hyper else Problem)(model, batch)
