"""A posterior as MCMC draws: their diagnostics, and a Monte Carlo standard error for any function of moments."""

import functools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lifebayes.inference.engines.mcmc import compat
from lifebayes.inference.engines.mcmc.sampler import run_chains, usable
from lifebayes.inference.intervals import equal_tails, interval_ends
from lifebayes.inference.method import Context, EBayes, Error, Method
from lifebayes.inference.moments import Moment
from lifebayes.inference.numerics.newton import Peak
from lifebayes.inference.posterior import Posterior
from lifebayes.inference.program import Program
from lifebayes.inference.settings import Sampler
from lifebayes.inference.space import Axis
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.arviz_groups import without_transformed
from lifebayes.models.quantities.quantity import Quantity

# The limits of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021).
MAX_RHAT = 1.01  # as Vehtari and others (2021) advise
MIN_ESS = 400  # theirs too: 100 for each of four chains
_TARGET_ACCEPT = (0.9, 0.99)  # a run with divergences is repeated once with smaller steps
_DISPERSION = 2.0  # chains start within this many standard deviations of the mode, and as many units
_NUDGE = 0.01  # in standard deviations, for the slope of a change of coordinates


def standard_error(effect: Numeric) -> float:
    """Of the mean of (chain, draw) values, which may be of any size, or all alike."""
    if not np.isfinite(size := np.abs(effect).max()):
        return np.nan
    return size * compat.mcse_of_mean(effect / size) if np.ptp(effect) > 1e-9 * size else 0.0


class Chains:
    """One replicate's run."""

    def __init__(
        self, program: Program, replicate: int, peak: Peak | Array, sampler: Sampler, seed: int, trace: Any
    ) -> None:
        """Chains start about the `peak`, or about any points. A saved `trace` takes the place of sampling."""

        def start(generator: np.random.Generator) -> dict[str, Array]:
            if not isinstance(peak, Peak):
                return program.start(peak[replicate] + generator.uniform(-1, 1, peak.shape[1]), generator)
            offset = peak.cov_root[replicate] @ generator.uniform(-_DISPERSION, _DISPERSION, peak.point.shape[1])
            return program.start(
                peak.point[replicate] + offset / max(1.0, np.abs(offset).max() / _DISPERSION), generator
            )

        for target_accept in _TARGET_ACCEPT:
            groups = compat.groups_of(
                run_chains(sampler, program, start, seed, target_accept) if trace is None else trace
            )
            self.divergences = int(groups["sample_stats"]["diverging"].sum())
            if not self.divergences:
                break
        self.draws = program.draws(groups["posterior"])
        run = {"posterior": without_transformed(groups["posterior"]), "sample_stats": groups["sample_stats"]}
        self.trace = compat.arviz_data(run | program.data_groups())

    @functools.cached_property
    @quietly
    def diagnostics(self) -> dict[str, float | int]:
        return {
            "rhat": float(np.max([compat.rhat(draws) for draws in self.draws.values()])),
            "ess_bulk": float(np.min([compat.bulk_ess(draws) for draws in self.draws.values()])),
            "ess_tail": float(np.min([compat.tail_ess(draws) for draws in self.draws.values()])),
            "divergences": self.divergences,
        }

    @property
    def faults(self) -> str:
        found = self.diagnostics
        ess = min(found["ess_bulk"], found["ess_tail"])
        checks = {
            f"{self.divergences} divergences": self.divergences > 0,
            f"R-hat {found['rhat']:.3f} (the limit is {MAX_RHAT})": not found["rhat"] <= MAX_RHAT,
            f"an effective sample size of {ess:.0f} (it needs {MIN_ESS})": not ess >= MIN_ESS,
        }
        return ", ".join(text for text, failed in checks.items() if failed)


