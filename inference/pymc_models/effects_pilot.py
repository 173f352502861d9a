"""Measuring what the data say of each random effect, near the middle of the posterior."""

from dataclasses import replace
from typing import Protocol

import numpy as np

from lifebayes.inference.numerics.newton import ROUGH_STEP, ROUGH_TOLERANCE, Peak, ascend, differenced
from lifebayes.inference.pymc_models.standardised_effects import (
    Observation,
    Standardisation,
    seen_name,
    standardised_name,
)
from lifebayes.inference.space import Space
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.pymc_models.model import EffectFormulas

_ROUNDS = 4  # one would do for a normal model
_ITERATIONS = 40
_UNINFORMED = 1e-9  # the data's precision over the prior's, below which it is rounding
_SLIGHT = 0.01  # a move of an observation, in standard errors, that is not worth following
_STRAIGHT = 0.02  # the share by which two slopes may differ, for an observation to be linear in a bounded parameter
# The powers of a scale or a shape in the inverse standard error, and of a variance or a precision; and how nearly each
# must hold. A parameter that levels off, such as a negative binomial's, can pass for the second kind.
_POWERS = {-1.0: 0.15, 1.0: 0.15, -0.5: 0.01, 0.5: 0.01}
_FIRST = np.zeros(1, int)


class Standardised(Protocol):
    space: Space
    standardisation: Standardisation

    def log_density(self, points: Array, index: Array) -> Array: ...

    def log_posterior(self, values: Values, index: Array) -> Numeric: ...


@quietly
def fit_observations(target: Standardised, start: Array) -> Array:
    """Set the target's observations. Returns a point near its mode."""
    names = target.space.names
    point = start.copy()
    is_effect = np.isin(names, [standardised_name(name) for name in target.standardisation.observations])
    steps = np.ones(len(point))
    for _ in range(_ROUNDS):
        point, steps[is_effect] = _climb_along(target, point, is_effect)
        for effects in reversed(target.standardisation.effects):  # what an earlier one sees depends on the later
            measured = _Measurement(target, effects, point, steps)
            target.standardisation.observations |= measured.observations()
            point[measured.axes] = 0.0
            steps[measured.axes] = 1.0
        point, steps[~is_effect] = _climb_along(target, point, ~is_effect)
    return point


def _climb_along(target: Standardised, point: Array, moving: Array) -> tuple[Array, Array]:
    """The highest point with the other axes held, and the standard deviations of those that move."""
    directions = np.eye(len(point))[moving]

    def height(moves: Array, _: Array) -> Array:
        return target.log_density((point + moves @ directions).reshape(1, -1, len(point)), _FIRST)

    still = np.zeros((1, len(directions)))
    slopes = differenced(height, ROUGH_STEP)
    found: Peak = ascend(height, still, 0.1 * np.eye(len(directions)), slopes, ROUGH_TOLERANCE, _ITERATIONS, True)
    deviations = np.linalg.norm(found.cov_root[0], axis=1)
    return point + found.point[0] @ directions, deviations if found.settled[0] else np.minimum(deviations, 1.0)


