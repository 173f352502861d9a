"""The `pm.Model` of a family, priors and data.

The data sit in `pm.Data` containers, so one compiled model can serve any data of the same layout.
"""

import functools
import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.graphs.scalar_op import teach_numba
from lifebayes.models.priors.coefficients import CentredPrior
from lifebayes.models.priors.prior import NamedPrior, Prior
from lifebayes.models.processes.lifetimes.in_pymc import has_failed

_DESIGN = "design_matrix"


def variable_name(name: str) -> str:
    """ArviZ and netCDF take a slash for a path, so a term such as I(1/x) gets a division sign."""
    return name.replace("/", "\N{DIVISION SLASH}")


def _terms(model: BoundModel) -> list[str]:
    """The columns of its design matrix."""
    return model.regression.keys


def _by_row(model: BoundModel, data: LifeData) -> dict[str, Array]:
    containers = model.process.pymc_data(data)
    if terms := _terms(model):
        containers[_DESIGN] = np.column_stack([data.columns[key] for key in terms])
    return containers | model.effects.pymc_data(data)


def data_containers(model: BoundModel, numbers: Mapping[str, float], data: LifeData) -> dict[str, Array]:
    """The contents of the model's `pm.Data` containers, by name. `numbers` are those that are not estimated."""
    return _by_row(model, data) | {variable_name(name): np.asarray(value) for name, value in numbers.items()}


def _design_columns(model: BoundModel, given: Mapping[str, Tensor]) -> dict[str, Tensor]:
    return {key: given[_DESIGN][:, k] for k, key in enumerate(_terms(model))}


def dimensions(model: BoundModel, data: LifeData | None = None) -> tuple[dict[str, tuple[str, ...]], dict[str, Any]]:
    """Those of each variable of a regression, and their labels. The rows are named only if the data are given."""
    dims, coords = model.effects.pymc_labels()
    if data is not None and (terms := _terms(model)):
        dims |= {model.process.observed: ("row",)} | {
            name: ("row",) for name, x in _by_row(model, data).items() if x.ndim == 1
        }
        dims[_DESIGN] = ("row", "term")
        coords |= {"row": np.arange(len(data)), "term": [key[1:-1] for key in terms]}
    return dims, coords


def _transform(low: float, high: float) -> Any:
    if (low, high) == (0, math.inf):
        return transforms.log
    ends = [np.float64(end) if math.isfinite(end) else None for end in (low, high)]
    return None if ends == [None, None] else transforms.Interval(*ends)


class _UpToFirstFailure(transforms.Transform):
    """For a threshold. It is the logit transform, or the log transform if there is no upper bound after all."""

    name = "interval"

    def __init__(self, low: float, high: float, given: Mapping[str, Tensor], bounds: Tensor) -> None:
        failed = has_failed(given) & (pt.as_tensor_variable(bounds) > 0)
        width = pt.minimum(pt.switch(failed, given["recorded"], np.inf).min(), np.float64(high)) - low
        self.low = low
        self.bounded = pt.switch(pt.isinf(width), 0.0, 1.0)
        self.width = pt.switch(pt.isinf(width), 1.0, width)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        share = (value - self.low) / self.width
        return pt.log(share) - pt.log1p(-self.bounded * share)

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return self.low + self.width * pt.exp(value - self.bounded * pt.softplus(value))

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return pt.log(self.width) + value - 2 * self.bounded * pt.softplus(value)


def _flat_from(start: Tensor, name: str, **options: Any) -> Tensor:
    """A flat variable whose chains begin at `start`. An `initval` would stop `pm.compute_log_likelihood`."""
    return pm.CustomDist(name, start, logp=_no_density, support_point=_own_start, signature="()->()", **options)


def _no_density(value: Tensor, start: Tensor) -> Tensor:
    return pt.zeros_like(value)


def _own_start(variable: Tensor, size: Tensor, start: Tensor) -> Tensor:
    return start


