"""Wear that adds up by independent increments: the Wiener, gamma and inverse Gaussian processes.

The `drift` is its mean rate towards the limit, and a unit fails when it first gets there.
"""

import abc
import functools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pytensor.tensor as pt
from scipy import special

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import first_rows, last_rows, places_within
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.families.catalogue import inverse_gaussian
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.families.roots import log_hazard_by_difference, log_spent, log_time_at_which
from lifebayes.models.families.wrappers.crossing import START
from lifebayes.models.families.wrappers.parts import allowing_for_immortals
from lifebayes.models.families.wrappers.wrapping import Inputs, substituted
from lifebayes.models.geometry import REGULAR, Geometry
from lifebayes.models.graphs.incomplete_gamma import log_gamma_cdf, log_gamma_sf
from lifebayes.models.graphs.special import LOG_2, log1mexp, log_normal_sf, log_total
from lifebayes.models.processes.degradation.process import Degradation
from lifebayes.models.processes.degradation.readings import (
    BEFORE,
    SPAN,
    WEAR,
    WEAR_BEFORE,
    refuse,
    without_given_starts,
)
from lifebayes.models.processes.degradation.scatter import GAMMA, INVERSE_GAUSSIAN
from lifebayes.models.structure.stated.structure import Structure

DRIFT = "drift"
_DISTANCE = "[distance]"  # to the limit
_ROUNDING = 1e-16
_UNLIKELY = 0.001
_FAR = 0.25  # a share of that, by which readings may not seem to start away from 0


@dataclass(frozen=True)
class Increments(Degradation):
    origin: float = 0.0
    """The wear of a new unit."""
    adds_up = True
    title: ClassVar[str]

    @property
    def names(self) -> list[str]:
        """The dispersion is the variance of an increment, over its mean."""
        return [DRIFT, "dispersion"]

    @property
    def varying(self) -> list[str]:
        return [DRIFT]

    @property
    def in_words(self) -> str:
        return f"{self.gauge} as {self.title}, {super().in_words}"

    @abc.abstractmethod
    def passage(self, parameters: tuple[Parameter, ...]) -> Family:
        """The time that it takes to go a `_DISTANCE`, which is a covariate."""

    def _informative(self, every: LifeData) -> LifeData:
        if UNIT not in every.columns:
            raise InputError(
                f"{self.title[0].upper() + self.title[1:]} needs each unit's readings in turn. Name the column of "
                "units with --id (in Python, id); or if a reading destroys its unit, give a path."
            )
        is_start = every.lower == 0
        rows = without_given_starts(every, self.gauge)
        if not is_start.any():
            rows.notes += ("There is no reading at time 0, so the wear is taken to count from 0.",)
        if len(rows) < len(every) or not is_start.any():
            return rows
        rows = every.changed(~first_rows(every.columns[UNIT]))
        rows.notes += (
            "Each unit's wear counts from its first reading. A new unit's start is taken to be normal, with the mean "
            "and the standard deviation of those at time 0.",
        )
        return rows

    def seeing(self, every: LifeData | None) -> Self:
        if every is None:
            if not (self.origin or self.gauge.threshold):
                raise InputError("Simulated wear starts at 0, so the limit must be another number.")
            return super().seeing(None)
        is_start = every.lower == 0
        if len(starts := every.columns[WEAR][is_start]):
            spread = float(starts.std(ddof=1)) if np.ptp(starts) else 0.0
            return replace(super().seeing(every), origin=float(starts.mean()), spread_of_starts=spread)
        found = replace(super().seeing(every), origin=0.0, spread_of_starts=0.0)
        start, is_elsewhere = _apparent_start(every)
        is_far = abs(start) > _FAR * abs(self.gauge.threshold - start)
        if is_elsewhere or is_far or found.direction * self.gauge.threshold <= 0:
            raise InputError(
                f"{self.title[0].upper() + self.title[1:]} needs to know where the readings start, which seems to be "
                f"near {self.gauge.reading(start):.4g}. Add each unit's reading at time 0, or give a path."
            )
        return found

    def check(self, data: LifeData, structure: Structure) -> None:
        refuse(data, data.columns[SPAN] == 0, "{unit} has two readings at one time. Keep one, or give a path.")

    def moments(self, values: Inputs) -> tuple[Tensor, Tensor]:
        mean = values[DRIFT] * values[SPAN]
        return mean, pt.sqrt(mean * values["dispersion"])

    def shown(self, columns: Values) -> Numeric:
        return self.direction * (columns[WEAR] - columns[WEAR_BEFORE])

    def wear_from(self, shown: Array, columns: Values) -> Array:
        first = np.arange(shown.shape[1]) - places_within(columns[UNIT])
        total = shown.cumsum(axis=1)
        return columns[WEAR_BEFORE][first] + self.direction * (total - (total - shown)[:, first])

    @quietly
    def _rates(self, batch: Batch) -> tuple[Array, Array]:
        """Of the mean and of the variance. The first has no sign if the drift has none."""
        spans = batch.columns[SPAN] * batch.count
        steps = self.shown(batch.columns) * batch.count
        drift = steps.sum(axis=1) / spans.sum(axis=1)
        squares = np.where(spans > 0, (steps - drift[:, None] * spans) ** 2 / spans, 0.0)
        variance = np.maximum(squares.sum(axis=1) / batch.count.sum(axis=1), 1e-18 * drift**2 * spans.max(axis=1))
        return drift if self.bounds(DRIFT)[0] < 0 else np.abs(drift) + 1e-300, variance

    def rough(self, batch: Batch) -> dict[str, Array]:
        drift, variance = self._rates(batch)
        return {DRIFT: drift, "dispersion": variance / drift}

    def lives(self, parameters: tuple[Parameter, ...], typical: Mapping[str, float]) -> Family:
        return _lives(self, parameters)

    def lives_left(self, family: Family, values: Values, generator: np.random.Generator) -> Array:
        distance = self.direction * (self.gauge.threshold - values[WEAR])
        log_sf = -generator.standard_exponential(np.broadcast(distance, *(values[x] for x in self.names)).shape)
        passage = _passage(self, family.parameters).function("log_time_at")
        return np.exp(passage(log_sf, *map(values.get, self.names), np.abs(distance))) * (distance > 0)

    def pseudo_failures(self, family: Family, batch: Batch) -> Array:
        firsts = np.flatnonzero(first_rows(batch.columns[UNIT][0]))
        worn = np.add.reduceat(self.shown(batch.columns)[0], firsts)
        time = np.add.reduceat(batch.columns[SPAN][0], firsts)
        distance = self.direction * (self.gauge.threshold - batch.columns[WEAR_BEFORE][0, firsts])
        return batch.columns[BEFORE][0, firsts] + np.where(worn > 0, distance * time / worn, np.inf)

    def geometry(self, family: Family, batch: Batch) -> Geometry:
        return replace(REGULAR, far_ridges=False)


