"""A model as the user states it: a family, with a prior or a fixed value for each parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from lifebayes.models.bound import BoundModel, bind, in_one_line
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, listed, look_up
from lifebayes.models.families.composites import family_named
from lifebayes.models.families.family import Family, SpecialCase
from lifebayes.models.pickling import Portable
from lifebayes.models.priors.statements import is_jeffreys
from lifebayes.models.processes.degradation.stated import wear_process
from lifebayes.models.processes.process import Process
from lifebayes.models.processes.registry import DEFAULT_PROCESS, PROCESSES, models_of_repair
from lifebayes.models.statement import (
    EMPIRICAL,
    HIERARCHICAL,
    WEAR_KEYS,
    Statement,
    as_mapping,
    checked_values,
    treatment_named,
)
from lifebayes.models.structure.regression.names import by_parameter
from lifebayes.models.structure.stated.structure import STRUCTURE_KEYS, Structure, families_by_cause, structure_of
from lifebayes.models.to_pymc import build_pymc_model


class Model(Portable):
    """A lifetime family, with a prior or a fixed value for each parameter.

    Parameters
    ----------
    family : str or Family
        A name, or what `family` returns. With `causes`, it may be a dict with one for each cause.
    priors : dict or str, optional
        For each parameter, text such as ``"gamma(2, 0.5)"`` or a PyMC distribution such as ``pm.Gamma.dist(2,
        0.5)``. A key such as ``"quantile(0.1)"`` puts a prior on that B life, in place of the scale's; with a
        formula, it names the condition, as in ``"quantile(0.1) at temp=130"``. Any other parameter gets its default.
        ``"jeffreys"`` gives them all Jeffreys' prior.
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
    repair : str, optional
        "minimal", "renewal", "kijima-1" or "kijima-2".
        Each failure is repaired, which leaves its unit as bad as old, as good as new, or with the share ``retained``
        of its wear.
    id, gaps : optional
        As for `read`: the column that names each row's unit, and whether the times are those between failures.
    reading : str, optional
        For a model of wear, which has no `family`: the column of readings, or ``"log(COLUMN)"``.
    limit : float, optional
        The reading at which a unit has failed, on the column's own scale.
    path : str, optional
        A formula in t, such as ``"rate*t"``; "linear" (the default), "power" or "exponential"; or a process: "wiener",
        "gamma" or "inverse-gaussian". With an `id` and no `formula`, its parameters vary between units. With no `id`,
        each reading destroys its unit.
    ranges : dict, optional
        The bounds of each of the path's parameters that is not just positive.
    process : str, optional
        How the units are observed, by the name of any process that is registered. By default ``"lifetimes"``.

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
        family: str | Family | Mapping[str, str | Family] | None = None,
        priors: Any = None,
        fixed: Mapping[str, float] | None = None,
        hyper: str = HIERARCHICAL,
        *,
        formula: str | Sequence[str] | None = None,
        by: str | None = None,
        share: str | Sequence[str] | None = None,
        causes: str | None = None,
        profile: Any = None,
        repair: str | None = None,
        id: str | None = None,
        gaps: bool | None = None,
        reading: str | None = None,
        limit: float | None = None,
        path: str | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
        process: str | None = None,
    ) -> None:
        layout = _given(id=id, gaps=gaps or None)
        if _given(reading=reading, limit=limit, path=path):
            if repair or gaps or process or (path and family is not None and family != path):
                raise InputError("A model of wear has its own life, so it takes no family and no repair. Give a path.")
            wear = wear_process(path or family, reading, limit, ranges, id, listed("formula", formula or None, []))
            _, family, _ = wear.settled(Structure(), (), None)
            layout["reading"] = wear.gauge.column or True
            observed: Process = wear
        elif ranges is not None:
            raise InputError("Ranges are for the parameters of a path of wear. Give a path and a limit with them.")
        else:
            observed = _process(repair, process)
        by_cause = families_by_cause(family)
        first: Any = next(iter(by_cause.values()), family)
        named = first if isinstance(first, Family) else family_named(first)
        structure = structure_of(by_cause, formula, by, share, causes, profile)
        fixed = as_mapping("fixed", fixed)
        if isinstance(named, SpecialCase):
            fixed = _completed(named, fixed)
            named = named.family
        self.statement = Statement(
            named,
            priors if is_jeffreys(priors) else as_mapping("priors", priors),
            fixed,
            treatment_named(hyper),
            structure,
            observed,
            reading=layout,
        )
        self._known = None if self.statement.needs_data else bind(self.statement)
        """The model bound, if that needs no data or if this is a fit's own."""

    @classmethod
    def of(cls, source: Statement | BoundModel) -> "Model":
        """The model that makes that statement, or that was bound so."""
        model = cls.__new__(cls)
        if isinstance(source, BoundModel):
            model.statement = source.statement
            model._known = source
        else:
            model.statement = source
            model._known = None if source.needs_data else bind(source)
        return model

    @property
    def family(self) -> Family:
        return self.statement.family

    @property
    def free(self) -> tuple[str, ...]:
        return self._known.free if self._known else ()

    @property
    def fixed(self) -> dict[str, float]:
        return dict((self._known or self.statement).fixed)

    def bind(self, data: LifeData | None = None) -> BoundModel:
        """With the coefficients that it has in these data. A plain model needs none."""
        if self._known and (data is None or not self.statement.needs_data):
            return self._known
        return bind(self.statement, data)

    def with_data(self, data: LifeData) -> tuple[BoundModel, LifeData]:
        """The model bound to the data; and those as the rows of its likelihood, with its design matrix."""
        if not isinstance(data, LifeData):
            raise InputError("A model's methods take life data. Make them with lifebayes.read or lifebayes.LifeData.")
        rows = self.statement.process.rows(data)
        model = self.bind(rows)
        return model, model.coded(rows)

    def with_structure(self, **keywords: Any) -> "Model":
        """The same model, with any of the keywords from `formula` to `ranges` that are not None."""
        if not (stated := _given(**keywords)):
            return self
        statement = self.statement
        if statement.process.reads_wear or stated.keys() & WEAR_KEYS:
            own = statement.keywords()
            if not statement.process.reads_wear or any(own.get(key, x) != x for key, x in stated.items()):
                raise InputError(f"A model of wear is stated whole. Give '{next(iter(stated))}' to the Model itself.")
            return Model(None, statement.priors, statement.fixed, statement.hyper, **own | stated)
        if structural := [key for key in stated if key in STRUCTURE_KEYS]:
            if statement.structure:
                raise InputError(f"The model has its own formulas, groups or causes. Give '{structural[0]}' to it too.")
            statement = replace(statement, structure=structure_of({}, *map(stated.get, STRUCTURE_KEYS)))
        if "repair" in stated:
            process = _process(stated["repair"], None)
            if statement.process not in (DEFAULT_PROCESS, process):
                raise InputError(f"The model has its own process, {statement.process.in_words}. Leave 'repair' out.")
            statement = replace(statement, process=process)
        reading = _given(id=stated.get("id"), gaps=stated.get("gaps") or None)
        return Model.of(replace(statement, reading={**statement.reading, **reading}))

    def with_priors(self, priors: Mapping[str, Any], hyper: str = HIERARCHICAL) -> "Model":
        """The same model, but for these priors and this treatment of hyperpriors."""
        if self._known:
            return Model.of(self._known.with_priors(priors, hyper))
        return Model.of(replace(self.statement, priors={**self._priors, **priors}, hyper=treatment_named(hyper)))

    @property
    def _priors(self) -> Mapping[str, Any]:
        return {} if isinstance(self.statement.priors, str) else self.statement.priors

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
        if data is None:
            return self.bind().describe()
        model, rows = self.with_data(data)
        return model.describe(model.priors_in_words(rows))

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
        model, rows = self.with_data(data)
        if model.hyper == EMPIRICAL:
            raise InputError("Empirical Bayes has no PyMC model before it is fitted. Give the priors plain numbers.")
        return build_pymc_model(*model.given(rows), rows)

    def summary(self, data: LifeData | None = None) -> str:
        """The whole model in one line."""
        if data is not None:
            model, rows = self.with_data(data)
            return model.summary(model.priors_in_words(rows))
        if self._known:
            return self._known.summary()
        return in_one_line(self.family, self.statement, self._priors.items(), self.statement.fixed)

    def __repr__(self) -> str:
        return f"<Model {self.summary()}>"


def _given(**keywords: Any) -> dict[str, Any]:
    return {key: value for key, value in keywords.items() if value is not None}


def _process(repair: str | None, name: str | None) -> Process:
    if repair is None:
        return DEFAULT_PROCESS if name is None else look_up("process", name, PROCESSES)
    if name is not None:
        raise InputError("A model of repair is a process. Give 'repair' or 'process', but not both.")
    return look_up("model of repair", repair, models_of_repair())


def _completed(case: SpecialCase, fixed: Mapping[str, Any]) -> dict[str, Any]:
    """The user's fixed values, with those that the family's name implies."""
    of_coefficients = {name: x for name, x in fixed.items() if "[" in str(name)}
    own = {name: x for name, x in fixed.items() if name not in of_coefficients}
    return case.complete(checked_values("fixed", by_parameter(case.family, "fixed", own))) | of_coefficients
