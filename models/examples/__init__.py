"""Classic life-test data. Their sources and units are in docs/data.md."""

from importlib import resources
from pathlib import Path


def example_files() -> dict[str, Path]:
    """Each bundled CSV file, by its name without the ending."""
    files = (Path(str(entry)) for entry in resources.files(__name__).iterdir())
    return {file.stem: file for file in sorted(files) if file.suffix == ".csv"}
