"""Other Python processes that compute a study's chunks, since threads spend half their time waiting for each other.

A helper takes seconds to start. So none does until chunks have taken as long, nothing waits for one, and it stays a
while for the next study. Whatever it fails to do is done here instead. Each is a loky executor with one worker, so
that it can be ready, or be lost, without the others.
"""

import functools
import logging
import multiprocessing
import os
import pkgutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.util import Finalize

import loky
from loky.backend import get_context

from lifebayes.models.interrupts import stop_if_interrupted
from lifebayes.validation.studies.chunk import Tally, run_chunk, run_remotely
from lifebayes.validation.studies.helper_setup import set_up
from lifebayes.validation.studies.spec import Chunk, Spec

WORTH_STARTING = 3.0
"""The seconds of work after which helpers start: about as long as one takes to."""
IDLE = 120.0
"""The seconds for which an idle helper is kept."""
_GRACE = 5.0  # seconds more until loky ends it, since a chunk that was sent any later would wait for a new process
_BEFORE_QUEUES_CLOSE = 20  # a priority at exit; multiprocessing closes its queues at 10
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "PYTHONSAFEPATH": "1",  # no file in the current folder is to be taken for a module
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15",  # bytes; loky would take a large chunk for a leak, and warn
}
_TRACKERS_MODULES = sys.stdlib_module_names | {"loky", "cloudpickle", "psutil"}
_LOG = logging.getLogger("lifebayes")


def _import_lifebayes() -> None:
    """To find this function, a helper has to import all that a chunk needs."""


def _compressed_tally(spec: tuple[str, bytes], chunk: Chunk) -> bytes:
    """Short enough to be sent in an instant. loky would wait for ever for the rest of an answer that was cut off."""
    return run_remotely(spec, chunk).to_bytes()


@functools.cache
def _lifeline() -> tuple[Connection, Connection]:
    """The helpers' end of a pipe, and an end that stays open for just as long as this process lives."""
    return multiprocessing.Pipe(duplex=False)


def _check_current_folder() -> None:
    """loky tracks its semaphores in a process that looks for modules in the current folder first."""
    for module in pkgutil.iter_modules([os.getcwd()]):
        if module.name in _TRACKERS_MODULES:
            raise ImportError(f"The current folder has a module called {module.name}, which hides the real one.")


def _check_python_starts() -> None:
    """If loky's tracker could not, any thread that freed a semaphore would write to its pipe, and get SIGPIPE."""
    silent = subprocess.DEVNULL
    subprocess.run([sys.executable, "-S", "-c", ""], stdin=silent, stdout=silent, stderr=silent, check=True)


def _block_signals() -> None:
    """In this thread, and so in the threads and processes that it starts.

    Ctrl-C would print a traceback from a helper that is not yet set up. SIGPIPE, from writing to a process that could
    not start, would kill a program that does not ignore it.
    """
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
        resource_tracker.ensure_running()  # loky needs it, and its start would lift a block on Ctrl-C
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})


class _Helper:
    def __init__(self) -> None:
        """Returns as soon as the process exists. It is ready when `started` is done."""
        its_end, _ = _lifeline()
        self._executor = loky.ProcessPoolExecutor(
            max_workers=1,
            timeout=IDLE + _GRACE,
            context=get_context("loky"),
            initializer=set_up,
            initargs=(its_end,),
            env=_ENVIRONMENT,
        )
        kill = functools.partial(self._executor.shutdown, wait=False, kill_workers=True)
        self.stop = Finalize(None, kill, exitpriority=_BEFORE_QUEUES_CLOSE)
        """It acts once, and never in a fork. A child of multiprocessing calls it before waiting for its own."""
        try:
            self.started: Future[None] = self._executor.submit(_import_lifebayes)
            # At exit loky waits for its workers, before `atexit` has a turn. Only this hook comes earlier.
            threading._register_atexit(self.stop)  # type: ignore[attr-defined]
        except Exception:
            self.stop()
            raise
        self.idle_since = time.monotonic()

    def run(self, spec: Spec, chunk: Chunk) -> Tally | None:
        """None if the helper has ended, or fails."""
        if time.monotonic() - self.idle_since > IDLE:
            return None
        try:
            return Tally.from_bytes(self._executor.submit(_compressed_tally, spec.portable, chunk).result())
        except Exception:  # if the fault is the chunk's own, it is raised again where the user can see it
            _LOG.debug("A helper process did not finish its chunk.", exc_info=True)
            return None


class Helpers:
    """Any number of threads may call `run` at once."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """In a forked process, the helpers are still the parent's."""
        self.idle: list[_Helper] = []
        self._busy: dict[_Helper, Spec] = {}
        self._lock = threading.Lock()
        self._count = 0
        """It includes those that could not start, which so are not tried again."""
        self._seconds_here = 0.0

    def run(self, spec: Spec, chunk: Chunk, wanted: int) -> Tally:
        """By an idle helper, or else here, after which there may soon be so many helpers."""
        if not spec.portable:
            return run_chunk(spec, chunk)
        if tally := self._by_a_helper(spec, chunk):
            return tally
        start = time.perf_counter()
        tally = run_chunk(spec, chunk)
        self._start_if_worthwhile(time.perf_counter() - start, wanted)
        return tally

    def abandon(self, spec: Spec) -> None:
        """End the helpers that are still at that study's chunks."""
        with self._lock:
            for helper, study in self._busy.items():
                if study is spec:
                    helper.stop()

    def _by_a_helper(self, spec: Spec, chunk: Chunk) -> Tally | None:
        with self._lock:
            stop_if_interrupted()
            if not self.idle:
                return None
            helper = self.idle.pop()
            self._busy[helper] = spec
        tally = helper.run(spec, chunk)
        with self._lock:
            del self._busy[helper]
            if tally:
                self._make_idle(helper)
            else:
                helper.stop()
                self._count -= 1
        return tally

    def _make_idle(self, helper: _Helper) -> None:
        helper.idle_since = time.monotonic()
        self.idle.append(helper)

    def _start_if_worthwhile(self, seconds: float, wanted: int) -> None:
        with self._lock:
            self._seconds_here += seconds
            if self._seconds_here < WORTH_STARTING:
                return
            self._seconds_here = 0.0
            if wanted > self._count:
                threading.Thread(target=self._start, args=(wanted - self._count,)).start()
                self._count = wanted

    def _start(self, number: int) -> None:
        try:
            _check_current_folder()
            _check_python_starts()
            _block_signals()
            for _ in range(number):
                self._enlist_when_ready(_Helper())
        except Exception:  # a system may have no semaphores or no process to spare, or Python may be exiting
            _LOG.debug("A helper process could not be started.", exc_info=True)

    def _enlist_when_ready(self, helper: _Helper) -> None:
        def enlist(started: Future[None]) -> None:
            if error := started.exception():
                _LOG.debug("A helper process ended before it was ready.", exc_info=error)
                helper.stop()
            else:
                self._make_idle(helper)

        helper.started.add_done_callback(enlist)


HELPERS = Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=HELPERS.forget)
    os.register_at_fork(after_in_child=_lifeline.cache_clear)
