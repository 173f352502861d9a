"""Arrays held as a sign and a logarithm, for numbers as large as exp(1e308) and as small as its inverse.

Whether an integral is finite is settled where floats have long overflowed. A `LogArray` array passes through the same
NumPy calls as a float array, so every formula can be followed out there without being written twice.

An infinity in a `LogArray` is a true one. A result that even this range or precision cannot hold is NaN.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from lifebayes.models.arrays import Array, Numeric, broadcast_shape
from lifebayes.models.kernels.program import fused

_FLOATS = 700.0  # the largest log of a float, with a margin
# exp(-37) is below the rounding of 1, so beyond it the leading term of an expansion is exact.
_ASYMPTOTIC = 37.0  # below exp(-37), x² is lost in the rounding of x
# Terms above exp(30) carry a rounding error of order 1. If their logarithms also agree to 13 digits,
# their difference is noise.
# So is that of terms so minute that their logarithms have no decimals left.
_LARGE = 30.0
_MINUTE = -1e12
_NOISE = 1e-13
_ROUND_TRIP = 2e-14  # the relative error of exp(log(x)), for any x that has a fraction


class LogArray(NDArrayOperatorsMixin):
    def __init__(self, sign: Numeric, log: Numeric) -> None:
        self.sign = sign
        self.log = log

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Numeric, **_: Any) -> Numeric:
        if method != "__call__":
            return NotImplemented
        rule = _RULES.get(ufunc)
        return rule(*map(to_logs, inputs)) if rule else ufunc(*map(to_floats, inputs))

    def sum(self, axis: int) -> "LogArray":
        top = self.log.max(axis=axis, keepdims=True)
        top = np.where(np.isfinite(top), top, 0.0)
        total = to_logs((self.sign * np.exp(self.log - top)).sum(axis=axis))
        return LogArray(total.sign, total.log + top.squeeze(axis))

    def __getitem__(self, key: Any) -> "LogArray":
        return LogArray(np.broadcast_to(self.sign, np.shape(self.log))[key], self.log[key])

    def __setitem__(self, key: Any, value: "LogArray") -> None:
        self.sign[key] = value.sign
        self.log[key] = value.log


def to_logs(x: Numeric) -> LogArray:
    return x if isinstance(x, LogArray) else LogArray(np.copysign(1.0, x * 1.0), np.log(np.abs(x * 1.0)))


def to_floats(x: Numeric, lossy: bool = True) -> Array:
    """Unless `lossy`, what floats cannot hold is NaN, and not 0 or infinite."""
    if not isinstance(x, LogArray):
        return x
    log = x.log if lossy else np.where((np.abs(x.log) > _FLOATS) & np.isfinite(x.log), np.nan, x.log)
    return _signed_exp(x.sign, log)


def shape_of(*arrays: Numeric) -> tuple[int, ...]:
    """The shape to which float or log arrays broadcast."""
    return broadcast_shape([each.log if isinstance(each, LogArray) else each for each in arrays])


def as_rows(x: Array, *like: Numeric) -> Array:
    """One value for each place on the first axis of the other arrays, shaped to broadcast with them."""
    return np.reshape(x, (-1,) + (1,) * (len(shape_of(*like)) - 1))


def pick(x: Numeric, mask: Array) -> Numeric:
    """The elements of a float or log array, broadcast to the mask's shape, where it is true."""
    return (
        LogArray(pick(x.sign, mask), pick(x.log, mask))
        if isinstance(x, LogArray)
        else np.broadcast_to(x, mask.shape)[mask]
    )


def where(condition: Numeric, a: Numeric, b: Numeric) -> Numeric:
    """`numpy.where` for float or log arrays."""
    if not isinstance(a, LogArray) and not isinstance(b, LogArray):
        return np.where(to_floats(condition), a, b)
    condition = to_floats(condition)
    a = to_logs(a)
    b = to_logs(b)
    return LogArray(np.where(condition, a.sign, b.sign), np.where(condition, a.log, b.log))


def log1mexp(x: Numeric) -> Numeric:
    """log(1 - exp(x)) for float or log arrays."""
    return where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


def _add(a: LogArray, b: LogArray) -> LogArray:
    return LogArray(*_signed_sum(a.sign, a.log, b.sign, b.log))


@fused
def _signed_sum(a_sign: Numeric, a: Numeric, b_sign: Numeric, b: Numeric) -> tuple[Numeric, Numeric]:
    top = np.maximum(a, b)
    gap = np.where(a == b, 0.0, -np.abs(a - b))
    agree = a_sign * b_sign
    log = top + np.log1p(agree * np.exp(gap))
    close = (agree < 0) & (gap > -0.5)
    if close.any():
        noise = ((top > _LARGE) | (top < _MINUTE)) & (gap > -_NOISE * np.abs(top)) & (top > -np.inf)
        log = np.where(close, np.where(noise, np.nan, top + np.log(-np.expm1(gap))), log)
    return np.where(a >= b, a_sign, b_sign), log


