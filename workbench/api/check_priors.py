"""Prior predictive checks."""

from typing import Any

import numpy as np
import pymc as pm

from lifebayes.api.arguments import Asked, as_model, quantities_of, under_its_priors
from lifebayes.models.errors import whole_number
from lifebayes.models.structure.stated.conditions import Condition, Conditions, placed
from lifebayes.models.syntax.user_functions import Stated, labelled
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.fits.asking import checked_conditions
from lifebayes.results.simulations.predictive_check import PredictiveCheck
from lifebayes.results.words.summary_text import LIVES
from lifebayes.validation.experiments import LifeExperiment
from lifebayes.validation.model_checks.predictive import Feature, affordable, of_a_life, of_life_tests, of_observed

_CONDITIONS = 4  # of a design's, at which life is shown


@heartbeat()
def check_priors(
    model: Any,
    design: Stated | None = None,
    *,
    quantities: Asked = None,
    at: Conditions = None,
    replicates: int = 2000,
    seed: int = 0,
) -> PredictiveCheck:
    """Show what a model's priors expect, before there are any data.

    Parameters
    ----------
    model : Model or pymc.Model
        Its priors must be proper, and that of the scale must be stated, since the default one is set by the data.
    design : str or function, optional
        A planned test, such as ``"type-1(30, 1000)"``, whose failures and length are then predicted too. A model with
        a formula or groups needs one, to say what the conditions are.
    quantities : str, function, list or dict, optional
        By default, the parameters, with the B10 and median life.
    at : dict, str or list, optional
        The conditions at which those are taken. By default, the design's first few.
    replicates : int
        The number of draws from the priors.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    PredictiveCheck
        The median and the central 95% range of each figure.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("weibull", {"shape": "between(1, 3)", "B10": "between(200, 900)"})
    >>> lb.check_priors(model, "type-1(30, 1000)").to_pandas()["feature"].tolist()[2:5]
    ['quantile(0.1)', 'quantile(0.5)', 'units failed']
    """
    generator = np.random.default_rng(whole_number("The seed", seed, 0))
    is_plain = not isinstance(model, pm.Model) and not as_model(model).statement.needs_data
    experiment = under_its_priors(model, "complete(1)" if is_plain and design is None else design)
    bound = experiment.model
    replicates = affordable(whole_number("The number of replicates", replicates, 19, 1_000_000), experiment.units)
    truths = experiment.truths({}, generator, replicates)
    remarks = []
    if isinstance(experiment, LifeExperiment):
        conditions = checked_conditions(bound, at) or _planned_conditions(experiment)
        usual = [*bound.free, *(["mean-life"] if bound.family.discrete else LIVES)]
        lives = {placed("life", each): bound.conditioning.family_at(each) for each in conditions or [{}]}
        asked = quantities_of(bound, labelled("quantities", quantities, usual), conditions or None)
        spreads = [of_a_life(name, family, truths) for name, family in lives.items() if not family.covariates]
        features = (
            []
            if design is None or bound.process.reads_wear
            else of_life_tests(experiment.simulate(truths, generator, replicates))
        )
        if features and (empty := (features[0].simulated == 0).mean()):
            remarks.append(f"In {empty:.1%} of the simulated tests no unit fails.")
    else:
        asked = quantities_of(bound, labelled("quantities", quantities, bound.expand(None)), at)
        features, spreads = (
            of_observed(bound, experiment.simulate(truths, generator, replicates), False)
            if bound.observed
            else ([], [])
        )
    drawn = [Feature(str(label), np.broadcast_to(q.value(q.formula(truths)), replicates)) for label, q in asked.items()]
    heading = [f"Model: {bound.summary()}", *([] if design is None else [f"Test:  {experiment.name}"])]
    return PredictiveCheck(heading, [*drawn, *features], spreads, "the priors", remarks)


def _planned_conditions(experiment: LifeExperiment) -> list[Condition]:
    """Of a new unit, so with no group of a random effect."""
    structure = experiment.model.structure
    tested = {
        name: x
        for name, x in experiment.model.covariates.tested.items()
        if name not in (*structure.random_columns, structure.causes)
    }
    rows = list(dict.fromkeys(zip(*(x.tolist() for x in tested.values()), strict=True)))
    return [dict(zip(tested, row, strict=True)) for row in rows[:_CONDITIONS]]
