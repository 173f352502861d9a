"""A slow posterior that shares no code with lifebayes: SciPy's distributions, scans, and Gauss-Legendre panels."""

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, special

from tests.support import SCIPY

DEPTH, REACH = 38.0, 250.0
PANELS = np.array([0, 1 / 128, 1 / 48, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])


class InLogs:
    """SciPy takes powers of the time and of the scale, which overflow where a wide posterior still has mass."""

    def __init__(self, logpdf, logsf):
        self.logpdf, self.logsf = logpdf, logsf

    def sf(self, t):
        return np.exp(self.logsf(t))

    def cdf(self, t):
        return -np.expm1(self.logsf(t))


def _lifetime(theta, a, d):
    a = np.where(a < 1e9, a, np.nan)  # beyond it, rounding makes summits of its own

    def z(t):
        return d * np.log(t) - np.log(theta)

    def logsf(t):
        below = np.where(z(t) < -100, np.exp(a * z(t) - special.gammaln(a + 1)), special.gammainc(a, np.exp(z(t))))
        return np.where(below < 0.999, np.log1p(-below), np.log(special.gammaincc(a, np.exp(z(t)))))

    return InLogs(lambda t: a * z(t) - np.exp(z(t)) - special.gammaln(a) + np.log(d / t), logsf)


def _generalised_gamma(mu, sigma, q):
    q = np.where(np.abs(q) < 1e-4, np.copysign(1e-4, q), q)  # nearer 0, rounding makes summits of its own
    a = q**-2.0

    def z(t):
        return np.log(a) + q * (np.log(t) - mu) / sigma

    def logsf(t):
        below = np.where(z(t) < -100, a * z(t) - special.gammaln(a + 1), np.log(special.gammainc(a, np.exp(z(t)))))
        above = np.where(below < -1e-3, np.log1p(-np.exp(below)), np.log(special.gammaincc(a, np.exp(z(t)))))
        return np.where(q > 0, above, np.where(below < -1e-3, below, np.log1p(-np.exp(above))))

    return InLogs(lambda t: a * z(t) - np.exp(z(t)) - special.gammaln(a) + np.log(np.abs(q) / sigma / t), logsf)


def _burr12(alpha, gamma, lam):
    def logsf(t):
        return -gamma * np.logaddexp(0, alpha * np.log(t) - np.log(lam))

    return InLogs(
        lambda t: np.log(alpha * gamma / t) - np.logaddexp(0, np.log(lam) - alpha * np.log(t)) + logsf(t), logsf
    )


def _exponentiated(shape, scale, power):
    def z(t):
        return shape * np.log(t / scale)

    def base(t):
        return np.where(
            z(t) < -50, z(t), np.where(z(t) < 0, np.log(-np.expm1(-np.exp(z(t)))), np.log1p(-np.exp(-np.exp(z(t)))))
        )

    def logsf(t):
        return np.where(power * base(t) < -1, np.log1p(-np.exp(power * base(t))), np.log(-np.expm1(power * base(t))))

    return InLogs(lambda t: np.log(power * shape / t) + (z(t) - base(t)) - np.exp(z(t)) + power * base(t), logsf)


def distribution(family, values):
    return {
        "lifetime": _lifetime,
        "generalised-gamma": _generalised_gamma,
        "burr12": _burr12,
        "exponentiated-weibull": _exponentiated,
    }.get(family, SCIPY[family][0])(**values)


def log_likelihood(dist, data):
    """The distribution's parameters are columns."""
    lower, upper, count = data.lower, data.upper, data.count
    exact, running = lower == upper, np.isinf(upper)
    between = ~exact & ~running
    total = 0.0
    if exact.any():
        total = total + dist.logpdf(lower[exact]) @ count[exact]
    if running.any():
        total = total + dist.logsf(lower[running]) @ count[running]
    if between.any():
        ends = lower[between], upper[between]
        below = dist.cdf(ends[0])
        mass = np.where(below < 0.5, dist.cdf(ends[1]) - below, dist.sf(ends[0]) - dist.sf(ends[1]))
        total = total + np.log(mass) @ count[between]
    return total


