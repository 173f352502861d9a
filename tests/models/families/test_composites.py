"""Families made of families. Their formulas are held to SciPy's, and their fits to figures from SciPy and R."""

import itertools
import json

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import lifebayes as lb
from lifebayes.cli import main

EARLY, LATE = stats.weibull_min(0.8, scale=3), stats.weibull_min(4, scale=9)
BOTH = {"shape1": 0.8, "scale1": 3, "shape2": 4, "scale2": 9}
CASES = {
    "cure(weibull)": (
        {"shape": 4, "scale": 9, "susceptible": 0.7},
        lambda t: 0.7 * LATE.cdf(t),
        lambda t: 0.7 * LATE.pdf(t),
    ),
    "mixture(weibull, weibull)": (
        {"weight": 0.3, **BOTH},
        lambda t: 0.3 * EARLY.cdf(t) + 0.7 * LATE.cdf(t),
        lambda t: 0.3 * EARLY.pdf(t) + 0.7 * LATE.pdf(t),
    ),
    "series(weibull, weibull)": (
        BOTH,
        lambda t: -np.expm1(EARLY.logsf(t) + LATE.logsf(t)),
        lambda t: EARLY.pdf(t) * LATE.sf(t) + EARLY.sf(t) * LATE.pdf(t),
    ),
    "series(cure(weibull), weibull)": (
        {"susceptible1": 0.2, **BOTH},
        lambda t: 0.2 * EARLY.cdf(t) * LATE.sf(t) + LATE.cdf(t),
        lambda t: 0.2 * EARLY.pdf(t) * LATE.sf(t) + (1 - 0.2 * EARLY.cdf(t)) * LATE.pdf(t),
    ),
    "cure(mixture(shifted(exponential), inverse-rayleigh))": (
        {"weight": 0.4, "rate1": 0.5, "threshold1": 2, "scale2": 4, "susceptible": 0.9},
        lambda t: 0.9 * (0.4 * stats.expon.cdf(t, 2, 2) + 0.6 * stats.invweibull.cdf(t, 2, scale=4)),
        lambda t: 0.9 * (0.4 * stats.expon.pdf(t, 2, 2) + 0.6 * stats.invweibull.pdf(t, 2, scale=4)),
    ),
    "mixture(cure(weibull), weibull)": (
        {"weight": 0.3, "susceptible1": 0.5, **BOTH},
        lambda t: 0.15 * EARLY.cdf(t) + 0.7 * LATE.cdf(t),
        lambda t: 0.15 * EARLY.pdf(t) + 0.7 * LATE.pdf(t),
    ),
}


def value_of(family, quantity, values):
    return float(
        np.exp(lb.Model(family).bind().quantity(quantity).formula({k: np.float64(x) for k, x in values.items()}))
    )


@pytest.mark.parametrize("name", CASES)
def test_the_formulas_are_scipys(name):
    (values, cdf, pdf), family, t = CASES[name], lb.Model(name).family, np.array([0.3, 1.0, 2.5, 8.0, 13.0])
    expected = {"log_failed_by": cdf(t), "log_density": pdf(t), "log_sf": 1 - cdf(t)}
    for formula, numbers in (expected | {"log_hazard": pdf(t) / (1 - cdf(t))}).items():
        np.testing.assert_allclose(np.exp(family.at_each(formula, t, values)[0]), numbers, rtol=1e-9)
    for share in (1e-6, 0.3, 0.65):
        age = optimize.brentq(lambda x, p=share: cdf(x) - p, 1e-12, 99, xtol=1e-300)
        assert value_of(family, f"quantile({share})", values) == pytest.approx(age, rel=1e-8)
    if cdf(np.inf) < 1:
        for quantity in ("quantile(0.95)", "mean-life", "remaining-life(2)"):
            assert value_of(family, quantity, values) == np.inf
    else:
        for quantity, age in {"mean-life": 0, "remaining-life(2)": 2}.items():
            life = integrate.quad(lambda x: 1 - cdf(x), age, 200, points=[9, 15])[0] / (1 - cdf(age))
            assert value_of(family, quantity, values) == pytest.approx(life, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("cure(weibull)", {"shape": 4, "scale": 9, "susceptible": 1}),
        ("shifted(weibull)", {"shape": 4, "scale": 9, "threshold": 0}),
        ("mixture(weibull, weibull)", {"weight": 0, **BOTH}),
        ("mixture(weibull, gamma)", {"weight": 1, "shape1": 4, "scale1": 9, "shape2": 2, "rate2": 1}),
        ("series(exponential, weibull)", {"rate1": 1e-40, "shape2": 4, "scale2": 9}),
    ],
)
def test_each_is_its_part_in_the_limit(name, values):
    family, t = lb.Model(name).family, np.array([1e-4, 2.0, 9.0, 60.0])
    for formula, expected in {"log_sf": LATE.logsf, "log_failed_by": LATE.logcdf, "log_density": LATE.logpdf}.items():
        np.testing.assert_allclose(family.at_each(formula, t, values)[0], expected(t), rtol=1e-10, atol=1e-300)
    assert value_of(family, "quantile(0.999)", values) == pytest.approx(LATE.ppf(0.999), rel=1e-9)
    assert value_of(family, "mean-life", values) == pytest.approx(LATE.mean(), rel=1e-6)


