"""Every table compiles under pdflatex with booktabs alone, and stays on an article's page."""

import re
import shutil
import subprocess
import tomllib

import pytest

import lifebayes as lb
from tests.support import ROOT

pytestmark = pytest.mark.skipif(
    not shutil.which("pdflatex"), reason="pdflatex is not installed, so no LaTeX is compiled"
)
STUDY = tomllib.loads((ROOT / "docs" / "studies.md").read_text().split("```toml study.toml\n")[1].split("```")[0])
LABELS = [
    "λ·β₀² ≤ ∞ → 5 µm ± 1°",
    "ΑΒΓΔ ςοϑϵ ά",
    "durée Größe øłą Þ «x» ŝ ½",
    "寿命 срок عمر 😀",
    '*star [x] $&%#_{}~^\\ "q" \\input{x} \x7f',
    "W" * 60,
    "a long label, such as (1 - exp(-(t/scale)^shape))^power*scale/shape, that must be wrapped to fit the page",
]


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    folder, times = tmp_path_factory.mktemp("study"), lb.read("ball_bearings.csv")
    greek = lb.family("1 - exp(-(t/λ)^β)", name="Weibull–Gnedenko β")
    small = {"replicates": 20, "methods": ["mle", "quadrature"], "priors": {}}
    lb.study(STUDY | {"replicates": 20}, out=folder)
    truths = [{"λ": 2e-7, "β": 1.5}, {"λ": 12345.678, "β": 0.75}]
    own = {"cdf": "1 - exp(-(t/λ)^β)", "family": "own", "truth": truths, "quantities": ["λ", "reliability(0.001)"]}
    results = [
        lb.fit(greek, times),
        lb.fit("exponential", times, quantities=dict.fromkeys(LABELS, "rate")),
        lb.verify(greek, times, ["lindley", "tierney-kadane", "mle"], losses=["squared", "entropy(1)"]),
        lb.compare(times, {"weibull": lb.Model("weibull"), greek.name: lb.Model(greek)}),
        lb.study(STUDY | small | own).lifebayes,
    ]
    return [(folder / "results.tex").read_text(encoding="utf-8"), *(result.to_latex() for result in results)]


@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_the_tables_compile_and_fit(tables, size, tmp_path):
    preamble = rf"\documentclass[{size}]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "all.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]), encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert re.findall("Overfull.*|Missing character.*", (tmp_path / "all.log").read_text(errors="replace")) == []


def test_cutting_a_table_loses_no_figure():
    study = lb.study(STUDY | {"replicates": 20, "methods": "mle"}).lifebayes
    figures = re.compile(r"\d\.\d+ \(\d\.\d+\)")
    assert sorted(figures.findall(study.to_latex())) == sorted(figures.findall(repr(study))) != []


def test_different_names_stay_different():
    labels = ["λ", "β", "Λ", "寿", "命", "é", "è"]
    text = lb.fit("exponential", [1, 2], "mle", quantities=dict.fromkeys(labels, "rate")).to_latex()
    assert len({line.split("&")[0] for line in text.splitlines() if "squared &" in line}) == len(labels)


def test_no_row_begins_with_a_star_which_the_line_break_before_it_would_swallow():
    text = lb.fit("exponential", [1, 2], "mle", quantities=dict.fromkeys(["plain", "*star"], "rate")).to_latex()
    assert "star &" in text
    assert not re.search(r"\\\\\s*\*", text)
