"""A read-only home folder, a narrow encoding, a broken library, and a Dask cluster that is short of something."""

import io
import json
import os
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import h5py
import pytest
import xarray as xr

import lifebayes as lb
from lifebayes.cli import main
from tests.support import DATA

STUDY = {"family": "exponential", "truth": {"rate": 1}, "designs": "complete(5)", "methods": "exact"}
STUDY["priors"] = {"rate": "gamma(2, 1)"}


def without_a_home(tmp_path, *arguments):
    """Nothing can be made inside a file, even by root."""
    (tmp_path / "file").touch()
    named = ("PYTENSOR", "XDG", "MPL", "NUMBA")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(named)}
    environment |= {"HOME": str(tmp_path / "file" / "home"), "TMPDIR": str(tmp_path)}
    done = subprocess.run([sys.executable, *arguments], env=environment, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert not list(tmp_path.glob("lifebayes-*"))
    return done.stdout


def test_a_command_runs_with_a_read_only_home(tmp_path):
    assert "2.10206" in without_a_home(tmp_path, "-m", "lifebayes", "fit", "ball_bearings.csv", "--method", "mle")


@pytest.mark.slow
def test_the_library_samples_compiles_and_plots_with_a_read_only_home(tmp_path):
    script = f"""
import os, lifebayes as lb
lb.fit("exponential", [1, 2], "mcmc", sampler=lb.Sampler(draws=50, tune=50)).report("fit.html")
lb.study({STUDY}, methods="quadrature", replicates=8000, intervals=False)
print("PYTENSOR_FLAGS" in os.environ)
"""
    assert without_a_home(tmp_path, "-c", script).strip() == "False"


WITH_NO_EXECUTABLE_MEMORY = """
import ctypes, sys
PR_SET_MDWE, REFUSE_EXEC_GAIN = 65, 1
if sys.platform != "linux" or ctypes.CDLL(None).prctl(PR_SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0):
    sys.exit(77)
from lifebayes.cli import main
sys.exit(main(sys.argv[1:]))
"""


def test_verify_samples_where_no_machine_code_may_be_written():
    flags = ["--family", "exponential", "--prior", "rate=gamma(2,1)", "--draws", "300", "--tune", "100", "--json"]
    command = [sys.executable, "-c", WITH_NO_EXECUTABLE_MEMORY, "verify", "1 2 3", *flags]
    done = subprocess.run(command, env=os.environ | {"PYTENSOR_FLAGS": "cxx="}, capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("This system cannot forbid it.")
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    sampled = next(row for row in result["estimates"] if row["method"] == "mcmc")
    assert sampled["value"] == pytest.approx(5 / 7, abs=4 * sampled["error"])
    assert result["diagnostics"]["mcmc"]["sampler"] == "pymc"


@pytest.mark.parametrize(
    ("encoding", "names"), [("cp1252", ["lambda", "beta"]), ("ascii", ["lambda", "beta"]), ("utf-8", ["λ", "β"])]
)
def test_names_stay_apart_in_any_encoding(encoding, names, monkeypatch):
    pipe = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(pipe, encoding))
    assert main(["fit", "ball_bearings.csv", "--cdf", "1 - exp(-(t/λ)^β)", "--method", "mle"]) == 0
    text = pipe.getvalue().decode(encoding)
    assert set(names) <= {line.split()[0] for line in text.splitlines() if line}
    assert "?" not in text


@pytest.mark.parametrize("error", [ImportError, ValueError, OSError])
def test_a_broken_library_is_not_blamed_on_the_file(error, monkeypatch, tmp_path):
    def broken(*_, **__):
        raise error("numpy.dtype size changed")

    fit = lb.load(DATA / "release_0_1_0" / "vector.nc")
    monkeypatch.setattr(h5py.File, "__init__", broken)
    for attempt in (lambda: lb.load(DATA / "release_0_1_0" / "vector.nc"), lambda: fit.save(tmp_path / "fit.nc")):
        with pytest.raises(lb.InputError, match=r"size changed.*h5py") as raised:
            attempt()
        assert "damaged" not in str(raised.value)


@pytest.mark.parametrize("key", ["n", "N"])
def test_a_column_called_n_is_not_a_papers_statistic(key):
    fit = lb.fit("exponential", {"time": [1.0, 2.0], key: [3, 1]}, "mle")
    assert (fit.data.units, fit.estimates[0].value) == (4, pytest.approx(4 / 5))


@pytest.fixture
def dask(tmp_path):
    """The address of a cluster on this machine, and a function that starts its scheduler or a worker."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, processes = f"tcp://127.0.0.1:{port}", []
    (tmp_path / "lifebayes.py").write_text("raise ModuleNotFoundError('No module named lifebayes')")
    arguments = {
        "scheduler": ["--port", str(port), "--dashboard-address", "127.0.0.1:0"],
        "worker": [address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"],
    }

    def start(role, has_lifebayes=True):
        command = [
            Path(sys.executable).parent / "dask",
            role,
            *arguments[role],
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        hidden = {} if has_lifebayes else {"PYTHONPATH": str(tmp_path)}
        processes.append(subprocess.Popen(command, env=os.environ | hidden))
        return processes[-1]

    yield address, start
    for process in processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_only_the_workers_need_lifebayes(dask):
    address, start = dask
    start("scheduler", has_lifebayes=False)
    worker = start("worker")
    with distributed.Client(address, timeout=60, set_as_default=False) as client:
        xr.testing.assert_identical(lb.study(STUDY, scheduler=client), lb.study(STUDY))
        worker.kill()
        worker.wait()
        start("worker", has_lifebayes=False)
        with pytest.raises(lb.InputError, match="workers have lifebayes"):
            lb.study(STUDY, scheduler=client)


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_study_stops_and_can_resume_when_its_cluster_goes(lost, dask, tmp_path, caplog):
    address, start = dask
    processes = {role: start(role) for role in ("scheduler", "worker")}
    distributed.Client(address, timeout=60, set_as_default=False).close()
    study, out = STUDY | {"replicates": 100_000}, tmp_path / "out"
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(lb.study, study, out=out, scheduler=address)
        while not list(out.glob("chunks/*.npz")) and not running.done():
            time.sleep(0.01)
        processes[lost].kill()
        with pytest.raises(lb.InputError, match="resumes"):
            running.result(timeout=90)
    assert ("no worker" in caplog.text) == (lost == "worker")
    assert lb.study(study, out=out)["used"].item() == 100_000
