"""The processes. A new one is a file in this folder and a line in `_MODULES`."""

from importlib import import_module

from lifebayes.models.processes.process import Process

_MODULES = ("lifetimes.process", "repairs.minimal", "repairs.virtual_age")
PROCESSES: dict[str, Process] = {
    process.name: process for module in _MODULES for process in import_module(f"{__package__}.{module}").PROCESSES
}
DEFAULT_PROCESS = PROCESSES["lifetimes"]


def models_of_repair() -> dict[str, Process]:
    return {name: process for name, process in PROCESSES.items() if process.repairs}
