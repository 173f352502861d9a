"""Peaks and steps of a density that are too narrow for a grid or a climb to come upon.

A narrow part of a mixture puts a peak wherever it sits on one observation. A few of its widths away, floats hold no
trace of it, either in the density or in that row's term. But some intermediate result of the term's formula, such as
the observation's normal score, changes sign or turns just there, and can be followed from any distance. So lines are
drawn through the mode, those places on them are magnified, and the density is examined about each.
"""

from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.numerics.sharp_turns import NARROW, ROUNDING, Lines, magnified, ranks_within
from lifebayes.inference.target import RowTerms, Target
from lifebayes.models.arrays import Array, quietly

# Lines. Distances are in the main mode's standard deviations.
_SCAN = np.concatenate([-(8.0 ** np.arange(11))[::-1], [0.0], 8.0 ** np.arange(11)])
_REACH = 30.0  # of a line, in the log or logit of a parameter

# Examining.
_RUNGS = 4.0 ** np.arange(-17, 3)  # distances from a place, in local lengths
_LEVELLED = 2.5, 4.0  # over one rung and two, a smooth function's change grows more than this: by 4 and 16, or more
_SHARP = 1 / 40  # of the local length: what is wider may be a mere shoulder, and costs a plain rule little
_SLIGHT = 1e-6  # a change in log density that is of no account
_NEGLIGIBLE = 1e-9  # a share of the mass
_WALL = 2000.0  # a fall in log density that is no valley between peaks
_DEPTH = 100.0  # in log density below the mode, from which a line or a place is not worth a look

# Effort.
# A trial shows whether there is anything to look for. It takes so many places of each result, the nearest to the mode.
_TRIAL_REPLICATES = 3
_TRIAL_ROWS = 256
_TRIAL_PLACES = 3
_MOST_ROWS = 2000  # of one kind, that are followed
_ROW_WORK = 200_000  # that number times the cost of each
_MOST_EXAMINED = 2000  # places of one replicate
_BLOCK = 20_000  # lines times rows that are scanned together


@dataclass(frozen=True)
class Spikes:
    """Each array has an entry for each."""

    replicate: Array
    point: Array
    axis: Array
    """Along which it is narrow."""
    width: Array
    """Of its finest detail."""
    breadth: Array
    """Of the peak as a whole, which is more than its `width` if it has a flat top."""
    share: Array
    """Roughly, the mass at and beside it over the main mode's."""
    upright: Array
    """Whether it is sharp, keeps its place on that axis as the other parameters move, and has none like it unseen."""
    possible: bool = False
    """Whether the density has any, be they negligible or not."""

    @classmethod
    def none(cls, dimension: int, possible: bool = False) -> "Spikes":
        whole = np.zeros(0, int)
        real = np.zeros(0)
        return cls(whole, np.zeros((0, dimension)), whole, real, real, real, np.zeros(0, bool), possible)

    def __len__(self) -> int:
        return len(self.replicate)

    @property
    def place(self) -> Array:
        """On its own axis."""
        return self.point[np.arange(len(self)), self.axis]

    def take(self, chosen: Array) -> "Spikes":
        return replace(self, **{name: each[chosen] for name, each in vars(self).items() if np.ndim(each)})

    def joined(self, other: "Spikes") -> "Spikes":
        arrays = {name: np.concatenate([x, vars(other)[name]]) for name, x in vars(self).items() if np.ndim(x)}
        return Spikes(**arrays, possible=self.possible or other.possible)

    def beside(self, new: Peak, old: Peak) -> "Spikes":
        """With their shares of a new main mode's mass. Those of a replicate that keeps its mode are left out."""
        share = self.share * np.exp(old.log_mass - new.log_mass)[self.replicate]
        is_moved = (new.point != old.point).any(axis=1)[self.replicate]
        return replace(self, share=share).take(is_moved & (share > _NEGLIGIBLE))

    def cov_roots(self, peak: Peak) -> Array:
        """Each is taken to be like the main mode across its axis."""
        cov_roots = peak.cov_root[self.replicate].copy()
        each = np.arange(len(self))
        cov_roots[each, self.axis] = 0.0
        own = self.breadth[:, None] * np.eye(cov_roots.shape[1])[self.axis]
        return np.linalg.qr(np.concatenate([cov_roots, own[..., None]], axis=2).mT).R.mT


