"""The schemes of current papers: against tests that are run unit by unit, and against their own likelihoods."""

import numpy as np
import pytest
from scipy import integrate, stats

import lifebayes as lb
from lifebayes.models.data.designs.names import parse_design

RUNS = 3000
PLAN = (2, 0, 1, 3)


def run_by_hand(rng, units, is_over, removal):
    """The duration and the failures. `is_over` takes the failures so far, and gives the age at which to stop."""
    running, failures = sorted(rng.exponential(size=units)), []
    while running and running[0] <= is_over(failures):
        failures.append(running.pop(0))
        if is_over(failures) <= failures[-1]:
            break
        for _ in range(removal(failures, len(running))):
            running.pop(rng.integers(len(running)))
    stop = is_over(failures)
    return (stop if running else failures[-1]), len(failures)


def x(failures, k):
    return failures[k - 1] if len(failures) >= k else np.inf


def planned(failures, _):
    return PLAN[len(failures) - 1] if len(failures) < len(PLAN) else 0


def unified(f):
    """By the cases of Balakrishnan, Rasouli and Farsipour (2008)."""
    if x(f, 3) < 0.6:
        return min(max(x(f, 6), 0.6), 0.9)
    return min(x(f, 6), 0.9) if x(f, 3) < 0.9 else x(f, 3)


SPARE = np.random.default_rng(5)
BY_HAND = {
    "unified-hybrid(8, 3, 6, 0.6, 0.9)": (unified, lambda *_: 0),
    "progressive-hybrid-2(0.9, 2, 0, 1, 3)": (lambda f: max(x(f, 4), 0.9), planned),
    "generalised-progressive-hybrid(2, 0.3, 2, 0, 1, 3)": (lambda f: max(x(f, 2), min(x(f, 4), 0.3)), planned),
    "generalised-progressive-hybrid-2(0.5, 0.9, 2, 0, 1, 3)": (lambda f: min(max(x(f, 4), 0.5), 0.9), planned),
    "improved-adaptive-progressive(0.15, 0.8, 2, 0, 1, 3)": (
        lambda f: min(x(f, 4), 0.8),
        lambda f, left: planned(f, left) * (f[-1] <= 0.15),
    ),
    "binomial-removals(10, 4, 0.3)": (lambda f: x(f, 4), lambda f, left: SPARE.binomial(left - (4 - len(f)), 0.3)),
}


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("text", BY_HAND)
def test_durations_and_failures_match_a_test_run_by_hand(text, pooled):
    design, rng = parse_design(text), np.random.default_rng(1)
    if pooled:
        batch = design.among(rng.exponential(size=(RUNS, design.units)), rng)
    else:
        batch = design.simulate(lambda hazard: hazard, rng, RUNS)
    ours = np.where(batch.count > 0, batch.lower, 0).max(axis=1), batch.failures
    theirs = np.array([run_by_hand(rng, design.units, *BY_HAND[text]) for _ in range(RUNS)]).T
    for one, other in zip(ours, theirs, strict=True):
        assert abs(one.mean() - other.mean()) <= 4 * np.sqrt((one.var() + other.var()) / RUNS)


def test_records_and_ranked_sets_match_those_taken_from_a_series():
    rng = np.random.default_rng(2)
    series = rng.exponential(size=(1000, 2000))
    for text, beyond in (("upper-records(2)", np.greater), ("lower-records(2)", np.less)):
        second = series[np.arange(1000), beyond(series, series[:, :1]).argmax(axis=1)]
        assert stats.ks_2samp(second, parse_design(text).simulate(lambda h: h, rng, 1000).lower[:, 1]).pvalue > 1e-3
    measured = parse_design("ranked-set(4, 2)").simulate(lambda h: h, rng, 1000).lower[:, 6]
    assert stats.ks_2samp(np.sort(series[:, :4])[:, 2], measured).pvalue > 1e-3


WEIBULL = {"shape": "gamma(10, 6)", "scale": "gamma(10, 10)"}


@pytest.mark.parametrize(
    "design",
    [
        *BY_HAND,
        "unified-progressive-hybrid(2, 0.5, 0.8, 2, 0, 1, 3)",
        "progressive-interval(15, 0.4, 0.25, 0.8, 2, 1.2)",
        "upper-records(5)",
        "lower-records(5)",
        "ranked-set(3, 2)",
        "maximum-ranked-set(3, 2)",
        "minimum-ranked-set(3, 2)",
    ],
)
def test_each_simulator_is_calibrated_against_its_likelihood(design):
    assert lb.calibrate(lb.Model("weibull", WEIBULL), design, replicates=400).passed


