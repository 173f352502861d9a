"""A family from one function of time, typed as a formula or written in PyTensor. All else is derived from it."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor, quietly
from lifebayes.models.errors import InputError, as_float, look_up, number_between, quoted
from lifebayes.models.families import checks
from lifebayes.models.families.catalogue import FAMILIES, SPECIAL_CASES
from lifebayes.models.families.family import Family, Parameter, TimeScale, bounded
from lifebayes.models.families.typed.discrete import on_whole_numbers
from lifebayes.models.families.typed.integrated import from_density
from lifebayes.models.families.wrappers.shifted import starting_at
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import shape_of
from lifebayes.models.syntax import expressions
from lifebayes.models.syntax.expressions import (
    MINUS,
    ONE,
    TIME,
    Node,
    at_time,
    exp,
    in_time,
    multiply,
    number,
    subtract,
    to_graph,
    variable,
)
from lifebayes.models.syntax.log_forms import log_of, slope, solve
from lifebayes.models.syntax.parser import spell_formula
from lifebayes.models.syntax.tail_forms import distance_from_limit
from lifebayes.models.syntax.user_functions import Stated, arguments_of, traced, tree_of

MAX_PARAMETERS = 8
DEFINITIONS = ("cdf", "survival", "cumulative_hazard")
KEYS = (*DEFINITIONS, "pdf", "ranges", "support", "discrete", "name")
# Names that the likelihood, the PyMC model or the vocabulary already uses.
TAKEN = {"lower", "upper", "entry", "count", "kind", "time", "recorded", "log_time", "log_sf", "chain", "draw"}
TAKEN |= {"truncation", "reliability", "hazard", "quantile", "self", TIME}
_LOST = -32.0  # the log of a difference from 1 that has two digits left
_FAR = 500.0  # a cumulative hazard past which the hazard is taken from its slope
_STEP = 1e-5  # in log time, for that slope


def family(
    cdf: Stated | None = None,
    *,
    survival: Stated | None = None,
    cumulative_hazard: Stated | None = None,
    pdf: Stated | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    support: float | tuple[float | str, float] = math.inf,
    discrete: bool = False,
    name: str = "own",
) -> Family:
    """Make a lifetime family from one function of time, for use in `Model`.

    Give the CDF, the survival function, the cumulative hazard or the density: as a formula in ``t``, or as a function
    of ``t`` and the parameters that is written in PyTensor.

    Parameters
    ----------
    cdf : str or function, optional
        Such as ``"(1 - exp(-rate*t))^power"``.
    survival : str or function, optional
        In place of the CDF.
    cumulative_hazard : str or function, optional
        In place of the CDF.
    pdf : str or function, optional
        The density. Alone, it is integrated numerically. With one of the others, it is only checked against that.
    ranges : dict, optional
        The bounds of each parameter that is not just positive, such as ``{"p": (0, 1)}``.
    support : float or tuple
        The upper end of the lifetimes' range, or both ends. The lower may be a parameter's name, as in
        ``("scale", math.inf)`` for a Pareto.
    discrete : bool
        Whether lifetimes are whole numbers. The survival function is then P(T > t). They start at 0, or at 1 if the
        formula leaves no probability for 0, or where `support` says.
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
    if len(given) > 1 or (not given and pdf is None):
        raise InputError("Give exactly one of cdf, survival and cumulative_hazard, or a pdf alone or with one of them.")
    if not isinstance(name, str) or not name.strip() or name.strip().lower() in FAMILIES | SPECIAL_CASES:
        raise InputError(f"A family of your own cannot be called {quoted(name)}. Choose a name that is not built in.")
    if not isinstance(discrete, bool | np.bool_):
        raise InputError(f"'discrete' must be true or false, not {quoted(discrete)}.")
    if discrete and pdf is not None:
        raise InputError("A discrete family takes no pdf. Give its cdf or survival, and its probabilities are derived.")
    functions = dict(given) | ({} if pdf is None else {"pdf": pdf})
    kind, function = next(iter(functions.items()))
    names = [each for each in arguments_of(function) if each != _time_name(function)]
    if taken := [each for each in names if each in TAKEN]:
        raise InputError(f"A parameter cannot be called '{taken[0]}', which has another meaning here. Rename it.")
    bounds = checked_ranges(names, ranges)
    low, high = _ends(support, bounds, discrete)
    if isinstance(low, str):
        bounds[low] = bounds[low][0], min(bounds[low][1], high)
    leaves = {each: variable(each, *ends) for each, ends in bounds.items()}
    t = variable(TIME, 0, high)
    trees = {key: tree_of(each, {_time_name(each): t, **leaves}) for key, each in functions.items()}
    if not 0 < len(names) <= MAX_PARAMETERS:
        raise InputError(f"A family has from 1 to {MAX_PARAMETERS} parameters, and this has {len(names)}. Correct it.")
    if missing := [each for each in (TIME, *names) if each not in trees[kind].names]:
        raise InputError(f"The {kind} does not depend on '{missing[0]}'. Correct it.")
    formulas = tuple((key, trees[key], each if isinstance(each, str) else None) for key, each in functions.items())
    return _derive(name, formulas, tuple(leaves.values()), low, high, bool(discrete))


