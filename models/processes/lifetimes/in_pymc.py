"""Lifetimes as the observed variable of a PyMC model."""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import (
    EXACT,
    INTERVAL,
    LEFT,
    RIGHT,
    TRUNCATION,
    LifeData,
    recorded_times,
    row_kinds,
)
from lifebayes.models.families.family import Family
from lifebayes.models.processes.lifetimes.likelihood import log_chance_of_being_seen, row_log_likelihood

_LATE = 4
_TRUNCATED = 5
"""With the kinds of row, the marks of a layout."""
_SILENT = -1
"""The kind of a row that says nothing."""


def layout_of(data: LifeData) -> frozenset[int]:
    """Exact and right-censored terms are always there, so that most data sets share one compiled model."""
    groups = Batch.of(data).groups
    conditions = {_LATE for rows in groups if rows.late} | ({_TRUNCATED} if TRUNCATION in data.columns else set())
    return frozenset({EXACT, RIGHT} | {rows.kind for rows in groups} | conditions)


def add_lifetimes(
    family: Family,
    layout: frozenset[int],
    given: Mapping[str, Tensor],
    dims: str | None,
    between: Callable[..., Tensor] | None = None,
) -> None:
    """`between` gives the whole term of a failure between two ages, if that is not a lifetime's. It takes the family,
    those ages, of which the first may be None, and the inputs."""
    names = (*family.inputs, *([TRUNCATION] if _TRUNCATED in layout else []))

    def logp(value: Tensor, lower: Tensor, entry: Tensor, count: Tensor, kind: Tensor, *parameters: Tensor) -> Tensor:
        def named(rows: Tensor) -> dict[str, Tensor]:
            pairs = zip(family.inputs, parameters, strict=False)
            return {name: x[rows] if name in family.covariates else x for name, x in pairs}

        result = pt.zeros_like(value)
        for each in sorted(layout - {_LATE, _TRUNCATED}):
            (rows,) = pt.nonzero(pt.eq(kind, each))
            start = lower[rows] if each == INTERVAL else value[rows]
            if between and each in (LEFT, INTERVAL):
                term = between(family, start if each == INTERVAL else None, value[rows], named(rows))
            else:
                term = row_log_likelihood(family, each, start, value[rows], None, named(rows))
            result = pt.inc_subtensor(result[rows], term)
        if _LATE in layout:  # one term for all kinds, which halves the time to compile
            is_a_life = pt.eq(kind, EXACT) | pt.eq(kind, RIGHT) if between else pt.neq(kind, _SILENT)
            (rows,) = pt.nonzero((entry > 0) & is_a_life)
            result = pt.inc_subtensor(result[rows], -family.log_sf(entry[rows], **named(rows)))
        for is_late in {False, _LATE in layout} if _TRUNCATED in layout else ():
            (rows,) = pt.nonzero((parameters[-1] < np.inf) & pt.eq(entry > 0, int(is_late)) & pt.neq(kind, _SILENT))
            seen = log_chance_of_being_seen(family, entry[rows] if is_late else None, parameters[-1][rows], named(rows))
            result = pt.inc_subtensor(result[rows], -seen)
        return count * result

    def dist(lower: Tensor, entry: Tensor, count: Tensor, kind: Tensor, *rest: Tensor) -> Tensor:
        named = dict(zip(names, rest[:-1], strict=True))
        limit = named.pop(TRUNCATION, None)
        at_entry = pt.switch(entry > 0, family.log_sf(pt.switch(entry > 0, entry, 1.0), **named), 0.0)
        spent = pm.Exponential.dist(pt.ones_like(entry), size=rest[-1])
        if limit is not None:
            at_limit = pt.switch(limit < np.inf, family.log_sf(pt.switch(limit < np.inf, limit, 1.0), **named), -np.inf)
            spent = -pt.log1p(-pt.expm1(-spent) * pt.expm1(at_limit - at_entry))
        times = pt.exp(family.log_time_at(at_entry - spent, **named))
        return pt.round(times) if family.discrete else times

    arguments = [given[name] for name in ("lower", "entry", "count", "kind", *names)]
    pm.CustomDist(
        "time", *arguments, dist=dist, logp=logp, observed=given["recorded"], class_name="Lifetime", dims=dims
    )


def containers_of(data: LifeData) -> dict[str, Array]:
    kinds = row_kinds(data.lower, data.upper)
    is_silent = (data.count == 0) | ((kinds == RIGHT) & (data.lower == data.entry))
    return {
        "recorded": recorded_times(data.lower, data.upper),
        "lower": data.lower,
        "entry": data.entry,
        "count": data.count,
        **({TRUNCATION: data.truncation} if TRUNCATION in data.columns else {}),
        "kind": np.where(is_silent, _SILENT, kinds).astype(float),
    }


def has_failed(given: Mapping[str, Tensor]) -> Tensor:
    """For each row of those containers."""
    return (given["count"] > 0) & pt.neq(given["kind"], RIGHT) & pt.neq(given["kind"], _SILENT)
