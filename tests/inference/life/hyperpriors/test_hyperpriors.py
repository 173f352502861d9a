import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from lifebayes.inference.life.hyperpriors import reweighting

FLUID = lb.read("insulating_fluid_34kv.csv")
GAMMA, POWER = "gamma(uniform(0, 1), uniform(0, 3))", "power(gamma(0.4, 2))"
DATA = lb.LifeData([0.6, 1.1, 2.3, 3.0], [1, 1, 1, 0])  # for an exponential: rate³ exp(-7 rate)


def frechet(prior, hyper):
    return lb.Model("frechet", {"shape": prior}, {"scale": 2.5}, hyper)


def quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-10)[0]


@pytest.mark.parametrize(("hyper", "expected"), [("e-bayes", 0.63274), ("hierarchical", 0.63535)])
def test_the_34_kv_data_by_every_method(hyper, expected):
    check = lb.verify(frechet(GAMMA, hyper), FLUID, losses=["squared", "compound(2)"])
    assert check.estimate("shape").value == pytest.approx(expected, abs=5e-6)
    verdicts = {(row.method, row.verdict) for row in check.estimates if row.method not in ("mle", "published")}
    assert verdicts == {
        ("quadrature", "reference"),
        ("mcmc", "agrees"),
        ("lindley", "close"),
        ("tierney-kadane", "close"),
    }
    assert check.diagnostics["mcmc"]["divergences"] == 0
    assert {"shape", "shape_shape", "shape_rate"} <= set(check.mcmc.to_arviz()["posterior"].data_vars)


def test_degenerate_weights_are_unreliable(monkeypatch):
    monkeypatch.setattr(reweighting, "MIN_ESS", 10**6)
    row = lb.fit(frechet(GAMMA, "e-bayes"), FLUID, "mcmc").estimates[0]
    assert row.status == "unreliable"
    assert "weights are degenerate" in row.reason


@pytest.mark.slow
@pytest.mark.parametrize(
    ("priors", "fixed"),
    [
        ({"shape": POWER}, {"scale": 2.5}),
        ({"shape": GAMMA, "scale": GAMMA}, {}),
        ({"shape": POWER, "scale": POWER}, {}),
        ({"shape": "power(2, uniform(0.7, 2))"}, {"scale": 2.5}),
        ({"shape": "uniform(uniform(0.1, 0.6), uniform(0.7, 2))"}, {"scale": 2.5}),
    ],
)
def test_hierarchical_models_sample_without_divergences(priors, fixed):
    check = lb.verify(lb.Model("frechet", priors, fixed), FLUID, "mcmc", quantities="shape")
    assert (check.estimates[1].verdict, check.diagnostics["mcmc"]["divergences"]) == ("agrees", 0)


@pytest.mark.parametrize("c", [3, 300])
def test_e_bayes_in_closed_form(c):
    """The averages of (3 + a) / (7 + b) and (3 + a) / (7 + b)²."""
    model = lb.Model("exponential", {"rate": f"gamma(uniform(0, 1), uniform(0, {c}))"}, hyper="e-bayes")
    fit = lb.fit(model, DATA)
    assert fit.methods == ("exact",)
    for row in (fit.estimates[0], fit.estimate("rate", method="quadrature")):
        assert (row.value, row.risk) == pytest.approx((3.5 / c * np.log1p(c / 7), 3.5 / (7 * (7 + c))), rel=1e-6)
    ends = [quad(lambda a, p=p: special.gammaincinv(3 + a, p), 0, 1) * np.log1p(c / 7) / c for p in (0.025, 0.975)]
    assert [fit.intervals[0].lower, fit.intervals[0].upper] == pytest.approx(ends, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("gamma(0.4, 2)", stats.gamma(0.4, scale=0.5)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("beta(2, 3)", stats.beta(2, 3)),
        ("inverse-gamma(4, 9)", stats.invgamma(4, scale=9)),
        ("power(2, 5)", stats.powerlaw(2, scale=5)),
    ],
)
def test_each_kind_of_hyperprior_under_entropy_loss(text, law):
    """Given the prior's rate b, the posterior is gamma(5, 7 + b), and the evidence is proportional to b² / (7 + b)⁵."""

    def expect(function):
        return quad(lambda p: function(law.ppf(p)), 0, 1)

    expected = {
        "e-bayes": expect(lambda b: 4 / (7 + b)),
        "hierarchical": expect(lambda b: b**2 / (7 + b) ** 5) / expect(lambda b: b**2 / (7 + b) ** 4 / 4),
    }
    for hyper, value in expected.items():
        row = lb.fit(lb.Model("exponential", {"rate": f"gamma(2, {text})"}, hyper=hyper), DATA).estimate(
            "rate", "entropy(1)"
        )
        assert (row.status, row.value) == ("ok", pytest.approx(value, rel=1e-6))


