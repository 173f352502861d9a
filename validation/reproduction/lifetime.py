"""The tables of Rashed and Al-Rassam (2020). Their numbers are illegible in our copy, so they go by their order."""

import functools

import numpy as np

from lifebayes.inference.choose_analysis import analyse
from lifebayes.inference.losses.catalogue import Compound
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.predictive.sample_size import MAX_EXACT, best_size, exact_curve
from lifebayes.inference.settings import Settings
from lifebayes.models.arrays import Array
from lifebayes.models.model import Model
from lifebayes.models.quantities import parse_quantity
from lifebayes.validation.papers import LifetimePaper
from lifebayes.validation.papers.lifetime import approximate_risk
from lifebayes.validation.reproduction.findings import (
    Average,
    Conclusion,
    Findings,
    Rerun,
    judged,
    printed_rows,
    rounding,
)

_BEST_SIZES, _UNIT_COST = {1: "31", 2: "53", 3: "93"}, 0.001


def _model(theta: float) -> Model:
    return Model("lifetime", {"theta": f"inverse-gamma(3, {2 * theta})"}, {"a": 1, "d": 1})


def _exact_size(b: float, unit_cost: float) -> float:
    model = _model(2)
    curve = exact_curve(model, (parse_quantity("theta", model.family), Compound(b)))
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

    @functools.cache
    def estimates(theta: float, n: str, loss: str) -> tuple[Array, Array]:
        model = _model(theta)
        analysis = analyse(model, rerun.sample(model, {"theta": theta}, f"complete({n})"), Settings(explain=False))
        request = [(parse_quantity("theta", model.family), parse_loss(loss))]
        return LifetimePaper(analysis).estimate(request)[0].value.value, analysis.estimate("exact", request)[
            0
        ].value.value

    for row in printed_rows("lifetime"):
        theta, mean, mse = float(row["theta"]), row["mean"], row["mse"]
        loss = {"entropy": "entropy({b})", "compound": "compound({b}, {k})"}.get(row["loss"], row["loss"]).format(**row)
        found, setting = estimates(theta, row["n"], loss), "n = {n}, theta = {theta}, b = {b}, k = {k}".format(**row)
        if mean:
            findings.cells.append(
                judged((row["table"], setting, f"mean, {row['loss']}"), mean, *map(Average.of, found))
            )
        if mse:
            bias = max(abs(float(mean) - theta) - rounding(mean), 0.0) if mean else 0.0
            reason = (
                "It is below the squared bias of the mean printed with it."
                if float(mse) + rounding(mse) < bias**2
                else None
            )
            errors = (Average.of((each - theta) ** 2) for each in found)
            findings.cells.append(
                judged((row["table"], setting, f"MSE, {row['loss']}"), mse, *errors, impossible=reason)
            )
    for b, printed in _BEST_SIZES.items():
        size = best_size(functools.partial(approximate_risk, alpha=3, beta=4, a=1, b=b, k=1), _UNIT_COST, 1, MAX_EXACT)
        place = "third", f"b = {b}, c = {_UNIT_COST}", "best n"
        findings.cells.append(judged(place, printed, Average(size or np.nan), Average(_exact_size(b, _UNIT_COST))))

    def compound_is_best(n: str, b: int) -> bool:
        losses = (f"compound({b}, 1)", f"entropy({b})", "log-squared")
        own, *others = ((estimates(2.0, n, loss)[0] - 2) ** 2 for loss in losses)
        return all(Average.of(own - other).below(Average(0)) for other in others)

    findings.conclusions = [
        Conclusion.by_count(
            "The estimate under compound loss is the most efficient.",
            [compound_is_best(n, b) for n in ("10", "50", "100") for b in _BEST_SIZES],
            "It lies between the other two by construction. Its MSE is below both, beyond noise,",
        ),
        Conclusion.by_count(
            "The best sample size falls as the cost of a unit rises.",
            [_exact_size(b, 10 * cost) < _exact_size(b, cost) for b in _BEST_SIZES for cost in (1e-4, 1e-3)],
            "The exact size is smaller at ten times the cost",
        ),
    ]
    return findings
