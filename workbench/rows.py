"""Single answers, as users see them: plain numbers, None where there is no number, and a status."""

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from lifebayes.inference.interval_kinds import LOWER, UPPER
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.structure.stated.conditions import Condition, as_placed, placed, spell_condition
from lifebayes.validation.accuracy.verification import Verdict
from lifebayes.validation.refereeing.verdicts import Cell


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


@dataclass(frozen=True)
class _AtACondition:
    quantity: str
    at: Condition | None = field(default=None, kw_only=True)
    """The condition at which it is taken, if it depends on one."""
    versus: Condition | None = field(default=None, kw_only=True)
    """The other condition of a comparison."""

    @property
    def label(self) -> str:
        """The quantity with its conditions, such as "quantile(0.1) at temp=130"."""
        return placed(self.quantity, self.at, self.versus)


def _where(label: str) -> dict[str, Any]:
    return {"at": as_placed(label).at, "versus": as_placed(label).versus}


@dataclass(frozen=True)
class Estimate(_AtACondition):
    """One method's estimate of a quantity under a loss.

    A number that does not exist is None.
    """

    loss: str
    method: str
    value: float | None
    risk: float | None
    """The posterior expected loss."""
    error: float | None
    """The numerical error of `value`, or its Monte Carlo standard error."""
    status: str
    """ok, unreliable or undefined."""
    reason: str | None
    """Why the status is not ok, why an estimate has no risk, or how a published formula stands to the truth."""


@dataclass(frozen=True)
class JudgedEstimate(Estimate):
    verdict: str
    reference: str | None
    """The method that it was compared with. The distances are signed: this value less the reference's."""
    distance_percent: float | None
    distance_sd: float | None
    distance_mcse: float | None
    margin: float | None = None
    """How far from the reference's value this one may be, and still agree or be close. Older files have none."""


@dataclass(frozen=True)
class Interval(_AtACondition):
    """One method's interval for a quantity.

    Attributes
    ----------
    quantity, method, kind : str
    at, versus : dict or None
        The condition at which it is taken, and the other one of a comparison.
    level : float
        The probability that it holds.
    lower, upper, error : float or None
        The ends, and their numerical error.
    status : str
        ok, unreliable or undefined.
    reason : str or None
        Why the status is not ok.
    """

    method: str
    kind: str
    level: float
    lower: float | None
    upper: float | None
    error: float | None
    status: str
    reason: str | None

    @property
    def chance_above_lower(self) -> float:
        """For an equal-tailed interval or a one-sided bound."""
        return {LOWER: self.level, UPPER: 1.0}.get(self.kind, (1 + self.level) / 2)


@dataclass(frozen=True)
class JudgedClaim:
    """A claim about an interval's end, a standard error or a statistic of the fit."""

    figure: str
    printed: str
    recomputed: float | None
    verdict: str
    """agrees, differs, impossible or cannot be checked."""
    reason: str
    margin: float | None = None
    """How far from the recomputed value it may be, and still agree. Older files have none."""


def claim_row(cell: Cell) -> JudgedClaim:
    return JudgedClaim(
        cell.figure, cell.printed, finite(cell.recomputed), cell.verdict, cell.reason, finite(cell.margin)
    )


def estimate_row(quantity: str, loss: str, method: str, found: Estimates) -> Estimate:
    value = found.value
    risk = found.risk
    reason = value.reason[0] or None
    if value.ok[0] and not risk.ok[0] and risk.reason[0]:
        reason = (
            f"{value.reason[0]} The estimate stands, but its risk is {Status(risk.status[0])}. {risk.reason[0]}".strip()
        )
    numbers = finite(value.value[0]), finite(risk.value[0]), finite(value.error[0])
    return Estimate(
        as_placed(quantity).what, loss, method, *numbers, str(Status(value.status[0])), reason, **_where(quantity)
    )


def judged_row(row: Estimate, verdict: Verdict) -> JudgedEstimate:
    return JudgedEstimate(
        **vars(row),
        verdict=verdict.word,
        reference=verdict.reference,
        distance_percent=finite(verdict.percent),
        distance_sd=finite(verdict.sds),
        distance_mcse=finite(verdict.standard_errors),
        margin=finite(verdict.margin),
    )


def interval_row(quantity: str, method: str, kind: str, level: float, low: Numbers, high: Numbers) -> Interval:
    doubtful = [end for end in (low, high) if end.status[0] == Status.UNRELIABLE]
    worst = doubtful[0] if doubtful else low.after(high)  # a missing end must not hide that the other is in doubt
    ends = finite(low.value[0]), finite(high.value[0])
    error = finite(max(low.error[0], high.error[0])) if low.defined[0] and high.defined[0] else None
    status = str(Status(worst.status[0])), worst.reason[0] or None
    return Interval(as_placed(quantity).what, method, kind, level, *ends, error, *status, **_where(quantity))


def conditions_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Each of the columns `at` and `versus` in text, or dropped if no row has one."""
    texts = {
        key: [spell_condition(each or {}) or None for each in frame[key]] for key in ("at", "versus") if key in frame
    }
    return frame.assign(**texts).drop(columns=[key for key, each in texts.items() if not any(each)])


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """A table's rows as JSON can hold them."""
    return [
        {key: finite(x) if isinstance(x, float) else x for key, x in row.items()} for row in frame.to_dict("records")
    ]
