"""What `plan` returns."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.inference.losses.catalogue import Compound
from lifebayes.inference.losses.names import parse_loss
from lifebayes.inference.posterior import applies
from lifebayes.inference.predictive.sample_size import MAX_EXACT, best_size, exact_curve, simulated_curve
from lifebayes.inference.status import Status
from lifebayes.models.arrays import Array
from lifebayes.models.errors import InputError
from lifebayes.models.model import Model
from lifebayes.models.quantities import parse_quantity
from lifebayes.output.blocks import Block, Table, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot, axes, plain_log_ticks, styles
from lifebayes.validation.papers import LifetimePaper, paper_for
from lifebayes.validation.papers.lifetime import approximate_risk
from lifebayes.validation.papers.paper import arguments_of

_PUBLISHED = (
    "The paper's (28) drops a term from E[(log theta)²] and then expands a logarithm outside its radius of "
    "convergence, so it is not the expected risk."
)


class Plan(Displayed):
    """The best size of a test, as `plan` returns it.

    Attributes
    ----------
    n : int or None
        None where `status` is undefined.
    risk, cost : float or None
        The expected posterior risk at that size, and the total cost.
    n_error, risk_error : float or None
        Standard errors, if the risk was simulated.
    status, reason : str
        As in an `Estimate`.
    """

    _title = "Sample size"

    def __init__(
        self, model: Model, quantity: str, loss: str, unit_cost: float, fixed_cost: float, simulation: tuple[int, int]
    ) -> None:
        self.model, self.quantity, self.loss, self.unit_cost, self.fixed_cost = (
            model,
            quantity,
            loss,
            unit_cost,
            fixed_cost,
        )
        self._request = request = parse_quantity(quantity, model.family), parse_loss(loss)
        if not applies(*request):
            raise InputError(
                f"The loss {loss} is for positive quantities, and {quantity} can be negative. Use squared."
            )
        self._simulation = simulation
        self._curve = curve = exact_curve(model, request) or simulated_curve(model, request, unit_cost, *simulation)
        self.method, self.status, self.reason = curve.method, str(curve.status), curve.reason
        self.n = self._best(curve.risk, unit_cost)
        self.risk = self.cost = self.n_error = self.risk_error = None
        if self.n is None:
            self.status = str(Status.UNDEFINED)
            self.reason = (
                self.reason
                or "The expected risk is infinite for every n. Use a loss on ratios, or a lighter-tailed prior."
            )
            return
        if self.n == curve.high:
            self.status, self.reason = (
                str(Status.UNRELIABLE),
                f"The best n is {self.n:,} or more, where the search ends.",
            )
        at = np.array([self.n])
        self.risk = float(curve.risk(at)[0])
        self.cost = fixed_cost + unit_cost * self.n + self.risk
        if curve.resampled:
            self.n_error = float(np.std(np.array([self._best(risk, unit_cost) for risk in curve.resampled], float)))
            self.risk_error = float(np.std([risk(at)[0] for risk in curve.resampled]))

    def _best(self, risk: Callable[[Array], Array], unit_cost: float) -> int | None:
        return best_size(risk, unit_cost, self._curve.low, self._curve.high)

    @functools.cached_property
    def _published(self) -> Callable[[Array], Array] | None:
        quantity, loss = self._request
        if paper_for(self.model) is not LifetimePaper or quantity.name != "theta" or not isinstance(loss, Compound):
            return None
        alpha, beta = arguments_of(self.model, "theta")
        return (
            functools.partial(approximate_risk, alpha=alpha, beta=beta, a=self.model.fixed["a"], b=loss.b, k=loss.k)
            if alpha > 2
            else None
        )

    @property
    def published_n(self) -> int | None:
        """What the life-time paper's approximation gives, where it applies."""
        found = self._published and self._best(self._published, self.unit_cost)
        return found if found != MAX_EXACT else None

    def to_pandas(self) -> pd.DataFrame:
        """The expected risk and the total cost for sizes around the best."""
        low, high = max(self._curve.low, (self.n or 1) // 4), min(self._curve.high, max(3 * (self.n or 1), 10))
        sizes = np.unique(np.linspace(low, high, 400).round()).astype(int)
        risks = self._curve.risk(sizes)
        return pd.DataFrame({"n": sizes, "risk": risks, "cost": self.fixed_cost + self.unit_cost * sizes + risks})

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        fields = "n n_error risk risk_error cost method status reason published_n quantity loss unit_cost fixed_cost"
        return {name: getattr(self, name) for name in fields.split()}

    def plot(self, ax: Any = None) -> Any:
        """Draw the cost against n.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        ax, curve = axes(ax), self.to_pandas()
        lines = {
            "total": curve["cost"],
            "expected posterior risk": curve["risk"],
            "sampling": curve["cost"] - curve["risk"],
        }
        for (label, line), style in zip(lines.items(), styles(markers=False), strict=False):
            ax.plot(curve["n"], line, label=label, **style)
        if self.n is not None:
            ax.plot(self.n, self.cost, "ko", label=f"best: n = {self.n}")
        ax.set(xlabel="units tested, n", ylabel=f"cost, in units of the loss {self.loss}")
        ax.legend()
        return ax

    def plot_unit_cost(self, ax: Any = None) -> Any:
        """Draw the best n against the cost of a unit.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        ax, costs = axes(ax), self.unit_cost * np.geomspace(0.1, 10, 31)
        curves = {self.method: self._curve.risk, "the paper's (28)": self._published}
        for (label, risk), style in zip(curves.items(), styles(markers=False), strict=False):
            if risk:
                best = np.array([self._best(risk, cost) for cost in costs], float)
                searched = (best < self._curve.high) & ((best > self._curve.low) | (best == 1))
                ax.plot(costs, np.where(searched, best, np.nan), label=label, **style)
        if self.n is not None:
            ax.plot(self.unit_cost, self.n, "ko", label=f"c = {self.unit_cost:g}: n = {self.n}")
        ax.set(xscale="log", xlabel="cost of a unit, c", ylabel="best n", ylim=(0, None))
        plain_log_ticks(ax.xaxis)
        ax.legend()
        return ax

    def _headline(self) -> list[str]:
        return [f"There is no best size. {self.reason}" if self.n is None else f"Test {self.n:,} units."]

    def _plots(self) -> list[Plot]:
        return [("The cost of each size of test.", self.plot)] if self.n is not None else []

    def _blocks(self) -> list[Block]:
        heading = [
            f"Model: {self.model.summary()}",
            f"Cost:  {self.fixed_cost:g} + {self.unit_cost:g} n + "
            f"the expected posterior risk of {self.quantity} under {self.loss}",
        ]
        if self.n is None:
            return [heading, [f"There is no best size. {self.reason}"]]
        rows, notes = [self._row(self.method, self.n)], ([f"This is unreliable. {self.reason}"] if self.reason else [])
        if self.n_error is not None:
            seed, replicates = self._simulation
            notes.append(
                f"From {replicates:,} simulated tests at each size (seed {seed}). The standard error is "
                f"{self.n_error:.1f} for n and {self.risk_error:.2g} for the risk."
            )
        if self.published_n:
            rows.append(self._row("published", self.published_n))
        if self._published:
            outcome = "Its row gives the true risk and cost at its n." if self.published_n else "It has no minimum."
            notes.append(f"{_PUBLISHED} {outcome}")
        header = ["method", "n", "expected risk", "total cost"]
        return [heading, [f"Test {self.n:,} unit{'s' if self.n != 1 else ''}."], Table(header, rows, header[1:]), notes]

    def _row(self, method: str, n: int) -> list[str]:
        risk = float(self._curve.risk(np.array([n]))[0])
        return [method, f"{n:,}", number(risk), number(self.fixed_cost + self.unit_cost * n + risk)]
