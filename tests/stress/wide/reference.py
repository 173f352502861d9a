"""A posterior on one dense, straight grid, and a likelihood's maximum. They share no code with lifebayes.

Every figure is found twice, with all the nodes and with every second one. It is NaN unless the two agree, and the
grid's edges add nothing.
"""

import itertools

import numpy as np
from scipy import ndimage, signal, special

# The (step, reach) of each grid that is tried, by the number of parameters. A node lies 3 sinh(s / 3) widths out.
GRIDS = {1: [(0.05, 16)], 2: [(0.3, 9), (0.15, 12), (0.07, 15)], 3: [(0.36, 7.2), (0.22, 9)]}
FINEST = {1: (0.01, 24), 2: (0.035, 20), 3: (0.11, 11)}
# The finer rule's error is about the square of the change. The second figure goes with the finest grids.
AGREED, EDGE, DEPTH, CUTS = (1e-3, 1e-5), 1e-7, 30, 12


def row_logs(logs, rows):
    """The log probability of one unit of each row. `logs` takes the times and a choice of the rows."""
    lower, upper, entry = rows["lower"], rows["upper"], rows["entry"]
    every = np.ones(len(lower), bool)
    log_hazard, log_sf = logs(np.where(lower > 0, lower, upper), every)
    log_sf = np.where(lower > 0, log_sf, 0.0)
    found = log_sf + np.where(lower == upper, log_hazard, 0.0)
    if (between := (lower < upper) & np.isfinite(upper)).any():
        found[..., between] += np.log(-np.expm1(logs(upper[between], between)[1] - log_sf[..., between]))
    if (late := entry > 0).any():
        found[..., late] -= logs(entry[late], late)[1]
    return found


def placed(log_density, start):
    """A centre and a triangular frame that roughly match the mean and the covariance."""
    size = len(start)
    steps = np.array(list(itertools.product(np.linspace(-4, 4, 13 if size < 3 else 7), repeat=size)))
    centre, frame = np.array(start, float), 0.5 * np.eye(size)
    for _ in range(8):
        heights = log_density(centre + steps @ frame.T)
        weight = np.exp(heights - heights.max())
        mean = weight @ steps / weight.sum()
        spread = (weight * (steps - mean).T) @ (steps - mean) / weight.sum() + 0.1 * np.eye(size)
        if not np.isfinite(spread).all():
            break
        centre, frame = centre + frame @ mean, frame @ np.linalg.cholesky(spread)
        if np.abs(mean).max() < 0.3 and np.abs(spread - np.eye(size)).max() < 0.4:
            break
    return centre, frame


def _integrals(weight):
    """(line, place): the integral of the sinc series through each line's weights, up to `CUTS` places in every step."""
    size = (weight.shape[1] - 1) * CUTS + 1
    spaced = np.zeros((len(weight), size))
    spaced[:, ::CUTS] = weight
    rises = 0.5 + special.sici(np.pi * np.arange(1 - size, size) / CUTS)[0] / np.pi
    return signal.fftconvolve(spaced, rises[None], "same", axes=1)


