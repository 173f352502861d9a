"""The netCDF file that holds a saved result: a record, ArviZ's groups, and a checksum of both."""

import hashlib
import io
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.models.arviz_groups import Groups
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.files import write_atomically
from lifebayes.output.saving.labels import with_storable_labels, with_time_zones
from lifebayes.output.saving.record import FORMAT, Record, upgraded
from lifebayes.validation.studies.store import library_versions


def _checksum(record: str, groups: Groups) -> str:
    digest = hashlib.sha256(record.encode())
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].data_vars)):
            digest.update(f"{group}/{name}".encode() + groups[group][name].values.astype("<f8").tobytes())
    return digest.hexdigest()


def _encode(root: xr.Dataset, groups: Groups) -> bytes:
    """In memory, since HDF5 crashes the process when a write to disk fails."""
    content = io.BytesIO()
    storable = {name: with_storable_labels(group) for name, group in groups.items()}
    xr.DataTree.from_dict({"/": root, **storable}).to_netcdf(content, engine="h5netcdf")
    return content.getvalue()


def _decode(content: bytes) -> tuple[dict[Any, Any], Groups]:
    """The root's attributes, and the groups."""
    with xr.open_datatree(io.BytesIO(content), engine="h5netcdf", decode_timedelta=False) as tree:
        if int(tree.attrs["lifebayes_format"]) > FORMAT:
            return dict(tree.attrs), {}
        groups = {name: each.to_dataset(inherit=False).load() for name, each in tree.children.items()}
        return dict(tree.attrs), {name: with_time_zones(group) for name, group in groups.items()}


def _check_libraries() -> None:
    """HDF5 reports a bad file by errors of every kind, and so does a bad install. A small new file tells which."""
    root = xr.Dataset({"status": ("method", ["ok"])}, {"method": ["exact"]}, {"lifebayes_format": FORMAT})
    try:
        _decode(_encode(root, {"posterior": xr.Dataset({"rate": ("draw", np.ones(2))})}))
    except Exception as error:
        raise InputError(
            f"The netCDF libraries do not work here ({type(error).__name__}: {error}). The fault is not the file's. "
            "Run: pip install --upgrade h5py h5netcdf xarray"
        ) from error


def write_result(path: str | os.PathLike[str], record: Record, groups: Groups, table: xr.Dataset) -> None:
    """`table` repeats the estimates, for those who open the file with xarray."""
    groups = {name: _bare_numbers(group) for name, group in groups.items()}
    text = json.dumps(record, default=lambda x: x.item())
    root = table.assign_attrs(
        lifebayes_format=FORMAT,
        seed=str(record["description"]["seed"]),
        versions=json.dumps(library_versions()),
        record=text,
        checksum=_checksum(text, groups),
    )
    _check_names(groups, root)
    try:
        content = _encode(root, groups)
    except Exception:
        _check_libraries()
        raise
    write_atomically(path, content)


def _bare_numbers(group: xr.Dataset) -> xr.Dataset:
    """Its numeric variables, with no attributes. xarray's `drop_attrs` takes time in the square of their number."""
    numeric = {name: (x.dims, x.data) for name, x in group.data_vars.items() if x.dtype.kind in "biuf"}
    dims = {dim for own, _ in numeric.values() for dim in own}
    return xr.Dataset(numeric, {name: (x.dims, x.data) for name, x in group.coords.items() if set(x.dims) <= dims})


def _check_names(groups: Groups, root: xr.Dataset) -> None:
    """A PyMC model may use names that netCDF cannot hold, or that the table of estimates has taken."""
    for name in (str(name) for group in groups.values() for name in group.variables):
        if "/" in name or name in root.dims:
            raise InputError(f"A saved file cannot hold a variable or dimension called {quoted(name)}. Rename it.")


def read_result(path: str | os.PathLike[str]) -> tuple[Record, Groups]:
    """In the present format, whichever the file has."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        raise InputError(f"There is no file {quoted(path)}. Give the path of a .nc file that save() wrote.")
    name = os.fspath(path)
    damaged = InputError(f"{name} is damaged, or is not a saved fit or verification. Use another copy, or fit again.")
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}. Check its permissions, or use a copy.") from None
    try:
        attributes, groups = _decode(content)
        written_as = int(attributes["lifebayes_format"])
        whole = written_as > FORMAT or attributes["checksum"] == _checksum(attributes["record"], groups)
    except MemoryError:
        raise
    except Exception:
        _check_libraries()
        raise damaged from None
    if written_as > FORMAT:
        raise InputError(f"{name} has format {written_as}, of a newer lifebayes. Upgrade it.")
    if not whole:
        raise damaged
    record = json.loads(attributes["record"])
    looks_like = 1 if "description" not in record else 2 if "fit_test" not in record["description"] else 3
    if looks_like != written_as:  # the checksum does not cover the format's number
        raise damaged
    return upgraded(record, groups, written_as)
