"""What an engine declares about itself. Everything else chooses among engines by this, and not by name."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from lifebayes.inference.conjugate import GammaTarget
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.finiteness.probes_alone import ProbesAlone
from lifebayes.inference.interval_kinds import CONFIDENCE, HIGHEST_DENSITY, IntervalKind
from lifebayes.inference.numerics.modes import Rivals
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.posterior import Engine
from lifebayes.inference.program import Program
from lifebayes.inference.settings import Settings
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array


class Context(Protocol):
    """What an engine is built from. Each part is computed once, when some engine first asks for it."""

    @property
    def problem(self) -> Parametric: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def modes(self) -> tuple[Peak, Rivals]: ...

    @property
    def probes(self) -> ProbesAlone: ...

    @property
    def finiteness(self) -> Finiteness: ...

    @property
    def mle(self) -> Any: ...

    def program(self, replicate: int) -> Program: ...

    def conjugate(self) -> GammaTarget: ...

    def simulated_mles(self, replicate: int, tests: int) -> tuple[Array, str]: ...


def has_spikes(context: Context) -> bool:
    return bool(context.problem.row_terms_to_search and len(context.modes[1].spikes))


def without_a_mode(context: Context) -> str | None:
    """The obstacle to a method that starts from one."""
    return (
        "This posterior has no mode to start from, since its prior has a funnel."
        if not context.problem.geometry.has_mode
        else None
    )


class Error(enum.Enum):
    """What an engine knows of its own error, and so how `verify` judges it."""

    BOUNDED = enum.auto()
    """It is within the tolerance."""
    MONTE_CARLO = enum.auto()
    """It has a standard error."""
    UNKNOWN = enum.auto()
    """It is an approximation, or another estimator. It may be far from the reference without being at fault."""


class EBayes(enum.Enum):
    """How a method yields an E-Bayes estimate."""

    AVERAGED = enum.auto()
    """It is run at every node of a rule over the hyperprior."""
    REWEIGHTED = enum.auto()
    """Its one hierarchical run is reweighted for every node. The engine must be a subclass of `Mcmc`."""
    AS_IT_IS = enum.auto()
    """It uses no prior, or deals with hyperpriors itself."""


@dataclass(frozen=True)
class Method:
    name: str
    build: Callable[[Context], Engine]
    error: Error = Error.UNKNOWN
    most_unknowns: float = math.inf
    counts: Callable[[Parametric], int] = lambda problem: len(problem.space)
    """The unknowns that count towards that limit."""
    obstacle: Callable[[Context], str | None] = lambda context: None
    """Any other reason why it cannot take a problem. This must be quick to find."""
    verified: Callable[[Context], bool] = lambda context: True
    """Whether `verify` runs it unasked."""
    approximates: bool = True
    """Whether it tends to the Bayes estimate as the sample grows. If it is no reference, error maps show how fast."""
    e_bayes: EBayes = EBayes.AVERAGED
    by_blocks: bool = True
    """Whether it may be run on each independent block of a problem apart."""
    gives_way: bool = False
    """Whether a single fit moves on to the next method, where this one's posterior turns out to be unreliable."""
    outmatched: Callable[[Context], bool] = lambda context: False
    """Whether on this problem it moves on in that case too, but only to a method that `gives_way` and is sound here."""
    gives_intervals: bool = False
    interval_forms: tuple[str, ...] = ()
    """Those among the forms of `CONFIDENCE` interval that it gives."""
    sets_its_intervals: bool = False
    """Whether their kind and level are its own affair, as a user's estimator's are."""
    gives_draws: bool = False
    """Weighted ones, for predictions, scores and plots."""
    gives_chains: bool = False
    """For ArviZ. Such an engine uses all the cores itself, and is not thread-safe."""
    gives_evidence: bool = False
    tests_finiteness: bool = False
    """Whether its engine is a `Finiteness`, which sees the whole posterior and finds what is infinite by itself."""

    @property
    def is_reference(self) -> bool:
        """Whether it claims the true Bayes estimate. All that do must agree."""
        return self.error is not Error.UNKNOWN

    def suits(self, kind: IntervalKind) -> bool:
        if kind.form in CONFIDENCE:
            return kind.form in self.interval_forms
        return self.gives_intervals and (self.is_reference or kind.form != HIGHEST_DENSITY)
