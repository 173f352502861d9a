import json
import os
import subprocess
import sys

import pytest

from lifebayes.cli import main
from tests.support import DATA

FLOOD = ["susquehanna_flood.csv", "--family", "frechet", "--prior", "shape=gamma(2,0.5)", "--prior", "scale=gamma(4,8)"]
FIELDS = ["quantity", "loss", "method", "value", "risk", "error", "status", "reason"]


def run(capsys, *words):
    status = main([str(word) for word in words])
    return status, *capsys.readouterr()


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_fit_as_json(capsys):
    status, out, _ = run(capsys, "fit", *FLOOD, "--quantity", "Shape", "--loss", "entropy( 1.0 )", "--json")
    (row,) = json.loads(out)["estimates"]
    assert (status, set(row)) == (0, {*FIELDS, "at", "versus"})
    assert (row["quantity"], row["loss"], row["method"], row["reason"]) == (
        "Shape",
        "entropy( 1.0 )",
        "quadrature",
        None,
    )
    assert (row["value"], row["risk"]) == pytest.approx((4.0084417, 0.01539962), rel=1e-6)


def test_verify_as_json_and_as_a_table(capsys):
    status, out, _ = run(capsys, "verify", *FLOOD, "--quantity", "shape", "--seed", 3, "--json")
    result = json.loads(out)
    verdicts = {row["method"]: row["verdict"] for row in result["estimates"]}
    assert verdicts == {
        "quadrature": "reference",
        "mcmc": "agrees",
        "lindley": "close",
        "tierney-kadane": "close",
        "mle": "rough",
        "published": "close",
    }
    assert (status, result["agrees"], result["seed"]) == (0, True, 3)
    _, out, _ = run(capsys, "verify", *FLOOD)
    assert "20 units: 20 failed" in out
    assert "4.13191" in out
    assert max(map(len, out.splitlines())) <= 120


def test_exit_status_3_when_nothing_exists_and_0_when_something_does(capsys):
    status, out, _ = run(capsys, "fit", DATA / "no_failures.csv", "--method", "mle", "--json")
    assert status == 3
    assert {(row["value"], row["status"]) for row in json.loads(out)["estimates"]} == {(None, "undefined")}
    assert run(capsys, "fit", DATA / "no_failures.csv", "--method", "mle", "--method", "quadrature")[0] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--family", "weibul"], "Did you mean 'weibull'"),
        (["--prior", "shap=flat"], "Did you mean 'shape'"),
        (["--prior", "shape=gama(1,1)"], "Did you mean 'gamma'"),
        (["--prior", "gamma(1,1)"], "shape=gamma(2,0.5)"),
        (["--prior", "shape=flat", "--prior", "shape=flat"], "twice"),
        (["--fix", "shape=two"], "not a number"),
        (["--fix", "shape=nan"], "cannot be nan"),
        (["--loss", "sqared"], "Did you mean 'squared'"),
        (["--quantity", "reliabilty(1)"], "Did you mean 'reliability'"),
        (["--quantity", "quantile(10)"], "between 0 and 1"),
        (["--method", "lindly"], "Did you mean 'lindley'"),
        (["--seed", "-1"], "seed"),
        (["--draws", "0"], "draws"),
        (["--level", "95"], "between 0 and 1"),
        (["--report", "ball_bearings.csv"], ".html"),
    ],
)
def test_bad_input_exits_with_2_and_a_cure(capsys, flags, message):
    status, out, err = run(capsys, "fit", "ball_bearings.csv", "--json", *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_a_report_keeps_users_text_as_text(capsys, tmp_path):
    data, report = tmp_path / "<b>fans.csv", tmp_path / "fans.html"
    data.write_text("time\n1\n2\n4\n")
    assert run(capsys, "fit", data, "--report", report)[0] == 0
    page = report.read_text()
    assert "&lt;b&gt;fans.csv" in page
    assert "<b>" not in page
    assert sorted(tmp_path.iterdir()) == sorted([data, report])


def test_help_imports_no_pymc():
    code = "import sys, contextlib\nfrom lifebayes.cli import main\n"
    code += "with contextlib.suppress(SystemExit): main(['--help'])\nprint({'pymc', 'numpy'} & set(sys.modules))"
    assert python(code).endswith("set()\n")


def test_a_plain_fit_imports_nothing_heavy_beyond_pymc():
    code = "import sys, pymc\nbefore = set(sys.modules)\nimport lifebayes as lb\n"
    code += "lb.fit(lb.Model('weibull'), lb.LifeData([1, 2, 3]))\n"
    assert (
        python(code + "print({'arviz', 'scipy.stats', 'numba', 'matplotlib'} & (set(sys.modules) - before))")
        == "set()\n"
    )


def test_no_compiler_runs_without_mcmc(tmp_path):
    code = """if True:
        import sys, pymc as pm, lifebayes as lb
        spawned = []
        sys.addaudithook(lambda event, arguments: event == "subprocess.Popen" and spawned.append(arguments))
        model = lb.Model("gamma", {"shape": pm.HalfStudentT.dist(3, 2), "rate": "normal(0, 1)"})
        repr(lb.fit(model, lb.read("generator_fans.csv"), ["quadrature", "lindley", "tierney-kadane", "mle"]))
        print(spawned, "pytensor.link.numba.dispatch" in sys.modules)"""
    assert python(code, PYTENSOR_FLAGS=f"base_compiledir={tmp_path}") == "[] False\n"
