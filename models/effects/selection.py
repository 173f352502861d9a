"""Late entry under a random effect. A group is in the data only because its units lived to enter, which favours the
robust groups. So its likelihood is divided by its chance of that, averaged over the effect, as in the R package parfm.
"""

import numpy as np

from lifebayes.models.arrays import Array
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import UNIT
from lifebayes.models.families.wrappers.random_effects import GROUP


def selected_rows(batch: Batch) -> Array:
    """(replicate, row): whether its units had to survive to their entry.

    A row that begins where another of its group ended continues that one, and selects nothing.
    """
    selected = (batch.entry > 0) & (batch.count > 0)
    ends = np.where(np.isfinite(batch.upper), batch.upper, batch.lower)
    has_run = (batch.count > 0) & (ends > batch.entry)
    for k in np.flatnonzero(selected.any(axis=1)):
        group = batch.columns[GROUP][k]  # a complex number pairs it with an age
        selected[k] &= ~np.isin(group + 1j * batch.entry[k], (group + 1j * ends[k])[has_run[k]])
        if UNIT in batch.columns:  # nor does one that follows a gap in its unit's watch
            unit = batch.columns[UNIT][k].astype(int)
            first = np.full(unit.max() + 1, np.inf)
            np.minimum.at(first, unit[has_run[k]], batch.entry[k, has_run[k]])
            selected[k] &= has_run[k] & (batch.entry[k] == first[unit])
    return selected


def survivals_to_entry(batch: Batch) -> Batch | None:
    """The selected rows, as units that were watched from new and were still running at their entry."""
    if not (selected := selected_rows(batch)).any():
        return None
    never = np.full(batch.upper.shape, np.inf)
    return batch.changed(lower=batch.entry, upper=never, entry=0 * batch.entry, count=batch.count * selected)
