"""From a name that someone typed to the coefficients that it means."""

import functools
from collections.abc import Mapping
from typing import Any

from lifebayes.models.errors import InputError, in_words, look_up, quoted, unknown
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.structure.regression.regression import Regression
from lifebayes.models.structure.stated.operators import split_outside_brackets


def bare(name: str) -> str:
    """For matching names, whatever their spaces and backticks."""
    return "".join(name.replace("`", "").split())


def _spellings(regression: Regression) -> list[tuple[str, str]]:
    """Each with the printed name that it covers: without its group or cause, or without a category's level."""
    found = [(name, copy) for part in regression.parts for name, copy in part.names.items()]
    for each in regression.predictors:
        for stem in (each.name, each.name.partition("[")[0]):
            found += [(stem + p.name.removeprefix(each.name), p.name) for p in each.coefficients]
            for column, slope in zip(each.columns, each.slopes, strict=True):
                terms = [(f.text, f"C({f.text})" if level else f.text) for f, level in column.parts]
                found += [(f"{stem}[{':'.join(texts)}]", slope) for texts in zip(*terms, strict=True)]
    for name in (p.name for effect in regression.effects for p in effect.parameters):
        pair, bar, group = name[len("corr(") : -1].partition("|")
        found.append((f"corr({','.join(reversed(split_outside_brackets(pair, ',')))}{bar}{group})", name))
    return found


@functools.lru_cache(maxsize=64)
def _meanings(regression: Regression) -> list[tuple[bool, dict[str, list[Parameter]]]]:
    """Tables from a name to what it means, the strictest first. Each comes with whether it ignores letter case."""
    printed = {p.name: p for p in regression.parameters}
    tables = []
    for is_folded in (False, True):
        for pairs in (zip(printed, printed, strict=True), _spellings(regression)):
            table: dict[str, list[Parameter]] = {}
            for spelling, own in pairs:
                if own in printed:
                    table.setdefault(_key(spelling, is_folded), []).append(printed[own])
            tables.append((is_folded, table))
    return tables


def _key(name: str, is_folded: bool) -> str:
    return bare(name).casefold() if is_folded else bare(name)


def coefficients_named(regression: Regression, name: object) -> list[Parameter]:
    """Empty if it names none."""
    for is_folded, table in _meanings(regression):
        if meant := table.get(_key(str(name), is_folded)):
            return list(dict.fromkeys(meant))
    return []


def by_coefficient(regression: Regression, what: str, given: Mapping[str, Any]) -> dict[Parameter, Any]:
    """A name for one coefficient overrules a name for several."""
    if regression.is_plain:
        return by_parameter(regression.family, what, given)
    meanings = {name: coefficients_named(regression, name) for name in given}
    for name in (name for name, meant in meanings.items() if not meant):
        for each in regression.predictors:
            if each.parameter and bare(str(name)) in (each.name.partition("[")[0], bare(each.parameter.name)):
                own = in_words([p.name for p in each.coefficients])
                raise InputError(f"In '{what}', {quoted(name)} has a formula. Name its coefficients instead: {own}.")
        raise unknown("parameter", name, [p.name for p in regression.parameters])
    if len({tuple(meant) for meant in meanings.values()}) < len(meanings):
        raise InputError(f"'{what}' names one parameter twice. Keep one.")
    return {p: given[name] for name in sorted(meanings, key=lambda name: -len(meanings[name])) for p in meanings[name]}


def by_parameter(family: Family, what: str, given: Mapping[str, Any]) -> dict[Parameter, Any]:
    parameters = dict(zip(family.names, family.parameters, strict=True))
    found = {look_up(f"{family.name} parameter", name, parameters): x for name, x in given.items()}
    if len(found) < len(given):
        raise InputError(f"'{what}' names one parameter twice. Keep one.")
    return found
