"""Adaptive quadrature for one to three free parameters.

Each replicate's rule is refined and widened, axis by axis, until its own error estimate meets the tolerance for every
moment that exists. Replicates that need the same rule are computed together.
"""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

import numpy as np

from lifebayes.inference.engines.quadrature.grid import Grid
from lifebayes.inference.engines.quadrature.reading import Reader
from lifebayes.inference.engines.quadrature.rules import BLOCK_NODES, HALVE, Rules
from lifebayes.inference.engines.quadrature.shortfalls import overlooked_modes, remedy, unseen_tails
from lifebayes.inference.engines.quadrature.sums import sums_on
from lifebayes.inference.finiteness.bent_ridges import BentRidges
from lifebayes.inference.finiteness.existence import Finiteness
from lifebayes.inference.finiteness.tails import MAX_DIMENSION, PROBES, Probed, Tails, improper
from lifebayes.inference.method import Error, Method, has_spikes, without_a_mode
from lifebayes.inference.moments import SUMS, Moment, Statistic
from lifebayes.inference.numerics.modes import Rivals, find_modes
from lifebayes.inference.numerics.newton import COLLAPSED, Peak
from lifebayes.inference.ranks import Rank
from lifebayes.inference.settings import TOLERANCE
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Parametric, Target
from lifebayes.inference.weighted_draws import WeightedDraws
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.quantities.quantity import Quantity

_DROPPED = 1e-10  # the mass of the nodes that are left out of weighted draws
# Halving the step squares the error of a trapezoid sum of an analytic integrand, or better. Once the change from twice
# the step is below _CONVERGING, the error is taken to be _GAIN times smaller than that change.
# A plateau or a shoulder far out, which the nodes only just resolve, converges more slowly.
_CONVERGING = 1e-3
_GAIN = 30.0
_FAR_GAIN = 2.0
_RISK_SLACK = 4.0  # variances only enter risks, whose tolerance is ten times wider
_KINK_SLACK = 10.0  # across a kink in a user's loss, the error falls only as the square of the step
_USUAL = 0.6  # the share of replicates whose needs a starting rule meets, axis by axis
_PILOT = 25  # the replicates that show those needs
_SPRAWLING = 3  # an index into the extents: a rule that reaches 80 widths may be on a ridge that never ends
_AMONG_SPIKES = 4  # the extent at which lines then begin, since a line that ends in a valley seems complete


class _Tally:
    """The progress of some integrals, as (integral, replicate) arrays. The first is the density's."""

    def __init__(self, moments: Sequence[Moment], size: int) -> None:
        self.moments: list[Moment | None] = [None, *moments]
        shape = len(self.moments), size
        self.value, self.error = np.full((2, *shape), np.nan)
        self.open = np.ones(shape, bool)
        """Whether it still needs a better rule."""
        self.unsettled = np.zeros(shape, bool)
        self.how = np.full(shape, "", dtype=object)
        """Words for how it diverges, if it does."""

    def of(self, position: int) -> tuple[Array, Array, Array, Array]:
        return self.value[position], self.error[position], self.how[position], self.unsettled[position]


def _slack(moment: Moment | None) -> float:
    """The factor by which an integral's error may pass the tolerance."""
    if moment and moment.kinked:
        return _KINK_SLACK
    return _RISK_SLACK if moment and moment.statistic is Statistic.VARIANCE else 1.0


