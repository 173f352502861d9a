"""Whether a family fits: a bootstrap test, and posterior predictive checks. Both censor new tests as the data were."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.inference.life.draws import LifeDraws
from lifebayes.inference.life.mle import NO_FAILURE, LifetimeLikelihood
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, Values, quietly
from lifebayes.models.blocks import IndependentBlock, blocks_of
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import UNIT, LifeData, recorded_times
from lifebayes.models.families.family import Family, moderate_value
from lifebayes.models.families.wrappers.random_effects import EFFECT
from lifebayes.models.graphs.evaluation import select
from lifebayes.models.processes.process import Scheme
from lifebayes.models.simulation import representable, simulate_like

CENSORED = "censored-data distance"
_POOLS = 200  # running units are pooled at so many ages
# Each simulated test is fitted, so a larger sample is thinned to these sizes; but not below _ENOUGH failures.
_MAX_ROWS = 1000
_MAX_FAILURES = 5000
_ENOUGH = 100
_POINTS = (np.arange(40) + 0.5) / 40
_RUNAWAYS = 10  # times the usual share of tests may be lost because their failures never stop
_LOST = 0.2  # the share of simulated tests with no MLE beyond which the p-value is in doubt


def _some_histories(data: LifeData, generator: np.random.Generator) -> LifeData:
    """Whole ones, unless the first is by itself too long."""
    if len(data) <= 2 * _MAX_ROWS:
        return data
    unit = data.columns[UNIT].astype(int)
    order = generator.permutation(unit.max() + 1)
    is_taken = np.bincount(unit)[order].cumsum() <= 2 * _MAX_ROWS
    is_taken[0] = True
    return data.changed(np.flatnonzero(np.isin(unit, order[is_taken]))[: 2 * _MAX_ROWS])


def thinned(data: LifeData, generator: np.random.Generator) -> LifeData:
    """The data, or less of them if they are too many to refit hundreds of times.

    Survivors of nearly one age are pooled, which loses next to nothing. If that is not enough, units are sampled.
    """
    if UNIT in data.columns:
        return _some_histories(data, generator)
    columns = dict(data.columns)
    plain = np.isinf(data.upper) & (data.entry == 0) & (data.count > 0)
    if plain.sum() > _POOLS and not (data.lower < data.upper)[np.isfinite(data.upper)].any():
        ages = data.lower[plain]
        count = data.count[plain]
        edges = np.unique(
            [*np.quantile(ages, np.linspace(0, 1, _POOLS // 2)), *np.linspace(0, ages.max(), _POOLS // 2)]
        )
        others = [x[plain] for name, x in columns.items() if name not in ("lower", "count")]
        keys = np.column_stack([np.searchsorted(edges, ages), *others])
        _, first, pool = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        units = np.bincount(pool, count)
        pooled = {name: x[plain][first] for name, x in columns.items()}
        pooled |= {"lower": np.bincount(pool, count * ages) / units, "count": units}
        columns = {name: np.append(x[~plain], pooled[name]) for name, x in columns.items()}
    exact = (columns["lower"] == columns["upper"]) @ columns["count"]
    share = min(_MAX_ROWS / max(len(columns["count"]), exact), _MAX_FAILURES / max(data.failures, 1))
    if (share := max(share, min(_ENOUGH / max(data.failures, 1), 5 * _MAX_ROWS / len(columns["count"])))) < 1:
        columns["count"] = generator.binomial(columns["count"].astype(np.int64), share)
    kept = columns["count"] > 0
    return (
        data
        if columns["count"] is data.count
        else LifeData.from_columns({name: x[kept] for name, x in columns.items()})
    )


@quietly
def distance(family: Family, values: Values, batch: Batch) -> Array:
    """For censored data: a distance weighted as Anderson and Darling's is, but not their A², with each censored unit
    spread over its interval as the model says.

    At each time, the failures that the data imply are set against those that the model expects. Their difference has
    mean 0 under any censoring that says nothing about the lifetime. It is taken over the span of the data.
    """
    columns = [np.reshape(values[name], (-1, 1)) for name in family.names]
    columns += [batch.columns[key] for key in family.covariates]

    def failed_by(t: Array, at_zero: bool = False) -> Array:
        inside = ((t > 0) | at_zero) & np.isfinite(t)
        return np.where(inside, -np.expm1(family.function("log_sf")(np.where(inside, t, 1.0), *columns)), t > 0)

    low, high, entry = map(failed_by, (batch.lower, batch.upper, batch.entry))
    limit = failed_by(batch.truncation) if batch.is_truncated else 1.0
    if family.discrete:  # a failure is spread over its own step of the CDF
        low = np.where(batch.lower == batch.upper, failed_by(batch.lower - 0.5), low)
        high = failed_by(batch.upper, at_zero=True)
    span = (failed_by(recorded_times(batch.lower, batch.upper), family.discrete) * (batch.count > 0)).max(
        axis=1, keepdims=True
    )
    total = np.zeros(len(batch))
    for point in _POINTS:
        u = point * span
        implied = np.where(high > low, np.clip((u - low) / (high - low), 0, 1), u >= high)
        expected = np.nan_to_num(np.clip((u - entry) / (limit - entry), 0, 1))
        total += np.vecdot(batch.count, implied - expected) ** 2 * (span / (u * (1 - u)))[:, 0]
    return total / len(_POINTS) / batch.count.sum(axis=1)


@quietly
def repair_distance(family: Family, values: Values, batch: Batch) -> Array:
    """For repairs, whose cumulative hazards are too high for that: the failures below each level of the cumulative
    hazard are set against the hazard that was run below it. `family` is that of the rows."""
    columns = [np.reshape(values[name], (-1, 1)) for name in family.names]
    columns += [batch.columns[key] for key in family.covariates]
    is_there = batch.count > 0

    def reached(t: Array) -> Array:
        inside = is_there & (t > 0)
        return np.where(inside, -family.function("log_sf")(np.where(inside, t, 1.0), *columns), 0.0)

    start, low, high = map(reached, (batch.entry, batch.lower, recorded_times(batch.lower, batch.upper)))
    failed = batch.count * np.isfinite(batch.upper)
    order = np.argsort(np.where(failed > 0, high, np.inf), axis=1)
    ranks = np.take_along_axis(failed, order, 1).cumsum(axis=1)
    total = np.zeros(len(batch))
    for point in _POINTS:
        row = np.take_along_axis(order, (ranks >= point * ranks[:, -1:]).argmax(axis=1, keepdims=True), 1)
        level = np.take_along_axis(high, row, 1)
        seen = np.vecdot(failed, np.where(high > low, np.clip((level - low) / (high - low), 0, 1), level >= high))
        expected = np.clip(level - start, 0, high - start).sum(axis=1)
        total += (seen - expected) ** 2 / (point * (1 - point))
    return total / len(_POINTS) / batch.failures


@quietly
def classical_distances(family: Family, values: Values, batch: Batch) -> dict[str, Array]:
    """For complete samples: the three statistics that papers print, with no correction for the sample's size."""
    order = np.argsort(batch.lower, axis=1)
    times, count = (np.take_along_axis(column, order, 1) for column in (batch.lower, batch.count))
    columns = [np.reshape(values[name], (-1, 1)) for name in family.names]
    log_cdf, log_sf = (
        np.where(count > 0, family.function(f)(times, *columns), 0.0) for f in ("log_failed_by", "log_sf")
    )
    cdf = np.exp(log_cdf)
    n = count.sum(axis=1)
    after = count.cumsum(axis=1) / n[:, None]
    before = after - count / n[:, None]
    odd = after**2 - before**2  # the sum of (2 i - 1) / n² over the ranks i of a row's units
    return {
        "Anderson-Darling A²": -n * (1 + np.vecdot(odd, log_cdf) + np.vecdot(2 * (after - before) - odd, log_sf)),
        "Kolmogorov-Smirnov D": np.where(count > 0, np.maximum(after - cdf, cdf - before), 0.0).max(axis=1),
        "Cramér-von Mises W²": np.vecdot(count, cdf**2) - n * np.vecdot(odd, cdf) + n / 3,
    }


