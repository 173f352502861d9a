"""The area under a survival function, by panels in log time that are halved until they settle."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import legendre

from lifebayes.models.arrays import Array, Numeric

# Clenshaw and Curtis's rule, and that on every second node. Both take in a panel's ends, where a fall could else hide.
_NODES = np.cos(np.linspace(np.pi, 0, 17))
_FINE, _COARSE = (np.linalg.inv(legendre.legvander(x, len(x) - 1))[0] for x in (_NODES, _NODES[::2]))
_TOLERANCE = 1e-9
_NEGLIGIBLE = 30.0  # in log time before the guess: a life so short adds nothing
_LATEST = 700.0  # the greatest log time that a float holds
_MOST_HALVINGS = 30
_MOST_PANELS = 64  # beyond so many for one curve at once, what is left is its rounding


def log_area(log_sf: Callable[..., Numeric], age: float, knots: Array, guess: Array, given: Sequence[Array]) -> Array:
    """The log of the mean life that is left at `age`, for each row of the parameters.

    `knots` are rising logs of the time left, and `guess` is roughly the answer. It is NaN where they do not reach far
    enough.
    """
    spent = np.broadcast_to(log_sf(age, *given) if age else 0.0, guess.shape)

    def integrand(u: Array, rows: Array) -> Array:
        return np.exp(u + log_sf(age + np.exp(u), *(x[rows, None] for x in given)) - (spent + guess)[rows, None])

    every = np.arange(len(guess))
    first = guess[:, None] - _NEGLIGIBLE
    edges = np.hstack([first, np.clip(knots, first, _LATEST)])
    is_spent = integrand(edges[:, -1:], every)[:, 0] < _TOLERANCE
    return guess + np.log(np.where(is_spent, by_panels(integrand, edges), np.nan))


def by_panels(integrand: Callable[[Array, Array], Array], edges: Array) -> Array:
    """For each row of rising `edges`, an integral of order 1 between the first and the last; NaN if it never settles.

    The `integrand` takes (panel, node) places, and the row of each panel.
    """
    rows, k = np.nonzero(edges[:, 1:] > edges[:, :-1])
    low = edges[rows, k]
    width = edges[rows, k + 1] - edges[rows, k]
    total = np.zeros(len(edges))
    for _ in range(_MOST_HALVINGS):
        heights = integrand(low[:, None] + width[:, None] * (_NODES + 1) / 2, rows) * width[:, None]
        areas = heights @ _FINE
        again = (np.abs(areas - heights[:, ::2] @ _COARSE) > _TOLERANCE) & (np.bincount(rows)[rows] <= _MOST_PANELS)
        total += np.bincount(rows[~again], areas[~again], len(total))
        rows = np.repeat(rows[again], 2)
        low = np.repeat(low[again], 2)
        width = np.repeat(width[again] / 2, 2)
        low[1::2] += width[1::2]
        if not len(rows):
            break
    total[rows] = np.nan
    return total
