"""Rough values of a model's unknowns, from which the searches for a maximum start."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.space import Axis, Space
from lifebayes.models.arrays import Array, Values
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.structure.unknowns.first_look import starting_values

_THRESHOLDS = (-2.0, 0.0, 1.5, 3.0, 5.0)  # logits of their shares of the first failure time
_AMONG_FAILURES = ((0, 1), (0.5, 0.3), (-0.5, 1), (0, 0.1), (1, 2))  # (centre, spread), in the log failures' spread


@dataclass(frozen=True)
class FirstGuesses:
    model: BoundModel
    space: Space
    """Of the parameters, with each threshold cut off at the first failure."""

    def given(self, batch: Batch) -> Sequence[Values]:
        return starting_values(self.model.unknowns, self.model.process.first_look(batch), self._guesses)

    def _guesses(self, family: Family, batch: Batch) -> Sequence[Values]:
        if own := self.model.process.guesses(family, batch):
            return own
        centre, spread = batch.log_moments()
        if (start := family.start) is None:
            return self._lattice([p for p in family.parameters if p.name not in self.model.fixed], centre, spread)
        guesses = [start(centre, s) for s in (spread, np.maximum(spread, 1.0), np.maximum(spread, np.abs(centre) / 50))]
        if family.geometry.hidden_parts:  # a part may lie anywhere among the failures, and come first or second
            centre, spread = batch.of_failures().log_moments()
            among = [start(centre + shift * spread, stretch * spread) for shift, stretch in _AMONG_FAILURES]
            guesses += among + [swap(guess) for swap in family.geometry.swaps for guess in among[:2]]
        if (name := str(family.onset)) in self.model.thresholds:  # guesses from the ages beyond a few thresholds
            failures = batch.of_failures()
            axis = self.space.axes[self.space.names.index(name)]
            for onset in (axis.value(np.full((len(batch), 1), place)) for place in _THRESHOLDS):
                past = failures.changed(lower=failures.lower - onset, upper=failures.upper - onset)
                guesses.append({**start(*past.log_moments()), name: onset[:, 0]})
        return guesses

    def _lattice(self, parameters: Sequence[Parameter], centre: Array, spread: Array) -> list[Values]:
        """A few values of each shape, with whatever carries the unit of time at the middle of the data."""
        scales = {p.name: p.default for p in parameters if isinstance(p.default, TimeScale)}
        for name in self.model.thresholds:  # its axis ends at the first failure, and so has no unit
            scales.pop(name, None)
        axes = {p.name: Axis(p.name, p.lower, p.upper) for p in parameters}
        axes |= {axis.name: axis for axis in self.space.axes if axis.name in axes}
        shapes = [name for name in axes if name not in scales]
        levels = [0 * centre + u for u in (0, -1.2, 1.2, -4)]
        points = itertools.product([*levels, -np.log(spread)], repeat=len(shapes))
        guesses: list[Values] = []
        for point in (each for each in points if len(shapes) < 3 or sum(u is not levels[0] for u in each) < 2):
            guess = {**self.model.fixed, **{name: axes[name].value(u) for name, u in zip(shapes, point, strict=True)}}
            guesses.append(
                guess | {name: axes[name].value(each.exponent(guess) * centre) for name, each in scales.items()}
            )
        return guesses
