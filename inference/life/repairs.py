"""What a posterior says of units that are repaired: how often they fail now, and how often they will."""

import functools
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from scipy import special

from lifebayes.inference.life.draws import LifeDraws
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.data.histories import last_rows
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.data.recurrence import ends_of
from lifebayes.models.errors import InputError
from lifebayes.models.families.wrappers.random_effects import EFFECT, effects_among
from lifebayes.models.graphs.evaluation import at_each, select
from lifebayes.models.processes.failures import Spans, log_survival, random_failures, waits_from
from lifebayes.models.processes.repairs.expected import expected_failures
from lifebayes.models.processes.repairs.process import RepairProcess
from lifebayes.models.processes.repairs.virtual_age import REPAIRED_AT, VirtualAge
from lifebayes.models.structure.stated.conditions import Condition

_MOST_DRAWS = 20_000
_LEAST_DRAWS = 400
_WORK = 4e6  # draws times units
_SIMULATED_DRAWS = 4000  # the most, where each failure is drawn
_BLOCK = 500_000
_OLDER = 1.01  # the factor on a unit's age by which its trend is judged
# A trapezoid rule in the log of a standard exponential variable, for the mean time to the next failure.
_LOG_HAZARDS = np.arange(-12.0, 4.6, 0.5)
_HAZARD_WEIGHTS = 0.5 * np.exp(_LOG_HAZARDS - np.exp(_LOG_HAZARDS))
_MOST_UNITS = 200  # that stand for a fleet in that rule
_PATHS = 100  # new units that are simulated for each draw, where their expected failures have no formula;
_LEAST_PATHS = 8  # or fewer,
_PATH_FAILURES = 3000  # if they would have more failures than this
_AROUND = np.linspace(0.92, 1.08, 17)  # the multiples of an age over which the rate of so few is averaged,
_FEW_AGES = 20  # unless the ages are those of a curve
_MOST_OF_ONE = 20_000
_RUNAWAY_OF_ONE = 10
_LEAST_LIMIT = 200
_PATH_DRAWS = 400
_RUNAWAY = 30  # a simulation is given up once its failures come so many times as fast as those in the data
_MOST_COMING = 200_000


@dataclass(frozen=True)
class Fleet:
    """The units as they were when last seen, under draws of equal weight. Arrays are (draw, unit)."""

    draws: LifeDraws
    data: LifeData
    rows: Array
    """Each unit's last."""

    @classmethod
    def of(cls, nodes: LifeDraws, data: LifeData, horizon: float = 0.0) -> "Fleet":
        """With few enough draws to look so far ahead."""
        rows = np.flatnonzero(last_rows(data.columns[UNIT]))
        model = nodes.problem.model
        cost = len(rows) + bool(model.effects) * 4 * nodes.problem.cost
        most = _MOST_DRAWS
        if horizon and not model.process.keeps_its_age:
            cost += data.failures * horizon / data.lower[rows].mean()
            most = _SIMULATED_DRAWS
        draws = nodes.stratified(int(np.clip(_WORK / cost, _LEAST_DRAWS, most)))
        return cls(draws.at(draws.problem.model.family), data, rows)

    @property
    def ages(self) -> Array:
        return self.data.lower[self.rows]

    @property
    def _process(self) -> RepairProcess:
        return cast(RepairProcess, self.draws.problem.model.process)

    @functools.cached_property
    def _columns(self) -> dict[str, Array]:
        return self.draws.with_effects({name: x[self.rows] for name, x in self.data.columns.items()})

    def _inputs(self, units: Array | slice = slice(None)) -> tuple[Values, Values]:
        return self.draws.parameters, {name: x[..., units] for name, x in self._columns.items()}

    @functools.cached_property
    def _virtual_ages(self) -> tuple[Array, Array]:
        """At which its last repair left each unit; and the time since."""
        process = cast(VirtualAge, self._process)
        formula = process.virtual_age(self.draws.family, self.data.columns)
        ages = at_each(formula, self._columns, self.draws.parameters)
        return ages, self.ages - self._columns[REPAIRED_AT]

    @quietly
    def _mean_gaps(self, ages: Array, units: Array) -> Array:
        """The mean times to the next failure of those units, from these virtual ages."""
        inputs = self._inputs(units)
        waits = (waits_from(self.draws.family, ages, hazard, *inputs) for hazard in np.exp(_LOG_HAZARDS))
        return sum(map(np.multiply, _HAZARD_WEIGHTS, waits), np.zeros(ages.shape))

    @quietly
    def rates(self) -> tuple[Array, Array]:
        """For each draw, a unit's mean rate of failure now; and that with which it is compared for a trend.

        Under minimal repair those are the intensities at the units' ages, and a little earlier. Otherwise they are the
        reciprocals of the mean times between failures: from the units' last repairs, and from new.
        """
        if self._process.keeps_its_age:
            is_used = self.ages > 0
            ages = self.ages[is_used]
            logs = (self.draws.family.at_each("log_hazard", x, *self._inputs(is_used)) for x in (ages, ages / _OLDER))
            now, earlier = (np.exp(each).mean(axis=1) for each in logs)
            return now, earlier
        order = np.argsort(self.ages)
        few = min(len(order), _MOST_UNITS, max(1, int(_WORK / len(_LOG_HAZARDS) / len(self.draws.weight))))
        units = order[((np.arange(few) + 0.5) * len(order) / few).astype(int)]
        ages = self._virtual_ages[0][:, units]
        now, when_new = (1 / self._mean_gaps(x, units) for x in (ages, 0 * ages))
        return now.mean(axis=1), when_new.mean(axis=1)

    @quietly
    def coming(self, horizon: float, generator: np.random.Generator) -> tuple[Array, Array]:
        """A random number of failures while each unit ages by so much; and what is expected of that.

        Both are infinite for a draw under which there are too many to count.
        """
        if self._process.keeps_its_age:
            now, then = (log_survival(self.draws.family, self.ages + x, *self._inputs()) for x in (0.0, horizon))
            expected = np.nan_to_num(now - then, nan=np.inf, posinf=np.inf)
            is_countable = expected < 1e15
            return np.where(is_countable, generator.poisson(np.where(is_countable, expected, 0.0)), np.inf), expected
        left_at, since = self._virtual_ages
        counts = np.empty(left_at.shape)
        succession = replace(self._process.succession(self.draws.family), limit=np.inf)
        usual = len(self.rows) + self.data.failures * horizon / self.ages.mean()
        if usual > _MOST_COMING:
            raise InputError(
                f"At their past rate the units would have over {_MOST_COMING:,} failures by then, too many to "
                f"simulate. Take a shorter horizon."
            )
        most = max(_RUNAWAY * usual, 500)
        step = max(1, int(_BLOCK / usual))
        for start in range(0, len(counts), step):
            some = slice(start, start + step)
            columns = {name: x[some] if x.ndim > 1 else x for name, x in self._columns.items()}
            spans = Spans(np.arange(len(self.rows)), self.ages, self.ages + horizon, columns)
            truth = select(self.draws.parameters, some)
            size = len(counts[some])
            found = random_failures(
                spans, succession, self.draws.family, truth, size, generator, (left_at[some], since), most
            )
            counts[some] = np.where(found.is_lost[:, None], np.inf, found.counts())
        return counts, counts


