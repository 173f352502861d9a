"""Where units were tested at a few conditions: do those share a shape, and does each lie on the fitted relation?

Each is a likelihood-ratio test against a freer model, as in Meeker and Escobar (1998). The ratio is scaled down as
Bartlett's correction does for a normal regression, with the failures in place of the sample size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lifebayes.inference.life.mle import LifetimeLikelihood
from lifebayes.inference.life.problem import Problem
from lifebayes.models.bound import BoundModel, bind
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.statement import Statement
from lifebayes.models.structure.answers.tested import tested_conditions
from lifebayes.models.structure.stated.conditions import spell_condition
from lifebayes.models.structure.stated.structure import structure_of

RELATION = "relation"
COMMON_SHAPE = "common shape"
ONE_LEVEL = "level"
POOR = 0.05  # the p-value at or below which a result warns
_MOST_LEVELS = 10
_MOST_UNKNOWNS = 14
_LEVEL = "tested level"


@dataclass(frozen=True)
class LevelTest:
    name: str
    statistic: float
    degrees: int
    p_value: float
    condition: str | None = None
    """For the level that is furthest off. Its p-value allows for having been picked from them all."""


def highest_under(
    statement: Statement, data: LifeData, maximise: Callable[[Problem], float], most_unknowns: int
) -> tuple[float, int]:
    """The greatest log-likelihood of that model, or NaN; and its number of unknowns."""
    try:
        model = bind(statement, data)
    except InputError:  # too few levels are left to tell its terms apart
        return np.nan, 0
    if len(model.free) > most_unknowns:
        return np.nan, 0
    return maximise(Problem(model, Batch.of(model.coded(data)))), len(model.free)


def _at_the_mle(problem: Problem) -> float:
    found = LifetimeLikelihood(problem).log_likelihood
    return float(found.value[0]) if found.ok[0] else np.nan


def ratio_test(name: str, simple: tuple[float, int], free: tuple[float, int], failures: int) -> list[LevelTest]:
    """From each model's greatest log-likelihood and number of unknowns. Empty if they make no test."""
    degrees = free[1] - simple[1]
    ratio = 2 * (free[0] - simple[0])
    scale = 1 - (simple[1] + free[1]) / 2 / failures
    if degrees < 1 or not ratio > -1e-6 or scale <= 0:
        return []
    return [LevelTest(name, max(ratio, 0.0), degrees, float(special.chdtrc(degrees, scale * max(ratio, 0.0))))]


def level_tests(model: BoundModel, data: LifeData) -> list[LevelTest]:
    """Whichever can be made. Conditions at which no unit failed cannot be fitted by themselves, and are left out."""
    conditioning = model.conditioning
    structure = model.structure
    if (
        not structure
        or structure.causes
        or structure.random_columns
        or model.statement.family.geometry.hidden_parts
        or (structure.by and (structure.formulas or not structure.share))
    ):
        return []
    levels = [pair for pair in tested_conditions(conditioning, _MOST_LEVELS) if np.isfinite(data.upper[pair[1]]).any()]
    if len(levels) < 2:
        return []
    number = np.sum([k * rows for k, (_, rows) in enumerate(levels, 1)], axis=0)
    kept = data.changed(number > 0)
    kept.covariates = kept.covariates | {_LEVEL: 1.0 * number[number > 0]}
    fixed = {name: x for name, x in model.fixed.items() if "[" not in name}

    def highest(formula: Sequence[str] | None = None, by: str | None = None) -> tuple[float, int]:
        other = structure_of({}, formula, by, None, None, None)
        statement = Statement(model.statement.family, fixed=fixed, structure=other, process=model.process)
        return highest_under(statement, kept, _at_the_mle, _MOST_UNKNOWNS)

    stated = highest_under(model.for_likelihood().statement, kept, _at_the_mle, _MOST_UNKNOWNS)
    if structure.by:
        return ratio_test(COMMON_SHAPE, stated, highest(by=_LEVEL), kept.failures)
    separate = highest(formula=[f"{each.target} ~ C(`{_LEVEL}`)" for each in structure.formulas])
    relation = ratio_test(RELATION, stated, separate, kept.failures)
    tests = ratio_test(COMMON_SHAPE, separate, highest(by=_LEVEL), kept.failures) + relation
    if not relation or relation[0].p_value > POOR or relation[0].degrees < 2:
        return tests
    first, *others = (each.text for each in structure.formulas)
    alone = []
    for condition, rows in levels:
        kept.covariates[_LEVEL] = 1.0 * rows[number > 0]
        found = ratio_test(ONE_LEVEL, stated, highest(formula=[f"{first} + `{_LEVEL}`", *others]), kept.failures)
        alone += [(each, condition) for each in found]
    for worst, condition in sorted(alone, key=lambda pair: -pair[0].statistic)[:1]:
        tests.append(
            LevelTest(ONE_LEVEL, worst.statistic, 1, min(1.0, len(levels) * worst.p_value), spell_condition(condition))
        )
    return tests
