"""A model with a batch of data: the likelihood, the prior and the posterior density as array functions."""

import copy
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from lifebayes.inference.life.first_guesses import FirstGuesses
from lifebayes.inference.life.kernels import Kernels
from lifebayes.inference.life.row_sums import RowSum, factors_out
from lifebayes.inference.space import Axis, Columns, Points, Space, columns_of
from lifebayes.inference.target import Parametric, RowTerms, Target, around, terms_of_rows
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.data.batch import Batch
from lifebayes.models.effects.group_sums import GroupSum, group_sum
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.families.wrappers.shifted import GAP, edge_and_gap
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, as_rows, pick, shape_of, to_floats, to_logs
from lifebayes.models.kernels.program import LARGE
from lifebayes.models.likelihood import row_formula
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import DefaultPrior, DefaultScalePrior
from lifebayes.models.priors.on_hazard import HazardPrior
from lifebayes.models.priors.prior import Prior, prior_formula
from lifebayes.models.quantities import Quantity, parameter_quantity

_HOPELESS = -1e22  # a log density for which no other factor can make up
_SKETCH = 60  # rows of each kind, and failures, that a sketch stands for
_FAR_ROWS = 250  # of each kind, that stand for a large sample far from the mode


def _is_tame(prior: Prior) -> bool:
    """A proper one on a coefficient, or a default that ties its parameter to no other."""
    if isinstance(prior, HazardPrior):
        return False
    if isinstance(prior, DefaultPrior):
        return not isinstance(prior, DefaultScalePrior) or not (prior.anchor or prior.scale.times)
    return prior.proper and not prior.parameter.default


def _in_order(model: Model) -> list[Parameter]:
    """A shift comes first, since given that the rest is regular. Last comes one that has the simplest density given the
    others, which is what the innermost integral wants: one that factors out of the rows, or else the unit of time."""
    family, factors = model.family, set[str]()
    if not family.kinds and (model.direct or model.unknowns):
        looped = [name for name in family.names if name not in factors_out(family)]
        factors = set(model.priors).difference(model.unknowns.definitions.behind(looped) if model.unknowns else looped)

    def rank(p: Parameter) -> tuple[bool, ...]:
        is_shift = bool(family.kinds) and p.name in model.thresholds
        return not is_shift, p.name in factors, isinstance(p.default, TimeScale)

    return sorted((prior.parameter for prior in model.priors.values()), key=rank)


