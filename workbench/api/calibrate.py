"""Simulation-based calibration."""

from typing import Any

from lifebayes.api.arguments import Asked, quantities_of, under_its_priors
from lifebayes.inference.settings import Sampler, Settings
from lifebayes.models.errors import InputError, look_up, whole_number
from lifebayes.models.statement import E_BAYES, EMPIRICAL
from lifebayes.models.syntax.user_functions import Stated, labelled
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.simulations.calibration import Calibration
from lifebayes.validation.accuracy.calibration import ranks
from lifebayes.validation.methods import all_methods


@heartbeat()
def calibrate(
    model: Any,
    design: Stated | None = None,
    *,
    quantities: Asked = None,
    method: str | None = None,
    replicates: int = 1000,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> "Calibration":
    """Check a method's whole posterior, on tests simulated from the model's own priors.

    Parameters
    ----------
    model : Model or pymc.Model
        Its priors must be proper, and that of the scale must be stated.
    design : str or function
        Such as ``"type-2(15, 10)"``; or for a model with covariates, ``"complete(10) at x=1; complete(10) at x=2"``.
        A function is your own design, as for `study`. A PyMC model takes none: its observed variables are drawn anew.
    quantities : str, function, list or dict, optional
        What to estimate: parameters, names such as ``"reliability(500)"``, formulas or functions. A dict gives
        them labels. By default, the free parameters.
    method : str, optional
        A method that gives the true posterior. By default, the one that `fit` would use.
    replicates : int
        The number of tests.
    seed : int
        The same seed gives the same result.
    sampler : Sampler, optional
        How MCMC is run.

    Returns
    -------
    Calibration
        The ranks of the true values, and whether they are uniform.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("exponential", {"rate": "gamma(2, 1)"})
    >>> lb.calibrate(model, "type-2(15, 10)", replicates=200).passed
    True
    """
    experiment = under_its_priors(model, design)
    bound = experiment.model
    asked = quantities_of(bound, labelled("quantities", quantities, bound.free))
    if bound.hyper == E_BAYES:
        raise InputError("E-Bayes has no posterior to calibrate. Use the hierarchical model.")
    if bound.hyper == EMPIRICAL:
        raise InputError("Empirical Bayes has no prior to draw from. Find its coverage by a study.")
    if callable(method):
        raise InputError("Calibration needs a whole posterior. Find your estimator's coverage by a study.")
    replicates = whole_number("The number of replicates", replicates, 20, 1_000_000)
    references = {name: name for name, each in all_methods().items() if each.is_reference}
    method = None if method is None else look_up("method", method, references)
    settings = Settings(
        seed,
        1e-4,
        sampler or Sampler(500, progress=False),
        interval_tolerance=1e-3,
        least_precision=0.03,
        explain=False,
    )
    found, method = ranks(experiment, list(asked.values()), method, replicates, settings)
    heading = [f"Model: {bound.summary()}", f"Tests: {replicates:,} of {experiment.name}, by {method}, seed {seed}"]
    return Calibration(heading, dict(zip(asked, found, strict=True)))
