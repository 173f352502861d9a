"""Independent blocks: groups or causes that share nothing, each as a model of its own.

Their likelihood and their priors are products, so their posteriors are independent, and the whole's is the product of
theirs. A block goes by the family's own names for its parameters. So it is a model like any other, and all the blocks
share whatever is compiled for one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.bound import BoundModel, bind_to
from lifebayes.models.data.batch import Batch
from lifebayes.models.priors.on_quantile import QuantilePrior
from lifebayes.models.statement import E_BAYES, EMPIRICAL, Statement
from lifebayes.models.structure.design.covariates import NO_COVARIATES
from lifebayes.models.structure.regression.layout import regression_of
from lifebayes.models.structure.regression.regression import Part, log_share_of
from lifebayes.models.structure.stated.conditions import Placed, placed
from lifebayes.models.structure.stated.structure import Structure
from lifebayes.models.structure.unknowns.first_look import units_of


@dataclass(frozen=True, eq=False)
class IndependentBlock:
    parts: tuple[Part, ...]
    """Those of the whole model: one, or all the causes of one group."""
    model: BoundModel
    names: Mapping[str, str]
    """The whole's name for each of its coefficients and unknowns, and for whatever else has a prior."""

    @property
    def _share(self) -> Part:
        return self.parts[0] if len(self.parts) == 1 else replace(self.parts[0], cause=None)

    @property
    def label(self) -> str:
        """Such as "lot=a"."""
        return self._share.label[1:-1]

    def units(self, batch: Batch) -> Batch:
        """Those of its group. A failure from a cause that is not its own only censors."""
        return units_of(batch, self._share).compacted()

    def rows(self, batch: Batch) -> Array:
        """For a batch of one: the place in it of each row of `units`."""
        return np.flatnonzero(units_of(batch, self._share).count[0])


def blocks_of(model: BoundModel, batch: Batch) -> list[IndependentBlock]:
    """None unless the posterior of these data is a product."""
    regression = model.regression
    if not regression.shares_nothing or model.hyper == EMPIRICAL or model.unknowns.ratios:
        return []
    shares: list[tuple[Part, ...]] = [(part,) for part in regression.parts]
    if regression.causes and not (_causes_act_apart(model, batch) and _priors_keep_apart(model, shares)):
        shares = [regression.within([group.number]).parts for group in regression.groups]
    if len(shares) < 2 or not all(_unknowns_of(model, parts) for parts in shares):
        return []
    return [_block(model, parts) for parts in shares]


def _causes_act_apart(model: BoundModel, batch: Batch) -> bool:
    """They do if each failure's age and cause are known, and no unit is in the data only because it failed."""
    is_blamed = np.any([batch.columns[key] for key in model.family.causes], axis=0)
    is_vague = np.isfinite(batch.upper) & (batch.count > 0) & ~(is_blamed & (batch.lower == batch.upper))
    return not (is_vague.any() or batch.is_truncated)


def _priors_keep_apart(model: BoundModel, shares: Sequence[tuple[Part, ...]]) -> bool:
    """A prior on a quantile of several causes joins them."""
    owner = {name: parts for parts in shares for name in _unknowns_of(model, parts)}
    return all(owner.get(need, owner[name]) is owner[name] for name, x in model.priors.items() for need in x.needs)


def _unknowns_of(model: BoundModel, parts: tuple[Part, ...]) -> list[str]:
    printed = (p.name for p in model.regression.of_parts(parts).parameters if p.name not in model.fixed)
    return [model.unknowns.prior_of(name).parameter.name for name in printed]


def _structure_of(model: BoundModel, parts: tuple[Part, ...]) -> Structure:
    """The formulas that serve those parts, and their causes if they have several."""
    has_causes = len(parts) > 1
    formulas = []
    for predictor in model.regression.of_parts(parts).predictors:
        assert predictor.parameter
        part = next(part for part in parts if predictor.parameter.name in part.copies)
        target = predictor.name.partition("[")[0] + (replace(part, group=None).label if has_causes else "")
        formulas.append(replace(model.structure.formulas[predictor.formula], target=target))
    profile = model.structure.profile if formulas else None
    if not has_causes:
        return Structure(tuple(formulas), profile=profile)
    families = tuple((str(part.cause.parts[0][1]), part.family) for part in parts if part.cause)
    return Structure(tuple(formulas), causes=model.structure.causes, profile=profile, families=families)


def _block(whole: BoundModel, parts: tuple[Part, ...]) -> IndependentBlock:
    structure = _structure_of(whole, parts)
    covariates = whole.covariates.among(parts[0].group, structure) if structure else NO_COVARIATES
    regression = regression_of(parts[0].family, covariates)
    pairs = zip(regression.parameters, whole.regression.of_parts(parts).parameters, strict=True)
    names = {own.name: other.name for own, other in pairs}
    moving = zip(regression.moving_onsets, whole.regression.of_parts(parts).moving_onsets, strict=True)
    names |= {log_share_of(own): log_share_of(other) for own, other in moving}
    unknowns = _unknowns_of(whole, parts)
    for prior in (whole.priors[name] for name in unknowns):
        if isinstance(prior, QuantilePrior):
            place = Placed.read(prior.subject({}))
            kept = {name: x for name, x in (place.at or {}).items() if name in (*structure.columns, structure.causes)}
            names[placed(place.what, kept)] = str(place)
    statement = Statement(
        parts[0].family,
        priors={own: whole.stated[other] for own, other in names.items() if other in whole.stated},
        fixed={own: whole.fixed[other] for own, other in names.items() if other in whole.fixed},
        structure=structure,
        process=whole.process,
        default_rules=replace(whole.statement.default_rules, among_others=True),
    )
    model = bind_to(statement, covariates, regression)
    if model.hyper and whole.hyper == E_BAYES:
        model = model.restated(hyper=E_BAYES)
    return IndependentBlock(parts, model, names | dict(zip(model.priors, unknowns, strict=True)))
