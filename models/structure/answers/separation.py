"""What the failures leave open: parts that have none, and coefficients that they bound on one side only."""

from collections.abc import Collection

import numpy as np
import scipy

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.errors import in_words
from lifebayes.models.families.family import TimeScale
from lifebayes.models.families.wrappers.cure import SUSCEPTIBLE
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.design.coding import as_text
from lifebayes.models.structure.regression.predictors import Predictor
from lifebayes.models.structure.stated.conditions import spell_condition
from lifebayes.models.structure.unknowns.first_look import units_of

_FEW = 2  # failures, up to which a part's own parameters are mostly its priors


def _separating(design: Array, gain: Array) -> Array:
    """For each column, whether it is in a direction that leaves the rows whose `gain` is 0 as they are, and moves any
    other row only the way that it gains by."""
    design = np.column_stack([np.ones(len(design)), (design - design.mean(axis=0)) / (design.std(axis=0) + 1e-300)])
    pinned = gain == 0
    none = np.zeros(design.shape[1] - 1, bool)
    free = scipy.linalg.null_space(design[pinned].T @ design[pinned], rcond=1e-12)
    if not free.size or pinned.all():
        return none
    gains = np.unique(gain[~pinned, None] * design[~pinned], axis=0) @ free
    best = scipy.optimize.linprog(-gains.sum(axis=0), -gains, np.full(len(gains), 1e-10), bounds=(-1, 1))
    return np.abs(free @ best.x)[1:] > 1e-6 if best.success and best.fun < -1e-6 else none


def _unbounded(predictor: Predictor, batch: Batch) -> tuple[list[str], bool]:
    """Those of its slopes; and whether that is for want of failures, and not of survivors."""
    rows = batch.count[0] > 0
    design = np.column_stack([batch.columns[column.key][0, rows] for column in predictor.columns])
    is_running = np.isinf(batch.upper[0, rows])
    is_left_censored = batch.lower[0, rows] == 0
    if not predictor.parameter or isinstance(predictor.parameter.default, TimeScale):
        gains = {True: 1.0 * is_running - (is_left_censored & ~is_running)}
    elif predictor.parameter.name.startswith(SUSCEPTIBLE.name):
        gains = {True: -1.0 * is_running, False: 1.0 * ~is_running}
    else:
        gains = {}
    for lacks_failures, gain in gains.items():
        if (found := _separating(design, gain)).any():
            return [name for name, is_in in zip(predictor.slopes, found, strict=True) if is_in], lacks_failures
    return [], True


def unbounded_slopes(
    conditioning: Conditioning, batch: Batch, free: Collection[str]
) -> list[tuple[Predictor, list[str], bool]]:
    """Each predictor that has some, with them; and whether it is failures that are lacking, and not survivors."""
    regression = conditioning.regression
    found = []
    for each in regression.predictors:
        if conditioning.covariates.has_exposure or not each.columns or not set(each.slopes) <= set(free):
            continue
        parts = regression.served_by(each)
        sample = units_of(batch, parts[0]) if len(parts) == 1 else batch
        if sample.failures[0]:
            found.append((each, *_unbounded(each, sample)))
    return [each for each in found if each[1]]


def open_questions(conditioning: Conditioning, batch: Batch, free: tuple[str, ...]) -> list[str]:
    """Sentences on whatever the failures are too few, or too much alike, to settle."""
    regression = conditioning.regression
    covariates = conditioning.covariates
    lines = []
    if not batch.failures[0] or regression.is_plain:
        return []
    for part in regression.parts if len(regression.parts) > 1 else ():
        if (failures := int(units_of(batch, part).failures[0])) < _FEW:
            seen = "Only one failure has" if failures else "No failure has"
            what = (
                "rest mostly on the priors" if failures else "have no MLE, and the data only bound that life from below"
            )
            lines.append(f"{seen} {part.label[1:-1]}, so its own parameters {what}.")
    failed = covariates.present & np.isfinite(covariates.data.upper)
    for predictor, slopes, lacks_failures in unbounded_slopes(conditioning, batch, free):
        at_failures = {name: covariates.table[name][failed] for column in predictor.columns for name in column.needs}
        alike = {name: x[0].item() for name, x in at_failures.items() if len({*as_text(x)}) == 1}
        why = f"Units failed only at {spell_condition(alike)}" if alike else "At some conditions no unit failed"
        why, cure = (why, ", or test longer") if lacks_failures else ("At some conditions every unit failed", "")
        lines.append(
            f"{why}, so the data bound {in_words(slopes)} on one side only. There is no MLE of that, and under flat "
            f"priors there is no posterior. A Bayes estimate rests on its prior. State what you know of it{cure}."
        )
    return lines
