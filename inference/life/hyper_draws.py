"""Hyperparameters to go with draws of a parameter, where quadrature has integrated them out."""

import numpy as np

from lifebayes.inference.space import Axis, Space
from lifebayes.inference.target import vanishing
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.priors.prior import Prior, prior_formula

_STEPS = 500
# In unconstrained coordinates. Each step takes a size of its own between these, so that nothing needs tuning.
_LEAST_STEP = 0.01
_LARGEST_STEP = 10.0


@quietly
def draw_hyperparameters(prior: Prior, values: Array, generator: np.random.Generator) -> dict[str, Array]:
    """One draw of each of the prior's hyperparameters for each of the parameter's `values`.

    Given the parameter, they do not depend on the data. Each value gets a short Metropolis chain of its own.
    """
    if not (hyperpriors := prior.hyperpriors):
        return {}
    # From the quartiles, since a Student t may have no variance.
    widths = {name: each.law.isf(0.25) - each.law.ppf(0.25) for name, each in hyperpriors.items()}
    space = Space(tuple(Axis(name, *each.support({}), scale=widths[name]) for name, each in hyperpriors.items()))
    terms = [prior_formula(each) for each in (prior, *hyperpriors.values())]

    def log_density(points: Array) -> Array:
        given = {prior.parameter.name: values, **space.values(points)}
        return vanishing(sum(term(given) for term in terms) + space.log_jacobian(points))

    medians = np.array([each.law.median() for each in hyperpriors.values()])
    points = np.tile(space.stack(Axis.coordinate, medians), (*values.shape, 1))
    heights = log_density(points)
    for _ in range(_STEPS):
        sizes = np.exp(generator.uniform(np.log(_LEAST_STEP), np.log(_LARGEST_STEP), points.shape))
        proposed = points + sizes * generator.normal(size=points.shape)
        proposed_heights = log_density(proposed)
        accepted = proposed_heights > heights - generator.exponential(size=heights.shape)
        points[accepted] = proposed[accepted]
        heights[accepted] = proposed_heights[accepted]
    return space.values(points)
