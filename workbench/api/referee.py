"""Checking every figure in a paper's tables."""

import inspect
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from lifebayes.api.arguments import read_for
from lifebayes.api.fit import fit
from lifebayes.api.read import read
from lifebayes.models.errors import InputError, quoted, whole_number
from lifebayes.models.statement import KEYWORDS
from lifebayes.output.cautions import Line
from lifebayes.output.progress import progress_bar
from lifebayes.results.papers.review import Review
from lifebayes.validation.accuracy.digits import Typed
from lifebayes.validation.refereeing.keys import Keys
from lifebayes.validation.refereeing.paper_file import read_paper
from lifebayes.validation.refereeing.real_data import RealData
from lifebayes.validation.refereeing.review import review
from lifebayes.validation.studies.spec import KEYS, Spec, with_defaults
from lifebayes.validation.studies.spec_file import read_spec


def _keywords(verb: Callable[..., Any]) -> list[str]:
    """Those of a verb's options that a paper may set."""
    options = (p.name for p in inspect.signature(verb).parameters.values() if p.kind is p.KEYWORD_ONLY)
    return [name for name in options if name not in ("quantities", "losses", "interval", "sampler")]


def _fitted(keys: Keys, folder: Path, about: dict[Line, None]) -> RealData:
    """What was read and assumed is added to `about`."""
    stated = with_defaults({key: keys[key] for key in KEYS if key in keys})
    reading, options = ({key: keys[key] for key in _keywords(verb) if key in keys} for verb in (read, fit))
    data = keys["data"]
    if isinstance(data, str) and os.path.isfile(folder / data):
        data = folder / data
    options["shrinkage"] = Spec.read_shrinkage(stated["shrinkage"])
    model = Spec.read_models(stated)[0]
    reading = {key: value for key, value in reading.items() if key not in ("causes", "covariates", "discrete")}
    if reading:  # the model says the rest
        data = read_for([model], data, options.get("drop_missing", False), **reading)
    result = fit(model, data, "mle", **{key: value for key, value in options.items() if key not in KEYWORDS})
    about.update(dict.fromkeys(result._about.heading))
    return RealData(result._analysis, result.data)


def referee(
    paper: str | os.PathLike[str] | Mapping[str, Any],
    *,
    replicates: int = 2000,
    seed: int | None = None,
    progress: bool | None = None,
) -> Review:
    """Recompute every figure in a paper's tables, and judge each allowing for its rounding and Monte Carlo error.

    Parameters
    ----------
    paper : path or dict
        A TOML file with the paper's family, priors, data and tables, or its keys. ``lifebayes referee --example``
        prints one to start from.
    replicates : int
        The number of tests that we simulate for each setting. The paper's own number is a key of the file.
    seed : int, optional
        The same seed gives the same result. By default the file's, or 0.
    progress : bool, optional
        Whether to show a bar. By default, only for long work in a terminal or notebook.

    Returns
    -------
    Review
        Each printed figure beside the recomputed one, with a verdict, and a `conclusion`.

    Examples
    --------
    >>> import lifebayes as lb
    >>> table = {"columns": ["mle", "bayes", "aic"], "rows": "0.500  0.741  12.16"}
    >>> paper = {"family": "exponential", "priors": {"rate": "gamma(2, 1)"}, "data": [1, 2, 3], "table": table}
    >>> list(lb.referee(paper).to_pandas()["verdict"])
    ['agrees', 'differs', 'agrees']
    """
    if isinstance(paper, str | os.PathLike):
        stated = read_spec(paper, "paper", Typed)
        folder = Path(paper).parent
    elif isinstance(paper, Mapping):
        stated = dict(paper)
        folder = Path()
    else:
        raise InputError(f"A paper is given as a TOML file's path or as a dict, not {quoted(paper)}.")
    rerun = {
        "replicates": whole_number("The number of replicates", replicates, 100, 100_000),
        "seed": whole_number("The seed", stated.get("seed", 0) if seed is None else seed, 0),
    }
    title, entries = read_paper(stated | {"seed": rerun["seed"]}, [*_keywords(read), *_keywords(fit)])
    about: dict[Line, None] = {}
    with progress_bar("Recomputing", progress) as advance:
        found = review(entries, replicates, lambda keys: _fitted(keys, folder, about), advance=advance)
    return Review(title, found, list(about), rerun)
