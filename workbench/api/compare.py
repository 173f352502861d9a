"""Which family the data favour, or that they cannot tell."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pymc as pm

from lifebayes.api.arguments import Names, as_model, as_read, read_for
from lifebayes.api.preparation import MANY_INTEGRALS, prepare_life
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.settings import Settings
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import UNIT, LifeData
from lifebayes.models.errors import InputError, listed, unknown
from lifebayes.models.model import Model
from lifebayes.models.processes.degradation.paths import NAMED_PATHS
from lifebayes.models.processes.degradation.process import Degradation
from lifebayes.models.processes.degradation.stated import PATH_NAMES
from lifebayes.models.processes.process import Process
from lifebayes.models.processes.registry import models_of_repair
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.statement import E_BAYES, EMPIRICAL
from lifebayes.models.structure.stated.allocation import parse_allocation
from lifebayes.models.structure.stated.terms import parse_model_formula
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.comparisons.candidates import Candidate, scored, scored_in_pymc
from lifebayes.results.comparisons.comparison import Comparison
from lifebayes.validation.model_checks.alternatives import STRUCTURES, USUAL, promising
from lifebayes.validation.model_checks.pymc_scores import matched_rows


def rival_formulas(given: Names) -> list[list[str]]:
    """Every way to take one formula for each parameter."""
    by_target: dict[str, list[str]] = {}
    for text in listed("formula", given or None, []):
        target = parse_model_formula(text).target.lower()
        by_target.setdefault("scale" if target in ("life", "hazard", "mu", "rate") else target, []).append(text)
    return [list(each) for each in itertools.product(*by_target.values())]


def rival_repairs(given: Names) -> list[str | None]:
    names = listed("repair", given or None, [])
    return list(models_of_repair() if "all" in names else dict.fromkeys(names)) or [None]


def rival_paths(paths: Names, formulas: Names, ranges: Any, common: Mapping[str, Any]) -> dict[str, Model]:
    """By label. A formula or a range goes to each path that has its parameter."""
    names = listed("path", paths or None, list(PATH_NAMES if common["id"] else NAMED_PATHS))
    own = {name: Model(path=name, **common).family.names for name in names}
    targets = {text: parse_model_formula(text).target for text in listed("formula", formulas or None, [])}
    known = list(dict.fromkeys(itertools.chain(*own.values())))
    for stray in (each for each in (*targets.values(), *(ranges or ())) if each not in known):
        raise unknown("parameter", stray, known)
    models = {}
    for name, parameters in own.items():
        bounds = {key: ends for key, ends in (ranges or {}).items() if key in parameters}
        rivals = rival_formulas([text for text, target in targets.items() if target in parameters])
        for each in rivals:
            label = rival_label(name, each, None, (len(names), len(rivals), 1))
            models[label] = Model(path=name, formula=each or None, ranges=bounds or None, **common)
    return models


def usual_families(rivals: Sequence[Sequence[str]], repairs: Sequence[str | None]) -> Sequence[str]:
    return USUAL if len(rivals) == len(repairs) == 1 else USUAL[:1]


def _predicts(process: Process) -> object:
    """The same for all processes whose scores can be compared."""
    if isinstance(process, Degradation):
        return process.gauge.column, process.gauge.is_logged
    return process.repairs or process


def _label_of(given: Any) -> str:
    if isinstance(given, pm.Model):
        return given.name or "PyMC"
    if isinstance(given, str):
        return given
    model = as_model(given)
    return "; ".join([model.family.name, *model.statement.phrases()])


def _is_pymc(given: Any) -> bool:
    """Whether it is one PyMC model, or several."""
    several = given.values() if isinstance(given, Mapping) else given if isinstance(given, list | tuple) else [given]
    return any(isinstance(each, pm.Model) for each in several)


def _by_label(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        return {str(label): model for label, model in models.items()}
    given = list(models) if isinstance(models, Iterable) and not isinstance(models, str) else [models]
    labels = list(map(_label_of, given))
    numbered = (f"{x} {labels[: k + 1].count(x)}" if labels.count(x) > 1 else x for k, x in enumerate(labels))
    return dict(zip(numbered, given, strict=True))


def rival_label(family: str, formulas: Sequence[str], repair: str | None, sizes: tuple[int, int, int]) -> str:
    """Only what differs between the models, of which there are so many families, sets of formulas and repairs."""
    parts = ([family], formulas, [str(repair)])
    return "; ".join(text for part, size in zip(parts, sizes, strict=True) if size > 1 for text in part) or family


@heartbeat()
def compare(
    data: Any = None,
    models: Any = None,
    *,
    formula: Names = None,
    by: str | None = None,
    share: Names = None,
    causes: str | None = None,
    profile: Any = None,
    repair: Names = None,
    id: str | None = None,
    gaps: bool | None = None,
    reading: str | None = None,
    limit: float | None = None,
    path: Names = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    drop_missing: bool = False,
    design: str | None = None,
    seed: int = 0,
) -> "Comparison":
    """Rank models by how well each predicts a unit that it has not seen.

    Parameters
    ----------
    data : LifeData, path, text or array_like
        Anything that `read` takes. PyMC models hold their own, so with only those, leave it out.
    models : list or dict, optional
        Families, their names, models or PyMC models; a dict gives them labels. By default the Weibull, lognormal,
        log-logistic, gamma, Fréchet and exponential; and a cure, mixture or series of Weibulls, if a quick look
        shows that it would do clearly better.
    formula : str or list of str, optional
        Formulas for the same parameter are rivals, as are those for scale, life and hazard; each family is tried
        with each. The family is then by default the Weibull alone.
    by, share, causes, profile : optional
        As for `Model`. They apply to every family.
    repair : str or list of str, optional
        Models of repair, which are rivals too; or ``"all"``. The family is then by default the Weibull alone.
    id, gaps : optional
        As for `read`.
    reading, limit, ranges : optional
        For readings of wear, as for `Model`.
    path : str or list of str, optional
        The paths and processes that are rivals. By default all those that have names. Each takes the formulas and
        ranges that are for its own parameters.
    drop_missing : bool
        Whether to leave out the rows that lack any model's covariate. By default they are refused.
    design : str, optional
        How the test was run, such as ``"type-2(50, 40)"``, if the data list only its failure times.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    Comparison
        With each model's leave-one-out score, AIC, BIC and marginal likelihood.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.compare("ball_bearings.csv", ["exponential", "lognormal"]).contenders
    ['lognormal']
    """
    if any(each is not None for each in (reading, limit, path)):
        common = {"reading": reading, "limit": limit, "id": id, "by": by, "share": share, "causes": causes}
        if models is not None or repair or profile is not None:
            raise InputError("Models of wear are named by their paths, and take no family, repair or profile.")
        return compare(
            data, rival_paths(path, formula, ranges, common), drop_missing=drop_missing, design=design, seed=seed
        )
    rivals = rival_formulas(formula)
    repairs = rival_repairs(repair)
    data, models = (None, data) if models is None and _is_pymc(data) else (data, models)
    named = _by_label(usual_families(rivals, repairs) if models is None else models)
    in_pymc = {label: PyMCModel(named.pop(label)) for label in list(named) if isinstance(named[label], pm.Model)}
    if len(in_pymc) > 1 and not named:
        return Comparison(None, _scored_in_pymc(in_pymc, None, seed))
    structure = {"by": by, "share": share, "causes": causes, "profile": profile, "id": id, "gaps": gaps}
    sizes = len(named), len(rivals), len(repairs)
    labelled = {
        rival_label(label, each, how, sizes): as_read(
            as_model(model, formula=each or None, repair=how, **structure), data
        )
        for (label, model), each, how in itertools.product(named.items(), rivals, repairs)
    }
    if len(made := list(labelled.values())) + len(in_pymc) < 2:
        raise InputError("A comparison needs at least two models. Name them, or name none for the usual six.")
    if len({each.statement.structure.causes for each in made}) > 1:
        raise InputError(
            "A model of causes also predicts each failure's cause, so all must have the same causes, or none."
        )
    if len({each.family.discrete for each in made}) > 1:
        raise InputError(
            "A discrete family gives probabilities and a continuous one densities, so their scores cannot be compared. "
            "Name families of one kind."
        )
    if len({_predicts(each.statement.process) for each in made}) > 1:
        raise InputError("Models of different processes predict different things. Give them all the same one.")
    if data is None:
        raise InputError("A family needs data to be compared on. Give them first, as in compare(data, models).")
    observed = read_for(made, data, drop_missing)
    if observed.is_exposure:
        raise InputError("Failures and their exposure cannot tell models apart. Fit the exponential family.")
    if design is not None:
        widest = max((each.statement.structure for each in made), key=lambda each: (len(each.data_columns), bool(each)))
        observed = made[0].statement.process.completed(observed, parse_allocation(design), widest)
    first = made[0].statement.process
    observed = (models_of_repair()["minimal"] if first.repairs else first).rows(observed)
    if first.reads_wear and len({len(each.statement.process.rows(observed)) for each in made}) > 1:
        raise InputError(
            "The readings at time 0 differ. A path predicts them and a process starts from them, so their scores "
            "cannot be compared. Name only paths, or only processes; or subtract each unit's first reading."
        )
    bound = {label: model.bind(observed) for label, model in labelled.items()}
    if any(model.hyper == E_BAYES for model in bound.values()):
        raise InputError("E-Bayes has no posterior to predict with. Compare the hierarchical model.")
    if any(model.hyper == EMPIRICAL for model in bound.values()):
        raise InputError("Empirical Bayes has seen each unit that it would predict. Compare the hierarchical model.")
    if models is None and UNIT not in observed.columns and not any(model.structure for model in bound.values()):
        bound |= {name: Model(name).bind() for name in promising(STRUCTURES, observed, bound.values())}

    def analyse(model: BoundModel) -> LifeAnalysis:
        settings = Settings(seed, MANY_INTEGRALS) if model.effects.sizes else Settings(seed)
        return prepare_life(Model.of(model), observed, settings)[0]

    if in_pymc and UNIT in observed.columns:
        raise InputError(
            "A PyMC model is scored by its observed values, and these data by their units' histories. Compare them "
            "apart."
        )
    others = _scored_in_pymc(in_pymc, observed, seed)
    return Comparison(observed, {label: scored(model, observed, analyse) for label, model in bound.items()} | others)


def _scored_in_pymc(models: Mapping[str, PyMCModel], data: LifeData | None, seed: int) -> dict[str, Candidate]:
    rows = matched_rows(models, data)
    return {label: scored_in_pymc(model, rows[label], Settings(seed)) for label, model in models.items()}
