"""Named values that are functions of a model's unknowns, and perhaps of each other."""

import contextlib
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence

import pytensor.tensor as pt

from lifebayes.models.arrays import Numeric, Tensor, Values
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.graphs.formula import Formula, building

Rule = Callable[[Inputs], Tensor]


class _Resolver(dict[str, Tensor]):
    """Tensors by name. Any other is built by its rule when it is first wanted."""

    def __init__(self, known: Inputs, rules: Mapping[str, Rule]) -> None:
        super().__init__(known)
        self.rules = dict(rules)

    def __missing__(self, name: str) -> Tensor:
        rule = self.rules.pop(name)  # two values may each follow from the other, and neither be known
        try:
            self[name] = rule(self)
        finally:
            self.rules[name] = rule
        return self[name]


class Definitions:
    def __init__(self, rules: Mapping[str, Rule], inputs: Sequence[str]) -> None:
        self._rules = rules
        self._inputs = inputs
        self._formulas: dict[frozenset[str], tuple[list[str], Formula]] = {}

    def __bool__(self) -> bool:
        return bool(self._rules)

    def __call__(self, values: Values) -> dict[str, Numeric]:
        """Whichever of them follow from these numbers, arrays or tensors, and are not among them."""
        if not self._rules:
            return {}
        if any(isinstance(each, pt.TensorVariable) for each in values.values()):
            resolver = _Resolver(values, self._rules)
            for name in self._rules:
                with contextlib.suppress(KeyError):
                    resolver[name]
            return {name: x for name, x in resolver.items() if name not in values}
        if (given := frozenset(values)) not in self._formulas:
            self._formulas[given] = self._formula_from(given)
        names, formula = self._formulas[given]
        return dict(zip(names, formula.all(values), strict=True))

    def behind(self, names: Sequence[str]) -> list[str]:
        """The inputs from which these follow."""
        return list(dict.fromkeys(source for name in names for source in self._sources.get(name, [name])))

    def _traced(self, names: Iterable[str]) -> tuple[list[Tensor], dict[str, Tensor]]:
        inputs = {name: pt.dscalar(name) for name in names}
        with building():
            return list(inputs.values()), self(inputs)

    @functools.cached_property
    def _graphs(self) -> tuple[list[Tensor], dict[str, Tensor]]:
        return self._traced(self._inputs)

    @functools.cached_property
    def _sources(self) -> dict[str, list[str]]:
        if not self._rules:
            return {}
        return {name: Formula(self._graphs[0], [x]).uses for name, x in self._graphs[1].items()}

    def _formula_from(self, given: frozenset[str]) -> tuple[list[str], Formula]:
        if given.difference(self._inputs) & self._rules.keys():
            inputs, outputs = self._traced(given)
        else:
            inputs = self._graphs[0]
            outputs = {name: x for name, x in self._graphs[1].items() if given >= set(self._sources[name])}
        return list(outputs), Formula(inputs, list(outputs.values()))
