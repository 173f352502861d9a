"""Checks on the arguments that the public functions share."""

from collections.abc import Mapping, Sequence
from typing import Any

from lifebayes.api.read import read
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.column_names import columns_among
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.data_checks import check_data
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.families.family import Family
from lifebayes.models.model import Model
from lifebayes.models.structure.design.completion import observed_under
from lifebayes.models.structure.design.covariates import without_missing
from lifebayes.models.structure.stated.allocation import Allocation
from lifebayes.models.syntax.user_functions import Stated
from lifebayes.readers.values.headers import unit_of

Names = str | Sequence[str] | None
Asked = Stated | Sequence[Stated] | Mapping[str, Stated] | None
"""Quantities or losses: names, formulas or functions; or a dict of them, by label."""


def as_model(model: object, **structure: Any) -> Model:
    """A family, or its name, stands for the model with default priors."""
    if not isinstance(model, Model | Family | str) and not (isinstance(model, Mapping) and structure.get("causes")):
        raise InputError(f"The model must be a lifebayes.Model, such as Model('weibull'), not {quoted(model)}.")
    return model.with_structure(**structure) if isinstance(model, Model) else Model(model, **structure)


def read_for(models: Sequence[Model], data: Any, drop_missing: bool = False, **options: Any) -> LifeData:
    """With the columns that any of the models needs."""
    structures = [model.statement.structure for model in models]
    names = list(dict.fromkeys(name for structure in structures for name in structure.data_columns))
    causes = next((structure.causes for structure in structures if structure.causes), None)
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
    listed = read_for([model], data, drop_missing)
    bound, observed = model.with_data(observed_under(design, model.statement.structure, listed) if design else listed)
    check_data(bound, observed)
    return bound, observed