@quietly
def curves_at(nodes: LifeDraws, condition: Condition, ages: Array, seed: int) -> tuple[Array, Array]:
    """(draw, age): the failures that a new unit there is expected to have by each age, and their rate then.

    Where they have no formula, each is a mean over simulated units.
    """
    model = nodes.problem.model
    lives = model.conditioning.family_at(condition)
    model.conditioning.require("A mean cumulative function", lives.covariates, condition)
    if lives.log_mcf:
        draws = nodes.stratified(
            _MOST_DRAWS // 20 if model.effects else min(_MOST_DRAWS, int(_WORK / 4 / len(ages)))
        ).at(lives)
        return np.exp(draws.of("log_mcf", ages)), np.exp(draws.of("log_intensity", ages))
    if model.conditioning.acting(condition) or model.conditioning.groups_in(condition):
        raise InputError(
            f"Under {model.process.in_words}, expected failures are those of a new unit, from all causes. Leave that "
            f"condition out."
        )
    generator = np.random.default_rng(seed)
    draws = nodes.stratified(_PATH_DRAWS)
    columns: dict[str, Array] = {key: np.zeros(1) for key in model.family.covariates}
    columns |= {key: np.array([x]) for key, x in model.conditioning.settings(condition).items()}
    if model.effects:
        sets = [
            model.effects.draw(draws.parameters, generator, _PATH_DRAWS)
            for _ in range(1 + _PATHS // model.effects.groups)
        ]
        columns[EFFECT] = np.hstack(cast(list[Array], sets))[:, :_PATHS]
        columns |= {key: generator.standard_normal((_PATH_DRAWS, _PATHS)) for key in effects_among(columns)[1:]}
    batch = nodes.problem.batch
    usual = (1 + batch.failures[0] / (1 + batch.columns[UNIT].max())) * max(1, ages.max() / batch.lower.max())
    if usual > _MOST_OF_ONE:
        raise InputError(
            f"At its past rate a unit would have over {_MOST_OF_ONE:,} failures by then, too many to simulate. Take a "
            "lower age."
        )
    paths = int(np.clip(_PATH_FAILURES / usual, _LEAST_PATHS, _PATHS))
    columns = {key: x[..., :paths] for key, x in columns.items()}
    succession = cast(RepairProcess, model.process).succession(model.family)
    succession = replace(succession, limit=_LEAST_LIMIT + _RUNAWAY_OF_ONE * usual)
    near = _AROUND if paths < _PATHS and len(ages) <= _FEW_AGES else np.ones(1)
    shape = _PATH_DRAWS, paths
    found = expected_failures(
        succession, model.family, draws.parameters, columns, np.outer(ages, near).ravel(), shape, seed
    )
    expected, rate = (each.reshape(_PATH_DRAWS, len(ages), -1) for each in found)
    return expected[..., len(near) // 2], rate.mean(axis=2)


@quietly
def dispersion(nodes: LifeDraws, data: LifeData) -> float | None:
    """The p-value of a score test, after Dean and Lawless (1989), that the units differ by more than the model
    allows."""
    model = nodes.problem.model
    if model.effects or data.units < 5 or not data.failures:
        return None
    lives = model.process.of_rows(model.family, data.columns)
    middle = nodes.problem.parameters_at(nodes.quantiles(nodes.points, [0.5]))
    ends = (log_survival(lives, t, middle, data.columns)[0] for t in (data.entry, ends_of(data)))
    unit = data.columns[UNIT].astype(int)
    expected = np.bincount(unit, np.subtract(*ends))
    seen = np.bincount(unit, data.count * np.isfinite(data.upper))
    z = ((seen - expected) ** 2 - seen).sum() / np.sqrt(2 * expected @ expected)
    return float(special.ndtr(-z)) if np.isfinite(z) else None