@quietly
def find_spikes(target: Target, peak: Peak) -> Spikes:
    terms = target.row_terms_to_search
    dimension = len(target.space)
    index = np.flatnonzero(np.isfinite(peak.height) & np.isfinite(peak.cov_root).all(axis=(1, 2)))
    if not terms or not len(index):
        return Spikes.none(dimension)

    lines = _lines_to_search(target, peak, index[:_TRIAL_REPLICATES])
    followed = [(each, _some_rows(each, _TRIAL_ROWS)) for each in terms]
    line, offset = _places(target, peak, lines, followed, _TRIAL_PLACES)
    if not len(line) or np.isnan(_examined(target, lines.take(line), offset)[0]).all():
        return Spikes.none(dimension)

    lines = _lines_to_search(target, peak, index)
    followed = [(each, _some_rows(each, min(_MOST_ROWS, 1 + _ROW_WORK // each.cost))) for each in terms]
    line, offset = _places(target, peak, lines, followed, _MOST_ROWS)
    is_complete = all(len(rows) == each.rows for each, rows in followed)
    return _as_spikes(target, peak, lines.take(line), offset, is_complete)


def _lines_to_search(target: Target, peak: Peak, index: Array) -> Lines:
    lines = Lines.about(peak, index, np.flatnonzero(target.explored))
    return lines.take(_is_high(target, peak, lines, lines.deviation[:, None] * [-3, -1, 0, 1, 3]))


def _is_high(target: Target, peak: Peak, lines: Lines, offsets: Array) -> Array:
    """Whether the density is within reach of the mode's at any of each line's offsets."""
    if not len(lines):
        return np.zeros(0, bool)
    heights = target.log_density(lines.points(offsets), lines.replicate)
    return heights.max(axis=1) > peak.height[lines.replicate] - _DEPTH


def _some_rows(terms: RowTerms, most: int) -> Array:
    """At random, since the parts of a PyMC mixture may take turns along one array."""
    return np.random.default_rng(0).permutation(terms.rows)[:most]


def _places(
    target: Target, peak: Peak, lines: Lines, followed: list[tuple[RowTerms, Array]], most: int
) -> tuple[Array, Array]:
    """The lines' numbers and the offsets along them, at which some intermediate result has a narrow turn or zero."""
    if not len(lines):
        return np.zeros(0, int), np.zeros(0)
    is_free = np.array([np.isinf(axis.low) and np.isinf(axis.high) for axis in target.space.axes])
    reach = np.where(is_free[lines.axis], np.inf, _REACH)[:, None]
    scan = np.clip(lines.deviation[:, None] * _SCAN, -reach, reach)
    found = []
    is_open = target.log_density(lines.points(scan), lines.replicate) > peak.height[lines.replicate, None] - _WALL
    for terms, rows in followed:
        for part in np.array_split(np.arange(len(lines)), min(len(lines), 1 + len(lines) * len(rows) // _BLOCK)):
            line, *bracket = magnified(terms, lines.take(part), scan[part], is_open[part], rows, most)
            found.append((part[line], *bracket))
    line, offset, size = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((offset, line))
    line = line[order]
    offset = offset[order]
    size = size[order]
    is_new = np.ones(len(line), bool)
    is_new[1:] = (np.diff(line) > 0) | (np.diff(offset) > np.minimum(size[1:], size[:-1]) * 2)
    line = line[is_new]
    offset = offset[is_new]
    size = size[is_new]
    is_high = _is_high(target, peak, lines.take(line), offset[:, None] + size[:, None] * [-1, 1])
    return line[is_high], offset[is_high]


def _examined(target: Target, lines: Lines, offset: Array) -> tuple[Array, Array, Array]:
    """The width, the breadth and the log of the mass at each place. The width is NaN where the density is smooth.

    It is not smooth if it falls within a short distance to either side, and then levels off.
    """
    distances = lines.length(offset)[:, None] * _RUNGS
    offsets = offset[:, None] + np.hstack([-distances, distances])
    sides = target.log_density(lines.points(offsets), lines.replicate).reshape(len(lines), 2, -1)
    change = sides[..., :1].max(axis=1, keepdims=True) - sides  # from the top of any jump
    now = change[..., :-2]
    is_near = _RUNGS[:-2] <= 2 * NARROW
    levels_off = (change[..., 1:-1] < _LEVELLED[0] * now) & (change[..., 2:] < _LEVELLED[1] * now)
    levels_off &= (now > _SLIGHT + ROUNDING * np.abs(sides[..., :-2])) & is_near
    whole = np.where(levels_off, now, 0.0).max(axis=(1, 2))
    rung = (np.abs(change).max(axis=1) > np.minimum(whole / 4, 1.0)[:, None]).argmax(axis=1)
    each = np.arange(len(lines))
    width = np.where((whole > 0) & (_RUNGS[rung] < 2 * NARROW), distances[each, rung] / 2, np.nan)

    log_masses = np.where(_RUNGS < NARROW, sides.max(axis=1) + np.log(distances), -np.inf)
    falls = np.diff(sides.max(axis=1), axis=1, append=np.inf) < -0.5
    broadest = np.where(falls, log_masses, -np.inf).argmax(axis=1)
    return width, np.fmax(width, distances[each, broadest]), log_masses.max(axis=1)


def _as_spikes(target: Target, peak: Peak, lines: Lines, offset: Array, is_complete: bool) -> Spikes:
    """Those of the places at which the density is not smooth, and has mass."""
    kept, is_whole = _highest(target, lines, offset)
    lines = lines.take(kept)
    offset = offset[kept]
    if not len(offset):
        return Spikes.none(len(target.space), possible=True)
    width, breadth, log_mass = _examined(target, lines, offset)
    share = np.exp(log_mass - peak.height[lines.replicate]) / lines.deviation
    is_upright = is_whole[lines.replicate] & is_complete & (width < _SHARP * lines.length(offset))
    if len(target.space) > 1:
        aside = lines.deviations * (1 - np.eye(len(target.space))[lines.axis]) / 2
        moved = Lines(lines.replicate, lines.origin + aside, lines.axis, lines.deviations)
        is_upright &= np.isfinite(_examined(target, moved, offset)[0])
    point = lines.points(offset[:, None])[:, 0]
    found = Spikes(lines.replicate, point, lines.axis, width, breadth, share, is_upright, possible=True)
    return found.take(np.isfinite(width) & (share > _NEGLIGIBLE))


def _highest(target: Target, lines: Lines, offset: Array) -> tuple[Array, Array]:
    """Which places are among the highest of their replicate, and whether each replicate keeps all of its own."""
    counts = np.bincount(lines.replicate, minlength=target.size)
    if counts.max() <= _MOST_EXAMINED:
        return np.ones(len(lines), bool), counts >= 0
    heights = target.log_density(lines.points(offset[:, None]), lines.replicate)[:, 0]
    rank = ranks_within(lines.replicate, -heights)
    tops = np.full(target.size, -np.inf)
    np.maximum.at(tops, lines.replicate, heights)
    is_missed = (rank >= _MOST_EXAMINED) & (heights > tops[lines.replicate] + np.log(_NEGLIGIBLE))
    return rank < _MOST_EXAMINED, np.bincount(lines.replicate[is_missed], minlength=target.size) == 0
