"""The logarithms of the regularised incomplete gamma functions, as PyTensor operations of a and log x.

PyTensor's own underflow in the tails, and their derivative in a takes minutes to compile.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.tensor.elemwise import Elemwise
from scipy import special

from lifebayes.models.arrays import Numeric, quietly
from lifebayes.models.graphs.log_array import LogArray, log1mexp, pick, to_floats, to_logs
from lifebayes.models.graphs.scalar_op import SpecialFunction
from lifebayes.models.kernels.symbols import vector_form

# SciPy's functions give way to continued fractions below about exp(-300), where five levels are good to 1e-12.
_TAIL = 300.0
_LEVELS = 5
_TINY = 1e-100  # below this a, Q is proportional to a
_MAX_TERMS = 100_000

_Form = Callable[[Numeric, Numeric], Numeric]
"""A function of a and log x."""


def _kernel(a: Numeric, log_x: Numeric) -> Numeric:
    return a * log_x - np.exp(log_x) - special.gammaln(a)


def _side(a: Numeric, log_x: Numeric) -> Numeric:
    """1 far above a, -1 far below it or where x underflows, and 0 between."""
    excess = log_x - np.log(a)
    far = (np.exp(log_x) - a - a * excess > _TAIL) | (log_x < -_TAIL)
    return far * np.where(excess > 0, 1, -1)


def _far_above(a: Numeric, log_x: Numeric) -> Numeric:
    """log(kernel / Q), by DLMF 8.9.2."""
    x = np.exp(log_x)
    fraction = x + (2 * _LEVELS + 1) - a
    for k in range(_LEVELS, 0, -1):
        fraction = x + (2 * k - 1) - a - k * (k - a) / fraction
    return np.log(fraction)


def _far_below(a: Numeric, log_x: Numeric) -> Numeric:
    """log P, by DLMF 8.9.1."""
    x = np.exp(log_x)
    fraction = a + 2 * _LEVELS
    for k in range(_LEVELS, 1, -1):
        fraction = a + (2 * k - 2) - (a + (k - 1)) * x / (a + (2 * k - 1) + k * x / fraction)
    return a * log_x - x - special.gammaln(a + 1) - np.log1p(-x / (a + 1 + x / fraction))


def _by_side(a: Numeric, log_x: Numeric, near: _Form, below: _Form, above: _Form) -> Numeric:
    """Each form where it holds."""
    side = np.asarray(_side(a, log_x))
    if not side.any():
        return near(a, log_x)
    in_logs = isinstance(a, LogArray) or isinstance(log_x, LogArray)
    found: Numeric = to_logs(np.ones(side.shape)) if in_logs else np.empty(side.shape)
    for sign, form in ((0, near), (-1, below), (1, above)):
        if (there := side == sign).any():
            part = form(pick(a, there), pick(log_x, there))
            found[there] = to_logs(part) if in_logs else part
    return found


def _log_share(share: np.ufunc, other: np.ufunc, a: Numeric, log_x: Numeric) -> Numeric:
    """The log of one of SciPy's two functions, by way of the other where it is close to 1."""
    a, x = np.broadcast_arrays(np.maximum(to_floats(a), _TINY), to_floats(np.exp(log_x)))
    log = np.array(np.log(share(a, x)))
    close = log > -1e-3
    log[close] = np.log1p(-other(a[close], x[close]))
    return log


def _near_sf(a: Numeric, log_x: Numeric) -> Numeric:
    return _log_share(special.gammaincc, special.gammainc, a, log_x) + np.minimum(np.log(a / _TINY), 0.0)


def _sf_below(a: Numeric, log_x: Numeric) -> Numeric:
    return log1mexp(_far_below(a, log_x))


def _sf_above(a: Numeric, log_x: Numeric) -> Numeric:
    return _kernel(a, log_x) - _far_above(a, log_x)


@vector_form("log_gamma_sf")
@quietly
def log_sf_values(a: Numeric, log_x: Numeric) -> Numeric:
    return _by_side(a, log_x, _near_sf, _sf_below, _sf_above)


@vector_form("log_gamma_cdf")
@quietly
def log_cdf_values(a: Numeric, log_x: Numeric) -> Numeric:
    near = functools.partial(_log_share, special.gammainc, special.gammaincc)
    return _by_side(a, log_x, near, _far_below, lambda *point: log1mexp(_sf_above(*point)))


@vector_form("log_gamma_hazard")
@quietly
def log_hazard_values(a: Numeric, log_x: Numeric) -> Numeric:
    def ratio(log_sf: _Form) -> _Form:
        return lambda *point: _kernel(*point) - log_sf(*point)

    return _by_side(a, log_x, ratio(_near_sf), ratio(_sf_below), _far_above)


def _scalar_tails(a: float, log_x: float) -> tuple[float, float, float]:
    """The three functions for Numba, which cannot cache calls to SciPy: the power series, or Lentz's algorithm."""
    x = math.exp(log_x)
    kernel = a * log_x - x - math.lgamma(a)
    if not math.isfinite(kernel):
        return (-math.inf, 0.0, log_x) if x > a else (0.0, -math.inf, -math.inf)
    if x < a + 1:
        term = total = 1 / a
        for k in range(1, _MAX_TERMS):
            term *= x / (a + k)
            total += term
            if term < 1e-16 * total:
                break
        log_cdf = min(kernel + math.log(total), 0.0)
        log_sf = math.log(-math.expm1(log_cdf)) if log_cdf > -0.7 else math.log1p(-math.exp(log_cdf))
        return log_sf, log_cdf, kernel - log_sf
    fraction = forward = x + 1 - a
    backward = 0.0
    for k in range(1, _MAX_TERMS):
        numerator = k * (a - k)
        denominator = x + 2 * k + 1 - a
        forward = denominator + numerator / forward
        backward = 1 / (denominator + numerator * backward)
        fraction *= forward * backward
        if abs(forward * backward - 1) < 1e-15:
            break
    log_sf = kernel - math.log(fraction)
    return log_sf, math.log1p(-math.exp(log_sf)), math.log(fraction)


class _Tail(SpecialFunction):
    nin = 2
    position: int
    """In the result of `_scalar_tails`."""

    def for_numba(self, compile: Callable[[Any], Any]) -> Callable[..., float]:
        tails = compile(_scalar_tails)
        position = self.position

        def gamma_tail(a: float, log_x: float) -> float:
            return tails(float(a), float(log_x))[position]

        return gamma_tail


class LogGammaSf(_Tail):
    nfunc_spec = (f"{__name__}.log_sf_values", 2, 1)
    position = 0

    def slope(self, a: Any, log_x: Any) -> Any:
        return -ps.exp(LogGammaHazard()(a, log_x))


class LogGammaCdf(_Tail):
    nfunc_spec = (f"{__name__}.log_cdf_values", 2, 1)
    position = 1

    def slope(self, a: Any, log_x: Any) -> Any:
        return ps.exp(a * log_x - ps.exp(log_x) - ps.gammaln(a) - self(a, log_x))


class LogGammaHazard(_Tail):
    nfunc_spec = (f"{__name__}.log_hazard_values", 2, 1)
    position = 2

    def slope(self, a: Any, log_x: Any) -> Any:
        return a - ps.exp(log_x) + ps.exp(self(a, log_x))


log_gamma_sf = Elemwise(LogGammaSf())
"""log Q(a, x)."""
log_gamma_cdf = Elemwise(LogGammaCdf())
"""log P(a, x)."""
log_gamma_hazard = Elemwise(LogGammaHazard())
"""log(x h(x)), where h is the hazard of a standard gamma variable."""
