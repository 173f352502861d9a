"""Whether what a user calls a distribution is one. It is tried on a grid of times at many values of the parameters."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import expit

from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.graphs.log_array import LogArray, to_floats, to_logs
from lifebayes.models.syntax.expressions import ONE, TIME, Node, bases_of, subtract
from lifebayes.models.syntax.log_forms import stable
from lifebayes.models.syntax.user_functions import traced

_TRIALS = 40  # sets of parameters at which a typed formula is tried
_SLACK = 1e-9  # what rounding may do to a formula that is right
_MATCH = 1e-6
_DEEP = 60.0
_SHRINKING = 1e-3  # the least share that a gap must lose in the last step outwards, to be on its way to 0
_LAST_STRETCH = 100  # times, over which that is judged below the end of a bounded support
_FAR = np.array([30, 50, 100, 300, 700, 1e4, 1e6, 1e9, 1e12])
_LOG_TIMES = np.concatenate([-_FAR[::-1], np.arange(-400, 401) / 20, _FAR])
_CURE = "Correct the formula, or give the parameters' ranges (ranges=..., or --range NAME=LOW,HIGH)."
_ENDS = " If lifetimes have a lower or an upper end, give them (support=(LOW, HIGH), or --support LOW,HIGH)."


def trial_values(parameters: Sequence[Parameter]) -> dict[str, Array]:
    """A column for each parameter, in three digits. The first rows are the most moderate."""
    spreads = np.linspace(0.002, 1, _TRIALS)[:, None] ** 0.25 * 2.5
    coordinates = spreads * np.random.default_rng(0).uniform(-1, 1, (_TRIALS, len(parameters)))
    columns = {}
    for p, u in zip(parameters, coordinates.T, strict=True):
        if math.isfinite(p.upper - p.lower):
            x = p.lower + (p.upper - p.lower) * np.round(expit(1.5 * u), 3)
        else:
            size = np.round(np.exp(u), 2)
            size[size == 1] = 1.1  # where many formulas are 0 / 0
            x = p.lower + size if p.lower > -math.inf else p.upper - size if p.upper < math.inf else np.round(u, 2)
        columns[p.name] = x[:, None]
    return columns


class Trial:
    """Computes a formula on the whole grid."""

    def __init__(self, values: Mapping[str, Array], support: float, origin: str = "0", whole: bool = False) -> None:
        """The formula's time is counted from `origin`, which is in words. It may take only `whole` values."""
        self.values = values
        self.bounded = support < math.inf
        self.origin = origin
        self.logs = _LOG_TIMES if support == math.inf else math.log(support) - np.logaddexp(0, -_LOG_TIMES)
        if support < math.inf:  # up to the last time that rounding keeps below the end
            self.logs = self.logs[_LOG_TIMES < 25]
        if whole:
            counts = np.union1d(np.arange(1, 100), np.ceil(np.exp(self.logs[(self.logs > 0) & (self.logs < 30)])))
            self.logs = np.append(np.log(counts[counts <= support]), self.logs[self.logs >= 30])

    def __call__(self, tree: Node) -> Array:
        """(trial, time); NaN where it cannot be computed."""
        found = traced(tree, (TIME, *self.values))(
            {TIME: LogArray(1.0, self.logs), **{name: to_logs(x) for name, x in self.values.items()}}
        )
        return np.broadcast_to(to_floats(found), (len(next(iter(self.values.values()))), len(self.logs)))

    def vanishes(self, side: int, tree: Node) -> bool:
        """At the start of time, or for `side` 1 at its end."""
        found = np.abs(self(tree))[:, ::-side]
        return bool((found[np.arange(_TRIALS), np.isnan(found).argmin(axis=1)] < _MATCH).all())

    def holds_tail(self, side: int, log_tail: Node, log_pdf: Node) -> bool:
        """Whether a log tail probability keeps pace with the density, where both are far below the rounding of 1."""
        mass = np.nan_to_num(self(log_pdf) + self.logs, nan=-np.inf)
        edge = self.logs[mass.argmax(axis=1)]
        far = (side * (self.logs - edge[:, None]) > 0) & (mass < -_DEEP) & (mass > -10 * _DEEP)
        return bool((np.abs(self(log_tail) - mass)[far] < _DEEP / 3).all())

    def time(self, k: int) -> str:
        named = self.origin.isidentifier()
        if abs(self.logs[k]) >= 700:
            return f"exp({self.logs[k]:g})" if self.origin == "0" else f"{self.origin} + exp({self.logs[k]:g})"
        time = math.exp(self.logs[k])
        return (
            f"{self.origin} + {time:.4g}"
            if named
            else f"{round(time, 300 if time < 0.5 else 9) + float(self.origin):.4g}"
        )

    def refuse(self, bad: Array, fault: Callable[[int, int], str], cure: str = _CURE) -> None:
        """Names the most moderate trial that is `bad`, at the time nearest 1."""
        if bad.any():
            row = int(bad.any(axis=1).argmax())
            k = int(np.where(bad[row], np.abs(self.logs), np.inf).argmin())
            where = ", ".join(f"{name} = {x[row, 0]:g}" for name, x in self.values.items())
            raise InputError(f"With {where}, {fault(row, k)}. {cure}")


def _check_real(tree: Node, trial: Trial) -> None:
    for base in (base for base in bases_of(tree) if base.sign < 1):
        trial.refuse(
            trial(stable(base)) < -_SLACK,
            lambda _, k: f"the formula takes a logarithm or a power of a negative number at t = {trial.time(k)}",
            _CURE + _ENDS,
        )


