"""What `plan` returns."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lifebayes.inference.life.sample_size import MAX_EXACT, RiskCurve, best_size
from lifebayes.inference.losses.catalogue import Compound
from lifebayes.inference.posterior import Request
from lifebayes.inference.status import Status
from lifebayes.models.arrays import Array
from lifebayes.models.model import Model
from lifebayes.output.blocks import Block, Table, number
from lifebayes.output.displayed import Displayed
from lifebayes.plots.style import Plot, axes, plain_log_ticks, styles
from lifebayes.validation.papers import LifetimePaper, paper_for
from lifebayes.validation.papers.lifetime import approximate_risk
from lifebayes.validation.papers.paper import arguments_of

_ENDLESS = "The expected risk is infinite for every n. Use a loss on ratios, or a lighter-tailed prior."
_PUBLISHED = (
    "The paper's (28) drops a term from E[(log theta)²] and then expands a logarithm outside its radius of "
    "convergence, so it is not the expected risk."
)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Displayed):
    """The best size of a test, as `plan` returns it."""

    _title = "Sample size"

    model: Model
    quantity: str
    loss: str
    unit_cost: float
    fixed_cost: float
    _simulation: tuple[int, int]
    """Its seed, and the number of replicates."""
    _request: Request
    _curve: RiskCurve

    @property
    def method(self) -> str:
        """How the expected risk was found."""
        return self._curve.method

    @functools.cached_property
    def n(self) -> int | None:
        """The best number of units. None where `status` is undefined."""
        return self._best(self._curve.risk, self.unit_cost)

    @functools.cached_property
    def _judgement(self) -> tuple[Status, str | None]:
        if self.n is None:
            return Status.UNDEFINED, self._curve.reason or _ENDLESS
        if self.n == self._curve.high:
            return Status.UNRELIABLE, f"The best n is {self.n:,} or more, where the search ends."
        return self._curve.status, self._curve.reason

    @property
    def status(self) -> str:
        """As in an `Estimate`."""
        return str(self._judgement[0])

    @property
    def reason(self) -> str | None:
        """As in an `Estimate`."""
        return self._judgement[1]

    @functools.cached_property
    def risk(self) -> float | None:
        """The expected posterior risk at the best size."""
        return None if self.n is None else float(self._curve.risk(np.array([self.n]))[0])

    @property
    def cost(self) -> float | None:
        """The total, at the best size."""
        return None if self.n is None or self.risk is None else self.fixed_cost + self.unit_cost * self.n + self.risk

    @functools.cached_property
    def n_error(self) -> float | None:
        """The standard error of `n`, if the risk was simulated."""
        if self.n is None or not self._curve.resampled:
            return None
        return float(np.std(np.array([self._best(risk, self.unit_cost) for risk in self._curve.resampled], float)))

    @functools.cached_property
    def risk_error(self) -> float | None:
        """The standard error of `risk`, if it was simulated."""
        if self.n is None or not self._curve.resampled:
            return None
        return float(np.std([risk(np.array([self.n]))[0] for risk in self._curve.resampled]))

    def _best(self, risk: Callable[[Array], Array], unit_cost: float) -> int | None:
        return best_size(risk, unit_cost, self._curve.low, self._curve.high)

    @functools.cached_property
    def _published(self) -> Callable[[Array], Array] | None:
        quantity, loss = self._request
        if (
            paper_for(self.model.bind()) is not LifetimePaper
            or quantity.name != "theta"
            or not isinstance(loss, Compound)
        ):
            return None
        alpha, beta = arguments_of(self.model.bind(), "theta")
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
        low = max(self._curve.low, (self.n or 1) // 4)
        high = min(self._curve.high, max(3 * (self.n or 1), 10))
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
        ax = axes(ax)
        curve = self.to_pandas()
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
        ax = axes(ax)
        costs = self.unit_cost * np.geomspace(0.1, 10, 31)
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
        rows = [self._row(self.method, self.n)]
        notes = [f"This is unreliable. {self.reason}"] if self.reason else []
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
