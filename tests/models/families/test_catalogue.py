"""The suite that every family must pass."""

import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.inference.life.problem import Problem
from lifebayes.models.data.batch import Batch
from lifebayes.models.families.catalogue import FAMILIES, in_prose
from lifebayes.models.graphs import incomplete_gamma
from lifebayes.models.graphs.formula import Formula
from lifebayes.models.quantities.parsing import parse_quantity
from tests.support import SCIPY, every_kind, scipy_rows, unit_for

each_family = pytest.mark.parametrize("name", FAMILIES)


def log_likelihood(name, data, parameters):
    problem = Problem(lb.Model(name).bind(), Batch.of(data))
    return problem.log_likelihood({k: np.array([[v]], float) for k, v in parameters.items()}, np.array([0]))[0, 0]


@each_family
def test_formulas_match_scipy(name):
    family, (make, parameters) = FAMILIES[name], SCIPY[name]
    dist, t = make(**parameters), unit_for(name) * np.array([0.3, 0.8, 2.0, 6.0])
    expected = [
        (family.log_density, dist.logpdf(t)),
        (family.log_sf, dist.logsf(t)),
        (family.log_failed_by, dist.logcdf(t)),
        (family.log_hazard, dist.logpdf(t) - dist.logsf(t)),
    ]
    for function, values in expected:
        found = Formula.trace(lambda t, f=function, **values: f(t, **values), ("t", *family.names))(
            {"t": t, **parameters}
        )
        np.testing.assert_allclose(found, values, rtol=1e-10, atol=1e-14)


@each_family
def test_quantiles_and_mean_match_scipy(name):
    make, parameters = SCIPY[name]
    dist = make(**parameters)

    def value(text):
        quantity = parse_quantity(text, FAMILIES[name])
        return quantity.value(quantity.formula(parameters))

    for p in (1e-9, 0.1, 0.5, 0.999):
        assert dist.cdf(value(f"quantile({p})")) == pytest.approx(p, rel=1e-9)
    for text, t in [
        ("mean-life", 0),
        *((f"remaining-life({t})", t) for t in unit_for(name) * np.array([1e-6, 0.5, 7])),
    ]:
        left = integrate.quad(dist.sf, t, dist.support()[1], epsrel=1e-11, epsabs=0)[0] / dist.sf(t)
        assert value(text) == pytest.approx(left, rel=1e-8)


@each_family
def test_likelihood_of_every_kind_of_row(name):
    make, parameters = SCIPY[name]
    expected = scipy_rows(make(**parameters), data := every_kind(unit_for(name))).sum()
    assert log_likelihood(name, data, parameters) == pytest.approx(expected, rel=1e-11)


def _gamma_tails(a, x):
    return mp.gammainc(a, 0, x, regularized=True), mp.gammainc(a, x, mp.inf, regularized=True)


def _from_hazard(h):
    return -mp.expm1(-h), mp.exp(-h)


def _exponentiated(h, power):
    return _from_hazard(-power * (mp.log(-mp.expm1(-h)) if h < 1 else mp.log1p(-mp.exp(-h))))[::-1]


def _inverse_gaussian(t, mean, shape):
    with mp.workdps(400):
        a, b = (mp.sqrt(shape / t) * (t / mean + side) for side in (-1, 1))
        second = mp.exp(2 * mp.mpf(shape) / mean) * mp.ncdf(-b)
        return mp.ncdf(a) + second, mp.ncdf(-a) - second


def _generalised_gamma(t, mu, sigma, q):
    w, q = (mp.log(t) - mu) / sigma, mp.mpf(q)
    return _gamma_tails(q**-2, mp.exp(q * w) / q**2)[:: int(mp.sign(q))]


def _birnbaum_saunders(t, shape, scale):
    z = (mp.sqrt(t / scale) - mp.sqrt(scale / t)) / shape
    return mp.ncdf(z), mp.ncdf(-z)


