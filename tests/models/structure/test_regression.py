"""Formulas, against likelihoods and posteriors that are written apart."""

import functools
import warnings

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from tests.models.structure.support import dense_rule, maximum, with_a_stress
from tests.support import scipy_rows

DATA = with_a_stress()
X, B = DATA.covariates["x"], DATA.covariates["lot"] == "b"
PRIORS = {"shape": "gamma(2, 1)", "scale[intercept]": "normal(1, 2)", "scale[x]": "normal(0, 0.5)"}
MODEL = lb.Model("weibull", PRIORS, formula="scale ~ x")


class Powered:
    """A distribution whose hazard is multiplied by a factor."""

    def __init__(self, dist, factor):
        self.logsf = lambda t: factor * dist.logsf(t)
        self.sf, self.cdf = lambda t: np.exp(self.logsf(t)), lambda t: -np.expm1(self.logsf(t))
        self.logpdf = lambda t: np.log(factor) + dist.logpdf(t) + (factor - 1) * dist.logsf(t)


def exp(*logs):
    return np.exp(sum(logs))


LIKELIHOODS = {
    "shape and scale": (
        "weibull",
        ["scale ~ log(x) + lot", "shape ~ I(1/x)"],
        ["shape[intercept]", "shape[I(1/x)]", "scale[intercept]", "scale[log(x)]", "scale[lot=b]"],
        lambda a, b, c, d, e: stats.weibull_min(exp(a, b / X), scale=exp(c, d * np.log(X), e * B)),
    ),
    "interaction": (
        "lognormal",
        "mu ~ x*lot",
        ["mu[intercept]", "mu[x]", "mu[lot=b]", "mu[x:lot=b]", "log(sigma)"],
        lambda a, b, c, d, e: stats.lognorm(exp(e), scale=exp(a, b * X, c * B, d * X * B)),
    ),
    "life": (
        "gamma",
        "life ~ sqrt(x)",
        ["log(shape)", "log(rate)", "life[sqrt(x)]"],
        lambda a, b, c: stats.gamma(exp(a), scale=exp(-b, c * np.sqrt(X))),
    ),
    "hazard": (
        "log-logistic",
        "hazard ~ I(x^2 - 1)",
        ["log(shape)", "log(scale)", "hazard[I(x^2 - 1)]"],
        lambda a, b, c: Powered(stats.fisk(exp(a), scale=exp(b)), exp(c * (X**2 - 1))),
    ),
    "eyring": (
        "exponential",
        "life ~ eyring(100 * x, K)",
        ["log(rate)", "10 * life[eyring(100 * x, K)]"],
        lambda a, b: stats.expon(scale=exp(-a, b * 11604.518 / (1000 * X)) / (100 * X)),
    ),
    "typed": (
        lb.family(cumulative_hazard="(r*t)^k"),
        "r ~ x",
        ["r[intercept]", "r[x]", "log(k)"],
        lambda a, b, c: stats.weibull_min(exp(c), scale=exp(-a, -b * X)),
    ),
}


@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_mle_under_every_kind_of_censoring(name):
    family, formula, quantities, dist = LIKELIHOODS[name]
    fit = lb.fit(family, DATA, "mle", formula=formula, quantities=quantities)
    found = np.array([row.value for row in fit.estimates])
    best, highest = maximum(lambda *x: scipy_rows(dist(*x), DATA).sum(), found + 0.02)
    assert found == pytest.approx(best, abs=2e-6)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(highest, abs=1e-8)


def log_likelihood(log_shape, intercept, slope):
    return scipy_rows(stats.weibull_min(np.exp(log_shape), scale=np.exp(intercept + slope * X)), DATA).sum(axis=-1)


def log_posterior(log_shape, intercept, slope):
    prior = stats.gamma(2).logpdf(np.exp(log_shape)) + log_shape + stats.norm(1, 2).logpdf(intercept)
    return log_likelihood(log_shape, intercept, slope) + np.squeeze(prior + stats.norm(0, 0.5).logpdf(slope))


