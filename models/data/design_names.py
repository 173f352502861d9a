"""The designs' names and arguments."""

import itertools
import re
from collections.abc import Callable
from typing import Any

from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs import Design, DoublyCensored, Inspection, Progressive, RandomCensoring, Stopped
from lifebayes.models.data.life_data import EXACT, RIGHT
from lifebayes.models.errors import InputError, look_up, number_between, quoted, whole_number
from lifebayes.models.syntax.terms import MAX_LENGTH, parse, spell

MAX_UNITS = 1_000_000
# The least value of each whole-number argument. Any other argument is a positive number.
_WHOLE = {"n": 1, "r": 1, "k": 1, "R...": 0, "missed": 0, "left": 0}
# A whole argument such as 0*7, 0^7 or (1, 0)*3.
_RUN = re.compile(r"(?<=[(,])\s*(?:(\d+)|\(([\d\s,]+)\))\s*[*^]\s*(\d{1,9})\s*(?=[,)])", re.ASCII)


def _progressive(name: str, removals: tuple[int, ...], group: int = 1, **options: Any) -> Design:
    return Progressive(name, group * (len(removals) + sum(removals)), removals, group, **options)


_DESIGNS: dict[str, tuple[tuple[str, ...], Callable[..., Design]]] = {
    "complete": (("n",), lambda name, n: Stopped(name, n, n)),
    "type-1": (("n", "T"), lambda name, n, t: Stopped(name, n, n, t)),
    "type-2": (("n", "r"), Stopped),
    "hybrid-1": (("n", "r", "T"), Stopped),
    "hybrid-2": (("n", "r", "T"), lambda name, n, r, t: Stopped(name, n, r, not_before=t)),
    "generalised-hybrid": (("n", "k", "r", "T"), lambda name, n, k, r, t: Stopped(name, n, r, t, at_least=k)),
    "generalised-hybrid-2": (
        ("n", "r", "T1", "T2"),
        lambda name, n, r, first, last: Stopped(name, n, r, not_before=first, deadline=last),
    ),
    "progressive": (("R...",), lambda name, *r: _progressive(name, r)),
    "adaptive-progressive": (("T", "R..."), lambda name, t, *r: _progressive(name, r, limit=t, adaptive=True)),
    "progressive-hybrid": (("T", "R..."), lambda name, t, *r: _progressive(name, r, limit=t)),
    "progressive-first-failure": (("k", "R..."), lambda name, k, *r: _progressive(name, r, k)),
    "doubly-censored": (("n", "missed", "left"), DoublyCensored),
    "random-censoring": (("n", "rate"), RandomCensoring),
    "inspection": (("n", "T..."), lambda name, n, *times: Inspection(name, n, times)),
}


def design_forms() -> list[str]:
    return [spell(name, arguments) for name, (arguments, _) in _DESIGNS.items()]


def _written_out(text: str) -> tuple[str, int | None]:
    """With each run, such as 0*3, as 0, 0, 0; and the number of arguments before the first run."""
    if not isinstance(text, str) or len(text) > MAX_LENGTH or not (runs := list(_RUN.finditer(text))):
        return text, None
    if empty := [run for run in runs if not int(run[3])]:
        raise InputError(
            f"In the design {quoted(text)}, {quoted(empty[0][0].strip())} repeats nothing. "
            "The removal comes first and then how often: 0*7 is seven zeros."
        )
    if len(text) + sum((len(run[1] or run[2]) + 2) * int(run[3]) for run in runs) > MAX_LENGTH:
        raise InputError(f"Written out, the design {quoted(text)} is over {MAX_LENGTH:,} characters. Shorten its runs.")
    return _RUN.sub(lambda run: ", ".join([run[1] or run[2]] * int(run[3])), text), text.count(",", 0, runs[0].start())


def parse_design(text: str) -> Design:
    in_full, first_run = _written_out(text)
    term = parse(in_full, "design")
    name = look_up("design", term.name.lower().replace("generalized", "generalised"), {name: name for name in _DESIGNS})
    names, build = _DESIGNS[name]
    if first_run is not None and (names[-1] != "R..." or first_run < len(names) - 1):
        raise InputError(
            f"In the design {quoted(text)}, only a progressive test's removals can be repeated, as in 0*7. "
            f"Give a plain number for anything else. The form is {spell(name, names)}."
        )
    if names[-1].endswith("..."):
        names += names[-1:] * max(0, len(term.arguments) - len(names))
    numbers = term.numbers(names)
    arguments: list[float] = []
    for argument, number in zip(names, numbers, strict=True):
        what = f"In the design '{term}', {argument.rstrip('.')}"
        if argument in _WHOLE:
            arguments.append(
                whole_number(what, int(number) if number.is_integer() else number, _WHOLE[argument], MAX_UNITS)
            )
        else:
            arguments.append(number_between(what, number, 0))
    design = build(spell(name, numbers), *arguments)
    if fault := _fault(design):
        raise InputError(f"The design '{term}' is impossible: {fault}. The form is {spell(name, _DESIGNS[name][0])}.")
    return design


def _fault(design: Design) -> str | None:
    match design:
        case _ if design.units > MAX_UNITS:
            return f"it has more than {MAX_UNITS:,} units"
        case Stopped() if design.wanted > design.units:
            return "it waits for more failures than it has units"
        case Stopped() if design.at_least > design.wanted:
            return "k is above r"
        case Stopped() if design.not_before > design.deadline:
            return "T1 is after T2"
        case DoublyCensored() if design.missed + design.left >= design.units:
            return "it shows no failure time"
        case Inspection() if any(a >= b for a, b in itertools.pairwise(design.times)):
            return "its inspections are not in rising order"
    return None


def evident_design(batch: Batch) -> Design:
    """The design of a single data set that is complete, or stopped at one time."""
    units = int(batch.count.sum())
    failures = int(batch.failures[0])
    groups = {(rows.kind, rows.window): rows.columns["lower"] for rows in batch.groups}
    if set(groups) == {(EXACT, 0)}:
        return parse_design(f"complete({units})")
    if set(groups) == {(EXACT, 0), (RIGHT, 0)}:
        last = groups[EXACT, 0].max()
        stop = float(groups[RIGHT, 0].min())
        if last <= stop == groups[RIGHT, 0].max():
            return parse_design(f"type-2({units}, {failures})" if stop == last else f"type-1({units}, {stop!r})")
    raise InputError("The search for K simulates the test, and these data do not show how it was run. Name its design.")
