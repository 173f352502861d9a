"""A normal effect that the units of a group share. To a family it is one more covariate, which is not observed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrapping import with_covariates_at
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.structure.normal_average import log_average

EFFECT, GROUP = "[effect]", "[group]"
"""The covariates that hold a row's effect, in standard deviations, and the number of its group."""
_BLOCK = 2000


def with_effects(columns: Mapping[str, Array], effects: Array | None) -> dict[str, Array]:
    """The columns, and each row's own of the (set, group) `effects`, if there are any."""
    if effects is None:
        return dict(columns)
    groups = np.atleast_2d(columns[GROUP]).astype(int)
    return {**columns, EFFECT: np.take_along_axis(effects, np.broadcast_to(groups, (len(effects), groups.shape[1])), 1)}


def averaged(log_term: Callable[..., Tensor], names: Sequence[str]) -> Callable[..., Tensor]:
    """The log mean of exp(`log_term`) over a standard normal `EFFECT`. Both take the tensors in `names` by keyword."""
    formula = Formula.trace(log_term, (*names, EFFECT))
    used = [name for name in formula.uses if name != EFFECT]

    def block(columns: Sequence[Array]) -> Array:
        def integrand(z: Array, sets: Array) -> Array:
            given = {name: x[sets, None, None] for name, x in zip(used, columns, strict=True)}
            return np.broadcast_to(formula(given | {EFFECT: z}), z.shape)

        return log_average(integrand, (len(columns[0]), 1))[:, 0]

    def average(*operands: Numeric) -> Array:
        arrays = np.broadcast_arrays(*(to_floats(each, lossy=False) for each in operands))
        flat = [each.ravel() for each in arrays]
        parts = [block([x[k : k + _BLOCK] for x in flat]) for k in range(0, len(flat[0]), _BLOCK)]
        return np.concatenate([np.zeros(0), *parts]).reshape(arrays[0].shape)

    operation = ArrayOp(average)
    return lambda **values: operation(*(values[name] for name in used))


def in_a_new_group(family: Family) -> Family:
    """The lifetimes of a unit whose group has not been seen. Its derived parameters are those of the median group."""
    typical = with_covariates_at(family, {EFFECT: 0.0})

    def of_age(formula: Callable[..., Tensor]) -> Callable[..., Tensor]:
        average = averaged(lambda t, **values: formula(t, **values), ("t", *typical.inputs))
        return lambda t, /, **values: average(t=t, **values)

    log_pdf, log_cdf, log_late = map(of_age, (family.log_density, family.log_failed_by, family.log_sf))

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        early = log_cdf(t, **values)
        return pt.switch(early < -3, pt.log1p(-pt.exp(early)), log_late(t, **values))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        def log_area(**given: Tensor) -> Tensor:
            return family.log_life_after(age, **given) + (family.log_sf(np.float64(age), **given) if age else 0.0)

        return averaged(log_area, typical.inputs)(**values) - (log_sf(np.float64(age), **values) if age else 0.0)

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        return log_pdf(t, **values) - log_late(t, **values)

    return replace(
        typical,
        log_sf=log_sf,
        log_cdf=log_cdf,
        log_pdf=log_pdf,
        log_hazard=log_hazard,
        log_quantile=None,
        log_life=log_life,
    )
