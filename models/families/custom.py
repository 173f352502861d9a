"""A family from one function of time, typed as a formula or written in PyTensor. All else is derived from it."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor, quietly
from lifebayes.models.errors import InputError, as_float, look_up, number_between, quoted
from lifebayes.models.families import checks
from lifebayes.models.families.catalogue import FAMILIES, SPECIAL_CASES
from lifebayes.models.families.family import Family, Parameter, TimeScale, bounded
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.expressions import MINUS, ONE, TIME, Node, exp, multiply, subtract, to_graph, variable
from lifebayes.models.syntax.log_forms import log_of, slope, solve
from lifebayes.models.syntax.parser import spell_formula
from lifebayes.models.syntax.tail_forms import distance_from_limit
from lifebayes.models.syntax.user_functions import Stated, arguments_of, tree_of

MAX_PARAMETERS = 8
DEFINITIONS = ("cdf", "survival", "cumulative_hazard")
KEYS = (*DEFINITIONS, "pdf", "ranges", "support", "name")
# Names that the likelihood, the PyMC model or the vocabulary already uses.
_TAKEN = {"lower", "upper", "entry", "count", "kind", "time", "recorded", "log_time", "log_sf", "chain", "draw"}
_TAKEN |= {"reliability", "hazard", "quantile", "self", TIME}
_LOST = -32.0  # the log of a difference from 1 that has two digits left
_FAR, _STEP = 500.0, 1e-5  # a cumulative hazard past which its slope is taken, and the step in log time for that


def family(
    cdf: Stated | None = None,
    *,
    survival: Stated | None = None,
    cumulative_hazard: Stated | None = None,
    pdf: Stated | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    support: float = math.inf,
    name: str = "own",
) -> Family:
    """Make a lifetime family from one function of time, for use in `Model`.

    Give the CDF, the survival function or the cumulative hazard: as a formula in ``t``, or as a function of ``t``
    and the parameters that is written in PyTensor.

    Parameters
    ----------
    cdf : str or function, optional
        Such as ``"(1 - exp(-rate*t))^power"``.
    survival : str or function, optional
        In place of the CDF.
    cumulative_hazard : str or function, optional
        In place of the CDF.
    pdf : str or function, optional
        A density, to be checked against the rest. It is derived in any case.
    ranges : dict, optional
        The bounds of each parameter that is not just positive, such as ``{"p": (0, 1)}``.
    support : float
        The end of the lifetimes' range.
    name : str
        What results call it.

    Returns
    -------
    Family
        For use in `Model`, or in place of a family's name.

    Examples
    --------
    >>> import lifebayes as lb
    >>> family = lb.family("(1 - exp(-rate*t))^power")
    >>> print(f"{lb.fit(family, 'ball_bearings.csv', 'mle').estimate('power').value:.2f}")
    5.28
    """
    stated = zip(DEFINITIONS, (cdf, survival, cumulative_hazard), strict=True)
    given = [(kind, each) for kind, each in stated if each is not None]
    if len(given) != 1:
        raise InputError("Give exactly one of cdf, survival and cumulative_hazard. A pdf may go with it.")
    if not isinstance(name, str) or not name.strip() or name.strip().lower() in FAMILIES | SPECIAL_CASES:
        raise InputError(f"A family of your own cannot be called {quoted(name)}. Choose a name that is not built in.")
    support = math.inf if support == math.inf else number_between("The end of the support", support, 0)
    (kind, function), time = given[0], _time_name(given[0][1])
    names = [each for each in arguments_of(function) if each != time]
    if taken := [each for each in names if each in _TAKEN]:
        raise InputError(f"A parameter cannot be called '{taken[0]}', which has another meaning here. Rename it.")
    leaves = {each: variable(each, *ends) for each, ends in _ranges(names, ranges).items()}
    t = variable(TIME, 0, support)
    tree = tree_of(function, {time: t, **leaves})
    if not 0 < len(names) <= MAX_PARAMETERS:
        raise InputError(f"A family has from 1 to {MAX_PARAMETERS} parameters, and this has {len(names)}. Correct it.")
    density = None if pdf is None else tree_of(pdf, {_time_name(pdf): t, **leaves})
    if missing := [each for each in (TIME, *names) if each not in tree.names]:
        raise InputError(f"The {kind} does not depend on '{missing[0]}'. Correct it.")
    typed = tuple(each if isinstance(each, str) else None for each in (function, pdf))
    return _derive(name, kind, tree, density, tuple(leaves.values()), support, typed)


def _time_name(function: Stated) -> str:
    names = arguments_of(function)
    if time := next((name for name in ((TIME, "x") if isinstance(function, str) else names) if name in names), None):
        return time
    raise InputError(f"{quoted(function)} has no variable for the time. Call it t, as in 1 - exp(-rate*t).")


def _ranges(names: list[str], given: Any) -> dict[str, tuple[float, float]]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"'ranges' must map parameters to their bounds, as in {{'p': (0, 1)}}, not {quoted(given)}.")
    ranges = dict.fromkeys(names, (0.0, math.inf))
    for key, ends in (given or {}).items():
        low, high = map(as_float, ends) if isinstance(ends, list | tuple) and len(ends) == 2 else (0, 0)
        if not low < high:
            raise InputError(f"The range of {quoted(key)} must be a lower and a higher number, not {quoted(ends)}.")
        ranges[look_up("parameter", key, {name: name for name in names})] = low, high
    return ranges


def _plain_default(low: float, high: float) -> str:
    if math.isfinite(high - low):
        return f"uniform({low!r}, {high!r})"
    return "lognormal(0, 1.5)" if low == 0 else f"normal({min(max(0.0, low), high)!r}, 3)"


def _in_time(tree: Node) -> Callable[..., Tensor]:
    return lambda t, /, **parameters: to_graph(tree, {TIME: t, **parameters})


def _log_hazard(log_pdf: Node, log_sf: Node) -> Callable[..., Tensor]:
    """Density over survival; or where those two would cancel, the slope of the cumulative hazard, by a difference."""
    ratio, alive, spent = (_in_time(each) for each in (subtract(log_pdf, log_sf), log_sf, log_of(log_sf)))

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        before, after = (spent(t * math.exp(side * _STEP), **values) for side in (-1, 1))
        far = spent(t, **values) - pt.log(t) + pt.log(pt.maximum((after - before) / (2 * _STEP), 1e-300))
        return pt.switch(alive(t, **values) > -_FAR, ratio(t, **values), far)

    return log_hazard


@quietly
def _log_tail(tail: Node, side: int, trial: checks.Trial) -> tuple[Node, Node]:
    """The logs of a tail probability and of the density, in the first form that holds its digits in that tail.
    Failing that, what rounding has lost gets the right order of magnitude."""
    plain, log_pdf = log_of(tail), log_of(slope(tail if side > 0 else subtract(ONE, tail)))
    if (trial.bounded and side > 0) or trial.holds_tail(side, plain, log_pdf):
        return plain, log_pdf
    gap = distance_from_limit(tail, functools.partial(trial.vanishes, side))
    if gap and TIME in gap.names and trial.holds_tail(side, *(logs := (log_of(gap), log_of(slope(gap))))):
        return logs
    order, lost = expressions.add(log_pdf, expressions.log(variable(TIME))), expressions.number(_LOST)
    return Node(pt.switch, Node(pt.gt, plain, lost), plain, Node(pt.minimum, order, lost)), log_pdf


@functools.lru_cache(maxsize=128)
def _derive(
    name: str,
    kind: str,
    tree: Node,
    density: Node | None,
    leaves: tuple[Node, ...],
    support: float,
    typed: tuple[str | None, str | None],
) -> Family:
    survival = {"cdf": subtract(ONE, tree), "survival": tree}.get(kind) or exp(multiply(MINUS, tree))
    parameters = tuple(Parameter(leaf.value, _plain_default(*leaf.bounds), *leaf.bounds) for leaf in leaves)
    checks.check_distribution(survival, parameters, support)
    trial = checks.Trial(checks.trial_values(parameters), support)
    (log_sf, late), (log_cdf, early) = _log_tail(survival, 1, trial), _log_tail(subtract(ONE, survival), -1, trial)
    log_pdf = late if late == early else Node(pt.switch, Node(pt.gt, log_sf, MINUS), early, late)
    if density:
        checks.check_density(density, survival, log_pdf, parameters, support)
    plain = log_of(slope(expressions.log(survival))) if survival.op == pt.exp else None
    time = solve(survival, exp(variable("log_sf", -math.inf, 0)))
    texts = [text or (each and spell_formula(each)) for text, each in zip(typed, (tree, density), strict=True)]
    statement = {
        "name": name,
        kind: texts[0],
        "pdf": texts[1],
        "ranges": {p.name: [p.lower, p.upper] for p in parameters if (p.lower, p.upper) != (0, math.inf)},
        "support": support,
    }
    derived = Family(
        name,
        parameters,
        log_sf=_in_time(log_sf),
        log_cdf=_in_time(log_cdf),
        log_pdf=_in_time(log_pdf),
        log_hazard=_in_time(plain) if plain else _log_hazard(log_pdf, log_sf),
        log_quantile=(lambda log_sf, /, **values: to_graph(log_of(time), {"log_sf": log_sf, **values}))
        if time
        else None,
        support=support,
        check=functools.partial(checks.check_shape, survival, support),
        statement={key: value for key, value in statement.items() if key == kind or value not in (None, {}, math.inf)},
    )
    if time and not checks.inverts(derived):
        derived = dataclasses.replace(derived, log_quantile=None)
    derived = _with_closed_ranges(derived)
    return bounded(derived) if support < math.inf else _with_time_scales(derived)


@quietly
def _with_closed_ranges(derived: Family) -> Family:
    """Admit the ends of a finite range where there is still a density, since the MLE often lies at one."""
    point = {name: values[1, 0] for name, values in checks.trial_values(derived.parameters).items()}
    t = min(1.0, derived.support / 2) * np.array([0.5, 1.0])

    def admits(parameter: Parameter) -> bool:
        ends = point | {parameter.name: np.array([[parameter.lower], [parameter.upper]])}
        finite = math.isfinite(parameter.upper - parameter.lower)
        return finite and bool(np.isfinite(derived.function("log_density")(t, *ends.values())).all())

    return dataclasses.replace(
        derived, parameters=tuple(dataclasses.replace(p, closed=admits(p)) for p in derived.parameters)
    )


@quietly
def _with_time_scales(derived: Family) -> Family:
    """Find the parameters that carry the unit of time, so that their default priors can follow the data."""
    parameters, factor = derived.parameters, 1.7
    point = {name: values[1, 0] for name, values in checks.trial_values(parameters).items()}
    log_sf = derived.function("log_sf")
    t = np.exp(np.linspace(-2, 2, 5))
    expected = np.log(-log_sf(t, *point.values()))
    if not (usable := np.isfinite(expected)).any():
        return derived

    def moved(parameter: Parameter, scale: TimeScale | None) -> Array:
        shift = scale.exponent(point) * math.log(factor) if scale else 0.0
        return point[parameter.name] + shift if parameter.lower < 0 else point[parameter.name] * np.exp(shift)

    able = [p for p in parameters if p.lower in (0, -math.inf) and p.upper == math.inf]
    for carriers in (each for size in (1, 2, 3) for each in itertools.combinations(able, size)):
        kinds = [TimeScale(power) for power in (1, -1, 2, -2, 3, -3, 0.5, -0.5)]
        kinds += [TimeScale(sign, p.name) for p in parameters if p not in carriers and p.lower >= 0 for sign in (1, -1)]
        choices = [dict(zip(carriers, each, strict=True)) for each in itertools.product(kinds, repeat=len(carriers))]
        columns = (np.array([[moved(p, choice.get(p))] for choice in choices]) for p in parameters)
        same = (np.abs(np.log(-log_sf(factor * t, *columns)) - expected)[:, usable] < 1e-9).all(axis=1)
        if same.any():
            scales = choices[same.argmax()]
            marked = tuple(dataclasses.replace(p, default=scales.get(p, p.default)) for p in parameters)
            alone = {carriers[0].name: ["flat" if carriers[0].lower < 0 else "log-uniform"]}
            return dataclasses.replace(derived, parameters=marked, jeffreys=alone if len(carriers) == 1 else {})
    return derived


def family_from(statement: Any) -> Family | str:
    """A name or a family as it is; or from a table of the arguments of `family`."""
    if not isinstance(statement, Mapping):
        return statement
    keys = {key: key for key in KEYS} | {"cumulative-hazard": "cumulative_hazard"}
    return family(**{look_up("key of a family", key, keys): value for key, value in statement.items()})