class Dense:
    def __init__(self, log_density, centre, frame, step, reach, finest):
        self.finest, self.agreed = finest, AGREED[finest]
        self.centre, self.frame, half = centre, frame, 2 * round(reach / step / 2)
        self.s = step * np.arange(-half, half + 1)
        self.shape = (len(self.s),) * len(centre)
        distances, log_volume = 3 * np.sinh(self.s / 3), np.log(step * np.cosh(self.s / 3))

        def heights_at(places):
            parts = np.array_split(centre + distances[places] @ frame.T, 1 + len(places) // 1000)
            return np.concatenate([log_density(each) for each in parts]) + log_volume[places].sum(axis=1)

        # Every second node shows where the rest are needed.
        heights, even = np.full(self.shape, -np.inf), (slice(None, None, 2),) * len(centre)
        heights[even].flat = heights_at(2 * np.argwhere(heights[even] < 0))
        needed = ndimage.maximum_filter(heights, 3) > heights.max() - DEPTH
        needed[even] = False
        heights[needed] = heights_at(np.argwhere(needed))
        heights += np.log(np.diagonal(frame)).sum()
        self.log_total = special.logsumexp(heights)
        self.all_weights, kept = np.exp(heights - self.log_total), heights > heights.max() - DEPTH
        self.places = places = np.argwhere(kept)
        self.points, self.weight = centre + distances[places] @ frame.T, self.all_weights[kept]
        self.coarse = self.weight * (places % 2 == 0).all(axis=1) * 2 ** len(centre)
        self.edge = (np.abs(places - half) >= half - 1).any(axis=1) | (heights[kept] < heights.max() - DEPTH + 4)
        self.is_settled = bool(abs(self.coarse.sum() - 1) < self.agreed and self.weight[self.edge].sum() < EDGE)

    def _change_by_lines(self, f):
        """In the neck of a funnel the lines along the first axis are too coarse, though their changes may cancel."""
        line = self.places[:, 1:] @ len(self.s) ** np.arange(len(self.shape) - 1)
        return np.abs(np.bincount(line, self.weight * f * (-1.0) ** self.places[:, 0])).sum()

    def mean(self, f):
        shares = self.weight * np.abs(f)
        mean, size = self.weight @ f, shares.sum()
        change = max(abs(self.coarse @ f - mean), self._change_by_lines(f) if self.finest else 0.0)
        is_sound = change <= self.agreed * size and shares[self.edge].sum() <= EDGE * size
        return mean if self.is_settled and is_sound else np.nan

    def below(self, function, x, is_first):
        """The probability that a function of the points is below each x. It must be monotone along the last axis, or
        else depend on the first alone."""
        nodes, size = len(self.s), len(self.shape)
        weight = self.all_weights.reshape(nodes, -1).sum(axis=1)[None] if is_first else self.all_weights
        weight = weight.reshape(-1, nodes)
        lines = np.flatnonzero(weight.sum(axis=1) > 1e-10)
        fine = 3 * np.sinh(np.linspace(self.s[0], self.s[-1], (nodes - 1) * CUTS + 1) / 3)
        outer = np.column_stack([*np.unravel_index(lines, (nodes,) * max(size - 1, 1))])[:, : size - 1]
        start = self.centre + (0 * outer if is_first else 3 * np.sinh(self.s[outer] / 3)) @ self.frame[:, :-1].T
        values = function(start[:, None] + fine[:, None] * self.frame[:, 0 if is_first else -1])
        masses, found = _integrals(weight[lines]), []
        rises, rows = values[:, -1] >= values[:, 0], np.arange(len(lines))
        for each in x:
            gap = np.where(rises[:, None], values - each, each - values)
            k = np.clip((gap < 0).sum(axis=1), 1, len(fine) - 1)
            share = np.clip(np.nan_to_num(gap[rows, k - 1] / (gap[rows, k - 1] - gap[rows, k])), 0, 1)
            share = np.where(gap[rows, k] < 0, 1.0, np.where(gap[rows, k - 1] >= 0, 0.0, share))
            mass = masses[rows, k - 1] + share * (masses[rows, k] - masses[rows, k - 1])
            mass = np.where(rises, mass, masses[:, -1] - mass)
            coarse = mass.sum() if is_first else mass @ (outer % 2 == 0).all(axis=1) * 2 ** (size - 1)
            turns = (np.diff(gap < 0, axis=1).sum(axis=1) > 1) | np.isnan(gap).any(axis=1)
            is_sound = self.is_settled and abs(coarse - mass.sum()) < self.agreed and masses[turns, -1].sum() < 1e-6
            found.append(mass.sum() if is_sound else np.nan)
        return np.array(found)


def dense_rule(log_density, start, finest):
    """The first that settles, or else the last."""
    centre, frame = placed(log_density, start)
    for step, reach in [FINEST[len(start)]] if finest else GRIDS[len(start)]:
        if (rule := Dense(log_density, centre, frame, step, reach, finest)).is_settled:
            break
    return rule


def maximum(height, start, frame):
    """By Newton's method: the point, its height and its standard errors. None unless it ends on a plain summit."""
    size, point = len(start), np.array(start, float)
    stencil = np.array(list(itertools.product((-1.0, 0.0, 1.0), repeat=size)))
    pairs = list(itertools.combinations_with_replacement(range(size), 2))
    terms = np.column_stack([np.ones(len(stencil)), stencil, *(stencil[:, i] * stencil[:, j] for i, j in pairs)])
    fitted, lengths = np.linalg.pinv(terms), 2.0 ** np.arange(2, -10, -1)
    for _ in range(40):
        found = fitted @ height(point + 2e-3 * stencil @ frame.T)
        if not np.isfinite(found).all():
            return None
        bend = np.zeros((size, size))
        bend[tuple(zip(*pairs, strict=True))] = -found[1 + size :] / 4e-6
        curvature, axes = np.linalg.eigh(bend + bend.T)
        frame = frame @ axes / np.sqrt(np.clip(np.abs(curvature), 0.05, 400))
        step = (found[1 : 1 + size] / 2e-3) @ axes / np.sqrt(np.maximum(np.abs(curvature), 0.05))
        if np.abs(step).max() < 1e-5 and curvature.min() > 0.5:
            errors = np.linalg.norm(frame, axis=1)
            return (point + frame @ step, found[0], errors) if errors.max() < 10 else None
        trials = point + lengths[:, None] * (frame @ step)
        point = trials[height(trials).argmax()] if np.abs(step).max() > 1e-2 else point + frame @ step
    return None
