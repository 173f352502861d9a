"""Refusing data that a model cannot have produced, or cannot be fitted to."""

import numpy as np

from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import TimeScale
from lifebayes.models.families.support import check_support
from lifebayes.models.model import Model
from lifebayes.models.priors.defaults import REVISION
from lifebayes.models.structure.regression.centring import refuse_far_baseline

_MOST_FAILURES = 1e14


def check_data(model: Model, data: LifeData) -> None:
    """`model` is bound to these data."""
    if data.is_exposure and (model.base.name != "exponential" or (model.structure and model.structure.profile)):
        raise InputError(
            "The data give only failures and their exposure, which tell nothing of how the risk changes with age. "
            "Fit a constant failure rate, with --family exponential."
        )
    for onset, group in model.onsets.items():
        prior = model.priors.get(str(onset))
        least = prior.support({})[0] if prior else model.fixed.get(str(onset), onset)
        check_support(model.family, data.changed(data.columns[group] > 0) if group else data, float(least))
    if data.failures > _MOST_FAILURES:
        raise InputError(
            f"The data hold over {_MOST_FAILURES:.0e} failures, and rounding would swamp their likelihood. "
            "Check the counts, or divide them all by one number."
        )
    if not (model.structure and model.questions):
        return
    if model.structure.grouping and np.isfinite(data.truncation).any():
        raise InputError(
            "Right truncation also selects the groups, so it cannot be fitted with a random effect. "
            f"Use C({model.structure.grouping}) in its place."
        )
    # Whoever says something of the baseline's scale, or saved such a fit, has chosen its origin.
    scales = {p.name for p in model.base.parameters if isinstance(p.default, TimeScale)}
    if model.revision == REVISION and not (scales or set(model.base.names)) <= {*model.stated, *model.fixed}:
        refuse_far_baseline(model.questions.regression, model.questions.covariates)
