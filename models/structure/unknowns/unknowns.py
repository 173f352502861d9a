"""What the engines see of a regression, and its priors.

Coefficients on the data's own scale may be correlated to any degree: an intercept at the year 0, say. So the unknowns
are each parameter's value at the centre of the covariates, and the coefficients of orthonormal columns. Default
priors are put on those, and so do not depend on a covariate's units or origin, nor on a category's reference level.
A stated prior stays on the coefficient as it is printed.
"""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values
from lifebayes.models.errors import InputError, in_words
from lifebayes.models.families.family import Parameter, TimeScale
from lifebayes.models.families.wrappers.wrapping import Inputs, renamed
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.priors.coefficients import BelowBoundPrior, CentredPrior, DefaultSlopePrior
from lifebayes.models.priors.defaults import DefaultPrior, DefaultScalePrior
from lifebayes.models.priors.prior import Prior
from lifebayes.models.priors.statements import default_prior, is_jeffreys, jeffreys_priors, make_prior
from lifebayes.models.structure.design.covariates import Covariates
from lifebayes.models.structure.regression.centring import carriers, centre_of
from lifebayes.models.structure.regression.effects import Effect, correlation_from
from lifebayes.models.structure.regression.predictors import HAZARD, LIFE, Predictor, inverse_link, link
from lifebayes.models.structure.regression.regression import Onset, Regression, log_share_of
from lifebayes.models.structure.unknowns.definitions import Definitions, Rule
from lifebayes.models.structure.unknowns.threshold_bound import ThresholdBound

# The standard deviation of a default prior, for the effect of one standard deviation of a covariate: on a log life,
# on a log hazard or anything else that life is raised to a power in, and on a shape, a share or a threshold.
_ON_LIFE = 10.0
_ON_HAZARD = 20.0
_ON_SHAPE = 2.5
_FIRST_SPREAD = 0.3  # the share of its usual size at which a search begins the spread of a path's effect
_COLLINEAR = 1e-7


@dataclass(frozen=True)
class OnRatio:
    """What is stated of a slope by way of a ratio, whose logarithm is `factor` times the slope."""

    subject: str
    statement: Any
    factor: float


def _default_spread(predictor: Predictor) -> float:
    if predictor.parameter and predictor.parameter.leeway:
        return _ON_LIFE * predictor.parameter.leeway
    if predictor.moves_life:
        return _ON_LIFE / abs(predictor.moves_life)
    if not predictor.parameter:
        return _ON_HAZARD
    is_scale = isinstance(predictor.parameter.default, TimeScale) and not predictor.parameter.closed
    return _ON_HAZARD if is_scale else _ON_SHAPE


def spread_of(parameter: str) -> str:
    """The name of a guess at its standard deviation between groups, on the scale of its link."""
    return f"{parameter} (spread)"


def _step_of(predictor: Predictor) -> float:
    return (predictor.parameter and predictor.parameter.leeway) or 1.0


