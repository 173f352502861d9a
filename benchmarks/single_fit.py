"""One fit: against SurPyval's grid, against NumPy on a million rows, by MCMC in a new process, and of a mean life."""

import subprocess
import sys
from collections.abc import Callable

import numpy as np
from peers import PRIORS, surpyval_fit
from timing import at_least, at_most, in_new_process, medians, print_versions, report, seconds

import lifebayes as lb

ROUNDS = 30
MEAN_LIVES = [
    "1 - (1 + r*t/(1 + r)) * exp(-r*t)",
    "1 - (1 + r*t^k/(1 + r)) * exp(-r*t^k)",
    "1 - exp(-a*t - b*t^2)",
    "1 - exp(-(t/s)^k - (t/s)^m)",
    "1 - exp(-a * t^b * exp(c*t))",
]
FIRST_FIT = f"""
import time, numpy as np, pymc
start = time.perf_counter()
import lifebayes as lb
lb.fit(lb.Model("weibull", {PRIORS!r}), lb.LifeData(2 * np.random.default_rng(1).weibull(1.5, 50))).estimate("shape")
print(time.perf_counter() - start)
"""


def against_surpyval() -> None:
    """A two-parameter Weibull, with n = 50 and gamma priors."""
    samples = 2 * np.random.default_rng(1).weibull(1.5, (ROUNDS + 1, 50))

    def ours(i: int) -> list[float | None]:
        return [
            row.value
            for row in lb.fit(lb.Model("weibull", PRIORS), lb.LifeData(samples[i]), losses="squared").estimates
        ]

    def theirs(i: int) -> list[float]:
        return surpyval_fit(samples[i], np.ones(50))

    found = medians({"lifebayes": ours, "SurPyval": theirs}, ROUNDS)
    for name, each in found.items():
        report(f"Warm fit, {name}", f"{1000 * each:.1f} ms")
    at_least("Times faster than SurPyval", found["SurPyval"] / found["lifebayes"], 15)
    report(
        "Largest relative difference of the posterior means", f"{np.abs(np.divide(ours(0), theirs(0)) - 1).max():.1g}"
    )
    first = np.median([in_new_process(FIRST_FIT) for _ in range(3)])
    report("First fit in a new process, beyond `import pymc`", f"{first:.2f} s", "1.5 s", first <= 1.5)


def a_million_rows() -> None:
    t = 2 * np.random.default_rng(1).weibull(1.5, 10**6)
    failed = np.arange(len(t)) % 5 > 0

    def ours(_: int) -> None:
        fit = lb.fit(lb.Model("weibull", PRIORS), lb.LifeData(t, failed), losses="squared")
        assert {row.status for row in (*fit.estimates, *fit.intervals)} == {"ok"}

    found = medians({"fit": ours, "pass": lambda i: np.exp(1.5 * np.log(t)).sum()}, 5)
    at_most(
        f"A million rows, with intervals ({found['fit']:.2f} s), in NumPy passes", found["fit"] / found["pass"], 200
    )


def on_the_command_line() -> None:
    def command(*words: str) -> Callable[[int], object]:
        return lambda i: subprocess.run([sys.executable, "-m", "lifebayes", *words], check=True, capture_output=True)

    plain = "fit", "susquehanna_flood.csv", "--family", "weibull"
    found = medians({"help": command("--help"), "fit": command(*plain), "mcmc": command(*plain, "--method", "mcmc")}, 3)
    report("lifebayes --help", f"{found['help']:.2f} s")
    at_most(f"`fit --method mcmc` again, over a plain `fit` ({found['fit']:.1f} s)", found["mcmc"] / found["fit"], 2)


def mean_lives() -> None:
    """Each is the first of its family in this process, on a fit that is already made."""
    data = lb.read("susquehanna_flood.csv")
    for cdf in MEAN_LIVES:
        family = lb.family(cdf=cdf)
        fit = lb.fit(lb.Model(family, dict.fromkeys(family.names, "gamma(6, 3)")), data, losses="squared")
        taken = seconds(lambda fit=fit: fit.estimate("mean-life"))
        report(f"Mean life of {cdf}", f"{taken:.2f} s, {fit.estimate('mean-life').status}", "1 s", taken < 1)


if __name__ == "__main__":
    print_versions()
    against_surpyval()
    a_million_rows()
    on_the_command_line()
    mean_lives()
