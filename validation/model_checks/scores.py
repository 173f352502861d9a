"""How well a model predicts each unit from all the others, and how probable it makes the data."""

from collections.abc import Callable
from typing import TypeVar, cast

import numpy as np
from scipy.special import logsumexp

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.sums.effect_integrals import integrated
from lifebayes.inference.refinement import SAMPLED, Drawing, settle
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.effects.group_sums import GroupSum
from lifebayes.models.families.wrappers.random_effects import with_effects
from lifebayes.models.graphs.evaluation import at_each, select
from lifebayes.models.graphs.log_array import shape_of

D = TypeVar("D", bound=WeightedDraws)
_BLOCK = 500_000  # terms that are computed together
_WORK = 3e7  # terms that one set of draws may take
_TOLERANCE = 1e-3  # of the whole score
_FAINT = 1e-6  # the lightest points, with this much of the mass
_SHARE = 1e-3  # a row is refitted if those hold this much of its own
_MAX_REFITS = 200
_MIN_DRAWS = 100


_FEWEST_SYSTEMS = 5  # with fewer, one of them is too much to leave out, and so each time between failures is


def cases_of(data: LifeData | Batch, is_repaired: bool) -> tuple[Array, Array]:
    """What is left out in turn: for each row the number of its case, and how many there are of each case.

    A case is a unit. That is all the rows of a history, or else one of the units of a row.
    """
    count = np.ravel(data.count)
    if UNIT in data.columns:
        unit = np.unique(data.columns[UNIT].ravel(), return_inverse=True)[1]
        if unit.max() + 1 >= _FEWEST_SYSTEMS or not is_repaired:
            return unit, np.ones(unit.max() + 1)
        return np.arange(len(count)), 1.0 * np.ravel(np.isfinite(data.upper) | (data.lower > data.entry))
    return np.arange(len(count)), count


def _cases(problem: Problem) -> tuple[Array, Array]:
    return cases_of(problem.batch, problem.model.process.repairs)


def log_probabilities(
    model: BoundModel, batch: Batch, parameters: Values, rows: slice, effects: Array | None = None
) -> Array:
    """(point, row) for some of one replicate's: of one of the row's units, or of all its failures in a history."""
    some = Batch(**{name: column[:, rows] for name, column in batch.columns.items()})
    terms = np.zeros((shape_of(*parameters.values())[0], some.count.shape[1]))
    for kind, window, (members,) in some.terms():
        columns = with_effects({name: column[0, members] for name, column in some.columns.items()}, effects)
        terms[:, members] = at_each(model.process.term(model.family, kind, window, columns), columns, parameters)
    return terms * some.count if UNIT in batch.columns else terms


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


def _reweighted(draws: LifeDraws) -> tuple[Array, Array]:
    """`held_out`, for each case of life data."""
    problem = draws.problem
    model = problem.model
    order = np.argsort(draws.weight)
    parameters = select(draws.parameters, order)
    case, count = _cases(problem)
    if model.effects:  # each is predicted from the rest of its group
        numbered = problem.batch.changed(number=case[None])
        by_group = cast(GroupSum, integrated(model.effects, numbered, model.process.terms(model.family, numbered)))
        terms = by_group.given_the_others(parameters, "number", len(count), UNIT in numbered.columns)
        return held_out(draws.weight[order], terms, draws.sampled)
    scores = np.zeros(len(count))
    trusted = np.ones(len(count), bool)
    starts = np.searchsorted(case, np.arange(len(count) + 1))
    for some in np.array_split(np.arange(len(count)), min(len(count), 1 + len(case) * len(order) // _BLOCK)):
        terms = log_probabilities(model, problem.batch, parameters, slice(starts[some[0]], starts[some[-1] + 1]))
        terms = np.add.reduceat(terms, starts[some] - starts[some[0]], axis=1) if len(count) < len(case) else terms
        scores[some], trusted[some] = held_out(draws.weight[order], terms, draws.sampled)
    return scores, trusted


@quietly
def leave_one_out(analysis: LifeAnalysis) -> tuple[Array, Numbers]:
    """For each of the `cases_of` the data, its log probability given all the others; and the status of their sum.

    Reweighting the posterior gives that at once. A unit that moves it too far is left out in earnest.
    """
    if analysis.apart and UNIT not in analysis.problem.batch.columns:
        return _by_block(analysis)
    problem = analysis.problem
    batch = problem.batch
    case, count = _cases(problem)
    scores, rows, status = settled_scores(
        analysis, _reweighted, count, int(_WORK / max(problem.cost, len(case) * (UNIT in batch.columns)))
    )
    if (evidence := analysis.log_evidence()) is None or len(rows) > _MAX_REFITS:
        return scores, status.flag(
            len(rows) > 0, Status.UNRELIABLE, f"{len(rows)} rows sway the fit too much for a good score."
        )
    if len(rows):
        fewer = batch.take(np.zeros(len(rows), int))
        fewer.count[case == rows[:, None]] -= fewer.count[case == rows[:, None]] if UNIT in batch.columns else 1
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
