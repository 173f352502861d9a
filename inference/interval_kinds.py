"""The kinds of interval that can be asked for."""

from dataclasses import dataclass, replace

from lifebayes.models.errors import InputError, look_up, whole_number
from lifebayes.models.syntax.terms import parse, spell

EQUAL_TAILED = "equal-tailed"
HIGHEST_DENSITY = "highest-density"
WALD = "wald"
LIKELIHOOD = "likelihood"
BOOTSTRAP_P = "bootstrap-p"
BOOTSTRAP_T = "bootstrap-t"
LOWER = "lower"
UPPER = "upper"
CONFIDENCE = (WALD, LIKELIHOOD, BOOTSTRAP_P, BOOTSTRAP_T)
"""The forms that no posterior gives."""
_RESAMPLES = 1000
_ALIASES = {"hdi": HIGHEST_DENSITY, "hpd": HIGHEST_DENSITY, "boot-p": BOOTSTRAP_P, "boot-t": BOOTSTRAP_T}
_IN_WORDS = {
    WALD: "Wald intervals (the estimate ± z standard errors)",
    LIKELIHOOD: "likelihood-ratio intervals",
    BOOTSTRAP_P: "percentile bootstrap intervals",
}


@dataclass(frozen=True)
class IntervalKind:
    form: str = EQUAL_TAILED
    side: str | None = None
    """For a one-sided bound, the end that it keeps."""
    resamples: int = _RESAMPLES

    @property
    def name(self) -> str:
        """Such as "lower", "likelihood" or "upper-bootstrap-t(2000)"."""
        words = [self.side] if self.side and self.form == EQUAL_TAILED else [self.side, self.form]
        return spell("-".join(filter(None, words)), [] if self.resamples == _RESAMPLES else [self.resamples])

    @property
    def in_words(self) -> str:
        """In the plural."""
        intervals = _IN_WORDS.get(self.form, f"{self.form} intervals")
        if not self.side:
            return intervals
        return f"one-sided {self.side} bounds" + ("" if self.form == EQUAL_TAILED else f" from {intervals}")

    def central_level(self, level: float) -> float:
        """That of the two-sided interval which has the same end."""
        return 2 * level - 1 if self.side else level


def _kinds() -> dict[str, IntervalKind]:
    kinds = {form: IntervalKind(form) for form in (EQUAL_TAILED, HIGHEST_DENSITY, *CONFIDENCE)}
    one_sided = (IntervalKind(form, side) for form in (EQUAL_TAILED, *CONFIDENCE) for side in (LOWER, UPPER))
    return kinds | {kind.name: kind for kind in one_sided}


def interval_forms() -> list[str]:
    return list(_kinds())


def interval_kind(text: object, level: float = 0.95) -> IntervalKind:
    term = parse(text, "kind of interval")
    kind = look_up("kind of interval", _ALIASES.get(term.name.lower(), term.name), _kinds())
    arguments = ["resamples"] if kind.form in (BOOTSTRAP_P, BOOTSTRAP_T) else []
    for number in term.numbers(arguments, optional=len(arguments)):
        resamples = whole_number("The number of resamples", int(number) if number.is_integer() else number, 99, 100_000)
        kind = replace(kind, resamples=resamples)
    if kind.side and level <= 0.5:
        raise InputError(f"The level of a one-sided bound must be above 0.5, not {level:g}. Ask for the other side.")
    return kind
