"""Reading the TOML file of a study or a paper."""

import os
import tomllib
from pathlib import Path
from typing import Any

from lifebayes.models.errors import InputError
from lifebayes.models.files import protect_input

MAX_BYTES = 1_000_000


def read_spec(path: str | os.PathLike[str], what: str = "study", parse_float: Any = float) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise ValueError(f"it is larger than {MAX_BYTES:,} bytes")
        stated = tomllib.loads(raw.decode("utf-8-sig"), parse_float=parse_float)
        protect_input(path)
        return stated
    except (OSError, ValueError, RecursionError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read the {what} {os.fspath(path)}: {cause}. It must be a TOML file in UTF-8."
        ) from None
