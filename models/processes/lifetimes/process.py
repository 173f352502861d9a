"""The process of life data: each unit is watched until it fails once, or is lost from view."""

from collections.abc import Mapping, Sequence

import numpy as np

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.processes.lifetimes.censoring import Censoring
from lifebayes.models.processes.lifetimes.in_pymc import add_lifetimes, containers_of, layout_of
from lifebayes.models.processes.lifetimes.likelihood import hazard_formula, row_formula
from lifebayes.models.processes.lifetimes.simulation import simulate_tests
from lifebayes.models.processes.process import Process, Scheme


class Lifetimes(Process):
    def rows(self, data: LifeData) -> LifeData:
        if data.has_histories:
            raise InputError(
                "Some units have several rows, or a count above 1, but this model gives each unit one life. "
                "Keep one row for each id; or if the rows are all of other units, leave the id out."
            )
        return data

    def term(self, family: Family, kind: int, window: int, extras: tuple[str, ...] = ()) -> Formula:
        return row_formula(family, kind, window, extras)

    def log_hazard(self, family: Family) -> Formula:
        return hazard_formula(family)

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        """Late entry or truncation can make a second maximum, and so can a failure that either cause may explain."""
        is_selected = any(rows.window for rows in batch.groups)
        is_costly = EFFECT in family.covariates  # a wide search would take minutes, and selection alone needs none
        is_masked = False
        if family.causes:
            is_blamed = np.any([batch.columns[key] for key in family.causes], axis=0)
            is_masked = bool((np.isfinite(batch.upper) & (batch.count > 0) & ~is_blamed).any())
        return Geometry(one_maximum=(is_costly or not is_selected) and not is_masked)

    def simulate(
        self,
        design: Design,
        family: Family,
        truth: Values,
        generator: np.random.Generator,
        replicates: int,
        columns: Values | None = None,
    ) -> Batch:
        return simulate_tests(design, family, truth, generator, replicates, columns)

    def scheme_of(self, family: Family, data: LifeData, designs: Sequence[Design] | None) -> Scheme:
        return Censoring.like(family, data, designs)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        return containers_of(data)

    def pymc_layout(self, data: LifeData) -> frozenset[int]:
        return layout_of(data)

    def add_to_pymc(self, family: Family, data: LifeData, given: Mapping[str, Tensor], dims: str | None) -> None:
        add_lifetimes(family, layout_of(data), given, dims)


PROCESS = Lifetimes("lifetimes")