class Reference:
    """`log_density` takes (point, axis) coordinates. Each axis has a (low, anchor, high)."""

    def __init__(self, log_density, axes, rows):
        self.axes, self.block = axes, max(1, 200_000 // rows)
        self.log_density = log_density

    def heights(self, points):
        found = np.concatenate(
            [self.log_density(points[k : k + self.block]) for k in range(0, len(points), self.block)]
        )
        return np.where(found < np.inf, found, -np.inf)

    def profile(self, points):
        return self.heights(points) if points.shape[1] == len(self.axes) else self.bracket(points, rough=True)[3]

    def bracket(self, outer, rough=False):
        """Along the next axis, for each outer point: the span that holds the mass, the summit, and its height."""
        low, anchor, high = self.axes[outer.shape[1]]
        scan = np.tile(
            np.clip(anchor + np.sinh(np.linspace(-1, 1, 21) * np.arcsinh(50 * REACH)) / 50, low, high), (len(outer), 1)
        )
        found, lines = np.empty((4, len(outer))), np.arange(len(outer))
        for _ in range(14):
            points = np.column_stack([np.repeat(outer[lines], scan.shape[1], axis=0), scan.ravel()])
            heights = self.profile(points).reshape(scan.shape)
            top, rows, last = heights.max(axis=1), np.arange(len(lines)), scan.shape[1] - 1
            kept = heights >= top[:, None] - DEPTH
            first, final = (
                np.maximum(kept.argmax(axis=1) - 1, 0),
                np.minimum(last - kept[:, ::-1].argmax(axis=1) + 1, last),
            )
            found[:, lines] = scan[rows, first], scan[rows, heights.argmax(axis=1)], scan[rows, final], top
            sharp = top - np.sort(heights, axis=1)[:, -2] > 2
            going = np.isfinite(top) & (sharp | (kept.sum(axis=1) < (3 if rough else 9)))
            if not len(lines := lines[going]):
                break
            scan = np.concatenate(
                [
                    np.linspace(found[0, lines], found[1, lines], 8, axis=1)[:, :-1],
                    np.linspace(found[1, lines], found[2, lines], 8, axis=1),
                ],
                axis=1,
            )
        return found

    def rule(self, order):
        """The nodes and their weights, which sum to 1; and the edges of the first axis's panels."""
        x, w = legendre.leggauss(order)
        points, log_weight, outermost = np.zeros((1, 0)), np.zeros(1), None
        for _ in self.axes:
            low, summit, high, _ = self.bracket(points)[..., None]
            edges = np.concatenate([summit + (low - summit) * PANELS[:0:-1], summit + (high - summit) * PANELS], axis=1)
            outermost = edges[0] if outermost is None else outermost
            half = np.diff(edges)[..., None] / 2
            nodes = (edges[:, :-1, None] + half * (1 + x)).reshape(len(points), -1)
            log_weight = (log_weight[:, None] + np.log(half * w).reshape(nodes.shape)).ravel()
            points = np.column_stack([np.repeat(points, nodes.shape[1], axis=0), nodes.ravel()])
        log_weight = log_weight + self.heights(points)
        weight = np.exp(log_weight - log_weight.max())
        return points, weight / weight.sum(), outermost


def median(weight, edges, order):
    """Of the first coordinate, with the density there, from the polynomial through each panel's nodes."""
    x, w = legendre.leggauss(order)
    masses = weight.reshape(len(edges) - 1, order, -1).sum(axis=2)
    before = np.append(0, masses.sum(axis=1).cumsum())
    k = np.searchsorted(before, 0.5) - 1
    density = legendre.Legendre.fit(x, masses[k] / w, order - 1, domain=[-1, 1])
    below = density.integ(lbnd=-1)
    root, half = (
        optimize.brentq(lambda z: before[k] + below(z) - 0.5, -1.001, 1.001, xtol=1e-14),
        (edges[k + 1] - edges[k]) / 2,
    )
    return edges[k] + half * (1 + root), density(root) / half
