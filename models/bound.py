"""A stated model with the columns of some data: its unknowns, their priors and its quantities.

A plain model is a regression with no terms. Its columns are none whatever the data, so it can be bound without any.
"""

import functools
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array, Numeric, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.effects.effects import Effects
from lifebayes.models.effects.gamma import GammaEffects
from lifebayes.models.effects.normal import NormalEffects
from lifebayes.models.effects.vector import VectorEffects
from lifebayes.models.errors import InputError, as_float, in_words, quoted
from lifebayes.models.families.composites import title_of
from lifebayes.models.families.family import Family
from lifebayes.models.pickling import Portable
from lifebayes.models.priors.dependent import DependentPrior
from lifebayes.models.priors.labelling import Labelling, labelling_of
from lifebayes.models.priors.on_quantile import names_a_quantile
from lifebayes.models.priors.prior import NamedPrior, Prior
from lifebayes.models.priors.statements import is_jeffreys
from lifebayes.models.processes.process import Process
from lifebayes.models.quantities.quantity import Quantity, parameter_quantity
from lifebayes.models.statement import (
    E_BAYES,
    EMPIRICAL,
    HIERARCHICAL,
    Statement,
    as_mapping,
    checked_values,
    treatment_named,
)
from lifebayes.models.structure.answers.conditioning import Conditioning, Unconditional
from lifebayes.models.structure.answers.quantile_priors import priors_on_quantiles
from lifebayes.models.structure.answers.ratio_priors import names_a_ratio, priors_on_ratios
from lifebayes.models.structure.design.covariates import NO_COVARIATES, Covariates
from lifebayes.models.structure.regression.centring import centred
from lifebayes.models.structure.regression.layout import regression_of
from lifebayes.models.structure.regression.names import by_coefficient
from lifebayes.models.structure.regression.regression import Onset, Regression
from lifebayes.models.structure.stated.conditions import parse_conditions
from lifebayes.models.structure.stated.structure import Structure
from lifebayes.models.structure.unknowns.first_look import defaults_by_part
from lifebayes.models.structure.unknowns.like_parts import labelling_by_part
from lifebayes.models.structure.unknowns.unknowns import Unknowns
from lifebayes.models.syntax.user_functions import Stated


def bind(statement: Statement, data: LifeData | None = None) -> "BoundModel":
    statement = statement.settled(data)
    if not statement.structure:
        return bind_to(statement, NO_COVARIATES)
    if data is None:
        raise InputError("This model's coefficients depend on the data's columns. Give the data.")
    return bind_to(statement, Covariates(statement.structure, data))


def bind_to(statement: Statement, covariates: Covariates, regression: Regression | None = None) -> "BoundModel":
    """The `regression` may be given, if it is known already."""
    if regression is None:
        regression = regression_of(statement.family, covariates, statement.process.extended)
        regression = centred(regression, covariates, statement.fixed)
    if regression.has_exposure and not statement.process.keeps_its_age:
        raise InputError(
            f"Cumulative exposure and {statement.process.in_words} each change a unit's age, and cannot be joined. "
            "Use --repair minimal; or with an id, write 'hazard ~' in place of 'life ~'."
        )
    kind = Unconditional if regression.is_plain else Conditioning
    conditioning = kind(regression, covariates, statement.process.life)
    fixed = checked_values("fixed", by_coefficient(regression, "fixed", statement.fixed))
    if isinstance(given := statement.priors, str):
        given = dict.fromkeys((name for name in regression.family.names if name not in fixed), given)
    on_quantiles = {key: prior for key, prior in given.items() if names_a_quantile(key)}
    on_parameters = {key: prior for key, prior in given.items() if key not in on_quantiles and not names_a_ratio(key)}
    stated = {p.name: prior for p, prior in by_coefficient(regression, "priors", on_parameters).items()}
    ratios = priors_on_ratios({key: prior for key, prior in given.items() if names_a_ratio(key)}, conditioning)
    if both := [slope for slope in ratios if slope in stated or slope in fixed]:
        raise InputError(f"The prior on '{ratios[both[0]].subject}' sets {both[0]}, which is also given. Drop one.")
    if both := [name for name in stated if name in fixed]:
        raise InputError(f"'{both[0]}' is both fixed and given a prior. Drop one of the two.")
    if all(parameter.name in fixed for parameter in regression.parameters):
        raise InputError("Every parameter is fixed, so there is nothing to estimate. Leave at least one free.")
    unknowns = Unknowns(regression, covariates, stated | ratios, fixed)
    replaced, subjects = priors_on_quantiles(on_quantiles, unknowns, conditioning)
    subjects |= {ratio.subject: ratio.statement for ratio in ratios.values()}
    priors = unknowns.priors | replaced
    model = BoundModel(statement, conditioning, unknowns, stated | subjects, fixed, priors, priors)
    _check_hyperpriors(model)
    if any(isinstance(prior, DependentPrior) for prior in priors.values()):
        model.in_order(priors.values())
    return model


