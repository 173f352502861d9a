"""Fitting a model to data."""

from collections.abc import Mapping
from typing import Any

from lifebayes.api.arguments import Asked, Names
from lifebayes.api.preparation import asked_of, computed, implied_methods, prepare, settings_of
from lifebayes.inference.settings import TOLERANCE, Sampler, Shrinkage
from lifebayes.models.errors import listed
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.fit import Fit
from lifebayes.results.result import interval_options
from lifebayes.results.summary_fit import SummaryFit
from lifebayes.validation.methods import method_named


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
    analysis, observed = prepare(model, data, settings_of(design, shrinkage, start, tolerance, seed, sampler))
    methods = list(
        dict.fromkeys(
            map(method_named, listed("method", method, implied_methods(analysis, observed) or [analysis.best]))
        )
    )
    if quantities is None and losses is None and method is None and methods == [analysis.best] and observed is not None:
        return SummaryFit(analysis, observed, shown)
    return computed(Fit(analysis, observed, *asked_of(analysis, quantities, losses), methods, shown))
