"""Each method's distance from the truth, and a verdict on it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from scipy.special import ndtri

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.method import Error, Method
from lifebayes.inference.status import Estimates, Numbers
from lifebayes.models.quantities.quantity import Quantity

FALSE_ALARM = 0.002
"""The nominal chance that a sound run has any row judged wrong. It is a fifth of the 1% that is promised, because
standard errors are estimated, and averages of skewed draws are not quite normal."""
CLOSE = 0.1
ROUGH = 0.5
"""An approximation's distance, in posterior standard deviations, up to which it has that verdict."""
APPROXIMATE = ("close", "rough", "far")
"""The verdicts on a method that claims no more than to approximate."""
_SLACK = 10.0  # deterministic engines may differ by this many times their tolerance
_RISK_TOLERANCE = 0.01


@dataclass(frozen=True)
class Verdict:
    word: str
    """reference; agrees or disagrees, for an engine; close, rough or far, for an approximation; or unjudged."""
    reference: str | None = None
    percent: float = math.nan
    sds: float = math.nan
    standard_errors: float = math.nan
    margin: float = math.nan
    """How far from the reference a value may be, and still agree or be close."""


def monte_carlo_limit(rows: int) -> float:
    """The most standard errors by which a sound run misses in any of so many rows (Bonferroni)."""
    return float(-ndtri(FALSE_ALARM / (2 * max(rows, 1))))


def judge(
    analysis: Analysis, quantities: Sequence[Quantity], found: Mapping[str, Sequence[Estimates]]
) -> dict[str, list[Verdict]]:
    """`found` holds each method's estimates of the first replicate, one for each of `quantities`."""
    sds = {quantity: analysis.spread(quantity) for quantity in dict.fromkeys(quantities)}
    verdicts: dict[str, list[Verdict]] = {method: [] for method in found}
    references = [name for name, method in analysis.methods.items() if method.is_reference and name in found]
    for row, quantity in enumerate(quantities):
        copies = {name for name in found if analysis.method_for(name, quantity) in found.keys() - {name}}
        reference = next((name for name in references if found[name][row].value.ok[0] and name not in copies), None)
        for name, estimates in found.items():
            method = analysis.methods[name]
            if name == reference:
                verdict = Verdict("reference", reference)
            elif reference is None or name in copies or not estimates[row].value.defined[0]:
                verdict = Verdict("unjudged")
            else:
                limits = (monte_carlo_limit(len(quantities)), analysis.settings.tolerance)
                verdict = _compare(method, estimates[row], reference, found[reference][row], sds[quantity], *limits)
            verdicts[name].append(verdict)
    return verdicts


def _ratio(gap: float, size: float) -> float:
    return gap / size if size > 0 else math.nan


def _allowed(found: Numbers, true: Numbers, tolerance: float) -> float:
    return float(_SLACK * (tolerance * abs(true.value[0]) + found.error[0] + true.error[0]))


def _matches(found: Numbers, true: Numbers, tolerance: float) -> bool:
    allowed = _allowed(found, true, tolerance)
    return not (found.ok[0] and true.ok[0]) or abs(found.value[0] - true.value[0]) <= allowed


def _far_above(found: Numbers, true: Numbers) -> bool:
    """For a risk from draws. A low one proves nothing, since sound draws can miss the far tail that carries it."""
    return bool(found.value[0] > true.value[0] and found.error[0] >= 0) and not _matches(found, true, _RISK_TOLERANCE)


def _compare(
    method: Method, found: Estimates, reference: str, true: Estimates, sd: float, limit: float, tolerance: float
) -> Verdict:
    value = float(found.value.value[0])
    truth = float(true.value.value[0])
    gap = value - truth
    same = abs(gap) <= 1e-12 * abs(truth)
    sds = 0.0 if same else _ratio(gap, sd)
    standard_errors = math.nan
    if method.error is Error.MONTE_CARLO:
        noise = math.hypot(found.value.error[0], true.value.error[0])
        standard_errors = 0.0 if same else _ratio(gap, noise)
        margin = limit * noise
        sound = abs(standard_errors) <= limit and not _far_above(found.risk, true.risk)
    else:
        margin = _allowed(found.value, true.value, tolerance)
        sound = _matches(found.value, true.value, tolerance) and _matches(found.risk, true.risk, 10 * tolerance)
    if method.is_reference:
        word = "unjudged" if not found.value.ok[0] else "agrees" if sound else "disagrees"
    else:
        margin = CLOSE * sd
        word = "close" if abs(sds) <= CLOSE else "rough" if abs(sds) <= ROUGH else "far"
    return Verdict(word, reference, 100 * _ratio(gap, abs(truth)), sds, standard_errors, margin)
