"""A regression's quantities: its coefficients, and anything else at a condition."""

import functools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lifebayes.models.errors import InputError, in_words, number_between, quoted, unknown
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.random_effects import GROUP
from lifebayes.models.quantities import Quantity, parameter_quantity, parse_quantity
from lifebayes.models.structure.answers.contrasts import ARGUMENTS, INCIDENCE, contrast, incidence
from lifebayes.models.structure.design.coding import Column
from lifebayes.models.structure.design.covariates import Covariates, several
from lifebayes.models.structure.regression.names import bare, coefficients_named
from lifebayes.models.structure.regression.ratios import HAZARD_RATIO, TIME_RATIO, ratios_of
from lifebayes.models.structure.regression.regression import Regression
from lifebayes.models.structure.stated.conditions import Condition, Placed, as_placed, level_text, spell_condition
from lifebayes.models.syntax.parser import names_in
from lifebayes.models.syntax.terms import parse
from lifebayes.models.syntax.user_functions import Stated


def contrast_named(stated: Stated) -> str | None:
    name = re.sub(r"\(.*", "", stated).strip().lower().replace("_", "-") if isinstance(stated, str) else None
    return name if name in ARGUMENTS else None


class Questions:
    def __init__(self, regression: Regression, covariates: Covariates) -> None:
        self.regression, self.covariates, self.structure = regression, covariates, covariates.structure
        self.causes = {str(column.parts[0][1]): column for column in regression.causes}
        """By their levels."""
        with_levels = (f.columns[0] for column in regression.columns for f, level in column.parts if level is not None)
        self.categories = list(dict.fromkeys(filter(None, [*with_levels, self.structure.grouping])))

    def checked(self, condition: Condition) -> Condition:
        return self.covariates.checked(condition, self.categories, list(self.causes))

    def groups_in(self, *conditions: Condition | None) -> tuple[int, ...]:
        """The known groups of the random effect that these name."""
        if not (name := self.structure.grouping):
            return ()
        levels = self.covariates.groups[0]
        named = {level_text(each[name]) for each in conditions if each and name in each}
        return tuple(sorted(levels.index(level) for level in named if level in levels))

    def acting(self, condition: Condition) -> tuple[Column, ...]:
        if self.structure.causes not in condition:
            return ()
        return tuple(self.causes[x] for x in several(str(condition[self.structure.causes]), list(self.causes)))

    def settings(self, condition: Condition) -> dict[str, float]:
        """Those of the family's covariates that the condition sets."""
        table, found = {name: np.array([x]) for name, x in condition.items()}, {}
        for column in self.regression.columns:
            if column not in self.regression.causes and set(column.needs) <= set(table):
                found[column.key] = float(column.values(table)[0])
                if not math.isfinite(found[column.key]):
                    raise InputError(f"At {spell_condition(condition)}, {column.name} is not finite. Correct it.")
        groups = self.groups_in(condition)
        return found | {GROUP: float(groups[0])} if groups else found

    def family_at(self, condition: Condition, groups: tuple[int, ...] | None = None) -> Family:
        regression = self.regression.knowing(self.groups_in(condition) if groups is None else groups)
        return regression.at(tuple(self.settings(condition).items()), self.acting(condition))

    def each_cause(self, condition: Condition) -> tuple[Family, ...]:
        """Acting alone."""
        if self.regression.random:
            raise InputError("With a random effect the causes are not independent, and no incidence is given.")
        return tuple(self.family_at({**condition, str(self.structure.causes): level}) for level in self.causes)

    def require(self, what: str, keys: Sequence[str], condition: Condition) -> None:
        """Refuse a condition that leaves any of these covariates open."""
        needs = (name for column in self.regression.columns if column.key in keys for name in column.needs)
        if missing := [name for name in dict.fromkeys(needs) if name not in condition]:
            tested = self.covariates.tested
            example = spell_condition(condition | {name: tested[name][0].item() for name in missing}).replace(", ", ",")
            raise InputError(
                f"{what} depends on {in_words(missing)}, so it needs a condition. "
                f"Give one with --at (in Python, at), as in --at {quoted(example)}."
            )

    def _coefficient(self, stated: Stated, is_placed: bool) -> Quantity | None:
        if not isinstance(stated, str):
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
        groups, both = self.groups_in(at, place.versus), at | (place.versus or {})
        family = self.family_at(at, groups)
        if not (kind := contrast_named(stated)):
            text, family = self._with_plain_names(stated, family)
            found = parse_quantity(text, family, place.what or None)
        else:
            term = parse(str(stated), "quantity")
            ages = tuple(number_between(f"In '{term}', t", t, 0, family.support) for t in term.numbers(ARGUMENTS[kind]))
            if kind == INCIDENCE and not self.acting(at):
                raise InputError(f"'{term}' is one cause's share. Name it, as in --causes cause --at cause=wear.")
            if kind != INCIDENCE and not (at and place.versus):
                raise InputError(f"'{term}' compares two conditions. Give them with --at and --versus.")
            if kind == INCIDENCE:
                found = incidence(
                    ages[0], self.each_cause(at), tuple(map(self.regression.causes.index, self.acting(at)))
                )
            else:
                found = contrast(kind, ages, family, self.family_at(both, groups))
        self.require(found.name, found.formula.uses, at)
        return replace(found, groups=groups)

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
            is_pair = contrast_named(stated) not in (None, INCIDENCE)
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
        if isinstance(stated, str) and ("[" in stated or contrast_named(stated)):
            return bool(self._coefficient(stated, True)) or self._is_of_coefficients(stated)
        return (
            len(coefficients_named(self.regression, stated)) == 1
            and str(stated).strip() in self.regression.family.names
        )


@functools.lru_cache(maxsize=64)
def _with_numbered_coefficients(family: Family) -> Family:
    numbered = {
        f"coefficient_{k}": (replace(p, name=f"coefficient_{k}"), lambda name=p.name, /, **values: values[name])
        for k, p in enumerate(family.parameters)
    }
    return replace(family, derived={**family.derived, **numbered})
