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
from lifebayes.models.family import Family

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
