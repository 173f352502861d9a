"""The default prior of a test that the clock stopped after few failures, or none.

It is flat in the cumulative hazard H at the longest age, which makes lower bounds on life the classical ones: the
success run, Clopper and Pearson's, and the chi-square bound with 2r + 2 degrees of freedom. Given the other parameters,
H moves one way with one of them, x, the carrier. So x has the density p(H) |dH/dx|.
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
from lifebayes.models.families.family import Family, Parameter, TimeScale, tame_value
from lifebayes.models.graphs.formula import Formula, differentiate
from lifebayes.models.priors.prior import Prior
from lifebayes.models.syntax.terms import Term, spell

LONGEST_AGE = "default_longest_age"
"""The name under which that age is passed around. It is 0 in a replicate that takes the usual default."""
MOST_FAILURES = 4

_RATE = 1e-6  # of an exponential prior on H, which is flat wherever a unit could survive, and still proper
_SWEEP = np.linspace(-30, 30, 41)  # of the log or logit of a parameter
_NONE_FAIL, _ALL_FAIL = 1e-6, 20.0  # cumulative hazards
_TRIAL_AGE = 3.0  # beyond any threshold's trial value


def longest_age(family: Family, batch: Batch) -> Array:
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


def carrier_among(family: Family, names: Collection[str]) -> Parameter | None:
    """The one of those parameters that takes the prior. The unit of time comes first."""
    candidates = [p for p in family.parameters if p.name in names and p.name != family.onset]
    candidates.sort(key=lambda p: not isinstance(p.default, TimeScale))
    return next((p for p in candidates if _sets_the_hazard(family, p)), None)


@functools.lru_cache(maxsize=256)
@quietly
def _sets_the_hazard(family: Family, parameter: Parameter) -> bool:
    """Whether it takes the cumulative hazard all the way from 0 to infinity, and has a slope there."""
    if family.has_subpopulations:
        return False
    if parameter == family.time_scale and not family.discrete:
        return True
    low, high = parameter.lower, parameter.upper
    if math.isinf(low):
        sweep = _SWEEP
    else:
        sweep = low + (np.exp(_SWEEP) if math.isinf(high) else (high - low) * special.expit(_SWEEP))
    values = {p.name: tame_value(p) for p in family.parameters} | {parameter.name: sweep}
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

    @property
    def _key(self) -> str:
        return LONGEST_AGE + self.part

    @property
    def needs(self) -> tuple[str, ...]:
        others = [name for name in self.family.names if name != self.parameter.name]
        return tuple(dict.fromkeys([self._key, *others, *(() if self.always else self.usual.needs)]))

    @property
    def normalised(self) -> bool:
        """Not where a threshold may lie beyond the longest age, and keep the hazard at 0."""
        return not isinstance(self.family.onset, str)

    def for_sampler(self) -> Prior:
        return replace(self, usual=self.usual if self.always else self.usual.for_sampler())

    def subject(self, given: Values) -> str:
        if not (age := given.get(self._key)):
            return self.parameter.name
        return spell("cumulative-hazard", [float(f"{age:.6g}")]) + self.part

    def _dist(self, given: Mapping[str, Tensor]) -> None:
        return None

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def _text(self, given: Values) -> str:
        return str(Term("gamma", (1.0, _RATE)))

    def log_density(self, x: Tensor, given: Mapping[str, Tensor]) -> Tensor:
        values = {name: x if name == self.parameter.name else given[name] for name in self.family.names}
        applies = given[self._key] > 0
        age = given[self._key] if self.always else pt.switch(applies, given[self._key], 1.0)
        flat = math.log(_RATE) + _RATE * self.family.log_sf(age, **values) + self._log_slope(age, values)
        return flat if self.always else pt.switch(applies, flat, self.usual.log_density(x, given))

    def _log_slope(self, age: Tensor, values: Mapping[str, Tensor]) -> Tensor:
        """log |dH/dx|. A scale of time moves H as the age itself does, so its slope comes from the hazard."""
        scale, name = self.parameter.default, self.parameter.name
        if self.parameter == self.family.time_scale and isinstance(scale, TimeScale) and not self.family.discrete:
            per_log_time = pt.log(age) + self.family.log_hazard(age, **values)
            per_log = per_log_time - pt.log(pt.abs(scale.exponent(values) * np.float64(1)))
            return per_log if self.parameter.lower < 0 else per_log - pt.log(values[name])
        t, free = pt.dscalar(), {each: pt.dscalar() for each in values}
        log_slope = pt.log(pt.abs(pt.grad(self.family.log_sf(t, **free), free[name])))
        return graph_replace(log_slope, {t: age, **{free[each]: x for each, x in values.items()}}, strict=False)
