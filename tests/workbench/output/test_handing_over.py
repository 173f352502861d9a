"""PyMC and ArviZ read our results as we mean them."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytest
from scipy import integrate, stats

import lifebayes as lb
from tests.support import every_kind, scipy_rows

QUICK = lb.Sampler(draws=500, tune=400, chains=2)
LOAD = np.linspace(-1, 1, 8)
WEAR = np.array([1.1, 1.4, 2.3, 2.6, 3.4, 3.6, 4.5, 4.9])


def saved(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return az.from_netcdf(tmp_path / "fit.nc")


def predictions(trace, model, name="time"):
    drawn = pm.sample_posterior_predictive(trace, model, random_seed=1, progressbar=False)
    return drawn["posterior_predictive"][name].values


def regression():
    with pm.Model(coords={"term": ["intercept", "slope"], "specimen": list("abcdefgh")}) as model:
        b = pm.Normal("β", 0, pm.Data("spread", 5.0), dims="term")
        load = pm.Data("load", LOAD, dims="specimen")
        pm.Normal("wear", b[0] + b[1] * load, 0.5, observed=WEAR, dims="specimen")
    return model


@pytest.mark.parametrize(
    "new_units", [pytest.param(None, marks=pytest.mark.slow), [1e4] * 23], ids=["the same data", "other data"]
)
def test_pymc_predicts_from_a_saved_quadrature_fit(new_units, tmp_path):
    fit = lb.fit("weibull", "ball_bearings.csv", losses="squared")
    life, trace = fit.predict("life").to_pandas().iloc[0], saved(fit, tmp_path)
    lifetimes = predictions(trace, fit.model.to_pymc(lb.read(new_units or fit.data)))
    shares = [(lifetimes < life[end]).mean() for end in ("lower", "median", "upper")]
    assert shares == pytest.approx([0.025, 0.5, 0.975], abs=0.01)
    np.testing.assert_array_equal(trace["observed_data"]["time"], fit.data.lower)
    np.testing.assert_array_equal(trace["constant_data"]["count"], fit.data.count)


def test_a_saved_hierarchical_fit_has_its_hyperparameters(tmp_path):
    times = [0.1, 0.2, 0.15, 0.3, 0.25]
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, uniform(0, 3))"}), times, losses="squared")

    def expected(function):
        """Given the hyperparameter b, the rate is gamma(7, b + 1)."""
        whole, weighted = (
            integrate.quad(lambda b, f=f: f(b) * b**2 / (b + 1) ** 7, 0, 3)[0] for f in (np.ones_like, function)
        )
        return weighted / whole

    trace = saved(fit, tmp_path)
    rate, b = (trace["posterior"][name].values for name in ("rate", "rate_rate"))
    assert b.mean() == pytest.approx(expected(lambda b: b), rel=0.05)
    assert (b * rate).mean() == pytest.approx(expected(lambda b: 7 * b / (b + 1)), rel=0.05)
    assert predictions(trace, fit.model.to_pymc(fit.data)).mean() == pytest.approx(
        expected(lambda b: (b + 1) / 6), rel=0.05
    )


def test_draws_beyond_floating_point_are_not_saved_in_silence(tmp_path):
    vague = "inverse-gamma(0.001, 0.001)"
    fit = lb.fit(lb.Model("lomax", {"shape": vague, "scale": vague}), "insulating_fluid_34kv.csv", "mle")
    with pytest.warns(UserWarning, match="floating point"):
        fit.save(tmp_path / "fit.nc")


@pytest.mark.parametrize("method", ["quadrature", pytest.param("mcmc", marks=pytest.mark.slow)])
def test_a_pymc_models_arrays_labels_and_data_come_back(method, tmp_path):
    model = regression()
    fit = lb.fit(model, method=method, sampler=QUICK)
    trace = saved(fit, tmp_path)
    for each in (trace, lb.load(tmp_path / "fit.nc").to_arviz(), *([fit.to_arviz()] if method == "mcmc" else [])):
        assert list(each["posterior"]["β"]["term"]) == ["intercept", "slope"]
        assert each["observed_data"]["wear"].sel(specimen="c") == 2.3
        np.testing.assert_array_equal(each["constant_data"]["load"], LOAD)
    b = trace["posterior"]["β"].values
    terms = pm.compute_log_likelihood(trace, model=model, progressbar=False)["log_likelihood"]["wear"]
    np.testing.assert_allclose(terms, stats.norm.logpdf(WEAR, b[..., :1] + b[..., 1:] * LOAD, 0.5))
    line = np.polyval(np.polyfit(LOAD, WEAR, 1), LOAD)
    np.testing.assert_allclose(predictions(trace, model, "wear").mean(axis=(0, 1)), line, atol=0.12)


def test_a_model_that_pymc_has_predicted_from_can_be_verified(tmp_path):
    model = regression()
    before = lb.fit(model)
    predictions(saved(before, tmp_path), model, "wear")
    listed = list(model.observed_RVs)
    after = lb.verify(model, methods="mcmc", sampler=QUICK)
    assert {row.verdict for row in after.estimates} == {"reference", "agrees"}
    assert after.estimate("β[1]").value == pytest.approx(before.estimate("β[1]").value)
    assert (after.to_dict()["data"], model.observed_RVs) == ({"observations": 8}, listed)


def test_data_set_after_the_fit_are_not_taken_for_its_own(tmp_path):
    model = regression()
    fit = lb.fit(model)
    pm.set_data({"load": 2 * LOAD}, model)
    np.testing.assert_array_equal(saved(fit, tmp_path)["constant_data"]["load"], LOAD)
    with pytest.raises(lb.InputError, match="changed"):
        fit.to_arviz()


@pytest.fixture(scope="module")
def every_kind_of_row():
    """It comes first, since the model compiled for it serves the other data too."""
    return lb.fit("weibull", every_kind(1.0), "mcmc", sampler=QUICK)


def test_each_unit_has_its_own_log_likelihood(every_kind_of_row):
    trace, data = every_kind_of_row.to_arviz(by_unit=True), every_kind_of_row.data
    shape, scale = (trace["posterior"][name].values[..., None] for name in ("shape", "scale"))
    counts, rows = data.count.astype(int), scipy_rows(stats.weibull_min(shape, 0, scale), data)
    expected = np.repeat(rows / np.maximum(counts, 1), counts, axis=-1)
    np.testing.assert_allclose(trace["log_likelihood"]["lifetime"], expected, rtol=1e-8)


def test_a_summary_lists_only_the_parameters(every_kind_of_row):
    assert set(az.summary(every_kind_of_row.to_arviz()).index) == {"shape", "scale"}


def test_loo_by_unit_is_the_score_of_compare(every_kind_of_row):
    data, priors = lb.read("turbine_wheels.csv"), {"shape": (0.5, 1), "scale": (4, 3)}
    model = lb.Model("weibull", {name: f"lognormal{arguments}" for name, arguments in priors.items()})
    u, v = np.meshgrid(np.linspace(-0.2, 1.6, 120), np.linspace(3.4, 4.7, 120))
    rows = scipy_rows(stats.weibull_min(np.exp(u)[..., None], 0, np.exp(v)[..., None]), data)
    weight = np.exp(rows.sum(axis=-1)) * stats.norm.pdf(u, *priors["shape"]) * stats.norm.pdf(v, *priors["scale"])
    inverse = np.exp(-rows / np.maximum(data.count, 1))
    exact = -data.count @ np.log(np.average(inverse.reshape(u.size, -1), 0, weight.ravel()))
    scores = lb.compare(data, {"weibull": model, "other": lb.Model("exponential")}).to_pandas().set_index("family")
    assert scores["loo"]["weibull"] == pytest.approx(exact, abs=0.01)

    trace = lb.fit("weibull", data, "mcmc", sampler=lb.Sampler(draws=1000, chains=2)).to_arviz(by_unit=True)
    loo = az.loo(trace)
    assert (loo.elpd if hasattr(loo, "elpd") else loo.elpd_loo) == pytest.approx(exact, abs=0.4)


@pytest.mark.parametrize("design", [None, "type-1(40, 1)"])
def test_predictions_by_unit_are_censored_as_the_data_were(design, every_kind_of_row):
    lives = stats.weibull_min(2, scale=1.5).ppf((np.arange(40) + 0.5) / 40)
    data = lives[lives < 1] if design else lb.LifeData(np.minimum(lives, 1), lives < 1)
    trace = lb.fit("weibull", data, "mcmc", design=design, sampler=QUICK).to_arviz(by_unit=True)
    np.testing.assert_allclose(trace["observed_data"]["time"], np.minimum(lives, 1))
    time, failed = (trace["posterior_predictive"][name].values for name in ("time", "failed"))
    assert (time[failed == 0] == 1).all()
    shape, scale = (trace["posterior"][name].values for name in ("shape", "scale"))
    for age in (0.5, 1.0):
        share = stats.weibull_min.cdf(age, shape, scale=scale).mean()
        assert (failed * (time <= age)).mean() == pytest.approx(share, abs=0.01)  # four standard errors
    (az.plot_ppc if hasattr(az, "plot_ppc") else az.plot_ppc_dist)(trace, var_names=["time"])


def test_the_pymc_model_warns_only_where_arviz_would_misread_it():
    for data, named in ((lb.LifeData([1, 2], count=[3, 1]), "loo"), (lb.LifeData([1, 2], [1, 0]), "censoring")):
        with pytest.warns(UserWarning, match=f"{named}.*by_unit") as caught:
            lb.Model("weibull").to_pymc(data)
        assert __file__ in [each.filename for each in caught]
    with warnings.catch_warnings(action="error", category=UserWarning):
        lb.Model("weibull").to_pymc(lb.LifeData([1, 2]))


@pytest.mark.parametrize(
    "labels", [[3, 5], pd.date_range("2020", periods=2), pd.MultiIndex.from_product([["a"], [1, 2]]), ["x", 2]]
)
def test_a_matrix_and_labels_of_any_kind_are_saved(labels, tmp_path):
    with pm.Model(coords={"site": ["north"], "lot": labels}) as model:
        pm.Normal("y", pm.Normal("mean", dims=("site", "lot")), observed=[[-4.0, 4.0]])
    lb.fit(model).save(tmp_path / "fit.nc")
    means = lb.load(tmp_path / "fit.nc").to_arviz()["posterior"]["mean"].mean(("chain", "draw"))
    assert means.dims[1] == "lot"
    np.testing.assert_allclose(means, [[-2, 2]], atol=0.05)


def test_a_name_that_a_file_cannot_hold_is_refused(tmp_path):
    with pm.Model(coords={"method": ["cast"]}) as model:
        pm.Normal("y", pm.Normal("mean", dims="method"), observed=[1.0])
    with pytest.raises(lb.InputError, match="'method'"):
        lb.fit(model).save(tmp_path / "fit.nc")
