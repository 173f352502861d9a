"""A model with a batch of data: the likelihood, the prior and the posterior density as array functions."""

import copy
import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from lifebayes.inference.life.first_guesses import FirstGuesses
from lifebayes.inference.life.shape import axes_in_order, cut_off, first_failures, geometry_of
from lifebayes.inference.life.sums.effect_integrals import EffectIntegrals, integrated
from lifebayes.inference.life.sums.kernels import Kernels
from lifebayes.inference.life.sums.likelihood import HOPELESS, Likelihood
from lifebayes.inference.life.sums.row_sums import RowSum
from lifebayes.inference.space import Axis, Columns, Points, Space, columns_of
from lifebayes.inference.target import Parametric, RowTerms, Target, around
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch, Rows
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.effects.group_sums import GroupSum
from lifebayes.models.families.family import Family
from lifebayes.models.geometry import GAP, edge_and_gap
from lifebayes.models.graphs.formula import Formula, derivative_keys, differentiate
from lifebayes.models.graphs.log_array import as_rows, pick, to_floats
from lifebayes.models.priors.labelling import Labelling
from lifebayes.models.priors.prior import Prior, prior_formula
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity
from lifebayes.models.simulation import decoded
from lifebayes.models.structure.design.covariates import is_coded

_SKETCH = 60  # rows of each kind, and failures, that a sketch stands for
_FAR_ROWS = 250  # of each kind, that stand for a large sample far from the mode
_FAR_GROUPS = 50
_ALL_ROUND = 3.0  # the step from a mode to each further start, in unconstrained coordinates