def _ends(support: Any, bounds: Mapping[str, tuple[float, float]], discrete: bool) -> tuple[float | str, float]:
    if isinstance(support, list | tuple) and len(support) != 2:
        raise InputError(f"'support' must be an upper end, or a lower and an upper end, not {quoted(support)}.")
    low, high = support if isinstance(support, list | tuple) else (0.0, support)
    if isinstance(low, str) and (low.strip() in bounds or math.isnan(as_float(low))):
        low = look_up("parameter", low.strip(), {name: name for name in bounds})
        if discrete:
            raise InputError("The least of discrete lifetimes cannot be a parameter. Give a whole number.")
    elif not 0 <= (low := as_float(low)) < math.inf:
        raise InputError(f"The support {quoted(support)} must start at a parameter's name, or a number from 0 up.")
    if (least := bounds[low][0] if isinstance(low, str) else low) < 0:
        raise InputError(f"'{low}' is the least lifetime, so it cannot be negative. Start its range at 0 or above.")
    high = math.inf if as_float(high) == math.inf else number_between("The end of the support", high, least)
    if discrete and (least % 1 or high % 1 > 0):
        raise InputError(f"The support of discrete lifetimes is two whole numbers, not {quoted(support)}.")
    return low, high


def _time_name(function: Stated) -> str:
    names = arguments_of(function)
    if time := next((name for name in ((TIME, "x") if isinstance(function, str) else names) if name in names), None):
        return time
    raise InputError(f"{quoted(function)} has no variable for the time. Call it t, as in 1 - exp(-rate*t).")


def checked_ranges(names: list[str], given: Any) -> dict[str, tuple[float, float]]:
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


def _log_hazard(log_pdf: Node, log_sf: Node) -> Callable[..., Tensor]:
    """Density over survival; or where those two would cancel, the slope of the cumulative hazard, by a difference."""
    ratio, alive, spent = (in_time(each) for each in (subtract(log_pdf, log_sf), log_sf, log_of(log_sf)))

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        before, after = (spent(t * math.exp(side * _STEP), **values) for side in (-1, 1))
        far = spent(t, **values) - pt.log(t) + pt.log(pt.maximum((after - before) / (2 * _STEP), 1e-300))
        return pt.switch(alive(t, **values) > -_FAR, ratio(t, **values), far)

    return log_hazard


@quietly
def _log_tail(tail: Node, side: int, trial: checks.Trial) -> tuple[Node, Node, bool]:
    """The logs of a tail probability and of the density, in the first form that holds its digits in that tail.
    Failing that, what rounding has lost gets the right order of magnitude, and the third result is true."""
    plain = log_of(tail)
    log_pdf = log_of(slope(tail if side > 0 else subtract(ONE, tail)))
    if (trial.bounded and side > 0) or trial.holds_tail(side, plain, log_pdf):
        return plain, log_pdf, False
    gap = distance_from_limit(tail, functools.partial(trial.vanishes, side))
    if gap and TIME in gap.names and trial.holds_tail(side, *(logs := (log_of(gap), log_of(slope(gap))))):
        return *logs, False
    order = expressions.add(log_pdf, expressions.log(variable(TIME)))
    lost = number(_LOST)
    return Node(pt.switch, Node(pt.gt, plain, lost), plain, Node(pt.minimum, order, lost)), log_pdf, True


