"""Special functions in PyTensor that keep their accuracy far into both tails.

Each branch of a switch gets a harmless argument where it is not taken. Otherwise its infinities would turn
derivatives into NaN.
"""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor

LOG_2 = np.log(2.0)
# Below exp(-40), f(x) = x + O(x²) is x to rounding.
_LINEAR = 40.0
# The incomplete gamma function gives way to its continued fractions below about exp(-300), where
# five levels are good to 1e-12.
_GAMMA_TAIL, _LEVELS = 300.0, 5


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - exp(x)) for x <= 0."""
    far = x < -LOG_2
    return pt.switch(far, pt.log1p(-pt.exp(pt.switch(far, x, -1.0))), pt.log(-pt.expm1(pt.switch(far, -1.0, x))))


def log1mexp_of_log(z: Tensor) -> Tensor:
    """log(1 - exp(-exp(z))): the log CDF from the log cumulative hazard."""
    small = z < -_LINEAR
    return pt.switch(small, z, log1mexp(-pt.exp(pt.switch(small, 0.0, pt.minimum(z, _LINEAR)))))


def log_softplus(z: Tensor) -> Tensor:
    """log(log(1 + exp(z)))."""
    small = z < -_LINEAR
    return pt.switch(small, z, pt.log(pt.softplus(pt.switch(small, 0.0, z))))


def log_normal_sf(z: Tensor) -> Tensor:
    """The standard normal's log survival function."""
    upper = z > 0
    size = pt.switch(upper, z, -z)
    tail = pt.log(pt.erfcx(size / np.sqrt(2.0)) / 2) - pt.sqr(size) / 2
    return pt.switch(upper, tail, pt.log1p(-pt.exp(tail)))


def log_normal_hazard(z: Tensor) -> Tensor:
    """The standard normal's log hazard."""
    upper = z > 0
    mills = pt.log(pt.erfcx(pt.switch(upper, z, 0.0) / np.sqrt(2.0)) / 2)
    return -np.log(2 * np.pi) / 2 - pt.switch(upper, mills, pt.sqr(z) / 2 + log_normal_sf(z))


def log_gamma_ratio(x: Tensor, shift: Tensor) -> Tensor:
    """log(Γ(x + shift) / Γ(x)), also where x dwarfs the shift."""
    large = x > 1e5 * (1 + pt.sqr(shift))
    moderate = pt.switch(large, 1 + pt.abs(shift), x)
    expansion = shift * pt.log(x) + shift * (shift - 1) / (2 * x)
    return pt.switch(large, expansion, pt.gammaln(moderate + shift) - pt.gammaln(moderate))


def log_gamma_kernel(a: Tensor, log_x: Tensor) -> Tensor:
    """log(x^a exp(-x) / Γ(a)): the density of log x for a standard gamma variable."""
    return a * log_x - pt.exp(log_x) - pt.gammaln(a)


def _in_gamma_tail(a: Tensor, log_x: Tensor) -> Tensor:
    return pt.exp(log_x) - a - a * (log_x - pt.log(a)) > _GAMMA_TAIL


def _upper_tail(a: Tensor, log_x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Whether x is far above a; log(kernel / Q) there, by Legendre's fraction (DLMF 8.9.2); and log Q elsewhere."""
    far = _in_gamma_tail(a, log_x) & (log_x > pt.log(a))
    x = pt.switch(far, pt.exp(log_x), 2 * a + _GAMMA_TAIL)
    fraction = x + (2 * _LEVELS + 1) - a
    for k in range(_LEVELS, 0, -1):
        fraction = x + (2 * k - 1) - a - k * (k - a) / fraction
    return far, pt.log(fraction), pt.log(pt.gammaincc(a, pt.switch(far, a, pt.exp(log_x))))


def log_gamma_sf(a: Tensor, log_x: Tensor) -> Tensor:
    """log Q(a, x), the regularised upper incomplete gamma function."""
    far, log_fraction, near = _upper_tail(a, log_x)
    return pt.switch(far, log_gamma_kernel(a, log_x) - log_fraction, near)


def log_gamma_hazard(a: Tensor, log_x: Tensor) -> Tensor:
    """log(x h(x)) for a standard gamma variable."""
    far, log_fraction, near = _upper_tail(a, log_x)
    return pt.switch(far, log_fraction, log_gamma_kernel(a, log_x) - near)


def log_gamma_cdf(a: Tensor, log_x: Tensor) -> Tensor:
    """log P(a, x), the regularised lower incomplete gamma function; far below a, by the fraction DLMF 8.9.1."""
    far = (_in_gamma_tail(a, log_x) & (log_x < pt.log(a))) | (log_x < -_GAMMA_TAIL)
    x = pt.switch(far, pt.exp(log_x), 0.0)
    fraction = a + 2 * _LEVELS
    for k in range(_LEVELS, 0, -1):
        fraction = a + (2 * k - 2) - (a + (k - 1)) * x / (a + (2 * k - 1) + k * x / fraction)
    near = pt.log(pt.gammainc(a, pt.switch(far, a, pt.exp(log_x))))
    return pt.switch(far, log_gamma_kernel(a, log_x) - pt.log(fraction), near)


def log_gamma_quantile(a: Tensor, log_sf: Tensor) -> Tensor:
    """The log x at which log Q(a, x) is `log_sf`."""
    leading = (log1mexp(log_sf) + pt.gammaln(a + 1)) / a
    x = pt.switch(log_sf < -LOG_2, pt.gammainccinv(a, pt.exp(log_sf)), pt.gammaincinv(a, -pt.expm1(log_sf)))
    return pt.switch(leading < -_LINEAR, leading, pt.log(x))
