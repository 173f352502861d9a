"""The built-in families. A new one is a file in this folder and a line in `_MODULES`."""

from importlib import import_module

from lifebayes.models.errors import look_up
from lifebayes.models.families.family import Family, SpecialCase

_MODULES = (
    "burr12",
    "chen",
    "exponential",
    "exponentiated_weibull",
    "frechet",
    "gamma",
    "generalised_exponential",
    "gompertz",
    "inverse_gaussian",
    "kumaraswamy",
    "lifetime",
    "lindley",
    "log_logistic",
    "lognormal",
    "lomax",
    "mixture_hazard",
    "nadarajah_haghighi",
    "weibull",
)
FAMILIES: dict[str, Family] = {
    family.name: family for family in (import_module(f"{__name__}.{module}").FAMILY for module in _MODULES)
}

SPECIAL_CASES: dict[str, SpecialCase] = {
    case.name: case
    for case in (
        SpecialCase("erlang", FAMILIES["lifetime"], {"d": 1.0}, whole="a"),
        SpecialCase("maxwell", FAMILIES["lifetime"], {"a": 1.5, "d": 2.0}),
        SpecialCase("rayleigh", FAMILIES["lifetime"], {"a": 1.0, "d": 2.0}),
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


def the_family(name: str) -> str:
    return "your family" if name == "own" else f"the {in_prose(name)} family"
