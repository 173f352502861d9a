"""Two kinds of unit: R(t) = weight * R1(t) + (1 - weight) * R2(t)."""

from collections.abc import Callable

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, Headline, Parameter, Wrapper
from lifebayes.models.families.wrappers.parts import Pair, allowing_for_immortals, log_ever_failing
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.special import log_total

WEIGHT = Parameter("weight", "beta(1, 1)", upper=1.0, closed=True)


def log_sf_of_shares(failed: Tensor, first: Tensor, second: Tensor) -> Tensor:
    """From the logs of two shares that survive; or while few have `failed`, from that share, to keep the digits."""
    early = failed < 0.5
    return pt.switch(early, pt.log1p(-pt.switch(early, failed, 0.0)), log_total(first, second))


def log_hazard_from(
    log_pdf: Callable[..., Tensor], log_sf: Callable[..., Tensor], discrete: bool
) -> Callable[..., Tensor]:
    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        failing = log_pdf(t, **values)
        surviving = log_sf(t, **values)
        return failing - (log_total(surviving, failing) if discrete else surviving)

    return log_hazard


def mixture_of(first: Family, second: Family) -> Family:
    if first.discrete != second.discrete:
        raise InputError("A mixture cannot have one discrete part and one continuous. Choose two of one kind.")
    pair = Pair(first, second, WEIGHT)

    def shares(of: Callable[[Family], Tensor], values: Inputs) -> tuple[Tensor, Tensor]:
        weight = values[WEIGHT.name]
        return pt.log(weight) + of(pair.parts[0]), pt.log1p(-weight) + of(pair.parts[1])

    def mixed(formula: str) -> Callable[..., Tensor]:
        return lambda t, /, **values: log_total(*shares(lambda part: getattr(part, formula)(t, **values), values))

    def log_sf(t: Tensor, /, **values: Tensor) -> Tensor:
        weight = values[WEIGHT.name]
        (a, b) = (part.log_sf(t, **values) for part in pair.parts)
        failed = -weight * pt.expm1(a) - (1 - weight) * pt.expm1(b)
        return log_sf_of_shares(failed, pt.log(weight) + a, pt.log1p(-weight) + b)

    def log_hazard(t: Tensor, /, **values: Tensor) -> Tensor:
        """Each part's, by its share of the survivors. Far out, the density and the survival would cancel."""
        a, b = shares(lambda part: part.log_sf(t, **values), values)
        log_shares = -pt.softplus(b - a), -pt.softplus(a - b)
        return log_total(*(x + part.log_hazard(t, **values) for x, part in zip(log_shares, pair.parts, strict=True)))

    def log_life(age: float, /, **values: Tensor) -> Tensor:
        def alive(log_sf: Callable[..., Tensor]) -> Tensor:
            return log_sf(pt.constant(np.float64(age)), **values) if age else pt.constant(np.float64(0))

        def left(part: Family) -> Tensor:
            return alive(part.log_sf) + part.log_life_after(age, **values) if age < part.support else -np.inf

        return log_total(*shares(left, values)) - alive(log_sf)

    def log_susceptible(**values: Tensor) -> Tensor:
        return pt.minimum(log_total(*shares(lambda part: log_ever_failing(part, values), values)), 0.0)

    def start(centre: Array, spread: Array) -> dict[str, Numeric]:
        guesses = pair.start((centre - 0.8 * spread, 0.7 * spread), (centre + 0.7 * spread, 0.4 * spread))
        return guesses | {WEIGHT.name: np.float64(0.45)}

    is_open = not first.discrete and all(part.support == np.inf and not part.onset for part in pair.parts)
    family = Family(
        "mixture",
        pair.parameters,
        log_sf=log_sf,
        log_cdf=mixed("log_failed_by"),
        log_pdf=mixed("log_density"),
        log_hazard=log_hazard if is_open else log_hazard_from(mixed("log_density"), log_sf, first.discrete),
        log_life=log_life,
        log_susceptible=log_susceptible if first.log_susceptible or second.log_susceptible else None,
        support=max(first.support, second.support),
        discrete=first.discrete,
        geometry=Geometry(narrow_peaks=True),  # where one part fits a few failures that lie close together
    )
    return allowing_for_immortals(pair.described(family, start))


WRAPPER = Wrapper(
    "mixture",
    ("F", "G"),
    mixture_of,
    meaning="there are two kinds of unit",
    headline=Headline(WEIGHT.name, "About {}% of the units are of the first kind ({level}: {}% to {}%).", factor=100),
    survivors_differ=True,
)
