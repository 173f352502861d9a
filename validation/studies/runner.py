"""Running a study's chunks, on this machine or on a Dask cluster."""

import contextlib
import importlib
import itertools
import logging
import pkgutil
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

import loky

from lifebayes.models.errors import InputError, quoted
from lifebayes.models.interrupts import stop_when
from lifebayes.validation.studies.chunk import Tally, run_chunk, run_remotely
from lifebayes.validation.studies.helpers import HELPERS
from lifebayes.validation.studies.source_digest import source_digest
from lifebayes.validation.studies.spec import Chunk, Spec
from lifebayes.validation.studies.store import Store

Finished = Generator[tuple[Chunk, Tally], None, None]
_LOG = logging.getLogger("lifebayes")
_MOST_WORKERS_UNASKED = 8  # each helper takes about 0.4 GB
# How long to wait for the scheduler, for its first worker, and for another once all have gone.
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_ALONE_SECONDS = 30
_POLL_SECONDS = 0.01
_POLLS_BETWEEN_COUNTS = 100
_RESUME = "then run the same command: it resumes from any saved chunks."


def _on_this_machine(spec: Spec, chunks: Sequence[Chunk], workers: int | None) -> Finished:
    """Each thread computes a chunk, or waits for one. A sampler uses the cores itself, and is not thread-safe."""
    workers = 1 if spec.samples else workers or min(loky.cpu_count(), _MOST_WORKERS_UNASKED)
    if workers == 1:
        yield from ((chunk, run_chunk(spec, chunk)) for chunk in chunks)
        return
    helpers = min(workers, max(len(chunks), 2)) - 1  # this process is a worker too
    abandoned = threading.Event()
    pool = ThreadPoolExecutor(workers, initializer=stop_when, initargs=(abandoned,))
    try:
        futures = {pool.submit(HELPERS.run, spec, chunk, helpers): chunk for chunk in chunks}
        yield from ((futures.pop(future), future.result()) for future in as_completed(futures))
    finally:  # Python cannot exit while a thread is still at its chunk
        pool.shutdown(wait=False, cancel_futures=True)
        abandoned.set()
        HELPERS.abandon(spec)


def _on_dask(spec: Spec, chunks: Sequence[Chunk], scheduler: Any) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError("A scheduler needs Dask. In the lifebayes folder, run: pip install '.[dask]'") from None
    if not isinstance(scheduler, str | distributed.Client):
        raise InputError(f"'scheduler' must be a Dask Client or an address, not {quoted(scheduler)}.")
    if not spec.portable:
        raise InputError(
            "The study's code cannot be sent to a worker. It holds a lock or the like, or imports a file of yours "
            "inside "
            "a function. Remove the first, or import at the top."
        )
    with contextlib.ExitStack() as stack:
        try:
            client: Any = scheduler
            if isinstance(scheduler, str):
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except (OSError, ValueError, TimeoutError) as error:
            raise InputError(
                f"Cannot use the Dask scheduler ({error}). Start it, with a worker, and check the address."
            ) from None
        try:
            yield from _on_workers(client, spec.portable, chunks)
        except (distributed.KilledWorker, distributed.CancelledError, OSError, ImportError, RuntimeError) as error:
            raise InputError(
                f"The Dask cluster failed ({type(error).__name__}). Check that it is up and that its workers have "
                f"all that lifebayes needs, {_RESUME}"
            ) from None


def _name_of(function: Any) -> str:
    return f"{function.__module__}:{function.__name__}"


def _installation_check() -> Callable[[], str | None]:
    """A function that says how the lifebayes where it runs differs from this one, if it does.

    It is sent whole and refers to lifebayes only by name, so it runs where there is none, or any other.
    """
    version = importlib.import_module("lifebayes").__version__
    digest = source_digest()
    digest_name = _name_of(source_digest)

    def difference() -> str | None:
        try:
            found = importlib.import_module("lifebayes").__version__
        except (ImportError, AttributeError) as error:  # a mere folder of that name has no version
            return f"cannot import lifebayes ({error})"
        if found != version:
            return f"has lifebayes {found}, and this program has {version}"
        with contextlib.suppress(ImportError, AttributeError):
            if pkgutil.resolve_name(digest_name)() == digest:
                return None
        return f"has lifebayes {version} too, but with other source code"

    return difference


