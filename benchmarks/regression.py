"""Whole Weibull regression posteriors, beside other tools' fits of the same data; and a large regression."""

import warnings
from typing import Any

import lifelines
import numpy as np
import nutpie
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import surpyval
from timing import in_new_process, medians, print_versions, report

import lifebayes as lb

ROUNDS = 5
LARGE = """
import resource, time, numpy as np, lifebayes as lb
generator = np.random.default_rng(0)
x = generator.normal(size=(100_000, 10))
lives = generator.weibull(1.5, len(x)) * np.exp(3 + x @ np.linspace(-0.5, 0.5, 10))
limits = generator.exponential(50, len(x))
data = lb.LifeData(np.minimum(lives, limits), lives < limits, covariates={f"x{k}": x[:, k] for k in range(10)})
fit, start = lb.fit, time.perf_counter()
result = fit("weibull", data, formula="scale ~ " + " + ".join(data.covariates))
repr(result)
ok = all(row.status == "ok" for row in (*result.estimates, *result.intervals))
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, int(ok))
"""


def compiled_sampler(times: np.ndarray, failed: np.ndarray, terms: np.ndarray) -> Any:
    with pm.Model() as model:
        shape, slopes = pm.LogNormal("shape", 0.5, 1.5), pm.Normal("slopes", 0, 10, shape=terms.shape[1])
        z = shape * (np.log(times) - pm.Normal("centre", np.log(times.mean()), 3) - pt.dot(terms, slopes))
        pm.Potential("likelihood", (failed * (pt.log(shape) + z) - pt.exp(z)).sum())
    return nutpie.compile_pymc_model(model)


def side_by_side(name: str, formula: str, columns: dict[str, np.ndarray]) -> None:
    data = lb.read(name)
    times, failed = data.lower, np.isfinite(data.upper)
    terms = pd.DataFrame(columns).astype(float)
    terms = (terms - terms.mean()) / terms.std()
    frame, compiled = terms.assign(time=times, failed=failed), compiled_sampler(times, failed, terms.to_numpy())
    contenders = {
        "lifebayes, means and risks": lambda _: lb.fit("weibull", data, formula=formula, losses="squared"),
        "lifebayes, the summary": lambda _: repr(lb.fit("weibull", data, formula=formula)),
        "lifelines' MLE": lambda _: lifelines.WeibullAFTFitter().fit(frame, "time", "failed"),
        "SurPyval's posterior": lambda _: surpyval.WeibullAFT.fit_bayes(times, terms.to_numpy(), 1 - failed),
        "nutpie, compiled": lambda seed: nutpie.sample(compiled, draws=1000, chains=4, seed=seed, progress_bar=False),
    }
    found = medians(contenders, ROUNDS)
    for contender, each in found.items():
        report(f"{name}: {contender}", f"{each:.3f} s")
    ratio = found["lifebayes, means and risks"] / found["lifelines' MLE"]
    report(f"{name}: the posterior over lifelines' MLE", f"{ratio:.2f}", "1", ratio <= 1)


def main() -> None:
    print_versions()
    warnings.simplefilter("ignore")
    temp, lung = lb.read("motorettes.csv").covariates["temp"], lb.read("lung.csv").covariates
    side_by_side("motorettes.csv", "scale ~ arrhenius(temp)", {"x": 1 / (temp + 273.15)})
    columns = {"age": lung["age"], "male": lung["sex"] == "male", "ecog": lung["ecog"]}
    side_by_side("lung.csv", "scale ~ age + sex + ecog", columns)
    time, memory, ok = in_new_process(LARGE)
    report("The summary of 100,000 rows with 10 covariates", f"{time:.1f} s", "30 s", bool(time <= 30 and ok))
    report("Its memory", f"{memory:.2f} GB", "1.5 GB", memory <= 1.5)


if __name__ == "__main__":
    main()
