"""Compiled samplers on disk, so that a new process need not compile a model that has run before.

An entry is named by a digest of all that its machine code depends on, so a stale one is never asked for. It is written
whole or not at all, and begins with a digest of its own contents. It holds no lifetimes, and no pickle.
"""

import base64
import contextlib
import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
from pytensor.graph.basic import Constant
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort

from lifebayes.inference.engines.mcmc import compat
from lifebayes.models import graphs
from lifebayes.models.arrays import Tensor
from lifebayes.models.errors import InputError
from lifebayes.models.files import make_folder, write_atomically

_KEPT = 200  # entries, of which the least recently used goes first
_COMPILERS = ("numpy", "scipy", "pymc", "pytensor", "numba", "llvmlite", "nutpie")
_KNOWN = ("pytensor", "pymc", "lifebayes")  # the packages whose operations a version or a source file pins down
_CALLS_PYTHON = "PyObject_CallFunctionObjArgs"


class _Foreign(Exception):
    """The graph has an operation whose meaning may change unseen."""


class _Function:
    """What nutpie needs of a function that Numba has compiled."""

    def __init__(self, name: str, code: str, bitcode: str) -> None:
        """It gets an engine of its own. Functions from different processes may share a name and differ in their code,
        and one engine would run the first for both."""
        from numba.core.codegen import JITCPUCodegen
        from numba.core.registry import cpu_target
        from numba.core.runtime import rtsys

        rtsys.initialize(cpu_target.target_context)
        state = name, "object", (base64.b64decode(code), base64.b64decode(bitcode))
        self._library = JITCPUCodegen(name).unserialize_library(state)
        self.address = self._library.get_pointer_to_function(name)


def _spelt(outputs: Sequence[Tensor]) -> Iterator[Any]:
    """A graph, step by step, with its constants in full."""
    numbers: dict[Tensor, int] = {}

    def spelt(variable: Tensor) -> Any:
        is_new = variable not in numbers and not variable.owner
        held = np.asarray(variable.data if isinstance(variable, Constant) else variable.name)
        value = repr(held.tolist()) if held.dtype == object else held.tobytes()
        return numbers.setdefault(variable, len(numbers)), is_new and (str(variable.type), held.shape, value)

    for node in toposort(outputs):
        for op in (node.op, getattr(node.op, "scalar_op", node.op), getattr(node.op, "core_op", node.op)):
            if type(op).__module__.partition(".")[0] not in _KNOWN:
                raise _Foreign
            yield type(op), str(op), [str(getattr(op, name)) for name in getattr(op, "__props__", ())]
            yield from _spelt(op.fgraph.outputs) if isinstance(op, HasInnerGraph) else ()
        yield [spelt(each) for each in (*node.inputs, *node.outputs)]
    yield [spelt(each) for each in outputs]


def entry_for(model: Any) -> Path | None:
    """Where the sampler of that PyMC model is kept, if it can be."""
    from numba.core.registry import cpu_target

    shown = model.unobserved_value_vars
    try:
        graph = list(_spelt([*model.value_vars, *model.logp(sum=False), *shown]))
    except _Foreign:
        return None
    labels = [each.name for each in shown], model.coords, model.named_vars_to_dims
    sources = [path.read_bytes() for path in (Path(__file__), *sorted(Path(graphs.__file__).parent.glob("*.py")))]
    config = pytensor.config
    processor = cpu_target.target_context.codegen().magic_tuple()
    settings = config.floatX, config.numba__fastmath, config.optimizer_including, config.optimizer_excluding
    everything = graph, labels, sources, settings, processor, sys.version, [version(name) for name in _COMPILERS]
    return Path(config.base_compiledir, "lifebayes", hashlib.sha256(repr(everything).encode()).hexdigest())


def load(entry: Path) -> Any:
    """None if it is missing or damaged."""
    try:
        digest, _, text = entry.read_bytes().partition(b"\n")
    except OSError:
        return None
    if digest != hashlib.sha256(text).hexdigest().encode():
        return None
    with contextlib.suppress(OSError):
        entry.touch()
    kept = json.loads(text)
    return compat.nutpie_model(kept["layout"], *(_Function(*each) for each in kept["functions"]))


def save(entry: Path, compiled: Any) -> None:
    """Nothing is kept of code that is tied to this process, or where the folder cannot be written."""
    functions = []
    for function in (compiled.compiled_logp_func, compiled.compiled_expand_func):
        if function._library.has_dynamic_globals or _CALLS_PYTHON in function.inspect_llvm():
            return
        codes = function._library.serialize_using_object_code()[2]
        functions.append([function.native_name, *(base64.b64encode(each).decode() for each in codes)])
    text = json.dumps({"layout": compat.layout_of_nutpie(compiled), "functions": functions}).encode()
    with contextlib.suppress(InputError, OSError):  # another process may be clearing up too
        make_folder(entry.parent)
        write_atomically(entry, hashlib.sha256(text).hexdigest().encode() + b"\n" + text)
        for old in sorted(entry.parent.iterdir(), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
            old.unlink()
