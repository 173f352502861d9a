"""A Dask worker computes nothing unless it has the same lifebayes as the caller."""

import importlib
import os
import shutil
import subprocess
import sys

import distributed
import pytest
import xarray as xr

import lifebayes as lb

STUDY = {"family": "exponential", "truth": {"rate": 1}, "designs": "complete(5)", "methods": "mle", "replicates": 20}
WORKER_OPTIONS = ["--host", "127.0.0.1", "--nthreads", "1", "--no-dashboard", "--no-nanny"]


@pytest.fixture
def client():
    """Of a scheduler that has no worker yet."""
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=0, processes=False, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def copy(tmp_path):
    """The folder of a copy of lifebayes, laid out as pip installs it."""
    for package in ("lifebayes", "lifebayes.models", "lifebayes.inference", "lifebayes.validation"):
        source = importlib.import_module(package).__path__[0]
        target = tmp_path.joinpath("site", *package.split("."))
        shutil.copytree(source, target, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "site" / "lifebayes"


@pytest.fixture
def add_worker(client, copy):
    """A function that starts a worker, which has the copy."""
    workers = []

    def add():
        command = [sys.executable, "-m", "dask", "worker", client.scheduler.address, *WORKER_OPTIONS]
        workers.append(subprocess.Popen(command, cwd=copy.parent, env=os.environ | {"PYTHONPATH": str(copy.parent)}))
        client.wait_for_workers(len(workers), timeout=60)

    yield add
    for worker in workers:
        worker.kill()
        worker.wait()


def append(path, line):
    path.write_bytes(path.read_bytes() + line.encode())


def hide(copy):
    (copy.parent / "sitecustomize.py").write_text("import sys; sys.modules['lifebayes'] = None")


def change_the_version(copy):
    append(copy / "__init__.py", "__version__ = '0.0.1'")


def change_the_source(copy):
    append(copy / "models" / "__init__.py", "CHANGED = True")


def remove_the_digest(copy):
    (copy / "validation" / "studies" / "source_digest.py").write_text("")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (hide, "cannot import lifebayes"),
        (change_the_version, f"has lifebayes 0.0.1, and this program has {lb.__version__}"),
        (change_the_source, "other source code"),
        (remove_the_digest, "other source code"),
    ],
)
def test_another_lifebayes_is_refused_before_any_work(change, cause, copy, client, add_worker, monkeypatch):
    change(copy)
    add_worker()
    monkeypatch.setattr(client, "map", None)
    with pytest.raises(lb.InputError, match=f"worker at tcp://127.0.0.1.*{cause}.*Install .* restart"):
        lb.study(STUDY, scheduler=client)


def test_a_worker_that_joins_later_is_checked_too(copy, client, add_worker, monkeypatch, tmp_path):
    add_worker()
    submit = client.map

    def replace_the_worker_then_submit(*arguments, **options):
        first = list(client.nthreads())
        change_the_source(copy)
        add_worker()
        client.retire_workers(first)
        return submit(*arguments, **options)

    monkeypatch.setattr(client, "map", replace_the_worker_then_submit)
    with pytest.raises(lb.InputError, match=r"joined.*other source code"):
        lb.study(STUDY, scheduler=client, out=tmp_path / "out")
    assert not list(tmp_path.glob("out/chunks/*"))


def test_the_same_source_is_accepted_from_another_place_with_other_line_endings(copy, client, add_worker):
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    (copy / "rows-checkpoint.py").write_text("An editor's copy.")
    add_worker()
    xr.testing.assert_identical(lb.study(STUDY, scheduler=client), lb.study(STUDY))
