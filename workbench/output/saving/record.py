"""The schema of a saved fit or verification, and the steps to it from older ones. docs/files.md describes each key.

These keys are a promise to every file already written. To change one, raise `FORMAT` and add a migration.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal, NotRequired, TypedDict, cast

import numpy as np
import xarray as xr

from lifebayes.models.arviz_groups import SAMPLE_DIMS, Groups, dataset_of, without_transformed
from lifebayes.models.structure.design.coding import levels_of
from lifebayes.models.structure.stated.terms import with_backticks
from lifebayes.validation.model_checks.goodness_of_fit import CENSORED

FORMAT = 3
Fields = dict[str, Any]
"""A row or an object with the fields that `--json` prints."""
DrawKind = Literal["mcmc", "independent"]


class DescriptionPart(TypedDict):
    heading: list[str]
    data: Fields
    model: Fields
    fit_test: Fields | None
    level_tests: list[Fields]
    seed: int


class Question(TypedDict):
    label: str
    text: str | None
    """None for a Python function."""
    place: NotRequired[Fields]
    """For a quantity at a condition: `what`, `at` and `versus`."""


class Inputs(TypedDict):
    """With the group `life_data`, all that it takes to answer a new question."""

    model: Fields
    default_priors: int
    """The revision of the rules for them."""
    statistics: dict[str, float] | None
    design: str | None
    shrinkage: Fields | None
    start: dict[str, float] | None
    tolerance: float
    seed: int
    sampler: Fields


class DefaultSummary(TypedDict):
    medians: list[Fields]
    structure: Fields | None


class Predictions(TypedDict):
    rows: list[Fields]
    remarks: list[str]


class FitPart(TypedDict):
    level: float
    interval_kind: str
    intervals: list[Fields]
    prior_influence: Fields | None
    default_summary: DefaultSummary | None
    predictions: Predictions | None
    check: Fields | None
    repairs: NotRequired[Fields | None]


class Record(TypedDict):
    description: DescriptionPart
    quantities: list[Question]
    losses: list[Question]
    methods: list[str]
    estimates: list[Fields]
    diagnostics: dict[str, Fields]
    inputs: Inputs | None
    """None where the model is Python code."""
    draws: DrawKind | None
    fit: FitPart | None
    """None for a verification."""
    conditions: NotRequired[list[list[Fields]]]
    """Those of `at`, and of `versus`."""
    covariates: NotRequired[dict[str, list[str] | None]]
    """The columns of the group `covariates`, in order: each with the levels that its numbers stand for, if any."""
    categories: NotRequired[dict[str, list[float | str]]]
    """Those of them that were declared to be categories, each with its levels in order."""
    ids: NotRequired[list[float | str]]
    """The unit of each row, if the data name them."""
    resolution: NotRequired[float]
    """The step to which the times were rounded, if that was given."""
    claims: NotRequired[list[Fields]]
    """Only where a verification has claims about anything but estimates."""


@dataclass(frozen=True)
class Draws:
    """ArviZ's groups; none if there is no posterior."""

    groups: Groups
    kind: DrawKind | None


def from_format_1(old: Fields, groups: Groups) -> tuple[Fields, Groups]:
    """A file of format 1 as format 2 would hold it."""
    quantities, losses = (
        [Question(label=label, text=texts.get(label)) for label in labels]
        for labels, texts in zip(old["asked"][:2], old["stated"], strict=True)
    )
    inputs = None
    fit = None
    draws = None
    if old["model"] and (settings := old["settings"]):
        inputs = {"model": old["model"], "default_priors": 1, "statistics": old["statistics"]}
        inputs |= {key: settings[key] for key in ("design", "shrinkage", "start", "tolerance", "seed", "sampler")}
    if old["result"] == "fit":
        summary = {"medians": old["medians"], "prior_influence": old["influence"]}
        predictions = old["predictions"]
        fit = {
            "level": old["level"],
            "interval_kind": old["kind"],
            "intervals": old["intervals"],
            "default_summary": summary if old["summarised"] else None,
            "predictions": Predictions(rows=predictions[0], remarks=predictions[1]) if predictions else None,
            "check": old["check"],
        }
    if "posterior" in groups:
        draws = "mcmc" if old["sampled"] else "independent"
        posterior = _with_whole_arrays(without_transformed(groups["posterior"]), list(old["about"]["model"]["priors"]))
        groups = groups | {"posterior": posterior}
    record = {
        "description": old["about"],
        "quantities": quantities,
        "losses": losses,
        "methods": old["asked"][2],
        "estimates": old["estimates"],
        "diagnostics": old["diagnostics"],
        "inputs": inputs,
        "draws": draws,
        "fit": fit,
    }
    return record, groups


