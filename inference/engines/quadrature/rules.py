"""The rules that replicates are integrated on, and the finer ones that can be afforded.

A replicate's state is an (axis, 3) array: each axis's level, and its extent on either side.
"""

from collections.abc import Iterator

import numpy as np

from lifebayes.inference.engines.quadrature.grid import EXTENTS, MAX_LEVEL, Grid, Spacing, node_counts, outer_lines
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array

MAX_NODES, _MAX_TERMS = 3e6, 1.5e9  # of one rule for one replicate
_MAX_SLOW_NODES = 3e5  # where a quantity takes a search or an integral at each
BLOCK_NODES = 1 << 19  # of the replicates that are computed together
HALVE = np.array([2, 0, 0])  # the change of spacing that halves the step


class Rules:
    def __init__(self, target: Target, peak: Peak) -> None:
        self.target, self.peak = target, peak
        self._kept: dict[tuple[Spacing, ...], Grid] = {}  # a posterior is asked one thing after another

    def improve(self, states: Array, steps: Array, slow: bool = False) -> tuple[Array, Array]:
        """The rules that many steps better, and where there is no better rule that can be afforded."""
        improved = np.minimum(states + steps, (MAX_LEVEL, len(EXTENTS) - 1, len(EXTENTS) - 1))
        nodes = node_counts(improved).prod(axis=1)
        stuck = (improved == states).all(axis=(1, 2)) | (
            nodes > min(_MAX_SLOW_NODES if slow else MAX_NODES, _MAX_TERMS / self.target.cost)
        )
        return np.where(stuck[:, None, None], states, improved), stuck

    def at_least(self, states: Array, least: Array) -> Array:
        """The rules that are as good as `least` too, where those are cheap."""
        return self.improve(states, np.maximum(least - states, 0), slow=True)[0] if least.any() else states

    def grids(self, index: Array, states: Array, share: int = 1) -> Iterator[tuple[Grid, Array]]:
        """The rules for these replicates, each with the positions in `index` that it serves.

        `share` makes the blocks smaller, for a caller that needs that many times the nodes' own memory.
        """
        alike: dict[bytes, list[int]] = {}
        for position, state in enumerate(map(np.ndarray.tobytes, states)):
            alike.setdefault(state, []).append(position)
        for members in map(np.array, alike.values()):
            spacings, outer = tuple(Spacing(*axis) for axis in states[members[0]].tolist()), None
            block = max(1, BLOCK_NODES // int(node_counts(states[members[0]]).prod()) // share)
            kept = self._kept.get(spacings)
            for start in range(0, len(members), block):
                rows = members[part := slice(start, start + block)]
                if not (grid := kept and kept.among(index[rows])):
                    outer = outer or outer_lines(self.target, self.peak, index[members], spacings)
                    grid = Grid(self.target, [(x[part], frame[part]) for x, frame in outer], index[rows], spacings)
                    self._keep(grid)
                yield grid, rows

    def _keep(self, grid: Grid) -> None:
        """Remember a rule that serves all the replicates. A large one takes the place of any other large one."""
        if np.array_equal(grid.index, np.arange(self.target.size)):
            if grid.mass.size > BLOCK_NODES:
                self._kept = {key: each for key, each in self._kept.items() if each.mass.size <= BLOCK_NODES}
            self._kept[grid.spacings] = grid