class Unknowns:
    def __init__(
        self, regression: Regression, covariates: Covariates, stated: Mapping[str, Any], fixed: Mapping[str, float]
    ) -> None:
        """`stated` and `fixed` go by the printed names."""
        self.regression = regression
        self.covariates = covariates
        self._stated = stated
        self._fixed = fixed
        self.said = {**stated, **fixed}
        """The prior or the value of each coefficient that has no default."""
        self.ratios = {slope: each for slope, each in stated.items() if isinstance(each, OnRatio)}
        self._rules: dict[str, Rule] = {}
        self._priors: dict[str, Prior] = {}
        self._means: dict[str, tuple[Array, float]] = {}
        self._standardised: dict[str, dict[str, dict[str, float]]] = {}
        is_separate = regression.is_plain or (
            regression.shares_nothing and not (regression.predictors or regression.causes)
        )
        if any(map(is_jeffreys, stated.values())) and not is_separate:
            raise InputError(
                "Jeffreys' prior is built in only for groups that share nothing. "
                "State the priors, for instance as log-uniform, or flat for a coefficient."
            )
        carried = self._carried()
        moved = {copy: x for copy, x in carried.items() if self._is_default(self._printed(copy))}
        centres = {
            p.name: centre_of(p.name) for p in regression.copies if p.name in moved or regression.predictor(p.name)
        }
        self.families = [
            renamed(part.family, {name: centres.get(copy, copy) for name, copy in part.names.items()})
            for part in regression.parts
        ]
        """Each part's, with its parameters at the centre. Default priors are theirs."""
        self._owners: dict[str, list[int]] = {}
        """For each parameter at the centre, the places of the parts that have it."""
        for place, family in enumerate(self.families):
            for name in family.names:
                self._owners.setdefault(name, []).append(place)
        self._centres = {p.name: centres.get(p.name, p.name) for p in regression.copies}
        for predictor in regression.predictors:
            self._add_slopes(predictor)
        for copy in regression.copies:
            self._add_copy(copy, moved.get(copy.name, []))
            self._add_stand_in(copy, carried.get(copy.name, []))
        self.bounds: list[ThresholdBound] = []
        for predictor, onset in regression.moving_onsets.items():
            self._bound_by_the_data(predictor, onset)
        for parameter in regression.parameters:
            if parameter.name not in self._priors and parameter.name not in fixed:
                self._add_effect(parameter)
        self.free = tuple(p.name for p in regression.parameters if p.name not in fixed)
        """As they are printed."""
        self.priors = {self._priors[name].parameter.name: self._priors[name] for name in self.free}
        """By unknown, in the same order."""
        of_bounds = (name for bound in self.bounds for name in bound.names)
        self.definitions = Definitions(self._rules, (*self.priors, *fixed, *of_bounds))
        """Of each printed coefficient that is not itself an unknown, and each parameter at the centre."""

    def has_default(self, unknown: str) -> bool:
        """Whether it is one, and no prior was stated for the coefficient that it stands for."""
        return unknown in self.priors and self._is_default(self.free[list(self.priors).index(unknown)])

    def prior_of(self, name: str) -> Prior:
        """That of the unknown which stands for a free coefficient."""
        return self._priors[name]

    def printed_prior(self, name: str) -> Prior | None:
        """That of one coefficient by itself, where it has one."""
        prior = self._priors[name]
        if isinstance(prior, DefaultSlopePrior):
            return make_prior(Parameter(name, "", -math.inf), f"normal(0, {prior.printed_spread!r})")
        return prior.stated if isinstance(prior, CentredPrior) and prior.stated.parameter.name == name else None

    def near(self, centres: Values, trends: Values) -> dict[str, Numeric]:
        """The unknowns, from each parameter at the centre, and from the slope of log life in each column."""
        found = {**centres, **self._fixed}
        is_centred = all(self._is_default(p.name) for p in self.regression.copies if isinstance(p.default, TimeScale))
        for each in self.regression.predictors:
            factor = 1 / each.moves_life if each.moves_life and (each.parameter or is_centred) else 0.0
            for slope, column in zip(each.slopes, each.columns, strict=True):
                found.setdefault(slope, factor * trends[column.key])
            for effect in each.effects if each.parameter and each.parameter.leeway else ():
                seen = centres.get(spread_of(self._centres[each.parameter.name]), 0.0)  # type: ignore[union-attr]
                usual = _FIRST_SPREAD * self._usual_spread(each, effect)
                found.setdefault(effect.spread, usual if effect.column else np.where(seen > 0, seen, usual))
            for name, weights in self._standardised[each.name].items():
                found[name] = sum(weight * found[slope] for slope, weight in weights.items())
            if each.parameter and (centre := self._centres[each.parameter.name]) in centres:
                height = Formula.trace(functools.partial(link, each.parameter), ["x"])({"x": centres[centre]})
                means, offset = self._means[each.name]
                shift = offset + sum(mean * found[slope] for mean, slope in zip(means, each.slopes, strict=True))
                found[f"{each.intercept} (centred)"] = height / each.power
                found[each.intercept] = height / each.power - shift
        return found | {ratio.subject: np.exp(ratio.factor * found[slope]) for slope, ratio in self.ratios.items()}

    def _add_effect(self, parameter: Parameter) -> None:
        """The spread of a random effect, a correlation of two, or a known group's own."""
        name = parameter.name
        default = parameter.default or "uniform(-1, 1)"
        for predictor in self.regression.predictors:
            for effect in (effect for effect in predictor.effects if effect.spread == name):
                default = f"gamma(1, {1 / self._usual_spread(predictor, effect):.3g})"
        unknown = parameter
        for effect in self.regression.effects if name not in self._stated else ():
            if name in effect.correlations[-1][1:]:
                unknown = replace(parameter, name=f"{name} (partial)")
                self._rules[name] = functools.partial(_correlation, effect, name, unknown.name)
        self._priors[name] = prior = make_prior(unknown, self._stated.get(name, default))
        if not prior.proper:
            raise InputError(f"An improper prior on {name} often makes the posterior improper. Use half-normal(1).")

    def _usual_spread(self, predictor: Predictor, effect: Effect) -> float:
        """The mean of its default prior. That of a slope is for one standard deviation of its term."""
        own = predictor.parameter and predictor.parameter.leeway
        usual = own or max(1.0, _default_spread(predictor) / _ON_LIFE)
        return usual / float(np.std(self.covariates.values(effect.column))) if effect.column else usual

    def _is_default(self, name: str) -> bool:
        return name not in self._stated and name not in self._fixed

    def unshared(self, names: Sequence[str]) -> list[str]:
        """Those that belong to just one group or cause."""
        return [name for name in names if len(self._owners.get(name, ())) == 1]

    def _printed(self, copy: str) -> str:
        """The coefficient that takes a parameter's prior."""
        return own.intercept if (own := self.regression.predictor(copy)) else copy

    def _carried(self) -> dict[str, list[tuple[Predictor, Rule]]]:
        """The parameters whose value at the centre takes in the predictors of life and hazard, each times a factor."""
        moved: dict[str, list[tuple[Predictor, Rule]]] = {}
        pairs = itertools.product(self.regression.parts, filter(None, map(self.regression.predictor, (LIFE, HAZARD))))
        for part, predictor, found in (
            (p, x, each) for p, x in pairs for each in carriers(self.regression, p.family, x.name)
        ):
            name = predictor.name
            copy = part.names[found[0]]

            def factor(values: Inputs, part: Any = part, power: Any = found[1], name: str = name) -> Tensor:
                exponent = power.exponent(
                    {power.times: values[self._centres[part.names[power.times]]]} if power.times else {}
                )
                return exponent if name == LIFE else 1 / exponent

            if all(each is not predictor for each, _ in moved.get(copy, [])):
                moved.setdefault(copy, []).append((predictor, factor))
        return moved

    def _weights(self, predictor: Predictor) -> Array:
        """Of each tested condition, among the groups that the predictor serves."""
        groups = [part.group for part in self.regression.served_by(predictor) if part.group]
        weight = self.covariates.weight
        if groups:
            weight = self.covariates.weight_in(groups)
        return weight / weight.sum()

    def _add_slopes(self, predictor: Predictor) -> None:
        weight = self._weights(predictor)
        tested = self.covariates.tested
        for column in predictor.columns:
            self.covariates.values(column)  # which refuses any that is not finite
        design = np.array([column.values(tested) for column in predictor.columns]).reshape(-1, len(weight)).T
        offset = sum(factor * (weight @ column.values(tested)) for column, factor in predictor.offsets)
        self._means[predictor.name] = (means := weight @ design), float(offset)
        design = (design - means) * np.sqrt(weight)[:, None]
        sizes = np.linalg.norm(design, axis=0)
        slopes = predictor.slopes
        _refuse_collinear(
            predictor, design, np.hypot(sizes, 1e-6 * means), [name not in self._fixed for name in slopes]
        )
        order = sorted(range(len(slopes)), key=lambda k: not self._is_default(slopes[k]))
        defaults, others = np.split(np.array(order, int), [sum(map(self._is_default, slopes))])
        root = np.asarray(np.linalg.qr(design[:, order], mode="r"))[: len(defaults)]
        root *= np.sign(np.diagonal(root))[:, None]
        inverse = np.linalg.inv(root[:, : len(defaults)])
        inputs = [f"{slopes[k]} (standardised)" for k in defaults] + [slopes[k] for k in others]
        self._standardised[predictor.name] = {
            name: {slopes[k]: weight for k, weight in zip(order, row, strict=True)}
            for name, row in zip(inputs, root, strict=False)
        }
        for row, k in zip(np.hstack([inverse, -inverse @ root[:, len(defaults) :]]), defaults, strict=True):
            unknown = Parameter(f"{slopes[k]} (standardised)", "", -math.inf, unit=_step_of(predictor))
            spread = _default_spread(predictor)
            printed = spread * float(np.linalg.norm(row[: len(defaults)]))
            self._priors[slopes[k]] = DefaultSlopePrior(unknown, spread, slopes[k], printed)
            self._rules[slopes[k]] = functools.partial(_linear, dict(zip(inputs, row, strict=True)), 0.0)
        for k in (k for k in others if slopes[k] in self._stated):
            if ratio := self.ratios.get(slopes[k]):
                self._priors[slopes[k]] = make_prior(Parameter(ratio.subject, ""), ratio.statement)
                self._rules[slopes[k]] = functools.partial(_slope_from, ratio)
            else:
                self._priors[slopes[k]] = self._stated_prior(Parameter(slopes[k], "", -math.inf, unit=1 / sizes[k]))

    def _stated_prior(self, parameter: Parameter) -> Prior:
        """It may name the family's other parameters, and then means those of its own group or cause."""
        parts = [part for part in self.regression.parts if parameter.name in part.copies] or self.regression.parts
        printed = {p.name: p for p in self.regression.parameters}
        meanings = {name: {part.names.get(name) for part in parts} for name in parts[0].names}
        others = {name: printed.get(str(*copies)) if len(copies) == 1 else None for name, copies in meanings.items()}
        prior = make_prior(parameter, self._stated[parameter.name], others)
        for name in (name for name in prior.needs if name in printed and self._is_default(name)):
            if isinstance(printed[name].default, TimeScale):  # whose default may in turn depend on this one
                raise InputError(f"The prior of '{parameter.name}' depends on {name}. Give that a prior too.")
        return prior

    def _shift(self, predictor: Predictor, values: Inputs) -> Tensor:
        """The predictor at the centre, less its intercept."""
        means, offset = self._means[predictor.name]
        return _linear(dict(zip(predictor.slopes, means, strict=True)), offset, values)

    def _default(self, centre: str) -> Prior:
        """A parameter of one part reads that part's units, and a shared one reads them all."""
        owners = self._owners[centre]
        part = self.regression.parts[owners[0]]
        family = self.families[owners[0]]
        prior = default_prior(family, family.parameters[family.names.index(centre)])
        if len(owners) > 1:
            return replace(prior, may_anchor=False) if isinstance(prior, DefaultScalePrior) else prior
        return replace(prior, part=part.label) if isinstance(prior, DefaultPrior) else prior

    def _jeffreys(self, copy: Parameter) -> Prior:
        family, names = next((part.family, part.names) for part in self.regression.parts if copy.name in part.copies)
        joint = jeffreys_priors(family, [p for p in family.parameters if is_jeffreys(self._stated.get(names[p.name]))])
        return next(replace(prior, parameter=copy) for p, prior in joint.items() if names[p.name] == copy.name)

    def _add_copy(self, copy: Parameter, moved: list[tuple[Predictor, Rule]]) -> None:
        own = self.regression.predictor(copy.name)
        centre = self._centres[copy.name]
        printed = self._printed(copy.name)
        if self._is_default(printed):
            self._priors[printed] = self._default(centre)

            def at_origin(values: Inputs) -> Tensor:
                u = link(copy, values[centre]) - sum(
                    factor(values) * self._shift(each, values) for each, factor in moved
                )
                return u / own.power - self._shift(own, values) if own else inverse_link(copy, u)

            self._rules |= {printed: at_origin} if centre != copy.name else {}
        elif is_jeffreys(self._stated.get(printed)):
            self._priors[printed] = self._jeffreys(copy)
        elif not own and printed in self._stated:
            self._priors[printed] = self._stated_prior(copy)
        elif own:
            self._rules[centre] = lambda values: inverse_link(
                copy, own.power * (values[printed] + self._shift(own, values))
            )
            prior = (
                None
                if printed in self._fixed
                else self._stated_prior(Parameter(printed, "", -math.inf, unit=_step_of(own)))
            )
            if prior and prior.support({}) == (-math.inf, math.inf) and prior.smooth and not prior.needs:
                unknown = replace(prior.parameter, name=f"{printed} (centred)")
                self._priors[printed] = CentredPrior(unknown, prior)
                self._rules[printed] = lambda values: values[unknown.name] - self._shift(own, values)
            elif prior:
                self._priors[printed] = prior

    def _bound_by_the_data(self, predictor: Predictor, onset: Onset) -> None:
        """A threshold's share of its bound takes the place of its intercept, or of its value at the centre."""
        intercept = predictor.intercept
        share = Parameter(f"{predictor.name} (share of its bound)", "", upper=1.0)

        def log_share(values: Inputs) -> Tensor:
            return pt.log(values[share.name]) if share.name in values else 0 * values[intercept]

        self._rules[log_share_of(predictor)] = log_share
        if intercept in self._fixed:
            return
        prior = self._priors[intercept]
        if prior.hyperpriors:
            raise InputError(f"The prior of '{intercept}' cannot have a hyperprior. Give it plain numbers.")
        bound = ThresholdBound.of(predictor, onset, self.covariates)
        self.bounds.append(bound)
        self._priors[intercept] = BelowBoundPrior(share, prior.stated if isinstance(prior, CentredPrior) else prior)
        self._rules[intercept] = lambda values: bound.highest_intercept(values) + pt.log(values[share.name])
        centre = self._centres[str(onset.at)]
        self._rules[centre] = lambda values: pt.exp(values[intercept] + self._shift(predictor, values))

    def _add_stand_in(self, copy: Parameter, carried: list[tuple[Predictor, Rule]]) -> None:
        """Its rule serves wherever the printed value is given: by a stated prior, as fixed, or as a study's truth."""
        own = self.regression.predictor(copy.name)
        printed = self._printed(copy.name)

        def at_the_centre(values: Inputs) -> Tensor:
            shift = sum(factor(values) * self._shift(each, values) for each, factor in carried)
            return (
                values[printed] + shift / own.power if own else inverse_link(copy, link(copy, values[printed]) + shift)
            )

        if stand_in := dict(self.regression.stand_ins).get(printed):
            self._rules[stand_in.name] = at_the_centre


