"""A mean life is infinite where the tail falls as 1/t or slower, and is right where it falls only just faster."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.models.quantities.parsing import parse_quantity

INVERSE_LINDLEY = "(1 + s/((1 + s)*t))*exp(-s/t)"
INVERSE_POWER_LINDLEY = "(1 + s/((1 + s)*t^a))*exp(-s/t^a)"
LIVES = ["mean-life", "remaining-life(30)"]
INDEXES = np.array([0.5, 0.9999, 1, 1.0001, 1.01, 1.5, 3])


def life(family, quantity, **values):
    found = parse_quantity(quantity, family)
    return found.value(found.formula({name: np.atleast_1d(np.float64(values[name])) for name in family.names}))


@pytest.mark.parametrize(
    "stated",
    [
        {"cdf": INVERSE_LINDLEY},
        {"cdf": "(1 + s/((1 + s)*t) + s^2/(2*(1 + s)*t^2))*exp(-s/t)"},  # the inverse xgamma
        {"cdf": "exp(-s/t)*(1 + a - a*exp(-s/t))", "ranges": {"a": (-1, 1)}},  # the transmuted inverse exponential
        {"cdf": "2/pi*atan(t/s)"},
        {"pdf": "s^2/(1 + s)*(1 + t)/t^3*exp(-s/t)"},
        {"survival": "1/((1 + t/s)*log(e + t/s))"},
        {"cumulative_hazard": "log(1 + t/s)"},
        {"survival": "1/((1 + t/s)*log(e + t/s))", "discrete": True},
    ],
    ids=str,
)
def test_a_tail_no_lighter_than_one_over_t_has_no_mean(stated):
    family = lb.family(**stated)
    for quantity in LIVES:
        assert (life(family, quantity, s=[0.01, 50, 1e6], a=0.3) == np.inf).all()


@pytest.mark.parametrize("stated", [{"survival": "(1 + t/s)^(-a)"}, {"pdf": "a/s*(1 + t/s)^(-a - 1)"}], ids=str)
def test_a_lomax_on_each_side_of_the_edge(stated):
    family, gap = lb.family(**stated), INDEXES - 1
    for quantity, age in zip(LIVES, (0, 30), strict=True):
        expected = np.divide(50 + age, gap, out=np.full(len(gap), np.inf), where=gap > 0)
        np.testing.assert_allclose(life(family, quantity, s=50, a=INDEXES), expected, rtol=1e-7)


def test_the_inverse_power_lindley_on_each_side_of_the_edge():
    s, a = 50, INDEXES[INDEXES > 1]
    expected = s ** (1 / a) * (s * special.gamma(1 - 1 / a) + special.gamma(2 - 1 / a)) / (1 + s)
    found = life(lb.family(INVERSE_POWER_LINDLEY), "mean-life", s=s, a=INDEXES)
    np.testing.assert_allclose(found, [np.inf] * 3 + [*expected], rtol=1e-7)


def test_a_power_of_the_logarithm_decides_at_the_edge():
    """With u = log(1 + t/s), the mean is s times the integral of (1 + u)^-a."""
    family, a = lb.family(survival="1/((1 + t/s)*(1 + log(1 + t/s))^a)"), np.array([1.01, 1.5, 2, 4.5, 8])
    np.testing.assert_allclose(life(family, "mean-life", s=50, a=a), 50 / (a - 1), rtol=1e-5)


def test_a_discrete_tail_that_barely_has_a_mean():
    """The sum of (2 + t)^-a from t = 0 is Hurwitz's zeta function."""
    found = life(lb.family(survival="(2 + t)^(-a)", discrete=True), "mean-life", a=[1, 1.0001, 1.5])
    assert found == pytest.approx([np.inf, float(mpmath.zeta(1.0001, 2)), float(mpmath.zeta(1.5, 2))], rel=1e-7)


def test_no_method_gives_a_number_for_an_infinite_mean():
    model = lb.Model(lb.family(INVERSE_LINDLEY), {"s": "gamma(2, 0.05)"})
    fit = lb.fit(model, "ball_bearings.csv", ["quadrature", "mle", "lindley", "tierney-kadane"], quantities=LIVES)
    assert [row.status for row in fit.estimates] == ["undefined"] * 8


def test_a_mean_that_is_only_huge_is_not_called_infinite():
    """A Weibull's log mean has a finite expectation, however small the prior lets its shape be."""
    typed = lb.family(pdf="shape/scale*(t/scale)^(shape - 1)*exp(-(t/scale)^shape)")
    priors = {"shape": "lognormal(0.5, 1)", "scale": "lognormal(4, 1)"}
    found, expected = (
        lb.fit(lb.Model(family, priors), "ball_bearings.csv", quantities="mean-life", losses="log-squared").estimates[0]
        for family in (typed, "weibull")
    )
    assert found.value == pytest.approx(expected.value, rel=1e-5)


def test_a_typed_density_is_spent_where_its_logarithm_overflows():
    steep = lb.family(pdf="a/s*(t/s)^(a - 1)*exp(-(t/s)^a)")
    assert life(steep, "reliability(1e4)", s=30, a=1000) == 0
    assert life(steep, "mean-life", s=30, a=1000) == pytest.approx(30 * special.gamma(1.001))


@pytest.mark.parametrize(
    ("cdf", "exact"),
    [
        ("tan(pi/4*G)", lambda g: mpmath.tan(mpmath.pi / 4 * g)),
        ("erf(G)/erf(1)", lambda g: mpmath.erf(g) / mpmath.erf(1)),
    ],
)
def test_a_far_tail_keeps_its_digits_under_any_smooth_function(cdf, exact):
    fit = lb.fit(lb.family(cdf.replace("G", "(1-exp(-r*t))")), [1, 2, 3, 4], "mle")
    with mpmath.workdps(60):
        expected = float(1 - exact(1 - mpmath.exp(-45)))
    assert fit.estimate(f"reliability({45 / fit.estimate('r').value})").value == pytest.approx(expected, 1e-9, 0)


def test_a_far_tail_that_has_lost_its_digits_is_not_ok():
    fit = lb.fit(lb.family("G*exp(1-G)".replace("G", "(1-exp(-r*t))")), [1, 2, 3, 4], ["mle", "quadrature"])
    for method in fit.methods:
        statuses = [fit.estimate(q, method=method).status for q in ("hazard(5)", "hazard(200)", "B10")]
        assert statuses == ["ok", "unreliable", "ok"]
    assert fit.interval("hazard(200)").status == "unreliable"


def test_an_infinite_mean_shows_through_a_plain_python_function():
    asked = {
        "mean": lambda shape, scale: scale * special.gamma(1 + 1 / np.asarray(shape)),
        "left": lambda shape, scale: stats.weibull_min.sf(50, shape, scale=scale),
        "steep": "exp(-(50/scale)^shape)",
    }
    fit = lb.fit("weibull", "ball_bearings.csv", quantities=asked)
    assert [row.status for row in fit.estimates] == ["undefined", "ok", "ok"]
    assert [row.value for row in fit.estimates[1:]] == pytest.approx([fit.estimate("reliability(50)").value] * 2, 1e-5)
