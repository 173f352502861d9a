"""From a fit or a verification to its saved record. `api/load.py` goes the other way."""

import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, cast

import numpy as np
import xarray as xr

from lifebayes.models.data.life_data import LifeData
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import REVISIONS
from lifebayes.models.structure.design.coding import is_text
from lifebayes.models.structure.design.covariates import is_coded
from lifebayes.models.structure.stated.conditions import as_placed
from lifebayes.output.saving.file import write_result
from lifebayes.output.saving.record import (
    DefaultSummary,
    DescriptionPart,
    Draws,
    FitPart,
    Inputs,
    Predictions,
    Question,
    Record,
)


def _inputs(result: Any) -> Inputs | None:
    if not isinstance(result.model, Model) or not (statement := result._bound.as_json()):
        return None
    settings = result._analysis.settings
    data = result.data
    rules = result._bound.statement.default_rules
    return Inputs(
        model=statement,
        default_priors=next(revision for revision, each in REVISIONS.items() if each == rules),
        statistics=dict(data.statistics) if data.statistics else None,
        design=settings.design and settings.design.name,
        shrinkage=settings.shrinkage and asdict(settings.shrinkage),
        start=settings.start and dict(settings.start),
        tolerance=settings.tolerance,
        seed=int(settings.seed),
        sampler=asdict(settings.sampler),
    )


def _fit_part(fit: Any) -> FitPart:
    predictions = fit._predictions
    return FitPart(
        level=fit._wanted.level,
        interval_kind=fit._wanted.interval_kind,
        intervals=[asdict(row) for row in fit.intervals],
        prior_influence=fit._influence,
        default_summary=DefaultSummary(medians=fit._medians, structure=fit._structure) if fit._medians else None,
        predictions=Predictions(rows=predictions[0], remarks=predictions[1]) if predictions else None,
        check=fit._check,
        repairs=fit._shown_repairs,
    )


def _questions(stated: Mapping[str, Any]) -> list[Question]:
    found = [Question(label=label, text=x if isinstance(x, str) else None) for label, x in stated.items()]
    for question, label in zip(found, map(as_placed, stated), strict=True):
        if label.at:
            question["place"] = vars(label)
    return found


def _covariates(data: LifeData) -> tuple[dict[str, list[str] | None], xr.Dataset]:
    """A file holds only numbers, under names of its own."""
    coded = {
        name: np.unique(x, return_inverse=True) if is_text(x) else (None, x) for name, x in data.covariates.items()
    }
    group = xr.Dataset({f"column_{k}": ("row", x) for k, (_, x) in enumerate(coded.values())})
    return {name: None if levels is None else levels.tolist() for name, (levels, _) in coded.items()}, group


def save(result: Any, draws: Draws, path: str | os.PathLike[str]) -> None:
    """Write a `Fit` or a `Verification`, with these draws."""
    about = result._about
    record = Record(
        description=cast(DescriptionPart, {"heading": list(map(str, about.heading)), **about.fields()}),
        quantities=_questions(result._wanted.quantities),
        losses=_questions(result._wanted.losses),
        methods=list(result.methods),
        estimates=[asdict(row) for row in result.estimates],
        diagnostics=result.diagnostics,
        inputs=_inputs(result),
        draws=draws.kind,
        fit=_fit_part(result) if hasattr(type(result), "intervals") else None,
    )
    if claims := getattr(result, "claims", ()):
        record["claims"] = [asdict(row) for row in claims]
    groups = dict(draws.groups)
    if result.data is not None:
        data = result.data.listed or result.data
        groups["life_data"] = xr.Dataset({name: ("row", x) for name, x in data.columns.items() if not is_coded(name)})
        if about.model["structure"] or "wear" in about.model:
            record["conditions"] = [list(result._wanted.at), list(result._wanted.versus)]
            record["covariates"], groups["covariates"] = _covariates(data)
            record["categories"] = {name: list(levels) for name, levels in data.categories.items()}
        if data.id is not None:
            record["ids"] = data.id.tolist()
        if data.resolution:
            record["resolution"] = data.resolution
    write_result(path, record, groups, result.to_xarray())