def _is_complete(batch: Batch) -> bool:
    is_plain = (batch.lower == batch.upper) & (batch.entry == 0) & np.isinf(batch.truncation)
    return bool((is_plain | (batch.count == 0)).all())


class _NearTruth(Problem):
    """Tests that were simulated from known values, and are fitted from there alone. A global search of each would take
    minutes for a composite."""

    def __init__(self, model: BoundModel, batch: Batch, truth: Values) -> None:
        super().__init__(model, batch)
        self.geometry = replace(self.geometry, one_maximum=True)
        self._first_guesses = [truth]


def _fitted(
    model: BoundModel, batch: Batch, truth: Values | None = None, is_a_block: bool = False
) -> tuple[dict[str, Array], Numbers]:
    """Under truncation or with subpopulations the likelihood is often highest in a limit, which serves as a fit. So it
    does for one of several blocks, in which no unit may have failed."""
    if blocks := blocks_of(model, batch):
        return _fitted_apart(blocks, batch, truth)
    is_loose = batch.is_truncated or model.family.geometry.hidden_parts or not model.process.keeps_its_age
    plain = model.for_likelihood()
    mle = LifetimeLikelihood(_NearTruth(plain, batch, truth) if truth and is_loose else Problem(plain, batch))
    status = mle.log_likelihood
    has_a_limit = np.isfinite(mle.maximum.peak.height)
    if is_loose and truth:
        status = status.where(has_a_limit & (batch.failures > 0), Numbers.of(mle.x[:, 0]))
    if is_a_block:
        status = status.where(has_a_limit & (batch.failures == 0), Numbers.of(mle.x[:, 0]))
    unknowns = dict(zip(mle.space.names, mle.x.T, strict=True))
    return mle.problem.parameters_from(unknowns, np.arange(len(batch))), status


