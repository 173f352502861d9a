"""How many units to test."""

from lifebayes.api.arguments import as_model
from lifebayes.inference.life.sample_size import exact_curve, simulated_curve
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.posterior import applies
from lifebayes.models.errors import InputError, number_between, whole_number
from lifebayes.models.model import Model
from lifebayes.models.simulation import drawable
from lifebayes.output.heartbeat import heartbeat
from lifebayes.results.simulations.plan import Plan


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
    """Find how many units to test.

    The size n of a complete test is chosen to minimise ``fixed_cost + unit_cost * n`` plus the expected posterior
    risk. That risk is exact for a power of a conjugate model's parameter, and otherwise is simulated.

    Parameters
    ----------
    model : Model
        Its priors must be proper, and that of the scale must be stated.
    loss : str
        Whose risk counts.
    unit_cost : float
        Of testing one unit, in the units of the loss.
    fixed_cost : float
        Of running a test at all.
    quantity : str, optional
        What the test is to estimate. By default, the first free parameter.
    replicates : int
        The number of tests that are simulated at each size.
    seed : int
        The same seed gives the same result.

    Returns
    -------
    Plan
        The cost at each size, and the size to choose.

    Examples
    --------
    >>> import lifebayes as lb
    >>> model = lb.Model("rayleigh", {"theta": "inverse-gamma(3, 2)"})
    >>> lb.plan(model, "compound(1)", unit_cost=0.001).n
    36
    """
    model = as_model(model)
    if model.statement.structure:
        raise InputError("A plan is for one sample. To compare tests at several conditions, list them in a study.")
    bound = drawable(model.bind())
    unit_cost = number_between("The cost of a unit", unit_cost, 0)
    fixed_cost = 0.0 if fixed_cost == 0 else number_between("The fixed cost, if it is not 0,", fixed_cost, 0)
    simulation = whole_number("The seed", seed, 0), whole_number("The number of replicates", replicates, 50, 100_000)
    quantity = bound.free[0] if quantity is None else quantity
    request = bound.quantity(quantity), parse_loss(loss)
    if not applies(*request):
        raise InputError(f"The loss {loss} is for positive quantities, and {quantity} can be negative. Use squared.")
    curve = exact_curve(bound, request) or simulated_curve(bound, request, unit_cost, *simulation)
    return Plan(Model.of(bound), quantity, loss, unit_cost, fixed_cost, simulation, request, curve)
