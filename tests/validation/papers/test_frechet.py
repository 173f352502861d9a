"""The findings of docs/papers/frechet.md."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.validation.papers import frechet
from tests.support import FLOOD_PRIORS

FLUID, FLOOD = lb.read("insulating_fluid_34kv.csv"), lb.read("susquehanna_flood.csv")
GAMMA, POWER = "gamma(uniform(0, 1), uniform(0, 3))", "power(gamma(0.4, 2))"


def model(priors, **fixed):
    return lb.Model(
        "frechet", priors, fixed, "e-bayes" if any("(u" in p or "(g" in p for p in priors.values()) else "hierarchical"
    )


def values(priors, data, method="published", **fixed):
    return [row.value for row in lb.fit(model(priors, **fixed), data, method).estimates]


def test_the_gap_on_the_34_kv_data_is_shown_and_explained():
    check = lb.verify(model({"shape": "gamma(0.4, 2)"}, scale=2.5), FLUID, "published")
    true, printed = check.estimates
    assert (true.value, printed.value) == pytest.approx((0.626168, 0.346657), abs=5e-7)
    assert (printed.verdict, check.agrees) == ("far", True)
    assert "Equation (9) linearises" in repr(check)
    assert values({"shape": GAMMA}, FLUID, scale=2.5) == pytest.approx([0.351671], abs=5e-7)


@pytest.mark.parametrize(("alpha", "limit"), [(0.6, 0.3422), (0.9, 0.8220), (1.0, 1.0), (3.0, 6.53)])
def test_the_linearised_estimates_are_inconsistent(alpha, limit):
    expected = 1 / stats.invweibull(alpha, scale=0.7).expect(lambda x: frechet.z_terms(x, 0.7))
    assert expected == pytest.approx(limit, rel=5e-4)
    data = lb.LifeData(stats.invweibull(alpha, scale=0.7).ppf((np.arange(20_000) + 0.5) / 20_000), count=100)
    assert values({"shape": "power(1.5)"}, data, scale=0.7) == pytest.approx([limit], rel=2e-3)
    assert values({"scale": "gamma(0.4, 2)"}, data, shape=alpha) == pytest.approx([0.7**alpha], rel=2e-3)


def test_the_power_prior_s_bound_is_ignored():
    assert (
        values({"shape": "power(1.5)"}, FLOOD, scale=0.36)[0]
        > 1
        > values({"shape": "power(1.5)"}, FLOOD, None, scale=0.36)[0]
    )
    row = lb.fit(model(dict.fromkeys(FLOOD_PRIORS, "power(1.5, inf)")), FLOOD, "published").estimates[0]
    assert row.status == "undefined"
    assert "improper" in row.reason
    assert f"would print {values(dict.fromkeys(FLOOD_PRIORS, 'power(1.5)'), FLOOD)[0]:.6g}" in row.reason


@pytest.mark.parametrize("name", ["shape", "scale"])
def test_the_one_parameter_e_bayes_formulas_average_the_bayes_ones(name):
    fixed = {"scale" if name == "shape" else "shape": 0.8}
    m, s = (
        (19, frechet.z_terms(FLUID.lower, 0.8).sum())
        if name == "shape"
        else (19 * 0.8, (0.8 * FLUID.lower**-0.8).sum())
    )
    averaged = integrate.dblquad(lambda rate, shape: (m + shape) / (s + rate) / 3, 0, 1, 0, 3)[0]
    assert values({name: GAMMA}, FLUID, **fixed) == pytest.approx([averaged])
    assert values({name: POWER}, FLUID, **fixed) == pytest.approx(
        [stats.gamma(0.4, scale=0.5).expect(lambda b: (m + b) / s)]
    )


def test_the_written_out_lindley_terms_match_the_automatic_ones():
    assert values(FLOOD_PRIORS, FLOOD) == pytest.approx([4.1189269, 0.35976916], rel=1e-7)
    data = lb.LifeData(FLUID.lower / 5)  # so that the MLE lies inside the power prior's support
    for priors in ({"shape": "power(1.5)", "scale": "power(3)"}, {"shape": "gamma(0.3, 1.5)", "scale": "gamma(2, 1)"}):
        assert values(priors, data) == pytest.approx(values(priors, data, "lindley"), rel=1e-9)


def test_27_and_31_are_the_right_average_and_34_and_37_are_c_times_it():
    data = lb.LifeData(FLUID.lower / 8)
    for name, other in (("shape", "scale"), ("scale", "shape")):
        for hyperprior, plain, factor in ((POWER, "power(2)", 1), (GAMMA, "gamma(2, 1)", 3)):
            fit = lb.fit(model({name: hyperprior, other: plain}), data, "published", quantities=name)
            at_means = {name: "power(0.2)" if factor == 1 else "gamma(0.5, 1.5)", other: plain}
            right = lb.fit(model(at_means), data, "lindley", quantities=name).estimates[0].value
            assert fit.estimates[0].value == pytest.approx(factor * right, rel=1e-9)


def test_the_tabulated_bayes_risks_are_the_linearised_variance():
    assert pytest.approx(0.000238, rel=0.02) == 0.3422**2 * 501.5 / 500**2
    w = 500 * stats.invweibull(0.5, scale=0.6).expect(lambda x: frechet.w_terms(x, 0.5))
    assert frechet.bayes(250, w, 1.5)[1] == pytest.approx(0.0024198, rel=0.005)


@pytest.mark.parametrize(
    ("priors", "fixed", "statistics", "printed"),
    [
        ({"shape": "power(3)"}, {"scale": 0.5}, {"Z": 74.415}, "0.009571"),
        ({"shape": POWER}, {"scale": 0.5}, {"Z": 74.415}, "0.000018"),
        ({"shape": "gamma(0.4, 2)"}, {"scale": 0.8}, {"Z": 116.89}, "0.00357"),
        ({"shape": GAMMA}, {"scale": 0.8}, {"Z": 116.89}, "0.0018"),
        ({"scale": "power(3)"}, {"shape": 0.5}, {"W": 31.323}, "0.02854"),
        ({"scale": GAMMA}, {"shape": 0.8}, {"W": 68.868}, "0.0041"),
    ],
)
def test_the_dental_tables_follow_from_their_statistics(priors, fixed, statistics, printed):
    row = lb.fit(model(priors, **fixed), {"n": 50, **statistics}).estimates[0]
    assert f"{row.risk:.{len(printed) - 2}f}" == printed


def test_the_tabulated_e_bayes_risks_are_other_quantities():
    z = 74.415
    assert frechet.e_bayes_power(50, z, 0.4, 2)[1] == pytest.approx(stats.gamma(0.4, scale=0.5).var() / z**2)
    e_posterior = integrate.dblquad(lambda rate, shape: frechet.bayes(50, z, shape, rate)[1] / 3, 0, 1, 0, 3)[0]
    assert frechet.e_bayes_gamma(50, z, 3)[1] == pytest.approx(e_posterior / 2)


def test_w_is_sufficient_and_z_is_not():
    scale = model({"scale": "gamma(0.4, 2)"}, shape=0.5)
    assert lb.fit(scale, {"n": 19, "W": (0.5 * FLUID.lower**-0.5).sum()}, "quadrature").estimates[
        0
    ].value == pytest.approx(1.6534949)
    check = lb.verify(model({"shape": "power(1.5)"}, scale=0.5), {"n": 50, "Z": 74.415})
    assert [row.method for row in check.estimates if row.status == "ok"] == ["published"]


def test_the_inverse_cdf_needs_a_negative_exponent():
    x = 0.7 * np.log(1 / 0.3) ** np.array([-1 / 0.6, 1 / 0.6])
    assert list(np.isclose(stats.invweibull.cdf(x, 0.6, scale=0.7), 0.3)) == [True, False]


@pytest.mark.parametrize(
    ("stated", "data", "message"),
    [
        (lb.Model("weibull"), FLOOD, "The papers treat frechet"),
        (lb.Model("frechet"), FLOOD, "The frechet paper treats"),
        (lb.Model("frechet", {"shape": GAMMA}, {"scale": 1}), FLOOD, "e-bayes"),
        (lb.Model("frechet", FLOOD_PRIORS), lb.read("generator_fans.csv"), "complete samples"),
        (lb.Model("frechet", FLOOD_PRIORS), {"n": 5, "Z": 1}, "the times themselves"),
        (model({"shape": POWER}, scale=1), {"n": 5, "W": 1}, "Unknown statistic"),
        (model({"shape": POWER}, scale=1), {"n": 5}, "n and Z"),
        (model({"shape": POWER}, scale=1), {"n": 5, "Z": -1}, "above 0"),
    ],
)
def test_where_no_paper_applies(stated, data, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit(stated, data, "published")