@pytest.mark.parametrize("test", ["type-2(14, 8)", "progressive(3, 0, 2, 0, 0, 3)"])
def test_joint_censoring_is_calibrated(test):
    model = lb.Model("weibull", WEIBULL, by="line", share="shape")
    assert lb.calibrate(model, f"8 at line=a; 6 at line=b; jointly {test}", replicates=400).passed


def test_a_joint_test_is_completed_from_its_failures():
    """Balakrishnan and Rasouli (2008): each mean is its sample's time on test over its failures."""
    data = lb.LifeData([1, 2, 4, 5, 7], covariates={"line": list("abaab")})
    fit = lb.fit("exponential", data, "mle", by="line", design="5 at line=a; 6 at line=b; jointly type-2(11, 5)")
    assert [row.value for row in fit.estimates] == pytest.approx([3 / (10 + 2 * 7), 2 / (9 + 4 * 7)])
    assert fit.check(50).to_dict()["censoring"] == "as jointly type-2(11, 5)"
    with pytest.raises(lb.InputError, match="whose they were"):
        lb.fit("exponential", data, by="line", design="5 at line=a; 6 at line=b; jointly progressive(3, 0*3, 3)")


def mle_of(family, times, design, **options):
    return [row.value for row in lb.fit(family, times, "mle", design=design, **options).estimates]


def test_records_have_their_closed_forms():
    values = np.array([2.0, 3.5, 7.0, 9.5])
    shape = 4 / np.log(values[-1] / values).sum()
    assert mle_of("weibull", values, "upper-records(4)") == pytest.approx([shape, values[-1] / 4 ** (1 / shape)])
    assert mle_of("frechet", 1 / values, "lower-records(4)") == pytest.approx([shape, 4 ** (1 / shape) / values[-1]])
    two = lb.LifeData([*values, 1, 5], covariates={"lot": list("aaaabb")})
    found = mle_of("exponential", two, "upper-records(4) at lot=a; upper-records(2) at lot=b", by="lot")
    assert found == pytest.approx([4 / 9.5, 2 / 5])


def test_a_ranked_set_has_the_likelihood_of_its_order_statistics():
    values, ranks = np.array([0.3, 1.4, 2.2, 0.6, 0.5, 3.0]), np.array([1, 2, 3, 1, 2, 3])

    def density(rate):
        law = stats.expon(scale=1 / rate)
        return (stats.beta.pdf(law.cdf(values), ranks, 4 - ranks) * law.pdf(values)).prod() * stats.gamma.pdf(rate, 2)

    mean = integrate.quad(lambda r: r * density(r), 0, 9)[0] / integrate.quad(density, 0, 9)[0]
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}), values, design="ranked-set(3, 2)", losses="squared")
    assert fit.estimates[0].value == pytest.approx(mean, rel=1e-6)


def test_progressive_inspections_imply_their_removals():
    found = lb.LifeData([1, 2, 3], count=[2, 3, 1])
    data = parse_design("progressive-interval(20, 1, 0.25, 2, 3, 3, 1)").observe(found)
    running = np.isinf(data.upper)
    assert dict(zip(data.lower[running], data.count[running], strict=True)) == {1: 4, 2: 3, 3: 7}


@pytest.mark.parametrize(
    ("design", "data", "why"),
    [
        ("upper-records(3)", [1, 3, 2], "only the records"),
        ("ranked-set(3, 4)", np.arange(1, 13), "sorted"),
        ("binomial-removals(5, 2, 0.5)", [1, 2], "each of its 5 units"),
        ("binomial-removals(3, 2, 0.5)", lb.LifeData([1, 2, 3], [1, 1, 0]), "only at failures"),
        ("unified-hybrid(9, 2, 4, 5, 3)", [1, 2], "T1 is after T2"),
        ("generalised-progressive-hybrid(5, 1, 2, 2)", [1, 2], "k is above"),
        ("progressive-interval(4, 1, 3, 2)", [1, 2], "fewer units left"),
        ("3 at a=1; 3 at a=2; jointly type-2(7, 2)", [1, 2], "samples have 6"),
    ],
)
def test_faults_are_named(design, data, why):
    with pytest.raises(lb.InputError, match=why):
        lb.fit("exponential", data, design=design)


def test_a_future_sample():
    """Given the rate, the k-th of n is by t with a binomial chance."""
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}), [1, 2, 3])
    rows = fit.predict("future(5)").to_pandas()
    assert rows["upper"][2] == fit.predict("future(5, 3)").to_pandas()["upper"][0]
    for row in rows.itertuples():
        chance = lambda rate, row=row: stats.binom.sf(row.rank - 1, 5, -np.expm1(-rate * row.upper))  # noqa: E731
        assert stats.gamma(5, scale=1 / 7).expect(chance) == pytest.approx(0.975, abs=1e-4)
