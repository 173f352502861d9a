"""What the rest of the code asks of random effects. This base class answers for a model that has none."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array, Tensor, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.effects.group_sums import GroupSum
from lifebayes.models.geometry import REGULAR
from lifebayes.models.graphs.formula import Formula

EFFECTS = "effect"
STANDARDISED = "effect (standardised)"
"""The names of the effects in a PyMC model, and of the same in standard deviations."""
_START = 0.5  # a chain's effects begin within so many standard deviations of 0


class Effects:
    """The random effects of each group: integrated out of the likelihood, or drawn."""

    groups = 0
    """How many have an effect."""
    geometry = REGULAR
    sizes: tuple[int, ...] = ()
    """The number of groups of each effect, if there are several."""
    unintegrable = ""
    """Why only a sampler takes them, if that is so."""

    def __bool__(self) -> bool:
        return self.groups > 0

    def check(self, data: LifeData) -> None:
        """Refuse data that cannot be fitted with them."""

    def integrated(self, batch: Batch, terms: Sequence[Formula], are_own: bool = True) -> GroupSum | None:
        """The likelihood with the effects integrated out. None if it is a plain sum over rows.

        `terms` has a formula for each kind of row. They may be another family's, and not the model's own.
        """
        return None

    def draw(self, truth: Values, generator: np.random.Generator, replicates: int) -> Array | None:
        """(replicate, group), for groups that are new."""
        return None

    def draw_like(self, data: LifeData, truth: Values, generator: np.random.Generator, replicates: int) -> Array | None:
        """The same, for new groups that came into view as those of the data did."""
        return None

    def pymc_data(self, data: LifeData) -> dict[str, Array]:
        """A PyMC model's containers, each with an entry for each row."""
        return {}

    def pymc_labels(self) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
        """The dimensions of their variables in a PyMC model, and the labels of those."""
        return {}, {}

    def add_to_pymc(self, given: Mapping[str, Tensor]) -> dict[str, Tensor]:
        """Add their variables. Returns the covariates by which the family reads them."""
        return {}

    def add_selection_to_pymc(self, given: Mapping[str, Tensor]) -> None:
        """Add whatever the likelihood needs beyond the terms of its rows."""

    def pymc_start(self, generator: np.random.Generator, fitted: Callable[[], Values]) -> dict[str, Array]:
        """Where a chain's effects begin. `fitted` gives the family's inputs for each row, with effects that suit it."""
        return {STANDARDISED: generator.uniform(-_START, _START, self.groups)} if self else {}

    def pymc_draws(self, standardised: Array, parameters: Values) -> dict[str, Array]:
        """Their variables, from (chain, draw, group) effects and the (chain, draw) parameters that go with those."""
        return {}

    def from_pymc_draws(self, posterior: Any) -> Array | None:
        """(draw, group), from ArviZ's group."""
        return posterior[STANDARDISED].values.reshape(-1, self.groups) if self else None
