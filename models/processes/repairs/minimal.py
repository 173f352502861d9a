"""Minimal repair leaves a unit as bad as old. Its failures are a Poisson process, whose intensity is the hazard."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import replace

import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.histories import COUNTED
from lifebayes.models.data.life_data import INTERVAL, LEFT, LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.wrapping import Inputs, substituted
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.special import log_minus_log
from lifebayes.models.processes.failures import Succession
from lifebayes.models.processes.lifetimes.in_pymc import add_lifetimes, containers_of, layout_of
from lifebayes.models.processes.repairs.process import RepairProcess


@functools.lru_cache(maxsize=256)
def _with_counts(family: Family) -> Family:
    """Its formulas also take a row's number of counted failures, which they do not read."""

    def own(values: Inputs) -> Inputs:
        return {name: x for name, x in values.items() if name != COUNTED}

    return substituted(family, family.parameters, own, (*family.covariates, COUNTED))


def _log_poisson(family: Family, lower: Tensor | None, upper: Tensor, values: Inputs) -> Tensor:
    """The log probability of the number of failures between two ages, over that number."""
    expected = (0.0 if lower is None else family.log_sf(lower, **values)) - family.log_sf(upper, **values)
    return pt.log(expected) - (expected + pt.gammaln(values[COUNTED] + 1)) / values[COUNTED]


@functools.lru_cache(maxsize=1024)
def _count_formula(family: Family, kind: int, extras: tuple[str, ...]) -> Formula:
    def term(lower: Tensor, upper: Tensor, **values: Tensor) -> Tensor:
        return _log_poisson(family, lower if kind == INTERVAL else None, upper, values)

    return Formula.trace(term, ("lower", "upper", *family.inputs, *extras))


@functools.lru_cache(maxsize=1024)
def _repaired(family: Family) -> Family:
    def log_mcf(t: Tensor, /, **values: Tensor) -> Tensor:
        return log_minus_log(family.log_sf(t, **values), family.log_failed_by(t, **values))

    return replace(family, log_mcf=log_mcf, log_intensity=family.log_hazard)


class MinimalRepair(RepairProcess):
    @property
    def in_words(self) -> str:
        return "minimal repair"

    def succession(self, family: Family) -> Succession:
        return Succession()

    def life(self, family: Family) -> Family:
        return _repaired(family)

    def term(
        self, family: Family, kind: int, window: int, columns: Collection[str] = (), extras: tuple[str, ...] = ()
    ) -> Formula:
        if kind not in (LEFT, INTERVAL):
            return super().term(family, kind, window, columns, extras)
        if family.causes:
            raise InputError(
                "Failures that were only counted cannot be given causes. Fit each cause's counts by itself."
            )
        return _count_formula(_with_counts(family), kind, extras)

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        return containers_of(data) | {"counted": data.columns.get(COUNTED, 0 * data.count)}

    def add_to_pymc(self, family: Family, data: LifeData, given: Mapping[str, Tensor], dims: str | None) -> None:
        if COUNTED in data.columns:
            add_lifetimes(
                _with_counts(family), layout_of(data), {**given, COUNTED: given["counted"]}, dims, _log_poisson
            )
        else:
            super().add_to_pymc(family, data, given, dims)


PROCESSES = (MinimalRepair("minimal"),)
