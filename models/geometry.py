"""What engines need to know of the shape of a likelihood or a posterior.

A family, each wrapper around it, the random effects, the data and the priors all declare their own, and `|` joins them.
So an engine asks whether there may be narrow peaks, and never whether the model is a mixture.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from lifebayes.models.arrays import Numeric, Values

EDGE = "threshold's bound"
GAP = "threshold's gap"
"""A density may be infinite at a bound that the data set, and then much of the posterior is within rounding of that
bound. So formulas may also be given the parameter as EDGE - GAP."""


def edge_and_gap(threshold: str) -> tuple[str, str]:
    """Their names for that parameter, which may be one group's, such as threshold[lot=a]."""
    label = "".join(threshold.partition("[")[1:])
    return EDGE + label, GAP + label


@dataclass(frozen=True)
class Limit:
    """A distribution that a family tends to at the edge of its parameters, where the likelihood may be highest."""

    description: str
    highest: Any | Callable[[Any], Numeric]
    """The `Family` that it is; or a function from a `Batch` to its greatest log-likelihood in each replicate."""


@dataclass(frozen=True)
class Swap:
    """A symmetry: two like parts, whose parameters can be exchanged with no change in the likelihood."""

    part: Any
    """The `Family` of both."""
    first: tuple[str, ...]
    second: tuple[str, ...]
    """What the whole calls each one's parameters, and then any coefficients that go with them."""
    weight: str | None = None
    """The share of the first, if each has a share."""
    negated: tuple[str, ...] = ()
    """The coefficients of that share."""

    def __call__(self, values: Values) -> dict[str, Numeric]:
        names = zip(self.first + self.second, self.second + self.first, strict=True)
        other = {**values, **{new: values[old] for new, old in names}}
        other |= {name: -values[name] for name in self.negated}
        return other | {self.weight: 1 - values[self.weight]} if self.weight else other

    def renamed(self, names: dict[str, str]) -> "Swap":
        first = tuple(names[name] for name in self.first)
        second = tuple(names[name] for name in self.second)
        return Swap(self.part, first, second, self.weight and names[self.weight])


@dataclass(frozen=True)
class Geometry:
    """By default nothing is known, and engines search for themselves."""

    one_maximum: bool = False
    """Whether the likelihood is known to have no second local maximum. If not, the MLE is sought globally."""
    many_maxima: bool = False
    """Whether it may well have several of nearly one height."""
    narrow_peaks: bool = False
    """Whether it is known, with no search, that narrow peaks may stand far apart."""
    plateau: bool = False
    """Whether it levels off towards a bound, even if it has one maximum."""
    far_ridges: bool = True
    """Whether the density may stay high along a bent ridge, far out, and can be followed there."""
    smooth: bool = True
    """Whether the density is known to have no kink."""
    creased: bool = False
    """Whether a kink runs obliquely across the axes. Product rules then converge slowly, and the maximum may lie in the
    crease, where Newton's method stalls and a likelihood ratio is not chi-square."""
    has_mode: bool = True
    """False where it climbs into a funnel of the prior. Only a sampler can then explore it."""
    irregular: str = ""
    """Why large-sample theory does not hold, if it does not."""
    unbounded: str = ""
    """Why the likelihood has no bound, if these data are known to give it none. It has a place for a sentence on
    what is estimated."""
    hidden_parts: bool = False
    """Whether a part may account for only some of the units, or of the failures. Searches then start from further
    points, and the likelihood is often highest in a limit."""
    rival_parts: bool = False
    """Whether either of two parts could account for all the data, and leave the other unbounded."""
    limits: tuple[Limit, ...] = ()
    """With all parameters free."""
    swaps: tuple[Swap, ...] = ()
    """From the inside out."""
    kinks: tuple[str, ...] = ()
    """The parameters at which a part's range starts, though the whole's may start earlier."""

    def __or__(self, other: "Geometry") -> "Geometry":
        """That of a model which has both. A limit of one is no limit of the whole."""
        return Geometry(
            one_maximum=self.one_maximum and other.one_maximum,
            many_maxima=self.many_maxima or other.many_maxima,
            narrow_peaks=self.narrow_peaks or other.narrow_peaks,
            plateau=self.plateau or other.plateau,
            far_ridges=self.far_ridges and other.far_ridges,
            smooth=self.smooth and other.smooth,
            creased=self.creased or other.creased,
            has_mode=self.has_mode and other.has_mode,
            irregular=other.irregular or self.irregular,
            unbounded=other.unbounded or self.unbounded,
            hidden_parts=self.hidden_parts or other.hidden_parts,
            rival_parts=self.rival_parts or other.rival_parts,
            swaps=self.swaps + other.swaps,
            kinks=self.kinks + other.kinks,
        )

    def renamed(self, names: dict[str, str]) -> "Geometry":
        """With a new name for each parameter."""
        swaps = tuple(swap.renamed(names) for swap in self.swaps)
        return replace(self, limits=(), swaps=swaps, kinks=tuple(names[name] for name in self.kinks))

    def reparametrised(self) -> "Geometry":
        """What still holds once the parameters are functions of others."""
        return replace(self, one_maximum=False, limits=(), swaps=(), kinks=())


REGULAR = Geometry(one_maximum=True)
"""That of a log-likelihood which is concave in some coordinates. Joined to any other, it changes nothing."""