@functools.lru_cache(maxsize=128)
def _derive(
    name: str,
    formulas: tuple[tuple[str, Node, str | None], ...],
    leaves: tuple[Node, ...],
    low: float | str,
    high: float,
    discrete: bool,
) -> Family:
    """`formulas` holds the kind, tree and text of each that was given."""
    parameters = tuple(Parameter(leaf.value, _plain_default(*leaf.bounds), *leaf.bounds) for leaf in leaves)
    trees = {kind: tree for kind, tree, _ in formulas}
    kind, tree = next(iter(trees.items()))
    survival = {"cdf": subtract(ONE, tree), "survival": tree}.get(kind) or exp(multiply(MINUS, tree))
    if discrete:
        derived = _discrete(name, survival, parameters, float(low), high)
    else:
        derived = _continuous(name, None if kind == "pdf" else survival, trees.get("pdf"), parameters, low, high)
    texts = {key: text or spell_formula(each) for key, each, text in formulas}
    others = {
        "pdf": texts.get("pdf"),
        "ranges": {p.name: [p.lower, p.upper] for p in parameters if (p.lower, p.upper) != (0, math.inf)},
        "support": [low, high] if low else high,
        "discrete": discrete,
    }
    stated = {key: value for key, value in others.items() if value and value != math.inf}
    statement = {"name": name, kind: texts[kind], **stated}
    return dataclasses.replace(derived, statement=statement, geometry=Geometry(many_maxima=True))  # it may be a mixture


@quietly
def _discrete(name: str, survival: Node, parameters: tuple[Parameter, ...], first: float, last: float) -> Family:
    """If the formula leaves nothing for a lifetime of 0, they start at 1."""
    values = checks.trial_values(parameters)
    if not first and (np.abs(traced(survival, (TIME, *values))({TIME: np.zeros(1), **values}) - 1) < 1e-12).all():
        first = 1.0
    counted = at_time(survival, expressions.add(number(first - 1), variable(TIME, 1, last - first + 1)))
    derived = _with_closed_ranges(on_whole_numbers(name, counted, parameters, first, last), first + np.arange(2))
    if last < math.inf:
        return derived
    return _with_time_scales(derived, traced(log_of(counted), (TIME, *values)), exact=False)


def _continuous(
    name: str,
    survival: Node | None,
    density: Node | None,
    parameters: tuple[Parameter, ...],
    low: float | str,
    high: float,
) -> Family:
    """It is derived for the time past the lower end; or as a share of the support, if that has an unknown width."""
    threshold = next((p for p in parameters if p.name == low), None)
    start = variable(threshold.name, threshold.lower, threshold.upper) if threshold else number(float(low))
    as_share = threshold is not None and high < math.inf
    unit, width = (subtract(number(high), start), 1.0) if as_share else (ONE, high - start.bounds[0])
    if low:
        t = expressions.add(start, multiply(unit, variable(TIME, 0, width)))
        survival = survival and at_time(survival, t)
        density = density and multiply(unit, at_time(density, t))
    origin = threshold.name if threshold else f"{low:.12g}"
    if survival:
        derived = _from_survival(name, survival, density, parameters, width, origin)
    else:
        derived = from_density(name, cast(Node, density), parameters, width, origin)
    derived = _with_closed_ranges(derived, min(1.0, width / 2) * np.array([0.5, 1.0]))
    if width < math.inf:
        derived = bounded(derived)
    else:
        log_sf = Formula.trace(lambda t, **values: derived.log_sf(t, **values), (TIME, *derived.names))
        derived = _with_time_scales(derived, log_sf, exact=bool(survival) and (not low or threshold is not None))
    if threshold and (threshold.lower, threshold.upper) == (0, math.inf):
        k = derived.names.index(threshold.name)
        if not isinstance(derived.parameters[k].default, TimeScale):
            marked = dataclasses.replace(derived.parameters[k], default=TimeScale(exact=False))
            derived = dataclasses.replace(
                derived, parameters=(*derived.parameters[:k], marked, *derived.parameters[k + 1 :])
            )
    return starting_at(derived, low, high if as_share else math.inf) if low else derived


