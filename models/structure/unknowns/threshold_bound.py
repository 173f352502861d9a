"""The highest intercept that the data allow a threshold with a formula.

Every unit that failed must have outlived its own threshold, exp(intercept + slopes · terms). So given the slopes, the
intercept lies below the least of log(time) - slopes · terms over the failures. Engines see the threshold as a share of
that bound, which runs from 0 to 1 whatever the slopes are.

Only the failures that come first for some slopes can set the bound, and a formula reads single numbers, so a few stand
for them all. If one that matters is left out the bound is too high, and the likelihood is merely 0 in between.
"""

import functools
from dataclasses import dataclass

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Tensor, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.structure.design.covariates import Covariates
from lifebayes.models.structure.regression.predictors import Predictor
from lifebayes.models.structure.regression.regression import Onset

_MOST_FAILURES = 24  # that stand for them all; each adds a term to every formula
_TRIALS = 2000  # sets of slopes, by which the failures are ranked
_SPREADS = (0.03, 30.0)  # the least and the most of those, for one standard deviation of a term
_NO_FAILURE = 50.0  # in log time beyond the longest age: the bound where nothing has failed


@dataclass(frozen=True)
class ThresholdBound:
    predictor: Predictor
    onset: Onset
    failures: int
    """How many stand for them all."""

    @classmethod
    def of(cls, predictor: Predictor, onset: Onset, covariates: Covariates) -> "ThresholdBound":
        terms = [column.values(covariates.tested) for column in predictor.columns]
        conditions = len(np.unique(np.column_stack([covariates.weight * 0, *terms]), axis=0))
        return cls(predictor, onset, min(conditions, _MOST_FAILURES))

    def _names_of(self, failure: int) -> list[str]:
        """Those of its log time, less any offset, and then of each of its terms."""
        return [f"{self.predictor.name} (bound {failure}, {k})" for k in range(1 + len(self.predictor.columns))]

    @property
    def names(self) -> list[str]:
        return [name for failure in range(self.failures) for name in self._names_of(failure)]

    def highest_intercept(self, values: Inputs) -> Tensor:
        heights = []
        for failure in range(self.failures):
            log_time, *terms = map(values.__getitem__, self._names_of(failure))
            pairs = zip(self.predictor.slopes, terms, strict=True)
            heights.append(log_time - sum(values[slope] * term for slope, term in pairs))
        return functools.reduce(pt.minimum, heights)

    @quietly
    def numbers_in(self, batch: Batch) -> dict[str, Array]:
        """By `names`, for each replicate."""
        offset = sum(factor * batch.columns[column.key] for column, factor in self.predictor.offsets)
        terms = [batch.columns[column.key] for column in self.predictor.columns]
        table = np.stack([np.log(batch.upper) - offset, *terms], axis=2)
        has_failed = np.isfinite(batch.upper) & (batch.count * self.onset.bounds(batch.columns) > 0)
        found = np.empty((len(batch), self.failures, table.shape[2]))
        for k, (rows, failed) in enumerate(zip(table, has_failed, strict=True)):
            far = np.append(np.log(batch.lower[k].max()) + _NO_FAILURE, rows[0, 1:])
            chosen = _earliest(rows[failed], self.failures) if failed.any() else far[None]
            found[k] = np.resize(chosen, found.shape[1:])
        return dict(zip(self.names, found.reshape(len(batch), -1).T, strict=True))


def _earliest(failures: Array, most: int) -> Array:
    """Of (failure, log time and terms) rows, those that most often come first under trial slopes."""
    failures = failures[np.argsort(failures[:, 0])]
    _, first = np.unique(failures[:, 1:], axis=0, return_index=True)
    failures = failures[first]
    if len(failures) <= most:
        return failures
    generator = np.random.default_rng(0)
    terms = failures[:, 1:] - failures[:, 1:].mean(axis=0)
    terms = terms / np.where(terms.any(axis=0), terms.std(axis=0), 1.0)
    trend = np.linalg.lstsq(terms, failures[:, 0])[0]
    steps = generator.standard_normal((_TRIALS, terms.shape[1])) * np.geomspace(*_SPREADS, _TRIALS)[:, None]
    trials = generator.random((_TRIALS, 1)) * 2 * trend + steps
    wins = np.bincount([np.argmin(failures[:, 0] - terms @ slopes) for slopes in trials], minlength=len(failures))
    return failures[np.argsort(-wins, kind="stable")[:most]]
