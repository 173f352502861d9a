"""What a fit with covariates, groups or causes shows unasked, and what it says of that in words."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.ranks import Below
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.model import Model
from lifebayes.models.structure.coding import Column
from lifebayes.models.structure.conditions import Condition, Placed, spell_condition
from lifebayes.models.structure.contrasts import ACCELERATION, OUTLASTS
from lifebayes.models.structure.questions import Questions
from lifebayes.models.structure.ratios import TIME_RATIO, ratios_of
from lifebayes.models.structure.tested import (
    conditioning_columns,
    extrapolation,
    numeric_columns,
    open_questions,
    tested_conditions,
)
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.output.rounding import with_interval
from lifebayes.rows import Estimate, Interval
from lifebayes.validation.model_checks.levels import COMMON_SHAPE, ONE_LEVEL, POOR, RELATION

_MOST_GROUPS, _MOST_LEVELS, _MOST_SENTENCES = 6, 12, 8


def warnings_of(model: Model, data: LifeData, conditions: Sequence[Condition]) -> list[str]:
    """For the heading of any result."""
    if not (questions := model.questions):
        return []
    lines = [f"Warning: {line}" for line in open_questions(questions, Batch.of(data), model.free)]
    lines += dict.fromkeys(f"Note: {line}" for each in conditions for line in extrapolation(questions, each))
    if questions.causes:
        blamed = sum(data.columns[cause.key] for cause in questions.regression.causes)
        masked = int(data.count @ (np.isfinite(data.upper) & (blamed == 0)))
        lines.append(
            "Note: the causes are taken to act independently, and no such data can test that. Any figure for a cause "
            "acting alone, or designed out, rests on it."
            + (f" The cause is masked in {masked:,} of the failures." if masked else "")
        )
    return lines


def _is_plain(column: Column) -> bool:
    return all(not factor.tree for factor, _ in column.parts)


def _harshest(questions: Questions) -> list[Condition]:
    """Of an accelerated test: the condition whose units failed soonest."""
    data, levels = questions.covariates.data, tested_conditions(questions, _MOST_LEVELS)
    if not numeric_columns(questions) or not levels:
        return []
    rates = [
        data.count[rows] @ np.isfinite(data.upper[rows]) / (data.count[rows] @ data.lower[rows] + 1e-300)
        for _, rows in levels
    ]
    return [levels[int(np.argmax(rates))][0]]


def _each_cause(questions: Questions, condition: Condition) -> list[Condition]:
    """With each one designed out."""
    name, causes = questions.structure.causes, list(questions.causes)
    if not name or name in condition or len(causes) > _MOST_GROUPS:
        return []
    return [{**condition, name: "+".join(each for each in causes if each != gone)} for gone in causes]


def usual_quantities(
    model: Model, lives: Sequence[str], at: list[Condition], versus: list[Condition]
) -> dict[str, Stated]:
    """Beside the free parameters: ratios, and lives at the stated conditions, or else in each of a few groups."""
    questions = model.questions
    assert questions
    asked = {
        name: name
        for name, (column, ratio) in ratios_of(questions.regression).items()
        if _is_plain(column) and set(ratio.formula.uses) & set(model.free)
    }
    found: dict[str, Stated] = dict(asked) | parameters_at(model, at)
    groups = [] if numeric_columns(questions) else [each for each, _ in tested_conditions(questions, _MOST_GROUPS)]
    conditions = [*at, *(first | second for first in at for second in versus)] or groups
    conditions = conditions if conditioning_columns(questions) or at else [{}]
    for condition in conditions:
        for each in (condition, *_each_cause(questions, condition)):
            found |= questions.placed({name: name for name in lives}, [each], [])
    pairs = {
        name: name
        for name in (() if model.family.discrete or model.family.log_susceptible else (ACCELERATION, OUTLASTS))
    }
    if at and versus:
        return found | questions.placed(pairs, at, versus)
    if not at and len(groups) == 2:
        return found | questions.placed(pairs, groups[1:], groups[:1])
    harshest = _harshest(questions) if pairs else []
    others = [each for each in at if harshest and not harshest[0].items() <= each.items()]
    return found | (questions.placed({ACCELERATION: ACCELERATION}, others, harshest) if others else {})


def parameters_at(model: Model, at: Sequence[Condition]) -> dict[str, Stated]:
    """Those that a formula sets, at each condition."""
    found: dict[str, Stated] = {}
    for condition in at if model.questions else ():
        assert model.questions
        stems = (
            each.parameter.name.partition("[")[0] for each in model.questions.regression.predictors if each.parameter
        )
        names = model.questions.family_at(condition).derived.keys() & stems
        found |= {Placed.of(name, condition): name for name in sorted(names)}
    return found


def _about_term(name: str, column: Column, figures: str) -> str:
    what = "life" if name.startswith(TIME_RATIO) else "the hazard"
    part = name.removesuffix(f"[{column.name}]").partition("[")[2].removesuffix("]")
    (factor, level), what = column.parts[0], what + (f" for {part}" if part else "")
    if level is None:
        return f"Each further unit of {factor.text} multiplies {what} by {figures}."
    return f"Against the reference level of {factor.text}, {column.name} multiplies {what} by {figures}."


def sentences(analysis: Analysis, medians: Sequence[Estimate], intervals: Sequence[Interval]) -> list[str]:
    """On the coefficients and the comparisons."""
    questions: Questions = analysis.problem.model.questions
    assert questions
    middles, spans = {row.label: row.value for row in medians}, {row.label: row for row in intervals}

    def figures(label: str, unit: str = "", factor: float = 1.0) -> str:
        ends = (middles[label], spans[label].lower, spans[label].upper)
        middle, low, high = with_interval(*(None if x is None else factor * x for x in ends), "no finite value")  # type: ignore[call-arg, arg-type]
        return f"{middle}{unit} ({low} to {high}{unit.strip() if unit == '%' else ''})"

    lines = []
    for each in questions.regression.predictors:
        for slope, column in zip(each.slopes, each.columns, strict=True):
            is_energy = len(column.parts) == 1 and column.parts[0][0].degrees is not None
            if is_energy and each.moves_life and slope in spans:
                part = each.name.partition("[")[2].removesuffix("]")
                lines.append(
                    f"The activation energy{part and ' for '}{part} is about {figures(slope, ' eV')}."
                    if each.moves_life == 1
                    else ""
                )
        if each.grouping and each.spread in spans:
            scale = "log life" if each.moves_life == 1 else f"log {each.name}" if each.name != "mu" else each.name
            lines.append(
                f"From one {each.grouping} to another, {scale} has a standard deviation of {figures(each.spread)}."
            )
    ratios = {name: column for name, (column, _) in ratios_of(questions.regression).items() if name in spans}
    first_kind = "hazard-ratio" if questions.regression.predictor("hazard") else TIME_RATIO
    in_products = {f for column in questions.regression.columns if len(column.parts) > 1 for f, _ in column.parts}
    told = [(name, c) for name, c in ratios.items() if name.startswith(first_kind) and c.parts[0][0] not in in_products]
    lines += [_about_term(name, column, figures(name)) for name, column in told[:_MOST_SENTENCES]]
    for row in (row for row in intervals if row.at and row.versus):
        first, second = (spell_condition(each or {}) for each in (row.at, row.versus))
        if row.quantity == OUTLASTS:
            lines.append(f"A unit at {first} outlasts one at {second} with probability {figures(row.label, '%', 100)}.")
            continue
        is_stress = set(row.versus or {}) & set(numeric_columns(questions))
        sure = "" if is_stress else _how_sure(analysis, Placed.of(row.quantity, row.at, row.versus))
        lines.append(f"The median life at {first} is {figures(row.label, ' times')} that at {second}.{sure}")
    return [line for line in lines if line]


def _how_sure(analysis: Analysis, label: Placed) -> str:
    """Of a ratio of lives: the posterior probability that it is above 1."""
    ratio = analysis.problem.model.quantity(label.what, label)
    analysis = analysis.knowing(ratio.groups)
    if not isinstance(engine := analysis.engine(analysis.best), Posterior):
        return ""
    below = engine.expect([Below(replace(ratio, groups=()), origin="one", about=np.ones(1))])[0].value[0]
    side, doubt = ("longer", below) if below < 0.5 else ("shorter", 1 - below)
    chance = "more than 99.9%" if doubt < 0.001 else f"{1 - doubt:.1%}" if doubt < 0.02 else f"{1 - doubt:.0%}"
    return f" It is the {side} with a probability of {chance}." if np.isfinite(below) else ""


def level_sentences(tests: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = []
    for test in tests:
        p, is_poor = f"(p = {test['p_value']:.2g})", test["p_value"] <= POOR
        if test["name"] == COMMON_SHAPE:
            verdict = "do NOT seem to share one shape" if is_poor else "may well share one shape"
            cure = " Give the shape a formula too, or fit them apart." if is_poor else ""
            lines.append(f"The tested conditions {verdict} {p}.{cure}")
        elif test["name"] == RELATION:
            verdict = "does NOT fit the tested conditions" if is_poor else "is not contradicted by any tested condition"
            lines.append(f"The relation {verdict} {p}." + (" Do not extrapolate with it." if is_poor else ""))
        elif test["name"] == ONE_LEVEL and is_poor:
            lines.append(
                f"The level {test['condition']} is furthest from what the others imply {p}. Its units may fail in "
                "another way: if so, fit again without them."
            )
    return lines


def lacking_condition(questions: Questions) -> str:
    example = ",".join(f"{name}=..." for name in conditioning_columns(questions))
    return f"For life at some condition, add --at {example} (in Python, at)."
