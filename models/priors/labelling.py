"""Which of two like parts is the first.

Exchanging them leaves the likelihood as it was, so the posterior has each mode twice, and a part's mean is a blend of
both parts. So the prior mass of each pair of mirror points is pooled, and given to the one that is rightly labelled:

    prior(x) becomes (prior(x) + prior(mirror x)) * w(x),  where w(x) + w(mirror x) = 1.

Nothing changes that does not depend on the labels, not even the evidence. w is a smooth step, so every method applies.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Array, Numeric, Tensor, Values, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import Family, TimeScale, moderate_value
from lifebayes.models.families.wrappers.wrapping import Inputs
from lifebayes.models.geometry import Swap
from lifebayes.models.graphs.formula import Formula, differentiate, without_shapes
from lifebayes.models.graphs.log_array import to_floats
from lifebayes.models.graphs.special import LOG_2, log_minus_log, log_total
from lifebayes.models.priors.prior import NamedPrior, Prior

# The log odds that a labelling is right: up to _SURE from the parts' order, and _PER_PRIOR times the priors' log ratio.
# So the priors overrule the order where they favour the other labelling by more than exp(4) to 1.
_SURE = 20.0
_PER_PRIOR = 5.0
_STEEP = 10.0  # times a difference of log cumulative hazards, or twice that of a log parameter

Order = Callable[[Inputs, Inputs], Tensor]
"""Of two parts' parameters: positive if they are in order, and the opposite number if they are exchanged."""


def _orders(part: Family, in_series: bool) -> list[tuple[str, Order]]:
    """Ways to tell the parts apart, best first, each with the words for it. A sampler can differentiate them."""

    def at(share: float, values: Inputs) -> Tensor:
        return part.log_time_at(pt.constant(np.log1p(-share)), **values)

    def log_scatter(values: Inputs) -> Tensor:
        return pt.log(at(0.75, values) - at(0.25, values))

    def by_age(log_age: Callable[[Inputs], Tensor]) -> Order:
        def spent(own: Inputs, other: Inputs) -> Tensor:
            age = pt.exp(log_age(other))
            return log_minus_log(part.log_sf(age, **own), part.log_failed_by(age, **own))

        return lambda a, b: spent(a, b) - spent(b, a)

    def by_value(name: str, is_real: bool, sign: float) -> Order:
        return lambda a, b: 2 * sign * (b[name] - a[name] if is_real else pt.log(b[name]) - pt.log(a[name]))

    def is_closed_form(function: Callable[[Inputs], Tensor]) -> bool:
        formula = Formula.trace(lambda **values: function(values), part.names)
        return not formula.slow and differentiate(formula, part.names, 1) is not None

    orders: list[tuple[str, Order]] = []
    if not (part.log_susceptible or part.onset or part.support < np.inf or part.discrete or part.slow):
        ages: dict[str, Callable[[Inputs], Tensor]] = {
            "median life": functools.partial(at, 0.5),
            "mean life": lambda x: part.log_life_after(0.0, **x),
        }
        if not in_series:
            orders += [(words, by_age(log_age)) for words, log_age in ages.items() if is_closed_form(log_age)]
        elif is_closed_form(log_scatter):
            orders.append(("scatter", lambda a, b: 2 * (log_scatter(a) - log_scatter(b))))
    for p in sorted(part.parameters, key=lambda p: isinstance(p.default, TimeScale) == in_series):
        sign = float(np.sign(p.default.power)) if isinstance(p.default, TimeScale) else 1.0
        orders.append((p.name, by_value(p.name, p.lower < 0, sign)))
    return orders


@functools.lru_cache(maxsize=256)
@quietly
def _order(swap: Swap, fixed: tuple[tuple[str, float], ...]) -> tuple[str, Formula, Callable[[Inputs], Tensor]]:
    """The first that depends on what is free."""
    sides = [each[: len(swap.part.names)] for each in (swap.first, swap.second)]
    names = sides[0] + sides[1]
    moderate = 2 * [moderate_value(p) for p in swap.part.parameters]
    trial = {name: np.float64(x + 0.01 * k) for k, (name, x) in enumerate(zip(names, moderate, strict=True))} | dict(
        fixed
    )
    for words, order in _orders(swap.part, swap.weight is None):

        def between(values: Inputs, order: Order = order) -> Tensor:
            own = (dict(zip(swap.part.names, map(values.get, each), strict=True)) for each in sides)
            return order(*own)

        formula = Formula.trace(lambda f=between, /, **values: f(values), names)
        if abs(formula(trial)) > 1e-9:
            return words, formula, between
    raise InputError(f"The parts of this family cannot be told apart. Use {swap.part.name} alone.")


@dataclass(frozen=True)
class _Rule:
    swap: Swap
    words: str
    order: Callable[[Inputs], Tensor]
    direction: float
    """-1 where the priors expect the reverse order."""


