"""Abboud: the mixture hazard h(t) = λ (p + (1 - p) t), with the rate λ or the weight p known, under squared loss.

Numbers in brackets are the paper's equations. docs/papers/mixture-hazard.md says which of them hold.
"""

import functools

import numpy as np
import scipy
from scipy.special import gammaln, logsumexp, xlogy

from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import Array, Numeric
from lifebayes.models.bound import BoundModel
from lifebayes.models.families.catalogue.mixture_hazard import exposure
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.papers.paper import Paper, arguments_of, plain_priors

_MAX_UNITS = 20_000
_MAX_TERMS = 2e8
_BLOCK = 1 << 20


def rate_mle(times: Array, weight: float) -> float:
    """(7)."""
    return len(times) / exposure(times, weight).sum()


def weight_mle(times: Array, rate: float) -> float:
    """The root of (10), or the end of [0, 1] beyond which it lies."""

    def score(p: float) -> float:
        return ((1 - times) / (p + (1 - p) * times)).sum() - rate / 2 * (times * (2 - times)).sum()

    return 0.0 if score(0) <= 0 else 1.0 if score(1) >= 0 else scipy.optimize.brentq(score, 0, 1, xtol=1e-14)


def rate_posterior(n: Numeric, t2: Numeric, shape: float, rate: float) -> tuple[Numeric, Numeric]:
    """(17): the gamma posterior's shape and rate. (18) and (20) follow from its mean."""
    return n + shape, rate + t2


def bayes_reliability(shape: Numeric, rate: Numeric, t3: float) -> Numeric:
    """(19)."""
    return np.exp(-shape * np.log1p(t3 / rate))


def log_symmetric_polynomials(times: Array) -> Array:
    """log k_0, ..., log k_n of (21), for (replicate, unit) times."""
    logs = np.full((len(times), times.shape[1] + 1), -np.inf)
    logs[:, 0] = 0.0
    for done, column in enumerate(np.log(times).T, 1):
        logs[:, 1 : done + 1] = np.logaddexp(logs[:, 1 : done + 1], logs[:, :done] + column[:, None])
    return logs


def log_series(log_k: Array, a: float, b: float, z: Array) -> Array:
    """The log of Σ_i Σ_r k_i (-z)^r / r! B(n + r + a - i, b + i), the double series of (23) to (25).

    As printed, it alternates for z > 0. The sum over r is B(A, B) 1F1(A; A + B; -z), with A = n + a - i and B = b + i,
    and Kummer's transformation turns that into exp(-z) B(A, B) 1F1(B; A + B; z), whose terms are all positive.
    The result is NaN where it would take too many terms.
    """
    n = log_k.shape[1] - 1
    first = a + n - np.arange(n + 1)
    second = b + np.arange(n + 1)
    result = np.full(len(z), np.nan)
    for replicate, (row, each) in enumerate(zip(log_k, z, strict=True)):
        terms = abs(each) + 10 * np.sqrt(abs(each)) + 30  # no term falls more slowly than a Poisson's
        if not terms * (n + 1) <= _MAX_TERMS:
            continue
        # log Γ(shift + i + r) depends only on i + r, so one row of it serves every i.
        still, shift, row = (first, b, row) if each > 0 else (second[::-1], a, row[::-1])
        r = np.arange(int(terms))
        moving = np.lib.stride_tricks.sliding_window_view(gammaln(shift + np.arange(n + len(r))), len(r))
        by_i = row + gammaln(still)
        by_r = xlogy(r, abs(each)) - gammaln(r + 1) - gammaln(a + b + n + r)
        step = max(1, _BLOCK // len(r))
        parts = [logsumexp(moving[i : i + step] + by_i[i : i + step, None] + by_r) for i in range(0, n + 1, step)]
        result[replicate] = np.logaddexp.reduce(parts) - max(each, 0.0)
    return result


class MixturePaper(Paper):
    family = "mixture-hazard"
    scope = "complete samples, with one parameter fixed and a gamma prior on the rate or a beta prior on the weight"
    covers = "the free parameter, reliability(t) and hazard(t), under squared loss"

    @classmethod
    def treats_model(cls, model: BoundModel) -> bool:
        return plain_priors(model, {"rate": "gamma"}) or plain_priors(model, {"weight": "beta"})

    @classmethod
    def statistic(cls, model: BoundModel) -> tuple[str, bool] | None:
        return ("T2", True) if model.free == ("rate",) else None

    @classmethod
    def time_giving(cls, model: BoundModel, mean: float) -> float:
        p = model.fixed["weight"]
        return 2 * mean / (p + np.sqrt(p**2 + 2 * (1 - p) * mean))

    def formula(self, quantity: Quantity, loss: Loss) -> Estimates | None:
        if quantity.kind not in (*self.model.free, "reliability", "hazard") or loss != Squared():
            return None
        (t,) = quantity.arguments or (np.nan,)
        return (self._rate_free if self.model.free == ("rate",) else self._weight_free)(quantity.kind, t)

    def _rate_free(self, kind: str, t: float) -> Estimates:
        p = self.model.fixed["weight"]
        t2 = self.total(exposure(self.batch.lower, p))
        shape, rate = rate_posterior(self.batch.failures, t2, *arguments_of(self.model, "rate"))
        equation, value = {
            "rate": (18, shape / rate),
            "reliability": (19, bayes_reliability(shape, rate, exposure(t, p))),
            "hazard": (20, shape / rate * (p + (1 - p) * t)),
        }[kind]
        return self.answer(
            value, f"Equation ({equation}) is exact{', with its bracket restored' if equation == 20 else ''}."
        )

    @functools.cached_property
    def _log_k(self) -> Array:
        counts = self.batch.count.astype(int)
        return log_symmetric_polynomials(np.repeat(self.batch.lower.ravel(), counts.ravel()).reshape(self.size, -1))

    def _weight_free(self, kind: str, t: float) -> Estimates:
        too_long = "The paper's series needs too many terms for these data. Use the default method."
        if self.batch.failures.max() > _MAX_UNITS:
            return self.answer(np.zeros(self.size), "", status=Numbers.undefined(self.size, too_long))
        rate = self.model.fixed["rate"]
        (a, b) = arguments_of(self.model, "weight")
        x = self.batch.lower
        z = rate * self.total(x * (2 - x)) / 2
        below = log_series(self._log_k, a, b, z)
        if kind == "reliability":
            equation = 25
            above = log_series(self._log_k, a, b, z + rate * t * (2 - t) / 2) - rate * t**2 / 2
            value = np.exp(above - below)
        else:
            mean = np.exp(log_series(self._log_k, a + 1, b, z) - below)
            equation, value = (24, mean) if kind == "weight" else (26, rate * (1 - t) * mean + rate * t)
        why = f"Equation ({equation}) is exact, once misprints are mended and its series is summed by Kummer's rule."
        return self.answer(value, why, status=Numbers.of(value).flag(np.isnan(value), Status.UNDEFINED, too_long))
