"""A model: a family, with a prior or a fixed value for each parameter."""

import copy
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lifebayes.models.arrays import Array, Numeric, Values
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, as_float, look_up, quoted
from lifebayes.models.families.composites import family_named
from lifebayes.models.families.family import Family, Parameter, SpecialCase, title_of
from lifebayes.models.pickling import Portable
from lifebayes.models.priors.defaults import REVISION, meet
from lifebayes.models.priors.labelling import Labelling, labelling_of
from lifebayes.models.priors.on_quantile import quantile_prior, share_named
from lifebayes.models.priors.prior import NamedPrior, Prior
from lifebayes.models.priors.statements import default_prior, is_jeffreys, jeffreys_priors, make_prior
from lifebayes.models.quantities import Quantity, parameter_quantity, parse_quantity
from lifebayes.models.structure.answers.conditioning import Questions, contrast_named
from lifebayes.models.structure.design.covariates import Covariates
from lifebayes.models.structure.regression.centring import centred
from lifebayes.models.structure.regression.layout import regression_of
from lifebayes.models.structure.regression.names import by_coefficient
from lifebayes.models.structure.stated.conditions import parse_conditions
from lifebayes.models.structure.stated.structure import BY_CAUSE, families_by_cause, structure_of
from lifebayes.models.structure.unknowns.first_look import meet_by_part
from lifebayes.models.structure.unknowns.like_parts import labelling_by_part
from lifebayes.models.structure.unknowns.unknowns import Unknowns
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.models.to_pymc import build_pymc_model

_HYPER = {"hierarchical": "hierarchical", "e-bayes": "e-bayes"}


def _as_mapping(what: str, given: Any) -> dict[Any, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"'{what}' must map parameter names to values, as a dict does; got {quoted(given)}.")
    return dict(given or {})


def _spelled(family: Family) -> str | dict[str, Any]:
    return dict(family.statement) if family.statement else family.name