class Problem(Parametric):
    model: Model

    def __init__(self, model: Model, batch: Batch, settings: Mapping[str, Array] | None = None) -> None:
        """`settings` holds, for each replicate, the values of any hyperparameters, which must all give one support;
        and of any fixed parameter that differs between replicates."""
        self.batch, self.size = batch, len(batch)
        self.model, defaults = model.meet(batch)
        self.settings = {**defaults, **(settings or {})}
        parameters = _in_order(model)
        first = {name: setting[0] for name, setting in self.settings.items()}
        supports = {p.name: model.priors[p.name].support(first) for p in parameters}
        self.prior_ends = {name: (float(low), float(high)) for name, (low, high) in supports.items()}
        self.space = Space(tuple(Axis(p.name, *self.prior_ends[p.name], scale=p.unit) for p in parameters))
        self.parameter_space = Space(tuple(Axis(p.name, p.lower, p.upper, p.unit) for p in parameters))
        self.smooth = all(prior.smooth for prior in model.priors.values())
        free = [p for p in model.base.parameters if p.name not in model.fixed]
        self.has_free_shape = any(not isinstance(p.default, TimeScale) and not p.closed for p in free)
        self.spiky = self.has_free_shape and "mixture" in model.family.kinds
        self.many_maxima = model.family.has_two_parts or bool(model.base.statement)
        self.labelling = self.model.labelling
        if onsets := [name for name in model.family.part_onsets if name not in model.fixed]:
            self.smooth, self.irregular = False, f"the range of a part's lifetimes depends on '{onsets[0]}'"
        self.first_failures: dict[str, Array] = {}
        """By threshold, among the units that have it."""
        for name, group in model.thresholds.items():
            self._cut_off(name, batch.changed(count=batch.count * batch.columns[group]) if group else batch)
        self.proper_prior = all(prior.proper for prior in model.priors.values())
        self.groups = (
            len(model.questions.covariates.groups[0]) if model.questions and EFFECT in model.family.covariates else 0
        )
        """Of a random effect."""
        # With a random effect, a wide search would take minutes, and late entry alone is no reason for one.
        self.one_maximum = model.family.one_maximum and (self.groups > 0 or not any(r.window for r in batch.groups))
        if causes := model.family.causes:  # a masked failure may be put down to either cause
            blamed = np.any([batch.columns[key] for key in causes], axis=0)
            self.one_maximum &= not (np.isfinite(batch.upper) & (batch.count > 0) & ~blamed).any()
        self.cost = max(1, sum(rows.count.shape[1] for rows in batch.groups))
        is_tame = model.structure and self.one_maximum and all(map(_is_tame, self.model.priors.values()))
        self.far_ridges, self.plateau = not (is_tame or self.groups), self.groups > 0
        self.row_terms = [row_formula(model.family, rows.kind, rows.window) for rows in batch.groups]
        self._sums = self._sums_of(self.row_terms)
        self.cost = self._group_sum(self.row_terms).cost if self.groups else self.cost

    def _sums_of(self, terms: Sequence[Formula]) -> Sequence[RowSum | GroupSum]:
        if self.groups:
            return [self._group_sum(terms)]
        return [RowSum(*pair) for pair in zip(terms, self.batch.groups, strict=True)]

    def _group_sum(self, terms: Sequence[Formula], as_frailty: bool = True) -> GroupSum:
        assert self.model.questions
        return group_sum(self.model.questions.regression, self.groups, self.batch, terms, as_frailty)

    def draw_effects(self, parameters: Values, generator: np.random.Generator) -> Array:
        """(point, group): the first replicate's random effects, in standard deviations, given each point."""
        return self._group_sum(self.row_terms).draw_effects(parameters, generator)

    def knowing(self, groups: tuple[int, ...]) -> "Problem":
        """With the effects of these groups as further unknowns."""
        return type(self)(self.model.knowing(groups), self.batch, self.settings)

    def _cut_off(self, threshold: str, units: Batch) -> None:
        """It lies below the first failure. The likelihood has a kink at any earlier age at which a unit was seen."""
        first = self.first_failures[threshold] = units.first_failure

        def cut(axis: Axis) -> Axis:
            highs = np.where(first > axis.low, np.minimum(first, axis.high), axis.high)
            return axis.below(highs) if axis.name == threshold else axis

        self.space, self.parameter_space = (Space(tuple(map(cut, s.axes))) for s in (self.space, self.parameter_space))
        for ages in (units.lower, units.entry):
            self.smooth &= not ((ages > 0) & (ages < first[:, None]) & (units.count > 0)).any()
        self.irregular = f"the range of the lifetimes depends on '{threshold}'"

    @functools.cached_property
    def _edge_sums(self) -> Sequence[RowSum | GroupSum]:
        """For thresholds that are given by their gaps below the first failures."""
        family, names = self.model.family, tuple(itertools.chain(*map(edge_and_gap, self.first_failures)))
        return self._sums_of([row_formula(family, r.kind, r.window, names) for r in self.batch.groups])

    def _sums_for(self, values: Values) -> Sequence[RowSum | GroupSum]:
        return self._edge_sums if any(name.startswith(GAP) for name in values) else self._sums

    def uses(self, quantity: Quantity) -> Sequence[str]:
        if unknowns := self.model.unknowns:
            return unknowns.definitions.behind(quantity.formula.uses)
        return quantity.formula.uses if self.model.direct else self.space.names

    def perturbed(self) -> Parametric:
        return self._with_sums(self._sums_of([term.perturbed for term in self.row_terms]))

    def with_lifetimes(self, family: Family) -> "Problem":
        """For the likelihood alone, under another family. Its further parameters are passed beside the unknowns."""
        terms = [row_formula(family, rows.kind, rows.window) for rows in self.batch.groups]
        return self._with_sums([self._group_sum(terms, as_frailty=False)] if self.groups else self._sums_of(terms))

    def _with_sums(self, sums: Sequence[RowSum | GroupSum]) -> "Problem":
        other = copy.copy(self)
        other._sums = sums
        vars(other).pop("_kernels", None)
        return other

    def sketch(self) -> tuple[Parametric, Array]:
        flattening = np.maximum(1.0, self.batch.failures / _SKETCH)
        if self.cost <= 2 * _SKETCH or self.groups:
            return self, flattening
        return self._condensed(_SKETCH), flattening

    @functools.cached_property
    def far_out(self) -> Target:
        """Not under an improper prior, where losing a rare category would pass for an improper posterior."""
        if self.cost <= 4 * _FAR_ROWS or not self.proper_prior or self.groups:
            return self
        return self._condensed(_FAR_ROWS)

    def _condensed(self, rows: int) -> "Problem":
        return type(self)(self.model.keeping_its_priors(), self.batch.condensed(rows), self.settings)

    @property
    def row_terms_to_search(self) -> list[RowTerms]:
        if self.one_maximum or self.groups or (self.model.family.one_maximum and not self.model.family.causes):
            return []
        pairs = zip(self.row_terms, self.batch.groups, strict=True)
        return [terms_of_rows(self, formula, rows) for formula, rows in pairs]

    @property
    def prior_terms(self) -> list[Formula] | None:
        terms = [prior_formula(prior) for prior in self.model.priors.values()]
        return [*terms, self.labelling.formula] if self.labelling else terms

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        settings = {name: as_rows(each[index], *values.values()) for name, each in self.settings.items()}
        return self.model.parameters({**settings, **values})

    @quietly
    def log_likelihood(self, values: Values, index: Array, matters: Numeric = True) -> Numeric:
        """For `LogArray` values, floats do the work on the rows. Where they fail and it `matters`, it is done again."""
        sums, parameters = self._sums_for(values), self.given(values, index)
        parts = np.zeros((len(sums), 1, *shape_of(*values.values())))
        lost: Numeric = False
        for each, part in zip(sums, parts, strict=True):
            lost = lost | each.add_to(part, parameters, index, matters)
        result = parts.sum(axis=(0, 1))
        if not isinstance(next(iter(values.values())), LogArray):
            return result
        failed = ~(result < np.inf) | (lost & (result == -np.inf))
        np.copyto(result, -np.inf, where=failed)
        if (again := failed & matters).any():
            points = {name: pick(each, again)[:, None] for name, each in values.items()}
            result[again] = self._completed(parts[:, 0, again], points, index[np.nonzero(again)[0]])
        return result

    def _completed(self, parts: Array, values: Values, index: Array) -> Array:
        """The total of (sum, point) `parts`, of which those that are not finite are found again in logarithms."""
        sums, is_sound, found = self._sums_for(values), np.isfinite(parts), np.empty(len(index))
        rest = to_logs(np.where(is_sound, parts, 0.0).sum(axis=0)[:, None])
        patterns = 2 ** np.arange(len(sums)) @ is_sound
        for alike in (np.flatnonzero(patterns == each) for each in np.unique(patterns)):
            chosen = list(itertools.compress(sums, ~is_sound[:, alike[0]]))
            points = {name: each[alike] for name, each in values.items()}
            found[alike] = self._likelihood_in_logs(chosen, points, index[alike], rest[alike])[:, 0]
        return found

    def _likelihood_in_logs(
        self, sums: Sequence[RowSum | GroupSum], values: Values, index: Array, rest: LogArray
    ) -> Array:
        """Plus `rest`, as floats. No row can make up for a hopeless one, and that is mostly the first or the last."""

        def total(sums: Sequence[RowSum | GroupSum], chosen: Array) -> Array:
            given = self.given({name: each[chosen] for name, each in values.items()}, index[chosen])
            return to_floats(sum((each.in_logs(given, index[chosen]) for each in sums), rest[chosen]))

        found, left = np.full((len(index), 1), -np.inf), np.ones(len(index), bool)
        if len(index) * self.cost > LARGE and (ends := [each.extremes for each in sums if isinstance(each, RowSum)]):
            left = ~(total(ends, left)[:, 0] < _HOPELESS)
        if left.any():
            found[left] = total(sums, left)
        return found

    @quietly
    def log_prior(self, values: Values, index: Array) -> Numeric:
        return functools.reduce(np.add, self._prior_factors(self.given(values, index)))

    def _prior_factors(self, given: Values) -> list[Numeric]:
        factors = [self.log_prior_of(prior, given) for prior in self.model.priors.values()]
        return [*factors, self.labelling.formula(given)] if self.labelling else factors

    def log_prior_of(self, prior: Prior, given: Values) -> Numeric:
        return prior_formula(prior)(given)

    @quietly
    def log_posterior(self, values: Values, index: Array) -> Numeric:
        prior = functools.reduce(np.add, map(to_floats, self._prior_factors(self.given(values, index))))
        return self.log_likelihood(values, index, prior > _HOPELESS) + prior

    @functools.cached_property
    def _kernels(self) -> Kernels:
        sums = [each for each in self._sums if isinstance(each, RowSum)]
        return Kernels(self.model, self.space, self.settings, None if self.groups else sums, self._prior_factors)

    def log_density(self, points: Points, index: Array) -> Array:
        if (found := self._kernels.log_density(columns_of(points), index)) is None:
            return super().log_density(points, index)
        return self._mended(found, points, index)

    def along_lines(self, outer: Columns, index: Array) -> Callable[[Array], Array]:
        if (density := self._kernels.along_lines(outer, index)) is None:
            return super().along_lines(outer, index)
        return lambda inner: self._mended(density(inner), [*outer, inner], index)

    def _mended(self, found: Array, points: Points, index: Array) -> Array:
        """Where a kernel gives up, the density is found step by step."""
        if not found.max(initial=0.0) < np.inf:
            redo = ~(found < np.inf)
            columns = [pick(each, redo)[:, None] for each in columns_of(points)]
            found[redo] = super().log_density(columns, index[np.nonzero(redo)[0]])[:, 0]
        return found

    def result(self, quantity: Quantity, points: Points, index: Array) -> Array:
        for axis, u in zip(self.space.axes, columns_of(points), strict=True):
            if axis.name == quantity.kind and axis.is_log and quantity == parameter_quantity(axis.name, 0.0, np.inf):
                return u  # a positive quantity's formula gives its logarithm, which is this coordinate
        uses = self.uses(quantity)
        if (found := self._kernels.result(quantity, uses, columns_of(points), index)) is None:
            return super().result(quantity, points, index)
        return self.space.mended(found, self.function_of(quantity), points, index, uses)

    @quietly
    def exact_log_posterior(self, values: Values, index: Array, tilt: Numeric) -> Array:
        return self._likelihood_in_logs(self._sums_for(values), values, index, tilt + self.log_prior(values, index))

    @quietly
    def starts(self, space: Space) -> Array:
        """The family's guess from the data, the same for a wider spread, and the middle of each axis."""
        guesses = self._first_guesses
        natural = np.full((self.size, len(guesses) + 1, len(space)), np.nan)  # NaN becomes an axis's middle
        for (k, guess), (axis, name) in itertools.product(enumerate(guesses), enumerate(space.names)):
            natural[:, k, axis] = guess.get(name, np.nan)
        candidates = space.stack(Axis.coordinate, natural)
        return np.where(np.isfinite(candidates), candidates, 0.0)

    @functools.cached_property
    def _first_guesses(self) -> Sequence[Values]:
        return FirstGuesses(self.model, self.parameter_space).given(self.batch)

    @quietly
    def scouts(self, peak: Array) -> Array:
        """At the modes of a prior that may have several; and all round for a user's family, which may be a mixture."""
        is_unusual = self.model.family.statement or self.model.family.has_subpopulations
        parts = [around(peak, 3.0) if is_unusual and self.size == 1 else super().scouts(peak)]
        parts += [self.starts(self.space)] if self.model.family.has_subpopulations else []
        for k, axis in enumerate(self.space.axes):
            summits = axis.coordinate(self.model.priors[axis.name].summits[None])
            summits = summits[:, np.isfinite(summits).any(axis=0)]
            parts.append(np.repeat(peak[:, None], summits.shape[1], axis=1))
            parts[-1][..., k] = np.where(np.isfinite(summits), summits, peak[:, k, None])
        return np.concatenate(parts, axis=1)
