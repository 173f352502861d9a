"""The `pm.Model` of a family, priors and data.

The data sit in `pm.Data` containers, so one compiled model can serve any data of the same layout.
"""

import math
import warnings
from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import EXACT, INTERVAL, RIGHT, LifeData, recorded_times, row_kinds
from lifebayes.models.families.family import Family
from lifebayes.models.graphs.scalar_op import teach_numba
from lifebayes.models.likelihood import row_log_likelihood
from lifebayes.models.priors.labelling import Labelling
from lifebayes.models.priors.prior import NamedPrior, Prior

Layout = frozenset[int]
"""The likelihood terms that a model holds: kinds of row, and `_LATE` for conditioning on entry."""
_LATE, _SILENT = 4, -1


class Stated(Protocol):
    """What is needed here of a `Model`."""

    family: Family
    priors: dict[str, Prior]

    @property
    def labelling(self) -> Labelling | None: ...

    def parameters(self, unknowns: Mapping[str, Tensor]) -> dict[str, Tensor]: ...


def layout_of(data: LifeData) -> Layout:
    """Exact and right-censored terms are always there, so that most data sets share one compiled model."""
    groups = Batch.of(data).groups
    return frozenset({EXACT, RIGHT} | {rows.kind for rows in groups} | {_LATE for rows in groups if rows.late})


def data_containers(data: LifeData, given: Mapping[str, float]) -> dict[str, Array]:
    """The contents of the model's `pm.Data` containers, by name. `given` holds the numbers that are not estimated."""
    kinds = row_kinds(data.lower, data.upper)
    silent = (data.count == 0) | ((kinds == RIGHT) & (data.lower == data.entry))
    return {
        "recorded": recorded_times(data.lower, data.upper),
        "lower": data.lower,
        "entry": data.entry,
        "count": data.count,
        "kind": np.where(silent, _SILENT, kinds).astype(float),
        **{name: np.asarray(value) for name, value in given.items()},
    }


def _transform(low: float, high: float) -> Any:
    if (low, high) == (0, math.inf):
        return transforms.log
    ends = [np.float64(end) if math.isfinite(end) else None for end in (low, high)]
    return None if ends == [None, None] else transforms.Interval(*ends)


class _UpToFirstFailure(transforms.Transform):
    """For a threshold. It is the logit transform, or the log transform if there is no upper bound after all."""

    name = "interval"

    def __init__(self, low: float, high: float, given: Mapping[str, Tensor]) -> None:
        failed = (given["count"] > 0) & pt.neq(given["kind"], RIGHT) & pt.neq(given["kind"], _SILENT)
        width = pt.minimum(pt.switch(failed, given["recorded"], np.inf).min(), np.float64(high)) - low
        self.low, self.bounded, self.width = (
            low,
            pt.switch(pt.isinf(width), 0.0, 1.0),
            pt.switch(pt.isinf(width), 1.0, width),
        )

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        share = (value - self.low) / self.width
        return pt.log(share) - pt.log1p(-self.bounded * share)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.low + self.width * pt.exp(value - self.bounded * pt.softplus(value))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.width) + value - 2 * self.bounded * pt.softplus(value)


def _add_prior(model: Any, prior: Prior, given: dict[str, Tensor], is_threshold: bool = False) -> None:
    for hyperprior in prior.hyperpriors.values():
        _add_prior(model, hyperprior, given)
    name, ends, dist = prior.parameter.name, prior.support({}), prior.dist(given)
    transform, inside = _transform(*ends), None
    if is_threshold:
        transform = _UpToFirstFailure(*ends, given)
        inside = transform.low + transform.width / 2
    if dist is None:
        inside = 0.5 if ends[1] == 1 and not is_threshold else inside
        given[name] = (pm.HalfFlat if ends[0] == 0 else pm.Flat)(name, default_transform=transform, initval=inside)
        pm.Potential(f"{name}_prior", prior.log_density(given[name], given))
        return
    if isinstance(prior, NamedPrior) and not prior.smooth:  # a bound is itself a random variable
        places = {prior.bound_side(each): dist.owner.inputs.index(given[n]) for n, each in prior.hyperpriors.items()}
        transform = transforms.Interval(
            bounds_fn=lambda *inputs: [inputs[places[s]] if s in places else ends[s > 0] for s in (-1, 1)]
        )
    given[name] = model.register_rv(dist, name, default_transform=transform, initval=inside)


