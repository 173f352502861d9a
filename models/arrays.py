"""Names for the array types, and the one place where floating-point warnings are switched off."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Tensor: TypeAlias = Any  # a PyTensor variable
Numeric: TypeAlias = Any  # a float, an array or a `LogArray` array
Values: TypeAlias = Mapping[str, Numeric]

P = ParamSpec("P")
T = TypeVar("T")


def quietly(function: Callable[P, T]) -> Callable[P, T]:
    """For code that goes far into the tails on purpose, and checks for infinities and NaN itself."""

    @functools.wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapped
