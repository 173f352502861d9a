"""A kernel gives what NumPy and SciPy do."""

import numpy as np
import pytest
from scipy import special

from lifebayes.models.graphs.incomplete_gamma import log_cdf_values, log_sf_values
from lifebayes.models.kernels import program
from lifebayes.models.kernels.program import LARGE, fused, trace
from lifebayes.models.kernels.symbols import highest

SIZES = np.geomspace(1e-310, 1e300, 500)
X = np.concatenate([SIZES, -SIZES, np.linspace(-700, 712, 2001), np.linspace(-3, 3, 601), [0, np.inf, -np.inf, np.nan]])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def run(function, *arrays):
    return trace(function, len(arrays))(arrays)[0]


@pytest.mark.parametrize(
    "function",
    [
        np.exp,
        np.expm1,
        np.log,
        np.log1p,
        np.sign,
        special.expit,
        special.log_expit,
        lambda x: np.log1p(np.exp(-abs(x))),
    ],
)
def test_elementary_functions(function):
    np.testing.assert_allclose(run(function, X), function(X), rtol=2e-15, atol=1e-306)


@pytest.mark.parametrize("function", [special.gammaln, special.erfcx])
def test_special_functions(function):
    x = np.concatenate([np.geomspace(1e-300, 1e300, 500), np.linspace(0.01, 30, 1000)])
    np.testing.assert_allclose(run(function, x), function(x), rtol=1e-14, atol=2e-14 * (function is special.gammaln))


@pytest.mark.parametrize("function", [np.power, np.maximum, np.minimum, np.fmax])
def test_functions_of_two(function):
    x = np.array([-3.0, -1, -0.5, 0, 0.5, 1, 2, 7, np.nan])
    np.testing.assert_allclose(run(function, x[:, None], x), function(x[:, None], x), rtol=1e-14)


@pytest.mark.parametrize(("ours", "scipys"), [(log_sf_values, special.gammaincc), (log_cdf_values, special.gammainc)])
def test_the_incomplete_gamma_is_right_or_gives_up(ours, scipys):
    a, ratio = np.geomspace(1e-2, 1e3, 60)[:, None], np.geomspace(1e-2, 10, 70)
    found, expected = run(ours, a, np.log(a * ratio)), scipys(a, a * ratio)
    known = ~np.isnan(found) & (expected > 1e-290)
    assert np.isnan(found).mean() < 0.05
    np.testing.assert_allclose(np.exp(found[known]), expected[known], rtol=1e-10)


@pytest.mark.parametrize("length", [1, 3, 4, 9, 64])
def test_lines_of_any_length_and_layout(length):
    def work(a, b, c):
        product = np.exp(a) * b - c
        return product, product.sum(axis=-1), product.max(axis=-1) if isinstance(a, np.ndarray) else highest(product)

    generator = np.random.default_rng(1)
    a, c = generator.normal(size=(LARGE // 20, 20, 1)), generator.normal(size=2 * length)[::2]
    b = generator.normal(size=(length, 20, LARGE // 20)).T
    for found, expected in zip(fused(work)(a, b, c), work(a, b, c), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("find", [highest, lambda x: run(highest, x)], ids=["NumPy", "kernel"])
def test_the_highest_passes_over_nan(find):
    assert find(np.array([[np.nan, -2, -3], [1, np.inf, np.nan], [np.nan] * 3])).tolist() == [-2, np.inf, -np.inf]


def test_numpy_does_what_a_kernel_cannot(monkeypatch):
    x = np.linspace(0, 1, 2 * LARGE)
    np.testing.assert_array_equal(fused(lambda x: special.j0(x))(x), special.j0(x))
    np.testing.assert_array_equal(fused(lambda x: x[::-1])(x), x[::-1])
    monkeypatch.setattr(program, "can_compile", lambda: False)
    np.testing.assert_array_equal(fused(lambda x: np.exp(x))(x), np.exp(x))


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: np.log(a * np.exp(b)),
        lambda a, b: np.log(np.exp(b) / a),
        lambda a, b: np.log(a / np.exp(b)),
        lambda a, b: (1 * a - 0) / 1 + (0 - b) * 1 + 1 / a + 0,
    ],
)
def test_a_shortened_formula_keeps_its_values(function):
    a, b = np.array([-2.0, 0, 0.5, 1, 3, np.inf, np.nan])[:, None], np.linspace(-30, 30, 11)
    np.testing.assert_allclose(run(function, a, b), function(a, b), rtol=1e-14, atol=1e-15)


def test_numpy_does_what_llvm_refuses(monkeypatch):
    def refuse(text):
        refused.append(text)
        raise RuntimeError("LLVM IR parsing error")

    def work(x):
        return np.where(np.sqrt(x) > 0.5, x, -x).sum(axis=-1)

    x, refused = np.linspace(0, 1, 2 * LARGE).reshape(2, -1), []
    monkeypatch.setattr("llvmlite.binding.parse_assembly", refuse)
    monkeypatch.setattr(program, "kernel_of", program.kernel_of.__wrapped__)
    np.testing.assert_array_equal(fused(work)(x), work(x))
    assert "*" not in refused[0]  # no pointer has a type
