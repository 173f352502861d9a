"""Lifetimes that are whole numbers. The survival function is P(T > t), so a failure at t has R(t - 1) - R(t)."""

import functools
import math
from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt
from scipy.special import logsumexp

from lifebayes.models.arrays import Array, Numeric, Tensor, quietly
from lifebayes.models.families import checks
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.families.numerical_quantiles import Function, flattened
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.graphs.power_tail import log_mean_beyond
from lifebayes.models.graphs.special import LOG_2, log1mexp
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.expressions import ONE, TIME, Node, at_time, in_time
from lifebayes.models.syntax.log_forms import log_of
from lifebayes.models.syntax.user_functions import traced

_LONGEST = 1e300  # a lifetime beyond it is given as infinite
_TERMS = 64  # of a mean life, that are added at a time
_SUMMED = 2048  # terms in all, before the rest is integrated
_NEGLIGIBLE = 40.0  # a term this far below the sum, in logs, is lost in its rounding


@quietly
def _log_quantile(log_sf: Function, first: float, target: Numeric, *parameters: Numeric) -> Array:
    """The log of the least lifetime at which `log_sf` is down to `target`, by bisection on the whole numbers."""
    shape, (goal, *given) = flattened(to_floats(target), *parameters)
    low = np.zeros(len(goal))
    high = np.full(len(goal), _LONGEST)
    rows = np.arange(len(goal))
    while len(rows):
        a = low[rows]
        b = high[rows]
        middle = np.floor(np.where(b > 4 * (a + 1), np.minimum(np.sqrt(a + 1) * np.sqrt(b), 2 + a * a), (a + b) / 2))
        found = to_floats(log_sf(first - 1 + middle, *(x[rows] for x in given)))
        low[rows], high[rows] = np.where(found <= goal[rows], [a, middle], [middle, b])
        high[rows[np.isnan(found)]] = np.nan
        rows = rows[high[rows] - low[rows] > np.maximum(1, 1e-15 * high[rows])]
    return np.log(np.where(high == _LONGEST, np.inf, first - 1 + high)).reshape(shape)


@quietly
def _log_life(log_sf: Function, log_rest: Function, first: float, age: float, *parameters: Numeric) -> Array:
    """The log of the sum of R(t) from `age` on. `log_rest` gives that of its integral from a time on."""
    shape, given = flattened(*parameters)
    start = max(age, first)
    total = np.full(math.prod(shape), np.log(start - age))
    rows = np.arange(math.prod(shape))
    for times in start + np.arange(_SUMMED).reshape(-1, _TERMS):
        terms = to_floats(log_sf(times, *(x[rows][:, None] for x in given)))
        total[rows] = np.logaddexp(total[rows], logsumexp(terms, axis=1))
        if not len(rows := rows[terms[:, -1] > total[rows] - _NEGLIGIBLE - np.log(times[-1])]):
            return total.reshape(shape)
    rest = log_rest(np.full(len(rows), start + _SUMMED - 0.5), *(x[rows] for x in given))
    total[rows] = np.logaddexp(total[rows], rest)
    return total.reshape(shape)


def on_whole_numbers(name: str, survival: Node, parameters: tuple[Parameter, ...], first: float, last: float) -> Family:
    """The time in `survival` counts the possible lifetimes, so that it is 1 at the `first`."""
    names = tuple(p.name for p in parameters)
    count = last - first + 1
    checks.check_whole(survival, parameters, count, f"{first - 1:g}")

    def stepped(tail: Node, before: float, after: float) -> Callable[..., Tensor]:
        formula = in_time(log_of(tail))

        def at(t: Tensor, /, **values: Tensor) -> Tensor:
            inside = formula(pt.switch((t >= first) & (t < last), pt.floor(t) - (first - 1), 1.0), **values)
            return pt.switch(t < first, before, pt.switch(t < last, inside, after))

        return at

    log_sf = stepped(survival, 0.0, -math.inf)
    log_cdf = stepped(expressions.subtract(ONE, survival), -math.inf, 0.0)

    def log_pdf(t: Tensor, /, **values: Tensor) -> Tensor:
        """A difference between whichever of F and R are small."""
        early = log_sf(t - 1, **values) > -LOG_2
        larger = pt.switch(early, log_cdf(t, **values), log_sf(t - 1, **values))
        smaller = pt.switch(early, log_cdf(t - 1, **values), log_sf(t, **values))
        return larger + pt.switch(pt.isinf(larger), 0.0, log1mexp(smaller - larger))

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        before = log_sf(t - 1, **values)
        return pt.switch(before > -LOG_2, log_pdf(t, **values) - before, log1mexp(log_sf(t, **values) - before))

    v = expressions.variable(TIME, -math.inf)
    in_logs = traced(expressions.add(log_of(at_time(survival, expressions.exp(v))), v), (TIME, *names))

    def g(*arrays: Numeric) -> Numeric:
        return in_logs(dict(zip((TIME, *names), arrays, strict=True)))

    def log_rest(t: Array, *given: Numeric) -> Array:
        return log_mean_beyond(g, np.log(t - (first - 1)), given)

    def log_quantile(target: Tensor, /, **values: Tensor) -> Tensor:
        search = functools.partial(_log_quantile, family.function("log_sf"), first)
        return ArrayOp(search)(target, *map(values.get, names))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        total = ArrayOp(functools.partial(_log_life, family.function("log_sf"), log_rest, first, age))
        return total(*map(values.get, names)) - (log_sf(pt.constant(np.float64(age)), **values) if age else 0.0)

    family = Family(
        name,
        parameters,
        log_sf=log_sf,
        log_cdf=log_cdf,
        log_pdf=log_pdf,
        log_hazard=log_hazard,
        log_quantile=log_quantile,
        log_life=log_life,
        onset=first,
        support=last + 1,
        discrete=True,
        check=functools.partial(checks.check_shape, survival, count, origin=f"{first - 1:g}", whole=True),
    )
    return family
