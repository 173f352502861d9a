"""Random effects in units of their spread given the other parameters and the data.

A centred effect makes a funnel, whose density has no mode. A non-centred one that the data pin down makes a thin, bent
ridge. Here the data's word on each effect is taken as one normal observation of it, which with its prior gives a mean
and a standard deviation. The unknown is the effect's distance from that mean, in those deviations: a partial
non-centring, as in Papaspiliopoulos, Roberts and Sköld (2007). For a normal model it is independent of the spread.

This is an exact change of variables, whatever the observations are. Good ones only make the posterior easier.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Numeric, Values
from lifebayes.models.pymc_models.model import EffectFormulas, score_name


def standardised_name(name: str) -> str:
    return f"standardised {name}"


def seen_name(name: str) -> str:
    """For the effect as the data see it: in its unconstrained coordinate, times any factor."""
    return f"seen {name}"


@dataclass(frozen=True)
class Observation:
    """What the data say of one effect as they see it. By default, nothing."""

    intercept: float = 0.0
    slopes: Mapping[str, float] = field(default_factory=dict)
    """Of its value in other parameters and earlier effects, which may stand in for it, as a common mean does."""
    sharpness: float = 0.0
    """The inverse of its standard error, where the parameters in `powers` are 1."""
    powers: Mapping[str, float] = field(default_factory=dict)
    """To which those are raised in that inverse, as -1 for the standard deviation of normal errors."""

    def at(self, known: Values) -> tuple[Numeric, Numeric]:
        """Its value, and the inverse of its standard error."""
        value = self.intercept
        sharpness = self.sharpness
        for name, slope in self.slopes.items():
            value = value + slope * known[name]
        for name, power in self.powers.items():
            sharpness = sharpness * known[name] ** power
        return value, sharpness


def score_given(location: Numeric, scale: Numeric, value: Numeric, sharpness: Numeric) -> tuple[Numeric, Numeric]:
    """The mean and standard deviation of an effect's score under its prior, given an observation of the effect."""
    ratio = scale * sharpness
    variance = 1 / (1 + ratio * ratio)
    return variance * ratio * (value - location) * sharpness, variance**0.5


class Standardisation:
    """From the standardised unknowns to those that the model states."""

    def __init__(self, effects: Sequence[EffectFormulas]) -> None:
        self.effects = effects
        self.observations = {name: Observation() for each in effects for name in each.elements}

    def behind(self, names: Collection[str]) -> set[str]:
        """These stated unknowns, and all others that it takes to find them."""
        needed = set(names)
        for effects in reversed(self.effects):
            for name in needed.intersection(effects.elements):
                observation = self.observations[name]
                needed.update(effects.uses, observation.powers)
                needed.update(each.removeprefix(seen_name("")) for each in observation.slopes)
        return needed

    def __call__(self, values: Values) -> tuple[dict[str, Numeric], Numeric]:
        """`values`, with each effect that is among them as stated, seen and scored; and the scores' log Jacobian."""
        known = dict(values)
        log_jacobian = 0.0
        for effects in self.effects:
            wanted = [(k, name) for k, name in enumerate(effects.elements) if standardised_name(name) in values]
            parameters = effects.parameters(known) if wanted else None
            for k, name in wanted:
                assert parameters
                location, scale, factor = parameters(k)
                observed = self.observations[name].at(known)
                mean, deviation = score_given(factor * location, factor * scale, *observed)
                score = mean + deviation * values[standardised_name(name)]
                coordinate = location + scale * score
                known[name] = Axis(name, *effects.bounds).value(coordinate)
                known[seen_name(name)] = factor * coordinate
                known[score_name(name)] = score
                log_jacobian = log_jacobian + np.log(deviation)
        return known, log_jacobian