@quietly
def check_positive(density: Node, support: float, values: Mapping[str, Array], origin: str = "0") -> None:
    """That a density is real and not negative, at each row of `values`."""
    _check_real(density, trial := Trial(values, support, origin))
    found = trial(stable(density))
    trial.refuse(
        found < -_SLACK, lambda i, k: f"the density is {found[i, k]:.4g} at t = {trial.time(k)}", _CURE + _ENDS
    )


@quietly
def check_shape(
    survival: Node, support: float, values: Mapping[str, Array], origin: str = "0", whole: bool = False
) -> None:
    """That the CDF is real, stays in [0, 1] and never falls, at each row of `values`."""
    _check_real(survival, trial := Trial(values, support, origin, whole))
    cdf = trial(stable(subtract(ONE, survival)))
    peak = np.fmax.accumulate(cdf, axis=1)
    steps = np.diff(cdf, axis=1, prepend=np.nan)

    def falls(row: int, k: int) -> str:
        ends = (f"{cdf[row, j]:.9g} at t = {trial.time(j)}" for j in (k - 1, k))
        return "the CDF falls from {} to {}".format(*ends)

    trial.refuse((steps < -_SLACK / 10) & (cdf < peak - _SLACK), falls, _CURE + _ENDS)
    outside = (cdf < -_SLACK) | (cdf > 1 + _SLACK)
    trial.refuse(
        outside, lambda i, k: f"the CDF is {cdf[i, k]:.9g} at t = {trial.time(k)}, outside [0, 1]", _CURE + _ENDS
    )


@quietly
def check_whole(survival: Node, parameters: Sequence[Parameter], count: float, origin: str) -> None:
    """For discrete lifetimes, of which `count` are possible."""
    check_shape(survival, count, trial_values(parameters), origin, whole=True)
    trial = Trial(trial_values(parameters), count, origin, whole=True)
    cdf = trial(stable(subtract(ONE, survival)))
    trial.refuse(np.isnan(cdf) & (trial.logs < 1), lambda _, k: f"the CDF has no value at t = {trial.time(k)}")
    trial.refuse(
        (cdf < 1 - _MATCH) & (trial.logs == trial.logs[-1]) if trial.bounded else _levels_off(1 - cdf, count),
        lambda i, k: f"the CDF does not reach 1: it is {cdf[i, k]:.6g} at t = {trial.time(k)}",
    )


@quietly
def check_distribution(survival: Node, parameters: Sequence[Parameter], support: float, origin: str) -> None:
    check_shape(survival, support, trial_values(parameters), origin)
    trial = Trial(trial_values(parameters), support, origin)
    cdf = trial(stable(subtract(ONE, survival)))
    known = ~np.isnan(cdf)
    trial.refuse(~known & (np.abs(trial.logs) < 1), lambda _, k: f"the CDF has no value at t = {trial.time(k)}")
    at_the_end = np.zeros((_TRIALS, 1))
    if support < math.inf:  # it may rise steeply to the very end
        end = Trial(trial.values, support)
        end.logs = np.log([support])
        at_the_end = end(stable(subtract(ONE, survival)))
    starts_above = _levels_off(cdf[:, ::-1], support=math.inf)[:, ::-1]
    trial.refuse(starts_above, lambda i, k: f"the CDF starts at {cdf[i, k]:.6g} as t → {origin}, and not at 0")
    trial.refuse(
        _levels_off(1 - cdf, support) & ~(at_the_end > 1 - _MATCH),
        lambda i, k: f"the CDF does not reach 1: it is {cdf[i, k]:.6g} at t = {trial.time(k)}",
    )


def _levels_off(gap: Array, support: float) -> Array:
    """Marks each trial's last known gap, if it has stopped shrinking short of 0. A slow approach is no fault."""
    rows = np.arange(len(gap))
    marked = np.zeros(gap.shape, bool)
    last = gap.shape[1] - 1 - np.isnan(gap[:, ::-1]).argmin(axis=1)
    earlier = np.maximum(last - (1 if support == math.inf else _LAST_STRETCH), 0)
    marked[rows, last] = gap[rows, last] > np.maximum(_MATCH, (1 - _SHRINKING) * gap[rows, earlier])
    return marked


@quietly
def check_density(
    density: Node, survival: Node, log_slope: Node, parameters: Sequence[Parameter], support: float, origin: str
) -> None:
    trial = Trial(trial_values(parameters), support, origin)
    given = trial(stable(density))
    derived = np.exp(trial(log_slope))
    alive = trial(stable(survival))
    bulk = (alive > 1e-4) & (alive < 1 - 1e-4) & (np.abs(trial.logs) < 100)
    trial.refuse(
        bulk & ~(np.abs(given - derived) <= _MATCH * derived),
        lambda i, k: (
            f"the density is {given[i, k]:.7g} at t = {trial.time(k)}, but the CDF's slope is {derived[i, k]:.7g}"
        ),
        "One of the two is wrong. Correct it, or leave the density out and it is derived.",
    )


@quietly
def inverts(family: Family) -> bool:
    """Whether a closed form for the quantiles keeps its digits in both tails."""
    columns = trial_values(family.parameters).values()
    hazards = np.array([1e-12, 0.1, 3.0, 60.0])
    logs = family.function("log_time_at")(-hazards, *columns)
    back = -family.function("log_sf")(np.exp(logs), *columns)
    held = (np.abs(logs) < 300) & (np.abs(np.exp(logs) / family.support - 1) > 1e-6)
    return bool(np.isfinite(logs).all() and (np.abs(back / hazards - 1) < 1e-9)[held].all())
