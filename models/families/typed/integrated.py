"""A family from its density alone. The nearer tail is integrated, and the other is what is left of 1."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, quietly
from lifebayes.models.families import checks
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.families.numerical_quantiles import extreme, flattened
from lifebayes.models.graphs import special
from lifebayes.models.graphs.array_op import ArrayOp
from lifebayes.models.graphs.log_array import log1mexp, to_floats, to_logs
from lifebayes.models.graphs.power_tail import log_mean_beyond
from lifebayes.models.graphs.tail_integral import log_tail, log_tail_graph
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.expressions import MINUS, ONE, TIME, Node, at_time, exp, in_time, multiply, number
from lifebayes.models.syntax.log_forms import log_of
from lifebayes.models.syntax.user_functions import traced

_LADDER = np.sinh(np.linspace(-6, 6, 1201))  # where the bulk of a density is sought
_MATCH = 1e-6


def _log_density_on_the_line(density: Node, support: float) -> Node:
    """The log density of v, which is log t, or on a bounded support the logit of t's share of it."""
    v = expressions.variable(TIME, -math.inf)
    if support == math.inf:
        return expressions.add(log_of(at_time(density, exp(v))), v)
    share = expressions.divide(ONE, expressions.add(ONE, exp(multiply(MINUS, v))))
    t = multiply(number(support), share)
    return log_of(multiply(at_time(density, t), t, expressions.subtract(ONE, share)))


def _in_two_forms(function: Callable[..., Array], v: Numeric, *parameters: Numeric) -> Array:
    """A function of vectors, which gets the parameters as floats wherever those can hold them."""
    shape, (place, *given) = flattened(to_floats(v), *parameters)
    result = np.empty(len(place))
    far = extreme(given)
    for rows, form in ((~far, to_floats), (far, to_logs)):
        if rows.any():
            result[rows] = function(place[rows], [form(x[rows]) for x in given])
    return result.reshape(shape)


@quietly
def _log_total(g: Callable[..., Numeric], v: Array, parameters: Sequence[Numeric]) -> Array:
    """Of the integral over the whole line, given a place `v` in its bulk."""
    return np.logaddexp(*(log_tail(g, v, parameters, side)[0] for side in (-1, 1)))


@quietly
def _log_mean(g: Callable[..., Numeric], v: Array, parameters: Sequence[Numeric]) -> Array:
    """Of the lifetime, given the log `v` of its median."""

    def height(u: Array, *given: Numeric) -> Numeric:
        return g(u, *given) + u

    before = log_tail(height, v, parameters, side=-1)[0]
    found = np.logaddexp(before, log_mean_beyond(height, v, parameters))
    may_be_finite = extreme(parameters) & (found == np.inf)  # so far out, a huge mean looks infinite
    missed_the_bulk = found < v - special.LOG_2  # no mean is below half the median
    return np.where(may_be_finite | missed_the_bulk, np.nan, found)


@quietly
def _log_probability(g: Callable[..., Numeric], side: int, v: Array, parameters: Sequence[Numeric]) -> Array:
    """Of lying to that side of v."""
    tail, sides = log_tail(g, v, parameters)
    if (lost := tail == -np.inf).any():  # where the log density overflows, floats cannot tell which way it falls
        tail[lost], sides[lost] = log_tail(g, v[lost], [to_logs(each[lost]) for each in parameters])
    tail = np.where(tail < _MATCH, np.minimum(tail, 0.0), np.nan)
    found = np.where(sides == side, tail, log1mexp(tail))
    return np.where(np.isinf(v), np.where(side * v > 0, -np.inf, 0.0), found)


@quietly
def _check_total(g: Callable[..., Numeric], parameters: Sequence[Parameter], support: float) -> None:
    trial = checks.Trial(checks.trial_values(parameters), support)
    heights = np.fmax(g(_LADDER, *trial.values.values()), -np.inf)
    top = _LADDER[heights.argmax(axis=1)]
    columns = [x[:, 0] for x in trial.values.values()]
    total = np.exp(_log_total(g, top, columns))
    cure = (
        "Correct its constant factor, or give the range of the lifetimes (support=..., or --support LOW,HIGH) "
        "or of the parameters (ranges=..., or --range NAME=LOW,HIGH). If it has a narrow part far from the rest, "
        "give the CDF in its place."
    )
    trial.refuse(
        np.abs(total - 1)[:, None] > _MATCH,
        lambda i, _: f"the density integrates to {total[i]:.7g}, and not to 1".replace("inf,", "infinity,"),
        cure,
    )
    trial.refuse(
        np.isnan(total)[:, None], lambda *_: "the density is too rough to integrate", "Give the CDF in its place."
    )


def from_density(name: str, density: Node, parameters: tuple[Parameter, ...], support: float, origin: str) -> Family:
    """`origin` is the lower end of the lifetimes, from which the density's time is counted, in words."""
    checks.check_positive(density, support, checks.trial_values(parameters), origin)
    names = tuple(p.name for p in parameters)
    on_the_line = _log_density_on_the_line(density, support)
    formula = traced(on_the_line, (TIME, *names))
    log_pdf = in_time(log_of(density))

    def g(v: Array, *values: Numeric) -> Numeric:
        return formula(dict(zip((TIME, *names), (v, *values), strict=True)))

    _check_total(g, parameters, support)

    def tail(side: int) -> Callable[..., Tensor]:
        integral = ArrayOp(functools.partial(_in_two_forms, functools.partial(_log_probability, g, side)))

        def log_probability(t: Tensor, /, **values: Tensor) -> Tensor:
            v = pt.log(t) if support == math.inf else pt.log(t) - pt.log(support - t)
            if not v.ndim:
                return integral(v, *map(values.get, names))
            found, sides = log_tail_graph(functools.partial(in_time(on_the_line), **values), v)  # a PyMC model's rows
            return pt.switch(pt.eq(sides, side), found, special.log1mexp(pt.switch(pt.eq(sides, side), -1.0, found)))

        return log_probability

    def log_mean(**values: Tensor) -> Tensor:
        total = functools.partial(_log_mean, g)
        middle = family.log_time_at(pt.constant(-special.LOG_2), **values)
        return ArrayOp(functools.partial(_in_two_forms, total))(middle, *map(values.get, names))

    log_sf = tail(1)
    family = Family(
        name,
        parameters,
        log_sf=log_sf,
        log_cdf=tail(-1),
        log_pdf=log_pdf,
        log_hazard=lambda t, /, **values: log_pdf(t, **values) - log_sf(t, **values),
        log_mean=log_mean if support == math.inf else None,
        support=support,
        check=functools.partial(checks.check_positive, density, support, origin=origin),
    )
    return family
