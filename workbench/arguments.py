"""Checks on the arguments that the public functions share."""

from collections.abc import Sequence

from lifebayes.models.data import LifeData
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.model import Model

Names = str | Sequence[str] | None


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"The model must be a lifebayes.Model, such as Model('weibull'), not {quoted(model)}.")


def check_data(data: object) -> None:
    if not isinstance(data, LifeData):
        raise InputError(
            f"The data must come from lifebayes.read(path) or lifebayes.LifeData(times), not {quoted(data)}."
        )
