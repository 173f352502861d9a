"""Keeping the origin of the terms out of ``life ~`` and ``hazard ~``.

Those have no intercept, so the family's own parameters describe a baseline where every term is 0. For a calendar year
that baseline is beyond the range of floats. Where some parameters can carry a factor on life or on the hazard, the
same model is computed from a baseline at the terms' means. Where none can, each origin makes a different model.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.models.errors import InputError, as_float
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.design.covariates import Covariates
from lifebayes.models.structure.regression.predictors import HAZARD, LIFE, Predictor
from lifebayes.models.structure.regression.ratios import multiplies_hazard
from lifebayes.models.structure.regression.regression import Regression

_FAR = 3.0  # a baseline this many times a term's range away from it is nobody's choice


def carriers(regression: Regression, family: Family, name: str) -> list[tuple[str, TimeScale]]:
    """The parameters that a factor on life, or on the hazard, amounts to changing; each with its power of that."""
    if name == HAZARD:
        return list(filter(None, [multiplies_hazard(family) or multiplies_hazard(family, regression.fixed)]))
    return [(p.name, p.default) for p in family.parameters if isinstance(p.default, TimeScale) and p.default.exact]


def centre_of(copy: str) -> str:
    """The name of a parameter's value at the means of the terms."""
    return f"{copy} (at the centre)"


def _multipliers(regression: Regression) -> list[Predictor]:
    return [each for each in map(regression.predictor, (LIFE, HAZARD)) if each and (each.columns or each.offsets)]


def _is_carried(regression: Regression, name: str) -> bool:
    """Whether a constant factor changes only the carriers, and each of them alike for all units."""
    powers: dict[str, set[str | None]] = {}
    for part in regression.parts:
        found = carriers(regression, part.family, name)
        scales = [p for p in part.family.parameters if isinstance(p.default, TimeScale)]
        if not found or (name == LIFE and len(found) < len(scales)):
            return False
        for carrier, power in found:
            powers.setdefault(part.names[carrier], set()).add(power.times and part.names[power.times])
    return all(len(each) == 1 and not regression.predictor(next(iter(each)) or "") for each in powers.values())


def centred(regression: Regression, covariates: Covariates, fixed: Mapping[str, Any]) -> Regression:
    """The same model, computed about the means of the terms wherever that changes nothing."""
    if regression.predictor(HAZARD) and fixed:
        regression = replace(regression, fixed=tuple((name, as_float(x)) for name, x in fixed.items())).shared()
    moving = [
        x
        for x in _multipliers(regression)
        if any(carriers(regression, part.family, x.name) for part in regression.parts)
    ]
    if not moving or not all(_is_carried(regression, each.name) for each in moving):
        return regression
    weight = covariates.weight / covariates.weight.sum()

    def mean(column: DesignColumn) -> float:
        covariates.values(column)  # which refuses any that is not finite
        return float(weight @ column.values(covariates.tested))

    def at_means(predictor: Predictor) -> Predictor:
        offset = sum(factor * mean(column) for column, factor in predictor.offsets)
        return replace(predictor, centre=(offset, *map(mean, predictor.columns)))

    stand_ins = {}
    for each in moving:
        for copy in (
            part.names[name] for part in regression.parts for name, _ in carriers(regression, part.family, each.name)
        ):
            if own := regression.predictor(copy):
                stand_ins[own.intercept] = Parameter(centre_of(own.intercept), "", -np.inf)
            else:
                parameter = next(p for p in regression.copies if p.name == copy)
                stand_ins[copy] = Parameter(centre_of(copy), "", parameter.lower, parameter.upper)
    predictors = tuple(at_means(each) if each in moving else each for each in regression.predictors)
    return replace(regression, predictors=predictors, stand_ins=tuple(stand_ins.items())).shared()


def uncentred(regression: Regression) -> list[Predictor]:
    """Those of life and the hazard under which the model depends on where the terms are 0."""
    return [each for each in _multipliers(regression) if not each.centre]


def distance_from_origin(column: DesignColumn, covariates: Covariates) -> float:
    """How far 0 lies outside a term's values, in multiples of their range."""
    values = column.values(covariates.tested)[covariates.weight > 0]
    return float(max(values.min(), -values.max(), 0.0) / (np.ptp(values) or np.inf))


class FarBaseline(InputError):
    """A model that depends on an origin which lies far from the data."""


def refuse_far_baseline(regression: Regression, covariates: Covariates) -> None:
    for predictor in uncentred(regression):
        for column in (each for each in predictor.columns if distance_from_origin(each, covariates) > _FAR):
            middle = np.median(column.values(covariates.tested))
            raise FarBaseline(
                f"In this model, '{predictor.name} ~' takes the family to hold where {column.name} is 0, far from the "
                f"data, and each origin would give other estimates. Choose one, as in I({column.name} - {middle:.4g}); "
                "or give one of the family's parameters the formula."
            )
