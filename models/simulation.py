"""Random parameters from a model's priors, and random tests from parameters."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs import Design, Lifetimes
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.formula import INTERPRETED
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import SHAPE_SPREAD, DefaultScalePrior
from lifebayes.models.priors.on_quantile import QuantilePrior
from lifebayes.models.priors.prior import Prior


def lifetimes_of(family: Family, truth: Values) -> Lifetimes:
    """`truth` holds each parameter as one number, or as a float or `LogArray` vector with one for each replicate."""

    @quietly
    def lifetimes(hazard: Array) -> Array:
        times = np.exp(family.at_each("log_time_at", -hazard, truth))
        return np.round(times) if family.discrete else times

    return lifetimes


def simulate_tests(
    design: Design, family: Family, truth: Values, generator: np.random.Generator, replicates: int
) -> Batch:
    """`truth` is as for `lifetimes_of`."""
    lifetimes = lifetimes_of(family, truth)
    if not family.discrete:
        return design.simulate(lifetimes, generator, replicates)
    if not design.allows_ties:
        raise InputError(
            f"{design.name} takes the failures one at a time, but discrete lifetimes are often tied. "
            "Use a complete, Type I, Type II, hybrid, random or inspection design."
        )
    batch = design.simulate(lifetimes, generator, replicates)
    # A survivor at 0 would count as never watched, but these outlived that period.
    return batch.changed(lower=np.where((batch.lower == 0) & np.isinf(batch.upper), 0.5, batch.lower))


def representable(batch: Batch, family: Family) -> Array:
    """Whether a simulated test's times all fit in floating point, as those of an extreme shape may not."""
    return np.asarray(
        (np.isfinite(batch.lower) & ((batch.upper > 0) | family.discrete)).all(axis=1) & batch.upper.any(axis=1)
    )


def drawable(model: Model) -> Model:
    """The model with priors that are fixed before any data are seen, as they must be for draws to come from them."""
    for prior in model.priors.values():
        if not prior.proper:
            why = "is improper"
        elif isinstance(prior, DefaultScalePrior):
            why = "is a default, which needs data"
        elif not prior.normalised:
            why = "does not set a scale"
        else:
            continue
        raise InputError(
            f"The prior of '{prior.subject({})}' {why}, so nothing can be drawn from it. "
            f"Give '{prior.parameter.name}' a proper prior."
        )
    return model.with_revision(1)


def draw_parameters(model: Model, generator: np.random.Generator, replicates: int) -> dict[str, Array]:
    """All the family's parameters; the free ones from their priors, by way of any hyperpriors."""
    drawn = {name: np.full(replicates, value) for name, value in (*drawable(model).fixed.items(), (SHAPE_SPREAD, 0.0))}

    def draw(prior: Prior) -> Array:
        dist = prior.dist({need: pt.constant(drawn[need]) for need in prior.needs})
        return pm.draw(change_dist_size(dist, (replicates,)), random_seed=generator, mode=INTERPRETED)

    on_quantiles = [prior for prior in model.priors.values() if isinstance(prior, QuantilePrior)]
    for name, prior in (*model.hyperpriors.items(), *model.priors.items()):
        if prior not in on_quantiles:
            drawn[name] = draw(prior)
    for each in on_quantiles:
        drawn[each.parameter.name] = each.solve(draw(each.life), drawn)
    if model.labelling:
        drawn = model.labelling.relabelled(drawn, generator)
    return {name: model.parameters(drawn)[name] for name in model.family.names}
