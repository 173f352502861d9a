"""Which curves a fit draws, and which pictures its report holds."""

from typing import Any

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.predictive.refinement import fine_draws
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.structure.answers.conditioning import Questions
from lifebayes.models.structure.answers.tested import (
    conditioning_columns,
    levels_in,
    numeric_columns,
    tested_conditions,
    typical_condition,
)
from lifebayes.models.structure.stated.conditions import Condition, spell_condition
from lifebayes.models.structure.unknowns.first_look import units_of
from lifebayes.plots.curves import Curve

_MOST_CURVES = 8
_CAPTIONS = {
    "probability": "If the family fits, the points follow the line.",
    "life-stress": "Life at each level of stress. Beyond the tested levels, the bands assume that the relation holds.",
    "incidence": "The share of units that each cause fails, with all acting. The steps assume no family.",
    "reliability": "The share of units that survive to each age. The steps assume no family.",
    "hazard": "The rate at which the units of each age fail. The steps assume no family.",
    "residuals": "If the family fits at every condition, the residuals follow the line.",
    "residuals-by-life": "If the relation fits, the residuals show no trend. A running unit's is still rising.",
}


def captions(model: Any) -> dict[str, str]:
    """Of the plots over time that suit the model."""
    questions: Questions | None = model.questions
    is_regression = bool(questions and questions.regression.predictors)
    suits: dict[str, object] = {
        "residuals": is_regression,
        "incidence": questions and questions.causes and not questions.regression.random,
    }
    suits["residuals-by-life"] = is_regression and questions and not questions.covariates.profile
    suits["life-stress"] = questions and numeric_columns(questions) and not model.family.discrete
    return {kind: caption for kind, caption in _CAPTIONS.items() if suits.get(kind, True)}


def _usual_conditions(questions: Questions, stated: list[Condition]) -> list[Condition]:
    if tested := tested_conditions(questions, _MOST_CURVES):
        return [each for each, _ in tested]
    if stated or not conditioning_columns(questions):
        return []
    typical, categories = (
        typical_condition(questions),
        [x for x in conditioning_columns(questions) if x in questions.categories],
    )
    return [typical | {x: level} for x in categories[:1] for level in levels_in(questions, x)[:_MOST_CURVES]] or [
        typical
    ]


def _units_at(questions: Questions, data: LifeData, condition: Condition) -> LifeData | None:
    """Those that were tested there, if that is one of a few conditions. Causes that do not act there only censor."""
    levels = tested_conditions(questions, _MOST_CURVES) if conditioning_columns(questions) else [({}, data.count > 0)]
    rows = next((rows for each, rows in levels if each.items() <= condition.items()), None)
    if rows is None or questions.groups_in(condition):
        return None
    units = data.changed(rows)
    if not (acting := questions.acting(condition)):
        return units
    blamed = sum(units.columns[cause.key] for cause in acting)
    part = next(part for part in questions.regression.parts if part.cause == acting[0])
    alone = Batch.of(units.changed(**{acting[0].key: np.asarray(blamed)}))
    return units_of(alone, type(part)(part.family, None, part.cause, part.copies)).replicate(0)


def curves_of(
    analysis: Analysis, draws: WeightedDraws, data: LifeData, conditions: list[Condition], only: bool
) -> list[Curve]:
    """At the conditions; and unless `only` at those, at the ones that were tested and for each cause alone."""
    questions: Questions | None = analysis.problem.model.questions
    if not questions:
        return [Curve(None, draws, data)]
    shown, curves = list(conditions), []
    if not only:
        shown = [*_usual_conditions(questions, shown), *shown] or [{}]
        if len(shown) == 1 and (name := questions.structure.causes) and name not in shown[0]:
            shown += [shown[0] | {name: cause} for cause in questions.causes]
        elif not conditioning_columns(questions) and {} not in shown:
            shown.insert(0, {})
        if questions.covariates.profile and not questions.regression.random:
            lives = questions.regression.under_profile
            curves += [Curve("under the profile", draws.at(lives), data)] if lives else []
    for label, condition in {spell_condition(each): each for each in shown}.items():
        family = questions.family_at(condition)
        questions.require("A curve", family.covariates, condition)
        own = fine_draws(analysis.knowing(groups)) if (groups := questions.groups_in(condition)) else draws
        curves.append(
            Curve(
                label or "all causes" * bool(questions.causes) or "a new group",
                own.at(family),
                _units_at(questions, data, condition),
            )
        )
    return curves
