"""The spurious maxima of a mixture or a series, at which one part fits a few failures that lie close together."""

import itertools

import numpy as np

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.shape import has_free_shape
from lifebayes.inference.numerics import derivatives
from lifebayes.inference.numerics.global_search import highest_summit_from
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.wrappers.mixture import WEIGHT

_SIZES = (2, 3, 4, 6, 9)  # of the runs of neighbouring failure times that are tried
_TIGHTEST = 12  # runs of each size
_WEIGHTS = {"1": 0.15, "2": 0.85}  # to start from, by the number of the narrow part
_MOST_ROWS = 1000


def _runs(batch: Batch) -> tuple[Array, Array]:
    """The (run, replicate) means and standard deviations of the log times. They are NaN where there are too few."""
    logs = np.sort(np.where((batch.lower == batch.upper) & (batch.count > 0), np.log(batch.lower), np.nan), axis=1)
    found = []
    for size in (each for each in _SIZES if each <= logs.shape[1]):
        runs = np.lib.stride_tricks.sliding_window_view(logs, size, axis=1)
        spread = runs.std(axis=2)
        tightest = np.argsort(np.where(spread > 1e-9, spread, np.nan), axis=1)[:, :_TIGHTEST]
        last = np.isfinite(spread).sum(axis=1, keepdims=True) - 1  # in a series, no unit outlives a narrow part
        chosen = np.hstack([tightest, last])
        found.append([np.take_along_axis(each, chosen, axis=1).T for each in (runs.mean(axis=2), spread)])
    centres, spreads = map(np.concatenate, zip(*found, strict=True))
    return centres, spreads


@quietly
def highest_on_a_cluster(problem: Problem, mle: Array) -> Array:
    """For each replicate, the log-likelihood at the highest such maximum, or minus infinity if none is found."""
    start = problem.model.family.start
    space = problem.parameter_space
    batch = problem.batch
    can_narrow = problem.geometry.many_maxima and has_free_shape(problem.model)
    if not (can_narrow and problem.model.is_direct and start and 1 < batch.lower.shape[1] <= _MOST_ROWS):
        return np.full(problem.size, -np.inf)
    broad = {**dict(zip(space.names, mle.T, strict=True)), **start(*batch.log_moments())}
    guesses = []
    for narrow, (part, weight) in itertools.product(map(start, *_runs(batch)), _WEIGHTS.items()):
        guess = broad | {name: x for name, x in narrow.items() if name.endswith(part)} | {WEIGHT.name: weight}
        guesses.append([np.broadcast_to(guess[name], problem.size) for name in space.names])
    starts = space.stack(Axis.coordinate, np.array(guesses).transpose(2, 0, 1))
    smooth = derivatives.log_likelihood(problem)
    return highest_summit_from(problem, space, lambda x, unit, index: smooth.at(x, unit, index, 2), starts)
