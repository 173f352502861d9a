"""How often the default priors' 95% intervals hold a Weibull's true shape and B10 life.

python -m tests.stress.coverage [REPLICATES [SEED]]
"""

import sys

import numpy as np

import lifebayes as lb

SHAPES = [0.2, 0.35, 0.5, 1, 3, 8, 12, 50, 500]
FAILURES = [5, 10, 30]
CENSORED = [0, 0.5, 0.9, 0.99, 0.999]
LEAST = 0.92


def coverage(shapes, failures, censored, replicates, seed):
    """(shape, censored share, quantity), for tests that stop at so many failures."""
    result = lb.study(
        family="weibull",
        truth=[{"shape": shape, "scale": 100} for shape in shapes],
        designs=[f"type-2({round(failures / (1 - share))}, {failures})" for share in censored],
        quantities=["shape", "quantile(0.1)"],
        losses="log-squared",
        replicates=replicates,
        tolerance=1e-3,
        seed=seed,
    )
    # A test with no interval counts as a miss.
    return (result["coverage"] * result["intervals"] / replicates).values.reshape(len(shapes), len(censored), 2)


def main(replicates=2000, seed=3000):
    print("| Failures | Censored | " + " | ".join(map(str, SHAPES)) + " |\n" + "|--:" * (2 + len(SHAPES)) + "|")
    least = 1.0
    for failures in FAILURES:
        found = coverage(SHAPES, failures, CENSORED, replicates, seed + failures)
        least = min(least, found.min())
        for share, row in zip(CENSORED, found.swapaxes(0, 1), strict=True):
            cells = (f"{100 * shape:.1f} / {100 * life:.1f}" for shape, life in row)
            print(f"| {failures} | {100 * share:g}% | " + " | ".join(cells) + " |", flush=True)
    print(f"The least is {least:.1%}.")
    return int(not np.round(least, 10) >= LEAST)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
