"""The designs' names and arguments."""

import itertools
import math
import re
from collections.abc import Callable
from typing import Any

from lifebayes.models.data.batch import Batch
from lifebayes.models.data.designs.design import Design, Impossible
from lifebayes.models.data.designs.life_test import LifeTest, RepairLimit
from lifebayes.models.data.designs.partly_seen import DoublyCensored, Inspection, RandomCensoring
from lifebayes.models.data.designs.rules import Binomial, Failure, Planned, Stop, Time
from lifebayes.models.data.designs.selected import RankedSets, Records
from lifebayes.models.data.life_data import EXACT, RIGHT
from lifebayes.models.errors import InputError, look_up, number_between, quoted, whole_number
from lifebayes.models.syntax.terms import MAX_LENGTH, parse, spell

MAX_UNITS = 1_000_000
_MOST_IN_A_SET = 100
# The least value of each whole-number argument. Any other argument is a positive number, or a chance p.
_WHOLE = {"n": 1, "m": 1, "r": 1, "k": 1, "R...": 0, "missed": 0, "left": 0, "cycles": 1}
_IN_ORDER = (("k", "r", "k is above r"), ("T1", "T2", "T1 is after T2"))
# A whole argument such as 0*7, 0^7 or (1, 0)*3.
_RUN = re.compile(r"(?<=[(,])\s*(?:(\d+)|\(([\d\s,]+)\))\s*[*^]\s*(\d{1,9})\s*(?=[,)])", re.ASCII)


def _hybrid(stop: Callable[..., Stop]) -> Callable[..., Design]:
    """Of n units, with no removals. `stop` takes the other arguments."""
    return lambda name, n, *others: LifeTest(name, n, stop(*others))


def _progressive(leading: int, stop: Callable[..., Stop], **of_removal: int) -> Callable[..., Design]:
    """So many arguments come before the removals. `stop` takes the last planned failure, and then those arguments.
    `of_removal` has the place among them of any further field of the removal rule."""

    def build(name: str, *arguments: Any) -> Design:
        removal = Planned(arguments[leading:], **{key: arguments[place] for key, place in of_removal.items()})
        rule = stop(Failure(removal.failures), *arguments[:leading])
        if rule.last_named > removal.failures:
            raise Impossible("k is above the number of removals")
        return LifeTest(name, removal.units, rule, removal)

    return build


def _binomial(name: str, n: int, m: int, chance: float) -> Design:
    return LifeTest(name, n, Failure(m), Binomial(n, m, chance))


def _progressive_interval(name: str, n: int, *pairs: float) -> Design:
    """The last inspection withdraws every survivor, whatever is written after it."""
    times = pairs[::2]
    return Inspection(name, n, times, pairs[1::2][: len(times) - 1])


def _ranked(rank_and_size: Callable[[int, int], tuple[int, int]]) -> Callable[..., Design]:
    """Of set i, among the m of a cycle."""

    def build(name: str, m: int, cycles: int) -> Design:
        if m > _MOST_IN_A_SET:
            raise Impossible(f"a set has more than {_MOST_IN_A_SET} units")
        cycle = tuple(rank_and_size(i, m) for i in range(1, m + 1))
        return RankedSets(name, cycles * sum(size for _, size in cycle), cycle)

    return build


def _unified(last: Stop, k: int, first_time: float, last_time: float) -> Stop:
    return Failure(k) & ((last & Time(first_time)) | Time(last_time))


