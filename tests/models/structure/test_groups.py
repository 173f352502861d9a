"""Groups, stress-strength and competing causes."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import lifebayes as lb
from tests.models.structure.support import maximum, with_a_stress
from tests.support import SCIPY

DATA = with_a_stress()
PAIR = {"at": "lot=a", "versus": "lot=b"}


@pytest.mark.parametrize("loss", ["squared", "entropy(1)", "absolute"])
def test_stress_strength_for_exponentials_has_a_closed_form(loss):
    """Each rate is gamma, so that the odds are a multiple of an F variable."""
    times, lots = np.array([3.1, 0.7, 5.2, 2.2, 4.0, 0.4, 1.1, 0.9]), ["a"] * 5 + ["b"] * 3
    model = lb.Model("exponential", {"rate": "gamma(2, 1)"}, by="lot")
    fit = lb.fit(model, lb.LifeData(times, covariates={"lot": lots}), quantities="outlasts", losses=loss, **PAIR)
    odds = stats.betaprime(7, 5, scale=(1 + times[5:].sum()) / (1 + times[:5].sum()))
    expected = {"squared": odds.expect(lambda x: 1 / (1 + x)), "entropy(1)": 1 / (1 + odds.mean())}
    assert fit.estimates[0].value == pytest.approx(expected.get(loss, 1 / (1 + odds.median())), rel=2e-5)


@pytest.mark.parametrize(
    ("family", "share"),
    [("weibull", "shape"), ("weibull", None), ("frechet", "shape"), ("lognormal", None), ("gamma", "rate")],
)
def test_outlasting_is_the_integral(family, share):
    generator = np.random.default_rng(3)
    times = np.append(generator.weibull(9.0, 25) * 3, generator.weibull(1.2, 25))
    data = lb.LifeData(times, covariates={"lot": np.repeat(["a", "b"], 25)})
    fit, (dist, names) = lb.fit(family, data, "mle", by="lot", share=share), SCIPY[family]
    first, second = (dist(**{name: fit.estimate(name, at=at).value for name in names}) for at in PAIR.values())
    expected = integrate.quad(lambda u: second.cdf(first.ppf(u)), 0, 1, epsabs=1e-11)[0]
    assert fit.estimate("outlasts", **PAIR).value == pytest.approx(expected, rel=1e-7)
    assert fit.estimate("outlasts", at="lot=b", versus="lot=a").value == pytest.approx(1 - expected, rel=1e-6)


def test_a_prior_for_one_group_overrules_that_for_all():
    model = lb.Model("exponential", {"rate[lot=b]": "gamma(9, 2)", "rate": "gamma(2, 1)"}, by="lot")
    assert model.describe(DATA) == {"rate[lot=a]": "gamma(2, 1)", "rate[lot=b]": "gamma(9, 2)"}


def with_causes():
    """Exact and interval-censored failures, some of them masked, and survivors. A few enter late."""
    generator = np.random.default_rng(4)
    lives = np.array([generator.weibull(3.0, 60) * 2, generator.exponential(3.0, 60)])
    times, rows = lives.min(axis=0), np.arange(60)
    failed, inspected = times < 2.2, rows % 3 == 0
    lower = np.where(failed, np.where(inspected, np.floor(times * 2) / 2, times), 2.2)
    upper = np.where(failed, lower + 0.5 * inspected, np.inf)
    causes = np.where(failed & (rows % 7 > 0), np.array(["wear", "surge"])[lives.argmin(axis=0)], "")
    return lb.LifeData(lower=lower, upper=upper, entry=lower * (rows % 10 == 1) / 2, covariates={"mode": causes})


@pytest.mark.slow
def test_causes_with_their_own_families_masking_and_intervals():
    data, (nodes, weights) = with_causes(), np.polynomial.legendre.leggauss(60)

    def log_likelihood(shape, scale, rate):
        def survival(t):
            return np.exp(-((t / scale) ** shape) - rate * t)

        def density(t):
            wear, mode = shape / scale * (t / scale) ** (shape - 1), data.covariates["mode"][:, None]
            return (wear * (mode != "surge") + rate * (mode != "wear")) * survival(t)

        width = np.where(np.isinf(data.upper), 0, data.upper - data.lower)
        within = density(data.lower[:, None] + width[:, None] * (nodes + 1) / 2) @ weights * width / 2
        each = np.select(
            [np.isinf(data.upper), width > 0], [survival(data.lower), within], density(data.lower[:, None])[:, 0]
        )
        return np.log(each / survival(data.entry)).sum()

    model = lb.Model({"wear": "weibull", "surge": "exponential"}, causes="mode")
    fit = lb.fit(model, data, "mle", quantities=["shape[mode=wear]", "scale[mode=wear]", "rate[mode=surge]"])
    best, highest = maximum(log_likelihood, [3, 2, 0.3])
    assert [row.value for row in fit.estimates] == pytest.approx(best, rel=2e-6)
    assert fit.diagnostics["mle"]["log_likelihood"] == pytest.approx(highest, abs=1e-6)
    shares = [fit.estimate("incidence(1.5)", at={"mode": mode}).value for mode in ("wear", "surge")]
    assert 1 - sum(shares) == pytest.approx(fit.estimate("reliability(1.5)").value, rel=1e-9)
    assert fit.estimate("reliability(1.5)", at="mode!=wear").value == pytest.approx(np.exp(-1.5 * best[2]), rel=1e-5)


def test_masked_failures_are_shared_out_as_the_known_ones_are():
    data = lb.LifeData([1.0, 2.0, 4.0, 5.0, 8.0], [1, 1, 1, 1, 0], covariates={"mode": ["a", "a", "b", "", ""]})
    fit = lb.fit("exponential", data, "mle", causes="mode")
    assert [row.value for row in fit.estimates] == pytest.approx([4 / 20 * 2 / 3, 4 / 20 / 3])


def test_exponential_causes_have_gamma_posteriors_even_with_no_failure():
    data = lb.LifeData([1.0, 2.0, 4.0, 5.0], [1, 1, 1, 0], covariates={"mode": ["a", "a", "a", ""]})
    model = lb.Model("a=exponential, b=exponential", {"rate": "gamma(2, 1)"}, causes="mode")
    fit = lb.fit(model, data, ["quadrature", "mle"])
    assert [fit.estimate(f"rate[mode={x}]").value for x in "ab"] == pytest.approx([5 / 13, 2 / 13])
    assert fit.estimate("rate[mode=b]", method="mle").status == "undefined"
    assert "No failure has mode=b" in repr(fit) and "independently" in repr(fit)


def shifted_lots(shape):
    generator = np.random.default_rng(5)
    times = np.append(6 + 2 * generator.weibull(shape, 20), 4 + 3 * generator.weibull(shape, 20))
    return times.reshape(2, 20), lb.LifeData(times, covariates={"lot": np.repeat(["a", "b"], 20)})


def test_each_group_has_its_own_threshold():
    lots, data = shifted_lots(1.0)
    fit = lb.fit("shifted(exponential)", data, "mle", by="lot")
    (late, early), (mine, other) = lots.min(axis=1), lots.mean(axis=1) - lots.min(axis=1)
    assert [fit.estimate("threshold", at=at).value for at in PAIR.values()] == pytest.approx([late, early])
    expected = 1 - other / (mine + other) * np.exp((early - late) / other)
    assert fit.estimate("outlasts", **PAIR).value == pytest.approx(expected, rel=1e-6)
    assert fit.estimate("outlasts", at="lot=b", versus="lot=a").value == pytest.approx(1 - expected, rel=1e-6)


@pytest.mark.parametrize(
    ("shape", "method"), [(0.15, "quadrature"), (2.0, "quadrature"), pytest.param(2.0, "mcmc", marks=pytest.mark.slow)]
)
def test_the_posterior_of_two_thresholds_holds_where_the_density_is_infinite(shape, method):
    lots, data = shifted_lots(shape)
    model = lb.Model("weibull3", {"threshold": "uniform(0, 10)"}, fixed={"shape": shape, "scale": 2.5}, by="lot")
    fit = lb.fit(model, data, method, quantities="threshold", at=list(PAIR.values()))
    for times, row in zip(lots, fit.estimates, strict=True):
        gap = times.min() * special.expit(u := np.linspace(-400, 20, 40_000))
        past = times - times.min() + gap[:, None]
        weight = special.softmax(
            stats.weibull_min.logpdf(past, shape, scale=2.5).sum(axis=1) + stats.logistic.logpdf(u)
        )
        assert row.status == "ok"
        assert row.value == pytest.approx(times.min() - weight @ gap, rel=1e-6, abs=4 * row.error)


def test_a_known_threshold_is_checked_against_its_own_group():
    data = shifted_lots(2.0)[1]
    lb.fit(lb.Model("shifted(exponential)", fixed={"threshold[lot=a]": 6}, by="lot"), data, "mle")
    with pytest.raises(lb.InputError, match="at least 6"):
        lb.fit(lb.Model("shifted(exponential)", fixed={"threshold[lot=b]": 6}, by="lot"), data, "mle")


FAILURES = lb.LifeData([21, 34, 58, 45, 52, 77], covariates={"lot": list("aaabbb")})


@pytest.mark.parametrize(
    ("design", "exposures"),
    [
        ("type-2(10, 3)", (113 + 7 * 58, 174 + 7 * 77)),
        ("type-1(5, 60) at lot=a; progressive(2, 0, 1) at lot=b", (113 + 2 * 60, 174 + 2 * 45 + 77)),
    ],
)
def test_a_design_adds_each_groups_survivors(design, exposures, tmp_path):
    lb.fit("exponential", FAILURES, "mle", by="lot", design=design).save(tmp_path / "fit.nc")
    fit = lb.load(tmp_path / "fit.nc")
    assert [fit.estimate("mean-life", at=at).value for at in PAIR.values()] == pytest.approx(np.divide(exposures, 3))


def test_a_group_with_a_design_and_no_failure_has_only_survivors():
    design = "complete(3) at lot=a; complete(3) at lot=b; type-1(4, 50) at lot=c"
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 10)"}, by="lot"), FAILURES, design=design)
    assert fit.estimate("rate[lot=c]").value == pytest.approx(2 / 210)


@pytest.mark.parametrize(
    ("design", "message"),
    [("type-2(10, 4)", "lot=a"), ("complete(3) at lot=a", "no design"), ("complete(3) at lot=a; " * 2, "two designs")],
)
def test_a_design_that_does_not_suit_the_groups_is_refused(design, message):
    with pytest.raises(lb.InputError, match=message):
        lb.fit("exponential", FAILURES, by="lot", design=design.strip("; "))
