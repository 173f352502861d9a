import gc

import matplotlib
import matplotlib.pyplot as plt
import pytensor
import pytest

from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.sums import kernels
from lifebayes.inference.life.sums.row_sums import RowSum
from lifebayes.validation.studies import helpers

matplotlib.use("Agg")
gc.set_threshold(50_000)  # building graphs makes many objects, and Python would look for cycles after every 700


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(autouse=True)
def _c_only_in_slow_tests(request):
    """PyMC 5's own functions compile their graphs to C, which takes minutes on a new machine."""
    with pytensor.config.change_flags(cxx=pytensor.config.cxx if request.node.get_closest_marker("slow") else ""):
        yield


@pytest.fixture(autouse=True)
def _no_helpers_unasked(monkeypatch):
    """Another process would not see what a test has planted in this one."""
    monkeypatch.setattr(helpers, "WORTH_STARTING", float("inf"))


@pytest.fixture
def fresh_kernels(monkeypatch):
    """For a test that plants a fault: no density compiled earlier hides it, and none compiled now outlives it."""
    monkeypatch.setattr(kernels, "_programs_of", lambda *statement: {})


@pytest.fixture
def miscount_likelihood(monkeypatch, fresh_kernels):
    """A function that multiplies every log likelihood, in kernels and out of them, from then on."""

    def plant(factor):
        for owner, name in ((Problem, "log_likelihood"), (RowSum, "traced")):
            right = getattr(owner, name)
            monkeypatch.setattr(owner, name, lambda *given, right=right: factor * right(*given))

    return plant
