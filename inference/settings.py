"""What the user may set about how the methods run."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from lifebayes.models.errors import InputError, as_float, look_up, number_between, quoted, whole_number

TOLERANCE = 1e-6


@dataclass(frozen=True)
class Sampler:
    """How MCMC is run.

    Parameters
    ----------
    draws : int
        Kept in each chain.
    tune : int
        Tuning steps in each chain.
    chains : int
        At least 2.
    backend : {"nutpie", "pymc"}
        Whose NUTS is used.
    progress : bool, optional
        Whether to show a bar. By default, only for long work in a terminal or notebook.
    """

    draws: int = 2500
    tune: int = 1000
    chains: int = 4
    backend: str = "nutpie"
    progress: bool | None = None

    def __post_init__(self) -> None:
        whole_number("The number of draws", self.draws, 10, 10_000_000)
        whole_number("The number of tuning steps", self.tune, 1, 10_000_000)
        whole_number("The number of chains", self.chains, 2, 1000)
        object.__setattr__(self, "backend", look_up("sampler", self.backend, {"nutpie": "nutpie", "pymc": "pymc"}))
        if self.draws * self.chains > 20_000_000:
            raise InputError(f"{quoted(self.draws * self.chains)} draws in all is over the limit of 20 million.")


@dataclass(frozen=True)
class Shrinkage:
    """How the method "shrinkage" pulls the MLE towards a guess.

    Parameters
    ----------
    guess : dict
        Values for some of the free parameters.
    k : float, "plug-in" or "search"
        The weight of the MLE: a number in [0, 1]; bias² / (variance + bias²), with the MLE in place of the
        truth; or the best of 0.1, ..., 0.9 in a simulation at the MLE.
    pretest : float, optional
        A parameter whose guess is rejected by a Wald test at this level keeps its MLE.
    """

    guess: Mapping[str, float]
    k: float | str = "plug-in"
    pretest: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.guess, Mapping) or not self.guess:
            raise InputError("Shrinkage needs a guess for at least one parameter, such as shape=2.")
        if isinstance(self.k, str):
            object.__setattr__(self, "k", look_up("rule for K", self.k, {name: name for name in ("plug-in", "search")}))
        elif not 0 <= as_float(self.k) <= 1:
            raise InputError(
                f"K is the MLE's weight, so it must lie in [0, 1], not {quoted(self.k)}. Or use plug-in or search."
            )
        if self.pretest is not None:
            number_between("The level of the preliminary test", self.pretest, 0, 1)


@dataclass(frozen=True)
class Settings:
    seed: int = 0
    tolerance: float = TOLERANCE
    sampler: Sampler = field(default_factory=Sampler)
    shrinkage: Shrinkage | None = None
    design: Any = None
    """How the test was run, if that was stated."""
    start: Mapping[str, float] | None = None
    """For a published scheme whose answer depends on where it starts."""
    interval_tolerance: float = 1e-5
    least_precision: float = 1e-4
    """Where many posteriors are found, a larger error than the tolerance implies will do for importance sampling."""
    explain: bool = True
    """Whether to spend time on finding what to use in place of an infinite expectation."""
    chains: Any = None
    """The draws of a saved result, which take the place of sampling."""

    def __post_init__(self) -> None:
        whole_number("The seed", self.seed, 0)
        number_between("The tolerance", self.tolerance, 1e-13, 0.1)
        if not isinstance(self.sampler, Sampler):
            raise InputError("'sampler' must be a lifebayes.Sampler, such as Sampler(draws=5000, backend='pymc').")
        if not isinstance(self.shrinkage, Shrinkage | None):
            raise InputError("'shrinkage' must be a lifebayes.Shrinkage, such as Shrinkage({'shape': 2}, k=0.9).")

    @property
    def precision(self) -> float:
        """The error that importance sampling aims at, in posterior standard deviations."""
        return max(min(self.tolerance**0.5, 0.05), self.least_precision)


def interactive() -> bool:
    """Whether someone is watching, in a terminal or a notebook."""
    return sys.stderr.isatty() or "ipykernel" in sys.modules
