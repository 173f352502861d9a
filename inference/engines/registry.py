"""The methods. A new one is a file in this folder and a line in `_MODULES`."""

from importlib import import_module

from lifebayes.inference.method import Method

# Among the references, the better comes first.
_MODULES = (
    "exact",
    "quadrature.engine",
    "importance.engine",
    "mcmc.engine",
    "lindley",
    "tierney_kadane",
    "mle.engine",
    "posterior_mode",
    "shrinkage",
)
METHODS: dict[str, Method] = {
    method.name: method for method in (import_module(f"{__package__}.{module}").METHOD for module in _MODULES)
}