@dataclass(frozen=True)
class Labelling:
    rules: tuple[_Rule, ...]
    unlike: tuple[Prior, ...]
    """The priors that an exchange alters."""
    inputs: tuple[str, ...]

    def __str__(self) -> str:
        how = ", and ".join(dict.fromkeys(rule.words for rule in self.rules))
        return f"parts numbered by {'their priors, and ' if self.unlike else ''}{how}"

    def for_sampler(self) -> "Labelling":
        return replace(self, unlike=tuple(prior.for_sampler() for prior in self.unlike))

    def _log_prior(self, values: Inputs, depth: int) -> Tensor:
        """With so many of the rules applied, and without the priors that no exchange alters."""
        if not depth:
            terms = [without_shapes(prior.log_density(values[prior.parameter.name], values)) for prior in self.unlike]
            return pt.add(pt.constant(np.float64(0)), *terms)
        mirrored = self._log_prior(self.rules[depth - 1].swap(values), depth - 1)
        return log_total(self._log_prior(values, depth - 1), mirrored) - pt.softplus(-self._log_odds(values, depth))

    def _log_odds(self, values: Inputs, depth: int) -> Tensor:
        rule = self.rules[depth - 1]
        order = rule.direction * _STEEP / _SURE * rule.order(values)
        odds = _SURE * (2 * pt.sigmoid(2 * order) - 1)
        if not self.unlike:
            return odds
        return odds + _PER_PRIOR * (self._log_prior(values, 0) - self._log_prior(rule.swap(values), 0))

    def log_factor(self, values: Inputs) -> Tensor:
        """What is added to the log prior."""
        if not self.unlike:
            return pt.add(*(LOG_2 - pt.softplus(-self._log_odds(values, k + 1)) for k in range(len(self.rules))))
        return self._log_prior(values, len(self.rules)) - self._log_prior(values, 0)

    @functools.cached_property
    def formula(self) -> Formula:
        return Formula.trace(lambda **values: self.log_factor(values), self.inputs)

    @functools.cached_property
    def _odds_formulas(self) -> list[Formula]:
        depths = range(1, len(self.rules) + 1)
        return [Formula.trace(lambda k=k, /, **values: self._log_odds(values, k), self.inputs) for k in depths]

    def log_weight(self, values: Values) -> Numeric:
        """The step alone, with no pooling."""
        return -sum(np.logaddexp(0.0, -to_floats(formula(values))) for formula in self._odds_formulas)

    @quietly
    def relabelled(self, values: Values, generator: np.random.Generator | None = None) -> dict[str, Numeric]:
        """Arrays of parameters, each set under its more probable labels; or with a generator, under random ones."""
        found = dict(values)
        for rule, formula in zip(self.rules, self._odds_formulas, strict=True):
            odds: Array = formula(found)
            wrong = odds < (generator.logistic(size=np.shape(odds)) if generator else 0.0)
            found = {name: np.where(wrong, x, found[name]) for name, x in rule.swap(found).items()}
        return found

    def check(self, what: str, values: Values) -> None:
        """Refuse true values that would be set against the other part's estimates."""
        if set(self.inputs) <= set(values) and (right := self.relabelled(values)) != values:
            shown = ", ".join(f"{name} = {x:g}" for name, x in right.items() if x != values[name])
            raise InputError(f"The {what} has its parts in the wrong order, for {self}. Write {shown}.")


def _statement(prior: Prior) -> object:
    """Equal for two priors that an exchange turns into each other."""
    if isinstance(prior, NamedPrior):
        return str(prior.as_term({}))
    return type(prior), getattr(prior, "distribution", None)


def _is_symmetric(weight: Prior) -> bool:
    if not isinstance(weight, NamedPrior) or weight.hyperpriors or not weight.law:
        return False
    return bool(np.allclose(weight.law.pdf([0.02, 0.2, 0.45]), weight.law.pdf([0.98, 0.8, 0.55]), rtol=1e-12, atol=0))


def _expected(swap: Swap, priors: Mapping[str, Prior]) -> dict[str, float]:
    """The priors' medians, where both parts have a stated one."""
    values: dict[str, float] = {}
    for p, *pair in zip(swap.part.parameters, swap.first, swap.second, strict=True):
        laws = [x.law for name in pair if isinstance(x := priors.get(name), NamedPrior) and not x.hyperpriors and x.law]
        values |= {name: laws[k].median() if len(laws) == 2 else moderate_value(p) for k, name in enumerate(pair)}
    return values


@functools.lru_cache(maxsize=256)
def labelling_of(family: Family, stated: tuple[Prior, ...], known: tuple[tuple[str, float], ...]) -> Labelling | None:
    """None if no parts can be exchanged, as when different values are fixed in them."""
    priors = {prior.parameter.name: prior for prior in stated}
    fixed = dict(known)
    rules: list[_Rule] = []
    unlike: dict[Prior, None] = {}
    for swap in family.geometry.swaps:
        pairs = list(zip(swap.first, swap.second, strict=True))
        free = [(priors[a], priors[b]) for a, b in pairs if a in priors and b in priors]
        if not free or any(fixed.get(a) != fixed.get(b) for a, b in pairs) or fixed.get(swap.weight or "", 0.5) != 0.5:
            continue
        altered = [prior for a, b in free if _statement(a) != _statement(b) for prior in (a, b)]
        if swap.weight in priors and not _is_symmetric(priors[swap.weight]):
            altered.append(priors[swap.weight])
        if any(prior.hyperpriors for prior in altered):
            continue
        words, formula, order = _order(swap, known)
        rules.append(_Rule(swap, words, order, -1.0 if formula(_expected(swap, priors)) < -1e-9 else 1.0))
        unlike |= dict.fromkeys(altered)
    if not rules:
        return None
    if unlike and len(rules) > 1:  # one exchange may carry a prior to where another alters it
        unlike = dict.fromkeys(prior for prior in priors.values() if not prior.hyperpriors)
    needs = (name for prior in unlike for name in prior.needs)
    return Labelling(tuple(rules), tuple(unlike), tuple(dict.fromkeys([*family.names, *needs])))


def by_order_alone(swaps: Sequence[Swap], inputs: Sequence[str], fixed: Mapping[str, float]) -> Labelling | None:
    """For parts whose priors are known to be alike."""
    found = [(swap, _order(swap, tuple(fixed.items()))) for swap in swaps]
    rules = tuple(_Rule(swap, words, order, 1.0) for swap, (words, _, order) in found)
    return Labelling(rules, (), tuple(dict.fromkeys(inputs))) if rules else None
