"""Simulation-based calibration."""

from lifebayes.api.arguments import Asked, as_model, labelled
from lifebayes.inference.settings import Sampler, Settings
from lifebayes.models.data.design_names import parse_design
from lifebayes.models.errors import InputError, look_up, whole_number
from lifebayes.models.model import Model
from lifebayes.models.simulation import drawable
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.calibration import Calibration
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
    """Check a method's whole posterior, on tests of `design` simulated from the model's own priors.

    The priors must be proper and stated. `method` is "exact", "quadrature" or "mcmc"; by default, `fit`'s choice.
    """
    model, scheme = drawable(as_model(model)), parse_design(design)
    if model.hyper == "e-bayes":
        raise InputError("E-Bayes has no posterior to calibrate. Use the hierarchical model.")
    asked = {
        label: model.quantity(each, label) for label, each in labelled("quantities", quantities, model.free).items()
    }
    replicates = whole_number("The number of replicates", replicates, 20, 1_000_000)
    references = {name: name for name, each in all_methods().items() if each.is_reference}
    method = None if method is None else look_up("method", method, references)
    settings = Settings(seed, 1e-4, sampler or Sampler(500, progress=False), interval_tolerance=1e-3, explain=False)
    found, method = ranks(model, scheme, list(asked.values()), method, replicates, settings)
    heading = [f"Model: {model.summary()}", f"Tests: {replicates:,} of {scheme.name}, by {method}, seed {seed}"]
    return Calibration(heading, dict(zip(asked, found, strict=True)))
