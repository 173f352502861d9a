"""The default prior of a test that the clock stopped after few failures, or none.

It is flat in H, the mean cumulative hazard that the running units have been seen to survive. That makes lower bounds
on life the classical ones: the success run, Clopper and Pearson's, and the chi-square bound with 2r + 2 degrees of
freedom. Given the other parameters, H moves one way with one of them, the carrier x. So x has the density
p(H) |dH/dx|.

A prior reads single numbers, so a few cohorts stand for the running units.
"""

import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy import special

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.family import Family, Parameter, TimeScale, moderate_value
from lifebayes.models.graphs.formula import Formula, differentiate
from lifebayes.models.graphs.special import log_difference, log_total
from lifebayes.models.priors.prior import Prior
from lifebayes.models.syntax.terms import Term, spell

LONGEST_AGE = "default_longest_age"
"""The name under which that age is passed around. It is 0 in a replicate that takes the usual default."""
MOST_FAILURES = 4

_COHORTS = 6
_TETHER = 3.0
_OF_TETHER = ("default_tether_centre", "default_tether_spread")
_OF_COHORT = ("default_age", "default_entry", "default_cohort_share")
_RATE = 1e-6  # of an exponential prior on H, which is flat wherever a unit could survive, and still proper
_SWEEP = np.linspace(-30, 30, 41)  # of the log or logit of a parameter
_NONE_FAIL = 1e-6  # a cumulative hazard at which hardly a unit has failed
_ALL_FAIL = 20.0  # and one at which hardly any is left
_TRIAL_AGE = 3.0  # beyond any threshold's trial value


def _longest_age(family: Family, batch: Batch) -> Array:
    """For each replicate that takes this prior, the longest age that a unit is known to have reached; else 0.

    A test that ends on a failure does not take it, since the usual default already gives that test's classical bounds.
    """
    reached = np.where(batch.count > 0, batch.lower, 0.0)
    longest = reached.max(axis=1)
    has_survivor = (np.isinf(batch.upper) & (reached > batch.entry)).any(axis=1)
    is_last = reached == longest[:, None]
    ends_on_failure = (is_last & (batch.lower == batch.upper)).any(axis=1)
    if family.discrete:  # a failure in the last period did not stop the test, if others outlived that period
        ends_on_failure &= ~(is_last & np.isinf(batch.upper)).any(axis=1)
    return np.where(has_survivor & ~ends_on_failure & (batch.failures <= MOST_FAILURES), longest, 0.0)


@quietly
def _cohorts_of(batch: Batch) -> tuple[dict[str, Array], int, bool]:
    """The numbers that describe each replicate's cohorts, by name; how many they are; and whether any entered late.

    The oldest are the smallest, since under a steep shape a few old units hold most of the hazard.
    """
    is_running = np.isinf(batch.upper) & (batch.lower > batch.entry)
    count = batch.count * is_running
    ages, entry = (np.where(count > 0, each, 0.0) for each in (batch.lower, batch.entry))
    rows = Batch(-ages, 0 * ages, count, entry).merged()  # oldest first
    units = np.maximum(count.sum(axis=1, keepdims=True), 1.0)
    if (most := int((rows.count > 0).sum(axis=1).max())) <= _COHORTS:
        cohort = (rows.count > 0).cumsum(axis=1) - 1
    else:
        older = rows.count.cumsum(axis=1) - rows.count
        cohort = np.ceil((_COHORTS - 1) * np.log1p(older) / np.log1p(units))
    found: dict[str, Array] = {}
    for k in range(min(most, _COHORTS)):
        own = rows.count * (cohort == k)
        size = own.sum(axis=1)
        age, start = (np.vecdot(own, each) / size for each in (-rows.lower, rows.entry))
        numbers = np.nan_to_num(age, nan=1.0), np.nan_to_num(start), size / units[:, 0]
        found |= {f"{name}_{k}": x for name, x in zip(_OF_COHORT, numbers, strict=True)}
    return found, min(most, _COHORTS), bool(entry.any())


