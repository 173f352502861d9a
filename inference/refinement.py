"""How fine a set of weighted draws an answer needs."""

from collections.abc import Callable, Iterator
from typing import Protocol, TypeVar

import numpy as np

from lifebayes.inference.target import Parametric
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array

SAMPLED = 10
"""How much looser a tolerance is for sampled points than for a rule's nodes."""
_FINE = 4000
_TERMS = 3e7  # of the likelihood, that a set of draws may take


D = TypeVar("D", bound=WeightedDraws, covariant=True)


class Drawing(Protocol[D]):
    """An analysis, with the kind of draws that it gives."""

    @property
    def problem(self) -> Parametric: ...

    def weighted_draws(self) -> Iterator[D]: ...


def fine_draws(analysis: Drawing[D]) -> D:
    """The first with about `_FINE` points, or with 200 along its only axis; or with fewer, for very many rows."""
    for draws in analysis.weighted_draws():
        if len(draws.weight) >= min(_FINE, 200 ** len(analysis.problem.space), _TERMS / analysis.problem.cost):
            break
    return draws


def settle(analysis: Drawing[D], compute: Callable[[D], Array], tolerance: float, most: int) -> tuple[D, Array, float]:
    """The coarsest draws on which some figures are within `tolerance` of the next's, or failing that the last of at
    most `most` points; with those figures, and how far off they may be. Two are always compared."""
    sequence = analysis.weighted_draws()
    draws = next(sequence)
    found = compute(draws)
    error = np.inf
    tolerance = tolerance * (SAMPLED if draws.sampled else 1)
    for finer in sequence:
        if error < np.inf and len(finer.weight) > most:
            break
        better = compute(finer)
        error = float(np.abs(better - found).max())
        if not error > tolerance:
            break
        draws = finer
        found = better
    return draws, found, 0.0 if draws.sampled and error == np.inf else error  # a sampler has only one set
