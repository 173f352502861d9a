"""The two verbs: `fit` and `verify`."""

from collections.abc import Iterable, Sequence
from typing import Any

from lifebayes.inference.analysis import METHODS, Analysis, Settings
from lifebayes.inference.problem import Problem
from lifebayes.inference.quadrature import TOLERANCE
from lifebayes.inference.sampling import Sampler
from lifebayes.models.batch import Batch
from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.model import Model
from lifebayes.results import Fit, Verification, interval_options, method_named

Names = str | Sequence[str] | None


def listed(what: str, given: Any, default: Sequence[str]) -> list[str]:
    """One name or several, without repeats."""
    if given is None:
        return list(default)
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"'{what}' must be a name or a list of names, not {quoted(given)}.")
    return list(dict.fromkeys(names))


def analysis_of(model: Model, data: LifeData, settings: Settings) -> Analysis:
    if not isinstance(model, Model):
        raise InputError(f"The model must be a lifebayes.Model, such as Model('weibull'), not {quoted(model)}.")
    if not isinstance(data, LifeData):
        raise InputError(
            f"The data must come from lifebayes.read(path) or lifebayes.LifeData(times), not {quoted(data)}."
        )
    return Analysis(Problem(model, Batch.of(data)), settings)


def fit(
    model: Model,
    data: LifeData,
    method: Names = None,
    *,
    quantities: Names = None,
    losses: Names = None,
    level: float = 0.95,
    interval: str = "equal-tailed",
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Fit:
    """Fit `model` to `data`: by its closed form if there is one, else by quadrature, unless `method` names others.

    The table holds `quantities` (by default the free parameters) under `losses` (by default squared), with an
    `interval` of that `level` for each. `tolerance` is quadrature's; `seed` and `sampler` are MCMC's.
    """
    shown = interval_options(level, interval)
    analysis = analysis_of(model, data, Settings(seed, tolerance, sampler=sampler or Sampler()))
    methods = dict.fromkeys(map(method_named, listed("method", method, [analysis.best])))
    quantities, losses = listed("quantities", quantities, model.free), listed("losses", losses, ["squared"])
    return Fit(analysis, data, quantities, losses, list(methods), shown)


def verify(
    model: Model,
    data: LifeData,
    methods: Names = None,
    *,
    quantities: Names = None,
    losses: Names = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Verification:
    """Estimate by every method that applies, or by `methods`, and judge each against the best, which is always run.

    The other arguments are those of `fit`.
    """
    analysis = analysis_of(model, data, Settings(seed, tolerance, sampler=sampler or Sampler()))
    named = listed("methods", methods, [method for method in METHODS if method != "exact"])
    chosen = dict.fromkeys([analysis.best, *map(method_named, named)])
    quantities, losses = listed("quantities", quantities, model.free), listed("losses", losses, ["squared"])
    return Verification(analysis, data, quantities, losses, list(chosen))
