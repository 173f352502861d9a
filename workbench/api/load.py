"""From a saved record back to a fit or a verification."""

import os
from dataclasses import replace

import numpy as np

from lifebayes.api.preparation import prepare_life
from lifebayes.inference.analysis import Analysis
from lifebayes.inference.engines.mcmc.compat import arviz_data
from lifebayes.inference.method import EBayes, Method
from lifebayes.inference.posterior import Unavailable
from lifebayes.inference.settings import Sampler, Settings, Shrinkage
from lifebayes.models.arviz_groups import Groups
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import REVISIONS
from lifebayes.models.statement import KEYWORDS
from lifebayes.models.structure.stated.allocation import parse_allocation
from lifebayes.models.structure.stated.conditions import Placed
from lifebayes.models.structure.stated.structure import stated_family
from lifebayes.output.cautions import line_from
from lifebayes.output.saving.file import read_result
from lifebayes.output.saving.record import Draws, Fields, FitPart, Inputs, Question, Record
from lifebayes.results.fits.fit import Fit
from lifebayes.results.fits.result import Saved, Wanted
from lifebayes.results.fits.summary_fit import SummaryFit
from lifebayes.results.fits.verification import Verification
from lifebayes.results.words.heading import Description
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
    data = _data(record, groups)
    draws = Draws({name: x for name, x in groups.items() if name not in ("life_data", "covariates")}, record["draws"])
    analysis = None
    if record["inputs"] and data is not None and (revived := _revived(record, record["inputs"], data, draws)):
        analysis, data = revived
        analysis.methods |= {name: _unsaved(name) for name in record["methods"] if name not in analysis.methods}
    if data is not None:
        _restore_source(data, record["description"]["data"])
    quantities, losses = ({_label(x): x["text"] for x in each} for each in (record["quantities"], record["losses"]))
    at, versus = record.get("conditions", ([], []))
    wanted = Wanted(quantities, losses, record["methods"], at, versus)
    fields = record["description"]
    heading = list(map(line_from, fields["heading"]))
    about = Description(
        heading, fields["data"], fields["model"], fields["seed"], fields["fit_test"], fields["level_tests"]
    )
    row_type = Estimate if record["fit"] else JudgedEstimate
    saved = Saved(about, tuple(row_type(**row) for row in record["estimates"]), record["diagnostics"], draws)
    if record["fit"]:
        return _fit(record["fit"], wanted, data, analysis, saved)
    return Verification(wanted, data, analysis, saved, tuple(JudgedClaim(**row) for row in record.get("claims", ())))


def _fit(part: FitPart, wanted: Wanted, data: LifeData | None, analysis: Analysis | None, saved: Saved) -> Fit:
    wanted = replace(wanted, level=part["level"], interval_kind=part["interval_kind"])
    intervals = tuple(Interval(**row) for row in part["intervals"])
    saved = replace(saved, intervals=intervals, influence=part["prior_influence"])
    if summary := part["default_summary"]:
        saved = replace(saved, medians=summary["medians"], structure=summary["structure"])
    predicted = part["predictions"]
    predictions = (predicted["rows"], predicted["remarks"]) if predicted else None
    return (SummaryFit if summary else Fit)(
        wanted, data, analysis, saved, predictions, part["check"], part.get("repairs")
    )


def _unsaved(name: str) -> Method:
    gone = Unavailable(1, "This method was a claim or Python code, which is never saved. Fit the model again.")
    return Method(name, lambda _: gone, e_bayes=EBayes.AS_IT_IS, by_blocks=False, sets_its_intervals=True)


def _label(question: Question) -> str:
    return Placed.of(**question["place"]) if "place" in question else question["label"]


def _data(record: Record, groups: Groups) -> LifeData | None:
    if "life_data" not in groups:
        return None
    data = LifeData.from_columns({str(name): column.values for name, column in groups["life_data"].items()})
    for k, (name, levels) in enumerate(record.get("covariates", {}).items()):
        column = groups["covariates"][f"column_{k}"].values
        data.covariates[name] = column if levels is None else np.array(levels)[column.astype(int)]
    data.categories = {name: tuple(levels) for name, levels in record.get("categories", {}).items()}
    data.id = np.array(record["ids"]) if "ids" in record else None
    data.resolution = record.get("resolution")
    data.id_column = (record["inputs"]["model"] if record["inputs"] else {}).get("id", data.id_column)
    return data


def _restore_source(data: LifeData, fields: Fields) -> None:
    data.source = fields["source"]
    data.unit = fields["unit"]
    data.notes = tuple(fields["notes"])
    data.period = fields["period"]
    data.warranty = fields["warranty"]
    data.is_exposure = fields["exposure"]


def _revived(record: Record, inputs: Inputs, data: LifeData, draws: Draws) -> tuple[Analysis, LifeData] | None:
    """What takes new questions. None if its formula no longer states the model that gave its tables."""
    has_formula = "formula" in inputs["model"]
    try:
        analysis, data = prepare_life(_model(inputs), inputs["statistics"] or data, _settings(inputs, draws))
    except InputError:
        if has_formula:
            return None
        raise
    is_the_same = set(analysis.problem.model.free) == set(record["description"]["model"]["priors"])
    return (analysis, data) if is_the_same or not has_formula else None


def _model(inputs: Inputs) -> Model:
    stated = inputs["model"]
    keywords = {key: stated[key] for key in KEYWORDS if key in stated}
    model = Model(stated_family(stated["family"]), stated["priors"], stated["fixed"], stated["hyper"], **keywords)
    return Model.of(replace(model.statement, default_rules=REVISIONS[inputs["default_priors"]]))


def _settings(inputs: Inputs, draws: Draws) -> Settings:
    return Settings(
        seed=inputs["seed"],
        tolerance=inputs["tolerance"],
        sampler=Sampler(**inputs["sampler"]),
        shrinkage=Shrinkage(**inputs["shrinkage"]) if inputs["shrinkage"] else None,
        design=parse_allocation(inputs["design"]) if inputs["design"] else None,
        start=inputs["start"],
        chains=arviz_data(draws.groups) if draws.kind == "mcmc" else None,
    )
