"""Default priors: wide, placed where the data lie, and wider still where the data would otherwise be overruled.

The unit of time is set by a prior on a quantile that the data reach, as Tian, Lewis-Beck, Niemi and Meeker (2024)
recommend. Where they reach the family's own scale, the prior is on that: a prior on any earlier quantile makes the
scale's posterior mean infinite, through the shapes near 0.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.family import Family, TimeScale
from lifebayes.models.priors.on_hazard import LONGEST_AGE, MOST_FAILURES, prior_for_few_failures
from lifebayes.models.priors.pilot import FEWEST, pilot_of
from lifebayes.models.priors.prior import Prior
from lifebayes.models.syntax.terms import Term, spell


@dataclass(frozen=True)
class DefaultRules:
    """Which of the rules below apply."""

    widens: bool = True
    """Whether a first look at the data may widen the priors and move them. If not, a shape's is as its family gives
    it, and can be drawn from before there are any data."""
    for_few_failures: bool = True
    checks_origin: bool = True
    """Whether to refuse a model whose defaults would depend on an origin that lies far from the data."""
    among_others: bool = False
    """Whether the data are those of one group or cause of a larger model."""
    expects_no_trend: bool = False
    """Whether a shape's prior is centred on 1, so that it leans neither to wear nor to growth."""


UNWIDENED = DefaultRules(widens=False, for_few_failures=False, checks_origin=False)
REVISIONS = {1: UNWIDENED, 2: DefaultRules(for_few_failures=False, checks_origin=False), 3: DefaultRules()}
"""Saved fits and studies name their rules by these numbers. To change a default, add one and keep the old rule."""
REVISION = max(REVISIONS)

# The numbers that default priors read from the data, by the names under which they are passed around.
LOG_TIME = "log_time"
TIME_SPREAD = "default_time_spread"
SHAPE_SPREAD = "default_shape_spread"
SHARE = "default_share"
SHAPE_POWER = "default_shape_power"
"""A shape's prior is centred on this power of its usual value. A negative one means more scatter."""

_TIME_SPREAD = 3.0  # in log time: a factor of 360 either way, with 95% probability
_USUAL_SHAPE = 0.5  # the log of a Weibull shape, on which its default is centred
# A shape's spread is raised to a floor (below the usual shape, and above it) or in step with its distance from there;
# and both spreads by a factor if failures are few. These hold the coverage of a Weibull's intervals above 92%, which
# tests/stress/coverage.py measures.
_LEAST_SPREADS = (1.5, 1.2)  # below the usual shape, and above it
_PER_DISTANCE = 1.25
_MOST_SPREAD = 5.0
_PER_SHAPE = 2.0  # the spread over the pilot's shape, where the family's own must be exponential in that
_FEW = 10  # failures
_IF_FEW = 2.0  # the factor for fewer than that
# For a few failures. These hold the coverage of lower bounds, which tests/stress/few_failures.py measures.
_SCANT_SPREAD = 2.5  # the least spread of a shape's prior
_LEAN = 4.0
_OPEN_SPREAD = 5.0  # the same, for a test that ends on its first or second failure
_OPEN_TIME_SPREAD = 50.0  # the spread in log time for such a test
_ERRORS = 3  # standard errors by which the scatter may exceed the pilot's: chance would seldom give more
_EXTREME = 1.6  # that far from it, the shape is below 0.33 or above 8
_LEAST_SHARE = 0.03  # the data reach the scale if more than this share has failed
_REACH = 5.1  # and if it lies this near them, in log time
# The spread in log time, over the scatter: on a quantile, and on the scale, whose mean a wider one would spoil.
_PER_SCATTER = (4.0, 2.0)


def _stem(name: str) -> str:
    """Without the group or the place that a regression adds."""
    return name.partition("[")[0].partition(" ")[0]


def _two_digits(x: Array) -> Array:
    """So that the prior that is printed is the one that is used."""
    factor = 10.0 ** (1 - np.floor(np.log10(x)))
    return np.round(x * factor) / factor


