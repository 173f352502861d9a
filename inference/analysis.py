"""All the methods for one problem, each built when first asked for."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from lifebayes.inference.conjugate import GammaTarget, NotConjugate
from lifebayes.inference.engines.mle.engine import MaximumLikelihood
from lifebayes.inference.engines.registry import METHODS
from lifebayes.inference.finiteness import endless_lives, rough_tails
from lifebayes.inference.finiteness.existence import Existence, Finiteness
from lifebayes.inference.finiteness.identification import unidentified
from lifebayes.inference.finiteness.probes_alone import ProbesAlone
from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.method import Error, Method
from lifebayes.inference.moments import Moment, Statistic
from lifebayes.inference.numerics.modes import Rivals, find_modes
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.posterior import Engine, Posterior, Request, Unavailable
from lifebayes.inference.program import Program
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError
from lifebayes.models.pickling import Portable
from lifebayes.models.quantities.quantity import Quantity

E = TypeVar("E", bound=Engine)
_QUICK_QUANTILES = 2  # with more unknowns, quadrature takes seconds for each of a summary's many intervals
ONE_SIGMA = 0.6826894921370859
"""The probability within one standard deviation of a normal's mean."""


class AtMle:
    """Gives any quantity at the MLE, which is sought when first wanted.

    Engines refer to this and not to their analysis, so that no cycle keeps either in memory.
    """

    def __init__(self, problem: Parametric, maximise: Callable[[Any], MaximumLikelihood]) -> None:
        self.problem = problem
        self._maximise = maximise

    @functools.cached_property
    def mle(self) -> MaximumLikelihood:
        return self._maximise(self.problem.as_stated)

    def sought(self) -> MaximumLikelihood:
        return self.mle

    def __call__(self, quantity: Quantity) -> Numbers:
        found = self.mle.plug_in(quantity, self.mle.x)
        reason = np.where(found.ok, "", "A balanced loss leans towards the MLE. " + found.reason)
        return replace(found.with_values(found.value, 0.0), reason=reason)


