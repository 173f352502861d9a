"""How the estimates move over a grid of hyperparameters."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from lifebayes.api.arguments import Asked, as_model, with_data
from lifebayes.api.fit import fit
from lifebayes.inference.life.choose_analysis import analyse
from lifebayes.inference.settings import Settings
from lifebayes.models.arrays import Values
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.errors import InputError, as_float, look_up, quoted
from lifebayes.models.model import Model
from lifebayes.models.priors.named import SPECIAL_PRIORS, argument_names, kind_of
from lifebayes.models.statement import HIERARCHICAL
from lifebayes.models.syntax.terms import Term
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.comparisons.sensitivity import Sensitivity
from lifebayes.results.words.cautions import appraise
from lifebayes.results.words.heading import data_lines

MAX_GRID = 10_000
_Path = tuple[str, tuple[int, ...]]


def _terms(model: BoundModel, given: Values) -> dict[str, Term]:
    """Each prior that the vocabulary can state, by its parameter."""
    own = {
        name: prior for name, prior in model.priors.items() if not model.structure or prior.subject(given) in model.free
    }
    return {name: term for name, prior in own.items() if (term := prior.as_term(given))}


def _stem(model: BoundModel, name: str) -> str:
    """How the names of its prior's hyperparameters begin: as in shape_rate, or quantile_mu for a prior on a B life."""
    return model.priors[name].subject({}) if model.structure else model.priors[name].subject({}).partition("(")[0]


def _arguments_of(term: Term) -> Iterable[str]:
    """None for a formula in another parameter."""
    if not term.arguments:
        return ()
    return argument_names(term.name) if term.name in SPECIAL_PRIORS else kind_of(term.name, term.arguments).arguments


def _paths(name: str, term: Term, root: str, trail: tuple[int, ...] = ()) -> dict[str, _Path]:
    """Where each number in a prior stands, by names such as shape_rate, and shape_rate_high within a hyperprior."""
    found: dict[str, _Path] = {}
    for position, (argument, value) in enumerate(zip(_arguments_of(term), term.arguments, strict=False)):
        inner = f"{name}_{argument}"
        place = (*trail, position)
        found |= _paths(inner, value, root, place) if isinstance(value, Term) else {inner: (root, place)}
    return found


def _replaced(term: Any, trail: Sequence[int], value: float) -> Any:
    if not trail:
        return value
    return Term(
        term.name, tuple(_replaced(a, trail[1:], value) if k == trail[0] else a for k, a in enumerate(term.arguments))
    )


@heartbeat()
def sensitivity(
    model: Model,
    data: Any,
    grid: Mapping[str, Iterable[float]],
    *,
    quantities: Asked = None,
    losses: Asked = None,
    method: str | None = None,
) -> "Sensitivity":
    """Estimate at every combination of some hyperparameters.

    Parameters
    ----------
    model : Model, family or str
        A family, or its name, stands for the model with default priors.
    data : LifeData, path, text or array_like
        Anything that `read` takes.
    grid : dict
        The values of each hyperparameter, which is named by its parameter and its prior's argument. For ``shape
        ~ gamma(2, 1)`` those are ``shape_shape`` and ``shape_rate``.
    quantities : str, function, list or dict, optional
        What to estimate: parameters, names such as ``"reliability(500)"``, formulas or functions. A dict gives
        them labels. By default, the free parameters.
    losses : str, function, list or dict, optional
        Names such as ``"entropy(1)"``, formulas or functions. A dict gives them labels. By default,
        ``"squared"``.
    method : str, optional
        As in `fit`.

    Returns
    -------
    Sensitivity
        The estimates as the prior varies.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("exponential", {"rate": "gamma(2, 1)"})
    >>> lb.sensitivity(model, [1, 2, 3], {"rate_rate": [2, 4]}).to_pandas()["value"].round(3).tolist()
    [0.625, 0.5]
    """
    bound, data = with_data(as_model(model), data)
    _, constants = bound.given(data)
    terms = _terms(bound, constants)
    subjects = {name: bound.priors[name].subject(constants) for name in terms}
    paths = {key: path for name, term in terms.items() for key, path in _paths(_stem(bound, name), term, name).items()}
    if not paths:
        raise InputError("This model's priors have no named numbers to vary. State them like gamma(2, 1).")
    if not isinstance(grid, Mapping) or not grid:
        raise InputError(f"The grid must map hyperparameters to values, as in {{'{next(iter(paths))}': [1, 2, 4]}}.")
    values = {}
    for key, given in grid.items():
        numbers = list(given) if isinstance(given, Iterable) else [given]
        if not numbers or not all(math.isfinite(as_float(each)) for each in numbers):
            raise InputError(f"The grid's values for {quoted(key)} must be numbers, not {quoted(given)}.")
        values[look_up("hyperparameter", key, {name: name for name in paths})] = sorted(set(map(float, numbers)))
    if math.prod(map(len, values.values())) > MAX_GRID:
        raise InputError(f"The grid has more than {MAX_GRID:,} points. Thin it.")

    def varied(point: Sequence[float]) -> Model:
        changed: dict[str, Term] = {}
        for (root, trail), value in zip((paths[key] for key in values), point, strict=True):
            changed[root] = _replaced(changed.get(root, terms[root]), trail, value)
        stated = {subjects[name]: str(term) for name, term in changed.items()}
        return Model.of(bound.with_priors(stated, bound.hyper or HIERARCHICAL))

    models = {point: varied(point) for point in itertools.product(*values.values())}
    fits = (fit(each, data, method, quantities=quantities, losses=losses or "squared") for each in models.values())
    frames = [
        each.to_pandas().assign(**dict(zip(values, point, strict=True)))
        for point, each in zip(models, fits, strict=True)
    ]
    cautions = appraise(analyse(bound, Batch.of(data), Settings()), data).cautions
    heading = [*data_lines(data), f"Model: {bound.summary(bound.priors_in_words(data))}", *cautions]
    return Sensitivity(heading, list(values), pd.concat(frames, ignore_index=True))
