"""Where a file can be written, and writing it so that it is either whole or untouched."""

import atexit
import contextlib
import errno
import functools
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lifebayes.models.errors import InputError, quoted
from lifebayes.models.interrupts import stop_if_interrupted

_USUAL = 0o666  # a new file's mode, from which the umask is taken
_PRIVATE = 0o600  # a replacement's, until it is given the old file's
_inputs: set[tuple[int, int, int]] = set()
"""The files from which this process has read data or a specification."""


def _identity_of(source: Any) -> tuple[int, int, int] | None:
    """Of a path, an open file, or "-" for standard input. None if it is no file on a disk.

    It is the same by any name or link. The time tells a file from a later one that is given its number.
    """
    source = sys.stdin if source == "-" else source
    try:
        status = os.stat(source if isinstance(source, str | os.PathLike) else source.fileno())
    except (OSError, ValueError, AttributeError):
        return None
    return (status.st_dev, status.st_ino, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None


def protect_input(source: Any) -> None:
    """Let nothing be written over a file that has been read."""
    if identity := _identity_of(source):
        _inputs.add(identity)


def check_not_input(path: str | os.PathLike[str], unread: Iterable[Any] = ()) -> None:
    """`unread` are inputs that have yet to be read."""
    identity = _identity_of(path)
    if identity and (identity in _inputs or identity in map(_identity_of, unread)):
        raise InputError(f"Cannot write {path}: it is one of the inputs, or a link to one. Choose another name.")


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """A symbolic link is followed, and a file that is replaced keeps its permissions."""
    check_not_input(path)
    try:
        _write(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def _write(target: Path, content: bytes) -> None:
    try:
        old = target.stat()
    except FileNotFoundError:
        old = None
    if old and not stat.S_ISREG(old.st_mode):  # a pipe or a device must not be replaced by a file
        target.write_bytes(content)
        return
    if old and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "It is read-only")
    temporary = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        with open(temporary, "xb", opener=functools.partial(os.open, mode=_PRIVATE if old else _USUAL)) as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if old:
            _copy_permissions(old, temporary)
        stop_if_interrupted()
        temporary.replace(target)
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    """As far as the system allows: only root can give a file away, and some disks have no modes."""
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
    with contextlib.suppress(OSError):
        path.chmod(stat.S_IMODE(old.st_mode))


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
    check_not_input(path)
