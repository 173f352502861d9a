"""Compiled samplers on disk. Each test starts as a new process does, with none in memory."""

import json
import os
import subprocess
import sys
from collections import OrderedDict

import nutpie
import pytest

import lifebayes as lb
from lifebayes.inference.engines.mcmc import disk_cache
from lifebayes.inference.life import program as programs

PRIOR, DATA = "gamma(2, 3)", lb.LifeData([0.3, 0.5, 0.7, 0.9, 1.45])
IN_A_NEW_PROCESS = f"""
import nutpie, lifebayes as lb
nutpie.compile_pymc_model = None
data = lb.LifeData([2.0, 3.5, 1.2], count=[2, 1, 3])
row = lb.fit(lb.Model("exponential", {{"rate": {PRIOR!r}}}), data, "mcmc").estimate("rate")
print([row.value, row.error])
"""

WITH_EACH_PRIOR = """
import json, sys, lifebayes as lb
models = [lb.Model("exponential", {"rate": f"gamma({a}, 3)"}) for a in sys.argv[1:]]
print(json.dumps([lb.fit(model, [1.0, 2.0], "mcmc").estimate("rate").value for model in models]))
"""


class Compiles(Exception):
    pass


def sample(prior=PRIOR, family="exponential", **options):
    programs._compiled.clear()
    return lb.fit(lb.Model(family, {"rate": prior}), DATA, "mcmc", seed=1, **options).estimates


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    """The cache's folder, the bytes of its one entry, and the estimates of the run that compiled it."""
    folder, entry_for = tmp_path_factory.mktemp("compiled") / "lifebayes", disk_cache.entry_for
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(programs, "_compiled", OrderedDict())
        patch.setattr(disk_cache, "entry_for", lambda model: folder / entry_for(model).name)
        estimates = sample()
        (entry,) = folder.iterdir()
        yield entry, entry.read_bytes(), estimates


@pytest.fixture
def entry(first_run, monkeypatch):
    """A sound entry, and no compiler."""

    def refuse(*_):
        raise Compiles

    monkeypatch.setattr(nutpie, "compile_pymc_model", refuse)
    first_run[0].write_bytes(first_run[1])
    return first_run[0]


def test_a_kept_sampler_gives_the_same_draws(entry, first_run):
    assert sample() == first_run[2]


def test_it_serves_a_new_process_and_new_data(entry):
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={entry.parents[1]},cxx="}
    done = subprocess.run([sys.executable, "-c", IN_A_NEW_PROCESS], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    value, error = json.loads(done.stdout)
    assert value == pytest.approx((2 + 6) / (3 + 11.1), abs=4 * error)


@pytest.mark.slow
def test_two_models_that_were_compiled_at_once_under_the_same_names_stay_apart(tmp_path):
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path},cxx=", "PYTHONHASHSEED": "0"}

    def start(*shapes):
        return subprocess.Popen(
            [sys.executable, "-c", WITH_EACH_PRIOR, *shapes], env=environment, stdout=subprocess.PIPE
        )

    for each in [start("12"), start("50"), start("50")]:
        each.communicate()
    assert len(list((tmp_path / "lifebayes").iterdir())) == 2
    means = json.loads(start("12", "50", "30").communicate()[0])
    assert means == pytest.approx([(a + 2) / (3 + 3) for a in (12, 50, 30)], rel=0.02)


@pytest.mark.parametrize("change", [{"prior": "gamma(2, 3.0000001)"}, {"prior": "inverse-gamma(2, 3)"}])
def test_another_prior_is_compiled_afresh(entry, change):
    with pytest.raises(Compiles):
        sample(**change)


def test_so_is_another_formula(entry):
    with pytest.raises(Compiles):
        sample(family=lb.family(cdf="1 - exp(-2*rate*t)"))


def test_so_is_the_same_model_after_an_upgrade(entry, monkeypatch):
    monkeypatch.setattr(disk_cache, "version", lambda package: "99")
    with pytest.raises(Compiles):
        sample()


@pytest.mark.parametrize("damage", [lambda x: b"", lambda x: x[:-9], lambda x: x[:999] + x[999:].swapcase()])
def test_a_damaged_entry_is_never_run(entry, damage):
    entry.write_bytes(damage(entry.read_bytes()))
    with pytest.raises(Compiles):
        sample()


def test_progress_is_shown_during_a_compile(entry, capfd, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with pytest.raises(Compiles):
        sample("gamma(5, 1)", sampler=lb.Sampler(progress=True))
    assert "Compiling" in capfd.readouterr().err
