"""A data frame's `category` columns. Cells hold only text, so their levels and the order of those are put back."""

import numpy as np

from lifebayes.models.data.life_data import LifeData, as_category
from lifebayes.readers.tables.row_names import RowNames
from lifebayes.readers.values.cells import Cells


def restore_categories(data: LifeData, cells: Cells) -> None:
    """For each that is a covariate. One that has a role, such as the status, was read like any other column."""
    declared = {header: column for header, column in cells.categories.items() if header in data.covariates}
    if not declared or not isinstance(data.row_names, RowNames):
        return
    rows = np.array(data.row_names.lines)[data.row_names.origins] - 1  # a frame's lines count its rows from 1
    for header, column in declared.items():
        data.covariates[header], data.categories[header] = as_category(header, column[rows], len(rows))
