"""The right kind of analysis for a model."""

from collections.abc import Mapping

from lifebayes.inference.life.analysis import LifeAnalysis
from lifebayes.inference.life.hyperpriors.e_bayes import EBayesAnalysis
from lifebayes.inference.life.hyperpriors.marginal_prior import HierarchicalProblem
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.method import Method
from lifebayes.inference.settings import Settings
from lifebayes.models.bound import BoundModel
from lifebayes.models.data.batch import Batch


def analyse(
    model: BoundModel, batch: Batch, settings: Settings, methods: Mapping[str, Method] | None = None
) -> LifeAnalysis:
    problem = (HierarchicalProblem if model.hyper else Problem)(model, batch)
    return (EBayesAnalysis if model.hyper == "e-bayes" else LifeAnalysis)(problem, settings, methods)
