"""Is the error that importance sampling states honest? `make honesty` ends with status 1 if it is not."""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

import lifebayes as lb
from tests.stress.known_posteriors import make_problem

NEAR, NEAR_SHARE, FAR = 3.0, 0.98, 10.0  # stated errors within which that share of ok rows lies, and all of them
OK_SHARE = 0.9  # so that honesty cannot be had by doubting everything
TOLERANCES = (1e-6, 1e-4)  # the default, and one at which the proposal is adapted as briefly as in a study
OTHER_ROWS = 4  # of each problem, under losses other than squared


@dataclass(frozen=True)
class Row:
    kind: str
    status: str
    miss: float
    """In stated errors."""
    words: str


def try_problem(number):
    arguments, answers, kind, name = make_problem(number)
    means = [quantity for quantity, loss in answers if loss == "squared"]
    others = [key for key in answers if key[1] != "squared"]
    chosen = np.random.default_rng(number).permutation(len(others))[:OTHER_ROWS]
    fit = lb.fit(*arguments, method="importance", quantities=means, tolerance=TOLERANCES[number % 2], seed=number)
    rows = []
    for row in (*fit.estimates, *(fit.estimate(*others[k]) for k in chosen)):
        true = answers[row.quantity, row.loss]
        miss = abs(row.value - true) / row.error if row.status == "ok" else np.nan
        rows.append(Row(kind, row.status, miss, f"Problem {number} ({name}): {row}, not {true}"))
    return rows


def describe(rows):
    misses = np.array([row.miss for row in rows if row.status == "ok"])
    return (
        f"{dict(Counter(row.status for row in rows))}; {(misses <= NEAR).sum():,} ({(misses <= NEAR).mean():.2%}) "
        f"within {NEAR:g} errors, {(misses > FAR).sum()} beyond {FAR:g}, the worst at {misses.max():.3g}"
    )


def is_honest(rows):
    misses = np.array([row.miss for row in rows if row.status == "ok"])
    return len(misses) >= OK_SHARE * len(rows) and (misses <= NEAR).mean() >= NEAR_SHARE and misses.max() <= FAR


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=1000, help="the engine was tuned on some of those below 1000")
    parser.add_argument("--problems", type=int, default=500)
    parser.add_argument("--workers", type=int, default=2)
    arguments, everything = parser.parse_args(), []
    with ProcessPoolExecutor(arguments.workers) as pool:
        for found in pool.map(try_problem, range(arguments.first, arguments.first + arguments.problems)):
            everything += found
            for row in found:
                if not row.miss <= NEAR:
                    print(f"{row.status}, {row.miss:.3g}: {row.words}", flush=True)
    for kind in dict.fromkeys(row.kind for row in everything):
        print(f"{kind}: {describe([row for row in everything if row.kind == kind])}")
    print(f"all: {describe(everything)}")
    sys.exit(not is_honest(everything))
