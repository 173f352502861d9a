"""What a fit with covariates, groups or causes says in words."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.ranks import Below
from lifebayes.models.quantities.registry import HAZARD_RATIO, OUTLASTS
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.answers.tested import conditioning_columns, numeric_columns
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.regression.predictors import HAZARD, Predictor
from lifebayes.models.structure.regression.ratios import TIME_RATIO, ratios_of
from lifebayes.models.structure.regression.regression import Regression
from lifebayes.models.structure.stated.conditions import Placed, spell_condition
from lifebayes.output.rounding import with_interval
from lifebayes.rows import Estimate, Interval

_MOST_SENTENCES = 8
_SURE_WITHIN = 0.005  # the error of a probability that is given in whole per cent


def _about_term(name: str, column: DesignColumn, figures: str) -> str:
    what = "life" if name.startswith(TIME_RATIO) else "the hazard"
    part = name.removesuffix(f"[{column.name}]").partition("[")[2].removesuffix("]")
    (factor, level) = column.parts[0]
    what = what + (f" for {part}" if part else "")
    if level is None:
        return f"Each further unit of {factor.text} multiplies {what} by {figures}."
    return f"Against the reference level of {factor.text}, {column.name} multiplies {what} by {figures}."


def _figures(median: Estimate, span: Interval, unit: str = "") -> str:
    """Such as "0.85 eV (0.71 to 1.0)". A unit of % also makes percentages."""
    value, lower, upper = (x if x is None or unit != "%" else 100 * x for x in (median.value, span.lower, span.upper))
    middle, low, high = with_interval(value, lower, upper, "no finite value")
    return f"{middle}{unit} ({low} to {high}{'%' if unit == '%' else ''})"


def _as_a_size(median: Estimate, span: Interval) -> tuple[Estimate, Interval]:
    """A rate falls with the cold, so its coefficient is minus the energy."""
    if median.value is None or span.lower is None or span.upper is None or median.value > 0:
        return median, span
    return replace(median, value=-median.value), replace(span, lower=-span.upper, upper=-span.lower)


def _about_predictor(predictor: Predictor, rows: Mapping[str, tuple[Estimate, Interval]]) -> Iterator[str]:
    part = predictor.name.partition("[")[2].removesuffix("]")
    for slope, column in zip(predictor.slopes, predictor.columns, strict=True):
        is_of_wear = bool(predictor.parameter and predictor.parameter.leeway and predictor.parameter.lower == 0)
        is_energy = len(column.parts) == 1 and column.parts[0][0].degrees is not None
        if is_energy and slope in rows and (predictor.moves_life == 1 or is_of_wear):
            figures = _figures(*(_as_a_size(*rows[slope]) if is_of_wear else rows[slope]), " eV")
            yield f"The activation energy{part and ' for '}{part} is about {figures}."
    for effect in (effect for effect in predictor.effects if effect.spread in rows):
        what = {HAZARD: "log hazard"}.get(predictor.name, f"the predictor of {predictor.name}")
        if (parameter := predictor.parameter) and parameter.leeway and parameter.upper == math.inf:
            what = predictor.name if parameter.lower < 0 else f"log {predictor.name}"
        what = "log life" if predictor.moves_life == 1 else what
        what = f"the slope of {what} in {effect.column.name}" if effect.column else what
        varies = "the factor on the hazard has a variance" if effect.is_gamma else f"{what} has a standard deviation"
        yield f"From one {effect.group_name} to another, {varies} of {_figures(*rows[effect.spread])}."
    if predictor.effects and predictor.columns and not (predictor.parameter and predictor.parameter.leeway):
        yield f"A term's time ratio and hazard ratio are those within one {predictor.effects[-1].group_name}."


def _about_terms(regression: Regression, rows: Mapping[str, tuple[Estimate, Interval]]) -> Iterator[str]:
    kind = HAZARD_RATIO if regression.predictor(HAZARD) else TIME_RATIO
    for name, (column, _) in ratios_of(regression).items():
        if name in rows and name.startswith(kind):
            yield _about_term(name, column, _figures(*rows[name]))


def _about_comparison(analysis: LifeAnalysis, median: Estimate, span: Interval) -> str:
    first, second = (spell_condition(each or {}) for each in (span.at, span.versus))
    if span.quantity == OUTLASTS:
        return f"A unit at {first} outlasts one at {second} with probability {_figures(median, span, '%')}."
    is_stress = set(span.versus or {}) & set(numeric_columns(analysis.problem.model.conditioning))
    sure = "" if is_stress else _how_sure(analysis, Placed.of(span.quantity, span.at, span.versus))
    return f"The median life at {first} is {_figures(median, span, ' times')} that at {second}.{sure}"


def sentences(analysis: LifeAnalysis, medians: Sequence[Estimate], intervals: Sequence[Interval]) -> list[str]:
    """On those of the coefficients and the comparisons that are sound."""
    regression = analysis.problem.model.regression
    pairs = zip(medians, intervals, strict=True)
    rows = {span.label: (median, span) for median, span in pairs if median.status == span.status == "ok"}
    return [
        *(line for predictor in regression.predictors for line in _about_predictor(predictor, rows)),
        *itertools.islice(_about_terms(regression, rows), _MOST_SENTENCES),
        *(_about_comparison(analysis, median, span) for median, span in rows.values() if span.versus),
    ]


def _how_sure(analysis: LifeAnalysis, label: Placed) -> str:
    """Of a ratio of lives: the posterior probability that it is above 1."""
    ratio = analysis.problem.model.quantity(label.what, label)
    analysis, ratio = analysis.serving(ratio)
    if not isinstance(engine := analysis.engine(analysis.best), Posterior):
        return ""
    below = engine.expect([Below(ratio, origin="one", about=np.ones(1))])[0]
    if not below.defined[0] or below.error[0] > _SURE_WITHIN:
        return ""
    side, doubt = ("longer", below.value[0]) if below.value[0] < 0.5 else ("shorter", 1 - below.value[0])
    chance = "more than 99.9%" if doubt < 0.001 else f"{1 - doubt:.1%}" if doubt < 0.02 else f"{1 - doubt:.0%}"
    return f" It is the {side} with a probability of {chance}."


def lacking_condition(conditioning: Conditioning) -> str:
    example = ",".join(f"{name}=..." for name in conditioning_columns(conditioning))
    return f"For life at some condition, add --at {example} (in Python, at)."