def _apparent_start(every: LifeData) -> tuple[float, bool]:
    """Where the units' readings point back to at time 0, and whether that is clearly not 0."""
    unit = every.columns.get(UNIT, 0 * every.lower)
    ends = [np.flatnonzero(each(unit)) for each in (first_rows, last_rows)]
    early, late = every.lower[ends]
    first, last = every.columns[WEAR][ends]
    starts = (first * late - last * early)[late > early] / (late - early)[late > early]
    if len(starts) < 2:
        return float(starts.sum()), False
    score = abs(starts.mean()) * np.sqrt(len(starts)) / (starts.std(ddof=1) + _ROUNDING**0.5 * np.abs(last).max())
    return float(starts.mean()), bool(2 * special.stdtr(len(starts) - 1, -score) < _UNLIKELY)


@functools.lru_cache(maxsize=64)
def _passage(process: Increments, parameters: tuple[Parameter, ...]) -> Family:
    return process.passage(parameters)


@functools.lru_cache(maxsize=64)
def _lives(process: Increments, parameters: tuple[Parameter, ...]) -> Family:
    usual = np.float64(abs(process.gauge.threshold - process.origin))

    def inner(values: Inputs) -> Inputs:
        distance = pt.maximum(usual - process.spread_of_starts * values.get(START, 0.0), _ROUNDING * usual)
        return {name: values[name] for name in process.names} | {_DISTANCE: distance}

    family = substituted(_passage(process, parameters), parameters, inner)
    return replace(family, in_prose=process.title.partition(" ")[2], geometry=REGULAR)


