"""What a lifetime family adds to maximum likelihood: a unit of time, closed bounds, and limits."""

import functools
from collections.abc import Mapping

import numpy as np

from lifebayes.inference.engines.mle.engine import CURE, FAR, SHORT_OF_LIMIT, MaximumLikelihood
from lifebayes.inference.finiteness.identification import open_ends
from lifebayes.inference.life.clusters import highest_on_a_cluster
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.shape import has_free_shape
from lifebayes.inference.numerics.global_search import TIE, Maxima
from lifebayes.inference.numerics.maximum import Maximum
from lifebayes.inference.space import Axis, Space
from lifebayes.inference.status import Numbers, Status
from lifebayes.inference.target import Parametric
from lifebayes.models.arrays import Array
from lifebayes.models.data.life_data import READING, UNIT
from lifebayes.models.families.family import Family, TimeScale
from lifebayes.models.geometry import Limit
from lifebayes.models.quantities.quantity import Quantity

NO_FAILURE = f"There is no MLE: no unit has failed. {CURE}"
_TIE = 1e-7  # log-likelihoods this close are the same maximum
_NEAR_EDGE = 6.0  # the logit of a threshold's share of the first failure time
_FLOATS = 700.0  # the greatest log of a float
_SPIKE = 6.0  # the log of a density over that of the data's own spread
_OUTDONE = (
    "This is a local maximum. A higher one (log-likelihood {:.7g}) was reached by putting one part on a few failures "
    "that lie close together, which is usually chance. Prefer the Bayes estimates, under proper priors."
)


