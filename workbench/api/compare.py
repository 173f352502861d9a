"""Which family the data favour, or that they cannot tell."""

from collections.abc import Iterable, Mapping
from typing import Any

from lifebayes.api.arguments import as_model
from lifebayes.api.preparation import prepare
from lifebayes.api.read import read
from lifebayes.inference.settings import Settings
from lifebayes.models.data.design_names import parse_design
from lifebayes.models.errors import InputError
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.comparison import Comparison
from lifebayes.validation.model_checks.alternatives import STRUCTURES, USUAL, promising


@heartbeat()
def compare(data: Any, models: Any = None, *, design: str | None = None, seed: int = 0) -> "Comparison":
    """Rank models by how well each predicts a unit that it has not seen.

    Parameters
    ----------
    data : LifeData, path, text or array_like
        Anything that `read` takes.
    models : list or dict, optional
        Families, their names or `Model`s; a dict gives them labels. By default the Weibull, lognormal,
        log-logistic, gamma, Fréchet and exponential; and a cure, mixture or series of Weibulls, if a quick look
        shows that it would do clearly better.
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
    is_default, models = models is None, USUAL if models is None else models
    given = (
        list(models.values() if isinstance(models, Mapping) else models)
        if isinstance(models, Iterable) and not isinstance(models, str)
        else []
    )
    if len(given) < 2:
        raise InputError("A comparison needs at least two models. Name them, or name none for the usual six.")
    made = [as_model(each) for each in given]
    if len({each.family.discrete for each in made}) > 1:
        raise InputError(
            "A discrete family gives probabilities and a continuous one densities, so their scores cannot be compared. "
            "Name families of one kind."
        )
    observed = read(data, discrete=made[0].family.discrete)
    observed = observed if design is None else parse_design(design).observe(observed)
    labels = (
        list(map(str, models))
        if isinstance(models, Mapping)
        else [g if isinstance(g, str) else m.family.name for g, m in zip(given, made, strict=True)]
    )
    labels = [
        f"{label} {labels[: k + 1].count(label)}" if labels.count(label) > 1 else label
        for k, label in enumerate(labels)
    ]
    if any(model.hyper == "e-bayes" for model in made):
        raise InputError("E-Bayes has no posterior to predict with. Compare the hierarchical model.")
    chosen = dict(zip(labels, made, strict=True))
    chosen |= {name: as_model(name) for name in promising(STRUCTURES, observed, made)} if is_default else {}
    return Comparison(observed, chosen, lambda model: prepare(model, observed, Settings(seed))[0])
