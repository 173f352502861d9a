"""The verdicts on a paper's figures, as a few sentences for a referee's report."""

import math
from collections.abc import Mapping, Sequence

from lifebayes.models.errors import in_words
from lifebayes.results.papers.cells import beside
from lifebayes.validation.refereeing.verdicts import AGREES, DIFFERS, IMPOSSIBLE, UNCHECKED, Cell

_NOTABLE = 0.01  # an approximation's relative error that is worth a sentence


def _gap(value: float, true: float) -> float:
    return abs(value - true) / abs(true) if true and math.isfinite(value - true) else 0.0


def _named(cell: Cell) -> str:
    return f'"{cell.figure}"' + (f" at {cell.setting}" if cell.setting else "")


def _count(part: Sequence[Cell], whole: Sequence[Cell], one: str, many: str) -> str:
    if len(whole) == 1:
        return f"the one figure {one}"
    return f"{len(part):,} of the {len(whole):,} figures {one if len(part) == 1 else many}"


def _example(cells: Sequence[Cell]) -> str:
    cell = max(cells, key=lambda cell: math.isfinite(cell.recomputed) and _gap(float(cell.printed), cell.recomputed))
    found = f", where I find {beside(cell.printed, cell.recomputed)}" if math.isfinite(cell.recomputed) else ""
    lead = ": " if len(cells) == 1 else ". For example, "
    return f"{lead}{_named(cell)} is printed as {cell.printed}{found}. {cell.reason}"


def _about_table(name: str, cells: Sequence[Cell]) -> list[str]:
    verbs = {
        IMPOSSIBLE: ("cannot be right",) * 2,
        DIFFERS: ("is not reproduced", "are not reproduced"),
        UNCHECKED: ("could not be checked",) * 2,
    }
    return [
        f"In {name}, {_count(part, cells, *verb)}{_example(part)}"
        for verdict, verb in verbs.items()
        if (part := [cell for cell in cells if cell.verdict == verdict])
    ]


def conclusion(tables: Mapping[str, Sequence[Cell]], assumptions: Sequence[str]) -> list[str]:
    cells = [cell for each in tables.values() for cell in each]
    sound = [cell for cell in cells if cell.verdict == AGREES]
    lines = [
        "I recomputed the tables from the model, data and settings that the paper states. Allowing for rounding and "
        f"Monte Carlo error, {_count(sound, cells, 'agrees' if sound else 'does not agree', 'agree')}."
    ]
    lines += [line for name, each in tables.items() for line in _about_table(name, each)]
    worst = max(cells, key=lambda cell: _gap(cell.recomputed, cell.correct) * (cell.verdict == AGREES))
    if worst.verdict == AGREES and _gap(worst.recomputed, worst.correct) > _NOTABLE:
        lines.append(
            f"The approximations are not the exact Bayes values, even where they are computed rightly: {_named(worst)} "
            f"is printed as {worst.printed}, and the exact value is {beside(worst.printed, worst.correct)}."
        )
    if assumptions:
        lines.append(" ".join(["Some things had to be assumed.", *assumptions]))
    if wrong := [name for name, each in tables.items() if any(c.verdict in (DIFFERS, IMPOSSIBLE) for c in each)]:
        lines.append(f"I ask the authors to correct {in_words(wrong)}, or to supply the code that gives those figures.")
    return lines
