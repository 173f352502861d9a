"""Refusing data that a model cannot have produced, or cannot be fitted to."""

import numpy as np

from lifebayes.models.bound import BoundModel
from lifebayes.models.data.life_data import LifeData
from lifebayes.models.errors import InputError
from lifebayes.models.families.family import TimeScale
from lifebayes.models.families.support import check_support
from lifebayes.models.structure.regression.centring import refuse_far_baseline

_MOST_FAILURES = 1e14  # beyond it, a float loses the digits of the log-likelihood that set the posterior


def check_data(model: BoundModel, data: LifeData) -> None:
    """`data` are those to which the model is bound, with its design matrix."""
    if data.is_exposure and (model.statement.family.name != "exponential" or model.structure.profile):
        raise InputError(
            "The data give only failures and their exposure, which tell nothing of how the risk changes with age. "
            "Fit a constant failure rate, with --family exponential."
        )
    for onset in () if data.are_readings else model.regression.onsets:
        prior = model.priors.get(str(onset.at))
        least = prior.support({})[0] if prior else model.fixed.get(str(onset.at), onset.at)
        if isinstance(least, str):  # it has a formula
            least = 0.0
        rows = np.broadcast_to(onset.bounds(data.columns), len(data)) > 0
        if least and not rows.all() and (data.count * rows).any():
            check_support(model.family, data.changed(rows), float(least))
        elif rows.all():
            check_support(model.family, data, float(least))
    if len(model.regression.onsets) > 1 and not data.are_readings:
        check_support(model.family, data, 0.0)
    if data.failures > _MOST_FAILURES:
        raise InputError(
            f"The data hold over {_MOST_FAILURES:.0e} failures, and rounding would swamp their likelihood. "
            "Check the counts, or divide them all by one number."
        )
    model.process.check(data, model.structure)
    model.effects.check(data)
    # Whoever says something of the baseline's scale has chosen its origin.
    base = model.statement.family
    scales = {p.name for p in base.parameters if isinstance(p.default, TimeScale)} or set(base.names)
    if model.statement.default_rules.checks_origin and not scales <= {*model.stated, *model.fixed}:
        refuse_far_baseline(model.regression, model.covariates)
