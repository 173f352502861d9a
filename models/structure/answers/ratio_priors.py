"""Priors on ratios, such as an acceleration factor. Each ratio takes the place of the slope that sets it."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from lifebayes.models.arrays import quietly
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.families.checks import trial_values
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.registry import ACCELERATION, HAZARD_RATIO
from lifebayes.models.structure.answers.conditioning import Conditioning
from lifebayes.models.structure.regression.ratios import TIME_RATIO
from lifebayes.models.structure.regression.regression import Regression
from lifebayes.models.structure.stated.conditions import placed
from lifebayes.models.structure.unknowns.unknowns import OnRatio

_RATIO = re.compile(rf"\s*(?:{ACCELERATION}(?: at .*)?|(?:{TIME_RATIO}|{HAZARD_RATIO})\[.*)", re.DOTALL)
_SMALL = 1e-3  # of the trial slopes, since covariates may be large


def names_a_ratio(key: object) -> bool:
    return isinstance(key, str) and bool(_RATIO.fullmatch(key))


def priors_on_ratios(given: Mapping[str, Any], conditioning: Conditioning) -> dict[str, OnRatio]:
    """By slope."""
    found: dict[str, OnRatio] = {}
    for key, statement in given.items():
        if not conditioning.regression.predictors:
            raise InputError(f"A prior on {quoted(key)} needs a formula, such as 'life ~ stress'. Give one.")
        if key.strip() == ACCELERATION:
            tested = conditioning.covariates.tested
            first, second = ({name: x[k].item() for name, x in tested.items()} for k in (0, -1))
            example = placed(ACCELERATION, first, second)
            raise InputError(f"Say which life is divided by which, as in the prior on {quoted(example)}.")
        ((label, stated),) = conditioning.placed({key.strip(): key.strip()}, [], []).items()
        slope, factor = _slope_of(conditioning.quantity(stated, label), label, conditioning.regression)
        if slope in found:
            raise InputError(f"'{found[slope].subject}' and '{label}' both set {slope}. Keep the prior of one.")
        found[slope] = OnRatio(str(label), statement, factor)
    return found


@quietly
def _slope_of(ratio: Quantity, label: str, regression: Regression) -> tuple[str, float]:
    """The slope of which the ratio's logarithm is a fixed multiple, and that multiple."""
    slopes = [slope for predictor in regression.predictors for slope in predictor.slopes]
    trials = {name: x[:12, 0] for name, x in trial_values(regression.family.parameters).items()}
    trials |= {name: _SMALL * (trials[name] + 3) for name in slopes}
    logs = ratio.formula(trials)
    for slope in slopes:
        factors = np.broadcast_to(logs / trials[slope], 12)
        factors = factors[np.isfinite(factors)]
        if len(factors) > 3 and abs(factors[0]) > 1e-9 and np.allclose(factors, factors[0], rtol=1e-6, atol=0):
            return slope, float(f"{np.median(factors):.11g}")
    raise InputError(
        f"'{label}' depends on more than one coefficient, so it cannot have a prior. Use a 'life ~' formula, with "
        f"conditions that differ in one term; or under 'hazard ~', put the prior on {HAZARD_RATIO}[TERM]."
    )