def _add_lifetimes(family: Family, layout: Layout, given: Mapping[str, Tensor]) -> None:
    def logp(value: Tensor, lower: Tensor, entry: Tensor, count: Tensor, kind: Tensor, *parameters: Tensor) -> Tensor:
        named = dict(zip(family.names, parameters, strict=True))
        result = pt.zeros_like(value)
        for each in sorted(layout - {_LATE}):
            (rows,) = pt.nonzero(pt.eq(kind, each))
            start = lower[rows] if each == INTERVAL else value[rows]
            result = pt.inc_subtensor(result[rows], row_log_likelihood(family, each, start, value[rows], None, named))
        if _LATE in layout:  # one term for all kinds, which halves the time to compile
            (rows,) = pt.nonzero((entry > 0) & pt.neq(kind, _SILENT))
            result = pt.inc_subtensor(result[rows], -family.log_sf(entry[rows], **named))
        return count * result

    def dist(lower: Tensor, entry: Tensor, count: Tensor, kind: Tensor, *rest: Tensor) -> Tensor:
        named = dict(zip(family.names, rest[:-1], strict=True))
        at_entry = pt.switch(entry > 0, family.log_sf(pt.switch(entry > 0, entry, 1.0), **named), 0.0)
        times = pt.exp(family.log_time_at(at_entry - pm.Exponential.dist(pt.ones_like(entry), size=rest[-1]), **named))
        return pt.round(times) if family.discrete else times

    arguments = [given[name] for name in ("lower", "entry", "count", "kind", *family.names)]
    pm.CustomDist("time", *arguments, dist=dist, logp=logp, observed=given["recorded"], class_name="Lifetime")


def read_by_priors(priors: Mapping[str, Prior]) -> set[str]:
    """The names of whatever the priors depend on."""
    return {name for prior in priors.values() for name in prior.needs}


def _warn_of_misreading(data: LifeData) -> None:
    """ArviZ takes each entry of an observed variable for one exact observation."""
    faults = []
    if (data.count != 1).any():
        faults.append("az.loo would leave out a row's whole count at once, and plot_ppc would count a row once")
    if (data.lower != data.upper).any():
        faults.append("plot_ppc would take censoring times for lifetimes")
    if faults:
        warnings.warn(
            f"With this PyMC model, {'; '.join(faults)}. For those, use fit.to_arviz(by_unit=True).",
            stacklevel=4,  # the caller of Model.to_pymc
        )


def build_pymc_model(stated: Stated, numbers: Mapping[str, float], data: LifeData, reusable: bool = False) -> Any:
    """The model to hand to a user, or with `reusable` the one to compile for many data sets.

    Only in the second do priors read containers. When a container under a prior is missing from a trace, or differs
    from it, PyMC 5 discards that parameter's posterior draws and predicts from the prior.
    """
    teach_numba()
    priors = stated.priors
    frozen = set()
    if not reusable:
        _warn_of_misreading(data)
        frozen = read_by_priors(priors)
    with pm.Model(model=None) as model:
        given = {
            name: pt.constant(contents) if name in frozen else pm.Data(name, contents)
            for name, contents in data_containers(data, numbers).items()
        }
        for prior in sorted(priors.values(), key=lambda prior: len(set(prior.needs) & set(priors))):
            _add_prior(model, prior.for_sampler(), given, prior.parameter.name == stated.family.onset)
        if stated.labelling:
            pm.Potential("labelling", stated.labelling.log_factor(stated.parameters(given)))
        _add_lifetimes(stated.family, layout_of(data), stated.parameters(given))
    return model
