"""Each verb's docstring lists its arguments, and has an example that runs."""

import doctest
import inspect
import re

import pytest

import lifebayes as lb

VERBS = [name for name in lb.__all__ if name.islower()]


@pytest.mark.parametrize("name", [*VERBS, "LifeData", "Model"])
def test_the_example_runs_and_every_argument_is_described(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(getattr(lb, name))
    described = re.findall(r"\w+", " ".join(re.findall(r"^([\w*, ]+?)(?: : .*)?$", text, re.MULTILINE)))
    assert set(inspect.signature(getattr(lb, name)).parameters) <= set(described)
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, name, None, 0))
    assert (failed, tried > 1) == (0, True)
