"""Posteriors of 4 to 20 parameters whose Bayes estimates are known without lifebayes.

A block adds variables to the open PyMC model, and returns its answers by (quantity, loss). Blocks share no variable, so
the answers of a product of blocks are those of each.
"""

import itertools

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import special, stats

import lifebayes as lb
from tests.stress.reference import REACH, Reference, median

ORDER = 12


def of_law(name, law, log_mean=None):
    answers = {(name, "squared"): law.mean(), (name, "absolute"): law.median()}
    return answers if log_mean is None else answers | {(name, "log-squared"): np.exp(log_mean)}


def of_logs(name, logs, weight):
    return {(name, "squared"): weight @ np.exp(logs), (name, "log-squared"): np.exp(weight @ logs)}


def of_means(name, means):
    return {(f"{name}[{k}]", "squared"): mean for k, mean in enumerate(means)}


def joined(parts):
    return {key: value for part in parts for key, value in part.items()}


def by_dense_rule(names, log_density, rows, order=ORDER):
    """For positive parameters, whose logs are the columns that `log_density` takes."""
    with np.errstate(all="ignore"):
        points, weight, edges = Reference(log_density, [(-REACH, 0.0, REACH)] * len(names), rows).rule(order)
    answers = joined(of_logs(name, logs, weight) for name, logs in zip(names, points.T, strict=True))
    return answers | {(names[0], "absolute"): np.exp(median(weight, edges, order)[0])}


def linear(g, size):
    """Regression on correlated columns in assorted units, with a normal-inverse-gamma prior."""
    terms, rows = size - 1, size + int(g.integers(4, 80))
    units = 10 ** g.uniform(-2, 2, terms)
    x = (g.normal(size=(rows, terms)) + g.uniform(0, 3) * g.normal(size=(rows, 1))) * units
    y, width = x @ (g.normal(size=terms) / units) + g.normal(size=rows), g.uniform(1, 10) / units
    variance = pm.InverseGamma("variance", 3, 2)
    b = pm.Normal("b", 0, width * pt.sqrt(variance), shape=terms)
    pm.Normal("y", x @ b, pt.sqrt(variance), observed=y)
    covariance = np.linalg.inv(x.T @ x + np.diag(width**-2))
    mean = covariance @ x.T @ y
    shape, scale = 3 + rows / 2, 2 + y @ (y - x @ mean) / 2
    laws = (stats.t(2 * shape, m, np.sqrt(v * scale / shape)) for m, v in zip(mean, covariance.diagonal(), strict=True))
    return joined(of_law(f"b[{k}]", law) for k, law in enumerate(laws)) | of_law(
        "variance", stats.invgamma(shape, scale=scale), np.log(scale) - special.digamma(shape)
    )


def causes(g, size):
    """Dirichlet weights, of which some have seen nothing."""
    prior = g.uniform(0.7, 3, size + 1)
    counts = g.multinomial(g.integers(10, 400), g.dirichlet(prior))
    pm.Multinomial("by_cause", counts.sum(), pm.Dirichlet("w", prior), observed=counts)
    total = (prior + counts).sum()
    return joined(
        of_law(f"w[{k}]", stats.beta(a, total - a), special.digamma(a) - special.digamma(total))
        for k, a in enumerate(prior + counts)
    )


def piecewise(g, size):
    """Hazards that are constant in each period, some with few failures or none."""
    shape, exposure = g.uniform(0.6, 3), 10 ** g.uniform(0, 1.7, size)
    counts = g.poisson(exposure * g.gamma(2, 0.5, size))
    pm.Poisson("by_period", exposure * pm.Gamma("hazard", shape, 1, shape=size), observed=counts)
    return joined(
        of_law(f"hazard[{k}]", stats.gamma(a, scale=1 / rate), special.digamma(a) - np.log(rate))
        for k, (a, rate) in enumerate(zip(shape + counts, 1 + exposure, strict=True))
    )


def contrasts(g, size):
    """A saturated Poisson regression under flat priors: skewed log rates, mixed by a matrix."""
    x = np.linalg.qr(g.normal(size=(size, size)))[0] * g.uniform(0.2, 3, size)
    counts = 2 + g.poisson(10 ** g.uniform(0, 2, size))
    pm.Poisson("by_cell", pt.exp(x @ pm.Flat("effect", shape=size)), observed=counts)
    return of_means("effect", np.linalg.solve(x, special.digamma(counts)))


