"""Fitting a model to data."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lifebayes.api.arguments import Asked, Names
from lifebayes.api.preparation import (
    MANY_INTEGRALS,
    asked_of,
    computed,
    conditions_of,
    implied_methods,
    known_methods,
    prepare,
    settings_of,
)
from lifebayes.inference.interval_kinds import CONFIDENCE
from lifebayes.inference.settings import TOLERANCE, Sampler, Shrinkage
from lifebayes.models.structure.stated.conditions import Conditions
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.fits.asking import interval_options
from lifebayes.results.fits.fit import Fit
from lifebayes.results.fits.result import Wanted
from lifebayes.results.fits.summary_fit import summarised
from lifebayes.validation.methods import methods_asked

# With one failure or none, and a default shape, the posterior spans hundreds of orders of magnitude. Six digits would
# take many seconds, which neither a summary is worth nor figures that only the priors set.
_FOUR_DIGITS = 1e-4


@heartbeat()
def fit(
    model: Any = None,
    data: Any = None,
    method: Asked = None,
    *,
    quantities: Asked = None,
    losses: Asked = None,
    level: float = 0.95,
    interval: str = "equal-tailed",
    formula: Names = None,
    by: str | None = None,
    share: Names = None,
    causes: str | None = None,
    profile: Any = None,
    repair: str | None = None,
    id: str | None = None,
    gaps: bool | None = None,
    reading: str | None = None,
    limit: float | None = None,
    path: str | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    at: Conditions = None,
    versus: Conditions = None,
    drop_missing: bool = False,
    design: str | None = None,
    shrinkage: Shrinkage | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Fit:
    """Fit a model to data.

    With no quantity, loss or method, the result is a summary: posterior medians and intervals, with the B10 and
    median life.

    Parameters
    ----------
    model : Model, family, str or pymc.Model
        A family, or its name, stands for the model with default priors. A PyMC model holds its own data.
    data : LifeData, path, text, array_like or dict
        Anything that `read` takes; or a paper's statistics, such as ``{"n": 50, "Z": 74.415}``.
    method : str, function or list, optional
        Such as ``"mle"`` or ``"lindley"``. By default the closed form if there is one, else quadrature, else
        importance sampling, else MCMC. A function is your own estimator, as for `verify`.
    quantities : str, function, list or dict, optional
        What to estimate: parameters, names such as ``"reliability(500)"``, formulas or functions. A dict gives
        them labels. By default, the free parameters.
    losses : str, function, list or dict, optional
        Names such as ``"entropy(1)"``, formulas or functions. A dict gives them labels. By default,
        ``"squared"``.
    level : float
        The probability that an interval holds.
    interval : str
        "equal-tailed" or "highest-density"; or a one-sided bound, "lower" or "upper". Those of the MLE, which is then
        the default method, are "likelihood", "bootstrap-p", "bootstrap-t" and "wald", and such as "lower-likelihood".
    formula, by, share, causes, profile : optional
        Covariates, groups, competing causes and stress over time, as for `Model`.
    repair, id, gaps : optional
        The model of repair, the column of units, and whether the times are those between failures, as for `Model`.
    reading, limit, path, ranges : optional
        A model of wear, as for `Model`. It needs no `model`, so the data may come first.
    at : dict, str or list, optional
        The conditions at which quantities are taken, such as ``{"temp": 130}``.
    versus : dict, str or list, optional
        The other condition of ``"acceleration-factor"``, ``"hazard-ratio(t)"`` and ``"outlasts"``.
    drop_missing : bool
        Whether to leave out the rows that lack a covariate. By default they are refused.
    design : str, optional
        How the test was run, such as ``"type-2(50, 40)"``, if the data list only its failure times.
    shrinkage : Shrinkage, optional
        Sets up the method ``"shrinkage"``.
    start : dict, optional
        Where the Burr XII paper's scheme starts.
    tolerance : float
        The relative error that quadrature aims at. Importance sampling aims at its square root, in posterior
        standard deviations.
    seed : int
        The same seed gives the same result.
    sampler : Sampler, optional
        How MCMC is run. If it is given, MCMC is preferred to importance sampling.

    Returns
    -------
    Fit
        The estimates and intervals, which take further questions.

    Examples
    --------
    >>> import lifebayes as lb
    >>> fit = lb.fit("weibull", "generator_fans.csv")
    >>> b10 = fit.interval("quantile(0.1)")
    >>> round(b10.lower, -1), round(b10.upper, -1), b10.status
    (1340.0, 5850.0, 'ok')
    """
    level, kind = interval_options(level, interval)
    method = "mle" if method is None and kind.form in CONFIDENCE else method
    structure = {"formula": formula, "by": by, "share": share, "causes": causes, "profile": profile}
    structure |= {"repair": repair, "id": id, "gaps": gaps}
    structure |= {"reading": reading, "limit": limit, "path": path, "ranges": ranges}
    settings = settings_of(design, shrinkage, start, tolerance, seed, sampler)
    analysis, observed = prepare(model, data, settings, drop_missing, **structure)
    conditions = conditions_of(analysis, at, versus)
    if sampler is not None:
        analysis.prefer_chains()
    is_summary = quantities is None and losses is None and method is None and observed is not None
    if is_summary and analysis.problem.model.statement.needs_data and sampler is None and tolerance >= TOLERANCE:
        analysis.prefer_speed()
    has_too_few = observed is not None and not observed.are_readings and observed.failures < (2 if is_summary else 1)
    is_sprawling = has_too_few and len(analysis.problem.model.defaults) > 1
    if is_sprawling and tolerance == TOLERANCE:
        analysis.settings = replace(settings, tolerance=_FOUR_DIGITS, interval_tolerance=_FOUR_DIGITS)
    if is_summary and analysis.problem.model.effects.sizes and tolerance == TOLERANCE:
        analysis.settings = replace(settings, tolerance=MANY_INTEGRALS)
    usual = [] if method is not None else implied_methods(analysis, observed) or [analysis.best]
    asked = methods_asked("method", method, usual)
    wanted = Wanted({}, {}, list(asked), *conditions, level, kind.name)
    if is_summary and list(asked) == [analysis.best] and observed is not None:
        return summarised(analysis, observed, wanted)
    named, under = asked_of(analysis, quantities, losses, *conditions)
    wanted = replace(wanted, methods=known_methods(analysis, asked, named, observed))
    return computed(Fit(replace(wanted, quantities=named, losses=under), observed, analysis))
