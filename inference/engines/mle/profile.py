"""Likelihood-ratio intervals for any quantity, in a batch.

The log-likelihood is maximised with a spring that pulls the quantity towards some value. Wherever the spring is tied,
that maximum lies on the quantity's profile. So the tie is moved until the profile has fallen far enough.
"""

from collections.abc import Callable

import numpy as np

from lifebayes.inference.numerics.newton import Objective, Peak, ascend, differenced
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Ends, Numbers, Status
from lifebayes.inference.target import Parametric, vanishing
from lifebayes.models.arrays import Array
from lifebayes.models.quantities.quantity import Quantity

_STIFFNESS = 20.0  # of the spring, over the profile's own curvature at the MLE
_STEP = 0.004  # of differences, in standard deviations
_CLIMB_TOLERANCE = 1e-4  # in the same. The profile is then off by its square.
_CLIMB_ITERATIONS = 60
_TOLERANCE = 1e-7  # of the root of the deviance
_LOOSE = 1e-3  # the same, where noise keeps it from that
_MOVES = 60
_GROWTH = 2.0  # the most by which one move multiplies the distance, so that a bent ridge is followed
_ENDLESS = 500.0  # in standard errors: a profile that is still high there is taken never to fall


def _unbounded(quantity: Quantity) -> tuple[Callable[[Array], Array], Callable[[Array], Array]]:
    """From its formula's result to a scale that has no ends, and from that to its value."""
    if quantity.range == (0, 1):
        return lambda result: -np.log(-result), lambda u: np.exp(-np.exp(-u))
    if quantity.range in ((0, np.inf), (-np.inf, np.inf)):
        return lambda result: result, quantity.value
    axis = Axis("", *quantity.range)
    return lambda result: axis.coordinate(quantity.value(result)), axis.value


def profile_interval(
    problem: Parametric, log_likelihood: Objective, peak: Peak, quantity: Quantity, depth: float, status: Numbers
) -> Ends:
    """The ends at which the profile lies `depth` below the peak. It is sought wherever the `status` is defined."""
    to_scale, to_value = _unbounded(quantity)
    owner = np.tile(np.flatnonzero(status.defined), 2)
    side = np.repeat([-1.0, 1.0], len(owner) // 2)

    def scaled(points: Array, k: Array) -> Array:
        found = problem.parameter_space.evaluate(problem.function_of(quantity), points, owner[k])
        return np.broadcast_to(to_scale(found), points.shape[:2])

    every = np.arange(len(owner))
    centre = scaled(peak.point[owner, None], every)[:, 0]
    steps = _STEP * peak.cov_root[owner].mT
    slopes = (scaled(peak.point[owner, None] + steps, every) - scaled(peak.point[owner, None] - steps, every)) / (
        2 * _STEP
    )
    error = np.linalg.norm(slopes, axis=1)
    distance, miss = _outwards(
        lambda points, k: log_likelihood(points, owner[k]),
        lambda points, k: side[k, None] * (scaled(points, k) - centre[k, None]) / error[k, None],
        peak.point[owner],
        peak.cov_root[owner],
        np.sqrt(2 * depth),
    )
    ends, misses = np.full((2, 2, problem.size), np.nan)
    ends[:, status.defined] = to_value(centre + side * np.where(error > 0, distance * error, 0.0)).reshape(2, -1)
    misses[:, status.defined] = np.where(error == 0, 0.0, miss).reshape(2, -1)
    low, high = (
        status.with_values(end)
        .flag(np.isnan(end), Status.UNDEFINED, "The profile likelihood could not be followed. Ask for a bootstrap.")
        .flag(~(miss < _LOOSE), Status.UNRELIABLE, "The search along the profile likelihood did not settle.")
        .noted(
            np.where(np.isinf(ends).any(axis=0), "The likelihood never falls far enough for one end.", status.reason)
        )
        for end, miss in zip(ends, misses, strict=True)
    )
    return low, high


def _outwards(
    log_likelihood: Objective, offset: Objective, start: Array, cov_root: Array, goal: float
) -> tuple[Array, Array]:
    """Where the root of the deviance is `goal`, as an `offset` from the MLE in standard errors; and by how much it
    misses."""
    size = len(start)
    top = log_likelihood(start[:, None], np.arange(size))[:, 0]
    point = start.copy()
    cov_root = cov_root / np.sqrt(_STIFFNESS)
    tie = np.full(size, goal * (1 + 1 / _STIFFNESS))
    inside, last_tie, last_root, reached = np.zeros((4, size))
    outside, miss = np.full((2, size), np.inf)
    live = np.arange(size)
    for _ in range(_MOVES):
        if not len(live):
            break

        def pulled(points: Array, k: Array, live: Array = live) -> Array:
            stretch = offset(points, live[k]) - tie[live[k], None]
            return vanishing(log_likelihood(points, live[k]) - _STIFFNESS * stretch**2 / 2)

        found = ascend(
            pulled, point[live], cov_root[live], differenced(pulled, _STEP), _CLIMB_TOLERANCE, _CLIMB_ITERATIONS
        )
        point[live] = found.point
        cov_root[live[found.settled]] = found.cov_root[found.settled]
        root = np.sqrt(2 * np.maximum(top[live] - log_likelihood(found.point[:, None], live)[:, 0], 0.0))
        reached[live] = offset(found.point[:, None], live)[:, 0]
        miss[live] = np.abs(root - goal)
        inside[live] = np.where(root < goal, tie[live], inside[live])
        outside[live] = np.where(root < goal, outside[live], tie[live])
        secant = tie[live] + (goal - root) * (tie[live] - last_tie[live]) / (root - last_root[live])
        last_tie[live] = tie[live]
        last_root[live] = root
        furthest = np.minimum(outside[live], _GROWTH * tie[live])
        fallback = np.where(np.isinf(outside[live]), furthest, (inside[live] + outside[live]) / 2)
        tie[live] = np.where((secant > inside[live]) & (secant < furthest), secant, fallback)
        is_endless = (inside[live] > _ENDLESS) & (reached[live] > _ENDLESS / 2)
        reached[live[is_endless]] = np.inf
        miss[live[is_endless]] = 0.0
        live = live[(miss[live] > _TOLERANCE) & (outside[live] - inside[live] > _TOLERANCE)]
    return reached, miss
