"""Every method by name: the general ones, and the papers' own."""

from lifebayes.inference.engines import registry
from lifebayes.inference.method import Method
from lifebayes.models.errors import look_up
from lifebayes.validation.papers import PUBLISHED


def all_methods() -> dict[str, Method]:
    return {**registry.METHODS, PUBLISHED.name: PUBLISHED}


def method_named(name: str) -> str:
    return look_up("method", name, all_methods()).name
