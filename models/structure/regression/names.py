"""From a name that someone typed to the coefficients that it means."""

from collections.abc import Mapping
from typing import Any

from lifebayes.models.errors import InputError, in_words, quoted, unknown
from lifebayes.models.families.family import Parameter
from lifebayes.models.structure.regression.regression import Regression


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
    return found


def coefficients_named(regression: Regression, name: object) -> list[Parameter]:
    """Empty if it names none."""
    printed = {p.name: p for p in regression.parameters}
    for fold in (bare, lambda text: bare(text).casefold()):
        for pairs in (zip(printed, printed, strict=True), _spellings(regression)):
            meant = [own for spelling, own in pairs if fold(spelling) == fold(str(name)) and own in printed]
            if meant:
                return [printed[own] for own in dict.fromkeys(meant)]
    return []


def by_coefficient(regression: Regression, what: str, given: Mapping[str, Any]) -> dict[Parameter, Any]:
    """A name for one coefficient overrules a name for several."""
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
