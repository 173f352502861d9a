"""The right kind of analysis for a model."""

from collections.abc import Mapping

from lifebayes.inference.analysis import Analysis
from lifebayes.inference.hyperpriors.e_bayes import EBayesAnalysis
from lifebayes.inference.hyperpriors.marginal_prior import HierarchicalProblem
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.method import Method
from lifebayes.inference.settings import Settings
from lifebayes.models.data.batch import Batch
from lifebayes.models.model import Model


def analyse(model: Model, batch: Batch, settings: Settings, methods: Mapping[str, Method] | None = None) -> Analysis:
    problem = (HierarchicalProblem if model.hyper else Problem)(model, batch)
    return (EBayesAnalysis if model.hyper == "e-bayes" else Analysis)(problem, settings, methods)