def _wrong_worker(which: str, difference: str) -> InputError:
    return InputError(
        f"{which} {difference}. Install this very lifebayes on every worker and restart the workers, {_RESUME}"
    )


def _on_workers(client: Any, spec: tuple[str, bytes], chunks: Sequence[Chunk]) -> Finished:
    import distributed

    difference = _installation_check()
    for address, found in client.run(difference, on_error="ignore").items():  # a worker may be leaving
        if found:
            raise _wrong_worker(f"The Dask worker at {address}", found)
    task_name = _name_of(run_remotely)

    def task(chunk: Chunk) -> Any:
        """It refers to lifebayes only by name, so the scheduler, which unpacks every task, need not have it."""
        return difference() or pkgutil.resolve_name(task_name)(spec, chunk)

    futures = dict(zip(client.map(task, chunks, pure=False), chunks, strict=True))
    try:
        # Results are fetched in the background: a fetch from a worker that has just gone would wait for ever.
        arrivals = distributed.as_completed(list(futures), loop=client.loop, with_results=True)
        while futures:
            _await_arrival(client, arrivals)
            future, tally = next(arrivals)
            if isinstance(tally, BaseException):  # how Dask hands over a cancelled task
                raise tally
            if isinstance(tally, str):
                raise _wrong_worker("A Dask worker that joined the study", tally)
            yield futures.pop(future), tally
            future.release()
    finally:
        for future in futures:
            future.release()


def _await_arrival(client: Any, arrivals: Any) -> None:
    """For as long as the cluster has a worker, or soon gets one back."""
    alone_since = None
    for poll in itertools.count(1):
        if arrivals.has_ready():
            return
        time.sleep(_POLL_SECONDS)
        if poll % _POLLS_BETWEEN_COUNTS:
            continue
        if client.status != "running":
            raise ConnectionError("The scheduler has gone.")
        if client.nthreads():
            alone_since = None
        elif alone_since is None:
            alone_since = time.monotonic()
            _LOG.warning("The Dask cluster has no worker left. Waiting %d seconds for one.", _ALONE_SECONDS)
        elif time.monotonic() - alone_since > _ALONE_SECONDS:
            raise InputError(f"The Dask cluster has lost all its workers. Start one, {_RESUME}")


def run(
    spec: Spec, store: Store | None, workers: int | None, scheduler: Any, advance: Callable[[int, int], None]
) -> dict[tuple[int, int], Tally]:
    """The tally of each truth and design. `advance` is told how many chunks are done, of how many."""
    chunks = list(spec.chunks())
    totals: dict[tuple[int, int], Tally] = {}
    waiting: dict[Chunk, Tally] = {}
    pooled = 0

    def accept(chunk: Chunk, tally: Tally) -> None:
        """Chunks are pooled in one order, however they arrive, so that even the rounding is the same."""
        nonlocal pooled
        waiting[chunk] = tally
        while pooled < len(chunks) and chunks[pooled] in waiting:
            cell = chunks[pooled][:2]
            ready = waiting.pop(chunks[pooled])
            totals[cell] = totals[cell] + ready if cell in totals else ready
            pooled += 1
        advance(pooled + len(waiting), len(chunks))

    advance(0, len(chunks))
    remaining = []
    for chunk in chunks:
        if store and (saved := store.load(chunk)):
            accept(chunk, saved)
        else:
            remaining.append(chunk)
    if remaining:
        work = _on_this_machine(spec, remaining, workers) if scheduler is None else _on_dask(spec, remaining, scheduler)
        with contextlib.closing(work):
            for chunk, tally in work:
                if store:
                    store.save(chunk, tally)
                accept(chunk, tally)
    return totals
