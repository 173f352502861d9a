"""The distribution of w = log(q² G) / q, where G is a standard gamma variable of shape a = 1 / q².

It is the standard normal at q = 0, and changing the sign of q mirrors it. Near q = 0 the usual formulas are small
differences of huge terms, so series take their place. As in `special.py`, a branch that is not taken gets a harmless
argument.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.graphs import special
from lifebayes.models.graphs.incomplete_gamma import log_gamma_cdf, log_gamma_hazard, log_gamma_sf

_LOG_ROOT_2PI = np.log(2 * np.pi) / 2
# Each series is good to about 1e-13 up to its limit.
_SMALL_QW = 0.25
_EXP_REMAINDER = [1 / math.factorial(k + 2) for k in range(10)]  # (exp(y) - 1 - y) / y²
_LARGE_SHAPE = 16.0
_STIRLING = [
    1 / 12,
    -1 / 360,
    1 / 1260,
    -1 / 1680,
    1 / 1188,
]  # the coefficients of Stirling's series, in odd powers of 1/a
_SMALL_Q = 0.03
_TEMME = (  # c₀, c₁ and c₂ of DLMF 8.12.8, in powers of η
    [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515, -571 / 261273600, -281 / 151559100],
    [-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860],
    [25 / 6048, -139 / 51840, 1 / 1296],
)
_TINY_Q = 0.005  # below it, SciPy's inverse of the incomplete gamma function loses digits in the tails
_TINY_PRODUCT = 1e-3  # of q and a power, below which log(1 + s) / s is a short series
_FLAT = 40.0  # for q < 0, the hazard is constant to rounding once -q w is past this, and past log a


def _polynomial(coefficients: Sequence[float | Tensor], x: Tensor) -> Tensor:
    """The constant term comes first."""
    return functools.reduce(lambda total, coefficient: total * x + coefficient, reversed(coefficients))


def _half_deviance(w: Tensor, q: Tensor) -> Tensor:
    """(exp(q w) - 1 - q w) / q², by which the log density is below its peak."""
    small = pt.abs(q * w) < _SMALL_QW
    series = pt.sqr(w) * _polynomial(_EXP_REMAINDER, pt.switch(small, q * w, 0.0))
    return pt.switch(small, series, (pt.expm1(q * w) - q * w) / pt.sqr(pt.switch(small, 1.0, q)))


def _stirling_error(inverse_shape: Tensor) -> Tensor:
    """log Γ(a), less Stirling's formula for it."""
    large = inverse_shape < 1 / _LARGE_SHAPE
    a = 1 / pt.switch(large, 1.0, inverse_shape)
    x = pt.switch(large, inverse_shape, 0.0)
    direct = pt.gammaln(a) - (a - 0.5) * pt.log(a) + a - _LOG_ROOT_2PI
    return pt.switch(large, x * _polynomial(_STIRLING, pt.sqr(x)), direct)


def log_pdf(w: Tensor, q: Tensor) -> Tensor:
    return -_half_deviance(w, q) - (_stirling_error(pt.sqr(q)) + _LOG_ROOT_2PI)


def _is_nearly_normal(w: Tensor, q: Tensor) -> Tensor:
    return (pt.abs(q) < _SMALL_Q) & (pt.abs(q * w) < _SMALL_QW)


def _normal_score(w: Tensor, q: Tensor) -> tuple[Tensor, Tensor]:
    """Temme's expansion: z, and the log of the factor by which the survival function exceeds the normal's at z."""
    near = _is_nearly_normal(w, q)
    w = pt.switch(near, w, 0.0)
    q = pt.switch(near, q, 0.0)
    z = w * pt.sqrt(2 * _polynomial(_EXP_REMAINDER, q * w))
    remainder = q * _polynomial([_polynomial(each, q * z) for each in _TEMME], pt.sqr(q))
    return z, pt.log1p(remainder * pt.exp(special.log_normal_hazard(z)))


def _as_gamma(w: Tensor, q: Tensor, unused: Tensor) -> tuple[Tensor, Tensor]:
    """The shape of G, and log G."""
    a = 1 / pt.sqr(pt.switch(unused, 1.0, q))
    return a, pt.switch(unused, 0.0, pt.log(a) + q * w)


def log_sf(w: Tensor, q: Tensor) -> Tensor:
    near = _is_nearly_normal(w, q)
    (z, excess) = _normal_score(w, q)
    above = log_gamma_sf(*_as_gamma(w, q, near | (q < 0)))
    below = log_gamma_cdf(*_as_gamma(w, q, near | (q > 0)))
    return pt.switch(near, special.log_normal_sf(z) + excess, pt.switch(q > 0, above, below))


def log_hazard(w: Tensor, q: Tensor) -> Tensor:
    near = _is_nearly_normal(w, q)
    (z, excess) = _normal_score(w, q)
    a, log_g = _as_gamma(w, q, near)
    held = pt.maximum(log_g, pt.minimum(pt.log(a), 0.0) - _FLAT)
    of_gamma = pt.switch(q > 0, log_gamma_hazard(a, log_g), special.log_gamma_kernel(a, held) - log_gamma_cdf(a, held))
    return pt.switch(near, special.log_normal_hazard(z) - excess - _stirling_error(pt.sqr(q)), of_gamma - pt.log(a) / 2)


def quantile(log_sf: Tensor, q: Tensor) -> Tensor:
    """The w at which the log survival function is `log_sf`. Near q = 0, by the expansion of Cornish and Fisher."""
    near = pt.abs(q) < _TINY_Q
    z = normal_quantile(log_sf)
    square = pt.sqr(z)
    terms = [
        z,
        -(square + 2) / 6,
        z * (square + 5) / 36,
        -_polynomial([58, 59, 6], square) / 1620,
        z * _polynomial([599, 232, 9], square) / 38880,
    ]
    far = pt.switch(near, 1.0, q)
    a = 1 / pt.sqr(far)
    log_g = special.log_gamma_quantile(a, pt.switch(far > 0, log_sf, special.log1mexp(log_sf)))
    log_g = pt.switch((far < 0) & ((leading := (log_sf + pt.gammaln(a + 1)) / a) < -_FLAT), leading, log_g)
    return pt.switch(near, _polynomial(terms, q), (log_g - pt.log(a)) / far)


def normal_quantile(log_sf: Tensor) -> Tensor:
    """The quantile at q = 0."""
    upper = log_sf < -special.LOG_2
    return np.sqrt(2.0) * pt.switch(upper, pt.erfcinv(2 * pt.exp(log_sf)), -pt.erfcinv(-2 * pt.expm1(log_sf)))


def log_moment(power: Tensor, q: Tensor) -> Tensor:
    """log E[exp(power w)], which is infinite unless power q > -1."""
    finite = power * q > -1
    s = pt.switch(finite, power * q, 0.0)
    tiny = pt.abs(s) < _TINY_PRODUCT
    series = _polynomial([1, -1 / 2, 1 / 3, -1 / 4, 1 / 5], pt.switch(tiny, s, 0.0))
    peak = power * pt.switch(tiny, series, pt.log1p(s) / pt.switch(tiny, 1.0, s))
    stirling = _stirling_error(pt.sqr(q) / (1 + s)) - _stirling_error(pt.sqr(q))
    return pt.switch(finite, (1 + s) * _half_deviance(-peak, q) - pt.log1p(s) / 2 + stirling, np.inf)
