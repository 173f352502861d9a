import csv
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import distributed
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.validation.studies import runner
from lifebayes.validation.studies.chunk import run_remotely
from lifebayes.validation.studies.spec import Spec
from tests.support import DATA, ROOT

EXPONENTIAL = {
    "family": "exponential",
    "truth": {"rate": 2},
    "designs": ["complete(10)", "type-2(30, 20)"],
    "priors": {"rate": "gamma(2, 1)"},
    "methods": ["mle", "exact", "quadrature"],
    "seed": 1,
}
LONG = EXPONENTIAL | {"designs": ["complete(1)"], "replicates": 12_000}


def toml(spec):
    def value(x):
        return (
            "{" + ", ".join(f"{k} = {value(v)}" for k, v in x.items()) + "}" if isinstance(x, dict) else json.dumps(x)
        )

    return "".join(f"{key} = {value(x)}\n" for key, x in spec.items())


def within_noise(cell, measure, expected):
    return bool((abs(cell[measure] - expected) <= 4 * cell[f"{measure}_se"]).all())


@pytest.fixture(scope="module")
def exponential():
    return lb.study(EXPONENTIAL, replicates=4000)


def test_the_exponential_mle_against_theory(exponential):
    mle, r = exponential.sel({"method": "mle"}).squeeze(), np.array([10, 20])
    assert within_noise(mle, "bias", 2 / (r - 1))
    assert within_noise(mle, "mse", 4 * (r + 2) / ((r - 1) * (r - 2)))
    np.testing.assert_allclose(mle["bias_se"], stats.invgamma(r, scale=2 * r).std() / 4000**0.5, rtol=0.1)
    assert within_noise(mle, "width", 2 * r / (r - 1) * 2 * np.sinh(stats.norm.ppf(0.975) / r**0.5))


def test_best_needs_a_paired_difference_beyond_noise(exponential):
    assert exponential["best"].squeeze().values.tolist() == [[False, True, True]] * 2
    twins = EXPONENTIAL | {"methods": ["shrinkage(0.99)", "mle"], "shrinkage": {"guess": {"rate": 2}}}
    paired = lb.study(twins, replicates=200).squeeze()  # a gap far below either's own standard error
    assert paired["best"].values.tolist() == [[True, False]] * 2
    assert not lb.study(EXPONENTIAL, replicates=3)["best"].any()


def test_truths_from_the_prior_give_nominal_coverage_and_a_risk_that_is_the_loss():
    found = lb.study(
        family="weibull",
        truth="prior",
        designs=["hybrid-1(12, 8, 2)"],
        priors={"shape": "gamma(8, 4)", "scale": "gamma(8, 4)"},
        quantities=["shape", "reliability(1)", "quantile(0.1)"],
        losses=["squared"],
        replicates=3400,
        level=0.9,
    )
    assert (found["used"] == 3400).all()
    assert within_noise(found, "coverage", 0.9)
    assert within_noise(found, "bias", 0)
    assert within_noise(found, "average_loss", found["average_risk"])


def test_replicates_with_no_estimate_are_counted_and_shown():
    found = lb.study(EXPONENTIAL, designs=["type-1(3, 0.2)"], methods=["mle", "exact"])
    mle, exact = found.lifebayes.to_dict()["cells"]
    assert stats.binomtest(mle["failed"], 1000, np.exp(-1.2)).pvalue > 1e-3
    assert (mle["used"] + mle["failed"], exact["failed"]) == (1000, 0)
    assert "no unit has failed" in repr(found.lifebayes)


def test_lifetimes_beyond_floating_point_are_counted():
    found = lb.study(
        family="weibull", truth={"shape": 0.003, "scale": 1}, designs="complete(5)", methods="mle", replicates=50
    )
    assert 0 < found["failed"].max() < 50


def test_e_bayes_hierarchical_and_published_are_methods():
    found = lb.study(
        family="frechet",
        fixed={"scale": 0.5},
        truth={"shape": 0.6},
        designs=["complete(100)", "type-2(100, 80)"],
        priors=[{"shape": "gamma(0.5, 1.5)"}, {"shape": "gamma(uniform(0, 1), uniform(0, 3))"}],
        hyper="e-bayes",
        methods=["e-bayes", "hierarchical", "published"],
        replicates=20,
        intervals=False,
    ).squeeze()
    bias = found["bias"].values  # design, prior, method
    assert np.ptp(bias[0, :, :2]) < 0.002
    assert (bias[0, :, 2] < -0.15).all()
    assert (found["failed"].values[1, :, 2] == 20).all()


