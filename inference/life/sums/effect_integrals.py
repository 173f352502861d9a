"""The likelihood where groups have several effects, or lie within other groups that have effects too.

Each of the innermost groups is taken as a replicate of its own, so that its rows are summed as any sample's are.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from lifebayes.inference.life.sums.row_sums import RowSum
from lifebayes.inference.numerics.gauss_hermite import Integrand, log_averages, random_effects
from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.data.batch import Batch, Rows
from lifebayes.models.effects.effects import Effects
from lifebayes.models.effects.group_sums import GroupSum
from lifebayes.models.effects.vector import VectorEffects
from lifebayes.models.errors import InputError
from lifebayes.models.families.wrappers.random_effects import effect_key, group_key
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, shape_of, to_floats, to_logs

Inputs = dict[str, Array]
"""Parameters, and the effects of the outer levels, with an entry for each integral."""
_BLOCK = 12_000  # integrals at a time
_EVALUATIONS = 3  # what an integral costs for each effect, in plain sums over its rows: most of its terms are cheap


class _GroupRows:
    """One kind of row, in those of the innermost groups that have about equally many."""

    def __init__(self, formula: Formula, columns: Inputs, count: Array, group: Array, groups: int) -> None:
        """The columns are flat, and in the order of their groups."""
        own, first, sizes = np.unique(group, return_index=True, return_counts=True)
        self.place = np.full(groups, -1)
        self.place[own] = np.arange(len(own))
        is_row = np.arange(sizes.max()) < sizes[:, None]
        rows = first[:, None] + np.arange(sizes.max()) * is_row
        laid = {name: x[rows] for name, x in columns.items() if name in ("lower", *formula.uses)}
        self.steady = {name: x[:, 0] for name, x in laid.items() if name != "lower" and (x == x[:, :1]).all()}
        """What is the same in all of a group's rows is worked out once for them, as a parameter is."""
        varying = {name: x for name, x in laid.items() if name not in self.steady}
        self.sum = RowSum(formula, Rows(0, 0, varying, count[rows] * is_row))

    def add_to(self, totals: Array, inputs: Inputs, groups: Array) -> None:
        place = self.place[groups]
        some = slice(None) if (place >= 0).all() else np.flatnonzero(place >= 0)
        given = {name: x[some] for name, x in inputs.items()} | {
            k: x[place[some], None] for k, x in self.steady.items()
        }
        if (found := np.zeros((1, *totals[some].shape))).size:
            self.sum.add_to(found, given, place[some])
            totals[some] += found[0]