class Problem(Parametric):
    model: BoundModel
    known_peak: Mapping[str, Array] | None = None
    _is_exacting = True

    def __init__(
        self, model: BoundModel, batch: Batch, settings: Mapping[str, Array] | None = None, keeps_priors: bool = False
    ) -> None:
        """`settings` has, for each replicate, any number that a prior reads or any fixed parameter that differs.

        The default priors take their form from these data, unless it `keeps_priors` that other data gave it.
        """
        self.batch = batch
        self.summed = model.process.summed(model.family, batch)
        """The rows whose terms make the likelihood."""
        self.size = len(batch)
        self.model, numbers = (model, {}) if keeps_priors else model.with_defaults_for(batch)
        self.settings = {**numbers, **model.bounds_in(batch), **(settings or {})}
        parameters = axes_in_order(model)
        first = {name: setting[0] for name, setting in self.settings.items()}
        supports = {p.name: model.priors[p.name].support(first) for p in parameters}
        self.prior_ends = {name: (float(low), float(high)) for name, (low, high) in supports.items()}
        self.first_failures = first_failures(model, batch)
        under_priors = Space(tuple(Axis(p.name, *self.prior_ends[p.name], scale=p.unit) for p in parameters))
        whole = Space(tuple(Axis(p.name, p.lower, p.upper, p.unit) for p in parameters))
        self.space = cut_off(under_priors, self.first_failures)
        self.parameter_space = cut_off(whole, self.first_failures)
        self.geometry = geometry_of(self.model, batch, self.first_failures)
        self.proper_prior = all(prior.proper for prior in model.priors.values())
        self.has_small_graphs = not (model.structure or self.geometry.hidden_parts or batch.is_truncated)
        self.has_small_graphs &= model.process.keeps_its_age
        self.cost = max(1, sum(rows.count.shape[1] for rows in self.summed.groups))
        if model.effects:
            self.cost = self._integrated.cost

    def with_model(self, model: BoundModel) -> "Problem":
        return type(self)(model, self.batch, self.settings)

    def with_batch(self, batch: Batch, index: Array) -> "Problem":
        """Other data under the same priors. Each of their replicates takes those of this one's `index`."""
        settings = {name: each[index] for name, each in self.settings.items()}
        other = type(self)(self.model, batch, settings | self.model.bounds_in(batch), keeps_priors=True)
        return other.near({name: x[index] for name, x in self.known_peak.items()}) if self.known_peak else other

    def near(self, unknowns: Mapping[str, Array]) -> "Problem":
        """For data that were simulated at these values. As in any bootstrap, the maximum is sought from there alone."""
        other = copy.copy(self)
        other.known_peak = unknowns
        other.geometry = replace(self.geometry, one_maximum=True)
        other._first_guesses = [unknowns]
        return other

    def sample(self, replicate: int) -> LifeData:
        """As a user would have read it: with no empty rows, and with the covariates that its columns code."""
        columns = {name: x[replicate, self.batch.count[replicate] > 0] for name, x in self.batch.columns.items()}
        data = LifeData.from_columns({name: x for name, x in columns.items() if not is_coded(name)})
        data.covariates = decoded(self.model, columns)
        data.id = columns[UNIT] + 1 if UNIT in columns else None
        return data

    def _condensed(self, rows: int) -> "Problem":
        """A likeness with the same axes, and with at most so many rows of each kind."""
        other = type(self)(self.model, self.summed.condensed(rows), self.settings, keeps_priors=True)
        if self.summed is not self.batch:  # whose rows are no longer lifetimes to look at
            other._first_guesses = self._first_guesses
        return other

    @functools.cached_property
    def row_terms(self) -> list[Formula]:
        """One for each kind of row in the batch."""
        return self.model.process.terms(self.model.family, self.summed)

    def _likelihood_of(self, terms: Sequence[Formula], are_own: bool = True) -> Likelihood:
        if by_group := integrated(self.model.effects, self.summed, terms, are_own, self._is_exacting):
            return Likelihood([by_group], self.cost)
        return Likelihood([RowSum(*pair) for pair in zip(terms, self.summed.groups, strict=True)], self.cost)

    @functools.cached_property
    def _likelihood(self) -> Likelihood:
        return self._likelihood_of(self.row_terms)

    @functools.cached_property
    def _near_the_edge(self) -> Likelihood:
        """For thresholds that are given by their gaps below the first failures."""
        names = tuple(itertools.chain(*map(edge_and_gap, self.first_failures)))
        return self._likelihood_of(self.model.process.terms(self.model.family, self.summed, names))

    def _likelihood_for(self, values: Values) -> Likelihood:
        return self._near_the_edge if any(name.startswith(GAP) for name in values) else self._likelihood

    @property
    def _integrated(self) -> GroupSum:
        return cast(GroupSum, self._likelihood.sums[0])

    def draw_effects(self, parameters: Values, generator: np.random.Generator) -> Array:
        """(point, group): the first replicate's random effects, in standard deviations, given each point."""
        return self._integrated.draw_effects(parameters, generator)

    def uses(self, quantity: Quantity) -> Sequence[str]:
        return self.model.unknowns.definitions.behind(quantity.formula.uses)

    def perturbed(self) -> Parametric:
        return self._with_likelihood(self._likelihood_of([term.perturbed for term in self.row_terms]))

    def with_lifetimes(self, family: Family) -> "Problem":
        """For the likelihood alone, under another family. Its further parameters are passed beside the unknowns."""
        return self._with_likelihood(self._likelihood_of(self.model.process.terms(family, self.summed), are_own=False))

    def _with_likelihood(self, likelihood: Likelihood) -> "Problem":
        other = copy.copy(self)
        other._likelihood = likelihood
        vars(other).pop("_kernels", None)
        return other

    @property
    def rough(self) -> "Problem":
        """The same, for a use that takes no fine differences of a likelihood whose effects are integrated out."""
        if not (self.model.effects.sizes and self._is_exacting):
            return self
        other = copy.copy(self)
        other._is_exacting = False
        other._likelihood = other._likelihood_of(self.row_terms)
        return other

    def sketch(self) -> tuple[Parametric, Array]:
        flattening = np.maximum(1.0, self.batch.failures / _SKETCH)
        if self.cost <= 2 * _SKETCH or self.model.effects:
            return self.rough, flattening
        return self._condensed(_SKETCH), flattening

    @functools.cached_property
    def far_out(self) -> Target:
        """Not under an improper prior, where losing a rare category would pass for an improper posterior."""
        if self.proper_prior and min(self.model.effects.sizes, default=0) > 4 * _FAR_GROUPS:
            fewer = cast(EffectIntegrals, self._integrated).thinned(_FAR_GROUPS)
            return self._with_likelihood(Likelihood([fewer], fewer.cost))
        if self.cost <= 4 * _FAR_ROWS or not self.proper_prior or self.model.effects:
            return self
        return self._condensed(_FAR_ROWS)

    @property
    def row_terms_to_search(self) -> list[RowTerms]:
        family = self.model.family
        if self.geometry.one_maximum or self.model.effects or (family.geometry.one_maximum and not family.causes):
            return []
        return [_terms_of_rows(self, *pair) for pair in zip(self.row_terms, self.summed.groups, strict=True)]

    @property
    def prior_terms(self) -> list[Formula] | None:
        terms = [prior_formula(prior) for prior in self.model.priors.values()]
        return [*terms, self.labelling.formula] if self.labelling else terms

    @property
    def labelling(self) -> Labelling | None:
        return self.model.labelling

    def given(self, values: Values, index: Array) -> dict[str, Numeric]:
        settings = {name: as_rows(each[index], *values.values()) for name, each in self.settings.items()}
        return self.model.parameters({**settings, **values})

    def parameters_at(self, points: Array, in_logs: bool = False) -> dict[str, Numeric]:
        """The family's, at the first replicate's (point, axis) points."""
        return self.parameters_from(self.space.values(points, in_logs), 0)

    def parameters_from(self, unknowns: Values, index: Array | int) -> dict[str, Numeric]:
        """The family's, from vectors of the unknowns, whose entries belong to those replicates."""
        bounds = {name: self.settings[name][index] for bound in self.model.unknowns.bounds for name in bound.names}
        return {name: x for name, x in self.model.parameters({**bounds, **unknowns}).items() if name not in bounds}

    def log_likelihood(self, values: Values, index: Array) -> Numeric:
        return self._likelihood_for(values)(self.given, values, index)

    def likelihood_derivatives(self, order: int) -> Callable[[Values, Array], Sequence[Numeric]] | None:
        if not (self.has_small_graphs and self.row_terms):
            return None
        formulas = [differentiate(term, self.space.names, order) for term in self.row_terms]
        if not all(formulas):
            return None
        sums = list(map(RowSum, filter(None, formulas), self.summed.groups))

        def derivatives(values: Values, index: Array) -> Sequence[Numeric]:
            totals = np.zeros((len(derivative_keys(len(self.space), order)), len(index), 1))
            for each in sums:
                each.add_to(totals, self.given(values, index), index)
            return list(totals)

        return derivatives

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
        return self._likelihood_for(values)(self.given, values, index, prior > HOPELESS) + prior

    @quietly
    def exact_log_posterior(self, values: Values, index: Array, tilt: Numeric) -> Array:
        return self._likelihood_for(values).in_logs(self.given, values, index, tilt + self.log_prior(values, index))

    @functools.cached_property
    def _kernels(self) -> Kernels:
        sums = None if self.model.effects else cast(Sequence[RowSum], self._likelihood.sums)
        return Kernels(self.model, self.space, self.settings, sums, self._prior_factors)

    def log_density(self, points: Points, index: Array) -> Array:
        if (found := self._kernels.log_density(columns_of(points), index)) is None:
            return super().log_density(points, index)
        return self._where_kernel_failed(found, points, index)

    def along_lines(self, outer: Columns, index: Array) -> Callable[[Array], Array]:
        if (density := self._kernels.along_lines(outer, index)) is None:
            return super().along_lines(outer, index)
        return lambda inner: self._where_kernel_failed(density(inner), [*outer, inner], index)

    def _where_kernel_failed(self, found: Array, points: Points, index: Array) -> Array:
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
        return self.space.redone_in_logs(found, self.function_of(quantity), points, index, uses)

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
    def further_starts(self, peak: Array) -> Array:
        """All round, where there may be many maxima; and at the modes of any prior that has several."""
        parts = [super().further_starts(peak)]
        if (self.geometry.many_maxima or self.geometry.hidden_parts) and self.size == 1:
            parts.append(around(peak, _ALL_ROUND))
        if self.geometry.hidden_parts:
            parts.append(self.starts(self.space))
        for k, axis in enumerate(self.space.axes):
            summits = axis.coordinate(self.model.priors[axis.name].summits[None])
            summits = summits[:, np.isfinite(summits).any(axis=0)]
            parts.append(np.repeat(peak[:, None], summits.shape[1], axis=1))
            parts[-1][..., k] = np.where(np.isfinite(summits), summits, peak[:, k, None])
        return np.concatenate(parts, axis=1)


def _terms_of_rows(target: Target, formula: Formula, rows: Rows) -> RowTerms:
    def intermediates(points: Array, index: Array, chosen: Array) -> Array:
        place = index[:, None], chosen
        values = target.given(target.space.at(index).values(points[:, None]), index)
        found = formula.intermediates(values | {name: column[place] for name, column in rows.columns.items()})
        return np.where(rows.count[place] > 0, [np.broadcast_to(each, chosen.shape) for each in found], np.nan)

    return RowTerms(rows.count.shape[1], intermediates)
