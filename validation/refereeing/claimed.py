"""Claims about anything but an estimate: intervals, standard errors, the log-likelihood, criteria and distances."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lifebayes.models.errors import InputError, quoted
from lifebayes.models.structure.stated.conditions import as_placed
from lifebayes.validation.accuracy.claims import Key
from lifebayes.validation.accuracy.digits import digits_of
from lifebayes.validation.accuracy.verification import monte_carlo_limit
from lifebayes.validation.refereeing.bounds import broken_bound
from lifebayes.validation.refereeing.figures import BAYES, each_end, figure_of, is_sampler, role_of, roles_of
from lifebayes.validation.refereeing.paper_file import located
from lifebayes.validation.refereeing.real_data import RealData
from lifebayes.validation.refereeing.rows import words_of
from lifebayes.validation.refereeing.verdicts import DRAWS, WORTH, Cell, judged


def _numbers(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) or getattr(value, "shape", ()) == (2,) else [value]


def is_figure(key: Key, value: Any, names: Sequence[str]) -> bool:
    """Whether a claim is about more than an estimate. `names` are the parameters and the user's own labels."""
    words = [word for part in key if part and part not in names for word in words_of(part)]
    return len(_numbers(value)) == 2 or any(role_of(word, names) in ("figure", "interval") for word in words)


def _about(name: str, quantities: Mapping[str, Any]) -> dict[str, Any]:
    """The quantity of that name, at the conditions that it has in the table."""
    labels = [x for x in quantities if x == name] or [x for x in quantities if as_placed(x).what == name]
    label = as_placed(labels[0] if len(labels) == 1 else name)
    return {"quantity": quantities.get(label, name), "at": label.at, "versus": label.versus}


def judge_figures(claims: Mapping[Key, Any], real: RealData, quantities: Mapping[str, Any]) -> list[Cell]:
    """A claim that names no method is Bayesian, and one that names no quantity is about the only one asked for."""
    cells = []
    model = real.model
    limit = monte_carlo_limit(2 * len(claims))
    for (about, more), value in claims.items():
        heading = " ".join(filter(None, (about, more))) or "interval"
        with located(f"The claim {quoted(heading)}"):
            numbers = [digits for each in _numbers(value) if (digits := digits_of(each))]
            if not numbers or len(numbers) < len(_numbers(value)):
                raise InputError(f"It must be a finite number, or a pair of them, not {quoted(value)}.")
            whole = about is not None and (more is not None or about in quantities)
            roles: dict[str, Any] = roles_of(words_of((more or "") if whole else heading), model.free)
            if named := (about if whole else roles.get("quantity")):
                roles |= _about(named, quantities)
            elif len(quantities) == 1:
                roles |= _about(next(iter(quantities)), quantities)
            if len(numbers) == 2 and not roles.keys() & {"figure", "interval"}:
                roles["interval"] = "interval"
                heading = f"{heading} interval"
            figure = figure_of(roles, model, simulated=False, usual_method=BAYES)
            draws = DRAWS * WORTH if is_sampler(roles.get("method", "")) else math.inf
            ends = each_end(figure, numbers)
        beside = {each.measure: number for _, each, number in ends}
        for end, each, number in ends:
            answer = real.answer(each, number, draws, beside, limit)
            answer = replace(answer, broken=broken_bound(each, number, beside))
            cells.append(judged(("", "", heading + end), number, answer, limit))
    return cells
