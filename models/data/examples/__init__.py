"""Classic life-test data. Their sources and units are in docs/data.md."""

from importlib import resources
from pathlib import Path


def example_files() -> dict[str, Path]:
    """Each bundled CSV file, by its name without the ending."""
    files = (Path(str(entry)) for entry in resources.files(__name__).iterdir())
    return {file.stem: file for file in sorted(files) if file.suffix == ".csv"}


UNITS = {
    "ball_bearings": "million revolutions",
    "channing_house": "months",
    "fabric_scheme_1": "seconds",
    "fabric_scheme_2": "seconds",
    "gehan": "weeks",
    "generator_fans": "hours",
    "glass_capacitors": "hours",
    "guinea_pigs": "days",
    "ic_lfp": "hours",
    "insulating_fluid_34kv": "minutes",
    "insulating_fluid_34kv_progressive": "minutes",
    "insulating_fluid_4_voltages": "minutes",
    "kidney": "days",
    "loaded_gearboxes": "hours",
    "lung": "days",
    "melanoma": "days",
    "motorettes": "hours",
    "ovarian": "days",
    "rats": "weeks",
    "turbine_wheels": "hundred hours",
    "veteran": "days",
}
HISTORIES = ("loaded_gearboxes", "pump_repairs")
"""Those in which a unit has several rows. They are simulated, as are those of wear, whose readings these are:"""
READINGS = {"brake_pads": "wear_mm", "lamp_output": "output_percent", "seal_strength": "newtons"}
