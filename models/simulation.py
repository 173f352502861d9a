"""Random parameters from a model's priors, and random tests from parameters."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.batch import Batch
from lifebayes.models.designs import Lifetimes
from lifebayes.models.errors import InputError
from lifebayes.models.family import Family
from lifebayes.models.formula import INTERPRETED
from lifebayes.models.model import Model
from lifebayes.models.priors import DefaultPrior


def lifetimes_of(family: Family, truth: Values) -> Lifetimes:
    """`truth` holds each parameter as one number, or as a float or `Wide` vector with one for each replicate."""
    return quietly(lambda hazard: np.exp(family.at_each("log_time_at", -hazard, truth)))


def representable(batch: Batch) -> Array:
    """Whether a simulated test's times all fit in floating point, as those of an extreme shape may not."""
    return np.asarray((np.isfinite(batch.lower) & (batch.upper > 0)).all(axis=1))


def check_drawable(model: Model) -> None:
    for name, prior in model.priors.items():
        if not prior.proper or isinstance(prior, DefaultPrior):
            why = "is improper" if not prior.proper else "is a default, which needs data"
            raise InputError(f"The prior of '{name}' {why}, so nothing can be drawn from it. Give it a proper prior.")


def draw_parameters(model: Model, generator: np.random.Generator, replicates: int) -> dict[str, Array]:
    """All the family's parameters; the free ones from their priors, by way of any hyperpriors."""
    check_drawable(model)
    drawn = {name: np.full(replicates, value) for name, value in model.fixed.items()}
    for name, prior in (*model.hyperpriors.items(), *model.priors.items()):
        dist = prior.dist({need: pt.constant(drawn[need]) for need in prior.needs})
        drawn[name] = pm.draw(change_dist_size(dist, (replicates,)), random_seed=generator, mode=INTERPRETED)
    return {name: drawn[name] for name in model.family.names}
