"""The papers' tables, printed beside recomputed."""

import json
import os
from pathlib import Path

from lifebayes.models.errors import look_up, whole_number
from lifebayes.models.files import make_folder, write_atomically
from lifebayes.output.progress import progress_bar
from lifebayes.results.papers.reproduction import Reproduction
from lifebayes.validation.reproduction import REPRODUCTIONS
from lifebayes.validation.reproduction.findings import Rerun


def reproduce(
    paper: str | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    replicates: int = 1000,
    seed: int = 0,
    progress: bool | None = None,
) -> "Reproduction":
    """Rerun the tables of the four papers.

    Parameters
    ----------
    paper : str, optional
        "frechet", "mixture-hazard", "lifetime" or "burr12".
        By default, all four.
    out : path, optional
        A folder for each paper's cells as Markdown and CSV, and for all of them as JSON.
    replicates : int
        The number of simulated tests in each cell.
    seed : int
        The same seed gives the same result.
    progress : bool, optional
        Whether to show a bar. By default, only for long work in a terminal or notebook.

    Returns
    -------
    Reproduction
        Each printed figure beside the recomputed one.

    Examples
    --------
    >>> import lifebayes as lb
    >>> cells = lb.reproduce("lifetime", replicates=20).to_pandas()
    >>> {"printed", "recomputed", "verdict"} <= set(cells.columns)
    True
    """
    names = list(REPRODUCTIONS) if paper is None else [look_up("paper", paper, {name: name for name in REPRODUCTIONS})]
    rerun = Rerun(whole_number("The number of replicates", replicates, 20, 20_000), whole_number("The seed", seed, 0))
    if out is not None:
        make_folder(Path(out))
    found = {}
    with progress_bar("Rerunning the papers", progress) as advance:
        for done, name in enumerate(names):
            advance(done, len(names))
            found[name] = REPRODUCTIONS[name](rerun)
        advance(len(names), len(names))
    result = Reproduction(found, rerun)
    if out is not None:
        files = {"reproduction.json": json.dumps(result.to_dict(), indent=1)}
        for name in names:
            one = Reproduction({name: found[name]}, rerun)
            files |= {f"{name}.md": one.to_markdown(), f"{name}.csv": one.to_csv()}
        for file, text in files.items():
            write_atomically(Path(out) / file, text.encode())
    return result
