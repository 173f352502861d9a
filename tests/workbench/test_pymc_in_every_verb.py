"""A user's PyMC model, against closed forms and against the same model stated as a family."""

import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import special, stats

import lifebayes as lb

TIMES = np.array([0.31, 0.58, 0.77, 0.96, 1.2, 1.43, 1.7, 2.15, 2.6, 3.4])
QUICK = lb.Sampler(draws=1000, tune=500)


def exponential(times=TIMES, limit=None):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        pm.Deterministic("mean", 1 / rate)
        if limit:
            pm.Censored("t", pm.Exponential.dist(rate), None, limit, observed=np.minimum(times, limit))
        else:
            pm.Exponential("t", rate, observed=times)
    return model


def lognormal(times=TIMES):
    with pm.Model() as model:
        pm.LogNormal("y", pm.Normal("mu", 0, 2), pm.HalfNormal("sigma", 1), observed=times)
    return model


def exact_loo(times):
    """Each time is Lomax, given the others."""
    return stats.lomax(1 + len(times), scale=1 + times.sum() - times).logpdf(times).sum()


def test_arviz_scores_it():
    found = az.loo(lb.fit(exponential(), sampler=QUICK).to_arviz())
    assert (found.elpd if hasattr(found, "elpd") else found.elpd_loo) == pytest.approx(exact_loo(TIMES), abs=0.05)


@pytest.mark.parametrize("times", [TIMES, np.append(TIMES, 60.0)])
def test_compare(times):
    found = lb.compare({"exponential": exponential(times), "lognormal": lognormal(times[::-1])})
    row = found.to_pandas().set_index("family").loc["exponential"]
    n = len(times)
    assert (row["loo"], row["status"]) == (pytest.approx(exact_loo(times), abs=2e-3), "ok")
    assert row["log_evidence"] == pytest.approx(special.gammaln(n + 2) - (n + 2) * np.log(1 + times.sum()), abs=1e-4)
    assert row["aic"] == pytest.approx(2 + 2 * n * (1 + np.log(times.mean())))
    assert "observations" in str(found)


def test_beside_families_it_scores_as_its_own_family_does(tmp_path):
    data = lb.LifeData(np.minimum(TIMES, 2), TIMES < 2)
    models = {"mine": exponential(TIMES[::-1], 2), "family": lb.Model("exponential", {"rate": "gamma(2, 1)"})}
    found = lb.compare(data, models)
    found.report(tmp_path / "report.html")
    assert found.to_pandas()[["difference", "difference_se"]].to_numpy() == pytest.approx(0, abs=2e-3)
    with pytest.raises(lb.InputError, match="takes every time for a failure"):
        lb.compare(data, [exponential(np.minimum(TIMES, 2)), "weibull"])


def test_models_of_other_values_are_not_compared():
    with pytest.raises(lb.InputError, match="same values"):
        lb.compare([exponential(), lognormal(TIMES**2)])


def with_potential(summed=False):
    with pm.Model() as model:
        rate = pm.Gamma("rate", 2, 1)
        pm.Exponential("t", rate, observed=TIMES[:7])
        pm.Potential("running", (-rate * np.full(3, 2.0)).sum() if summed else -rate * np.full(3, 2.0))
    return model


def test_a_potential_is_scored_by_its_elements_and_never_simulated():
    found = lb.compare({"each": with_potential(), "summed": with_potential(True)}).to_pandas()
    data = lb.LifeData(np.minimum(TIMES, 2), TIMES < 2)
    family = (
        lb.compare(data, [lb.Model("exponential", {"rate": "gamma(2, 1)"}), "weibull"]).to_pandas().set_index("family")
    )
    assert found["loo"][0] == pytest.approx(family["loo"]["exponential"], abs=2e-3)
    assert found["status"].tolist() == ["ok", "undefined"]
    with pytest.raises(lb.InputError, match="Censored"):
        lb.fit(with_potential()).check()


def test_check():
    """The mean of new data, over that of these plus the prior's share, is beta prime."""
    sound = lb.fit(exponential(stats.expon.ppf((np.arange(40) + 0.5) / 40))).check(4000)
    row = sound.to_pandas().set_index("feature").loc["mean of t"]
    law = stats.betaprime(40, 42, scale=(1 + 40 * row["observed"]) / 40)
    assert row[["lower", "median", "upper"]].tolist() == pytest.approx(law.ppf([0.025, 0.5, 0.975]), rel=0.03)
    poor = lb.fit(exponential(np.linspace(4, 6, 40))).check()
    assert (sound.p_value > 0.5, poor.p_value < 0.05, "RARELY" in str(poor)) == (True, True, True)
    assert poor.plot().get_xlabel() == "t"


