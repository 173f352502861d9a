"""From the arguments that `fit`, `verify` and `compare` share to an analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pandas.api.types import is_list_like

from lifebayes.api.arguments import Asked, as_model, with_data
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.posterior import Unavailable
from lifebayes.inference.pymc_models.sampled_only import analyse_pymc
from lifebayes.inference.settings import Sampler, Settings
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.model import Model
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.statement import WEAR_KEYS
from lifebayes.models.structure.stated.allocation import parse_allocation
from lifebayes.models.structure.stated.conditions import Condition, Conditions
from lifebayes.models.syntax.user_functions import Stated, labelled
from lifebayes.results.fits.asking import checked_conditions
from lifebayes.results.fits.usual_quantities import parameters_at
from lifebayes.validation.methods import all_methods, with_own
from lifebayes.validation.papers import PUBLISHED, PaperStatistics

MANY_INTEGRALS = 2.5e-5
"""The tolerance of a summary or a score, where each point takes a search for each group: 0.005 standard deviations."""


def _is_statistics(data: Any) -> bool:
    """A paper's statistics are n and other single numbers. In a dict of columns, n is a column like any other."""
    if not isinstance(data, Mapping) or "n" not in map(str.lower, map(str, data)):
        return False
    return not any(is_list_like(value) for value in data.values())


def prepare(
    model: Any, data: Any, settings: Settings, drop_missing: bool = False, **structure: Any
) -> tuple[Analysis, LifeData | None]:
    if isinstance(model, pm.Model):
        if any(each is not None for each in structure.values()):
            raise InputError("A PyMC model takes no formula, groups or causes. Build them into it, or name a family.")
        if data is not None or settings.design or settings.shrinkage or settings.start:
            raise InputError("A PyMC model holds its own data, and takes no data, design, shrinkage or start.")
        return analyse_pymc(PyMCModel(model), settings, all_methods()), None
    if data is None and any(structure.get(key) is not None for key in WEAR_KEYS) and not isinstance(model, Model):
        model, data = None, model
    return prepare_life(as_model(model, **structure), data, settings, drop_missing)


def _observed(model: Model, data: Any, settings: Settings, drop_missing: bool) -> tuple[BoundModel, LifeData]:
    if not _is_statistics(data):
        return with_data(model, data, drop_missing, settings.design)
    if model.statement.structure:
        raise InputError("With a formula, groups or causes, the data must list every unit. Leave out the statistics.")
    statistics = PaperStatistics(model.bind(), data)
    if settings.design:
        raise InputError("Statistics stand for a complete sample, so they take no design. Leave it out.")
    return model.bind(), statistics


def prepare_life(
    stated: Model, data: Any, settings: Settings, drop_missing: bool = False
) -> tuple[LifeAnalysis, LifeData]:
    model, observed = _observed(stated, data, settings, drop_missing)
    analysis = analyse(model, Batch.of(observed), settings, all_methods())
    if model.family.check and (peak := analysis.modes[0]).settled[0]:  # where the posterior lies
        steps = np.concatenate([k * peak.cov_root[0].T for k in (0, -3, 3)])
        model.check_at(analysis.problem.space.values(peak.point + np.clip(steps, -5, 5)))
    if isinstance(observed, PaperStatistics) and not observed.sufficient:
        missing = Unavailable(1, f"{observed.name} is sufficient only for the paper's approximation. Give the times.")
        analysis.engines |= dict.fromkeys(analysis.methods.keys() - {PUBLISHED.name}, missing)
        analysis.engine(PUBLISHED.name).bayesian = False  # nothing can be known of the true posterior
    return analysis, observed


def implied_methods(analysis: Analysis, data: LifeData | None) -> list[str]:
    """The methods that the arguments call for without naming them."""
    implied = {"published": data and data.statistics, "shrinkage": analysis.settings.shrinkage}
    return [method for method, called_for in implied.items() if called_for]


def asked_of(
    analysis: Analysis, quantities: Asked, losses: Asked, at: list[Condition], versus: list[Condition]
) -> tuple[dict[str, Stated], dict[str, Stated]]:
    model = analysis.problem.model
    asked = labelled("quantities", quantities, model.expand(None) if isinstance(model, PyMCModel) else model.free)
    asked = model.placed(asked, at or None, versus or None)
    return asked | (parameters_at(model, at) if at and quantities is None else {}), labelled(
        "losses", losses, ["squared"]
    )


def conditions_of(analysis: Analysis, at: Conditions, versus: Conditions) -> tuple[list[Condition], list[Condition]]:
    if versus is not None and at is None:
        raise InputError("--versus is the second of two conditions. Give the first with --at.")
    return checked_conditions(analysis.problem.model, at), checked_conditions(analysis.problem.model, versus)


def settings_of(design: str | None, shrinkage: Any, start: Any, tolerance: float, seed: int, sampler: Any) -> Settings:
    scheme = None if design is None else parse_allocation(design)
    return Settings(seed, tolerance, sampler or Sampler(), shrinkage, scheme, start)


def computed(result: Any) -> Any:
    """The work is done now, so that any error is raised where the user asked."""
    _ = result.estimates
    return result


def known_methods(
    analysis: Analysis, asked: Mapping[str, Stated], quantities: Mapping[str, Stated], data: LifeData | None
) -> list[str]:
    """Their standard names, once the analysis knows the user's own among them."""
    shown = quantities.items() if any(map(callable, asked.values())) else ()
    return with_own(analysis, asked, {x: analysis.problem.model.quantity(stated, x) for x, stated in shown}, data)
