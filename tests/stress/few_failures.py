"""How often the default priors' 90% lower bounds lie below a Weibull's truth, in tests with few failures or none.

python -m tests.stress.few_failures [REPLICATES [SEED]]
"""

import itertools
import sys

import numpy as np

import lifebayes as lb
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.settings import Settings
from lifebayes.models.data.batch import Batch

# (units, failures expected). Just above 2.3 is the worst case for a bound that one failure leaves as it is.
TIMED = list(itertools.product([5, 20, 200], [0.5, 1.5, 2.4, 4]))
COUNTED = [(20, 1), (20, 2), (20, 3), (20, 4), (200, 2), (2, 2), (4, 4)]
STAGGERED = [(200, 1.5), (200, 2.4), (200, 4)]
COHORTS = [(0.05, 10.0), (0.15, 2.0), (0.8, 0.25)]  # the share of the units, and their risk over the mean
SHAPES = [0.5, 1, 3]
QUANTITIES = ["reliability(1)", "quantile(0.1)"]
LEAST = 0.87


def timed(units, share, replicates, generator):
    """Tests that stop at age 1, by which that share is to fail: the cumulative hazards at the failures and at the end,
    the counts, which columns are failures, and each test's weight. The first stands for all that have no failure."""
    failures = generator.binomial(units, share, replicates)
    weight = np.append((failures == 0).sum(), np.ones((failures > 0).sum()))
    failures = np.append(0, failures[failures > 0])
    shares = share * np.column_stack([generator.random((len(failures), failures.max())), np.ones(len(failures))])
    count = np.column_stack([np.arange(failures.max()) < failures[:, None], units - failures])
    return -np.log1p(-shares), count, np.arange(count.shape[1]) < failures.max(), weight


def counted(units, share, replicates, generator):
    """The same for tests that stop when that share has failed."""
    failures = round(share * units)
    hazards = (generator.exponential(size=(replicates, failures)) / (units - np.arange(failures))).cumsum(axis=1)
    count = np.tile([1] * failures + [units - failures], (replicates, 1))
    return np.column_stack([hazards, hazards[:, -1]]), count, np.arange(failures + 1) < failures, np.ones(replicates)


def staggered(units, share, replicates, generator):
    """The same for a fleet of a few old units and many young ones."""
    hazards, counts = [], []
    for part, risk in COHORTS:
        failures = generator.binomial(size := round(part * units), risk * share, (replicates, 1))
        hazards.append(-np.log1p(-risk * share * np.c_[generator.random((replicates, size)), np.ones(replicates)]))
        counts.append(np.c_[np.arange(size) < failures, size - failures])
    failed = np.concatenate([np.arange(each.shape[1]) < each.shape[1] - 1 for each in counts])
    used = (count := np.hstack(counts)).any(axis=0)
    return np.hstack(hazards)[:, used], count[:, used], failed[used], np.ones(replicates)


def coverage(design, units, expected, shape, is_known, replicates, seed):
    """For each quantity. Every bound counts, whatever its status, and a test with no bound is a miss.

    The exception is a fleet with no failure and a free shape, of which no bound at any age is ok.
    """
    hazards, count, failed, weight = design(units, expected / units, replicates, np.random.default_rng(seed))
    if design is staggered and not is_known:
        kept = count[:, failed].any(axis=1)
        hazards, count, weight = hazards[kept], count[kept], weight[kept]
    share = min(expected / units, 0.8)  # that fails by age 1
    scale = (-np.log1p(-share)) ** (-1 / shape)
    times, truth = scale * hazards ** (1 / shape), [1 - share, scale * (-np.log(0.9)) ** (1 / shape)]
    batch = Batch(times, np.where(failed, times, np.inf), 1.0 * count, 0 * times)
    model = lb.Model("weibull", fixed={"shape": shape} if is_known else {})
    analysis = LifeAnalysis(
        Problem(model.bind(), batch), Settings(tolerance=1e-3, interval_tolerance=1e-3, explain=False)
    )
    bounds = analysis.engine("quadrature").intervals(list(map(model.bind().quantity, QUANTITIES)), 0.8)
    return np.array([weight @ (low.value <= true) / weight.sum() for (low, _), true in zip(bounds, truth, strict=True)])


def main(replicates=2000, seed=9000):
    print("| Stopped by | Units | Failures | Shape known | " + " | ".join(map(str, SHAPES)) + " |")
    print("|---" + "|--:" * (3 + len(SHAPES)) + "|")
    least, seeds = 1.0, itertools.count(seed)
    designs = ("The clock", timed, TIMED), ("A failure", counted, COUNTED), ("The calendar", staggered, STAGGERED)
    for name, design, tests in designs:
        for units, expected in tests:
            shapes = [] if (design, expected) == (counted, 1) else SHAPES  # a free shape then gets no bound that is ok
            cases = [(2, True), *((shape, False) for shape in shapes)]
            found = [coverage(design, units, expected, *case, replicates, next(seeds)) for case in cases]
            least = min(least, np.min(found))
            cells = [f"{100 * reliability:.1f} / {100 * life:.1f}" for reliability, life in found]
            cells += ["-"] * (len(SHAPES) - len(shapes))
            print(f"| {name} | {units} | {expected} | " + " | ".join(cells) + " |", flush=True)
    print(f"The least is {least:.1%}.")
    return int(not np.round(least, 10) >= LEAST)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
