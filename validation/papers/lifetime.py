"""Rashed and Al-Rassam (2020): the life-time family's θ, R(t) and h(t) under compound loss, and the sample size.

The posterior of θ is inverse-gamma(N, Q). Numbers in brackets are the paper's equations. docs/papers/lifetime.md says
which of them hold. Each `*_logs` function returns the logs of the entropy and the log-squared estimates.
"""

import numpy as np
from scipy.special import digamma, gammaln, polygamma

from lifebayes.inference.engines.exact import log_gamma_ratio
from lifebayes.inference.losses.catalogue import Compound, Entropy, LogSquared, Squared
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.status import Estimates
from lifebayes.models.arrays import Array, Numeric, quietly
from lifebayes.models.bound import BoundModel
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.papers.paper import Paper, arguments_of, plain_priors


def linearised_compound(entropy: Numeric, log_squared: Numeric, b: float) -> Numeric:
    """The log of (10), and so of (21), (31) and (34), from the logs of the other two estimates."""
    return (b * entropy + 2 * log_squared) / (b + 2)


def theta_moments(n: Numeric, q: Numeric) -> tuple[Numeric, Numeric]:
    """(17): the mean and the variance."""
    return q / (n - 1), q**2 / ((n - 1) ** 2 * (n - 2))


def theta_logs(n: Numeric, q: Numeric, b: float) -> tuple[Numeric, Numeric]:
    """(18) and (20)."""
    return np.log(q) - log_gamma_ratio(n, b) / b, np.log(q) - digamma(n)


def reliability_logs(n: Numeric, q: Numeric, b: float, t: float, d: float) -> tuple[Numeric, Numeric]:
    """(29) and (30), for the paper's R = exp(-t^D / θ)."""
    return n * np.log1p(-b * np.power(t, d) / q) / b, -n * np.power(t, d) / q


def hazard_logs(n: Numeric, q: Numeric, b: float, t: float, a: float, d: float) -> tuple[Numeric, Numeric]:
    """(32) and (33), for the paper's h = D t^(AD - 1) / (Γ(A) θ^A)."""
    base = np.log(d) + (a * d - 1) * np.log(t) - gammaln(a) - a * np.log(q)
    return base - log_gamma_ratio(n, -a * b) / b, base + a * digamma(n)


@quietly
def approximate_risk(sizes: Array, alpha: float, beta: float, a: float, b: float, k: float) -> Array:
    """What (28) adds to the cost of sampling, with Z of (23) and υ of (27) as printed."""
    n = alpha + a * sizes
    an = a * sizes
    z = (2 * digamma(n) - log_gamma_ratio(n, -b)) / (b + 2)
    upsilon = np.log(beta) + an / (alpha - 1) - (an + 1) * an / (2 * (alpha - 1) * (alpha - 2))
    return np.where(n > b, k * b * (polygamma(1, n) - 2 * upsilon * (digamma(n) - z) - z**2), np.nan)


class LifetimePaper(Paper):
    family = "lifetime"
    scope = "complete samples, with a and d fixed and an inverse-gamma prior on theta"
    covers = "theta, reliability(t) and hazard(t) under log-squared, entropy and compound loss, and theta under squared"

    @classmethod
    def treats_model(cls, model: BoundModel) -> bool:
        return plain_priors(model, {"theta": "inverse-gamma"})

    @classmethod
    def statistic(cls, model: BoundModel) -> tuple[str, bool]:
        return "u", True

    @classmethod
    def time_giving(cls, model: BoundModel, mean: float) -> float:
        return np.power(mean, 1 / model.fixed["d"])

    def formula(self, quantity: Quantity, loss: Loss) -> Estimates | None:
        (alpha, beta) = arguments_of(self.model, "theta")
        a = self.model.fixed["a"]
        d = self.model.fixed["d"]
        n = alpha + a * self.batch.failures
        q = beta + self.total(self.batch.lower**d)
        if (quantity.kind, loss) == ("theta", Squared()):
            mean, variance = theta_moments(n, q)
            return self.answer(mean, "Equation (17) is exact.", variance)
        if not isinstance(loss, LogSquared | Entropy | Compound):
            return None
        b = 1.0 if isinstance(loss, LogSquared) else loss.b
        t = quantity.arguments
        match quantity.kind:
            case "theta":
                equations = (20, 18, 21)
                (entropy, log_squared) = theta_logs(n, q, b)
                variance = polygamma(1, n)
            case "reliability":
                equations = (30, 29, 31)
                (entropy, log_squared) = reliability_logs(n, q, b, t[0], d)
                variance = log_squared**2 / n
            case "hazard":
                equations = (33, 32, 34)
                (entropy, log_squared) = hazard_logs(n, q, b, t[0], a, d)
                variance = a**2 * polygamma(1, n)
            case _:
                return None
        faults = [f"uses a formula for the {quantity.kind} that holds only for a = 1"] if a != 1 and bool(t) else []
        if isinstance(loss, LogSquared):
            equation = equations[0]
            value = np.exp(log_squared)
            risk = variance  # (4)
        elif isinstance(loss, Entropy):
            equation = equations[1]
            value = np.exp(entropy)
            risk = b * (log_squared - entropy)  # (7)
        else:
            equation = equations[2]
            value = np.exp(linearised_compound(entropy, log_squared, b))
            risk = loss.expected(np.log(value) - log_squared, b * (log_squared - entropy), variance)
            faults.append("linearises the condition for the least compound loss")
        return self.answer(value, f"Equation ({equation}) {', and '.join(faults) or 'is exact'}.", risk)
