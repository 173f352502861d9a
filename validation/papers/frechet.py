"""Saeed and Fnikher (2021): Bayes and E-Bayes estimates of the Fréchet's shape α and scale β, under squared loss.

Numbers in brackets are the paper's equations. docs/papers/frechet.md says which of them hold.
"""

import functools
from dataclasses import dataclass

import numpy as np
import scipy

from lifebayes.inference.losses.catalogue import Squared
from lifebayes.inference.losses.loss import Loss
from lifebayes.inference.status import Estimates, Status
from lifebayes.models.arrays import Array, Numeric
from lifebayes.models.bound import BoundModel
from lifebayes.models.priors.prior import NamedPrior, Prior
from lifebayes.models.quantities.quantity import Quantity
from lifebayes.validation.papers.paper import Paper


def z_terms(x: Numeric, beta: float) -> Numeric:
    """Each time's share of Z in (4)."""
    return np.log(x / beta) + beta / x * np.log(beta / x)


def w_terms(x: Numeric, alpha: float) -> Numeric:
    """Each time's share of W in (14)."""
    return alpha * x**-alpha


# The one-parameter formulas serve both parameters: m is n and s is Z for the shape; m is nα and s is W for the scale.
# Each returns the estimate, and the figure that the paper tabulates as its risk.


def bayes(m: Numeric, s: Numeric, shape: float, rate: float = 0.0) -> tuple[Numeric, Numeric]:
    """(9) and (18); with no rate, (5) and (16)."""
    return (m + shape) / (s + rate), (m + shape) / (s + rate) ** 2


def e_bayes_power(m: Numeric, s: Numeric, k: float, r: float) -> tuple[Numeric, Numeric]:
    """(7) and (17)."""
    return (m + k / r) / s, k / (r * s) ** 2


def e_bayes_gamma(m: Numeric, s: Numeric, c: float) -> tuple[Numeric, Numeric]:
    """(11) and (20)."""
    return (2 * m + 1) / (2 * c) * np.log1p(c / s), (2 * m + 1) / (4 * s * (s + c))


@dataclass(frozen=True)
class LindleyTerms:
    """The terms of (23) at the MLE, written out by hand: σ_ij and L_ijk, where 1 is α and 2 is β."""

    alpha: Array
    beta: Array
    s11: Array
    s12: Array
    s22: Array
    l111: Array
    l112: Array
    l122: Array
    l222: Array

    @classmethod
    def at(cls, alpha: Array, beta: Array, x: Array, count: Array) -> "LindleyTerms":
        n = count.sum(axis=1)
        y = np.log(beta[:, None] / x)
        w0, w1, w2, w3 = (
            np.where(count > 0, count * np.exp(alpha[:, None] * y) * y**k, 0).sum(axis=1) for k in range(4)
        )
        l11 = -n / alpha**2 - w2
        l12 = (n - w0 - alpha * w1) / beta
        l22 = -alpha * (n + (alpha - 1) * w0) / beta**2
        determinant = l11 * l22 - l12**2
        return cls(
            alpha,
            beta,
            s11=-l22 / determinant,
            s12=l12 / determinant,
            s22=-l11 / determinant,
            l111=2 * n / alpha**3 - w3,
            l112=-(2 * w1 + alpha * w2) / beta,
            l122=-(n + (2 * alpha - 1) * w0 + alpha * (alpha - 1) * w1) / beta**2,
            l222=alpha * (2 * n - (alpha - 1) * (alpha - 2) * w0) / beta**3,
        )

    def shape(self, rho1: Array, rho2: Array) -> Array:
        """(24) with (25), and (32) with (33). ρ holds the log prior's derivatives."""
        skew = (
            self.l122 * self.s11 * self.s22 / 2
            + 3 * self.l112 * self.s11 * self.s12 / 2
            + self.l222 * self.s12 * self.s22 / 2
            + self.l122 * self.s12**2
            + self.l111 * self.s11**2 / 2
        )
        return self.alpha + rho1 * self.s11 + rho2 * self.s12 + skew

    def scale(self, rho1: Array, rho2: Array) -> Array:
        """(28) with (29), and (35) with (36)."""
        skew = (
            3 * self.l122 * self.s12 * self.s22 / 2
            + self.l112 * self.s12**2
            + self.l111 * self.s11 * self.s12 / 2
            + self.l222 * self.s22**2 / 2
            + self.l112 * self.s11 * self.s22 / 2
        )
        return self.beta + rho2 * self.s22 + rho1 * self.s12 + skew


@dataclass(frozen=True)
class _Stated:
    """One of the paper's priors, as x ** (shape - 1) * exp(-rate * x) at the means of any hyperpriors."""

    name: str
    shape: float
    rate: float
    hyper: tuple[float, ...] = ()
    """(k, r) for a power prior, and (c,) for a gamma."""


