"""Every example in the README and the manual runs, and the output shown is real.

Words after a fence's language say what to do with it: a file's name saves it, `exit N` is a command's status, and
`output` holds lines that the Python above it prints. `install` and `cluster` mark blocks that other tests run.
"""

import re
import runpy
import shlex
import subprocess

import pytest

import lifebayes
from lifebayes.cli import main
from tests.support import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("docs/papers/*.md")),
]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
BAD_INPUT = 2


def words(line):
    """Sampled digits, and the last of an error estimate, depend on the libraries' versions and the processor."""
    if line.split()[:1] == ["mcmc"] or line.split()[2:3] == ["importance"]:
        line = re.sub(r"[-+]?\d+\.\d+(e-\d+)?", "#", line)
    return re.sub(r"\d\.\de-\d\d|-{2,}", "#", line).split()


def assert_printed(shown, text):
    printed = [words(line) for line in text.splitlines()]
    assert [line for line in shown if line not in ("", "...") and words(line) not in printed] == [], text


def run_console(block, expected_status, capsys):
    for example in re.split(r"^\$ ", block.replace("\\\n", ""), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        program, *arguments = shlex.split(command)
        assert program == "lifebayes"
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert status == expected_status, printed.err
        assert_printed(shown, printed.err if status == BAD_INPUT else printed.out)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_examples_and_links(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {}
    for language, tag, block in FENCE.findall(text):
        if language in ("toml", "csv"):
            (tmp_path / tag.strip()).write_text(block)
        elif tag == " cluster":
            continue  # run by tests/validation/studies/test_studies.py
        elif tag == " install":
            continue  # run by tests/test_packaging.py
        elif language == "python":
            capsys.readouterr()
            exec(block, names)
        elif tag == " output":
            assert_printed(block.splitlines(), capsys.readouterr().out)
        elif language == "console":
            run_console(block, int(tag.removeprefix(" exit") or 0), capsys)
        elif language == "sh":  # these run the tests themselves, so they are only planned
            for line in block.splitlines():
                make, target = shlex.split(line, comments=True)
                subprocess.run([make, "--dry-run", target], cwd=ROOT, check=True, capture_output=True)
        else:
            assert language == "text" and not block.startswith("$ ")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists()


def test_the_script_draws_every_picture(tmp_path):
    runpy.run_path(ROOT / "docs" / "helpers" / "pictures.py")["main"](tmp_path)
    shown = {name for page in PAGES for name in re.findall(r"(\w+\.png)\)", page.read_text())}
    assert {path.name for path in tmp_path.iterdir()} == shown == {path.name for path in ROOT.glob("docs/**/*.png")}


def test_make_demo_runs_the_command_in_the_readme():
    planned = subprocess.run(["make", "--dry-run", "demo"], cwd=ROOT, check=True, capture_output=True, text=True).stdout

    def command(text):
        return shlex.split(re.search(r"lifebayes (verify .*)", text.replace("\\\n", ""))[1])

    assert command(planned) == command((ROOT / "README.md").read_text())


def test_the_api_page_has_every_public_name():
    shown = re.findall(r"^\.\. auto\w+:: (\w+)(?:\(\))?$", (ROOT / "docs" / "api.rst").read_text(), flags=re.MULTILINE)
    assert sorted(shown) == sorted(lifebayes.__all__)
