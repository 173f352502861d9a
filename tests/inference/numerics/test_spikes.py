"""Peaks too narrow for any grid to come upon are found, however the model was written."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.inference.life.problem import Problem
from lifebayes.inference.numerics.modes import find_modes
from lifebayes.models.data.batch import Batch

TIMES = np.array([5.0, 60.0, 90.0, 120.0])
BROAD = stats.weibull_min(2.1, scale=82)
NARROW = {
    "lognormal": lambda mu, width: stats.lognorm(width, scale=np.exp(mu)),
    "weibull": lambda mu, width: stats.weibull_min(1 / width, scale=np.exp(mu)),
    "gamma": lambda mu, width: stats.gamma(width**-2, scale=np.exp(mu) * width**2),
}
SURVIVALS = "exp(-(t/scale1)^shape1)", "erfc((log(t) - mu2)/(sigma2*sqrt(2)))/2"
REAL = {"mu2": (-np.inf, np.inf)}


def typed(kind):
    if kind == "series":
        return lb.family(survival="{}*{}".format(*SURVIVALS), ranges=REAL)
    return lb.family(survival="weight*{} + (1 - weight)*{}".format(*SURVIVALS), ranges=REAL | {"weight": (0, 1)})


def rule(places, width):
    """Gauss-Legendre panels over a normal(4, 1) prior, which are cut ever finer towards each place."""
    near = np.ravel(np.add.outer(places, np.outer([-1, 1], width * np.geomspace(0.25, 1 / width, 40))))
    edges, (nodes, weights) = np.unique([*np.linspace(-4, 12, 81), *places, *near]), np.polynomial.legendre.leggauss(10)
    halves = np.diff(edges)[:, None] / 2
    mu = np.ravel(edges[:-1, None] + halves * (1 + nodes))
    return mu, np.ravel(halves * weights) * stats.norm.pdf(mu, 4, 1)


@np.errstate(all="ignore")
def mixed(width, times=TIMES, survivors=(), part="lognormal", weight=0.9, cuts=()):
    """The nodes of mu, and their masses along the last axis."""
    mu, prior = rule([*np.log([*times, *survivors]), *cuts], width)
    narrow = NARROW[part](mu, width)
    terms = [weight * BROAD.pdf(t) + (1 - weight) * np.nan_to_num(np.exp(narrow.logpdf(t))) for t in times]
    terms += [weight * BROAD.sf(t) + (1 - weight) * narrow.sf(t) for t in survivors]
    return mu, prior * np.prod(terms, axis=0)


def mean(mu, mass):
    return np.sum(mu * mass) / np.sum(mass)


def model_of(family, width, **priors):
    fixed = {"shape1": 2.1, "scale1": 82, "sigma2": width, "weight": 0.9}
    names = set(fixed) - set(priors) - ({"weight"} if "weight" not in lb.Model(family).family.names else set())
    return lb.Model(family, {"mu2": "normal(4, 1)", **priors}, {name: fixed[name] for name in sorted(names)})


def in_pymc(width, part="lognormal", free_weight=False):
    width = np.array(width)  # PyTensor would narrow some Python floats to 32 bits
    with pm.Model() as model:
        mu, weight = pm.Normal("mu2", 4, 1), pm.Beta("weight", 9, 1) if free_weight else np.array(0.9)
        narrow = {
            "lognormal": lambda: pm.LogNormal.dist(mu, width),
            "weibull": lambda: pm.Weibull.dist(1 / width, pm.math.exp(mu)),
            "gamma": lambda: pm.Gamma.dist(np.array(width**-2), pm.math.exp(-mu) / width**2),
        }
        parts = [pm.Weibull.dist(2.1, 82), narrow[part]()]
        pm.Mixture("t", pm.math.stack([weight, 1 - weight]), parts, observed=TIMES)
    return model


def assert_right(fit, expected):
    row = fit.estimate("mu2")
    assert (row.status, row.value) == ("ok", pytest.approx(expected, rel=3e-6))


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-5, 1e-8])
def test_a_narrow_part_built_in_typed_and_in_pymc(width):
    expected = mean(*mixed(width))
    assert width != 1e-3 or expected == pytest.approx(3.411848, abs=5e-7)
    for family in ("mixture(weibull, lognormal)", typed("mixture")):
        assert_right(lb.fit(model_of(family, width), lb.LifeData(TIMES)), expected)
    assert_right(lb.fit(in_pymc(width)), expected)


@pytest.mark.parametrize("part", ["weibull", "gamma"])
def test_other_narrow_parts(part):
    assert_right(lb.fit(in_pymc(1e-3, part)), mean(*mixed(1e-3, part=part)))


def test_many_rows_with_survivors_among_them():
    times, survivors = 80 * np.random.default_rng(1).weibull(2.1, 20), [70.0, 100.0, 150.0]
    data = lb.LifeData([*times, *survivors], np.arange(23) < 20)
    assert_right(lb.fit(model_of(typed("mixture"), 1e-4), data), mean(*mixed(1e-4, times, survivors)))


def test_a_free_weight():
    nodes, weights = np.polynomial.legendre.leggauss(10)
    weight = (nodes[:, None] + 1) / 2
    mu, mass = mixed(1e-4, weight=weight)
    expected = mean(mu, mass * weights[:, None] * stats.beta.pdf(weight, 9, 1))
    assert_right(lb.fit(model_of(typed("mixture"), 1e-4, weight="beta(9, 1)"), lb.LifeData(TIMES)), expected)
    assert_right(lb.fit(in_pymc(1e-4, free_weight=True), quantities="mu2"), expected)


def test_an_interval_with_an_end_on_a_peak():
    found = lb.fit(model_of(typed("mixture"), 1e-5), lb.LifeData(TIMES)).interval("mu2", 0.6)
    mu, mass = mixed(1e-5, cuts=[found.lower, found.upper])
    below = [mass[mu < end].sum() / mass.sum() for end in (found.lower, found.upper)]
    assert (found.status, below) == ("ok", pytest.approx([0.2, 0.8], abs=2e-5))


def test_a_prior_that_reaches_only_a_few_of_many_failures():
    times = 80 * np.random.default_rng(2).weibull(2.1, 100)
    model = lb.Model(typed("mixture"), {"mu2": "normal(4.8, 0.01)"}, model_of(typed("mixture"), 1e-5).fixed)
    mu, mass = mixed(1e-5, times[np.abs(np.log(times) - 4.8) < 0.1])
    mass *= stats.norm.pdf(mu, 4.8, 0.01) / stats.norm.pdf(mu, 4, 1)
    assert_right(lb.fit(model, lb.LifeData(times)), mean(mu, mass))


@pytest.mark.parametrize("family", ["series(weibull, lognormal)", typed("series")])
def test_a_series(family):
    mu, prior = rule(np.log(TIMES), 1e-4)
    narrow = NARROW["lognormal"](mu, 1e-4)
    mass = prior * np.prod([BROAD.pdf(t) * narrow.sf(t) + BROAD.sf(t) * narrow.pdf(t) for t in TIMES], axis=0)
    assert_right(lb.fit(model_of(family, 1e-4), lb.LifeData(TIMES)), mean(mu, mass))


def test_a_location_with_heavy_tails():
    observed = np.array([1.0, 3.0, 4.5, 7.0])
    with pm.Model() as model:
        pm.Cauchy("y", pm.Normal("mu2", 4, 1), 1e-5, observed=observed)
    mu, prior = rule(observed, 1e-5)
    assert_right(lb.fit(model), mean(mu, prior * stats.cauchy.pdf(observed[:, None], mu, 1e-5).prod(axis=0)))


def test_peaks_that_run_across_the_axes_are_left_to_importance_sampling():
    """A narrow gamma sits on a failure wherever its shape over its rate is that time."""
    totals = np.zeros(2)
    for z, weight in zip(*np.polynomial.hermite_e.hermegauss(12), strict=True):
        shape = 1e5 * np.exp(0.3 * z)
        mu, mass = mixed(shape**-0.5, part="gamma")
        mass *= weight * stats.norm.pdf(np.log(shape) - mu, 7.5, 1) / stats.norm.pdf(mu, 4, 1)
        totals += mass @ (shape / np.exp(mu)), mass.sum()
    priors = {"shape2": f"lognormal({np.log(1e5)}, 0.3)", "rate2": "lognormal(7.5, 1)"}
    model = lb.Model("mixture(weibull, gamma)", priors, {"weight": 0.9, "shape1": 2.1, "scale1": 82})
    row = lb.fit(model, lb.LifeData(TIMES), quantities="rate2").estimates[0]
    assert (row.status, row.value) == ("ok", pytest.approx(totals[0] / totals[1], abs=4 * row.error))
    assert row.error < 2e-3 * row.value


def test_an_approximation_at_one_peak_is_not_ok():
    row = lb.fit(model_of(typed("mixture"), 1e-3), lb.LifeData(TIMES), "tierney-kadane").estimates[0]
    assert (row.status, "second mode" in row.reason) == ("unreliable", True)


@pytest.mark.parametrize(
    ("cdf", "has_spikes"),
    [
        ("1 - exp(-(t/s)^k)", False),
        ("(1 - exp(-t/s))^k", False),
        ("1 - exp(-t/80)/2 - exp(-(t/s)^k)/2", True),
    ],
)
def test_a_family_that_has_none_keeps_the_quick_rule(cdf, has_spikes):
    problem = Problem(lb.Model(lb.family(cdf)).bind(), Batch.of(lb.LifeData(TIMES)))
    assert find_modes(problem)[1].spikes.possible == has_spikes


def test_the_narrow_peaks_of_a_density_with_a_factor_taken_out():
    times, pdf = [0.358, 0.443, 0.507, 0.576, 1.681, 1.697, 1.872, 2.79], "exp(-(log(t) - m)^2/(2*s^2))/(s*sqrt(2*pi))"
    family = lb.family(pdf=f"(0.6*t*exp(-t) + 0.4*{pdf})/t", ranges={"m": (-np.inf, np.inf)})
    model = lb.Model(family, {"m": "normal(0.5, 1)", "s": "uniform(0.02, 0.3)"})
    row = lb.fit(model, lb.LifeData(times), quantities="m").estimates[0]
    m, (z, weights) = np.linspace(-7, 8, 6001)[:, None], np.polynomial.legendre.leggauss(60)
    parts = [0.6 * np.exp(-t) + 0.4 * stats.lognorm.pdf(t, 0.16 + 0.14 * z, scale=np.exp(m)) for t in times]
    mass = np.prod(parts, axis=0) * stats.norm.pdf(m, 0.5) * weights
    assert (row.status, row.value) == ("ok", pytest.approx((mass * m).sum() / mass.sum(), rel=2e-6))
