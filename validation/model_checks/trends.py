"""Where the conditions are too many to fit one by one: does life curve in a term, and does the shape drift?"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.numerics.maximum import approach, objective_of
from lifebayes.inference.numerics.newton import ascend, differenced
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.families.family import TimeScale
from lifebayes.models.statement import Statement
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.regression.predictors import HAZARD
from lifebayes.models.structure.stated.terms import parse_model_formula
from lifebayes.validation.model_checks.levels import (
    COMMON_SHAPE,
    RELATION,
    LevelTest,
    highest_under,
    level_tests,
    ratio_test,
)

_MOST_UNKNOWNS = 40  # of a freer model
_MOST_ROWS = 10_000  # of more rows, a random share is tested
_NEW = 1e-6  # the share of a column's length that must lie outside the span of the others


@quietly
def _at_the_nearest_peak(problem: Problem) -> float:
    """Or in the nearest limit."""
    objective = objective_of(problem.log_likelihood, problem.parameter_space)
    near = approach(objective, problem.starts(problem.parameter_space))
    peak = ascend(objective, near.point, near.cov_root, differenced(objective, 0.1), 0.01, 5)
    return float(peak.height[0])


def _standardised(x: Array) -> Array:
    return (x - x.mean()) / (x.std() or 1.0)


def _adds_to(span: Sequence[Array], column: Array, rows: Array) -> bool:
    """Whether those rows can tell it from the others."""
    others = np.column_stack([np.ones(len(column)), *span])[rows]
    left = column[rows] - others @ np.linalg.lstsq(others, column[rows])[0]
    return bool(np.linalg.norm(left) > _NEW * np.linalg.norm(column[rows]))


def _new_squares(terms: Mapping[DesignColumn, Array], failed: Array) -> dict[DesignColumn, Array]:
    """Of the numeric terms, where the formula does not yet allow for them and the failures could show them."""
    found: dict[DesignColumn, Array] = {}
    for column, x in terms.items():
        if [level for _, level in column.parts] == [None] and _adds_to(
            [*terms.values(), *found.values()], x**2, failed
        ):
            found[column] = x**2
    return found


def _trend_tests(model: BoundModel, data: LifeData) -> list[LevelTest]:
    conditioning = model.conditioning
    structure = model.structure
    regression = conditioning.regression
    texts = [formula.text for formula in structure.formulas]
    of_life = [x for x in regression.predictors if not x.parameter or isinstance(x.parameter.default, TimeScale)]
    if regression.has_exposure or not of_life or not of_life[0].columns:
        return []
    predictor = of_life[0]
    place = next(k for k, each in enumerate(structure.formulas) if predictor.columns[0].needs[0] in each.columns)
    data = data.changed((data.count > 0) & (np.random.default_rng(0).random(len(data)) < _MOST_ROWS / len(data)))

    def added(columns: Sequence[Array], name: str) -> str:
        named = {f"{name} {k}": x for k, x in enumerate(columns)}
        data.covariates = data.covariates | named
        return " + ".join(f"`{each}`" for each in named)

    def highest(formulas: Sequence[str]) -> tuple[float, int]:
        other = replace(structure, formulas=tuple(map(parse_model_formula, formulas)))
        statement = Statement(model.statement.family, fixed=model.fixed, structure=other, process=model.process)
        return highest_under(statement, data, _at_the_nearest_peak, _MOST_UNKNOWNS)

    standardised = {column: _standardised(data.columns[column.key]) for column in predictor.columns}
    failed = np.isfinite(data.upper)
    freer: list[tuple[str, list[str], str | None]] = []
    shapes = [p.name for p in regression.copies if not isinstance(p.default, TimeScale)]
    if len(regression.parts) == 1 and len(shapes) == 1 and shapes[0] in model.free and predictor.name != HAZARD:
        columns = list(standardised.values())
        if seen := [x for k, x in enumerate(columns) if _adds_to(columns[:k], x, failed)]:
            freer.append((COMMON_SHAPE, [*texts, f"{shapes[0]} ~ {added(seen, 'tested term')}"], None))
    if squares := _new_squares(standardised, failed):
        curved = [
            *texts[:place],
            f"{texts[place]} + {added([*squares.values()], 'tested square')}",
            *texts[place + 1 :],
        ]
        freer.append((RELATION, curved, ", ".join(column.name for column in squares)))
    stated = highest(texts) if freer else (np.nan, 0)
    found = ((ratio_test(name, stated, highest(formulas), data.failures), terms) for name, formulas, terms in freer)
    return [replace(test, condition=terms) for tests, terms in found for test in tests]


def relation_tests(model: BoundModel, data: LifeData) -> list[LevelTest]:
    """The tests of a model's formulas: condition by condition where those are few, and else for trends."""
    if not model.structure or not data.failures:
        return []
    if model.regression.moving_onsets:  # the data bound a threshold's coefficients, so no ratio is chi-square
        return []
    return level_tests(model, data) or _trend_tests(model, data)
