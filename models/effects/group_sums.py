"""The likelihood where the units of a group share an effect, which is integrated out group by group."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.data.batch import Rows
from lifebayes.models.effects.laws import NormalLaw
from lifebayes.models.families.wrappers.normal_average import (
    NODES,
    Integrand,
    log_average,
    weighted_effects,
)
from lifebayes.models.families.wrappers.random_effects import EFFECT, GROUP
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, shape_of, to_floats, to_logs

_LEAST_LOG_CHANCE = -1e8  # of entry. Below it, the division by that chance leaves only rounding
_BLOCK = 3000  # points times rows, which then take all their nodes at once


@dataclass(frozen=True)
class Frailty:
    """For an effect that only multiplies the hazard. A group's likelihood then needs just its number of failures
    and its total cumulative hazard, however many units it has."""

    log_factor: Formula
    log_hazard: Formula
    log_survivals: Sequence[Formula | None]
    """For each kind of row that has any time at risk."""
    known: Sequence[int]
    """The groups whose effects are among the parameters."""


class _Replicate:
    """Its rows of each kind, in the order of their groups."""

    def __init__(
        self,
        formulas: Sequence[Formula],
        kinds: Sequence[Rows],
        replicate: int,
        frailty: Frailty | None,
        law: NormalLaw,
    ) -> None:
        self.kinds = []
        self.law = law
        self.frailty = frailty
        self._survivals = []
        for k, (formula, rows) in enumerate(zip(formulas, kinds, strict=True)):
            present = np.flatnonzero(rows.count[replicate] > 0)
            order = present[np.argsort(rows.columns[GROUP][replicate, present], kind="stable")]
            columns = {name: column[replicate, order] for name, column in rows.columns.items()}
            if len(order):
                self.kinds.append((formula, columns, rows.count[replicate, order], columns[GROUP].astype(int)))
                self._survivals += [frailty.log_survivals[k]] if frailty else []
        self.rows = sum(len(group) for *_, group in self.kinds)
        self._runs = [np.unique(group, return_index=True) for *_, group in self.kinds]

    def terms(self, parameters: Values, z: Array) -> Iterator[Array]:
        """(point, node, row) for each kind, from the normal scores of (point, node, group) effects."""
        z = self.law.at_scores(z, parameters)
        for formula, columns, _, group in self.kinds:
            yield np.broadcast_to(formula({**columns, **parameters, EFFECT: z[..., group]}), (*z.shape[:2], len(group)))

    def _by_group(self, terms: Iterable[Array], shape: tuple[int, ...]) -> Array:
        total = np.zeros(shape)
        for each, (_, _, count, _), (groups, starts) in zip(terms, self.kinds, self._runs, strict=True):
            total[..., groups] += np.add.reduceat(np.broadcast_to(each * count, (*shape[:2], len(count))), starts, 2)
        return total

    def _totals(self, parameters: Values, shape: tuple[int, int]) -> tuple[Array, Array, Array, Array]:
        """Of a frailty, by (point, group): the log hazards at the failures, their number, and the cumulative hazard,
        all without the effect; and what one unit of the effect adds to the log hazard."""
        assert self.frailty
        given = {**parameters, EFFECT: 0.0}
        rest = np.zeros(shape)
        failures = np.zeros(shape[1])
        hazard = np.zeros(shape)
        for (_, columns, count, _), survival, (groups, starts) in zip(
            self.kinds, self._survivals, self._runs, strict=True
        ):
            each = np.ones((shape[0], 1, 1)) * count
            if survival:
                hazard[:, groups] -= np.add.reduceat(each * survival(columns | given), starts, 2)[:, 0]
            if columns["lower"][0] == columns["upper"][0]:
                rest[:, groups] += np.add.reduceat(each * self.frailty.log_hazard(columns | given), starts, 2)[:, 0]
                failures[groups] += np.add.reduceat(count, starts)
        return rest, failures[None], hazard, (self.frailty.log_factor(parameters) + np.zeros((shape[0], 1, 1)))[:, 0]

    def log_likelihoods(self, parameters: Values, shape: tuple[int, int]) -> Array:
        """(point, group)."""
        found = np.full(shape, np.nan)
        if self.frailty:
            rest, failures, hazard, slope = self._totals(parameters, shape)
            is_known = np.isin(np.arange(shape[1]), self.frailty.known)
            found = rest + np.where(is_known, -hazard, self.law.log_average(failures, hazard, slope))
        if len(left := np.flatnonzero(np.isnan(found.sum(axis=1)))):
            some = {name: x[left] for name, x in parameters.items()}
            shape = (len(left), shape[1])
            found[left] = log_average(self.integrand(some, shape), shape)
        return found

    def integrand(self, parameters: Values, shape: tuple[int, int]) -> Integrand:
        """`shape` is that of (point, group)."""
        if not self.frailty:
            return lambda z, sets: self._by_group(self.terms({k: x[sets] for k, x in parameters.items()}, z), z.shape)
        rest, failures, hazard, slope = (x[:, None] for x in self._totals(parameters, shape))
        slope = slope * ~np.isin(np.arange(shape[1]), self.frailty.known)

        def by_group(z: Array, sets: Array) -> Array:
            log_factor = slope[sets] * self.law.at_scores(z, {name: x[sets] for name, x in parameters.items()})
            return rest[sets] + failures * log_factor - hazard[sets] * np.exp(log_factor)

        return by_group

    def draw(self, parameters: Values, shape: tuple[int, int], generator: np.random.Generator) -> Array:
        """(point, group) effects, given the groups' data."""
        if self.frailty and (drawn := self.law.draw_given(*self._totals(parameters, shape)[1:], generator)) is not None:
            return drawn
        z, log_weight = weighted_effects(self.integrand(parameters, shape), shape, generator.random())
        below = np.exp(log_weight).cumsum(axis=1) < generator.random((shape[0], 1, shape[1]))
        scores = np.take_along_axis(z, below[:, :-1].sum(axis=1, keepdims=True), axis=1)
        return self.law.at_scores(scores, parameters)[:, 0]

    def blocks(self, parameters: Values, size: int) -> Iterator[tuple[slice, int, dict[str, Array]]]:
        """Some of the points, how many those are, and their parameters as (point, 1, 1) floats."""
        names = {name for formula, *_ in self.kinds for name in formula.uses} & set(parameters)
        floats = {name: np.broadcast_to(to_floats(parameters[name], lossy=False), size) for name in names}
        groups = sum(len(groups) for groups, _ in self._runs)
        step = max(1, _BLOCK // max(groups if self.frailty else self.rows, self.rows // NODES, 1))
        for start in range(0, size, step):
            points = slice(start, start + step)
            yield points, min(step, size - start), {name: x[points, None, None] for name, x in floats.items()}


class GroupSum:
    """It stands in for all the `RowSum`s of a batch. It works in floats, and is NaN where they fail."""

    def __init__(
        self,
        formulas: Sequence[Formula],
        kinds: Sequence[Rows],
        groups: int,
        frailty: Frailty | None,
        law: NormalLaw,
        entry: "GroupSum | None" = None,
    ) -> None:
        """With an `entry`, by which the likelihood is divided, the last kind of row is that one's."""
        self._formulas = formulas
        self._kinds = kinds
        self.groups = groups
        self._frailty = frailty
        self._law = law
        self._entry = entry
        self._replicates: dict[int, _Replicate] = {}

    @property
    def cost(self) -> int:
        """In terms of the likelihood, for one point."""
        rows = sum(each.count.shape[1] for each in self._kinds)
        return 2 * rows + NODES // 4 * self.groups if self._frailty else NODES * rows

    def _of(self, replicate: int) -> _Replicate:
        if replicate not in self._replicates:
            self._replicates[replicate] = _Replicate(self._formulas, self._kinds, replicate, self._frailty, self._law)
        return self._replicates[replicate]

    @quietly
    def add_to(self, totals: Array, parameters: Values, index: Array, matters: Numeric = True) -> bool:
        floats = {name: np.broadcast_to(to_floats(x, lossy=False), totals.shape[1:]) for name, x in parameters.items()}
        for replicate in np.unique(index).tolist():
            own = self._of(replicate)
            rows = index == replicate
            found = np.empty(totals[0, rows].size)
            for points, size, some in own.blocks({name: x[rows].ravel() for name, x in floats.items()}, len(found)):
                found[points] = own.log_likelihoods(some, (size, self.groups)).sum(axis=1)
            totals[0, rows] += found.reshape(-1, *totals.shape[2:])
        if self._entry:
            self._entry.add_to(log_chance := np.zeros(totals.shape), parameters, index)
            totals -= np.where(log_chance > _LEAST_LOG_CHANCE, log_chance, np.nan)
        return False

    @quietly
    def in_logs(self, parameters: Values, index: Array) -> LogArray:
        self.add_to(totals := np.zeros((1, len(index), 1)), parameters, index)
        return to_logs(totals[0])

    @quietly
    def draw_effects(self, parameters: Values, generator: np.random.Generator) -> Array:
        """(point, group), for the first replicate: each given its group's data and that point's parameters."""
        own = self._of(0)
        blocks = own.blocks(parameters, shape_of(*parameters.values())[0])
        return np.concatenate([own.draw(some, (size, self.groups), generator) for _, size, some in blocks])

    @quietly
    def given_the_others(self, parameters: Values, column: str, cases: int, are_whole: bool) -> Array:
        """(point, case): the log probability of each, given the rest of its group.

        `column` numbers the cases. One is all the rows that have its number if they `are_whole`, and else one unit
        of its row.
        """
        own = self._of(0)
        of_units = own.kinds[:-1] if self._entry else own.kinds
        group = np.zeros(cases, int)
        for _, columns, _, groups in of_units:
            group[columns[column].astype(int)] = groups
        is_seen = np.isin(np.arange(cases), np.concatenate([columns[column] for _, columns, _, _ in of_units]))
        are_alone = are_whole and not self._entry and np.bincount(group[is_seen]).max() == 1
        found = np.zeros((shape_of(*parameters.values())[0], cases))
        for points, size, some in own.blocks(parameters, len(found)):
            shape = size, self.groups
            if are_alone:
                found[points] = own.log_likelihoods(some, shape)[:, group]
                continue
            z, log_weight = weighted_effects(own.integrand(some, shape), shape)
            totals = np.zeros((cases, *z.shape[:2]))
            for terms, (_, columns, count, _) in zip(own.terms(some, z), of_units, strict=False):
                np.add.at(totals, columns[column].astype(int), np.moveaxis(terms * count if are_whole else terms, 2, 0))
            log_weight = log_weight[..., group]
            found[points] = -logsumexp(
                np.where(log_weight > -np.inf, log_weight - np.moveaxis(totals, 0, 2), -np.inf), axis=1
            )
        return np.where(is_seen, found, 0.0)
