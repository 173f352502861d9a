"""exp and log for compiled kernels, in arithmetic that the compiler can spread over vector registers.

Numba's own call the C library one number at a time, which is several times slower than NumPy. These are good to a
few units in the last place, and treat 0, infinities and NaN as NumPy does.
"""

import math
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_inline = numba.njit(forceinline=True, **OPTIONS)

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # ln 2, split so that multiples of the first are exact
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_EXP_TERMS = tuple(1 / math.factorial(k) for k in range(1, 13))
_LOG_TERMS = tuple(2 / k for k in range(1, 24, 2))


@intrinsic
def _bits(context: Any, x: Any) -> Any:
    return numba.int64(numba.float64), lambda _, builder, __, args: builder.bitcast(args[0], ir.IntType(64))


@intrinsic
def _float(context: Any, bits: Any) -> Any:
    return numba.float64(numba.int64), lambda _, builder, __, args: builder.bitcast(args[0], ir.DoubleType())


@_inline
def _series(x: float, terms: tuple[float, ...]) -> float:
    """A polynomial with 12 coefficients, lowest first, by Estrin's scheme, whose steps need not wait for each other."""
    x2 = x * x
    x4 = x2 * x2
    low = (terms[0] + terms[1] * x) + (terms[2] + terms[3] * x) * x2
    middle = (terms[4] + terms[5] * x) + (terms[6] + terms[7] * x) * x2
    high = (terms[8] + terms[9] * x) + (terms[10] + terms[11] * x) * x2
    return low + (middle + high * x4) * x4


@_inline
def exp(x: float) -> float:
    """Results below 1e-307 are 0, since arithmetic on subnormal numbers is slow."""
    inside = x if x < 709.79 else 709.79
    shifted = inside * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (inside - k * _LN2_HIGH) - k * _LN2_LOW
    result = (2.0 + 2.0 * r * _series(r, _EXP_TERMS)) * _float((_bits(shifted) + 1022) << 52)
    return result if x >= -707.0 else 0.0 if x < 0 else x


@_inline
def expm1(x: float) -> float:
    near, far = x * _series(x, _EXP_TERMS), exp(x) - 1.0
    return near if abs(x) < 0.34 else far


@_inline
def log(x: float) -> float:
    tiny = x < 1e-300
    bits = _bits(x * (2.0**100 if tiny else 1.0))
    k = (bits - 0x3FE6A09E667F3BCD) >> 52  # leaves a mantissa between 1/√2 and √2
    mantissa = _float(bits - (k << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    result = (k - (100.0 if tiny else 0.0)) * math.log(2) + s * _series(s * s, _LOG_TERMS)
    result = x if x == math.inf else result
    return result if x > 0 else -math.inf if x == 0 else math.nan


@_inline
def log1p(x: float) -> float:
    y = 1.0 + x
    lost = (x - (y - 1.0)) * (2.0 - y)  # what the sum rounded away, over y
    return log(y) + (lost if 0.5 < y < 1.5 else 0.0)


@_inline
def softplus(x: float) -> float:
    """By the series of 2 artanh(s), which needs no exponent to be split off."""
    small = exp(-abs(x))
    high = small > 0.4142
    s = (small - (1.0 if high else 0.0)) / (small + (3.0 if high else 2.0))
    return (x if x > 0 else 0.0) + ((math.log(2) if high else 0.0) + s * _series(s * s, _LOG_TERMS))
