import numpy as np
import pytest
from scipy import special

from lifebayes.models.graphs.log_array import to_floats, to_logs

X = np.array([-30.0, -2.5, -1.0, -1e-20, 0.0, 1e-20, 0.5, 1.0, 3.0, 1e20])


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize(
    "function", [np.exp, np.log, np.log1p, np.expm1, np.sqrt, np.square, np.abs, special.expit, special.erfcx]
)
def test_functions_agree_with_floats(function):
    np.testing.assert_allclose(to_floats(function(to_logs(X))), function(X), rtol=1e-12)


@pytest.mark.parametrize(
    "function", [np.add, np.subtract, np.multiply, np.maximum, np.less, np.greater_equal, np.equal]
)
def test_operations_agree_with_floats(function):
    a, b = X[:-1, None], X[None, :-1]
    np.testing.assert_allclose(to_floats(function(to_logs(a), b)), function(a, b), rtol=1e-12)


def test_it_reaches_where_floats_do_not():
    huge, tiny = np.exp(to_logs(np.array([1e6]))), np.exp(to_logs(np.array([-1e6])))
    assert to_floats(np.log(huge * huge + huge)) == pytest.approx(2e6)
    assert to_floats(np.log(-np.expm1(-tiny))) == pytest.approx(-1e6)
    assert to_floats(special.gammaln(tiny)) == pytest.approx(1e6)
    assert to_floats(to_logs(np.array([-2.0])) ** 3.0) == pytest.approx(-8)


def test_what_it_cannot_know_is_nan():
    huge = np.exp(to_logs(np.array([1e6])))
    assert np.isnan(to_floats((huge + 1.0) - huge))
    assert np.isnan(to_floats(np.exp(huge)))
