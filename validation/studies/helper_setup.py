"""The first thing that a helper process does. It comes before PyMC's import, which takes seconds and may print."""

import os
import signal
import threading
from multiprocessing.connection import Connection, wait

_OUTPUT_DESCRIPTORS = (1, 2)


def set_up(lifeline: Connection) -> None:
    """Keep quiet, leave Ctrl-C to the parent, and end when the parent's end of the `lifeline` closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in _OUTPUT_DESCRIPTORS:
        os.dup2(nowhere, descriptor)
    threading.Thread(target=_end_with, args=(lifeline,), daemon=True).start()


def _end_with(lifeline: Connection) -> None:
    """A worker of loky's does not notice by itself that its parent has been killed."""
    wait([lifeline])
    os._exit(0)
