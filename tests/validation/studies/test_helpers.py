"""A study's helper processes change none of its results, and never trouble the program that started them."""

import contextlib
import io
import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import textwrap
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import loky.backend.spawn  # it notes sys.executable, which a test here changes
import psutil
import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.validation.studies import helpers, runner

SMALL = {"replicates": 30, "seed": 1, "designs": ["type-2(20, 15)"], "truth": {"shape": 1.5, "scale": 2}}
WEIBULL = SMALL | {"family": "weibull", "methods": ["mle", "quadrature"], "priors": {"shape": "between(1, 3, 0.9)"}}
TYPED = SMALL | {
    "cdf": "1 - exp(-(t/scale)^shape)",
    "quantities": ["Reliability(1)"],
    "losses": ["linex(0.1)", "(estimate - truth)^4"],
}
REGRESSION = SMALL | {
    "family": "exponential",
    "formula": "rate ~ x",
    "truth": {"rate[intercept]": 1, "rate[x]": -0.5},
    "designs": ["type-1(9, 4) at x=0; type-1(9, 4) at x=2"],
}
QUICK = SMALL | {"family": "exponential", "truth": {"rate": 1}, "methods": ["mle"]}
PATIENCE = 100  # seconds until a test is taken to hang; a helper that is left alone stays for longer
# A script with no guard for `__main__`. From its end on, a helper is starting.
PRELUDE = f"""
import multiprocessing, os, signal, sys, time, warnings
from unittest import mock
warnings.simplefilter("ignore", FutureWarning)
import lifebayes as lb
from lifebayes.validation.studies import helpers

def until(condition):
    while not condition():
        time.sleep(0.05)

def by_a_helper():
    until(lambda: helpers.HELPERS.idle)
    with mock.patch.object(helpers, "run_chunk", None):
        return lb.study(QUICK, workers=2)

QUICK = {QUICK!r}
signal.signal(signal.SIGINT, signal.default_int_handler)
helpers.WORTH_STARTING = 0
expected = lb.study(QUICK, workers=2)
"""
posix_only = pytest.mark.skipif(os.name != "posix", reason="It needs signals and process groups")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def children():
    return {child.pid for child in multiprocessing.active_children()}


@pytest.fixture
def pool(monkeypatch):
    """Helpers for this test alone, which start after the first chunk."""
    monkeypatch.setattr(runner, "HELPERS", own := helpers.Helpers())
    monkeypatch.setattr(helpers, "WORTH_STARTING", 0)
    yield own
    for helper in own.idle:
        helper.stop()


def start_a_helper(pool):
    """Its process's number. No other starts after it."""
    before = children()
    lb.study(QUICK, workers=2)
    helpers.WORTH_STARTING = float("inf")
    wait_until(lambda: pool.idle)
    (pid,) = children() - before
    return pid


