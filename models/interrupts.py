"""Making sure that Ctrl-C stops the work, even inside a library that swallows it.

PyMC's sampler catches the interrupt and returns the draws that it has. Python itself discards one that arrives in a
destructor or a callback from C, of which LLVM has many.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from types import FrameType


class _ThisThread(threading.local):
    interrupt: BaseException | None = None
    """What the signal's handler has raised, within the outermost `interruptible`."""
    abandoned: threading.Event | None = None


_thread = _ThisThread()


def stop_when(abandoned: threading.Event) -> None:
    """Only the main thread gets a signal. This one is to take that event for it."""
    _thread.abandoned = abandoned


def stop_if_interrupted() -> None:
    """Raise any interrupt that has been swallowed, or that has yet to reach this thread."""
    if _thread.interrupt:
        raise _thread.interrupt
    if _thread.abandoned and _thread.abandoned.is_set():
        raise KeyboardInterrupt


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """An interrupt inside comes out of it, in place of any result or error. Also a decorator."""
    with _watching():
        stop_if_interrupted()
        try:
            yield
        finally:
            stop_if_interrupted()


@contextlib.contextmanager
def _watching() -> Iterator[None]:
    """The program's own handler still decides what the signal does, and is put back afterwards."""
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if not (is_main and callable(handler)) or isinstance(handler, _Watcher):
        yield
        return
    try:
        signal.signal(signal.SIGINT, _Watcher(handler))
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        _thread.interrupt = None


class _Watcher:
    def __init__(self, handler: Callable[[int, FrameType | None], object]) -> None:
        self._handler = handler

    def __call__(self, number: int, frame: FrameType | None) -> None:
        try:
            self._handler(number, frame)
        except BaseException as interrupt:
            _thread.interrupt = interrupt
            raise
