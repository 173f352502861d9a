"""From a study's tallies to its xarray Dataset."""

import json
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import stdtrit

from lifebayes.models.arrays import Array, quietly
from lifebayes.validation.studies.chunk import MEASURES, Tally
from lifebayes.validation.studies.spec import Spec
from lifebayes.validation.studies.store import FORMAT, library_versions

NOISE = 0.01
"""The chance that noise alone makes one method beat another."""
_SAME = 1e-4  # methods whose losses differ by less than this share are one estimator, computed in two ways


def _mean_and_error(running: Array) -> tuple[Array, Array]:
    count, mean, squares = np.moveaxis(running, -1, 0)
    return np.where(count > 0, mean, np.nan), np.sqrt(squares / (count * (count - 1)))


def _best(differences: Array, used: Array, average_loss: Array) -> Array:
    """Whether each method beats all others on the replicates that they share, and has no fewer answers than they."""
    gap, error = _mean_and_error(differences)
    shared = differences[..., 0]
    rivals = np.moveaxis(used, 3, -1)[:, :, :, None]
    same = np.hypot(gap, error * np.sqrt(shared)) <= _SAME * average_loss[..., None]
    beats = ((gap < stdtrit(shared - 1, NOISE / 2) * error) | (gap == -np.inf)) & (used[..., None] >= rivals) & ~same
    return (beats | same | (rivals == 0)).all(axis=-1) & beats.any(axis=-1)


@quietly
def summarise(spec: Spec, totals: Mapping[tuple[int, int], Tally]) -> xr.Dataset:
    def gathered(field: str) -> Array:
        cells = np.array([getattr(totals[cell], field) for cell in sorted(totals)])
        return cells.reshape(len(spec.truths), len(spec.experiments), *cells.shape[1:])

    measures = gathered("measures")
    arrays = {}
    for k, name in enumerate(MEASURES):
        arrays[name], arrays[f"{name}_se"] = _mean_and_error(measures[..., k, :])
    used = measures[..., 0, 0].astype(int)
    arrays |= {
        "used": used,
        "failed": spec.replicates - used,
        "unreliable": gathered("unreliable"),
        "intervals": measures[..., MEASURES.index("coverage"), 0].astype(int),
        "best": _best(gathered("differences"), used, arrays["average_loss"]),
        "reason": gathered("reasons"),
    }
    coordinates = {
        **spec.labels,
        "n": ("design", [design.units for design in spec.experiments]),
        **{f"true_{name}": ("truth", [t.get(name, np.nan) for t in spec.truths]) for name in spec.models[0].free},
    }
    attributes = {
        "format": FORMAT,
        "spec": json.dumps(spec.plain, default=float),
        "versions": json.dumps(library_versions()),
    }
    return xr.Dataset({name: (list(spec.labels), array) for name, array in arrays.items()}, coordinates, attributes)
