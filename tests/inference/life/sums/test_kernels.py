"""Factoring a likelihood and compiling it change none of its values."""

import functools
import itertools
import json
import subprocess
import sys

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.life.sums import row_sums
from lifebayes.models.data.batch import Batch
from lifebayes.models.kernels import program
from tests.support import SCIPY, every_kind, scipy_rows, unit_for

# A system that forbids machine code fails LLVM's check, and ends a process that goes on to run some.
WITHOUT_MACHINE_CODE = """
import json, sys
from llvmlite import binding

def refuse():
    raise PermissionError("cannot allocate executable memory")

binding.check_jit_execution = refuse
binding.ExecutionEngine.get_function_address = lambda *_: sys.exit("Machine code was written.")

import lifebayes as lb
print(json.dumps([row.value for row in lb.fit("weibull", "generator_fans.csv").estimates]))
"""


@pytest.mark.parametrize("name", SCIPY)
def test_a_likelihood_on_a_grid_matches_scipy(name):
    (make, parameters), data = SCIPY[name], every_kind(unit_for(name))
    first, *others = parameters
    values = {key: parameters[key] * np.linspace(1, 1.2, 120)[None, :, None] for key in others}
    values[first] = parameters[first] * np.linspace(0.9, 1.1, 5)[None, None]
    found = Problem(lb.Model(name).bind(), Batch.of(data)).log_likelihood(values, np.array([0]))
    expected = scipy_rows(make(**{key: value[..., None] for key, value in values.items()}), data).sum(axis=-1)
    np.testing.assert_allclose(found, expected, rtol=1e-11)


def test_a_spread_far_below_the_mean_keeps_its_digits():
    logs = 20 + 1e-7 * np.arange(-2.0, 3)
    data = lb.LifeData(np.exp(logs))
    values = {"mu": np.array([[20.0, 20 + 1e-7]]), "sigma": np.array([[1e-7, 2e-7]])}
    found = Problem(lb.Model("lognormal").bind(), Batch.of(data)).log_likelihood(values, np.array([0]))
    expected = scipy_rows(SCIPY["lognormal"][0](**{k: x[..., None] for k, x in values.items()}), data).sum(axis=-1)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_fit_is_the_same_where_no_machine_code_may_be_written():
    """In a new process, since this one keeps the kernels that it has compiled."""
    done = subprocess.run([sys.executable, "-c", WITHOUT_MACHINE_CODE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    expected = [row.value for row in lb.fit("weibull", "generator_fans.csv").estimates]
    np.testing.assert_allclose(json.loads(done.stdout), expected, rtol=1e-9)


@pytest.mark.parametrize("failing", [1, 2, 3], ids=["all", "every other", "every third"])
def test_numpy_takes_over_from_kernels_that_fail_to_compile(failing, monkeypatch, fresh_kernels):
    def fit():
        found = lb.fit("weibull", "generator_fans.csv")
        return [row.value for row in found.estimates] + [row.upper for row in found.intervals]

    expected, kernel_of, calls = fit(), program.kernel_of, itertools.count()
    monkeypatch.setattr(program, "kernel_of", lambda *form: kernel_of(*form) if next(calls) % failing else None)
    monkeypatch.setattr(row_sums, "_program", functools.cache(row_sums._program.__wrapped__))
    np.testing.assert_allclose(fit(), expected, rtol=1e-9)