@functools.cache
def truth():
    (log_shape, intercept, slope), weight, log_evidence = dense_rule(log_posterior, [0.5, 1, -0.3])
    shape, scale = np.exp(log_shape), np.exp(intercept + 0.5 * slope)
    values = {"shape": shape, "scale[intercept]": intercept, "scale[x]": slope, "scale": scale}
    values |= {"reliability(2)": np.exp(-((2 / scale) ** shape)), "hazard-ratio[x]": np.exp(-shape * slope)}
    values |= {"acceleration-factor": np.exp(-2.5 * slope), "hazard-ratio(1)": np.exp(2.5 * shape * slope)}
    return values | {"outlasts": 1 / (1 + np.exp(2.5 * shape * slope))}, weight, log_evidence


@pytest.mark.parametrize(
    ("method", "within"),
    [
        ("quadrature", 1e-4),
        ("importance", 4e-3),
        ("tierney-kadane", 0.02),
        ("lindley", 0.05),
        pytest.param("mcmc", 0.06, marks=pytest.mark.slow),
    ],
)
def test_a_stated_prior_is_on_the_printed_coefficient(method, within):
    values, weight, _ = truth()
    fit = lb.fit(MODEL, DATA, method, quantities=list(values), at={"x": 0.5}, versus={"x": 3})
    for row in fit.estimates:
        mean = weight @ values[row.quantity]
        assert row.status == "ok"
        assert abs(row.value - mean) < within * np.sqrt(weight @ (values[row.quantity] - mean) ** 2)
    assert [row.at for row in fit.estimates[2:5]] == [None, {"x": 0.5}, {"x": 0.5}]
    assert fit.estimates[-1].versus == {"x": 3}


def test_the_evidence_and_a_new_units_life():
    values, weight, log_evidence = truth()
    ranking = lb.compare(DATA, {"stress": MODEL, "pooled": "weibull"})
    assert ranking.to_pandas().set_index("family")["log_evidence"]["stress"] == pytest.approx(log_evidence, abs=1e-5)
    assert ranking.contenders == ["stress"]
    (upper,) = lb.fit(MODEL, DATA, losses="squared").predict(at="x=0.5").to_pandas()["upper"]
    assert weight @ np.exp(-((upper / values["scale"]) ** values["shape"])) == pytest.approx(0.025, abs=2e-4)


def test_the_pymc_model_has_the_same_density_and_named_dimensions():
    with warnings.catch_warnings(action="ignore"):
        model = MODEL.to_pymc(DATA)
    assert {"scale[intercept]", "scale[x]", "shape"} <= set(model.named_vars)
    assert (model.named_vars_to_dims["time"], list(model.coords["term"])) == (("row",), ["x"])
    point = {name: x + 0.3 for name, x in model.initial_point().items()}
    printed = model.replace_rvs_by_values([model["scale[intercept]"]])
    density, intercept = model.compile_fn([model.logp(), *printed], mode="FAST_COMPILE")(point)
    assert density == pytest.approx(log_posterior(point["shape_log__"], intercept, point["scale[x]"]))


