"""lifebayes: Bayes estimates for lifetime data by every method, and how far each is from the truth."""

import importlib
from typing import TYPE_CHECKING, Any

from lifebayes.caches import writable_caches

if TYPE_CHECKING:
    from lifebayes.api import fit, verify
    from lifebayes.calibrating import calibrate
    from lifebayes.comparing import compare
    from lifebayes.error_maps import error_map
    from lifebayes.fitted import Fit
    from lifebayes.inference.sampling import Sampler
    from lifebayes.inference.shrinkage import Shrinkage
    from lifebayes.loading import load
    from lifebayes.models.data import LifeData
    from lifebayes.models.errors import InputError
    from lifebayes.models.model import Model
    from lifebayes.models.own_family import family
    from lifebayes.planning import Plan, plan
    from lifebayes.prior_checks import compare_hyper, sensitivity
    from lifebayes.reading import read
    from lifebayes.reproducing import reproduce
    from lifebayes.rows import Estimate, Interval
    from lifebayes.studying import study
    from lifebayes.verified import Verification

__version__ = "0.1.0"
__all__ = [
    "Estimate",
    "Fit",
    "InputError",
    "Interval",
    "LifeData",
    "Model",
    "Plan",
    "Sampler",
    "Shrinkage",
    "Verification",
    "calibrate",
    "compare",
    "compare_hyper",
    "error_map",
    "family",
    "fit",
    "load",
    "plan",
    "read",
    "reproduce",
    "sensitivity",
    "study",
    "verify",
]

# Each name is imported on first use, so that `lifebayes --help` does not wait for PyMC.
_HOMES = {
    "api": ("fit", "verify"),
    "inference.sampling": ("Sampler",),
    "inference.shrinkage": ("Shrinkage",),
    "models.data": ("LifeData",),
    "models.errors": ("InputError",),
    "models.model": ("Model",),
    "planning": ("Plan", "plan"),
    "prior_checks": ("compare_hyper", "sensitivity"),
    "reading": ("read",),
    "reproducing": ("reproduce",),
    "fitted": ("Fit",),
    "comparing": ("compare",),
    "loading": ("load",),
    "verified": ("Verification",),
    "calibrating": ("calibrate",),
    "error_maps": ("error_map",),
    "models.own_family": ("family",),
    "rows": ("Estimate", "Interval"),
    "studying": ("study",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            with writable_caches():
                return getattr(importlib.import_module(f"lifebayes.{module}"), name)
    raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
