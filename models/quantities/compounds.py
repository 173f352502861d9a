"""Formulas of quantities, such as reliability(150) / reliability(100): finding their parts, and their range."""

import math
import re
from collections.abc import Mapping

import numpy as np

from lifebayes.models.arrays import quietly
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family, TimeScale
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.quantities.registry import kinds_by_any_name
from lifebayes.models.syntax.parser import MAX_LENGTH

_PROBES = 2000  # sets of parameters at which a compound shows its sign
_LOG_SCALES = 25.0  # the scales of time among those reach so far, to either side of 1


def _mention() -> re.Pattern[str]:
    """Of a named quantity, with its arguments."""
    forms = []
    for name, kind in sorted(kinds_by_any_name().items(), key=lambda pair: -len(pair[0])):
        arguments = rf"(?:\s*\([^()]*\)){'?' if kind.optional else ''}" if kind.arguments else ""
        forms.append(name.replace("-", "[-_]") + arguments)
    return re.compile(rf"(?<![\w.])(?:{'|'.join(forms)}|B\d+(?:\.\d+)?(?:[ -]life)?)(?![\w\[])", re.IGNORECASE)


def parts_of(stated: object, family: Family) -> list[str]:
    """The named quantities in a formula. There are none in one that stands alone, and a parameter's name is none."""
    if not isinstance(stated, str) or len(stated) > MAX_LENGTH or _mention().fullmatch(stated.strip()):
        return []
    taken = {*family.names, *family.derived}
    outside_brackets = re.sub(r"(?<=\w)\[[^][]*\]", "[]", stated)
    return list(dict.fromkeys(x for x in _mention().findall(outside_brackets) if not taken.issuperset(x.split("-"))))


def with_parts_as(text: str, names: Mapping[str, str]) -> str:
    return _mention().sub(lambda part: names.get(part[0], part[0]), text)


@quietly
def range_seen(quantity: Quantity, family: Family) -> tuple[float, float]:
    """Arithmetic on the parts' ranges cannot tell that 3R² - 2R³ is a probability, or R(2) / R(1). Trials can."""
    generator = np.random.default_rng(0)
    trials = dict.fromkeys(family.covariates, np.zeros(_PROBES))
    moderate = trial_values(family.parameters)
    for p in family.parameters:
        trials[p.name] = generator.choice(moderate[p.name][:, 0], _PROBES)
        if isinstance(p.default, TimeScale) and p.upper == math.inf:
            log_scale = generator.uniform(-_LOG_SCALES, _LOG_SCALES, _PROBES) * generator.random(_PROBES)
            trials[p.name] = log_scale if p.lower == -math.inf else p.lower + np.exp(log_scale)
        elif p.lower == -math.inf:  # the slope of a covariate of any size
            trials[p.name] = trials[p.name] * np.exp(generator.uniform(-_LOG_SCALES / 2, 2, _PROBES))
    values = quantity.value(quantity.formula(trials))
    values = np.ravel(values)[~np.isnan(np.ravel(values))]
    if len(np.unique(values)) < _PROBES / 100:  # its ages are far from every trial's lives
        return quantity.range
    return values.min(), values.max()