class Mcmc(Posterior):
    def __init__(
        self,
        problem: Parametric,
        program_of: Callable[[int], Program],
        peak: Peak | Array,
        proper: Numbers,
        sampler: Sampler,
        seeds: Sequence[int],
        trace: Any = None,
    ) -> None:
        """Replicates whose posterior is not `proper` are not sampled."""
        super().__init__(problem.size)
        self.problem = problem
        self.sampler = usable(sampler)
        self.runs: dict[int, Chains] = {}
        faults = np.full(self.size, "", dtype=object)
        for replicate in np.flatnonzero(proper.defined).tolist():
            try:
                program = program_of(replicate)
                self.runs[replicate] = Chains(program, replicate, peak, self.sampler, seeds[replicate], trace)
                faults[replicate] = self.runs[replicate].faults
            except RuntimeError as error:  # either sampler's way of giving up
                faults[replicate] = str(error).splitlines()[0]
        sampled = np.isin(np.arange(self.size), list(self.runs))
        self.status = (
            Numbers.of(np.zeros(self.size))
            .flag(~proper.defined, Status.UNDEFINED, proper.reason)
            .flag(~sampled, Status.UNDEFINED, lambda i: f"The sampler failed ({faults[i]}). Use another method.")
            .flag(
                faults != "", Status.UNRELIABLE, lambda i: f"The run has {faults[i]}. Draw more, or use firmer priors."
            )
        )
        self._influence: dict[tuple[Moment, int], Array] = {}

    def results(self, quantity: Quantity, replicate: int) -> Array:
        """(chain, draw)."""
        draws = self.runs[replicate].draws
        shape = next(iter(draws.values())).shape
        values = {name: each.reshape(1, -1) for name, each in draws.items()}
        results = self.problem.function_of(quantity)(values, np.array([replicate]))
        return np.broadcast_to(results, (1, shape[0] * shape[1])).reshape(shape)

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        results = functools.cache(self.results)
        found = {}
        for moment in moments:
            value = np.full(self.size, np.nan)
            for replicate in self.runs:
                result = results(moment.quantity, replicate)
                weight = np.full(result.size, 1 / result.size)
                summed = moment.among(np.array([replicate])).sum(result.ravel(), np.log(weight), weight)
                value[replicate] = summed.value
                self._influence[moment, replicate] = summed.influence.reshape(result.shape) * result.size
            reason = f"Over the draws, {moment} has no finite value."
            found[moment] = self.status.with_values(value).flag(~np.isfinite(value), Status.UNDEFINED, reason)
        return found

    def error_of(self, moments: Sequence[Moment], slopes: Sequence[Array]) -> Array:
        """By the delta method: the standard error of the mean of each draw's first-order effect."""
        errors = np.full(self.size, np.nan)
        for i in self.runs:
            effect = sum(s[i] * self._influence.get((m, i), 0.0) for m, s in zip(moments, slopes, strict=True))
            errors[i] = standard_error(effect)
        return errors

    @quietly
    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        ends, errors = np.full((2, 2, self.size), np.nan)
        for replicate in self.runs:
            draws = quantity.value(self.results(quantity, replicate))
            tail = equal_tails(level)
            if shortest:
                ordered = np.sort(draws, axis=None)
                inside = min(int(level * draws.size), draws.size - 1)
                tail = (
                    np.nan_to_num(ordered[inside:] - ordered[: draws.size - inside], nan=np.inf).argmin() / draws.size
                )
            for end, p in enumerate((tail, min(tail + level, 1.0))):
                ends[end, replicate] = np.quantile(draws, p)
                if not shortest and np.isfinite(draws).all():  # where the shortest interval lies is itself uncertain
                    size = np.abs(draws).max() or 1.0
                    errors[end, replicate] = size * compat.mcse_of_quantile(draws / size, p)
        return interval_ends(quantity, self.status, ends, errors)

    @quietly
    def weighted_draws(self) -> Iterator[WeightedDraws]:
        space = self.problem.space
        points = space.stack(Axis.coordinate, np.stack([self.runs[0].draws[n].ravel() for n in space.names], axis=1))
        return iter([WeightedDraws(self.problem, points, np.full(len(points), 1 / len(points)), self.status)])

    def chains(self) -> Any:
        return self.runs[0].trace if 0 in self.runs else None

    def diagnostics(self) -> dict[str, Any]:
        settings = {"sampler": self.sampler.backend, "chains": self.sampler.chains, "draws": self.sampler.draws}
        return {**settings, **self.runs[0].diagnostics} if 0 in self.runs else {}


def _as_stated(problem: Parametric, peak: Peak) -> Peak:
    if problem.as_stated is problem:
        return peak
    centre, moved = map(problem.stated_points, (peak.point[:, None], peak.point[:, None] + _NUDGE * peak.cov_root.mT))
    return replace(peak, point=centre[:, 0], cov_root=(moved - centre).mT / _NUDGE)


def _build(context: Context) -> Mcmc:
    problem = context.problem
    settings = context.settings
    seeds = np.random.SeedSequence(settings.seed).generate_state(problem.size).tolist()
    peak = _as_stated(problem, context.modes[0])
    proper = context.finiteness.status
    return Mcmc(problem.as_stated, context.program, peak, proper, settings.sampler, seeds, settings.chains)


METHOD = Method(
    "mcmc",
    _build,
    Error.MONTE_CARLO,
    e_bayes=EBayes.REWEIGHTED,
    by_blocks=False,  # ArviZ is given one run of the whole model
    gives_intervals=True,
    gives_draws=True,
    gives_chains=True,
)