@pytest.mark.parametrize("shape", [0.5, 80, 2000])
def test_the_mean_life_of_a_bathtub(shape):
    early, late = stats.weibull_min(0.7, scale=60), stats.weibull_min(shape, scale=85)
    pieces = itertools.pairwise([0, *late.ppf([1e-9, 0.01, 0.5]), late.isf(1e-14)])
    life = sum(integrate.quad(lambda t: early.sf(t) * late.sf(t), *ends, epsabs=1e-11)[0] for ends in pieces)
    values = {"shape1": 0.7, "scale1": 60, "shape2": shape, "scale2": 85}
    assert value_of("series(weibull, weibull)", "mean-life", values) == pytest.approx(life, rel=1e-7)


def grouped_steel():
    steel = lb.read("bofors_steel.csv")
    return lb.LifeData(lower=[0, *steel.upper[:-1]], upper=steel.upper, count=steel.count)


@pytest.mark.parametrize(
    ("family", "data", "height", "expected"),
    [
        ("cure(weibull)", "ic_lfp.csv", -293.032888, (0.49597622, 28.367198, 0.0067444509)),
        pytest.param(
            "cure(lognormal)", "ic_lfp.csv", -292.82252, (2.3680089, 2.489898, 0.0069142939), marks=pytest.mark.slow
        ),
        ("three-parameter Weibull", "bofors_steel.csv", -918.264088, (2.6204524, 7.1419252, 39.76563)),
        pytest.param(
            "weibull3", grouped_steel(), -814.955732, (2.9226215, 7.6446664, 38.640421), marks=pytest.mark.slow
        ),
    ],
)
def test_the_mle_is_that_of_scipy_and_r(family, data, height, expected):
    fit = lb.fit(family, data, "mle")
    assert [row.value for row in fit.estimates] == pytest.approx(expected, rel=1e-6)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(height, abs=1e-6)
    assert ("interior maximum" in (fit.estimates[0].reason or "")) == (data == "bofors_steel.csv")


def test_a_bathtub_has_the_interior_maximum_that_scipy_finds():
    t = lb.read("aarset_devices.csv")

    def height(logs):
        a, b, c, d = np.exp(logs)
        return t.count @ (
            np.log(a * (t.lower / b) ** a + c * (t.lower / d) ** c) - (t.lower / b) ** a - (t.lower / d) ** c
        )

    peak = optimize.minimize(lambda u: -height(u), np.log([0.7, 60, 80, 85]), method="Nelder-Mead", tol=1e-11)
    fit = lb.fit("series(weibull, weibull)", t, "mle")
    assert [row.value for row in fit.estimates] == pytest.approx(np.exp(peak.x), rel=1e-5)
    assert fit.estimates[0].status == "ok" and "interior maximum" in fit.estimates[0].reason


def test_the_posterior_of_a_series():
    times, running = np.array([0.05, 0.2, 0.6, 1.4, 1.7, 1.9, 2.3]), 2.5
    rate, theta = (each[..., None] for each in np.exp(np.mgrid[-12:3:0.1, -3:9:0.1]))
    log = np.log(rate + 2 * times / theta).sum(axis=2, keepdims=True)
    log -= rate * (times.sum() + running) + (times @ times + running**2) / theta
    weight = special.softmax(log + 2 * np.log(rate) - 3 * rate + 4 * np.log(theta) - theta)
    model = lb.Model("series(exponential, rayleigh)", {"rate1": "gamma(2, 3)", "theta2": "gamma(4, 1)"})
    fit = lb.fit(model, lb.LifeData([*times, running], [1] * 7 + [0]), losses="squared")
    assert [row.value for row in fit.estimates] == pytest.approx([(weight * x).sum() for x in (rate, theta)], rel=1e-6)


