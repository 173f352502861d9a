"""Families made of families: from Python, from text such as ``cure(weibull)``, and from a saved statement."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lifebayes.models.errors import InputError, look_up, look_up_distribution, quoted
from lifebayes.models.families.catalogue import ALIASES, FAMILIES, SPECIAL_CASES
from lifebayes.models.families.family import Family, SpecialCase, Wrapper
from lifebayes.models.families.typed import custom
from lifebayes.models.families.wrappers.parts import pinned
from lifebayes.models.families.wrappers.registry import WRAPPERS
from lifebayes.models.syntax.terms import Term, parse, spell

MAX_PARAMETERS = 20
OWN = "own"
"""In text, the part that is typed beside it."""
WITH_THRESHOLD = {"weibull3": "weibull", "lognormal3": "lognormal", "gamma3": "gamma", "exponential2": "exponential"}
"""The usual names of some shifted families."""

_NUMBERS = {"2": "two", "3": "three"}
_ALIASES = ALIASES | {
    name: (
        *(f"{n}-parameter-{part}" for n in (name[-1], _NUMBERS[name[-1]])),
        *(f"{part}-{name[-1]}p", f"{name[-1]}p-{part}", f"shifted-{part}"),
    )
    for name, part in WITH_THRESHOLD.items()
}


def cure(part: str | Family) -> Family:
    """Make a family in which only some units can fail: a cure fraction, or limited failure population.

    Parameters
    ----------
    part : str or Family
        The lifetimes of the units that can fail.

    Returns
    -------
    Family
        With the part's parameters, and ``susceptible``, the share of such units.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.cure("weibull").names
    ('shape', 'scale', 'susceptible')
    """
    return _composite("cure", _as_part(part))


def mixture(first: str | Family, second: str | Family) -> Family:
    """Make a family in which each unit is of one of two kinds.

    Parameters
    ----------
    first, second : str or Family
        The lifetimes of each kind. If they are one family, the first is the kind that fails earlier, unless the
        priors say otherwise.

    Returns
    -------
    Family
        With ``weight``, the share of the first kind, and each part's parameters, numbered.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.mixture("exponential", "weibull").names
    ('weight', 'rate1', 'shape2', 'scale2')
    """
    return _composite("mixture", _as_part(first), _as_part(second))


def series(first: str | Family, second: str | Family) -> Family:
    """Make a family in which each unit has two independent ways to fail, and it is not recorded which it was.

    Parameters
    ----------
    first, second : str or Family
        The lifetimes from each alone. If they are one family, the first is the more scattered, which causes the
        early failures, unless the priors say otherwise.

    Returns
    -------
    Family
        With each part's parameters, numbered.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.series("weibull", "weibull").names
    ('shape1', 'scale1', 'shape2', 'scale2')
    """
    return _composite("series", _as_part(first), _as_part(second))


def shifted(part: str | Family) -> Family:
    """Make a family in which no unit can fail before some age.

    Parameters
    ----------
    part : str or Family
        The lifetimes from that age on.

    Returns
    -------
    Family
        With the part's parameters, and that age, ``threshold``.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.shifted("weibull").names
    ('shape', 'scale', 'threshold')
    """
    return _composite("shifted", _as_part(part))


@functools.lru_cache(maxsize=128)
def _composite(kind: str, *parts: Family) -> Family:
    """One object for each, so that what is compiled for it is kept, and like parts are known to be so."""
    name = spell(kind, [part.name for part in parts])
    if sum(len(part.parameters) for part in parts) >= MAX_PARAMETERS:
        raise InputError(f"{quoted(name)} has too many parameters. Keep to {MAX_PARAMETERS}, with fewer parts.")
    statement = None
    if any(part.statement for part in parts):
        in_text = all(None not in (part.statement or {}).values() for part in parts)
        statement = {"name": name, kind: [part.statement or part.name for part in parts] if in_text else None}
    wrappers = (WRAPPERS[kind], *(inner for part in parts for inner in part.wrappers))
    whole = WRAPPERS[kind].build(*parts)
    if twice := [each for each in whole.names if whole.names.count(each) > 1]:
        raise InputError(f"{quoted(name)} would have two parameters called '{twice[0]}'. Use {kind} only once.")
    return replace(whole, name=name, statement=statement, wrappers=wrappers)


@functools.cache
def _special_case(name: str) -> Family:
    return pinned(SPECIAL_CASES[name])


def _as_part(given: object, own: Family | None = None) -> Family:
    found = given if isinstance(given, Family) else family_named(given, own)
    return _special_case(found.name) if isinstance(found, SpecialCase) else found


def is_composite(text: object) -> bool:
    return isinstance(text, str) and text.partition("(")[0].strip().lower() in WRAPPERS


def composite_named(text: object, own: Family | None) -> Family:
    """`own` may be one of its parts."""
    term = parse(text, "family")
    term.expect(WRAPPERS[kind := term.name.lower()].parts)
    if not all(isinstance(part, Term) for part in term.arguments):
        raise InputError(f"The parts of {quoted(text)} must be families. To give a parameter a value, fix it.")
    return _composite(kind, *(_as_part(str(part), own) for part in term.arguments))


def composite_around(text: object, own: Family | None) -> Family:
    """As `composite_named`, but a typed family must be used."""
    whole = composite_named(text, own)
    if own and not whole.statement:
        raise InputError(f"{whole.name} does not use the typed family. Call that part {OWN}, as in cure({OWN}).")
    return whole


def family_named(text: object, own: Family | None = None) -> Family | SpecialCase:
    if is_composite(text):
        return composite_named(text, own)
    if text == OWN:
        if own is None:
            raise InputError(f"'{OWN}' stands for a typed family. Give its formula, as with --cdf.")
        return own
    table = FAMILIES | SPECIAL_CASES
    name = look_up_distribution("family", text, [*table, *WITH_THRESHOLD, *composite_forms()], _ALIASES)
    return shifted(WITH_THRESHOLD[name]) if name in WITH_THRESHOLD else table.get(name) or family_named(name)


def composite_forms() -> list[str]:
    return [spell(wrapper.name, wrapper.parts) for wrapper in WRAPPERS.values()]


def family_from(statement: Any) -> Family | str:
    """A name or a family as it is; or from a table of the arguments of `family`, or of a composite's parts."""
    if not isinstance(statement, Mapping):
        return statement
    for kind in WRAPPERS.keys() & statement.keys():
        parts = statement[kind] if isinstance(statement[kind], list | tuple) else [statement[kind]]
        if len(parts) != len(WRAPPERS[kind].parts) or statement.keys() - {kind, "name"}:
            raise InputError(
                f"Give '{kind}' a list of {len(WRAPPERS[kind].parts)} families, and no other key beside it."
            )
        return _composite(kind, *(_as_part(family_from(part)) for part in parts))
    keys = {key: key for key in custom.KEYS} | {"cumulative-hazard": "cumulative_hazard"}
    return custom.family(**{look_up("key of a family", key, keys): value for key, value in statement.items()})


def title_of(family: str | Mapping[str, Any]) -> str:
    """A name; or from the statement of a user's family, its name and its definition."""
    if isinstance(family, str):
        return family
    (_, name), (kind, text), *_ = family.items()
    if kind in WRAPPERS:
        typed = dict.fromkeys(title_of(part) for part in text or () if not isinstance(part, str))
        return f"{name} [{', and '.join(typed)}]" if typed else name
    return f"{name}, with {kind.replace('_', ' ')} {text}" if text else name


def outer_wrapper(name: str) -> Wrapper | None:
    """That of the family which has this name."""
    return WRAPPERS.get(name.partition("(")[0])