# (F, R) at any precision
MPMATH = {
    "weibull": lambda t, shape, scale: _from_hazard((t / scale) ** shape),
    "frechet": lambda t, shape, scale: _from_hazard((scale / t) ** shape)[::-1],
    "exponential": lambda t, rate: _from_hazard(rate * t),
    "gamma": lambda t, shape, rate: _gamma_tails(shape, rate * t),
    "lognormal": lambda t, mu, sigma: (mp.ncdf((mp.log(t) - mu) / sigma), mp.ncdf((mu - mp.log(t)) / sigma)),
    "lifetime": lambda t, theta, a, d: _gamma_tails(a, t**d / theta),
    "burr12": lambda t, alpha, gamma, lam: _from_hazard(gamma * mp.log1p(t**alpha / lam)),
    "mixture-hazard": lambda t, rate, weight: _from_hazard(rate * (weight * t + (1 - weight) * t**2 / 2)),
    "log-logistic": lambda t, shape, scale: _from_hazard(mp.log1p((t / scale) ** shape)),
    "lomax": lambda t, shape, scale: _from_hazard(shape * mp.log1p(t / scale)),
    "gompertz": lambda t, shape, scale: _from_hazard(shape * mp.expm1(t / scale)),
    "log-linear": lambda t, rate, growth: _from_hazard(mp.expm1(growth * rate * t) / growth),
    "generalised-exponential": lambda t, shape, rate: _exponentiated(rate * t, shape),
    "exponentiated-weibull": lambda t, shape, scale, power: _exponentiated((t / scale) ** shape, power),
    "inverse-gaussian": _inverse_gaussian,
    "lindley": lambda t, rate: _from_hazard(rate * t - mp.log1p(rate * t / (1 + mp.mpf(rate)))),
    "chen": lambda t, shape, rate: _from_hazard(rate * mp.expm1(t**shape)),
    "nadarajah-haghighi": lambda t, shape, rate: _from_hazard(mp.expm1(shape * mp.log1p(rate * t))),
    "kumaraswamy": lambda t, a, b: _from_hazard(-b * mp.log1p(-(t**a))),
    "generalised-gamma": _generalised_gamma,
    "birnbaum-saunders": _birnbaum_saunders,
}
# Beyond these times the log-likelihood is itself beyond the range of floats, or the support has ended.
LONGEST = {"gompertz": 400, "log-linear": 400, "chen": 1e4, "kumaraswamy": 0.5}


TIMES = [1e-100, 1e-12, 1e-3, 0.4999, 30.0, 400.0, 1e4, 1e30]


@pytest.mark.parametrize(("name", "t"), [(n, t) for n in FAMILIES for t in TIMES if t <= LONGEST.get(n, np.inf)])
def test_likelihood_far_into_both_tails(name, t):
    parameters = SCIPY[name][1]
    with mp.workdps(60):
        (f1, r1), (f2, r2) = (MPMATH[name](mp.mpf(x), **parameters) for x in (t, 2 * t))
        between = f2 - f1 if f1 < 0.5 else r1 - r2
        rows = {(0, t): mp.log(f1), (t, np.inf): mp.log(r1), (t, 2 * t): mp.log(between)}
        late = mp.log(between) - mp.log(r1)
    for (lower, upper), expected in rows.items():
        found = log_likelihood(name, lb.LifeData(lower=[lower], upper=[upper]), parameters)
        assert found == pytest.approx(float(expected), rel=1e-11, abs=1e-14)
    found = log_likelihood(name, lb.LifeData(lower=[t], upper=[2 * t], entry=[t]), parameters)
    assert found == pytest.approx(float(late), rel=1e-10, abs=1e-12)


