"""Getting PyMC imported where the home folder is read-only, or no machine code may be written."""

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from lifebayes.models.files import is_writable, scratch_folder


def _substitutes() -> dict[str, str]:
    """Environment variables for the caches that have nowhere to go."""
    home = Path(os.path.expanduser("~"))
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    variables = {}
    if "compiledir" not in flags and not is_writable(home / ".pytensor"):
        variables["PYTENSOR_FLAGS"] = f"{flags},base_compiledir={scratch_folder()}".lstrip(",")
    if not is_writable(Path(os.environ.get("XDG_CACHE_HOME") or home / ".cache")):
        variables["XDG_CACHE_HOME"] = str(scratch_folder())
        variables["MPLCONFIGDIR"] = os.environ.get("MPLCONFIGDIR") or str(scratch_folder())
    return variables


@functools.cache
def _hide_unusable_numba() -> None:
    """Where it may write no machine code, importing Numba raises an error that ArviZ does not expect. If it seems not
    to be installed, ArviZ does without it."""
    from lifebayes.models.kernels.llvm import can_compile

    if not can_compile():
        sys.modules.setdefault("numba", None)  # type: ignore[arg-type]


@contextlib.contextmanager
def importing_pymc() -> Iterator[None]:
    """For the first import of PyMC, which fails without its caches. The environment is then put back."""
    _hide_unusable_numba()
    variables = {} if "pytensor" in sys.modules or os.name != "posix" else _substitutes()
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