_DESIGNS: dict[str, tuple[str, Callable[..., Design]]] = {
    "complete": ("n", lambda name, n: LifeTest(name, n, Failure(n))),
    "type-1": ("n T", _hybrid(Time)),
    "type-2": ("n r", _hybrid(Failure)),
    "hybrid-1": ("n r T", _hybrid(lambda r, t: Failure(r) | Time(t))),
    "hybrid-2": ("n r T", _hybrid(lambda r, t: Failure(r) & Time(t))),
    "generalised-hybrid": ("n k r T", _hybrid(lambda k, r, t: Failure(k) & (Failure(r) | Time(t)))),
    "generalised-hybrid-2": ("n r T1 T2", _hybrid(lambda r, t1, t2: (Failure(r) & Time(t1)) | Time(t2))),
    "unified-hybrid": ("n k r T1 T2", _hybrid(lambda k, r, t1, t2: _unified(Failure(r), k, t1, t2))),
    "progressive": ("R...", _progressive(0, lambda last: last)),
    "progressive-first-failure": ("k R...", _progressive(1, lambda last, k: last, group=0)),
    "progressive-hybrid": ("T R...", _progressive(1, lambda last, t: last | Time(t))),
    "progressive-hybrid-2": ("T R...", _progressive(1, lambda last, t: last & Time(t))),
    "generalised-progressive-hybrid": ("k T R...", _progressive(2, lambda last, k, t: Failure(k) & (last | Time(t)))),
    "generalised-progressive-hybrid-2": (
        "T1 T2 R...",
        _progressive(2, lambda last, t1, t2: (last & Time(t1)) | Time(t2)),
    ),
    "unified-progressive-hybrid": ("k T1 T2 R...", _progressive(3, _unified)),
    "adaptive-progressive": ("T R...", _progressive(1, lambda last, t: last, until=0)),
    "improved-adaptive-progressive": ("T1 T2 R...", _progressive(2, lambda last, t1, t2: last | Time(t2), until=0)),
    "binomial-removals": ("n m p", _binomial),
    "doubly-censored": ("n missed left", DoublyCensored),
    "random-censoring": ("n rate", RandomCensoring),
    "inspection": ("n T...", lambda name, n, *times: Inspection(name, n, times)),
    "progressive-interval": ("n T removal...", _progressive_interval),
    "repairs": ("n r", RepairLimit),
    "upper-records": ("m", lambda name, m: Records(name, m, upper=True)),
    "lower-records": ("m", lambda name, m: Records(name, m, upper=False)),
    "ranked-set": ("m cycles", _ranked(lambda i, m: (i, m))),
    "maximum-ranked-set": ("m cycles", _ranked(lambda i, m: (i, i))),
    "minimum-ranked-set": ("m cycles", _ranked(lambda i, m: (1, i))),
}


def design_forms() -> list[str]:
    return [spell(name, arguments.split()) for name, (arguments, _) in _DESIGNS.items()]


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


def parse_design(text: str, is_repaired: bool = False) -> Design:
    """If the units are repaired, a test may wait for more failures than it has units."""
    in_full, first_run = _written_out(text)
    term = parse(in_full, "design")
    name = look_up("design", term.name.lower().replace("generalized", "generalised"), {name: name for name in _DESIGNS})
    names = _DESIGNS[name][0].split()
    form = spell(name, names)
    if first_run is not None and (names[-1] != "R..." or first_run < len(names) - 1):
        raise InputError(
            f"In the design {quoted(text)}, only a progressive test's removals can be repeated, as in 0*7. "
            f"Give a plain number for anything else. The form is {form}."
        )
    if names[-1].endswith("..."):
        repeated = names[-2:] if names[-1] == "removal..." else names[-1:]
        names += itertools.islice(itertools.cycle(repeated), max(0, len(term.arguments) - len(names)))
    numbers = term.numbers(names)
    arguments = [_checked(f"In the design '{term}'", *pair) for pair in zip(names, numbers, strict=True)]
    given = dict(zip(names, arguments, strict=True))
    try:
        for first, second, disorder in _IN_ORDER:
            if given.get(first, 0) > given.get(second, math.inf):
                raise Impossible(disorder)
        design = _DESIGNS[name][1](spell(name, numbers), *arguments)
        fault = None if is_repaired and isinstance(design, LifeTest) else design.fault
        if fault := f"it has more than {MAX_UNITS:,} units" if design.units > MAX_UNITS else fault:
            raise Impossible(fault)
    except Impossible as why:
        raise InputError(f"The design '{term}' is impossible: {why}. The form is {form}.") from None
    return design


def _checked(where: str, argument: str, number: float) -> float:
    what = f"{where}, {argument.rstrip('.')}"
    if argument in _WHOLE:
        return whole_number(what, int(number) if number.is_integer() else number, _WHOLE[argument], MAX_UNITS)
    if (argument, number) in (("removal...", 0), ("p", 0), ("p", 1)):
        return number
    return number_between(what, number, 0, 1 if argument == "p" else math.inf)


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
