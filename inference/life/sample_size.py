"""The size of a complete test that minimises its cost plus the posterior risk that it is expected to leave."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import Polynomial

from lifebayes.inference.conjugate import NotConjugate
from lifebayes.inference.engines.exact import Exact, log_gamma_ratio
from lifebayes.inference.engines.quadrature.engine import Quadrature
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.life.conjugacy import conjugate_prior
from lifebayes.inference.posterior import Request
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers, Status
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of
from lifebayes.models.simulation import draw_parameters, representable

MAX_EXACT = 10_000_000
MAX_SIMULATED = 10_000
_WINDOW = 3.0 ** np.linspace(-1, 1, 7)  # the sizes that are simulated, as multiples of the best so far
_EXTREME = "The prior allows lifetimes beyond the range of floating point."
_PILOT = 100
_RESAMPLES = 200
_BLOCK = 500_000  # simulated lifetimes that are held at once
_LOST = 0.01  # the share of tests that may fail
_DOMINANT = 0.1  # the share of the total risk that one test may hold


@dataclass(frozen=True)
class RiskCurve:
    """The expected posterior risk for sizes from `low` to `high`."""

    method: str
    risk: Callable[[Array], Array]
    low: int
    high: int
    status: Status = Status.OK
    reason: str | None = None
    resampled: tuple[Callable[[Array], Array], ...] = ()
    """The same curve from bootstrap samples of a simulation."""


@quietly
def best_size(risk: Callable[[Array], Array], unit_cost: float, low: int, high: int) -> int | None:
    """By ever finer scans. None if the risk is nowhere finite."""
    while True:
        sizes = np.arange(low, high + 1) if high - low < 500 else np.unique(np.geomspace(low, high, 200).round())
        costs = np.nan_to_num(unit_cost * sizes + risk(sizes), nan=np.inf, posinf=np.inf)
        best = int(costs.argmin())
        if len(sizes) == high - low + 1 or costs[best] == np.inf:
            return int(sizes[best]) if costs[best] < np.inf else None
        low = int(sizes[max(best - 1, 0)])
        high = int(sizes[min(best + 1, len(sizes) - 1)])


@quietly
def exact_curve(model: BoundModel, request: Request) -> RiskCurve | None:
    """For a conjugate model and a quantity that is a power of its parameter.

    After n failures the posterior is Gamma(N, Q), and the risk is a function of N times a power of Q: the power 0
    for a loss on ratios. Beforehand, the prior's rate over Q is Beta(prior shape, N - prior shape).
    """
    try:
        form, prior = conjugate_prior(model, {})
    except NotConjugate:
        return None

    def exact(shape: Array, rate: Array) -> Exact:
        return Exact(replace(prior, shape=shape, rate=np.broadcast_to(rate, shape.shape)), Quadrature)

    trial = exact(np.full(2, 1000.0), prior.rate * [1, 2])
    if not trial.is_power(request[0]):
        return None
    once, twice = trial.estimate([request])[0].risk.value
    power = round(math.log2(once / twice), 6) if once > 0 else 0.0

    @quietly
    def risk(sizes: Array) -> Array:
        shape = prior.shape + form.shape * sizes
        beta_moment = np.exp(log_gamma_ratio(prior.shape, power) - log_gamma_ratio(shape, power))
        return exact(shape, prior.rate).estimate([request])[0].risk.value * beta_moment

    return RiskCurve("exact", risk, 1, MAX_EXACT)


def _simulated_risks(
    model: BoundModel, request: Request, sizes: Array, seed: int, replicates: int, luck: float = 1.0
) -> list[Numbers]:
    """Each size's posterior risks. A larger test is a smaller one with more units, so that differences are precise.

    `luck` multiplies the cumulative hazard that every unit survives, to make tests that are possible but rare.
    """
    generator = np.random.default_rng(seed)
    truth = draw_parameters(model, generator, replicates)
    block = max(1, _BLOCK // int(sizes.max()))
    parts: list[list[Numbers]] = [[] for _ in sizes]
    for start in range(0, replicates, block):
        some = {name: values[start : start + block] for name, values in truth.items()}
        hazards = generator.standard_exponential((min(block, replicates - start), sizes.max()))
        times = lifetimes_of(model.family, some)(luck * hazards)
        for part, size in zip(parts, sizes, strict=True):
            batch = Batch.complete(times[:, :size])
            usable = representable(batch, model.family)
            analysis = analyse(model, batch.standing_in(usable), Settings(tolerance=1e-4, explain=False))
            risk = analysis.estimate(analysis.best, [request])[0].risk
            part.append(risk.flag(~usable, Status.UNDEFINED, _EXTREME))
    return [Numbers.joined(part) for part in parts]


def _smoothed(sizes: Array, means: Array) -> Callable[[Array], Array]:
    fit = Polynomial.fit(np.log(sizes), np.log(means), min(3, len(sizes) - 1))
    return lambda n: np.exp(fit(np.log(n)))


@quietly
def simulated_curve(model: BoundModel, request: Request, unit_cost: float, seed: int, replicates: int) -> RiskCurve:
    """Preposterior simulation: parameters from the prior, tests from the parameters, and each test's posterior risk."""
    centre = 30.0
    for _ in range(3):  # a risk of K / n is best met by n = √(K / cost)
        size = np.array([round(centre)])
        typical = _simulated_risks(model, request, size, seed, _PILOT)[0]
        if typical.defined.any():
            centre = float(np.clip(math.sqrt(size[0] * np.nanmean(typical.value) / unit_cost), 1, MAX_SIMULATED / 2))
    for _ in range(3):
        sizes = np.unique(np.clip(np.round(centre * _WINDOW), 1, MAX_SIMULATED)).astype(int)
        curve = _curve_through(sizes, _simulated_risks(model, request, sizes, seed, replicates), seed)
        best = best_size(curve.risk, unit_cost, curve.low, curve.high)
        if best is None or best not in (sizes[0], sizes[-1]) or best in (1, MAX_SIMULATED):
            break
        centre = best
    for luck in (1e-4, 1e3) if curve.status is Status.OK else ():
        (rare,) = _simulated_risks(model, request, sizes[-1:], seed, 10, luck)
        if cause := next((reason for reason in rare.reason if " is infinite" in reason), None):
            reason = f"Strictly the expected risk is infinite, through tests too rare to simulate. In those: {cause}"
            return replace(curve, status=Status.UNRELIABLE, reason=f"{reason} This n is for all the others.")
    return curve


