"""Formulas of quantities, and the quantities that are integrals."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb

TIMES = np.array([31.0, 58, 77, 96, 120, 143, 170, 215, 260, 340])
EXPONENTIAL = lb.Model("exponential", {"rate": "gamma(2, 100)"})
POSTERIOR = stats.gamma(12, scale=1 / (100 + TIMES.sum()))
SYSTEM = "3*reliability(50)^2 - 2*reliability(50)^3"
OF_THE_RATE = {
    "reliability(150)/reliability(100)": lambda r: np.exp(-50 * r),
    SYSTEM: lambda r: 3 * np.exp(-100 * r) - 2 * np.exp(-150 * r),
    "reliability(100) - reliability(150)": lambda r: np.exp(-100 * r) - np.exp(-150 * r),
    "mean-life-B10": lambda r: (1 + np.log(0.9)) / r,
    "rmst(150)": lambda r: -np.expm1(-150 * r) / r,
    "sd-life": lambda r: 1 / r,
    "exp(entropy)*rate^2": lambda r: np.e * r,
}


def average(function):
    return integrate.quad(lambda p: function(POSTERIOR.ppf(p)), 0, 1, epsabs=0, epsrel=1e-9)[0]


@pytest.mark.parametrize("method", ["exact", "quadrature"])
@pytest.mark.parametrize("text", OF_THE_RATE)
def test_estimates_under_two_losses(text, method):
    fit = lb.fit(EXPONENTIAL, TIMES, method, quantities=text, losses=["squared", "entropy(1)"])
    true = OF_THE_RATE[text]
    expected = [average(true), 1 / average(lambda r: 1 / true(r))]
    assert [(row.status, row.value) for row in fit.estimates] == [("ok", pytest.approx(x, rel=1e-5)) for x in expected]


def test_every_method_takes_them():
    model = lb.Model("weibull", {"shape": "uniform(0.8, 5)", "scale": "gamma(4, 0.02)"})
    asked = [SYSTEM, "mean-life/scale", "restricted-mean(150)", "sd-life", "entropy"]
    found = lb.verify(model, TIMES, ["importance", "lindley", "tierney-kadane", "mle"], quantities=asked)
    assert found.agrees
    assert {row.status for row in found.estimates} == {"ok"}


def at(family, text, **values):
    quantity = lb.Model(family).bind().quantity(text)
    return float(np.ravel(quantity.value(quantity.formula({k: np.array([x], float) for k, x in values.items()})))[0])


CASES = [
    ("weibull", {"shape": 0.4, "scale": 90}, stats.weibull_min(0.4, scale=90)),
    ("weibull", {"shape": 400, "scale": 90}, stats.weibull_min(400, scale=90)),
    ("weibull", {"shape": 3, "scale": 1e-4}, stats.weibull_min(3, scale=1e-4)),
    ("lognormal", {"mu": 5, "sigma": 2}, stats.lognorm(2, scale=np.exp(5))),
    ("gamma", {"shape": 2.5, "rate": 1 / 30}, stats.gamma(2.5, scale=30)),
    ("log-logistic", {"shape": 2.2, "scale": 80}, stats.fisk(2.2, scale=80)),
    ("weibull3", {"shape": 1.5, "scale": 60, "threshold": 40}, stats.weibull_min(1.5, 40, 60)),
]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("family", "values", "law"), CASES)
def test_the_integrals_match_scipy(family, values, law):
    area = integrate.quad(lambda p: min(law.ppf(p), 150), 0, 1, points=[min(law.cdf(150), 0.5)], epsabs=0)[0]
    assert at(family, "rmst(150)", **values) == pytest.approx(area, rel=1e-6)
    assert at(family, "sd-life", **values) == pytest.approx(law.std(), rel=1e-6)
    assert at(family, "entropy", **values) == pytest.approx(law.entropy(), abs=1e-6)


def test_the_integrals_of_a_mixture_with_a_gap():
    values = {"weight": 0.3, "shape1": 6, "scale1": 10, "shape2": 8, "scale2": 200}
    parts = stats.weibull_min(6, scale=10), stats.weibull_min(8, scale=200)

    def integral(function, end=400):
        weighted = lambda t: function(t, 0.3 * parts[0].pdf(t) + 0.7 * parts[1].pdf(t))  # noqa: E731
        return integrate.quad(weighted, 0, end, points=[5, 10, 15, 30, 100], limit=200)[0]

    mean = integral(lambda t, f: t * f)
    found = [at("mixture(weibull, weibull)", text, **values) for text in ("entropy", "sd-life", "rmst(150)")]
    expected = [
        integral(lambda t, f: special.entr(f)),
        integral(lambda t, f: (t - mean) ** 2 * f) ** 0.5,
        integral(lambda t, f: 0.3 * parts[0].sf(t) + 0.7 * parts[1].sf(t), 150),
    ]
    assert found == pytest.approx(expected, rel=1e-6)


def test_what_is_infinite_is_said_to_be():
    """A log-logistic has a mean above a shape of 1, and a variance above 2. The posterior is gamma in the last."""
    model = lb.Model("log-logistic", {"shape": "uniform(1.5, 6)", "scale": "gamma(4, 0.02)"})
    fit = lb.fit(model, TIMES, quantities=["mean-life/scale", "sd-life", "sd-life/mean-life", "rmst(150)"])
    assert [row.status for row in fit.estimates] == ["ok", "undefined", "undefined", "ok"]
    fit = lb.fit(EXPONENTIAL, TIMES, quantities=[f"reliability(10)/reliability({t})" for t in (1000, 2000)])
    assert [row.status for row in fit.estimates] == ["ok", "undefined"]


def test_a_cure_has_a_restricted_mean_but_no_entropy():
    expected = 0.4 * 150 + 0.6 * 100 * -np.expm1(-1.5)
    assert at("cure(exponential)", "rmst(150)", susceptible=0.6, rate=0.01) == pytest.approx(expected, rel=1e-9)
    with pytest.raises(lb.InputError, match="never fail"):
        lb.fit("cure(exponential)", TIMES, quantities="entropy")


LOTS = lb.LifeData(np.append(TIMES, TIMES[::2] * 0.7 + 9), covariates={"lot": ["a"] * 10 + ["b"] * 5})


def test_at_conditions():
    asked = ["reliability(150)/reliability(100)", "1 - outlasts", "mean-life*rate[lot=b]"]
    fit = lb.fit("exponential", LOTS, "mle", by="lot", quantities=asked, at="lot=a", versus="lot=b")
    first, second = 1 / TIMES.mean(), 1 / (TIMES[::2] * 0.7 + 9).mean()
    expected = [np.exp(-50 * first), first / (first + second), second / first]
    assert [row.value for row in fit.estimates] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(("needed", "parts"), [(1, 1), (1, 3), (2, 4), (3, 3), (12, 30)])
@pytest.mark.parametrize(
    ("family", "share", "law"),
    [
        ("weibull", "shape", lambda shape, scale: stats.weibull_min(shape, scale=scale)),
        ("frechet", "shape", lambda shape, scale: stats.invweibull(shape, scale=scale)),
        ("weibull", None, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    ],
)
def test_s_out_of_k(family, share, law, needed, parts):
    fit = lb.fit(family, LOTS, "mle", by="lot", share=share)
    laws = {x: law(*(fit.estimate(name, at=f"lot={x}").value for name in ("shape", "scale"))) for x in "ab"}
    for one, other in ("ab", "ba"):
        chance = lambda p, one=one, other=other: stats.binom.sf(needed - 1, parts, laws[one].sf(laws[other].ppf(p)))  # noqa: E731
        found = fit.estimate(f"outlasts({needed}, {parts})", at=f"lot={one}", versus=f"lot={other}")
        assert found.value == pytest.approx(integrate.quad(chance, 0, 1)[0], rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("reliability(-1)/2", "t must be"),
        ("reliability(5)/shap", "Did you mean 'shape'"),
        ("2 reliability(5)", r"'2 reliability\(5\)'"),
        ("1 - outlasts", "--by"),
    ],
)
def test_faults_are_named(text, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit("weibull", TIMES, quantities=text)


@pytest.mark.parametrize(
    ("typed", "values", "law"),
    [
        ({"pdf": "sqrt(2/pi)/s*exp(-(t/s)^2/2)"}, {"s": 3}, stats.halfnorm(0, 3)),
        ({"pdf": "a/(1 + t)^(a + 1)"}, {"a": 2.5}, stats.lomax(2.5)),
        ({"pdf": "a/(1 + t)^(a + 1)"}, {"a": 1.5}, stats.lomax(1.5)),
        ({"pdf": "a*2^a/t^(a + 1)", "support": (2, np.inf)}, {"a": 3}, stats.pareto(3, scale=2)),
        ({"pdf": "a*t^(a - 1)", "support": 1}, {"a": 3}, stats.powerlaw(3)),
    ],
)
def test_the_spread_of_a_typed_density(typed, values, law):
    assert at(lb.family(**typed), "sd-life", **values) == pytest.approx(law.std(), rel=1e-6)
