"""The two main verbs: `fit` and `verify`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
from pandas.api.types import is_list_like

from lifebayes.api.arguments import Asked, Names, as_data, as_model, labelled
from lifebayes.inference.analysis import Analysis, Settings
from lifebayes.inference.choose_analysis import analyse
from lifebayes.inference.engines.mcmc.sampler import Sampler
from lifebayes.inference.engines.quadrature.engine import TOLERANCE
from lifebayes.inference.engines.shrinkage import Shrinkage
from lifebayes.inference.posterior import Unavailable
from lifebayes.inference.pymc_problem import PyMCProblem
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.design_names import parse_design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, listed
from lifebayes.models.from_pymc import PyMCModel
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.fit import Fit
from lifebayes.results.result import interval_options
from lifebayes.results.summary_text import LIVES
from lifebayes.results.verification import Verification
from lifebayes.validation.accuracy.claims import place_claims, read_claim
from lifebayes.validation.methods import METHODS, method_named
from lifebayes.validation.papers import Summary, paper_for

_VERIFIED = ("quadrature", "mcmc", "lindley", "tierney-kadane", "mle")


def _is_statistics(data: Any) -> bool:
    """A paper's statistics are n and other single numbers. In a dict of columns, n is a column like any other."""
    if not isinstance(data, Mapping) or "n" not in map(str.lower, map(str, data)):
        return False
    return not any(is_list_like(value) for value in data.values())


def prepare(model: Any, data: Any, settings: Settings) -> tuple[Analysis, LifeData | None]:
    if isinstance(model, pm.Model):
        if data is not None or settings.design or settings.shrinkage or settings.start:
            raise InputError("A PyMC model holds its own data, and takes no data, design, shrinkage or start.")
        return Analysis(PyMCProblem(PyMCModel(model)), settings, METHODS), None
    model = as_model(model)
    observed = Summary(model, data) if _is_statistics(data) else as_data(data, model)
    if settings.design:
        if isinstance(observed, Summary):
            raise InputError("Statistics stand for a complete sample, so they take no design. Leave it out.")
        model.check(observed := settings.design.observe(observed))
    analysis = analyse(model, Batch.of(observed), settings, METHODS)
    if model.family.check and (peak := analysis.numerical.peak).settled[0]:  # where the posterior lies
        steps = np.concatenate([k * peak.frame[0].T for k in (0, -3, 3)])
        model.check_at(analysis.problem.space.values(peak.point + np.clip(steps, -5, 5)))
    if isinstance(observed, Summary) and not observed.sufficient:
        missing = Unavailable(1, f"{observed.name} is sufficient only for the paper's approximation. Give the times.")
        analysis = Analysis(
            analysis.problem, settings, dict.fromkeys(METHODS, lambda _: missing) | {"published": METHODS["published"]}
        )
        analysis.engine("published").bayesian = False  # nothing can be known of the true posterior
    return analysis, observed


def _implied(analysis: Analysis, data: LifeData | None) -> list[str]:
    """The methods that the arguments call for without naming them."""
    implied = {"published": isinstance(data, Summary), "shrinkage": analysis.settings.shrinkage}
    return [method for method, called_for in implied.items() if called_for]


def _asked(analysis: Analysis, quantities: Asked, losses: Asked) -> tuple[dict[str, Stated], dict[str, Stated]]:
    model = analysis.problem.model
    asked = labelled("quantities", quantities, model.free)
    if isinstance(model, PyMCModel) and all(label == stated for label, stated in asked.items()):
        asked = {name: name for name in model.expand(None if quantities is None else asked)}
    return asked, labelled("losses", losses, ["squared"])


@heartbeat()
def fit(
    model: Any,
    data: Any = None,
    method: Names = None,
    *,
    quantities: Asked = None,
    losses: Asked = None,
    level: float = 0.95,
    interval: str = "equal-tailed",
    design: str | None = None,
    shrinkage: Shrinkage | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Fit:
    """Fit `model` to `data`: by its closed form if there is one, else by quadrature, else by MCMC, unless `method`
    names others.

    `model` is a `Model`, a family or its name, or an ordinary `pm.Model`, which holds its own data. `data` is anything
    that `read` takes. The table holds `quantities` (by default the free parameters) under `losses` (by default
    squared), with an `interval` of that `level` for each. With a `design`, the data need list only the failure times.
    If no quantity, loss or method is named, the table is a summary: posterior medians, with the B10 and median life.
    In place of data, a paper's statistics such as {"n": 50, "Z": 74.415} serve the method "published".
    `shrinkage` sets up that method, and `start` the Burr XII paper's scheme. `tolerance` is quadrature's; `seed` and
    `sampler` are MCMC's.
    """
    shown = interval_options(level, interval)
    analysis, observed = prepare(model, data, _settings(design, shrinkage, start, tolerance, seed, sampler))
    methods = list(
        dict.fromkeys(map(method_named, listed("method", method, _implied(analysis, observed) or [analysis.best])))
    )
    if quantities is None and losses is None and method is None and methods == [analysis.best] and observed is not None:
        asked = {name: name for name in (*analysis.problem.model.free, *LIVES)}
        return Fit(
            analysis, observed, asked, {name: name for name in ("squared", "absolute")}, methods, shown, summarised=True
        )
    return _computed(Fit(analysis, observed, *_asked(analysis, quantities, losses), methods, shown))


def _settings(design: str | None, shrinkage: Any, start: Any, tolerance: float, seed: int, sampler: Any) -> Settings:
    return Settings(
        seed, tolerance, sampler or Sampler(), shrinkage, None if design is None else parse_design(design), start
    )


def _computed(result: Any) -> Any:
    """The work is done now, so that any error is raised where the user asked."""
    _ = result.estimates
    return result


@heartbeat()
def verify(
    model: Any,
    data: Any = None,
    methods: Names = None,
    *,
    quantities: Asked = None,
    losses: Asked = None,
    claim: Any = None,
    design: str | None = None,
    shrinkage: Shrinkage | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Verification:
    """Estimate by every method that applies, or by `methods`, and judge each against the best, which is always run.

    `claim` is judged too. It is someone's number, if one quantity and loss are asked for; or a dict of numbers by
    quantity, or by (quantity, loss); or their estimator: a function from the `LifeData` to either, or from the data,
    a quantity and a loss to a number. The other arguments are those of `fit`.
    """
    analysis, observed = prepare(model, data, _settings(design, shrinkage, start, tolerance, seed, sampler))
    published = ["published"] if observed is not None and paper_for(analysis.problem.model, Batch.of(observed)) else []
    usual = [name for name in _VERIFIED if name != "quadrature" or analysis.best != "mcmc"]
    named = listed("methods", methods, [*usual, *published, *_implied(analysis, observed)])
    chosen = list(dict.fromkeys([analysis.best, *map(method_named, named)]))
    asked = _asked(analysis, quantities, losses)
    if claim is not None:
        claims = read_claim(claim, model if observed is None else observed)
        engine, asked = place_claims(claims, analysis.problem.model, asked, (quantities is None, losses is None))
        analysis.methods, chosen = {**analysis.methods, "claim": lambda _: engine}, [*chosen, "claim"]
    return _computed(Verification(analysis, observed, *asked, chosen))
