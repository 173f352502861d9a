"""Likelihood-ratio, bootstrap, one-sided and shortest intervals, against pivots and plain searches."""

import numpy as np
import pytest
from scipy import optimize, stats

import lifebayes as lb

TIMES = np.array([0.31, 0.58, 0.77, 0.96, 1.2, 1.43, 1.7, 2.15, 2.6, 3.4])
GAMMA = lb.Model("exponential", {"rate": "gamma(2, 1)"})
# The scale, from the shape and each quantity.
SCALES = {
    "scale": lambda shape, x: x,
    "B10": lambda shape, x: x / (-np.log(0.9)) ** (1 / shape),
    "reliability(0.5)": lambda shape, x: 0.5 / (-np.log(x)) ** (1 / shape),
}


@pytest.mark.parametrize("failures", [2, 10])
@pytest.mark.parametrize("quantity", SCALES)
def test_at_a_likelihood_intervals_ends_the_profile_has_fallen_by_half_a_chi_square(quantity, failures):
    times = TIMES[:failures]
    fit = lb.fit("weibull", times, design=f"type-2(14, {failures})", quantities=quantity, interval="likelihood")
    (span,) = fit.intervals

    def profile(x):
        def minus(log_shape):
            law = stats.weibull_min(np.exp(log_shape), scale=SCALES[quantity](np.exp(log_shape), x))
            return -law.logpdf(times).sum() - (14 - failures) * law.logsf(times[-1])

        return -optimize.minimize_scalar(minus, bounds=(-3, 3), options={"xatol": 1e-9}).fun

    falls = [2 * (fit.diagnostics["mle"]["log_likelihood"] - profile(end)) for end in (span.lower, span.upper)]
    assert (span.method, span.kind, span.status) == ("mle", "likelihood", "ok")
    assert falls == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, abs=1e-4)
    assert span.lower < fit.estimates[0].value < span.upper


def test_a_likelihood_interval_may_have_no_end():
    """A Lomax tends to an exponential, which these data allow."""
    span = lb.fit("lomax", stats.lomax(3).ppf(np.arange(1, 31) / 31.0) ** 1.1, "mle").interval(
        "shape", kind="likelihood"
    )
    assert (span.status, span.lower > 0, span.upper) == ("ok", True, None)


def test_the_bootstraps_of_an_exponential_rate():
    """The estimate over the rate is r / gamma(r), whatever is censored after failure r."""
    fit = lb.fit("exponential", TIMES, "mle", design="type-2(25, 10)")
    rate, tails = fit.estimates[0].value, stats.gamma(10, scale=0.1).ppf([0.025, 0.975])
    for kind, expected in (("bootstrap-p(20000)", rate / tails[::-1]), ("bootstrap-t(20000)", rate * tails)):
        span = fit.interval("rate", kind=kind)
        assert (span.lower, span.upper) == pytest.approx(expected, abs=4 * span.error)
        assert (span.error < 0.02 * rate, "type-2(25, 10)" in span.reason) == (True, True)


def test_a_bootstrap_of_groups_and_a_saved_fit(tmp_path):
    data = lb.LifeData([*TIMES, *TIMES[:5] * 3], covariates={"lot": ["a"] * 10 + ["b"] * 5})
    keys = {"quantities": "acceleration-factor", "at": "lot=a", "versus": "lot=b", "interval": "bootstrap-p(20000)"}
    fit = lb.fit("exponential", data, by="lot", **keys)
    fit.save(tmp_path / "fit.nc")
    (span,) = lb.load(tmp_path / "fit.nc").intervals
    expected = fit.estimates[0].value * np.array(stats.f(20, 10).interval(0.95))
    assert (span.lower, span.upper) == pytest.approx(expected, abs=4 * span.error)


def test_one_sided_bounds():
    posterior = stats.gamma(12, scale=1 / (1 + TIMES.sum()))
    fit = lb.fit(GAMMA, TIMES, quantities=["rate", "reliability(1)"], interval="lower", level=0.9)
    ends = [(span.lower, span.upper, span.status) for span in fit.intervals]
    assert ends == [
        (pytest.approx(posterior.ppf(0.1)), None, "ok"),
        (pytest.approx(np.exp(-posterior.ppf(0.9))), 1, "ok"),
    ]
    span = fit.interval("rate", 0.9, "upper")
    assert (span.lower, span.upper) == (0, pytest.approx(posterior.ppf(0.9)))
    assert fit.interval("rate", 0.9, "lower-likelihood").lower == fit.interval("rate", 0.8, "likelihood").lower
    words = " ".join(str(lb.fit(GAMMA, TIMES, interval="lower", level=0.9)).split())
    assert f"and above {-np.log(0.9) / posterior.ppf(0.9):.3g} with probability 0.9." in words


def test_a_kind_that_does_not_suit_the_method():
    span = lb.fit(GAMMA, TIMES, "quadrature", interval="bootstrap-t").intervals[0]
    assert (span.status, "Use mle" in span.reason) == ("undefined", True)
    with pytest.raises(lb.InputError, match="Did you mean 'likelihood'"):
        lb.fit(GAMMA, TIMES, interval="likelyhood")


def test_coverage_in_a_study():
    """Each of these is exact here, but for the likelihood ratio, whose coverage follows from the gamma."""
    kinds = ["bootstrap-t(199)", "likelihood", "highest-density", "upper"]
    keys = {"family": "exponential", "priors": {"rate": "gamma(2, 1)"}, "truth": "prior", "designs": "type-2(9, 3)"}
    study = lb.study(methods=["mle", "exact"], interval=kinds, replicates=3000, workers=1, **keys).squeeze()
    ends = [
        optimize.brentq(lambda g: 6 * (g / 3 - 1 - np.log(g / 3)) - stats.chi2.ppf(0.95, 1), *x)
        for x in ((0.01, 3), (3, 30))
    ]
    expected = {"mle bootstrap-t(199)": 0.95, "mle likelihood": np.diff(stats.gamma(3).cdf(ends))[0]}
    for method, coverage in (expected | {"exact highest-density": 0.95, "exact upper": 0.95}).items():
        cell = study.sel({"method": method})
        assert abs(cell["coverage"].item() - coverage) < 4 * cell["coverage_se"].item()


@pytest.mark.parametrize("design", ["complete(3)", "type-1(2, 0.1)"])
@pytest.mark.parametrize("method", ["exact", "quadrature"])
def test_a_studys_shortest_intervals_are_those_of_each_fit(method, design):
    seen = []

    def keep(data):
        seen.append(data)
        return {}

    priors = {"rate": "gamma(0.8, 1)"}
    keys = {"family": "exponential", "priors": priors, "truth": {"rate": 1}, "designs": design, "replicates": 5}
    study = lb.study(methods=[method, keep], interval="highest-density", workers=1, **keys)
    spans = [lb.fit(lb.Model("exponential", priors), data).interval("rate", kind="hdi") for data in seen]
    assert study["width"].squeeze()[0].item() == pytest.approx(np.mean([x.upper - x.lower for x in spans]), rel=2e-3)


def test_the_bootstrap_of_a_threshold_is_doubted():
    assert lb.fit("exponential2", TIMES + 40, interval="bootstrap-p").intervals[-1].status == "unreliable"