@fused
def _signed_exp(sign: Numeric, log: Numeric) -> Array:
    return sign * np.exp(log)


def _exp(a: LogArray) -> LogArray:
    log = to_floats(a)
    return LogArray(1.0, np.where((log == np.inf) & (a.log < np.inf), np.nan, log))


def _log(a: LogArray) -> LogArray:
    return to_logs(np.where((a.sign < 0) & (a.log > -np.inf), np.nan, a.log))


def _power(a: LogArray, b: LogArray) -> LogArray:
    exponent = to_floats(b)
    whole = np.round(exponent)
    sign = a.sign ** np.where(np.abs(exponent - whole) < 1e-12, whole, exponent)
    return where(b.log == -np.inf, 1.0, LogArray(sign, _exp(b * to_logs(a.log)).log + 0 * sign))


def _order(a: LogArray, b: LogArray) -> Array:
    """A float array with the sign of a - b."""
    left = a.sign * (a.log != -np.inf)
    right = b.sign * (b.log != -np.inf)
    return np.where(left == right, left * np.where(a.log == b.log, 0.0, a.log - b.log), left - right)


def _comparison(ufunc: np.ufunc) -> Callable[[LogArray, LogArray], Array]:
    return lambda a, b: ufunc(_order(a, b), 0.0)


def _like_identity(ufunc: np.ufunc) -> Callable[[LogArray], LogArray]:
    return lambda a: where(a.log < -_ASYMPTOTIC, a, ufunc(to_floats(a)))


def _to_whole(ufunc: np.ufunc) -> Callable[[LogArray], LogArray]:
    """For `floor` and its like. A whole number may come back from its logarithm a little short, and must not drop."""

    def rounded(a: LogArray) -> LogArray:
        x = np.where((a.log < -_ASYMPTOTIC) & (a.log > -np.inf), a.sign * np.exp(-_ASYMPTOTIC), to_floats(a))
        x = np.where(np.abs(x - np.rint(x)) < _ROUND_TRIP * np.abs(x), np.rint(x), x)
        return to_logs(where(a.log > _ASYMPTOTIC, a, ufunc(x)))

    return rounded


def _gammaln(a: LogArray) -> LogArray:
    log = _log(a)
    moderate = special.gammaln(to_floats(a))
    return where(a.log > _ASYMPTOTIC, a * (log - 1.0), where(a.log < -_ASYMPTOTIC, -log, moderate))


def _erfcx(a: LogArray) -> LogArray:
    far = np.where(a.sign > 0, -a.log - np.log(np.pi) / 2, np.log(2) + _exp(a * a).log)
    near = np.log(special.erfcx(to_floats(a)))
    return LogArray(1.0, np.where(np.isfinite(near), near, far))


_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_RULES: dict[np.ufunc, Callable[..., Numeric]] = {
    np.add: _add,
    np.subtract: lambda a, b: _add(a, -b),
    np.negative: lambda a: LogArray(-a.sign, a.log),
    np.absolute: lambda a: LogArray(1.0, a.log),
    np.multiply: lambda a, b: LogArray(a.sign * b.sign, a.log + b.log),
    np.true_divide: lambda a, b: LogArray(a.sign * b.sign, a.log - b.log),
    np.reciprocal: lambda a: LogArray(a.sign, -a.log),
    np.square: lambda a: LogArray(1.0, 2 * a.log),
    np.sqrt: lambda a: LogArray(1.0, np.where(a < 0, np.nan, a.log / 2)),
    np.power: _power,
    np.exp: _exp,
    np.log: _log,
    np.log1p: lambda a: where(a.log < -_ASYMPTOTIC, a, _log(a + 1.0)),
    np.expm1: lambda a: where(a.log < -_ASYMPTOTIC, a, _exp(a) - 1.0),
    np.maximum: lambda a, b: where(a < b, b, a),
    np.minimum: lambda a, b: where(a > b, b, a),
    np.isinf: lambda a: a.log == np.inf,
    np.isnan: lambda a: np.isnan(a.log),
    np.sign: lambda a: to_logs(np.where(np.isnan(a.log), np.nan, a.sign * (a.log > -np.inf))),
    **{ufunc: _to_whole(ufunc) for ufunc in (np.floor, np.rint)},
    special.expit: lambda a: LogArray(1.0, special.log_expit(to_floats(a))),
    special.gammaln: _gammaln,
    special.erfcx: _erfcx,
    **{ufunc: _like_identity(ufunc) for ufunc in (np.sin, np.tan, np.arctan, np.sinh, np.tanh)},
    **{ufunc: _comparison(ufunc) for ufunc in _COMPARISONS},
}
