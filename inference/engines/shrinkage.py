"""Thompson's (1968) shrinkage estimator: K times the MLE, plus 1 - K times a guess."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from lifebayes.inference.engines.mle.engine import MaximumLikelihood
from lifebayes.inference.method import Context, EBayes, Method
from lifebayes.inference.posterior import Engine, Request
from lifebayes.inference.settings import Shrinkage
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import InputError

GRID = np.arange(1, 10) / 10
_SEARCH_REPLICATES = 1000


def best_k(bias: Array, mse: Array) -> Array:
    """The K of least mean squared error, for an unbiased estimator and a guess that is out by `bias`."""
    return bias**2 / (mse + bias**2)


class Thompson(Engine):
    bayesian = False

    @quietly
    def __init__(self, context: Context, options: Shrinkage) -> None:
        mle: MaximumLikelihood = context.mle
        self.mle = mle
        self.size = mle.size
        self.status = mle.log_likelihood
        guessed = mle.problem.model.values_of("guess", options.guess)
        if not set(mle.problem.model.free) <= set(mle.space.names):
            raise InputError("Shrinkage cannot pull the coefficients of a formula. State priors for them instead.")
        self.shrunk = np.array([name in guessed for name in mle.space.names])
        guess = np.where(self.shrunk, [guessed.get(name, np.nan) for name in mle.space.names], mle.x)
        variance = np.diagonal(mle.covariance, axis1=1, axis2=2)
        self._searched: dict[str, float | int | str] = {}
        if options.k == "search":
            k = np.array([self._search(context, i, guess[i]) for i in range(self.size)])
        else:
            k = best_k(guess - mle.x, variance) if options.k == "plug-in" else np.full(guess.shape, float(options.k))
        self.rejected = np.zeros(guess.shape, bool)
        if options.pretest is not None:
            distance = np.abs(mle.space.stack(Axis.coordinate, guess) - mle.maximum.peak.point)
            z = distance * mle.maximum.unit / np.sqrt(variance)
            self.rejected = z > -ndtri(options.pretest / 2)
            k = np.where(self.rejected, 1.0, np.where(np.isnan(z), np.nan, k))
        self.k = np.where(self.shrunk, k, 1.0)
        self.x = self.k * mle.x + (1 - self.k) * guess

    def _search(self, context: Context, replicate: int, guess: Array) -> Array:
        x, design = context.simulated_mles(replicate, _SEARCH_REPLICATES)
        self._searched = {"design": design, "simulated": _SEARCH_REPLICATES, "without_mle": _SEARCH_REPLICATES - len(x)}
        truth = self.mle.x[replicate]
        errors = GRID[:, None, None] * (x - guess) + (guess - truth)
        return GRID[(errors**2).sum(axis=1).argmin(axis=0)] if len(x) else np.full(len(guess), np.nan)

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        reason = "K needs the MLE's variance, which there is not at a bound. Fix K, and leave out the test."
        status = self.status.flag(np.isnan(self.k).any(axis=1), Status.UNDEFINED, reason)
        no_risk = Numbers.undefined(self.size, "")
        found = (self.mle.plug_in(quantity, self.x) for quantity, _ in requests)
        return [Estimates(status.after(each).with_values(each.value), no_risk) for each in found]

    def diagnostics(self) -> dict[str, float | int | str]:
        if np.isnan(self.k[0]).any() or not self.status.defined[0]:
            return {}
        names = self.mle.space.names
        weights = {f"k_{name}": float(k) for name, k, used in zip(names, self.k[0], self.shrunk, strict=True) if used}
        rejected = ", ".join(name for name, out in zip(names, self.rejected[0], strict=True) if out)
        return {**weights, **self._searched, **({"rejected": rejected} if rejected else {})}


def _build(context: Context) -> Thompson:
    if (options := context.settings.shrinkage) is None:
        raise InputError("The method shrinkage needs a guess: --guess NAME=VALUE, or shrinkage=Shrinkage({...}).")
    return Thompson(context, options)


METHOD = Method(
    "shrinkage", _build, verified=lambda context: False, approximates=False, e_bayes=EBayes.AS_IT_IS, by_blocks=False
)
