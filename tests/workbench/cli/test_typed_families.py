"""A density alone, a lower end of support and whole numbers: as flags, and as keys of a study and of a paper."""

import json

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.cli import main

TIMES = np.array([2, 3, 3, 5, 9])
# The flags, the same as keys, and the MLE of `a` in closed form.
CASES = {
    "density": (["--pdf", "a^2*t*exp(-a*t)"], 'pdf = "a^2*t*exp(-a*t)"', 2 / TIMES.mean()),
    "lower end": (
        ["--survival", "t^(-a)", "--support", "1,inf"],
        'survival = "t^(-a)"\nsupport = [1, inf]',
        1 / np.log(TIMES).mean(),
    ),
    "threshold": (
        ["--survival", "(low/t)^a", "--support", "low,inf", "--fix", "low=1.5"],
        'survival = "(low/t)^a"\nsupport = ["low", inf]\nfixed = { low = 1.5 }',
        1 / np.log(TIMES / 1.5).mean(),
    ),
    "discrete": (
        ["--survival", "exp(-a*(t + 1))", "--discrete"],
        'survival = "exp(-a*(t + 1))"\ndiscrete = true',
        np.log1p(1 / TIMES.mean()),
    ),
}


@pytest.mark.parametrize(("flags", "keys", "mle"), CASES.values(), ids=CASES)
def test_flags_and_keys_give_the_closed_form_mle(flags, keys, mle, tmp_path, capsys):
    (data := tmp_path / "times.csv").write_text("\n".join(["time", *map(str, TIMES)]))
    assert main(["fit", str(data), *flags, "--method", "mle", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["estimates"][0]["value"] == pytest.approx(mle, rel=1e-6)
    (file := tmp_path / "file.toml").write_text(
        f"{keys}\n[[table]]\ndata = 'times.csv'\ncolumns = ['mle']\nrows = '{mle:.4f}'"
    )
    assert lb.referee(file).agrees


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_keys_in_a_study(case, tmp_path):
    file, keys = tmp_path / "study.toml", CASES[case][1]
    file.write_text(f"{keys}\ntruth = {{ a = 1 }}\ndesigns = 'complete(100)'\nmethods = 'mle'\nreplicates = 20")
    assert 0.002 < lb.study(file, intervals=False)["mse"].item() < 0.03  # by the information, 0.005 to 0.011


@pytest.mark.parametrize("support", ["one", "0,1,2", "0,high", "1 2,3", ""])
def test_a_support_that_cannot_be_read(support, capsys):
    assert main(["fit", "ball_bearings.csv", "--cdf", "t^a", "--support", support]) == 2
    assert "Write it like --support" in capsys.readouterr().err
