"""The losses' names and arguments."""

import pkgutil
import re
from dataclasses import fields
from typing import Any

from lifebayes.inference.losses.balanced import Balanced, balanced
from lifebayes.inference.losses.custom import CustomLoss
from lifebayes.inference.losses.loss import Loss
from lifebayes.models.errors import InputError, look_up, number_between
from lifebayes.models.syntax.terms import Term, parse, spell
from lifebayes.models.syntax.user_functions import Stated

# Each loss's file in this folder, and its class there.
_HOMES = {
    "squared": "catalogue:Squared",
    "log-squared": "catalogue:LogSquared",
    "entropy": "catalogue:Entropy",
    "compound": "catalogue:Compound",
    "linex": "catalogue:Linex",
    "absolute": "catalogue:Absolute",
    "precautionary": "catalogue:Precautionary",
    "weighted-squared": "catalogue:WeightedSquared",
    "balanced": "balanced:Balanced",
}
LOSSES: dict[str, Any] = {name: pkgutil.resolve_name(f"{__package__}.{home}") for name, home in _HOMES.items()}


def loss_forms() -> list[str]:
    return [spell(name, [field.name for field in fields(kind)]) for name, kind in LOSSES.items()]


def parse_loss(stated: Stated) -> Loss:
    """A name from the vocabulary, a formula in `estimate` and `truth`, or a function of those two."""
    if callable(stated) or (isinstance(stated, str) and re.search(r"\b(estimate|truth)\b", stated)):
        return CustomLoss.stated(stated)
    return _from_term(parse(stated, "loss"))


def _from_term(term: Term) -> Loss:
    kind = look_up("loss", term.name, LOSSES)
    if kind is not Balanced:
        return kind(*term.numbers([field.name for field in fields(kind)], kind.optional_arguments))
    term.expect(["w", "loss"], optional=1)
    w = number_between("In balanced(w, loss), w", term.arguments[0], 0, 1)
    inner = (*term.arguments, Term("squared"))[1]
    if not isinstance(inner, Term) or isinstance(loss := _from_term(inner), Balanced):
        raise InputError(f"In '{term}', the second argument must be a plain loss, as in balanced(0.3, linex(1)).")
    return balanced(w, loss)
