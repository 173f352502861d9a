"""The methods. A new one is a file in this folder and a line here."""

from lifebayes.inference.engines import exact, lindley, shrinkage, tierney_kadane
from lifebayes.inference.engines.mcmc import engine as mcmc
from lifebayes.inference.engines.mle import lifetimes as mle
from lifebayes.inference.engines.quadrature import engine as quadrature
from lifebayes.inference.method import Method

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        exact.METHOD,
        quadrature.METHOD,
        mcmc.METHOD,
        lindley.METHOD,
        tierney_kadane.METHOD,
        mle.METHOD,
        shrinkage.METHOD,
    )
}
"""Among the references, the better comes first."""
