"""Simulation-based calibration."""

from lifebayes.api.arguments import Asked, as_model
from lifebayes.inference.settings import Sampler, Settings
from lifebayes.models.errors import InputError, look_up, whole_number
from lifebayes.models.model import Model
from lifebayes.models.simulation import drawable, planned
from lifebayes.models.statement import EMPIRICAL
from lifebayes.models.syntax.user_functions import labelled
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.simulations.calibration import Calibration
from lifebayes.validation.accuracy.calibration import ranks
from lifebayes.validation.methods import all_methods


@heartbeat()
def calibrate(
    model: Model,
    design: str,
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
    model : Model
        Its priors must be proper, and that of the scale must be stated.
    design : str
        Such as ``"type-2(15, 10)"``; or for a model with covariates, ``"complete(10) at x=1; complete(10) at x=2"``.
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
    bound, scheme = planned(as_model(model), design)
    bound = drawable(bound)
    if bound.hyper == "e-bayes":
        raise InputError("E-Bayes has no posterior to calibrate. Use the hierarchical model.")
    if bound.hyper == EMPIRICAL:
        raise InputError("Empirical Bayes has no prior to draw from. Find its coverage by a study.")
    asked = {
        label: bound.quantity(each, label)
        for label, each in bound.placed(labelled("quantities", quantities, bound.free)).items()
    }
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
    found, method = ranks(bound, scheme, list(asked.values()), method, replicates, settings)
    heading = [f"Model: {bound.summary()}", f"Tests: {replicates:,} of {scheme.name}, by {method}, seed {seed}"]
    return Calibration(heading, dict(zip(asked, found, strict=True)))
