"""A model's structure as the user states it, before it has met any data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from lifebayes.models.data.column_names import column_named
from lifebayes.models.errors import InputError, listed, quoted
from lifebayes.models.families.composites import family_from, family_named
from lifebayes.models.families.family import Family, SpecialCase
from lifebayes.models.structure.stated.operators import split_outside_brackets
from lifebayes.models.structure.stated.profile import Profile, read_profile
from lifebayes.models.structure.stated.terms import ModelFormula, parse_model_formula

STRUCTURE_KEYS = ("formula", "by", "share", "causes", "profile")
"""Its keywords in Python, and its keys in a study."""
BY_CAUSE = "by_cause"
"""In a saved model, the key of a table with a family for each cause."""


@dataclass(frozen=True)
class Structure:
    """It is false for a plain model, which has no formula, groups or causes."""

    formulas: tuple[ModelFormula, ...] = ()
    by: str | None = None
    share: tuple[str, ...] = ()
    causes: str | None = None
    profile: Profile | None = None
    families: tuple[tuple[str, Family], ...] = ()
    """Where each cause has its own."""

    def __bool__(self) -> bool:
        return bool(self.formulas or self.by or self.causes)

    @property
    def random_columns(self) -> list[str]:
        """Those whose groups have random effects."""
        return list(dict.fromkeys(name for x in self.formulas for each in x.randoms for name in each.grouping))

    @property
    def columns(self) -> list[str]:
        """Those that it names, but for the causes."""
        named = [self.by, *(name for formula in self.formulas for name in formula.columns), *self.random_columns]
        return list(dict.fromkeys(filter(None, named)))

    def stress_named(self, name: str) -> str | None:
        """The column of the profile that a formula means by that name, if any."""
        try:
            return column_named(name, self.profile.names) if self.profile else None
        except InputError:
            return None

    @property
    def data_columns(self) -> list[str]:
        """Those that must come from the data, but for the causes."""
        return [name for name in self.columns if not self.stress_named(name)]

    @property
    def groupings(self) -> list[str]:
        """The columns that it takes as labels, whatever they hold."""
        factors = [factor for formula in self.formulas for factor in formula.factors]
        as_numbers = {name for factor in factors if not factor.categorical for name in factor.columns}
        return [name for name in self.columns if name not in as_numbers]

    def statement(self) -> dict[str, Any]:
        """As JSON can hold it."""
        formulas = [formula.text for formula in self.formulas]
        profile = self.profile and self.profile.statement()
        stated = zip(STRUCTURE_KEYS, (formulas, self.by, list(self.share), self.causes, profile), strict=True)
        return {key: value for key, value in stated if value}

    def phrases(self) -> list[str]:
        shared = f", sharing {', '.join(self.share)}" if self.share else ""
        columns = {f"by {self.by}": self.by, f"competing causes in {self.causes}": self.causes}
        found = [text + shared for text, column in columns.items() if column]
        steps = [f"under a profile of {len(self.profile.starts)} steps"] if self.profile else []
        formulas = [each.text + "".join(f" ({remark})" for remark in each.remarks) for each in self.formulas]
        return [*found, *formulas, *steps]


def _column(what: str, name: object) -> str | None:
    if name is not None and not (isinstance(name, str) and name.strip()):
        raise InputError(f"'{what}' must be the name of one column, not {quoted(name)}.")
    return name and name.strip().strip("`")


def families_by_cause(given: object) -> dict[str, Family]:
    """From a dict, or text such as "wear=weibull, surge=exponential". Empty for a single family."""
    if isinstance(given, str) and "=" in given.partition("(")[0]:
        given = {part.partition("=")[0].strip(): part.partition("=")[2] for part in split_outside_brackets(given, ",")}
    if isinstance(given, Mapping) and not given:
        raise InputError("The table of families is empty. Give one for each cause, or name one family.")
    found = {}
    for cause, each in given.items() if isinstance(given, Mapping) else ():
        family = each if isinstance(each, Family) else family_named(each)
        if isinstance(family, SpecialCase):
            raise InputError(f"For one cause, name the family {family.family.name} and fix its parameters.")
        found[str(cause)] = family
    return found


def stated_family(statement: Any, has_causes: bool = False) -> Any:
    """As `Model` takes it, from a saved model or a study. A typed family's table has a name."""
    if isinstance(statement, Mapping) and isinstance(statement.get(BY_CAUSE), Mapping):
        return {cause: family_from(each) for cause, each in statement[BY_CAUSE].items()}
    if isinstance(statement, Mapping) and has_causes and "name" not in statement:
        return {cause: family_from(each) for cause, each in statement.items()}
    return family_from(statement)


def structure_of(
    families: Mapping[str, Family], formula: Any, by: object, share: Any, causes: object, profile: Any
) -> Structure:
    formulas = tuple(map(parse_model_formula, listed("formula", formula or None, [])))
    shared = tuple(name.strip() for each in listed("share", share or None, []) for name in each.split(","))
    structure = Structure(
        formulas,
        _column("by", by),
        shared,
        _column("causes", causes),
        None if profile is None else read_profile(profile),
        tuple(families.items()),
    )
    if families and not causes:
        raise InputError("A family for each cause needs the column of causes. Name it with --causes.")
    if shared and not (by or causes):
        raise InputError("--share says what groups or causes have in common. Name their column with --by or --causes.")
    if structure.profile and not formulas:
        raise InputError("A profile needs a formula in its stresses, such as 'scale ~ arrhenius(temp)'. Give one.")
    return structure if by or causes or any(each.columns or each.randoms for each in formulas) else Structure()
