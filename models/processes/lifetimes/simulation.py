"""Random life tests under a design."""

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Ages, Design
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import without_effects


def lifetimes_of(family: Family, truth: Values, columns: Values | None = None) -> Ages:
    """`truth` holds each parameter as one number, or as a float or `LogArray` vector with one for each replicate."""

    @quietly
    def lifetimes(hazard: Array) -> Array:
        times = np.exp(family.at_each("log_time_at", -hazard, truth, columns))
        return np.round(times) if family.discrete else times

    return lifetimes


def simulate_tests(
    design: Design,
    family: Family,
    truth: Values,
    generator: np.random.Generator,
    replicates: int,
    columns: Values | None = None,
) -> Batch:
    """`truth` is as for `lifetimes_of`. `columns` has each covariate: for all, by replicate, or by a pooled unit."""
    if columns:
        batch = _simulated(design, lifetimes_of(family, truth, columns), family, generator, replicates)
        return batch.changed(
            **{key: np.broadcast_to(x, batch.count.shape) for key, x in without_effects(columns).items()}
        )
    return _simulated(design, lifetimes_of(family, truth), family, generator, replicates)


def _simulated(
    design: Design, lifetimes: Ages, family: Family, generator: np.random.Generator, replicates: int
) -> Batch:
    if not family.discrete:
        return design.simulate(lifetimes, generator, replicates)
    if not design.allows_ties:
        raise InputError(
            f"{design.name} takes the failures one at a time, but discrete lifetimes are often tied. "
            "Use a complete, Type I, Type II, hybrid, random or inspection design."
        )
    batch = design.simulate(lifetimes, generator, replicates)
    # A survivor at 0 would count as never watched, but these outlived that period.
    return batch.changed(lower=np.where((batch.lower == 0) & np.isinf(batch.upper), 0.5, batch.lower))
