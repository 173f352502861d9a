"""lifebayes: Bayes estimates for lifetime data by every method, and how far each is from the truth."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lifebayes.api import fit, verify
    from lifebayes.inference.sampling import Sampler
    from lifebayes.models.data import LifeData
    from lifebayes.models.errors import InputError
    from lifebayes.models.model import Model
    from lifebayes.reading import read
    from lifebayes.results import Fit, Verification
    from lifebayes.rows import Estimate, Interval

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "Fit",
    "InputError",
    "Interval",
    "LifeData",
    "Model",
    "Sampler",
    "Verification",
    "fit",
    "read",
    "verify",
]

# Each name is imported on first use, so that `lifebayes --help` does not wait for PyMC.
_HOMES = {
    "Estimate": "rows",
    "Fit": "results",
    "InputError": "models.errors",
    "Interval": "rows",
    "LifeData": "models.data",
    "Model": "models.model",
    "Sampler": "inference.sampling",
    "Verification": "results",
    "fit": "api",
    "read": "reading",
    "verify": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")
    return getattr(importlib.import_module(f"lifebayes.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