class LifetimeLikelihood(MaximumLikelihood):
    problem: Problem
    _finding = "the likelihood rises or stays level as {}"

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        none = Numbers.undefined(self.size, NO_FAILURE)
        self.log_likelihood = self.log_likelihood.where(problem.batch.failures == 0, none)
        if reason := problem.geometry.unbounded:
            found = self.log_likelihood.value
            none = Numbers.undefined(self.size, f"There is no MLE. {reason.format('It has no interior maximum.')}")
            highest = reason.format("This is its highest interior maximum.")
            self.log_likelihood = (
                Numbers.of(found).flag(True, Status.UNRELIABLE, highest).where(~self.maximum.regular, none)
            )

    @functools.cached_property
    def _open_ends(self) -> str:
        """Words for any limit that the likelihood of a single truncated or composite fit does not rule out."""
        is_loose = self.problem.batch.is_truncated or self.problem.model.family.geometry.hidden_parts
        ends = open_ends(self.problem, self.x[0]) if is_loose and self.size == 1 and self.maximum.regular[0] else []
        return " or ".join(self.space.axes[self.space.names.index(name)].limit(side) for name, side in ends)

    @functools.cached_property
    def _on_a_cluster(self) -> Array:
        return highest_on_a_cluster(self.problem, self.x)

    def _at_mle(self, quantity: Quantity) -> Numbers:
        return (
            super()
            ._at_mle(quantity)
            .flag(
                self._on_a_cluster > self.log_likelihood.value + TIE,
                Status.UNRELIABLE,
                lambda i: _OUTDONE.format(self._on_a_cluster[i]),
            )
        )

    def interval(self, quantity: Quantity, level: float, shortest: bool) -> tuple[Numbers, Numbers]:
        reason = f"The conditions for Wald's interval fail: the likelihood stays high as {self._open_ends}."
        low, high = (
            end.flag(bool(self._open_ends), Status.UNRELIABLE, f"{reason} Use a reference method.")
            for end in super().interval(quantity, level, shortest)
        )
        return low, high

    def _search(self, problem: Parametric) -> tuple[Maxima, Array]:
        found, origin = self._search_in_any_unit(problem)
        if not self.problem.labelling:
            return found, origin
        self._relabel(found.best, np.arange(self.size))
        self._relabel(found.summits, found.replicate)
        return found.distinct(), origin

    def _relabel(self, found: Maximum, index: Array) -> None:
        """Each maximum has a mirror image, with like parts exchanged. Take the one that the posterior does."""
        if (labelling := self.problem.labelling) and len(index):
            right = labelling.relabelled(self.problem.given(dict(zip(self.space.names, found.x.T, strict=True)), index))
            x = np.column_stack([right[name] for name in self.space.names])
            moved = (x != found.x) & np.isfinite(found.x).all(axis=1, keepdims=True)
            found.peak.point[moved] = np.clip(self.space.stack(Axis.coordinate, x), -_FLOATS, _FLOATS)[moved]
            self._expand_again(found, index)

    def _search_in_any_unit(self, problem: Parametric) -> tuple[Maxima, Array]:
        """A parameter in units of time ** d, for a free d, lies on a ridge that bends ever more sharply as the times
        move away from 1. So there the search runs on times whose geometric mean is 1."""
        model = self.problem.model
        names = self.space.names
        scales = {p.name: p.default for p in model.family.parameters if isinstance(p.default, TimeScale)}
        rescalable = not (model.family.onset or model.family.discrete or scales.keys() & model.fixed.keys())
        rescalable &= model.is_direct and not model.regression.has_exposure and not self.problem.known_peak
        if not rescalable or not any(scale.times in names for scale in scales.values()):
            return super()._search(problem)
        centre = self.problem.batch.log_moments()[0]
        rescaled = Problem(model, self.problem.batch.scaled(np.exp(-centre)))
        found, origin = super()._search(rescaled)
        travel = found.best.peak.point - origin
        for maximum, index in ((found.best, np.arange(self.size)), (found.summits, found.replicate)):
            self._restore_unit(maximum, index, scales, centre[index])
        return found, found.best.peak.point - travel

    def _restore_unit(self, found: Maximum, index: Array, scales: Mapping[str, TimeScale], log_unit: Array) -> None:
        names = self.space.names
        values = self.problem.model.parameters(dict(zip(names, found.x.T, strict=True)))
        for name, scale in scales.items():
            found.peak.point[:, names.index(name)] += scale.exponent(values) * log_unit
        self._expand_again(found, index)

    def _expand_again(self, found: Maximum, index: Array) -> None:
        found.x[:] = self.space.stack(Axis.value, found.peak.point)
        found.unit[:] = np.exp(self.space.stack(Axis.log_slope, found.peak.point))
        if len(rows := np.flatnonzero(found.regular)):
            taylor = self.smooth.at(found.x[rows], found.unit[rows], index[rows], 2)
            for old, new in zip((*found.taylor.terms, found.taylor.noise), (*taylor.terms, taylor.noise), strict=True):
                old[rows] = new

    @property
    def _may_be_unbounded(self) -> Array:
        """It takes an exact failure, and a free shape in a shifted family or in one of two parts."""
        model = self.problem.model
        batch = self.problem.batch
        has_room = model.thresholds or model.regression.moving_onsets or model.family.geometry.rival_parts
        is_wrapped = any(part.wrappers for part in model.unknowns.families)
        able = bool(is_wrapped and has_free_shape(model) and has_room and not model.family.discrete)
        return able & ((batch.lower == batch.upper) & (batch.count > 0)).any(axis=1)

    def _spiked(self, maximum: Maximum) -> Array:
        batch = self.problem.batch
        family = self.problem.model.family
        if self.problem.geometry.unbounded:
            return np.ones(self.size, bool)
        are_lives = not (self.problem.model.effects or UNIT in batch.columns or READING in batch.columns)
        if maximum.regular.all() or family.discrete or not are_lives:
            return np.zeros(self.size, bool)
        given = self.problem.given(self.space.values(maximum.peak.point[:, None]), np.arange(self.size))
        given |= batch.columns
        log_density = family.function("log_density")(batch.lower, *(given[name] for name in family.inputs))
        relative = log_density + np.log(batch.lower * batch.log_moments()[1][:, None])
        return ((relative > _SPIKE) & (batch.lower == batch.upper) & (batch.count > 0)).any(axis=1)

    @functools.cached_property
    def _near_edge(self) -> Array:
        """For each replicate, a threshold that is just below the first failure at the highest point found, or ""."""
        found = np.full(self.size, "", dtype=object)
        for name, first in self.problem.first_failures.items():
            parameter = self.problem.model.priors[name].parameter
            near = self.maxima.best.peak.point[:, self.space.names.index(name)] > _NEAR_EDGE
            found[near & (first > parameter.lower) & (first < parameter.upper)] = name
        return found

    def _why_none(self, replicate: int) -> str:
        if not (name := self._near_edge[replicate]):
            return super()._why_none(replicate)
        return f"There is no MLE: the likelihood keeps rising as {name} nears the first failure time. {CURE}"

    def _try_edge(self, height: Array) -> Array:
        """A threshold's likelihood may rise all the way to the first failure."""
        reasons = super()._try_edge(height)
        for name, first in self.problem.first_failures.items():
            if not len(index := np.flatnonzero(self._near_edge == name)):
                continue
            x, reached = self._with_fixed(name, first[index], index)
            there = np.isfinite(reached) & (reached >= height[index] - _TIE)
            self.x[index[there]] = x[there]
            height[index[there]] = reached[there]
            reasons[index[there]] = (
                f"The maximum is on the edge, where {name} equals the first failure time. The likelihood has no "
                "peak there, so the conditions for standard errors and Wald intervals fail."
            )
        return reasons

    def _try_bounds(self, height: Array) -> Array:
        """Where a parameter may sit on its bound, see whether the maximum does. Says so for each replicate."""
        model = self.problem.model
        reasons = np.full(self.size, "", dtype=object)
        for parameter in (p for p in model.family.parameters if p.closed and p.name in model.priors):
            for bound in filter(np.isfinite, (parameter.lower, parameter.upper)):
                index = np.flatnonzero((self._near_edge == "") & ~self.maximum.regular & (reasons == ""))
                if not len(index):
                    return reasons
                x, reached = self._with_fixed(parameter.name, np.full(len(index), bound), index)
                there = reached >= height[index] - _TIE
                self.x[index[there]] = x[there]
                height[index[there]] = reached[there]
                reasons[index[there]] = (
                    f"The maximum is at the bound {parameter.name} = {bound:g}, where the observed information "
                    "gives no standard errors. Use a Bayes estimate."
                )
        return reasons

    def _try_limits(self, height: Array) -> tuple[Array, Array]:
        """Those that the family declares."""
        model = self.problem.model
        words = np.full(self.size, "", dtype=object)
        if not model.statement.family.geometry.limits or model.fixed or self.problem.batch.is_truncated:
            return words, height
        # Far out on the way to a limit, the log-likelihood's terms are as large as the shapes, and cancel.
        is_shape = [not isinstance(model.priors[name].parameter.default, TimeScale) for name in self.space.names]
        noise = SHORT_OF_LIMIT + 1e-13 * self.problem.batch.failures * self.x[:, is_shape].max(axis=1, initial=0)
        best = np.where(self.maximum.regular, height, height - noise)
        for limit in model.statement.family.geometry.limits:
            reached, details = self._highest_in(limit)
            for i in np.flatnonzero(reached >= best):
                words[i] = f"in {limit.description} (log-likelihood {reached[i]:.7g}{details[i]})"
            best = np.fmax(best, reached)
        return words, best

    def _highest_in(self, limit: Limit) -> tuple[Array, list[str]]:
        """For each replicate, the greatest log-likelihood in that limit, or NaN; and words for where it is."""
        model = self.problem.model
        batch = self.problem.batch
        no_details = [""] * self.size
        if not isinstance(limit.highest, Family):
            return np.full(self.size, np.nan) if model.structure else limit.highest(batch), no_details
        if not (simpler := model.with_family(limit.highest)):
            return np.full(self.size, np.nan), no_details
        other = LifetimeLikelihood(Problem(simpler, batch))
        details = ["".join(map(", {} = {:.7g}".format, other.space.names, x)) for x in other.x.tolist()]
        return other.log_likelihood.value, no_details if model.structure else details

    @property
    def _may_have_limits(self) -> Array:
        """Under a formula, groups or causes. The parts of a mixture or a series lose their meaning if one vanishes."""
        model = self.problem.model
        if not model.structure or model.family.geometry.rival_parts:
            return np.zeros(self.size, bool)
        return (self._near_edge == "") & (self.problem.batch.failures > 0)

    def _runaways(self, replicate: int) -> str:
        """As they are printed, where the unknowns are others."""
        if not self.problem.model.structure:
            return super()._runaways(replicate)
        free = [p for p in self.problem.model.regression.parameters if p.name in self.problem.model.free]
        printed = Space(tuple(Axis(p.name, p.lower, p.upper) for p in free))
        points = np.stack([self._origin[replicate], self.maximum.peak.point[replicate]])
        given = self.problem.given(self.space.at([replicate]).values(points[None]), np.array([replicate]))
        first, last = printed.stack(Axis.coordinate, np.stack([given[name][0] for name in printed.names], axis=1))
        sides = np.sign(np.nan_to_num(last - first))
        if replicate not in (self.ground.index if self.ground else ()):
            return printed.limits(sides * (np.abs(last - first) > FAR))
        is_open = [self._open_parameters[name][replicate] for name in printed.names]
        return printed.limits(sides * is_open)

    @functools.cached_property
    def _open_parameters(self) -> dict[str, Array]:
        model = self.problem.model
        return {name: self.has_no_limit(model.quantity(name)) for name in model.free}

    def _with_fixed(self, name: str, values: Array, index: Array) -> tuple[Array, Array]:
        """The maximiser and the maximum with one more parameter fixed, at a value for each of these replicates."""
        model = self.problem.model
        x = np.repeat(values[:, None], len(self.space), axis=1)
        if len(self.space) == 1:
            return x, self.problem.log_likelihood({name: x}, index)[:, 0]
        smaller = model.for_likelihood({name: values[0]})
        known = {key: each[index] for key, each in self.problem.settings.items() if key in model.fixed}
        rest = LifetimeLikelihood(Problem(smaller, self.problem.batch.take(index), known | {name: values}))
        x[:, [self.space.names.index(other) for other in rest.space.names]] = rest.x
        return x, rest.log_likelihood.value
