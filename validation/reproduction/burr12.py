"""The tables of Ahmed and Mahdi."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from lifebayes.inference.engines.shrinkage import GRID
from lifebayes.inference.life.mle import LifetimeLikelihood
from lifebayes.inference.life.problem import Problem
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.examples import example_files
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.model import Model
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of
from lifebayes.validation.papers.burr12 import START, one_pass
from lifebayes.validation.refereeing.verdicts import Answer, Cell, Recomputed, judged
from lifebayes.validation.reproduction.findings import Findings, PaperClaim, Rerun, printed_rows

_NAMES = ("alpha", "gamma", "lam")
# By table: T, the truth and the guess.
_SETTINGS = {
    "1": (1, (0.7, 1.5, 3.0), (0.5, 0.7, 0.9)),
    "2": (1, (0.7, 1.5, 3.0), (0.8, 1.0, 2.5)),
    "3": (2, (0.5, 2.0, 3.0), (0.4, 0.6, 0.8)),
    "4": (2, (0.5, 2.0, 3.0), (2.0, 1.0, 3.0)),
}
# Table 5, by R and T: each parameter's "MLE" and its shrinkage estimate.
_FABRIC = {
    (2, 1.8): (("2.2495", "2.2246"), ("4.6965e-2", "1.9227e-1"), ("1.7286e-6", "3.0000e-1")),
    (4, 3.0): (("2.2077", "2.1869"), ("6.7396e-2", "2.1066e-1"), ("3.8968e-6", "3.0000e-1")),
}
_FABRIC_GUESS = (2.0, 1.5, 3.0)
_FABRIC_K = 0.9


def _in_paper_order(mle: LifetimeLikelihood, figures: Array) -> Array:
    return figures[[mle.space.names.index(name) for name in _NAMES]]


def _mle(batch: Batch) -> Array:
    """(parameter, replicate); NaN where there is none."""
    mle = LifetimeLikelihood(Problem(Model("burr12").bind(), batch))
    return np.where(mle.log_likelihood.defined, _in_paper_order(mle, mle.x.T), np.nan)


@functools.cache
def information_bound(truth: tuple[float, ...]) -> Array:
    """n times the least variance of each parameter's unbiased estimator, from an uncensored sample."""
    model = Model("burr12").bind()
    size = 50_000
    times = lifetimes_of(model.family, dict(zip(_NAMES, truth, strict=True)))(-np.log((np.arange(size) + 0.5) / size))
    mle = LifetimeLikelihood(Problem(model, Batch.complete(times)))
    return size * _in_paper_order(mle, np.diagonal(mle.covariance[0]))


def _why_impossible(row: dict[str, str], column: str) -> str | None:
    (_, truth, guess) = _SETTINGS[row["table"]]
    k = _NAMES.index(row["parameter"])
    if column == "mle":
        bound = information_bound(truth)[k] / int(row["n"])
        reason = f"An MLE cannot be so far below the information bound of {bound:.2g} for an uncensored sample."
        return reason if float(row["mle"]) < bound / 100 else None
    # By the triangle inequality, the root MSE lies within K times the MLE's of the guess's own share.
    centre = (1 - float(column)) * abs(guess[k] - truth[k])
    reach = float(column) * math.sqrt(float(row["mle"]))
    low = max(centre - reach, 0) ** 2
    high = (centre + reach) ** 2
    reason = f"With this guess, and the MSE printed for the MLE, it must lie between {low:.3g} and {high:.3g}."
    return None if 0.999 * low <= float(row[column]) <= 1.001 * high else reason


def _fabric_cells() -> Iterator[Cell]:
    times = np.loadtxt(example_files()["fabric_scheme_2"], skiprows=1)
    for (r, t), printed in _FABRIC.items():
        scheme = one_pass(Batch.of(LifeData(np.minimum(times, t), times < t)), **START)
        mle = _mle(Batch.of(LifeData(np.minimum(times, t), times <= t)))[:, 0]
        for name, figures, true, guess in zip(_NAMES, printed, mle, _FABRIC_GUESS, strict=True):
            for label, figure, k in zip(("MLE", "shrinkage"), figures, (1.0, _FABRIC_K), strict=True):
                found, correct = (k * each + (1 - k) * guess for each in (scheme[name][0], true))
                place = "5", f"R = {r}, T = {t:g}", f"{label} of {name}"
                yield judged(
                    place, figure, Answer(Recomputed(found), Recomputed(correct, failed=int(np.isnan(correct))))
                )


@quietly
def reproduce(rerun: Rerun) -> Findings:
    findings = Findings(
        "Burr XII shrinkage under hybrid censoring (Ahmed and Mahdi)",
        [
            "The scheme starts from the true values in Tables 1 to 4, and from (0.9, 1.5, 2) in Table 5. It stops at a "
            "step of 1e-5, which the paper does not state.",
            "Table 4's n and R are garbled in our copy. We take those of Table 3.",
            "Table 5's second scheme is recomputed with the failure at exactly T as a survivor, which gives the "
            "printed digits. The correct column counts it as a failure.",
            "The correct column, and the conclusions, use the true MLE in the replicates that have one.",
        ],
    )

    @functools.cache
    def estimates(truth: tuple[float, ...], design: str) -> tuple[Array, Array]:
        batch = rerun.sample(Model("burr12").bind(), dict(zip(_NAMES, truth, strict=True)), design)
        return np.array(list(one_pass(batch, *truth).values())), _mle(batch)

    best = []
    mle_wins = []
    by_r: dict[object, dict[str, float]] = {}
    for row in printed_rows("burr12"):
        (t, truth, guess) = _SETTINGS[row["table"]]
        k = _NAMES.index(row["parameter"])
        design = f"hybrid-2({row['n']}, {row['r']}, {t})"
        correct = []
        for column, weight in {"mle": 1.0, **{f"{each:.1f}": each for each in GRID}}.items():
            mse = [
                Recomputed.average((weight * x[k] + (1 - weight) * guess[k] - truth[k]) ** 2)
                for x in estimates(truth, design)
            ]
            figure = f"MSE of {row['parameter']}, " + ("MLE" if column == "mle" else f"K = {column}")
            findings.cells.append(
                judged(
                    (row["table"], design, figure), row[column], Answer(mse[0], mse[1], _why_impossible(row, column))
                )
            )
            correct.append(mse[1].value)
        best.append(GRID[np.argmin(correct[1:])])
        mle_wins.append(correct[0] < min(correct[1:]))
        by_r.setdefault((truth, row["n"], k), {})[row["r"]] = correct[0]
    findings.cells.extend(_fabric_cells())
    findings.conclusions = [
        PaperClaim.by_count("K = 0.9 is best for all three parameters.", np.equal(best, 0.9), "It has the least MSE"),
        PaperClaim.by_count("The MLE is better than shrinkage.", mle_wins, "Its MSE is below that of every K"),
        PaperClaim.by_count(
            "For a given n, the MSE falls as R grows.",
            [many < few for few, many in (each.values() for each in by_r.values())],
            "The MLE's MSE, which a few huge estimates dominate, is lower at the larger R",
        ),
    ]
    return findings
