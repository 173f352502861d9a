"""The process of life data: each unit is watched until it fails once, or is lost from view. Its covariates may
change."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design
from lifebayes.models.data.histories import in_order, joined_up, previous, refuse_pairs, telescoped, unit_name
from lifebayes.models.data.life_data import AT_ENTRY, UNIT, LifeData, RowError, refuse_rows
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.processes.failures import Succession
from lifebayes.models.processes.lifetimes.censoring import Censoring
from lifebayes.models.processes.lifetimes.in_pymc import add_lifetimes, containers_of, layout_of
from lifebayes.models.processes.lifetimes.likelihood import hazard_formula, row_formula
from lifebayes.models.processes.lifetimes.simulation import simulate_tests
from lifebayes.models.processes.process import Process, Scheme
from lifebayes.models.processes.watch import Watch

_LOG_LINEAR = ("weibull", "exponential")  # the log hazard is linear in some coordinates, in which the rest is concave


def _checked(data: LifeData) -> LifeData:
    if data.id is not None:  # with which a failure at its entry might have been a unit's second
        refuse_rows((data.entry == data.upper) & (data.entry > 0) & (data.count > 0), AT_ENTRY)
    return data


def _one_life_each(data: LifeData) -> LifeData:
    """Each row runs from its entry to its time with its own covariates, and only a unit's last may fail."""
    rows = in_order(data)
    repaired = "If it was repaired, add --repair minimal (in Python, repair), or another model of repair."
    if (is_many := rows.count > 1).any():
        fault = f"{unit_name(rows, is_many.argmax())} has a count above 1. {repaired} If not, leave the id out."
        raise RowError(np.flatnonzero(is_many).tolist(), fault, rows.row_name)
    has_failed = previous(np.isfinite(rows.upper), rows.columns[UNIT]) > 0
    refuse_pairs(rows, has_failed, "{unit} failed at {earlier}, and is seen again at {later}. " + repaired)
    rows = joined_up(rows, "Give each row the age at which it begins, in a column 'entry'.")
    if (is_empty := rows.entry == rows.upper).any():
        raise RowError(np.flatnonzero(is_empty).tolist(), AT_ENTRY, rows.row_name)
    return rows


class Lifetimes(Process):
    def rows(self, data: LifeData) -> LifeData:
        data = data.listed or data
        if data.are_readings:
            raise InputError("The data are readings of wear. Give a limit and a path, in place of a family.")
        if data.repair or data.were_gaps:
            raise InputError("The data are a log of repairs. Give a model of repair with --repair (in Python, repair).")
        return _one_life_each(data) if data.id is not None and data.has_histories else _checked(data)

    def term(
        self, family: Family, kind: int, window: int, columns: Collection[str] = (), extras: tuple[str, ...] = ()
    ) -> Formula:
        return row_formula(self.of_rows(family, columns), kind, window, extras)

    def summed(self, family: Family, batch: Batch) -> Batch:
        if UNIT not in batch.columns or family.discrete:
            return batch
        return telescoped(batch, [key for key in family.uses if key in batch.columns])

    def log_hazard(self, family: Family, columns: Collection[str]) -> Formula:
        return hazard_formula(self.of_rows(family, columns))

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        """Late entry or truncation can make a second maximum, and so can a failure that either cause may explain."""
        is_costly = EFFECT in family.covariates  # a wide search would take minutes, and selection alone needs none
        is_masked = False
        if family.causes:
            is_blamed = np.any([batch.columns[key] for key in family.causes], axis=0)
            is_masked = bool((np.isfinite(batch.upper) & (batch.count > 0) & ~is_blamed).any())
        return Geometry(one_maximum=(is_costly or not self._may_bend(family, batch)) and not is_masked)

    def _may_bend(self, family: Family, batch: Batch) -> bool:
        """Whether the rows' windows can take away the concavity that the family's likelihood may have."""
        if (
            UNIT in batch.columns
            and family.name in _LOG_LINEAR
            and not (batch.lower < batch.upper)[np.isfinite(batch.upper)].any()
        ):
            return False
        return any(rows.window for rows in batch.groups)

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
        if UNIT in data.columns:
            return Watch(data, Succession(most=1))
        return Censoring.like(family, data, designs)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        return containers_of(data)

    def pymc_layout(self, data: LifeData) -> frozenset[int]:
        return layout_of(data)

    def add_to_pymc(self, family: Family, data: LifeData, given: Mapping[str, Tensor], dims: str | None) -> None:
        add_lifetimes(family, layout_of(data), given, dims)


PROCESSES = (Lifetimes("lifetimes"),)
