"""Empirical Bayes: the hyperparameters are put where the marginal likelihood is highest.

Each hyperprior only gives the range that is searched.
"""

import itertools
from collections.abc import Mapping
from typing import Self

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.method import Error, Method
from lifebayes.inference.numerics.newton import ascend, best_of, differenced
from lifebayes.inference.settings import Settings
from lifebayes.inference.space import Axis, Space
from lifebayes.inference.status import Ends, Numbers, Status
from lifebayes.inference.target import vanishing
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.errors import InputError
from lifebayes.models.quantities.quantity import Quantity

_SEARCH = Settings(explain=False)
_STEP = 0.005  # of differences, in standard deviations
_TOLERANCE = 3e-3  # in the same. The last step is good to its square.
_ITERATIONS = 40
# These are in unconstrained coordinates, from the hyperprior's median.
_FAR = 30.0  # a hyperparameter there is at the end of its range, to thirteen digits
_FAR_IF_ENDLESS = 13.0  # where the range has no end. Further out, a prior is so narrow that rounding makes peaks.
_NEAR_END = 5.0  # a search that has not settled by then is on its way there
_SCAN = (-20.0, -10.0, -4.0, 0.0, 4.0)  # where it may start


class EmpiricalAnalysis(LifeAnalysis):
    """Its problem has the estimated hyperparameters among its settings."""

    search: Numbers
    """The status of those."""

    @classmethod
    def of(cls, model: BoundModel, batch: Batch, settings: Settings, methods: Mapping[str, Method] | None) -> Self:
        found, status = _maximising(model, batch, methods)
        analysis = cls(Problem(model, batch, found), settings, methods)
        analysis.search = status
        return analysis

    def _blank(self, settings: Settings) -> Analysis:
        other = type(self)(self.problem, settings, self.methods)
        other.search = self.search
        return other

    def _with_search(self, numbers: Numbers) -> Numbers:
        numbers = numbers.after(self.search)
        return numbers.noted(np.where(numbers.reason == "", self.search.reason, numbers.reason))

    def _qualified(self, quantity: Quantity, value: Numbers) -> Numbers:
        return self._with_search(super()._qualified(quantity, value))

    def _qualified_ends(self, quantity: Quantity, low: Numbers, high: Numbers) -> Ends:
        low, high = map(self._with_search, super()._qualified_ends(quantity, low, high))
        return low, high


@quietly
def _maximising(
    model: BoundModel, batch: Batch, methods: Mapping[str, Method] | None
) -> tuple[dict[str, Array], Numbers]:
    hyperpriors = model.hyperpriors
    widths = {name: each.law.isf(0.25) - each.law.ppf(0.25) for name, each in hyperpriors.items()}
    space = Space(tuple(Axis(name, *each.support({}), scale=widths[name]) for name, each in hyperpriors.items()))
    middle = space.stack(Axis.coordinate, np.array([each.law.median() for each in hyperpriors.values()]))
    is_bounded = np.isfinite([(axis.low, axis.high) for axis in space.axes])
    reach = np.where(is_bounded, _FAR, _FAR_IF_ENDLESS)

    def within(points: Array) -> Array:
        return np.clip(points, middle - reach[:, 0], middle + reach[:, 1])

    def log_evidence(points: Array, index: Array) -> Array:
        values = {name: x.ravel() for name, x in space.values(within(points)).items()}
        analysis = LifeAnalysis(Problem(model, batch.take(np.repeat(index, points.shape[1])), values), _SEARCH, methods)
        name = analysis.first(lambda method: method.gives_evidence and method.error is Error.BOUNDED)
        if name is None:
            raise InputError("Empirical Bayes needs quadrature, and so up to three free parameters. Fix some.")
        return vanishing(analysis.engine(name).log_evidence().value.copy()).reshape(points.shape[:2])

    scan = middle + np.array(list(itertools.product(_SCAN, repeat=len(space))))
    start = best_of(log_evidence, np.tile(scan, (len(batch), 1, 1)))
    peak = ascend(
        log_evidence, start, np.eye(len(space)), differenced(log_evidence, _STEP), _TOLERANCE, _ITERATIONS, True
    )
    travel = within(peak.point) - middle
    has_an_end = np.where(travel > 0, is_bounded[:, 1], is_bounded[:, 0])
    is_far = (np.abs(travel) > _NEAR_END) & ~peak.settled[:, None]
    is_far |= (np.abs(travel) > _FAR_IF_ENDLESS - 2) & ~has_an_end
    found = space.values(within(np.where(is_far & has_an_end, np.copysign(np.inf, travel), peak.point)))

    def limit(replicate: int) -> str:
        return space.limits(np.sign(travel[replicate]) * is_far[replicate])

    def place(replicate: int) -> str:
        words = ", ".join(f"{name} = {x[replicate]:.5g}" for name, x in found.items())
        ended = f", at the end of its range ({limit(replicate)})" if is_far[replicate].any() else ""
        return f"The marginal likelihood is highest at {words}{ended}."

    status = (
        Numbers.of(peak.height)
        .flag(
            (is_far & ~has_an_end).any(axis=1),
            Status.UNDEFINED,
            lambda i: f"The marginal likelihood keeps rising as {limit(i)}. Fix a hyperparameter, or bound its range.",
        )
        .flag(~peak.settled & ~is_far.any(axis=1), Status.UNRELIABLE, "The marginal likelihood has no clear maximum.")
    )
    return found, status.noted(np.array(list(map(place, range(len(batch)))), object))
