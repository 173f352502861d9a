"""Classic life-test data. Their sources and units are in docs/data.md."""

from importlib import resources
from pathlib import Path


def example_files() -> dict[str, Path]:
    """Each bundled CSV file, by its name without the ending."""
    files = (Path(str(entry)) for entry in resources.files(__name__).iterdir())
    return {file.stem: file for file in sorted(files) if file.suffix == ".csv"}


UNITS = {
    "ball_bearings": "million revolutions",
    "fabric_scheme_1": "seconds",
    "fabric_scheme_2": "seconds",
    "generator_fans": "hours",
    "guinea_pigs": "days",
    "insulating_fluid_34kv": "minutes",
    "insulating_fluid_34kv_progressive": "minutes",
    "turbine_wheels": "hundred hours",
}
