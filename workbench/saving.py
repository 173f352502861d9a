"""Fits and verifications as netCDF files. docs/files.md gives the format."""

import hashlib
import json
import os
import tempfile
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from lifebayes.api import prepare
from lifebayes.fitted import Fit
from lifebayes.inference import compat
from lifebayes.inference.analysis import Settings
from lifebayes.inference.cloud import fine_cloud
from lifebayes.inference.sampling import Sampler
from lifebayes.inference.shrinkage import Shrinkage
from lifebayes.models.data import LifeData
from lifebayes.models.design_names import parse_design
from lifebayes.models.errors import InputError, quoted
from lifebayes.models.files import check_ending, write_atomically
from lifebayes.models.model import Model
from lifebayes.models.own_family import family_from
from lifebayes.result import Result
from lifebayes.rows import Estimate, Interval, JudgedEstimate
from lifebayes.validation.papers import Summary
from lifebayes.validation.studies.store import library_versions
from lifebayes.verified import Verification

FORMAT = 1
_COLUMNS = ("lower", "upper", "count", "entry")
_DRAWN = ("posterior", "sample_stats", "observed_data", "constant_data")
_CHAINS, _DRAWS = 4, 1000
_FIT_FIELDS = ("_level", "_kind", "_summarised", "_medians", "_influence", "_predictions", "_check")


def _checksum(record: str, groups: Mapping[str, xr.Dataset]) -> str:
    digest = hashlib.sha256(record.encode())
    for group in sorted(groups):
        for name in sorted(map(str, groups[group].data_vars)):
            digest.update(f"{group}/{name}".encode() + groups[group][name].values.astype("<f8").tobytes())
    return digest.hexdigest()


def _record(result: Result) -> dict[str, Any]:
    record = {
        "result": "fit" if isinstance(result, Fit) else "verification",
        "about": result._about,
        "asked": [result.quantities, result.losses, result.methods],
        "stated": [{label: x for label, x in each.items() if isinstance(x, str)} for each in result._stated],
        "estimates": [asdict(row) for row in result.estimates],
        "diagnostics": result.diagnostics,
        "model": result.model.statement() if isinstance(result.model, Model) else None,
        "statistics": {"n": result.data.units, result.data.name: result.data.value}
        if isinstance(result.data, Summary)
        else None,
        "settings": None,
    }
    if result._live:
        settings = result._live.settings
        record["settings"] = {
            "seed": int(settings.seed),
            "tolerance": settings.tolerance,
            "sampler": asdict(settings.sampler),
            "shrinkage": settings.shrinkage and asdict(settings.shrinkage),
            "design": settings.design and settings.design.name,
            "start": settings.start and dict(settings.start),
        }
    if isinstance(result, Fit):
        record["intervals"] = [asdict(row) for row in result.intervals]
        record |= {name.lstrip("_"): getattr(result, name) for name in _FIT_FIELDS}
    return record


def _draws(result: Result) -> tuple[dict[str, xr.Dataset], bool]:
    """ArviZ's groups, and whether they are an MCMC run. If none was made, they are draws from the quadrature rule."""
    if (live := result._live) is None:
        return result._kept
    if "_trace" in vars(result) or ("mcmc" in vars(live) and live.mcmc.runs):
        trace = vars(result)["_trace"] if "_trace" in vars(result) else live.mcmc.runs[0].trace
        return {name: each for name, each in compat.groups_of(trace).items() if name in _DRAWN}, True
    if live.best == "mcmc" or isinstance(result.data, Summary) or not live.truth.properness.defined[0]:
        return {}, False
    points = fine_cloud(live).draws(_CHAINS * _DRAWS, np.random.default_rng(live.settings.seed)).points
    values = {
        name: (("chain", "draw"), x)
        for name, x in live.problem.space.values(points.reshape(_CHAINS, _DRAWS, -1)).items()
    }
    return {"posterior": xr.Dataset(values, {"chain": range(_CHAINS), "draw": range(_DRAWS)})}, False


