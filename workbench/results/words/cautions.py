"""All that the reader of a result must be told about its model and data, whatever was asked of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.wear import WornUnits
from lifebayes.inference.pymc_models.sampled_only import SampledOnly
from lifebayes.inference.status import Numbers
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import in_words
from lifebayes.models.families.catalogue import the_family
from lifebayes.models.families.family import TimeScale
from lifebayes.models.structure.answers.separation import open_questions
from lifebayes.models.structure.answers.tested import extrapolation
from lifebayes.models.structure.regression.centring import uncentred
from lifebayes.models.structure.regression.regression import Regression
from lifebayes.models.structure.stated.conditions import Condition
from lifebayes.output.cautions import Caution, notes_of, warnings_of
from lifebayes.results.words.composite_cautions import composite_warnings
from lifebayes.results.words.wear_text import wear_cautions
from lifebayes.validation.model_checks.levels import COMMON_SHAPE, ONE_LEVEL, POOR, RELATION
from lifebayes.validation.model_checks.quick_test import FEWEST_FAILURES, quick_test
from lifebayes.validation.model_checks.trends import relation_tests

NO_FAILURE = "No unit has failed, so the data only bound life from below. The rest comes from the priors."
_ONLY_SAMPLED = (
    "this model is only sampled, since {}. R-hat, the effective sample size and divergences were checked for every "
    "unknown. It was NOT checked that the posterior is proper, that it has one mode, that the data identify it, or "
    "that each mean is finite; and no other method confirms the figures."
)
Test = Mapping[str, Any]


@dataclass(frozen=True)
class Appraisal:
    cautions: Sequence[Caution] = ()
    unidentified: Sequence[str] = ()
    fit_test: Test | None = None
    level_tests: Sequence[Test] = ()


def appraise(analysis: Analysis, data: LifeData | None, conditions: Sequence[Condition] = ()) -> Appraisal:
    """`data` is None for a PyMC model. The `conditions` are those at which anything is estimated."""
    analysis = analysis.posterior
    if data is not None and data.statistics:
        return Appraisal()
    if why := isinstance(analysis, LifeAnalysis) and analysis.problem.model.effects.unintegrable:
        return Appraisal(notes_of([_ONLY_SAMPLED.format(why)]))
    names = analysis.unidentified()
    ridge = "The likelihood is level along a ridge, and only the priors say where on it they lie."
    warnings = [f"the data do not identify {in_words(names)}. {ridge}"] if names else []
    if isinstance(analysis, SampledOnly):
        return Appraisal(notes_of([_ONLY_SAMPLED.format(analysis.problem.model.too_large)]))
    if data is None or not isinstance(analysis, LifeAnalysis):
        return Appraisal(warnings_of(warnings), names)
    model = analysis.problem.model
    if data.are_readings:
        own = wear_cautions(WornUnits(_at_the_mode(analysis), data)) if np.isfinite(analysis.modes[0].height[0]) else []
        return Appraisal(warnings_of(warnings) + own + extrapolation_notes(model, conditions), names)
    found = None if data.is_exposure else quick_test(analysis, data)
    fit_test = asdict(found) if found else None
    level_tests = [asdict(test) for test in relation_tests(model, data)]
    if not data.failures:
        warnings = [NO_FAILURE]
    warnings += composite_warnings(analysis)
    warnings += open_questions(model.conditioning, Batch.of(data), model.free)
    if fit_test and is_poor(fit_test):
        warnings += fit_sentences(fit_test, model.family.name, data.failures)
    warnings += level_sentences(filter(is_poor, level_tests))
    assumptions = [*_of_baseline(model.regression, model.free), *_of_causes(model.regression, data)]
    cautions = warnings_of(warnings) + extrapolation_notes(model, conditions) + notes_of(assumptions)
    return Appraisal(cautions, names, fit_test, level_tests)


def _at_the_mode(analysis: LifeAnalysis) -> LifeDraws:
    """Residuals need no more of the posterior, so a fit by any method can have them."""
    return LifeDraws(analysis.problem, analysis.modes[0].point, np.ones(1), Numbers.of(0.0))


def is_poor(test: Test) -> bool:
    return bool(test["p_value"] <= POOR)


def fit_sentences(test: Test | None, family: str, failures: int) -> list[str]:
    """On the quick test of fit."""
    if not test:
        return ["So few failures cannot show whether the family fits."] if 0 < failures < FEWEST_FAILURES else []
    if not is_poor(test):
        return [f"A quick test of fit does not contradict the family (p = {test['p_value']:.2g})."]
    where = f" with {test['condition']}" if test["condition"] else ""
    return [
        f"By a quick test, {the_family(family)} fits POORLY{where} (p = {test['p_value']:.2g}), so these figures "
        "may be far off. For the full test and what to try, add --check (in Python, check); or compare other families."
    ]


def level_sentences(tests: Iterable[Test]) -> list[str]:
    """On the tests of a formula or of groups."""
    lines = []
    for test in tests:
        p = f"(p = {test['p_value']:.2g})"
        if test["name"] == COMMON_SHAPE and is_poor(test):
            cure = "Give the shape a formula too, or fit them apart."
            lines.append(f"The tested conditions do NOT seem to share one shape {p}. {cure}")
        elif test["name"] == COMMON_SHAPE:
            lines.append(f"The tested conditions may well share one shape {p}.")
        elif test["name"] == RELATION and is_poor(test):
            curve = f" It is not straight in {test['condition']}: add a squared term." if test["condition"] else ""
            lines.append(f"The relation does NOT fit the tested conditions {p}. Do not extrapolate with it.{curve}")
        elif test["name"] == RELATION:
            lines.append(f"The relation is not contradicted by any tested condition {p}.")
        elif test["name"] == ONE_LEVEL and is_poor(test):
            lines.append(
                f"The level {test['condition']} is furthest from what the others imply {p}. Its units may fail in "
                "another way: if so, fit again without them."
            )
    return lines


def extrapolation_notes(model: BoundModel, conditions: Sequence[Condition]) -> list[Caution]:
    """For the conditions that lie outside those that were tested."""
    return notes_of(dict.fromkeys(line for each in conditions for line in extrapolation(model.conditioning, each)))


def _of_baseline(regression: Regression, free: Sequence[str]) -> list[str]:
    if origins := [each.name for each in uncentred(regression) if each.columns]:
        return [
            f"the family is taken to hold where every term of {origins[0]} is 0. Its parameters cannot carry that "
            "factor, so the origins and reference levels that you chose are part of this model."
        ]
    shifted = [each.name for each in regression.predictors if not each.parameter and each.columns]
    scales = [p.name for p in regression.copies if isinstance(p.default, TimeScale) and p.name in free]
    return [f"{scales[0]} is the baseline's, where every term of {shifted[0]} is 0."] if shifted and scales else []


def _of_causes(regression: Regression, data: LifeData) -> list[str]:
    if not regression.causes:
        return []
    blamed = sum(data.columns[cause.key] for cause in regression.causes)
    masked = int(data.count @ (np.isfinite(data.upper) & (blamed == 0)))
    return [
        "the causes are taken to act independently, and no such data can test that. Any figure for a cause "
        "acting alone, or designed out, rests on it."
        + (f" The cause is masked in {masked:,} of the failures." if masked else "")
    ]