@quietly
def default_settings(
    family: Family, batch: Batch, rules: DefaultRules, can_anchor: bool, is_whole: bool
) -> dict[str, Array]:
    """For each replicate. A `SHARE` above 0 puts the prior on that quantile, if the model `can_anchor` it there.

    `is_whole` says that the family is all the model, with no groups, causes or covariates.
    """
    none = np.zeros(len(batch))
    if not rules.widens:
        return {LOG_TIME: batch.log_time, TIME_SPREAD: none + _TIME_SPREAD, SHAPE_SPREAD: none, SHARE: none}
    if any(wrapper.survivors_differ for wrapper in family.wrappers):
        return _for_subpopulations(family, batch)
    # One or two failures leave the scatter so open that a prior near the data would narrow it.
    has_scatter = rules.for_few_failures and is_whole and len(family.parameters) > 1
    return _from_pilot(family, batch, can_anchor, has_scatter & (batch.failures < FEWEST) & ~_is_late(batch))


def _is_late(batch: Batch) -> Array:
    return np.asarray(((batch.entry > 0) & (batch.count > 0)).any(axis=1))


def _for_subpopulations(family: Family, batch: Batch) -> dict[str, Array]:
    """The survivors may be another kind of unit, so the priors go by the failures. Where there is a second part, they
    also reach to where it would lie if it held the survivors."""
    failures = batch.of_failures()
    settings = _from_pilot(family, failures, can_anchor=False)
    gap = np.maximum(batch.log_time - failures.log_time, 0.0) if family.geometry.rival_parts else 0.0
    spread = _two_digits(np.hypot(settings[TIME_SPREAD], gap / 2))
    return settings | {LOG_TIME: failures.log_time + gap / 2, TIME_SPREAD: spread}


def _from_pilot(family: Family, batch: Batch, can_anchor: bool, is_open: Array | bool = False) -> dict[str, Array]:
    pilot = pilot_of(batch)
    distance = np.abs(np.log(pilot.shape) - _USUAL_SHAPE)
    scatter = 1 / pilot.shape
    caution = np.where(pilot.shows_scatter & (batch.failures < _FEW), _IF_FEW, 1.0)
    least = np.where(np.log(pilot.shape) < _USUAL_SHAPE, *_LEAST_SPREADS)
    shape_spread = np.minimum(caution * np.maximum(_PER_DISTANCE * distance, least), _MOST_SPREAD)
    if family.tightens_slowly:
        shape_spread = np.where(np.log(pilot.shape) > _USUAL_SHAPE + _EXTREME, _PER_SHAPE * pilot.shape, shape_spread)

    # How far beyond the failures the scale may lie, in log time, if the shape is lower than it looks.
    relative_error = 1 / np.sqrt(np.maximum(batch.failures, 1))  # of the pilot's scatter
    beyond = -np.log(pilot.hazard) * scatter * (1 + _ERRORS * relative_error)
    unreached = (pilot.hazard < _LEAST_SHARE) | (beyond * np.sqrt(caution) > _REACH)
    if not family.time_power and len(family.parameters) > 1:  # as in a gamma, an extreme shape takes the scale along
        unreached = unreached | (distance > _EXTREME)
        beyond = np.maximum(beyond, 2 * distance)
    unreached |= is_open & can_anchor
    unreached &= batch.failures > 0  # without a failure, no quantile is in reach
    anchored = unreached & can_anchor
    time_spread = np.maximum(_TIME_SPREAD, caution * scatter * np.where(anchored, *_PER_SCATTER))
    time_spread = np.where(anchored & is_open, np.maximum(time_spread, _OPEN_TIME_SPREAD), time_spread)
    return {
        LOG_TIME: np.where(anchored, pilot.log_age, batch.log_time),
        TIME_SPREAD: _two_digits(np.where(unreached & ~anchored, np.maximum(time_spread, beyond), time_spread)),
        SHAPE_SPREAD: np.where(pilot.shows_scatter, _two_digits(shape_spread), 0.0),
        SHARE: np.where(anchored, _two_digits(-np.expm1(-np.maximum(pilot.hazard, 1e-300))), 0.0),
    }


