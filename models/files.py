"""Where a file can be written, and writing it so that it is either whole or untouched."""

import atexit
import functools
import os
import shutil
import tempfile
import uuid
from pathlib import Path

from lifebayes.models.errors import InputError, quoted


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    target = Path(path)
    temporary = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        with temporary.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another place.") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another place.") from None


def is_writable(folder: Path) -> bool:
    """Whether files can be made in this folder, which is itself made if need be."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@functools.cache
def scratch_folder() -> Path:
    """A private folder that lasts as long as the process."""
    try:
        folder = tempfile.mkdtemp(prefix="lifebayes-")
    except OSError:
        raise InputError(
            "There is nowhere to keep compiled code. Set TMPDIR to a folder that can be written."
        ) from None
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def check_ending(path: object, *endings: str) -> None:
    """So that a slip of the hand cannot overwrite the data, and no work is done for a file that cannot be written."""
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in endings:
        raise InputError(f"This file's name must end in {endings[0]}, and {quoted(str(path))} does not.")
    if not os.path.isdir(Path(path).parent):
        raise InputError(f"The folder {quoted(str(Path(path).parent))} does not exist. Make it, or choose another.")