def test_calibrate():
    assert lb.calibrate(exponential(limit=2), quantities=["rate", "mean"]).passed
    assert lb.calibrate(lognormal(), replicates=300).passed


def test_a_study_has_the_known_bias_and_resumes_only_for_the_same_model(tmp_path):
    def half(data):
        return {"rate": 0.5 / data["t"].mean()}

    keys = {"truth": {"rate": 2}, "methods": ["mle", "quadrature", half], "replicates": 2000, "out": tmp_path}
    study = lb.study(model=[exponential(), exponential(np.ones(20))], **keys).squeeze()
    for cell, n in zip(study.transpose("design", ...)["bias"], (10, 20), strict=True):
        bayes = stats.gamma(n, scale=0.5).expect(lambda total, n=n: (n + 2) / (1 + total))
        expected = np.array([2 * n / (n - 1), bayes, n / (n - 1)]) - 2
        assert (np.abs(cell - expected) < 4 * study["bias_se"].sel(design=cell["design"])).all()
    assert lb.study(model=[exponential(), exponential(np.ones(20))], **keys).squeeze().identical(study)
    with pytest.raises(lb.InputError, match="code has changed"):
        lb.study(model=[exponential(limit=2), exponential(np.ones(20))], **keys)


def test_a_hierarchical_model_is_studied_one_data_set_at_a_time():
    with pm.Model() as model:
        effect = pm.Normal("effect", 0, pm.HalfNormal("tau", 1), shape=3)
        pm.Normal("y", effect, 0.01, observed=[1.0, 0.0, -1.0])
    study = lb.study(model, truth={"tau": 1, "effect": [2, 0.5, -1]}, quantities="effect", replicates=3, workers=1)
    assert (study["used"].values.ravel().tolist(), np.abs(study["bias"]).max() < 0.03) == ([3] * 3, True)


def test_a_model_of_any_size_is_sampled():
    y = stats.norm(0, 2**0.5).ppf((np.arange(150) + 0.5) / 150)
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("x", 0, 1, shape=150), 1, observed=y)
        pm.HalfCauchy("idle", 1)
    fit = lb.fit(model, sampler=QUICK)
    row = fit.estimate("x[149]")
    assert (row.method, row.status, abs(row.value - y[-1] / 2) < 4 * row.error) == ("mcmc", "ok", True)
    assert (fit.estimate("idle").status, fit.estimate("idle", "absolute").status) == ("unreliable", "ok")
    assert "NOT checked that the posterior is proper" in " ".join(str(fit).split())
    assert "can only be sampled" in fit.estimate("x[0]", method="lindley").reason
    assert fit.check().p_value > 0.05


def test_what_the_priors_expect():
    family = lb.check_priors(lb.Model("exponential", {"rate": "gamma(2, 1)"}), "type-1(10, 0.05)", replicates=20_000)
    rows = family.to_pandas().set_index("feature")[["lower", "median", "upper"]]
    rates = stats.gamma(2).ppf([0.025, 0.5, 0.975])
    assert rows.loc["quantile(0.5)"].tolist() == pytest.approx(np.log(2) / rates[::-1], rel=0.06)
    assert float(str(family).split("In ")[1].split("%")[0]) == pytest.approx(100 / 1.5**2, abs=1.5)
    rows = lb.check_priors(exponential(), replicates=20_000).to_pandas().set_index("feature")
    assert rows.loc["least of t", "median"] == pytest.approx(stats.lomax(2, scale=0.1).median(), rel=0.05)
    with pytest.raises(lb.InputError, match="needs data"):
        lb.check_priors("weibull")


def test_a_formula_of_its_variables():
    with pm.Model() as model:
        rates = pm.Gamma("rates", 2, 1, shape=2)
        pm.Poisson("n", rates, observed=[3, 7])
    fit = lb.fit(model, quantities=["rates[0]/rates[1]", "rates[0] - rates[1]"])
    assert [row.value for row in fit.estimates] == pytest.approx([5 / 8, -2], rel=1e-5)
