"""A user's design: a function that draws lifetimes at the truth, and returns what a test would show of them."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.column_names import column_named
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, quoted, whole_number
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.model import Model
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of
from lifebayes.models.structure.stated.conditions import Condition, Conditions, parse_condition, spell_condition
from lifebayes.models.syntax.user_functions import arguments_of

_MOST_LIVES = 20_000_000  # that one test may draw, counting each call as a hundred more
_PILOTS = 5
_FORM = "Write design(draw, rng), in which draw(n) gives n lifetimes, and return a lifebayes.LifeData."
Lives = Callable[[Array, Condition], Array]
"""From cumulative hazards to ages, at a condition."""


@dataclass(frozen=True)
class OwnDesign:
    name: str
    function: Callable[..., Any]
    units: int = 1
    """In a typical test, once it is `sized`."""

    def run(self, lives: Lives, generator: np.random.Generator) -> LifeData:
        drawn = 0

        def draw(n: int, at: Conditions = None) -> Array:
            nonlocal drawn
            drawn += whole_number("The number of lifetimes to draw", n, 0) + 100
            if drawn > _MOST_LIVES:
                raise InputError("It draws so many lifetimes that it may never end")
            return (
                lives(generator.standard_exponential(n), {} if at is None else parse_condition(at))
                if n
                else np.zeros(0)
            )

        try:
            data = self.function(draw, generator)
        except (Exception, SystemExit) as error:  # the user's own code. To leave the test out would bias the study.
            cause = str(error).rstrip(".") if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"The design {quoted(self.name)} failed ({cause}). It must give data every time."
            ) from error
        if not isinstance(data, LifeData):
            raise InputError(f"The design {quoted(self.name)} returned {quoted(data)}. {_FORM}")
        return data

    @quietly
    def simulate(self, model: BoundModel, truth: Values, generator: np.random.Generator, replicates: int) -> Batch:
        known = {name: np.broadcast_to(to_floats(truth[name]), replicates) for name in model.family.names}
        families: dict[str, Family] = {}

        def lives(replicate: int, hazards: Array, at: Condition) -> Array:
            if (key := spell_condition(at)) not in families:
                families[key] = _life_at(model, at)
            own = {name: x[replicate : replicate + 1] for name, x in known.items()}
            return lifetimes_of(families[key], own)(hazards[None])[0]

        tests = [_coded(model, self.run(functools.partial(lives, k), generator)) for k in range(replicates)]
        return Batch.joined(tests)

    def sized(self, model: BoundModel, truth: Values) -> "OwnDesign":
        """By a few tests, which also bring out any fault before the real work starts."""
        pilots = self.simulate(model, truth, np.random.default_rng(0), _PILOTS)
        return replace(self, units=int(np.median(pilots.count.sum(axis=1))))


def own_design(model: Model, name: str, function: Callable[..., Any]) -> tuple[BoundModel, OwnDesign]:
    """With the model's coefficients, if it has any, as a first test of standard exponential lives sets them."""
    if len(arguments_of(function)) != 2:
        raise InputError(f"The design {quoted(name)} has the wrong arguments. {_FORM}")
    design = OwnDesign(name, function)
    structure = model.statement.structure
    if not structure:
        return model.bind(), design
    if structure.random_columns or structure.causes:
        raise InputError("A design of your own cannot draw random effects or causes. Use a built-in one.")
    return model.bind(design.run(lambda hazards, at: hazards, np.random.default_rng(0))), design


def _life_at(model: BoundModel, at: Condition) -> Family:
    model.placed({}, at or None)  # which refuses a condition where there can be none
    family = model.conditioning.family_at(condition := model.conditioning.checked(at))
    if family.covariates:
        example = spell_condition(dict.fromkeys(model.structure.data_columns, 1) | condition)
        raise InputError(f"Life depends on the model's columns, so write draw(n, at={example!r})")
    return family


def _coded(model: BoundModel, data: LifeData) -> Batch:
    """With the columns of the design matrix, coded as the model's own are."""
    data = model.process.rows(data)
    table = {name: data.covariates[column_named(name, data.covariates)] for name in model.structure.data_columns}
    coded = {column.key: column.values(table) for column in model.regression.columns}
    return Batch.of(data.changed(**coded) if coded else data)
