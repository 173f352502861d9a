"""From a stated structure and the data's levels to a regression: which parts there are, and which predictors."""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from lifebayes.models.errors import InputError, look_up, quoted, unknown
from lifebayes.models.families.family import Family, Parameter, TimeScale
from lifebayes.models.structure.design.coding import DesignColumn, Group, design_columns, levels_of
from lifebayes.models.structure.design.covariates import Covariates
from lifebayes.models.structure.regression.effects import Effect
from lifebayes.models.structure.regression.names import bare
from lifebayes.models.structure.regression.predictors import HAZARD, LIFE, Predictor
from lifebayes.models.structure.regression.ratios import stretches_life
from lifebayes.models.structure.regression.regression import Part, Regression
from lifebayes.models.structure.stated.structure import Structure
from lifebayes.models.structure.stated.terms import ModelFormula

MOST_JOINED = 30
"""Groups or causes that are fitted together. Only a sampler takes so many unknowns, and nothing checks it."""
_MOST_PARTS = 1000  # that are fitted apart; a summary of them all takes about a minute
MOST_EFFECTS = 8
_SCALE = "scale"
_SPREAD = "sigma"


def too_many_joined(structure: Structure) -> InputError:
    return InputError(
        f"There are more than {MOST_JOINED} groups or causes, and they cannot be fitted apart: they have something in "
        "common, or one has nothing to estimate. Share nothing between them; or for many groups, write "
        f"(1|{structure.by or 'lot'})."
    )


def _families(family: Family, covariates: Covariates) -> dict[DesignColumn | None, Family]:
    """For each cause."""
    name = covariates.structure.causes
    own = dict(covariates.structure.families)
    if not name:
        return {None: family}
    seen = levels_of(covariates.table[name][covariates.present], covariates.declared.get(name, ()))
    if lacking := [cause for cause in seen if own and cause not in own]:
        raise InputError(f"The cause {quoted(lacking[0])} has no family. Give one for each of {', '.join(seen)}.")
    if len(causes := list(own) or seen) < 2:
        raise InputError(
            f"The column {quoted(name)} has fewer than two causes, so nothing competes. Leave --causes out; or to "
            "allow for one that has not been seen, name it, as in "
            f"--family '{(*seen, 'first')[0]}=weibull,other=exponential'."
        )
    return {DesignColumn.indicator(name, cause): own.get(cause, family) for cause in causes}


def _parts(family: Family, covariates: Covariates, extended: Callable[[Family], Family]) -> list[Part]:
    structure = covariates.structure
    families = {cause: extended(each) for cause, each in _families(family, covariates).items()}
    by = structure.by
    groups = []
    if by:
        column = covariates.group_column
        groups = [Group(column, number) for number in range(len(column.levels))]
    if len(groups or [None]) * len(families) > _MOST_PARTS:
        raise InputError(
            f"There are more than {_MOST_PARTS:,} groups or causes. For so many groups, write (1|{by or 'lot'})."
        )
    names = {name: name for each in families.values() for name in each.names}
    for scale in filter(None, map(_scale_of, families.values())):
        names.setdefault(_SCALE, scale.name)
    spread = [name for name in names.values() if name == _SPREAD]
    names |= {"shape": spread[0]} if spread and "shape" not in names else {}
    shared = {look_up(f"parameter of {family.name} to share", name, names) for name in structure.share}
    if structure.causes:  # a repair is made to the whole unit
        shared |= {p.name for each in families.values() for p in each.parameters if p.of_repairs}
    parts = []
    for group, (cause, each) in itertools.product(groups or [None], families.items()):  # type: ignore[list-item]
        label = Part(each, group, cause, ()).label
        copies = tuple(name if name in shared else name + label for name in each.names)
        if cause and each.discrete:
            raise InputError(f"A cause needs continuous lifetimes, unlike {each.name}. Choose another family.")
        parts.append(Part(each, group, cause, copies))
    if len(parts) > 1 and len({part.copies for part in parts}) == 1:
        raise InputError("Every parameter is shared, so the groups or causes cannot differ. Share fewer.")
    return parts


def _scale_of(family: Family) -> Parameter | None:
    """The parameter that is a fixed power of a scale of time, or its logarithm."""
    scale = family.time_scale
    return scale if scale and isinstance(scale.default, TimeScale) and not scale.default.times else None


def _targets(formula: ModelFormula, parts: Sequence[Part]) -> list[Predictor]:
    """A bare predictor for each copy of the parameter that the formula is for."""
    target = bare(formula.target)
    found = {}
    valid = []
    for part in parts:
        for own, copy in zip(part.family.parameters, part.parameters, strict=True):
            power = own.default.power if own == _scale_of(part.family) else 0.0  # type: ignore[union-attr]
            spellings = [(own.name, 1.0, 1 / power if power else 0.0)]
            spellings += [(_SCALE, power, 1.0)] if power and _SCALE not in part.family.names else []
            for stem, factor, moves_life in spellings:
                valid.append(stem)
                if target in (stem, bare(name := stem + copy.name.removeprefix(own.name))):
                    if own.name == part.family.onset and (formula.randoms or (own.lower, own.upper) != (0, math.inf)):
                        raise InputError(
                            f"The least lifetime, {own.name}, can have a formula only if it may be any positive "
                            "number, and then no random effect. Choose another parameter."
                        )
                    found[name] = Predictor(name, copy, factor, (), (), (), moves_life)
    if found:
        return list(found.values())
    if target.lower() not in (LIFE, HAZARD):
        raise unknown("left side of a formula", formula.target, dict.fromkeys([*valid, LIFE, HAZARD]))
    is_life = target.lower() == LIFE
    if any(part.family.discrete for part in parts):
        raise InputError(f"'{target} ~' is for continuous lifetimes. Give one of the parameters a formula.")
    if is_life and any(part.family.onset or part.family.support < math.inf for part in parts):
        raise InputError("'life ~' would move the ends of this family's lifetimes. Give a parameter a formula.")
    return [Predictor(target.lower(), None, 1.0, (), (), (), float(is_life))]


