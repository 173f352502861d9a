"""The logarithm of the regularised incomplete beta function, as a PyTensor operation of a, b and z = logit x.

The logit holds the digits of both x and 1 - x, and the upper tail is the same function of b, a and -z.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.scalar.math import gammaln, softplus
from pytensor.tensor.elemwise import Elemwise
from scipy import special

from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.graphs.log_array import LogArray, log1mexp, pick, shape_of, to_floats, to_logs, where
from lifebayes.models.graphs.scalar_op import SpecialFunction

# SciPy's function gives way to a continued fraction below exp(-300), where eight levels are good to 1e-12.
_TAIL = 300.0
_LEVELS = 8
_DWARFS = 1e15  # a ratio of shapes beyond which Γ(a + b) / Γ(b) is b ** a
_MAX_TERMS = 100_000


def _softplus(z: Numeric) -> Numeric:
    return np.maximum(z, 0.0) + np.log1p(np.exp(-np.abs(z)))


def _log_beta(a: Numeric, b: Numeric) -> Numeric:
    if not isinstance(a, LogArray):
        return special.betaln(a, b)
    small = where(a < b, a, b)
    large = where(a < b, b, a)
    moderate = special.gammaln(a) + special.gammaln(b) - special.gammaln(a + b)
    extreme = where(large > _DWARFS * (1 + small * small), special.gammaln(small) - small * np.log(large), moderate)
    in_floats = special.betaln(to_floats(a, lossy=False), to_floats(b, lossy=False))
    return where(np.isfinite(in_floats), in_floats, extreme)


def _far_below(a: Numeric, b: Numeric, z: Numeric) -> Numeric:
    """log I, by DLMF 8.17.22."""
    x = special.expit(z)
    fraction = 1.0
    for m in range(_LEVELS, 0, -1):
        even = m * (b - m) * x / (a + (2 * m - 1)) / (a + 2 * m)
        fraction = 1 - (a + (m - 1)) / (a + (2 * m - 2)) * (a + b + (m - 1)) * x / (a + (2 * m - 1)) / (
            1 + even / fraction
        )
    return -a * _softplus(-z) - b * _softplus(z) - _log_beta(a, b) - np.log(a) - np.log(fraction)


def _by_scipy(a: Array, b: Array, z: Array) -> Array:
    """SciPy is given the smaller of x and 1 - x, and asked for the smaller tail where the other is close to 1."""
    upper = z > 0
    first = np.where(upper, b, a)
    second = np.where(upper, a, b)
    x = special.expit(-np.abs(z))
    near = np.array(special.betainc(first, second, x))
    log = np.where(upper, np.log1p(-near), np.log(near))
    close = near > 0.999
    far = special.betaincc(first[close], second[close], x[close])
    log[close] = np.where(upper[close], np.log(far), np.log1p(-far))
    return log


@quietly
def log_cdf_values(a: Numeric, b: Numeric, z: Numeric) -> Numeric:
    shape = shape_of(a, b, z)
    in_logs = any(isinstance(each, LogArray) for each in (a, b, z))
    floats = [np.broadcast_to(to_floats(each), shape) for each in (a, b, z)]
    result = _by_scipy(*floats)
    below = to_floats(z < np.log(a + 1) - np.log(b + 1))
    far = ~(np.abs(result) < _TAIL) | (np.abs(floats[2]) > _TAIL) | (result == 0)
    if not far.any():
        return result
    a, b, z, below = (pick(to_logs(x) if in_logs and x is not below else x, far) for x in (a, b, z, below))
    tail = _far_below(where(below, a, b), where(below, b, a), where(below, z, -z))
    patched = LogArray(np.array(np.copysign(1.0, result)), np.array(np.log(np.abs(result)))) if in_logs else result
    patched[far] = where(below, tail, log1mexp(tail))
    return patched


def _scalar_log_cdf(a: float, b: float, z: float) -> float:
    """For Numba, which cannot cache calls to SciPy: the same fraction in full, by Lentz's algorithm."""
    below = z < math.log((a + 1) / (b + 1))
    if not below:
        a, b, z = b, a, -z
    shared = math.log1p(math.exp(-abs(z)))
    log_x = min(z, 0.0) - shared
    log_rest = min(-z, 0.0) - shared
    x = math.exp(log_x)
    fraction = 1.0
    forward = 1.0
    backward = 0.0
    for k in range(1, _MAX_TERMS):
        m = k // 2
        term = x * (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) / ((a + k - 1) * (a + k))
        forward = 1 + term / forward
        backward = 1 / (1 + term * backward)
        fraction *= forward * backward
        if k % 2 and not abs(forward * backward - 1) > 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    tail = min(a * log_x + b * log_rest - log_beta - math.log(a * fraction), 0.0)
    if below:
        return tail
    return math.log(-math.expm1(tail)) if tail > -0.7 else math.log1p(-math.exp(tail))


class LogBetaCdf(SpecialFunction):
    nin = 3
    nfunc_spec = (f"{__name__}.log_cdf_values", 3, 1)

    def slope(self, a: Any, b: Any, z: Any) -> Any:
        log_beta = gammaln(a) + gammaln(b) - gammaln(a + b)
        return ps.exp(-a * softplus(-z) - b * softplus(z) - log_beta - self(a, b, z))

    def for_numba(self, compile: Callable[[Any], Any]) -> Callable[..., float]:
        log_cdf = compile(_scalar_log_cdf)

        def beta_tail(a: float, b: float, z: float) -> float:
            return log_cdf(float(a), float(b), float(z))

        return beta_tail


log_beta_cdf = Elemwise(LogBetaCdf())
"""log I_x(a, b)."""
