"""The keys of a paper's file. A table, a label or a row may set any of them anew."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from lifebayes.models.data.designs.names import parse_design
from lifebayes.models.errors import InputError, look_up, quoted
from lifebayes.models.families.typed import custom
from lifebayes.models.syntax.parser import FUNCTIONS
from lifebayes.validation.accuracy.convergence import design_of_size
from lifebayes.validation.accuracy.digits import Typed
from lifebayes.validation.refereeing.figures import ROLES
from lifebayes.validation.studies import spec

Keys = dict[str, Any]
# The flags are singular and a study's keys are plural. Either will do.
_OTHER_SPELLINGS = {
    "prior": "priors",
    "fix": "fixed",
    "range": "ranges",
    "column": "columns",
    "statistic": "data",
    "statistics": "data",
    "designs": "design",
    "methods": "method",
    "losses": "loss",
    "quantities": "quantity",
    "tables": "table",
}
_SINGLE = ("design", "truth", "priors", "assumed", *ROLES)
_BY_PARAMETER = ("priors", "fixed", "truth")
FAMILY = ("family", *custom.KEYS[:-1])
_NAME = re.compile(r"(?<![\w.-])[^\W\d]\w*(?![\w(-])")


def spellings(others: Iterable[str]) -> dict[str, str]:
    """Each key by all its names: a study's, a figure's, and these `others`."""
    names = {key: key for key in (*spec.KEYS, "data", "design", "columns", "assumed", *ROLES, *others)}
    names |= {other: key for other, key in _OTHER_SPELLINGS.items() if key in names}
    return {name.replace("_", "-"): key for name, key in names.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return list(map(_plain, value)) if isinstance(value, list) else float(value) if isinstance(value, Typed) else value


def _single(key: str, value: Any) -> Any:
    if isinstance(value, list | tuple):
        if len(value) != 1:
            raise InputError(f"'{key}' takes one value here. For several, use a column of the table, or 'labels'.")
        value = value[0]
    if key not in _BY_PARAMETER and not isinstance(value, str):
        raise InputError(f"'{key}' must be text in quotes, not {quoted(value)}.")
    return value


def checked(given: Any, known: Mapping[str, str]) -> Keys:
    """Under their standard names. Only printed figures keep their digits."""
    if not isinstance(given, Mapping):
        raise InputError(f"Expected keys with their values, as in {{ family = 'weibull' }}, not {quoted(given)}.")
    keys: Keys = {}
    for name, value in given.items():
        key = look_up("key", name, known)
        if key == "columns" and not isinstance(value, Mapping):  # a mapping is about the columns of the data's file
            key = "headings"
        if key in keys:
            raise InputError(f"'{key}' is given twice, once as {quoted(name)}. Keep one.")
        plain = value if key in ("rows", "table") else _plain(value)
        keys[key] = _single(key, plain) if key in _SINGLE else plain
    return keys


def merged(outer: Keys, inner: Keys) -> Keys:
    """Another family starts afresh, and so does a change between real and simulated data."""
    dropped: set[str] = set()
    if any(key in outer for key in FAMILY) and any(key in inner for key in ("family", "pdf", *custom.DEFINITIONS)):
        same = all(outer.get(key) == inner[key] for key in FAMILY if key in inner)
        dropped |= set() if same else {*FAMILY, *_BY_PARAMETER, "hyper"}
    dropped |= {other for key, other in (("data", "truth"), ("truth", "data")) if key in inner}
    kept = {key: value for key, value in outer.items() if key not in dropped}
    both = [key for key in _BY_PARAMETER if isinstance(kept.get(key), Mapping) and isinstance(inner.get(key), Mapping)]
    return kept | inner | {key: {**kept[key], **inner[key]} for key in both}


def _arguments(text: str) -> str:
    """Nothing, for a formula such as log(shape)."""
    head, _, arguments = text.partition("(")
    return arguments if re.fullmatch(r"\s*[\w-]+\s*", head) and head.strip() not in FUNCTIONS.keys() - {"gamma"} else ""


def templates(keys: Keys) -> list[str]:
    """The texts in which a column's heading may stand for a number."""
    priors = keys.get("priors")
    texts = [*(keys.get(key) for key in ("design", *ROLES)), *(priors.values() if isinstance(priors, Mapping) else ())]
    return [text for text in texts if isinstance(text, str)]


def variables_in(texts: Iterable[str]) -> set[str]:
    """Such as n and r, in type-2(n, r)."""
    return {name for text in texts for name in _NAME.findall(_arguments(text))}


def filled(text: Any, values: Mapping[str, str]) -> Any:
    if not isinstance(text, str) or not (arguments := _arguments(text)):
        return text
    return text.removesuffix(arguments) + _NAME.sub(lambda name: values.get(name[0], name[0]), arguments)


def with_values(keys: Keys, values: Mapping[str, str]) -> Keys:
    """With numbers for the variables in its `templates`."""
    found = keys | {key: filled(keys[key], values) for key in ("design", *ROLES) if key in keys}
    if values.get("n", "").isdigit() and re.search(r"\.\d+ *\*? *n\b", keys.get("design", "")):
        others = {name: value for name, value in values.items() if name != "n"}
        found["design"] = parse_design(design_of_size(filled(keys["design"], others), int(values["n"]))).name
    if isinstance(priors := keys.get("priors"), Mapping):
        found["priors"] = {name: filled(text, values) for name, text in priors.items()}
    return found
