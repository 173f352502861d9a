"""The four papers' printed formulas, as the method "published"."""

from collections.abc import Mapping

import numpy as np

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.method import Context, EBayes, Method
from lifebayes.models.arrays import quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError, look_up, number_between, whole_number
from lifebayes.models.processes.registry import DEFAULT_PROCESS
from lifebayes.validation.papers.burr12 import BurrPaper
from lifebayes.validation.papers.frechet import FrechetPaper
from lifebayes.validation.papers.lifetime import LifetimePaper
from lifebayes.validation.papers.mixture_hazard import MixturePaper
from lifebayes.validation.papers.paper import Paper

PAPERS: dict[str, type[Paper]] = {p.family: p for p in (FrechetPaper, MixturePaper, LifetimePaper, BurrPaper)}


def paper_for(model: BoundModel, batch: Batch | None = None) -> type[Paper] | None:
    paper = None if model.structure or model.process != DEFAULT_PROCESS else PAPERS.get(model.family.name)
    return paper if paper and paper.treats_model(model) and (batch is None or paper.treats_data(batch)) else None


def untreated(model: BoundModel) -> InputError:
    paper = PAPERS.get(model.family.name)
    scope = f"The {paper.family} paper treats {paper.scope}" if paper else f"The papers treat {', '.join(PAPERS)}"
    return InputError(f"No paper has a published formula for this model and data. {scope}.")


def _treating(context: Context) -> type[Paper] | None:
    problem = context.problem
    return paper_for(problem.model, problem.batch) if isinstance(problem, Problem) else None


def _published(context: Context) -> Paper:
    if not isinstance(context.problem, Problem):
        raise InputError("No paper has a published formula for a PyMC model. Give a paper's number as a claim.")
    if (paper := _treating(context)) is None:
        raise untreated(context.problem.model)
    return paper(context)


PUBLISHED = Method(
    "published", _published, verified=lambda context: bool(_treating(context)), e_bayes=EBayes.AS_IT_IS, by_blocks=False
)


class PaperStatistics(LifeData):
    """Stands for a complete sample of which a paper gives only n and one statistic: n equal times that have it."""

    @quietly
    def __init__(self, model: BoundModel, statistics: Mapping[str, float]) -> None:
        if (paper := paper_for(model)) is None:
            raise untreated(model)
        if (statistic := paper.statistic(model)) is None:
            raise InputError("The paper's formulas for this model need the times themselves. Give the data.")
        self.name, self.sufficient = statistic
        names = {"n": "n", self.name.lower(): self.name}
        given = {look_up("statistic", name, names): value for name, value in statistics.items()}
        if len(given) < 2:
            raise InputError(f"This model needs the statistics n and {self.name}. Give both.")
        n = whole_number(
            "n", int(given["n"]) if isinstance(given["n"], float) and given["n"] % 1 == 0 else given["n"], 1, 10**12
        )
        self.value = number_between(self.name, given[self.name], 0)
        time = paper.time_giving(model, self.value / n)
        if not 0 < time < np.inf:
            raise InputError(f"{self.name} = {self.value:g} needs times beyond the range of floating point. Check it.")
        super().__init__([time], count=[n])
        self.statistics = {"n": n, self.name: self.value}

    def __str__(self) -> str:
        return f"the statistics n = {self.units:,} and {self.name} = {self.value:g} of a complete sample"
