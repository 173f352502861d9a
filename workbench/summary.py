"""The default summary of a fit: posterior medians, which always exist, and how much the priors matter."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.display import Notes, Table, number, rounded
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.influence import Widened
from lifebayes.inference.quadrature import Quadrature
from lifebayes.models.arrays import quietly
from lifebayes.models.quantities import Quantity
from lifebayes.rows import Estimate, Interval, finite

LIVES = {"quantile(0.1)": "B10 life", "quantile(0.5)": "median life"}
# Shifts, as shares of the interval's width: up to the first the priors matter little, and beyond the second much.
_LITTLE, _MUCH = 0.1, 0.3


@quietly
def prior_influence(analysis: Analysis, quantities: Mapping[str, Quantity], level: float) -> dict[str, Any] | None:
    """How the intervals move under priors twice as wide. None where that cannot be asked."""
    if analysis.best == "mcmc" or analysis.problem.model.hyper or not analysis.truth.properness.defined[0]:
        return None
    engines = analysis.truth, Quadrature(Widened(analysis.problem), 1e-3, 1e-3)
    asked = list(quantities.values())
    before, after = (
        np.array([[end.value[0] for end in ends] for ends in each.intervals(asked, level)]) for each in engines
    )
    shifts, pulled = {}, {}
    for (label, quantity), old, new in zip(quantities.items(), before, after, strict=True):
        old, new = quantity.result(old), quantity.result(new)
        shifts[label] = np.nan_to_num(np.abs(new - old).max() / (old[1] - old[0]), nan=np.inf, posinf=np.inf)
        moves = (new - old) / (old[1] - old[0])
        if label in analysis.problem.model.stated and (moves.min() > _MUCH / 2 or moves.max() < -_MUCH / 2):
            pulled[label] = "higher" if moves[0] > 0 else "lower"
    worst = max(shifts.values())
    return {
        "verdict": "little" if worst <= _LITTLE else "somewhat" if worst <= _MUCH else "much",
        "conflicts": pulled,
        "widened": [
            {"quantity": label, "lower": finite(ends[0]), "upper": finite(ends[1]), "shift": finite(shifts[label])}
            for label, ends in zip(quantities, after, strict=True)
        ],
    }


def _influence_in_words(influence: Mapping[str, Any] | None, unstated: bool) -> str:
    if influence is None:
        return "How much the priors matter was not measured for this model. Try others, or lifebayes.sensitivity."
    row = max(influence["widened"], key=lambda row: np.inf if row["shift"] is None else row["shift"])
    name = LIVES.get(row["quantity"], row["quantity"])
    how, cure = influence["verdict"].replace("much", "MUCH"), " State what you know, as in 'shape=between(1.5,3,0.9)'."
    if row["shift"] is None:
        effect = f"the data would not bound the {name}"
    elif how == "little":
        effect = f"no interval's end would move by more than {max(row['shift'], 0.01):.0%} of its width"
    else:
        effect = f"the {name}'s interval would be {rounded(row['lower'])} to {rounded(row['upper'])}"
    return f"The priors matter {how}: were they twice as wide, {effect}.{cure * (how == 'MUCH' and unstated)}"


def _trend(shape: Interval) -> list[str]:
    if shape.lower is None or shape.upper is None:
        return []
    span = f"the shape is between {rounded(shape.lower)} and {rounded(shape.upper)}"
    if shape.lower > 1 or shape.upper < 1:
        trend = "rises with age (wear-out)" if shape.lower > 1 else "falls with age (early failures)"
        return [f"The failure rate {trend}: {span}."]
    return [f"It is not clear whether the failure rate rises or falls with age: {span}."]


def sentences(
    about: Mapping[str, Any], estimates: Sequence[Estimate], intervals: Sequence[Interval], influence: Any
) -> list[str]:
    medians, spans = {r.quantity: r for r in estimates}, {r.quantity: r for r in intervals}
    if all(row.value is None for row in medians.values()):
        return [f"There is no answer. {estimates[0].reason}"]
    unit, lines = f" {about['data']['unit']}" * bool(about["data"]["unit"]), []
    for (label, name), share in zip(LIVES.items(), ("10%", "half"), strict=True):
        span = spans[label]
        lines.append(
            f"The {name}, by which {share} of the units fail, is about {rounded(medians[label].value)}{unit} "
            f"({100 * span.level:g}% credible interval: {rounded(span.lower)} to {rounded(span.upper)})."
        )
    priors = about["model"]["priors"]
    lines += _trend(spans["shape"]) if about["model"]["family"] == "weibull" and "shape" in priors else []
    defaults = sum(text.endswith("(default)") for text in priors.values())
    whose = (
        "default priors"
        if defaults == len(priors)
        else "your priors"
        if not defaults
        else "your priors and default ones"
    )
    effect = _influence_in_words(influence, defaults == len(priors))
    lines.append(f"This assumes the {about['model']['family']} family, with {whose}. {effect}")
    for name, way in influence["conflicts"].items() if influence else ():
        lines.append(f"The data DISAGREE with your prior for {name}: they pull it {way}. The figures are a compromise.")
    if not about["data"]["failed"]:
        lines.append("No unit has failed, so the data only bound life from below. The rest comes from the priors.")
    if any(row.status != "ok" for row in medians.values()) or any(row.status != "ok" for row in intervals):
        lines.append("Some figures could not be computed reliably. See the notes under the table.")
    return lines


def table(estimates: Sequence[Estimate], intervals: Sequence[Interval], notes: Notes) -> Table:
    values, rows = {(row.quantity, row.loss): row for row in estimates}, []
    for span in intervals:
        median, mean = values[span.quantity, "absolute"], values.get((span.quantity, "squared"))
        parts: list[Any] = [median, span, mean]
        worst = next((row for row in parts if row and row.status != "ok"), None)
        figures = (number(x, 5) for x in (median.value, span.lower, span.upper, mean.value if mean else None))
        rows.append(
            [
                LIVES.get(span.quantity, span.quantity),
                *figures,
                notes.mark(worst.status, worst.reason) if worst else "ok",
            ]
        )
    numeric = ["median", f"{100 * intervals[0].level:g}% {intervals[0].kind} from", "to", "mean"]
    return Table(["quantity", *numeric, "status"], rows, numeric)
