"""Fitting a proposal to a posterior, from rounds of its own weighted points.

One t with the posterior's mean and covariance serves a regular posterior. Otherwise components are added wherever the
weights are largest, and all are refitted by EM (Cappé, Douc, Guillin, Marin and Robert, 2008). The points of the last
few rounds are pooled, as if drawn from the mixture of their proposals (Cornuet, Marin, Mira and Robert, 2012).
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.engines.importance.landmarks import Landmarks
from lifebayes.inference.engines.importance.proposal import Proposal, log_sum
from lifebayes.models.arrays import Array, quietly

_POOLED = 3  # rounds whose points are pooled
_ADDED = 4  # new components in each round
_EM_STEPS = 3  # in each round
_KEPT = 5000  # points of a pool, to which those of small weight are thinned
_TILT = 0.25  # the share of the points that is aimed at the parameters' second moments
_REGULAR = 0.93  # one t will do if each axis keeps this share of the points' worth, and they keep _LEAST in all
_LEAST = 0.4
_SOUND = 0.02  # a pool with a larger weight than this is too rough to show that
_SHAPES = list(itertools.product((5.0, 8.0, 15.0, 30.0), (0.9, 1.0, 1.1)))  # degrees of freedom, and stretches
_NARROWING = 0.8  # of a mixture's scale matrices, whose t is wider than they
_SLIGHT = 1e-6  # a landmark with less than this mass needs no component
_BARE = 30.0  # nor does one whose weight is less than this many times the mean
_TOLERATED = 0.03  # what a landmark may add to the variance of the weights, before one t is given up
_ROUNDING = 1e-12
_SIGNIFICANT = 3.5  # standard errors
_MOST_LANDMARKS = 16
_MOST_COMPONENTS = 72


@dataclass(frozen=True)
class Round:
    proposal: Proposal
    points: Array
    heights: Array


@dataclass(frozen=True)
class _Pool:
    """Weighted points of what the proposal aims at: the posterior, tilted towards the tails that moments need."""

    points: Array
    log_aim: Array
    weight: Array
    landmarks: Landmarks
    """With the heights of the same normalised density."""

    @classmethod
    def of(cls, rounds: list[Round], marks: Landmarks, unbounded: Array, generator: np.random.Generator) -> "_Pool":
        points = np.concatenate([r.points for r in rounds])
        heights = np.concatenate([r.heights for r in rounds])
        log_weight = heights - log_sum(
            np.array([r.proposal.log_density(points) + np.log(len(r.points)) for r in rounds])
        )
        log_total = log_sum(log_weight)
        log_weight -= log_total
        # A positive parameter's square is exp(2 u).
        seen = log_sum(log_weight[:, None] + 2 * points[:, unbounded])
        marked = ((marks.log_masses - log_total)[:, None] + 2 * marks.centres[:, unbounded]).max(axis=0) - 2

        def log_tilt(u: Array) -> Array:
            squares = np.exp(np.minimum(2 * u[:, unbounded] - np.fmax(seen, marked), 300))
            return np.log(1 - _TILT + _TILT * squares.mean(axis=1)) if unbounded.any() else np.zeros(len(u))

        tilt = log_tilt(points)
        weight = np.exp(log_weight + tilt - log_sum(log_weight + tilt))
        kept = generator.random(len(weight)) < weight * _KEPT
        weight = np.maximum(weight[kept], 1 / _KEPT)
        marks = replace(marks, heights=marks.heights + log_tilt(marks.centres) - log_total)
        return cls(points[kept], (heights + tilt - log_total)[kept], weight / weight.sum(), marks)

    def efficiency(self, proposal: Proposal) -> float:
        """The worth of one of the proposal's points, in independent draws."""
        return float(1 / (self.weight @ np.exp(self.log_aim - proposal.log_density(self.points))))

    def log_ratios(self, proposal: Proposal) -> Array:
        """The log weight that a point on each landmark would have."""
        return self.landmarks.heights - proposal.log_density(self.landmarks.centres)


def _refitted(proposal: Proposal, pool: _Pool) -> Proposal:
    """One step of EM. Each component moves only as far as the number of points behind it warrants."""
    terms = proposal.log_components(pool.points) + np.log(proposal.shares)[:, None]
    weight = np.minimum(pool.weight, np.partition(pool.weight, -min(4, len(pool.weight)))[-min(4, len(pool.weight))])
    weights = np.exp(terms - log_sum(terms)) * weight
    masses = weights.sum(axis=1)
    centres = proposal.centres.copy()
    factors = proposal.factors.copy()
    narrowing = proposal.stretch(np.sqrt(_NARROWING) if len(proposal) > 1 else 1.0)
    for k in np.flatnonzero(masses > 0).tolist():
        own = weights[k] / masses[k]
        near = own > 1e-6
        own = own[near]
        whitened = (pool.points[near] - centres[k]) @ np.linalg.inv(factors[k]).T
        trust = 1 / (1 + (centres.shape[1] + 2) * (own @ own))
        shift = trust * (own @ whitened)
        spread = (whitened - shift).T * own @ (whitened - shift) * np.outer(narrowing, narrowing)
        if not np.isfinite(spread).all():
            continue
        floor = 1 - trust + _ROUNDING * np.trace(spread)  # or a point far beyond the rest would leave it singular
        root = np.linalg.cholesky(trust * spread + floor * np.eye(len(shift)))
        if proposal.effects:
            shift, root = _without_noise(shift, root, proposal.leading, trust * np.sqrt(own @ own))
        centres[k] += factors[k] @ shift
        factors[k] = factors[k] @ root
    return replace(proposal, centres=centres, factors=factors, shares=np.maximum(masses / masses.sum(), 1e-12))