def _tether_of(batch: Batch) -> dict[str, Array]:
    """The centre and spread, in log time. The fewer have failed, the further a small shape may put the scale."""
    spread = _TETHER + np.log(np.maximum(batch.count.sum(axis=1) / (batch.failures + 1), 1.0))
    return dict(zip(_OF_TETHER, (batch.log_time, np.round(spread, 1)), strict=True))


def _carrier_among(family: Family, names: Collection[str]) -> Parameter | None:
    """The one of those parameters that takes the prior. The unit of time comes first."""
    candidates = [p for p in family.parameters if p.name in names and p.name != family.onset]
    candidates.sort(key=lambda p: not isinstance(p.default, TimeScale))
    return next((p for p in candidates if _sets_the_hazard(family, p)), None)


@functools.lru_cache(maxsize=256)
@quietly
def _sets_the_hazard(family: Family, parameter: Parameter) -> bool:
    """Whether it takes the cumulative hazard all the way from 0 to infinity, and has a slope there."""
    if family.geometry.hidden_parts:
        return False
    if parameter == family.time_scale and not family.discrete:
        return True
    low, high = parameter.lower, parameter.upper
    if math.isinf(low):
        sweep = _SWEEP
    else:
        sweep = low + (np.exp(_SWEEP) if math.isinf(high) else (high - low) * special.expit(_SWEEP))
    values = {p.name: moderate_value(p) for p in family.parameters} | {parameter.name: sweep}
    hazard = -family.at_each("log_sf", np.array([min(_TRIAL_AGE, family.support / 2)]), values)[:, 0]
    rising = hazard if hazard[0] < hazard[-1] else hazard[::-1]
    sweeps = rising[0] < _NONE_FAIL and rising[-1] > _ALL_FAIL and (rising[1:] >= rising[:-1] - _NONE_FAIL).all()
    log_sf = Formula.trace(lambda t, **given: family.log_sf(t, **given), ("t", *family.names))
    return bool(sweeps and differentiate(log_sf, (parameter.name,), 1))


