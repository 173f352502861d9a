"""How far the approximations are from the true Bayes estimate, in tests simulated at growing sizes."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.inference.analysis import ONE_SIGMA, Analysis
from lifebayes.inference.engines.registry import METHODS
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.posterior import Request
from lifebayes.inference.settings import Settings
from lifebayes.inference.status import Numbers
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.simulation import TestPlan, representable, simulate_planned
from lifebayes.models.syntax.terms import spell
from lifebayes.models.syntax.user_functions import Stated, arguments_of, label_of
from lifebayes.validation.methods import all_methods

_TOLERANCE = 1e-9  # the errors that are measured fall to 1e-7
_SHARE_OF_N = re.compile(r"(?<=[(,])\s*(?:(\d*\.?\d+)\s*\*?\s*)?n\s*(?=[,)])")


def approximations() -> list[str]:
    return [name for name, method in METHODS.items() if method.approximates and not method.is_reference]


def _of_size(template: Callable[..., Any], n: int) -> Callable[..., Any]:
    def design(draw: Any, rng: Any) -> Any:
        return template(draw, rng, n)

    design.__name__ = spell(label_of(template), [n])
    return design


def design_of_size(template: Stated, n: int) -> Any:
    """In text, an argument such as n or 0.8*n is rounded to a whole number."""
    if callable(template) and len(arguments_of(template)) == 3:
        return _of_size(template, n)
    if callable(template) and len(arguments_of(template)) == 2:
        raise InputError("This design does not grow with n. Give it a third argument, as in design(draw, rng, n).")
    if callable(template):
        return template(n)
    if not isinstance(template, str) or not _SHARE_OF_N.search(template):
        raise InputError(f"The design {quoted(template)} does not grow with n. Write it like 'type-2(n, 0.8*n)'.")
    return _SHARE_OF_N.sub(lambda found: f"{float(found[1] or 1) * n:.0f}", template)


@quietly
def distances(
    model: BoundModel,
    truth: Mapping[str, float],
    design: TestPlan,
    requests: Sequence[Request],
    methods: Callable[[Analysis], Sequence[str]],
    replicates: int,
    seed: int,
) -> tuple[Array, Array, list[list[str]]]:
    """(measure, request, method, replicate) distances, in posterior standard deviations and as shares of the true
    estimate: infinite where the method has no answer, and NaN where there is no true one. Then why either is
    lacking."""
    generator = np.random.default_rng([seed, design.units])
    batch = simulate_planned(design, model, model.parameters(truth), generator, replicates)
    usable = representable(batch, model.family)
    settings = Settings(tolerance=_TOLERANCE, interval_tolerance=1e-3, least_precision=3e-3, explain=False)
    analysis = analyse(model, batch.standing_in(usable), settings, all_methods())
    if not analysis.quick:
        raise InputError("This model has too many free parameters for an error map, which needs the truth. Fix some.")
    true = [each.value for each in analysis.estimate(analysis.best, requests)]
    ends = analysis.engine(analysis.best).intervals([quantity for quantity, _ in requests], ONE_SIGMA)
    sds = np.array([(high.value - low.value) / 2 for low, high in ends])
    known = np.array([usable & (each.ok | (each.error < 1e-4 * sd)) for each, sd in zip(true, sds, strict=True)])
    answers = [[each.value for each in analysis.estimate(method, requests)] for method in methods(analysis)]
    found = np.array([[each.value for each in row] for row in answers])
    values = np.array([each.value for each in true])
    gaps = np.where(known, np.nan_to_num(np.abs(found - values), nan=np.inf), np.nan).swapaxes(0, 1)
    reasons = [[_worst(truth) or _worst(row[k]) for row in answers] for k, truth in enumerate(true)]
    return gaps / sds[:, None], gaps / np.abs(values)[:, None], reasons


def _worst(numbers: Numbers) -> str:
    return "" if numbers.ok.all() else str(numbers.reason[numbers.status.argmax()])
