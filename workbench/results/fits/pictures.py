"""Which curves a fit draws, and which pictures its report holds."""

import functools
from dataclasses import replace

import numpy as np

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.repairs import curves_at
from lifebayes.inference.life.wear import WornUnits
from lifebayes.inference.refinement import fine_draws
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import last_rows, places_within
from lifebayes.models.data.life_data import READING, UNIT, LifeData
from lifebayes.models.structure.answers.conditioning import Conditioning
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
from lifebayes.plots.repairs import RepairCurve

_MOST_CURVES = 8
_NEW_GROUP = "a new group"
_OF_REPAIRS = {
    "mcf": "The failures that a unit has had by each age. A curve that bends up shows wear. The steps assume no model.",
    "duane": "A Duane plot. Under a power law the points follow a straight line. Beyond the dotted line it is a "
    "projection.",
}
_OF_WEAR = {
    "paths": "The readings, each unit's fitted path, and the limit at which it fails.",
    "probability": "The life that the model implies. Any points are pseudo-failures: where a fit to each unit's own "
    "readings reaches the limit.",
    "residuals": "If the model follows the readings, the residuals show no trend, and their spread stays the same.",
}
_CAPTIONS = {
    "probability": "If the family fits, the points follow the line.",
    "life-stress": "Life at each level of stress. Beyond the tested levels, the bands assume that the relation holds.",
    "incidence": "The share of units that each cause fails, with all acting. The steps assume no family.",
    "reliability": "The share of units that survive to each age. The steps assume no family.",
    "hazard": "The rate at which the units of each age fail. The steps assume no family.",
    "residuals": "If the family fits at every condition, the residuals follow the line.",
    "residuals-by-life": "If the relation fits, the residuals show no trend. A running unit's is still rising.",
}


def captions(model: BoundModel) -> dict[str, str]:
    """Of the plots over time that suit the model."""
    if model.process.repairs:
        return _OF_REPAIRS
    if model.process.reads_wear:
        has_one_life = model.family.overshoot and not model.effects
        kinds = () if model.effects.unintegrable else [x for x in _OF_WEAR if x != "probability" or not has_one_life]
        return {kind: _OF_WEAR[kind] for kind in kinds}
    has_formula = bool(model.regression.predictors)
    suits = {
        "residuals": has_formula,
        "residuals-by-life": has_formula and not model.regression.has_exposure,
        "incidence": model.regression.causes and not model.effects,
        "life-stress": numeric_columns(model.conditioning) and not model.family.discrete,
    }
    return {kind: caption for kind, caption in _CAPTIONS.items() if suits.get(kind, True)}


def _usual_conditions(conditioning: Conditioning, stated: list[Condition]) -> list[Condition]:
    if tested := tested_conditions(conditioning, _MOST_CURVES):
        return [each for each, _ in tested]
    if stated or not conditioning_columns(conditioning):
        return []
    typical = typical_condition(conditioning)
    categories = [x for x in conditioning_columns(conditioning) if x in conditioning.categories]
    return [typical | {x: level} for x in categories[:1] for level in levels_in(conditioning, x)[:_MOST_CURVES]] or [
        typical
    ]


def _units_at(conditioning: Conditioning, data: LifeData, condition: Condition) -> LifeData | None:
    """Those that were tested there, if that is one of a few conditions. Causes that do not act there only censor."""
    levels = (
        tested_conditions(conditioning, _MOST_CURVES) if conditioning_columns(conditioning) else [({}, data.count > 0)]
    )
    rows = next((rows for each, rows in levels if each.items() <= condition.items()), None)
    if rows is None or conditioning.groups_in(condition):
        return None
    units = data.changed(rows)
    if not (acting := conditioning.acting(condition)):
        return units
    blamed = sum(units.columns[cause.key] for cause in acting)
    part = next(part for part in conditioning.regression.parts if part.cause == acting[0])
    alone = Batch.of(units.changed(**{acting[0].key: np.asarray(blamed)}))
    return units_of(alone, type(part)(part.family, None, part.cause, part.copies)).replicate(0)


