"""Where, along lines through a posterior, some intermediate result of a row's formula turns or changes sign sharply."""

import itertools
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.target import RowTerms
from lifebayes.models.arrays import Array

_SHIFTS = (-10.0, -3.0, 3.0, 10.0)  # of another axis, in standard deviations: a part may be narrow only there
_FEW_AXES = 3  # with more, the lines pass through the mode itself
_ZOOM = np.linspace(0.0, 1.0, 9)
_ROUNDS = 22  # each shortens a bracket at least fourfold
_LEVEL = 0.3  # an intermediate result that varies by less across a bracket has no finer detail within it
_UNCHANGED = 0.3  # in the log of that variation, over a round. For a smooth result it falls by 2 or more.
ROUNDING = 1e-9  # a relative change that may be no more than that
NARROW = 1 / 8  # of the local length, which is about three steps of a quadrature rule: what is wider is seen anyway


@dataclass(frozen=True)
class Lines:
    """Parallel to the axes. Each array has an entry for each."""

    replicate: Array
    origin: Array
    axis: Array
    deviations: Array
    """The main mode's standard deviations, on every axis."""

    @classmethod
    def about(cls, peak: Peak, index: Array, axes: Array) -> "Lines":
        dimension = peak.point.shape[1]
        unit = np.eye(dimension)
        shifts = _SHIFTS if dimension <= _FEW_AXES else ()
        moves = [(axis, 0 * unit[axis]) for axis in axes]
        moves += [(a, shift * unit[b]) for a, b in itertools.permutations(axes, 2) for shift in shifts]
        replicate = np.repeat(index, len(moves))
        axis, move = (np.concatenate([np.array(each)] * len(index)) for each in zip(*moves, strict=True))
        deviations = np.linalg.norm(peak.cov_root[replicate], axis=2)
        return cls(replicate, peak.point[replicate] + move * deviations, axis, deviations)

    def __len__(self) -> int:
        return len(self.axis)

    def take(self, chosen: Array) -> "Lines":
        return Lines(*(each[chosen] for each in vars(self).values()))

    @property
    def deviation(self) -> Array:
        return self.deviations[np.arange(len(self)), self.axis]

    def points(self, offsets: Array) -> Array:
        """(line, place, axis), from (line, place) offsets."""
        return self.origin[:, None] + offsets[..., None] * np.eye(self.origin.shape[1])[self.axis][:, None]

    def length(self, offset: Array) -> Array:
        """The scale on which a rule about the mode sees the density, so far along each line."""
        return np.hypot(self.deviation, offset / 3)


def ranks_within(groups: Array, keys: Array) -> Array:
    """Each entry's place among those of its group, from 0 for the least key."""
    order = np.lexsort((keys, groups))
    ranks = np.empty(len(keys), int)
    ranks[order] = np.arange(len(keys)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _intermediates(terms: RowTerms, lines: Lines, offsets: Array, rows: Array) -> Array:
    """(result, line, row, place), for (line, place) offsets and (line, row) rows."""
    points = lines.points(offsets)
    places = offsets.shape[1]
    found = terms.intermediates(
        points.reshape(-1, points.shape[2]), lines.replicate.repeat(places), rows.repeat(places, axis=0)
    )
    return found.reshape(len(found), *offsets.shape, rows.shape[1]).swapaxes(2, 3)


def _brackets(values: Array) -> tuple[Array, Array]:
    """Along the last axis: whether each value but the ends is a turn, and whether the sign changes after each."""
    before = values[..., :-2]
    here = values[..., 1:-1]
    after = values[..., 2:]
    noise = ROUNDING * np.abs(here)
    is_top = (here - before > noise) & (here >= after) & (here - values[..., -1:] > noise)
    is_bottom = (before - here > noise) & (after >= here) & (values[..., -1:] - here > noise)
    crosses = ((values[..., :-1] < 0) & (values[..., 1:] >= 0)) | ((values[..., :-1] > 0) & (values[..., 1:] <= 0))
    return is_top * 1 - is_bottom, crosses


def magnified(
    terms: RowTerms, lines: Lines, scan: Array, is_open: Array, rows: Array, most: int
) -> tuple[Array, Array, Array]:
    """The line, the middle and the size of each bracket that is still narrow when it shows no more detail.

    On each line, so many at `most` are taken for each intermediate result, of those with an end that `is_open`.
    """
    turns, crosses = _brackets(_intermediates(terms, lines, scan, np.tile(rows, (len(lines), 1))))
    result, line, row, first = np.hstack([np.nonzero(turns), np.nonzero(crosses)])
    sense = np.append(turns[turns != 0], np.zeros(crosses.sum()))  # 1 for a top, -1 for a bottom, and 0 for a zero
    last = first + np.where(sense, 2, 1)
    low = scan[line, first]
    high = scan[line, last]
    kept = is_open[line, first] | is_open[line, first + 1] | is_open[line, last]
    kept &= ranks_within(result * len(lines) + line, np.where(kept, np.abs(low + high), np.inf)) < most
    result, line, row, sense, low, high = (each[kept] for each in (result, line, row, sense, low, high))
    active = np.arange(len(line))
    is_narrow = np.ones(len(line), bool)
    variation = np.full(len(line), np.nan)
    for _ in range(_ROUNDS):
        if not len(active):
            break
        own = lines.take(line[active])
        each = np.arange(len(active))
        offsets = low[active, None] + (high - low)[active, None] * _ZOOM
        # Many results of one row turn at the same place, and so share a bracket.
        brackets = np.stack([line, row, low, high], axis=1)[active]
        _, firsts, shared = np.unique(brackets, axis=0, return_index=True, return_inverse=True)
        values = _intermediates(terms, own.take(firsts), offsets[firsts], rows[row[active[firsts]], None])
        values = values[result[active], shared.ravel(), 0]
        best = np.nan_to_num(sense[active, None] * values, nan=-np.inf, neginf=-np.inf).argmax(axis=1)
        crossing = (np.sign(values[:, 1:]) != np.sign(values[:, :1])).argmax(axis=1)
        is_turn = sense[active] != 0
        left = np.where(is_turn, np.maximum(best - 1, 0), crossing)
        right = np.where(is_turn, np.minimum(best + 1, len(_ZOOM) - 1), crossing + 1)
        low[active] = offsets[each, left]
        high[active] = offsets[each, right]
        near = np.stack([values[each, k] for k in (left, (left + right) // 2, right)])
        before = variation[active]
        variation[active] = np.ptp(near, axis=0)
        is_done = ~(variation[active] > _LEVEL) & ~np.isinf(near).any(axis=0)
        # One that jumps, as where a formula changes to another of equal value, would be magnified for ever. Only the
        # jump of a condition, which is ±1, may be the density's own.
        jumps = (np.abs(np.log(variation[active] / before)) < _UNCHANGED) & (np.abs(near) != 1).any(axis=0)
        is_wide = (high - low)[active] > NARROW / 4 * own.length(low[active])
        is_narrow[active] = ~is_wide & ~jumps
        active = active[~is_done & ~jumps]
    return line[is_narrow], ((low + high) / 2)[is_narrow], (high - low)[is_narrow]
