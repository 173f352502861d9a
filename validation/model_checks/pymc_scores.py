"""How well a PyMC model predicts each of its observations from all the others."""

import re
from collections.abc import Mapping

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.pymc_models.sampled_only import analyse_pymc
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.life_data import LifeData, recorded_times
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.graphs.log_array import shape_of, to_floats
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.validation.model_checks.scores import held_out, settled_scores

_TERMS = 3e7  # that one set of draws may take
_MOST_REFITS = 20


def unscorable(model: PyMCModel) -> str | None:
    """Why its likelihood has no term for each observation."""
    summed = [each.name for each in model.pymc.potentials if each.name in model.pointwise and not each.ndim]
    if summed:
        return (
            f"The Potential {quoted(summed[0])} is one number, so no observation can be left out of it. Do not sum it."
        )
    return None if model.pointwise else "This PyMC model has no observed variable to predict."


@quietly
def pointwise_terms(model: PyMCModel, unknowns: Values) -> Array:
    """The log-likelihood of each observation along the last axis. Each element of a Potential counts as one."""
    leading = shape_of(*unknowns.values())
    return np.concatenate(
        [to_floats(each(unknowns)).reshape(*leading, -1) for each in model.pointwise.values()], axis=-1
    )


@quietly
def leave_one_observation_out(analysis: Analysis) -> tuple[Array, Numbers]:
    """As `leave_one_out`."""
    model: PyMCModel = analysis.problem.model

    def reweighted(draws: WeightedDraws) -> tuple[Array, Array]:
        order = np.argsort(draws.weight)
        terms = pointwise_terms(model, draws.problem.space.values(draws.points[order]))
        return held_out(draws.weight[order], terms, draws.sampled)

    scores, untrusted, status = settled_scores(analysis, reweighted, 1.0, int(_TERMS / analysis.problem.cost))
    evidence = analysis.log_evidence() if 0 < len(untrusted) <= _MOST_REFITS else None
    if evidence is None:
        reason = f"{len(untrusted)} observations sway the fit too much for a good score."
        return scores, status.flag(len(untrusted) > 0, Status.UNRELIABLE, reason)
    start = dict(zip(model.free, model.start[:, None], strict=True))
    places = [(name, k) for name, each in model.pointwise.items() for k in range(np.size(each(start)))]
    for row in untrusted:
        refit = analyse_pymc(model.without(*places[row]), Settings(analysis.settings.seed, 1e-4), analysis.methods)
        without = refit.log_evidence() or Numbers.undefined(1, "The posterior has no mode.")
        scores[row] = evidence.value[0] - without.value[0]
        status = status.flag(True, without.status, "With one observation left out: " + without.reason)
    return scores, status


def pymc_log_evidence(analysis: Analysis) -> Numbers:
    model: PyMCModel = analysis.problem.model
    if not model.has_normalised_prior:
        return Numbers.undefined(1, "The prior may not integrate to 1, so there is no marginal likelihood.")
    return analysis.log_evidence() or Numbers.undefined(
        1, "No method gives the marginal likelihood of so large a model."
    )


def _values_of(model: PyMCModel) -> Array:
    """One for each term: the observed value, or the sum of a vector's. NaN for an element of a Potential."""
    start = dict(zip(model.free, model.start[:, None], strict=True))
    sizes = {name: np.size(each(start)) for name, each in model.pointwise.items()}
    parts = (
        model.observed.get(name, np.full(size, np.nan)).reshape(size, -1).sum(axis=1) for name, size in sizes.items()
    )
    return np.concatenate([np.zeros(0), *parts])


def matched_rows(models: Mapping[str, PyMCModel], data: LifeData | None) -> dict[str, Array]:
    """For each model's observations, their rows in the data; or without any, their places in the first model.

    Densities can be compared only if they are of the same values, so a model of their logarithms is refused.
    """
    scorable = {label: model for label, model in models.items() if not unscorable(model)}
    if len({x.dtype.kind == "f" for model in scorable.values() for x in list(model.observed.values())[:1]}) > 1:
        raise InputError("One model gives probabilities and another densities, so their scores cannot be compared.")
    values = {label: _values_of(model) for label, model in scorable.items()}
    if data is None:
        source, wanted = next(iter(values.items()), ("", np.zeros(0)))
        rows = np.arange(len(wanted))
    else:
        source = "the data"
        rows = np.repeat(np.arange((data.count > 0).sum()), data.count[data.count > 0].astype(int))
        wanted = recorded_times(data.lower, data.upper)[data.count > 0][rows]
    matched = {label: np.zeros(0, int) for label in models}
    for label, own in values.items():
        if len(own) != len(wanted) or not np.allclose(np.sort(own), np.sort(wanted), rtol=1e-6, atol=0, equal_nan=True):
            raise InputError(
                f"{quoted(label)} does not observe the same values as {source}, so their scores cannot be compared. "
                "Give every model the same observed values, untransformed, and write any censoring with pm.Censored."
            )
        if data is not None and (data.lower != data.upper).any() and not _may_censor(models[label]):
            raise InputError(
                f"The data are censored, and {quoted(label)} takes every time for a failure. Use pm.Censored."
            )
        matched[label] = rows[np.argsort(wanted, kind="stable")][np.argsort(np.argsort(own, kind="stable"))]
    return matched


def _may_censor(model: PyMCModel) -> bool:
    return any(re.search("Censored|Custom", type(rv.owner.op).__name__) for rv in model.pymc.observed_RVs)
