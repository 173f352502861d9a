"""Special functions of our own as PyTensor operations, which Numba can compile for a sampler.

The derivative in a shape is a central difference. That is enough for NUTS, which stays exact with any gradient;
`differentiate` refuses it, so that Lindley's method gets checked differences.
"""

import functools
import hashlib
import inspect
import pkgutil
from collections.abc import Callable
from typing import Any

import pytensor.scalar as ps

from lifebayes.models.kernels.llvm import can_compile


class SpecialFunction(ps.ScalarOp):
    """A function of some positive shapes, and then of one argument."""

    nfunc_spec: tuple[str, int, int]
    """Names the same function for float and `LogArray` arrays."""
    slope: Callable[..., Any]
    """Of the inputs: the derivative in the argument."""

    def output_types(self, types: Any) -> list[Any]:
        return [ps.float64]

    def impl(self, *inputs: float) -> float:
        return float(pkgutil.resolve_name(self.nfunc_spec[0])(*inputs))

    def for_numba(self, compile: Callable[[Any], Any]) -> Callable[..., float]:
        """The function of single numbers. It may call what it has passed through `compile`, but not SciPy."""
        raise NotImplementedError

    def pullback(self, inputs: Any, outputs: Any, gradients: Any) -> list[Any]:
        def in_shape(k: int) -> Any:
            step = 1e-5 * inputs[k] / ps.sqrt(1 + inputs[k])
            above, below = (self(*inputs[:k], x, *inputs[k + 1 :]) for x in (inputs[k] + step, inputs[k] - step))
            return (above - below) / (2 * step)

        return [gradients[0] * each for each in (*map(in_shape, range(len(inputs) - 1)), self.slope(*inputs))]

    if not hasattr(ps.ScalarOp, "pullback"):  # PyTensor 2's name for it
        L_op = pullback


@functools.cache
def teach_numba() -> None:
    """Make these operations known to PyTensor's Numba backend, which is slow to import and only samplers need."""
    if not can_compile():  # Numba cannot even be imported
        return
    import numba
    from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_and_cache_key

    compile = functools.cache(numba.njit(error_model="numpy"))

    @register_funcify_and_cache_key(SpecialFunction)
    def funcify(op: SpecialFunction, **_: Any) -> Any:
        source = inspect.getsource(inspect.getmodule(op) or op.for_numba)
        return numba_njit(op.for_numba(compile)), hashlib.sha256(f"{op.nfunc_spec}{source}".encode()).hexdigest()
