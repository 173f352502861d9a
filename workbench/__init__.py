"""lifebayes: Bayes estimates for lifetime data by every method, and how far each is from the truth."""

import importlib
from typing import TYPE_CHECKING, Any

from lifebayes.startup import importing_pymc

if TYPE_CHECKING:
    from lifebayes.api.calibrate import calibrate
    from lifebayes.api.check_priors import check_priors
    from lifebayes.api.compare import compare
    from lifebayes.api.compare_hyper import compare_hyper
    from lifebayes.api.error_map import error_map
    from lifebayes.api.fit import fit
    from lifebayes.api.load import load
    from lifebayes.api.plan import plan
    from lifebayes.api.read import read
    from lifebayes.api.referee import referee
    from lifebayes.api.reproduce import reproduce
    from lifebayes.api.sensitivity import sensitivity
    from lifebayes.api.study import study
    from lifebayes.api.verify import verify
    from lifebayes.inference.settings import Sampler, Shrinkage
    from lifebayes.models.data.life_data import LifeData
    from lifebayes.models.errors import InputError
    from lifebayes.models.families.composites import cure, mixture, series, shifted
    from lifebayes.models.families.typed.custom import family
    from lifebayes.models.model import Model
    from lifebayes.results.fits.fit import Fit
    from lifebayes.results.fits.verification import Verification
    from lifebayes.results.simulations.plan import Plan
    from lifebayes.rows import Estimate, Interval

__version__ = "0.2.0"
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
    "check_priors",
    "compare",
    "compare_hyper",
    "cure",
    "error_map",
    "family",
    "fit",
    "load",
    "mixture",
    "plan",
    "read",
    "referee",
    "reproduce",
    "sensitivity",
    "series",
    "shifted",
    "study",
    "verify",
]

# Each name is imported on first use, so that `lifebayes --help` does not wait for PyMC.
_HOMES = {
    "api.calibrate": ("calibrate",),
    "api.check_priors": ("check_priors",),
    "api.compare": ("compare",),
    "api.compare_hyper": ("compare_hyper",),
    "api.error_map": ("error_map",),
    "api.fit": ("fit",),
    "api.load": ("load",),
    "api.plan": ("plan",),
    "api.read": ("read",),
    "api.referee": ("referee",),
    "api.reproduce": ("reproduce",),
    "api.sensitivity": ("sensitivity",),
    "api.study": ("study",),
    "api.verify": ("verify",),
    "inference.settings": ("Sampler", "Shrinkage"),
    "models.data.life_data": ("LifeData",),
    "models.errors": ("InputError",),
    "models.families.composites": ("cure", "mixture", "series", "shifted"),
    "models.families.typed.custom": ("family",),
    "models.model": ("Model",),
    "results.fits.fit": ("Fit",),
    "results.simulations.plan": ("Plan",),
    "rows": ("Estimate", "Interval"),
    "results.fits.verification": ("Verification",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            with importing_pymc():
                return getattr(importlib.import_module(f"lifebayes.{module}"), name)
    raise AttributeError(f"module 'lifebayes' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
