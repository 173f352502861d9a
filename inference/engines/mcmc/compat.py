"""Everything that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

from lifebayes.models.arrays import Array
from lifebayes.models.arviz_groups import Groups
from lifebayes.models.kernels.llvm import can_compile


def _arviz(statistic: str, draws: Array, **options: Any) -> float:
    import arviz  # PyMC 6 does not import it, and it takes a second

    return np.asarray(getattr(arviz, statistic)(draws, **options)).item()


def rhat(draws: Array) -> float:
    """This and the next functions take (chain, draw) arrays."""
    return _arviz("rhat", draws)


def bulk_ess(draws: Array) -> float:
    return _arviz("ess", draws, method="bulk")


def tail_ess(draws: Array) -> float:
    return _arviz("ess", draws, method="tail", prob=(0.05, 0.95))


def mcse_of_mean(draws: Array) -> float:
    return _arviz("mcse", draws, method="mean")


def mcse_of_quantile(draws: Array, p: float) -> float:
    return _arviz("mcse", draws, method="quantile", prob=p)


def sample_with_pymc(model: Any, **options: Any) -> Any:
    """PyMC's own NUTS, in this process and without its log lines. PyMC 6 would otherwise pick nutpie."""
    without_numba = {} if can_compile() else {"linker": "cvm" if pytensor.config.cxx else "vm"}
    with pytensor.config.change_flags(**without_numba):
        return pm.sample(model=model, nuts_sampler="pymc", cores=1, compute_convergence_checks=False, **options)


def _data_keys(compiled: Any) -> dict[str, str]:
    if hasattr(compiled, "shared_var_keys"):
        return {variable.name: key for variable, key in compiled.shared_var_keys.items()}
    return {name: name for name in compiled.shared_data}


def shared_names(compiled: Any) -> set[str]:
    """The names of the data containers that a model compiled by nutpie reads."""
    return set(_data_keys(compiled))


def layout_of_nutpie(compiled: Any) -> dict[str, Any]:
    """All that there is to a compiled model but its code and its data, in JSON's types."""
    data = {name: compiled.shared_data[key] for name, key in _data_keys(compiled).items()}
    return {
        "data": {name: (x.dtype.str, x.ndim) for name, x in data.items()},
        "sizes": (int(compiled.n_dim), int(compiled.n_expanded)),
        "shapes": {name: list(map(int, shape)) for name, shape in compiled.shapes.items()},
        "dims": dict(compiled.dims),
        "coords": {name: labels.tolist() for name, labels in compiled.coords.items()},
        "transformed": getattr(compiled, "reparameterized_names", None),
    }


def nutpie_model(layout: dict[str, Any], log_density: Any, expansion: Any) -> Any:
    """From `layout_of_nutpie` and its two functions. It has yet to be given data and starting points."""
    from nutpie.compile_pymc import CompiledPyMCModel, make_user_data

    data = {name: np.zeros((0,) * ndim, dtype) for name, (dtype, ndim) in layout["data"].items()}
    variables = {name: pt.tensor(name, shape=x.shape) for name, x in data.items()}
    keys = {variable: name for name, variable in variables.items()}
    newer = {}
    if "shared_var_keys" in CompiledPyMCModel.__dataclass_fields__:
        newer = {"shared_var_keys": keys, "reparameterized_names": layout["transformed"]}
    shapes = {name: tuple(shape) for name, shape in layout["shapes"].items()}
    return CompiledPyMCModel(
        dims={name: tuple(dims) for name, dims in layout["dims"].items()},
        compiled_logp_func=log_density,
        compiled_expand_func=expansion,
        shared_data=data,
        user_data=make_user_data(keys if newer else variables, data),
        n_expanded=layout["sizes"][1],
        shape_info=(list(shapes), None, list(shapes.values())),
        _n_dim=layout["sizes"][0],
        _shapes=shapes,
        _coords={name: pd.Index(labels) for name, labels in layout["coords"].items()},
        **dict.fromkeys(("initial_point_func", "logp_func", "expand_func")),
        **newer,
    )


def groups_of(trace: Any) -> Groups:
    """Of an `InferenceData` or a `DataTree`."""
    if isinstance(trace, xr.DataTree):
        return {name: each.to_dataset() for name, each in trace.children.items()}
    return {name: trace[name] for name in trace.groups()}


def arviz_data(groups: Groups) -> Any:
    """As whichever of those two the installed ArviZ uses."""
    if not version("arviz").startswith("0."):
        return xr.DataTree.from_dict(groups)
    import arviz

    return arviz.InferenceData(**groups)
