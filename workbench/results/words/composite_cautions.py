"""What the reader of a fit must be told of a cure, a mixture, a threshold or a truncation."""

import re

import numpy as np

from lifebayes.inference.finiteness.identification import fits_about_as_well, open_ends
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.prior_only import to_longer_life
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array
from lifebayes.models.errors import in_words
from lifebayes.models.families.wrappers.cure import SUSCEPTIBLE
from lifebayes.models.families.wrappers.mixture import WEIGHT
from lifebayes.models.structure.unknowns.first_look import units_of

_ALL_FAIL = 20.0  # the logit of the share that can fail
_RIVAL = 0.02  # the share of the mass at which a second mode blurs the parts' estimates


def composite_warnings(analysis: LifeAnalysis) -> list[str]:
    if analysis.apart:
        return [f"with {block.label}, {each}" for block, own in analysis.apart for each in composite_warnings(own)]
    problem = analysis.problem
    if not (problem.model.family.wrappers or problem.batch.is_truncated):
        return []
    return [*_of_ties(problem), *_of_priors(problem), *_of_open_ends(analysis, problem), *_of_modes(analysis, problem)]


def _of_ties(problem: Problem) -> list[str]:
    batch = problem.batch
    family = problem.model.family
    tied = 0
    for name, first in problem.first_failures.items():
        units = batch.count * problem.model.thresholds[name].bounds(batch.columns)
        tied = max(tied, units[(batch.lower == first) & (batch.upper == first)].sum())
    if not family.wrappers or tied < 2 or family.name == "shifted(exponential)":
        return []
    return [
        f"{tied:.0f} units share the first failure time, so the times look rounded, which matters to a threshold. "
        "Taken as exact, they can make the posterior improper within a hair of that time. "
        "Give the failures as intervals, in the columns lower and upper."
    ]


def _of_priors(problem: Problem) -> list[str]:
    improper = [name for name, prior in problem.model.priors.items() if not prior.proper and re.search(r"[12]\b", name)]
    if not improper or not problem.model.family.geometry.rival_parts:
        return []
    return [
        f"the prior on {in_words(improper)} is improper. One part alone can account for all the data, so they do not "
        "bound the other, and an improper prior on a part makes the posterior improper. Give proper priors."
    ]


def _may_all_fail(problem: Problem, mode: Array, ends: list[tuple[str, int]]) -> dict[str, bool]:
    """The shares that can fail which may well be 1, each with whether any of its units is still running."""
    model = problem.model
    batch = problem.batch
    names = [name for name, side in ends if name.startswith(SUSCEPTIBLE.name) and side > 0]
    if names and not set(names) <= {p.name for p in model.regression.copies}:
        # Under a formula, one condition may have no cure while another plainly has.
        is_slope = {p for each in model.regression.predictors for p in each.slopes}
        own = [name for name in problem.space.names if name.startswith(SUSCEPTIBLE.name)]
        held = {name: 0.0 if name.removesuffix(" (standardised)") in is_slope else _ALL_FAIL for name in own}
        names = [SUSCEPTIBLE.name] if fits_about_as_well(problem, mode, held) else []
    parts = model.regression.parts
    samples = {name: next((units_of(batch, x) for x in parts if name in x.copies), batch) for name in names}
    return {name: bool(each.failures[0] < each.count.sum()) for name, each in samples.items()}


def _of_open_ends(analysis: LifeAnalysis, problem: Problem) -> list[str]:
    family = problem.model.family
    found = []
    if not (family.geometry.hidden_parts or problem.batch.is_truncated):
        return []
    mode = problem.space.stack(Axis.value, analysis.modes[0].point)[0]
    ends = [end for end in open_ends(problem, mode) if not end[0].endswith("(standardised)")]
    longer = to_longer_life(problem.model, ends)
    may_all_fail = _may_all_fail(problem, mode, ends)
    if may_all_fail and np.isfinite(problem.batch.truncation).all():
        found.append(f"right-truncated data hold only units that fail, so they say nothing of {SUSCEPTIBLE.name}.")
        may_all_fail = {}
    if problem.batch.is_truncated and longer:
        found.append(
            f"under this right truncation the data do not identify {in_words(longer)}, and so the length of life: they "
            "fit about as well if nearly all units fail too late to be seen. Any upper limit on life rests on the "
            "priors. If you know how many units did not fail, list them as running, in place of the truncation."
        )
    elif may_all_fail:
        found += [
            ("follow-up is too short to tell a cure from a long tail" if is_running else "nothing suggests a cure")
            + f": the data fit about as well if every unit can fail. What is said of {name}, and of ages "
            "beyond the data, rests on the priors and the family."
            for name, is_running in may_all_fail.items()
        ]
    elif family.geometry.rival_parts and (longer or any(name.startswith(WEIGHT.name) for name, _ in ends)):
        found.append(
            "the data do not pin down both parts: they fit about as well if one is absent, or never fails. "
            "Its estimates rest on the priors. Try a simpler family."
        )
    return found


def _of_modes(analysis: LifeAnalysis, problem: Problem) -> list[str]:
    if not problem.model.family.geometry.rival_parts or not problem.proper_prior:
        return []
    second = analysis.modes[1].warnings(problem, _RIVAL)[0]
    blend = "So the parts' estimates blend two accounts of the data. Reliability and life are not affected."
    return [f"{second[0].lower()}{second[1:]} {blend}"] if second else []