def lots(g, size):
    """Censored Weibull samples, each with its own shape and scale."""
    answers = {}
    for lot in range(size // 2):
        times = np.sort(g.weibull(g.uniform(0.6, 4), g.integers(6, 30))) * g.lognormal()
        stop, names = times[g.integers(3, len(times))] * 0.999, (f"shape{lot}", f"scale{lot}")
        lives = pm.Weibull.dist(pm.Gamma(names[0], 2, 1), pm.LogNormal(names[1], 0, 1.5))
        seen = np.minimum(times, stop)
        pm.Censored(f"lot{lot}", lives, None, stop, observed=seen)

        def log_density(u, seen=seen, failed=times < stop):
            z = np.exp(u[:, :1]) * (np.log(seen) - u[:, 1:])
            prior = 2 * u[:, 0] - np.exp(u[:, 0]) - (u[:, 1] / 1.5) ** 2 / 2
            return (failed * (u[:, :1] + z) - np.exp(z)).sum(axis=1) + prior

        answers |= by_dense_rule(names, log_density, len(times))
    return answers


def product(g, _):
    """A count that tells only the product of two parameters."""
    count, shapes = int(10 ** g.uniform(0.5, 3)), g.uniform(1, 4, 2)
    pm.Poisson("seen", count * pm.Gamma("use", shapes[0], 1) * pm.Gamma("wear", shapes[1], 1), observed=count)

    def log_density(u):
        return count * (u.sum(axis=1) - np.exp(u.sum(axis=1))) + u @ shapes - np.exp(u).sum(axis=1)

    return by_dense_rule(("use", "wear"), log_density, 1)


def banana(g, size):
    """Parameters that each follow a parabola in the first."""
    centre, bends = g.normal(), g.uniform(-1, 1, size - 1)
    x = pm.Normal("along", centre, 1)
    pm.Normal("across", bends * x**2, g.uniform(0.2, 1, size - 1), shape=size - 1)
    return of_law("along", stats.norm(centre)) | of_means("across", bends * (1 + centre**2))


def funnel(g, size):
    """Groups' means about a common one, stated directly or by their standardised offsets."""
    groups = size - 2
    noise = g.uniform(0.3, 1.5, groups)
    y = g.normal(0, np.hypot(noise, g.uniform(0.3, 2)))
    mu, tau = pm.Normal("mu", 0, 5), pm.LogNormal("tau", 0, 0.7)
    if g.random() < 0.5:
        means = pm.Normal("group", mu, tau, shape=groups)
    else:
        means = pm.Deterministic("group", mu + tau * pm.Normal("offset", shape=groups))
    pm.Normal("by_group", means, noise, observed=y)
    u = np.linspace(-8, 8, 801)
    precision = 1 / (np.exp(2 * u)[:, None] + noise**2)
    total = precision.sum(axis=1) + 1 / 25
    centre = precision @ y / total
    twice = np.log(precision).sum(axis=1) - np.log(total) - precision @ y**2 + total * centre**2 - (u / 0.7) ** 2
    weight = special.softmax(twice / 2)
    shrunk = y - noise**2 * precision * (y - centre[:, None])
    return {("mu", "squared"): weight @ centre} | of_logs("tau", u, weight) | of_means("group", weight @ shrunk)


def islands(g, size):
    """Two to four normal modes of unequal masses and shapes."""
    count = g.integers(2, 5)
    shares, centres = g.dirichlet(np.full(count, 2.0)), g.normal(0, g.uniform(1, 3), (count, size))
    roots = [np.linalg.qr(g.normal(size=(size, size)))[0] / g.uniform(0.4, 1.2, size) for _ in shares]
    x = pm.Flat("place", shape=size)
    terms = [
        np.log(share) + np.linalg.slogdet(root)[1] - pt.sum(((x - centre) @ root) ** 2) / 2
        for share, centre, root in zip(shares, centres, roots, strict=True)
    ]
    top = pt.maximum(pt.maximum(terms[0], terms[1]), pt.maximum(terms[-2], terms[-1]))
    pm.Potential("islands", top + pt.log(sum(pt.exp(term - top) for term in terms)))
    return of_means("place", shares @ centres)


def signs(g, size):
    """Parameters of which only the squares are seen, so that each doubles the number of modes."""
    centres, squares, noise = g.normal(0, 0.5, size), g.uniform(0.5, 4, size), g.uniform(0.2, 0.8, size)
    pm.Normal("squares", pm.Normal("root", centres, 1.5, shape=size) ** 2, noise, observed=squares)
    x = np.linspace(-6, 6, 4001)[:, None]
    weight = special.softmax(stats.norm.logpdf(x, centres, 1.5) + stats.norm.logpdf(squares, x**2, noise), axis=0)
    return of_means("root", (weight * x).sum(axis=0))


def mixture(g, _):
    """Two normal populations. Given each unit's, all is conjugate, and every allocation is summed."""
    units, centres = g.integers(8, 15), np.array([-1, 1]) * g.uniform(0, 1)
    y = g.normal(g.choice([-1, 1], units) * g.uniform(0.5, 2.5), g.uniform(0.5, 1))
    share, spread = pm.Beta("share", 2, 2), pm.InverseGamma("spread", 4, 3, shape=2)
    level = pm.Normal("level", centres, 2 * pt.sqrt(spread), shape=2)
    pm.NormalMixture("mixed", pt.stack([share, 1 - share]), level, pt.sqrt(spread), observed=y)
    first = np.array(list(itertools.product([0.0, 1.0], repeat=units)))
    members = np.stack([first, 1 - first], axis=1)
    counts = members.sum(axis=2)
    means, shapes = (centres / 4 + members @ y) / (counts + 1 / 4), 4 + counts / 2
    scales = 3 + (members @ y**2 + centres**2 / 4 - (counts + 1 / 4) * means**2) / 2
    logs = special.gammaln(shapes) - shapes * np.log(scales) - np.log(counts + 1 / 4) / 2 + special.gammaln(2 + counts)
    weight = special.softmax(logs.sum(axis=1))
    answers = of_means("level", weight @ means) | of_means("spread", weight @ (scales / (shapes - 1)))
    return answers | {("share", "squared"): weight @ (2 + counts[:, 0]) / (4 + units)}


KUMARASWAMY_WEIBULL = "1 - (1 - (1 - exp(-(t/scale)^shape))^a)^b"


def kumaraswamy_weibull(g):
    """A typed family on a Type II sample. Its conjugate `b` is integrated out, and the rest by a dense rule."""
    units, width = g.integers(10, 25), g.uniform(0.4, 1)
    times = np.sort(g.weibull(g.uniform(0.8, 3), units) * g.lognormal(0, 0.3))
    failed = np.arange(units) < units * g.uniform(0.6, 1.2)
    times = np.minimum(times, times[failed].max())
    priors = dict.fromkeys(("shape", "a", "scale"), f"lognormal(0, {width})") | {"b": "gamma(2, 1)"}

    def log_density(u):
        z = np.exp(u[:, :1]) * (np.log(times) - u[:, 2:])
        log_base = np.where(z < -30, z, _log1mexp(-np.exp(z)))
        log_rest = np.where(z > 6, u[:, 1:2] - np.exp(z), _log1mexp(np.exp(u[:, 1:2]) * log_base))
        hazards = np.where(z > 6, 0.0, u[:, 1:2] - np.exp(z) + (np.exp(u[:, 1:2]) - 1) * log_base - log_rest)
        given = (u[:, :1] + z + hazards)[:, failed].sum(axis=1) - (2 + failed.sum()) * np.log1p(-log_rest.sum(axis=1))
        return given - (u**2).sum(axis=1) / (2 * width**2)

    answers = by_dense_rule(("shape", "a", "scale"), log_density, units, order=6)
    return (lb.Model(lb.family(KUMARASWAMY_WEIBULL), priors), lb.LifeData(times, failed)), answers


def _log1mexp(x):
    return np.where(x < -0.7, np.log1p(-np.exp(x)), np.log(-np.expm1(x)))


# Each block with its kind, and the fewest and most parameters that it is given.
BLOCKS = [
    (linear, "regular", 4, 20),
    (product, "ridge", 2, 2),
    (islands, "modes", 2, 6),
    (causes, "regular", 4, 14),
    (banana, "ridge", 2, 4),
    (signs, "modes", 1, 3),
    (piecewise, "regular", 4, 20),
    (funnel, "ridge", 5, 10),
    (mixture, "modes", 5, 5),
    (contrasts, "regular", 4, 20),
    (lots, "regular", 4, 8),
]
TYPED_EVERY = 25


def make_problem(number):
    """The arguments of `fit`, the answers, the kind, and a name. A small block is joined by a regular one."""
    g = np.random.default_rng([13, number])
    if number % TYPED_EVERY == TYPED_EVERY - 1:
        return *kumaraswamy_weibull(g), "ridge", "kumaraswamy-weibull"
    block, kind, fewest, most = BLOCKS[number % len(BLOCKS)]
    size = int(g.integers(fewest, most + 1))
    with pm.Model() as model:
        answers = block(g, size)
        if size < 4:
            answers |= (linear, piecewise, contrasts)[g.integers(3)](g, int(g.integers(max(2, 4 - size), 6)))
    return (model,), answers, kind, block.__name__
