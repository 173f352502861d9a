"""Simulation-based calibration (Talts, Betancourt, Simpson, Vehtari and Gelman, 2018).

Parameters are drawn from the priors and a test is simulated from them. If the method's posterior is right, the
probability that it puts below the true value is uniform.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lifebayes.inference.posterior import Posterior
from lifebayes.inference.ranks import Below
from lifebayes.inference.settings import Settings
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.errors import InputError, in_words
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.experiments import Experiment

FALSE_ALARM = 0.001
"""The chance that a sound method fails, for any number of quantities."""
_LIFETIMES = 100_000  # of the replicates that are analysed together
_DEGREES = 4


@quietly
def ranks(
    experiment: Experiment,
    quantities: Sequence[Quantity],
    method: str | None,
    replicates: int,
    settings: Settings,
) -> tuple[Array, str]:
    """(quantity, replicate), with NaN where there is no posterior; and the method that was used."""
    generator = np.random.default_rng(settings.seed)
    found = []
    used: list[str] = []
    block = max(1, _LIFETIMES // experiment.units) if experiment.is_batched else 1
    for start in range(0, replicates, block):
        size = min(block, replicates - start)
        truth = experiment.truths({}, generator, size)
        analysis, usable = experiment.analysed(experiment.model, experiment.simulate(truth, generator, size), settings)
        used.append(method or analysis.best)
        if not isinstance(engine := analysis.engine(used[-1]), Posterior):
            raise InputError(f"The method {used[-1]} gives no posterior for this model. Leave the method out.")
        true = [np.broadcast_to(q.value(q.formula(truth)), size) for q in quantities]
        below = engine.expect([Below(q, origin="truth", about=x) for q, x in zip(quantities, true, strict=True)])
        found.append(
            [np.where(usable & np.isfinite(x), each.value, np.nan) for each, x in zip(below, true, strict=True)]
        )
    return np.clip(np.concatenate(found, axis=1), 0, 1), in_words(list(dict.fromkeys(used)))


def uniformity(values: Array) -> float:
    """The p-value of Neyman's smooth test, whose terms answer to a shift, a wrong spread, skew and tails."""
    degrees = np.arange(1, _DEGREES + 1)
    terms = special.eval_sh_legendre(degrees[:, None], values).sum(axis=1)
    return float(special.chdtrc(_DEGREES, terms**2 @ (2 * degrees + 1) / len(values))) if len(values) else np.nan