def _fitted_apart(
    blocks: Sequence[IndependentBlock], batch: Batch, truth: Values | None
) -> tuple[dict[str, Array], Numbers]:
    values: dict[str, Array] = {}
    status = Numbers.of(np.zeros(len(batch))).flag(batch.failures == 0, Status.UNDEFINED, NO_FAILURE)
    for block in blocks:
        units = block.units(batch)
        if units.count.any():
            own_truth = truth and {own: truth[whole] for own, whole in block.names.items() if whole in truth}
            found, judged = _fitted(block.model, units, own_truth, is_a_block=True)
            status = status.after(judged)
        else:  # a random share of large data may lack it
            found = {p.name: np.full(len(batch), moderate_value(p)) for p in block.model.family.parameters}
        values |= {whole: found[own] for own, whole in block.names.items() if own in found}
    return values, status


@dataclass(frozen=True)
class FitTest:
    name: str
    statistic: float
    p_value: Numbers


def bootstrap(
    model: BoundModel, data: LifeData, censoring: Scheme, replicates: int, generator: np.random.Generator
) -> list[FitTest]:
    """Each distance at the MLE, and its p-value among tests that are simulated there and fitted again.

    `censoring` may hold only a part of large `data`. The first test is the one to go by.
    """
    family = model.family
    whole = Batch.of(data)
    part = Batch.of(censoring.data)
    if EFFECT in family.covariates:
        reason = "With a random effect, fitting every simulated test would take too long. See the residuals' plot."
        return [FitTest(CENSORED, np.nan, Numbers.undefined(1, reason))]
    values, status = _fitted(model, part)
    if not status.defined[0]:
        return [FitTest("distance from the fit", np.nan, status)]
    simulated = simulate_like(censoring, model, select(values, np.zeros(replicates, int)), generator, replicates)
    simulated = simulated.standing_in(usable := representable(simulated, family))
    complete = (
        not (family.discrete or family.covariates or UNIT in whole.columns)
        and _is_complete(whole)
        and _is_complete(simulated)
    )

    def distances(values: Values, batch: Batch) -> dict[str, Array]:
        if model.process.repairs:
            return {CENSORED: repair_distance(model.process.of_rows(family, batch.columns), values, batch)}
        return classical_distances(family, values, batch) if complete else {CENSORED: distance(family, values, batch)}

    shown = tested = distances(values, part)
    if complete and censoring.data is not data:
        shown = distances(_fitted(model, whole)[0], whole)
        if not censoring.resolution:  # in large samples, their laws no longer depend on the size
            factors = {name: np.sqrt(data.units / part.count.sum()) if "Smirnov" in name else 1.0 for name in shown}
            tested = {name: statistic * factors[name] for name, statistic in shown.items()}
    refitted, status = _fitted(model, simulated, values)
    return [
        FitTest(name, shown[name][0], _p_value(tested[name][0], found[usable & status.defined], replicates))
        for name, found in distances(refitted, simulated).items()
    ]


