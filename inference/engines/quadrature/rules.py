"""The rules that replicates are integrated on, and the finer ones that can be afforded.

A replicate's state is an (axis, 3) array: each axis's level, and its extent on either side.
"""

import math
from collections.abc import Iterator

import numpy as np

from lifebayes.inference.engines.quadrature.crowding import PLAIN, Crowding, crowdings
from lifebayes.inference.engines.quadrature.grid import (
    EXTENTS,
    MAX_LEVEL,
    Grid,
    Spacing,
    added_by,
    node_counts,
    outer_lines,
)
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.numerics.spikes import Spikes
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array

MAX_NODES = 3e6  # of one rule for one replicate
_MAX_TERMS = 1.5e9  # those times its rows
_MAX_CROWDED_NODES = 8e6  # where spikes make one axis ten times as long, or more
_MAX_SLOW_NODES = 3e5  # where a quantity takes a search or an integral at each
BLOCK_NODES = 1 << 19  # of the replicates that are computed together
HALVE = np.array([2, 0, 0])  # the change of spacing that halves the step


class Rules:
    def __init__(self, target: Target, peak: Peak, spikes: Spikes) -> None:
        self.target = target
        self.peak = peak
        self._crowdings = crowdings(spikes, peak)
        self._added = np.zeros(peak.point.shape)
        for replicate, each in self._crowdings.items():
            self._added[replicate] = list(map(added_by, each))
        self._kept: dict[tuple[Spacing, ...], Grid] = {}  # a posterior is asked one thing after another

    def improve(self, index: Array, states: Array, steps: Array, slow: bool = False) -> tuple[Array, Array]:
        """The rules that many steps better, and where there is no better rule that can be afforded."""
        improved = np.minimum(states + steps, (MAX_LEVEL, len(EXTENTS) - 1, len(EXTENTS) - 1))
        nodes = node_counts(improved, self._added[index]).prod(axis=1)
        most = _MAX_SLOW_NODES if slow else np.where(self._added[index].any(axis=1), _MAX_CROWDED_NODES, MAX_NODES)
        stuck = (improved == states).all(axis=(1, 2)) | (nodes > np.minimum(most, _MAX_TERMS / self.target.cost))
        return np.where(stuck[:, None, None], states, improved), stuck

    def at_least(self, index: Array, states: Array, least: Array) -> Array:
        """The rules that are as good as `least` too, where those are cheap."""
        return self.improve(index, states, np.maximum(least - states, 0), slow=True)[0] if least.any() else states

    def grids(self, index: Array, states: Array, share: int = 1) -> Iterator[tuple[Grid, Array]]:
        """The rules for these replicates, each with the positions in `index` that it serves.

        `share` makes the blocks smaller, for a caller that needs that many times the nodes' own memory.
        """
        alike: dict[tuple[bytes, tuple[Crowding, ...]], list[int]] = {}
        plain = (PLAIN,) * states.shape[1]
        for position, (replicate, state) in enumerate(zip(index.tolist(), states, strict=True)):
            alike.setdefault((state.tobytes(), self._crowdings.get(replicate, plain)), []).append(position)
        for (_, by_axis), members in zip(alike, map(np.array, alike.values()), strict=True):
            axes = zip(states[members[0]].tolist(), by_axis, strict=True)
            spacings = tuple(Spacing(level, below, above, crowding) for (level, below, above), crowding in axes)
            block = max(1, BLOCK_NODES // math.prod(len(spacing.s) for spacing in spacings) // share)
            kept = self._kept.get(spacings)
            outer = None
            for start in range(0, len(members), block):
                rows = members[part := slice(start, start + block)]
                if not (grid := kept and kept.among(index[rows])):
                    outer = outer or outer_lines(self.target, self.peak, index[members], spacings)
                    grid = Grid(
                        self.target, [(x[part], cov_root[part]) for x, cov_root in outer], index[rows], spacings
                    )
                    self._keep(grid)
                yield grid, rows

    def _keep(self, grid: Grid) -> None:
        """Remember a rule that serves all the replicates. A large one takes the place of any other large one."""
        if np.array_equal(grid.index, np.arange(self.target.size)):
            if grid.mass.size > BLOCK_NODES:
                self._kept = {key: each for key, each in self._kept.items() if each.mass.size <= BLOCK_NODES}
            self._kept[grid.spacings] = grid
