"""A model's quantities: its coefficients, and anything else at a condition."""

import functools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError, in_words, quoted, unknown
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import group_key
from lifebayes.models.families.wrappers.wrapping import with_covariates_at
from lifebayes.models.quantities.compounds import parts_of
from lifebayes.models.quantities.parsing import arguments_of, compound, named_quantity, parse_quantity
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity
from lifebayes.models.quantities.registry import HAZARD_RATIO, Kind, Of, contrast_named
from lifebayes.models.structure.design.coding import DesignColumn
from lifebayes.models.structure.design.covariates import Covariates, several
from lifebayes.models.structure.regression.names import bare, coefficients_named
from lifebayes.models.structure.regression.ratios import TIME_RATIO, ratios_of
from lifebayes.models.structure.regression.regression import Regression
from lifebayes.models.structure.stated.conditions import (
    Condition,
    Placed,
    as_placed,
    level_text,
    placed,
    spell_condition,
)
from lifebayes.models.syntax.parser import names_in
from lifebayes.models.syntax.terms import Term, parse
from lifebayes.models.syntax.user_functions import Stated


class Conditioning:
    """From a model to the life of a unit at any condition, and to the quantities of that."""

    def __init__(self, regression: Regression, covariates: Covariates, life: Callable[[Family], Family]) -> None:
        """`life` gives the family of a unit's life from that of the likelihood."""
        self._life = life
        self.regression = regression
        self.covariates = covariates
        self.structure = covariates.structure
        self.causes = {str(column.parts[0][1]): column for column in regression.causes}
        """By their levels."""
        with_levels = (f.columns[0] for column in regression.columns for f, level in column.parts if level is not None)
        self.categories = list(dict.fromkeys([*with_levels, *self.structure.random_columns]))
        self.groupings = [effect.grouping for effect in regression.effects]

    def coded(self) -> dict[str, Array]:
        """The columns of the design matrix, and of the random effects' groups, for each row."""
        return self.covariates.coded(self.regression.columns, self.groupings)

    def checked(self, condition: Condition) -> Condition:
        return self.covariates.checked(condition, self.categories, list(self.causes))

    def _known_groups(self, condition: Condition) -> dict[str, float]:
        """By the column of each random effect, the number of the group that the condition names."""
        found = {}
        for place, (grouping, first) in enumerate(
            zip(self.groupings, self.covariates.first_groups(self.groupings), strict=False)
        ):
            levels = self.covariates.groups_of(grouping)[0]
            if (
                condition.keys() >= set(grouping)
                and (level := ":".join(level_text(condition[x]) for x in grouping)) in levels
            ):
                found[group_key(place)] = float(first + levels.index(level))
        return found

    def groups_in(self, *conditions: Condition | None) -> tuple[int, ...]:
        """The known groups of the random effects that these name."""
        return tuple(sorted({int(x) for each in conditions if each for x in self._known_groups(each).values()}))

    def acting(self, condition: Condition) -> tuple[DesignColumn, ...]:
        if self.structure.causes not in condition:
            return ()
        return tuple(self.causes[x] for x in several(str(condition[self.structure.causes]), list(self.causes)))

    def settings(self, condition: Condition) -> dict[str, float]:
        """Those of the family's covariates that the condition sets."""
        table = {name: np.array([x]) for name, x in condition.items()}
        found = {}
        for column in self.regression.columns:
            if column not in self.regression.causes and set(column.needs) <= set(table):
                found[column.key] = float(column.values(table)[0])
                if not math.isfinite(found[column.key]):
                    raise InputError(f"At {spell_condition(condition)}, {column.name} is not finite. Correct it.")
        return found | self._known_groups(condition)

    def family_at(self, condition: Condition, regression: Regression | None = None) -> Family:
        regression = regression or self.regression.conditional_on(self.groups_in(condition))
        return regression.at(tuple(self.settings(condition).items()), self.acting(condition), self._life)

    def _concerned(self, *conditions: Condition) -> Regression:
        """With the effects of the groups that these name as parameters; and of many groups, with only those named."""
        regression = self.regression.conditional_on(self.groups_in(*conditions))
        if self.groupings or not all(self.structure.by in each for each in conditions):
            return regression
        key = regression.groups[0].column.key
        return regression.within({int(self.settings(each)[key]) for each in conditions})

    def life_at(self, subject: str, condition: Condition) -> Family:
        """For a prior on that subject, which must name all that life depends on."""
        family = self.family_at(condition, self._concerned(condition))
        if missing := self._left_open(family.uses, condition):
            example = placed(subject.partition(" at ")[0], self._example(condition, missing))
            raise InputError(
                f"The prior on '{subject}' needs a condition, since life depends on {in_words(missing)}. "
                f"Name one, as in {quoted(example)}."
            )
        return with_covariates_at(family, dict.fromkeys(family.covariates, 0.0)) if family.covariates else family

    def each_cause(self, condition: Condition) -> tuple[Family, ...]:
        """Acting alone."""
        if self.regression.random:
            raise InputError("With a random effect the causes are not independent, and no incidence is given.")
        return tuple(self.family_at({**condition, str(self.structure.causes): level}) for level in self.causes)

    def require(self, what: str, keys: Sequence[str], condition: Condition) -> None:
        """Refuse a condition that leaves any of these covariates open."""
        if missing := self._left_open(keys, condition):
            example = spell_condition(self._example(condition, missing)).replace(", ", ",")
            raise InputError(
                f"{what} depends on {in_words(missing)}, so it needs a condition. "
                f"Give one with --at (in Python, at), as in --at {quoted(example)}."
            )

    def _left_open(self, keys: Sequence[str], condition: Condition) -> list[str]:
        """The data's columns that those covariates need, and the condition lacks."""
        needs = (name for column in self.regression.columns if column.key in keys for name in column.needs)
        return [name for name in dict.fromkeys(needs) if name not in condition]

    def _example(self, condition: Condition, missing: Sequence[str]) -> Condition:
        return condition | {name: self.covariates.tested[name][0].item() for name in missing}

    def _coefficient(self, stated: Stated, is_placed: bool) -> Quantity | None:
        if not isinstance(stated, str) or parts_of(stated, self.regression.family):
            return None
        ratios = {bare(name): quantity for name, (_, quantity) in ratios_of(self.regression).items()}
        if len(meant := coefficients_named(self.regression, stated)) == 1:
            return parameter_quantity(meant[0].name, meant[0].lower, meant[0].upper)
        if meant and ("[" in stated or (self.causes and not is_placed)):
            raise InputError(f"{quoted(stated)} could be {in_words([p.name for p in meant])}. Name one.")
        kind, _, term = bare(stated).partition("[")
        is_term = any(term.endswith(f"{bare(column.name)}]") for column in self.regression.columns)
        if kind in (TIME_RATIO, HAZARD_RATIO) and is_term and term.count("]") == 1 and bare(stated) not in ratios:
            raise InputError(
                f"There is no {quoted(stated)}: in this model that ratio is not the same at all ages and conditions. "
                "Ask for acceleration-factor or hazard-ratio(t), with --at and --versus."
            )
        return ratios.get(bare(stated))

    def quantity(self, stated: Stated, label: str | None) -> Quantity:
        """The condition is that of the `label`, if it has one."""
        place = as_placed(label or "")
        at = place.at or {}
        if found := self._coefficient(stated, bool(at)):
            return found
        both = at | (place.versus or {})
        if parts_of(stated, self.regression.family):
            found = self._compound(str(stated), place, both)
        elif kind := contrast_named(stated):
            found = self._contrast(kind, parse(str(stated), "quantity"), at, both if place.versus else None)
        else:
            names_coefficients = not isinstance(stated, str) or "[" in stated
            family = self.family_at(at, None if names_coefficients else self._concerned(at))
            found = parse_quantity(*self._with_plain_names(stated, family), place.what or None)
        self.require(found.name, found.formula.uses, at)
        return replace(found, groups=self.groups_in(at, place.versus))

    def _compound(self, text: str, place: Placed, other: Condition) -> Quantity:
        at = place.at or {}
        regression = (
            self.regression.conditional_on(self.groups_in(at, other)) if "[" in text else self._concerned(at, other)
        )
        plain, family = self._with_plain_names(text, self.family_at(at, regression))
        parts = tuple(self.quantity(part, Placed.of(part, at, place.versus)) for part in parts_of(plain, family))
        return compound(str(plain), family, parts, place.what or text)

    def _compares(self, stated: Stated) -> bool:
        """Whether it takes a second condition."""
        kinds = map(contrast_named, parts_of(stated, self.regression.family) or [str(stated)])
        return any(kind and kind.of is Of.TWO_CONDITIONS for kind in kinds)

    def _contrast(self, kind: Kind, term: Term, at: Condition, versus: Condition | None) -> Quantity:
        numbers = arguments_of(kind, term, self.regression.family)
        if kind.of is Of.CAUSES:
            if not (acting := self.acting(at)):
                raise InputError(f"'{term}' is one cause's share. Name it, as in --causes cause --at cause=wear.")
            causes = self.each_cause(at)
            blamed = tuple(map(self.regression.causes.index, acting))
            return named_quantity(kind, (causes, blamed), numbers, *causes)
        if not (at and versus):
            raise InputError(f"'{term}' compares two conditions. Give them with --at and --versus.")
        regression = self._concerned(at, versus)
        pair = self.family_at(at, regression), self.family_at(versus, regression)
        return named_quantity(kind, pair, numbers, *pair)

    def _with_plain_names(self, stated: Stated, family: Family) -> tuple[Stated, Family]:
        """A user's formula cannot hold brackets, so each coefficient in it gets another name."""
        if not isinstance(stated, str) or "[" not in stated:
            return stated, family
        text = stated
        for k, name in sorted(enumerate(family.names), key=lambda pair: -len(pair[1])):
            if "[" in name:
                text = re.sub(r"(?<!\w)" + r"\s*".join(map(re.escape, bare(name))), f"coefficient_{k}", text)
        if "[" in text:
            raise unknown("coefficient", stated, [*family.names, *ratios_of(self.regression)])
        return text, _with_numbered_coefficients(family)

    def placed(
        self, asked: Mapping[str, Stated], at: Sequence[Condition], versus: Sequence[Condition]
    ) -> dict[str, Stated]:
        """Each quantity at each condition, unless it names its own or is the same at all."""
        found: dict[str, Stated] = {}
        for label, stated in asked.items():
            own = Placed.read(stated) if isinstance(stated, str) and not isinstance(label, Placed) else as_placed(label)
            what, stated = (own.what, own.what) if label == stated else (as_placed(label).what, stated)
            stated = own.what if isinstance(stated, str) and not isinstance(label, Placed) else stated
            if self._is_unconditional(stated):
                found[what] = stated
                continue
            others = [own.versus] if own.versus else versus
            is_pair = self._compares(stated)
            for first in [own.at] if own.at else at or [{}]:
                for second in others if is_pair and others else [{}]:
                    found[Placed.of(what, self.checked(first), self.checked(second))] = stated
        return found

    def _is_of_coefficients(self, text: str) -> bool:
        """Whether a user's formula holds nothing else."""
        if contrast_named(text):
            return False
        plain, family = self._with_plain_names(text, self.regression.family)
        by_condition = {name for part in self.regression.parts for name in part.family.names} - set(family.names)
        return by_condition.isdisjoint(names_in(str(plain)))

    def _is_unconditional(self, stated: Stated) -> bool:
        if parts_of(stated, self.regression.family):
            return False
        if isinstance(stated, str) and ("[" in stated or contrast_named(stated)):
            return bool(self._coefficient(stated, True)) or self._is_of_coefficients(stated)
        return (
            len(coefficients_named(self.regression, stated)) == 1
            and str(stated).strip() in self.regression.family.names
        )


class Unconditional(Conditioning):
    """For a plain model, whose units are all alike."""

    def quantity(self, stated: Stated, label: str | None) -> Quantity:
        return parse_quantity(stated, self.family_at({}), label)

    def family_at(self, condition: Condition, regression: Regression | None = None) -> Family:
        return self._life(self.regression.family)

    def placed(
        self, asked: Mapping[str, Stated], at: Sequence[Condition], versus: Sequence[Condition]
    ) -> dict[str, Stated]:
        family = self.regression.family
        named = {part for stated in asked.values() for part in parts_of(stated, family) or [str(stated)]}
        if any([*at, *versus]) or any(map(contrast_named, named - set(family.names))):
            raise InputError(
                "A condition, or a comparison of two, needs a model with --formula, --by or --causes "
                "(in Python, formula, by or causes). Give one."
            )
        return dict(asked)


@functools.lru_cache(maxsize=64)
def _with_numbered_coefficients(family: Family) -> Family:
    numbered = {
        f"coefficient_{k}": (replace(p, name=f"coefficient_{k}"), lambda name=p.name, /, **values: values[name])
        for k, p in enumerate(family.parameters)
    }
    return replace(family, derived={**family.derived, **numbered})