def test_a_hyperprior_on_a_bound():
    def moment(k, high):
        return special.gammainc(4 + k, 7 * high) * special.gamma(4 + k) / 7 ** (4 + k) / high

    expected = {
        "e-bayes": quad(lambda h: moment(1, h) / moment(0, h), 0.3, 1) / 0.7,
        "hierarchical": quad(lambda h: moment(1, h), 0.3, 1) / quad(lambda h: moment(0, h), 0.3, 1),
    }
    for hyper, value in expected.items():
        row = lb.fit(lb.Model("exponential", {"rate": "uniform(0, uniform(0.3, 1))"}, hyper=hyper), DATA).estimates[0]
        assert (row.status, row.value) == ("ok", pytest.approx(value, rel=1e-6))


def test_the_marginal_prior_s_tail_decides_what_exists():
    """With a uniform hyperprior on its rate, a gamma prior's tail falls as 1 / scale²; a small shape leaves it so."""
    row = lb.fit(lb.Model("frechet", {"shape": "gamma(2, 2)", "scale": GAMMA}), FLUID).estimate("scale")
    assert (row.status, row.risk) == ("ok", None)
    assert "Var[scale] is infinite" in row.reason


def test_e_bayes_is_undefined_if_any_allowed_prior_leaves_it_so():
    model = lb.Model("exponential", {"rate": GAMMA}, hyper="e-bayes")
    row = lb.fit(model, DATA).estimate("rate", "entropy(3.02)")
    assert row.status == "undefined"
    assert "which the hyperprior allows" in row.reason


def test_the_three_approaches_like_for_like():
    table = lb.compare_hyper(frechet(GAMMA, "e-bayes"), FLUID, losses=["squared", "compound(2)"])
    frame = table.to_pandas().set_index(["loss", "approach"])
    squared, plain = frame.loc["squared"], lb.fit(frechet("gamma(0.5, 1.5)", "hierarchical"), FLUID).estimates[0]
    assert list(squared["value"]) == pytest.approx([plain.value, 0.63274, 0.63535], abs=5e-6)
    expected = squared.loc["hierarchical", "risk"] + (squared["value"] - squared.loc["hierarchical", "value"]) ** 2
    assert list(squared["common_risk"]) == pytest.approx(list(expected), rel=1e-9)
    assert frame.loc["compound(2)", "common_risk"].idxmin() == "hierarchical"
    assert "common risk" in repr(table)


@pytest.mark.parametrize(
    ("prior", "hyper", "message"),
    [
        ("gamma(normal(1, 1), 2)", "hierarchical", "allows invalid values: shape_shape must lie in"),
        ("gamma(2, uniform(-1, 3))", "e-bayes", "allows invalid values"),
        ("gamma(2, flat)", "e-bayes", "improper"),
        ("gamma(2, gamma(gamma(1, 1), 1))", "e-bayes", "of its own"),
        ("uniform(uniform(0, 2), uniform(1, 3))", "e-bayes", "low must be below high"),
        ("uniform(uniform(-1, 0), 2)", "e-bayes", "leave the range"),
        ("power(gamma(1, 1), inf)", "hierarchical", "cannot be hierarchical"),
        ("gamma(2, 1)", "e-bayes", "needs a hyperprior"),
        (GAMMA, "ebayes", "Did you mean 'e-bayes'"),
    ],
)
def test_bad_hyperpriors(prior, hyper, message):
    with pytest.raises(lb.InputError, match=message):
        frechet(prior, hyper)


def test_sensitivity_over_a_grid():
    grid = {"rate_shape": [1, 2, 4], "rate_rate": [0.5, 3]}
    found = lb.sensitivity(lb.Model("exponential", {"rate": "gamma(2, 1)"}), DATA, grid)
    expected = (3 + np.array(grid["rate_shape"]))[:, None] / (7 + np.array(grid["rate_rate"]))
    np.testing.assert_allclose(found.to_xarray()["value"].squeeze(), expected)
    np.testing.assert_allclose([line.get_ydata() for line in found.plot().lines], expected.T)
    assert "0.400000  1, 3" in repr(found)
    nested = lb.sensitivity(lb.Model("exponential", {"rate": GAMMA}, hyper="e-bayes"), DATA, {"rate_rate_high": [4]})
    assert nested.to_pandas()["value"][0] == pytest.approx(3.5 / 4 * np.log1p(4 / 7))
    with pytest.raises(lb.InputError, match="Did you mean 'rate_mu'"):
        lb.sensitivity(lb.Model("exponential"), DATA, {"rate.mu": [1]})
