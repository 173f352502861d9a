"""The tested conditions: which they are, how far another lies beyond them, and what they leave open."""

import numpy as np
import scipy

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.errors import in_words
from lifebayes.models.families.family import TimeScale
from lifebayes.models.structure.coding import as_text, is_text
from lifebayes.models.structure.conditions import Condition, level_text, spell_condition
from lifebayes.models.structure.levelling import units_of
from lifebayes.models.structure.predictors import Predictor
from lifebayes.models.structure.questions import Questions

_FEW = 2  # failures, up to which a part's own parameters are mostly its priors


def conditioning_columns(questions: Questions) -> list[str]:
    """Those that a unit's life depends on, but for its cause of failure and its random effect."""
    needs = (name for c in questions.regression.columns if c not in questions.regression.causes for name in c.needs)
    return list(dict.fromkeys(needs))


def numeric_columns(questions: Questions) -> list[str]:
    return [name for name in conditioning_columns(questions) if name not in questions.categories]


def tested_conditions(questions: Questions, most: int) -> list[tuple[Condition, Array]]:
    """Each with its rows. None if there are more than `most`, or if no unit stayed at one."""
    covariates, names = questions.covariates, conditioning_columns(questions)
    if covariates.profile or not names:
        return []
    places = [covariates.ranks(name) for name in names]
    _, first, labels = np.unique(np.column_stack(places), axis=0, return_index=True, return_inverse=True)
    if len(first) > most:
        return []
    conditions = ({name: covariates.table[name][row].item() for name in names} for row in first)
    found = [(condition, (labels.ravel() == k) & covariates.present) for k, condition in enumerate(conditions)]
    return [(condition, rows) for condition, rows in found if rows.any()]


def typical_condition(questions: Questions) -> Condition:
    """The median of each number, and the commonest level of each category."""
    tested, weight, found = questions.covariates.tested, questions.covariates.weight, {}
    for name in conditioning_columns(questions):
        values, places = np.unique(tested[name], return_inverse=True)
        units = np.bincount(places, weight)
        middle = np.searchsorted(units.cumsum(), units.sum() / 2)
        found[name] = values[units.argmax() if name in questions.categories else middle].item()
    return found


def levels_in(questions: Questions, name: str) -> list[float | str]:
    column = questions.covariates.tested[name]
    return [level if is_text(column) else float(level) for level in questions.covariates.levels(name)]


@quietly
def _share_beyond(questions: Questions, name: str, low: float, high: float, x: float) -> float:
    """On the scale of the first term in that column alone, such as its log."""
    own = (c for c in questions.regression.columns if c.needs == [name])
    points = np.array([low, high, x])
    scales = (*(column.values({name: points}) for column in own), points)
    first, last, there = next(each for each in scales if np.isfinite(each).all() and each[0] != each[1])
    return float(min(abs(there - first), abs(there - last)) / abs(last - first))


def extrapolation(questions: Questions, condition: Condition) -> list[str]:
    """A sentence for each number that is outside the range that was tested."""
    covariates, lines = questions.covariates, []
    for name in (name for name in numeric_columns(questions) if name in condition):
        values, x = covariates.tested[name][covariates.weight > 0], float(condition[name])
        low, high = values.min(), values.max()
        if low <= x <= high:
            continue
        side, gap = ("below", low - x) if x < low else ("above", x - high)
        line = f"{name}={level_text(x)} is {gap:.4g} {side} the tested range of {low:.6g} to {high:.6g}"
        line += f", which is {_share_beyond(questions, name, low, high, x):.0%} of that range on the model's scale"
        failed = covariates.table[name][covariates.present & np.isfinite(covariates.data.upper)]
        if not covariates.profile and len(failed) and (further := np.abs(failed - x).min()) > gap * (1 + 1e-9):
            line += f", and {further:.4g} {side} the nearest level at which a unit failed"
        lines.append(f"{line}. The figures there assume that the relation, and the way that units fail, stay the same.")
    return lines


def _unbounded_terms(predictor: Predictor, batch: Batch) -> list[str]:
    """Those of a direction that leaves every failure as it is, and only makes the censored units more probable."""
    rows = batch.count[0] > 0
    design = np.column_stack([batch.columns[column.key][0, rows] for column in predictor.columns])
    design = np.column_stack([np.ones(len(design)), (design - design.mean(axis=0)) / (design.std(axis=0) + 1e-300)])
    lower, upper = batch.lower[0, rows], batch.upper[0, rows]
    pinned = (lower > 0) & np.isfinite(upper)
    free = scipy.linalg.null_space(design[pinned].T @ design[pinned], rcond=1e-12)
    if not free.size or pinned.all():
        return []
    gains = np.unique(np.where(np.isinf(upper), 1, -1)[~pinned, None] * design[~pinned], axis=0) @ free
    best = scipy.optimize.linprog(-gains.sum(axis=0), -gains, np.full(len(gains), 1e-10), bounds=(-1, 1))
    if not best.success or best.fun > -1e-6:
        return []
    return [name for name, x in zip(predictor.slopes, (free @ best.x)[1:], strict=True) if abs(x) > 1e-6]


def open_questions(questions: Questions, batch: Batch, free: tuple[str, ...]) -> list[str]:
    """Sentences on whatever the failures are too few, or too much alike, to settle."""
    regression, covariates, lines = questions.regression, questions.covariates, []
    if not batch.failures[0]:
        return []
    for part in regression.parts if len(regression.parts) > 1 else ():
        if (failures := int(units_of(batch, part).failures[0])) < _FEW:
            seen = "Only one failure has" if failures else "No failure has"
            what = (
                "rest mostly on the priors" if failures else "have no MLE, and the data only bound that life from below"
            )
            lines.append(f"{seen} {part.label[1:-1]}, so its own parameters {what}.")
    failed = covariates.present & np.isfinite(covariates.data.upper)
    for each in regression.predictors:
        sets_life = not each.parameter or isinstance(each.parameter.default, TimeScale)
        if covariates.profile or not sets_life or not each.columns or not set(each.slopes) <= set(free):
            continue
        parts = [part for part in regression.parts if not each.parameter or each.parameter.name in part.copies]
        sample = units_of(batch, parts[0]) if len(parts) == 1 else batch
        if sample.failures[0] and (terms := _unbounded_terms(each, sample)):
            names = list(dict.fromkeys(name for column in each.columns for name in column.needs))
            alike = {
                n: covariates.table[n][failed][0].item()
                for n in names
                if len({*as_text(covariates.table[n][failed])}) == 1
            }
            why = f"Units failed only at {spell_condition(alike)}" if alike else "At some conditions no unit failed"
            lines.append(
                f"{why}, so the data bound {in_words(terms)} on one side only. There is no MLE, and under flat priors "
                "there is no posterior. A Bayes estimate rests on its prior. State what you know of it, or test longer."
            )
    return lines
