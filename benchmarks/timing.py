"""Timing helpers, shared by the benchmarks."""

import platform
import subprocess
import sys
import time
from collections.abc import Callable
from importlib.metadata import version

import numpy as np


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(contenders: dict[str, Callable[[int], object]], rounds: int) -> dict[str, float]:
    """Each contender's median time. They take turns, after one round to warm up, so that all meet the same load."""
    times = [[seconds(lambda work=work, i=i: work(i)) for work in contenders.values()] for i in range(rounds + 1)]
    return dict(zip(contenders, np.median(times[1:], axis=0).tolist(), strict=True))


def in_new_process(code: str, environment: dict[str, str] | None = None) -> list[float]:
    """The numbers that `code` prints."""
    done = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True, env=environment)
    return [float(word) for word in done.stdout.split()]


def report(what: str, figure: str, target: str = "", met: bool = True) -> None:
    print(
        f"{what:<62}{figure:>14}" + (f"   target {target}: {'met' if met else 'MISSED'}" if target else ""), flush=True
    )


def at_least(what: str, ratio: float, target: float | None) -> None:
    report(what, f"{ratio:,.{2 * (ratio < 100)}f}", f"{target:,}" if target else "", ratio >= (target or 0))


def at_most(what: str, ratio: float, target: float | None) -> None:
    report(what, f"{ratio:,.{2 * (ratio < 100)}f}", f"at most {target:,}" if target else "", ratio <= (target or 0))


def print_versions() -> None:
    packages = ", ".join(f"{name} {version(name)}" for name in ("pymc", "nutpie", "numpy", "surpyval"))
    print(f"Python {platform.python_version()}, {packages}\n")