def _from_survival(
    name: str, survival: Node, density: Node | None, parameters: tuple[Parameter, ...], support: float, origin: str
) -> Family:
    checks.check_distribution(survival, parameters, support, origin)
    trial = checks.Trial(checks.trial_values(parameters), support)
    log_sf, late, is_rough = _log_tail(survival, 1, trial)
    log_cdf, early, _ = _log_tail(subtract(ONE, survival), -1, trial)
    log_pdf = late if late == early else Node(pt.switch, Node(pt.gt, log_sf, MINUS), early, late)
    if density:
        checks.check_density(density, survival, log_pdf, parameters, support, origin)
    plain = log_of(slope(expressions.log(survival))) if survival.op == pt.exp else None
    time = solve(survival, exp(variable("log_sf", -math.inf, 0)))
    derived = Family(
        name,
        parameters,
        log_sf=in_time(log_sf),
        log_cdf=in_time(log_cdf),
        log_pdf=in_time(log_pdf),
        log_hazard=in_time(plain) if plain else _log_hazard(log_pdf, log_sf),
        log_quantile=(lambda log_sf, /, **values: to_graph(log_of(time), {"log_sf": log_sf, **values}))
        if time
        else None,
        support=support,
        check=functools.partial(checks.check_shape, survival, support, origin=origin),
        rough_tail=is_rough,
    )
    return dataclasses.replace(derived, log_quantile=None) if time and not checks.inverts(derived) else derived


@quietly
def _with_closed_ranges(derived: Family, t: Array) -> Family:
    """Admit the ends of a finite range where there is still a density, since the MLE often lies at one."""
    point = {name: values[1, 0] for name, values in checks.trial_values(derived.parameters).items()}

    def admits(parameter: Parameter) -> bool:
        ends = point | {parameter.name: np.array([[parameter.lower], [parameter.upper]])}
        finite = math.isfinite(parameter.upper - parameter.lower)
        return finite and bool(np.isfinite(derived.function("log_density")(t, *ends.values())).all())

    return dataclasses.replace(
        derived, parameters=tuple(dataclasses.replace(p, closed=admits(p)) for p in derived.parameters)
    )


@quietly
def _with_time_scales(derived: Family, formula: Formula, exact: bool) -> Family:
    """Find the parameters that carry the unit of time in a `formula` for the log survival, so that their default
    priors can follow the data. Unless `exact`, they are no more than a guide to those."""
    parameters = derived.parameters
    point = {name: values[1, 0] for name, values in checks.trial_values(parameters).items()}

    def log_sf(*arrays: Array) -> Array:
        found = formula(dict(zip((TIME, *derived.names), arrays, strict=True)))
        return np.broadcast_to(found, shape_of(*arrays))

    t = np.exp(np.linspace(-2, 2, 5))
    expected = np.log(-log_sf(t, *point.values()))
    if not (usable := np.isfinite(expected)).any():
        return derived

    def moved(parameter: Parameter, scale: TimeScale | None, factor: float) -> Array:
        shift = scale.exponent(point) * math.log(factor) if scale else 0.0
        return point[parameter.name] + shift if parameter.lower < 0 else point[parameter.name] * np.exp(shift)

    def keeps_the_law(choices: list[dict[Parameter, TimeScale]], factor: float) -> Array:
        columns = (np.array([[moved(p, choice.get(p), factor)] for choice in choices]) for p in parameters)
        return (np.abs(np.log(-log_sf(factor * t, *columns)) - expected)[:, usable] < 1e-9).all(axis=1)

    able = [p for p in parameters if p.lower in (0, -math.inf) and p.upper == math.inf]
    for carriers in (each for size in (1, 2, 3) for each in itertools.combinations(able, size)):
        kinds = [TimeScale(power) for power in (1, -1, 2, -2, 3, -3, 0.5, -0.5)]
        kinds += [TimeScale(sign, p.name) for p in parameters if p not in carriers and p.lower >= 0 for sign in (1, -1)]
        choices = [dict(zip(carriers, each, strict=True)) for each in itertools.product(kinds, repeat=len(carriers))]
        if (same := keeps_the_law(choices, 1.7)).any():
            choice = choices[same.argmax()]
            # A term with a time of its own, such as (t / 5000)^4, may show only in a very different unit.
            exact = exact and all(keeps_the_law([choice], factor)[0] for factor in (1e-12, 1e12))
            scales = {p: dataclasses.replace(each, exact=exact) for p, each in choice.items()}
            marked = tuple(dataclasses.replace(p, default=scales.get(p, p.default)) for p in parameters)
            alone = {carriers[0].name: ["flat" if carriers[0].lower < 0 else "log-uniform"]}
            alike = len(carriers) == 1 and not derived.discrete
            return dataclasses.replace(derived, parameters=marked, jeffreys=alone if alike else {})
    return derived
