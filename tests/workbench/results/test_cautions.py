"""Every caution reaches every form of a result, whatever was asked."""

import html
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lifebayes as lb
from lifebayes.cli import main


def curved(levels):
    """Log life is a parabola in the load."""
    generator = np.random.default_rng(3)
    load = np.repeat(np.linspace(1, 3, levels), 60 // levels)
    return pd.DataFrame({"time": generator.weibull(3, 60) * np.exp(5 - load + 0.9 * (load - 2) ** 2), "load": load})


CASES = {
    "relation does NOT fit": (lb.Model("weibull", formula="scale ~ load"), curved(4), {"at": "load=2"}),
    "not straight in load": (lb.Model("weibull", formula="scale ~ load"), curved(30), {"at": "load=2"}),
    "fits POORLY": ("weibull", "aarset_devices.csv", {}),
    "No unit has failed": ("exponential", "1000+ 1000+ 1000+", {}),
    "DISAGREE": (lb.Model("weibull", {"shape": "between(1.5, 3)"}), "generator_fans.csv", {}),
}


@pytest.mark.parametrize("words", CASES)
def test_a_caution_is_in_every_form(words, tmp_path, monkeypatch):
    model, data, where = CASES[words]
    monkeypatch.setattr(lb.Fit, "_plots", lambda self: [])  # they only take time
    summary, named = (lb.fit(model, data, **where, **asked) for asked in ({}, {"quantities": "B10"}))
    for fit in (summary, named):
        fit.save(tmp_path / "fit.nc")
        fit.report(tmp_path / "fit.html")
        loaded, page = lb.load(tmp_path / "fit.nc"), html.unescape((tmp_path / "fit.html").read_text())
        forms = [repr(fit), repr(loaded), fit.to_latex(), page.partition("<h2>Warnings</h2>")[2]]
        forms += [" ".join(each.to_dict()["model"]["cautions"]) for each in (fit, loaded)]
        assert [" ".join(form.split()).count(words) > 0 for form in forms] == [True] * len(forms)


def test_the_other_verbs_carry_them_too():
    data = lb.read("aarset_devices.csv")
    fit = lb.fit("weibull", data, "mle")
    results = [fit, fit.predict(), lb.verify("weibull", data, "mle"), lb.compare(data, ["weibull", "exponential"])]
    results.append(lb.sensitivity(lb.Model("weibull"), data, {"shape_sigma": [1, 2]}))
    assert all("fits POORLY" in repr(each) for each in results)


def test_a_verification_says_that_the_data_disagree_with_a_prior():
    model, data, _ = CASES["DISAGREE"]
    assert "DISAGREE" in repr(lb.verify(model, data, "lindley"))


def test_a_later_question_beyond_the_tested_range_says_so():
    fit = lb.fit("exponential", curved(4), "mle", formula="scale ~ load")
    assert "above the tested range" in fit.estimate("B10", at="load=9").reason
    assert not fit.estimate("B10", at="load=2").reason


def test_no_curvature_is_tested_that_the_failures_cannot_show():
    data = curved(30).assign(event=0)
    data.loc[[0, 1, 58, 59], "event"] = 1
    found = lb.fit("exponential", data, "mle", formula="scale ~ load").to_dict()["level_tests"]
    assert [test["name"] for test in found] == []


def test_a_rejected_check_is_among_the_cautions(capsys):
    main(["fit", "aarset_devices.csv", "--method", "mle", "--check", "--json"])
    assert any("Try --family" in line for line in json.loads(capsys.readouterr().out)["model"]["cautions"])


def test_a_forecast_beyond_the_tested_range_says_so():
    fit = lb.fit("exponential", curved(4), "mle", formula="scale ~ load")
    assert "above the tested range" in repr(fit.predict(at="load=9"))


def test_the_test_of_curvature_against_least_squares():
    """Complete lognormal lives make it a normal regression, whose ratio comes from two sums of squares."""
    data = curved(30)
    found = lb.fit("lognormal", data, "mle", formula="scale ~ load").to_dict()["level_tests"][-1]
    line, parabola = (np.polyfit(data["load"], np.log(data["time"]), k, full=True)[1][0] for k in (1, 2))
    assert (found["name"], found["statistic"]) == ("relation", pytest.approx(60 * np.log(line / parabola), abs=1e-3))
    mended = lb.fit("weibull", data, "mle", formula="scale ~ load + I(load^2)").to_dict()
    assert not any("relation" in line for line in mended["model"]["cautions"])


def rejected(draw, samples, family="weibull"):
    generator = np.random.default_rng(11)
    tests = (lb.fit(family, draw(generator), "mle").to_dict()["fit_test"] for _ in range(samples))
    return sum(test["p_value"] <= 0.05 for test in tests)


def censored(times, generator):
    limits = generator.uniform(0, 4, len(times))
    return lb.LifeData(np.minimum(times, limits), times < limits)


def inspected(times, generator):
    lower = np.floor(times * 5) / 5
    return lb.LifeData(lower=lower, upper=lower + 0.2)


@pytest.mark.parametrize("observe", [censored, inspected])
def test_the_quick_test_seldom_rejects_the_right_family_and_often_a_wrong_one(observe):
    assert rejected(lambda r: observe(r.weibull(2, 60), r), 100) <= stats.binom.ppf(0.99, 100, 0.05)
    assert rejected(lambda r: observe(r.lognormal(0, 0.6, 200), r), 20) >= 16


@pytest.mark.slow
@pytest.mark.parametrize("observe", [censored, inspected])
def test_the_quick_tests_rates(observe):
    right = rejected(lambda r: observe(r.weibull(2, 60), r), 1000)
    wrong = rejected(lambda r: observe(r.lognormal(0, 0.6, 60), r), 1000)
    print(f"It rejects {right / 1000:.1%} of the Weibull samples, and {wrong / 1000:.1%} of the lognormal ones.")
    assert right <= stats.binom.ppf(0.99, 1000, 0.05) < wrong


def test_no_sentence_states_a_figure_that_is_not_ok():
    data = pd.DataFrame({"time": [12, 25, 31, 44, 58, 70, 100, 100], "event": [1] * 6 + [0] * 2, "lot": [*"aaaaaabb"]})
    text = " ".join(repr(lb.fit("exponential", data, formula="scale ~ lot")).split())
    assert "At lot=a, the B10 life, by which 10% of the units fail, is about" in text
    assert "At lot=b, the B10 life cannot be given" in text
    assert "multiplies" not in text and "outlasts one" not in text
