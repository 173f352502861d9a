import csv
import io
import json
import re
import shutil
import subprocess

import matplotlib.pyplot as plt
import numpy as np
import openpyxl
import pytest

import lifebayes as lb
from lifebayes.cli import main

NASTY = "<script>x=1<img src=y>$\\frac{&%_#$"
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
STUDY = """
family = "weibull"
replicates = 20
truth = { shape = 2, scale = 1 }
designs = ["complete(10)", "complete(20)"]
methods = ["mle", "quadrature"]
"""
COMMANDS = {
    "fit": ["fit", "fans.xlsx"],
    "verify": ["verify", "fans.xlsx", "--method", "lindley"],
    "compare": ["compare", "fans.xlsx", "--family", "weibull", "--family", "lognormal"],
    "study": ["study", "study.toml", "--out", "study"],
    "reproduce": ["reproduce", "mixture-hazard", "--out", "papers", "--replicates", "20"],
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    book, fans = openpyxl.Workbook(), lb.read("generator_fans.csv")
    for row in [["Diesel generator fans"], [], [NASTY, "Time (h)", "Status", "Qty"]]:
        book.active.append(row)
    for k, (time, upper, count) in enumerate(zip(fans.lower, fans.upper, fans.count, strict=True)):
        book.active.append([f"fan {k}", time, "S" if np.isinf(upper) else "F", count])
    book.save("fans.xlsx")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def in_browser(page, *flags):
    quiet = ["--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    command = [
        BROWSER,
        "--headless",
        "--no-sandbox",
        "--disable-gpu",
        "--disable-quic",
        *quiet,
        f"--user-data-dir={page.parent / 'profile'}",
    ]
    return subprocess.run(
        [*command, *flags, page.as_uri()], capture_output=True, text=True, timeout=120, check=True
    ).stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_a_report_is_one_page_with_the_conclusion_first(command, folder, capsys):
    assert main([*COMMANDS[command], "--report", "out.html", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)
    page = (folder / "out.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page) == ["Conclusion", "Results", "Plots", "Warnings", "To repeat this"]
    assert re.search(r'id="conclusion"><p>\w', page)
    assert all(source.startswith("data:") for source in re.findall(r'<\w+ [^>]*(?:src|href)="([^"]*)"', page))
    assert (f"lifebayes {command} " in page, "pymc " in page, "<script" in page) == (True, True, False)
    assert plt.get_fignums() == []


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not installed")
def test_the_engineers_report_in_a_browser(folder):
    assert main(["fit", "fans.xlsx", "--report", "fans.html"]) == 0
    # A copy that also reports what the browser made of it.
    probe = (
        "<script>onload = () => document.title = JSON.stringify([[...document.images].map(i => i.naturalWidth > 0), "
        "document.scripts.length, document.documentElement.scrollWidth <= innerWidth, "
        "performance.getEntriesByType('resource').length])</script>"
    )
    page = (folder / "fans.html").read_text()
    (folder / "probed.html").write_text(page.replace("<head>", "<head>" + probe))
    shown = in_browser(folder / "probed.html", "--window-size=800,600", "--virtual-time-budget=5000", "--dump-dom")
    assert json.loads(re.search("<title>(.*?)</title>", shown)[1]) == [[True] * 7, 1, True, 0]
    for words in (
        "70 units: 12 failed, 58 running",
        "is about 3,120 hours",
        "Weibull family, with default priors",
        "&lt;script&gt;",
    ):
        assert words in shown
    in_browser(folder / "fans.html", f"--print-to-pdf={folder / 'fans.pdf'}")
    assert 1 <= len(re.findall(rb"/Type /Page\b", (folder / "fans.pdf").read_bytes())) <= 4


def test_labels_stay_text_everywhere(tmp_path):
    labels = [NASTY, "=1+2", "-2+3", "@A1", "two\nlines"]
    fit = lb.fit(
        lb.family("1 - exp(-r*t)", name=NASTY),
        [1, 2],
        quantities=dict.fromkeys(labels, "1/r"),
        losses=["squared", "log-squared"],
    )
    fit.report(tmp_path / "out.html")
    for text in ((tmp_path / "out.html").read_text(), fit._repr_html_()):
        assert ("<script>" in text, "<img src=y" in text) == (False, False)
    assert not re.search(r"(?<!\\)<script", fit.to_markdown())
    assert [row[0] for row in csv.reader(io.StringIO(fit.to_csv()))][1::2] == [
        NASTY,
        "'=1+2",
        "'-2+3",
        "'@A1",
        "two\nlines",
    ]
    body = [line for line in fit.to_latex().splitlines() if not line.startswith("%")]
    assert r"$<$script$>$x=1$<$img src=y$>$\$\textbackslash{}frac\{\&\%\_\#\$ & squared" in "\n".join(body)
    assert all(line.startswith("\\") or line.endswith("\\\\") for line in filter(None, body))


def test_the_conclusion_gives_a_method_only_its_own_interval(tmp_path):
    for methods, has_interval in ((["lindley", "mle"], False), (["mle", "lindley"], True)):
        lb.fit("exponential", [1, 2, 3, 4], methods).report(tmp_path / "out.html")
        assert ("(95% interval: " in (tmp_path / "out.html").read_text()) == has_interval
