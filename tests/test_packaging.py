"""The wheel and each kind of install work away from the checkout, and the version is the changelog's."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import zipfile

import pytest

import lifebayes
from tests.support import ROOT

FOLDERS = {"workbench": "lifebayes"} | {name: f"lifebayes/{name}" for name in ("models", "inference", "validation")}


def run(*command, **options):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / file, copy)
    return copy


def test_the_wheel_holds_every_source_file(source, tmp_path):
    files = {f"{FOLDERS[top]}/{f.relative_to(source / top)}" for top in FOLDERS for f in (source / top).rglob("*.*")}
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
    (wheel,) = tmp_path.glob("*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info" not in name} == files


def test_an_install_from_git_runs_elsewhere(source, tmp_path):
    run("git", "init", "-q", cwd=source)
    run("git", "add", ".", cwd=source)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-qm", "All", cwd=source)
    site = tmp_path / "site"
    flags = ["--no-deps", "--no-build-isolation", "--no-index", "--target", site]
    run(sys.executable, "-m", "pip", "install", *flags, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import lifebayes; print(lifebayes.__file__)", **elsewhere).startswith(str(site))
    out = run(site / "bin" / "lifebayes", "fit", "ball_bearings.csv", "--method", "mle", "--json", **elsewhere)
    assert json.loads(out)["estimates"][0]["value"] == pytest.approx(2.10205888)


def test_the_readme_installs_the_command(source):
    (commands,) = re.findall(r"^```sh install\n(.*?)^```", (ROOT / "README.md").read_text(), re.MULTILINE | re.DOTALL)
    # The dependencies are borrowed from this environment, so that nothing is downloaded.
    borrowed = {
        "PATH": os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]]),
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "PIP_NO_INDEX": "1",
        "PIP_NO_DEPS": "1",
        "PIP_IGNORE_INSTALLED": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this as the value of "build isolation"
    }
    out = run("bash", "-ec", f"{commands}command -v lifebayes; lifebayes list", cwd=source, env=os.environ | borrowed)
    assert str(source / ".venv" / "bin" / "lifebayes") in out.splitlines()
    assert "weibull" in out


def test_the_version_is_the_top_entry_of_the_changelog():
    top = re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text(), re.MULTILINE)[1]
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == top
    assert lifebayes.__version__ == top
    assert run(sys.executable, "-m", "lifebayes", "--version") == f"lifebayes {top}\n"
