"""Intervals, quantiles and probabilities, each read from a rule that is refined until it is good enough for them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lifebayes.inference.engines.quadrature.quantiles import Cells, Reading
from lifebayes.inference.engines.quadrature.rules import BLOCK_NODES, HALVE, Rules
from lifebayes.inference.intervals import equal_tails, interval_ends, shortest_tail
from lifebayes.inference.moments import Moment
from lifebayes.inference.ranks import Rank
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities.quantity import Quantity

_TAIL_SHARE = 0.01  # an interval whose probability is out by more of its tails than this is unreliable
_NEAR_INFINITE = 2e-3  # in probability: a life that may be infinite rises too steeply for the usual limit
_CELL_MEMORY = 3  # that of a rule's cells, over its nodes'


class Reader:
    def __init__(self, rules: Rules, spacings: Array, status: Numbers, tolerance: float) -> None:
        """Each replicate starts from its `spacings`, and has its posterior's `status`. `tolerance` is a probability."""
        self.rules = rules
        self.spacings = spacings
        self.status = status
        self.tolerance = tolerance
        self._known: dict[tuple[Quantity, float, bool], tuple[Numbers, Numbers]] = {}

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        if (key := (quantity, level, shortest)) not in self._known:
            self._known[key] = self._intervals([quantity], level, shortest)[0]
        return self._known[key]

    def intervals(self, quantities: Sequence[Quantity], level: float) -> list[tuple[Numbers, Numbers]]:
        known = [self._known.get((quantity, level, False)) for quantity in quantities]
        return list(filter(None, known)) if all(known) else self._intervals(quantities, level, False)

    def _intervals(self, quantities: Sequence[Quantity], level: float, shortest: bool) -> list[tuple[Numbers, Numbers]]:
        def ends(tail: float) -> Callable[[Cells, Array], Reading]:
            return lambda cells, _: cells.points([tail, tail + level])

        def narrowest(cells: Cells, index: Array) -> Reading:
            return ends(shortest_tail(cells.value, level))(cells, index)

        questions = [(quantity, ends(equal_tails(level))) for quantity in quantities]
        found = self._read(questions, 2, (1 - level) * _TAIL_SHARE, narrowest if shortest else None)
        return [interval_ends(quantity, *each) for quantity, each in zip(quantities, found, strict=True)]

    def ranks(self, moments: Sequence[Rank]) -> dict[Moment, Numbers]:
        def ask(moment: Any) -> Callable[[Cells, Array], Reading]:
            return lambda cells, index: cells.rank(moment.among(index))

        found = self._read([(moment.quantity, ask(moment)) for moment in moments], 1, 10 * self.tolerance)
        return {
            moment: status.with_values(value[0], error[0]).flag(
                ~np.isfinite(value[0]), Status.UNDEFINED, moment.infinite("")
            )
            for moment, (status, value, error) in zip(moments, found, strict=True)
        }

    @quietly
    def _read(
        self,
        questions: Sequence[tuple[Quantity, Callable[[Cells, Array], Reading]]],
        figures: int,
        limit: float,
        finally_ask: Callable[[Cells, Array], Reading] | None = None,
    ) -> list[tuple[Numbers, Array, Array]]:
        """Refine the rule until each question's probabilities are good. Gives each its status, values and errors."""
        values, errors = np.full((2, len(questions), figures, len(self.spacings)), np.nan)
        missed = np.full((len(questions), len(self.spacings)), np.inf)
        pending = np.flatnonzero(self.status.defined)
        states = self.spacings.copy()
        slow = any(quantity.slow or quantity.finite_beyond for quantity, _ in questions)
        while len(pending):
            again = []
            for grid, _ in self.rules.grids(pending, states[pending], BLOCK_NODES if finally_ask else _CELL_MEMORY):
                index = grid.index
                rough = np.zeros((len(grid.index), len(grid.shape)), bool)
                for k, (quantity, ask) in enumerate(questions):
                    if not (live := missed[k, index] > self.tolerance).any():
                        continue
                    cells = Cells(grid, quantity, self.tolerance)
                    found, error, by_axis = ask(cells, index)
                    rough |= live[:, None] & (by_axis > self.tolerance)
                    if (
                        finally_ask
                        and self.rules.improve(index, states[index], rough[..., None] * HALVE, slow)[1].all()
                    ):
                        found, error, _ = finally_ask(cells, index)
                    values[k][:, index[live]] = found[:, live]
                    errors[k][:, index[live]] = error[:, live]
                    missed[k, index[live]] = by_axis.max(axis=1)[live]
                states[index], stuck = self.rules.improve(index, states[index], rough[..., None] * HALVE, slow)
                again.append(index[~stuck])
            pending = np.concatenate(again)
        limit = max(self.tolerance, limit, *(_NEAR_INFINITE for q, _ in questions if q.finite_beyond))
        reason = f"This point could not be placed to within {limit:.1g} in probability. Use mcmc."
        statuses = (self.status.flag(each > limit, Status.UNRELIABLE, reason) for each in missed)
        return list(zip(statuses, values, errors, strict=True))
