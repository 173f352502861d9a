"""Special functions in PyTensor that keep their accuracy far into both tails.

Each branch of a switch gets a harmless argument where it is not taken. Otherwise its infinities would turn
derivatives into NaN.
"""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor

LOG_2 = np.log(2.0)
# Below exp(-40), f(x) = x + O(x²) is x to rounding.
_LINEAR = 40.0  # below exp(-40), x² is lost in the rounding of x


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - exp(x)) for x <= 0."""
    far = x < -LOG_2
    return pt.switch(far, pt.log1p(-pt.exp(pt.switch(far, x, -1.0))), pt.log(-pt.expm1(pt.switch(far, -1.0, x))))


def log1mexp_of_log(z: Tensor) -> Tensor:
    """log(1 - exp(-exp(z))): the log CDF from the log cumulative hazard."""
    small = z < -_LINEAR
    return pt.switch(small, z, log1mexp(-pt.exp(pt.switch(small, 0.0, pt.minimum(z, _LINEAR)))))


def log_minus_log(log_p: Tensor, log_complement: Tensor) -> Tensor:
    """log(-log p), from the logs of p and of 1 - p."""
    near_one = log_complement < -_LINEAR
    return pt.switch(near_one, log_complement, pt.log(-pt.switch(near_one, -1.0, log_p)))


def log_minus_log1mexp_of_log(z: Tensor) -> Tensor:
    """From log(-log p) to log(-log(1 - p))."""
    return log_minus_log(log1mexp_of_log(z), -pt.exp(z))


def log_expm1_of_log(z: Tensor) -> Tensor:
    """log(exp(exp(z)) - 1)."""
    return pt.exp(z) + log1mexp_of_log(z)


def positive_part(x: Tensor) -> Tensor:
    return pt.switch(x > 0, x, 0.0)


def log_sum(a: Tensor, b: Tensor) -> Tensor:
    """log(exp(a) + exp(b))."""
    return pt.switch(a > b, a, b) + pt.softplus(pt.switch(a > b, b - a, a - b))


def log_total(a: Tensor, b: Tensor) -> Tensor:
    """As `log_sum`, where both may be infinite."""
    larger = pt.switch(a > b, a, b)
    return larger + pt.softplus(pt.switch(pt.isinf(larger), -1.0, pt.switch(a > b, b, a) - larger))


def log_difference(a: Tensor, b: Tensor) -> Tensor:
    """log |exp(a) - exp(b)|."""
    return pt.switch(a > b, a, b) + log1mexp(pt.switch(a > b, b - a, a - b))


def log_size_of_one_plus(x: Tensor) -> Tensor:
    return pt.log1p(pt.switch(x > -1, x, -2 - x))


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
    late = log_sf < -LOG_2  # each inverse is slow, so where it is not wanted it gets a share that takes no search
    above = pt.switch(late, pt.exp(log_sf), 1.0)
    below = pt.switch(late, 0.0, -pt.expm1(log_sf))
    x = pt.switch(late, pt.gammainccinv(a, above), pt.gammaincinv(a, below))
    return pt.switch(leading < -_LINEAR, leading, pt.log(x))
