"""The default summary of a fit, in words and as a table: posterior medians, which always exist."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

from lifebayes.inference.finiteness.endless_lives import chance_in_words
from lifebayes.models.errors import in_words
from lifebayes.models.families.catalogue import the_family
from lifebayes.models.structure.conditions import Condition, placed, spell_condition
from lifebayes.models.structure.covariates import several
from lifebayes.output.blocks import Notes, Table
from lifebayes.output.rounding import interval_heads, supported, with_interval
from lifebayes.rows import Estimate, Interval

LIVES = {"quantile(0.1)": "B10 life", "quantile(0.5)": "median life"}
_SHARES = {"quantile(0.1)": "10%", "quantile(0.5)": "half"}
_COMPOSITES = {
    "cure": ("susceptible", "About {}% of the units can fail ({level}: {}% to {}%). The rest never do.", 100),
    "mixture": ("weight", "About {}% of the units are of the first kind ({level}: {}% to {}%).", 100),
    "shifted": ("threshold", "No unit fails before an age of about {} ({level}: {} to {}).", 1),
}
_NONE = "no finite value"


def _influence_in_words(influence: Mapping[str, Any] | None, priors: Mapping[str, str]) -> str:
    if influence is None:
        return "How much the priors matter was not measured for this model. Try others, or lifebayes.sensitivity."
    row = max(influence["widened"], key=lambda row: math.inf if row["shift"] is None else row["shift"])
    name, how = row["quantity"], influence["verdict"].replace("much", "MUCH")
    if (life := name.partition(" at ")[0]) in LIVES:
        name = f"the {LIVES[life]}{name.removeprefix(life)}"
    if row["shift"] is None:
        effect = f"the data would not bound {name}"
    elif how == "little":
        effect = f"no interval's end would move by more than {max(row['shift'], 0.01):.0%} of its width"
    else:
        effect = "the interval for {} would be {} to {}".format(
            name, *with_interval(None, row["lower"], row["upper"])[1:]
        )
    words = f"The priors matter {how}: were they twice as wide, {effect}."
    if not (responsible := influence.get("responsible")):  # format 1 did not save it
        return words
    if len(responsible) == 1:
        words += f" It is the prior on {responsible[0]} that matters."
    else:
        words += f" The priors on {in_words(responsible)} each matter."
    key, text = next((key, text) for key, text in priors.items() if key == responsible[0] or responsible[0] in text)
    if how == "MUCH" and text.endswith("(default)"):
        subject = "quantile(0.1)" if responsible[0] not in priors and not any("[" in name for name in priors) else key
        if subject.endswith("[intercept]"):  # nobody knows life where every term is 0
            subject = next(
                (each for each in priors if each.startswith(subject.removesuffix("intercept]")) and each != subject),
                subject,
            )
        words += f" State what you know, as in '{subject}=between(LOW,HIGH)'."
    return words


def _trend(shape: Interval) -> list[str]:
    if shape.lower is None or shape.upper is None:
        return []
    span = "the shape is between {} and {}".format(*with_interval(None, shape.lower, shape.upper)[1:])
    if shape.lower > 1 or shape.upper < 1:
        trend = "rises with age (wear-out)" if shape.lower > 1 else "falls with age (early failures)"
        return [f"The failure rate {trend}: {span}."]
    return [f"It is not clear whether the failure rate rises or falls with age: {span}."]


def _maybe_endless(chance: float, span: Interval, unit: str) -> str:
    words = f"is infinite with probability {chance_in_words(chance)}, "
    words += f"which is the chance that under {_SHARES[span.quantity]} of the units ever fail."
    if span.lower is None:
        return words
    least = with_interval(None, span.lower, None)[1]
    return f"{words} It is above {least}{unit} with probability {(1 + span.level) / 2:g}."


def _subpopulations(family: str, medians: Mapping[str, Estimate], spans: Mapping[str, Interval]) -> list[str]:
    """What a composite's own parameter says."""
    name, words, factor = _COMPOSITES.get(family.partition("(")[0], ("", "", 1))
    figures = [medians[name].value, spans[name].lower, spans[name].upper] if name in spans else [None]
    if None in figures:
        return []
    middle, low, high = (factor * cast(float, figure) for figure in figures)
    return [words.format(*with_interval(middle, low, high), level=f"{100 * spans[name].level:g}% credible interval")]