def _read(prior: Prior) -> _Stated | None:
    match prior:
        case NamedPrior(name="power", arguments=(float(b), float(upper))) if upper in (1, np.inf):
            return _Stated("power", b, 0.0)
        case NamedPrior(name="gamma", arguments=(float(shape), float(rate))):
            return _Stated("gamma", shape, rate)
        case NamedPrior(name="power", arguments=(NamedPrior(name="gamma") as b, float(upper))) if upper in (1, np.inf):
            return _Stated("power", b.law.mean(), 0.0, b.constants)
        case NamedPrior(
            name="gamma",
            arguments=(
                NamedPrior(name="uniform", arguments=(0, 1)),
                NamedPrior(name="uniform", arguments=(0, float(c))),
            ),
        ):
            return _Stated("gamma", 0.5, c / 2, (c,))
    return None


# By parameter, prior and whether it has a hyperprior: the equation with one parameter free, and with both.
_EQUATIONS = {
    ("shape", "power", False): (5, 24),
    ("shape", "power", True): (7, 27),
    ("shape", "gamma", False): (9, 32),
    ("shape", "gamma", True): (11, 34),
    ("scale", "power", False): (16, 28),
    ("scale", "power", True): (17, 31),
    ("scale", "gamma", False): (18, 35),
    ("scale", "gamma", True): (20, 37),
}


class FrechetPaper(Paper):
    family = "frechet"
    scope = (
        "complete samples, with power(b) priors or gamma priors; or for e-bayes, power(gamma(k, r)) "
        "or gamma(uniform(0, 1), uniform(0, c))"
    )
    covers = "the free parameters under squared loss"

    @classmethod
    def treats_model(cls, model: BoundModel) -> bool:
        names = {each and each.name for each in map(_read, model.priors.values())}
        return names in ({"power"}, {"gamma"}) and model.hyper != "hierarchical"

    @classmethod
    def statistic(cls, model: BoundModel) -> tuple[str, bool] | None:
        return {("shape",): ("Z", False), ("scale",): ("W", True)}.get(model.free)  # type: ignore[arg-type]

    @classmethod
    def time_giving(cls, model: BoundModel, mean: float) -> float:
        if model.free == ("scale",):
            return np.power(mean / model.fixed["shape"], -1 / model.fixed["shape"])
        return model.fixed["scale"] * np.exp(
            scipy.optimize.brentq(lambda y: -y * np.expm1(-y) - mean, 0, mean + 1, xtol=1e-300)
        )

    @functools.cached_property
    def _stated(self) -> dict[str, _Stated]:
        return {name: each for name, prior in self.model.priors.items() if (each := _read(prior))}

    def formula(self, quantity: Quantity, loss: Loss) -> Estimates | None:
        if quantity.name not in self._stated or loss != Squared():
            return None
        prior = self._stated[quantity.name]
        alone, joint = _EQUATIONS[quantity.name, prior.name, bool(prior.hyper)]
        return self._linearised(quantity.name, alone) if self.model.fixed else self._lindley(quantity.name, joint)

    def _linearised(self, name: str, equation: int) -> Estimates:
        prior = self._stated[name]
        n = self.batch.failures
        ((_, known),) = self.model.fixed.items()
        m, terms = (n, z_terms) if name == "shape" else (n * known, w_terms)
        s = self.total(terms(self.batch.lower, known))
        why = f"Equation ({equation}) linearises the likelihood at {name} = 1, so elsewhere it stays wrong as n grows"
        if prior.name == "power":
            why += ", and it ignores the prior's bound of 1"
        if not prior.hyper:
            value, risk = bayes(m, s, prior.shape, prior.rate)
            return self.answer(value, f"{why}.", risk)
        value, risk = (e_bayes_power if prior.name == "power" else e_bayes_gamma)(m, s, *prior.hyper)
        return self.answer(value, f"{why}; the risk is the paper's figure, which is not the E-posterior risk.", risk)

    def _lindley(self, name: str, equation: int) -> Estimates:
        mle = self.context.mle
        prior = self._stated[name]
        at = dict(zip(mle.space.names, mle.x.T, strict=True))
        terms = LindleyTerms.at(at["shape"], at["scale"], self.batch.lower, self.batch.count)
        # The estimate is linear in the hyperparameters, so (27) and (31) are (24) and (28) at their means.
        rho = [(self._stated[each].shape - 1) / at[each] - self._stated[each].rate for each in ("shape", "scale")]
        value = getattr(terms, name)(*rho)
        why = f"Equation ({equation}) is Lindley's approximation"
        if prior.name == "power":
            why += ", without the prior's bound of 1; taken beyond that bound, the posterior is improper"
        elif prior.hyper:
            value = value * prior.hyper[0]
            why += f" times c = {prior.hyper[0]:g}, because the hyperprior's factor 1/c is lost"
        status = mle.log_likelihood.flag(~mle.maximum.regular, Status.UNDEFINED, "The formula needs an interior MLE.")
        return self.answer(value, f"{why}.", status=status)
