"""Ctrl-C stops the work, wherever it arrives, and nothing half done is kept."""

import contextlib
import signal
import threading

import nutpie
import pymc as pm
import pytest

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.models.files import write_atomically
from lifebayes.models.interrupts import interruptible
from lifebayes.validation.studies import helpers, runner

FIT = ["fit", "1 2 3", "--family", "exponential", "--prior", "rate=gamma(2,1)", "--method", "mcmc"]
STUDY = {"family": "exponential", "truth": {"rate": 1}, "designs": "complete(5)", "priors": {"rate": "gamma(2, 1)"}}


@pytest.fixture(autouse=True)
def _ctrl_c_interrupts():
    """A process that was started in the background ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def interrupted_nutpie(monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(nutpie.sample.__globals__["_BackgroundSampler"], "wait", interrupt)
        yield patch.undo


def test_an_interrupted_sampler_saves_nothing(interrupted_nutpie, tmp_path, capsys):
    assert main([*FIT, "--save", str(tmp_path / "fit.nc")]) == 130
    assert (capsys.readouterr().out, list(tmp_path.iterdir())) == ("", [])


def test_an_interrupted_study_resumes_with_no_failure(interrupted_nutpie, tmp_path):
    study = STUDY | {"methods": "mcmc", "replicates": 2, "draws": 100}
    with pytest.raises(KeyboardInterrupt):
        lb.study(study, out=tmp_path)
    assert not list(tmp_path.glob("chunks/*"))
    interrupted_nutpie()
    assert lb.study(study, out=tmp_path)["used"].item() == 2


def test_pymcs_sampler_stops_at_once(monkeypatch):
    step, steps = pm.NUTS.step, []

    def counted(*arguments):
        steps.append(None)
        if len(steps) == 30:
            signal.raise_signal(signal.SIGINT)
        return step(*arguments)

    monkeypatch.setattr(pm.NUTS, "step", counted)
    with pytest.raises(KeyboardInterrupt):
        lb.fit("exponential", [1, 2, 3], "mcmc", sampler=lb.Sampler(draws=50, tune=10, backend="pymc"))
    assert len(steps) <= 30 + 3  # each later chain stops after its first step
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_nothing_is_written_after_a_swallowed_interrupt(tmp_path):
    with pytest.raises(KeyboardInterrupt), interruptible():
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        write_atomically(tmp_path / "late", b"half done")
    write_atomically(tmp_path / "next", b"whole")
    assert [path.name for path in tmp_path.iterdir()] == ["next"]


def test_a_programs_own_handler_still_decides():
    seen = []
    signal.signal(signal.SIGINT, lambda *_: seen.append("signal"))
    with interruptible():
        signal.raise_signal(signal.SIGINT)
    assert seen == ["signal"]


def test_a_studys_threads_leave_their_chunks(monkeypatch, tmp_path):
    run_chunk, begun, left = helpers.run_chunk, threading.Event(), threading.Event()

    def endless_unless_first(spec, chunk):
        if chunk[2] == 0:
            begun.wait(60)
            return run_chunk(spec, chunk)
        begun.set()
        try:
            for _ in range(2000):
                run_chunk(spec, chunk)
        except KeyboardInterrupt:
            left.set()
            raise

    monkeypatch.setattr(helpers, "run_chunk", endless_unless_first)
    monkeypatch.setattr(runner.Store, "save", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        lb.study(STUDY, out=tmp_path, workers=2)
    assert left.wait(60)
