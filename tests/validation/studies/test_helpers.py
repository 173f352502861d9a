import os
import subprocess
import sys
import time

import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.validation.studies import helpers

SMALL = {"replicates": 30, "seed": 1, "designs": ["type-2(20, 15)"], "truth": {"shape": 1.5, "scale": 2}}
WEIBULL = SMALL | {"family": "weibull", "methods": ["mle", "quadrature"], "priors": {"shape": "between(1, 3, 0.9)"}}
TYPED = SMALL | {"cdf": "1 - exp(-(t/scale)^shape)", "quantities": ["Reliability(1)"], "losses": ["linex(0.1)"]}
REGRESSION = SMALL | {
    "family": "exponential",
    "formula": "rate ~ x",
    "truth": {"rate[intercept]": 1, "rate[x]": -0.5},
    "designs": ["type-1(9, 4) at x=0; type-1(9, 4) at x=2"],
}
WAITS_FOR_A_HELPER = f"""
import os, time, lifebayes as lb
from lifebayes.validation.studies import helpers
helpers.WORTH_STARTING = 0
lb.study({WEIBULL!r}, workers=2)
while not helpers.HELPERS.idle:
    time.sleep(0.05)
print(helpers.HELPERS.idle[0].process.pid, flush=True)
os._exit(0)
"""


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_helper_gives_the_same_table_and_its_loss_costs_nothing(monkeypatch):
    expected = [lb.study(spec, workers=1) for spec in (WEIBULL, TYPED, REGRESSION)]
    with monkeypatch.context() as patch:
        patch.setattr(helpers, "WORTH_STARTING", 0)
        lb.study(WEIBULL, workers=2)
    wait_until(lambda: helpers.HELPERS.idle)
    try:
        with monkeypatch.context() as patch:
            patch.setattr(helpers, "run_chunk", None)
            for spec, table in zip((WEIBULL, TYPED, REGRESSION), expected, strict=True):
                xr.testing.assert_identical(lb.study(spec, workers=2), table)
    finally:
        for helper in helpers.HELPERS.idle:
            helper.process.kill()
    xr.testing.assert_identical(lb.study(WEIBULL, workers=2), expected[0])
    assert not helpers.HELPERS.idle


def test_a_study_needs_no_helper(monkeypatch):
    monkeypatch.setattr(helpers, "WORTH_STARTING", 0)
    monkeypatch.setattr(sys, "executable", "no such program")
    try:
        xr.testing.assert_identical(lb.study(WEIBULL, workers=2), lb.study(WEIBULL, workers=1))
    finally:
        helpers.HELPERS.forget()


@pytest.mark.slow
@pytest.mark.skipif(not os.path.isdir("/proc/self"), reason="It looks the process up in /proc")
def test_a_helper_ends_with_a_parent_that_has_no_time_to_stop_it():
    done = subprocess.run([sys.executable, "-c", WAITS_FOR_A_HELPER], capture_output=True, text=True, check=True)

    def has_ended():
        try:
            with open(f"/proc/{int(done.stdout)}/stat") as status:
                return status.read().split()[2] == "Z"
        except FileNotFoundError:
            return True

    wait_until(has_ended)
