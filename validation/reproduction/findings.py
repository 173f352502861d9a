"""A printed figure beside its recomputation, and the verdict on it."""

import csv
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.design_names import parse_design
from lifebayes.models.model import Model
from lifebayes.models.simulation import lifetimes_of
from lifebayes.validation.studies.runner import run
from lifebayes.validation.studies.spec import Spec
from lifebayes.validation.studies.summary import summarise

AGREES, DIFFERS, IMPOSSIBLE, UNCHECKED = VERDICTS = ("agrees", "differs", "impossible", "cannot be checked")
LIMIT = 3.0
"""Standard errors of the difference between two runs of the same length."""


@dataclass(frozen=True)
class Average:
    value: float
    error: float = 0.0
    failed: int = 0
    """Replicates that gave no number."""

    @classmethod
    @quietly
    def of(cls, values: Array) -> "Average":
        kept = values[~np.isnan(values)]
        if len(kept) < 2:
            return cls(math.nan, math.nan, len(values) - len(kept))
        return cls(float(kept.mean()), float(kept.std(ddof=1) / math.sqrt(len(kept))), len(values) - len(kept))

    @classmethod
    def in_study(cls, cell: xr.Dataset, measure: str) -> "Average":
        return cls(cell[measure].item(), cell[f"{measure}_se"].item(), cell["failed"].item())

    def below(self, other: "Average") -> bool:
        """Beyond noise."""
        return other.value - self.value > LIMIT * math.hypot(self.error, other.error)


MISSING = Average(math.nan, math.nan)


@dataclass(frozen=True)
class Cell:
    table: str
    setting: str
    figure: str
    printed: str
    recomputed: float
    """By the paper's own method."""
    error: float
    failed: int
    correct: float
    """By the exact method, where the paper's is another."""
    correct_failed: int
    verdict: str
    reason: str


def rounding(printed: str) -> float:
    """Half a unit in the last printed place."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


def judged(
    place: tuple[str, str, str],
    printed: str,
    recomputed: Average = MISSING,
    correct: Average = MISSING,
    *,
    impossible: str | None = None,
    unchecked: str | None = None,
) -> Cell:
    """`place` is the table, the setting and the figure's name. The keywords are reasons that settle the verdict."""
    gap, noise = float(printed) - recomputed.value, math.sqrt(2) * recomputed.error
    if impossible or unchecked:
        verdict, reason = (IMPOSSIBLE, impossible) if impossible else (UNCHECKED, str(unchecked))
    elif math.isnan(gap):
        verdict, reason = DIFFERS, "The paper's own method gives no number here."
    elif abs(gap) <= LIMIT * noise + rounding(printed):
        verdict, reason = AGREES, "Within rounding" + (" and Monte Carlo error" if noise else "") + "."
    else:
        apart = f", {abs(gap) / noise:.0f} standard errors away" if noise else ""
        verdict, reason = (
            DIFFERS,
            f"The print is {float(printed) / recomputed.value:.3g} times the recomputed value{apart}.",
        )
    numbers = recomputed.value, recomputed.error, recomputed.failed, correct.value, correct.failed
    table, setting, figure = place
    return Cell(table, setting, figure, printed, *numbers, verdict, reason)


@dataclass(frozen=True)
class Conclusion:
    claim: str
    outcome: str
    evidence: str

    @classmethod
    def by_count(cls, claim: str, holds: Any, what: str) -> "Conclusion":
        """A claim that `holds` or not in each of some settings."""
        count, total = int(np.sum(holds)), int(np.size(holds))
        outcome = "survives" if count == total else "survives in part" if count > total / 4 else "does not survive"
        return cls(claim, outcome, f"{what} in {count} of {total} settings.")


@dataclass
class Findings:
    title: str
    assumptions: list[str]
    cells: list[Cell] = field(default_factory=list)
    conclusions: list[Conclusion] = field(default_factory=list)


@dataclass(frozen=True)
class Rerun:
    """How the tables are simulated."""

    replicates: int
    seed: int

    def sample(self, model: Model, truth: Mapping[str, float], design: str) -> Batch:
        """A stream of its own for each setting."""
        stream = np.random.default_rng([self.seed, *f"{design}{sorted({**model.fixed, **truth}.items())}".encode()])
        return parse_design(design).simulate(
            lifetimes_of(model.family, {**model.fixed, **truth}), stream, self.replicates
        )

    def study(self, **keys: Any) -> xr.Dataset:
        spec = Spec({"replicates": self.replicates, "seed": self.seed, "intervals": False, **keys})
        return summarise(spec, run(spec, None, None, None, lambda done, total: None))


def printed_rows(name: str) -> list[dict[str, str]]:
    """A paper's figures, as text, so that their last digits are known."""
    return list(csv.DictReader(resources.files(__package__).joinpath(f"{name}.csv").read_text().splitlines()))
