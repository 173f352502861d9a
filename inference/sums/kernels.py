"""Compiled sums of a formula over rows, for studies. They are generated from the formula's steps and cached on disk.

The source that is generated holds only operations and numbered variables, never anything that a user typed.
"""

import functools
import hashlib
import importlib.util
import inspect
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import pytensor

from lifebayes.models.files import is_writable, scratch_folder, write_atomically
from lifebayes.models.graphs.stages import Stages

_LOCK = threading.Lock()
_EXPRESSIONS: dict[str, Callable[..., str]] = {
    "Add": lambda *terms: " + ".join(terms),
    "Mul": lambda *terms: " * ".join(terms),
    "Dot": lambda *terms: " + ".join(map("{} * {}".format, terms[::2], terms[1::2])),
    "AND": lambda *terms: " & ".join(f"({term} != 0)" for term in terms),
    "OR": lambda *terms: " | ".join(f"({term} != 0)" for term in terms),
    "Sub": "{} - {}".format,
    "TrueDiv": "{} / {}".format,
    "Pow": "{} ** {}".format,
    "EQ": "{} == {}".format,
    "Neg": "-{}".format,
    "Sqr": "{0} * {0}".format,
    "Sqrt": "math.sqrt({})".format,
    "Abs": "abs({})".format,
    "LT": "{} < {}".format,
    "LE": "{} <= {}".format,
    "GT": "{} > {}".format,
    "GE": "{} >= {}".format,
    "IsInf": "abs({}) == math.inf".format,
    "Switch": "{1} if {0} else {2}".format,
    "Minimum": "{1} if {0} > {1} else {0}".format,
    "Maximum": "{1} if {0} < {1} else {0}".format,
    "Exp": "vector_math.exp({})".format,
    "Expm1": "vector_math.expm1({})".format,
    "Log": "vector_math.log({})".format,
    "Log1p": "vector_math.log1p({})".format,
    "Softplus": "vector_math.softplus({})".format,
}

# The innermost loop is the one that is vectorised, so it runs over the points if there are enough, else over the rows.
_SOURCE = """\
import math
import numba
import numpy as np
from lifebayes.inference.sums import vector_math


@numba.njit(forceinline=True, **vector_math.OPTIONS)
def term({slots}):
{steps}


@numba.njit(cache=True, **vector_math.OPTIONS)
def kernel(total, index, count, rows, points):
    terms = np.empty(count.shape[1])
    for b in range(total.shape[0]):
        r, out = index[b], total[b]
        if total.shape[1] >= 8:
            for j in range(count.shape[1]):
                weight = count[r, j]
                {row_values}
                if weight > 0:
                    for i in range(total.shape[1]):
                        out[i] += weight * term({rows_fixed})
        else:
            for i in range(total.shape[1]):
                {point_values}
                for j in range(count.shape[1]):
                    terms[j] = term({points_fixed})
                running = 0.0
                for j in range(count.shape[1]):
                    running += count[r, j] * terms[j] if count[r, j] > 0 else 0.0
                out[i] += running
"""


def _source(stages: Stages) -> str | None:
    if any(step.operation not in _EXPRESSIONS for step in stages.mixed):
        return None
    rows, points = ([f"v{slot}" for slot in slots] for slots in (stages.row_slots, stages.point_slots))
    by_row = [f"rows[{k}, r, j]" for k in range(len(rows))]
    by_point = [f"points[{k}, b, i]" for k in range(len(points))]
    lines = [
        f"v{slot} = float({float(value)!r})".replace("inf", "math.inf").replace("nan", "math.nan")
        for slot, value in stages.constants.items()
    ]
    lines += [f"v{s.target} = {_EXPRESSIONS[s.operation](*(f'v{slot}' for slot in s.operands))}" for s in stages.mixed]
    return _SOURCE.format(
        slots=", ".join(rows + points),
        steps="\n".join(f"    {line}" for line in [*lines, f"return v{stages.formula.results[0]}"]),
        row_values="; ".join(map("{} = {}".format, rows, by_row)) or "pass",
        point_values="; ".join(map("{} = {}".format, points, by_point)) or "pass",
        rows_fixed=", ".join(rows + by_point),
        points_fixed=", ".join(by_row + points),
    )


@functools.cache
def _load(source: str) -> Callable[..., None]:
    from lifebayes.inference.sums import vector_math

    name = "lifebayes_" + hashlib.sha256((source + inspect.getsource(vector_math)).encode()).hexdigest()[:24]
    folder = Path(pytensor.config.compiledir) / "lifebayes"
    path = (folder if is_writable(folder) else scratch_folder()) / f"{name}.py"
    if not path.exists():
        write_atomically(path, source.encode())
    spec = importlib.util.spec_from_file_location(name, path)
    if spec is None or spec.loader is None:
        raise ImportError(f"Cannot load the kernel {path}.")
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module.kernel


@functools.cache
def kernel_of(stages: Stages) -> Callable[..., None] | None:
    """kernel(total, index, count, rows, points) adds the weighted sums to `total`. None if an operation has no
    vector form, as the incomplete gamma and error functions have not."""
    with _LOCK:
        return None if (source := _source(stages)) is None else _load(source)
