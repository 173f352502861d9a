"""A study of a user's PyMC model, which holds its own priors and design."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm

from lifebayes.inference.pymc_models.sampled_only import analyse_pymc
from lifebayes.inference.settings import Settings
from lifebayes.models.errors import InputError, listed, quoted
from lifebayes.models.priors.defaults import REVISION
from lifebayes.models.pymc_models.model import PyMCModel
from lifebayes.models.pymc_models.simulation import refuse_data_in_quantities
from lifebayes.models.statement import KEYWORDS
from lifebayes.models.syntax.user_functions import labelled
from lifebayes.validation.experiments import Experiment, PyMCExperiment
from lifebayes.validation.methods import all_methods
from lifebayes.validation.studies.spec import Spec

_OF_A_FAMILY = ("designs", "priors", "fixed", "shrinkage", *KEYWORDS)


def _pymc_models(given: Any) -> list[Any]:
    models = list(given) if isinstance(given, list | tuple) else [given]
    return models if all(isinstance(each, pm.Model) for each in models) else []


def spec_of(given: Mapping[str, Any], revision: int = REVISION) -> Spec:
    """A PyMC model is the key 'model', or takes the place of the family."""
    keys = dict(given)
    if "model" in keys:
        if "family" in keys or not _pymc_models(keys["model"]):
            raise InputError("'model' is a PyMC model, in place of 'family'. For any other, give family and priors.")
        keys["family"] = keys.pop("model")
    return (PyMCSpec if _pymc_models(keys.get("family")) else Spec)(keys, revision)


class PyMCSpec(Spec):
    """Each of several models is one design: the same model, with another number of observations, say."""

    _required = ("truth",)

    def _read_experiments(self, stated: Mapping[str, Any]) -> tuple[Sequence[Experiment], list[str], dict[str, Any]]:
        if unwanted := [key for key in _OF_A_FAMILY if stated.get(key)]:
            raise InputError(
                f"A PyMC model holds its own priors and design, so it takes no '{unwanted[0]}'. Leave it out."
            )
        self.code["family"] = _pymc_models(stated["family"])
        experiments = [PyMCExperiment(PyMCModel(each)) for each in self.code["family"]]
        self.models_by_design = [[each.model] for each in experiments]
        if len({each.model.free for each in experiments}) > 1:
            raise InputError("The PyMC models have different variables. Make a study of each.")
        if len(experiments) > 1 and stated["quantities"] is not None:
            self._check_alike(experiments, listed("quantities", stated["quantities"], []))
        self.truths = self._read_truths(stated["truth"])
        for each in experiments:
            refuse_data_in_quantities(each.model, labelled("quantities", stated["quantities"], []))
            generator = np.random.default_rng(0)
            each.simulate(each.truths(min(self.truths, key=len), generator, 1), generator, 1)  # any fault shows now
        names = [each.name for each in experiments]
        labels = names if len(set(names)) == len(names) else [f"model({k})" for k in range(1, len(names) + 1)]
        return experiments, labels, {"family": "a PyMC model", "fixed": {}}

    def _check_alike(self, experiments: Sequence[Experiment], names: Sequence[str]) -> None:
        """The first model's Deterministics serve for them all."""
        point = {name: np.array([x]) for name, x in zip(self.models[0].free, self.models[0].start, strict=True)}
        for name in self.models[0].expand(names):
            values = [float(np.ravel(each.model.quantity(name).formula(point))[0]) for each in experiments]
            if not np.allclose(values, values[0], equal_nan=True):
                raise InputError(f"{quoted(name)} differs between the PyMC models. Make a study of each.")

    def _default_method(self) -> str:
        if all(each.is_batched for each in self.experiments):
            return super()._default_method()
        return analyse_pymc(self.models[0], Settings(), all_methods()).best
