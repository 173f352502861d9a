"""Random problems, each made from its own number, and their right answers by the slow reference."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

import lifebayes as lb
from lifebayes.models.data.designs.names import parse_design
from lifebayes.models.families.catalogue import FAMILIES
from lifebayes.models.priors.defaults import LOG_TIME, SHARE, TIME_SPREAD
from lifebayes.models.processes.lifetimes.simulation import lifetimes_of
from tests.stress.reference import DEPTH, REACH, Reference, distribution, log_likelihood, median
from tests.support import SCIPY

SEED = 20261221
HEAVY = ("frechet", "log-logistic", "lomax")  # their mean life is infinite for a shape of 1 or less
REAL = ("mu", "q")
# These take one problem in twenty by its number, so that the problems which tests name by number stay as they are.
BY_NUMBER = {16: "birnbaum-saunders", 17: "generalised-gamma"}
LOCATION_SCALE = ("weibull", "frechet", "log-logistic", "exponential", "lognormal")
LAWS = {
    "gamma": lambda shape, rate: stats.gamma(shape, scale=1 / rate),
    "inverse-gamma": lambda shape, scale: stats.invgamma(shape, scale=scale),
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "normal": stats.norm,
    "beta": stats.beta,
}


@dataclass
class Case:
    model: lb.Model
    data: lb.LifeData
    truth: dict
    design: str
    time: float

    @cached_property
    def settings(self):
        """The few numbers that default priors take from the data. The densities are built here."""
        return self.model.bind().given(self.data)[1]

    def __str__(self):
        return f"{self.model.summary(self.data)}; {self.design[:40]}; {self.data}"


def _truth(name, unit, generator):
    truth = {key: value * np.exp(generator.uniform(-0.9, 0.9)) for key, value in SCIPY[name][1].items()}
    if name == "mixture-hazard":
        return truth | {"rate": truth["rate"] / (unit + unit**2)}
    if name == "generalised-gamma":
        truth["q"] = generator.uniform(-1.5, 2)
    if name == "chen":  # it has no scale, so its shape has to bring the times near the unit
        return truth | {
            "shape": truth["shape"] / (1 + abs(np.log(unit))),
            "rate": truth["rate"] / 3 ** np.sign(np.log(unit)),
        }
    for p in (p for p in FAMILIES[name].parameters if not isinstance(p.default, str)):
        factor = unit ** p.default.exponent(truth)
        truth[p.name] = truth[p.name] + np.log(factor) if p.name == "mu" else truth[p.name] * factor
    return truth


def _prior(name, value, generator):
    """About the true value; one in ten is four of its own standard deviations away."""
    width = np.exp(generator.uniform(np.log(0.1), np.log(1.5)))
    shift = width * (generator.normal() if generator.random() < 0.9 else generator.choice([-4, 4]))
    if name == "weight":
        return "beta({:.6g}, {:.6g})".format(*generator.uniform(1.5, 5, 2))
    if name in REAL:
        return f"normal({value + shift:.9g}, {width:.6g})"
    centre, shape = value * np.exp(shift), 1.5 + width**-2
    return generator.choice(
        [
            f"gamma({shape:.6g}, {shape / centre:.6g})",
            f"lognormal({np.log(centre):.9g}, {width:.6g})",
            f"inverse-gamma({shape + 3:.6g}, {(shape + 3) * centre:.6g})",
            f"uniform({centre * np.exp(-2 * width):.6g}, {centre * np.exp(2 * width):.6g})",
        ],
        p=[0.35, 0.35, 0.15, 0.15],
    ).item()


def random_design(n, at, generator):
    r, m = int(generator.integers(1, n + 1)), int(generator.integers(1, min(n, 40) + 1))
    t, removals = at(generator.uniform(0.05, 0.95)), ", ".join(map(str, generator.multinomial(n - m, np.ones(m) / m)))
    inspections = ", ".join(repr(at(p)) for p in np.sort(generator.uniform(0.05, 0.95, generator.integers(2, 7))))
    return generator.choice(
        [
            *[f"complete({n})"] * 2,
            f"type-1({n}, {t!r})",
            f"type-2({n}, {r})",
            f"hybrid-1({n}, {r}, {t!r})",
            f"hybrid-2({n}, {r}, {t!r})",
            f"progressive({removals})",
            f"adaptive-progressive({t!r}, {removals})",
            f"doubly-censored({n}, {(n - r) // 2}, {(n - r) // 3})",
            f"random-censoring({n}, {0.5 / t!r})",
            f"inspection({n}, {inspections})",
        ]
    ).item()


def make_case(number):
    generator = np.random.default_rng([SEED, number])
    drawn = sorted(set(FAMILIES) - {*BY_NUMBER.values(), "log-linear"})  # SciPy has no falling one
    name = BY_NUMBER.get(number % 20, drawn[generator.integers(len(drawn))])
    truth = _truth(name, 10 ** generator.uniform(-9, 9), generator)
    low, high = [(1, 60), (60, 500), (500, 5000)][generator.choice(3, p=[0.8, 0.16, 0.04])]
    n = int(np.exp(generator.uniform(np.log(low), np.log(high + 1))))
    # The reference can afford three parameters only on small samples.
    free = len(truth) if len(truth) < 3 or (n <= 20 and generator.random() < 0.08) else 2
    free -= free > 1 and generator.random() < 0.15
    fixed = {key: truth[key] for key in generator.permutation(list(truth))[free:].tolist()}
    lifetimes = lifetimes_of(FAMILIES[name], truth)

    def at(p):
        return float(lifetimes(np.array([[-np.log1p(-p)]]))[0, 0])

    design = random_design(n, at, generator)
    batch = parse_design(design).simulate(lifetimes, generator, 1)
    kept = batch.count[0] > 0
    data = lb.LifeData(lower=batch.lower[0, kept], upper=batch.upper[0, kept], count=batch.count[0, kept])
    priors = {key: _prior(key, value, generator) for key, value in truth.items() if key not in fixed}
    style = generator.random()
    if style < 0.2:
        priors = {}
    elif style < 0.4 and name in LOCATION_SCALE and (data.lower == data.upper).sum() >= 8:
        priors |= {key: "flat" if key == "mu" else "log-uniform" for key in priors if key in ("scale", "rate", "mu")}
    return Case(lb.Model(name, priors, fixed), data, truth, design, at(generator.uniform(0.1, 0.9)))


def _log_quantile(dist, share):
    low, high = -700.0, 700.0
    for _ in range(55):
        middle = (low + high) / 2
        early = dist.logsf(np.exp(middle)) > np.log1p(-share)
        low, high = np.where(early, middle, low), np.where(early, high, middle)
    return np.where(np.abs(low) < 699, low, np.nan)


def _law(case, parameter, values):
    """A SciPy distribution, or None for a prior that is flat in the coordinate."""
    text = case.model.bind().stated.get(parameter.name, parameter.default)
    if not isinstance(text, str):
        centre, spread, share = (case.settings[key] for key in (LOG_TIME, TIME_SPREAD, SHARE))
        if share:
            unit = {parameter.name: 0.0 if parameter.name == "mu" else 1.0}
            centre = centre - _log_quantile(distribution(case.model.family.name, values | unit), share)
        power = text.power * values.get(text.times, 1)
        return stats.norm(power * centre, spread * np.abs(power)), True
    if parameter.name not in case.model.bind().stated:
        text = case.model.describe(case.data)[parameter.name].removesuffix(" (default)")
    kind, *numbers = re.split(r"[(,)]", text.rstrip(")"))
    return (LAWS[kind](*map(float, numbers)) if numbers else None), parameter.name in REAL


def _answers(case, order):
    family = case.model.family
    free = sorted(
        (p for p in family.parameters if p.name in case.model.free), key=lambda p: not isinstance(p.default, str)
    )
    axes = []
    for p in free:
        law, logged = _law(case, p, case.truth)
        anchor = case.truth[p.name] if p.name in REAL else np.log(case.truth[p.name])
        ends = (-np.inf, np.inf) if law is None or logged else np.log(law.support())
        axes.append((ends[0], np.clip(anchor, *ends), ends[1]))

    def values_at(points):
        columns = {p.name: u if p.name in REAL else np.exp(u) for p, u in zip(free, points.T[..., None], strict=True)}
        return {**case.model.fixed, **columns}

    def log_density(points):
        values = values_at(points)
        total = log_likelihood(distribution(family.name, values), case.data)
        for p, u in zip(free, points.T[..., None], strict=True):
            law, logged = _law(case, p, values)
            total = total + (0 if law is None else (law.logpdf(u) if logged else law.logpdf(np.exp(u)) + u)[:, 0])
        return total

    points, weight, edges = Reference(log_density, axes, len(case.data)).rule(order)
    middle, density = median(weight, edges, order)
    points, weight = points[weight > 0], weight[weight > 0]
    values, faint = values_at(points), weight < weight.max() * np.exp(-DEPTH + 8)
    edge = (np.abs(points - [anchor for _, anchor, _ in axes]) > 0.9 * REACH).any(axis=1)

    middle = middle if weight[edge].sum() < 1e-7 else np.nan

    def mean(f):
        """NaN unless the scans' ends and their faintest nodes add nothing."""
        share = weight * np.abs(f)
        return weight @ f if share[faint | edge].sum() < 1e-7 * share.sum() else np.nan

    def moments(f):
        return mean(f), mean((f - mean(f)) ** 2)

    dist = distribution(family.name, values)
    rows = {(f"reliability({case.time!r})", "squared"): moments(dist.sf(case.time)[:, 0])}
    logs = {p.name: u for p, u in zip(free, points.T, strict=True) if p.name not in REAL}
    if family.name in (*LOCATION_SCALE, "lomax", "gompertz"):
        logs["quantile(0.1)"] = np.log(dist.ppf(0.1)[:, 0])
    for name, log in logs.items():
        centre, variance = moments(log)
        rows[name, "log-squared"] = np.exp(centre), variance
    # Under these priors a power of theta or lam has no finite mean, or may have none.
    for p in (
        p for p in free if p.name in case.model.bind().stated or isinstance(p.default, str) or not p.default.times
    ):
        if case.model.bind().stated.get(p.name) != "log-uniform" or len(free) == 1:
            x = values[p.name][:, 0]
            size = 1.0 if p.name in REAL else case.truth[p.name]
            rows[p.name, "squared"] = np.array(moments(x / size)) * [size, size**2]
            if p.name not in REAL and (
                p.name != "weight" or case.model.bind().stated
            ):  # a uniform weight has no E[1 / weight]
                rows[p.name, "entropy(1)"] = size / mean(size / x), np.log(mean(size / x)) + mean(np.log(x / size))
    first = free[0].name
    rows[first, "absolute"] = (middle, density) if first in REAL else (np.exp(middle), density / np.exp(middle))
    return rows


def right_answers(case, order=8):
    """For each (quantity, loss), the value and the risk; for a median, the density in place of the risk. A figure is
    NaN unless two rules agree on it to a tenth of the limit against which it is used."""
    with np.errstate(all="ignore"):
        coarse = _answers(case, order)
        while True:
            fine = _answers(case, order := order * 3 // 2)
            gaps = {key: np.abs(np.array(fine[key]) / coarse[key] - 1) for key in fine}
            steady = {key: gap < [1e-6, 1e-2 if key[1] == "absolute" else 1e-5] for key, gap in gaps.items()}
            if order > (10 if len(case.model.free) > 2 else 30) or all(
                (steady[key] | np.isnan(gaps[key])).all() for key in fine
            ):
                return [[*key, *np.where(steady[key], fine[key], np.nan).tolist()] for key in fine]
            coarse = fine


def has_no_mean_life(case):
    model = case.model
    return model.family.name in HEAVY and "shape" in model.free and model.bind().priors["shape"].support({})[0] < 1
