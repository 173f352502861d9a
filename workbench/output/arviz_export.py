"""What ArviZ needs beyond a sampler's run: independent draws, and terms and predictions for each unit."""

import math
import warnings

import numpy as np
import xarray as xr

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.refinement import fine_draws
from lifebayes.inference.space import Axis
from lifebayes.models.arrays import Array, quietly
from lifebayes.models.arviz_groups import SAMPLE_DIMS, Groups, dataset_of
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.histories import first_rows
from lifebayes.models.data.life_data import READING, UNIT, LifeData, recorded_times
from lifebayes.models.errors import InputError
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.simulation import simulate_like
from lifebayes.models.to_pymc import variable_name
from lifebayes.validation.model_checks.pymc_scores import pointwise_terms, unscorable
from lifebayes.validation.model_checks.scores import cases_of, log_probabilities

_CHAINS = 4
_DRAWS = 1000
_MAX_ENTRIES = 50_000_000  # draws times units: 400 MB for each variable


@quietly
def independent_draws(analysis: Analysis) -> Groups:
    """Draws from the weighted points, laid out as a sampler's run of the PyMC model would be."""
    generator = np.random.default_rng(analysis.settings.seed)
    space = analysis.problem.as_stated.space
    points = fine_draws(analysis).draws(_CHAINS * _DRAWS, generator).points.reshape(_CHAINS, _DRAWS, -1)
    if lost := (~np.isfinite(space.stack(Axis.coordinate, space.stack(Axis.value, points)))).any(axis=-1).sum():
        warnings.warn(
            f"{lost:,} of the {_CHAINS * _DRAWS:,} saved draws are too extreme for floating point, and are stored as "
            "a parameter's bound, such as 0 or inf. The estimates are not affected, but do not predict from the draws.",
            stacklevel=2,
        )
    program = analysis.program(0)
    return {"posterior": program.posterior(space.values(points), generator), **program.data_groups()}


@quietly
def unit_groups(analysis: LifeAnalysis, data: LifeData, posterior: xr.Dataset) -> Groups:
    """The groups for `az.loo` and `plot_ppc`, with an entry for each unit, however many share a row.

    The predictions are whole tests, censored as the data were. Like the data, each is in order of recorded time.
    """
    model = analysis.problem.model
    shape = tuple(posterior.sizes[dim] for dim in SAMPLE_DIMS)
    size = shape[0] * shape[1]
    if size * max(data.units, len(data)) > _MAX_ENTRIES:
        raise InputError(
            f"{size:,} draws for each of {data.units:,} units are too many to hold. Ask for fewer draws, or use "
            "lifebayes.compare and fit.check(), which work from the counts."
        )
    values = model.parameters({name: posterior[variable_name(name)].values.ravel() for name in model.free})
    by_row = log_probabilities(model, Batch.of(data), values, slice(None), model.effects.from_pymc_draws(posterior))
    if UNIT in data.columns:  # simulated histories have no fixed length
        terms = np.add.reduceat(by_row, np.flatnonzero(first_rows(cases_of(data, data.is_repaired)[0])), axis=1)
        return {
            "log_likelihood": dataset_of({"history": terms.reshape(*shape, -1)}, SAMPLE_DIMS, {"history": ["unit"]})
        }
    if data.are_readings:
        return {"log_likelihood": dataset_of({READING: by_row.reshape(*shape, -1)}, SAMPLE_DIMS, {READING: ["unit"]})}
    terms = np.repeat(by_row, data.count.astype(int), axis=1)
    generator = np.random.default_rng(analysis.settings.seed)
    tests = simulate_like(analysis.scheme_of(data), model, values, generator, size)
    records = [_records(*columns) for columns in zip(tests.lower, tests.upper, tests.count, strict=True)]
    predicted = {name: np.reshape([each[name] for each in records], (*shape, -1)) for name in records[0]}
    dims = {"lifetime": ["unit"], "time": ["rank"], "failed": ["rank"]}
    return {
        "log_likelihood": dataset_of({"lifetime": terms.reshape(*shape, -1)}, SAMPLE_DIMS, dims),
        "posterior_predictive": dataset_of(predicted, SAMPLE_DIMS, dims),
        "observed_data": dataset_of(_records(data.lower, data.upper, data.count), (), dims),
    }


def _records(lower: Array, upper: Array, count: Array) -> dict[str, Array]:
    """For each unit of one test: when it was last looked at, and whether it had failed."""
    times = recorded_times(lower, upper)
    order = np.lexsort((np.isinf(upper), times))
    rows = np.repeat(order, count[order].astype(int))
    return {"time": times[rows], "failed": np.isfinite(upper[rows]).astype(np.int8)}


def pointwise_group(model: PyMCModel, posterior: xr.Dataset) -> Groups:
    """`az.loo` takes one variable, so several are joined as "observations". There is none if it would be too large."""
    draws = math.prod(posterior.sizes[dim] for dim in SAMPLE_DIMS)
    if unscorable(model) or draws * model.observations > _MAX_ENTRIES:
        return {}
    unknowns = model.scalars({name: posterior[name].values for name in model.variables})
    if len(model.pointwise) > 1:
        return {"log_likelihood": dataset_of({"observations": pointwise_terms(model, unknowns)}, SAMPLE_DIMS)}
    terms = {name: each(unknowns) for name, each in model.pointwise.items()}
    return {"log_likelihood": dataset_of(terms, SAMPLE_DIMS, model.dims, model.coords)}
