"""One chunk of a study: simulate its tests, estimate by every method, and keep only what the summary needs."""

import functools
import io
import itertools
import json
import pickle
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.shrinkage import Thompson
from lifebayes.inference.interval_finder import IntervalFinder
from lifebayes.inference.posterior import Unavailable
from lifebayes.inference.status import Ends, Estimates, Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.interrupts import interruptible
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.statement import TREATMENTS
from lifebayes.validation.studies.blas import one_blas_thread
from lifebayes.validation.studies.pymc_spec import spec_of
from lifebayes.validation.studies.spec import Chunk, Estimator, Spec, is_published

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


def simulate(spec: Spec, chunk: Chunk) -> tuple[dict[str, Array], Any]:
    """The chunk's true parameters and its tests."""
    experiment = spec.experiments[chunk[1]]
    stop = min(chunk[2] + spec.chunk_size(experiment), spec.replicates)
    block = spec.block_size(experiment)
    truths = []
    tests = []
    for start in range(chunk[2], stop, block):
        generator = np.random.default_rng(np.random.SeedSequence(spec.seed, spawn_key=(*chunk[:2], start)))
        size = min(block, stop - start)
        truths.append(experiment.truths(spec.truths[chunk[0]], generator, size))
        tests.append(experiment.simulate(truths[-1], generator, size))
    return {name: np.concatenate([each[name] for each in truths]) for name in truths[0]}, experiment.joined(tests)


class _Answers:
    """Every method's answers under one set of priors."""

    def __init__(self, spec: Spec, chunk: Chunk, model: Any, tests: Any) -> None:
        self.spec = spec
        self.model = model
        self.tests = tests
        self.experiment = spec.experiments[chunk[1]]
        seed = int(np.random.SeedSequence(spec.seed, spawn_key=(*chunk, 0)).generate_state(1)[0])
        self.settings = replace(spec.settings, seed=seed, start=spec.truths[chunk[0]])
        self._analyses: dict[str | None, Analysis] = {}
        self.usable: Array
        self._own = self._analysis(model.hyper)

    def _analysis(self, hyper: str | None) -> Analysis:
        if hyper not in self._analyses:
            model = self.model if hyper == self.model.hyper else self.model.with_priors({}, str(hyper))
            self._analyses[hyper], self.usable = self.experiment.analysed(model, self.tests, self.settings)
            self._analyses[hyper].methods |= self.spec.own_methods
        return self._analyses[hyper]

    def at_mle(self, quantity: Quantity) -> Array:
        return self._own.at_mle(quantity).value

    def answers(self, method: Estimator) -> tuple[list[Estimates], list[Ends] | None]:
        """For each loss and quantity in turn; and each quantity's interval."""
        spec = self.spec
        requests = [(quantity, loss) for loss in spec.losses for quantity in spec.quantities]
        analysis = self._analysis(method.name) if method.name in TREATMENTS and self.model.hyper else self._own
        if method.shrinkage:
            return Thompson(analysis, method.shrinkage).estimate(requests), None
        if method.name == "published" and not is_published(self.model, self.experiment):
            reason = "No paper has a formula for these priors and this design."
            return Unavailable(len(self.usable), reason).estimate(requests), None
        name = analysis.best if method.name in TREATMENTS else method.name
        found = analysis.estimate(name, requests)
        if not spec.intervals:
            return found, None
        finder = IntervalFinder(analysis, self.experiment.resampler(analysis))
        return found, finder.together(name, spec.quantities, spec.level, method.kind)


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
    truth, tests = simulate(spec, chunk)
    size = len(next(iter(truth.values())))
    true = np.array([np.broadcast_to(q.value(q.formula(truth)), size) for q in spec.quantities])
    shape = tuple(len(spec.labels[name]) for name in ("prior", "method", "loss", "quantity"))
    measures = np.zeros((*shape, len(MEASURES), 3))
    differences = np.zeros((*shape, len(spec.methods), 3))
    unreliable = np.zeros(shape, int)
    reasons = np.full(shape, "", dtype=object)
    for p, model in enumerate(spec.models_by_design[chunk[1]]):
        estimator = _Answers(spec, chunk, model, tests)
        usable = estimator.usable
        losses = np.zeros((*shape[1:], size))
        used = np.zeros((*shape[1:], size), bool)
        for m, method in enumerate(spec.methods):
            found, intervals = estimator.answers(method)
            for (k, q), estimates in zip(itertools.product(*map(range, shape[2:])), found, strict=True):
                value = Numbers.undefined(size, _EXTREME).where(usable, estimates.value)
                loss = spec.losses[k]
                mle = functools.partial(estimator.at_mle, spec.quantities[q])
                losses[m, k, q] = loss.whole(loss(value.value, true[q]), value.value, mle)
                used[m, k, q] = value.defined
                low, high = (end.value for end in intervals[q]) if intervals else (np.full(size, np.nan),) * 2
                error = value.value - true[q]
                each = [
                    error,
                    error**2,
                    losses[m, k, q],
                    estimates.risk.value,
                    (low <= true[q]) & (true[q] <= high),
                    high - low,
                ]
                counted = [
                    *[value.defined] * 4,
                    usable & ~np.isnan(low) & ~np.isnan(high),
                    usable & np.isfinite(high - low),
                ]
                measures[p, m, k, q] = running(np.array(each), np.array(counted))
                unreliable[p, m, k, q] = (value.status == Status.UNRELIABLE).sum()
                reasons[p, m, k, q] = _reason(value, true[q], losses[m, k, q])
        for rival in range(len(spec.methods)):
            differences[p, ..., rival, :] = running(losses - losses[rival], used & used[rival])
    return Tally(measures, differences, unreliable, reasons.astype(str))


@functools.lru_cache(maxsize=4)
def _spec_from(text: str, code: bytes) -> Spec:
    keys, revision = json.loads(text)
    return spec_of(keys | (pickle.loads(code) if code else {}), revision)


def run_remotely(spec: tuple[str, bytes], chunk: Chunk) -> Tally:
    """For a worker in another process, which is sent the `portable` form of the specification by its own program."""
    return run_chunk(_spec_from(*spec), chunk)
