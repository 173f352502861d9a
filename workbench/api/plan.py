"""How many units to test."""

from lifebayes.api.arguments import as_model
from lifebayes.models.errors import number_between, whole_number
from lifebayes.models.model import Model
from lifebayes.models.simulation import drawable
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.plan import Plan


@heartbeat()
def plan(
    model: Model,
    loss: str,
    unit_cost: float,
    fixed_cost: float = 0.0,
    *,
    quantity: str | None = None,
    replicates: int = 1000,
    seed: int = 0,
) -> "Plan":
    """The size n of a complete test that minimises fixed_cost + unit_cost * n + the expected posterior risk.

    The risk is that of `quantity`, by default the first free parameter. It is exact for a power of a conjugate
    model's parameter, and otherwise comes from `replicates` tests simulated from the priors.
    """
    model = drawable(as_model(model))
    unit_cost = number_between("The cost of a unit", unit_cost, 0)
    fixed_cost = 0.0 if fixed_cost == 0 else number_between("The fixed cost, if it is not 0,", fixed_cost, 0)
    simulation = whole_number("The seed", seed, 0), whole_number("The number of replicates", replicates, 50, 100_000)
    return Plan(model, model.free[0] if quantity is None else quantity, loss, unit_cost, fixed_cost, simulation)
