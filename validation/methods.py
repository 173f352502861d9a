"""Every method by name: the general ones, and the papers' own."""

from collections.abc import Iterable, Mapping
from typing import Any

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines import registry
from lifebayes.inference.life.criteria import CRITERIA
from lifebayes.inference.method import Method
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.statement import TREATMENTS
from lifebayes.models.syntax.user_functions import Stated, arguments_of, labelled
from lifebayes.validation.own_estimators import own_method
from lifebayes.validation.papers import PUBLISHED


def all_methods() -> dict[str, Method]:
    return {**registry.METHODS, **{method.name: method for method in (*CRITERIA, PUBLISHED)}}


def method_named(name: str) -> str:
    return look_up("method", name, all_methods()).name


def methods_asked(what: str, given: Any, default: Iterable[str]) -> dict[str, Stated]:
    """Each name by itself, and each of the user's own estimators by its label."""
    asked: dict[str, Stated] = {}
    for label, stated in labelled(what, given, default).items():
        if callable(stated) and label.lower() in (*all_methods(), *TREATMENTS, "claim"):
            raise InputError(f"Your estimator is called {quoted(label)}, as a built-in method is. Rename it.")
        if callable(stated) and len(arguments_of(stated)) != 1:
            raise InputError(f"The estimator {quoted(label)} must take one argument, the data.")
        asked[label if callable(stated) else stated] = stated
    return asked


def with_own(
    analysis: Analysis, asked: Mapping[str, Stated], labels: Mapping[str, Quantity], data: Any = None
) -> list[str]:
    """The standard names of those methods, once the analysis knows the user's own among them."""
    analysis.methods |= {name: own_method(name, x, labels, data) for name, x in asked.items() if callable(x)}
    return list(dict.fromkeys(name if callable(stated) else method_named(name) for name, stated in asked.items()))
