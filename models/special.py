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


def log_gamma_quantile(a: Tensor, log_sf: Tensor) -> Tensor:
    """The log x at which log Q(a, x) is `log_sf`."""
    leading = (log1mexp(log_sf) + pt.gammaln(a + 1)) / a
    x = pt.switch(log_sf < -LOG_2, pt.gammainccinv(a, pt.exp(log_sf)), pt.gammaincinv(a, -pt.expm1(log_sf)))
    return pt.switch(leading < -_LINEAR, leading, pt.log(x))
