"""Regressions written apart from the product, in SciPy."""

import numpy as np
from scipy import optimize

import lifebayes as lb
from tests.support import every_kind


def with_a_stress():
    """Every kind of row, at three levels of x and in two lots."""
    plain, x = every_kind(), np.repeat([1.0, 2.0, 4.0], 10)
    stretch = np.exp(-0.3 * x + 0.2 * np.sin(np.arange(30)))
    columns = {name: np.tile(getattr(plain, name), 3) * stretch for name in ("lower", "upper", "entry")}
    covariates = {"x": x, "lot": np.tile(["a", "b"], 15)}
    return lb.LifeData(**columns, count=np.tile(plain.count, 3), covariates=covariates)


def maximum(log_likelihood, start):
    found = optimize.minimize(lambda x: -log_likelihood(*x), start, method="BFGS", jac="3-point", tol=1e-9)
    return found.x, -found.fun


def dense_rule(log_density, centre, points=33, reach=7.0):
    """Nodes, weights and the log integral of a trapezoid rule along the principal axes at the mode."""
    mode, _ = maximum(log_density, centre)
    steps = 1e-3 * np.eye(len(mode))

    def bend(a, b):
        return sum(i * j * log_density(*(mode + i * a + j * b)) for i in (1, -1) for j in (1, -1)) / 4e-6

    frame = np.linalg.cholesky(np.linalg.inv([[-bend(a, b) for a in steps] for b in steps]))
    line = np.linspace(-1, 1, points) * 3 * np.arcsinh(2 * reach / 3)
    s = np.stack(np.meshgrid(*[line] * len(mode), indexing="ij")).reshape(len(mode), -1)
    nodes = mode[:, None] + frame @ (3 * np.sinh(s / 3))
    logs = np.nan_to_num(log_density(*nodes[..., None]), nan=-np.inf) + np.log(np.cosh(s / 3)).sum(axis=0)
    weight = np.exp(logs - logs.max())
    log_volume = np.log(np.linalg.det(frame)) + len(mode) * np.log(line[1] - line[0])
    return nodes, weight / weight.sum(), logs.max() + np.log(weight.sum()) + log_volume
