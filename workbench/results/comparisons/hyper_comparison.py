"""What `compare_hyper` returns."""

from dataclasses import dataclass

import pandas as pd

from lifebayes.output.blocks import Block, Notes, Table, number
from lifebayes.output.cautions import Line
from lifebayes.output.displayed import Displayed


@dataclass(frozen=True, eq=False, repr=False)
class HyperComparison(Displayed):
    """`risk` is each approach's own posterior risk. `common_risk` is its estimate's expected loss under the
    hierarchical posterior, which is what the stated hyperprior and the data imply."""

    _title = "Bayes, E-Bayes and hierarchical estimates"

    _heading: list[Line]
    _frame: pd.DataFrame

    def to_pandas(self) -> pd.DataFrame:
        """One row for each quantity, loss and approach."""
        return self._frame.copy()

    def _blocks(self) -> list[Block]:
        notes = Notes()
        numeric = ["estimate", "own risk", "common risk"]
        rows = [
            [
                r.quantity,
                r.loss,
                r.approach,
                *map(number, (r.value, r.risk, r.common_risk)),
                notes.mark(r.status, r.reason),
            ]
            for r in self._frame.fillna({"reason": ""}).itertuples()
        ]
        key = (
            "Own risks are under different posteriors: for E-Bayes, the hyperprior's average of the posterior risk. "
            "Common risks are all under the hierarchical posterior, so they can be compared; there its own estimate "
            "is the best by definition."
        )
        table = Table(["quantity", "loss", "approach", *numeric, "status"], rows, numeric, keys=2)
        return [self._heading, table, notes.lines(), [key]]
