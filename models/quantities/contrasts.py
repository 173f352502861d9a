"""Quantities that take two distributions of life: at two conditions, or from one cause and from the others."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.arrays import Tensor, quietly
from lifebayes.models.errors import InputError
from lifebayes.models.families.checks import trial_values
from lifebayes.models.families.family import Family
from lifebayes.models.families.wrappers.parts import among_failures, log_ever_failing
from lifebayes.models.families.wrappers.random_effects import EFFECT, averaged
from lifebayes.models.families.wrappers.series import log_failing_between
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.special import log1mexp, log_normal_sf, log_sum

_FINE = 0.15  # the step of the rule for an incidence, which is then good to about 1e-10


def _log_quantile(family: Family, p: float, values: Tensor) -> Tensor:
    return family.log_time_at(pt.constant(np.float64(math.log1p(-p))), **values)


@quietly
def _are_proportional(formula: str, first: Family, second: Family, inputs: Sequence[str]) -> bool:
    """Whether that formula of one is a multiple of the other's, whatever the parameters."""

    def ratio(t: Tensor, **values: Tensor) -> Tensor:
        return getattr(first, formula)(t, **values) / getattr(second, formula)(t, **values)

    trials = {p: x[:12] for p, x in trial_values(first.parameters).items()}
    trials |= {
        p.name: trials[p.name] / 300 for p in first.parameters if p.lower == -math.inf
    }  # covariates may be large
    given = dict.fromkeys(inputs, 0.5) | trials | {"t": min(first.support, 3.0) * np.array([0.1, 0.4, 0.9])}
    ratios = np.broadcast_to(Formula.trace(ratio, ("t", *inputs))(given), (12, 3))
    ratios = ratios[(np.isfinite(ratios) & (ratios > 0)).all(axis=1)]
    return len(ratios) > 3 and not first.onset and bool(np.allclose(ratios, ratios[:, :1], rtol=1e-9, atol=0))


def _log_at_least(needed: int, parts: int, log_sound: Tensor, log_failed: Tensor) -> Tensor:
    """The binomial chance that so many parts are sound, from the logs of one part's chances."""
    terms = (
        math.log(math.comb(parts, sound)) + sound * log_sound + ((parts - sound) * log_failed if sound < parts else 0.0)
        for sound in range(needed, parts + 1)
    )
    return functools.reduce(log_sum, terms) if parts > 1 else log_sound


def _log_order_density(needed: int, parts: int, log_sound: Tensor, log_failed: Tensor) -> Tensor:
    """How much likelier a system is than one part to fail at the age where a part has these log chances."""
    powers = ((needed - 1, log_sound), (parts - needed, log_failed))
    return math.log(needed * math.comb(parts, needed)) + sum(power * x for power, x in powers if power)


def _log_outlasting(
    first: Family, second: Family, needed: int, parts: int, inputs: Sequence[str]
) -> Callable[..., Tensor]:
    """Proportional hazards, or reversed hazards, give a closed form. Otherwise one's chance of being beyond the other
    is averaged over whichever has the later threshold, or else the narrower spread. That keeps the integrand smooth."""
    if first.log_susceptible:  # of two units that never fail, neither outlasts the other
        if parts > 1:
            raise InputError("outlasts(s, k) is not given where some units never fail. Ask for plain outlasts.")
        if_both_fail = _log_outlasting(among_failures(first), among_failures(second), 1, 1, inputs)

        def with_immortals(**values: Tensor) -> Tensor:
            mine, other = (log_ever_failing(each, values) for each in (first, second))
            return other + log_sum(log1mexp(mine), mine + if_both_fail(**values))

        return with_immortals

    def log_ratio(formula: str, values: Tensor) -> Tensor:
        age = pt.exp(_log_quantile(second, 0.5, values))
        mine, other = (pt.log(-getattr(each, formula)(age, **values)) for each in (first, second))
        return mine - other

    def from_below(**values: Tensor) -> Tensor:
        """The other fails while some number of parts is sound, having outlived each earlier failure."""
        ratio = log_ratio("log_sf", values)
        terms = []
        log_outlived = 0.0
        for sound in range(parts, needed - 1, -1):
            log_odds = ratio + math.log(sound)
            terms.append(log_outlived - pt.softplus(log_odds))
            log_outlived -= pt.softplus(-log_odds)
        return functools.reduce(log_sum, terms)

    def from_above(**values: Tensor) -> Tensor:
        """The same with time reversed: the strongest parts all come before the other."""
        ratio = log_ratio("log_failed_by", values)
        return -sum(pt.softplus(-ratio - math.log(left)) for left in range(parts - needed + 1, parts + 1))

    for formula, closed in (("log_sf", from_below), ("log_failed_by", from_above)):
        if _are_proportional(formula, first, second, inputs):
            return closed

    def at_one_quantile(narrow: Tensor, **values: Tensor) -> Tensor:
        z = values.pop(EFFECT)
        log_sf = log_normal_sf(z)
        mine, other = (pt.exp(each.log_time_at(log_sf, **values)) for each in (first, second))
        over_mine = second.log_failed_by(mine, **values) + _log_order_density(needed, parts, log_sf, log_normal_sf(-z))
        over_other = _log_at_least(needed, parts, first.log_sf(other, **values), first.log_failed_by(other, **values))
        return pt.switch(narrow > 0, over_mine, over_other)

    def integrated(**values: Tensor) -> Tensor:
        mine, other = (_log_quantile(x, 0.75, values) - _log_quantile(x, 0.25, values) for x in (first, second))
        narrow = other - mine
        if isinstance(first.onset, str) and first.onset in first.derived:
            later = first.derived[first.onset][1](**values) - second.derived[first.onset][1](**values)
            narrow = pt.switch(pt.eq(later, 0), narrow, later)
        return pt.minimum(averaged(at_one_quantile, ("narrow", *inputs))(narrow=narrow, **values), 0.0)

    return integrated


def log_outlasting(first: Family, second: Family, needed: float = 1, parts: float = 1, /, **values: Tensor) -> Tensor:
    """The chance that a unit of the first outlasts one of the second; or that so many of several all outlast that one,
    which is the s-out-of-k stress-strength reliability of Bhattacharyya and Johnson (1974)."""
    return _log_outlasting(first, second, int(needed), int(parts), tuple(values))(**values)


def log_acceleration(first: Family, second: Family, /, **values: Tensor) -> Tensor:
    """The ratio of the median lives."""
    return _log_quantile(first, 0.5, values) - _log_quantile(second, 0.5, values)


def log_hazard_ratio(first: Family, second: Family, t: float, /, **values: Tensor) -> Tensor:
    age = pt.constant(np.float64(t))
    return first.log_hazard(age, **values) - second.log_hazard(age, **values)


def log_incidence(parts: Sequence[Family], blamed: Sequence[int], t: Tensor, values: Tensor) -> Tensor:
    """The share that has failed by t from the causes in `blamed`, with all the `parts` acting."""
    shares = (log_failing_between(parts, k, None, t, values, _FINE) for k in blamed)
    return pt.minimum(functools.reduce(log_sum, shares), 0.0)
