"""What a sampler runs: a PyMC model, where its chains start, and how its draws are read and handed to ArviZ."""

import abc
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.models.arrays import Array
from lifebayes.models.arviz_groups import Groups


class Program(abc.ABC):
    rows: int

    @abc.abstractmethod
    def pymc(self) -> Any: ...

    @abc.abstractmethod
    def compiled(self, progress: bool) -> tuple[Any, list[str]]:
        """By nutpie, with the names of the free variables in its order."""

    @abc.abstractmethod
    def start(self, point: Array, generator: np.random.Generator) -> dict[str, Array]:
        """Each free variable in PyMC's unconstrained coordinates, from a point in the problem's."""

    @abc.abstractmethod
    def draws(self, posterior: xr.Dataset) -> dict[str, Array]:
        """Each scalar's (chain, draw) values, from ArviZ's group."""

    @abc.abstractmethod
    def posterior(self, draws: Mapping[str, Array], generator: np.random.Generator) -> xr.Dataset:
        """ArviZ's group, from (chain, draw) values of the problem's scalars.

        It has every free variable of the PyMC model in its own shape, since PyMC draws any other from its prior.
        """

    @abc.abstractmethod
    def data_groups(self) -> Groups:
        """ArviZ's `observed_data` and `constant_data`."""