def _curve_through(sizes: Array, found: list[Numbers], seed: int) -> RiskCurve:
    risks = np.array([numbers.value for numbers in found])
    infinite = np.array([(~numbers.defined & (numbers.reason != _EXTREME)).any() for numbers in found])
    kept = np.isfinite(risks[~infinite]).all(axis=0)
    worst = found[-1].reason[found[-1].status.argmax()]
    if infinite[-1] or (~infinite).sum() < 2 or kept.mean() < 1 - _LOST or not risks[-1, kept].any():
        share = np.mean(~found[-1].defined)
        reason = f"In {share:.1%} of the simulated tests of {sizes[-1]} units there is no finite risk. {worst}"
        reason = reason if share else "The quantity has no risk that a test could lower. Choose another."
        return RiskCurve("simulation", lambda n: np.full(len(n), np.nan), 1, 1, Status.UNDEFINED, reason)
    sizes = sizes[~infinite]
    risks = risks[~infinite][:, kept]
    doubt = None
    if (doubtful := np.mean(~kept | ~found[-1].ok)) > (0 if not kept.all() else _LOST):
        doubt = f"{doubtful:.1%} of the simulated tests could not be analysed reliably. {worst}"
    if (risks.max(axis=1) > max(_DOMINANT, 10 / risks.shape[1]) * risks.sum(axis=1)).any():
        doubt = "A few simulated tests hold much of the risk, whose mean may be infinite. Use a loss on ratios."
    counts = np.random.default_rng(seed).multinomial(
        risks.shape[1], np.ones(risks.shape[1]) / risks.shape[1], _RESAMPLES
    )
    resampled = tuple(_smoothed(sizes, risks @ count / risks.shape[1]) for count in counts)
    status = Status.UNRELIABLE if doubt else Status.OK
    curve = _smoothed(sizes, risks.mean(axis=1))
    return RiskCurve("simulation", curve, int(sizes[0]), int(sizes[-1]), status, doubt, resampled)