def test_the_covariance_is_that_of_the_printed_coefficients():
    fit = lb.fit("weibull", DATA, "mle", formula="scale ~ x")
    at, steps = np.array([row.value for row in fit.estimates]), 1e-4 * np.eye(3)

    def height(x):
        return log_likelihood(np.log(x[0]), *x[1:])

    bends = [[sum(i * j * height(at + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps] for b in steps]
    assert fit.covariance.to_numpy() == pytest.approx(np.linalg.inv(np.array(bends) / -4e-8), rel=1e-4)


@pytest.mark.parametrize("formula", ["scale ~ {}", "life ~ {}", "hazard ~ {}"])
def test_default_priors_ignore_a_covariates_unit_and_origin(formula):
    data = DATA.changed()
    data.covariates["Year (AD)"] = 2000 - 10 * X

    def life(column, value):
        return lb.fit(
            "weibull", data, formula=formula.format(column), quantities="reliability(1)", at={column: value}
        ).estimates[0]

    assert life("Year (AD)", 1995).value == pytest.approx(life("x", 0.5).value, rel=1e-6)


@pytest.mark.parametrize(("shape", "slope"), [(0.5, -12.0), (20.0, -0.8), (2.0, 0.0)])
def test_default_priors_do_not_override_the_data(shape, slope):
    x = np.repeat([1.0, 2.0, 3.0], 20)
    data = lb.LifeData(np.random.default_rng(1).weibull(shape, 60) * np.exp(5 + slope * x), covariates={"x": x})
    flat = lb.Model(
        "weibull", {"shape": "log-uniform", "scale[intercept]": "flat", "scale[x]": "flat"}, formula="scale ~ x"
    )
    default, free = (lb.fit(m, data, losses="squared") for m in (lb.Model("weibull", formula="scale ~ x"), flat))
    for own, other in zip(default.estimates, free.estimates, strict=True):
        assert abs(own.value - other.value) < 0.15 * np.sqrt(other.risk)


def test_a_fixed_coefficient_is_an_offset():
    fixed = lb.Model("weibull", fixed={"scale[x]": -0.3}, formula="scale ~ x")
    columns = {name: getattr(DATA, name) * np.exp(0.3 * X) for name in ("lower", "upper", "entry")}
    plain = lb.fit("weibull", lb.LifeData(**columns, count=DATA.count), "mle")
    assert lb.fit(fixed, DATA, "mle").estimate("scale", at="x=0").value == pytest.approx(plain.estimate("scale").value)


def test_a_hyperprior_on_a_coefficient():
    wide = lb.Model("exponential", {"life[x]": "normal(0, uniform(0.499, 0.501))"}, formula="life ~ x")
    plain = lb.Model("exponential", {"life[x]": "normal(0, 0.5)"}, formula="life ~ x")
    first, second = (lb.fit(each, DATA, quantities="life[x]").estimates[0].value for each in (wide, plain))
    assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize("ramp", [0, 1])
def test_cumulative_exposure(ramp):
    """Life is exp(a + b * stress). The stress is 1 until age 1, 2 until 2 or rising from there, and then 3."""
    times = np.random.default_rng(2).weibull(2.0, 40) * 1.8
    data = lb.LifeData(np.minimum(times, 2.6), times < 2.6)
    profile = {"from": [0, 1, 2], "stress": [1, 2, 3], "ramp": [0, ramp, 0]}

    def highest(log_shape, a, b):
        t, shape = data.lower, np.exp(log_shape)
        middle = np.clip(t - 1, 0, 1)
        second = -np.expm1(-b * middle) / b if ramp else middle
        exposure = np.exp(-a) * (
            np.minimum(t, 1) * np.exp(-b) + second * np.exp(-2 * b) + np.maximum(t - 2, 0) * np.exp(-3 * b)
        )
        stress = np.select([t <= 1, t <= 2], [1, 2 + ramp * middle], 3)
        log_hazard = log_shape + (shape - 1) * np.log(exposure) - a - b * stress
        return np.isfinite(data.upper) @ log_hazard - (exposure**shape).sum()

    asked = ["log(shape)", "scale[intercept]", "scale[stress]"]
    fit = lb.fit("weibull", data, "mle", formula="scale ~ stress", profile=profile, quantities=asked)
    best, height = maximum(highest, [0.5, 0.5, 0.1])
    assert [row.value for row in fit.estimates] == pytest.approx(best, abs=2e-6)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(height, abs=1e-8)


@pytest.mark.slow
def test_more_coefficients_than_numpy_broadcasts_at_once():
    rng = np.random.default_rng(0)
    x, time = rng.normal(size=(300, 65)), rng.exponential(size=300)
    columns = {f"x{k}": column for k, column in enumerate(x.T)}
    data, formula = lb.read({"time": time, **columns}, covariates=list(columns)), "life ~ " + " + ".join(columns)
    row = lb.fit("exponential", data, "mle", formula=formula, quantities="life[x0]").estimates[0]
    design, slopes = np.column_stack([x, np.ones(300)]), np.zeros(66)
    for _ in range(100):  # Fisher's scoring
        slopes += np.linalg.lstsq(design, time * np.exp(-design @ slopes) - 1)[0] / 2
    assert (row.status, row.value) == ("ok", pytest.approx(slopes[0], abs=1e-5))
