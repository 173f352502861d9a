"""A study's folder: its specification, and one file for each finished chunk. docs/studies.md gives the format."""

import contextlib
import functools
import hashlib
import json
import os
import zipfile
import zlib
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from lifebayes.models.errors import InputError
from lifebayes.models.files import make_folder, write_atomically
from lifebayes.models.priors.defaults import REVISION
from lifebayes.validation.studies.chunk import Tally
from lifebayes.validation.studies.spec import Chunk, Spec

FORMAT = 3
"""Format 2 differs only in that its chunks do not name their study. Format 1 also has no `default_priors`, and means
their first revision."""
_MANIFEST = "study.json"
_LOCK = ".study.lock"


@functools.cache
def library_versions() -> dict[str, str]:
    return {name: version(name) for name in ("lifebayes", "pymc", "pytensor", "arviz", "nutpie", "numpy", "scipy")}


def revision_in(folder: str | os.PathLike[str]) -> int:
    """Of the default priors with which the study in that folder began; the latest, if none has."""
    try:
        revision = json.loads(Path(folder, _MANIFEST).read_bytes()).get("default_priors", 1)
        return revision if revision in range(1, REVISION) else REVISION
    except (OSError, ValueError, AttributeError):  # `Store` says what is wrong with a folder
        return REVISION


class Store:
    def __init__(self, folder: str | os.PathLike[str], spec: Spec) -> None:
        """Open the folder of this very study, or start one."""
        self.folder = Path(folder)
        self._spec = spec
        self._manifest = self.folder / _MANIFEST
        statement = json.dumps([spec.plain, spec.revision], default=float, sort_keys=True)
        self._digest = hashlib.sha256(statement.encode()).hexdigest()
        make_folder(self.folder)
        strays = [*self.folder.glob("chunks/*"), *self.folder.glob("results.*")]
        if not self._manifest.exists():  # a study writes this first, so the strays are not from one just begun
            if strays:
                raise InputError(
                    f"{self.folder} is not a study's folder, but holds {strays[0].name}. Choose a new folder."
                )
            self._claim()
        self._check()
        make_folder(self.folder / "chunks")

    def _claim(self) -> None:
        """Of the studies that begin here at one moment, only one writes its specification."""
        content = {"format": FORMAT, "spec": self._spec.plain, "default_priors": self._spec.revision}
        content["versions"] = library_versions()
        lock = self.folder / _LOCK
        try:
            with FileLock(lock):
                if not self._manifest.exists():
                    write_atomically(self._manifest, json.dumps(content, indent=2, default=float).encode())
        except OSError as error:
            raise InputError(f"Cannot write in {self.folder}: {error.strerror}. Choose another place.") from None
        with contextlib.suppress(OSError):
            lock.unlink()  # whoever takes a lock from now on finds the manifest

    def _check(self) -> None:
        manifest = self._manifest
        spec = self._spec
        try:
            content = json.loads(manifest.read_bytes())
            if content["format"] > FORMAT:
                raise InputError(f"{self.folder} was saved by a newer lifebayes. Upgrade, or choose a new folder.")
            changed = [
                key for key in {**spec.plain, **content["spec"]} if content["spec"].get(key) != spec.plain.get(key)
            ]
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError):
            raise InputError(f"{manifest} is damaged, or is not a study's. Choose a new folder.") from None
        if changed == ["code"]:
            before = content["spec"].get("code", {})
            names = [name for name, digest in spec.plain.get("code", {}).items() if before.get(name) != digest]
            raise InputError(
                f"{self.folder} holds a study whose Python code has changed since ({', '.join(names)}), or that ran "
                f"under "
                "another version of Python. Nothing was changed. Choose a new folder, or restore the code."
            )
        if changed:
            raise InputError(
                f"{self.folder} holds a different study: '{changed[0]}' was "
                f"{json.dumps(content['spec'].get(changed[0]))}. "
                "Nothing was changed. Choose a new folder, or restore the specification."
            )

    def _path(self, chunk: Chunk) -> Path:
        return self.folder / "chunks" / "{}-{}-{}.npz".format(*chunk)

    def load(self, chunk: Chunk) -> Tally | None:
        """None if the chunk is missing, damaged or another study's, and so has to be computed."""
        try:
            return Tally.from_bytes(self._path(chunk).read_bytes(), study=self._digest)
        except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile, zlib.error):
            return None

    def save(self, chunk: Chunk, tally: Tally) -> None:
        self.write(self._path(chunk).relative_to(self.folder), tally.to_bytes(format=FORMAT, study=self._digest))

    def write(self, name: str | Path, content: bytes) -> None:
        """Unless the folder has since been emptied and taken by another study."""
        self._check()
        write_atomically(self.folder / name, content)
