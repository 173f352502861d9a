"""Compiling functions with LLVM, in memory, for this processor. Nothing is kept on disk, so nothing can be stale."""

import ctypes
import functools
import itertools
import logging
import threading
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from lifebayes.models.arrays import Numeric
from lifebayes.models.interrupts import interruptible
from lifebayes.models.kernels import vector_math
from lifebayes.models.kernels.lanes import FLOATS, POINTER, PRIMITIVES, Lanes, Writer

OPERATIONS = {*PRIMITIVES, *vector_math.INLINE, *vector_math.CALLED}
"""Those that a kernel can do, lane by lane."""
_LOCK = threading.RLock()
_NUMBERS = itertools.count()
_defined: set[str] = set()


def can_compile() -> bool:
    """Whether the system lets this process write its own machine code. It may stop doing so at any time."""
    from llvmlite import binding  # it is slow to load

    try:
        binding.check_jit_execution()
    except OSError:
        return False
    return True


@functools.cache
def _engine() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        features = ""
    target = binding.Target.from_triple(binding.get_process_triple())
    machine = target.create_target_machine(binding.get_host_cpu_name(), features, opt=2, jit=True)
    return binding.create_mcjit_compiler(binding.parse_assembly(""), machine)


def _add(function: Any) -> None:
    from llvmlite import binding

    function.attributes.add("nounwind")
    function.module.triple = binding.get_process_triple()
    module = binding.parse_assembly(str(function.module))
    module.verify()  # a fault that is found any later ends the process
    _engine().add_module(module)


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


def _compile(write: Callable[[Writer, Any], None]) -> int:
    """The new function's address."""
    signature = ir.FunctionType(ir.VoidType(), [POINTER])
    function = ir.Function(ir.Module(), signature, f"lifebayes_kernel_{next(_NUMBERS)}")
    write(writer := Writer(function, _library), function.args[0])
    writer.ret_void()
    _add(function)
    return _engine().get_function_address(function.name)


@interruptible()
def compiled(write: Callable[[Writer, Any], None]) -> Callable[[bytes], None] | None:
    """A function of one table of whole numbers, whose body `write` supplies. Other threads run while it does.

    None if it cannot be compiled.
    """
    try:
        with _LOCK:
            address = can_compile() and _compile(write)
    except Exception:  # llvmlite raises errors of every kind, and NumPy can do the same work
        logging.getLogger("lifebayes").debug("A kernel could not be compiled.", exc_info=True)
        return None
    return ctypes.CFUNCTYPE(None, ctypes.c_char_p)(address) if address else None