@pytest.mark.parametrize(("shape", "t"), [(1e4, 6000.0), (1e4, 7700.0), (1e4, 12700.0), (1e4, 2e4), (0.01, 1e-200)])
def test_incomplete_gamma_with_extreme_shapes(shape, t):
    with mp.workdps(60):
        below, above = (float(mp.log(p)) for p in _gamma_tails(mp.mpf(shape), mp.mpf(t)))
    parameters = {"shape": shape, "rate": 1}
    assert log_likelihood("gamma", lb.LifeData(lower=[0], upper=[t]), parameters) == pytest.approx(below, rel=1e-10)
    assert log_likelihood("gamma", lb.LifeData([t], [0]), parameters) == pytest.approx(above, rel=1e-10)


@pytest.mark.parametrize(
    ("general", "parameters", "special", "values"),
    [
        ("lifetime", {"theta": 2**1.5, "a": 1, "d": 1.5}, "weibull", {"shape": 1.5, "scale": 2}),
        ("lifetime", {"theta": 2, "a": 3, "d": 1}, "gamma", {"shape": 3, "rate": 0.5}),
        ("generalised-gamma", {"mu": 0.4, "sigma": 0.8, "q": 0}, "lognormal", {"mu": 0.4, "sigma": 0.8}),
        ("generalised-gamma", {"mu": np.log(2), "sigma": 0.5, "q": 1}, "weibull", {"shape": 2, "scale": 2}),
        ("generalised-gamma", {"mu": np.log(2), "sigma": 0.5, "q": -1}, "frechet", {"shape": 2, "scale": 2}),
        ("generalised-gamma", {"mu": np.log(2), "sigma": 0.5, "q": 0.5}, "gamma", {"shape": 4, "rate": 2}),
        ("mixture-hazard", {"rate": 0.5, "weight": 1}, "exponential", {"rate": 0.5}),
        ("mixture-hazard", {"rate": 0.5, "weight": 0}, "weibull", {"shape": 2, "scale": 2}),
    ],
)
def test_general_families_reduce_to_their_special_cases(general, parameters, special, values):
    data = every_kind()
    assert log_likelihood(general, data, parameters) == pytest.approx(log_likelihood(special, data, values), rel=1e-12)
    means = [parse_quantity("mean-life", FAMILIES[n]).formula(p) for n, p in ((general, parameters), (special, values))]
    assert means[0] == pytest.approx(means[1], rel=1e-12)


def test_the_compiled_incomplete_gamma_matches_the_interpreted_one():
    a, log_x = np.meshgrid([0.01, 0.5, 1, 7, 300, 1e4], [-800, -20, -1, 0.5, 2, 5.7, 9.2, 12, 60])
    functions = incomplete_gamma.log_sf_values, incomplete_gamma.log_cdf_values, incomplete_gamma.log_hazard_values
    for found, function in zip(np.vectorize(incomplete_gamma._scalar_tails)(a, log_x), functions, strict=True):
        np.testing.assert_allclose(found, function(a, log_x), rtol=1e-9, atol=1e-300)


def _log_gamma_density(w, q):
    """Of w = (log t - mu) / sigma."""
    if not q:
        return mp.log(mp.npdf(w))
    a = mp.mpf(q) ** -2
    return mp.log(abs(q)) + a * mp.log(a) - mp.loggamma(a) + a * (q * mp.mpf(w) - mp.exp(q * mp.mpf(w)))


def _log_gamma_far_side(w, q):
    """The log probability of the tail that begins at w. mpmath's own function fails for a vast shape."""
    top, step = _log_gamma_density(w, q), np.sign(w) / (1 + abs(np.expm1(q * w) / q if q else w))
    ratio = integrate.quad(
        lambda u: float(mp.exp(_log_gamma_density(w + mp.mpf(step * u), q) - top)), 0, 250, epsabs=0, epsrel=1e-13
    )[0]
    return top + mp.log(abs(step) * ratio)


