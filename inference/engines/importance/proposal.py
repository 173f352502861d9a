"""What the points are drawn from: a mixture of multivariate t distributions.

Standardised random effects are nearly normal however far out the other parameters are. So in each component they have
a t of their own, with light tails, given the others.
"""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lifebayes.models.arrays import Array, quietly

_SLOTS = 256  # shares are whole multiples of its inverse, so that each component gets evenly spread points
_EFFECTS_DEGREES = 40.0
_LOGITS = np.linspace(-23, 23, 4001)


@functools.lru_cache(maxsize=16)
def _log_radii(degrees: float) -> Array:
    """The log of the factor that turns a normal point into a t, at each of `_LOGITS` of its distribution."""
    return -np.log(special.gammaincinv(degrees / 2, special.expit(_LOGITS)) * 2 / degrees) / 2


def _radii(uniforms: Array, degrees: float) -> Array:
    logits = special.logit(np.clip(uniforms, 1e-10, 1 - 1e-10))
    return np.exp(np.interp(logits, _LOGITS, _log_radii(degrees)))


def _log_t(whitened: Array, degrees: float) -> Array:
    """A standard multivariate t's density at (axis, point) points."""
    dimension = len(whitened)
    squares = np.einsum("an,an->n", whitened, whitened)
    constant = special.gammaln((degrees + dimension) / 2) - special.gammaln(degrees / 2)
    constant -= dimension / 2 * np.log(degrees * np.pi)
    return constant - (degrees + dimension) / 2 * np.log(1 + squares / degrees)


def log_sum(terms: Array) -> Array:
    """Down the first axis."""
    top = terms.max(axis=0)
    return top + np.log(np.exp(terms - top).sum(axis=0))


@dataclass(frozen=True)
class Proposal:
    """Each array has the components along its first axis."""

    centres: Array
    factors: Array
    """Triangular roots of the scale matrices."""
    shares: Array
    degrees: float = 5.0
    effects: int = 0
    """How many of the last axes are standardised effects."""

    def __len__(self) -> int:
        return len(self.shares)

    def joined(self, centres: Array, factors: Array, shares: Array) -> "Proposal":
        parts = zip((self.centres, self.factors, self.shares), (centres, factors, shares), strict=True)
        centres, factors, shares = map(np.concatenate, parts)
        return replace(self, centres=centres, factors=factors, shares=shares / shares.sum())

    @property
    def leading(self) -> int:
        """The number of axes that are not effects."""
        return self.centres.shape[1] - self.effects

    def stretch(self, factor: float) -> Array:
        """For each column of a root: that factor, or 1 for an effect."""
        return np.where(np.arange(self.centres.shape[1]) < self.leading, factor, 1.0)

    def rounded(self) -> "Proposal":
        """With shares that a power of two of points can hold exactly. No component is left without any."""
        slots = np.maximum(np.round(self.shares / self.shares.sum() * (_SLOTS - len(self))), 1)
        slots[slots.argmax()] += _SLOTS - slots.sum()
        return replace(self, shares=slots / _SLOTS)

    def draw(self, uniforms: Array) -> Array:
        """(point, axis), from points in a unit cube whose first side picks the component and the radius.

        With effects, the cube has one more side, for their radius.
        """
        edges = self.shares.cumsum()
        chosen = np.minimum(np.searchsorted(edges, uniforms[:, 0]), len(self) - 1)
        within = (edges[chosen] - uniforms[:, 0]) / self.shares[chosen]
        points = special.ndtri(uniforms[:, 1 : 1 + self.centres.shape[1]])
        points[:, : self.leading] *= _radii(within, self.degrees)[:, None]
        if self.effects:
            points[:, self.leading :] *= _radii(uniforms[:, -1], _EFFECTS_DEGREES)[:, None]
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            rows = np.flatnonzero(chosen == k) if len(self) > 1 else slice(None)
            points[rows] = centre + points[rows] @ factor.T
        return points

    @quietly
    def log_components(self, points: Array) -> Array:
        """(component, point): each one's own log density."""
        found = np.empty((len(self), len(points)))
        columns = np.ascontiguousarray(points.T)
        for k, (centre, inverse) in enumerate(zip(self.centres, np.linalg.inv(self.factors), strict=True)):
            whitened = inverse @ (columns - centre[:, None])
            found[k] = _log_t(whitened[: self.leading], self.degrees)
            if self.effects:
                found[k] += _log_t(whitened[self.leading :], _EFFECTS_DEGREES)
        return found - np.linalg.slogdet(self.factors)[1][:, None]

    @quietly
    def log_density(self, points: Array) -> Array:
        terms = self.log_components(points)
        return log_sum(terms + np.log(self.shares)[:, None]) if len(self) > 1 else terms[0]
