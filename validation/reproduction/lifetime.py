"""The tables of Rashed and Al-Rassam (2020). Their numbers are illegible in our copy, so they go by their order."""

import functools

import numpy as np

from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.life.sample_size import MAX_EXACT, best_size, exact_curve
from lifebayes.inference.losses.catalogue import Compound
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.settings import Settings
from lifebayes.models.model import Model
from lifebayes.validation.papers import LifetimePaper
from lifebayes.validation.papers.lifetime import approximate_risk
from lifebayes.validation.refereeing.verdicts import Answer, Recomputed, judged
from lifebayes.validation.reproduction.findings import Findings, PaperClaim, Rerun

_BEST_SIZES = {1: "31", 2: "53", 3: "93"}
_UNIT_COST = 0.001
_MODEL = Model("lifetime", {"theta": "inverse-gamma(3, 4)"}, {"a": 1, "d": 1}).bind()


def _exact_size(b: float, unit_cost: float) -> float:
    curve = exact_curve(_MODEL, (_MODEL.quantity("theta"), Compound(b)))
    return (curve and best_size(curve.risk, unit_cost, 1, MAX_EXACT)) or np.nan


def reproduce(rerun: Rerun) -> Findings:
    findings = Findings(
        "The life-time family under compound loss (Rashed and Al-Rassam)",
        [
            "The priors are illegible in our copy. We take inverse-gamma(3, 2 theta), whose mean is the truth.",
            "The Weibull's shape is not stated, and does not affect the estimates of theta.",
            "In the first two tables the labels are garbled. We take n as 10, 50 and 100, as the text has it, and the "
            "columns as log-squared, compound and entropy. Four figures of the second table are missing.",
            "The sample sizes are for k = 1.",
        ],
    )

    findings.cells = rerun.cells("lifetime")
    for b, printed in _BEST_SIZES.items():
        size = best_size(functools.partial(approximate_risk, alpha=3, beta=4, a=1, b=b, k=1), _UNIT_COST, 1, MAX_EXACT)
        place = "third", f"b = {b}, c = {_UNIT_COST}", "best n"
        findings.cells.append(
            judged(place, printed, Answer(Recomputed(size or np.nan), Recomputed(_exact_size(b, _UNIT_COST))))
        )

    def compound_is_best(n: str, b: int) -> bool:
        losses = (f"compound({b}, 1)", f"entropy({b})", "log-squared")
        analysis = analyse(_MODEL, rerun.sample(_MODEL, {"theta": 2.0}, f"complete({n})"), Settings(explain=False))
        found = LifetimePaper(analysis).estimate([(_MODEL.quantity("theta"), parse_loss(loss)) for loss in losses])
        own, *others = ((each.value.value - 2) ** 2 for each in found)
        return all(Recomputed.average(own - other).below(Recomputed(0)) for other in others)

    findings.conclusions = [
        PaperClaim.by_count(
            "The estimate under compound loss is the most efficient.",
            [compound_is_best(n, b) for n in ("10", "50", "100") for b in _BEST_SIZES],
            "It lies between the other two by construction. Its MSE is below both, beyond noise,",
        ),
        PaperClaim.by_count(
            "The best sample size falls as the cost of a unit rises.",
            [_exact_size(b, 10 * cost) < _exact_size(b, cost) for b in _BEST_SIZES for cost in (1e-4, 1e-3)],
            "The exact size is smaller at ten times the cost",
        ),
    ]
    return findings
