"""The default summary of a fit, in words and as a table: posterior medians, which always exist."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from typing import Any, cast

from lifebayes.inference.finiteness.endless_lives import chance_in_words
from lifebayes.inference.interval_kinds import LOWER, UPPER
from lifebayes.models.errors import in_words, quoted
from lifebayes.models.families.catalogue import the_family
from lifebayes.models.families.composites import outer_wrapper
from lifebayes.models.structure.design.covariates import several
from lifebayes.models.structure.stated.conditions import Condition, placed, spell_condition
from lifebayes.output.blocks import Notes, Table
from lifebayes.output.rounding import interval_heads, supported, with_interval
from lifebayes.results.words.cautions import NO_FAILURE
from lifebayes.results.words.heading import Description
from lifebayes.rows import Estimate, Interval

LIVES = {"quantile(0.1)": "B10 life", "quantile(0.5)": "median life"}
_SHARES = {"quantile(0.1)": "10%", "quantile(0.5)": "half"}
_NONE = "no finite value"
_MOST_NAMED = 6  # priors, in one sentence


def _influence_in_words(influence: Mapping[str, Any] | None, priors: Mapping[str, str]) -> str:
    if influence is None:
        return "How much the priors matter was not measured for this model. Try others, or lifebayes.sensitivity."
    row = max(influence["widened"], key=lambda row: math.inf if row["shift"] is None else row["shift"])
    name = row["quantity"]
    how = influence["verdict"].replace("much", "MUCH")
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
    if not (responsible := influence["responsible"]):
        return words
    if len(responsible) == 1:
        words += f" It is the prior on {responsible[0]} that matters."
    else:
        others = [f"{len(responsible) - _MOST_NAMED:,} others"] if len(responsible) > _MOST_NAMED + 1 else []
        words += (
            f" The priors on {in_words(responsible[:_MOST_NAMED] + others if others else responsible)} each matter."
        )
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


def prior_warnings(influence: Mapping[str, Any] | None, priors: Mapping[str, str]) -> list[str]:
    """Sentences on priors that matter much, or that the data disagree with."""
    if influence is None:
        return []
    conflicts = [
        f"The data DISAGREE with your prior for {name}: they pull it {way}. The figures are a compromise."
        for name, way in influence["conflicts"].items()
    ]
    return [_influence_in_words(influence, priors), *conflicts] if influence["verdict"] == "much" else conflicts


def _trend(shape: Interval) -> list[str]:
    if shape.status != "ok" or shape.kind == UPPER or shape.lower is None or shape.upper is None:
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
    return f"{words} It is above {least}{unit} with probability {span.chance_above_lower:g}."


def _subpopulations(family: str, medians: Mapping[str, Estimate], spans: Mapping[str, Interval]) -> list[str]:
    """What a composite's own parameter says."""
    wrapper = outer_wrapper(family)
    if not (wrapper and wrapper.headline and wrapper.headline.parameter in spans):
        return []
    name, words, factor = astuple(wrapper.headline)
    figures = [medians[name].value, spans[name].lower, spans[name].upper]
    if None in figures or not medians[name].status == spans[name].status == "ok":
        return []
    middle, low, high = (factor * cast(float, figure) for figure in figures)
    return [words.format(*with_interval(middle, low, high), level=f"{100 * spans[name].level:g}% credible interval")]


def _where(condition: Condition, model: Mapping[str, Any]) -> str:
    """How a sentence on life there begins."""
    column = (model["structure"] or {}).get("causes")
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


