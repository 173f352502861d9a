import json

import numpy as np
import pytest
from scipy import special, stats

import lifebayes as lb
from lifebayes.cli import main
from tests.support import every_kind, scipy_rows

PRIORS = {"shape": "gamma(3, 2)", "scale": "gamma(4, 1)"}


def test_scores_against_a_closed_form_with_counts_censoring_and_an_outlier():
    time, event, count = np.array([1, 2, 3, 4, 300.0]), np.array([1, 1, 0, 1, 1]), np.array([3, 1, 5, 2, 1])
    row = (
        lb.compare(lb.LifeData(time, event, count=count), [lb.Model("exponential", {"rate": "gamma(2, 1)"}), "weibull"])
        .to_pandas()
        .set_index("family")
        .loc["exponential"]
    )
    r, total = event @ count, time @ count
    others = stats.lomax(2 + r - event, scale=1 + total - time)
    each = np.repeat(np.where(event, others.logpdf(time), others.logsf(time)), count)
    highest = r * np.log(r / total) - r
    expected = [
        each.sum(),
        np.sqrt(12) * each.std(ddof=1),
        2 - 2 * highest,
        np.log(12) - 2 * highest,
        special.gammaln(2 + r) - (2 + r) * np.log(1 + total),
    ]
    assert row[["loo", "loo_se", "aic", "bic", "log_evidence"]].tolist() == pytest.approx(expected, abs=1e-3)


def test_every_kind_of_row_against_a_plain_grid():
    data = every_kind()
    shape, scale = np.meshgrid(np.geomspace(0.05, 12, 200), np.geomspace(0.2, 40, 300))
    rows = scipy_rows(stats.weibull_min(shape[..., None], scale=scale[..., None]), data)
    usable = np.isfinite(rows).all(axis=-1)
    joint = (
        rows.sum(axis=-1)
        + stats.gamma.logpdf(shape, 3, scale=0.5)
        + stats.gamma.logpdf(scale, 4)
        + np.log(shape * scale)
    )
    without = special.logsumexp((joint[..., None] - rows / data.count)[usable], axis=0)
    found = lb.compare(data, [lb.Model("weibull", PRIORS), "gamma"]).to_pandas().set_index("family")
    assert found.loc["weibull", "loo"] == pytest.approx(
        data.count @ (special.logsumexp(joint[usable]) - without), abs=1e-3
    )


def test_counts_are_repeated_rows():
    data = lb.read("turbine_wheels.csv")
    repeated = lb.LifeData(
        **{name: np.repeat(getattr(data, name), data.count.astype(int)) for name in ("lower", "upper")}
    )
    a, b = (lb.compare(each, ["weibull", "exponential"]).to_pandas().select_dtypes(float) for each in (data, repeated))
    np.testing.assert_allclose(a, b, rtol=1e-6, atol=1e-9)


def test_it_says_when_the_data_can_tell_and_when_they_cannot():
    fans = lb.compare("generator_fans.csv", ["weibull", "lognormal"])
    assert (len(fans.contenders), "cannot tell" in repr(fans)) == (2, True)
    clear = lb.compare(np.random.default_rng(0).lognormal(0, 1, 400), ["weibull", "lognormal", "kumaraswamy"])
    assert (clear.contenders, clear.to_pandas()["verdict"].tolist()) == (["lognormal"], ["best", "worse", "unjudged"])


def test_the_command_line(capsys):
    words = [
        "compare",
        "ball_bearings.csv",
        "--family",
        "weibull",
        "--family",
        "gamma",
        "--cdf",
        "1-exp(-(t/s)^2)",
        "--json",
    ]
    assert main([*words, "--prior", "weibull:scale=log-uniform", "--prior", "shape=gamma(2,1)"]) == 0
    rows = {row["family"]: row for row in json.loads(capsys.readouterr().out)["families"]}
    assert [name for name, row in rows.items() if row["log_evidence"] is None] == ["weibull"]
    assert rows["weibull"]["priors"]["shape"] == rows["gamma"]["priors"]["shape"] == "gamma(2, 1)"
    assert rows["own"]["parameters"] == 1
    assert main([*words, "--prior", "gamma:scale=flat"]) == main(words[:4]) == 2


@pytest.mark.parametrize(("units", "verdict"), [(15, "undecided"), (30, "worse")])
def test_a_difference_below_four_does_not_count_however_small_its_error(units, verdict):
    """At an age of 1, a rate of 1 scores log 2 - 1/2 = 0.19 more than a rate of 1/2."""
    models = [lb.Model("exponential", {"rate": f"gamma(10000, {rate})"}) for rate in (10_000, 20_000)]
    second = lb.compare(np.linspace(0.9, 1.1, units), models).to_pandas().iloc[1]
    assert -second["difference"] > 10 * second["difference_se"]
    assert second["verdict"] == verdict
