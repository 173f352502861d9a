"""The built-in families. A new one is a file in this folder and a line in `_MODULES`."""

from importlib import import_module

from lifebayes.models.families.family import Family, SpecialCase

_MODULES = (
    "birnbaum_saunders",
    "burr12",
    "chen",
    "exponential",
    "exponentiated_weibull",
    "frechet",
    "gamma",
    "generalised_exponential",
    "generalised_gamma",
    "gompertz",
    "inverse_gaussian",
    "kumaraswamy",
    "lifetime",
    "lindley",
    "log_linear",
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


def _built_in(name: str) -> Family:
    return FAMILIES[name]


for _name, _family in FAMILIES.items():
    _family.pickle_as(_built_in, _name)

SPECIAL_CASES: dict[str, SpecialCase] = {
    case.name: case
    for case in (
        SpecialCase("erlang", FAMILIES["lifetime"], {"d": 1.0}, whole="a"),
        SpecialCase("inverse-exponential", FAMILIES["frechet"], {"shape": 1.0}),
        SpecialCase("inverse-rayleigh", FAMILIES["frechet"], {"shape": 2.0}),
        SpecialCase("maxwell", FAMILIES["lifetime"], {"a": 1.5, "d": 2.0}),
        SpecialCase("rayleigh", FAMILIES["lifetime"], {"a": 1.0, "d": 2.0}),
    )
}
_CASES_IN_PROSE = {"inverse-exponential": "inverse exponential", "inverse-rayleigh": "inverse Rayleigh"}

# Only names that mean one distribution wherever they are used: not "burr", "pareto" or "extreme-value".
ALIASES = {
    "birnbaum-saunders": ("fatigue-life",),
    "burr12": ("burr-xii", "burr-type-xii", "singh-maddala"),
    "exponential": ("negative-exponential",),
    "frechet": ("inverse-weibull", "inverted-weibull", "invweibull", "gumbel-type-ii"),
    "generalised-exponential": ("exponentiated-exponential",),
    "generalised-gamma": ("gengamma",),
    "inverse-exponential": ("inverted-exponential",),
    "inverse-gaussian": ("wald", "invgauss"),
    "inverse-rayleigh": ("inverted-rayleigh",),
    "log-logistic": ("fisk",),
    "lognormal": ("lognorm",),
    "lomax": ("pareto-ii", "pareto-type-ii", "pareto2"),
    "maxwell": ("maxwell-boltzmann",),
}


def in_prose(label: str) -> str:
    """A built-in family's name as a sentence has it, as in "the Weibull family". Any other label stays as it is."""
    if label in SPECIAL_CASES:
        return _CASES_IN_PROSE.get(label, label.capitalize())
    return (label in FAMILIES and FAMILIES[label].in_prose) or label


def the_family(name: str) -> str:
    return "your family" if name == "own" else f"the {in_prose(name)} family"
