"""A formula at many sets of parameters, some of which floats cannot hold.

Under a prior such as gamma(0.001, 0.001), much of a posterior may lie at a shape of exp(1000). The lifetimes that it
implies are ordinary ones, but only arithmetic in logarithms finds them.
"""

from collections.abc import Mapping

import numpy as np

from lifebayes.models.arrays import Array, Numeric, Values, quietly
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.graphs.log_array import LogArray, pick, to_floats, to_logs

_LARGE = 100.0  # the log of a parameter, beyond which a product of a few may overflow
_NEAR_ONE = 1e-7  # the log of a parameter, within which floats lose its distance from 1


def select(parameters: Values, rows: Array | slice) -> dict[str, Numeric]:
    """Some of the sets. A parameter that is one number serves them all."""
    return {name: x[rows] if isinstance(x, LogArray) or np.ndim(x) else x for name, x in parameters.items()}


@quietly
def at_each(formula: Formula, arguments: Mapping[str, Array], parameters: Values) -> Array:
    """(set, column); NaN where even logarithms fail.

    Each parameter is one number, or a float or `LogArray` vector with an entry for each set. Each argument is a row of
    columns, or has a row for each set.
    """
    columns = {
        name: x[:, None] if isinstance(x, LogArray) else np.reshape(x, (-1, 1)) for name, x in parameters.items()
    }
    given = {name: np.atleast_2d(x) for name, x in arguments.items()} | {n: to_floats(x) for n, x in columns.items()}
    result = np.empty(np.broadcast_shapes(*(x.shape for x in given.values())))
    result[:] = formula(given)
    again = ~np.isfinite(result)
    for size in (np.abs(x.log) for x in columns.values() if isinstance(x, LogArray)):
        again |= (size > _LARGE) | ((size < _NEAR_ONE) & (size > 0))
    if again.any():
        result[again] = to_floats(formula({name: to_logs(pick(x, again)) for name, x in (given | columns).items()}))
    return result
