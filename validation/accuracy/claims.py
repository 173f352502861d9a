"""Someone's numbers, or their estimator, as a method to be judged like any other."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.posterior import Engine, Request
from lifebayes.inference.status import Estimates, Numbers
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.syntax.user_functions import Stated, arguments_of
from lifebayes.validation.accuracy.digits import digits_of, rounding

Key = tuple[str | None, str | None]
"""A quantity and a loss as typed. None stands for the only one in the table."""
Tables = tuple[dict[str, Stated], dict[str, Stated]]
_FORMS = "Give a number, or a dict such as {'shape': 4.1, ('scale', 'entropy(1)'): 0.36}."


def _call(estimator: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return estimator(*arguments)
    except Exception as error:  # the user's own code
        raise InputError(
            f"The estimator failed ({type(error).__name__}: {error}). It is given a LifeData, whose arrays are "
            "lower, upper, count and entry; or for a PyMC model, that model."
        ) from error


def read_claim(claim: Any, data: Any) -> dict[Key, Any] | Callable[[str, str], Any]:
    """The claimed numbers; or for an estimator that takes a quantity and a loss after the data, a function of those."""
    if callable(claim):
        if len(arguments_of(claim)) == 3:
            return functools.partial(_call, claim, data)
        if (claim := _call(claim, data)) is None:
            raise InputError("The estimator returned None. It must return a number, or a dict of them.")
    claims = {}
    for key, value in claim.items() if isinstance(claim, Mapping) else [(None, claim)]:
        pair = key if isinstance(key, tuple) else (key, None)
        if len(pair) != 2 or not all(isinstance(each, str | None) for each in pair):
            raise InputError(f"Cannot tell what the claim for {quoted(key)} is about. {_FORMS}")
        claims[pair] = value
    return claims


def _number(value: Any) -> str:
    """With the digits that were given."""
    if (digits := digits_of(value)) is None:
        raise InputError(f"A claim must be a finite number, not {quoted(value)}. {_FORMS}")
    return digits


class Claim(Engine):
    size = 1

    def __init__(self, claimed: Mapping[Request, Any]) -> None:
        self.claimed = {request: _number(value) for request, value in claimed.items() if value is not None}

    def estimate(self, requests: Sequence[Request]) -> list[Estimates]:
        absent = Numbers.undefined(1, "No claim was made for this row.")
        no_risk = Numbers.undefined(1, "")
        return [
            Estimates(Numbers.of(float(self.claimed[r])) if r in self.claimed else absent, no_risk) for r in requests
        ]

    def remark(self, request: Request, others: Mapping[str, float]) -> str:
        """Which methods give the claimed number, to its last digit or to seven."""
        claimed = self.claimed[request]
        within = max(rounding(claimed), 5e-7 * abs(float(claimed)))
        same = [name for name, found in others.items() if abs(found - float(claimed)) <= within * (1 + 1e-9)]
        return f"To its digits, the claim equals {' and '.join(same) or 'no method here'}."


def place_claims(
    claims: Any,
    model: Any,
    place: Callable[[Mapping[str, Stated]], dict[str, Stated]],
    asked: Tables,
    unstated: tuple[bool, bool],
) -> tuple[Claim, Tables]:
    """The claims as a method, and the table's quantities and losses with those that they name.

    What a claim names takes the place of a default that nobody stated. `place` puts quantities at their conditions.
    """
    if callable(claims):
        claims = {(quantity, loss): claims(quantity, loss) for quantity in asked[0] for loss in asked[1]}
    if not claims:
        raise InputError("The claim is empty. Give a number, or leave it out.")
    readers: list[Callable[..., Any]] = [model.quantity, lambda stated, _: parse_loss(stated)]
    tables: list[dict[str, Stated]] = []
    meanings: list[list[Any]] = []
    for k, read in enumerate(readers):
        labels = [key[k] for key in claims]
        if None in labels and len(asked[k]) > 1:
            raise InputError(
                "A claim could be about several rows. Name its quantity and loss, as in --claim 'shape:squared=4.1' "
                "or claim={('shape', 'squared'): 4.1}."
            )
        labels = [next(iter(asked[k])) if label is None else label for label in labels]
        texts = dict(asked[k])
        for position, label in enumerate(labels if k == 0 else ()):
            own = {each: x for each, x in asked[0].items() if each == label} or place({label: label})
            if len(own) > 1:
                raise InputError(f"The claim about {quoted(label)} could be at several conditions. Give only one.")
            labels[position] = next(iter(own))
            texts = own | texts
        meanings.append([read(texts.get(label, label), label) for label in labels])
        tables.append({} if unstated[k] else dict(asked[k]))
        for label, meaning in zip(labels, meanings[k], strict=True):
            if meaning not in [read(stated, name) for name, stated in tables[k].items()]:
                tables[k][label] = texts.get(label, label)
    return Claim(dict(zip(zip(*meanings, strict=True), claims.values(), strict=True))), (tables[0], tables[1])
