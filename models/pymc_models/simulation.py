"""Random parameters from a PyMC model's priors, and random data from parameters."""

from collections.abc import Iterable, Sequence

import numpy as np
import pytensor
from pymc.pytensorf import compile as compile_with_seed
from pytensor.graph.traversal import ancestors

from lifebayes.models.arrays import Array, Tensor, Values, quietly
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.graphs.formula import BUILDING, INTERPRETED
from lifebayes.models.pymc_models.model import PyMCModel

Observed = dict[str, Array]
"""Each observed variable, with an axis of replicates in front."""


def _repeatedly(
    inputs: Sequence[Tensor],
    outputs: Sequence[Tensor],
    given: Iterable[Sequence[Array]],
    generator: np.random.Generator,
) -> list[Array]:
    with BUILDING, pytensor.config.change_flags(cxx="", mode="FAST_COMPILE"):  # for graphs within graphs
        try:
            function = compile_with_seed(
                list(inputs),
                list(outputs),
                random_seed=int(generator.integers(2**62)),
                mode=INTERPRETED,
                on_unused_input="ignore",
            )
            return [np.array(each) for each in zip(*(map(np.copy, function(*values)) for values in given), strict=True)]
        except NotImplementedError as error:
            cause = str(error).splitlines()[0].rstrip(".")
            raise InputError(
                f"PyMC cannot draw from this model ({cause}). Use proper priors, and give a CustomDist its 'dist' or "
                f"'random'."
            ) from None


def _refuse_potentials(model: PyMCModel, of_the_prior: bool) -> None:
    for potential in model.pymc.potentials:
        if potential.name.endswith("prior") == of_the_prior:
            cure = (
                "Write it as a distribution."
                if of_the_prior
                else "Write it as an observed variable, such as pm.Censored."
            )
            raise InputError(f"Nothing can be drawn from the Potential {quoted(potential.name)}. {cure}")


@quietly
def draw_unknowns(model: PyMCModel, generator: np.random.Generator, replicates: int) -> dict[str, Array]:
    """From the priors."""
    _refuse_potentials(model, of_the_prior=True)
    if cut := [name for name, each in model.variables.items() if each.is_cut_by_its_transform]:
        raise InputError(
            f"PyMC draws {quoted(cut[0])} with no regard to the order or the bounds that its transform sets. "
            "Use pm.Truncated, or a sum of positive gaps."
        )
    drawn = _repeatedly([], model.pymc.free_RVs, [()] * replicates, generator)
    scalars = model.scalars(dict(zip(model.variables, drawn, strict=True)))
    return {name: scalars[name] for name in model.free}


@quietly
def simulate_observed(model: PyMCModel, unknowns: Values, generator: np.random.Generator) -> Observed:
    """A data set for each entry of the `unknowns`. Covariates, sizes and censoring limits stay as the model has
    them."""
    _refuse_potentials(model, of_the_prior=False)
    if not model.observed:
        raise InputError(
            "This PyMC model has no observed variable to simulate. Add one, with any data of the right size."
        )
    free = model.pymc.free_RVs
    arrays = [model.variables[rv.name].assemble(unknowns).astype(rv.dtype) for rv in free]
    drawn = _repeatedly(free, model.pymc.observed_RVs, zip(*arrays, strict=True), generator)
    return dict(zip(model.observed, drawn, strict=True))


def refuse_data_in_quantities(model: PyMCModel, names: Iterable[str]) -> None:
    """A Deterministic of the observed data would have another true value in each simulated data set."""
    asked = {name.partition("[")[0] for name in names}
    data = {*model.pymc.observed_RVs, *map(model.pymc.rvs_to_values.get, model.pymc.observed_RVs)}
    for each in (each for each in model.pymc.deterministics if each.name in asked and data & set(ancestors([each]))):
        raise InputError(f"{quoted(each.name)} depends on the observed data, so it has no true value. Leave it out.")
