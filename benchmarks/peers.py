"""The benchmark's models, as other tools state them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import nutpie
import pymc as pm
import pytensor.tensor as pt
import surpyval

PRIORS = {"shape": "gamma(2, 1)", "scale": "gamma(2, 1)"}
Sample = tuple[np.ndarray, np.ndarray]
"""Each unit's time, and 1 if it failed."""


def surpyval_fit(times: np.ndarray, failed: np.ndarray) -> list[float]:
    """The posterior means of a Weibull's shape and scale."""
    prior = surpyval.Gamma.from_params([2, 1])
    fit = surpyval.Weibull.fit_bayes(times, 1 - failed, priors={"alpha": prior, "beta": prior})
    return [fit.posterior.mean("beta"), fit.posterior.mean("alpha")]


def pymc_model(family: str, priors: dict[str, str], sample: Sample) -> Any:
    """As a user would write it by hand, with no guards for the far tails."""
    laws, p = {"gamma": pm.Gamma, "normal": pm.Normal, "beta": pm.Beta}, {}
    with pm.Model() as model:
        log_t, failed = pt.log(pm.Data("times", sample[0])), pm.Data("failed", sample[1])
        for name, text in priors.items():
            law, numbers = text.removesuffix(")").split("(")
            p[name] = laws[law](f"p{len(p)}", *map(float, numbers.split(",")))
        if family == "burr12":
            z = p["alpha"] * log_t - pt.log(p["lam"])
            terms = failed * (pt.log(p["alpha"] * p["gamma"]) + z) - (p["gamma"] + failed) * pt.softplus(z)
        elif family == "regression":  # the first half of the units at x = 0, and the rest at 2
            z = p["shape"] * (log_t - p["scale[intercept]"] - p["scale[x]"] * np.repeat([0, 2], len(sample[0]) // 2))
            terms = failed * (pt.log(p["shape"]) + z) - pt.exp(z)
        else:
            z = p["shape"] * (log_t - pt.log(p["scale"]))
            terms = failed * (pt.log(p["shape"]) + z) - pt.exp(z)
        if family == "cure(weibull)":
            share = p["susceptible"]
            terms = pt.switch(failed, pt.log(share) + terms, pt.log(1 - share + share * pt.exp(terms)))
        pm.Potential("likelihood", terms.sum())
    return model


def nutpie_sampler(model: Any) -> Callable[..., Any]:
    """Compiled once; 4 chains of 1,000 draws on both cores."""
    compiled = nutpie.compile_pymc_model(model)
    return lambda times, failed: nutpie.sample(
        compiled.with_data(times=times, failed=failed), draws=1000, chains=4, seed=1, progress_bar=False
    )


def pymc_sampler(model: Any) -> Callable[..., Any]:
    def sample(times: np.ndarray, failed: np.ndarray) -> Any:
        pm.set_data({"times": times, "failed": failed}, model=model)
        options = {"nuts_sampler": "pymc", "compute_convergence_checks": False, "quiet": True}
        return pm.sample(1000, chains=4, cores=2, random_seed=1, model=model, **options)

    return sample
