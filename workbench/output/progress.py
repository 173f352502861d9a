"""A progress bar on standard error."""

import contextlib
from collections.abc import Callable, Iterator

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

from lifebayes.inference.settings import interactive

_BRIEF = 8  # steps of work that is over too soon for a bar


@contextlib.contextmanager
def progress_bar(what: str, shown: bool | None) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of the work done and the whole. With None, only long work in a terminal or notebook shows."""
    bar = Progress(
        *Progress.get_default_columns(), TimeElapsedColumn(), console=Console(stderr=True), redirect_stdout=False
    )
    task = bar.add_task(what)
    with contextlib.ExitStack() as stack:

        def advance(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not bar.live.is_started and (interactive() and total > _BRIEF if shown is None else shown):
                stack.enter_context(bar)

        yield advance
