"""Every method by name: the general ones, and the papers' own."""

from lifebayes.inference import analysis
from lifebayes.models.errors import look_up
from lifebayes.validation.papers import published

METHODS: analysis.Methods = {**analysis.METHODS, "published": published}


def method_named(name: str) -> str:
    return look_up("method", name, {method: method for method in METHODS})
