"""Which other families are worth a full fit, from a quick look at each."""

import math
from collections.abc import Iterable

import numpy as np

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.numerics.modes import find_modes
from lifebayes.models.arrays import quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.model import Model

USUAL = ("weibull", "lognormal", "log-logistic", "gamma", "frechet", "exponential")
STRUCTURES = ("cure(weibull)", "mixture(weibull, weibull)", "series(weibull, weibull)")
_CLEAR = 4.0  # a gain in `merit` that chance would seldom give
_CLOSE = 1.5  # a lead that says nothing


@quietly
def merit(model: BoundModel, data: LifeData) -> float:
    """The log-likelihood less the number of parameters, which estimates the leave-one-out score.

    It is taken at the posterior's mode, since a composite's likelihood may have no bound.
    """
    problem = Problem(model, Batch.of(data))
    sketch = problem.sketch()[0]
    values = sketch.space.values(find_modes(sketch)[0].point[:, None])
    return float(np.nan_to_num(problem.log_likelihood(values, np.zeros(1, int))[0, 0], nan=-math.inf)) - len(model.free)


def promising(names: Iterable[str], data: LifeData, rivals: Iterable[BoundModel]) -> list[str]:
    """The best of those families, and any that are close to it, if their `merit` is clearly above every rival's."""
    if not data.failures:
        return []
    merits = {name: merit(Model(name).bind(), data) for name in names}
    least = max(max(merit(rival, data) for rival in rivals) + _CLEAR, max(merits.values()) - _CLOSE)
    return sorted((name for name in merits if merits[name] > least), key=merits.__getitem__, reverse=True)