class Analysis(Portable):
    """It knows only a `Parametric`. A subclass supplies what some engines need of a kind of problem."""

    _maximum_likelihood: ClassVar[type[MaximumLikelihood]] = MaximumLikelihood

    def __init__(self, problem: Parametric, settings: Settings, methods: Mapping[str, Method] | None = None) -> None:
        self.problem = problem
        self.settings = settings
        self.methods = dict(methods or METHODS)
        self.engines: dict[str, Engine] = {}
        """Those that have been built."""
        self.at_mle = AtMle(problem, self._maximum_likelihood)
        """What a balanced loss leans towards, for any quantity."""
        self._obstacles: dict[str, str | None] = {}

    @property
    def posterior(self) -> "Analysis":
        """The analysis whose posterior serves predictions, checks and plots."""
        return self

    @functools.cached_property
    def modes(self) -> tuple[Peak, Rivals]:
        return find_modes(self.problem)

    @property
    def mle(self) -> MaximumLikelihood:
        return self.at_mle.mle

    @functools.cached_property
    def finiteness(self) -> Finiteness:
        """What says whether the posterior is proper, and which expectations exist."""
        if name := self.first(lambda method: method.tests_finiteness):
            return cast(Finiteness, self.engine(name))
        return self.probes

    @functools.cached_property
    def probes(self) -> ProbesAlone:
        return self._leaning(ProbesAlone(self.problem, *self.modes))

    def program(self, replicate: int) -> Program:
        """What a sampler runs."""
        raise NotImplementedError(f"{type(self).__name__} has no PyMC model.")

    def conjugate(self) -> GammaTarget:
        """The posterior in closed form."""
        raise NotConjugate("Closed forms are known only for the built-in families.")

    def simulated_mles(self, replicate: int, tests: int) -> tuple[Array, str]:
        """(test, unknown) estimates from tests like that replicate's, simulated at its MLE; and their design."""
        raise NotImplementedError(f"{type(self).__name__} cannot simulate its data.")

    def covariance(self, names: Sequence[str]) -> Array:
        """That of the first replicate's MLE of its free parameters, in this order."""
        mle = self.mle
        if set(names) != set(mle.space.names):
            return mle.covariance_of([self.problem.model.quantity(name) for name in names])
        places = [mle.space.names.index(name) for name in names]
        return mle.covariance[0][np.ix_(places, places)]

    def unidentified(self) -> list[str]:
        """The first replicate's unknowns that the data cannot tell apart."""
        return unidentified(self.problem, self.modes[0])

    def roughly(self, settings: Settings) -> "Analysis":
        """The same under looser settings, with the maxima that have been found."""
        other = self.posterior._blank(settings)
        other.modes = self.modes
        other.at_mle = self.at_mle
        return other

    def _blank(self, settings: Settings) -> "Analysis":
        return type(self)(self.problem, settings, self.methods)

    def obstacle(self, name: str) -> str | None:
        """Why that method cannot take this problem."""
        if name not in self._obstacles:
            method = self.methods[name]
            too_many = f"The method {name} takes up to {method.most_unknowns} free parameters."
            self._obstacles[name] = (
                too_many if method.counts(self.problem) > method.most_unknowns else method.obstacle(self)
            )
        return self._obstacles[name]

    def first(self, able: Callable[[Method], bool]) -> str | None:
        """The best of the methods that are `able`, and can take this problem."""
        fitting = (name for name, method in self.methods.items() if able(method) and not self.obstacle(name))
        return next((name for name in fitting if not self._gave_way(name)), None)

    def gives_way(self, name: str) -> bool:
        """Whether a fit that names no method would not use that one, even if it were ranked first."""
        return bool(self.obstacle(name)) or self._gave_way(name)

    def _gave_way(self, name: str) -> bool:
        method = self.methods[name]
        if self.problem.size > 1 or not (method.gives_way or method.outmatched(self)):
            return False
        if self.engine(name).status.status[0] != Status.UNRELIABLE:
            return False
        heirs = (each.name for each in self.methods.values() if each.gives_way)
        return method.gives_way or any(self.engine(heir).status.ok[0] for heir in heirs)

    def prefer_chains(self) -> None:
        """Rank a sampler above any other method whose error is Monte Carlo."""
        ranked = sorted(
            self.methods.values(), key=lambda each: (each.error is not Error.BOUNDED, not each.gives_chains)
        )
        self.methods = {method.name: method for method in ranked}

    @property
    def _quick_quantiles(self) -> int:
        return _QUICK_QUANTILES

    def prefer_speed(self) -> None:
        """Where a few digits will do, rank first any method that gives way if it cannot reach them."""
        if len(self.problem.space) <= self._quick_quantiles:
            return
        ranked = sorted(self.methods.values(), key=lambda each: not each.gives_way)
        self.methods = {method.name: method for method in ranked}

    @property
    def best(self) -> str:
        """The method to use when none is named."""
        return cast(str, self.first(lambda method: method.is_reference))

    @property
    def quick(self) -> bool:
        """Whether the best method runs no chains, and so is quick and precise enough to be run many times."""
        return not self.methods[self.best].gives_chains

    def engine(self, name: str) -> Engine:
        if name not in self.engines:
            if obstacle := self.obstacle(name):
                self.engines[name] = Unavailable(self.problem.size, f"{obstacle} Use {self.best}.")
            else:
                self.engines[name] = self._leaning(self._build(self.methods[name]))
        return self.engines[name]

    def _build(self, method: Method) -> Engine:
        return method.build(self)

    def _leaning(self, engine: E) -> E:
        if isinstance(engine, Posterior):
            engine.at_mle = self.at_mle
        return engine

    def serving(self, quantity: Quantity) -> tuple["Analysis", Quantity]:
        """The analysis whose unknowns suit the quantity, and the quantity as a function of those."""
        return self, quantity

    def method_for(self, name: str, quantity: Quantity) -> str:
        """The method that answers in that one's name. With other unknowns, another may be the best."""
        server, _ = self.serving(quantity)
        return server.best if server is not self and name == self.best and server.obstacle(name) else name

    def estimate(self, name: str, requests: Sequence[Request]) -> list[Estimates]:
        by_server: dict[Analysis, list[int]] = {}
        for place, (quantity, _) in enumerate(requests):
            by_server.setdefault(self.serving(quantity)[0], []).append(place)
        found: dict[int, Estimates] = {}
        for server, places in by_server.items():
            own = self._estimate_in(server, name, [requests[place] for place in places])
            found.update(zip(places, own, strict=True))
        return [found[place] for place in range(len(requests))]

    def point_estimate(self, name: str, quantity: Quantity) -> Numbers:
        """For a method that takes no account of the loss."""
        return self.estimate(name, [(quantity, Squared())])[0].value

    def with_standard_error(self, name: str, quantity: Quantity) -> tuple[Numbers, Numbers]:
        """The same, and its standard error."""
        server, served = self.serving(quantity)
        estimate = self.point_estimate(name, quantity)
        return estimate, server.engine(name).standard_error(served).after(estimate)

    def _served(self, requests: Sequence[Request]) -> list[Request]:
        return [(self.serving(quantity)[1], loss) for quantity, loss in requests]

    def _estimate_in(self, server: "Analysis", name: str, requests: Sequence[Request]) -> list[Estimates]:
        if server is not self:
            return server.estimate(self.method_for(name, requests[0][0]), self._served(requests))
        engine = self.engine(name)
        return self.screened(self.methods[name], engine, requests, engine.estimate(requests))

    def screened(
        self, method: Method, engine: Engine, requests: Sequence[Request], found: list[Estimates]
    ) -> list[Estimates]:
        """What that engine found, less what does not exist, and with every doubt."""
        found = self._existing(method, requests, found) if engine.bayesian else found
        pairs = zip(requests, found, strict=True)
        return [replace(each, value=self._judged(each.value, quantity, engine)) for (quantity, _), each in pairs]

    def _judged(self, value: Numbers, quantity: Quantity, engine: Engine) -> Numbers:
        value = self._rounded(value, quantity)
        value = self._explained(value, quantity) if engine.bayesian else value
        return self._qualified(quantity, value) if engine.uses_priors else value

    def _qualified(self, quantity: Quantity, value: Numbers) -> Numbers:
        """A Bayes estimate, with any doubt that a kind of problem casts on it."""
        return value

    def _qualified_ends(self, quantity: Quantity, low: Numbers, high: Numbers) -> tuple[Numbers, Numbers]:
        return low, high

    def _rounded(self, numbers: Numbers, quantity: Quantity) -> Numbers:
        return rough_tails.doubted(numbers, quantity, self.problem, self.modes[0]) if quantity.rough_tail else numbers

    def chance_infinite(self, quantity: Quantity) -> Array:
        """The posterior probability that a life is infinite because too few units can fail."""
        server, served = self.serving(quantity)
        return endless_lives.chance_infinite(server._reference, served)

    @property
    def _reference(self) -> Posterior:
        return cast(Posterior, self.posterior.engine(self.posterior.best))

    def _explained(self, numbers: Numbers, quantity: Quantity) -> Numbers:
        if not (quantity.finite_beyond and self.settings.explain):
            return numbers
        return endless_lives.explained(numbers, self._reference, quantity)

    def _existing(self, method: Method, requests: Sequence[Request], found: list[Estimates]) -> list[Estimates]:
        """The estimates, less those that do not exist."""
        existence = Existence(self.finiteness)
        found = existence.judge(requests, found, self.settings.explain)
        if method.tests_finiteness:
            return found
        found = existence.doubt(requests, found)
        return existence.doubt_errors(requests, found) if method.error is Error.MONTE_CARLO else found

    def interval(self, name: str, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        server, served = self.serving(quantity)
        if server is not self:
            return server.interval(self.method_for(name, quantity), served, level, shortest)
        engine = self.engine(name)
        return self.screened_ends(engine, quantity, *engine.interval(quantity, level, shortest))

    def screened_ends(self, engine: Engine, quantity: Quantity, low: Numbers, high: Numbers) -> tuple[Numbers, Numbers]:
        low, high = (self._rounded(end, quantity) for end in (low, high))
        if not engine.bayesian:
            return low, high
        return self._qualified_ends(quantity, self._explained(low, quantity), self._explained(high, quantity))

    def spread(self, quantity: Quantity) -> float:
        """The first replicate's posterior standard deviation, or half its central 68% interval if that is much smaller
        or alone in being finite. A heavy tail must not make every approximation look close."""
        server, served = self.serving(quantity)
        if server is not self:
            return server.spread(served)
        if not isinstance(best := self.engine(self.best), Posterior):
            return math.nan
        variance = best.expect([Moment(quantity, Statistic.VARIANCE)])[0].value[0]
        low, high = best.interval(quantity, ONE_SIGMA, shortest=False)
        half = float(high.value[0] - low.value[0]) / 2
        return math.sqrt(variance) if math.sqrt(variance) <= 2 * half else half

    def weighted_draws(self) -> Iterator[WeightedDraws]:
        """The first replicate's posterior, in ever finer sets where the engine has them."""
        posterior = self.posterior
        status = posterior.finiteness.status
        if status.defined[0]:
            engine = posterior.engine(cast(str, posterior.first(lambda method: method.gives_draws)))
            status = status.after(engine.status)
        if not status.defined[0]:
            raise InputError(f"There is no posterior to do this with. {status.reason[0]}")
        return (replace(draws.as_stated(), status=status) for draws in engine.weighted_draws())

    def log_evidence(self) -> Numbers | None:
        """The log of the integral of the likelihood times the prior; None if no method here finds it."""
        able = (name for name, method in self.methods.items() if method.gives_evidence and not self.obstacle(name))
        return next((self.engine(name).log_evidence() for name in able), None)
