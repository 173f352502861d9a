"""Running a simulation study."""

import json
import os
from collections.abc import Mapping
from typing import Any

import pymc as pm
import xarray as xr

from lifebayes.models.errors import InputError, quoted, whole_number
from lifebayes.output.progress import progress_bar
from lifebayes.results.simulations.study import StudyTables
from lifebayes.validation.studies import user_code
from lifebayes.validation.studies.pymc_spec import spec_of
from lifebayes.validation.studies.runner import run
from lifebayes.validation.studies.spec_file import read_spec
from lifebayes.validation.studies.store import Store, revision_in
from lifebayes.validation.studies.summary import summarise


def study(
    spec: str | os.PathLike[str] | Mapping[str, Any] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
    **keys: Any,
) -> xr.Dataset:
    """Run a simulation study.

    The result depends on the specification and its seed alone, and not on the workers or on interruptions.

    Parameters
    ----------
    spec : path, dict or pymc.Model, optional
        A TOML file, or its keys. A PyMC model takes the place of the family, the priors and the designs.
    out : path, optional
        A folder for the finished chunks and the tables. The same call resumes there.
    workers : int, optional
        How many chunks to compute at once. By default one for each core, up to 8 and within any CPU quota. Long work
        is shared with background processes, which end after two idle minutes. With 1, there are none.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on instead. Its workers must have the same lifebayes, to the line.
    progress : bool, optional
        Whether to show a bar. By default, only for long work in a terminal or notebook.
    **keys
        Keys of the specification, such as `family`, `truth` and `designs`. They override `spec`. Among the `methods`
        may be your own ``estimator(data)``, which returns a dict by quantity; and among the `designs` your own
        ``design(draw, rng)``, which returns `LifeData`, where ``draw(n)`` gives n lifetimes at the truth.

    Returns
    -------
    xarray.Dataset
        Over truth × design × prior × method × loss × quantity. Its accessor ``.lifebayes`` shows it as a table,
        exports it and plots it.

    Examples
    --------
    >>> import lifebayes as lb
    >>> result = lb.study(family="exponential", truth={"rate": 1}, designs="complete(11)", methods="mle")
    >>> print(f"{result['bias'].item():.1f}")  # in theory, 1 / (n - 1)
    0.1
    """
    spec = {"model": spec} if isinstance(spec, pm.Model) else spec
    if not isinstance(spec, str | os.PathLike | Mapping | None):
        raise InputError(f"A study is given as a TOML file's path or as a dict, not {quoted(spec)}.")
    stated = {**(read_spec(spec) if isinstance(spec, str | os.PathLike) else spec or {}), **keys}
    checked = spec_of(stated) if out is None else spec_of(stated, revision_in(out))
    if workers is not None:
        whole_number("The number of workers", workers, 1, 256)
    store = None if out is None else Store(out, checked)
    with progress_bar("Simulating", progress) as advance, user_code.running(checked.named_code.values()):
        result = summarise(checked, run(checked, store, workers, scheduler, advance))
    if store:
        tables = StudyTables(result)
        exports = {"csv": tables.to_csv(), "md": tables.to_markdown(), "tex": tables.to_latex()}
        for ending, text in {**exports, "json": json.dumps(tables.to_dict(), indent=2)}.items():
            store.write(f"results.{ending}", text.encode())
    return result
