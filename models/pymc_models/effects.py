"""The random effects of a hierarchical PyMC model: variables whose location or scale is set by other variables.

Each is a location plus a scale times a score, in its own unconstrained coordinate. In the centred form the prior has
those parameters. In the non-centred form the variable is itself a score, which the model multiplies by a factor.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.traversal import ancestors

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.graphs.formula import constant_value
from lifebayes.models.pymc_models.variables import FreeVariable

_NORMAL_LIMIT = 1e-4  # a scale below which a gamma or a beta is normal, and its own formula is lost to rounding
_VIEWS = ("DimShuffle", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "ViewOp", "Identity")
_ONE = pt.constant(np.float64(1))
_REAL = (-math.inf, math.inf)
_POSITIVE = (0.0, math.inf)
_UNIT = (0.0, 1.0)


@dataclass(frozen=True)
class Law:
    """A distribution, as that of a variable's logarithm or logit if it has bounds."""

    bounds: tuple[float, float]
    location: Tensor
    scale: Tensor
    standard: Callable[[Tensor], Tensor] | None = None
    """The score's log density, if it is a location-scale family. If not, it is normal as its scale falls to 0."""


def _standard(distribution: Any) -> Callable[[Tensor], Tensor]:
    return lambda score: pm.logp(distribution.dist(np.float64(0), np.float64(1)), score)


def _student(nu: Tensor) -> Callable[[Tensor], Tensor]:
    log_constant = pt.gammaln((nu + 1) / 2) - pt.gammaln(nu / 2) - pt.log(nu * np.pi) / 2
    return lambda score: log_constant - (nu + 1) / 2 * pt.log1p(score**2 / nu)


def _spread(shape: Tensor) -> Tensor:
    """About the variance of the log of a gamma variable."""
    return 1 / shape + 1 / shape**2


def _truncated_normal(mu: Tensor, sigma: Tensor, *_: Tensor) -> Law:
    """Above 0. These are the mode and the width of its logarithm."""
    larger = (abs(mu) + pt.sqrt(mu**2 + 4 * sigma**2)) / 2
    mode = pt.switch(mu > 0, larger, sigma**2 / larger)
    return Law(_POSITIVE, pt.log(mode), sigma / pt.sqrt(mode**2 + sigma**2))


# By the name of PyMC's operation, from its parameters.
_LAWS: dict[str, Callable[..., Law]] = {
    "Normal": lambda mu, sigma: Law(_REAL, mu, sigma, _standard(pm.Normal)),
    "Laplace": lambda mu, b: Law(_REAL, mu, b, _standard(pm.Laplace)),
    "Cauchy": lambda alpha, beta: Law(_REAL, alpha, beta, _standard(pm.Cauchy)),
    "Logistic": lambda mu, s: Law(_REAL, mu, s, _standard(pm.Logistic)),
    "Gumbel": lambda mu, beta: Law(_REAL, mu, beta, _standard(pm.Gumbel)),
    "StudentT": lambda nu, mu, sigma: Law(_REAL, mu, sigma, _student(nu)),
    "LogNormal": lambda mu, sigma: Law(_POSITIVE, mu, sigma, _standard(pm.Normal)),
    "WeibullBeta": lambda shape, scale: Law(_POSITIVE, pt.log(scale), 1 / shape, lambda score: score - pt.exp(score)),
    "Gamma": lambda shape, scale: Law(_POSITIVE, pt.log(shape * scale), pt.sqrt(_spread(shape))),
    "InvGamma": lambda shape, scale: Law(_POSITIVE, pt.log(scale / shape), pt.sqrt(_spread(shape))),
    "Beta": lambda a, b: Law(_UNIT, pt.log(a / b), pt.sqrt(_spread(a) + _spread(b))),
    "TruncatedNormal": _truncated_normal,
}


def law_of(op: Any, inputs: Sequence[Tensor]) -> Law | None:
    """From a random variable's operation and its inputs, of which the parameters follow the generator and the size."""
    build = _LAWS.get(type(op).__name__.removesuffix("RV"))
    return build and build(*(each.astype("float64") for each in inputs[2:]))


@dataclass(frozen=True)
class EffectVariable:
    """One variable. Its graphs are functions of the model's other free variables."""

    rv: Tensor
    law: Law
    factor: Tensor
    """By which the model multiplies it: 1 in the centred form."""
    is_centred: bool

    def log_density(self, score: Tensor, value: Tensor, stated: Tensor) -> Tensor:
        """Of the scores, given the variable's `value` there and its `stated` log density."""
        law = self.law
        if law.standard:
            return pt.switch(law.scale > 0, law.standard(score), -np.inf)
        log_slope = pt.log(law.scale) + pt.log(value) + (pt.log1p(-value) if law.bounds == _UNIT else 0.0)
        return pt.switch(law.scale < _NORMAL_LIMIT, _standard(pm.Normal)(score), stated + log_slope)


def _operation(x: Tensor) -> str:
    return type(getattr(x.owner.op, "scalar_op", x.owner.op)).__name__ if x.owner else ""


def _parents(graph: Tensor, free: Collection[Tensor]) -> set[Tensor]:
    return set(ancestors([graph], blockers=free)).intersection(free)


def _factor_of(rv: Tensor, nodes: Sequence[Tensor], starts: Mapping[Tensor, Array]) -> Tensor:
    """The product of the positive functions of other variables by which `nodes` multiply it, perhaps after indexing."""
    factor = _ONE
    term = rv
    shape = starts[rv].shape
    while len(uses := [x for x in nodes if x.owner and term in x.owner.inputs and _operation(x) != "Shape"]) == 1:
        others = [x for x in uses[0].owner.inputs if x is not term]
        if _operation(uses[0]) in _VIEWS:
            shape = shape if _operation(uses[0]) in ("ViewOp", "Identity") else ()
        elif _operation(uses[0]) == "Mul" and len(others) == 1 and rv not in _parents(others[0], starts):
            value = np.asarray(constant_value(others[0], starts))
            if not (value > 0).all() or (value.size > 1 and (not shape or value.ndim > len(shape))):
                break
            if value.size > 1 and np.broadcast_shapes(value.shape, shape) != shape:
                break
            factor = factor * (others[0] if value.size > 1 else others[0].sum())
        else:
            break
        term = uses[0]
    return factor


def effects_of(
    model: Any, variables: Mapping[str, FreeVariable], starts: Mapping[Tensor, Array]
) -> list[EffectVariable]:
    """In an order in which each depends only on those before it, and on variables that are no effects."""
    nodes = list(ancestors([*model.basic_RVs, *model.potentials]))
    found = []
    for rv, start in starts.items():
        law = law_of(rv.owner.op, rv.owner.inputs)
        variable = variables[rv.name]
        if not law or variable.is_constrained or any((p.lower, p.upper) != law.bounds for p in variable.elements):
            continue
        is_group = start.size > 1
        factor = _factor_of(rv, nodes, starts) if is_group and law.bounds == _REAL else _ONE
        is_centred = not _parents(factor, starts)
        if _parents(law.scale * factor, starts) or (is_group and _parents(law.location, starts)):
            found.append(EffectVariable(rv, law, _ONE if is_centred else factor, is_centred))
    later = [{each.rv for each in found[k:]} for k in range(len(found))]
    return [each for each, rest in zip(found, later, strict=True) if not _parents(each.factor, starts) & rest]
