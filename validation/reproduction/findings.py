"""What is found of one of the four papers, and how its tables are rerun."""

import csv
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.names import parse_design
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of
from lifebayes.validation.refereeing.paper_file import read_paper
from lifebayes.validation.refereeing.review import review
from lifebayes.validation.refereeing.verdicts import LIMIT, Cell
from lifebayes.validation.studies.runner import run
from lifebayes.validation.studies.spec import Spec
from lifebayes.validation.studies.summary import summarise


@dataclass(frozen=True)
class PaperClaim:
    claim: str
    outcome: str
    evidence: str

    @classmethod
    def by_count(cls, claim: str, holds: Any, what: str) -> "PaperClaim":
        """A claim that `holds` or not in each of some settings."""
        count = int(np.sum(holds))
        total = int(np.size(holds))
        outcome = "survives" if count == total else "survives in part" if count > total / 4 else "does not survive"
        return cls(claim, outcome, f"{what} in {count} of {total} settings.")


@dataclass
class Findings:
    title: str
    assumptions: list[str]
    cells: list[Cell] = field(default_factory=list)
    conclusions: list[PaperClaim] = field(default_factory=list)


@dataclass(frozen=True)
class Rerun:
    """How the tables are simulated."""

    replicates: int
    seed: int

    def sample(self, model: BoundModel, truth: Mapping[str, float], design: str) -> Batch:
        """A stream of its own for each setting."""
        stream = np.random.default_rng([self.seed, *f"{design}{sorted({**model.fixed, **truth}.items())}".encode()])
        return parse_design(design).simulate(
            lifetimes_of(model.family, {**model.fixed, **truth}), stream, self.replicates
        )

    def study(self, **keys: Any) -> xr.Dataset:
        spec = Spec({"replicates": self.replicates, "seed": self.seed, "intervals": False, **keys})
        return summarise(spec, run(spec, None, None, None, lambda done, total: None))

    def cells(self, name: str) -> list[Cell]:
        """The verdicts on a paper's file in this folder."""
        paper = tomllib.loads(resources.files(__package__).joinpath(f"{name}.toml").read_text(encoding="utf-8"))
        return review(read_paper(paper | {"seed": self.seed})[1], self.replicates, limit=LIMIT).cells


def printed_rows(name: str) -> list[dict[str, str]]:
    """A paper's figures, as text, so that their last digits are known."""
    return list(csv.DictReader(resources.files(__package__).joinpath(f"{name}.csv").read_text().splitlines()))