def _about_life(median: Estimate, span: Interval, chance_infinite: float, unit: str, explain: bool) -> str:
    """The end of a sentence on a B life."""
    if span.status == "unreliable":
        return "cannot be given reliably: see its note."
    if chance_infinite > (1 - span.level) / 2:
        return _maybe_endless(chance_infinite, span, unit)
    middle, low, high = with_interval(median.value, span.lower, span.upper, _NONE)
    meaning = f", by which {_SHARES[span.quantity]} of the units fail," if explain else ""
    if median.status == span.status == "ok" and span.kind in (LOWER, UPPER):
        bound = f"above {low}" if span.kind == LOWER else f"below {high}"
        return f"{meaning} is about {middle}{unit}, and {bound}{unit} with probability {span.level:g}."
    if median.status == span.status == "ok":
        return f"{meaning} is about {middle}{unit} ({100 * span.level:g}% credible interval: {low} to {high})."
    if span.lower is not None and span.upper is None:
        return f"{meaning} is above {low}{unit} with probability {span.chance_above_lower:g}."
    return "cannot be given reliably: see its note."


def _demonstrated(intervals: Sequence[Interval], unit: str) -> list[str]:
    """What a test with no failure shows of the reliability at its longest age."""
    lines = []
    for span in (
        each for each in intervals if each.quantity.startswith("reliability(") and each.status == "ok" and each.lower
    ):
        age = float(span.quantity[len("reliability(") : -1])
        least = with_interval(None, span.lower, span.upper)[1]
        odds = f"with probability {span.chance_above_lower:g}"
        lines.append(f"The reliability at {age:,.10g}{unit} is above {least} {odds}.")
    return lines


def sentences(
    about: Description,
    estimates: Sequence[Estimate],
    intervals: Sequence[Interval],
    influence: Any,
    further: Sequence[str],
) -> list[str]:
    """None of them states a figure that is not sound."""
    medians = {r.label: r for r in estimates}
    spans = {r.label: r for r in intervals}
    model = about.model
    if all(row.value is None for row in medians.values()):
        return [f"There is no answer. {estimates[0].reason}"]
    unit = f" {about.data['unit']}" if about.data["unit"] else ""
    lives: list[str] = []
    for span in (span for span in intervals if span.quantity in LIVES):
        rest = _about_life(medians[span.label], span, model["infinite"].get(span.label, 0.0), unit, len(lives) < 2)
        space = "" if rest[0] in ", " else " "
        lives.append(f"{_where(span.at or {}, model)} {LIVES[span.quantity]}{space}{rest}")
    family = model["family"]
    priors = model["priors"]
    lines = [*_subpopulations(family, medians, spans), *_demonstrated(intervals, unit), *lives, *further]
    if family == "weibull" and "shape" in priors and not about.data.get("repaired"):
        lines += _trend(spans["shape"])
    warnings = prior_warnings(influence, priors)
    is_informed = about.data["failed"] or about.data.get("readings")
    subject = f"the path {quoted(family)}" if "wear" in model else the_family(family)
    assumed = f"This assumes {subject}, with {_whose(priors)}."
    effect = _influence_in_words(influence, priors) if is_informed else ""
    lines += [assumed if effect in warnings else f"{assumed} {effect}".strip(), *warnings]
    lines += [] if is_informed else [NO_FAILURE]
    rows: list[Any] = [*medians.values(), *intervals]
    if any(r.status == "unreliable" or (r.status != "ok" and not model["infinite"].get(r.label)) for r in rows):
        lines.append("Some figures are not reliable. See the notes under the table.")
    return lines


def table(estimates: Sequence[Estimate], intervals: Sequence[Interval], notes: Notes) -> Table:
    values = {(row.label, row.loss): row for row in estimates}
    rows = []
    for span in intervals:
        median = values[span.label, "absolute"]
        mean = values.get((span.label, "squared"))
        parts: list[Any] = [median, span, mean]
        worst = next((row for row in parts if row and row.status != "ok"), None)
        status = notes.mark(worst.status, worst.reason) if worst else "ok"
        figures = with_interval(median.value, span.lower, span.upper)
        figures.append(supported(mean.value if mean else None, span.lower, span.upper))
        rows.append([placed(LIVES.get(span.quantity, span.quantity), span.at, span.versus), *figures, status])
    numeric = ["median", *interval_heads(intervals[0].level), "mean"]
    return Table(["quantity", *numeric, "status"], rows, numeric)
