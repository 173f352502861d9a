"""From a saved record back to a fit or a verification."""

import os
from typing import Any

import numpy as np

from lifebayes.api.preparation import prepare
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.mcmc.compat import arviz_data
from lifebayes.inference.settings import Sampler, Settings, Shrinkage
from lifebayes.models.data.design_names import parse_design
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.model import Model
from lifebayes.models.structure.design.coding import levels_of
from lifebayes.models.structure.stated.conditions import Placed
from lifebayes.models.structure.stated.structure import STRUCTURE_KEYS, stated_family
from lifebayes.output.saving.file import read_result
from lifebayes.output.saving.record import Draws, FitPart, Inputs, Question
from lifebayes.readers.values.labels import one_spelling
from lifebayes.results.fits.fit import Fit
from lifebayes.results.fits.summary_fit import SummaryFit
from lifebayes.results.fits.verification import Verification
from lifebayes.rows import Estimate, Interval, JudgedClaim, JudgedEstimate


def load(path: str | os.PathLike[str]) -> Fit | Verification:
    """Open a saved fit or verification.

    Parameters
    ----------
    path : str or path
        A file that `save` or ``--save`` wrote, in this release or an earlier one.

    Returns
    -------
    Fit or Verification
        Its tables and draws are the saved ones; anything else is computed when asked for. Python code is never saved.
        So where the model is code (a PyMC model, or a prior that has no name here), the result shows and converts
        itself, but takes no new questions.

    Examples
    --------
    >>> import lifebayes as lb
    >>> lb.fit("exponential", [1, 2, 3], "mle").save("fit.nc")
    >>> print(f"{lb.load('fit.nc').estimate('mean-life').value:.1f}")
    2.0
    """
    record, groups = read_result(path)
    part = record["fit"]
    result: Any = object.__new__(Verification if not part else SummaryFit if part["default_summary"] else Fit)
    row_type = Estimate if part else JudgedEstimate
    asked = record["quantities"], record["losses"]
    result.quantities, result.losses = (tuple(map(_label, questions)) for questions in asked)
    result._stated = tuple({_label(each): each["text"] for each in questions if each["text"]} for questions in asked)
    result.methods, result.diagnostics = tuple(record["methods"]), record["diagnostics"]
    result.estimates, result._about = tuple(row_type(**row) for row in record["estimates"]), record["description"]
    if part:
        _restore_fit(result, part)
    else:
        result.claims = tuple(JudgedClaim(**row) for row in record.get("claims", ()))

    result.data = result.model = result._live = None
    if "life_data" in groups:
        columns = groups.pop("life_data")
        result.data = LifeData.from_columns({str(name): column.values for name, column in columns.items()})
    if "covariates" in groups:
        saved = groups.pop("covariates")
        for k, (name, levels) in enumerate(record["covariates"].items()):
            column = saved[f"column_{k}"].values
            result.data.covariates[name] = column if levels is None else np.array(levels)[column.astype(int)]
        result.data.categories = {name: tuple(levels) for name, levels in record.get("categories", {}).items()}
        _keep_labels_apart(result.data)
        result._with_conditions(*record["conditions"])
    result._loaded_draws = Draws(groups, record["draws"])
    if record["inputs"]:
        chains = arviz_data(groups) if record["draws"] == "mcmc" else None
        _revive(result, record["inputs"], chains)
    if result.data is not None:
        read = record["description"]["data"]
        result.data.source, result.data.unit, result.data.notes = read["source"], read["unit"], tuple(read["notes"])
        result.data.period = read.get("period")
        result.data.warranty, result.data.is_exposure = read.get("warranty"), read.get("exposure", False)
    return result


def _keep_labels_apart(data: LifeData) -> None:
    """Formats 1 and 2 fitted groups such as "Seal" and "seal" apart, as declared categories still are."""
    for name, labels in data.covariates.items():
        if labels.dtype.kind == "U" and (one_spelling(name, labels)[0] != labels).any():
            data.categories.setdefault(name, tuple(levels_of(labels)))


def _revive(result: Any, inputs: Inputs, chains: Any) -> None:
    """Let it take new questions, unless its formula no longer states the model that gave its tables."""
    has_formula, fitted = "formula" in inputs["model"], result._about["model"]
    try:
        analysis, data = _analysis(inputs, result.data, chains)
    except InputError:
        if has_formula:
            return
        raise
    if not has_formula or set(analysis.problem.model.free) == set(fitted["priors"]):
        result._live, result.data, result.model = analysis, data, analysis.problem.model


def _label(question: Question) -> str:
    return Placed.of(**question["place"]) if "place" in question else question["label"]


def _analysis(inputs: Inputs, data: LifeData, chains: Any) -> tuple[Analysis, LifeData | None]:
    stated = inputs["model"]
    structure = {key: stated[key] for key in STRUCTURE_KEYS if key in stated}
    model = Model(stated_family(stated["family"]), stated["priors"], stated["fixed"], stated["hyper"], **structure)
    settings = Settings(
        seed=inputs["seed"],
        tolerance=inputs["tolerance"],
        sampler=Sampler(**inputs["sampler"]),
        shrinkage=Shrinkage(**inputs["shrinkage"]) if inputs["shrinkage"] else None,
        design=parse_design(inputs["design"]) if inputs["design"] else None,
        start=inputs["start"],
        chains=chains,
    )
    return prepare(model.with_revision(inputs["default_priors"]), inputs["statistics"] or data, settings)


def _restore_fit(fit: Any, part: FitPart) -> None:
    summary, predictions = part["default_summary"], part["predictions"]
    fit._level, fit._kind = part["level"], part["interval_kind"]
    fit.intervals = tuple(Interval(**row) for row in part["intervals"])
    if summary:
        fit._medians, fit._structure = summary["medians"], summary["structure"]
    fit._influence = part["prior_influence"]
    fit._predictions = (predictions["rows"], predictions["remarks"]) if predictions else None
    fit._check = part["check"]
