"""One two-parameter Weibull fit (n = 50, gamma priors), against SurPyval's grid on the same samples."""

import subprocess
import sys

import numpy as np
from peers import PRIORS, surpyval_fit
from timing import in_new_process, medians, print_versions, report, seconds

import lifebayes as lb

ROUNDS = 30
FIRST_FIT = f"""
import time, numpy as np, pymc
start = time.perf_counter()
import lifebayes as lb
lb.fit(lb.Model("weibull", {PRIORS!r}), lb.LifeData(2 * np.random.default_rng(1).weibull(1.5, 50))).estimate("shape")
print(time.perf_counter() - start)
"""


def main() -> None:
    print_versions()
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
    ratio = found["SurPyval"] / found["lifebayes"]
    report("Times faster than SurPyval", f"{ratio:.1f}", "5", ratio >= 5)
    report(
        "Largest relative difference of the posterior means", f"{np.abs(np.divide(ours(0), theirs(0)) - 1).max():.1g}"
    )
    first = np.median([in_new_process(FIRST_FIT) for _ in range(3)])
    report("First fit in a new process, beyond `import pymc`", f"{first:.2f} s", "1.5 s", first <= 1.5)
    command = [sys.executable, "-m", "lifebayes", "--help"]
    report("lifebayes --help", f"{seconds(lambda: subprocess.run(command, check=True, capture_output=True)):.2f} s")


if __name__ == "__main__":
    main()