@pytest.mark.slow
def test_the_posterior_of_the_steels_threshold():
    steel = lb.read("bofors_steel.csv")
    shape, scale, threshold = np.ix_(np.arange(1.7, 7, 0.03), np.arange(5, 18, 0.04), np.arange(30.025, 40.8, 0.05))
    rows = zip(steel.lower, steel.count, strict=True)
    weight = special.softmax(sum(n * stats.weibull_min.logpdf(t, shape, threshold, scale) for t, n in rows))
    priors = {"shape": "uniform(1, 20)", "scale": "uniform(1, 30)", "threshold": "uniform(30, 45)"}
    row = lb.fit(lb.Model("weibull3", priors), steel, quantities="threshold").estimates[0]
    assert (row.value, row.status) == (pytest.approx((weight * threshold).sum(), abs=1e-3), "ok")


def cured_posterior(times, running, end):
    """Of cure(exponential) under a gamma(2, 1) rate and a uniform share, by Gauss-Legendre rules."""
    x, w = np.polynomial.legendre.leggauss(200)

    def integral(f=lambda rate, p: 1.0, top=1.0):
        rate, p = 6 * (x[:, None] + 1), top * (x + 1) / 2
        likelihood = (p * rate) ** len(times) * np.exp(-rate * sum(times)) * (1 + p * np.expm1(-rate * end)) ** running
        return top * w @ (f(rate, p) * likelihood * rate * np.exp(-rate)) @ w

    return integral


def test_a_cure_gives_the_probability_of_an_infinite_life():
    times = [0.1, 0.3, 0.4, 0.9, 1.3, 2.2]
    integral, data = cured_posterior(times, 14, 9.0), lb.LifeData([*times, 9], [1] * 6 + [0], count=[1] * 6 + [14])
    model = lb.Model("cure(exponential)", {"rate": "gamma(2, 1)"})
    fit = lb.fit(model, data, quantities=["susceptible", "quantile(0.3)", "mean-life"])
    share, life, mean = fit.estimates
    assert share.value == pytest.approx(integral(lambda rate, p: p) / integral(), rel=1e-6)
    chance, about = integral(top=0.3) / integral(), fit.to_dict()["model"]
    assert about["infinite"] == pytest.approx({"quantile(0.3)": chance, "mean-life": 1}, abs=1e-4)
    assert (life.value, mean.value) == (None, None) and f"{chance:.3f}" in life.reason
    span = fit.interval("quantile(0.3)")
    assert span.lower > 0 and span.upper is None and f"{chance:.3f}" in span.reason
    assert not about["cautions"]
    (new,) = fit.predict("life").to_pandas().itertuples()
    assert (new.never, new.status) == (pytest.approx(1 - share.value, abs=1e-4), "ok") and np.isnan(new.upper)


def test_short_follow_up_is_said():
    data = lb.LifeData([0.1, 0.3, 0.4, 0.6, 0.8, 0.95, 1], [1] * 6 + [0], count=[1] * 6 + [14])
    assert "too short" in lb.fit("cure(exponential)", data, "mle").to_dict()["model"]["cautions"][0]


def test_a_threshold_at_the_first_failure_is_no_absent_part():
    data = lb.LifeData([2.1, 2.3, 2.4, 2.9, 3.3, 4.2, 30], [1] * 6 + [0], count=[1] * 6 + [14])
    fit = lb.fit("cure(exponential2)", data, "mle")
    assert [row.value for row in fit.estimates] == pytest.approx([6 / 4.6, 2.1, 0.3], rel=1e-6)
    assert not fit.to_dict()["model"]["cautions"]


def test_a_formula_for_the_susceptible_share():
    """Every susceptible unit has long since failed, so each lot's share is binomial."""
    times, lots = [0.4, 0.9, 1.3, 99, 0.2, 0.7, 1.6, 99], list("aaaabbbb")
    data = lb.LifeData(times, np.array(times) < 99, count=[1, 1, 1, 12, 2, 2, 2, 4], covariates={"lot": lots})
    asked = {"quantities": ["susceptible", "outlasts"], "at": "lot=a", "versus": "lot=b"}
    share, outlasts = lb.fit("cure(exponential)", data, "mle", formula="susceptible ~ lot", **asked).estimates
    assert (share.value, outlasts.value) == pytest.approx((0.2, 0.6 * (0.8 + 0.2 / 2)), rel=1e-6)


