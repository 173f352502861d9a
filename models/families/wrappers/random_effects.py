"""Normal effects that the units of a group share. To a family each is one more covariate, which is not observed."""

import functools
import itertools
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.families.family import Family
from lifebayes.models.families.numerical_quantiles import extreme, flattened, invert
from lifebayes.models.families.roots import on_columns
from lifebayes.models.families.wrappers.normal_average import log_average
from lifebayes.models.families.wrappers.parts import allowing_for_immortals
from lifebayes.models.families.wrappers.wrapping import Inputs, substituted, with_covariates_at
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, to_floats, to_logs
from lifebayes.models.graphs.power_tail import VAST, is_too_heavy

EFFECT = "[effect]"
"""The covariate that holds a row's effect, in standard deviations."""
GROUP = "[group]"
"""That which holds the number of its group."""
_BLOCK = 1000  # points at a time, to bound the memory
_RAREST = 1e60  # an effect whose log density is still nothing beside the vast log time
_EARLY = 0.02  # a cumulative hazard below which the share failed is averaged, and not the share left


def effect_key(place: int) -> str:
    """As `EFFECT`, for any of a model's effects."""
    return f"[effect {place + 1}]" if place else EFFECT


def group_key(place: int) -> str:
    """As `GROUP`. The groups are numbered on from one effect to the next, so that one vector holds all the effects."""
    return f"[group {place + 1}]" if place else GROUP


def effects_among(names: Collection[str]) -> list[str]:
    return list(itertools.takewhile(names.__contains__, map(effect_key, itertools.count())))


def with_effects(columns: Mapping[str, Array], effects: Array | None) -> dict[str, Array]:
    """The columns, and each row's own of the (set, group) `effects`, if there are any."""
    found = dict(columns)
    if effects is None:
        return found
    for place in itertools.takewhile(lambda k: group_key(k) in columns, itertools.count()):
        groups = np.atleast_2d(columns[group_key(place)]).astype(int)
        found[effect_key(place)] = np.take_along_axis(
            effects, np.broadcast_to(groups, (len(effects), groups.shape[1])), 1
        )
    return found


def without_effects(columns: Mapping[str, Array]) -> dict[str, Array]:
    """What is seen of simulated units."""
    return {key: x for key, x in columns.items() if key not in effects_among(columns)}


def with_effect_called(family: Family, key: str) -> Family:
    """The same, in which that covariate is called `EFFECT`. It must have none of that name."""
    covariates = [EFFECT if name == key else name for name in family.covariates]

    def inner(values: Inputs) -> Inputs:
        return {key if name == EFFECT else name: x for name, x in values.items()}

    return family if key == EFFECT else substituted(family, family.parameters, inner, covariates)


def _average(formula: Formula, columns: Mapping[str, Array]) -> Array:
    """For flat columns of floats."""

    def block(start: int) -> Array:
        some = {name: x[start : start + _BLOCK, None, None] for name, x in columns.items()}

        def integrand(z: Array, sets: Array) -> Array:
            return np.broadcast_to(formula({name: x[sets] for name, x in some.items()} | {EFFECT: z}), z.shape)

        return log_average(integrand, (min(_BLOCK, size - start), 1))[:, 0]

    size = len(next(iter(columns.values())))
    return np.concatenate([np.zeros(0), *map(block, range(0, size, _BLOCK))])


def _operation(function: Callable[[dict[str, Array]], Array], *formulas: Formula) -> Callable[..., Tensor]:
    """A function of flat columns, as one of the tensors that the formulas use."""
    return on_columns(function, list(dict.fromkeys(name for x in formulas for name in x.uses if name != EFFECT)))


def averaged(log_term: Callable[..., Tensor], names: Sequence[str]) -> Callable[..., Tensor]:
    """The log mean of exp(`log_term`) over a standard normal `EFFECT`. Both take the tensors in `names` by keyword."""
    formula = Formula.trace(log_term, (*names, EFFECT))
    return _operation(functools.partial(_average, formula), formula)


def _has_endless_groups(log_sf: Formula, names: Sequence[str], *values: Numeric) -> Array:
    """1 where groups too rare for any rule to reach make the mean life infinite, as an effect on a shape may."""
    shape, flat = flattened(*values)
    given = {name: to_logs(x) for name, x in zip(names, flat, strict=True)} | {"t": LogArray(1.0, VAST)}
    heights = (VAST + to_floats(log_sf(given | {EFFECT: to_logs(np.float64(z))})) for z in (-_RAREST, _RAREST))
    is_endless = np.logical_or(*map(is_too_heavy, heights)) & ~extreme(flat)
    return 1.0 * is_endless.reshape(shape)


def in_a_new_group(family: Family) -> Family:
    """The lifetimes of a unit whose group has not been seen. Its derived parameters are those of the median group."""
    typical = with_covariates_at(family, {EFFECT: 0.0})
    density, failed, survived = (
        Formula.trace(lambda t, each=each, **values: each(t, **values), ("t", *family.inputs))
        for each in (family.log_density, family.log_failed_by, family.log_sf)
    )

    def log_survival(columns: dict[str, Array]) -> Array:
        found = _average(survived, columns)
        early = found > -_EARLY
        found[early] = np.log1p(-np.exp(_average(failed, {name: x[early] for name, x in columns.items()})))
        return found

    def of_age(operation: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return lambda t, /, **values: operation(t=t, **values)

    log_pdf, log_cdf = (of_age(_operation(functools.partial(_average, each), each)) for each in (density, failed))
    log_sf = of_age(_operation(log_survival, survived, failed))
    at_multiple = Formula.trace(lambda t, age, **values: log_sf(t * age, **values), ("t", "age", *typical.inputs))
    names = at_multiple.uses
    inverse = ArrayOp(functools.partial(invert, lambda *x: at_multiple(dict(zip(names, x, strict=True)))))

    def log_quantile(target: Tensor, /, **values: Tensor) -> Tensor:
        """The search starts at the median group's."""
        log_age = typical.log_time_at(target, **values)
        log_age = pt.switch(log_age < np.inf, log_age, 0.0)
        return log_age + inverse(target, pt.exp(log_age), *(values[name] for name in names[2:]))

    has_endless_groups = ArrayOp(functools.partial(_has_endless_groups, survived, typical.inputs))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        def log_area(**given: Tensor) -> Tensor:
            return family.log_life_after(age, **given) + (family.log_sf(np.float64(age), **given) if age else 0.0)

        mean = averaged(log_area, typical.inputs)(**values) - (log_sf(np.float64(age), **values) if age else 0.0)
        return pt.switch(has_endless_groups(*map(values.get, typical.inputs)), np.inf, mean)

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        return log_pdf(t, **values) - log_sf(t, **values)

    formulas = {"log_sf": log_sf, "log_cdf": log_cdf, "log_pdf": log_pdf, "log_hazard": log_hazard}
    for name in ("log_mcf", "log_intensity"):
        if own := getattr(family, name):
            formulas[name] = of_age(averaged(lambda t, own=own, **values: own(t, **values), ("t", *typical.inputs)))
    new = replace(typical, **formulas, log_quantile=log_quantile, log_life=log_life)  # type: ignore[arg-type]
    if not family.log_susceptible or EFFECT not in Formula.trace(family.log_susceptible, family.inputs).uses:
        return new
    return allowing_for_immortals(replace(new, log_susceptible=averaged(family.log_susceptible, typical.inputs)))