def test_exports_and_the_plot(exponential):
    tables = exponential.lifebayes
    assert [float(row["mse"]) for row in csv.DictReader(tables.to_csv().splitlines())] == list(
        exponential["mse"].values.flat
    )
    latex = tables.to_latex("mse").splitlines()
    assert [line for line in latex if line.endswith("rule")] == [r"\toprule", r"\midrule", r"\bottomrule"]
    assert {line.count("&") for line in latex if line.endswith(r"\\")} == {3}
    assert sum(line.startswith("|") for line in tables.to_markdown().splitlines()) == 8
    axes = lb.study(EXPONENTIAL, designs=["complete(20)", "complete(5)"], replicates=50).lifebayes.plot()
    assert [list(bars.lines[0].get_xdata()) for bars in axes.containers] == [[5, 20]] * 3
    assert "Design: complete(10)" in repr(exponential.sel(design="complete(10)").lifebayes)


def test_results_depend_on_the_seed_alone():
    spec = EXPONENTIAL | {"replicates": 1200}
    xr.testing.assert_identical(lb.study(spec, workers=1), lb.study(spec, workers=3))
    assert (
        lb.study(spec, methods="mle")["mse"].values.ravel().tolist()
        == lb.study(spec)["mse"].values.ravel()[::3].tolist()
    )
    assert not np.array_equal(lb.study(spec)["mse"], lb.study(spec, seed=2)["mse"])


