"""Numbers that carry a status."""

import enum
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.models.arrays import Array, Numeric


class Status(enum.IntEnum):
    OK = 0
    UNRELIABLE = 1
    """There is a number, but it may be off by more than its stated error."""
    UNDEFINED = 2
    """There is no number."""

    def __str__(self) -> str:
        return self.name.lower()


_OK = int(Status.OK)
_UNDEFINED = int(Status.UNDEFINED)  # NumPy is slow to compare an array with an enumeration


@dataclass(frozen=True)
class Numbers:
    """One number for each replicate, with its numerical error (NaN if unknown), its status and the reason for that."""

    value: Array
    error: Array
    status: Array
    reason: Array

    @classmethod
    def of(cls, value: Numeric, error: Numeric = np.nan) -> "Numbers":
        value = np.array(value, dtype=float, ndmin=1)
        size = len(value)
        return cls(value, np.full(size, error, dtype=float), np.zeros(size, np.int8), np.full(size, "", dtype=object))

    @classmethod
    def undefined(cls, size: int, reason: str) -> "Numbers":
        return cls.of(np.full(size, np.nan)).flag(True, Status.UNDEFINED, reason)

    @classmethod
    def joined(cls, parts: Sequence["Numbers"]) -> "Numbers":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def take(self, index: Array) -> "Numbers":
        return Numbers(*(column[index] for column in vars(self).values()))

    def where(self, condition: Array, other: "Numbers") -> "Numbers":
        """`other` where the condition holds, and these numbers elsewhere."""
        return Numbers(
            *(np.where(condition, *pair) for pair in zip(vars(other).values(), vars(self).values(), strict=True))
        )

    def noted(self, remark: str | Array) -> "Numbers":
        """With a remark as the reason, wherever the status needs none."""
        return replace(self, reason=np.where(self.ok, remark, self.reason))

    def adding(self, remark: str) -> "Numbers":
        """With a remark after every reason, whatever the status."""
        return replace(self, reason=np.array([f"{reason} {remark}".strip() for reason in self.reason], dtype=object))

    @property
    def ok(self) -> Array:
        return self.status == _OK

    @property
    def defined(self) -> Array:
        return self.status != _UNDEFINED

    def flag(self, where: Numeric, status: Numeric, reason: str | Array | Callable[[int], str]) -> "Numbers":
        """Worsen the status `where` it is better than `status`. A callable gives each replicate its own reason."""
        worse = where & (self.status < (int(status) if isinstance(status, Status) else status))
        if not np.count_nonzero(worse):
            return self
        reasons = self.reason.copy()
        if callable(reason):
            reasons[worse] = [reason(replicate) for replicate in np.flatnonzero(worse).tolist()]
        else:
            reasons[worse] = reason if isinstance(reason, str) else reason[worse]
        statuses = np.where(worse, status, self.status).astype(np.int8)
        gone = statuses == Status.UNDEFINED
        return Numbers(np.where(gone, np.nan, self.value), np.where(gone, np.nan, self.error), statuses, reasons)

    def above_zero(self, name: str) -> "Numbers":
        """For a quantity that cannot be 0."""
        reason = f"It is given as 0 because {name} is smaller than any floating-point number."
        return self.flag(self.value == 0, Status.UNRELIABLE, reason)

    def after(self, *sources: "Numbers") -> "Numbers":
        """These numbers, with no better a status than those that they were computed from."""
        result = self
        for source in (each for each in sources if np.count_nonzero(each.status)):
            result = result.flag(True, source.status, source.reason)
        return result

    def with_values(self, value: Numeric, error: Numeric = np.nan) -> "Numbers":
        """Other numbers under the same statuses."""
        defined = self.defined
        return Numbers(np.where(defined, value, np.nan), np.where(defined, error, np.nan), self.status, self.reason)


@dataclass(frozen=True)
class Estimates:
    """Bayes estimates and their posterior risks. An estimate can be finite where its risk is not."""

    value: Numbers
    risk: Numbers


Ends = tuple[Numbers, Numbers]
"""Of an interval."""
