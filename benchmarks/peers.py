"""The benchmark's Weibull model, as other tools state it."""

import numpy as np
import surpyval

PRIORS = {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}


def surpyval_fit(times: np.ndarray, failed: np.ndarray) -> list[float]:
    """The posterior means of the shape and the scale."""
    prior = surpyval.Gamma.from_params([2, 1])
    fit = surpyval.Weibull.fit_bayes(times, 1 - failed, priors={"alpha": prior, "beta": prior})
    scale, shape = fit.posterior.mean()
    return [shape, scale]
