"""Keeping a composite's like parts apart under a regression: they are put in order at the centre of the covariates."""

import functools
from dataclasses import replace

from lifebayes.models.geometry import Swap
from lifebayes.models.priors.labelling import Labelling, by_order_alone
from lifebayes.models.structure.regression.regression import Part
from lifebayes.models.structure.unknowns.unknowns import Unknowns


def _with_coefficients(unknowns: Unknowns, part: Part, own: Swap, at_centre: Swap) -> Swap | None:
    """None unless the formulas and priors treat both parts alike, and no other group shares in them."""
    regression = unknowns.regression
    said = unknowns.said

    def treatment(name: str) -> object:
        predictor = regression.predictor(part.names[name])
        return (predictor.columns, predictor.offsets) if predictor else str(said.get(part.names[name]))

    def slopes(*names: str) -> tuple[str, ...]:
        predictors = filter(None, (regression.predictor(part.names[name]) for name in names))
        return tuple(f"{slope} (standardised)" for each in predictors for slope in each.slopes)

    weight = [own.weight] if own.weight else []
    copies = [part.names[name] for name in (*own.first, *own.second, *weight)]
    predictors = list(filter(None, map(regression.predictor, copies)))
    if (
        list(map(treatment, own.first)) != list(map(treatment, own.second))
        or any(part.names[name] in said for name in weight)
        or any(each.effects or said.keys() & {each.intercept, *each.slopes} for each in predictors)
        or any(set(copies) & set(other.copies) for other in regression.parts if other is not part)
        or not unknowns.priors.keys() & {*at_centre.first}
    ):
        return None
    first = at_centre.first + slopes(*own.first)
    second = at_centre.second + slopes(*own.second)
    return replace(at_centre, first=first, second=second, negated=slopes(*weight))


@functools.lru_cache(maxsize=64)
def labelling_by_part(unknowns: Unknowns) -> Labelling | None:
    pairs = zip(unknowns.regression.parts, unknowns.families, strict=True)
    swaps = [
        _with_coefficients(unknowns, part, *both)
        for part, family in pairs
        for both in zip(part.family.geometry.swaps, family.geometry.swaps, strict=True)
    ]
    fixed = {name: x for name, x in unknowns.said.items() if name not in unknowns.free}
    inputs = [name for family in unknowns.families for name in family.names if name in (*unknowns.priors, *fixed)]
    return by_order_alone(list(filter(None, swaps)), inputs, fixed)
