"""A file is written whole or not at all, in the place and with the permissions that it had."""

import contextlib
import errno
import json
import os
import resource
import stat

import pandas as pd
import pymc as pm
import pytest

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.files import write_atomically

MLE = ["--family", "exponential", "--method", "mle"]
WRITERS = {"fit.nc": lb.Fit.save, "fit.html": lb.Fit.report}
each_writer = pytest.mark.parametrize("name", WRITERS)


@pytest.fixture(scope="module")
def fit():
    """With no posterior, and so no plots."""
    return lb.fit(lb.Model("weibull", "jeffreys"), [3.0])


@contextlib.contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@each_writer
def test_a_failed_write_leaves_the_old_file(name, fit, tmp_path):
    (path := tmp_path / name).write_text("old")
    with pytest.raises(lb.InputError, match=r"Cannot write.*too large"), files_limited_to(1000):
        WRITERS[name](fit, path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_a_command_shows_the_result_that_it_cannot_save(tmp_path, capsys):
    with files_limited_to(8192):
        status = main(["fit", "1 2 3", *MLE, "--json", "--save", str(tmp_path / "fit.nc")])
    shown = capsys.readouterr()
    assert (status, "Cannot write" in shown.err) == (2, True)
    assert json.loads(shown.out)["estimates"][0]["value"] == pytest.approx(0.5)


def test_a_full_disk_under_the_compiler_is_no_fault(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("nutpie.compile_pymc_model", full)
    with pm.Model() as model:
        pm.Exponential("time", pm.Gamma("rate", 2, 1), observed=[1.0, 2, 3])
    with pytest.raises(lb.InputError, match=r"compiled code.*No space"):
        lb.fit(model, method="mcmc")


@each_writer
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_is_followed_and_the_mode_is_kept(name, mode, fit, tmp_path):
    (target := tmp_path / "target").write_text("old")
    target.chmod(mode)
    (link := tmp_path / name).symlink_to("target")
    WRITERS[name](fit, link)
    assert (link.is_symlink(), stat.S_IMODE(target.stat().st_mode)) == (True, mode)
    assert b"weibull" in target.read_bytes()


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_atomically(pipe, b"result")
        assert (reader.read(), pipe.is_fifo()) == (b"result", True)


@pytest.mark.parametrize("link", [None, os.link, os.symlink])
@pytest.mark.parametrize(("flag", "name"), [("--save", "fit.nc"), ("--report", "fit.html")])
def test_the_data_are_never_overwritten(link, flag, name, tmp_path, capsys):
    (data := tmp_path / ("data.csv" if link else name)).write_text("time\n1\n2\n3\n")
    if link:
        link(data, tmp_path / name)
    assert main(["fit", str(data), *MLE, flag, str(tmp_path / name)]) == 2
    assert "one of the inputs" in capsys.readouterr().err
    with pytest.raises(lb.InputError, match="one of the inputs"):
        WRITERS[name](lb.fit("exponential", data, "mle"), tmp_path / name)
    assert data.read_text() == "time\n1\n2\n3\n"


def test_nor_is_a_profile_or_a_specification(fit, tmp_path):
    (profile := tmp_path / "profile.nc").write_text("from,volts\n0,1\n5,2\n")
    lb.Model("weibull", formula="life ~ volts", profile=profile)
    (spec := tmp_path / "study.html").write_text(
        'family = "exponential"\ntruth = {rate = 1}\ndesigns = "complete(5)"\nmethods = "mle"'
    )
    study = lb.study(spec)
    for attempt in (lambda: fit.save(profile), lambda: study.lifebayes.report(spec)):
        with pytest.raises(lb.InputError, match="one of the inputs"):
            attempt()


def test_a_saved_fit_may_be_saved_over_itself(fit, tmp_path):
    fit.save(path := tmp_path / "fit.nc")
    lb.load(path).save(path)
    assert repr(lb.load(path)) == repr(fit)


@pytest.mark.parametrize("zone", ["Europe/London", "UTC-05:30"])
def test_times_keep_their_zone(zone, tmp_path):
    days = pd.date_range("2020-03-28", periods=3, tz=zone)  # London's clocks change among them
    with pm.Model(coords={"day": days}) as model:
        pm.Exponential("time", pm.Gamma("rate", 2, 1), observed=[1.0, 2, 3], dims="day")
    lb.fit(model).save(tmp_path / "fit.nc")
    loaded = lb.load(tmp_path / "fit.nc").to_arviz()["observed_data"].indexes["day"]
    assert list(map(str, loaded)) == list(map(str, days))
