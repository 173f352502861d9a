"""What was read and what was assumed, with which every result begins."""

from typing import Any

from lifebayes.models.data.life_data import LifeData
from lifebayes.models.model import Model


def data_lines(data: LifeData) -> list[str]:
    source = f"{data.source}, " if data.source else ""
    return [f"Data:  {source}{data}", *(f"       {note}" for note in data.notes)]


def data_counts(data: LifeData) -> dict[str, Any]:
    counts: dict[str, Any] = {"units": data.units, "failed": data.failures, "running": data.units - data.failures}
    counts |= {"warranty": data.warranty, "exposure": data.is_exposure}
    return counts | {"source": data.source, "unit": data.unit, "period": data.period, "notes": list(data.notes)}


def described(model: Any, data: LifeData | None) -> dict[str, Any]:
    """The lines of the `heading`, and the JSON's `data` and `model`. A PyMC model holds its own data."""
    if not isinstance(model, Model) or data is None:
        return {
            "heading": [f"Data:  {model.observations:,} observed values", f"Model: {model.summary()}"],
            "data": {"observations": model.observations},
            "model": {"family": None, "priors": model.describe()},
        }
    stated = {
        "family": model.family.name,
        "priors": model.describe(data),
        "fixed": dict(model.fixed),
        "hyper": model.hyper,
        "definition": model.family.statement,
        "structure": model.structure and model.structure.statement(),
        "causes": list(model.questions.causes) if model.questions else [],
    }
    return {"heading": [*data_lines(data), f"Model: {model.summary(data)}"], "data": data_counts(data), "model": stated}