def _predictors(formula: ModelFormula, parts: Sequence[Part], covariates: Covariates) -> list[Predictor]:
    columns = tuple(design_columns(formula.terms, covariates.tested, covariates.declared))
    found = []
    stresses: set[str] = set(covariates.profile.names if covariates.profile else ())
    if mixed := [each for each in columns if stresses & set(each.needs) and not set(each.needs) <= stresses]:
        raise InputError(f"The term {mixed[0].name} joins a stress of the profile to a column of the data. Use --by.")
    for target in _targets(formula, parts):
        direction = -1.0 if target.name == HAZARD else target.moves_life
        if (formula.life_offsets and not direction) or (stresses & set(formula.columns) and not target.moves_life):
            raise InputError(
                f"A profile, or eyring, acts on life or a scale, and not on {target.name}. Write 'life ~'."
            )
        offsets = [(each, 1.0) for each in formula.offsets] + [(each, 1 / direction) for each in formula.life_offsets]
        fixed = tuple((DesignColumn(((factor, None),)), weight) for factor, weight in offsets)
        found.append(replace(target, columns=columns, offsets=fixed))
    for each in (each for each in formula.randoms if each.is_gamma and found[0].name != HAZARD):
        raise InputError(f"A gamma frailty multiplies the hazard. Write 'hazard ~ gamma(1|{':'.join(each.grouping)})'.")
    if formula.randoms and len(found) > 1 and covariates.structure.causes:
        raise InputError(f"A random effect belongs to one parameter, and {formula.target} has several. Use 'life ~'.")
    return found


def _with_effects(predictors: Sequence[Predictor], covariates: Covariates) -> tuple[Predictor, ...]:
    """Those in one bracket are correlated, and so are those that different formulas give the same groups."""
    found: list[list[Effect]] = [[] for _ in covariates.structure.formulas]
    blocks: dict[tuple[tuple[str, ...], int], list[tuple[str, Effect]]] = {}
    places = itertools.count()
    is_plain = len({each.grouping for formula in covariates.structure.formulas for each in formula.randoms}) == 1
    for formula, own in zip(covariates.structure.formulas, found, strict=True):
        for k, bracket in enumerate(formula.randoms):
            group = ":".join(bracket.grouping)
            block = blocks.setdefault(
                (bracket.grouping, sum(x.grouping == bracket.grouping for x in formula.randoms[:k])), []
            )
            slopes = design_columns(bracket.slopes, covariates.tested, covariates.declared)
            for column in [*[None] * bracket.has_intercept, *slopes]:
                label = bare(formula.target) + (f"[{column.name}]" if column else "")
                row = tuple(f"corr({other},{label}{'' if is_plain else f'|{group}'})" for other, _ in block)
                above = block[-1][1].correlations if block else ()
                spread = f"[{'variance' if bracket.is_gamma else 'sd'}({f'{column.name}|' if column else ''}{group})]"
                if any(spread == earlier.spread for earlier in own):
                    raise InputError(f"The formula {quoted(formula.text)} has one random effect twice. Keep one.")
                partners = tuple(each.place for _, each in block)
                own.append(
                    Effect(bracket.grouping, column, spread, bracket.is_gamma, next(places), partners, (*above, row))
                )
                block.append((label, own[-1]))
    if (count := next(places)) > 1 and any(effect.is_gamma for own in found for effect in own):
        raise InputError("A gamma frailty cannot be joined with other random effects. Write (1|...) for each.")
    if count > MOST_EFFECTS:
        raise InputError(f"A model takes up to {MOST_EFFECTS} random effects, and this has {count}. Keep fewer.")
    return tuple(
        replace(each, effects=tuple(replace(x, spread=each.name + x.spread) for x in found[each.formula]))
        for each in predictors
    )


def _refuse_double_counting(regression: Regression) -> None:
    """Two formulas that each stretch life by the same term are collinear."""
    for first, second in itertools.combinations(regression.predictors, 2):
        if first.parameter and second.parameter:
            continue
        both = [column for column in first.columns if column in second.columns]
        if both and all(stretches_life(regression, each) for each in (first, second)):
            raise InputError(
                f"The formulas for {first.name} and {second.name} both stretch life by {both[0].name}, so the two "
                "are collinear. Leave it out of one."
            )


@functools.lru_cache(maxsize=256)
def _with_no_terms(family: Family) -> Regression:
    return Regression((Part(family, None, None, family.names),), ())


def regression_of(
    family: Family, covariates: Covariates, extended: Callable[[Family], Family] = lambda family: family
) -> Regression:
    """`extended` adds any parameters of the process to a stated family."""
    if not covariates.structure:
        return _with_no_terms(extended(family))
    structure = covariates.structure
    parts = _parts(family, covariates, extended)
    predictors: dict[str, Predictor] = {}
    for place, formula in enumerate(structure.formulas):
        for each in _predictors(formula, parts, covariates):
            if (each.parameter or each).name in predictors:
                raise InputError(f"{each.name} has two formulas. Join their terms with +.")
            predictors[(each.parameter or each).name] = replace(each, formula=place)
    regression = Regression(
        tuple(parts), _with_effects(list(predictors.values()), covariates), covariates.profile, covariates.changes
    ).shared()
    if len(parts) > MOST_JOINED and not (regression.shares_nothing and len(regression.causes) <= MOST_JOINED):
        raise too_many_joined(structure)
    _refuse_double_counting(regression)
    return regression