class EffectIntegrals:
    """As a `GroupSum`, it stands in for all the `RowSum`s of a batch, and is NaN where floats fail."""

    def __init__(
        self, effects: VectorEffects, batch: Batch, formulas: Sequence[Formula], is_exacting: bool = False
    ) -> None:
        self._effects = effects
        self._is_exacting = is_exacting
        self._weight = 1.0
        self._levels = effects.levels
        self._batch = batch
        self._formulas = formulas
        self._uses = {name for formula in formulas for name in formula.uses}
        replicate = np.broadcast_to(np.arange(len(batch))[:, None], batch.count.shape)[batch.count > 0]
        flat = {name: x[batch.count > 0] for name, x in batch.columns.items()}
        self._codes: list[Array] = []
        """For each level, a number for each group that has rows, in any replicate."""
        self._members: list[tuple[Array, Array]] = []
        """For each level, its groups in the order of those that they lie within; and where each of those begins."""
        outer = replicate
        outers = len(batch)
        for depth in range(len(self._levels)):
            codes, first, inner = np.unique(self._code(depth, replicate, flat), return_index=True, return_inverse=True)
            order = np.argsort(outer[first], kind="stable")
            self._codes.append(codes)
            self._members.append((order, np.searchsorted(outer[first][order], np.arange(outers + 1))))
            outer = inner
            outers = len(codes)
        self._rows = [each for pair in zip(formulas, batch.groups, strict=True) for each in self._by_size(*pair)]

    def _code(self, depth: int, replicate: Array, columns: Inputs) -> Array:
        level = self._levels[depth]
        return replicate * level.groups + columns[group_key(level.places[0])].astype(int) - level.first

    def _by_size(self, formula: Formula, rows: Rows) -> Iterator[_GroupRows]:
        is_row = rows.count > 0
        columns = {name: x[is_row] for name, x in rows.columns.items()}
        group = np.searchsorted(self._codes[-1], self._code(-1, np.nonzero(is_row)[0], columns))
        order = np.argsort(group, kind="stable")
        rank = np.log2(np.bincount(group).max() / np.bincount(group)[group[order]]) // 3  # so padding wastes little
        for some in (order[rank == each] for each in np.unique(rank)):
            own = {name: x[some] for name, x in columns.items()}
            yield _GroupRows(formula, own, rows.count[is_row][some], group[some], len(self._codes[-1]))

    @property
    def cost(self) -> int:
        """In terms of the likelihood, for one point."""
        evaluations = np.prod([_EVALUATIONS * len(level.places) for level in self._levels])
        return int(evaluations * (self._batch.count.shape[1] + 4 * self._levels[-1].groups))

    def thinned(self, most: int) -> "EffectIntegrals":
        """A likeness, in which about so many of the outermost groups stand for them all."""
        level = self._levels[0]
        is_kept = self._batch.columns[group_key(level.places[0])] % max(1, level.groups // most) == 0
        fewer = self._batch.changed(count=self._batch.count * is_kept).compacted()
        other = self._of(fewer)
        other._weight = len(self._codes[0]) / len(other._codes[0])
        return other

    def _of(self, batch: Batch) -> "EffectIntegrals":
        """For some of the same rows."""
        by_kind = {(each.kind, each.window): x for each, x in zip(self._batch.groups, self._formulas, strict=True)}
        return EffectIntegrals(self._effects, batch, [by_kind[each.kind, each.window] for each in batch.groups])

    def _within(self, depth: int, outer: Array) -> tuple[Array, Array]:
        """The groups of that level which lie within each of those; and the place of the one that each is in."""
        order, starts = self._members[depth]
        sizes = starts[outer + 1] - starts[outer]
        owner = np.repeat(np.arange(len(outer)), sizes)
        return order[np.arange(len(owner)) + (starts[outer] - (sizes.cumsum() - sizes))[owner]], owner

    def _integrand(self, depth: int, groups: Array, inputs: Inputs, is_exacting: bool) -> Integrand:
        keys = list(map(effect_key, self._levels[depth].places))

        def log_likelihoods(z: Array, some: Array) -> Array:
            given = {name: x[some, None] for name, x in inputs.items()} | dict(zip(keys, z, strict=True))
            if depth + 1 < len(self._levels):
                flat = {name: np.broadcast_to(x, z.shape[1:]).ravel() for name, x in given.items()}
                return self._totals(depth + 1, groups[some].repeat(z.shape[2]), flat, is_exacting).reshape(z.shape[1:])
            totals = np.zeros(z.shape[1:])
            for rows in self._rows:
                rows.add_to(totals, given, groups[some])
            return totals

        return log_likelihoods

    def _blocks(self, depth: int, outer: Array, inputs: Inputs) -> Iterator[tuple[Array, Array, Inputs]]:
        """Groups of that level, the places of the `outer` ones that they are in, and their inputs."""
        step = max(1, _BLOCK // np.diff(self._members[depth][1]).max())
        for start in range(0, len(outer), step):
            groups, owner = self._within(depth, outer[start : start + step])
            yield groups, start + owner, {name: x[start + owner] for name, x in inputs.items()}

    def _log_averages(self, depth: int, groups: Array, inputs: Inputs, is_exacting: bool) -> Array:
        integrand = self._integrand(depth, groups, inputs, is_exacting)
        return log_averages(integrand, len(self._levels[depth].places), len(groups), is_exacting)

    def _totals(self, depth: int, outer: Array, inputs: Inputs, is_exacting: bool) -> Array:
        totals = np.zeros(len(outer))
        for groups, owner, own in self._blocks(depth, outer, inputs):
            totals += np.bincount(owner, self._log_averages(depth, groups, own, is_exacting), len(outer))
        return totals

    def _flat(self, parameters: Values, shape: tuple[int, ...]) -> Inputs:
        """Any effect that is not integrated out is taken as 0."""
        given = {**dict.fromkeys(map(effect_key, range(len(self._effects.sizes))), 0.0), **parameters}
        integrated = {effect_key(place) for level in self._levels for place in level.places}
        names = [name for name in given if name in self._uses and name not in integrated]
        return {name: np.broadcast_to(to_floats(given[name], lossy=False), shape).ravel() for name in names}

    @quietly
    def add_to(self, totals: Array, parameters: Values, index: Array, matters: Numeric = True) -> bool:
        """The finer rules are only for a likelihood that is wanted by itself, and so `matters` everywhere."""
        inputs = self._flat(parameters, totals.shape[1:])
        replicate = index.repeat(totals[0].size // max(len(index), 1))
        is_sound = (
            np.all([np.isfinite(x) for x in inputs.values()], axis=0)
            & np.broadcast_to(matters, totals.shape[1:]).ravel()
        )
        found = np.full(len(replicate), np.nan)
        is_exacting = self._is_exacting and matters is True
        found[is_sound] = self._totals(0, replicate[is_sound], {k: x[is_sound] for k, x in inputs.items()}, is_exacting)
        totals[0] += self._weight * found.reshape(totals.shape[1:])
        return False

    @quietly
    def in_logs(self, parameters: Values, index: Array) -> LogArray:
        self.add_to(totals := np.zeros((1, len(index), 1)), parameters, index)
        return to_logs(totals[0])

    def _draw(
        self, depth: int, outer: Array, inputs: Inputs, point: Array, found: Array, generator: np.random.Generator
    ) -> None:
        places = self._levels[depth].places
        for groups, owner, own in self._blocks(depth, outer, inputs):
            z = random_effects(self._integrand(depth, groups, own, False), len(places), len(groups), generator)
            for place, each in zip(places, z, strict=True):
                found[point[owner], self._effects.firsts[place] + self._codes[depth][groups]] = each
                own[effect_key(place)] = each
            if depth + 1 < len(self._levels):
                self._draw(depth + 1, groups, own, point[owner], found, generator)

    def _refuse_a_likeness(self) -> None:
        if why := self._effects.unintegrable:
            raise InputError(f"This needs the random effects to be integrated out, and {why}. Use fit.to_arviz().")

    @quietly
    def draw_effects(self, parameters: Values, generator: np.random.Generator) -> Array:
        """(point, group), for the first replicate: each given its group's data and that point's parameters."""
        self._refuse_a_likeness()
        size = shape_of(*parameters.values())[0]
        found = generator.standard_normal((size, self._effects.groups))
        self._draw(0, np.zeros(size, int), self._flat(parameters, (size,)), np.arange(size), found, generator)
        return found

    @quietly
    def given_the_others(self, parameters: Values, column: str, cases: int, are_whole: bool) -> Array:
        """As `GroupSum`'s: the likelihood of each case's outermost group, over the same without it."""
        self._refuse_a_likeness()
        batch = self._batch
        size = shape_of(*parameters.values())[0]
        inputs = self._flat(parameters, (size,))
        whole = np.zeros((size, self._levels[0].groups))
        for groups, owner, own in self._blocks(0, np.zeros(size, int), inputs):
            whole[owner, self._codes[0][groups]] = self._log_averages(0, groups, own, False)
        case = batch.columns[column][0].astype(int)
        group = self._code(0, 0 * case, {name: x[0] for name, x in batch.columns.items()})
        group_of = np.zeros(cases, int)
        group_of[case] = group
        order = np.argsort(group, kind="stable")
        starts = np.searchsorted(group[order], np.arange(self._levels[0].groups + 1))
        rows = np.concatenate([order[starts[each] : starts[each + 1]] for each in group_of])
        left_out = np.repeat(np.arange(cases), np.diff(starts)[group_of])
        columns = {name: x[0, rows] for name, x in batch.columns.items()}
        columns["count"] = np.maximum(
            columns["count"] - (case[rows] == left_out) * (columns["count"] if are_whole else 1), 0
        )
        rest = np.zeros((1, cases, size))
        if (others := Batch.packed(left_out, cases, columns)).groups:
            self._of(others).add_to(rest, inputs, np.arange(cases))
        return whole[:, group_of] - rest[0].T


def integrated(
    effects: Effects, batch: Batch, terms: Sequence[Formula], are_own: bool = True, is_exacting: bool = False
) -> GroupSum | EffectIntegrals | None:
    """As `Effects.integrated`, for effects of any kind."""
    if isinstance(effects, VectorEffects):
        return EffectIntegrals(effects, batch, terms, is_exacting)
    return effects.integrated(batch, terms, are_own)
