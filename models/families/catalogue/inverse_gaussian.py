"""Inverse Gaussian: f(t) = √(shape / (2 π t³)) exp(-shape (t - mean)² / (2 mean² t)). Both parameters are times.

With a, b = √(shape / t) (t / mean ∓ 1) and Mills' ratio M, F = φ(a) (M(-a) + M(b)) and R = φ(a) (M(a) - M(b)).
"""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.graphs.special import log1mexp, log_normal_hazard, log_normal_sf, log_sum

_CLOSE = 3e-3  # a half-width, relative to the middle or to 1, within which M(a) - M(b) is taken from a series
_FAR = 30.0  # from here on, M's derivatives come from its asymptotic series


def _middle_and_half(t: Tensor, mean: Tensor, shape: Tensor) -> tuple[Tensor, Tensor]:
    half = pt.sqrt(shape) / pt.sqrt(t)
    return half * (t / mean), half


def _log_normal_pdf(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    return -shape / t * pt.sqr(t / mean - 1) / 2 - np.log(2 * np.pi) / 2


def _log_close_mills_gap(middle: Tensor, half: Tensor) -> Tensor:
    """log(M(middle - half) - M(middle + half)), by Taylor's series."""
    far = middle > _FAR
    x = pt.switch(far, 1.0, middle)
    y = 1 / pt.sqr(pt.switch(far, middle, _FAR))
    mills = pt.exp(-log_normal_hazard(x))
    first = pt.switch(far, y * (1 - 3 * y * (1 - 5 * y * (1 - 7 * y * (1 - 9 * y * (1 - 11 * y))))), 1 - x * mills)
    third = pt.switch(far, 6 * pt.sqr(y) * (1 - 10 * y * (1 - 10.5 * y)), (pt.sqr(x) + 3) * first - 1)
    return pt.log(2 * half) + pt.log(first + third * pt.sqr(half) / 6)


def _log_sf_over_normal_pdf(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    middle, half = _middle_and_half(t, mean, shape)
    close = half < _CLOSE * pt.maximum(middle, 1.0)
    a, b = (-log_normal_hazard(pt.switch(close, side, middle + side * half)) for side in (-1.0, 1.0))
    return pt.switch(close, _log_close_mills_gap(middle, pt.switch(close, half, _CLOSE)), a + log1mexp(b - a))


def _log_cdf_while_small(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    middle, half = _middle_and_half(t, mean, shape)
    return log_sum(log_normal_sf(half - middle), _log_normal_pdf(t, mean, shape) - log_normal_hazard(middle + half))


def _tails(t: Tensor, mean: Tensor, shape: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """Whether F is the smaller of F and R, the log of the smaller, and log(R / φ(a)) where that is R."""
    early = t * (1 / mean + 1 / (2 * shape)) < 1
    cdf = _log_cdf_while_small(pt.switch(early, t, mean), mean, shape)
    over = _log_sf_over_normal_pdf(pt.switch(early, mean, t), mean, shape)
    return early, pt.switch(early, cdf, over + _log_normal_pdf(t, mean, shape)), over


def log_sf(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    early, smaller, _ = _tails(t, mean, shape)
    return pt.switch(early, log1mexp(smaller), smaller)


def log_cdf(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    early, smaller, _ = _tails(t, mean, shape)
    return pt.switch(early, smaller, log1mexp(smaller))


def log_hazard(t: Tensor, mean: Tensor, shape: Tensor) -> Tensor:
    early, smaller, over = _tails(t, mean, shape)
    over = pt.switch(early, log1mexp(smaller) - _log_normal_pdf(t, mean, shape), over)
    return (pt.log(shape) - 3 * pt.log(t)) / 2 - over


FAMILY = Family(
    "inverse-gaussian",
    (Parameter("mean", TimeScale()), Parameter("shape", TimeScale())),
    in_prose="inverse Gaussian",
    log_sf=log_sf,
    log_cdf=log_cdf,
    log_pdf=lambda t, mean, shape: (pt.log(shape) - 3 * pt.log(t)) / 2 + _log_normal_pdf(t, mean, shape),
    log_hazard=log_hazard,
    log_mean=lambda mean, shape: pt.log(mean),
    start=lambda centre, spread: {"mean": np.exp(centre + spread**2 / 2), "shape": np.exp(centre) / spread**2},
    jeffreys={
        "mean": ["power(-0.5, inf)"],
        "shape": ["log-uniform"],
        "mean shape": ["power(-0.5, inf)", "power(0.5, inf)"],
    },
)
