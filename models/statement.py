"""A model as it was stated, before it has met any data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, as_float, look_up, quoted
from lifebayes.models.families.family import Family, Parameter
from lifebayes.models.priors.defaults import REVISION, REVISIONS, DefaultRules
from lifebayes.models.processes.process import Process
from lifebayes.models.processes.registry import DEFAULT_PROCESS
from lifebayes.models.structure.stated.structure import BY_CAUSE, STRUCTURE_KEYS, Structure

HISTORY_KEYS = ("repair", "id", "gaps")
WEAR_KEYS = ("reading", "limit", "path", "ranges")
KEYWORDS = (*STRUCTURE_KEYS, *HISTORY_KEYS, *WEAR_KEYS, "process")
"""Those of `Model`, which are also keys of a saved model and of a study."""
HIERARCHICAL = "hierarchical"
E_BAYES = "e-bayes"
EMPIRICAL = "empirical"
TREATMENTS = (HIERARCHICAL, E_BAYES, EMPIRICAL)
"""Of hyperpriors."""


def as_mapping(what: str, given: Any) -> dict[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"'{what}' must map parameter names to values, as a dict does; got {quoted(given)}.")
    return dict(given or {})


def treatment_named(hyper: str) -> str:
    return look_up("treatment of hyperpriors", hyper, {name: name for name in TREATMENTS})


def checked_values(what: str, values: Mapping[Parameter, Any]) -> dict[str, float]:
    """By name, once each is known to lie in its parameter's range. `what` names them in messages."""
    for parameter, value in values.items():
        if not parameter.allows(as_float(value)):
            raise InputError(
                f"In '{what}', {parameter.name} cannot be {quoted(value)}. Give a number in {parameter.range}."
            )
    return {parameter.name: float(value) for parameter, value in values.items()}


@dataclass(frozen=True, eq=False)
class Statement:
    """Its priors and fixed values go by the names that were typed, whose meaning may depend on the data's columns."""

    family: Family
    """As it was named; or that of the first cause."""
    priors: Mapping[Any, Any] | str = field(default_factory=dict)
    """As text, it is "jeffreys"."""
    fixed: Mapping[str, Any] = field(default_factory=dict)
    hyper: str = HIERARCHICAL
    structure: Structure = field(default_factory=Structure)
    process: Process = DEFAULT_PROCESS
    default_rules: DefaultRules = REVISIONS[REVISION]
    reading: Mapping[str, Any] = field(default_factory=dict)
    """Keywords of `read`, which say how its data are laid out."""

    def keywords(self) -> dict[str, Any]:
        """Those of `KEYWORDS` that were given, as JSON can hold them."""
        return ({} if self.process == DEFAULT_PROCESS else self.process.keywords()) | self.structure.statement()

    @property
    def needs_data(self) -> bool:
        """Whether its parameters, or their priors, depend on them."""
        return bool(self.structure) or self.process.reads_wear

    def settled(self, data: LifeData | None) -> "Statement":
        """With whatever its process takes from those rows, or from none."""
        if not (found := self.process.settled(self.structure, self.fixed, data)):
            return self
        return replace(self, process=found[0], family=found[1], structure=found[2])

    def phrases(self) -> list[str]:
        """The same in words."""
        process = [] if self.process == DEFAULT_PROCESS else [self.process.in_words]
        return [*process, *self.structure.phrases()]

    def spelled_family(self) -> Any:
        """As JSON can hold it. None if it is Python code."""
        by_cause = dict(self.structure.families)
        if any(None in (family.statement or {}).values() for family in (self.family, *by_cause.values())):
            return None
        if by_cause:
            return {BY_CAUSE: {cause: _spelled(family) for cause, family in by_cause.items()}}
        return _spelled(self.family)


def _spelled(family: Family) -> str | dict[str, Any]:
    return dict(family.statement) if family.statement else family.name
