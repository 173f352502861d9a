"""One chunk of a study: simulate its tests, estimate by every method, and keep only what the summary needs."""

import functools
import io
import itertools
import json
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lifebayes.inference.engines.shrinkage import Thompson
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.posterior import Engine, Unavailable
from lifebayes.inference.status import Estimates, Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.interrupts import interruptible
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.simulation import draw_parameters, representable, simulate_planned
from lifebayes.validation.methods import all_methods
from lifebayes.validation.studies.blas import one_blas_thread
from lifebayes.validation.studies.spec import TREATMENTS, Chunk, Estimator, Spec, is_published

MEASURES = ("bias", "mse", "average_loss", "average_risk", "coverage", "width")
_EXTREME = "The simulated test never ends, or its lifetimes are beyond the range of floating point."


def running(values: Array, counted: Array) -> Array:
    """Along the last axis: the count, the mean and the sum of squared deviations."""
    count = counted.sum(axis=-1)
    mean = np.where(counted, values, 0.0).sum(axis=-1) / np.maximum(count, 1)
    return np.stack([count, mean, np.where(counted, (values - mean[..., None]) ** 2, 0.0).sum(axis=-1)], axis=-1)


@quietly
def _pooled(a: Array, b: Array) -> Array:
    count = a[..., 0] + b[..., 0]
    gap = b[..., 1] - a[..., 1]
    share = b[..., 0] / np.maximum(count, 1)
    mean = (1 - share) * a[..., 1] + share * b[..., 1]
    return np.stack([count, mean, a[..., 2] + b[..., 2] + gap**2 * a[..., 0] * share], axis=-1)


@dataclass(frozen=True)
class Tally:
    """Arrays over (prior, method, loss, quantity), for some replicates of one truth and design."""

    measures: Array
    """Then the measure, then the three running figures."""
    differences: Array
    """Then a rival method, then the running figures of this method's loss less the rival's."""
    unreliable: Array
    reasons: Array
    """Why a replicate is not ok, or a figure is not finite."""

    def to_bytes(self, **labels: Any) -> bytes:
        """As a NumPy archive, which may hold some `labels` too."""
        np.savez_compressed(buffer := io.BytesIO(), **labels, **vars(self))
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes, **labels: Any) -> "Tally":
        """Any of those `labels` that the archive has must be as given."""
        with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as arrays:
            if any(name in arrays and arrays[name] != label for name, label in labels.items()):
                raise ValueError("It is labelled otherwise.")
            return cls(*(arrays[field.name] for field in fields(cls)))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            _pooled(self.measures, other.measures),
            _pooled(self.differences, other.differences),
            self.unreliable + other.unreliable,
            np.where(self.reasons == "", other.reasons, self.reasons),
        )


def simulate(spec: Spec, chunk: Chunk) -> tuple[dict[str, Array], Batch]:
    """The chunk's true parameters and its tests."""
    model = spec.models_by_design[chunk[1]][0]
    truth = spec.truths[chunk[0]]
    design = spec.designs[chunk[1]]
    stop = min(chunk[2] + spec.chunk_size(design), spec.replicates)
    block = spec.block_size(design)
    truths = []
    batches = []
    for start in range(chunk[2], stop, block):
        generator = np.random.default_rng(np.random.SeedSequence(spec.seed, spawn_key=(*chunk[:2], start)))
        size = min(block, stop - start)
        fixed = {name: np.full(size, value) for name, value in (*model.fixed.items(), *truth.items())}
        truths.append(model.parameters(fixed) if truth else draw_parameters(model, generator, size))
        batches.append(simulate_planned(design, model, truths[-1], generator, size))
    return {name: np.concatenate([each[name] for each in truths]) for name in model.family.names}, Batch.joined(batches)


