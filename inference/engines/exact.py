"""Conjugate posteriors, in which a rate r is Gamma(shape, rate).

A quantity that is a power of r, or exp(-c r), has its moments in closed form. Any other, such as the reliability of
a gamma distribution, is integrated against that closed-form density.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lifebayes.inference.conjugate import GammaTarget, NotConjugate
from lifebayes.inference.engines.quadrature.engine import Quadrature
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.intervals import equal_tails, interval_ends, shortest_tail
from lifebayes.inference.method import Context, Error, Method
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.ranks import Quantile
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Target
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.quantities.quantity import Quantity

_ROUNDING = 1e-13
_TRIAL_LOGS = np.array(
    [0.0, 1.0, -3.0, -1.0, 3.0]
)  # log multiples of the mean rate, at which a quantity's form is read


@dataclass(frozen=True)
class _LogLaw:
    """The distribution of log q."""

    mean: Array
    variance: Array
    cumulant: Callable[[float], Array]
    """k -> log E[q^k], infinite where that is."""
    log_dispersion: Array
    """log(E[q²] / E[q]²)."""
    power: bool = False
    linear: bool = False


def log_gamma_ratio(x: Array, shift: Numeric) -> Array:
    """log(Γ(x + shift) / Γ(x)); infinite where x + shift is not positive, as the moment that it stands for is."""
    ratio = np.log(special.poch(x, shift))
    ratio = np.where(np.abs(ratio) < 600, ratio, special.gammaln(x + shift) - special.gammaln(x))
    return np.where(x + shift > 1e-12 * x, ratio, np.inf)


def _power_law(shape: Array, at_mean: Array, power: Array) -> _LogLaw:
    """log q = at_mean + power * log(r / E r)."""

    def cumulant(k: float) -> Array:
        return k * at_mean + (log_gamma_ratio(shape, k * power) - k * power * np.log(shape))

    mean = at_mean + power * (special.digamma(shape) - np.log(shape))
    dispersion = log_gamma_ratio(shape + power, power) - log_gamma_ratio(shape, power)
    return _LogLaw(mean, power**2 * special.polygamma(1, shape), cumulant, dispersion, True, bool(np.all(power == 1)))


def _decay_law(shape: Array, at_mean: Array) -> _LogLaw:
    """log q = at_mean * r / E r."""
    c = -at_mean / shape

    def cumulant(k: float) -> Array:
        return np.where(k * c > -1 + 1e-12, -shape * np.log1p(k * c), np.inf)

    return _LogLaw(at_mean, shape * c**2, cumulant, shape * np.log1p(c**2 / (1 + 2 * c)))


class Exact(Finiteness):
    target: GammaTarget

    def __init__(self, target: GammaTarget, numerical: Callable[[Target], Quadrature]) -> None:
        super().__init__(target.size)
        self.target = target
        self.numerical = numerical(target)
        self.status = Numbers.of(np.zeros(self.size)).flag(
            ~((target.shape > 0) & (target.rate > 0)),
            Status.UNDEFINED,
            "The posterior is improper: the data hold too few failures for this prior. Use a proper prior.",
        )
        self._law = functools.cache(self._read_law)

    def _results(self, quantity: Quantity, rates: Array) -> Array:
        return self.target.result(quantity, self.target.sign * np.log(rates)[..., None], np.arange(self.size))

    def _read_law(self, quantity: Quantity) -> _LogLaw | None:
        shape = self.target.shape
        proper = self.status.ok
        results = self._results(quantity, (shape / self.target.rate)[:, None] * np.exp(_TRIAL_LOGS))
        at_mean = results[:, 0]
        power = np.round(results[:, 1] - results[:, 0], 13)
        size = np.nan_to_num(np.abs(results).max(axis=1, keepdims=True), posinf=np.nan)

        def fits(form: Array) -> bool:
            return quantity.positive and bool((np.abs(results - form) <= 1e-11 * size)[proper].all())

        if fits(at_mean[:, None] * np.exp(_TRIAL_LOGS)):
            return _decay_law(shape, at_mean)
        return _power_law(shape, at_mean, power) if fits(at_mean[:, None] + power[:, None] * _TRIAL_LOGS) else None

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        closed = {moment: value for moment in moments if (value := self._closed_form(moment)) is not None}
        rest = [moment for moment in moments if moment not in closed]
        found = dict(zip(rest, self.numerical.expect(rest), strict=True))
        for moment, value in closed.items():
            numbers = Numbers.of(value, _ROUNDING * np.abs(value)).after(self.status)
            found[moment] = numbers.flag(~np.isfinite(value), Status.UNDEFINED, f"{moment} is infinite.")
        return found

    def is_power(self, quantity: Quantity) -> bool:
        """Whether the quantity is a power of r."""
        law = self._law(quantity)
        return law is not None and law.power

    def _closed_form(self, moment: Moment) -> Array | None:
        if isinstance(moment, Quantile) and (quantile := self._quantile_function(moment.quantity)):
            return quantile(moment.p)
        if (law := self._law(moment.quantity)) is None:
            return None
        match moment.statistic, moment.logged:
            case Statistic.MEAN, True:
                return law.mean
            case Statistic.VARIANCE, True:
                return law.variance
            case Statistic.LOG_MEAN_EXP, True:
                return law.cumulant(moment.rate)
            case Statistic.MEAN, False:
                return np.exp(law.cumulant(1))
            case Statistic.VARIANCE, False:
                return np.exp(2 * law.cumulant(1)) * np.expm1(law.log_dispersion)
            case Statistic.LOG_MEAN_EXP, False if law.linear:
                return _decay_law(self.target.shape, np.exp(law.cumulant(1))).cumulant(moment.rate)
        return None

    def bulk(self, moments: Sequence[Moment], depth: float) -> list[Array]:
        return self.numerical.bulk(moments, depth)

    @property
    def rivals(self) -> Rivals:
        return self.numerical.rivals

    @quietly
    def _quantile_function(self, quantity: Quantity) -> Callable[[float], Array] | None:
        """For a quantity that only rises, or only falls, with r."""
        shape = self.target.shape[:, None]
        rate = self.target.rate[:, None]
        steps = np.diff(self._results(quantity, special.gammaincinv(shape, np.linspace(1e-6, 1 - 1e-6, 41)) / rate))
        rising: Array = np.array((steps >= 0).all(axis=1))

        def quantile(p: float) -> Array:
            rates = np.where(rising[:, None], special.gammaincinv(shape, p), special.gammainccinv(shape, p)) / rate
            return quantity.value(self._results(quantity, rates)[:, 0])

        return quantile if (rising | (steps <= 0).all(axis=1) | ~self.status.ok).all() else None

    @quietly
    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        if (quantile := self._quantile_function(quantity)) is None or (shortest and self.size > 1):
            return self.numerical.interval(quantity, level, shortest)
        tail = shortest_tail(quantile, level) if shortest else equal_tails(level)
        ends = np.array([quantile(p) for p in (tail, min(tail + level, 1.0))])
        return interval_ends(quantity, self.status, ends, (1e-6 if shortest else _ROUNDING) * ends)

    def diagnostics(self) -> dict[str, float | int | str]:
        name = "gamma" if self.target.sign > 0 else "inverse-gamma"
        shape = self.target.shape[0]
        rate = self.target.rate[0]
        return {"posterior": f"{self.target.space.names[0]} ~ {name}({shape:.10g}, {rate:.10g})"}


def _obstacle(context: Context) -> str | None:
    try:
        context.conjugate()
    except NotConjugate as reason:
        return str(reason)
    return None


def _build(context: Context) -> Exact:
    tolerances = context.settings.tolerance, context.settings.interval_tolerance
    return Exact(context.conjugate(), lambda target: Quadrature(target, *tolerances))


METHOD = Method("exact", _build, Error.BOUNDED, obstacle=_obstacle, gives_intervals=True, tests_finiteness=True)
