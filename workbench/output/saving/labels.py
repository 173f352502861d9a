"""The labels of a PyMC model's dimensions, as netCDF can hold them: numbers, text, and times with no zone."""

import contextlib

import pandas as pd
import xarray as xr

_ZONE = "time_zone"


def with_storable_labels(group: xr.Dataset) -> xr.Dataset:
    """Times in a zone become times in UTC, with the zone as an attribute. Other objects become text."""
    for name in list(group.indexes):
        labels = pd.Index(list(group.indexes[name]), tupleize_cols=False)
        if isinstance(labels, pd.DatetimeIndex) and labels.tz:
            group = group.assign_coords({name: (name, labels.tz_convert(None), {_ZONE: str(labels.tz)})})
        elif group[name].dtype.kind not in "biufmMSU":
            group = group.assign_coords({name: labels if labels.dtype.kind in "biufmM" else list(map(str, labels))})
    return group


def with_time_zones(group: xr.Dataset) -> xr.Dataset:
    """The times that were saved from a zone, in it again; or in UTC, if it is not known here."""
    for name in [name for name in group.indexes if _ZONE in group[name].attrs]:
        times = group.indexes[name].tz_localize("UTC")
        zone = group[name].attrs[_ZONE]
        with contextlib.suppress(KeyError, ValueError):
            times = times.tz_convert(zone)
        group = group.assign_coords({name: times})
    return group
