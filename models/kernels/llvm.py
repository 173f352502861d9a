"""Compiling functions with LLVM, in memory, for this processor. Nothing is kept on disk, so nothing can be stale."""

import ctypes
import functools
import itertools
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from lifebayes.models.arrays import Numeric
from lifebayes.models.kernels import vector_math
from lifebayes.models.kernels.lanes import FLOATS, PRIMITIVES, WHOLE, Lanes, Writer

OPERATIONS = {*PRIMITIVES, *vector_math.INLINE, *vector_math.CALLED}
"""Those that a kernel can do, lane by lane."""
_LOCK, _NUMBERS = threading.RLock(), itertools.count()
_defined: set[str] = set()


@functools.cache
def _engine() -> Any:
    """None where the system lets no program write its own machine code."""
    from llvmlite import binding  # it is slow to load

    try:
        binding.check_jit_execution()
    except OSError:
        return None
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=2, jit=True)
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def can_compile() -> bool:
    with _LOCK:
        return _engine() is not None


def _add(function: Any) -> None:
    from llvmlite import binding

    function.attributes.add("nounwind")
    function.module.triple = binding.get_process_triple()
    _engine().add_module(binding.parse_assembly(str(function.module)))


def _library(writer: Writer, operation: str, *operands: Numeric) -> Lanes:
    floats = [writer.lanes(each) for each in operands]
    if operation in vector_math.INLINE:
        return vector_math.INLINE[operation](*(Lanes(writer, each) for each in floats))
    name = f"lifebayes_{operation}"
    if name not in _defined:
        function = ir.Function(ir.Module(), ir.FunctionType(FLOATS, [FLOATS] * len(floats)), name)
        inner = Writer(function, _library, contract=True)
        inner.ret(vector_math.CALLED[operation](*(Lanes(inner, each) for each in function.args)).value)
        _add(function)
        _defined.add(name)
    return Lanes(writer, writer.invoke(name, FLOATS, floats))


def compiled(write: Callable[[Writer, Any], None]) -> Callable[[bytes], None]:
    """A function of one table of whole numbers, whose body `write` supplies. Other threads run while it does."""
    with _LOCK:
        signature = ir.FunctionType(ir.VoidType(), [WHOLE.as_pointer()])
        function = ir.Function(ir.Module(), signature, f"lifebayes_kernel_{next(_NUMBERS)}")
        write(writer := Writer(function, _library), function.args[0])
        writer.ret_void()
        _add(function)
        return ctypes.CFUNCTYPE(None, ctypes.c_char_p)(_engine().get_function_address(function.name))
