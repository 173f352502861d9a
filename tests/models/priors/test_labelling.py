"""Like parts are kept apart. A mixture of two exponentials is summed here on a plain grid, with no labelling at all."""

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb

FAMILY = "mixture(exponential, exponential)"
TIMES = np.append(stats.expon(scale=0.05).rvs(8, random_state=1), stats.expon(scale=4).rvs(12, random_state=2))


def summed(first, second):
    """The means of the quicker kind's share and rate, and of the reliability at 1; and the log evidence."""
    x, w = np.polynomial.legendre.leggauss(16)
    weight, rates = (x[:, None, None] + 1) / 2, np.exp(np.arange(-7, 8, 0.1))
    a, b = rates[:, None], rates
    log = sum(np.log(weight * a * np.exp(-a * t) + (1 - weight) * b * np.exp(-b * t) + 1e-300) for t in TIMES)
    log = log + first.logpdf(a) + second.logpdf(b) + np.log(a * b * 0.1**2 * w[:, None, None] / 2)
    mass, reliability = special.softmax(log), weight * np.exp(-a) + (1 - weight) * np.exp(-b)
    means = [(mass * each).sum() for each in (np.where(a > b, weight, 1 - weight), np.maximum(a, b), reliability)]
    return means, special.logsumexp(log)


def lognormal(mu):
    return stats.lognorm(1.5, scale=np.exp(mu))


@pytest.mark.parametrize(
    ("centres", "quick"),
    [
        pytest.param((1, 1), 1, marks=pytest.mark.slow),
        pytest.param((1.1, 0.9), 1, marks=pytest.mark.slow),
        ((-1, 2), 2),
    ],
)
def test_the_parts_mean_something_whatever_the_priors(centres, quick):
    (share, rate, reliability), _ = summed(*map(lognormal, centres))
    model = lb.Model(FAMILY, {f"rate{k}": f"lognormal({mu}, 1.5)" for k, mu in enumerate(centres, 1)})
    asked = ["weight", f"rate{quick}", "reliability(1)"]
    fit = lb.fit(model, TIMES, ["importance", "mle"], quantities=asked, tolerance=1e-5)
    expected = [share if quick == 1 else 1 - share, rate, reliability]
    assert [fit.estimate(name).value for name in asked] == pytest.approx(expected, rel=5e-3)
    assert {row.status for row in fit.estimates} == {"ok"}
    assert fit.estimate(f"rate{quick}", method="mle").value > 5 > fit.estimate(f"rate{3 - quick}", method="mle").value


def test_a_prior_on_the_weight_can_name_the_parts():
    fit = lb.fit(lb.Model(FAMILY, {"weight": "beta(60, 20)"}), TIMES, "mle")
    assert fit.estimate("weight").value > 0.5 and fit.estimate("rate1").value < fit.estimate("rate2").value


@pytest.mark.parametrize("family", [FAMILY, "series(exponential, rayleigh)"])
def test_an_improper_prior_on_a_part_leaves_no_posterior(family):
    fit = lb.fit(lb.Model(family, {"rate1": "log-uniform"}), TIMES if family == FAMILY else TIMES[8:], losses="squared")
    assert all(row.value is None and "improper" in row.reason for row in fit.estimates)
    assert "rate1 is improper" in fit.to_dict()["model"]["cautions"][0]


def test_a_truth_in_the_wrong_order_is_refused(tmp_path):
    spec = {"family": FAMILY, "truth": {"weight": 0.3, "rate1": 1, "rate2": 9}, "designs": "complete(20)"}
    with pytest.raises(lb.InputError, match=r"weight = 0\.7, rate1 = 9, rate2 = 1"):
        lb.study(spec, out=tmp_path)


@pytest.mark.slow
def test_parts_keep_their_order_under_formulas():
    """The second lot is the first with every time tripled."""
    data = lb.LifeData([*TIMES, *(3 * TIMES)], covariates={"lot": np.repeat(["a", "b"], len(TIMES))})
    plain = [row.value for row in lb.fit(FAMILY, TIMES, "mle").estimates]
    for structure in ({"formula": "life ~ lot"}, {"formula": ["rate1 ~ lot", "rate2 ~ lot"]}, {"by": "lot"}):
        fit = lb.fit(FAMILY, data, "mle", **structure, quantities=["weight", "rate1", "rate2"], at="lot=a")
        assert [row.value for row in fit.estimates] == pytest.approx(plain, rel=1e-5)
        assert {row.status for row in fit.estimates} == {"ok"}


@pytest.mark.slow
def test_every_reference_agrees_and_the_evidence_is_unchanged():
    (share, rate, _), evidence = summed(lognormal(1.1), lognormal(0.9))
    model = lb.Model(FAMILY, {"rate1": "lognormal(1.1, 1.5)", "rate2": "lognormal(0.9, 1.5)"})
    fit = lb.fit(model, TIMES, ["quadrature", "mcmc"], quantities=["weight", "rate1"])
    for name, expected in {"weight": share, "rate1": rate}.items():
        assert fit.estimate(name).value == pytest.approx(expected, rel=1e-4)
        row = fit.estimate(name, method="mcmc")
        assert row.status == "ok" and abs(row.value - expected) < 4 * row.error
    table = lb.compare(TIMES, {"two": model, "one": "exponential"}).to_pandas().set_index("family")
    assert table.loc["two", "log_evidence"] == pytest.approx(evidence, abs=1e-4)
