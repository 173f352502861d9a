"""Every method's estimates, each judged against the best."""

from collections.abc import Mapping
from typing import Any

from lifebayes.api.arguments import Asked, Names
from lifebayes.api.preparation import asked_of, computed, implied_methods, prepare, settings_of
from lifebayes.inference.method import EBayes, Method
from lifebayes.inference.settings import TOLERANCE, Sampler, Shrinkage
from lifebayes.models.errors import listed
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.verification import Verification
from lifebayes.validation.accuracy.claims import place_claims, read_claim
from lifebayes.validation.methods import method_named


@heartbeat()
def verify(
    model: Any,
    data: Any = None,
    methods: Names = None,
    *,
    quantities: Asked = None,
    losses: Asked = None,
    claim: Any = None,
    design: str | None = None,
    shrinkage: Shrinkage | None = None,
    start: Mapping[str, float] | None = None,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    sampler: Sampler | None = None,
) -> Verification:
    """Estimate by every method that applies, or by `methods`, and judge each against the best, which is always run.

    `claim` is judged too. It is someone's number, if one quantity and loss are asked for; or a dict of numbers by
    quantity, or by (quantity, loss); or their estimator: a function from the `LifeData` to either, or from the data,
    a quantity and a loss to a number. The other arguments are those of `fit`.
    """
    analysis, observed = prepare(model, data, settings_of(design, shrinkage, start, tolerance, seed, sampler))
    usual = [
        name
        for name, method in analysis.methods.items()
        if method.verified(analysis) and not (method.is_reference and analysis.obstacle(name))
    ]
    named = listed("methods", methods, [*usual, *implied_methods(analysis, observed)])
    chosen = list(dict.fromkeys([analysis.best, *map(method_named, named)]))
    asked = asked_of(analysis, quantities, losses)
    if claim is not None:
        claims = read_claim(claim, model if observed is None else observed)
        engine, asked = place_claims(claims, analysis.problem.model, asked, (quantities is None, losses is None))
        analysis.methods["claim"] = Method("claim", lambda _: engine, e_bayes=EBayes.AS_IT_IS)
        chosen.append("claim")
    return computed(Verification(analysis, observed, *asked, chosen))
