"""Checks on the arguments that the public functions share."""

from collections.abc import Iterable, Sequence
from typing import Any

from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.model import Model

Names = str | Sequence[str] | None


def listed(what: str, given: Any, default: Sequence[str]) -> list[str]:
    """One name or several, without repeats."""
    if given is None:
        return list(default)
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"'{what}' must be a name or a list of names, not {quoted(given)}.")
    return list(dict.fromkeys(names))


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"The model must be a lifebayes.Model, such as Model('weibull'), not {quoted(model)}.")


def check_data(data: object) -> None:
    if not isinstance(data, LifeData):
        raise InputError(
            f"The data must come from lifebayes.read(path) or lifebayes.LifeData(times), not {quoted(data)}."
        )
