"""The two main verbs: `fit` and `verify`."""

from collections.abc import Mapping

from lifebayes.arguments import Names, check_data, check_model
from lifebayes.inference.analyse import analyse
from lifebayes.inference.analysis import Analysis, Settings
from lifebayes.inference.posterior import Unavailable
from lifebayes.inference.quadrature import TOLERANCE
from lifebayes.inference.sampling import Sampler
from lifebayes.inference.shrinkage import Shrinkage
from lifebayes.models.batch import Batch
from lifebayes.models.data import LifeData
from lifebayes.models.design_names import parse_design
from lifebayes.models.errors import InputError, listed
from lifebayes.models.model import Model
from lifebayes.results import Fit, Verification, interval_options
from lifebayes.validation.methods import METHODS, method_named
from lifebayes.validation.papers import Summary, paper_for

Data = LifeData | Mapping[str, float]
_VERIFIED = ("quadrature", "mcmc", "lindley", "tierney-kadane", "mle")


def _prepare(model: Model, data: Data, settings: Settings) -> tuple[Analysis, LifeData]:
    check_model(model)
    observed = Summary(model, data) if isinstance(data, Mapping) else data
    check_data(observed)
    if settings.design:
        if isinstance(observed, Summary):
            raise InputError("Statistics stand for a complete sample, so they take no design. Leave it out.")
        observed = settings.design.observe(observed)
    analysis = analyse(model, Batch.of(observed), settings, METHODS)
    if isinstance(observed, Summary) and not observed.sufficient:
        missing = Unavailable(1, f"{observed.name} is sufficient only for the paper's approximation. Give the times.")
        analysis = Analysis(
            analysis.problem, settings, dict.fromkeys(METHODS, lambda _: missing) | {"published": METHODS["published"]}
        )
        analysis.engine("published").bayesian = False  # nothing can be known of the true posterior
    return analysis, observed


def _implied(analysis: Analysis, data: LifeData) -> list[str]:
    """The methods that the arguments call for without naming them."""
    return ["published"] * isinstance(data, Summary) + ["shrinkage"] * bool(analysis.settings.shrinkage)


def _asked(model: Model, quantities: Names, losses: Names) -> tuple[list[str], list[str]]:
    return listed("quantities", quantities, model.free), listed("losses", losses, ["squared"])


def fit(
    model: Model,
    data: Data,
    method: Names = None,
    *,
    quantities: Names = None,
    losses: Names = None,
    level: float = 0.95,
    interval: str = "equal-tailed",
    design: str | None = None,
    shrinkage: Shrinkage | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Fit:
    """Fit `model` to `data`: by its closed form if there is one, else by quadrature, unless `method` names others.

    The table holds `quantities` (by default the free parameters) under `losses` (by default squared), with an
    `interval` of that `level` for each. With a `design`, the data need list only the test's failure times.
    In place of data, a paper's statistics such as {"n": 50, "Z": 74.415} serve the method "published".
    `shrinkage` sets up that method, and `start` the Burr XII paper's scheme. `tolerance` is quadrature's; `seed` and
    `sampler` are MCMC's.
    """
    shown = interval_options(level, interval)
    scheme = None if design is None else parse_design(design)
    settings = Settings(seed, tolerance, sampler or Sampler(), shrinkage, scheme, start)
    analysis, observed = _prepare(model, data, settings)
    methods = listed("method", method, _implied(analysis, observed) or [analysis.best])
    return Fit(
        analysis, observed, *_asked(model, quantities, losses), list(dict.fromkeys(map(method_named, methods))), shown
    )


def verify(
    model: Model,
    data: Data,
    methods: Names = None,
    *,
    quantities: Names = None,
    losses: Names = None,
    design: str | None = None,
    shrinkage: Shrinkage | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Verification:
    """Estimate by every method that applies, or by `methods`, and judge each against the best, which is always run.

    The other arguments are those of `fit`.
    """
    scheme = None if design is None else parse_design(design)
    settings = Settings(seed, tolerance, sampler or Sampler(), shrinkage, scheme, start)
    analysis, observed = _prepare(model, data, settings)
    published = ["published"] * bool(paper_for(model, analysis.problem.batch))
    named = listed("methods", methods, [*_VERIFIED, *published, *_implied(analysis, observed)])
    chosen = list(dict.fromkeys([analysis.best, *map(method_named, named)]))
    return Verification(analysis, observed, *_asked(model, quantities, losses), chosen)
