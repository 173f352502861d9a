"""The one likelihood: a row's log probability for each kind of censoring, with any late entry and right truncation."""

import functools
from collections.abc import Mapping

import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.data.batch import INSTANT, LATE, TRUNCATED
from lifebayes.models.data.life_data import EXACT, INTERVAL, LEFT, RIGHT, TRUNCATION
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.special import LOG_2, log1mexp


def row_log_likelihood(
    family: Family, kind: int, lower: Tensor, upper: Tensor, entry: Tensor | None, parameters: Mapping[str, Tensor]
) -> Tensor:
    """`parameters` holds the row's covariates too."""
    term = _log_probability(family, kind, lower, upper, entry, parameters)
    if family.log_share_between and kind not in (EXACT, RIGHT):
        return term + family.log_share_between(None if kind == LEFT else lower, upper, **parameters)
    return term


def _log_probability(
    family: Family, kind: int, lower: Tensor, upper: Tensor, entry: Tensor | None, parameters: Mapping[str, Tensor]
) -> Tensor:
    if kind == LEFT:
        return family.log_failed_by(upper, **parameters)
    if kind == EXACT and entry is None:
        return family.log_density(lower, **parameters)
    # Conditioning is subtracted from the survival term first: the two may be huge and nearly equal.
    at_entry = 0.0 if entry is None else family.log_sf(entry, **parameters)
    if kind == EXACT and family.discrete:
        return family.log_density(lower, **parameters) - at_entry
    at_lower = family.log_sf(lower, **parameters)
    if kind == EXACT:
        return family.log_hazard(lower, **parameters) + (at_lower - at_entry)
    if kind == RIGHT:
        return at_lower - at_entry
    # An interval's probability is a difference, taken between whichever of F and R are small.
    early = at_lower > -LOG_2
    larger = pt.switch(early, family.log_failed_by(upper, **parameters), at_lower)
    smaller = pt.switch(early, family.log_failed_by(lower, **parameters), family.log_sf(upper, **parameters))
    return (larger - at_entry) + pt.switch(pt.isinf(larger), 0.0, log1mexp(smaller - larger))


def log_chance_of_being_seen(
    family: Family, entry: Tensor | None, truncation: Tensor, parameters: Mapping[str, Tensor]
) -> Tensor:
    """That of failing by the truncation, given any entry."""
    return _log_probability(family, LEFT if entry is None else INTERVAL, entry, truncation, entry, parameters)


@functools.lru_cache(maxsize=2048)
def row_formula(family: Family, kind: int, window: int, extras: tuple[str, ...] = ()) -> Formula:
    """`extras` names any further numbers that the family's formulas are to be given."""

    def term(lower: Tensor, upper: Tensor, entry: Tensor, **parameters: Tensor) -> Tensor:
        if window & INSTANT and not family.discrete:
            return family.log_hazard(lower, **parameters)
        start = entry if window & LATE else None
        limit = parameters.pop(TRUNCATION, None)
        found = row_log_likelihood(family, kind, lower, upper, start, parameters)
        return found if limit is None else found - log_chance_of_being_seen(family, start, limit, parameters)

    limits = [TRUNCATION] if window & TRUNCATED else []
    return Formula.trace(term, ("lower", "upper", "entry", *limits, *family.inputs, *extras))


@functools.lru_cache(maxsize=256)
def hazard_formula(family: Family) -> Formula:
    """The log hazard at a row's age. Taken as a difference of row terms, it would be lost where survival is tiny."""
    return Formula.trace(lambda lower, **parameters: family.log_hazard(lower, **parameters), ("lower", *family.inputs))