def save(result: Result, path: str | os.PathLike[str]) -> None:
    check_ending(path, ".nc")
    groups, sampled = _draws(result)
    groups = {
        name: each.drop_attrs()[[v for v in each.data_vars if each[v].dtype.kind in "biuf"]]
        for name, each in groups.items()
    }
    if result.data is not None:
        groups["life_data"] = xr.Dataset({name: ("row", getattr(result.data, name)) for name in _COLUMNS})
    record = json.dumps(_record(result) | {"sampled": sampled}, default=lambda x: x.item())
    attributes = {
        "lifebayes_format": FORMAT,
        "seed": str(result._about["seed"]),
        "versions": json.dumps(library_versions()),
    }
    root = result.to_xarray().assign_attrs(attributes, record=record, checksum=_checksum(record, groups))
    with tempfile.TemporaryDirectory() as folder:
        xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(Path(folder, "result.nc"), engine="h5netcdf")
        write_atomically(path, Path(folder, "result.nc").read_bytes())


def _open(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, xr.Dataset]]:
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        raise InputError(f"There is no file {quoted(path)}. Give the path of a .nc file that save() wrote.")
    damaged = InputError(
        f"{os.fspath(path)} is damaged, or is not a saved fit or verification. Use another copy, or fit again."
    )
    try:
        with (
            Path(path).open("rb") as stream,
            xr.open_datatree(stream, engine="h5netcdf", decode_times=False, decode_timedelta=False) as tree,
        ):
            attributes = dict(tree.attrs)
            newer = int(attributes["lifebayes_format"]) > FORMAT
            groups = (
                {} if newer else {name: each.to_dataset(inherit=False).load() for name, each in tree.children.items()}
            )
        whole = newer or attributes["checksum"] == _checksum(attributes["record"], groups)
    except Exception:  # HDF5 reports damage by errors of every kind
        raise damaged from None
    if newer:
        raise InputError(
            f"{os.fspath(path)} has format {attributes['lifebayes_format']}, of a newer lifebayes. Upgrade it."
        )
    if not whole:
        raise damaged
    return json.loads(attributes["record"]), groups


def load(path: str | os.PathLike[str]) -> Fit | Verification:
    """Open what `save` wrote. Its tables and draws are the saved ones; anything else is computed when asked for.

    Python code is never saved. So where the model is code (a PyMC model, or a prior that has no name here), the
    result shows and converts itself, but takes no new questions.
    """
    record, groups = _open(path)
    result: Any = object.__new__(Fit if record["result"] == "fit" else Verification)
    result.quantities, result.losses, result.methods = map(tuple, record["asked"])
    result._about, result.diagnostics, result._stated = record["about"], record["diagnostics"], tuple(record["stated"])
    result.estimates = tuple(
        (Estimate if record["result"] == "fit" else JudgedEstimate)(**row) for row in record["estimates"]
    )
    result.data = result.model = result._live = None
    if "life_data" in groups:
        result.data = LifeData(**{name: groups["life_data"][name].values for name in _COLUMNS})
    result._kept = {name: each for name, each in groups.items() if name in _DRAWN}, record["sampled"]
    if record["sampled"]:
        result._trace = compat.arviz_data(result._kept[0])
    if (stated := record["model"]) and (given := record["settings"]):
        result.model = Model(family_from(stated["family"]), stated["priors"], stated["fixed"], stated["hyper"])
        shrinkage, design = (
            given["shrinkage"] and Shrinkage(**given["shrinkage"]),
            given["design"] and parse_design(given["design"]),
        )
        settings = Settings(
            given["seed"], given["tolerance"], Sampler(**given["sampler"]), shrinkage, design, given["start"]
        )
        result._live, result.data = prepare(result.model, record["statistics"] or result.data, settings)
        result._live.trace = vars(result).get("_trace")
    if result.data is not None:
        counts = record["about"]["data"]
        result.data.source, result.data.unit, result.data.notes = (
            counts["source"],
            counts["unit"],
            tuple(counts["notes"]),
        )
    if record["result"] == "fit":
        result.intervals = tuple(Interval(**row) for row in record["intervals"])
        vars(result).update({name: record[name.lstrip("_")] for name in _FIT_FIELDS})
    return result
