"""The quantities that have names. Each is a function of a family, so a new one is an entry here and nothing more."""

import enum
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family
from lifebayes.models.quantities.contrasts import log_acceleration, log_hazard_ratio, log_incidence, log_outlasting
from lifebayes.models.quantities.integrals import entropy, log_restricted_mean, log_standard_deviation
from lifebayes.models.syntax.terms import spell

AGE = "t"
SHARE = "p"
NEEDED = "s"
PARTS = "k"
ACCELERATION = "acceleration-factor"
HAZARD_RATIO = "hazard-ratio"
OUTLASTS = "outlasts"
INCIDENCE = "incidence"


class Of(enum.Enum):
    """What a quantity's formula takes first."""

    ONE_LIFE = enum.auto()
    """A family."""
    TWO_CONDITIONS = enum.auto()
    """The family at each."""
    CAUSES = enum.auto()
    """The family of each cause acting alone, and the places of those that are blamed."""


@dataclass(frozen=True)
class Kind:
    """A name for a function of a family."""

    name: str
    log_value: Callable[..., Tensor] = field(repr=False)
    """Of what it is `of`, then its arguments, and then the parameters by name."""
    arguments: tuple[str, ...] = ()
    """Each is an `AGE` or a `SHARE`; or the parts of a system that are `NEEDED`, and all its `PARTS`."""
    upper: float = math.inf
    positive: bool = True
    """If not, `log_value` gives the quantity itself."""
    optional: bool = False
    """Whether its arguments may all be left out."""
    aliases: tuple[str, ...] = ()
    of: Of = Of.ONE_LIFE
    share_needed: Callable[..., float] | None = field(default=None, repr=False)
    """For a life, from its arguments: the share of the units that must be able to fail for it to be finite."""
    least_whole_age: int = 0
    """For discrete lifetimes."""
    if_discrete: str | None = None
    """Why it is refused for those, if it is."""

    @property
    def form(self) -> str:
        return spell(self.name, self.arguments)


def _constant(x: float) -> Tensor:
    return pt.constant(np.float64(x))


def _log_reliability(family: Family, t: float, /, **values: Tensor) -> Tensor:
    return family.log_sf(_constant(t), **values)


def _log_hazard(family: Family, t: float, /, **values: Tensor) -> Tensor:
    return family.log_hazard(_constant(t), **values)


def _log_quantile(family: Family, p: float, /, **values: Tensor) -> Tensor:
    return family.log_time_at(_constant(math.log1p(-p)), **values)


def _log_life_left(family: Family, t: float = 0.0, /, **values: Tensor) -> Tensor:
    return family.log_life_after(t, **values)


def _log_incidence(causes: Sequence[Family], blamed: Sequence[int], t: float, /, **values: Tensor) -> Tensor:
    return log_incidence(causes, blamed, _constant(t), values)


def _log_ever_failing(family: Family, /, **values: Tensor) -> Tensor:
    if not family.log_susceptible:
        raise InputError(f"Under this model every unit fails in the end, so {EVER_FAILING} is 1. Leave it out.")
    return family.log_susceptible(**values)


def _of_repairs(formula: str, power: float, family: Family, t: float, /, **values: Tensor) -> Tensor:
    if not getattr(family, formula):
        raise InputError(
            "mcf, intensity and mtbf are quantities under --repair minimal (in Python, repair). Under any other "
            "model of "
            "repair they have no formula, and are simulated: ask for them with --age (in Python, fit.repairs)."
        )
    return power * getattr(family, formula)(_constant(t), **values)


EVER_FAILING = "ever-failing"
_JUMPS = (
    "A quantile of discrete lifetimes jumps from one whole number to the next, so it is not estimated. "
    "Ask for reliability(t) or mean-life, or predict a new unit's life."
)
_TIES = "{} is for continuous lifetimes. Ask for reliability(t) or mean-life at each condition."
_INTEGRAL = "{} is for continuous lifetimes. Ask for mean-life, or for a formula in reliability(t)."
_KINDS = (
    Kind("reliability", _log_reliability, (AGE,), upper=1.0),
    Kind("hazard", _log_hazard, (AGE,)),
    Kind("quantile", _log_quantile, (SHARE,), share_needed=lambda p: p, if_discrete=_JUMPS),
    Kind("mean-life", _log_life_left, share_needed=lambda: 1.0),
    Kind("remaining-life", _log_life_left, (AGE,), share_needed=lambda t: 1.0, least_whole_age=1),
    Kind(
        "restricted-mean",
        log_restricted_mean,
        (AGE,),
        aliases=("rmst",),
        if_discrete=_INTEGRAL.format("restricted-mean"),
    ),
    Kind("sd-life", log_standard_deviation, share_needed=lambda: 1.0, if_discrete=_INTEGRAL.format("sd-life")),
    Kind("entropy", entropy, positive=False, if_discrete=_INTEGRAL.format("entropy")),
    Kind(EVER_FAILING, _log_ever_failing, upper=1.0),
    Kind("mcf", functools.partial(_of_repairs, "log_mcf", 1.0), (AGE,)),
    Kind("intensity", functools.partial(_of_repairs, "log_intensity", 1.0), (AGE,)),
    Kind("mtbf", functools.partial(_of_repairs, "log_intensity", -1.0), (AGE,)),
    Kind(ACCELERATION, log_acceleration, of=Of.TWO_CONDITIONS, if_discrete=_TIES.format(ACCELERATION)),
    Kind(HAZARD_RATIO, log_hazard_ratio, (AGE,), of=Of.TWO_CONDITIONS),
    Kind(
        OUTLASTS,
        log_outlasting,
        (NEEDED, PARTS),
        upper=1.0,
        optional=True,
        of=Of.TWO_CONDITIONS,
        if_discrete=_TIES.format(OUTLASTS),
    ),
    Kind(INCIDENCE, _log_incidence, (AGE,), upper=1.0, of=Of.CAUSES),
)
QUANTITIES = {kind.name: kind for kind in _KINDS}


def kinds_by_any_name() -> dict[str, Kind]:
    return {name: kind for kind in QUANTITIES.values() for name in (kind.name, *kind.aliases)}


def kinds_of_one_life() -> dict[str, Kind]:
    """By each of their names."""
    return {name: kind for name, kind in kinds_by_any_name().items() if kind.of is Of.ONE_LIFE}


def contrast_named(stated: object) -> Kind | None:
    """The kind that the text names, if that takes more than one distribution of life."""
    if not isinstance(stated, str):
        return None
    kind = QUANTITIES.get(stated.partition("(")[0].strip().lower().replace("_", "-"))
    return kind if kind and kind.of is not Of.ONE_LIFE else None
