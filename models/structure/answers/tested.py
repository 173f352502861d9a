"""The tested conditions: which they are, and how far another lies beyond them."""

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.design.coding import is_text
from lifebayes.models.structure.stated.conditions import Condition, level_text


def conditioning_columns(conditioning: Conditioning) -> list[str]:
    """Those that a unit's life depends on, but for its cause of failure and its random effect."""
    needs = (
        name for c in conditioning.regression.columns if c not in conditioning.regression.causes for name in c.needs
    )
    return list(dict.fromkeys(needs))


def numeric_columns(conditioning: Conditioning) -> list[str]:
    return [name for name in conditioning_columns(conditioning) if name not in conditioning.categories]


def tested_conditions(conditioning: Conditioning, most: int) -> list[tuple[Condition, Array]]:
    """Each with its rows. None if there are more than `most`, or if no unit stayed at one."""
    covariates = conditioning.covariates
    names = conditioning_columns(conditioning)
    if covariates.has_exposure or not names:
        return []
    places = [covariates.ranks(name) for name in names]
    _, first, labels = np.unique(np.column_stack(places), axis=0, return_index=True, return_inverse=True)
    if len(first) > most:
        return []
    conditions = ({name: covariates.table[name][row].item() for name in names} for row in first)
    found = [(condition, (labels.ravel() == k) & covariates.present) for k, condition in enumerate(conditions)]
    return [(condition, rows) for condition, rows in found if rows.any()]


def typical_condition(conditioning: Conditioning) -> Condition:
    """The median of each number, and the commonest level of each category."""
    tested = conditioning.covariates.tested
    weight = conditioning.covariates.weight
    found = {}
    for name in conditioning_columns(conditioning):
        values, places = np.unique(tested[name], return_inverse=True)
        units = np.bincount(places, weight)
        middle = np.searchsorted(units.cumsum(), units.sum() / 2)
        found[name] = values[units.argmax() if name in conditioning.categories else middle].item()
    return found


def levels_in(conditioning: Conditioning, name: str) -> list[float | str]:
    column = conditioning.covariates.tested[name]
    return [level if is_text(column) else float(level) for level in conditioning.covariates.levels(name)]


@quietly
def _share_beyond(conditioning: Conditioning, name: str, low: float, high: float, x: float) -> float:
    """On the scale of the first term in that column alone, such as its log."""
    own = (c for c in conditioning.regression.columns if c.needs == [name])
    points = np.array([low, high, x])
    scales = (*(column.values({name: points}) for column in own), points)
    first, last, there = next(each for each in scales if np.isfinite(each).all() and each[0] != each[1])
    return float(min(abs(there - first), abs(there - last)) / abs(last - first))


def extrapolation(conditioning: Conditioning, condition: Condition) -> list[str]:
    """A sentence for each number that is outside the range that was tested."""
    covariates = conditioning.covariates
    lines = []
    for name in (name for name in numeric_columns(conditioning) if name in condition):
        values = covariates.tested[name][covariates.weight > 0]
        x = float(condition[name])
        low = values.min()
        high = values.max()
        if low <= x <= high:
            continue
        side, gap = ("below", low - x) if x < low else ("above", x - high)
        line = f"{name}={level_text(x)} is {gap:.4g} {side} the tested range of {low:.6g} to {high:.6g}"
        line += f", which is {_share_beyond(conditioning, name, low, high, x):.0%} of that range on the model's scale"
        failed = covariates.table[name][covariates.present & np.isfinite(covariates.data.upper)]
        has_failures = not covariates.has_exposure and covariates.data.failures
        if has_failures and (further := np.abs(failed - x).min()) > gap * (1 + 1e-9):
            line += f", and {further:.4g} {side} the nearest level at which a unit failed"
        lines.append(f"{line}. The figures there assume that the relation, and the way that units fail, stay the same.")
    return lines
