"""The built-in families. A new one is a file in this folder and a line in `FAMILIES`."""

from lifebayes.models.families import (
    burr12,
    exponential,
    frechet,
    gamma,
    lifetime,
    lognormal,
    mixture_hazard,
    weibull,
)
from lifebayes.models.family import Family, SpecialCase

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        burr12.FAMILY,
        exponential.FAMILY,
        frechet.FAMILY,
        gamma.FAMILY,
        lifetime.FAMILY,
        lognormal.FAMILY,
        mixture_hazard.FAMILY,
        weibull.FAMILY,
    )
}
SPECIAL_CASES: dict[str, SpecialCase] = {
    case.name: case
    for case in (
        SpecialCase("erlang", lifetime.FAMILY, {"d": 1.0}, whole="a"),
        SpecialCase("maxwell", lifetime.FAMILY, {"a": 1.5, "d": 2.0}),
        SpecialCase("rayleigh", lifetime.FAMILY, {"a": 1.0, "d": 2.0}),
    )
}