def _add_prior(pymc_model: Any, prior: Prior, given: dict[str, Tensor], model: BoundModel) -> None:
    for name, hyperprior in prior.hyperpriors.items():
        if name not in given:  # as it is, once empirical Bayes has estimated it
            _add_prior(pymc_model, hyperprior, given, model)

    def needed() -> Mapping[str, Tensor]:
        return given if given.keys() >= set(prior.needs) else model.parameters(given)

    name = prior.parameter.name
    ends = prior.support({})
    dist = prior.dist(needed())
    dist = dist if prior.is_cut_by_pymc else None  # or PyMC would draw impossible values from it
    transform = _transform(*ends)
    inside = None
    if name in model.thresholds:
        transform = _UpToFirstFailure(*ends, given, model.thresholds[name].bounds(_design_columns(model, given)))
        inside = transform.low + transform.width / 2
    if dist is None:
        start = pt.constant(np.mean(ends), dtype="float64") if ends[1] == 1 else prior.start(needed())
        flat = (pm.HalfFlat if ends[0] == 0 else pm.Flat) if start is None else functools.partial(_flat_from, start)
        given[name] = flat(variable_name(name), default_transform=transform, initval=inside)
        pm.Potential(variable_name(f"{name}_prior"), prior.log_density(given[name], needed()))
        return
    if isinstance(prior, NamedPrior) and not prior.smooth:  # a bound is itself a random variable
        places = {prior.bound_side(each): dist.owner.inputs.index(given[n]) for n, each in prior.hyperpriors.items()}
        transform = transforms.Interval(
            bounds_fn=lambda *inputs: [inputs[places[s]] if s in places else ends[s > 0] for s in (-1, 1)]
        )
    given[name] = pymc_model.register_rv(dist, variable_name(name), default_transform=transform, initval=inside)


def _rank(prior: Prior, numbers: Mapping[str, float]) -> int:
    """A prior is added after those of the unknowns that it needs. A centred one needs only itself and the slopes."""
    needs = len(set(prior.needs) - set(numbers) - set(prior.hyperpriors))
    return 1 if isinstance(prior, CentredPrior) else 2 * needs


def read_by_priors(priors: Mapping[str, Prior]) -> set[str]:
    """The names of whatever the priors depend on."""
    return {name for prior in priors.values() for name in prior.needs}


def _warn_of_misreading(data: LifeData) -> None:
    """ArviZ takes each entry of an observed variable for one exact observation."""
    faults = []
    if UNIT in data.columns:
        faults.append("az.loo would leave out a row and not a unit")
    if (data.count != 1).any():
        faults.append("az.loo would leave out a row's whole count at once, and plot_ppc would count a row once")
    if (data.lower != data.upper).any():
        faults.append("plot_ppc would take censoring times for lifetimes")
    if faults:
        warnings.warn(
            f"With this PyMC model, {'; '.join(faults)}. For those, use fit.to_arviz(by_unit=True).",
            stacklevel=4,  # the caller of Model.to_pymc
        )


def build_pymc_model(model: BoundModel, numbers: Mapping[str, float], data: LifeData, reusable: bool = False) -> Any:
    """The model to hand to a user, or with `reusable` the one to compile for many data sets.

    Only in the second do priors read containers. When a container under a prior is missing from a trace, or differs
    from it, PyMC 5 discards that parameter's posterior draws and predicts from the prior.
    """
    teach_numba()
    frozen = set()
    if not reusable:
        _warn_of_misreading(data)
        frozen = set(map(variable_name, read_by_priors(model.priors)))
    dims, coords = dimensions(model, None if reusable else data)
    names = {variable_name(name): name for name in numbers}
    with pm.Model(model=None, coords=coords) as pymc_model:
        given = {
            names.get(name, name): pt.constant(x) if name in frozen else pm.Data(name, x, dims=dims.get(name))
            for name, x in data_containers(model, numbers, data).items()
        }
        for prior in model.in_order(sorted(model.priors.values(), key=lambda prior: _rank(prior, numbers))):
            _add_prior(pymc_model, prior.for_sampler(), given, model)
        values = model.parameters(given)
        if model.labelling:
            pm.Potential("labelling", model.labelling.for_sampler().log_factor(values))
        for name in model.free:
            if name not in model.priors:
                pm.Deterministic(variable_name(name), values[name])
        values |= _design_columns(model, values)
        values |= model.effects.add_to_pymc(values)
        model.process.add_to_pymc(model.family, data, values, "row" if "row" in coords else None)
        model.effects.add_selection_to_pymc(values)
    return pymc_model
