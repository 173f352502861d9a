"""Every method's estimates, each judged against the best."""

import functools
from collections.abc import Mapping
from typing import Any

from lifebayes.api.arguments import Asked, Names
from lifebayes.api.preparation import (
    asked_of,
    computed,
    conditions_of,
    implied_methods,
    known_methods,
    prepare,
    settings_of,
)
from lifebayes.inference.method import EBayes, Error, Method
from lifebayes.inference.settings import TOLERANCE, Sampler, Shrinkage
from lifebayes.models.structure.stated.conditions import Conditions
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.fits.result import Wanted
from lifebayes.results.fits.verification import Verification
from lifebayes.rows import claim_row
from lifebayes.validation.accuracy.claims import place_claims, read_claim
from lifebayes.validation.methods import methods_asked
from lifebayes.validation.refereeing.claimed import is_figure, judge_figures
from lifebayes.validation.refereeing.real_data import RealData


@heartbeat()
def verify(
    model: Any = None,
    data: Any = None,
    methods: Asked = None,
    *,
    quantities: Asked = None,
    losses: Asked = None,
    claim: Any = None,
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
) -> Verification:
    """Estimate by every method, and judge each against the best.

    Parameters
    ----------
    model : Model, family, str or pymc.Model
        A family, or its name, stands for the model with default priors. A PyMC model holds its own data.
    data : LifeData, path, text, array_like or dict
        Anything that `read` takes; or a paper's statistics, such as ``{"n": 50, "Z": 74.415}``.
    methods : str, function or list, optional
        By default, all that apply. The best is always run. A function is your own estimator: it takes the `LifeData`,
        and returns a dict by quantity.
    quantities : str, function, list or dict, optional
        What to estimate: parameters, names such as ``"reliability(500)"``, formulas or functions. A dict gives
        them labels. By default, the free parameters.
    losses : str, function, list or dict, optional
        Names such as ``"entropy(1)"``, formulas or functions. A dict gives them labels. By default,
        ``"squared"``.
    claim : number, dict or function, optional
        Someone's estimate, to be judged too: a number, if one quantity and loss are asked for; a dict of
        numbers by quantity, or by (quantity, loss); or their estimator, as a function from the `LifeData` to
        either, or from the data, a quantity and a loss to a number. A dict may also hold intervals and statistics
        of the fit, as in ``{"shape hpd": (1.5, 2.8), "aic": "231.40", "ks": 0.151}``. Text keeps trailing zeros.
    formula, by, share, causes, profile : optional
        Covariates, groups, competing causes and stress over time, as for `Model`.
    repair, id, gaps : optional
        As for `Model`.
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
        How MCMC is run. Where the best method is importance sampling, it also asks for MCMC.

    Returns
    -------
    Verification
        Each method's estimates, with a verdict.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("exponential", {"rate": "gamma(2, 1)"})
    >>> check = lb.verify(model, [1, 2, 3], ["quadrature", "mle"], claim=0.714)
    >>> [(row.method, row.verdict) for row in check.estimates]
    [('exact', 'reference'), ('quadrature', 'agrees'), ('mle', 'far'), ('claim', 'close')]
    """
    structure = {"formula": formula, "by": by, "share": share, "causes": causes, "profile": profile}
    structure |= {"repair": repair, "id": id, "gaps": gaps}
    structure |= {"reading": reading, "limit": limit, "path": path, "ranges": ranges}
    settings = settings_of(design, shrinkage, start, tolerance, seed, sampler)
    analysis, observed = prepare(model, data, settings, drop_missing, **structure)
    conditions = conditions_of(analysis, at, versus)
    usual = [
        name
        for name, method in analysis.methods.items()
        if method.verified(analysis) and not (method.is_reference and analysis.obstacle(name))
    ]
    named = {analysis.best: analysis.best} | methods_asked(
        "methods", methods, [*usual, *implied_methods(analysis, observed)]
    )
    if sampler is not None and analysis.methods[analysis.best].error is Error.MONTE_CARLO:
        named |= {name: name for name in usual if analysis.methods[name].gives_chains}
    asked = asked_of(analysis, quantities, losses, *conditions)
    chosen = known_methods(analysis, named, asked[0], observed)
    claims = None if claim is None else read_claim(claim, model if observed is None else observed)
    figures: dict[Any, Any] = {}
    if claims and not callable(claims):
        names = [*analysis.problem.model.free, *asked[0], *asked[1]]
        figures = {key: value for key, value in claims.items() if is_figure(key, value, names)}
        claims = {key: value for key, value in claims.items() if key not in figures} or None
    cells = judge_figures(figures, RealData(analysis, observed), asked[0])
    if claims is not None:
        place = functools.partial(analysis.problem.model.placed, at=at, versus=versus)
        engine, asked = place_claims(claims, analysis.problem.model, place, asked, (quantities is None, losses is None))
        analysis.methods["claim"] = Method("claim", lambda _: engine, e_bayes=EBayes.AS_IT_IS, by_blocks=False)
        chosen.append("claim")
    wanted = Wanted(*asked, chosen, *conditions)
    return computed(Verification(wanted, observed, analysis, claims=tuple(map(claim_row, cells))))
