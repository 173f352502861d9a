"""The average of a likelihood over a standard normal effect, for many integrands at once.

Each integrand's mode and width are found by Newton's method. A trapezoid rule about the mode, stretched towards the
tails, then converges geometrically; its step is halved for as long as that still matters.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import wrightomega

from lifebayes.models.arrays import Array, quietly

Integrand = Callable[[Array, Array], Array]
"""From (set, node, integrand) effects, and the numbers of those sets, to log likelihoods of the same shape."""

NODES = 40
"""About how often each integrand is evaluated."""
_STEP = 0.6  # between nodes, in widths of the integrand
_REACH = 8.4  # in widths: a normal density has fallen to 5e-16 of its peak there
_STRETCH = 3.5  # in widths
_SETTLED = 3e-4  # a change on halving the step, below which the error is about its square or less
_HALVINGS = 4
_ITERATIONS = 30
_COMMON_REACH = 6.3
_MOST_COMMON_NODES = 150
_PLACES = chebyshev.chebpts1(16)
_LAST_TERMS = 1e-7
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_PLACES, len(_PLACES) - 1)).T


def _modes(integrand: Integrand, shape: tuple[int, int]) -> tuple[Array, Array]:
    centre = np.zeros(shape)
    width = np.ones(shape)
    live = np.arange(shape[0])
    for _ in range(_ITERATIONS):
        z = centre[live, None] + width[live, None] * np.array([-0.5, 0.0, 0.5])[:, None]
        low, middle, high = np.maximum(integrand(z, live) - z**2 / 2, -1e300).swapaxes(0, 1)
        bend = np.fmax(4 * (2 * middle - low - high), width[live] ** 2 / 4)
        step = np.nan_to_num((high - low) / bend)  # in widths
        distance = np.abs(step) * np.sqrt(bend)
        centre[live] += width[live] * step.clip(-2, 2)
        width[live] /= np.where(distance < 3, np.sqrt(bend.clip(0.25, 100)), 1.0)  # far off, the bend says nothing
        is_done = ~(distance > 1) & (bend < 4)
        if not len(live := live[~is_done.all(axis=1)]):
            break
    return centre, width


def _terms(integrand: Integrand, centre: Array, width: Array, places: Array, sets: Array) -> tuple[Array, Array]:
    """The effects at the nodes, and the logs of the terms for a step of 1."""
    z = centre[sets, None] + width[sets, None] * (_STRETCH * np.sinh(places / _STRETCH))[:, None]
    log_slope = np.log(width[sets, None] / np.sqrt(2 * np.pi)) + np.log(np.cosh(places / _STRETCH))[:, None]
    return z, integrand(z, sets) - z**2 / 2 + log_slope


def _log_sum(terms: Array) -> Array:
    top = np.nan_to_num(terms.max(axis=1), neginf=0.0)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1))


@quietly
def log_average(integrand: Integrand, shape: tuple[int, int]) -> Array:
    """(set, integrand). A set is refined as a whole."""
    (centre, width) = _modes(integrand, shape)
    live = np.arange(shape[0])
    step = _STEP
    terms = _terms(integrand, centre, width, np.arange(-_REACH, _REACH + step / 2, step), live)[1]
    top = np.nan_to_num(terms.max(axis=1), neginf=0.0)
    terms = np.exp(terms - top[:, None], out=terms)
    even = terms[:, ::2].sum(axis=1)
    odd = terms[:, 1::2].sum(axis=1)
    result = top + np.log(step * (even + odd))
    before = top + np.log(2 * step * even)
    for _ in range(_HALVINGS):
        if not len(live := live[(np.abs(result[live] - before) > _SETTLED).any(axis=1)]):
            break
        terms = _terms(integrand, centre, width, np.arange(-_REACH + step / 2, _REACH, step), live)[1]
        before = result[live]
        step = step / 2
        result[live] = np.logaddexp(before - np.log(2), _log_sum(terms) + np.log(step))
    return result


@quietly
def log_frailty_average(failures: Array, hazard: Array, slope: Array) -> Array:
    """(set, integrand): the log average of exp(failures * u - hazard * exp(u)), for u = slope * z.

    Its mode is Lambert's function. About the mode, the integrands of a set, which share a `slope`, differ only by a
    power, so one plain trapezoid rule serves them all. A set is NaN if that would take too many nodes.
    """
    variance = slope**2
    bend = wrightomega(np.log(variance * hazard) + variance * failures)
    at_mode = hazard * np.exp(variance * failures - bend)  # the hazard times exp(u)
    top = variance * (failures**2 - at_mode**2) / 2 - at_mode
    needed = 2 * _COMMON_REACH * np.sqrt((1 + bend.max(axis=1)) / 0.95**2 + variance[:, 0] / 0.45**2)
    result = np.full(hazard.shape, np.nan)
    is_easy = needed < _MOST_COMMON_NODES
    if is_easy.any():
        nodes = int(needed[is_easy].max()) + 2
        result[is_easy] = top[is_easy] + _interpolated_remainder(at_mode[is_easy], slope[is_easy], nodes)
    return result


def _remainder(power: Array, slope: Array, nodes: int) -> Array:
    """The log average of exp(1 + u - exp(u)) to that power."""
    z, step = np.linspace(-_COMMON_REACH, _COMMON_REACH, nodes, retstep=True)
    terms = np.einsum("si,sn->sin", power, slope * z - np.expm1(slope * z))
    return np.log(np.exp(terms, out=terms) @ (step * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)))


def _interpolated_remainder(power: Array, slope: Array, nodes: int) -> Array:
    """It is smooth in the log of the power, so for many integrands a polynomial through a few will usually do."""
    if power.shape[1] < 2 * len(_PLACES):
        return _remainder(power, slope, nodes)
    logs = np.log(power)
    low = logs.min(axis=1, keepdims=True)
    span = np.ptp(logs, axis=1, keepdims=True) + 1e-6
    series = _remainder(np.exp(low + span * (1 + _PLACES) / 2), slope, nodes) @ _TO_SERIES
    found = chebyshev.chebval(2 * (logs - low) / span - 1, series.T[..., None], tensor=False)
    is_rough = ~(np.abs(series[:, -2:]).sum(axis=1) < _LAST_TERMS)
    found[is_rough] = _remainder(power[is_rough], slope[is_rough], nodes)
    return found


@quietly
def weighted_effects(integrand: Integrand, shape: tuple[int, int], offset: float = 0.0) -> tuple[Array, Array]:
    """(set, node, integrand) effects, and the logs of weights that follow the likelihood times the normal density.

    `offset` moves the nodes by that share of a step.
    """
    (centre, width) = _modes(integrand, shape)
    step = _STEP / 2
    z, terms = _terms(integrand, centre, width, np.arange(-_REACH, _REACH, step) + step * offset, np.arange(shape[0]))
    terms = np.where(np.isnan(terms), -np.inf, terms)
    return z, terms - _log_sum(terms)[:, None]