def _for_scant_failures(family: Family, batch: Batch, settings: Mapping[str, Array]) -> dict[str, Array]:
    """A few failures say so little of the shape that its prior sets the bounds at any age but the longest.

    A single inspection says nothing at all of it, and a wider prior would not help. Under late entry nothing bounds it
    from below, since any hazard can hide before the entry, so there it stays as narrow as it begins.
    """
    is_on_hazard = settings.get(LONGEST_AGE, 0) > 0
    spread = settings[SHAPE_SPREAD]
    is_scant = (batch.failures <= MOST_FAILURES) & ~batch.is_single_inspection & (not family.geometry.hidden_parts)
    is_late = _is_late(batch)
    spread = np.where(is_late & is_on_hazard, 0.0, spread)
    is_scant = is_scant & ~is_late
    # The more have failed, the further below the longest age an early life lies, and there scatter is what to fear.
    share = batch.failures / np.maximum(batch.count.sum(axis=1), 1)
    lean = 1 + np.round(_LEAN * share, 1) * (is_on_hazard & bool(family.time_power))
    least = np.where((batch.failures < FEWEST) & np.logical_not(is_on_hazard), _OPEN_SPREAD, _SCANT_SPREAD)
    return {
        SHAPE_SPREAD: np.where(is_scant, np.maximum(spread, least), spread),
        SHAPE_POWER: np.where(is_scant, -lean, 1.0),
    }


def defaults_for(
    family: Family,
    priors: Mapping[str, Prior],
    own: Collection[str],
    batch: Batch,
    rules: DefaultRules,
    part: str | None = None,
) -> tuple[dict[str, Prior], dict[str, Array]]:
    """Those of the `priors` that must take another form for these data, and the numbers that the defaults read.

    `own` names the parameters that have default priors, and serve these data alone. Under a structure, `part` names the
    group or cause that these data are, or is empty for them all.
    """
    part = "" if part is None and rules.among_others else part
    label = part or ""
    scale = priors.get(family.time_scale.name) if family.time_scale else None
    can_anchor = isinstance(scale, DefaultScalePrior) and scale.part == label and scale.may_anchor
    settings = default_settings(family, batch, rules, can_anchor, part is None) | {SHAPE_POWER: np.ones(len(batch))}
    changed: dict[str, Prior] = {}
    if isinstance(scale, DefaultScalePrior) and settings[SHARE].any():
        changed[scale.parameter.name] = replace(scale, anchor=family)
    if rules.for_few_failures and (batch.failures <= MOST_FAILURES).any():
        on_hazard, numbers = prior_for_few_failures(family, {**priors, **changed}, own, batch, part)
        changed = changed | on_hazard
        settings = settings | numbers
        # Beside other groups or causes, so wide a shape would be too much for any method, and spoil their estimates.
        settings |= {} if part or rules.among_others else _for_scant_failures(family, batch, settings)
    if rules.expects_no_trend and rules.widens and family.time_power:
        settings[SHAPE_POWER] = np.zeros(len(batch))
    return changed, {name + label: x for name, x in settings.items()}


@dataclass(frozen=True)
class DefaultPrior(Prior):
    """One that reads numbers from the data."""

    part: str = field(default="", kw_only=True)
    """The group or cause whose units those come from, such as "[design=new]". It ends each number's name."""

    def _own(self, given: Values) -> Values:
        names = (LOG_TIME, TIME_SPREAD, SHAPE_SPREAD, SHAPE_POWER, SHARE)
        return {**given, **{name: given[name + self.part] for name in names if name + self.part in given}}


