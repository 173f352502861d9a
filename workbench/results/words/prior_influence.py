"""How much the priors matter, and which of them does."""

from collections.abc import Collection, Mapping
from typing import Any, cast

import numpy as np

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.intervals import equal_tails
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.widened_priors import Reweighting, Widened
from lifebayes.inference.posterior import Engine
from lifebayes.inference.settings import Settings
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.blocks import IndependentBlock
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.structure.regression.centring import centre_of
from lifebayes.rows import finite

# Shifts, as shares of the interval's width: up to the first the priors matter little, and beyond the second much.
_CONFLICT = 0.15  # a prior conflicts with the data if widening it moves both ends this far the same way
_LITTLE = 0.1
_MUCH = 0.3
_VERDICTS = ("little", "somewhat", "much")
_ROUGH = Settings(tolerance=1e-3, interval_tolerance=1e-3)


def roughly(analysis: Analysis) -> Analysis:
    """The same posterior to a few digits, by a method that finds many intervals quickly."""
    other = analysis.roughly(_ROUGH)
    other.prefer_speed()
    return other


def _comparable(analysis: LifeAnalysis, shown: Mapping[str, Quantity], level: float) -> dict[str, Quantity]:
    """Those whose intervals have two ends that the data bear on. An intercept or a baseline gives way to the value at
    the centre of the terms, which does not depend on their origin."""
    model = analysis.problem.model
    centres = {label: x for label, x in zip(model.free, model.priors, strict=True) if x.endswith(centre_of(""))}
    asked = {
        centres.get(label, label): model.quantity(centres[label]) if label in centres else quantity
        for label, quantity in shown.items()
    }

    def is_comparable(quantity: Quantity) -> bool:
        if quantity.groups or analysis.prior_only.sets(quantity):
            return False
        return not quantity.finite_beyond or bool(analysis.chance_infinite(quantity)[0] < equal_tails(level))

    return {label: quantity for label, quantity in asked.items() if is_comparable(quantity)}


@quietly
def prior_influence(analysis: Analysis, shown: Mapping[str, Quantity], level: float) -> dict[str, Any] | None:
    """How the intervals move under priors twice as wide, as JSON can hold it. None where that cannot be asked."""
    if not (isinstance(analysis, LifeAnalysis) and analysis.quick) or analysis.problem.model.hyper:
        return None
    if analysis.apart:
        return _by_block(analysis, shown, level)
    problem = analysis.problem
    if not analysis.posterior.finiteness.status.defined[0]:
        return None
    model = problem.model
    shown = _comparable(analysis, shown, level)
    if not shown:
        return None
    subjects = model.placed({label: label for label in model.stated if label not in shown})
    quantities = dict(shown) | {label: model.quantity(stated, label) for label, stated in subjects.items()}

    def ends(engine: Engine) -> Array:
        return np.array([[end.value[0] for end in pair] for pair in engine.intervals(list(quantities.values()), level)])

    def moves(after: Array) -> Array:
        """(quantity, end), as shares of the interval's width, in logs for a positive quantity."""
        old, new = (
            np.array([q.result(x) for q, x in zip(quantities.values(), each, strict=True)]) for each in (before, after)
        )
        return np.where(np.isnan(old) & np.isnan(new), 0.0, (new - old) / np.diff(old, axis=1))

    def shifts(after: Array) -> Array:
        return np.nan_to_num(np.abs(moves(after)).max(axis=1), nan=np.inf, posinf=np.inf)[: len(shown)]

    # Under wider priors a composite's ridges are so long that a rule in three dimensions would take a minute.
    sampled = analysis.methods[analysis.best].gives_way
    is_sprawling = model.family.geometry.hidden_parts and len(problem.space) > 2
    samples = []

    def keep(engine: Engine, source: Widened) -> None:
        if (sampled or is_sprawling) and engine.status.ok[0]:
            samples.append(Reweighting(next(engine.weighted_draws()), source, list(quantities.values())))

    def widened(names: Collection[str]) -> Array:
        """By reweighting an earlier sample, if any will do."""
        target = Widened(problem, names)
        for sample in reversed(samples):
            if (found := sample.intervals(target, equal_tails(level))) is not None:
                return found
        wider = Analysis(cast(Problem, target), _ROUGH, analysis.methods)
        sampler = next(name for name, method in analysis.methods.items() if method.gives_way)
        keep(engine := wider.engine(sampler if sampled or is_sprawling else wider.best), target)
        return ends(engine)

    if sampled:
        keep(analysis.engine(analysis.best), Widened(problem, ()))
    before = ends(analysis.engine(analysis.best))
    after = widened(model.priors)
    worst = shifts(after).max()
    responsible: list[str] = []
    if worst > _LITTLE:
        alone = {name: shifts(widened([name])).max() if len(model.free) > 1 else worst for name in model.priors}
        given = {name: x[0] for name, x in problem.settings.items()}
        chief = sorted(
            (name for name in alone if alone[name] >= min(max(alone.values()) / 2, _MUCH)), key=alone.__getitem__
        )
        responsible = [model.priors[name].subject(given) for name in reversed(chief)]
    return {
        "verdict": _VERDICTS[int(worst > _LITTLE) + int(worst > _MUCH)],
        "responsible": responsible,
        "conflicts": {
            label: "higher" if move[0] > 0 else "lower"
            for label, move in zip(quantities, moves(after), strict=True)
            if label in model.stated and (move.min() > _CONFLICT or move.max() < -_CONFLICT)
        },
        "widened": [
            {"quantity": label, "lower": finite(low), "upper": finite(high), "shift": finite(shift)}
            for label, (low, high), shift in zip(shown, after, shifts(after), strict=False)
        ],
    }


def _by_block(analysis: LifeAnalysis, shown: Mapping[str, Quantity], level: float) -> dict[str, Any] | None:
    """A block's priors move only its own quantities. The verdict is the worst block's."""
    asked: dict[Analysis, dict[str, Quantity]] = {}
    for label, quantity in shown.items():
        server, served = analysis.serving(quantity)
        asked.setdefault(server, {})[label] = served
    found = []
    for block, own in analysis.apart:
        own_names = {whole: name for name, whole in block.names.items()}
        quantities = {own_names.get(label, label): x for label, x in asked.get(own, {}).items()}
        if influence := quantities and prior_influence(own, quantities, level):
            found.append(_renamed(influence, block))
    if not found:
        return None
    verdict = max((each["verdict"] for each in found), key=_VERDICTS.index)
    return {
        "verdict": verdict,
        "responsible": [name for each in found if each["verdict"] == verdict for name in each["responsible"]],
        "conflicts": {name: way for each in found for name, way in each["conflicts"].items()},
        "widened": [row for each in found for row in each["widened"]],
    }


def _renamed(influence: Mapping[str, Any], block: IndependentBlock) -> dict[str, Any]:
    """With the whole model's names."""

    def subject(name: str) -> str:
        """A default prior may be on a quantile, which is then named after the block as a parameter is."""
        stem, space, rest = name.partition(" (")
        return block.names.get(name, f"{stem}[{block.label}]{space}{rest}")

    return {
        "verdict": influence["verdict"],
        "responsible": list(map(subject, influence["responsible"])),
        "conflicts": {block.names.get(name, name): way for name, way in influence["conflicts"].items()},
        "widened": [
            row | {"quantity": block.names.get(row["quantity"], row["quantity"])} for row in influence["widened"]
        ],
    }
