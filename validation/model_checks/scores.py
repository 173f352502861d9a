"""How well a model predicts each unit from all the others, and how probable it makes the data."""

import functools
from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from scipy.special import logsumexp

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.refinement import SAMPLED, Drawing, settle
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.graphs.evaluation import at_each, select

D = TypeVar("D", bound=WeightedDraws)
_BLOCK = 500_000  # terms that are computed together
_WORK = 3e7  # terms that one set of draws may take
_TOLERANCE = 1e-3  # of the whole score
_FAINT = 1e-6  # the lightest points, with this much of the mass
_SHARE = 1e-3  # a row is refitted if those hold this much of its own
_MAX_REFITS = 200
_MIN_DRAWS = 100


def _given_their_groups(problem: Problem, parameters: Values) -> Array | None:
    """(point, row), with a random effect: a unit's log probability, given the other units of its group."""
    rows = problem.batch.count.shape[1]
    numbered = problem.batch.changed(number=np.arange(rows)[None])
    integrated = problem.model.effects.integrated(numbered, problem.row_terms)
    return integrated.given_the_others(parameters, "number", rows) if integrated else None


def held_out(weight: Array, terms: Array, sampled: bool) -> tuple[Array, Array]:
    """From rising weights and (point, row) log probabilities: -log E[1 / p] for each row, and whether the points can be
    trusted for it."""
    tilted = np.log(weight)[:, None] - terms
    scores = -logsumexp(tilted, axis=0)
    shares = np.exp(tilted + scores)
    is_spread = (
        (shares**2).sum(axis=0) < 1 / _MIN_DRAWS if sampled else shares[weight.cumsum() < _FAINT].sum(axis=0) < _SHARE
    )
    return scores, np.isfinite(scores) & is_spread


def settled_scores(
    analysis: Drawing[D], reweighted: Callable[[D], tuple[Array, Array]], count: Array | float, most: int
) -> tuple[Array, Array, Numbers]:
    """Each row's score, on draws that are fine enough; the rows that those cannot be trusted for; and a status."""
    found: list[tuple[Array, Array]] = []

    def total(draws: D) -> Array:
        """Over the rows that every set of draws so far can be trusted for."""
        scores, trusted = reweighted(draws)
        found.append((scores, trusted & found[-1][1] if found else trusted))
        return np.asarray(np.sum(count * np.where(found[-1][1], scores, 0.0)))

    draws, _, error = settle(analysis, total, _TOLERANCE, most)
    scores, trusted = found[-1]
    limit = 10 * _TOLERANCE * (SAMPLED if draws.sampled else 1)
    status = draws.status.flag(not error <= limit, Status.UNRELIABLE, f"The score may be off by {error:.1g}.")
    return scores, np.flatnonzero(~trusted & (count > 0)), status


def _reweighted(draws: LifeDraws, batch: Batch) -> tuple[Array, Array]:
    """`held_out`, for each row of life data."""
    order = np.argsort(draws.weight)
    family = draws.problem.model.family
    parameters = select(draws.parameters, order)
    scores = np.zeros(batch.count.shape[1])
    trusted = np.ones(batch.count.shape[1], bool)
    in_groups = _given_their_groups(draws.problem, parameters)
    for kind, window, member in batch.terms():
        formula = draws.problem.model.process.term(family, kind, window)
        members = np.flatnonzero(member[0])
        for rows in np.array_split(members, min(len(members), 1 + len(members) * len(order) // _BLOCK)):
            columns = {name: column[0, rows] for name, column in batch.columns.items()}
            terms = at_each(formula, columns, parameters) if in_groups is None else in_groups[:, rows]
            scores[rows], trusted[rows] = held_out(draws.weight[order], terms, draws.sampled)
    return scores, trusted


@quietly
def leave_one_out(analysis: LifeAnalysis) -> tuple[Array, Numbers]:
    """For each row, the log probability of one of its units given every other unit; and the status of their sum.

    Reweighting the posterior gives that at once. A unit that moves it too far is left out in earnest.
    """
    if analysis.apart:
        return _by_block(analysis)
    problem = analysis.problem
    batch = problem.batch
    reweighted = functools.partial(_reweighted, batch=batch)
    scores, rows, status = settled_scores(analysis, reweighted, batch.count[0], int(_WORK / problem.cost))
    if (evidence := analysis.log_evidence()) is None or len(rows) > _MAX_REFITS:
        return scores, status.flag(
            len(rows) > 0, Status.UNRELIABLE, f"{len(rows)} rows sway the fit too much for a good score."
        )
    if len(rows):
        fewer = batch.take(np.zeros(len(rows), int))
        fewer.count[np.arange(len(rows)), rows] -= 1
        smaller = problem.with_batch(fewer, np.zeros(len(rows), int))
        refit = LifeAnalysis(smaller, Settings(tolerance=1e-4), analysis.methods)
        without = cast(Numbers, refit.log_evidence())
        scores[rows] = evidence.value - without.value
        worst = without.take(np.array([without.status.argmax()]))
        status = status.flag(True, worst.status, "With one unit left out: " + worst.reason)
    return scores, status


def _by_block(analysis: LifeAnalysis) -> tuple[Array, Numbers]:
    """A unit's probability is a product over the blocks that it is in."""
    batch = analysis.problem.batch
    scores = np.zeros(batch.count.shape[1])
    status = Numbers.of(0.0)
    for block, own in analysis.apart:
        found, judged = leave_one_out(own)
        scores[block.rows(batch)] += found
        status = status.after(judged)
    return scores, status


def log_evidence(analysis: LifeAnalysis) -> Numbers:
    priors = analysis.problem.model.priors.values()
    if not all(prior.normalised for prior in priors):
        fault = "cannot be normalised" if all(prior.proper for prior in priors) else "is improper"
        return Numbers.undefined(1, f"A prior {fault}, so there is no marginal likelihood.")
    return analysis.log_evidence() or Numbers.undefined(
        1, "No method gives the marginal likelihood of so large a model."
    )
