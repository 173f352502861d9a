"""Exact identities that shorten a PyMC model's graph, most of all a censored regression's.

PyMC leaves these to PyTensor's rewriting, which takes longer than a whole fit does here.
"""

import functools
from collections.abc import Collection

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors, toposort

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.graphs.formula import constant_value


def _operation(x: Tensor) -> tuple[str, list[Tensor]]:
    """The name of what made it, and that operation's operands."""
    return (
        ("", []) if x.owner is None else (type(getattr(x.owner.op, "scalar_op", x.owner.op)).__name__, x.owner.inputs)
    )


class _Shortcuts:
    def __init__(self, inputs: Collection[Tensor]) -> None:
        self.inputs = set(inputs)

    def known(self, x: Tensor) -> Array:
        """Its value; NaN if that depends on the inputs."""
        return np.asarray(constant_value(x) if self.inputs.isdisjoint(ancestors([x])) else np.nan, float)

    def logarithm(self, x: Tensor) -> Tensor | None:
        """Of an exponential, or of positive data divided by one."""
        match _operation(x):
            case "Exp", [exponent]:
                return exponent
            case "TrueDiv", [top, bottom] if (log := self.logarithm(bottom)) is not None:
                return pt.log(top.astype("float64")) - log if (self.known(top) > 0).all() else None
        return None

    def complement(self, x: Tensor) -> Tensor | None:
        """log(1 - exp(x)), where x is itself such a complement. That is how pm.Censored gets a survival function."""
        match _operation(x):
            case "Log1mexp", [inner]:
                return inner
            case "Switch", [valid, inner, other] if (found := self.complement(inner)) is not None:
                return pt.switch(valid, found, pt.log1mexp(other))
        return None

    def shorter(self, x: Tensor) -> Tensor | None:
        match _operation(x):
            case "Switch", [condition, first, second]:
                holds = np.abs(self.known(condition))
                return first if (holds > 0).all() else second if (holds == 0).all() else None
            case "Alloc", [filling, *_]:
                return filling
            case "AND", [conditions] if (parts := _operation(conditions))[0] == "MakeVector" and parts[1]:
                return functools.reduce(pt.and_, parts[1])
            case "Log", [inner]:
                return self.logarithm(inner)
            case "Pow", [base, power] if (log := self.logarithm(base)) is not None:
                return pt.exp(power * log)
            case "GT", [left, right] if (log := self.logarithm(left)) is not None:
                return log > -np.inf if (self.known(right) == 0).all() else None
            case "Log1mexp", [inner]:
                return self.complement(inner)
        return None


def shortened(output: Tensor, inputs: Collection[Tensor]) -> Tensor:
    """The same function of `inputs`, with every other value as it is now."""
    shortcuts = _Shortcuts(inputs)
    new: dict[Tensor, Tensor] = {}
    for node in toposort([output]):
        operands = [new.get(each, each) for each in node.inputs]
        changed = any(each in new for each in node.inputs)
        results = node.clone_with_new_inputs(operands, strict=False).outputs if changed else node.outputs
        short = shortcuts.shorter(results[0])
        if short is not None and (short.dtype, short.broadcastable) == (results[0].dtype, results[0].broadcastable):
            new[node.outputs[0]] = short
        elif changed:
            new.update(zip(node.outputs, results, strict=True))
    return new.get(output, output)