@dataclass(frozen=True)
class DefaultShapePrior(DefaultPrior):
    """A lognormal, whose spread the data may raise, and whose centre they may move."""

    mu: float
    sigma: float

    @property
    def needs(self) -> tuple[str, ...]:
        return SHAPE_SPREAD + self.part, SHAPE_POWER + self.part

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        given = self._own(given)
        return pm.LogNormal.dist(
            np.float64(self.mu) * given[SHAPE_POWER], pt.maximum(np.float64(self.sigma), given[SHAPE_SPREAD])
        )

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def as_term(self, given: Values) -> Term:
        given = self._own(given)
        spread = float(f"{given.get(SHAPE_SPREAD, 0):.2g}")
        return Term(
            "lognormal", (round(self.mu * float(given.get(SHAPE_POWER, 1)), 10) or 0.0, max(self.sigma, spread))
        )

    def _text(self, given: Values) -> str:
        return str(self.as_term(given))


@dataclass(frozen=True)
class DefaultScalePrior(DefaultPrior):
    """Makes the scale, as a time, lognormal; or with `anchor`, in the replicates that ask for it, a quantile."""

    scale: TimeScale
    anchor: Family | None = None
    may_anchor: bool = True
    """Not where it serves parts whose other parameters differ."""

    @property
    def needs(self) -> tuple[str, ...]:
        numbers = LOG_TIME + self.part, TIME_SPREAD + self.part
        if self.anchor:
            return *numbers, SHARE + self.part, *(name for name in self.anchor.names if name != self.parameter.name)
        return (*numbers, self.scale.times) if self.scale.times else numbers

    @property
    def _name(self) -> str:
        return "normal" if self.parameter.lower < 0 else "lognormal"

    def for_sampler(self) -> Prior:
        return replace(self, anchor=self.anchor and self.anchor.for_sampler)

    def _arguments(self, given: Values, log_centre: Numeric) -> tuple[Numeric, Numeric]:
        power = self.scale.exponent(given) * np.float64(1)
        return power * log_centre, given[TIME_SPREAD] * abs(power)

    def _dist(self, given: Mapping[str, Tensor]) -> Tensor:
        given = self._own(given)
        centre = given[LOG_TIME]
        if self.anchor:
            on_quantile = given[SHARE] > 0
            standard = self.anchor.log_standard_quantile(pt.switch(on_quantile, given[SHARE], 0.5), given)
            centre = centre - pt.switch(on_quantile, standard, 0.0)
        return (pm.Normal if self._name == "normal" else pm.LogNormal).dist(*self._arguments(given, centre))

    def _support(self, given: Values) -> tuple[Numeric, Numeric]:
        return self.parameter.lower, self.parameter.upper

    def subject(self, given: Values) -> str:
        if not (share := self._own(given).get(SHARE)):
            return self.parameter.name
        return spell("quantile", [float(f"{share:.2g}")]) + self.parameter.name.removeprefix(_stem(self.parameter.name))

    def as_term(self, given: Values) -> Term | None:
        if (given := self._own(given)).get(SHARE):
            return Term("lognormal", (float(given[LOG_TIME]), float(given[TIME_SPREAD])))
        if LOG_TIME not in given or (self.scale.times and self.scale.times not in given):
            return None
        return Term(self._name, tuple(map(float, self._arguments(given, given[LOG_TIME]))))

    def _text(self, given: Values) -> str:
        if term := self.as_term(given):
            return "{}({:.4g}, {:.4g})".format(term.name, *term.numbers(["mu", "sigma"]))
        given = self._own(given)
        power = self.scale.power
        times = f" {self.scale.times}" if self.scale.times else ""
        factor = "" if power == 1 else "-" if power == -1 else f"{power:g} "
        centre = f"{power * given[LOG_TIME]:.4g}" if LOG_TIME in given else f"{factor}log T"
        return f"{self._name}({centre}{times}, {given.get(TIME_SPREAD, _TIME_SPREAD) * abs(power):g}{times})"
