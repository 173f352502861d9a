"""Compiling a PyMC model for nutpie."""

import contextlib
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from lifebayes.inference.engines.mcmc import disk_cache
from lifebayes.models.interrupts import interruptible


@interruptible()
def compile_model(pymc_model: Any, progress: bool, entry: Path | None = None) -> tuple[Any, list[str]]:
    """`entry` is its place in the disk cache."""
    import nutpie  # brings in Numba, which no other method needs

    if not (compiled := entry and disk_cache.load(entry)):
        with _spinner("Compiling the sampler for this model") if progress else contextlib.nullcontext():
            compiled = nutpie.compile_pymc_model(pymc_model)
        if entry:
            disk_cache.save(entry, compiled)
    return compiled, [variable.name for variable in pymc_model.free_RVs]


def _spinner(what: str) -> Progress:
    columns = SpinnerColumn(), what, TimeElapsedColumn()
    shown = Progress(*columns, console=Console(stderr=True), redirect_stdout=False, transient=True)
    shown.add_task(what)
    return shown
