"""Groups and causes that share nothing are fitted apart."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import lifebayes as lb

GAMMA = {"rate": "gamma(2, 1)"}


def lots(number, size=12):
    labels = np.repeat([f"g{k}" for k in range(number)], size)
    times = np.random.default_rng(1).weibull(1.7, len(labels)) * np.repeat(np.geomspace(1, 50, number), size)
    return lb.LifeData(times, covariates={"lot": labels})


def times_in(data, lot):
    return data.lower[data.covariates["lot"] == lot]


def posterior_of(times, failures=None):
    return stats.gamma(2 + (len(times) if failures is None else failures), scale=1 / (1 + times.sum()))


def test_each_of_many_groups_has_its_closed_form():
    data = lots(45)
    fit = lb.fit(lb.Model("exponential", GAMMA, by="lot"), data, losses="squared")
    assert {(row.method, row.status) for row in fit.estimates} == {("exact", "ok")}
    for lot in np.unique(data.covariates["lot"]):
        posterior, span = posterior_of(times_in(data, lot)), fit.interval(f"rate[lot={lot}]")
        assert fit.estimate(f"rate[lot={lot}]").value == pytest.approx(posterior.mean(), rel=1e-12)
        assert (span.lower, span.upper) == pytest.approx(posterior.interval(0.95), rel=1e-9)


def test_a_comparison_of_two_among_many_has_its_closed_form():
    data = lots(45)
    fit = lb.fit(lb.Model("exponential", GAMMA, by="lot"), data, quantities="rate[lot=g0]")
    first, second = (1 + times_in(data, lot).sum() for lot in ("g7", "g31"))
    found = fit.estimate("acceleration-factor", at="lot=g31", versus="lot=g7")
    assert found.value == pytest.approx(stats.betaprime(14, 14, scale=second / first).mean(), rel=1e-5)


@pytest.mark.parametrize("method", [None, "lindley", "tierney-kadane", "mle"])
def test_with_default_priors_each_is_its_fit_alone(method):
    data = lots(7)
    together = lb.fit("weibull", data, method, by="lot", quantities=["shape", "B10"], at=["lot=g0", "lot=g6"])
    for row in together.estimates:
        (alone,) = lb.fit("weibull", times_in(data, row.at["lot"]), method, quantities=row.quantity).estimates
        assert (row.method, row.status, row.value) == (alone.method, "ok", pytest.approx(alone.value, rel=2e-6))


def test_the_evidence_and_the_likelihood_are_sums():
    data = lots(33, 8)
    models = [lb.Model("exponential", GAMMA, by="lot"), lb.Model("exponential")]
    (row,) = (each for each in lb.compare(data, models).to_dict()["families"] if "lot" in each["family"])
    samples = [times_in(data, lot) for lot in np.unique(data.covariates["lot"])]
    at_one = [-x.sum() + stats.gamma(2).logpdf(1) - posterior_of(x).logpdf(1) for x in samples]
    assert row["log_evidence"] == pytest.approx(sum(at_one), abs=1e-4)
    assert row["log_likelihood"] == pytest.approx(sum(stats.expon(scale=x.mean()).logpdf(x).sum() for x in samples))


def test_a_group_with_no_mle_leaves_the_others_theirs():
    data = lb.LifeData([3, 5, 9, 14, 7], covariates={"lot": list("aaaab")})
    fit = lb.fit("weibull", data, "mle", by="lot")
    assert fit.estimate("shape[lot=b]").status == "undefined"
    assert fit.estimate("shape[lot=a]").value == pytest.approx(stats.weibull_min.fit([3, 5, 9, 14], floc=0)[0], 1e-4)


def test_a_saved_fit_of_many_groups_takes_new_questions(tmp_path):
    data = lots(32)
    lb.fit(lb.Model("exponential", GAMMA, by="lot"), data, quantities="rate[lot=g0]").save(tmp_path / "fit.nc")
    loaded, posterior = lb.load(tmp_path / "fit.nc"), posterior_of(times_in(data, "g20"))
    assert loaded.estimate("rate", "absolute", at="lot=g20").value == pytest.approx(posterior.median(), rel=1e-6)
    draws = xr.load_dataset(tmp_path / "fit.nc", group="posterior")["rate[lot=g20]"].to_numpy().ravel()
    assert stats.kstest(draws, posterior.cdf).statistic < 0.04


@pytest.mark.parametrize(("number", "share", "message"), [(31, "shape", "Share nothing"), (1001, None, "1,000")])
def test_too_many_groups_are_refused(number, share, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit("weibull", lots(number, 2), by="lot", share=share)


TIMES = np.array([0.4, 1.1, 1.9, 2.6, 0.7, 3.0, 2.2, 3.5])
CAUSES = ["wear", "wear", "wear", "wear", "surge", "surge", "wear", ""]


def test_causes_are_apart_if_each_is_known():
    data = lb.LifeData(TIMES, [1] * 7 + [0], covariates={"cause": CAUSES})
    fit = lb.fit(lb.Model("exponential", GAMMA, causes="cause"), data, losses="squared")
    found = [(fit.estimate(f"rate[cause={each}]").value, fit.estimates[0].method) for each in ("wear", "surge")]
    assert found == [(pytest.approx(posterior_of(TIMES, failures).mean()), "exact") for failures in (5, 2)]
    assert fit.estimate("hazard(1)").value == pytest.approx(11 / (1 + TIMES.sum()), rel=1e-5)


def test_a_masked_cause_joins_them():
    """The sum of the rates is gamma, and wear's share of it beta."""
    fit = lb.fit(lb.Model("exponential", GAMMA, causes="cause"), lb.LifeData(TIMES, covariates={"cause": CAUSES}))
    assert fit.estimate("rate[cause=wear]").value == pytest.approx(12 / (1 + TIMES.sum()) * 7 / 11, rel=1e-3)


def test_a_row_names_the_method_that_found_it():
    priors = {"rate[lot=g0]": "gamma(2, 1)", "rate[lot=g1]": "gamma(2, 1)", "rate[lot=g2]": "lognormal(0, 2)"}
    fit = lb.fit(lb.Model("exponential", priors, by="lot"), lots(3), losses="squared")
    assert [row.method for row in fit.estimates] == ["exact", "exact", "quadrature"]
    assert fit.interval("rate[lot=g2]").method == "quadrature"
    assert fit.to_xarray()["value"].to_numpy().ravel().tolist() == [row.value for row in fit.estimates]


def test_e_bayes_is_taken_in_each_group(tmp_path):
    data = lots(7)
    model = lb.Model("exponential", {"rate": "gamma(uniform(0, 1), uniform(0, 3))"}, by="lot", hyper="e-bayes")
    fit = lb.fit(model, data, losses="squared")
    for lot in ("g0", "g6"):
        total = times_in(data, lot).sum()
        assert fit.estimate(f"rate[lot={lot}]").value == pytest.approx(12.5 / 3 * np.log1p(3 / total), rel=1e-6)
    fit.save(tmp_path / "fit.nc")
    assert str(lb.load(tmp_path / "fit.nc")) == str(fit)