def test_a_typed_part_is_the_built_in_one_and_is_saved(tmp_path, capsys):
    path, flags = tmp_path / "fit.nc", ["--family", "cure(own)", "--cdf", "1 - exp(-rate*t)", "--loss", "squared"]
    assert main(["fit", "ic_lfp.csv", *flags, "--json", "--save", str(path)]) == 0
    printed, built_in = json.loads(capsys.readouterr().out), lb.fit("cure(exponential)", "ic_lfp.csv", losses="squared")
    assert [r["value"] for r in printed["estimates"]] == pytest.approx([r.value for r in built_in.estimates], rel=1e-6)
    asked = "reliability(100)"
    assert lb.load(path).estimate(asked).value == pytest.approx(built_in.estimate(asked).value, rel=1e-7)


def test_a_discrete_part():
    family = lb.cure(lb.family(survival="q^t", discrete=True, ranges={"q": (0, 1)}))
    values, t, law = {"q": 0.6, "susceptible": 0.8}, np.arange(1.0, 5), stats.geom(0.4)
    hazard = 0.8 * law.pmf(t) / (1 - 0.8 * law.cdf(t - 1))
    np.testing.assert_allclose(np.exp(family.at_each("log_hazard", t, values)[0]), hazard, rtol=1e-10)


def test_a_study_of_a_typed_cure(tmp_path):
    spec = {"family": "cure(own)", "cdf": "1 - exp(-rate*t)", "truth": {"rate": 1, "susceptible": 0.4}}
    spec |= {"designs": "type-1(100, 12)", "methods": "mle", "quantities": "susceptible", "replicates": 100}
    found = lb.study(spec, out=tmp_path, workers=1)
    # All but a few in a million of the susceptible units fail, so the MLE is a binomial share.
    assert found["bias"].item() == pytest.approx(0, abs=4 * np.sqrt(0.24 / 100**2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lb.Model("cure"), r"cure\(F\)"),
        (lambda: lb.Model("mixture(weibull)"), r"mixture\(F, G\)"),
        (lambda: lb.Model("cure(weibul)"), "Did you mean 'weibull'"),
        (lambda: lb.Model("cure(0.3)"), "must be families"),
        (lambda: lb.Model("cure(own)"), "--cdf"),
        (lambda: lb.Model("cure(cure(weibull))"), "only once"),
        (lambda: lb.Model("series(erlang, weibull)"), "Use gamma"),
        (lambda: lb.Model("cure(weibull)", {"B10": "gamma(2, 1)"}, {"susceptible": 0.05}), "too few units ever fail"),
        (lambda: lb.cure(3), "Unknown family"),
        (lambda: lb.mixture("weibull", lb.family(survival="exp(-a*t)", discrete=True)), "one kind"),
    ],
)
def test_what_is_no_composite_is_refused(make, message):
    with pytest.raises(lb.InputError, match=message):
        make()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "priors", "design", "replicates"),
    [
        ("cure(exponential)", {"rate": "gamma(4, 4)", "susceptible": "beta(3, 3)"}, "type-1(25, 3)", 300),
        ("shifted(exponential)", {"rate": "gamma(4, 4)", "threshold": "gamma(6, 2)"}, "type-2(12, 9)", 300),
        ("series(exponential, rayleigh)", {"rate1": "gamma(4, 8)", "theta2": "gamma(6, 2)"}, "complete(20)", 300),
        ("mixture(exponential, exponential)", {"rate1": "gamma(2, 1)", "rate2": "gamma(3, 4)"}, "complete(20)", 150),
    ],
)
def test_the_reference_is_calibrated(family, priors, design, replicates):
    method = "importance" if family.startswith("mixture") else None  # quadrature takes a second for each
    assert lb.calibrate(lb.Model(family, priors), design, method=method, replicates=replicates).passed


def test_a_mixtures_mle_is_in_doubt_where_close_failures_outdo_it():
    """Three of the 23 bearings failed at 68.64, 68.64 and 68.88."""
    times = lb.read("ball_bearings.csv").lower
    narrow, broad = stats.weibull_min(600, scale=68.78), stats.weibull_min(2, scale=82)
    fit = lb.fit("mixture(weibull, weibull)", "ball_bearings.csv", "mle")
    assert np.log(0.13 * narrow.pdf(times) + 0.87 * broad.pdf(times)).sum() > fit.diagnostics["mle"]["log_likelihood"]
    assert {row.status for row in (*fit.estimates, *fit.intervals)} == {"unreliable"}


def test_a_mixtures_mle_is_ok_where_its_parts_are_far_apart():
    scores = stats.norm.ppf((np.arange(10) + 0.5) / 10)
    row = lb.fit("mixture(lognormal, lognormal)", np.exp([*scores, *(9 + scores)]), "mle").estimate("mu2")
    assert (row.status, row.value) == ("ok", pytest.approx(9, abs=1e-4))