def _without_noise(shift: Array, root: Array, leading: int, error: float) -> tuple[Array, Array]:
    """Of the changes to the effects' rows, only those that are well beyond their standard `error`.

    There are so many that their noise would spoil a component, and most of them should be 0.
    """
    is_effect = np.arange(len(shift)) >= leading
    unit = np.eye(len(shift))
    is_noise = is_effect[:, None] & (np.abs(root - unit) < _SIGNIFICANT * error)
    return np.where(is_effect & (np.abs(shift) < _SIGNIFICANT * error), 0.0, shift), np.where(is_noise, unit, root)


def _reshared(proposal: Proposal, pool: _Pool) -> Proposal:
    """With the shares that make the weights least variable, and then some more for the small components."""
    components = proposal.log_components(pool.points)
    shares = np.sqrt(proposal.shares)
    top = components.max(axis=0)
    densities = np.exp(components - top)
    ratio = pool.weight * np.exp(pool.log_aim - top)
    for _ in range(4):
        shares = shares * np.sqrt(densities @ (ratio / (shares @ densities) ** 2))
        shares = np.maximum(shares / shares.sum(), 1e-6)
    return replace(proposal, shares=shares**0.7).rounded()


def _grown(proposal: Proposal, pool: _Pool, generator: np.random.Generator) -> Proposal:
    """With new components at points that it draws too seldom."""
    for _ in range(min(_ADDED, _MOST_COMPONENTS - len(proposal))):
        terms = proposal.log_components(pool.points) + np.log(proposal.shares)[:, None]
        need = np.log(pool.weight) + 2 * (pool.log_aim - log_sum(terms))
        k = (need + generator.gumbel(size=len(need))).argmax()
        parent = terms[:, k].argmax()
        centre = pool.points[k].copy()
        factor = proposal.factors[parent]
        if proposal.effects:  # they start at their mean given the others, since one point says little of so many
            lead = slice(proposal.leading)
            move = np.linalg.solve(factor[lead, lead], (centre - proposal.centres[parent])[lead])
            centre = proposal.centres[parent] + factor[:, lead] @ move
        proposal = proposal.joined(centre[None], (proposal.stretch(0.8) * factor)[None], proposal.shares[[parent]] / 4)
    return proposal


def _covering(proposal: Proposal, pool: _Pool) -> Proposal:
    """With a component on each landmark that it neglects."""
    landmarks = pool.landmarks
    log_masses = pool.landmarks.log_masses
    for _ in range(min(_MOST_LANDMARKS, _MOST_COMPONENTS - len(proposal))):
        bare = pool.log_ratios(proposal) > np.log(_BARE)
        k = np.where(bare, log_masses, -np.inf).argmax()
        if not bare[k] or log_masses[k] < np.log(_SLIGHT):
            break
        share = np.exp(np.clip(log_masses[[k]] / 2, -5, 0))
        proposal = proposal.joined(landmarks.centres[[k]], landmarks.factors[[k]], share)
        log_masses[k] = -np.inf
    return proposal


def _will_do(single: Proposal, pool: _Pool) -> bool:
    ratios = pool.log_ratios(single)
    neglected = np.exp(pool.landmarks.log_masses + ratios)[ratios > np.log(_BARE)]
    enough = max(_LEAST, _REGULAR ** (2 + len(single.centres[0])))
    return bool(pool.weight.max() < _SOUND and pool.efficiency(single) > enough and neglected.sum() < _TOLERATED)


def _best_shape(proposal: Proposal, pool: _Pool) -> Proposal:
    shapes = (
        replace(proposal, degrees=degrees, factors=proposal.stretch(by) * proposal.factors) for degrees, by in _SHAPES
    )
    return max(shapes, key=lambda shape: pool.efficiency(shape) * shape.degrees**-0.02)  # a tie goes to heavy tails


@quietly
def adapt(
    explore: Callable[[Proposal, int], Round],
    landmarks: Landmarks,
    unbounded: Array,
    sizes: Sequence[int],
    generator: np.random.Generator,
    effects: int = 0,
) -> Proposal:
    """`explore` draws a round of so many points, and `unbounded` marks the positive parameters with no upper bound."""
    proposal = Proposal(landmarks.centres[:1], landmarks.factors[:1], np.ones(1), effects=effects)
    rounds: list[Round] = []
    for number, size in enumerate(sizes):
        rounds.append(explore(proposal, size))
        if not np.isfinite(rounds[-1].heights).any():
            break
        pool = _Pool.of(rounds[-_POOLED:], landmarks, unbounded, generator)
        if len(proposal) == 1:
            single = _best_shape(_refitted(proposal, pool), pool)
            if (number or _will_do(proposal, pool)) and _will_do(single, pool):
                return single
            proposal = replace(single, degrees=proposal.degrees)
            if not number:
                continue
        proposal = _grown(proposal, pool, generator)
        for _ in range(_EM_STEPS):
            proposal = _refitted(proposal, pool)
        proposal = _covering(_reshared(proposal, pool), pool).rounded()
    return proposal