def _shown(conditioning: Conditioning, conditions: list[Condition], only: bool) -> list[Condition]:
    """The conditions; and unless `only` those, the ones that were tested and each cause alone."""
    if only:
        return conditions
    shown = [*_usual_conditions(conditioning, conditions), *conditions] or [{}]
    if len(shown) == 1 and (name := conditioning.structure.causes) and name not in shown[0]:
        shown += [shown[0] | {name: cause} for cause in conditioning.causes]
    elif not conditioning_columns(conditioning) and {} not in shown:
        shown.insert(0, {})
    return shown


def _label(conditioning: Conditioning, condition: Condition) -> str:
    return spell_condition(condition) or "all causes" * bool(conditioning.causes) or _NEW_GROUP


def repair_curves(
    analysis: LifeAnalysis, draws: LifeDraws, data: LifeData, conditions: list[Condition], only: bool
) -> list[RepairCurve]:
    model = analysis.problem.model
    conditioning = model.conditioning
    shown = [{}] if conditioning.regression.is_plain else _shown(conditioning, conditions, only)
    shown = [x for x in shown if x in conditions or model.process.keeps_its_age or not conditioning.acting(x)]
    curves = []
    for condition in {spell_condition(each): each for each in shown}.values():
        own = fine_draws(analysis.conditional_on(groups)) if (groups := conditioning.groups_in(condition)) else draws
        at = functools.partial(curves_at, own, condition, seed=analysis.settings.seed)
        label = _label(conditioning, condition) if condition or len(shown) > 1 else None
        curves.append(RepairCurve(label, at, _units_at(conditioning, data, condition)))
    return curves


def first_lives(data: LifeData) -> LifeData:
    """With a count of 0 in the rows that follow a unit's first failure."""
    unit = data.columns[UNIT]
    failed = np.isfinite(data.upper)
    before = failed.cumsum() - failed
    return data.changed(count=1.0 * (before == before[np.arange(len(unit)) - places_within(unit)]))


def wear_curves(
    analysis: LifeAnalysis, units: WornUnits, conditions: list[Condition], only: bool
) -> tuple[list[Curve], LifeData]:
    """With the pseudo-failures as their data. A unit that has none is taken to be running at the last of those."""
    data = units.data
    if UNIT not in data.columns:
        curves = [replace(each, data=None) for each in curves_of(analysis, units.nodes, data, conditions, only)]
        logs = [each.draws.stratified(50).of("log_time_at", np.log([0.99, 0.5])) for each in curves]
        ages = np.exp(np.median(logs, axis=1)).ravel()
        return curves, _in_unit(LifeData([*ages[(ages > 0) & (ages < np.inf)]] or [data.lower.max()]), data.unit)
    ages = units.pseudo_failures()[units.unit]
    has_failed = (ages > 0) & (ages < np.inf)
    ages = np.where(has_failed, ages, ages.max(where=has_failed, initial=data.lower.max()))
    lives = data.changed(lower=ages, upper=np.where(has_failed, ages, np.inf), count=1.0 * last_rows(units.unit))
    lives.columns = {name: x for name, x in lives.columns.items() if name not in (READING, UNIT)}
    lives.id = None
    curves = curves_of(analysis, units.nodes, lives, conditions, only)
    return [
        replace(each, label=None) if each.label == _NEW_GROUP and len(curves) == 1 else each for each in curves
    ], lives


def _in_unit(data: LifeData, unit: str | None) -> LifeData:
    data.unit = unit
    return data


def curves_of(
    analysis: LifeAnalysis, draws: LifeDraws, data: LifeData, conditions: list[Condition], only: bool
) -> list[Curve]:
    conditioning = analysis.problem.model.conditioning
    if conditioning.regression.is_plain:
        return [Curve(None, draws, data)]
    shown = _shown(conditioning, conditions, only)
    curves = []
    if not only and not conditioning.regression.random and (lives := conditioning.regression.under_profile):
        curves.append(Curve("under the profile", draws.at(lives), data))
    for condition in {spell_condition(each): each for each in shown}.values():
        family = conditioning.family_at(condition)
        conditioning.require("A curve", family.covariates, condition)
        own = fine_draws(analysis.conditional_on(groups)) if (groups := conditioning.groups_in(condition)) else draws
        curves.append(Curve(_label(conditioning, condition), own.at(family), _units_at(conditioning, data, condition)))
    return curves
