"""A posterior's density and quantities, each as one kernel from unconstrained coordinates to the result.

Each is NaN where it gives up, and the whole is None where some step has no form in a kernel.
"""

import functools
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.inference.life.sums.row_sums import RowSum
from lifebayes.inference.space import Columns, Space
from lifebayes.models.arrays import Array, Numeric, Values
from lifebayes.models.bound import BoundModel
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.kernels.lanes import WIDTH
from lifebayes.models.kernels.program import LARGE, Kernel, trace
from lifebayes.models.quantities.quantity import Quantity


@functools.lru_cache(maxsize=256)
def _programs_of(*statement: Any) -> dict[Any, Kernel | None]:
    """A store that all problems with the same statement share, whatever their data."""
    return {}


class Kernels:
    def __init__(
        self,
        model: BoundModel,
        space: Space,
        settings: Mapping[str, Array],
        sums: Sequence[RowSum] | None,
        prior_factors: Callable[[Values], Sequence[Numeric]],
    ) -> None:
        """`sums` is None if the likelihood is no plain sum over rows."""
        self.model = model
        self.space = space
        self.settings = settings
        self.sums = sums
        self._prior_factors = prior_factors

    @functools.cached_property
    def _programs(self) -> dict[Any, Kernel | None]:
        model = self.model
        space = self.space
        unknowns = space, space.is_shared, *model.fixed.items(), *self.settings, model.unknowns.definitions or None
        forms = tuple(each.form for each in self.sums or ())
        return _programs_of(*unknowns, *model.priors.values(), model.hyper, model.labelling, forms)

    def __getstate__(self) -> dict[str, Any]:
        """The store has other problems' quantities too, which are no part of a copy."""
        return {name: x for name, x in vars(self).items() if name not in ("_programs", "_density")}

    def _program(self, key: Any, function: Callable[[Callable[[Values], Values], Columns], Numeric]) -> Kernel | None:
        """`function` takes the map from the unknowns to all that a formula may read, and the coordinates."""

        def whole(*inputs: Numeric) -> Numeric:
            settings = dict(zip(self.settings, inputs, strict=False))
            return function(lambda values: self.model.parameters({**settings, **values}), inputs[len(settings) :])

        if key not in self._programs:
            self._programs[key] = trace(whole, len(self.settings) + len(self.space)) if self.space.is_shared else None
        return self._programs[key]

    def _settings(self, index: Array, dimensions: int) -> list[Array]:
        return [each[index].reshape(-1, *[1] * (dimensions - 1)) for each in self.settings.values()]

    @functools.cached_property
    def _density(self) -> Kernel | None:
        def log_posterior(given: Values) -> Numeric:
            sums = (each.traced(given, table) for table, each in enumerate(self.sums or ()))
            return sum((*self._prior_factors(given), *sums))

        def log_density(given: Callable[[Values], Values], columns: Columns) -> Numeric:
            found = self.space.in_floats(lambda values: log_posterior(given(values)), columns)
            return found + self.space.log_jacobian(columns)

        return None if self.sums is None else self._program(None, log_density)

    def log_density(self, columns: Columns, index: Array) -> Array | None:
        inputs = *self._settings(index, np.ndim(columns[0])), *columns
        return self._density(inputs, [each.table for each in self.sums or ()], index)[0] if self._density else None

    def along_lines(self, outer: Columns, index: Array) -> Callable[[Array], Array] | None:
        if not self._density:
            return None
        rest = self._density.along([*self._settings(index, 3), *outer], [each.table for each in self.sums or ()], index)

        def density(inner: Array) -> Array:
            if inner.shape[2] >= WIDTH or inner[..., 0].size < LARGE:
                return rest([inner])[0]
            # A few places would leave most of a kernel's lanes idle, so many lines take them one at a time.
            by_place = [rest([each[..., None]])[0][..., 0] for each in inner.transpose(2, 0, 1)]
            return np.array(by_place).transpose(1, 2, 0)

        return density

    def result(self, quantity: Quantity, uses: Collection[str], columns: Columns, index: Array) -> Array | None:
        """None also for a few points, which are not worth compiling for."""
        used = [u if name in uses else 0.0 for name, u in zip(self.space.names, columns, strict=True)]
        if max(map(np.size, used)) < LARGE or not isinstance(quantity.formula, Formula):
            return None

        def result(given: Callable[[Values], Values], columns: Columns) -> Numeric:
            return self.space.in_floats(lambda x: quantity.formula(given(x)), columns, uses, quantity.is_finite)

        program = self._program(quantity, result)
        return program([*self._settings(index, np.ndim(columns[0])), *used])[0] if program else None
