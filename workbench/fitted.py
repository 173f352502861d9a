"""What `fit` returns."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from lifebayes.display import Block, Notes, Table, number
from lifebayes.inference.analysis import Analysis
from lifebayes.models.data import LifeData
from lifebayes.models.own_functions import Stated
from lifebayes.result import KEYS, Result, cells
from lifebayes.rows import Interval
from lifebayes.validation.verification import REFERENCES


class Fit(Result):
    """A fitted model. `estimate` and `interval` answer for any quantity and loss, not only those in the table."""

    def __init__(
        self,
        analysis: Analysis,
        data: LifeData | None,
        quantities: Mapping[str, Stated],
        losses: Mapping[str, Stated],
        methods: Sequence[str],
        intervals: tuple[float, str] = (0.95, "equal-tailed"),
    ) -> None:
        super().__init__(analysis, data, quantities, losses, methods)
        self._level, self._kind = intervals

    @property
    def covariance(self) -> pd.DataFrame:
        """Of the MLE: the inverse of the observed information. NaN where there is no interior maximum."""
        mle, free = self._analysis.mle, list(self.model.free)
        return pd.DataFrame(mle.covariance[0], mle.space.names, mle.space.names).loc[free, free]

    @functools.cached_property
    def intervals(self) -> Sequence[Interval]:
        """One for each quantity, by each of the methods that gives intervals."""
        methods = [method for method in self.methods if method in (*REFERENCES, "mle")]
        return tuple(self.interval(q, self._level, self._kind, method) for q in self.quantities for method in methods)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"intervals": [asdict(row) for row in self.intervals]}

    def _blocks(self) -> list[Block]:
        notes, numeric = Notes(), ["estimate", "risk", "error"]
        rows = [[*cells(row), notes.mark(row.status, row.reason)] for row in self.estimates]
        blocks: list[Block] = [self._about["heading"], Table([*KEYS, *numeric, "status"], rows, numeric, keys=2)]
        if self.intervals:
            ends = [f"{100 * self._level:g}% {self._kind} from", "to"]
            rows = [
                [
                    row.quantity,
                    row.method,
                    number(row.lower, 5),
                    number(row.upper, 5),
                    notes.mark(row.status, row.reason),
                ]
                for row in self.intervals
            ]
            blocks.append(Table(["quantity", "method", *ends, "status"], rows, ends, keys=1))
        return [*blocks, notes.lines(), self._how()]
