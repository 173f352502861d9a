"""The models of life data whose posteriors have a closed form."""

from dataclasses import replace

import numpy as np

from lifebayes.inference.conjugate import GammaTarget, NotConjugate
from lifebayes.inference.life.problem import Problem
from lifebayes.models.arrays import Values, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import INSTANT, LATE
from lifebayes.models.data.life_data import EXACT, RIGHT
from lifebayes.models.families.family import Conjugacy


def conjugate_prior(model: BoundModel, given: Values) -> tuple[Conjugacy, GammaTarget]:
    """The likelihood's form, and the prior of r. `given` holds any hyperparameters."""
    form = model.family.conjugacy(model.fixed)
    if model.structure or not model.process.keeps_its_age:
        raise NotConjugate("Closed forms are built in only for one sample.")
    if form is None or model.free != (form.parameter,):
        raise NotConjugate(f"The {model.family.name} model with {', '.join(model.free)} free has no closed form.")
    kernel = model.priors[form.parameter].kernel(given)
    if kernel is None or np.any(kernel[1 if form.inverse else 2]):
        conjugate = "an inverse-gamma" if form.inverse else "a gamma"
        plain = " with no hyperprior" if model.hyper == "hierarchical" else ""
        raise NotConjugate(f"There is a closed form only for {conjugate} prior on {form.parameter}{plain}.")
    sign = -1 if form.inverse else 1
    shape, rate = np.broadcast_arrays(*np.atleast_1d(sign * kernel[0], kernel[2 if form.inverse else 1]))
    return form, GammaTarget(form.parameter, model.fixed, shape, rate, sign)


@quietly
def conjugate_update(problem: Problem) -> GammaTarget:
    (form, prior) = conjugate_prior(problem.model, problem.settings)
    batch = problem.batch
    allowed = {(EXACT, 0)} | (
        {(EXACT, LATE), (EXACT, LATE | INSTANT), (RIGHT, 0), (RIGHT, LATE)} if form.shape == 1 else set()
    )
    if not {(rows.kind, rows.window) for rows in batch.groups} <= allowed:
        raise NotConjugate("With this kind of censoring or truncation there is no closed form.")
    exposure = form.statistic(batch.lower) - form.statistic(batch.entry)
    total = np.where(batch.count > 0, batch.count * exposure, 0.0).sum(axis=1)
    if not np.isfinite(total).all():
        raise NotConjugate("The closed form overflows in this unit of time.")
    return replace(prior, shape=prior.shape + form.shape * batch.failures, rate=prior.rate + total)
