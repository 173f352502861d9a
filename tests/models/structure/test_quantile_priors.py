"""A prior on a quantile, beyond one plain sample. Each reference is a grid in the quantile itself, with no Jacobian."""

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb

TIMES = np.array([9.0, 14.0, 31.0, 55.0, 3.0, 6.0, 8.0, 19.0])
X = np.repeat([1.0, 2.0], 4)
B10 = np.geomspace(1e-3, 1e4, 1501)[:, None, None]
PRIOR = "lognormal(2, 0.7)"
LOG_PRIOR = stats.norm.logpdf(np.log(B10[..., 0]), 2, 0.7)


def mean_of(value, log_density):
    mass = np.exp(log_density - log_density.max())
    return (value * mass).sum() / mass.sum()


@pytest.mark.parametrize("target", ["rate", "life"])
def test_at_a_condition(target):
    slope, sign = np.linspace(-6, 6, 601)[:, None], 1 if target == "rate" else -1
    rate = -np.log(0.9) / B10 * np.exp(sign * slope * (X - 0.5))
    density = (np.log(rate) - rate * TIMES).sum(axis=2) + LOG_PRIOR + stats.norm.logpdf(slope.T)
    model = lb.Model("exponential", {"B10 at x=0.5": PRIOR, f"{target}[x]": "normal(0, 1)"}, formula=f"{target} ~ x")
    fit = lb.fit(model, lb.LifeData(TIMES, covariates={"x": X}), quantities=["B10 at x=0.5", f"{target}[x]"])
    expected = mean_of(B10[..., 0], density), mean_of(slope.T, density)
    assert [row.value for row in fit.estimates] == pytest.approx(expected, rel=1e-5)


def test_one_that_names_no_group_is_that_of_each():
    fit = lb.fit(lb.Model("exponential", {"B10": PRIOR}, by="x"), lb.LifeData(TIMES, covariates={"x": X}))
    for level in (1, 2):
        rate = -np.log(0.9) / B10
        density = (np.log(rate) - rate * TIMES[level == X]).sum(axis=2) + LOG_PRIOR
        assert fit.estimate("B10", at={"x": level}).value == pytest.approx(mean_of(B10[..., 0], density), rel=1e-3)


def test_in_a_cure():
    nodes, weights = np.polynomial.legendre.leggauss(400)
    share = 0.55 + 0.45 * nodes[:, None]
    rate = -np.log1p(-0.1 / share) / B10
    survivors = 12 * np.log(1 - share + share * np.exp(-rate * 80))[..., 0]
    density = (np.log(share * rate) - rate * TIMES).sum(axis=2) + survivors + LOG_PRIOR + np.log(weights)
    data = lb.LifeData([*TIMES, 80], [1] * 8 + [0], count=[1] * 8 + [12])
    fit = lb.fit(lb.Model("cure(exponential)", {"B10": PRIOR}), data, quantities=["B10", "susceptible"])
    expected = mean_of(B10[..., 0], density), mean_of(share.T, density)
    assert [row.value for row in fit.estimates] == pytest.approx(expected, rel=1e-5)


def test_in_a_shifted_family():
    """The two priors are independent, and cut to where the threshold is below the B10 life."""
    nodes, weights = np.polynomial.legendre.leggauss(300)
    onset = 1.5 * (1 + nodes[:, None])
    life = onset + B10
    rate = -np.log(0.9) / B10
    law = stats.lognorm(0.7, scale=np.exp(2))
    prior = (law.logpdf(life) + np.log(B10))[..., 0] + np.log(weights)
    density = (np.log(rate) - rate * (TIMES - onset)).sum(axis=2) + prior
    fit = lb.fit(lb.Model("exponential2", {"B10": PRIOR, "threshold": "uniform(0, 5)"}), TIMES, quantities="B10")
    assert fit.estimates[0].value == pytest.approx(mean_of(life[..., 0], density), rel=1e-5)


def test_one_that_depends_on_a_column_needs_a_condition():
    model = lb.Model("weibull", {"B10": PRIOR}, formula="scale ~ x")
    with pytest.raises(lb.InputError, match="needs a condition"):
        lb.fit(model, lb.LifeData(TIMES, covariates={"x": X}))


def test_the_quantile_need_not_be_shown(tmp_path):
    model = lb.Model("weibull", {"B10 at temp=130": "lognormal(9, 0.3)"}, formula="life ~ arrhenius(temp)")
    fit = lb.fit(model, lb.read("motorettes.csv"), quantities="shape")
    fit.save(tmp_path / "fit.nc")
    assert "quantile(0.1) at temp=130 ~ lognormal(9, 0.3)" in " ".join(str(lb.load(tmp_path / "fit.nc")).split())
