"""What the points are drawn from: a mixture of multivariate t distributions."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from lifebayes.models.arrays import Array, quietly

_SLOTS = 256  # shares are whole multiples of its inverse, so that each component gets evenly spread points
_LOGITS = np.linspace(-23, 23, 4001)


@functools.lru_cache(maxsize=16)
def _log_radii(degrees: float) -> Array:
    """The log of the factor that turns a normal point into a t, at each of `_LOGITS` of its distribution."""
    return -np.log(special.gammaincinv(degrees / 2, special.expit(_LOGITS)) * 2 / degrees) / 2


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

    def __len__(self) -> int:
        return len(self.shares)

    def joined(self, centres: Array, factors: Array, shares: Array) -> "Proposal":
        parts = zip((self.centres, self.factors, self.shares), (centres, factors, shares), strict=True)
        centres, factors, shares = map(np.concatenate, parts)
        return Proposal(centres, factors, shares / shares.sum(), self.degrees)

    def rounded(self) -> "Proposal":
        """With shares that a power of two of points can hold exactly. No component is left without any."""
        slots = np.maximum(np.round(self.shares / self.shares.sum() * (_SLOTS - len(self))), 1)
        slots[slots.argmax()] += _SLOTS - slots.sum()
        return replace(self, shares=slots / _SLOTS)

    def draw(self, uniforms: Array) -> Array:
        """(point, axis), from points in a unit cube whose first side picks the component and the radius."""
        edges = self.shares.cumsum()
        chosen = np.minimum(np.searchsorted(edges, uniforms[:, 0]), len(self) - 1)
        within = np.clip((edges[chosen] - uniforms[:, 0]) / self.shares[chosen], 1e-10, 1 - 1e-10)
        radius = np.exp(np.interp(special.logit(within), _LOGITS, _log_radii(self.degrees)))
        points = special.ndtri(uniforms[:, 1:]) * radius[:, None]
        for k, (centre, factor) in enumerate(zip(self.centres, self.factors, strict=True)):
            rows = np.flatnonzero(chosen == k) if len(self) > 1 else slice(None)
            points[rows] = centre + points[rows] @ factor.T
        return points

    @quietly
    def log_components(self, points: Array) -> Array:
        """(component, point): each one's own log density."""
        degrees, dimension = self.degrees, points.shape[1]
        squares, columns = np.empty((len(self), len(points))), np.ascontiguousarray(points.T)
        for k, (centre, inverse) in enumerate(zip(self.centres, np.linalg.inv(self.factors), strict=True)):
            whitened = inverse @ (columns - centre[:, None])
            squares[k] = np.einsum("an,an->n", whitened, whitened)
        constant = special.gammaln((degrees + dimension) / 2) - special.gammaln(degrees / 2)
        constant -= dimension / 2 * np.log(degrees * np.pi) + np.linalg.slogdet(self.factors)[1]
        return constant[:, None] - (degrees + dimension) / 2 * np.log(1 + squares / degrees)

    @quietly
    def log_density(self, points: Array) -> Array:
        terms = self.log_components(points)
        return log_sum(terms + np.log(self.shares)[:, None]) if len(self) > 1 else terms[0]
