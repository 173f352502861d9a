"""From columns of numbers and text to a design matrix, coded as R codes it."""

import functools
import itertools
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.life_data import Levels
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.structure.stated.conditions import as_number, level_text
from lifebayes.models.structure.stated.operators import MOST_TERMS
from lifebayes.models.structure.stated.terms import KELVINS_PER_EV, Factor, Term

Table = Mapping[str, Array]
"""Columns of floats or text, all of one length."""
Coding = dict[Factor, bool]
"""The categories of a block of columns, each with whether its reference level has a column too."""
_MOST_LEVELS = 50
_FREEZING = 273.0  # water's, in kelvins
_FROZEN = 100.0  # degrees Celsius below 0: kelvins as cold as that look like Celsius


def is_text(column: Array) -> bool:
    return column.dtype.kind == "U"


def as_text(column: Array) -> Array:
    if is_text(column):
        return column
    values, places = np.unique(column, return_inverse=True)
    return np.array(["" if math.isnan(value) else level_text(value) for value in values.tolist()])[places]


def levels_of(column: Array, declared: Levels = ()) -> list[str]:
    """Those that it holds: in the `declared` order, or else with numbers before words. A missing value is none."""
    texts = [text for text in np.unique(as_text(column)).tolist() if text]
    texts.sort(key=lambda text: (np.nan_to_num(as_number(text), nan=np.inf), text.casefold()))
    places = {level_text(level): place for place, level in enumerate(declared)}
    return sorted(texts, key=lambda text: places.get(text, len(declared)))


def level_named(column: str, value: float | str, levels: Sequence[str]) -> str:
    """In any letter case, and with 10.0 for 10."""
    if isinstance(value, str) and value in levels:
        return value
    spellings = {level.lower(): level for level in levels} | {level: level for level in levels}
    number = value if value in levels else level_text(as_number(value))
    if len(alike := [level for level in levels if as_number(level) == as_number(value)]) == 1:
        return alike[0]
    if number not in (*levels, "nan") and not any(math.isnan(as_number(level)) for level in levels):
        raise InputError(
            f"No unit has {column}={number}, and the model treats {column} as categories: {', '.join(levels[:12])}. "
            f"Choose one; or to go between them, make it a term, as in 'scale ~ {column}'."
        )
    return look_up(f"level of {column}", number if number in levels else level_text(value), spellings)


@dataclass(frozen=True)
class DesignColumn:
    """One of the design matrix: a product of factors, each a number or, with a level, that level's indicator."""

    parts: tuple[tuple[Factor, str | None], ...]

    @classmethod
    def indicator(cls, name: str, level: str) -> "DesignColumn":
        return cls(((Factor(name, (name,)), level),))

    @property
    def name(self) -> str:
        return ":".join(factor.text if level is None else f"{factor.text}={level}" for factor, level in self.parts)

    @property
    def key(self) -> str:
        """What a family's formulas call it."""
        return f"[{self.name}]"

    @property
    def factors(self) -> list[Factor]:
        return [factor for factor, _ in self.parts]

    @property
    def needs(self) -> list[str]:
        return [name for factor, _ in self.parts for name in factor.columns]

    @quietly
    def values(self, table: Table) -> Array:
        parts = (f.values(table) if level is None else as_text(f.values(table)) == level for f, level in self.parts)
        return functools.reduce(np.multiply, parts, np.ones(()))

    def graph(self, table: Mapping[str, Tensor]) -> Tensor:
        """For columns of numbers."""
        parts = (
            f.graph(table) if level is None else pt.isclose(f.graph(table), np.float64(level), rtol=1e-11, atol=0)
            for f, level in self.parts
        )
        return math.prod(parts, start=np.float64(1))


@dataclass(frozen=True)
class GroupNumber(DesignColumn):
    """The place of each row's group among them all. Unlike indicators, it is one column however many they are."""

    levels: tuple[str, ...] = field(repr=False)

    @classmethod
    def of(cls, name: str, levels: Sequence[str]) -> "GroupNumber":
        return cls(((Factor(name, (name,)), levels[0]),), tuple(levels))

    @property
    def name(self) -> str:
        return f"number of {self.needs[0]}"

    def __hash__(self) -> int:
        return hash((self.parts, len(self.levels)))

    @functools.cached_property
    def _numbers(self) -> dict[str, float]:
        return {level: float(number) for number, level in enumerate(self.levels)}

    def values(self, table: Table) -> Array:
        texts, places = np.unique(as_text(table[self.needs[0]]), return_inverse=True)
        return np.array([self._numbers[text] for text in texts.tolist()])[places]


@dataclass(frozen=True)
class Group:
    """One of those that `by` makes."""

    column: GroupNumber
    number: int

    @property
    def level(self) -> str:
        return self.column.levels[self.number]

    @property
    def name(self) -> str:
        return f"{self.column.needs[0]}={self.level}"

    def holds(self, columns: Values) -> Numeric:
        """Whether each row is one of its own. For arrays or tensors."""
        return abs(columns[self.column.key] - self.number) < 0.5