def from_format_2(old: Fields, groups: Groups) -> tuple[Fields, Groups]:
    """A file of format 2 as format 3 would hold it. There, only a summary kept the tests of its model and priors."""
    summary = (old["fit"] or {}).get("default_summary") or {}
    structure = summary.get("structure") or {}
    old["description"] |= {"fit_test": None, "level_tests": structure.pop("tests", [])}
    old["description"]["model"] = {"infinite": {}, "cautions": []} | old["description"]["model"]
    # Labels such as "Seal" and "seal" were fitted apart, as declared categories still are.
    labels = {name: levels for name, levels in old.get("covariates", {}).items() if levels}
    old["categories"] = {name: levels_of(np.array(levels)) for name, levels in labels.items()}
    if old["fit"]:
        old["fit"]["prior_influence"] = summary.pop("prior_influence", None)
    if summary:
        summary["structure"] = structure or None
    if old["inputs"] and (formulas := old["inputs"]["model"].get("formula")):
        # The sign in a header such as wall-thickness was no operator then.
        old["inputs"]["model"]["formula"] = [with_backticks(each, old["covariates"]) for each in formulas]
    _complete(old["description"], old["fit"])
    return old, groups


def _complete(description: Fields, fit: Fields | None) -> None:
    """Add the keys that are lacking. A result of format 1 that was saved again in format 2 still lacks its own."""
    if "units" in description["data"]:
        description["data"] = {"period": None, "warranty": None, "exposure": False} | description["data"]
        description["model"] = {"structure": None, "causes": []} | description["model"]
    if not fit:
        return
    if check := fit["check"]:
        only_test = {"name": CENSORED} | {
            key: check[key] for key in ("statistic", "p_value", "error", "status", "reason")
        }
        lacking = {"tests": [only_test], "level_tests": [], "suggestions": []}
        fit["check"] = lacking | {"predictive_status": "ok", "predictive_reason": None} | check
    if fit["prior_influence"]:
        fit["prior_influence"].setdefault("responsible", [])
    for row in fit["predictions"]["rows"] if fit["predictions"] else ():
        row.setdefault("at", None)


def upgraded(record: Fields, groups: Groups, written_as: int) -> tuple[Record, Groups]:
    """In the present format."""
    for step in (from_format_1, from_format_2)[written_as - 1 :]:
        record, groups = step(record, groups)
    return cast(Record, record), groups


def _with_whole_arrays(posterior: xr.Dataset, variables: list[str]) -> xr.Dataset:
    """Format 1 held an array's independent draws as scalars named β[0], β[1] and so on."""
    for variable in (name for name in variables if name not in posterior):
        pattern = re.compile(re.escape(variable) + r"\[([\d, ]+)\]")
        matches = filter(None, (pattern.fullmatch(str(name)) for name in posterior.data_vars))
        elements = {tuple(map(int, match[1].split(","))): match[0] for match in matches}
        stacked = np.stack([posterior[elements[index]].values for index in sorted(elements)], axis=-1)
        whole = stacked.reshape(*stacked.shape[:-1], *np.add(max(elements), 1))
        posterior = posterior.drop_vars(list(elements.values())).merge(dataset_of({variable: whole}, SAMPLE_DIMS))
    return posterior
