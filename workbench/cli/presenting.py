"""Handing over a command's result: as text or JSON, and in the files that were asked for."""

import json
from argparse import Namespace
from typing import Any

from lifebayes.models.errors import InputError
from lifebayes.models.files import check_ending, check_not_input

_INPUTS = ("data", "profile", "spec", "paper")


class Unwritten(InputError):
    """A file could not be written. The result is shown all the same, so that the work is not lost."""

    def __init__(self, message: str, text: str) -> None:
        super().__init__(message)
        self.text = text


def check_destinations(arguments: Namespace) -> None:
    """Before any work is done for them."""
    for flag, endings in (("report", (".html", ".htm")), ("save", (".nc",))):
        if (path := getattr(arguments, flag, None)) is not None:
            check_ending(path, *endings)
            check_not_input(path, [getattr(arguments, name, None) for name in _INPUTS])


def present(result: Any, arguments: Namespace) -> str:
    """Its text, once the files that were asked for are written. One that fails does not cost the others."""
    text = _text_of(result, arguments)
    failures = []
    writers = {"report": lambda path: result.report(path, arguments.typed), "save": lambda path: result.save(path)}
    for flag, write in writers.items():
        try:
            if path := getattr(arguments, flag, None):
                write(path)
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise Unwritten(" ".join(failures), text)
    return text


def _text_of(result: Any, arguments: Namespace) -> str:
    if not arguments.json:
        return repr(result)
    # JSON has no infinity, which may be the end of a typed family's support or of a parameter's range.
    return json.dumps(json.loads(json.dumps(result.to_dict()), parse_constant=lambda _: None), indent=2)