class Quadrature(Finiteness):
    def __init__(
        self,
        target: Target,
        tolerance: float = TOLERANCE,
        interval_tolerance: float = 1e-5,
        modes: tuple[Peak, Rivals] | None = None,
    ) -> None:
        """`tolerance` is relative, for moments. `interval_tolerance` is for the probability in each tail."""
        super().__init__(target.size)
        self.target = target
        self.tolerance = tolerance
        self.interval_tolerance = interval_tolerance
        self._log_evidence = Numbers.of(np.full(target.size, np.nan))
        """The log of the density's integral. Its status says whether the posterior is proper."""
        self._nodes = 0
        self._normalised = False
        self._given_modes = modes

    @functools.cached_property
    def _modes(self) -> tuple[Peak, Rivals]:
        return self._given_modes or find_modes(self.target)

    @property
    def peak(self) -> Peak:
        return self._modes[0]

    @property
    def rivals(self) -> Rivals:
        return self._modes[1]

    @property
    def _has_narrow_peaks(self) -> bool:
        return self.target.geometry.narrow_peaks or self.rivals.spikes.possible

    @functools.cached_property
    def spacings(self) -> Array:
        """For each replicate, the rule on which its density itself converged; until then, the one to start from."""
        spacings = np.zeros((self.size, len(self.target.space), 3), int)
        if self._has_narrow_peaks and len(self.target.space) > 1:
            spacings[:, -1, 1:] = _AMONG_SPIKES
        spikes = self.rivals.spikes
        spacings[np.setdiff1d(spikes.replicate, spikes.replicate[~spikes.upright])] = 0  # their places are known
        spacings[spikes.replicate, spikes.axis, 1:] = _AMONG_SPIKES
        return spacings

    @functools.cached_property
    def _rules(self) -> Rules:
        return Rules(self.target, self.peak, self.rivals.spikes)

    @functools.cached_property
    def _tails(self) -> Tails:
        return Tails(self.target, self.peak, np.arange(1))

    @functools.cached_property
    def status(self) -> Numbers:
        if not self._normalised:
            self._expect([])
        return self._log_evidence

    def log_evidence(self) -> Numbers:
        return self.status

    @quietly
    def _expect(self, moments: Sequence[Moment]) -> Mapping[Moment, Numbers]:
        dimension = len(self.target.space)
        ranks = [moment for moment in moments if isinstance(moment, Rank)]
        summed = [moment for moment in dict.fromkeys(moments) if moment not in ranks]
        tally = _Tally(summed, self.size)
        block = max(1, BLOCK_NODES // PROBES**dimension)
        usual = np.zeros((dimension, 3), int)
        blocks = np.split(
            np.arange(self.size), range(_PILOT if self.size > block > _PILOT else block, self.size, block)
        )
        for index in blocks if summed or not self._normalised else ():
            tails = self._tails if self.size == 1 else Tails(self.target, self.peak, index)
            reached = self._integrate(tails, tally, self._rules.at_least(index, self.spacings[index], usual))
            if index is blocks[0]:  # the rule that most of the first block needed saves the others a round
                usual = np.sort(reached, axis=0)[int(_USUAL * (len(index) - 1))]
        if not self._normalised:
            self._log_evidence = self._judge_density(tally)
            self._normalised = True
        found = {moment: self._judge(moment, tally, k) for k, moment in enumerate(summed, 1)}
        return found | self._reader.ranks(ranks) if ranks else found

    def _integrate(self, tails: Tails, tally: _Tally, state: Array) -> Array:
        """Improve the rules from that `state`. Returns the state in which they end."""
        index = tails.index
        probes = [tails.probe(moment) for moment in tally.moments]
        tally.how[:, index] = how = np.array([each.how for each in probes])
        hopeless = (how[0] != "") | self._collapsed[index] | ~np.isfinite(self.peak.height[index])
        tally.open[:, index] = wanted = (how == "") & ~hopeless
        slow = any(m and m.quantity.slow and each.any() for m, each in zip(tally.moments, wanted, strict=True))
        followed = np.zeros(len(index), bool)
        while (pending := np.flatnonzero(tally.open[:, index].any(axis=0))).size:
            for grid, rows in self._rules.grids(index[pending], state[pending]):
                rows = pending[rows]
                self._nodes = max(self._nodes, math.prod(grid.shape))
                if not self._normalised:
                    unconverged = tally.open[0, grid.index]
                    self.spacings[grid.index[unconverged]] = state[rows[unconverged]]
                steps = self._assess(grid, tally, tails, rows, probes)
                if not tally.open[:, grid.index].any():
                    continue
                state[rows], stuck = self._rules.improve(grid.index, state[rows], steps, slow)
                tally.unsettled[:, grid.index[stuck]] |= tally.open[:, grid.index[stuck]]
                tally.open[:, grid.index[stuck]] = False
            sprawling = (state[..., 1:].max(axis=(1, 2)) >= _SPRAWLING) & ~followed
            if sprawling.any():
                self._follow_ridges(index[sprawling], tally)
                followed |= sprawling
        return state

    def _follow_ridges(self, index: Array, tally: _Tally) -> None:
        """Close each integral that diverges along a ridge. Widening the rule would take minutes to show as much."""
        ridges = BentRidges(self.target, self.peak.point[index], index)
        improper = ridges.how(None) != ""
        for k, moment in enumerate(tally.moments):
            how = np.where(tally.open[k, index], ridges.how(moment), "")
            tally.how[k, index[how != ""]] = how[how != ""]
            tally.open[k, index] &= (how == "") & ~improper

    def _assess(self, grid: Grid, tally: _Tally, tails: Tails, rows: Array, probes: Sequence[Probed]) -> Array:
        """Record what this rule gives, and return the steps by which each replicate's rule should change.

        Errors and steps are (integral, replicate, axis, 3) arrays: of the axis's step, and of its two ends.
        """
        asked = np.flatnonzero(tally.open[:, grid.index].any(axis=1))
        place = (asked[:, None], grid.index)
        moments = [tally.moments[k] for k in asked]
        live = tally.open[place]
        sums = sums_on(grid, moments)
        errors = sums.errors[..., :3] + overlooked_modes(grid, self.rivals)
        outskirts = sums.errors[..., 3]
        change = errors[..., 0].copy()
        is_analytic = ~(sums.kinked | self._has_narrow_peaks)[:, None, None]
        converging = np.maximum(change / np.where(change < _CONVERGING, _GAIN, 1.0), outskirts / _FAR_GAIN)
        errors[..., 0] = np.where(is_analytic, converging, change)
        probed = [probes[k] for k in asked.tolist()]
        log_integrals = np.where(live, sums.log_size, np.inf)
        errors[..., 1:] += unseen_tails(grid, tails, rows, probed, log_integrals, self.tolerance)
        relative = errors.sum(axis=(2, 3))
        allowed = self.tolerance * np.array([_slack(each) for each in moments])
        tally.value[place] = np.where(live, sums.value, tally.value[place])
        tally.error[place] = np.where(live, relative * sums.scale + 1e-15 * np.abs(sums.value), tally.error[place])
        tally.open[place] = still = live & ~(relative <= allowed[:, None]) & np.isfinite(sums.value)
        steps = np.zeros(errors.shape, int)
        if len(which := np.nonzero(still)[0]):
            steps[still] = remedy(errors[still], change[still], allowed[which], sums.kinked[which])
            for k in (k for k, moment in enumerate(moments) if moment and moment.kinked):
                # A kink along an inner axis makes noise along the outer ones.
                steps[k, :, :-1, 0] *= change[k, :, :-1] > 2 * np.maximum.accumulate(change[k, :, :0:-1], 1)[:, ::-1]
        return steps.max(axis=0)

    @functools.cached_property
    def _collapsed(self) -> Array:
        narrowest = np.linalg.svd(self.peak.cov_root, compute_uv=False)[:, -1]
        return narrowest < COLLAPSED

    def _judge_density(self, tally: _Tally) -> Numbers:
        around = self.peak.point[:, None] + 2 * np.concatenate([self.peak.cov_root.mT, -self.peak.cov_root.mT], axis=1)
        blur = self.target.imprecision(around)
        value, error, how, unsettled = tally.of(0)
        return (
            Numbers.of(value, error)
            .flag(blur > self.tolerance, Status.UNRELIABLE, lambda i: self._unsettled(blur[i]))
            .flag(
                ~np.isfinite(self.peak.height),
                Status.UNDEFINED,
                "The data have no probability anywhere that was tried. Check the priors' ranges and the unit of time.",
            )
            .flag(how != "", Status.UNDEFINED, lambda i: improper(how[i]))
            .flag(
                self._collapsed | np.isnan(value),
                Status.UNDEFINED,
                improper("its density climbs without limit, or is too sharp to resolve"),
            )
            .flag(
                unsettled,
                Status.UNRELIABLE,
                lambda i: f"{self._second_modes[i]} {self._unsettled(error[i])}".strip(),
            )
        )

    @functools.cached_property
    def _second_modes(self) -> Array:
        return self.rivals.warnings(self.target, self.tolerance)

    def _unsettled(self, relative: float) -> str:
        reached = f", short of {self.tolerance:g}" if relative > self.tolerance else " before its last two rules agreed"
        return (
            f"Quadrature stopped at a relative error of about {relative:.1g}{reached}"
            + (", so the integral may be infinite" if relative > 0.1 else "")
            + ". Compare with mcmc, or use a more informative prior."
        )

    def _judge(self, moment: Moment, tally: _Tally, position: int) -> Numbers:
        value, error, how, unsettled = tally.of(position)
        size = 1.0 if moment.logged and moment.statistic is not Statistic.VARIANCE else np.abs(value)
        return (
            Numbers.of(value, error)
            .flag(~self._log_evidence.defined, Status.UNDEFINED, self._log_evidence.reason)
            .flag((how != "") | ~np.isfinite(value), Status.UNDEFINED, lambda i: moment.infinite(how[i]))
            .after(self._log_evidence)
            .flag(unsettled, Status.UNRELIABLE, lambda i: self._unsettled((error / size)[i]))
        )

    @quietly
    def bulk(self, moments: Sequence[Moment], depth: float) -> list[Array]:
        found = [np.full(self.size, np.nan) for _ in moments]
        index = np.flatnonzero(self.status.defined)
        if not len(index):
            return found
        for grid, _ in self._rules.grids(index, self._rules.improve(index, self.spacings[index], HALVE)[0]):
            logs = grid.nodes.logs()
            log_weight = np.where(logs - logs.max(axis=1, keepdims=True) > -depth, logs, -np.inf)
            log_weight -= np.log(np.exp(log_weight).sum(axis=1, keepdims=True))
            for moment, values in (pair for pair in zip(moments, found, strict=True) if pair[0].statistic in SUMS):
                result = self.target.result(moment.quantity, grid.columns, grid.index)
                result = np.broadcast_to(result, grid.columns[-1].shape).reshape(log_weight.shape)
                values[grid.index] = moment.sum(result, log_weight, np.exp(log_weight)).value
        return found

    def weighted_draws(self) -> Iterator[WeightedDraws]:
        """The nodes of the rule on which the density converged, and then of each that is a little finer."""
        stuck = ~self.status.defined
        states = self.spacings[:1]
        first = np.zeros(1, int)
        while not stuck[0]:
            yield self._as_draws(next(self._rules.grids(first, states))[0])
            states, stuck = self._rules.improve(first, states, HALVE // 2)

    def _as_draws(self, grid: Grid) -> WeightedDraws:
        order = np.argsort(grid.nodes.weight[0])
        kept = np.sort(order[grid.nodes.weight[0, order].cumsum() > _DROPPED])
        weight = grid.nodes.weight[0, kept] / grid.nodes.weight[0, kept].sum()

        def within_cells(chosen: Array, places: Array) -> Array:
            return grid.within_cells(kept[chosen], places)

        return WeightedDraws(cast(Parametric, self.target), grid.points[0, kept], weight, self.status, within_cells)

    @functools.cached_property
    def _reader(self) -> Reader:
        return Reader(self._rules, self.spacings, self.status, self.interval_tolerance)

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        return self._reader.interval(quantity, level, shortest)

    def intervals(self, quantities: Sequence[Quantity], level: float) -> list[tuple[Numbers, Numbers]]:
        return self._reader.intervals(quantities, level)

    def diagnostics(self) -> dict[str, float | int | str]:
        return {"tolerance": self.tolerance, "nodes": self._nodes}


METHOD = Method(
    "quadrature",
    lambda c: Quadrature(c.problem, c.settings.tolerance, c.settings.interval_tolerance, c.modes),
    Error.BOUNDED,
    most_unknowns=MAX_DIMENSION,
    obstacle=without_a_mode,
    outmatched=lambda c: c.problem.geometry.creased or has_spikes(c),
    gives_intervals=True,
    gives_draws=True,
    gives_evidence=True,
    tests_finiteness=True,
)
