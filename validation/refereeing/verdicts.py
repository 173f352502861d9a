"""A printed figure beside its recomputation, and the verdict on it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from lifebayes.models.arrays import Array, quietly
from lifebayes.validation.accuracy.digits import rounding
from lifebayes.validation.accuracy.verification import ROUGH

AGREES, DIFFERS, IMPOSSIBLE, UNCHECKED = VERDICTS = ("agrees", "differs", "impossible", "cannot be checked")
LIMIT = 3.0
"""Standard errors of the difference between two runs."""
DRAWS = 10_000
WORTH = 0.05
"""A paper's draws, if it does not say; and the independent draws that each is worth, as in a poor Metropolis chain."""
_MATCH = 2.0  # a wrong figure is traced to another only if it is this close, since some other is often near
WITHIN = ("Within rounding", "Within rounding and Monte Carlo error")
Place = tuple[str, str, str]
"""A figure's table, its row's setting, and its heading."""


@dataclass(frozen=True)
class Recomputed:
    value: float
    error: float = 0.0
    failed: int = 0
    """Replicates that gave no number."""
    theirs: float | None = None
    """The paper's own standard error. None if it is the same as ours."""
    slack: float = 0.0
    """How much further a sound computation may stray, as an optimiser's does."""
    floor: "Recomputed | None" = None
    """For an average, that of its terms with the largest cut down. It is lower, but a long tail cannot blur it."""
    posterior_sd: float = math.nan
    """For an estimate or an interval that the paper sampled."""

    @classmethod
    @quietly
    def average(cls, values: Array) -> "Recomputed":
        kept = values[~np.isnan(values)]
        if len(kept) < 2:
            return cls(math.nan, math.nan, len(values) - len(kept))
        return cls(float(kept.mean()), float(kept.std(ddof=1) / math.sqrt(len(kept))), len(values) - len(kept))

    @property
    def noise(self) -> float:
        """The standard error of the print less this value."""
        return math.hypot(self.error, self.error if self.theirs is None else self.theirs)

    def margin(self, printed: str, limit: float) -> float:
        """On the print's side of the value."""
        reach = limit * self.noise
        if self.floor and float(printed) < self.value:
            reach = min(reach, self.value - self.floor.value + limit * self.floor.noise)
        if self.theirs and self.posterior_sd > 0:
            # That the chain was poor is only a guess. It excuses no figure that would be called far from the truth.
            if_independent = limit * math.hypot(self.error, self.theirs * math.sqrt(WORTH))
            reach = min(reach, max(ROUGH * self.posterior_sd, if_independent))
        return reach + self.slack + rounding(printed) * (1 + 1e-9)

    def admits(self, printed: str, limit: float) -> bool:
        return math.isfinite(self.value) and abs(float(printed) - self.value) <= self.margin(printed, limit)

    def below(self, other: "Recomputed") -> bool:
        """Beyond noise."""
        return other.value - self.value > LIMIT * math.hypot(self.error, other.error)


MISSING = Recomputed(math.nan, math.nan)


@dataclass(frozen=True)
class Answer:
    """All that is known of what a figure should be."""

    recomputed: Recomputed = MISSING
    correct: Recomputed = MISSING
    impossible: str | None = None
    unchecked: str | None = None
    """This and `impossible` are reasons that settle the verdict."""
    broken: str | None = None
    """A bound that the print breaks. If it agrees all the same, the fault is in the figure that set the bound."""
    doubt: str | None = None
    """Why the recomputed value is not sure enough to contradict the print."""
    readings: Mapping[str, Recomputed] = field(default_factory=dict)
    """What else the figure's name is commonly taken to mean. To match one is to agree."""
    rivals: Callable[[], Mapping[str, Recomputed]] = dict
    """Other things that a wrong figure may be. They are computed only for one."""
    remark: str = ""


@dataclass(frozen=True)
class Cell:
    """One printed figure, with the verdict on it."""

    table: str
    setting: str
    figure: str
    printed: str
    recomputed: float
    """By the paper's own method."""
    error: float
    failed: int
    correct: float
    """By the exact method, where the paper's is another."""
    correct_failed: int
    verdict: str
    reason: str
    margin: float
    """How far from the recomputed value a sound print may be, on that side."""


def _within(found: Recomputed) -> str:
    return WITHIN[found.noise > 0 and found.theirs != 0]


def _distance(printed: str, found: Recomputed) -> str:
    gap = float(printed) - found.value
    ratio = float(printed) / found.value if found.value else math.nan
    far = found.theirs != 0 and 0 < LIMIT * found.noise < abs(gap)
    apart = f", {abs(gap) / found.noise:.0f} standard errors away" if far else ""
    if ratio > 0 and abs(ratio - 1) > 0.1:
        return f"The print is {ratio:.3g} times the recomputed value{apart}."
    if 0 < ratio < 1 and abs(gap) < 2 * rounding(printed):
        return "The print may have been cut off, and not rounded."
    return f"The print is {abs(gap):.2g} {'above' if gap > 0 else 'below'} the recomputed value{apart}."


def _verdict(printed: str, answer: Answer, limit: float) -> tuple[str, str, Recomputed]:
    found = answer.recomputed
    if answer.impossible:
        return IMPOSSIBLE, answer.impossible, found
    if answer.unchecked and not answer.broken:
        return UNCHECKED, answer.unchecked, found
    if found.admits(printed, limit):
        return AGREES, f"{_within(found)}.", found
    for name, reading in answer.readings.items():
        if reading.admits(printed, limit):
            return AGREES, f"{_within(reading)}, as {name}.", reading
    if answer.broken:
        return IMPOSSIBLE, answer.broken, found
    if answer.doubt:
        return UNCHECKED, answer.doubt, found
    if not math.isfinite(found.value):
        return DIFFERS, "The paper's own method gives no number here.", found
    gap = abs(float(printed) - found.value)
    if found.posterior_sd > 0 and gap < limit * found.noise:
        off = f"The print is {gap / found.posterior_sd:.2f} posterior standard deviations from the recomputed value."
        return DIFFERS, f"{off} If that is Monte Carlo error, the sampler needs more draws.", found
    return DIFFERS, _distance(printed, found), found


def judged(place: Place, printed: str, answer: Answer, limit: float = LIMIT) -> Cell:
    """`limit` is in standard errors of the difference between the paper's run and ours."""
    verdict, reason, found = _verdict(printed, answer, limit)
    if verdict in (DIFFERS, IMPOSSIBLE):
        same = [name for name, rival in answer.rivals().items() if rival.admits(printed, _MATCH)]
        reason += f" It matches {' or '.join(same)}." if same else ""
    numbers = found.value, found.error, found.failed, answer.correct.value, answer.correct.failed
    table, setting, figure = place
    return Cell(
        table,
        setting,
        figure,
        printed,
        *numbers,
        verdict,
        f"{reason} {answer.remark}".strip(),
        found.margin(printed, limit),
    )
