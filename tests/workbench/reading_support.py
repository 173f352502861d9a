"""Reading a text as a user would, and following a refusal's advice."""

import ast
import io
import shlex
from collections import Counter

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.cli import main
from lifebayes.cli.parser import build_parser
from lifebayes.readers.flags import reading_options


def read(content, **options):
    return lb.read(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


def _rows(data):
    for low, high, count, entry in zip(data.lower, data.upper, data.count, data.entry, strict=True):
        life = f"{low:.10g}" if low == high else f"{low:.10g}+" if high == np.inf else f"{low:.10g}-{high:.10g}"
        yield life + (f"@{entry:g}" if entry else ""), count


def shown(data):
    """As a paper would list it: 5 failed, 5+ running, 0-5 failed in between, x2 twice, @3 entered at that age."""
    return " ".join(life if count == 1 else f"{life}x{count:g}" for life, count in _rows(data))


def units(data):
    """The number of units with each life, from data or from a list as `shown` writes it."""
    rows = [(row + "x1").split("x")[:2] for row in data.split()] if isinstance(data, str) else _rows(data)
    total = Counter()
    for life, count in rows:
        total[life] += float(count)
    return +total


def follow_call(content, **options):
    """The data that the call at the end of a refusal gives."""
    with pytest.raises(lb.InputError) as refusal:
        read(content, **options)
    call = ast.parse(str(refusal.value).splitlines()[-1], mode="eval").body
    assert ast.unparse(call.func) == "lb.read"
    return read(content, **{keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords})


def follow_command(path, capsys, *flags):
    """The data that the command at the end of a refusal reads."""
    typed = ["fit", str(path), *flags]
    assert main(typed) == 2
    program, *words = shlex.split(capsys.readouterr().err.splitlines()[-1])
    assert [program, *words[: len(typed)]] == ["lifebayes", *typed]
    arguments = build_parser().parse_args(words)
    return lb.read(arguments.data, **reading_options(arguments))