class _Measurement:
    """One variable's observations at a point, and with each other parameter or earlier effect moved up and down."""

    def __init__(self, target: Standardised, effects: EffectFormulas, point: Array, steps: Array) -> None:
        self.target = target
        self.effects = effects
        space = target.space
        every = target.standardisation.effects
        earlier = [name for each in every[: every.index(effects)] for name in each.elements]
        self.axes = [space.names.index(standardised_name(name)) for name in effects.elements]
        plain = set(space.names).difference(map(standardised_name, target.standardisation.observations))
        self.others = {axis.name: k for k, axis in enumerate(space.axes) if axis.name in plain}
        self.others |= {seen_name(name): space.names.index(standardised_name(name)) for name in earlier}
        moved = list(self.others.values())
        self.is_bounded = np.array([np.isfinite([space.axes[k].low, space.axes[k].high]).any() for k in moved], bool)
        self.is_positive = np.array([space.axes[k].is_log for k in moved], bool)
        moves = np.eye(len(point))[moved] * np.where(self.is_bounded, 1.0, steps[moved])[:, None]
        bases = point + np.vstack([0 * point, moves, -moves])
        known = target.standardisation(space.values(bases))[0]
        self.features = np.array([known[name] for name in self.others]).reshape(-1, len(bases)).T
        """(base, other)."""
        self.value, self.sharpness = self._observed(bases, steps)
        """(base, effect)."""

    def _observed(self, bases: Array, steps: Array) -> tuple[Array, Array]:
        """By a parabola through the log density less the effects' own prior, along each of their axes."""
        moves = (np.eye(len(steps)) * steps)[self.axes]
        values = self.target.space.values(bases[:, None, None] + np.array([-1, 0, 1])[:, None] * moves[:, None])
        known = self.target.standardisation(values)[0]
        behind, here, ahead = np.moveaxis(
            self.target.log_posterior(values, _FIRST) - self.effects.log_density(known), -1, 0
        )
        seen = np.stack([known[seen_name(name)][:, k] for k, name in enumerate(self.effects.elements)], axis=1)
        stride = seen[..., 2] - seen[..., 1]
        bend = 2 * here - ahead - behind
        is_informed = (bend > _UNINFORMED * (1 + 1e-4 * np.abs(here))) & np.isfinite(bend) & (stride != 0)
        value = seen[..., 1] + stride * (ahead - behind) / (2 * bend)
        return np.where(is_informed, value, np.nan), np.where(is_informed, np.sqrt(bend) / np.abs(stride), np.nan)

    def _changes(self, x: Array) -> list[Array]:
        """(other, ...): from the move down to the point, and from there to the move up."""
        up, down = np.split(x[1:], 2)
        return [x[0] - down, up - x[0]]

    def _powers(self) -> Array:
        """(other, effect)."""
        below, above = self._changes(np.log(self.sharpness))
        powers = np.zeros(below.shape)
        for power, slack in _POWERS.items():
            misses = np.nan_to_num(np.abs((below + above) / 2 - power), nan=np.inf)
            holds = self.is_positive & (np.median(misses, axis=1) < slack)
            powers[holds[:, None] & (misses < 0.5)] = power
        return powers

    def _slopes(self) -> Array:
        """(other, effect). Moving a parameter moves the earlier effects too, so they are solved for together."""
        rises = self._changes(self.value)
        runs = self._changes(self.features)
        below, above = (rise / np.diagonal(run)[:, None] for rise, run in zip(rises, runs, strict=True))
        is_straight = np.abs(above - below) < _STRAIGHT * np.abs(above)
        used = ~self.is_bounded | (is_straight.mean(axis=1) > 0.5)
        run = np.add(*runs)[used][:, used]
        rise = np.nan_to_num(np.add(*rises)[used])
        slopes = np.zeros(below.shape)
        sizes = np.diagonal(run)
        if used.any() and np.isfinite(run).all() and sizes.all():
            moves = np.linalg.lstsq(run / sizes, rise, rcond=1e-8)[0]
            slopes[used] = np.where(np.abs(moves) * self.sharpness[0] > _SLIGHT, moves, 0.0) / sizes[:, None]
        return slopes

    def observations(self) -> dict[str, Observation]:
        found = {}
        here = dict(zip(self.others, self.features[0], strict=True))
        columns = zip(
            self.effects.elements, self.value[0], self.sharpness[0], self._slopes().T, self._powers().T, strict=True
        )
        for name, value, sharpness, *coefficients in columns:
            slopes, powers = ({key: x for key, x in zip(here, each, strict=True) if x} for each in coefficients)
            shape = Observation(0.0, slopes, 1.0, powers)
            offset, factor = shape.at(here)
            fitted = replace(shape, intercept=value - offset, sharpness=sharpness / factor)
            found[name] = fitted if np.isfinite(fitted.intercept + fitted.sharpness) else Observation()
        return found
