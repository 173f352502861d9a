"""A verdict on every figure of a paper."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import cast

from lifebayes.models.bound import BoundModel
from lifebayes.models.errors import InputError, whole_number
from lifebayes.validation.accuracy.verification import monte_carlo_limit
from lifebayes.validation.refereeing.bounds import broken_bound
from lifebayes.validation.refereeing.figures import (
    BAYES,
    CONDITIONS,
    ROLES,
    Figure,
    each_end,
    figure_of,
    is_sampler,
    roles_of,
)
from lifebayes.validation.refereeing.keys import FAMILY, Keys
from lifebayes.validation.refereeing.paper_file import TITLE, Entry, called, located
from lifebayes.validation.refereeing.real_data import RealData
from lifebayes.validation.refereeing.simulated import REPLICATES, Simulated
from lifebayes.validation.refereeing.verdicts import DRAWS, UNCHECKED, WORTH, Cell, Place, judged

_OF_THE_PRINT = (
    *ROLES,
    *CONDITIONS,
    "level",
    "draws",
    "replicates",
    "assumed",
)  # keys that change no posterior and no simulated test
_UNSURE = "A column or a title that was not understood may be part of this row's setting."
_NO_PRIOR = "The paper's priors are not all given, and default ones do not give this figure."


@dataclass(frozen=True)
class _Printed:
    place: Place
    where: str
    figure: Figure
    number: str
    replicates: int
    draws: float
    """The effective size of the paper's sample from the posterior."""
    assumed: bool
    """Whether a setting is the referee's guess, so that nothing can be proved from it."""


@dataclass(frozen=True)
class Reviewed:
    cells: list[Cell]
    simulated: list[str]
    """The models, in words."""
    assumptions: list[str]
    limit: float
    """In standard errors of the difference between the paper's run and ours."""


def _lacks_priors(model: BoundModel, figure: Figure) -> bool:
    return figure.bayesian and len(model.stated) < len(model.free)


class _NotUnderstood(InputError):
    """The words for a figure. The others can still be checked."""


def _read(entry: Entry, source: RealData | Simulated, assume: Callable[[str], None]) -> list[_Printed]:
    keys = entry.keys
    model = source.model
    simulated = isinstance(source, Simulated)
    try:
        roles = {role: keys[role] for role in (*ROLES, *CONDITIONS) if role in keys} | roles_of(entry.words, model.free)
        figure = figure_of(roles, model, simulated, keys.get("level", 0.95))
    except InputError as error:
        raise _NotUnderstood(str(error)) from None
    if entry.unreadable:
        raise entry.unreadable
    draws = math.inf
    if figure.method == BAYES and ("draws" in keys or is_sampler(roles.get("method", ""))):
        draws = whole_number("'draws'", keys.get("draws", DRAWS), 10) * WORTH
        if "draws" not in keys:
            assume(f"The paper's sampler kept {DRAWS:,} draws.")
    if simulated and "replicates" not in keys:
        assume(f"The paper simulated {REPLICATES:,} samples for each figure.")
    if _lacks_priors(model, figure):
        assume("The default priors of lifebayes stand in for those that are not given.")
    if "assumed" in keys:
        assume(f"In {called(entry.place[0])}: {keys['assumed'].rstrip('. ')}.")
    replicates = whole_number("'replicates'", keys.get("replicates", REPLICATES), 2)
    table, setting, heading = entry.place
    return [
        _Printed((table, setting, heading + end), entry.where, each, number, replicates, draws, "assumed" in keys)
        for end, each, number in each_end(figure, entry.numbers)
    ]


def _source(keys: Keys, fitted: Callable[[Keys], RealData] | None, replicates: int) -> RealData | Simulated:
    if not keys.keys() & FAMILY:
        raise InputError("""The paper names no distribution. Give family = "weibull", say, or its 'cdf' or 'pdf'.""")
    if ("truth" in keys) == ("data" in keys):
        raise InputError("Give the table either its 'data', or the 'truth' and 'design' of its simulation.")
    if "truth" in keys:
        return Simulated(keys, replicates)
    assert fitted is not None
    return fitted(keys)


def _skipped(entry: Entry, reason: str) -> Cell:
    printed = entry.numbers[0] if len(entry.numbers) == 1 else f"({', '.join(entry.numbers)})"
    return Cell(*entry.place, printed, math.nan, math.nan, 0, math.nan, 0, UNCHECKED, reason, math.nan)