def _correlation(effect: Effect, name: str, partial: str, values: Inputs) -> Tensor:
    *above, own = effect.correlations
    column = own.index(name)
    return correlation_from(values[partial], [[values[x] for x in row] for row in (*above, own[:column])], column)


def _slope_from(ratio: OnRatio, values: Inputs) -> Tensor:
    return pt.log(values[ratio.subject]) / np.float64(ratio.factor)


def _linear(weights: Mapping[str, float], constant: float, values: Inputs) -> Tensor:
    terms = [np.float64(weight) * values[name] for name, weight in weights.items() if weight]
    return pt.add(pt.constant(np.float64(constant)), *terms)


def _refuse_collinear(predictor: Predictor, design: Array, sizes: Array, is_free: list[bool]) -> None:
    names = [column.name for column, free in zip(predictor.columns, is_free, strict=True) if free]
    scaled = design[:, is_free] / np.maximum(sizes[is_free], 1e-300)
    root = np.asarray(np.linalg.qr(scaled, mode="r"))
    for k in (k for k in range(len(names)) if k >= len(root) or abs(root[k, k]) < _COLLINEAR):
        weights = np.linalg.lstsq(scaled[:, :k], scaled[:, k])[0]
        partners = [name for name, weight in zip(names, weights, strict=False) if abs(weight) > 1e-6]
        fault = f"is collinear with {in_words(partners)}" if partners else "is the same for every unit"
        raise InputError(
            f"In the formula for {predictor.name}, {names[k]} {fault}, so the data cannot tell its effect. "
            "Leave one term out, or add units at other conditions."
        )
