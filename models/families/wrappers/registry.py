"""The wrappers that a user can name. A new one is a file in this folder and a line in `_MODULES`."""

from importlib import import_module

from lifebayes.models.families.family import Wrapper

_MODULES = (
    "cure",
    "mixture",
    "series",
    "shifted",
)
WRAPPERS: dict[str, Wrapper] = {
    wrapper.name: wrapper for wrapper in (import_module(f"{__package__}.{module}").WRAPPER for module in _MODULES)
}
