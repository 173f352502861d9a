"""Priors on quantiles, such as a B10 life in use. Each takes the place of the prior on one unknown scale."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.families.wrappers.wrapping import Inputs, substituted
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.priors.on_quantile import PriorAbove, quantile_prior, share_named
from lifebayes.models.priors.prior import Prior
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.stated.conditions import Condition, Placed, placed
from lifebayes.models.structure.unknowns.unknowns import Unknowns
from lifebayes.models.syntax.terms import spell


def priors_on_quantiles(
    given: Mapping[str, Any], unknowns: Unknowns, conditioning: Conditioning
) -> tuple[dict[str, Prior], dict[str, Any]]:
    """The priors that these statements replace, by unknown; and each statement by the standard name of its subject."""
    priors: dict[str, Prior] = {}
    subjects: dict[str, Any] = {}
    for key, statement in given.items():
        place = Placed.read(key)
        share = share_named(place.what)
        assert share
        for condition in _conditions(place, conditioning):
            name = placed(spell("quantile", [share]), condition)
            family = _in_the_unknowns(conditioning.life_at(name, condition), unknowns)
            if priors.keys() & family.names:
                raise InputError("Only one quantile can have a prior. Keep one, and give the shape a prior of its own.")
            taken = {each for each in family.names if not unknowns.has_default(each)}
            prior = quantile_prior(family, share, name, statement, taken)
            priors |= {prior.parameter.name: prior} | _cut_to_reach(family, share, name, unknowns)
            subjects[name] = statement
    return priors, subjects


def _conditions(place: Placed, conditioning: Conditioning) -> list[Condition]:
    """A prior that names no group is that of each, as a parameter's is."""
    conditioning.placed({}, [place.at] if place.at else [], [])  # which refuses a condition where there can be none
    condition = conditioning.checked(place.at or {})
    by = conditioning.structure.by
    if not by or by in condition:
        return [condition]
    return [conditioning.checked(condition | {by: group.level}) for group in conditioning.regression.groups]


def _in_the_unknowns(life: Family, unknowns: Unknowns) -> Family:
    """The same lifetimes, with the unknowns and the fixed values that they depend on as their parameters."""
    regression = unknowns.regression
    if regression.is_plain:
        return life
    if any(family.geometry.swaps for family in unknowns.families):
        raise InputError(
            "With a formula, groups or causes, like parts need like priors, so a quantile can have none. "
            "Put the priors on the parameters."
        )
    used = unknowns.definitions.behind(life.uses)
    known = {p.name: p for p in regression.parameters} | {x: prior.parameter for x, prior in unknowns.priors.items()}
    parameters = [_with_own_exponent(known[name], unknowns) for name in known if name in used]

    def inner(values: Inputs) -> Inputs:
        unused = dict.fromkeys(life.names, pt.constant(np.float64(1)))
        return unused | {**values, **unknowns.definitions(values)}

    return substituted(life, parameters, inner)


def _with_own_exponent(parameter: Parameter, unknowns: Unknowns) -> Parameter:
    """A scale in units of time ** shape is no simple power of life, if that shape has a formula."""
    scale = parameter.default
    if isinstance(scale, TimeScale) and scale.times and scale.times not in unknowns.regression.family.names:
        return replace(parameter, default=replace(scale, exact=False))
    return parameter


def _cut_to_reach(family: Family, share: float, name: str, unknowns: Unknowns) -> dict[str, Prior]:
    """Whoever states that quantile holds that at least its share of the units can fail."""
    if not family.log_susceptible:
        return {}
    formula = Formula.trace(family.log_susceptible, family.names)
    if len(formula.uses) != 1 or not np.isclose(formula({formula.uses[0]: np.float64(share)}), np.log(share)):
        return {}
    (susceptible,) = formula.uses
    whole = unknowns.priors.get(susceptible)
    if (whole.support({})[1] if whole else unknowns.said[susceptible]) <= share:
        raise InputError(
            f"By '{susceptible}', too few units ever fail for '{name}' to be finite. Choose an earlier one."
        )
    return {susceptible: PriorAbove(whole.parameter, whole, share)} if whole and not whole.hyperpriors else {}
