import re

import numpy as np
import pytest
from scipy import stats

import lifebayes as lb
from tests.support import DATA

HARD = [file for file in sorted(DATA.glob("*.csv")) if file.stem != "zero_times"]


def test_the_default_summary_against_a_closed_form():
    fit = lb.fit(lb.Model("exponential", {"rate": "gamma(2, 1)"}), [1, 2, 3])
    rate = stats.gamma(5, scale=1 / 7).ppf([0.5, 0.975, 0.025])
    b10 = fit.estimate("quantile(0.1)", "absolute").value, fit.intervals[1].lower, fit.intervals[1].upper
    assert b10 == pytest.approx(-np.log(0.9) / rate)
    widened = fit.to_dict()["prior_influence"]["widened"][0]
    assert [widened["lower"], widened["upper"]] == pytest.approx(
        stats.gamma(3.5, scale=1 / 6.25).ppf([0.025, 0.975]), rel=0.01
    )
    assert [(row.quantity, row.loss) for row in fit.estimates][:2] == [
        ("rate", "squared"),
        ("quantile(0.1)", "absolute"),
    ]
    assert fit.to_dict()["medians"][0]["value"] == pytest.approx(rate[0])


@pytest.mark.parametrize("file", HARD, ids=lambda file: file.stem)
def test_it_exists_for_every_hard_case(file):
    fit = lb.fit("weibull", file)
    assert {row.status for row in fit.estimates} == {"ok" if fit.data.failures else "unreliable"}
    assert {row.status for row in fit.intervals} == {"ok"} or not fit.data.failures
    text = " ".join(repr(fit).split())
    assert text.startswith("Data:")
    assert all(
        words in text for words in ("B10 life", "median life", "Weibull family, with default priors", "quadrature:")
    )
    assert "priors matter MUCH" in text or fit.data.failures != 1


def test_the_priors_matter_little_with_many_failures_and_much_when_they_are_wrong():
    verdicts = [
        lb.fit(lb.Model("weibull", priors), "guinea_pigs.csv").to_dict()["prior_influence"]["verdict"]
        for priors in ({}, {"shape": "between(2.5, 3)"})
    ]
    assert verdicts == ["little", "much"]


def test_an_improper_posterior_has_no_summary():
    fit = lb.fit(lb.Model("weibull", "jeffreys"), [3.0])
    assert "There is no answer. The posterior is improper" in repr(fit)


def test_a_prior_that_the_data_contradict_is_named():
    wrong, right = (
        repr(lb.fit(lb.Model("weibull", {"shape": p}), "generator_fans.csv"))
        for p in ("between(3, 4)", "between(0.8, 1.3)")
    )
    assert "DISAGREE with your prior for shape: they pull it lower" in wrong
    assert ("State what you know" in wrong, "DISAGREE" in right) == (False, False)


@pytest.mark.parametrize("times", [np.linspace(1000.1, 1000.9, 9), 4537123 * np.linspace(0.4, 3, 12)])
def test_the_sentence_and_the_table_show_the_same_digits_and_enough_of_them(times):
    fit = lb.fit("weibull", lb.LifeData(times))
    in_words = re.search(r"fail, is about (\S+) \(95% credible interval: (\S+) to (\S+)\)", " ".join(repr(fit).split()))
    assert list(in_words.groups()) == re.search(r"^B10 life(.*)", repr(fit), re.MULTILINE)[1].split()[:3]
    span = fit.interval("quantile(0.1)")
    shown = [float(figure.replace(",", "")) for figure in in_words.groups()[1:]]
    assert shown == pytest.approx([span.lower, span.upper], abs=0.05 * (span.upper - span.lower))
