"""Random problems of each kind. They come in blocks that share a model and a design, and differ in their data."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

import lifebayes as lb
from lifebayes.models.data.designs.names import parse_design
from tests.stress.problems import random_design
from tests.stress.wide import laws
from tests.stress.wide.laws import Prior
from tests.stress.wide.reference import row_logs

REAL, SHARES = ("mu", "mu2"), ("weight", "susceptible")
VAGUE = [("gamma", 0.001, 0.001), ("gamma", 0.01, 0.01), ("gamma", 0.0001, 0.0001), ("gamma", 1, 0.001)]
VAGUE += [("gamma", 0.1, 0.1), ("uniform", 0, 1000), ("lognormal", 0, 10)]


@dataclass
class Block:
    model: lb.Model
    priors: dict
    logs: Callable
    """Of the times, the covariate, and each free parameter in turn: the log hazard and the log survival."""
    truth: dict
    time: float
    """At which the reliability is asked for."""
    design: str
    samples: list = field(default_factory=list)
    """Each one's columns."""
    at: dict | None = None
    is_vague: bool = False
    with_mles: bool = True

    def data(self, rows):
        covariates = {"x": rows["x"]} if self.at else None
        return lb.LifeData(**{name: x for name, x in rows.items() if name != "x"}, covariates=covariates)

    def row_logs(self, rows, values):
        """`values` holds a column for each parameter."""
        x = rows.get("x", 0 * rows["count"])
        return row_logs(lambda t, chosen: self.logs(t, x[chosen], *values), rows)

    def __str__(self):
        priors = {name: str(prior) for name, prior in self.priors.items()}
        return f"{self.model.family.name} {priors} {dict(self.model.fixed)}; {self.design[:50]}"


def _prior(name, value, generator, is_real):
    """About the true value; one in ten is three of its own standard deviations away."""
    width = float(np.exp(generator.uniform(np.log(0.15), np.log(1.2))))
    shift = width * float(generator.normal() if generator.random() < 0.9 else generator.choice([-3, 3]))
    if name in SHARES:
        return Prior("beta", *generator.uniform(1.5, 5, 2).tolist())
    if is_real:
        return Prior("normal", value + shift, width)
    centre, shape = value * float(np.exp(shift)), 1.5 + width**-2
    choices = [
        Prior("gamma", shape, shape / centre),
        Prior("lognormal", float(np.log(centre)), width),
        Prior("inverse-gamma", shape + 3, (shape + 3) * centre),
        Prior("uniform", centre * float(np.exp(-2 * width)), centre * float(np.exp(2 * width))),
    ]
    return choices[generator.choice(4, p=[0.4, 0.35, 0.1, 0.15])]


def _truth(law, unit, generator):
    truth = {}
    for name, typical in law.typical.items():
        factor, change = unit ** law.powers.get(name, 0), generator.uniform(-0.8, 0.8)
        value = typical + change + np.log(factor) if name in REAL else typical * np.exp(change) * factor
        truth[name] = float(generator.uniform(0.3, 0.85) if name in SHARES else value)
    return truth


def _lifetimes(log_sf, unit):
    """By bisection. A unit that never fails outlasts any test."""

    def lifetimes(hazard):
        low, high = np.full(np.shape(hazard), -40.0), np.full(np.shape(hazard), 40.0)
        for _ in range(45):
            early = -log_sf(unit * np.exp(middle := (low + high) / 2)) < hazard
            low, high = np.where(early, middle, low), np.where(early, high, middle)
        return unit * np.exp(low)

    return lifetimes


def _family(law):
    return law.stated if isinstance(law.stated, str) else lb.family(**law.stated)


def _with_late_entry(rows, generator):
    late = generator.random(len(rows["count"])) < 0.5
    return rows | {"entry": rows["lower"] * late * generator.uniform(0, 0.9, len(late))}


