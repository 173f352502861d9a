"""A test of fit that needs no simulation, so that every result can carry one.

It is a likelihood-ratio test against the same model with its hazard bent: multiplied by a smooth function of the
cumulative hazard H, which may differ early, midway and late among the failures. That is Neyman's idea of a smooth test.
Since the bent family is a family like any other, it serves every kind of censoring and structure.
"""

import functools
import math
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.numerics.newton import Objective, Peak, ascend, differenced
from lifebayes.inference.target import vanishing
from lifebayes.models.arrays import Array, Tensor, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.families.wrappers.random_effects import effects_among
from lifebayes.models.graphs.special import log1mexp, log_sum
from lifebayes.validation.model_checks.goodness_of_fit import thinned
from lifebayes.validation.model_checks.levels import LevelTest

QUICK = "bent hazard"
FEWEST_FAILURES = 5

_SHARES = (0.15, 0.5, 0.9)  # of the failures, below each knot
_BENDS, _KNOTS = (tuple(f"[{name} {k}]" for k in range(len(_SHARES))) for name in ("bend", "knot"))
_LEASH = 2.0  # the standard deviation of a slight pull on each log parameter, so that a fit exists where no MLE does
_FIRST = np.zeros(1, int)


@functools.lru_cache(maxsize=256)
def _bent(family: Family) -> Family:
    """Each bend is the log of the hazard's factor past one knot, over that before it. The factor passes from one value
    to the next as exp(-(H / knot)²) falls, so its integral over H is a sum of error functions."""

    def inner(formula: str, t: Tensor, values: dict[str, Tensor]) -> Tensor:
        return getattr(family, formula)(t, **{k: x for k, x in values.items() if k not in (*_BENDS, *_KNOTS)})

    def steps(values: dict[str, Tensor]) -> tuple[Tensor, list[tuple[Tensor, Tensor]]]:
        """The last factor; and each knot, with the factor's fall there."""
        logs = [sum((values[name] for name in _BENDS[:k]), np.float64(0)) for k in range(len(_BENDS) + 1)]
        factors = [pt.exp(each - sum(logs) / len(logs)) for each in logs]
        return factors[-1], [(values[knot], factors[k] - factors[k + 1]) for k, knot in enumerate(_KNOTS)]

    def bend(log_sf: Tensor, values: dict[str, Tensor]) -> Tensor:
        last, falls = steps(values)
        return last * log_sf + sum(fall * knot * math.sqrt(math.pi) / 2 * pt.erf(log_sf / knot) for knot, fall in falls)

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        return bend(inner("log_sf", t, values), values)

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        (last, falls) = steps(values)
        left = inner("log_sf", t, values)
        factor = last + sum(fall * pt.exp(-pt.sqr(left / knot)) for knot, fall in falls)
        return inner("log_hazard", t, values) + pt.log(factor)

    def log_mass(t: Tensor, /, **values: Tensor) -> Tensor:
        after = inner("log_sf", t, values)
        before = bend(log_sum(after, inner("log_density", t, values)), values)
        return before + log1mexp(bend(after, values) - before)

    parameters = (*family.parameters, *(Parameter(name, "", -math.inf) for name in (*_BENDS, *_KNOTS)))
    share = family.log_share_between
    return replace(
        family,
        parameters=parameters,
        log_sf=log_sf,
        log_hazard=log_hazard,
        log_pdf=log_mass if family.discrete else None,
        log_cdf=None,
        log_share_between=share and (lambda *ages, **values: share(*ages, **{k: values[k] for k in family.inputs})),
    )


def _climb(log_likelihood: Objective, start: Array, cov_root: Array) -> Peak:
    """On a leash that is tied at the start."""
    length = np.maximum(_LEASH, 3 * np.linalg.norm(cov_root, axis=1))

    def height(points: Array, index: Array) -> Array:
        return vanishing(log_likelihood(points, index) - (((points - start) / length) ** 2).sum(axis=2) / 2)

    return ascend(height, start[None], cov_root, differenced(height, 0.1), 0.05, 25)


def _knots(problem: Problem, point: Array) -> dict[str, Array]:
    """Quantiles of the cumulative hazards at which units failed."""
    batch = problem.batch
    failed = np.isfinite(batch.upper[0]) & (batch.count[0] > 0)
    columns = {name: column[0, failed] for name, column in batch.columns.items()}
    columns |= dict.fromkeys(effects_among(problem.model.family.covariates), np.zeros(failed.sum()))
    values = problem.parameters_at(point)
    ages = problem.model.process.own_ages(problem.model.family, columns, values)
    hazards = -problem.model.family.at_each("log_sf", ages, values, columns)[0]
    found = np.quantile(hazards, _SHARES, method="inverted_cdf", weights=columns["count"])
    return dict(zip(_KNOTS, found, strict=True))


def quick_test(analysis: LifeAnalysis, data: LifeData) -> LevelTest | None:
    """None where it cannot be made. Of many independent blocks it is the worst one's, which allows for their number."""
    if analysis.whole:
        return _quick_test(analysis.whole, data)
    samples = ((block, own) for block, own in analysis.apart if own.problem.batch.failures[0] >= FEWEST_FAILURES)
    found = ((block, _quick_test(own, own.problem.batch.replicate(0))) for block, own in samples)
    tests = [replace(test, condition=block.label) for block, test in found if test]
    if not tests:
        return None
    worst = min(tests, key=lambda test: test.p_value)
    return replace(worst, p_value=min(1.0, len(tests) * worst.p_value))


@quietly
def _quick_test(analysis: LifeAnalysis, data: LifeData) -> LevelTest | None:
    """From the mode of the posterior of the `data`."""
    problem = analysis.problem
    mode = analysis.modes[0]
    if data.failures < FEWEST_FAILURES or problem.geometry.creased or not np.isfinite(mode.height[0]):
        return None
    if (part := thinned(data, np.random.default_rng(0))) is not data:
        problem = type(problem)(problem.model, Batch.of(part))
    problem = problem.rough
    size = len(problem.space)
    space = problem.space
    cov_root = mode.cov_root[0] if mode.settled[0] else 0.1 * np.eye(size)
    fit = replace(mode, cov_root=cov_root[None])
    for _ in range(2):  # the second time, the leash no longer pulls towards where the priors put the mode
        fit = _climb(lambda u, k: space.evaluate(problem.log_likelihood, u, k), fit.point[0], fit.cov_root[0])
    knots = _knots(problem, fit.point)
    bent = problem.with_lifetimes(_bent(problem.model.family))

    def log_likelihood(points: Array, index: Array) -> Array:
        bends = {name: points[..., size + k] for k, name in enumerate(_BENDS)}
        fixed = {name: np.full(points.shape[:2], x) for name, x in knots.items()}
        return np.array(bent.log_likelihood(space.values(points[..., :size]) | bends | fixed, index))

    start = np.append(fit.point[0], np.zeros(len(_BENDS)))
    wider = 0.3 * np.eye(size + len(_BENDS))
    wider[:size, :size] = fit.cov_root[0]
    plain = log_likelihood(start[None, None], _FIRST)[0, 0]
    free = _climb(log_likelihood, start, wider).height[0]
    ratio = float(2 * (np.maximum(free, plain) - plain))
    return LevelTest(QUICK, ratio, len(_BENDS), float(special.chdtrc(len(_BENDS), ratio))) if ratio < np.inf else None
