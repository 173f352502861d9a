"""Arrays as ArviZ's groups, with their dimensions named as PyMC names them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pymc.backends.arviz import find_observations
from pymc.util import is_transformed_name

from lifebayes.models.arrays import Array
from lifebayes.models.graphs.formula import constant_value

Groups = dict[str, xr.Dataset]
"""By name, such as "posterior" and "observed_data"."""
SAMPLE_DIMS = ("chain", "draw")


def dataset_of(
    arrays: Mapping[str, Array],
    leading: Sequence[str] = (),
    dims: Mapping[str, Sequence[str | None]] | None = None,
    coords: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """One group. Each array has the `leading` dimensions, then its own `dims`, which by default are numbered."""
    labels = {dim: _plain_labels(each) for dim, each in (coords or {}).items() if each is not None}
    variables = {}
    for name, array in arrays.items():
        stated = dict(enumerate((dims or {}).get(name, ())))
        named = list(leading)
        for k, size in enumerate(np.shape(array)[len(leading) :]):
            dim = stated.get(k)
            if dim is None or dim in named or len(labels.setdefault(dim, np.arange(size))) != size:
                dim = f"{name}_dim_{k}"
            named.append(dim)
        variables[name] = (named, np.array(array))
    dataset = xr.Dataset(variables)
    return dataset.assign_coords({dim: labels.get(str(dim), np.arange(size)) for dim, size in dataset.sizes.items()})


def _plain_labels(labels: Sequence[Any]) -> Array:
    """Numbers, dates or text: what a file can hold."""
    index = pd.Index(list(labels), tupleize_cols=False)
    return index.to_numpy() if index.dtype.kind in "biufM" else np.array([str(label) for label in labels])


def data_groups_of(model: Any) -> Groups:
    """A copy of a PyMC model's data as they are now. PyMC takes a container that it cannot find here for changed."""
    groups = {
        "observed_data": find_observations(model),
        "constant_data": {container.name: constant_value(container) for container in model.data_vars},
    }
    return {
        group: dataset_of(arrays, (), model.named_vars_to_dims, model.coords)
        for group, arrays in groups.items()
        if arrays
    }


def without_transformed(posterior: xr.Dataset) -> xr.Dataset:
    """Less a sampler's own coordinates, such as shape_log__."""
    return posterior.drop_vars([name for name in posterior.data_vars if is_transformed_name(str(name))])