def one_sample(choices, free, is_vague=False):
    """The maker of blocks with so many free parameters at most, or with one of several such numbers."""

    def make(generator, size):
        law = choices[generator.integers(len(choices))]
        unit = 10 ** generator.uniform(*((-1.5, 1.5) if is_vague else (-7, 7))) if law.powers else 1.0
        truth = _truth(law, unit, generator)
        fixed = {name: truth[name] for name in generator.permutation(list(truth))[generator.choice(free) :].tolist()}
        names = [name for name in generator.permutation(list(truth)).tolist() if name not in fixed]
        priors = {name: _prior(name, truth[name], generator, name in REAL) for name in names}
        if is_vague:
            vague = Prior(*VAGUE[generator.integers(len(VAGUE))])
            priors = {name: Prior("normal", 0, 100) if name in REAL else vague for name in names}
        lifetimes = _lifetimes(lambda t: law.logs(t, **truth)[1], unit)

        def at(p):
            return float(lifetimes(-np.log1p(-np.array(p * truth.get("susceptible", 1)))))

        n = int(np.exp(generator.uniform(np.log(10 if is_vague else 3), np.log(40 if len(names) > 2 else 120))))
        design = f"type-1({n}, {at(0.95)!r})" if "susceptible" in truth else random_design(n, at, generator)
        batch = parse_design(design).simulate(lifetimes, generator, size)
        samples = [{name: x[k, batch.count[k] > 0] for name, x in batch.columns.items()} for k in range(size)]
        samples = [_with_late_entry(rows, generator) for rows in samples] if generator.random() < 0.15 else samples

        def logs(t, x, *values):
            return law.logs(t, **fixed, **dict(zip(names, values, strict=True)))

        model = lb.Model(_family(law), {name: str(prior) for name, prior in priors.items()}, fixed)
        time = at(generator.uniform(0.1, 0.9))
        return Block(model, priors, logs, {name: truth[name] for name in names}, time, design, samples, None, is_vague)

    return make


def regression(generator, size):
    """A covariate that stretches the life, or multiplies the hazard."""
    law = [*laws.BUILT_IN[:4], laws.BUILT_IN[5], laws.TYPED[0]][generator.integers(6)]
    target, unit = generator.choice(["life", "hazard"]).item(), 10 ** generator.uniform(-4, 4)
    n, spread = int(generator.integers(8, 40)), 10 ** generator.uniform(-2, 2)
    x = spread * (generator.normal(size=n) if generator.random() < 0.5 else np.arange(n) % 3 - 0.3)
    truth, slope = _truth(law, unit, generator), f"{target}[x]"
    fixed = {name: value for name, value in truth.items() if name not in law.powers and generator.random() < 0.75}
    truth = {slope: float(generator.normal(0, 0.5) / spread)} | {k: v for k, v in truth.items() if k not in fixed}
    priors = {name: _prior(name, value, generator, name in REAL) for name, value in truth.items() if name != slope}
    priors = {slope: Prior("normal", 0.0, float(generator.uniform(0.3, 3) / spread))} | priors

    def logs(t, x, coefficient, *values):
        effect, given = coefficient * x, fixed | dict(zip(list(truth)[1:], values, strict=True))
        log_hazard, log_sf = law.logs(t * np.exp(-effect) if target == "life" else t, **given)
        return (log_hazard - effect, log_sf) if target == "life" else (log_hazard + effect, log_sf * np.exp(effect))

    times = _lifetimes(lambda t: logs(t, x, *truth.values())[1], unit)(generator.standard_exponential((size, n)))
    limits = np.median(times) * np.exp(generator.normal(1, 0.7, times.shape))
    others = {"count": np.ones(n), "entry": np.zeros(n), "x": x}
    samples = [
        {"lower": np.minimum(t, c), "upper": np.where(t < c, t, np.inf), **others}
        for t, c in zip(times, limits, strict=True)
    ]
    model = lb.Model(_family(law), {k: str(prior) for k, prior in priors.items()}, fixed, formula=f"{target} ~ x")
    return Block(model, priors, logs, truth, float(np.median(times)), f"{n} units", samples, {"x": float(0.7 * spread)})
