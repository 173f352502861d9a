"""Telling apart two copies of lifebayes that have one version number."""

import functools
import hashlib
import importlib
import os
from collections.abc import Iterator
from pathlib import Path

# In an editable installation these are in separate folders.
_PACKAGES = ("lifebayes", "lifebayes.models", "lifebayes.inference", "lifebayes.validation")


def _modules(package: str) -> Iterator[tuple[str, Path]]:
    """Each with its full name. An editor's backups and checkpoints have no name that could be imported."""
    root = importlib.import_module(package).__path__[0]
    for folder, _, files in os.walk(root, followlinks=True):
        for file in files:
            path = Path(folder, file)
            names = path.relative_to(root).with_suffix("").parts
            if path.suffix == ".py" and all(name.isidentifier() for name in names):
                yield ".".join([package, *names]), path


@functools.cache
def source_digest() -> str:
    """The same wherever and however the source is installed, and with either kind of line ending.

    It is kept, since a process goes on running the code that it has imported, whatever is installed afterwards.
    """
    modules = {name: path for package in _PACKAGES for name, path in _modules(package)}
    digest = hashlib.sha256()
    for name in sorted(modules):
        source = modules[name].read_bytes().replace(b"\r\n", b"\n")
        digest.update(b"\0".join([name.encode(), source, b""]))
    return digest.hexdigest()