@dataclass(frozen=True)
class Wiener(Increments):
    title = "a Wiener process"

    @property
    def names(self) -> list[str]:
        return [DRIFT, "sigma"]

    def moments(self, values: Inputs) -> tuple[Tensor, Tensor]:
        span = values[SPAN]
        return values[DRIFT] * span, values["sigma"] * pt.sqrt(span)

    def rough(self, batch: Batch) -> dict[str, Array]:
        drift, variance = self._rates(batch)
        return {DRIFT: drift, "sigma": np.sqrt(variance)}

    def passage(self, parameters: tuple[Parameter, ...]) -> Family:
        """It is inverse Gaussian. A unit that drifts away gets there only by chance."""

        def pull(values: Inputs) -> Tensor:
            return 2 * values[DRIFT] * values[_DISTANCE] / pt.sqr(values["sigma"])

        def score(t: Tensor, values: Inputs, side: float) -> Tensor:
            return (values[DRIFT] * t + side * values[_DISTANCE]) / (values["sigma"] * pt.sqrt(t))

        def log_back(t: Tensor, values: Inputs) -> Tensor:
            """Of having been to the limit, and being short of it now."""
            ahead = score(t, values, 1.0)
            mirrored = -pt.sqr(score(t, values, -1.0)) / 2 + pt.log(pt.erfcx(pt.abs(ahead) / np.sqrt(2.0)) / 2)
            return pt.switch(ahead > 0, mirrored, pull(values) + log1mexp(pt.minimum(mirrored - pull(values), -LOG_2)))

        def log_cdf(t: Tensor, /, **values: Tensor) -> Tensor:
            return pt.minimum(log_total(log_normal_sf(-score(t, values, -1.0)), log_back(t, values)), 0.0)

        def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
            short = log_normal_sf(score(t, values, -1.0))
            return short + log1mexp(pt.minimum(log_back(t, values) - short, -_ROUNDING))

        def log_pdf(t: Tensor, /, **values: Tensor) -> Tensor:
            width = values["sigma"] * np.sqrt(2 * np.pi)
            return pt.log(values[_DISTANCE] / width) - 1.5 * pt.log(t) - pt.sqr(score(t, values, -1.0)) / 2

        search = log_time_at_which(lambda t, /, **values: pt.log(-log_sf(t, **values)), (*self.names, _DISTANCE))

        def log_mean(**values: Tensor) -> Tensor:
            return pt.log(values[_DISTANCE] / pt.abs(values[DRIFT]))

        family = Family(
            self.name,
            parameters,
            log_sf,
            lambda t, /, **values: log_pdf(t, **values) - log_sf(t, **values),
            lambda share, /, **values: search(pt.log(-share), log_mean(**values), **values),
            log_mean,
            log_pdf=log_pdf,
            log_cdf=log_cdf,
            log_susceptible=(lambda **values: pt.minimum(pull(values), 0.0)) if parameters[0].lower < 0 else None,
            covariates=(_DISTANCE,),
        )
        return allowing_for_immortals(family)


@dataclass(frozen=True)
class Rising(Increments):
    """Its wear never goes back, so a unit has failed by any age at which it is past the limit."""

    @abc.abstractmethod
    def log_tails(self, mean: Tensor, dispersion: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """Of the probabilities that wear of that mean is below x, and above it."""

    def check(self, data: LifeData, structure: Structure) -> None:
        super().check(data, structure)
        way, other = ("rise", "falls") if self.direction > 0 else ("fall", "rises")
        fault = f"the reading of {{unit}} {other} or stays the same, but under {self.title} it can only {way}. "
        refuse(data, self.shown(data.columns) <= 0, fault + "Use --path wiener, or a path, which allows for errors.")

    def passage(self, parameters: tuple[Parameter, ...]) -> Family:
        def log_tail(side: int, t: Tensor, /, **values: Tensor) -> Tensor:
            return self.log_tails(values[DRIFT] * t, values["dispersion"], values[_DISTANCE])[side]

        log_sf = functools.partial(log_tail, 0)
        log_cdf = functools.partial(log_tail, 1)
        search = log_time_at_which(functools.partial(log_spent, log_sf, log_cdf), (*self.names, _DISTANCE))

        def log_quantile(share: Tensor, /, **values: Tensor) -> Tensor:
            """The drift only sets the clock, so one search serves them all."""
            at_unit_drift = {**values, DRIFT: pt.constant(np.float64(1))}
            return search(pt.log(-share), pt.log(values[_DISTANCE]), **at_unit_drift) - pt.log(values[DRIFT])

        hazard = log_hazard_by_difference(log_sf, log_cdf)
        return Family(self.name, parameters, log_sf, hazard, log_quantile, log_cdf=log_cdf, covariates=(_DISTANCE,))


@dataclass(frozen=True)
class GammaProcess(Rising):
    title = "a gamma process"
    scatter = GAMMA

    def log_tails(self, mean: Tensor, dispersion: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        arguments = mean / dispersion, pt.log(x / dispersion)
        return log_gamma_cdf(*arguments), log_gamma_sf(*arguments)


@dataclass(frozen=True)
class InverseGaussianProcess(Rising):
    title = "an inverse Gaussian process"
    scatter = INVERSE_GAUSSIAN

    def log_tails(self, mean: Tensor, dispersion: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        arguments = x, mean, pt.sqr(mean) / dispersion
        return inverse_gaussian.log_cdf(*arguments), inverse_gaussian.log_sf(*arguments)


INCREMENTS = {"wiener": Wiener, "gamma": GammaProcess, "inverse-gaussian": InverseGaussianProcess}
