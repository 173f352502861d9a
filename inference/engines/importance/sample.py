"""One replicate's weighted points, and what they say of a moment and of their own error.

The points are several independent scrambles of one Sobol' sequence. Each scramble gives an estimate, and their scatter
gives the standard error. Doubling the points keeps the earlier ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from lifebayes.inference.engines.importance.adaptation import Round, adapt
from lifebayes.inference.engines.importance.landmarks import Landmarks
from lifebayes.inference.engines.importance.proposal import Proposal, log_sum
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, quietly

SCRAMBLES = 16  # independent Sobol sequences, whose scatter gives the error
_BITS = 30
_BLOCK = 1 << 14  # points that are computed together
_TAIL = 200  # the largest terms, to which a Pareto tail is fitted
_HEAVIEST = 0.9  # a Pareto shape at which the fitted one is capped, so that the tail has a mean
_SEEN = 5.0  # a landmark that fewer points than this are expected to reach is overlooked


class Scrambles:
    """Sobol' points in the unit cube, which all the replicates of a batch share."""

    def __init__(self, dimension: int, seed: int) -> None:
        self._engines = [scipy.stats.qmc.Sobol(dimension, bits=_BITS, rng=[seed, k]) for k in range(SCRAMBLES)]
        self._digits = np.zeros((0, SCRAMBLES, dimension), np.uint32)

    def shift(self, generator: np.random.Generator) -> Array:
        """Random digits. Added to the points', they give others that are spread just as evenly."""
        return generator.integers(1 << _BITS, size=self._digits.shape[1:], dtype=np.uint32)

    def take(self, start: int, stop: int, shift: Array) -> Array:
        """(point, axis), with the scrambles in turn. Both ends are powers of two, or 0."""
        if (more := stop // SCRAMBLES - len(self._digits)) > 0:
            new = np.stack([(each.random(more) * (1 << _BITS)).astype(np.uint32) for each in self._engines], axis=1)
            self._digits = np.concatenate([self._digits, new])
        digits = self._digits[start // SCRAMBLES : stop // SCRAMBLES] ^ shift
        return (digits.reshape(stop - start, -1) + 0.5) / (1 << _BITS)


@dataclass(frozen=True)
class Weighted:
    points: Array
    log_weight: Array
    weight: Array
    """They sum to 1."""
    log_total: float
    """The log of the density's integral."""


class Sample:
    def __init__(
        self,
        target: Target,
        replicate: int,
        landmarks: Landmarks,
        scrambles: Scrambles,
        seed: int,
        rounds: Sequence[int],
    ) -> None:
        """`rounds` has the points in each round of adaptation, which may end sooner."""
        self.target = target
        self.index = np.array([replicate])
        self.landmarks = landmarks
        self._scrambles = scrambles
        generator = np.random.default_rng([seed, replicate])
        unbounded = np.array([np.isfinite(axis.low) and np.isinf(axis.high) for axis in target.space.axes])

        def explore(proposal: Proposal, size: int) -> Round:
            points = proposal.draw(scrambles.take(0, size, scrambles.shift(generator)))
            return Round(proposal, points, self._heights(points))

        self.proposal = adapt(explore, landmarks, unbounded, rounds, generator, target.effects)
        self._shift = scrambles.shift(generator)
        self._log_ratios = np.zeros(0)
        self._points = np.zeros((0, len(target.space)))

    def _heights(self, points: Array) -> Array:
        return self.target.log_density(np.asfortranarray(points)[None], self.index)[0]

    def forget_points(self) -> None:
        """They take most of the memory, and are quickly drawn again."""
        self._points = self._points[:0].copy()

    @quietly
    def weighted(self, size: int) -> Weighted:
        """The first so many points, which must be a power of two."""
        if len(self._points) < size:
            new = self.proposal.draw(self._scrambles.take(len(self._points), size, self._shift))
            self._points = np.concatenate([self._points, new])
        blocks = (self._points[k : min(k + _BLOCK, size)] for k in range(len(self._log_ratios), size, _BLOCK))
        ratios = [self._heights(points) - self.proposal.log_density(points) for points in blocks]
        self._log_ratios = np.concatenate([self._log_ratios, *ratios])
        log_weight = self._log_ratios[:size] - (total := log_sum(self._log_ratios[:size]))
        return Weighted(self._points[:size], log_weight, np.exp(log_weight), float(total - np.log(size)))

    @quietly
    def overlooked(self, found: Weighted) -> tuple[Array, Array]:
        """The landmarks that these points hardly reach: their centres, and the logs of their shares of the mass."""
        marks = self.landmarks
        log_volumes = marks.log_masses - marks.heights
        missed = np.log(len(found.weight) / _SEEN) + self.proposal.log_density(marks.centres) + log_volumes < 0
        return marks.centres[missed], marks.log_masses[missed] - found.log_total


def by_scramble(influence: Array) -> Array:
    """From each point's share of an error to each scramble's."""
    return influence.reshape(-1, SCRAMBLES).sum(axis=0)


@quietly
def pareto_k(terms: Array) -> float:
    """The shape of the tail of these sizes (Zhang and Stephens, 2009). Above 0.5 they have no variance, and above 1
    no mean."""
    count = min(_TAIL, len(terms) // 10)
    largest = np.sort(np.partition(terms, -count - 1)[-count - 1 :])
    excess = largest[1:] - largest[0]
    if not excess[count // 4] > 0:
        return 0.0
    rates = 1 / excess[-1] + (1 - np.sqrt(40 / (np.arange(40) + 0.5))) / (3 * excess[count // 4])
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    fits = count * (np.log(-rates / shapes) - shapes - 1)
    return float(np.log1p(-(np.exp(fits - log_sum(fits)) @ rates) * excess).mean())


def beyond(largest: float, k: float) -> float:
    """What a Pareto tail of shape `k` adds to a sum, from terms larger than the `largest` that was seen."""
    tail = min(max(k, 0.0), _HEAVIEST)
    return largest * tail / (1 - tail)
