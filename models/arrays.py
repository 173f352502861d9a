"""Array types and shapes, and the one place where floating-point warnings are switched off."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any  # a PyTensor variable
Numeric: TypeAlias = Any  # a float, an array or a `LogArray` array
Values: TypeAlias = Mapping[str, Numeric]

P = ParamSpec("P")
T = TypeVar("T")

_MOST_OPERANDS = 64  # of `np.broadcast`, which is the quicker way to a shape


def broadcast_shape(arrays: Sequence[Numeric]) -> tuple[int, ...]:
    if len(arrays) > _MOST_OPERANDS:
        return np.broadcast_shapes(*map(np.shape, arrays))
    return np.broadcast(*arrays).shape


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """For code that goes far into the tails on purpose, and checks for infinities and NaN itself."""
    # The default of `call` is a marker that does not survive pickling.
    return np.errstate(all="ignore", call=None)(function)  # type: ignore[arg-type]
