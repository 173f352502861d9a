"""The error map: from which sample size Lindley's and Tierney and Kadane's approximations are safe."""

import itertools
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from lifebayes.api.arguments import Asked, as_model, quantities_of
from lifebayes.inference.losses.names import parse_loss
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError, quoted, whole_number
from lifebayes.models.model import Model
from lifebayes.models.simulation import planned, with_size
from lifebayes.models.syntax.user_functions import Stated, labelled
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.simulations.error_map import KEYS, SAFE, ErrorMap
from lifebayes.validation.accuracy.convergence import approximations, design_of_size, distances
from lifebayes.validation.methods import method_named, methods_asked, with_own

_MAX_LIFETIMES = 20_000_000


@heartbeat()
def error_map(
    model: Model,
    truth: Mapping[str, float],
    design: Stated = "complete(n)",
    *,
    sizes: Iterable[int] = (10, 20, 40, 80, 160, 320),
    quantities: Asked = None,
    losses: Asked = None,
    methods: Asked = None,
    replicates: int = 200,
    seed: int = 0,
) -> "ErrorMap":
    """Find from which sample size Lindley, Tierney-Kadane and the MLE are near the true Bayes estimate.

    Parameters
    ----------
    model : Model, family or str
        A family, or its name, stands for the model with default priors.
    truth : dict
        The value of each free parameter, from which tests are simulated.
    design : str or function
        Written in n, as in ``"type-2(n, 0.8*n)"``; a function from n to a design; or your own
        ``design(draw, rng, n)``, as for `study`.
    sizes : iterable of int
        The values of n.
    quantities : str, function, list or dict, optional
        What to estimate: parameters, names such as ``"reliability(500)"``, formulas or functions. A dict gives
        them labels. By default, the free parameters.
    losses : str, function, list or dict, optional
        Names such as ``"entropy(1)"``, formulas or functions. A dict gives them labels. By default,
        ``"squared"``.
    methods : str, function or list, optional
        Other methods to measure in place of those three, or your own estimators, as for `verify`.
    replicates : int
        The number of tests at each size.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    ErrorMap
        Each approximation's distance at each size.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("exponential", {"rate": "gamma(2, 1)"})
    >>> found = lb.error_map(model, {"rate": 0.5}, sizes=[40, 160], replicates=50)
    >>> found.summary.set_index("method")["order"].round().to_dict()
    {'lindley': -2.0, 'tierney-kadane': -2.0, 'mle': -1.0}
    """
    model = as_model(model)
    if not isinstance(sizes, Iterable) or len(ns := sorted({whole_number("A size", n, 1) for n in sizes})) < 2:
        raise InputError(f"An error map needs at least two sizes, such as [10, 100], not {quoted(sizes)}.")
    models, designs = zip(*(planned(model, design_of_size(design, n)) for n in ns), strict=True)
    bound = models[0]
    seed = whole_number("The seed", seed, 0)
    values = bound.complete("truth", truth)
    designs = tuple(with_size(scheme, each, values) for each, scheme in zip(models, designs, strict=True))
    named = methods_asked("methods", methods, approximations())
    names = list(dict.fromkeys(name if callable(x) else method_named(name) for name, x in named.items()))
    replicates = whole_number("The number of replicates", replicates, 20, max(20, _MAX_LIFETIMES // designs[-1].units))
    asked = quantities_of(bound, labelled("quantities", quantities, bound.free))
    under = {name: parse_loss(each) for name, each in labelled("losses", losses, ["squared"]).items()}
    pairs = list(itertools.product(asked, under))
    requests = [(asked[quantity], under[loss]) for quantity, loss in pairs]
    rows = []
    for n, each, scheme in zip(ns, models, designs, strict=True):
        sds, shares, reasons = distances(
            each, values, scheme, requests, lambda analysis: with_own(analysis, named, asked), replicates, seed
        )
        for (k, pair), (m, method) in itertools.product(enumerate(pairs), enumerate(names)):
            labels = dict(zip(KEYS, (*pair, method), strict=True))
            rows.append(labels | {"n": n, **_figures(sds[k, m], shares[k, m]), "reason": reasons[k][m] or None})
    stated = ", ".join(f"{name} = {value:g}" for name, value in values.items())
    tests = f"{replicates:,} at each size from {designs[0].name} to {designs[-1].name}, with {stated}, seed {seed}"
    return ErrorMap([f"Model: {bound.summary()}", f"Tests: {tests}"], pd.DataFrame(rows))


def _figures(sds: Array, shares: Array) -> dict[str, float]:
    sds, shares = sds[~np.isnan(sds)], shares[~np.isnan(sds)]
    middle, worst, percent = (
        np.quantile(each, p, method="inverted_cdf") if len(each) else np.nan
        for each, p in ((sds, 0.5), (sds, SAFE), (100 * shares, 0.5))
    )
    return {
        "median_sd": middle,
        "worst_sd": worst,
        "median_percent": percent,
        "used": len(sds),
        "failed": int(np.isinf(sds).sum()),
    }
