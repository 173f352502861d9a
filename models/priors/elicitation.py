"""A prior from a range that someone is fairly sure of."""

import math
import re

import scipy
from scipy import special

from lifebayes.models.errors import InputError, number_between
from lifebayes.models.families.family import Parameter
from lifebayes.models.syntax.terms import Term

FORM = ("low", "high", "confidence")
_NUMBER = r"([-+]?[0-9.]+(?:e[-+]?[0-9]+)?)"
_SENTENCE = re.compile(
    rf"between +{_NUMBER} +and +{_NUMBER}(?:,? +(?:with +)?{_NUMBER} *%(?: +(?:confidence|probability))?)?\.?",
    re.IGNORECASE,
)


def from_sentence(statement: object) -> object:
    """ "between 1.5 and 3 with 90% confidence" as between(1.5, 3, 90). Anything else is left as it is."""
    found = isinstance(statement, str) and _SENTENCE.fullmatch(statement.strip())
    return f"between({', '.join(filter(None, found.groups()))})" if found else statement


def elicit(parameter: Parameter, term: Term) -> Term:
    """The lognormal, beta or normal prior that leaves equal tails outside between(low, high, confidence)."""
    low, high, confidence = (*term.numbers(FORM, optional=1), 0.9)[:3]
    where = f"In the prior '{term}' of '{parameter.name}'"
    tail = (1 - number_between(f"{where}, the confidence", confidence / (100 if confidence > 1 else 1), 0, 1)) / 2
    if not parameter.lower < low < high < parameter.upper:
        raise InputError(f"{where}, low must be below high, and both strictly inside {parameter.range}.")
    width = -2 * float(special.ndtri(tail))
    if (parameter.lower, parameter.upper) == (0, math.inf):
        return Term("lognormal", ((math.log(low) + math.log(high)) / 2, (math.log(high) - math.log(low)) / width))
    if (parameter.lower, parameter.upper) != (0, 1):
        return Term("normal", ((low + high) / 2, (high - low) / width))

    def upper_tail(log_b: float) -> float:
        b = math.exp(log_b)
        return special.betaincc(special.btdtria(tail, b, low), b, high) - tail

    try:
        b = math.exp(scipy.optimize.brentq(upper_tail, -10, 25, xtol=1e-13))
    except ValueError:
        raise InputError(f"{where}, no beta distribution has that range. Widen it, or state a beta prior.") from None
    return Term("beta", (float(special.btdtria(tail, b, low)), b))
