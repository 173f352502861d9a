"""Everything that differs between PyMC 5 with ArviZ 0.23 and PyMC 6 with ArviZ 1."""

from importlib.metadata import version
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from lifebayes.models.arrays import Array
from lifebayes.models.arviz_groups import Groups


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
    return pm.sample(model=model, nuts_sampler="pymc", cores=1, compute_convergence_checks=False, **options)


def shared_names(compiled: Any) -> set[str]:
    """The names of the data containers that a model compiled by nutpie reads."""
    if hasattr(compiled, "shared_var_keys"):
        return {variable.name for variable in compiled.shared_var_keys}
    return set(compiled.shared_data)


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