def _unsure_settings(printed: Sequence[_Printed | Cell]) -> set[tuple[str, str]]:
    """The tables and settings of rows that only a column which was not understood may tell apart."""
    with_skipped = {each.table for each in printed if isinstance(each, Cell)}
    places = Counter(each.place for each in printed if isinstance(each, _Printed))
    with_titles = {each.table for each in printed if isinstance(each, Cell) and each.figure == TITLE}
    return {place[:2] for place, count in places.items() if place[0] in (with_skipped if count > 1 else with_titles)}


def _judged(
    source: RealData | Simulated, group: list[_Printed], limit: float, unsure: set[tuple[str, str]]
) -> dict[int, Cell]:
    """The cells that share a model and its data, by the identity of each print."""
    names: Mapping[Figure, str] = {each.figure: each.place[2] for each in group}
    beside: dict[tuple[Place, Figure], dict[str, str]] = defaultdict(dict)

    def estimator(each: _Printed) -> tuple[Place, Figure]:
        return (*each.place[:2], ""), replace(each.figure, measure="")

    for each in group:
        beside[estimator(each)][each.figure.measure] = each.number
    with located(group[0].where):
        source.prepare(names)
    cells = {}
    for each in group:
        figure = each.figure
        true = math.nan
        with located(each.where):
            if isinstance(source, Simulated):
                answer = source.answer(figure, each.number, each.replicates, each.draws)
                true = math.nan if each.assumed else source.true_value(figure.about)
            else:
                answer = source.answer(figure, each.number, each.draws, beside[estimator(each)], limit)
            if _lacks_priors(source.model, figure):
                answer = replace(answer, impossible=None, doubt=_NO_PRIOR)
            elif each.assumed and answer.impossible:
                answer = replace(answer, impossible=None, remark=answer.impossible)
            answer = replace(answer, broken=broken_bound(figure, each.number, beside[estimator(each)], true))
            if each.place[:2] in unsure:
                answer = replace(answer, impossible=None, broken=None, doubt=_UNSURE)
            cells[id(each)] = judged(each.place, each.number, answer, limit)
    return cells


def review(
    entries: list[Entry],
    replicates: int,
    fitted: Callable[[Keys], RealData] | None = None,
    limit: float | None = None,
    advance: Callable[[int, int], None] = lambda done, total: None,
) -> Reviewed:
    """Every entry is read before any is recomputed. `fitted` fits real data, and `advance` is told of progress.

    By default the `limit` grows with the number of figures that have Monte Carlo error, so that a sound paper is
    unlikely to have any that differs.
    """
    sources: dict[str, RealData | Simulated] = {}
    groups: dict[str, list[_Printed]] = defaultdict(list)
    assumptions: dict[str, None] = {}
    printed: list[_Printed | Cell] = []
    noisy = 0
    for entry in entries:
        if entry.place[2] == TITLE:
            printed.append(_skipped(entry, "If this title changes a setting of the rows below it, make it a label."))
            continue
        keys = {key: value for key, value in sorted(entry.keys.items()) if key not in _OF_THE_PRINT}
        setting = repr({key: id(value) if hasattr(value, "__array__") else value for key, value in keys.items()})
        with located(entry.where):
            if setting not in sources:
                sources[setting] = _source(keys, fitted, replicates)
            try:
                read = _read(entry, sources[setting], assumptions.setdefault)
            except _NotUnderstood as error:
                printed.append(_skipped(entry, str(error)))
                continue
        groups[setting] += read
        printed += read
        noisy += sum(isinstance(sources[setting], Simulated) or each.draws < math.inf for each in read)
    if not groups:
        raise InputError(f"{entries[0].where}: {cast(Cell, printed[0]).reason}")
    unsure = _unsure_settings(printed)
    models = [f"Simulated: {each.model.summary()}" for each in sources.values() if isinstance(each, Simulated)]
    limit = limit or monte_carlo_limit(noisy)
    cells: dict[int, Cell] = {}
    for done, (setting, group) in enumerate(groups.items()):
        advance(done, len(groups))
        cells |= _judged(sources.pop(setting), group, limit, unsure)
    advance(len(groups), len(groups))
    in_order = [each if isinstance(each, Cell) else cells[id(each)] for each in printed]
    return Reviewed(in_order, list(dict.fromkeys(models)), list(assumptions), limit)
