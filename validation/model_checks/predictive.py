"""What a model predicts of its data, from its priors or its posterior, beside any data that there are."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import UNIT, recorded_times
from lifebayes.models.families.family import Family
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.pymc_models.simulation import Observed, simulate_observed

_SHARES = np.linspace(0.01, 0.99, 50)
_MOST_VALUES = 20_000_000  # that are simulated


@dataclass(frozen=True)
class Feature:
    """One figure of a data set or of the parameters."""

    name: str
    simulated: Array
    observed: Array | float = math.nan
    """For each simulation, if it depends on the parameters too."""

    @property
    def p_value(self) -> float:
        """Two-sided. NaN with no data."""
        is_known = ~np.isnan(self.simulated) & ~np.isnan(self.observed)
        if not is_known.any():
            return math.nan
        tail = min(
            (is_known & (self.simulated >= self.observed)).sum(), (is_known & (self.simulated <= self.observed)).sum()
        )
        return float(min(1.0, 2 * (1 + tail) / (1 + is_known.sum())))


@dataclass(frozen=True)
class Spread:
    """A distribution, by its quantiles in each simulation."""

    name: str
    shares: Array
    simulated: Array
    """(simulation, share)."""
    observed: Array | None = None


@quietly
def _skewness(values: Array) -> Array:
    deviations = values - values.mean(axis=-1, keepdims=True)
    return (deviations**3).mean(axis=-1) / values.std(axis=-1) ** 3


_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "mean": lambda values: values.mean(axis=-1),
    "standard deviation": lambda values: values.std(axis=-1),
    "skewness": _skewness,
    "least": lambda values: values.min(axis=-1),
    "greatest": lambda values: values.max(axis=-1),
    "share of zeros": lambda values: (values == 0).mean(axis=-1),
}


def affordable(replicates: int, values: int) -> int:
    return min(replicates, max(19, _MOST_VALUES // max(values, 1)))


@quietly
def of_observed(model: PyMCModel, simulated: Observed, with_data: bool) -> tuple[list[Feature], list[Spread]]:
    features = []
    spreads = []
    for name, values in simulated.items():
        values = values.reshape(len(values), -1) * 1.0
        own = model.observed[name].ravel() * 1.0
        statistics = _STATISTICS if len(own) > 2 else {"mean": _STATISTICS["mean"]}
        for what, statistic in statistics.items():
            found = statistic(values)
            if not (found == statistic(own)).all():
                features.append(Feature(f"{what} of {name}", found, float(statistic(own)) if with_data else math.nan))
        shares = _SHARES if len(own) > len(_SHARES) else (np.arange(len(own)) + 0.5) / len(own)
        quantiles = functools.partial(np.quantile, q=shares, axis=-1, method="inverted_cdf")
        spreads.append(Spread(name, shares, quantiles(values).T, quantiles(own) if with_data else None))
    return features, spreads


@quietly
def from_the_posterior(
    draws: WeightedDraws, replicates: int, generator: np.random.Generator
) -> tuple[list[Feature], list[Spread]]:
    """Of a PyMC model. The log-likelihood is a discrepancy in the sense of Gelman, Meng and Stern (1996)."""
    model: PyMCModel = draws.problem.model
    unknowns = draws.problem.space.values(draws.draws(replicates, generator).points)
    simulated = simulate_observed(model, unknowns, generator)
    features, spreads = of_observed(model, simulated, with_data=True)
    columns = {name: x[:, None] for name, x in unknowns.items()}
    heights = model.log_likelihood_of_any_data(columns, list(simulated.values()), np.arange(replicates))
    return [Feature("log-likelihood", heights[:, 0], model.log_likelihood(unknowns)), *features], spreads


@quietly
def of_life_tests(tests: Batch) -> list[Feature]:
    has_failed = np.isfinite(tests.upper) & (tests.count > 0)
    first = tests.upper.min(axis=1, where=has_failed, initial=np.inf)
    last = recorded_times(tests.lower, tests.upper).max(axis=1, where=tests.count > 0, initial=0.0)
    return [
        Feature("failures" if UNIT in tests.columns else "units failed", tests.failures),
        Feature("first failure", first),
        Feature("length of the test", last),
    ]


@quietly
def of_a_life(name: str, family: Family, parameters: Values) -> Spread:
    return Spread(name, _SHARES, np.exp(family.at_each("log_time_at", np.log1p(-_SHARES), parameters)))
