"""Three treatments of a hyperprior, side by side."""

import math
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.api.arguments import Asked, as_model, with_data
from lifebayes.api.fit import fit
from lifebayes.inference.losses.custom import ExpectedLoss
from lifebayes.inference.moments import Statistic
from lifebayes.models.errors import InputError
from lifebayes.models.model import Model
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.comparisons.hyper_comparison import HyperComparison
from lifebayes.results.words.cautions import appraise
from lifebayes.results.words.heading import data_lines


@heartbeat()
def compare_hyper(model: Model, data: Any, *, quantities: Asked = None, losses: Asked = None) -> "HyperComparison":
    """Set the Bayes, E-Bayes and hierarchical estimates side by side, with their risks on one footing.

    Plain Bayes fixes each hyperparameter at its hyperprior's mean.

    Parameters
    ----------
    model : Model
        With a hyperprior.
    data : LifeData, path, text or array_like
        Anything that `read` takes.
    quantities : str, function, list or dict, optional
        What to estimate: parameters, names such as ``"reliability(500)"``, formulas or functions. A dict gives
        them labels. By default, the free parameters.
    losses : str, function, list or dict, optional
        Names such as ``"entropy(1)"``, formulas or functions. A dict gives them labels. By default,
        ``"squared"``.

    Returns
    -------
    HyperComparison
        The estimates under each treatment of the hyperprior.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("exponential", {"rate": "gamma(2, uniform(1, 3))"})
    >>> table = lb.compare_hyper(model, [1, 2, 3]).to_pandas()
    >>> table.set_index("approach")["value"].round(3).to_dict()
    {'bayes': 0.625, 'e-bayes': 0.628, 'hierarchical': 0.618}
    """
    bound, data = with_data(as_model(model), data)
    if not bound.hyper:
        raise InputError("This comparison needs a hyperprior: a prior such as gamma(uniform(0, 1), uniform(0, 3)).")
    means = {name: float(each.law.mean()) for name, each in bound.hyperpriors.items()}
    if not all(map(math.isfinite, means.values())):
        raise InputError("Plain Bayes needs each hyperprior's mean, and one is infinite. Use a lighter-tailed one.")
    plain = {name: str(prior.as_term(means)) for name, prior in bound.priors.items() if prior.hyperpriors}
    models = {"bayes": bound.with_priors(plain)} | {
        hyper: bound.with_priors({}, hyper) for hyper in ("e-bayes", "hierarchical")
    }
    fits = {
        name: fit(Model.of(each), data, quantities=quantities, losses=losses or "squared")
        for name, each in models.items()
    }
    frame = pd.concat(
        [
            each.to_pandas().assign(approach=name, quantity=[row.label for row in each.estimates])
            for name, each in fits.items()
        ]
    ).sort_index(kind="stable")
    common = fits["hierarchical"]

    def common_risk(row: Any) -> float:
        """The least risk, and the excess over it, whose two terms share their numerical error."""
        (quantity, loss) = common._request(common._placed(row.quantity, None, None)[0], row.loss)
        analysis = common._analysis
        best = analysis.posterior.finiteness.estimate([(quantity, loss)])[0]
        if not np.isfinite(row.value + best.risk.value[0]):
            return math.nan
        if loss.projects:
            return (best.risk.value + loss(np.array([row.value]), best.value.value))[0]
        points = np.array([row.value]), best.value.value
        parts = analysis.posterior.finiteness.expect(
            [
                ExpectedLoss(quantity, Statistic.OTHER, origin=(row.value, k), about=x, loss=loss)
                for k, x in enumerate(points)
            ]
        )
        own, least = (
            loss.whole(part.value, x, lambda: analysis.at_mle(quantity).value)
            for part, x in zip(parts, points, strict=True)
        )
        return (best.risk.value + (own - least))[0]

    frame["common_risk"] = [common_risk(row) for row in frame.itertuples()]
    columns = ["quantity", "loss", "approach", "value", "risk", "common_risk", "status", "reason"]
    cautions = appraise(common._analysis, common.data).cautions
    return HyperComparison(
        [*data_lines(data), *(f"{name}: {each.summary()}" for name, each in models.items()), *cautions],
        frame[columns].reset_index(drop=True),
    )