def _p_value(observed: float, simulated: Array, replicates: int) -> Numbers:
    simulated = simulated[np.isfinite(simulated)]
    p = (1 + (simulated >= observed * (1 - 1e-9)).sum()) / (1 + len(simulated))
    lost = 1 - len(simulated) / replicates
    return (
        Numbers.of(p, np.sqrt(p * (1 - p) / max(len(simulated), 1)))
        .flag(np.isnan(observed), Status.UNDEFINED, "The distance cannot be computed at the MLE.")
        .flag(lost > _LOST, Status.UNRELIABLE, f"{lost:.0%} of the simulated tests had no MLE.")
    )


def failures_by(batch: Batch, times: Array) -> Array:
    """(replicate, time): how many failures had been found."""
    return np.stack([np.vecdot(batch.count, batch.upper <= t) for t in times], axis=1)


@quietly
def _features(batch: Batch, is_repaired: bool) -> dict[str, Array]:
    count = batch.count * np.isfinite(batch.upper)
    order = np.argsort(np.where(count > 0, batch.upper, np.inf), axis=1)
    times = np.take_along_axis(batch.upper, order, 1)
    ranks = np.take_along_axis(count, order, 1).cumsum(axis=1)

    def failure(rank: Array) -> Array:
        return np.where(
            batch.failures > 0, times[np.arange(len(batch)), (ranks >= rank[:, None]).argmax(axis=1)], np.nan
        )

    places = {"first": np.ones(len(batch)), "middle": batch.failures / 2, "last": batch.failures}
    ages = {f"{word} failure": failure(rank) for word, rank in places.items()}
    if not is_repaired:
        return {"units failed": batch.failures} | ages
    by_unit = np.zeros((len(batch), int(batch.columns[UNIT].max()) + 1))
    np.add.at(by_unit, (np.arange(len(batch))[:, None], batch.columns[UNIT].astype(int)), count)
    spread = {"units failed": (by_unit > 0).sum(axis=1), "most failures of a unit": by_unit.max(axis=1)}
    return {"failures": batch.failures} | (spread if by_unit.shape[1] > 1 else {}) | ages


@dataclass(frozen=True)
class Replicated:
    features: Mapping[str, tuple[float, Array]]
    """Each one's value in the data, and in every simulated test."""
    times: Array
    observed: Array
    simulated: Array
    """The failures found by each of the `times`: in the data, and in every simulated test."""
    status: Numbers


def replicate(posterior: LifeDraws, censoring: Scheme, replicates: int, generator: np.random.Generator) -> Replicated:
    model = posterior.problem.model
    observed = Batch.of(censoring.data)
    draws = posterior.draws(replicates, generator)
    batch = simulate_like(censoring, model, draws.parameters, generator, replicates)
    is_lost = ~representable(batch, model.family) & model.process.repairs  # their failures were too many to draw
    batch = batch.take(~is_lost | is_lost.all())
    first_row = {key: column[:1] for key, column in censoring.data.columns.items()}
    lost = np.isnan(draws.of("log_time_at", np.log([0.999, 0.5, 0.001]), columns=first_row)).any(axis=1)
    features = zip(
        _features(observed, model.process.repairs).items(),
        _features(batch, model.process.repairs).values(),
        strict=True,
    )
    times = np.linspace(0, 1.05 * recorded_times(observed.lower, observed.upper).max(), 200)
    return Replicated(
        {name: (own[0], others) for (name, own), others in features},
        times,
        failures_by(observed, times)[0],
        failures_by(batch, times),
        posterior.judged(max(lost.mean(), is_lost.mean() / _RUNAWAYS)),
    )
