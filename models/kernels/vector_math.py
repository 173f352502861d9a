"""NumPy's and SciPy's functions, in arithmetic that runs on all of a vector's lanes at once.

The C library takes one number at a time, which is several times slower. These are good to a few units in the last
place, and treat 0, infinities and NaN as NumPy does. Those in `PARTIAL` are NaN wherever they would not be accurate.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from lifebayes.models.arrays import Numeric

_LN2_HIGH = 0.6931471803691238  # the first bits of ln 2, whose multiples are exact
_LN2_LOW = 1.9082149292705877e-10  # the rest
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest integer in the low bits
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of 1/√2
_ONE = 1023 << 52  # the bits of 1
_TWO_TO_52 = (1023 + 52) << 52  # the bits of 2^52
_EXP_TERMS = [1 / math.factorial(k) for k in range(1, 13)]
_LOG_TERMS = [2 / k for k in range(1, 22, 2)]
_STIRLING = [1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156]
_ERFCX_PIVOT = 3.75
_ERFCX_DEGREE = 24
_MOST_TERMS = 1000  # of the incomplete gamma function's series
_LARGE_SHAPE = 1e4  # beyond it, that series is too slow near the mean
_LEAST_TAIL = 1e-3  # below it, a tail is not taken as 1 less the other


def _series(x: Numeric, terms: Sequence[Numeric]) -> Numeric:
    """A polynomial, lowest power first, by Estrin's scheme, whose steps need not wait for each other."""
    pairs = [terms[k] + terms[k + 1] * x if k + 1 < len(terms) else terms[k] for k in range(0, len(terms), 2)]
    return pairs[0] if len(pairs) == 1 else _series(x * x, pairs)


def exp(x: Numeric) -> Numeric:
    """Results below 1e-307 are 0, since arithmetic on subnormal numbers is slow."""
    inside = np.where(x > 709.79, 709.79, x)
    shifted: Numeric = inside * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (inside - k * _LN2_HIGH) - k * _LN2_LOW
    result = (2.0 + 2.0 * r * _series(r, _EXP_TERMS)) * ((shifted.bits + 1022) << 52).as_floats
    return np.where(x < -707.0, 0.0, result)


def expm1(x: Numeric) -> Numeric:
    return np.where(abs(x) < 0.34, x * _series(x, _EXP_TERMS), exp(x) - 1.0)


def log(x: Numeric) -> Numeric:
    tiny = x < 1e-300
    bits = np.where(tiny, x * 2.0**100, x).bits
    biased = (bits + (_ONE - _ROOT_HALF)) >> 52  # the exponent that leaves a mantissa between 1/√2 and √2
    mantissa = (bits - (biased << 52) + _ONE).as_floats
    exponent = (biased + _TWO_TO_52).as_floats - np.where(tiny, 2.0**52 + 1123, 2.0**52 + 1023)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    result = np.where(x == math.inf, x, exponent * math.log(2) + s * _series(s * s, _LOG_TERMS))
    return np.where(x > 0, result, np.where(x == 0, -math.inf, math.nan))


def log1p(x: Numeric) -> Numeric:
    y = 1.0 + x
    lost = (x - (y - 1.0)) * (2.0 - y)  # what the sum rounded away, over y
    return log(y) + np.where(abs(x) < 0.5, lost, 0.0)


def softplus_of_negative(x: Numeric) -> Numeric:
    """log(1 + exp(x)) for x <= 0, by the series of 2 artanh(s), which needs no exponent to be split off."""
    small = exp(x)
    high = small > 0.4142
    s = np.where(high, small - 1.0, small) / (small + np.where(high, 3.0, 2.0))
    return np.where(high, math.log(2), 0.0) + s * _series(s * s, _LOG_TERMS)


def power(x: Numeric, y: Numeric) -> Numeric:
    size = np.where((y == 0) | (abs(x) == 1), 1.0, np.exp(y * np.log(abs(x))))
    sign = np.where(np.floor(y / 2) == y / 2, 1.0, np.where(np.floor(y) == y, -1.0, math.nan))
    return np.where(x < 0, sign * size, size)


def expit(x: Numeric) -> Numeric:
    small = exp(-abs(x))
    return np.where(x < 0, small, 1.0) / (1.0 + small)


def gammaln(x: Numeric) -> Numeric:
    """For positive x, to 1e-14 near its zeros: Stirling's series, ten steps up where x is small."""
    small = x < 10
    steps = np.where(small, functools.reduce(np.multiply, [x + k for k in range(10)]), 1.0)
    y = np.where(small, x + 10, x)
    series = (y - 0.5) * (np.log(y) - 1) + _series(1 / (y * y), _STIRLING) / y + (math.log(2 * math.pi) - 1) / 2
    return np.where(x < 0, math.nan, series - np.log(steps))


