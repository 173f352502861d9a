"""Checks on the arguments that the public functions share."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import pymc as pm

from lifebayes.api.read import read
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.column_names import columns_among
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.data_checks import check_data
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.families.family import Family
from lifebayes.models.model import Model
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.pymc_models.simulation import refuse_data_in_quantities
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.models.simulation import drawable, planned, with_size
from lifebayes.models.statement import WEAR_KEYS
from lifebayes.models.structure.design.covariates import without_missing
from lifebayes.models.structure.stated.allocation import Allocation
from lifebayes.models.structure.stated.conditions import Conditions
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.readers.values.headers import unit_of
from lifebayes.validation.experiments import Experiment, LifeExperiment, PyMCExperiment

Names = str | Sequence[str] | None
Asked = Stated | Sequence[Stated] | Mapping[str, Stated] | None
"""Quantities or losses: names, formulas or functions; or a dict of them, by label."""


def as_model(model: object, **structure: Any) -> Model:
    """A family, or its name, stands for the model with default priors."""
    is_implied = model is None and any(structure.get(key) is not None for key in WEAR_KEYS)
    is_by_cause = isinstance(model, Mapping) and structure.get("causes")
    if not (isinstance(model, Model | Family | str) or is_by_cause or is_implied):
        raise InputError(f"The model must be a lifebayes.Model, such as Model('weibull'), not {quoted(model)}.")
    return model.with_structure(**structure) if isinstance(model, Model) else Model(cast(Any, model), **structure)


def as_read(model: Model, data: Any) -> Model:
    """With the model of repair that was named when the data were read, unless it has its own."""
    is_open = isinstance(data, LifeData) and data.repair and not model.statement.process.repairs
    return model.with_structure(repair=data.repair) if is_open else model


def read_for(models: Sequence[Model], data: Any, drop_missing: bool = False, **options: Any) -> LifeData:
    """With the columns that any of the models needs."""
    structures = [model.statement.structure for model in models]
    names = list(dict.fromkeys(name for structure in structures for name in structure.data_columns))
    causes = next((structure.causes for structure in structures if structure.causes), None)
    options |= {"repair": models[0].statement.keywords().get("repair"), **models[0].statement.reading}
    observed = read(data, covariates=names, causes=causes, discrete=models[0].family.discrete, **options)
    for clock in (structure.profile.clock for structure in structures if structure.profile):
        if observed.unit and unit_of(clock) not in (None, observed.unit):
            raise InputError(f"The profile is in {unit_of(clock)}, and the data in {observed.unit}. Convert one.")
    labels = columns_among((name for structure in structures for name in structure.groupings), observed.spellings)
    observed.covariates |= {header: observed.spellings[header] for header in labels}  # a copy, if the model names any
    return without_missing(observed, names) if drop_missing and names else observed


def with_data(
    model: Model, data: Any, drop_missing: bool = False, design: Allocation | None = None
) -> tuple[BoundModel, LifeData]:
    if data is None:
        raise InputError("This model needs data, such as lifebayes.read('fans.csv') or a list of failure times.")
    model = as_read(model, data)
    listed = read_for([model], data, drop_missing)
    if design:
        listed = model.statement.process.completed(listed, design, model.statement.structure)
    bound, observed = model.with_data(listed)
    check_data(bound, observed)
    return bound, observed


def under_its_priors(model: Any, design: Stated | None) -> Experiment:
    """For tests whose parameters are drawn from the priors."""
    if isinstance(model, pm.Model):
        if design is not None:
            raise InputError("A PyMC model holds its own design. Leave that out.")
        return PyMCExperiment(PyMCModel(model))
    if design is None:
        raise InputError("This needs the design of the test, such as 'type-2(15, 10)'. Give one.")
    bound, scheme = planned(as_model(model), design)
    return LifeExperiment(drawable(bound), with_size(scheme, drawable(bound), {}))


def quantities_of(model: Any, asked: Mapping[str, Stated], at: Conditions = None) -> dict[str, Quantity]:
    """By label, for tests that are simulated."""
    if isinstance(model, PyMCModel):
        refuse_data_in_quantities(model, asked)
    return {label: model.quantity(stated, label) for label, stated in model.placed(asked, at).items()}
