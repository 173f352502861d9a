"""Sampling a PyMC model's centred effects in standardised form, since NUTS cannot enter the neck of a funnel."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from lifebayes.models.arrays import Array, Tensor
from lifebayes.models.pymc_models.effects import law_of
from lifebayes.models.pymc_models.model import view_of

_LEAST_SHARPNESS = 1e-150  # stands for none


class _Standardised(Transform):
    """PyMC gives each method the inputs of the random variable."""

    name = "standardised"

    def __init__(self, op: Any, link: Any, observed: Array) -> None:
        """`link` is the variable's own transform, if any. `observed` has the observations, and then their sharpness."""
        self.op = op
        self.link = link
        self.observed = observed

    def _moments(self, inputs: tuple[Tensor, ...]) -> tuple[Tensor, Tensor]:
        """The mean and standard deviation of the effects' unconstrained coordinates, given their observations."""
        law = law_of(self.op, inputs)
        assert law
        # In logarithms, since PyTensor may rewrite the plain products and quotients without end.
        value, sharpness = self.observed
        log_scale = pt.log(law.scale)
        log_odds = 2 * (log_scale + np.log(np.maximum(sharpness, _LEAST_SHARPNESS)))  # of the observation's weight
        mean = law.location + pt.sigmoid(log_odds) * (value - law.location)
        return mean, pt.exp(log_scale - pt.softplus(log_odds) / 2)

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, deviation = self._moments(inputs)
        return ((self.link.forward(value, *inputs) if self.link else value) - mean) / deviation

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, deviation = self._moments(inputs)
        coordinate = mean + deviation * value
        return pt.specify_shape(self.link.backward(coordinate, *inputs) if self.link else coordinate, value.shape)

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        mean, deviation = self._moments(inputs)
        of_link = self.link.log_jac_det(mean + deviation * value, *inputs) if self.link else pt.zeros_like(value)
        return of_link + pt.log(deviation)


def partly_centred(model: Any, observed: Mapping[str, Array]) -> Any:
    """A view of the model with the same variables, in which those that are named have another transform."""
    if not observed:
        return model
    view = view_of(model)
    view.rvs_to_values = dict(model.rvs_to_values)
    view.values_to_rvs = dict(model.values_to_rvs)
    view.rvs_to_transforms = dict(model.rvs_to_transforms)
    for rv in (each for each in model.free_RVs if each.name in observed):
        view.rvs_to_transforms[rv] = _Standardised(rv.owner.op, model.rvs_to_transforms.get(rv), observed[rv.name])
        del view.values_to_rvs[view.rvs_to_values[rv]]
        view.rvs_to_values[rv] = rv.type(name=f"{rv.name}_{_Standardised.name}__")
        view.values_to_rvs[view.rvs_to_values[rv]] = rv
    return view
