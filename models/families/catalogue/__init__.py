"""The built-in families. A new one is a file in this folder and a line in `FAMILIES`."""

from lifebayes.models.errors import look_up
from lifebayes.models.families.catalogue import (
    burr12,
    chen,
    exponential,
    exponentiated_weibull,
    frechet,
    gamma,
    generalised_exponential,
    gompertz,
    inverse_gaussian,
    kumaraswamy,
    lifetime,
    lindley,
    log_logistic,
    lognormal,
    lomax,
    mixture_hazard,
    nadarajah_haghighi,
    weibull,
)
from lifebayes.models.families.family import Family, SpecialCase

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        burr12.FAMILY,
        chen.FAMILY,
        exponential.FAMILY,
        exponentiated_weibull.FAMILY,
        frechet.FAMILY,
        gamma.FAMILY,
        generalised_exponential.FAMILY,
        gompertz.FAMILY,
        inverse_gaussian.FAMILY,
        kumaraswamy.FAMILY,
        lifetime.FAMILY,
        lindley.FAMILY,
        log_logistic.FAMILY,
        lognormal.FAMILY,
        lomax.FAMILY,
        mixture_hazard.FAMILY,
        nadarajah_haghighi.FAMILY,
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


def family_named(name: str) -> Family | SpecialCase:
    return look_up(
        "family",
        name.replace("generalized", "generalised") if isinstance(name, str) else name,
        FAMILIES | SPECIAL_CASES,
    )


def in_prose(label: str) -> str:
    """A built-in family's name as a sentence has it, as in "the Weibull family". Any other label stays as it is."""
    if label in SPECIAL_CASES:
        return label.capitalize()
    return (label in FAMILIES and FAMILIES[label].in_prose) or label