@pytest.mark.parametrize("q", [0, 1e-9, -1e-4, 0.0049, -0.0051, 0.0299, -0.0299, 0.0301, -0.24, 0.26, -1.5])
def test_the_generalised_gamma_on_both_sides_of_each_change_of_formula(q):
    family = FAMILIES["generalised-gamma"]

    def found(name, x):
        return float(family.function(name)(np.float64(x), *np.array([0.0, 0.5, q])))

    with mp.workdps(45):
        for w in (-60.0, -8.0, -0.4, 1.5, 9.0, 60.0) if abs(q) < 1 else (-3.0, -0.4, 1.5, 60.0):
            t, tail = np.exp(w / 2), _log_gamma_far_side(w, q)
            below, above = (tail, mp.log1p(-mp.exp(tail)))[:: 1 if w < 0 else -1]
            density = _log_gamma_density(w, q) - mp.log(t / 2)
            expected = {"log_failed_by": below, "log_sf": above, "log_density": density, "log_hazard": density - above}
            for name, value in expected.items():
                assert found(name, t) == pytest.approx(float(value), rel=1e-10, abs=1e-300), (name, w)
            if tail > -600:
                assert found("log_time_at", float(above)) == pytest.approx(w / 2, rel=1e-10)
        a, shift = (mp.mpf(q) ** -2, 0.5 / mp.mpf(q)) if q else (None, None)
        log_mean = mp.loggamma(a + shift) - mp.loggamma(a) - shift * mp.log(a) if q else 0.125
    mean_life = parse_quantity("mean-life", family).formula
    assert mean_life({"mu": 0.0, "sigma": 0.5, "q": np.float64(q)}) == pytest.approx(float(log_mean), rel=1e-11)
    assert mean_life({"mu": 0.0, "sigma": 0.5, "q": np.float64(-2)}) == np.inf


@pytest.mark.slow
def test_a_generalised_gamma_that_tends_to_a_pareto():
    times = np.array([1.0, 1.05, 1.1, 1.3, 1.4, 1.9, 2.5, 4.0, 9.0])
    data, (_, limit) = lb.LifeData(times, times < 9), FAMILIES["generalised-gamma"].limits
    pareto = stats.pareto(8 / np.log(times).sum())
    assert limit.highest(Batch.of(data)) == pytest.approx(scipy_rows(pareto, data).sum())
    assert "Pareto limit" in lb.fit("generalised-gamma", data, "mle", quantities="q").estimates[0].reason


@pytest.mark.parametrize(
    ("typed", "name", "fixed"),
    [
        ("inverse-weibull", "frechet", {}),
        ("Fréchet", "frechet", {}),
        ("Burr XII", "burr12", {}),
        ("loglogistic", "log-logistic", {}),
        ("log-normal", "lognormal", {}),
        ("Generalized_Gamma", "generalised-gamma", {}),
        ("fatiguelife", "birnbaum-saunders", {}),
        ("inverse-rayleigh", "frechet", {"shape": 2}),
        ("inverted exponential", "frechet", {"shape": 1}),
    ],
)
def test_other_names(typed, name, fixed):
    model = lb.Model(typed)
    assert (model.family.name, model.fixed) == (name, fixed)
    assert in_prose("inverse-rayleigh") == "inverse Rayleigh"


OTHERS = "inverse-lindley xlindley xgamma inverse-gamma burr10 burr-xi burr-iii pareto-i pareto logistic normal"
OTHERS += " logitnormal exponential-weibull generalised-rayleigh log-gamma"
SLIPS = {"wiebull": "weibull", "lognormall": "lognormal", "inverse-weibul": "inverse-weibull", "bur12": "burr12"}


@pytest.mark.parametrize("typed", [*OTHERS.split(), *SLIPS, "", None])
def test_only_a_slip_gets_a_suggestion(typed):
    hint = f"Did you mean '{SLIPS[typed]}'. " if typed in SLIPS else ""
    with pytest.raises(lb.InputError, match=rf"Unknown family {typed!r}\. {hint}Choose from"):
        lb.Model(typed)
