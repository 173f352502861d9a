"""A paper's printed figures, each set beside its recomputation."""

from importlib import resources


def example() -> str:
    """A paper's file to start from."""
    return resources.files(__name__).joinpath("example.toml").read_text(encoding="utf-8")
