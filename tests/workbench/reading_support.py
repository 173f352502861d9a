"""Reading a text as a user would, and following a refusal's advice."""

import ast
import io
import re
from collections import Counter

import numpy as np
import pytest

import lifebayes as lb
from lifebayes.cli.parser import build_parser
from lifebayes.cli.reading_flags import reading_options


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


def answers(content, **options):
    """The keywords of each answer that a stop offers."""
    with pytest.raises(lb.InputError, match="without knowing more") as stop:
        read(content, **options)
    calls = re.findall(r"(?m)^    If .*?: (\w+=.*)$", str(stop.value))
    parsed = (ast.parse(f"read({call})", mode="eval").body for call in calls)
    return [{keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords} for call in parsed]


def readings(content, depth=3, **options):
    """All the data that come of answering the reader's questions, in every way that it offers."""
    try:
        return [units(read(content, **options))]
    except lb.InputError as error:
        if "without knowing more" not in str(error) or not depth:
            return []
    found = []
    for answer in answers(content, **options):
        both = options | answer | {"columns": options.get("columns", {}) | answer.get("columns", {})}
        found += readings(content, depth - 1, **both)
    return found


def command_reads(path, *flags):
    arguments = build_parser().parse_args(["fit", str(path), *flags])
    return lb.read(arguments.data, **reading_options(arguments))