@dataclass(frozen=True)
class HazardPrior(Prior):
    """Flat in the cumulative hazard, in the replicates that have a `LONGEST_AGE`."""

    family: Family
    part: str
    """The group or cause that it is for, such as "[design=new]"."""
    usual: Prior
    """That of any other replicates."""
    always: bool
    """Whether there are none."""
    cohorts: int
    is_late: bool
    """Whether any cohort entered late."""
    is_tethered: bool = False
    """Whether the carrier, as a time, also has a wide lognormal. A shape near 0 otherwise takes it so far away that
    importance sampling, which a larger model needs, would fail for every parameter."""

    @property
    def _key(self) -> str:
        return LONGEST_AGE + self.part

    def _names_of(self, cohort: int) -> list[str]:
        return [f"{name}_{cohort}{self.part}" for name in _OF_COHORT]

    @property
    def needs(self) -> tuple[str, ...]:
        others = [name for name in self.family.names if name != self.parameter.name]
        numbers = [name for k in range(self.cohorts) for name in self._names_of(k)]
        numbers += [name + self.part for name in _OF_TETHER if self.is_tethered]
        return tuple(dict.fromkeys([self._key, *numbers, *others, *(() if self.always else self.usual.needs)]))

    @property
    def normalised(self) -> bool:
        """Not where a threshold may keep H at 0, where late entry may bound it, or with a tether."""
        return not (isinstance(self.family.onset, str) or self.is_late or self.is_tethered)

    def start(self, given: Mapping[str, Tensor]) -> Tensor | None:
        if not isinstance(scale := self.parameter.default, TimeScale):
            return None
        log_value = scale.exponent(given) * pt.log(given[self._key])
        return log_value if self.parameter.lower < 0 else pt.exp(log_value)

    def for_sampler(self) -> Prior:
        return replace(self, usual=self.usual if self.always else self.usual.for_sampler())

    def subject(self, given: Values) -> str:
        if not given.get(self._key):
            return self.parameter.name
        if self.cohorts > 1 or self.is_late:
            return f"the running units' mean cumulative hazard{self.part}"
        age = given[self._names_of(0)[0]]
        return spell("cumulative-hazard", [float(f"{age:.6g}")]) + self.part

    def _dist(self, given: Mapping[str, Tensor]) -> None:
        return None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def _text(self, given: Values) -> str:
        flat = str(Term("gamma", (1.0, _RATE)))
        if not self.is_tethered:
            return flat
        centre, spread = (given[name + self.part] for name in _OF_TETHER)
        return f"{flat}, times lognormal({centre:.4g}, {spread:g}) on the scale of time"

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        values = {name: x if name == self.parameter.name else given[name] for name in self.family.names}
        hazards = []
        log_slopes = []
        for age, entry, share in (map(given.__getitem__, self._names_of(k)) for k in range(self.cohorts)):
            hazard = -self.family.log_sf(age, **values)
            log_slope = self._log_slope(age, values)
            if self.is_late:
                start = pt.switch(entry > 0, entry, age / 2)
                hazard += pt.switch(entry > 0, self.family.log_sf(start, **values), 0.0)
                log_slope = pt.switch(entry > 0, log_difference(log_slope, self._log_slope(start, values)), log_slope)
            hazards.append(pt.switch(share > 0, share * hazard, 0.0))
            log_slopes.append(pt.log(share) + log_slope)
        flat = math.log(_RATE) - _RATE * sum(hazards) + functools.reduce(log_total, log_slopes)
        if self.is_tethered and isinstance(scale := self.parameter.default, TimeScale):
            centre, spread = (given[name + self.part] for name in _OF_TETHER)
            log_time = (x if self.parameter.lower < 0 else pt.log(x)) / scale.exponent(values)
            flat -= pt.sqr((log_time - centre) / spread) / 2
        return flat if self.always else pt.switch(given[self._key] > 0, flat, self.usual.log_density(x, given))

    def _log_slope(self, age: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """log |dH/dx| at one age. A scale of time moves H as the age itself does, so the hazard gives its slope."""
        scale = self.parameter.default
        name = self.parameter.name
        if self.parameter == self.family.time_scale and isinstance(scale, TimeScale) and not self.family.discrete:
            per_log_time = pt.log(age) + self.family.log_hazard(age, **values)
            per_log = per_log_time - pt.log(pt.abs(scale.exponent(values) * np.float64(1)))
            return per_log if self.parameter.lower < 0 else per_log - pt.log(values[name])
        t = pt.dscalar()
        free = {each: pt.dscalar() for each in values}
        log_slope = pt.log(pt.abs(pt.grad(self.family.log_sf(t, **free), free[name])))
        return graph_replace(log_slope, {t: age, **{free[each]: x for each, x in values.items()}}, strict=False)


def prior_for_few_failures(
    family: Family, priors: Mapping[str, Prior], own: Collection[str], batch: Batch, part: str | None
) -> tuple[dict[str, Prior], dict[str, Array]]:
    """This prior, if any replicate takes it, and the numbers that it reads. It takes what `defaults_for` does."""
    ages = _longest_age(family, batch)
    needed = {name for prior in priors.values() for name in prior.needs}
    is_loose = part is not None and len(set(own) & set(family.names)) > 1  # a structure, with a default shape
    ages = ages * (batch.failures > 0) if is_loose else ages  # with no failure, none of its bounds would be classical
    if not ages.any() or not (carrier := _carrier_among(family, set(own) - needed)):
        return {}, {}
    numbers, cohorts, is_late = _cohorts_of(batch)
    is_tethered = is_loose and isinstance(carrier.default, TimeScale)
    prior = HazardPrior(
        carrier, family, part or "", priors[carrier.name], bool(ages.all()), cohorts, is_late, is_tethered
    )
    return {carrier.name: prior}, numbers | {LONGEST_AGE: ages} | (_tether_of(batch) if is_tethered else {})