@pytest.fixture
def script(tmp_path):
    """A function that starts a script in a process group of its own, as a terminal does."""
    started = []

    def start(body, in_helpers="pass", at_start_up=""):
        site = tmp_path / "site"
        site.mkdir()
        customised = f"import os, signal, sys, time\n{at_start_up}\nif '--pipe' in sys.orig_argv:\n    {in_helpers}\n"
        (site / "sitecustomize.py").write_text(customised)
        (tmp_path / "script.py").write_text(PRELUDE + textwrap.dedent(body))
        path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
        process = subprocess.Popen(
            [sys.executable, "script.py"],
            cwd=tmp_path,
            env=os.environ | {"PYTHONPATH": path, "PYTENSOR_FLAGS": "cxx="},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        started.append(process)
        return process

    yield start
    for process in started:
        if not process.stdout.closed:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.communicate()


def ending_of(process):
    """Its status, output and errors."""
    output, errors = process.communicate(timeout=PATIENCE)
    return process.returncode, output, errors


def test_a_helper_gives_the_same_table_and_its_loss_costs_nothing(pool):
    expected = [lb.study(spec, workers=1) for spec in (WEIBULL, TYPED, REGRESSION)]
    pid = start_a_helper(pool)
    with mock.patch.object(helpers, "run_chunk", None):
        for spec, table in zip((WEIBULL, TYPED, REGRESSION), expected, strict=True):
            xr.testing.assert_identical(lb.study(spec, workers=2), table)
    psutil.Process(pid).suspend()
    with ThreadPoolExecutor(1) as caller:
        study = caller.submit(lb.study, WEIBULL, workers=2)
        wait_until(lambda: not pool.idle)
        psutil.Process(pid).kill()
        xr.testing.assert_identical(study.result(), expected[0])
    assert not pool.idle
    helpers.WORTH_STARTING = 0
    assert start_a_helper(pool) != pid


def test_an_idle_helper_ends_and_no_study_waits_for_its_return(pool, monkeypatch):
    monkeypatch.setattr(helpers, "IDLE", 0)
    monkeypatch.setattr(helpers, "_GRACE", 1)
    pid = start_a_helper(pool)
    wait_until(lambda: not is_running(pid))
    with mock.patch.object(helpers, "run_chunk", wraps=helpers.run_chunk) as here:
        lb.study(QUICK, workers=2)
    assert here.call_count == 1


@pytest.mark.parametrize(
    ("name", "broken"),
    [("sys.executable", "no such program"), ("loky.ProcessPoolExecutor", mock.Mock(side_effect=OSError))],
    ids=["no program", "no semaphores"],
)
def test_a_study_needs_no_helper(name, broken, pool, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "lifebayes")
    uncaught = []
    monkeypatch.setattr(threading, "excepthook", uncaught.append)
    monkeypatch.setattr(name, broken)
    expected = lb.study(QUICK, workers=1)
    xr.testing.assert_identical(lb.study(QUICK, workers=2), expected)
    wait_until(lambda: uncaught or caplog.records or pool.idle)
    assert not uncaught
    assert not pool.idle
    xr.testing.assert_identical(lb.study(QUICK, workers=2), expected)
    assert [record.levelname for record in caplog.records] == ["DEBUG"]


def test_no_helper_starts_where_a_users_file_would_be_run_as_one_of_pythons(pool, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "lifebayes")
    (tmp_path / "random.py").touch()
    monkeypatch.chdir(tmp_path)
    lb.study(QUICK, workers=2)
    wait_until(lambda: caplog.records or pool.idle)
    assert "a module called random" in caplog.text


@pytest.mark.parametrize(("quota", "workers"), [("300000 100000", 3), ("max 100000", 8)])
def test_the_workers_keep_within_a_containers_quota(quota, workers, monkeypatch):
    """On a machine of 64 cores."""
    exists = os.path.exists
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(os.path, "exists", lambda path: path == "/sys/fs/cgroup/cpu.max" or exists(path))
    monkeypatch.setattr(loky.backend.context, "open", lambda _: io.StringIO(quota), raising=False)
    with mock.patch.object(runner, "ThreadPoolExecutor", wraps=ThreadPoolExecutor) as threads:
        lb.study(QUICK)
    assert threads.call_args.args == (workers,)


@posix_only
def test_a_lost_helper_does_not_kill_a_program_that_has_sigpipe_at_its_default(script):
    process = script("""
        import psutil
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
        until(lambda: helpers.HELPERS.idle)
        (helper,) = [child for child in psutil.Process().children() if "resource_tracker" not in str(child.cmdline())]
        helper.kill()
        until(lambda: not os.path.exists(f"/proc/{helper.pid}/fd/0"))
        print(lb.study(QUICK, workers=2).identical(expected))
    """)
    assert ending_of(process) == (0, "True\n", "")


@posix_only
def test_nor_does_a_process_that_cannot_start(script):
    process = script(
        """
        import threading
        until(lambda: threading.active_count() == 1)
        print(lb.study(QUICK, workers=2).identical(expected))
        """,
        at_start_up="signal.signal(signal.SIGPIPE, signal.SIG_DFL); sys.executable = 'no such program'",
    )
    assert ending_of(process)[:2] == (0, "True\n")


@posix_only
def test_a_helper_works_where_python_prints_as_it_starts(script):
    process = script("print(by_a_helper().identical(expected))", at_start_up="print('Welcome', flush=True)")
    status, output, errors = ending_of(process)
    assert (status, errors) == (0, "")
    assert output.replace("Welcome", "").split() == ["True"]  # so the script has run once


@posix_only
def test_a_helper_prints_nothing_and_takes_no_ctrl_c_even_as_it_starts(script):
    noisy_import = "sys.addaudithook(lambda event, x: event == 'import' and x[0] == 'pytensor' and os.write(2, b'!'))"
    process = script(
        "print(by_a_helper().identical(expected))",
        in_helpers=f"{noisy_import}; signal.raise_signal(signal.SIGINT)",
    )
    assert ending_of(process) == (0, "True\n", "")


@posix_only
def test_neither_a_study_nor_its_program_waits_for_a_helper_to_start(script):
    process = script(
        """
        until(multiprocessing.active_children)
        print(lb.study(QUICK, workers=2).identical(expected), multiprocessing.active_children()[0].pid)
        """,
        in_helpers="time.sleep(1000)",
    )
    status, output, errors = ending_of(process)
    is_same, helper = output.split()
    assert (status, is_same, errors) == (0, "True", "")
    assert not is_running(int(helper))


@posix_only
@pytest.mark.slow
def test_nor_does_a_child_of_multiprocessing_wait_for_its_helper(script):
    process = script("""
        def study_in_a_child():
            helpers.WORTH_STARTING = 0
            lb.study(QUICK, workers=2)
            until(multiprocessing.active_children)

        warnings.simplefilter("ignore", DeprecationWarning)
        until(lambda: helpers.HELPERS.idle)
        child = multiprocessing.get_context("fork").Process(target=study_in_a_child)
        child.start()
        child.join()
        print(child.exitcode, len(multiprocessing.active_children()))
    """)
    assert ending_of(process) == (0, "0 1\n", "")


@posix_only
def test_ctrl_c_ends_a_busy_helper_and_keeps_the_finished_chunks(script, tmp_path):
    process = script("""
        until(lambda: helpers.HELPERS.idle)
        (helper,) = multiprocessing.active_children()
        os.kill(helper.pid, signal.SIGSTOP)  # so its chunk never ends
        try:
            lb.study(QUICK, replicates=1500, out="out", workers=2)
        except KeyboardInterrupt:
            until(lambda: not multiprocessing.active_children())
            print("interrupted")
    """)
    wait_until(lambda: len(list(tmp_path.glob("out/chunks/*.npz"))) == 2)
    os.killpg(process.pid, signal.SIGINT)
    assert ending_of(process) == (0, "interrupted\n", "")
    with mock.patch.object(runner, "run_chunk", wraps=runner.run_chunk) as computed:
        resumed = lb.study(QUICK, replicates=1500, out=tmp_path / "out", workers=1)
    assert computed.call_count == 1
    xr.testing.assert_identical(resumed, lb.study(QUICK, replicates=1500))


@posix_only
@pytest.mark.slow
def test_a_helper_ends_with_a_parent_that_has_no_time_to_stop_it(script):
    process = script("""
        until(lambda: helpers.HELPERS.idle)
        print(multiprocessing.active_children()[0].pid, flush=True)
        os._exit(0)
    """)
    helper = int(ending_of(process)[1])
    wait_until(lambda: not is_running(helper))
