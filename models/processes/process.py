"""What a process is: how units are observed, stated apart from the distribution of their lives."""

import abc
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.families.family import Family
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.priors.defaults import DefaultRules
from lifebayes.models.structure.design.completion import observed_under
from lifebayes.models.structure.stated.allocation import Allocation
from lifebayes.models.structure.stated.structure import Structure


class Scheme(Protocol):
    """The way in which some data were observed. As text, it ends a sentence on simulated tests."""

    @property
    def data(self) -> LifeData: ...

    @property
    def resolution(self) -> float:
        """The step to which times were rounded, or 0."""

    def simulate(
        self, family: Family, truth: Values, effects: Array | None, replicates: int, generator: np.random.Generator
    ) -> Batch:
        """New data, observed in that way. `truth` and the (replicate, group) `effects` differ by replicate."""


@dataclass(frozen=True)
class Process(abc.ABC):
    """It serves any family: built in, typed, wrapped, or with formulas, groups, causes and random effects."""

    name: str
    repairs: ClassVar[bool] = False
    """Whether a unit runs on after it fails."""
    reads_wear: ClassVar[bool] = False
    """Whether its rows are readings of wear, and not failures."""
    keeps_its_age: ClassVar[bool] = True
    """Whether each row is a life of the model's family, at the ages that it shows."""
    observed: ClassVar[str] = "time"
    """The name of a PyMC model's observed variable."""

    @property
    def in_words(self) -> str:
        return self.name

    def keywords(self) -> dict[str, Any]:
        """Those of a `Model` that state it."""
        return {"repair" if self.repairs else "process": self.name}

    def settled(
        self, structure: Structure, fixed: Collection[str], data: LifeData | None
    ) -> "tuple[Process, Family, Structure] | None":
        """For one that brings its own family: itself, that family and the structure, in the light of any rows."""
        return None

    def check(self, data: LifeData, structure: Structure) -> None:
        """Refuse rows that it cannot have given, if a rival could."""
        return

    def guesses(self, family: Family, batch: Batch) -> Sequence[Values]:
        """Of that family's parameters, unless its own guesses from a `first_look` will do."""
        return []

    @abc.abstractmethod
    def rows(self, data: LifeData) -> LifeData:
        """The data as rows that are independent given the parameters, with any columns that their terms need.

        It refuses what the process cannot have produced. Applied to its own result, it must change nothing.
        """

    def completed(self, data: LifeData, allocation: Allocation, structure: Structure) -> LifeData:
        """The listed data, with the rows that their design implies."""
        return observed_under(allocation, structure, data)

    def extended(self, family: Family) -> Family:
        """The stated family with any parameters of the process. One family must always give the same object."""
        return family

    def of_rows(self, family: Family, columns: Collection[str]) -> Family:
        """That of which each row is a life with late entry, in data that have those columns."""
        return family

    @abc.abstractmethod
    def term(
        self, family: Family, kind: int, window: int, columns: Collection[str] = (), extras: tuple[str, ...] = ()
    ) -> Formula:
        """The log probability of a row of that kind and window, as a formula of its `columns` and the family's inputs.

        `extras` names any further numbers that the family's formulas are to be given.
        """

    def terms(self, family: Family, batch: Batch, extras: tuple[str, ...] = ()) -> list[Formula]:
        """One for each of the batch's `groups` of rows."""
        return [self.term(family, rows.kind, rows.window, rows.columns, extras) for rows in batch.groups]

    def own_ages(self, family: Family, columns: Values, parameters: Values) -> Array:
        """For each of these failures, the age at which the family's hazard gave it."""
        return columns["upper"]

    def summed(self, family: Family, batch: Batch) -> Batch:
        """Rows whose terms have the same sum, and are quicker to find."""
        return batch

    def log_hazard(self, family: Family, columns: Collection[str]) -> Formula | None:
        """At a row's age, if a failure's term is that plus a survivor's. A frailty is then integrated out quickly."""
        return None

    def default_rules(self, rules: DefaultRules) -> DefaultRules:
        return rules

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        """What these data do to the shape of the family's likelihood."""
        return Geometry()

    def life(self, family: Family) -> Family:
        """That of a new unit's life, for quantities and curves. One family must always give the same object."""
        return family

    def first_look(self, batch: Batch) -> Batch:
        """Rough lifetimes, from which default priors and starting values are taken."""
        return batch

    @abc.abstractmethod
    def simulate(
        self,
        design: Design,
        family: Family,
        truth: Values,
        generator: np.random.Generator,
        replicates: int,
        columns: Values | None = None,
    ) -> Batch:
        """Tests under a design, as `rows` would give them. `columns` has one value of each covariate."""

    @abc.abstractmethod
    def scheme_of(self, family: Family, data: LifeData, designs: Sequence[Design] | None) -> Scheme:
        """By the design of each row's test if those are known, and else as far as the data show it."""

    @abc.abstractmethod
    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        """A PyMC model's containers, each with an entry or a line for each row. "recorded" is what is observed."""

    @abc.abstractmethod
    def pymc_layout(self, data: LifeData) -> frozenset[int]:
        """A mark for each kind of term that the data need. One compiled model serves any data that need no other."""

    @abc.abstractmethod
    def add_to_pymc(self, family: Family, data: LifeData, given: Mapping[str, Tensor], dims: str | None) -> None:
        """Add the `observed` variable. `given` has the containers and the family's inputs."""
