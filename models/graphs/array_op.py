"""A NumPy function as a PyTensor operation that has no derivative."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from lifebayes.models.arrays import Numeric, Tensor


class ArrayOp(Op):
    __props__ = ("function",)

    def __init__(self, function: Callable[..., Numeric]) -> None:
        """`function` works element by element on float or `LogArray` arrays that broadcast."""
        self.function = function

    def make_node(self, *inputs: Tensor) -> Any:
        tensors = [pt.as_tensor_variable(each).astype("float64") for each in inputs]
        return Apply(self, tensors, [sum(tensors[1:], tensors[0]).type()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.asarray(self.function(*inputs), dtype=float)
