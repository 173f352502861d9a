import numba
import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.problem import Problem
from lifebayes.inference.sums import vector_math
from lifebayes.models.data.batch import Batch
from tests.support import SCIPY, every_kind, scipy_rows, unit_for

SIZES = np.geomspace(1e-310, 1e300, 500)
X = np.concatenate([SIZES, -SIZES, np.linspace(-700, 712, 2001), np.linspace(-3, 3, 601), [0, np.inf, -np.inf, np.nan]])


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "softplus"])
def test_vector_functions_match_numpy(name):
    function = getattr(vector_math, name)
    found = numba.njit(lambda x: np.array([function(each) for each in x]))(X)
    with np.errstate(all="ignore"):
        expected = np.logaddexp(0, X) if name == "softplus" else getattr(np, name)(X)
    np.testing.assert_allclose(found, expected, rtol=2e-15, atol=1e-306)


@pytest.mark.parametrize("name", [n if n == "burr12" else pytest.param(n, marks=pytest.mark.slow) for n in SCIPY])
@pytest.mark.parametrize("points", [1, 20])
def test_a_compiled_likelihood_matches_scipy(name, points):
    make, parameters = SCIPY[name]
    values = {key: value * np.linspace(1, 1.2, points)[None] for key, value in parameters.items()}
    found = Problem(lb.Model(name), Batch.of(every_kind(unit_for(name))), compiled=True).log_likelihood(
        values, np.array([0])
    )
    expected = scipy_rows(
        make(**{key: value[..., None] for key, value in values.items()}), every_kind(unit_for(name))
    ).sum(axis=-1)
    np.testing.assert_allclose(found, expected, rtol=1e-11)