@functools.cache
def _erfcx_terms() -> list[float]:
    """Of (1 + 2 x) erfcx(x), in powers of (x - pivot) / (x + pivot), as Shepherd and Laframboise (1981) have it."""

    def smooth(t: Numeric) -> Numeric:
        x = _ERFCX_PIVOT * (1 + t) / (1 - t)
        return (1 + 2 * x) * special.erfcx(x)

    return np.polynomial.chebyshev.cheb2poly(np.polynomial.chebyshev.chebinterpolate(smooth, _ERFCX_DEGREE)).tolist()


def erfcx(x: Numeric) -> Numeric:
    """For x >= 0."""
    t = 1 - 2 * _ERFCX_PIVOT / (x + _ERFCX_PIVOT)
    return np.where(x < 0, math.nan, _series(t, _erfcx_terms()) / 2 / (0.5 + x))


def _gamma_tails(a: Numeric, log_x: Numeric) -> tuple[Numeric, Numeric, Numeric]:
    """log Q, log P and log(x h(x)), by the power series (DLMF 8.7.1) or by Legendre's continued fraction (8.9.2)."""
    x = np.exp(log_x)
    kernel = a * log_x - x - special.gammaln(a)
    below = x < a + 3

    def term_by_term(k: Numeric, term: Numeric, total: Numeric) -> tuple[Numeric, ...]:
        term = term * (x / (a + k))
        return k + 1, term, total + term, below & (term > 1e-16 * total) & (k < _MOST_TERMS)

    def level_by_level(k: Numeric, ratio: Numeric, change: Numeric, fraction: Numeric) -> tuple[Numeric, ...]:
        """Steed's algorithm."""
        denominator = x + (2 * k + 1) - a
        numerator = k * (a - k)
        following = 1 / (denominator + numerator * ratio)
        change = -numerator * ratio * following * change
        return (
            k + 1,
            following,
            change,
            fraction + change,
            ~below & (abs(change) > 1e-16 * fraction) & (k < _MOST_TERMS),
        )

    terms, _, total = a.writer.repeat(term_by_term, 1, 1 / a, 1 / a)
    ratio = 1 / (x + 3 - a)
    levels, *_, fraction = a.writer.repeat(level_by_level, 2, ratio, (a - 1) * ratio, x + 1 - a + (a - 1) * ratio)
    log_factor = np.log(np.where(below, total, fraction))
    near = kernel + np.where(below, log_factor, -log_factor)
    other = np.log1p(-np.exp(near))
    is_lost = (np.where(below, terms, levels) > _MOST_TERMS) | (other < math.log(_LEAST_TAIL))
    is_lost |= (a > _LARGE_SHAPE) & (kernel > -a / 100)
    log_sf = np.where(below, other, near)
    log_cdf = np.where(below, near, other)
    found = log_sf, log_cdf, np.where(below, kernel - other, log_factor)
    return tuple(np.where(is_lost, math.nan, each) for each in found)  # type: ignore[return-value]


INLINE: dict[str, Callable[..., Numeric]] = {
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "positive": lambda x: x,
    "not_equal": lambda a, b: ~(a == b),
    "isnan": lambda x: ~(x == x),
    "isinf": lambda x: abs(x) == math.inf,
    "isfinite": lambda x: abs(x) < math.inf,
    "sign": lambda x: np.where(x > 0, 1.0, np.where(x < 0, -1.0, x)),
    "maximum": lambda a, b: np.where(np.isnan(b), b, np.where(b > a, b, a)),
    "minimum": lambda a, b: np.where(np.isnan(b), b, np.where(b < a, b, a)),
    "fmax": lambda a, b: np.where(np.isnan(b), a, np.where(a > b, a, b)),
    "log_expit": lambda x: np.minimum(x, 0.0) - x.writer.apply("softplus_of_negative", -abs(x)),
}
"""Those that are written out wherever they are used."""
CALLED: dict[str, Callable[..., Numeric]] = {
    **{each.__name__: each for each in (exp, expm1, log, log1p, softplus_of_negative, power, expit, gammaln, erfcx)},
    "log_gamma_sf": lambda a, log_x: _gamma_tails(a, log_x)[0],
    "log_gamma_cdf": lambda a, log_x: _gamma_tails(a, log_x)[1],
    "log_gamma_hazard": lambda a, log_x: _gamma_tails(a, log_x)[2],
}
"""Those that are compiled once, for all kernels."""
PARTIAL = {"gammaln", "erfcx", "log_gamma_sf", "log_gamma_cdf", "log_gamma_hazard"}