class _Answers:
    """Every method's answers under one set of priors."""

    def __init__(self, spec: Spec, chunk: Chunk, model: BoundModel, batch: Batch) -> None:
        self.spec = spec
        self.model = model
        self.batch = batch
        self.design = spec.designs[chunk[1]]
        seed = int(np.random.SeedSequence(spec.seed, spawn_key=(*chunk, 0)).generate_state(1)[0])
        self.settings = replace(spec.settings, seed=seed, start=spec.truths[chunk[0]])
        self._analyses: dict[str | None, LifeAnalysis] = {}

    def _analysis(self, hyper: str | None) -> LifeAnalysis:
        if hyper not in self._analyses:
            model = self.model if hyper == self.model.hyper else self.model.with_priors({}, str(hyper))
            self._analyses[hyper] = analyse(model, self.batch, self.settings, all_methods())
        return self._analyses[hyper]

    def at_mle(self, quantity: Quantity) -> Array:
        return self._analysis(self.model.hyper).at_mle(quantity).value

    def answers(self, method: Estimator) -> tuple[list[Estimates], Engine]:
        """For each loss and quantity in turn; and the engine, which has the intervals."""
        requests = [(quantity, loss) for loss in self.spec.losses for quantity in self.spec.quantities]
        analysis = self._analysis(method.name if method.name in TREATMENTS and self.model.hyper else self.model.hyper)
        engine: Engine
        if method.shrinkage:
            engine = Thompson(analysis, method.shrinkage)
        elif method.name == "published" and not is_published(self.model, self.design):
            engine = Unavailable(len(self.batch), "No paper has a formula for these priors and this design.")
        else:
            name = analysis.best if method.name in TREATMENTS else method.name
            return analysis.estimate(name, requests), analysis.engine(name)
        return engine.estimate(requests), engine


def _reason(value: Numbers, true: Array, loss: Array) -> str:
    if not np.isfinite(true).all():
        return "The true value is infinite, so no estimate has a finite error."
    if not value.ok.all():
        return value.reason[value.status.argmax()]
    return "" if np.isfinite(loss).all() else "A loss is not finite: one on ratios needs a positive estimate and truth."


@quietly
@interruptible()
@one_blas_thread()
def run_chunk(spec: Spec, chunk: Chunk) -> Tally:
    truth, batch = simulate(spec, chunk)
    usable = representable(batch, spec.models[0].family)
    batch = batch.standing_in(usable)
    true = np.array([np.broadcast_to(q.value(q.formula(truth)), len(batch)) for q in spec.quantities])
    shape = tuple(len(spec.labels[name]) for name in ("prior", "method", "loss", "quantity"))
    measures = np.zeros((*shape, len(MEASURES), 3))
    differences = np.zeros((*shape, len(spec.methods), 3))
    unreliable = np.zeros(shape, int)
    reasons = np.full(shape, "", dtype=object)
    for p, model in enumerate(spec.models_by_design[chunk[1]]):
        estimator = _Answers(spec, chunk, model, batch)
        losses = np.zeros((*shape[1:], len(batch)))
        used = np.zeros((*shape[1:], len(batch)), bool)
        for m, method in enumerate(spec.methods):
            found, engine = estimator.answers(method)
            intervals = engine.intervals(spec.quantities, spec.level) if spec.intervals else None
            for (k, q), estimates in zip(itertools.product(*map(range, shape[2:])), found, strict=True):
                value = Numbers.undefined(len(batch), _EXTREME).where(usable, estimates.value)
                loss = spec.losses[k]
                mle = functools.partial(estimator.at_mle, spec.quantities[q])
                losses[m, k, q] = loss.whole(loss(value.value, true[q]), value.value, mle)
                used[m, k, q] = value.defined
                low, high = (end.value for end in intervals[q]) if intervals else (np.full(len(batch), np.nan),) * 2
                error = value.value - true[q]
                bounded = usable & np.isfinite(high - low)
                each = [
                    error,
                    error**2,
                    losses[m, k, q],
                    estimates.risk.value,
                    (low <= true[q]) & (true[q] <= high),
                    high - low,
                ]
                counted = [*[value.defined] * 4, bounded, bounded]
                measures[p, m, k, q] = running(np.array(each), np.array(counted))
                unreliable[p, m, k, q] = (value.status == Status.UNRELIABLE).sum()
                reasons[p, m, k, q] = _reason(value, true[q], losses[m, k, q])
        for rival in range(len(spec.methods)):
            differences[p, ..., rival, :] = running(losses - losses[rival], used & used[rival])
    return Tally(measures, differences, unreliable, reasons.astype(str))


@functools.lru_cache(maxsize=4)
def _spec_from(text: str) -> Spec:
    return Spec(*json.loads(text))


def run_remotely(spec: str, chunk: Chunk) -> Tally:
    """For a worker in another process, which is sent the arguments of the specification as JSON."""
    return run_chunk(_spec_from(spec), chunk)
