"""Other Python processes that compute a study's chunks, since threads spend half their time waiting for each other.

A helper takes seconds to start. So none does until chunks have taken as long, nothing waits for one, and it stays a
while for the next study. It is sent JSON and answers with arrays. Whatever it fails to do is done here instead.
"""

import atexit
import contextlib
import json
import os
import subprocess
import sys
import threading
import time
from typing import IO, cast

from lifebayes.models.interrupts import stop_if_interrupted
from lifebayes.validation.studies.chunk import Tally, run_chunk, run_remotely
from lifebayes.validation.studies.spec import Chunk, Spec

WORTH_STARTING, IDLE = 3.0, 120.0  # in seconds
# Whatever a library prints goes where the errors go, so only answers reach the pipe.
_PROGRAM = f"import os; pipe = os.dup(1); os.dup2(2, 1); from {__name__} import serve; serve(pipe)"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8) + message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    """Empty if the other side has gone."""
    size = int.from_bytes(pipe.read(8))
    return message if len(message := pipe.read(size)) == size else b""


def serve(pipe: int) -> None:
    """A helper's whole life. It ends when its parent does, or has nothing more for it."""
    with open(pipe, "wb") as answers:
        _send(answers, b"ready")
        while True:
            (timer := threading.Timer(IDLE, os._exit, [0])).start()
            request = _receive(sys.stdin.buffer)
            timer.cancel()
            if not request:
                return
            spec, chunk = json.loads(request)
            _send(answers, run_remotely(spec, tuple(chunk)).to_bytes())


class _Helper:
    def __init__(self) -> None:
        """Returns when it is ready, or has failed. It has a session of its own, so Ctrl-C is for the parent alone."""
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            start_new_session=True,
        )
        self._requests, self._answers = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        atexit.register(self.process.kill)
        self.is_ready = bool(_receive(self._answers))

    def run(self, spec: Spec, chunk: Chunk) -> Tally | None:
        with contextlib.suppress(OSError):
            _send(self._requests, json.dumps([spec.as_json, chunk]).encode())
            if answer := _receive(self._answers):
                return Tally.from_bytes(answer)
        return None

    def stop(self) -> None:
        atexit.unregister(self.process.kill)
        with contextlib.suppress(OSError), self.process:
            self.process.kill()


class Helpers:
    """Any number of threads may call `run` at once."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """In a forked process, the helpers are still the parent's."""
        self.idle: list[_Helper] = []
        self._busy: dict[_Helper, Spec] = {}
        self._lock, self._count, self._spent = threading.Lock(), 0, 0.0

    def run(self, spec: Spec, chunk: Chunk, wanted: int) -> Tally:
        """By an idle helper, or else here, after which there may soon be so many helpers."""
        with self._lock:
            stop_if_interrupted()
            if helper := self.idle.pop() if self.idle else None:
                self._busy[helper] = spec
        if helper:
            tally = helper.run(spec, chunk)
            with self._lock:
                del self._busy[helper]
            if tally:
                self.idle.append(helper)
                return tally
            helper.stop()
        start = time.perf_counter()
        try:
            return run_chunk(spec, chunk)
        finally:
            self._account(time.perf_counter() - start, wanted, lost=bool(helper))

    def abandon(self, spec: Spec) -> None:
        """End the helpers that are still at that study's chunks."""
        with self._lock:
            for helper, study in self._busy.items():
                if study is spec:
                    helper.process.kill()

    def _account(self, seconds: float, wanted: int, lost: bool) -> None:
        with self._lock:
            self._count, self._spent = self._count - lost, self._spent + seconds
            if self._spent >= WORTH_STARTING:
                for _ in range(wanted - self._count):
                    threading.Thread(target=self._start, daemon=True).start()
                self._count, self._spent = max(self._count, wanted), 0.0

    def _start(self) -> None:
        """One that cannot start stays in the count, and so is not tried again."""
        with contextlib.suppress(OSError, ValueError):
            if (helper := _Helper()).is_ready:
                self.idle.append(helper)
            else:
                helper.stop()


HELPERS = Helpers()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=HELPERS.forget)