def _levels(factor: Factor, table: Table, declared: Mapping[str, Levels]) -> list[str] | None:
    """With the reference first. None for a number."""
    name = factor.columns[0]
    is_category = factor.categorical or (name in declared and not factor.tree)
    if text := next((each for each in factor.columns if is_text(table[each])), None):
        levels = levels_of(table[text])
        words = [level for level in levels if math.isnan(as_number(level))]
        if factor.tree or (not is_category and 0 < len(words) < (len(levels) - len(words)) / 2):
            cure = "Correct it" + ("." if factor.tree else f", or for categories write C({text}).")
            word = [*words, *levels][0]
            raise InputError(
                f"The column {quoted(text)} must hold numbers, but unit {(table[text] == word).argmax() + 1} has "
                f"{'' if words else 'the text '}{quoted(word)}. {cure}"
            )
    elif not is_category:
        return None
    if len(levels := levels_of(table[name], declared.get(name, ()))) > _MOST_LEVELS:
        raise InputError(f"The column {quoted(name)} has {len(levels):,} levels. For so many, write (1|{name}).")
    reference = levels[0] if factor.reference is None else level_named(name, factor.reference, levels)
    return [reference, *(level for level in levels if level != reference)]


def _codings(categories: Sequence[Factor], numbers: frozenset[Factor], spanned: set[frozenset[Factor]]) -> list[Coding]:
    """The blocks of columns that a term adds to those before it, whose effects are `spanned`. It adds its own there.

    A term holds one effect for each subset of its categories, whose columns leave out their reference levels. Two new
    effects that differ only by one category are one block, in which that category keeps all its levels.
    """
    subsets = (each for size in range(len(categories) + 1) for each in itertools.combinations(categories, size))
    new = [subset for subset in subsets if numbers.union(subset) not in spanned]
    spanned.update(numbers.union(subset) for subset in new)
    blocks: list[Coding] = [dict.fromkeys(subset, False) for subset in new]
    for category in reversed(categories):
        for block in [each for each in blocks if category not in each]:
            if (longer := block | {category: False}) in blocks:
                blocks[blocks.index(longer)] = block | {category: True}
                blocks.remove(block)
    return blocks


def design_columns(terms: Sequence[Term], table: Table, declared: Mapping[str, Levels]) -> list[DesignColumn]:
    """A category's reference level is left out wherever the intercept or an earlier term stands for it."""
    too_many = InputError(f"A formula has more than {MOST_TERMS} coefficients. Keep fewer interactions.")
    columns: list[DesignColumn] = []
    spanned: set[frozenset[Factor]] = {frozenset()}
    for term in terms:
        levels = {factor: found for factor in term if (found := _levels(factor, table, declared))}
        if math.prod(map(len, levels.values())) > MOST_TERMS + 1:
            raise too_many
        for coding in _codings(list(levels), frozenset(term).difference(levels), spanned):
            kept = {factor: levels[factor] if is_whole else levels[factor][1:] for factor, is_whole in coding.items()}
            factors = [factor for factor in term if factor in kept or factor not in levels]
            choices: list[Sequence[str | None]] = [kept.get(factor, [None]) for factor in factors]
            columns += [DesignColumn(tuple(zip(factors, each, strict=True))) for each in itertools.product(*choices)]
    if len(columns) > MOST_TERMS:
        raise too_many
    return columns


def check_varies(names: Collection[str], table: Table) -> None:
    for name in names:
        if (table[name] == table[name][0]).all():
            raise InputError(
                f"The column {quoted(name)} is {level_text(table[name][0].item())} for every unit, so the data say "
                "nothing of its effect. Leave it out of the model, or add units at another level."
            )


@quietly
def check_temperatures(factor: Factor, table: Table, header: str, tested: float = 0.0) -> float:
    """Refuse kelvins that are taken for Celsius, and return the highest temperature.

    A condition is suspect only if it is far above the highest that was `tested`.
    """
    celsius = KELVINS_PER_EV / factor.values(table) - 273.15
    function = factor.text.partition("(")[0]
    name = factor.columns[0]
    if (celsius <= -273.15).any():
        raise InputError(f"In {factor.text}, a temperature is below absolute zero. Correct it.")
    unit = re.search(r"[(\[_ ]°?(?:deg ?)?([CKF])(?:elsius|elvin|ahrenheit)?[)\]]?$", header, re.IGNORECASE)
    scale = unit[1].upper() if unit else "K" if celsius.min() > max(_FREEZING, 1.5 * tested) else "C"
    if tested > 1 and factor.degrees == "k" and celsius.min() < -_FROZEN:
        raise InputError(f"{factor.text} takes kelvins, and that condition looks like Celsius. Add 273.15.")
    if factor.degrees == "" and scale != "C" and factor.text.strip("`)").endswith(name):
        raise InputError(
            f"The temperatures in {quoted(name)} look like {'kelvins' if scale == 'K' else 'Fahrenheit'}, but "
            f"{factor.text} takes degrees Celsius. "
            + ("Give the condition in Celsius, as the data are." if tested else "")
            + ("" if tested else f"Write {function}({name}, {scale}); or if they are Celsius, {function}({name}, C).")
        )
    return float(celsius.max())
