"""The processes. A new one is a file in this folder and a line in `_MODULES`."""

from importlib import import_module

from lifebayes.models.processes.process import Process

_MODULES = ("lifetimes.process",)
PROCESSES: dict[str, Process] = {
    process.name: process for process in (import_module(f"{__package__}.{module}").PROCESS for module in _MODULES)
}
DEFAULT_PROCESS = PROCESSES["lifetimes"]