def _where(condition: Condition, model: Mapping[str, Any]) -> str:
    """How a sentence on life there begins."""
    column = (model.get("structure") or {}).get("causes")
    others = spell_condition({name: x for name, x in condition.items() if name != column})
    acting = several(str(condition[column]), model["causes"]) if column in condition else None
    gone = [repr(cause) for cause in model["causes"] if cause not in acting] if acting else []
    phrases = [f"at {others}" if others else "", f"with {in_words(gone)} designed out" if gone else "", "the"]
    words = ", ".join(filter(None, phrases))
    return words[0].upper() + words[1:]


def _whose(priors: Mapping[str, str]) -> str:
    defaults = sum(text.endswith("(default)") for text in priors.values())
    if defaults == len(priors):
        return "default priors"
    return "your priors and default ones" if defaults else "your priors"


def sentences(
    about: Mapping[str, Any],
    estimates: Sequence[Estimate],
    intervals: Sequence[Interval],
    influence: Any,
    further: Sequence[str],
) -> list[str]:
    medians, spans = {r.label: r for r in estimates}, {r.label: r for r in intervals}
    if all(row.value is None for row in medians.values()):
        return [f"There is no answer. {estimates[0].reason}"]
    unit = f" {about['data']['unit']}" if about["data"]["unit"] else ""
    lines: list[str] = []
    infinite = about["model"].get("infinite", {})  # earlier releases did not save it
    for span in (span for span in intervals if span.quantity in LIVES):
        median, what = medians[span.label], LIVES[span.quantity]
        if (chance := infinite.get(span.label, 0.0)) > (1 - span.level) / 2:
            lines.append(f"{_where(span.at or {}, about['model'])} {what} {_maybe_endless(chance, span, unit)}")
            continue
        middle, low, high = with_interval(median.value, span.lower, span.upper, _NONE)
        meaning = "" if len(lines) > 1 else f", by which {_SHARES[span.quantity]} of the units fail,"
        lines.append(
            f"{_where(span.at or {}, about['model'])} {what}{meaning} is about {middle}{unit} "
            f"({100 * span.level:g}% credible interval: {low} to {high})"
            + ("." if span.status == median.status == "ok" else ", but that is not reliable.")
        )
    lines = [*_subpopulations(about["model"]["family"], medians, spans), *lines, *further]
    family, priors = about["model"]["family"], about["model"]["priors"]
    if family == "weibull" and "shape" in priors:
        lines += _trend(spans["shape"])
    effect = _influence_in_words(influence, priors)
    lines.append(f"This assumes {the_family(family)}, with {_whose(priors)}. {effect}")
    for name, way in influence["conflicts"].items() if influence else ():
        lines.append(f"The data DISAGREE with your prior for {name}: they pull it {way}. The figures are a compromise.")
    if not about["data"]["failed"]:
        lines.append("No unit has failed, so the data only bound life from below. The rest comes from the priors.")
    rows: list[Any] = [*medians.values(), *intervals]
    if any(row.status == "unreliable" or (row.status != "ok" and not infinite.get(row.label)) for row in rows):
        lines.append("Some figures could not be computed reliably. See the notes under the table.")
    return lines


def table(estimates: Sequence[Estimate], intervals: Sequence[Interval], notes: Notes) -> Table:
    values, rows = {(row.label, row.loss): row for row in estimates}, []
    for span in intervals:
        median, mean = values[span.label, "absolute"], values.get((span.label, "squared"))
        parts: list[Any] = [median, span, mean]
        worst = next((row for row in parts if row and row.status != "ok"), None)
        status = notes.mark(worst.status, worst.reason) if worst else "ok"
        figures = with_interval(median.value, span.lower, span.upper)
        figures.append(supported(mean.value if mean else None, span.lower, span.upper))
        rows.append([placed(LIVES.get(span.quantity, span.quantity), span.at, span.versus), *figures, status])
    numeric = ["median", *interval_heads(intervals[0].level), "mean"]
    return Table(["quantity", *numeric, "status"], rows, numeric)
