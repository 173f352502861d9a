"""A family inside another: its parameters as functions of new ones, its times stretched, or its hazard multiplied."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.graphs.special import log1mexp, log1mexp_of_log, log_minus_log

Inputs = Mapping[str, Tensor]
"""A family's parameters and covariates, by name."""


def substituted(
    family: Family, parameters: Sequence[Parameter], inner: Callable[[Inputs], Inputs], covariates: Sequence[str] = ()
) -> Family:
    """The same lifetimes from other inputs. `inner` gives the family's own from those."""

    def through(formula: Callable[..., Tensor]) -> Callable[..., Tensor]:
        return lambda *arguments, **values: formula(*arguments, **inner(values))

    names = {parameter.name for parameter in parameters}
    derived = {p.name: (p, lambda name=p.name, /, **values: values[name]) for p in family.parameters} | {
        **family.derived
    }
    return Family(
        family.name,
        tuple(parameters),
        log_sf=through(family.log_sf),
        log_hazard=through(family.log_hazard),
        log_quantile=through(family.log_time_at),
        log_life=through(family.log_life_after),
        log_pdf=family.log_pdf and through(family.log_pdf),
        log_cdf=family.log_cdf and through(family.log_cdf),
        log_share_between=family.log_share_between and through(family.log_share_between),
        log_susceptible=family.log_susceptible and through(family.log_susceptible),
        log_mcf=family.log_mcf and through(family.log_mcf),
        log_intensity=family.log_intensity and through(family.log_intensity),
        overshoot=family.overshoot and through(family.overshoot),
        wrappers=family.wrappers,
        geometry=family.geometry.reparametrised(),
        in_prose=family.in_prose,
        support=family.support,
        statement=family.statement,
        rough_tail=family.rough_tail,
        onset=family.onset,
        discrete=family.discrete,
        covariates=tuple(covariates),
        causes=tuple(key for key in family.causes if key in covariates),
        derived={name: (p, through(value)) for name, (p, value) in derived.items() if name not in names},
    )


def renamed_parameter(parameter: Parameter, names: Mapping[str, str]) -> Parameter:
    default = parameter.default
    if isinstance(default, TimeScale) and default.times:
        default = replace(default, times=names[default.times])
    return replace(parameter, name=names[parameter.name], default=default)


def renamed(family: Family, names: Mapping[str, str]) -> Family:
    """`names` has a new one for each parameter."""
    if all(old == new for old, new in names.items()):
        return family
    parameters = [renamed_parameter(parameter, names) for parameter in family.parameters]
    other = substituted(family, parameters, lambda values: {old: values[new] for old, new in names.items()})

    def start(centre: Any, spread: Any) -> dict[str, Any]:
        return {names[old]: value for old, value in family.start(centre, spread).items()}  # type: ignore[misc]

    onset = names[family.onset] if isinstance(family.onset, str) else family.onset
    geometry = family.geometry.renamed(dict(names))
    return replace(other, start=family.start and start, onset=onset, geometry=geometry, derived={})


def with_covariates_at(family: Family, values: Mapping[str, float]) -> Family:
    """Any that are left out stay covariates."""
    known = {name: pt.constant(x, dtype="float64") for name, x in values.items() if name in family.covariates}
    left = [name for name in family.covariates if name not in known]
    return substituted(family, family.parameters, lambda given: {**given, **known}, left)


def accelerated(family: Family, log_factor: Callable[[Inputs], Tensor]) -> Family:
    """Every lifetime is multiplied by the factor."""

    def at_own_age(formula: Callable[..., Tensor], is_rate: bool = False) -> Callable[..., Tensor]:
        def at(t: Tensor, /, **values: Tensor) -> Tensor:
            found = formula(pt.exp(pt.log(t) - log_factor(values)), **values)
            return found - log_factor(values) if is_rate else found

        return at

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        return other.log_life_after(age, **values) if age else family.log_life_after(0.0, **values) + log_factor(values)

    other = replace(
        family,
        log_sf=at_own_age(family.log_sf),
        log_cdf=at_own_age(family.log_failed_by),
        log_hazard=at_own_age(family.log_hazard, is_rate=True),
        log_pdf=at_own_age(family.log_density, is_rate=True),
        log_quantile=lambda log_sf, /, **values: family.log_time_at(log_sf, **values) + log_factor(values),
        log_life=None,
        log_mean=None,
    )
    return replace(other, log_life=log_life)


def with_hazard_times(family: Family, log_factor: Callable[[Inputs], Tensor]) -> Family:
    """The hazard at every age is multiplied by the factor."""

    def log_cdf(t: Tensor, /, **values: Tensor) -> Tensor:
        log_cumulative = log_minus_log(family.log_sf(t, **values), family.log_failed_by(t, **values))
        return log1mexp_of_log(log_cumulative + log_factor(values))

    def log_susceptible(**values: Tensor) -> Tensor:
        assert family.log_susceptible
        return log1mexp(log1mexp(family.log_susceptible(**values)) * pt.exp(log_factor(values)))

    return replace(
        family,
        log_sf=lambda t, /, **values: family.log_sf(t, **values) * pt.exp(log_factor(values)),
        log_cdf=log_cdf,
        log_hazard=lambda t, /, **values: family.log_hazard(t, **values) + log_factor(values),
        log_quantile=lambda log_sf, /, **values: family.log_time_at(log_sf * pt.exp(-log_factor(values)), **values),
        log_susceptible=family.log_susceptible and log_susceptible,
        log_pdf=None,
        log_life=None,
        log_mean=None,
    )
