"""From the keywords that state a model of wear to its process."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lifebayes.models.data.life_data import READING
from lifebayes.models.errors import InputError, as_float, look_up, quoted, unknown
from lifebayes.models.families.typed.custom import TAKEN, checked_ranges
from lifebayes.models.processes.degradation.increments import DRIFT, INCREMENTS, Wiener
from lifebayes.models.processes.degradation.paths import NAMED_PATHS, SIGMA, WearPath
from lifebayes.models.processes.degradation.process import Degradation
from lifebayes.models.processes.degradation.readings import Gauge
from lifebayes.models.structure.stated.terms import parse_model_formula
from lifebayes.models.syntax.expressions import TIME
from lifebayes.models.syntax.parser import names_in

PATH_NAMES = (*NAMED_PATHS, *INCREMENTS)
_LOGGED = re.compile(r"(?:log|ln)\s*\((.*)\)", re.DOTALL)


def _gauge(reading: object, limit: object) -> Gauge:
    if not isinstance(reading, str | None):
        raise InputError(f"'reading' must be the name of a column, or log(NAME), not {quoted(reading)}.")
    if limit is None:
        raise InputError(
            "A model of wear needs the reading at which a unit has failed. Give --limit (in Python, limit)."
        )
    if not math.isfinite(number := as_float(limit)):
        raise InputError(f"The limit must be a number, not {quoted(limit)}.")
    logged = _LOGGED.fullmatch((reading or "").strip())
    if logged and number <= 0:
        raise InputError(f"The limit is on the column's own scale, so for {quoted(reading)} it must be positive.")
    return Gauge((logged[1] if logged else reading or "").strip(" `") or None, bool(logged), number)


def _typed(text: str) -> str:
    names = names_in(text)
    if TIME not in names:
        if re.fullmatch(r"[\w -]*", text):
            raise InputError(f"{unknown('path', text, PATH_NAMES)} Or type a formula in t, such as 'rate*t'.")
        raise InputError(f"The path {quoted(text)} does not depend on t, the time. Write it like 'rate*t'.")
    if len(names) == 1:
        raise InputError(f"The path {quoted(text)} has no parameter. Write it like 'rate*t'.")
    for name in (name for name in names if name in {SIGMA, READING, "effect", *TAKEN} - {TIME}):
        raise InputError(f"In a path, the name {quoted(name)} is taken. Call that parameter something else.")
    return text


def wear_process(
    path: object, reading: object, limit: object, ranges: Any, id: str | None, formulas: Sequence[str]
) -> Degradation:
    if not isinstance(path, str | None):
        raise InputError(f"'path' must be a name, or a formula in t as text, not {quoted(path)}.")
    text = (path or "linear").strip()
    name = text.lower().replace("_", "-").replace(" ", "-")
    kind: Any = INCREMENTS.get(name, WearPath)
    process = kind(
        name if name in PATH_NAMES else _typed(text), _gauge(reading, limit), id=id, formulas=tuple(formulas)
    )
    stated = list(map(parse_model_formula, formulas))
    known = {name: name for name in process.names}
    for formula in (each for each in stated if not (each.columns or each.randoms)):
        look_up("left side of a formula", formula.target, known)
    free = known if kind is Wiener else [] if name in INCREMENTS else process.names[:-1]
    bounds = checked_ranges([name for name in free if name != SIGMA], ranges)
    own = {name: bounds[name] for name in bounds if name in (ranges or {}) or bounds[name] != (0, math.inf)}
    if kind is Wiener and not any(each.target == DRIFT and each.columns for each in stated):
        own.setdefault(DRIFT, (-math.inf, math.inf))  # but stresses multiply it
    return replace(process, ranges=tuple(own.items()))