class Model(Portable):
    """A lifetime family, with a prior or a fixed value for each parameter.

    Parameters
    ----------
    family : str or Family
        A name, or what `family` returns. With `causes`, it may be a dict with one for each cause.
    priors : dict or str, optional
        For each parameter, text such as ``"gamma(2, 0.5)"`` or a PyMC distribution such as ``pm.Gamma.dist(2,
        0.5)``. A key such as ``"quantile(0.1)"`` puts a prior on that B life, in place of the scale's. Any
        other parameter gets its default. ``"jeffreys"`` gives them all Jeffreys' prior.
    fixed : dict, optional
        The values of the parameters that are known.
    hyper : str
        "hierarchical" or "e-bayes".
        For a prior whose argument is a prior, as in ``"gamma(2, uniform(0, 3))"``: whether the data update that
        hyperprior, or the Bayes estimate is averaged over it.
    formula : str or list of str, optional
        How a parameter, life or the hazard depends on the data's columns, as in ``"scale ~ arrhenius(temp)"`` or
        ``"hazard ~ treatment + (1|litter)"``. The coefficients have names such as ``"scale[arrhenius(temp)]"``.
    by : str, optional
        A column whose groups each have their own parameters.
    share : str or list of str, optional
        The parameters that all groups, or causes, have in common.
    causes : str, optional
        The column that names each failure's cause. The causes compete, and each has its own parameters.
    profile : path, dict or DataFrame, optional
        Stress over time: a column ``from``, and the formula's columns.

    Attributes
    ----------
    free : tuple of str
        The parameters that are estimated. With a formula, groups or causes they depend on the data, so only a
        fit's own `model` has them.
    fixed : dict
        The others, with their values.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.Model("weibull", {"scale": "gamma(2, 1)"}, fixed={"shape": 2})
    <Model weibull; scale ~ gamma(2, 1); shape = 2>
    """

    def __init__(
        self,
        family: str | Family | Mapping[str, str | Family],
        priors: Any = None,
        fixed: Mapping[str, float] | None = None,
        hyper: str = "hierarchical",
        *,
        formula: str | Sequence[str] | None = None,
        by: str | None = None,
        share: str | Sequence[str] | None = None,
        causes: str | None = None,
        profile: Any = None,
    ) -> None:
        by_cause = families_by_cause(family)
        first: Any = next(iter(by_cause.values()), family)
        found = first if isinstance(first, Family) else family_named(first)
        self.base: Family = found.family if isinstance(found, SpecialCase) else found
        """The family as it was named."""
        self.family = self.base
        """That of the data's rows: once the model is `bound`, the named one inside all its structure."""
        self.structure = structure_of(by_cause, formula, by, share, causes, profile)
        self.questions: Questions | None = None
        self.unknowns: Unknowns | None = None
        self.revision = REVISION
        """Of the rules for default priors."""
        fixed = _as_mapping("fixed", fixed)
        if isinstance(found, SpecialCase):
            named = {k: x for k, x in fixed.items() if "[" not in str(k)}
            known = found.complete(self._checked("fixed", self._by_parameter("fixed", named)))
            fixed = known | {k: x for k, x in fixed.items() if k not in named}
        self._state(priors, fixed, look_up("treatment of hyperpriors", hyper, _HYPER))

    def _state(self, priors: Any, fixed: Mapping[str, float], hyper: str) -> None:
        self._as_given = priors, fixed, hyper
        self.priors: dict[str, Prior] = {}
        """By unknown."""
        self._usual_priors = self.priors
        """The same, before any data have changed the form of a default."""
        if self.structure and not self.questions:  # the names are not known until there are data
            self.stated, self.fixed = {} if is_jeffreys(priors) else _as_mapping("priors", priors), fixed
            self.hyper = None
            return
        known = self._checked("fixed", self._by_parameter("fixed", fixed))
        if is_jeffreys(priors):
            priors = {name: priors for name in self.family.names if name not in known}
        named = priors if isinstance(priors, Mapping) else {}
        lives = {key: share for key in named if (share := share_named(key))}
        if lives and self.structure:
            raise InputError("With a formula, groups or causes, a quantile takes no prior. Give the coefficients one.")
        if len(lives) > 1:
            raise InputError("Only one quantile can have a prior. Keep one, and give the shape a prior of its own.")
        stated = self._by_parameter("priors", {k: x for k, x in priors.items() if k not in lives} if lives else priors)
        if both := [parameter.name for parameter in stated if parameter.name in known]:
            raise InputError(f"'{both[0]}' is both fixed and given a prior. Drop one of the two.")
        printed = self.questions.regression.parameters if self.questions else self.family.parameters
        free = [parameter for parameter in printed if parameter.name not in known]
        if not free:
            raise InputError("Every parameter is fixed, so there is nothing to estimate. Leave at least one free.")
        self.fixed = known
        self.stated = {parameter.name: statement for parameter, statement in stated.items()}
        """What was said of each parameter or quantile that has no default."""
        if self.questions:
            self.unknowns = Unknowns(self.questions.regression, self.questions.covariates, self.stated, known)
            self.priors = self._usual_priors = self.unknowns.priors
        else:
            joint = jeffreys_priors(self.family, [p for p in free if is_jeffreys(stated.get(p))])
            for p in free:
                self.priors[p.name] = joint.get(p) or (
                    make_prior(p, stated[p]) if p in stated else default_prior(self.family, p)
                )
        for key, share in lives.items():
            prior = quantile_prior(self.family, share, priors[key], {*known, *self.stated})
            self.priors[prior.parameter.name], self.stated[prior.subject({})] = prior, priors[key]
        self.hyper = hyper if self.hyperpriors else None
        """None if no prior has a hyperprior."""
        if hyper == "e-bayes" and not self.hyper:
            raise InputError("E-Bayes needs a hyperprior: a prior such as gamma(uniform(0, 1), uniform(0, 3)).")
        if self.hyper == "hierarchical" and any(p.hyperpriors and not p.proper for p in self.priors.values()):
            raise InputError("An improper prior cannot be hierarchical. Give it a finite bound, or use e-bayes.")

    def _restated(self, priors: Any, fixed: Mapping[str, float], hyper: str) -> "Model":
        other = copy.copy(self)
        other._state(priors, fixed, hyper)
        return other

    def with_structure(self, **keywords: Any) -> "Model":
        """With any of `formula`, `by`, `share`, `causes` and `profile` that are not None."""
        if not (stated := {key: x for key, x in keywords.items() if x is not None}):
            return self
        if self.structure:
            raise InputError(
                f"The model has its own formulas, groups or causes. Give '{next(iter(stated))}' to it too."
            )
        return Model(self.base, *self._as_given, **stated).with_revision(self.revision)

    def with_family(self, family: Family) -> "Model | None":
        """Another family under the same structure, with default priors. None if the structure does not suit it."""
        if not (self.structure and self.questions):
            return Model(family)
        if self.structure.families:
            return None
        other = Model(family)
        other.structure = self.structure
        try:
            return other.bound(self.questions.covariates.data)
        except InputError:
            return None

    def bound(self, data: LifeData) -> "Model":
        """With the coefficients that its structure has in these data."""
        if not self.structure:
            return self
        other, covariates = copy.copy(self), Covariates(self.structure, data)
        regression = centred(regression_of(self.base, covariates), covariates, self._as_given[1])
        other.questions = Questions(regression, covariates)
        other.family = other.questions.regression.family
        other._state(*self._as_given)
        return other

    @staticmethod
    def _checked(what: str, values: Mapping[Parameter, Any]) -> dict[str, float]:
        for parameter, value in values.items():
            if not parameter.allows(as_float(value)):
                raise InputError(
                    f"In '{what}', {parameter.name} cannot be {quoted(value)}. Give a number in {parameter.range}."
                )
        return {parameter.name: float(value) for parameter, value in values.items()}

    def values_of(self, what: str, given: Mapping[str, float]) -> dict[str, float]:
        """`given`, checked to be valid values of free parameters. `what` names it in messages."""
        values = self._checked(what, self._by_parameter(what, given))
        if fixed := [name for name in values if name in self.fixed]:
            raise InputError(f"'{fixed[0]}' is fixed, so it has no place in '{what}'. Drop one of the two.")
        return values

    def complete(self, what: str, given: Mapping[str, float]) -> dict[str, float]:
        """A value for every free parameter. `given` may repeat the fixed ones."""
        named = {p.name: value for p, value in self._by_parameter(what, given).items()}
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

    def statement(self) -> dict[str, Any] | None:
        """The arguments that make this model again, as JSON can hold them. None if some are Python code."""
        by_subject = {prior.subject({}): prior for prior in self.priors.values()}
        terms = {
            name: "jeffreys" if is_jeffreys(x) else by_subject[name].as_term({}) for name, x in self.stated.items()
        }
        by_cause = dict(self.structure.families if self.structure else ())
        if None in terms.values() or any(None in (f.statement or {}).values() for f in (self.base, *by_cause.values())):
            return None
        family = {BY_CAUSE: {k: _spelled(f) for k, f in by_cause.items()}} if by_cause else _spelled(self.base)
        stated = {"family": family, "priors": {name: str(term) for name, term in terms.items()}}
        stated |= {"fixed": dict(self.fixed), "hyper": self.hyper or "hierarchical"}
        return stated | (self.structure.statement() if self.structure else {})

    def with_priors(self, priors: Mapping[str, Any], hyper: str = "hierarchical") -> "Model":
        """The same model, but for these priors and this treatment of hyperpriors."""
        return self._restated({**self.stated, **priors}, self.fixed, look_up("treatment of hyperpriors", hyper, _HYPER))

    def for_likelihood(self, fixed: Mapping[str, float] | None = None) -> "Model":
        """With the same unknowns, less any that are `fixed` now, and with priors that ask nothing of the others."""
        priors = {k: x for k, x in self.stated.items() if self.structure and k not in (fixed or {})}
        return self._restated(
            priors, {**self.fixed, **(fixed or {})}, "hierarchical" if not priors else self._as_given[2]
        )

    def knowing(self, groups: tuple[int, ...]) -> "Model":
        """With the random effects of these groups as further unknowns."""
        assert self.questions
        other = copy.copy(self)
        other.questions = Questions(self.questions.regression.knowing(groups), self.questions.covariates)
        other.family = other.questions.regression.family
        return other._restated(*self._as_given)

    def with_revision(self, revision: int) -> "Model":
        """With the default priors of an earlier release."""
        other = copy.copy(self)
        other.revision = revision
        return other

    @property
    def defaults(self) -> list[str]:
        """The unknowns whose priors the user did not state."""
        return [name for name, prior in self.priors.items() if prior.subject({}) not in self.stated]

    def meet(self, batch: Batch) -> tuple["Model", dict[str, Array]]:
        """The model with its default priors in the form that these data call for, and the numbers that those read."""
        if not self.defaults:
            return self, {}
        if self.unknowns:
            changed, settings = meet_by_part(self.unknowns, self.defaults, batch, self.revision)
        else:
            changed, settings = meet(self.family, self._usual_priors, self.defaults, batch, self.revision)
        other = copy.copy(self)
        other.priors = self._usual_priors | changed
        return other, settings

    def keeping_its_priors(self) -> "Model":
        """With the defaults in their present form, for a stand-in of the data that gave them that."""
        other = copy.copy(self)
        other._usual_priors = self.priors
        return other

    def given(self, data: LifeData | None) -> dict[str, float]:
        """The fixed values, and the numbers that default priors read from the data."""
        settings = {} if data is None else self.meet(Batch.of(data))[1]
        return dict(self.fixed) | {name: float(x[0]) for name, x in settings.items()}

    @property
    def hyperpriors(self) -> dict[str, NamedPrior]:
        return {name: each for prior in self.priors.values() for name, each in prior.hyperpriors.items()}

    def _by_parameter(self, what: str, given: Any) -> dict[Parameter, Any]:
        given = _as_mapping(what, given)
        if self.questions:
            return by_coefficient(self.questions.regression, what, given)
        parameters = dict(zip(self.family.names, self.family.parameters, strict=True))
        found = {look_up(f"{self.family.name} parameter", k, parameters): v for k, v in given.items()}
        if len(found) < len(given):
            raise InputError(f"'{what}' names one parameter twice. Keep one.")
        return found

    @property
    def free(self) -> tuple[str, ...]:
        """The parameters that are estimated."""
        return self.unknowns.free if self.unknowns else tuple(self.priors)

    def parameters(self, unknowns: Values) -> dict[str, Numeric]:
        """The family's parameters, beside the unknowns from which they follow. For numbers, arrays or tensors.

        Engines see only the unknowns, which are what `priors` covers; the likelihood and quantities see only this.
        """
        known = {**{name: np.float64(value) for name, value in self.fixed.items()}, **unknowns}
        return known | self.unknowns.definitions(known) if self.unknowns and self.unknowns.definitions else known

    @property
    def labelling(self) -> Labelling | None:
        """What keeps like parts of the family apart."""
        if self.unknowns:
            return labelling_by_part(self.unknowns)
        if not self.family.swaps:
            return None
        return labelling_of(self.family, tuple(self.priors.values()), tuple(self.fixed.items()))

    @property
    def direct(self) -> bool:
        """Whether each unknown is itself a parameter of the family, so that the family's shortcuts apply to it."""
        return set(self.priors) <= set(self.family.names) and not (self.unknowns and self.unknowns.definitions)

    def describe(self, data: LifeData | None = None) -> dict[str, str]:
        """Each free parameter's prior in words.

        Parameters
        ----------
        data : LifeData, optional
            Gives the default priors their numbers.

        Returns
        -------
        dict
            Text for each free parameter. That of a scale which is set by a prior on a quantile begins with "from".
        """
        model, data = (self, None) if data is None else self.with_data(data)
        if not model.free:
            raise InputError("This model's coefficients depend on the data's columns. Give the data.")
        texts = zip(model.free, model.statements(data), strict=True)
        return {name: text if subject == name else f"from {subject} ~ {text}" for name, (subject, text) in texts}

    def with_data(self, data: LifeData) -> tuple["Model", LifeData]:
        """The model `bound` to the data, and the data with the columns of its design matrix."""
        if not (questions := (model := self.bound(data)).questions):
            return model, data
        return model, data.changed(**questions.covariates.coded(questions.regression.columns))

    def statements(self, data: LifeData | None) -> list[tuple[str, str]]:
        """What each prior is on, and what it is."""
        met, given, found = self if data is None else self.meet(Batch.of(data))[0], self.given(data), []
        for prior in met.priors.values():
            text, stated = prior.describe(given), self.stated.get(prior.subject({}))
            if stated is None or is_jeffreys(stated):
                text += " (default)" if stated is None else " (Jeffreys)"
            elif str(stated).strip().lower().startswith("between"):
                text = re.sub(r"\d\.\d{6,}", lambda digits: f"{float(digits[0]):.5f}", text) + f" ({stated.strip()})"
            found.append((prior.subject(given), text))
        return found

    def quantity(self, stated: Stated, label: str | None = None) -> Quantity:
        if stated in self.priors:
            unknown = self.priors[str(stated)].parameter
            return parameter_quantity(unknown.name, unknown.lower, unknown.upper)
        return self.questions.quantity(stated, label) if self.questions else parse_quantity(stated, self.family, label)

    def placed(self, asked: Mapping[str, Stated], at: object = None, versus: object = None) -> dict[str, Stated]:
        """Quantities by label, each at every condition that it depends on."""
        conditions = parse_conditions(at), parse_conditions(versus)
        if self.questions:
            return self.questions.placed(asked, *conditions)
        if any(conditions) or any(map(contrast_named, set(asked.values()) - set(self.family.names))):
            raise InputError(
                "A condition, or a comparison of two, needs a model with --formula, --by or --causes "
                "(in Python, formula, by or causes). Give one."
            )
        return dict(asked)

    @property
    def onsets(self) -> dict[str | float, str | None]:
        """Each least lifetime, or its name; and the column that marks its group, unless it is every unit's."""
        if not self.questions or not isinstance(self.family.onset, str) or self.family.onset in self.family.names:
            return {self.family.onset: None}
        parts = self.questions.regression.parts
        return {str(part.threshold): part.group.key if part.group else None for part in parts}

    @property
    def thresholds(self) -> dict[str, str | None]:
        """Those of the least lifetimes that are unknowns. The data cut their posterior off."""
        return {str(name): group for name, group in self.onsets.items() if name in self.free}

    def to_pymc(self, data: LifeData) -> Any:
        """The model of some data, as an ordinary PyMC model.

        Its one observed variable, ``time``, has an entry for each row. A pointwise log-likelihood is a row's whole
        term, count included, and a predictive draw is one uncensored lifetime. So with counts or censoring it warns
        that ArviZ would misread them; use ``fit.to_arviz(by_unit=True)`` for that.

        Parameters
        ----------
        data : LifeData

        Returns
        -------
        pymc.Model
            An ordinary model, ready for `pm.sample`.
        """
        if not isinstance(data, LifeData):
            raise InputError("to_pymc takes life data. Make them with lifebayes.read or lifebayes.LifeData.")
        model, coded = self.with_data(data)
        return build_pymc_model(model.meet(Batch.of(coded))[0], model.given(coded), coded)

    def summary(self, data: LifeData | None = None) -> str:
        """The whole model in one line."""
        model, data = (self, None) if data is None else self.with_data(data)
        terms = self.structure.phrases() if self.structure else []
        terms += [f"{name} ~ {prior}" for name, prior in (model.statements(data) or self.stated.items())]
        terms += [f"{name} = {as_float(value):g}" for name, value in model.fixed.items()]
        terms += [str(model.labelling)] if model.labelling else []
        return "; ".join([title_of(model.family.statement or model.family.name), *terms, *filter(None, [model.hyper])])

    def __repr__(self) -> str:
        return f"<Model {self.summary()}>"
