"""The right kind of analysis for a model."""

from collections.abc import Mapping

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.blocks import BlockAnalysis
from lifebayes.inference.life.hyperpriors.e_bayes import EBayesAnalysis
from lifebayes.inference.life.hyperpriors.empirical import EmpiricalAnalysis
from lifebayes.inference.life.hyperpriors.marginal_prior import problem_of
from lifebayes.inference.method import Method
from lifebayes.inference.settings import Settings
from lifebayes.models.blocks import blocks_of
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch
from lifebayes.models.statement import E_BAYES, EMPIRICAL
from lifebayes.models.structure.regression.layout import MOST_JOINED, too_many_joined


def analyse(
    model: BoundModel, batch: Batch, settings: Settings, methods: Mapping[str, Method] | None = None
) -> LifeAnalysis:
    blocks = blocks_of(model, batch)
    if len(model.regression.parts) > MOST_JOINED and not blocks:
        raise too_many_joined(model.structure)
    if model.hyper == EMPIRICAL:
        return EmpiricalAnalysis.of(model, batch, settings, methods)
    problem = problem_of(model, batch)
    if blocks:
        return BlockAnalysis(problem, settings, methods, blocks)
    return (EBayesAnalysis if model.hyper == E_BAYES else LifeAnalysis)(problem, settings, methods)
