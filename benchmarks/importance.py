"""Importance sampling beside nutpie at equal error, above three parameters.

Times are of the processor, summed over threads, so the number of cores does not count.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import arviz as az
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
from timing import print_versions, report

import lifebayes as lb

ROUNDS, CHAINS, TUNE, DRAWS = 3, 4, 1000, 2500
MIXED = 0.05  # the error of 400 effective draws, above which a run is unreliable
KUMARASWAMY_WEIBULL = "1 - (1 - (1 - exp(-(t/scale)^shape))^a)^b"


@dataclass(frozen=True)
class Case:
    name: str
    arguments: tuple[Any, ...]
    """Of `fit`."""
    pymc: Any
    error: float
    """The target, in posterior standard deviations."""
    seconds: float


def regression(name: str) -> Case:
    """A Weibull's log scale on every column of a bundled example, standardised."""
    data = lb.read(f"{name}.csv")
    x = pd.get_dummies(pd.DataFrame(dict(data.covariates)), drop_first=True).astype(float)
    x = np.c_[np.ones(len(x)), (x - x.mean()) / x.std()]
    with pm.Model() as model:
        lives = pm.Weibull.dist(pm.Gamma("shape", 2, 1), pm.math.exp(x @ pm.Normal("b", 0, 10, shape=x.shape[1])))
        pm.Censored("time", lives, None, np.where(np.isinf(data.upper), data.lower, np.inf), observed=data.lower)
    return Case(f"Weibull regression, {name}", (model,), model, 1e-3, 1.0)


def kumaraswamy_weibull() -> Case:
    model, data = lb.Model(lb.family(KUMARASWAMY_WEIBULL)), lb.read("ball_bearings.csv")
    return Case("Kumaraswamy-Weibull, ball bearings", (model, data), model.to_pymc(data), 5e-3, 5.0)


def mixture() -> Case:
    """The scales are ordered, since NUTS does not move between the two labellings."""
    with pm.Model() as model:
        shape = pm.LogNormal("shape", 0.5, 1, shape=2)
        order = pm.distributions.transforms.ordered
        log_scale = pm.Normal("log_scale", 4, 1, shape=2, transform=order, initval=[3.0, 4.5])
        parts = [pm.Weibull.dist(shape[k], pm.math.exp(log_scale[k])) for k in (0, 1)]
        pm.Mixture("time", pm.Dirichlet("w", [2, 2]), parts, observed=lb.read("aarset_devices.csv").lower)
    return Case("Two-Weibull mixture, Aarset's devices", (model,), model, 5e-3, 5.0)


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - start, result


def ours(case: Case, seed: int) -> tuple[float, float]:
    """The time of a whole fit, with its checks; and the largest error of a mean."""
    seconds, fit = timed(lb.fit, *case.arguments, method="importance", seed=seed)
    assert all(row.status == "ok" for row in fit.estimates), fit
    return seconds, max(row.error / row.risk**0.5 for row in fit.estimates)


def theirs(case: Case, compiled: Any, seed: int) -> tuple[float, float]:
    options = {"chains": CHAINS, "tune": TUNE, "draws": DRAWS, "target_accept": 0.9, "progress_bar": False}
    seconds, trace = timed(nutpie.sample, compiled, seed=seed, **options)
    errors, draws = az.mcse(trace), trace["posterior"]
    return seconds, max(
        float((errors[rv.name] / draws[rv.name].std(("chain", "draw"))).max()) for rv in case.pymc.free_RVs
    )


def compare(case: Case) -> None:
    compiling, compiled = timed(nutpie.compile_pymc_model, case.pymc)
    runs = [(*ours(case, seed), *theirs(case, compiled, seed)) for seed in range(ROUNDS)]
    seconds, error, their_seconds, their_error = np.median(runs, axis=0)
    # Only the draws, and not the tuning, would have to grow, as the inverse square of the error.
    ratio = their_seconds * (TUNE + DRAWS * (their_error / error) ** 2) / (TUNE + DRAWS) / seconds
    print(case.name)
    report("  Error, in posterior standard deviations", f"{error:.1e}", f"{case.error:g}", error <= case.error)
    report("  Time", f"{seconds:.2f} s", f"{case.seconds:g} s", seconds <= case.seconds)
    report("  nutpie's error", f"{their_error:.1e}")
    report("  nutpie's time to compile; to sample", f"{compiling:.0f} s; {their_seconds:.2f} s")
    if their_error > MIXED:
        print("  nutpie's chains do not mix, so there is no ratio.")
    else:
        report("  Times faster than nutpie at equal error", f"{ratio:.0f}", "100", ratio >= 100)


def main() -> None:
    print_versions()
    cases = [regression("lung"), regression("veteran"), kumaraswamy_weibull(), mixture()]
    for state in ("first", "again"):
        report(f"verify on the Kumaraswamy-Weibull, {state}", f"{timed(lb.verify, *cases[2].arguments)[0]:.1f} s")
    for case in cases:
        compare(case)


if __name__ == "__main__":
    main()
