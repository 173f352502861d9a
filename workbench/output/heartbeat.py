"""A word on standard error now and then, so that no long computation runs in silence."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator

from lifebayes.inference.settings import interactive

_FIRST = 10.0  # seconds before the first sign of life
_LATER = 30.0  # and between the others
_BEATING = threading.Lock()


@contextlib.contextmanager
def heartbeat(always: bool = False) -> Iterator[None]:
    """Only while someone is watching, unless `always`. Also a decorator; one inside another stays quiet."""
    if not (always or interactive()) or not _BEATING.acquire(blocking=False):
        yield
        return
    done = threading.Event()
    began = time.monotonic()
    stream = sys.stderr

    def beat() -> None:
        wait = _FIRST
        while not done.wait(wait):
            print(f"lifebayes: still working, after {time.monotonic() - began:.0f} s.", file=stream, flush=True)
            wait = _LATER

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        _BEATING.release()
