"""What a fit estimates unasked."""

from collections.abc import Sequence

import numpy as np

from lifebayes.models.bound import BoundModel
from lifebayes.models.quantities.registry import ACCELERATION, OUTLASTS
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.answers.tested import (
    conditioning_columns,
    numeric_columns,
    tested_conditions,
)
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.regression.centring import distance_from_origin
from lifebayes.models.structure.regression.ratios import ratios_of
from lifebayes.models.structure.stated.conditions import Condition, Placed
from lifebayes.models.syntax.user_functions import Stated

_MOST_GROUPS = 6
_MOST_LEVELS = 12
_REMOTE = 20.0  # a baseline so many times a term's range away, as the year 0 is, may be beyond the range of floats


def _is_plain(column: DesignColumn) -> bool:
    return all(not factor.tree for factor, _ in column.parts)


def _harshest(conditioning: Conditioning) -> list[Condition]:
    """Of an accelerated test: the condition whose units failed soonest."""
    data = conditioning.covariates.data
    levels = tested_conditions(conditioning, _MOST_LEVELS)
    if not numeric_columns(conditioning) or not levels:
        return []
    rates = [
        data.count[rows] @ np.isfinite(data.upper[rows]) / (data.count[rows] @ data.lower[rows] + 1e-300)
        for _, rows in levels
    ]
    return [levels[int(np.argmax(rates))][0]]


def _each_cause(conditioning: Conditioning, condition: Condition) -> list[Condition]:
    """With each one designed out."""
    name = conditioning.structure.causes
    causes = list(conditioning.causes)
    if not name or name in condition or len(causes) > _MOST_GROUPS:
        return []
    return [{**condition, name: "+".join(each for each in causes if each != gone)} for gone in causes]


def shown_parameters(model: BoundModel) -> list[str]:
    """The free ones, but for those of a baseline that lies so far from the data as to mean nothing."""
    conditioning = model.conditioning
    columns = [column for each in conditioning.regression.predictors if each.centre for column in each.columns]
    is_remote = any(distance_from_origin(column, conditioning.covariates) > _REMOTE for column in columns)
    hidden = dict(conditioning.regression.stand_ins).keys() - model.stated.keys() if is_remote else set()
    return [name for name in model.free if name not in hidden]


def usual_quantities(
    model: BoundModel, lives: Sequence[str], at: list[Condition], versus: list[Condition]
) -> dict[str, Stated]:
    """Beside the free parameters: ratios, and lives at the stated conditions, or else in each of a few groups."""
    conditioning = model.conditioning
    asked = {
        name: name
        for name, (column, ratio) in ratios_of(conditioning.regression).items()
        if _is_plain(column) and set(ratio.formula.uses) & set(model.free)
    }
    is_slow = conditioning.regression.random and not model.process.reads_wear  # to find, as a life over effects is
    on_request = numeric_columns(conditioning) or is_slow
    groups = [] if on_request else [each for each, _ in tested_conditions(conditioning, _MOST_GROUPS)]
    found: dict[str, Stated] = dict(asked) | parameters_at(
        model, at or (groups if model.family.log_susceptible else [])
    )
    conditions = [*at, *(first | second for first in at for second in versus)] or groups
    conditions = conditions if conditioning_columns(conditioning) or at else [{}]
    for condition in conditions:
        for each in (condition, *_each_cause(conditioning, condition)):
            found |= conditioning.placed({name: name for name in lives}, [each], [])
    pairs = {
        name: name
        for name in (
            ()
            if model.family.discrete or model.family.log_susceptible or model.process.repairs or model.family.overshoot
            else (ACCELERATION, OUTLASTS)
        )
    }
    if at and versus:
        return found | conditioning.placed(pairs, at, versus)
    if not at and len(groups) == 2:
        return found | conditioning.placed(pairs, groups[1:], groups[:1])
    harshest = _harshest(conditioning) if pairs and not model.process.reads_wear else []
    others = [each for each in at if harshest and not harshest[0].items() <= each.items()]
    return found | (conditioning.placed({ACCELERATION: ACCELERATION}, others, harshest) if others else {})


def parameters_at(model: BoundModel, at: Sequence[Condition]) -> dict[str, Stated]:
    """Those that a formula sets, at each condition."""
    found: dict[str, Stated] = {}
    for condition in at:
        stems = (each.parameter.name.partition("[")[0] for each in model.regression.predictors if each.parameter)
        names = model.conditioning.family_at(condition).derived.keys() & stems
        found |= {Placed.of(name, condition): name for name in sorted(names)}
    return found
