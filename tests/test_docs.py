"""Every example in the README and the manual runs, and the output shown is real."""

import re
import shlex
import subprocess

import pytest

from lifebayes.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def words(line):
    """MCMC's digits, and the last of an error estimate, depend on the sampler's version and the processor."""
    if line.split()[:1] == ["mcmc"]:
        line = re.sub(r"[-+]?\d+\.\d+(e-\d+)?", "#", line)
    return re.sub(r"\d\.\de-\d\d|-{2,}", "#", line).split()


def run_console(block, capsys):
    for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command)
        assert program == "lifebayes"
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        printed = [words(line) for line in capsys.readouterr().out.splitlines()]
        assert status == 0
        assert [line for line in shown if line not in ("", "...") and words(line) not in printed] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_and_links(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, tag, block in FENCE.findall(text):
        if language == "toml":
            (tmp_path / tag.strip()).write_text(block)
        elif tag == " cluster":
            continue  # run by tests/validation/studies/test_studies.py
        elif language == "python":
            exec(block, names)
        elif language == "console":
            run_console(block, capsys)
        elif language == "sh":  # these run the tests themselves, so they are only planned
            for line in block.splitlines():
                make, target = shlex.split(line, comments=True)
                subprocess.run([make, "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
        else:
            assert language == "text"
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_make_demo_runs_the_command_in_the_readme():
    planned = subprocess.run(["make", "--dry-run", "demo"], cwd=ROOT, check=True, capture_output=True, text=True).stdout

    def command(text):
        return shlex.split(re.search(r"lifebayes (verify .*)", text.replace("\\\n", ""))[1])

    assert command(planned) == command((ROOT / "README.md").read_text())
