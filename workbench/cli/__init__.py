"""The command line's entry point and exit statuses. Nothing heavy is imported until a command runs."""

import contextlib
import logging
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from lifebayes.cli.parser import build_parser
from lifebayes.cli.presenting import Unwritten
from lifebayes.models.errors import InputError
from lifebayes.models.interrupts import interruptible
from lifebayes.output.symbols import encodable
from lifebayes.startup import importing_pymc

_BAD_INPUT = 2  # as argparse exits
_FAULT = 70  # EX_SOFTWARE
_INTERRUPTED = 130  # 128 + SIGINT, as a shell reports it
_BROKEN_PIPE = 141  # 128 + SIGPIPE


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """Without the file and the line of code, which mean nothing on the command line."""
    print(f"lifebayes: warning: {message}", file=sys.stderr)


def _run(arguments: Namespace) -> tuple[str, int]:
    # What other libraries print must not reach standard output, which may have to be one JSON object.
    with interruptible(), importing_pymc(), warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore", FutureWarning)
        warnings.showwarning = _show_warning
        from lifebayes.cli.commands import run

        try:
            return run(arguments)
        except Unwritten as error:
            _complain(error)
            return error.text, _BAD_INPUT


def _complain(error: InputError) -> None:
    print(encodable(f"lifebayes: {error}", sys.stderr.encoding or "utf-8"), file=sys.stderr)


def _show(text: str) -> None:
    try:
        print(encodable(text, sys.stdout.encoding or "utf-8"), flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python would try again as it exits
        if isinstance(error, BrokenPipeError):
            raise
        raise InputError(f"Cannot write the output: {error.strerror}. Send it to another place.") from None


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = build_parser().parse_args(words)
    arguments.typed = shlex.join(["lifebayes", *words])
    try:
        text, status = _run(arguments)
        _show(text)
    except InputError as error:
        _complain(error)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("lifebayes: interrupted.", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        return _BROKEN_PIPE
    except Exception:  # Python's own status would be 1, which means that engines disagree
        logging.getLogger("lifebayes").exception("lifebayes: this is a fault in lifebayes, not in your input.")
        return _FAULT
    return status