def _check_hyperpriors(model: "BoundModel") -> None:
    treatment = model.statement.hyper
    mixed = [prior for prior in model.priors.values() if prior.hyperpriors]
    if treatment == E_BAYES and not mixed:
        raise InputError("E-Bayes needs a hyperprior: a prior such as gamma(uniform(0, 1), uniform(0, 3)).")
    if treatment == EMPIRICAL and not mixed:
        raise InputError(
            "Empirical Bayes needs a range to search for a hyperparameter, as in gamma(2, uniform(0, 50))."
        )
    if treatment != E_BAYES and not all(prior.proper for prior in mixed):
        raise InputError(f"An improper prior cannot be {treatment}. Give it a finite bound, or use e-bayes.")
    if treatment == EMPIRICAL and not all(prior.smooth for prior in mixed):
        raise InputError("Empirical Bayes cannot estimate a bound of a prior. Give the bound as a number.")


@dataclass(frozen=True, eq=False, repr=False)
class BoundModel(Portable):
    statement: Statement
    conditioning: Conditioning
    unknowns: Unknowns
    stated: Mapping[str, Any]
    """What was said of each coefficient or quantile that has no default prior, by its printed name."""
    fixed: Mapping[str, float]
    priors: Mapping[str, Prior]
    """By unknown."""
    usual_priors: Mapping[str, Prior]
    """The same, before any data have changed the form of a default."""

    @property
    def structure(self) -> Structure:
        return self.statement.structure

    @property
    def process(self) -> Process:
        return self.statement.process

    @property
    def regression(self) -> Regression:
        return self.unknowns.regression

    @property
    def covariates(self) -> Covariates:
        return self.unknowns.covariates

    @property
    def family(self) -> Family:
        """That of the data's rows: the one that was named, inside all the model's structure."""
        return self.regression.family

    @property
    def free(self) -> tuple[str, ...]:
        """The parameters that are estimated, as they are printed."""
        return self.unknowns.free

    @functools.cached_property
    def effects(self) -> Effects:
        if not self.regression.effects:
            return Effects()
        first, *others = [effect for each in self.regression.predictors for effect in each.effects]
        if others or first.column or self.process.reads_wear:
            return VectorEffects(self.regression, self.covariates, self.process)
        kind = GammaEffects if first.is_gamma else NormalEffects
        return kind(self.regression, self.covariates.groups_of(first.grouping)[0], self.process)

    @functools.cached_property
    def hyperpriors(self) -> dict[str, NamedPrior]:
        return {name: each for prior in self.priors.values() for name, each in prior.hyperpriors.items()}

    @property
    def hyper(self) -> str | None:
        """How hyperpriors are treated. None if there are none."""
        return self.statement.hyper if self.hyperpriors else None

    @functools.cached_property
    def defaults(self) -> list[str]:
        """The unknowns whose priors the user did not state."""
        return [name for name, prior in self.priors.items() if prior.subject({}) not in self.stated]

    @functools.cached_property
    def labelling(self) -> Labelling | None:
        """What keeps like parts of the family apart."""
        if not any(family.geometry.swaps for family in self.unknowns.families):
            return None
        if self.structure:
            return labelling_by_part(self.unknowns)
        return labelling_of(self.family, tuple(self.priors.values()), tuple(self.fixed.items()))

    @functools.cached_property
    def thresholds(self) -> dict[str, Onset]:
        """The least lifetimes that are unknowns. The data cut their posterior off."""
        return {str(onset.at): onset for onset in self.regression.onsets if onset.at in self.priors}

    @property
    def is_direct(self) -> bool:
        """Whether each unknown is itself a parameter of the family, so that the family's shortcuts apply to it."""
        return not self.unknowns.definitions

    def parameters(self, unknowns: Values) -> dict[str, Numeric]:
        """The family's parameters, beside the unknowns from which they follow. For numbers, arrays or tensors.

        Engines see only the unknowns, which are what `priors` covers; the likelihood and quantities see only this.
        """
        known = {**{name: np.float64(value) for name, value in self.fixed.items()}, **unknowns}
        return known | self.unknowns.definitions(known)

    def in_order(self, priors: Iterable[Prior]) -> list[Prior]:
        """The same, but each after those of the unknowns on which it depends."""
        waiting = {prior.parameter.name: prior for prior in priors}
        ordered = []
        while waiting:
            is_ready = (x for name, x in waiting.items() if waiting.keys().isdisjoint({*self._behind(x)} - {name}))
            if (ready := next(is_ready, None)) is None:
                subjects = in_words([prior.subject({}) for prior in waiting.values()])
                raise InputError(f"The priors of {subjects} depend on one another in a circle. Give one plain numbers.")
            ordered.append(waiting.pop(ready.parameter.name))
        return ordered

    def _behind(self, prior: Prior) -> list[str]:
        return self.unknowns.definitions.behind(prior.needs)

    def coded(self, data: LifeData) -> LifeData:
        """The data to which it was bound, with the columns of its design matrix."""
        columns = self.conditioning.coded()
        return data.changed(**columns) if columns else data

    def with_defaults_for(self, batch: Batch) -> tuple["BoundModel", dict[str, Array]]:
        """With its default priors in the form that these data call for; and the numbers that those read."""
        if not self.defaults or self.process.reads_wear:
            return self, {}
        rough = self.process.first_look(batch)
        rules = self.process.default_rules(self.statement.default_rules)
        changed, numbers = defaults_by_part(self.unknowns, self.usual_priors, self.defaults, rough, rules)
        if changed or self.priors is not self.usual_priors:
            return replace(self, priors={**self.usual_priors, **changed}), numbers
        return self, numbers

    def bounds_in(self, batch: Batch) -> dict[str, Array]:
        """The numbers by which these data bound any threshold that has a formula."""
        return {name: x for bound in self.unknowns.bounds for name, x in bound.numbers_in(batch).items()}

    def given(self, data: LifeData | None) -> tuple["BoundModel", dict[str, float]]:
        """The same for one data set, or none. The numbers include the fixed values."""
        if data is None:
            return self, dict(self.fixed)
        batch = Batch.of(data)
        model, numbers = self.with_defaults_for(batch)
        return model, dict(self.fixed) | {name: float(x[0]) for name, x in (numbers | self.bounds_in(batch)).items()}

    def restated(self, **changes: Any) -> "BoundModel":
        """With other priors, fixed values or rules in its statement, and the same coefficients."""
        return bind_to(replace(self.statement, **changes), self.covariates, self.regression)

    def with_priors(self, priors: Mapping[str, Any], hyper: str = HIERARCHICAL) -> "BoundModel":
        """The same model, but for these priors and this treatment of hyperpriors."""
        return self.restated(priors={**self.stated, **priors}, fixed=self.fixed, hyper=treatment_named(hyper))

    def for_likelihood(self, fixed: Mapping[str, float] | None = None) -> "BoundModel":
        """With the same unknowns, less any that are `fixed` now, and with priors that ask nothing of the others."""
        fixed = {**self.fixed, **(fixed or {})}
        shaping = [] if self.is_direct and not self.structure else self.free  # those priors choose the unknowns
        subjects = {slope: ratio.subject for slope, ratio in self.unknowns.ratios.items()}
        kept = [name for name in shaping if subjects.get(name, name) in self.stated and name not in fixed]
        priors = {subject: self.stated[subject] for subject in (subjects.get(name, name) for name in kept)}
        has_hyperpriors = any(self.unknowns.prior_of(name).hyperpriors for name in kept)
        return self.restated(
            priors=priors, fixed=fixed, hyper=self.statement.hyper if has_hyperpriors else HIERARCHICAL
        )

    def with_family(self, family: Family) -> "BoundModel | None":
        """Another family under the same structure, with default priors. None if the structure does not suit it."""
        if self.structure.families:
            return None
        try:
            return bind_to(Statement(family, structure=self.structure, process=self.process), self.covariates)
        except InputError:
            return None

    def conditional_on(self, groups: tuple[int, ...]) -> "BoundModel":
        """With the random effects of these groups as further unknowns."""
        return bind_to(self.statement, self.covariates, self.regression.conditional_on(groups))

    def within(self, groups: Collection[int]) -> "BoundModel":
        """The model of only those groups of `by`, which must share nothing with the others."""
        regression = self.regression.within(groups)
        names = {p.name for p in regression.parameters}
        names |= {
            self.priors[self.unknowns.prior_of(name).parameter.name].subject({}) for name in names - {*self.fixed}
        }
        priors = {name: x for name, x in self.stated.items() if name in names}
        fixed = {name: x for name, x in self.fixed.items() if name in names}
        return bind_to(replace(self.statement, priors=priors, fixed=fixed), self.covariates, regression)

    def quantity(self, stated: Stated, label: str | None = None) -> Quantity:
        if stated in self.priors and not names_a_ratio(stated):
            unknown = self.priors[str(stated)].parameter
            return parameter_quantity(unknown.name, unknown.lower, unknown.upper)
        return self.conditioning.quantity(stated, label)

    def placed(self, asked: Mapping[str, Stated], at: object = None, versus: object = None) -> dict[str, Stated]:
        """Quantities by label, each at every condition that it depends on."""
        return self.conditioning.placed(asked, parse_conditions(at), parse_conditions(versus))

    def values_of(self, what: str, given: Mapping[str, float]) -> dict[str, float]:
        """`given`, checked to be valid values of free parameters. `what` names it in messages."""
        values = checked_values(what, by_coefficient(self.regression, what, as_mapping(what, given)))
        if fixed := [name for name in values if name in self.fixed]:
            raise InputError(f"'{fixed[0]}' is fixed, so it has no place in '{what}'. Drop one of the two.")
        return values

    def complete(self, what: str, given: Mapping[str, float]) -> dict[str, float]:
        """A value for every free parameter. `given` may repeat the fixed ones."""
        named = {p.name: value for p, value in by_coefficient(self.regression, what, as_mapping(what, given)).items()}
        values = self.values_of(what, {name: value for name, value in named.items() if self.fixed.get(name) != value})
        if missing := [name for name in self.free if name not in values]:
            raise InputError(f"The {what} {quoted(named)} has no '{missing[0]}'. Give it, or put it in 'fixed'.")
        self.check_at({name: np.array([value]) for name, value in values.items()})
        if self.labelling:
            self.labelling.check(what, self.parameters(values))
        return {name: values[name] for name in self.free}

    def check_at(self, values: Mapping[str, Array]) -> None:
        """Refuse values of the free parameters at which a user's family is no distribution."""
        if self.family.check:
            given = self.parameters(values)
            columns = np.broadcast_arrays(*(given[name] for name in self.family.names))
            self.family.check({name: x.reshape(-1, 1) for name, x in zip(self.family.names, columns, strict=True)})

    def as_json(self) -> dict[str, Any] | None:
        """The arguments that make its `Model` again. None if some are Python code."""
        by_subject = {prior.subject({}): prior for prior in self.priors.values()}
        terms = {
            name: "jeffreys" if is_jeffreys(x) else by_subject[name].as_term({}) for name, x in self.stated.items()
        }
        family = self.statement.spelled_family()
        if family is None or None in terms.values():
            return None
        return {
            "family": family,
            "priors": {name: str(term) for name, term in terms.items()},
            "fixed": dict(self.fixed),
            "hyper": self.hyper or HIERARCHICAL,
            **self.statement.keywords(),
        }

    def priors_in_words(self, data: LifeData | None = None) -> list[tuple[str, str]]:
        """What each prior is on, and what it is. The `coded` data give the defaults their numbers."""
        model, numbers = self.given(data)
        found = []
        for prior in model.priors.values():
            text = prior.describe(numbers)
            stated = self.stated.get(prior.subject({}))
            if stated is None:
                text += " (default)"
            elif is_jeffreys(stated):
                text += " (Jeffreys)"
            elif str(stated).strip().lower().startswith("between"):
                text = re.sub(r"\d\.\d{6,}", lambda digits: f"{float(digits[0]):.5f}", text) + f" ({stated.strip()})"
            found.append((prior.subject(numbers), text))
        return found

    def describe(self, priors: Sequence[tuple[str, str]] | None = None) -> dict[str, str]:
        """The `priors_in_words`, by free parameter. By default, those that hold before any data."""
        texts = zip(self.free, priors or self.priors_in_words(), strict=True)
        return {name: text if subject == name else f"from {subject} ~ {text}" for name, (subject, text) in texts}

    def summary(self, priors: Sequence[tuple[str, str]] | None = None) -> str:
        """The whole model in one line, with those `priors_in_words`."""
        remarks = [str(self.labelling or ""), self.hyper or ""]
        return in_one_line(self.family, self.statement, priors or self.priors_in_words(), self.fixed, remarks)

    def __repr__(self) -> str:
        return f"<BoundModel {self.summary()}>"


def in_one_line(
    family: Family,
    statement: Statement,
    priors: Iterable[tuple[str, Any]],
    fixed: Mapping[str, Any],
    remarks: Sequence[str] = (),
) -> str:
    terms = [] if statement.process.reads_wear else [title_of(family.statement or family.name)]
    terms += statement.phrases()
    terms += [f"{name} ~ {prior}" for name, prior in priors]
    terms += [f"{name} = {as_float(value):g}" for name, value in fixed.items()]
    return "; ".join([*terms, *filter(None, remarks)])
