"""What was read and what was assumed, with which every result begins."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.output.cautions import Caution, Line, line_from, on_the_model

_UNDER_DATA = " " * len("Data:  ")


@dataclass(frozen=True)
class Description:
    """The data, the model, its cautions and the seed: as the lines of a heading, and as fields of the JSON."""

    heading: Sequence[Line]
    data: Mapping[str, Any]
    model: Mapping[str, Any]
    seed: int
    fit_test: Mapping[str, Any] | None = None
    level_tests: Sequence[Mapping[str, Any]] = ()

    @property
    def unit(self) -> str | None:
        """Of time."""
        return self.data.get("unit")

    def with_cautions(self, cautions: Iterable[Caution], without: Collection[Caution] = ()) -> "Description":
        heading = [line for line in dict.fromkeys([*self.heading, *cautions]) if line not in without]
        return replace(self, heading=heading, model={**self.model, "cautions": on_the_model(heading)})

    def fields(self) -> dict[str, Any]:
        return {
            "data": dict(self.data),
            "model": dict(self.model),
            "seed": self.seed,
            "fit_test": self.fit_test,
            "level_tests": list(self.level_tests),
        }


def data_lines(data: LifeData) -> list[Line]:
    source = f"{data.source}, " if data.source else ""
    return [f"Data:  {source}{data}", *(line_from(_UNDER_DATA + note) for note in data.notes)]


def data_counts(data: LifeData) -> dict[str, Any]:
    counts: dict[str, Any] = {"units": data.units, "failed": data.failures, "running": data.running}
    counts |= {"repaired": True} if data.is_repaired else {}
    counts |= {"readings": len(data)} if data.are_readings else {}
    counts |= {"warranty": data.warranty, "exposure": data.is_exposure}
    return counts | {"source": data.source, "unit": data.unit, "period": data.period, "notes": list(data.notes)}


def described(model: BoundModel | PyMCModel, data: LifeData | None, seed: int) -> Description:
    """A PyMC model holds its own data."""
    if isinstance(model, PyMCModel):
        heading = [f"Data:  {model.observations:,} observed values", f"Model: {model.summary()}"]
        return Description(
            heading, {"observations": model.observations}, {"family": None, "priors": model.describe()}, seed
        )
    assert data is not None
    priors = model.priors_in_words(data)
    stated = {
        "family": model.family.name,
        "priors": model.describe(priors),
        "fixed": dict(model.fixed),
        "hyper": model.hyper,
        "definition": model.family.statement,
        "structure": model.structure.statement() or None,
        "causes": list(model.conditioning.causes),
    }
    stated |= {"wear": model.process.keywords()} if data.are_readings else {}
    return Description([*data_lines(data), f"Model: {model.summary(priors)}"], data_counts(data), stated, seed)
