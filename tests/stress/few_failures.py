"""How often the default priors' 90% lower bounds lie below a Weibull's truth, in tests with few failures or none.

python -m tests.stress.few_failures [REPLICATES [SEED]]
"""

import itertools
import sys

import numpy as np

import lifebayes as lb
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.problem import Problem
from lifebayes.inference.settings import Settings
from lifebayes.models.data.batch import Batch

UNITS = [5, 20, 200]
EXPECTED = [0.5, 1.5, 2.4, 4]  # failures. Just above 2.3 is the worst case for a bound that one failure leaves as it is
SHAPES = [0.5, 1, 3]
QUANTITIES = ["reliability(1)", "quantile(0.1)"]
LEAST = 0.87


def simulated(units, expected, shape, replicates, generator):
    """Tests that stop at age 1, by NumPy alone. Those with no failure are all alike, so the first stands for them."""
    share = expected / units
    scale = (-np.log1p(-share)) ** (-1 / shape)
    failures = generator.binomial(units, share, replicates)
    weight = np.append((failures == 0).sum(), np.ones((failures > 0).sum()))
    failures = np.append(0, failures[failures > 0])
    times = scale * (-np.log1p(-share * generator.random((len(failures), failures.max())))) ** (1 / shape)
    count = 1.0 * np.column_stack([np.arange(failures.max()) < failures[:, None], units - failures])
    lower, upper = (np.column_stack([times, np.full(len(times), end)]) for end in (1.0, np.inf))
    return Batch(lower, upper, count, 0 * lower), weight, [1 - share, scale * (-np.log(0.9)) ** (1 / shape)]


def coverage(units, expected, shape, is_known, replicates, seed):
    """For each quantity. Every bound counts, whatever its status, and a test with no bound is a miss."""
    batch, weight, truth = simulated(units, expected, shape, replicates, np.random.default_rng(seed))
    model = lb.Model("weibull", fixed={"shape": shape} if is_known else {})
    analysis = Analysis(Problem(model, batch), Settings(tolerance=1e-3, interval_tolerance=1e-3, explain=False))
    bounds = analysis.engine("quadrature").intervals(list(map(model.quantity, QUANTITIES)), 0.8)
    return np.array([weight @ (low.value <= true) / replicates for (low, _), true in zip(bounds, truth, strict=True)])


def main(replicates=1000, seed=4000):
    print("| Units | Failures expected | Shape known | " + " | ".join(map(str, SHAPES)) + " |")
    print("|--:" * (3 + len(SHAPES)) + "|")
    least, seeds = 1.0, itertools.count(seed)
    for units, expected in itertools.product(UNITS, EXPECTED):
        cases = [(2, True), *((shape, False) for shape in SHAPES)]
        found = [coverage(units, expected, *case, replicates, next(seeds)) for case in cases]
        least = min(least, np.min(found))
        cells = (f"{100 * reliability:.1f} / {100 * life:.1f}" for reliability, life in found)
        print(f"| {units} | {expected} | " + " | ".join(cells) + " |", flush=True)
    print(f"The least is {least:.1%}.")
    return int(not np.round(least, 10) >= LEAST)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