def test_the_command_resumes_after_a_kill_and_refuses_a_changed_spec(tmp_path, capsys):
    spec, out = tmp_path / "spec.toml", tmp_path / "out"
    spec.write_text(toml(LONG))
    command = ["study", str(spec), "--out", str(out), "--json"]
    process = subprocess.Popen(
        [sys.executable, "-m", "lifebayes", *command, "--workers", "1"], stderr=subprocess.DEVNULL
    )
    while len(list(out.glob("chunks/*.npz"))) < 3 and process.poll() is None:
        time.sleep(0.01)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    damaged, *saved = sorted(out.glob("chunks/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:100])
    stamps = [file.stat().st_mtime_ns for file in saved]
    assert main(command) == 0
    printed, progress = capsys.readouterr()
    assert json.loads(printed) == lb.study(LONG).lifebayes.to_dict() == json.loads((out / "results.json").read_text())
    assert {"truth", "design", "method", "loss", "quantity", "bias", "mse", "mse_se", "used", "failed"} <= set(
        json.loads(printed)["cells"][0]
    )
    assert stamps == [file.stat().st_mtime_ns for file in saved]
    assert "100%" in progress
    spec.write_text(toml(LONG | {"seed": 2}))
    assert main(command) == 2
    assert "'seed' was 1" in capsys.readouterr().err


def test_a_study_saved_in_format_1_opens_without_recomputing(tmp_path, monkeypatch):
    out = shutil.copytree(DATA / "study_format_1", tmp_path / "out")
    manifest = json.loads((out / "study.json").read_text())
    monkeypatch.setattr(runner, "run_chunk", None)
    assert (
        lb.study(manifest["spec"], out=out).lifebayes.to_csv() == (DATA / "study_format_1" / "results.csv").read_text()
    )
    for content, message in [(json.dumps(manifest | {"format": 99}), "newer"), ("{", "damaged")]:
        (out / "study.json").write_text(content)
        with pytest.raises(lb.InputError, match=message):
            lb.study(manifest["spec"], out=out)


def test_a_workers_results_do_not_depend_on_its_blas_threads_which_are_left_as_they_were():
    spec, found = Spec(LONG), []
    for threads in (1, 2):
        with threadpool_limits(threads, user_api="blas"):
            found.append([run_remotely(spec.portable, chunk).measures for chunk in list(spec.chunks())[:3]])
            assert {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"} == {threads}
    np.testing.assert_array_equal(*found)


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """The manual's commands, on a free port: the running workers, and the last command's arguments."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    block = (ROOT / "docs" / "studies.md").read_text().split("```sh cluster\n")[1].split("```")[0]
    *servers, command = (line.split() for line in block.replace("8786", str(port)).splitlines())
    monkeypatch.chdir(tmp_path)
    processes = [subprocess.Popen([Path(sys.executable).parent / words[0], *words[1:]]) for words in servers]
    yield processes[1:], command[1:]
    for process in processes:
        process.kill()
        process.wait()


def test_a_dask_cluster_with_a_worker_killed_on_the_way(cluster, monkeypatch, capsys):
    (workers, command), save = cluster, runner.Store.save
    Path("study.toml").write_text(toml(LONG))
    with distributed.Client(command[-1], timeout=60, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        busy = []

        def save_then_kill(store, chunk, tally):
            save(store, chunk, tally)
            if not busy:
                pids = client.run(os.getpid)
                busy.extend(pids[address] for address, tasks in client.processing().items() if tasks)
                next(worker for worker in workers if worker.pid in busy).kill()

        monkeypatch.setattr(runner.Store, "save", save_then_kill)
        assert main([*command, "--json"]) == 0
        assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
        assert json.loads(capsys.readouterr().out) == lb.study(LONG).lifebayes.to_dict()
        xr.testing.assert_identical(lb.study(EXPONENTIAL, scheduler=client), lb.study(EXPONENTIAL))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replicate": 5}, "Did you mean 'replicates'"),
        ({"replicates": 10**8}, "10,000,000"),
        ({"replicates": 10**7, "designs": ["complete(100000)"]}, "chunks of work"),
        ({"designs": ["type-2(5, 9)"]}, "impossible"),
        ({"designs": None}, "no 'designs'"),
        ({"truth": {"rate": -1}}, "rate cannot be -1"),
        ({"truth": {"rate": 10**400}}, "rate cannot be"),
        ({"designs": ["complete(3)", "Complete( 3)"]}, "twice"),
        ({"truth": {}}, "has no 'rate'"),
        ({"truth": [{"rate": 1}, {"rate": 1.0}]}, "twice"),
        ({"truth": "prior", "priors": {}}, "default"),
        ({"methods": ["published"]}, "No paper"),
        ({"methods": ["e-bayes"]}, "needs a hyperprior"),
        ({"methods": ["shrinkage"]}, "needs a guess"),
        ({"methods": ["shrinkage(2)"], "shrinkage": {"guess": {"rate": 1}}}, r"\[0, 1\]"),
        ({"priors": {"rate": 3}}, "in text"),
    ],
)
def test_a_bad_spec_is_refused_before_any_work(change, message, tmp_path):
    with pytest.raises(lb.InputError, match=message):
        lb.study(EXPONENTIAL | change, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_mcmc_is_a_method_too():
    found = lb.study(EXPONENTIAL, methods=["exact", "mcmc"], designs="complete(10)", replicates=20).squeeze()
    assert found["bias"].values[1] == pytest.approx(found["bias"].values[0], abs=0.02)


def test_the_width_of_numerical_intervals_has_no_bias_that_a_study_could_see(exponential):
    exact, numerical = (exponential.sel({"method": method}) for method in ("exact", "quadrature"))
    assert (abs(numerical["width"] - exact["width"]) < exact["width_se"] / 2).all()


@pytest.mark.parametrize(
    ("spec", "shown"),
    [
        (
            {"family": "frechet", "truth": {"shape": 0.8, "scale": 1}, "quantities": "mean-life"},
            "true value is infinite",
        ),
        ({"family": "lognormal", "truth": {"mu": 0.1, "sigma": 1}, "losses": "entropy(1)"}, "loss is not finite"),
        ({"family": "mixture-hazard", "truth": {"rate": 1, "weight": 0.5}}, " intervals ["),
    ],
)
def test_a_figure_that_is_missing_or_partial_is_explained(spec, shown):
    assert shown in repr(lb.study(spec, designs="complete(5)", methods="mle", replicates=40).lifebayes)


def test_the_accessor_on_odd_selections(exponential):
    assert list(exponential.where(exponential["n"] > 10).lifebayes.to_pandas()["used"]) == [4000] * 3
    for selection in (exponential[["mse"]], exponential.isel(design=[]), exponential.isel({"method": 0}, drop=True)):
        with pytest.raises(lb.InputError, match=r"[Ss]elect"):
            selection.lifebayes.to_markdown()


def test_a_method_that_fails_more_often_is_not_best():
    far_off = {"rate": "gamma(10000, 100)"}
    found = lb.study(EXPONENTIAL, designs="type-1(3, 0.2)", methods=["mle", "exact"], priors=far_off).squeeze()
    mle, exact = (found.sel({"method": method}) for method in ("mle", "exact"))
    assert mle["average_loss"] < exact["average_loss"]
    assert mle["failed"] > exact["failed"]
    assert not found["best"].any()
